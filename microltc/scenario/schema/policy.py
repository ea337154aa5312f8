"""The keys of `[policy]`."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, field_serializer, field_validator, model_validator

from microltc.base.axes import OLDEST
from microltc.base.documents import Section
from microltc.base.limits import MAX_YEARS
from microltc.scenario.schema.values import Money, Rate, Year

Chance = Annotated[float, Field(ge=0, le=1)]
PREMIUMS_IN_A_YEAR = {"annual": 1, "half-yearly": 2, "quarterly": 4, "monthly": 12}


class PolicySection(Section):
    """An insurance policy, and the terms of any policy in a book whose row does not give its own.

    Benefits, premiums and expenses fall due at the start of each step, by the state then. A death benefit falls due at
    the end of the step of death.
    """

    benefit: Money | dict[str, Money] | None = Field(
        None, description="Yearly, for those in care, or by state or group. Needed unless a policy file gives it."
    )
    indexation: Rate = Field(0.0, description="The rise in the benefit on each anniversary of the policy.")
    indexation_type: Literal["compound", "simple"] = Field(
        "compound", description="With simple indexation, each rise is the same share of the benefit at issue."
    )
    death_benefit: Money = Field(0.0, description="Paid once, on a death in force. It is not indexed.")
    annuity: Money = Field(
        0.0, description="Yearly, to all who are alive and in force. No wait, limit or indexation touches it."
    )
    waiting_period: float = Field(
        0.0, ge=0, le=MAX_YEARS, description="Years at the start of each claim with no benefit."
    )
    limit_years: float | None = Field(None, ge=0, description="The most years of benefit, over all claims.")
    limit_amount: Money | None = Field(None, description="The most money paid, over all claims.")
    claim_limit_years: float | None = Field(None, ge=0, description="The most years of benefit in one claim.")
    claim_limit_amount: Money | None = Field(None, description="The most money paid in one claim.")
    limit_indexed: bool = Field(False, description="What is left of a limit in money rises with the benefit.")
    ends_at_limit: bool = Field(False, description="The policy ends when a limit over all claims is used up.")
    premium: Money | None = Field(None, description="The yearly premium that is charged, for the liability.")
    premium_mode: Literal["annual", "half-yearly", "quarterly", "monthly"] | None = Field(
        None, description="How often premiums fall due, counted from issue; else at every step."
    )
    premium_changes: dict[Year, Annotated[float, Field(ge=0, le=10)]] = Field(
        {}, description="Factors on the premium from 1 January of a year on, as in { 2028 = 1.2 }. Several multiply."
    )
    premium_term: int | None = Field(None, ge=0, le=MAX_YEARS, description="Premiums stop this many years from issue.")
    premium_until_age: int | None = Field(None, ge=0, le=OLDEST + 40, description="Premiums stop at this age.")
    waiver: bool = Field(True, description="No premium is due while a benefit is.")
    currency: str | None = Field(
        None, min_length=1, max_length=40, description="Its name in reports; else that of `[costs]`."
    )
    interest: Rate | list[Rate] = Field(
        0.0, description="The yearly rate of discount, or spot rates for terms of 1, 2, ... years; the last holds on."
    )
    lapse: Chance | list[Chance] = Field(
        0.0,
        description="The yearly chance of lapsing in states with no benefit, or one for each policy year; the last "
        "holds on.",
    )
    initial_expense: Money = Field(0.0, description="Once, at issue.")
    yearly_expense: Money = Field(0.0, description="For each year in force.")
    claim_expense: float = Field(0.0, ge=0, le=10, description="A share of every benefit.")
    premium_expense: float = Field(0.0, ge=0, lt=1, description="A share of every premium.")
    mortality_multiplier: float = Field(
        1.0, ge=0, le=100, description="A factor on every death probability, or on death rates in a model of rates."
    )
    select_from_issue: bool = Field(
        False, description="The able's rates by duration go by the years since issue even after a recovery."
    )
    term: int | None = Field(None, ge=1, le=MAX_YEARS, description="Years of cover from issue; else for life.")
    steps_per_year: Literal[1, 4, 12] = Field(1, description="Lives move, and money is paid, this often in a year.")
    valuation_date: date | None = Field(None, description="The day of the valuation; else 1 January of the start year.")

    @field_validator("interest", "lapse")
    @classmethod
    def _has_a_rate(cls, rates: float | list[float]) -> float | list[float]:
        if isinstance(rates, list) and not 1 <= len(rates) <= MAX_YEARS:
            raise ValueError(f"the list has {len(rates)} rates. Give one for each year, from 1 to {MAX_YEARS} of them.")
        return rates

    @field_validator("premium_changes", mode="before")
    @classmethod
    def _years_as_numbers(cls, given: object) -> object:
        """The keys of a TOML table are text."""
        if not isinstance(given, dict):
            return given
        return {int(year) if str(year).isdecimal() else year: factor for year, factor in given.items()}

    @field_serializer("premium_changes")
    def _years_as_text(self, changes: dict[int, float]) -> dict[str, float]:
        return {str(year): factor for year, factor in changes.items()}

    @model_validator(mode="after")
    def _simple_indexation_rises(self) -> Self:
        if self.indexation_type == "simple" and self.indexation < 0:
            raise ValueError("simple indexation below 0 would end in a negative benefit. Make it compound.")
        return self

    @field_validator("valuation_date", mode="before")
    @classmethod
    def _from_text(cls, given: object) -> object:
        try:
            return date.fromisoformat(given) if isinstance(given, str) else given
        except ValueError:
            raise ValueError(f"'{given}' is no date. Write it as year-month-day, such as 2025-12-31.") from None

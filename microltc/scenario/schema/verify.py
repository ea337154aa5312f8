"""The keys of `[verify]`."""

from typing import Annotated, Any, Literal, Self

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from microltc.base.documents import Section
from microltc.scenario.schema.values import LevelsNamed, Year

DEFAULT_CASES, FEWEST_CASES, MAX_CASES = 200, 10, 100_000
RULES = ("at_most", "at_least", "rises_with", "falls_with")


def _dotted(content: Any) -> Any:
    """TOML makes a table of `parameters.NAME`, where one name is meant."""
    if not isinstance(content, dict):
        return content
    flat: dict[str, Any] = {}
    for key, value in content.items():
        if isinstance(value, dict):
            flat |= {f"{key}.{name}": inner for name, inner in value.items()}
        else:
            flat[key] = value
    return {key: list(value) if isinstance(value, tuple) else value for key, value in flat.items()}


def _low_and_high(ends: list[float]) -> list[float]:
    if len(ends) != 2 or ends[0] > ends[1]:
        raise ValueError(f"{ends} is no range. Give its least and then its greatest value, as in [0.8, 1.3].")
    return ends


InputValues = Annotated[dict[str, float], BeforeValidator(_dotted)]
InputRanges = Annotated[dict[str, Annotated[list[float], AfterValidator(_low_and_high)]], BeforeValidator(_dotted)]


class PropertySection(Section):
    """A claim about the exact projection, which must hold for all inputs in their ranges."""

    name: str | None = Field(None, min_length=1, description="What to call it; else the claim in words.")
    measure: str = Field("care", description='A state, a group of states, or "cost".')
    sex: Literal["female", "male", "all"] = Field("all", description="Whose.")
    ages: str = Field("all", description='A band of ages, such as "85+".')
    area: str | None = Field(None, description="One of the scenario's areas; else their total.")
    attributes: LevelsNamed | None = Field(None, description='Their levels, as in `{ education = "basic" }`.')
    year: Year | None = Field(None, description="The year; else every year.")
    at_most: float | None = Field(None, description="The measure never passes this.")
    at_least: float | None = Field(None, description="The measure never falls below this.")
    rises_with: str | None = Field(None, description="The measure never falls when this input rises.")
    falls_with: str | None = Field(None, description="The measure never rises when this input rises.")

    @model_validator(mode="after")
    def _claims_something(self) -> Self:
        if all(getattr(self, rule) is None for rule in RULES):
            raise ValueError(f"it claims nothing. Add one of: {', '.join(RULES)}.")
        if self.at_least is not None and self.at_most is not None and self.at_least > self.at_most:
            raise ValueError("at_least is above at_most, so it can never hold. Change one.")
        return self


class VerifySection(Section):
    """What `microltc verify` tries, beside what must hold of any model."""

    vary: InputRanges = Field({}, description="The least and greatest value of each input; else a default set.")
    properties: list[PropertySection] = Field([], description="Your own claims, each under `[[verify.properties]]`.")
    cases: int = Field(DEFAULT_CASES, ge=FEWEST_CASES, le=MAX_CASES, description="How many cases to try.")

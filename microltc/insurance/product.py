"""The scenario's policy, checked against its model: what every policy of a book has unless its row says otherwise."""

from dataclasses import dataclass
from datetime import date

import numpy as np

from microltc.base.axes import Floats
from microltc.projection.resolved import ResolvedScenario
from microltc.scenario.money.costs import by_state
from microltc.scenario.schema.policy import PolicySection
from microltc.tables.kinds.policies.terms import LONGEST_USUAL_WAIT
from microltc.tables.records.numbers import DAYS_IN_A_YEAR

NO_POLICY = "there is none to price. Add [policy] with at least benefit = 20000."


@dataclass(frozen=True)
class Product:
    section: PolicySection
    full_benefit: float | None  # yearly, in the state that pays most
    shares: Floats  # [state]: of the full benefit
    valuation_date: date
    select_years: int  # the duration from which the rates of the able no longer change
    premium_changes_of_rows: tuple[dict[int, float], ...] = ()  # each set that some row of a book has

    @property
    def premium_changes(self) -> tuple[dict[int, float], ...]:
        """[scale]: the scenario's factors by year, and then those of the book's rows."""
        return (self.section.premium_changes, *self.premium_changes_of_rows)

    @property
    def first_year(self) -> int:
        return first_year_from(self.valuation_date)

    @property
    def claim_states(self) -> list[int]:
        return np.flatnonzero(self.shares).tolist()


def valuation_date_of(section: PolicySection | None, start: int) -> date:
    if section is None or section.valuation_date is None:
        return date(start, 1, 1)
    return section.valuation_date


def first_year_from(day: date) -> int:
    """The calendar year that holds most of the twelve months from `day`."""
    return day.year + 1 if day > date(day.year, 7, 1) else day.year


def resolve_product(resolved: ResolvedScenario, section: PolicySection | None) -> Product:
    loaded, model, people = resolved.loaded, resolved.inputs.model, resolved.inputs.population
    if section is None:
        raise loaded.document.error("policy", NO_POLICY)
    with loaded.about("policy.benefit"):
        given = section.benefit if isinstance(section.benefit, dict) else {"care": section.benefit or 0}
        benefit = by_state(given, model)
    shares = benefit / benefit.max() if benefit.any() else by_state({"care": 1}, model)
    pays_nothing = section.benefit is None and not section.death_benefit and not section.annuity
    full_benefit = None if pays_nothing else float(benefit.max())
    product = Product(section, full_benefit, shares, valuation_date_of(section, people.start), model.space.last[0])
    if not people.start - 1 <= product.first_year <= people.end:
        raise loaded.document.error(
            "policy.valuation_date",
            f"{product.valuation_date} is outside the scenario's years, {people.start} to {people.end}. Change it, or "
            "change start and end under [population].",
        )
    if section.waiting_period > LONGEST_USUAL_WAIT:
        loaded.notes.append(
            f"Warning: the waiting period is {section.waiting_period:g} years. For as many days, "
            f"write {section.waiting_period / DAYS_IN_A_YEAR:.3f}."
        )
    return product

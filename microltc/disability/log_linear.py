"""Rates whose logarithms are linear in age and perhaps its square, sex, time in the state and other covariates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from microltc.base.axes import AGES, SEXES, Floats
from microltc.base.documents import Section
from microltc.base.state_space import MAX_DURATION, StateSpace
from microltc.disability.monthly import MonthlyRates

AGE = "age"
AGE_SQUARED = "age^2"
SEX = "sex"
DURATION = "duration"
RATE = "rate"  # the first term: the rate itself, with every covariate at its reference
LOG_OF_ZERO = -100.0  # stands for a rate of 0, without infinities or subnormal numbers


class Covariate(Section):
    """What acts on fitted rates: a number, or one of several levels. `age` and `sex` are each life's own."""

    levels: list[str] = Field([], description="Its levels, the reference first. A number has none.")
    reference: float = Field(0, description="For a number: the value at which the rates are given.")
    held: str | float | None = Field(None, description="The value at which a scenario holds it, unless it says.")
    edges: list[float] = Field([], description="For `duration`: the years in a state at which the rates change.")


def is_age_squared(name: str, covariate: Covariate) -> bool:
    """Whether it is the square of each life's own age, less the reference. A column of that name is held instead."""
    return name == AGE_SQUARED and covariate.held is None


def fault_in(name: str, covariate: Covariate) -> str | None:
    """Return what is wrong with a covariate of a model file and the fix, or None if nothing is."""
    if covariate.edges:
        return _fault_in_duration(name, covariate)
    if name == AGE or is_age_squared(name, covariate):
        return "age is a number. Remove its levels." if covariate.levels else None
    if name == SEX:
        return None if sorted(covariate.levels) == list(SEXES) else 'give it levels = ["female", "male"].'
    if covariate.levels:
        return None if covariate.held in covariate.levels else "give it held: one of its levels."
    return None if isinstance(covariate.held, float | int) else "give it held: a number."


def _fault_in_duration(name: str, covariate: Covariate) -> str | None:
    if name != DURATION or covariate.levels or covariate.held is not None:
        return f"only {DURATION} has edges, and it has no other key. Remove them."
    months = 12 * np.array(covariate.edges)
    rise = (np.diff(months.round(), prepend=0) > 0).all()
    if not rise or months[-1] > 12 * MAX_DURATION or np.abs(months - months.round()).max() > 0.05:
        return f"give rising years that are whole months, up to {MAX_DURATION}, such as 0.25, 1, 2."
    return None


def terms_of(name: str, covariate: Covariate) -> list[str]:
    """Return one term for a number, one for each level but the reference, or one for each edge."""
    if covariate.edges:
        return [f"{name}>={edge:.4g}" for edge in covariate.edges]
    return [f"{name}={level}" for level in covariate.levels[1:]] if covariate.levels else [name]


def term_names(covariates: Mapping[str, Covariate]) -> list[str]:
    """Return `rate`, and then every covariate's terms."""
    return [RATE, *(term for name, covariate in covariates.items() for term in terms_of(name, covariate))]


def term_values(covariates: Mapping[str, Covariate], values: Mapping[str, NDArray[Any]], cases: int) -> Floats:
    """Return the terms' values [term, case], from each covariate's values [case] or its one value."""
    rows: list[Any] = [1.0]
    for name, covariate in covariates.items():
        if covariate.levels:
            rows += [values[name] == level for level in covariate.levels[1:]]
        elif covariate.edges:  # each edge's hazard ratio comes on top of the earlier ones
            rows += [np.round(12 * values[name], 6) >= round(12 * edge) for edge in covariate.edges]
        elif is_age_squared(name, covariate):
            rows.append((values[AGE] - covariate.reference) ** 2)
        else:
            rows.append(values[name] - covariate.reference)
    return np.array([np.broadcast_to(row, cases) for row in rows], dtype=float)


def levelled(log_rates: Floats, ceiling: float) -> tuple[Floats, Floats]:
    """Return the rates, and the derivative of their logarithms by `log_rates`.

    Above `ceiling` a rate levels off smoothly, toward e times as much. Visits cannot tell such rates apart, and a
    fit or an extrapolation would otherwise drive them to infinity.
    """
    excess = np.tanh(np.maximum(log_rates - np.log(ceiling), 0))
    rates = np.exp(np.clip(log_rates, LOG_OF_ZERO, np.log(ceiling)) + excess)
    return rates, 1 - excess**2


@dataclass(frozen=True)
class LogLinearRates:
    states: int  # the living ones; death has the next index
    moves: tuple[tuple[int, int], ...]  # from, to
    covariates: dict[str, Covariate]
    coefficients: Floats  # [move, term]: the log rate, and then log hazard ratios
    ceiling: float

    @property
    def edge_months(self) -> list[int]:
        """The months in a state at which each *duration band* begins. A Markov model has the one band."""
        edges = self.covariates[DURATION].edges if DURATION in self.covariates else []
        return [0, *(round(12 * edge) for edge in edges)]

    @property
    def monthly_space(self) -> StateSpace:
        """Each state up to the last month at which any of its rates changes."""
        terms = term_names(self.covariates)
        last = [0] * self.states
        if len(self.edge_months) > 1:
            for term, month in zip(terms_of(DURATION, self.covariates[DURATION]), self.edge_months[1:], strict=True):
                for move in np.flatnonzero(self.coefficients[:, terms.index(term)]):
                    last[self.moves[move][0]] = month
        return StateSpace(tuple(last))

    @property
    def terms_by_age(self) -> Floats:
        """[term, duration band and sex and age], in the middle of each year of age, with the others as held."""
        bands = len(self.edge_months)
        values = {name: np.array(covariate.held) for name, covariate in self.covariates.items()}
        values |= {AGE: np.tile(np.arange(AGES) + 0.5, 2 * bands), SEX: np.tile(np.repeat(SEXES, AGES), bands)}
        if bands > 1:
            values[DURATION] = np.repeat(self.edge_months, 2 * AGES) / 12
        return term_values(self.covariates, values, bands * 2 * AGES)

    def by_band(self, log_factors: Floats | float = 0.0) -> Floats:
        """Return the rates [duration band, sex, age, from, to], with death last.

        `log_factors` [move, duration band and sex and age] multiply them.
        """
        by_move, _ = levelled(self.coefficients @ self.terms_by_age + log_factors, self.ceiling)
        by_move[self.coefficients[:, 0] <= LOG_OF_ZERO] = 0
        rates = np.zeros((len(self.edge_months), 2, AGES, self.states, self.states + 1))
        from_state, to_state = np.transpose(self.moves)
        rates[..., from_state, to_state] = by_move.T.reshape(*rates.shape[:3], -1)
        return rates

    def by_month(self, log_factors: Floats | float = 0.0) -> MonthlyRates:
        """Return `by_band` as rates [sex, age, substate, to]."""
        space = self.monthly_space
        band = np.searchsorted(self.edge_months, space.years, side="right") - 1
        return MonthlyRates(space, np.moveaxis(self.by_band(log_factors)[band, :, :, space.state], 0, 2))

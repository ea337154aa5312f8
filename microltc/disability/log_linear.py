"""Rates whose logarithms are linear in age, sex and other covariates."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from microltc.base.axes import AGES, SEXES, Floats
from microltc.base.documents import Section

AGE = "age"
SEX = "sex"
RATE = "rate"  # the first term: the rate itself, with every covariate at its reference
LOG_OF_ZERO = -100.0  # stands for a rate of 0, without infinities or subnormal numbers


class Covariate(Section):
    """What acts on fitted rates: a number, or one of several levels. `age` and `sex` are each life's own."""

    levels: list[str] = Field([], description="Its levels, the reference first. A number has none.")
    reference: float = Field(0, description="For a number: the value at which the rates are given.")
    held: str | float | None = Field(None, description="The value at which a scenario holds it, unless it says.")


def fault_in(name: str, covariate: Covariate) -> str | None:
    """Return what is wrong with a covariate of a model file and the fix, or None if nothing is."""
    if name == AGE:
        return "age is a number. Remove its levels." if covariate.levels else None
    if name == SEX:
        return None if sorted(covariate.levels) == list(SEXES) else 'give it levels = ["female", "male"].'
    if covariate.levels:
        return None if covariate.held in covariate.levels else "give it held: one of its levels."
    return None if isinstance(covariate.held, float | int) else "give it held: a number."


def term_names(covariates: Mapping[str, Covariate]) -> list[str]:
    """Return `rate`, then a term for each number and one for each level but the reference."""
    names = [RATE]
    for name, covariate in covariates.items():
        if covariate.levels:
            names += [f"{name}={level}" for level in covariate.levels[1:]]
        else:
            names.append(name)
    return names


def term_values(covariates: Mapping[str, Covariate], values: Mapping[str, NDArray[Any]], cases: int) -> Floats:
    """Return the terms' values [term, case], from each covariate's values [case] or its one value."""
    rows: list[Any] = [1.0]
    for name, covariate in covariates.items():
        if covariate.levels:
            rows += [values[name] == level for level in covariate.levels[1:]]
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
    def terms_by_age(self) -> Floats:
        """[term, sex and age], in the middle of each year of age, with the other covariates as they are held."""
        values = {name: np.array(covariate.held) for name, covariate in self.covariates.items()}
        values |= {AGE: np.tile(np.arange(AGES) + 0.5, 2), SEX: np.repeat(SEXES, AGES)}
        return term_values(self.covariates, values, 2 * AGES)

    def by_age(self, log_factors: Floats | float = 0.0) -> Floats:
        """Return the rates [sex, age, from, to], with death last. `log_factors` [move, sex and age] multiply them."""
        by_move, _ = levelled(self.coefficients @ self.terms_by_age + log_factors, self.ceiling)
        by_move[self.coefficients[:, 0] <= LOG_OF_ZERO] = 0
        rates = np.zeros((2, AGES, self.states, self.states + 1))
        from_state, to_state = np.transpose(self.moves)
        rates[:, :, from_state, to_state] = by_move.T.reshape(2, AGES, -1)
        return rates

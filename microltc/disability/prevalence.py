"""Prevalence by single age: a model's own stationary level, or a survey's table spread along it."""

import numpy as np
import polars as pl

from microltc.base.axes import AgeBand, Floats, ratio
from microltc.disability.model import Model
from microltc.disability.survival import GeneralPopulation, follow_cohort
from microltc.disability.trends import Trend, trend_levels

_MAX_ITERATIONS = 2000


def stationary_prevalence(
    model: Model, deaths: Floats, year: int, trend: Trend | None = None, trend_from: int | None = None
) -> Floats:
    """Return the shares [sex, age, state] under one year's moves, given the life table's `deaths` [sex, row]."""
    cohort = stationary_population(model, deaths, year, trend, trend_from)
    if model.ratios is None or model.ratios.levels == 1:
        return cohort.shares[0, :, 1:]
    return np.asarray((model.ratios.starting_levels[..., None] * shares_by_level(model, cohort)).sum(-2))


def shares_by_level(model: Model, cohort: GeneralPopulation) -> Floats:
    """Return a stationary cohort's shares [sex, age, level, state]. A level that it lacks takes those of them all."""
    everyone = cohort.shares[0, :, 1:, None]
    if model.space.levels == 1:
        return everyone
    joint = cohort.substate_shares[0, :, 1:].reshape(2, -1, model.space.levels, model.space.states)
    at_level = joint.sum(-1, keepdims=True)
    return np.where(at_level > 0, ratio(joint, at_level), everyone)


def stationary_population(
    model: Model, deaths: Floats, year: int, trend: Trend | None = None, trend_from: int | None = None
) -> GeneralPopulation:
    """Return the cohort behind `stationary_prevalence`."""
    years = np.array([year])
    levels = trend_levels(trend or Trend(), years, trend_from or year)
    mortality = model.mortality(years, levels, deaths[None])
    return follow_cohort(model.space, model.survivor_moves(years, levels), mortality, model.ratios)


def spread_band(age_band: AgeBand, shares: Floats, pattern: Floats, people: Floats) -> Floats:
    """Spread one age band's `shares` [state] over its ages, by iterative proportional fitting.

    The result [age in that range, state] follows `pattern` [age, state], and weighted by `people` [age] it
    gives `shares` again.
    """
    weights = people[age_band.ages] + 1e-9 * max(people[age_band.ages].sum(), 1)
    weights = weights / weights.sum()
    # The model may hold a state empty at an age where the table does not, as it does at birth.
    fitted = pattern[age_band.ages] + 1e-6 * shares
    for _ in range(_MAX_ITERATIONS):
        fitted = fitted * ratio(shares, weights @ fitted)
        fitted /= fitted.sum(axis=1, keepdims=True)
        if np.abs(weights @ fitted - shares).max() < 1e-12:
            break
    return fitted


def resampled_shares(shares: Floats, sizes: Floats, seed: int, sex: int) -> Floats:
    """Return a survey's shares [age band, state] as another sample of the same `sizes` might have given them."""
    people = np.rint(sizes).astype(np.int64)
    counts = np.random.default_rng([seed, sex]).multinomial(people, shares.clip(0, 1))
    return np.asarray(counts / people[:, None])


def has_sexes(table: pl.DataFrame) -> bool:
    """Whether a tidy table tells women from men. If not, one sample stands for both."""
    return "sex" in table.columns and set(table["sex"]) != {"all"}

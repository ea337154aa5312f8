"""Births, migration and old-age mortality that carry a population through an official projection.

Between two official years each cohort must change from one figure to the other. What death rates do not
explain is migration at younger ages, and mortality at older ones, where few people move.
"""

from collections.abc import Sequence

import numpy as np

from microltc.base.axes import AGES, OLDEST, ROWS, AgeBand, Floats, age_bands_from_edges, membership, ratio
from microltc.demography.graduation import graduate_counts, interpolation
from microltc.demography.lifetable import life_table, survival_ratios
from microltc.demography.population import Population, advance

# By age at the later official year: mortality takes none of the remainder up to the first, all from the second.
_MORTALITY_FROM, _MORTALITY_ONLY = 70, 85
_LARGEST_CORRECTION = 3.0
_FEW_PEOPLE = 5.0  # added to both sides of a comparison, so that a handful of centenarians moves little
_ITERATIONS = 12


def meet_projection(
    years: Sequence[int], counts: Floats, age_bands: Sequence[AgeBand], rates: Floats, first_stock: Floats | None = None
) -> Population:
    """The population that meets `counts` [official year, sex, age band], given rates [every year, sex, age]."""
    official_steps = [year - years[0] for year in years]
    targets = graduate_counts(counts, age_bands, life_table(rates[official_steps]).years_lived)
    survival = survival_ratios(rates[:-1])
    steps = official_steps[-1]
    stock = np.zeros((steps + 1, 2, AGES))
    stock[0] = targets[0] if first_stock is None else first_stock
    correction = np.ones((steps, 2, ROWS))
    migration = np.zeros((steps, 2, ROWS))
    births = np.zeros((steps, 2))
    old_age_bands = _old_age_bands(age_bands)
    for first, last, target in zip(official_steps, official_steps[1:], targets[1:], strict=False):
        span = slice(first, last)
        correction[span], births[span], migration[span] = _bridge(stock[first], target, survival[span], old_age_bands)
        for t in range(first, last):
            half = migration[t] / 2
            stock[t + 1] = advance(stock[t], births[t], survival[t] ** correction[t], half, half)
    return Population(years[0], stock, rates, correction, births, migration / 2, migration / 2)


def _old_age_bands(age_bands: Sequence[AgeBand]) -> list[AgeBand]:
    """The groups in which mortality is corrected: the table's own, joined to five years at least."""
    edges: list[int] = []
    for age_band in age_bands:
        if _MORTALITY_FROM <= age_band.low <= 100 and (not edges or age_band.low >= edges[-1] + 5):
            edges.append(age_band.low)
    return age_bands_from_edges(edges or [_MORTALITY_FROM])


def _bridge(
    stock: Floats, target: Floats, survival: Floats, old_age_bands: list[AgeBand]
) -> tuple[Floats, Floats, Floats]:
    """The correction, births and net migration of the steps between two official years."""
    steps = len(survival)
    # Cohorts are named by their age at the later year, uncapped; the first `steps` of them are yet unborn.
    final_age = np.arange(AGES + steps)
    rows = final_age - steps + 1 + np.arange(steps)[:, None]  # [step, cohort]
    step = np.arange(steps)[:, None]
    cohort_survival = survival[step, :, np.clip(rows, 0, ROWS - 1)].transpose(0, 2, 1)  # [step, sex, cohort]
    hazard = -np.log(np.maximum(cohort_survival, 1e-12)) * (rows >= 0)[:, None]
    people = np.pad(stock, [(0, 0), (steps, 0)])
    capped = np.minimum(final_age, OLDEST)
    member = membership(old_age_bands)[:, capped]
    wanted = target @ membership(old_age_bands).T
    factor = _mortality_factor(people, hazard.sum(0), wanted, old_age_bands, capped)

    to_end = np.exp(-np.cumsum((hazard * factor)[::-1], axis=0)[::-1])  # from each step's start
    survivors = people * to_end[0]
    reached = survivors @ member.T
    # Above the age of migration, a remainder is left only where the correction met its bound.
    at_bound = np.abs(wanted - reached) > 0.01 * wanted + _FEW_PEOPLE
    at_bound &= np.array([age_band.low < 95 for age_band in old_age_bands])
    old_gap = survivors * (np.where(at_bound, ratio(wanted - reached, reached), 0) @ member)
    gap = np.where(final_age < _MORTALITY_ONLY, target[:, capped] - survivors, old_gap)
    gap[:, :steps] = 0
    from_next_step = np.concatenate([to_end[1:], np.ones_like(to_end[:1])])
    yearly = gap / ((to_end + from_next_step) / 2).sum(0)

    cohort = np.arange(ROWS) + steps - 1 - step  # [step, row]
    births = ratio(target[:, :steps], to_end[0, :, :steps])[:, ::-1].T
    return factor[:, cohort].transpose(1, 0, 2), births, yearly[:, cohort].transpose(1, 0, 2)


def _mortality_factor(
    people: Floats, hazard: Floats, wanted: Floats, old_age_bands: list[AgeBand], final_age: np.ndarray
) -> Floats:
    """[sex, cohort]: a smooth factor on the hazard that gives each old age band its share of the remainder."""
    member = membership(old_age_bands)[:, final_age]
    between = interpolation(old_age_bands)[:, final_age] * np.clip((final_age - _MORTALITY_FROM + 1) / 5, 0, 1)
    share = np.interp([age_band.low for age_band in old_age_bands], [_MORTALITY_FROM, _MORTALITY_ONLY], [0, 1])
    share[-1] = 1
    uncorrected = (people * np.exp(-hazard)) @ member.T
    goal = uncorrected + share * (wanted - uncorrected)
    bound = np.log(_LARGEST_CORRECTION)
    logs = np.zeros_like(goal)
    for _ in range(_ITERATIONS):
        corrected = hazard * np.exp(logs @ between)
        survivors = people * np.exp(-corrected)
        slope = (survivors * corrected) @ member.T + _FEW_PEOPLE
        change = (survivors @ member.T - goal - _FEW_PEOPLE * logs) / slope
        logs = np.clip(logs + np.clip(change, -0.5, 0.5) * (share > 0), -bound, bound)
    return np.asarray(np.exp(logs @ between))

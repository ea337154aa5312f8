"""Forecasts from Lee-Carter fits: death rates, and life expectancy with its band."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from microltc.base.axes import AgeBand, Floats, Ints, ratio
from microltc.demography.graduation import closed_expectancy, closed_life_table
from microltc.mortality.history import MortalityHistory
from microltc.mortality.lee_carter import LeeCarterFit
from microltc.mortality.random_walk import RandomWalk, fit_random_walk
from microltc.mortality.risk import FURTHER_DRIFT_SD

BANDS = ("empirical", "classic")
OLD_AGE = 65
_PATHS = 2048


@dataclass(frozen=True)
class ForecastMethod:
    horizon: int
    from_observed: bool  # whether it starts from the last observed rates, or from the fitted ones
    wandering: bool
    band: str  # one of BANDS


@dataclass(frozen=True)
class Forecast:
    """From the last fitted year on."""

    years: Ints
    rates: Floats  # [year, age band], on the central path
    expectancy: Floats  # [year, (low, central, high)], at the first age
    expectancy_at_65: Floats  # likewise; NaN in the years for which it was not asked, or if the ages do not give it
    walks: list[RandomWalk]


def forecast(
    fits: Sequence[LeeCarterFit],
    histories: Sequence[MortalityHistory],
    method: ForecastMethod,
    tested_years: Sequence[int] = (),
    leader: Forecast | None = None,
) -> Forecast:
    """One population, as the sum of its causes of death: usually there is one.

    Life expectancy at 65 is worked out for the `tested_years`. No path may outlive a `leader`'s central forecast.
    """
    age_bands = histories[0].age_bands
    years = histories[0].years[-1] + np.arange(method.horizon + 1)
    series = np.vstack([fit.k for fit in fits])
    walks = [fit_random_walk(histories[0].years, k, method.wandering) for k in series]
    errors, further_drift = _path_errors(histories[0].years, series, walks, method.band)
    starts = [_jump_off(fit, history, method.from_observed) for fit, history in zip(fits, histories, strict=True)]
    caps = np.interp(years, leader.years, leader.expectancy[:, 1]) if leader else np.full(len(years), np.inf)

    rates = np.zeros((len(years), len(age_bands)))
    expectancy, at_65 = np.full((2, len(years), 3), np.nan)
    for ahead, (year, cap) in enumerate(zip(years, caps, strict=True)):
        changes = errors * [walk.spread(np.array(ahead)) for walk in walks] + [walk.drift * ahead for walk in walks]
        causes = zip(fits, starts, np.split(changes, len(fits), axis=1), strict=True)
        by_cause = [fit.floor + start * np.exp(np.clip(change @ fit.b, -20, 20)) for fit, start, change in causes]
        paths = np.sum(by_cause, axis=0)  # [path, age band]
        paths *= np.exp(further_drift * ahead)[:, None]
        at_first_age, at_old_age = life_expectancies(paths, age_bands)
        expectancy[ahead] = np.minimum(_low_central_high(at_first_age), cap)
        rates[ahead] = _capped(paths[:1], age_bands, cap)[0]
        if year in tested_years:
            if (at_first_age > cap).any():
                _, at_old_age = life_expectancies(_capped(paths, age_bands, cap), age_bands)
            at_65[ahead] = _low_central_high(at_old_age)
    return Forecast(years, rates, expectancy, at_65, walks)


def reaches_65(age_bands: Sequence[AgeBand]) -> bool:
    """Whether the groups say anything of life expectancy at 65. An open group that begins earlier does not."""
    return age_bands[0].low <= OLD_AGE <= (age_bands[-1].low if age_bands[-1].high is None else age_bands[-1].high)


def life_expectancies(rates: Floats, age_bands: Sequence[AgeBand]) -> tuple[Floats, Floats]:
    """At the first age and at 65, for rates [..., age band]. The second is NaN if the groups do not reach 65.

    Inside a group, life expectancy at 65 lies on a straight line between its values at the group's two ends.
    """
    table, closed_age_bands = closed_life_table(rates, age_bands)
    position = np.interp(OLD_AGE, [age_band.low for age_band in closed_age_bands], np.arange(len(closed_age_bands)))
    weights = np.maximum(1 - np.abs(np.arange(len(closed_age_bands)) - position), 0)
    return table.expectancy[..., 0], np.where(reaches_65(age_bands), table.expectancy @ weights, np.nan)


def _path_errors(years: Ints, series: Floats, walks: list[RandomWalk], band: str) -> tuple[Floats, Floats]:
    """Each path's error in k [path, walk], in units of that walk's spread, and its further drift [path].

    The first path is the central one. The walks of several causes or terms move together as they did in the past.
    """
    from scipy import stats

    innovations = (np.diff(series) - np.outer([walk.drift for walk in walks], np.diff(years))) / np.sqrt(np.diff(years))
    innovations = ratio(innovations, np.linalg.norm(innovations, axis=1, keepdims=True))
    sizes, directions = np.linalg.eigh(innovations @ innovations.T)
    loadings = directions * np.sqrt(np.maximum(sizes, 0))  # [walk, independent component], the largest last
    # Evenly spread points give steadier quantiles than random ones.
    if band == "classic":
        points = stats.qmc.Sobol(len(walks) + 1, seed=0).random(_PATHS)
        further_drift = np.zeros(_PATHS)
    else:
        # Unscrambled, with the largest component first, the paths stay the same when a cause is split in two.
        points = stats.qmc.Sobol(len(walks) + 2, scramble=False).random(_PATHS) + 0.5 / _PATHS
        further_drift = FURTHER_DRIFT_SD * stats.norm.ppf(points[:, 0])
        points = points[:, 1:]
        loadings = (loadings * np.where(loadings[0] < 0, -1, 1))[:, ::-1]
    errors = stats.norm.ppf(points[:, 1:]) @ loadings.T
    errors *= np.sqrt(walks[0].freedom / stats.chi2.ppf(points[:, :1], walks[0].freedom))
    return np.vstack([np.zeros(len(walks)), errors]), np.concatenate([[0], further_drift])


def _jump_off(fit: LeeCarterFit, history: MortalityHistory, from_observed: bool) -> Floats:
    """The rates [age band] from which the forecast starts, less the floor."""
    observed = history.rates[:, -1]
    return np.where(from_observed & (observed > fit.floor), observed, fit.rates()[:, -1]) - fit.floor


def _low_central_high(by_path: Floats) -> Floats:
    low, high = np.quantile(by_path[1:], [0.025, 0.975])
    return np.array([low, by_path[0], high])


def _capped(paths: Floats, age_bands: Sequence[AgeBand], cap: float) -> Floats:
    """Rates [path, age band], each raised in proportion until its life expectancy is no more than `cap`."""
    if np.isinf(cap):
        return paths
    over = closed_expectancy(paths, age_bands) > cap
    if not over.any():
        return paths
    low, high = np.zeros(over.sum()), np.full(over.sum(), 10.0)
    for _ in range(36):  # bisection on the logarithm of the factor
        middle = (low + high) / 2
        too_long = closed_expectancy(paths[over] * np.exp(middle)[:, None], age_bands) > cap
        low = np.where(too_long, middle, low)
        high = np.where(too_long, high, middle)
    raised = paths.copy()
    raised[over] *= np.exp(high)[:, None]
    return raised

"""Honest bands: from a sample's counts to everyone's, and from replicates to quantiles."""

from statistics import NormalDist
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from microltc.base.axes import Bools, Floats, Ints, ratio
from microltc.base.compiled import kernel
from microltc.engines.expected import Moments
from microltc.execution.workers import Workers
from microltc.projection.statistics.designs import CHEAP_DRAWS, Design
from microltc.projection.statistics.regression import independent_error, regression_futures, regression_quantiles

QUANTILES = {"low": 0.025, "median": 0.5, "high": 0.975}
ERRORS = ("low_error", "high_error")
FEWER_DRAWS = 8192  # cheap draws, for each of many areas or stresses
_FEWEST_DRAWS = 1024
_LEAST_SHARE_OF_ERROR = 0.25  # of that which a normal distribution's end would have
REPLICATES_FOR_BANDS = 40  # with fewer, no replicate is expected to lie beyond either end
# A sample's count with less variance than this is too lumpy and skewed to stand for a larger one.
SPARSE_VARIANCE = 100.0
_NORMAL_VARIANCE = 1e6
_NORMAL = NormalDist()


def rescale(tally: Ints, everyone: Moments, sampled: Moments, fraction: Floats) -> Floats:
    """mu + (Y - E Y) / sqrt(f) for each cohort, which has the mean and the variance of everyone's count."""
    values = np.empty(tally.shape)
    by_cohort = (fraction.size, -1)
    means = everyone.mean.reshape(by_cohort), sampled.mean.reshape(by_cohort)
    _rescale(fraction.ravel() ** -0.5, tally.reshape(by_cohort), *means, values.reshape(by_cohort))
    return values


@kernel
def _rescale(scales: Floats, tally: Ints, everyone: Floats, sampled: Floats, values: Floats) -> None:
    for cohort in range(len(scales)):
        scale = scales[cohort]
        for cell in range(tally.shape[1]):
            count = tally[cohort, cell]
            rescaled = (count - sampled[cohort, cell]) * scale + everyone[cohort, cell]
            values[cohort, cell] = count if scale == 1 else rescaled


def matching_binomial(mean: Floats, variance: Floats) -> tuple[Ints, Floats]:
    """The binomial distribution that has this mean, and as nearly as it can this variance."""
    mean = np.maximum(mean, 0)
    trials = np.rint(ratio(mean**2, np.maximum(mean - variance, 1e-6 * mean)))
    trials = np.maximum(trials, np.maximum(np.ceil(mean - 1e-6), 1))
    return trials.astype(np.int64), np.minimum(mean / trials, 1)


def redraw_sparse_cells(
    values: Floats, mean: Floats, variance: Floats, sampled_variance: Floats, rng: np.random.Generator
) -> Floats:
    """Where a sample holds only a few lives, draw the chance from the cell's exact moments instead."""
    sparse = (sampled_variance < SPARSE_VARIANCE) & (sampled_variance < variance * (1 - 1e-9) - 1e-6)
    redrawn = np.maximum(values, 0)
    redrawn[sparse] = rng.binomial(*matching_binomial(mean[sparse], variance[sparse]))
    return redrawn


def redraw_sparse_sums(values: Floats, means: Floats, size: Floats, rng: np.random.Generator) -> Floats:
    """The same for sums of money [replicate, cell]: a Poisson number of lumps of `size`, which is the cell's exact
    variance over its mean. That keeps each replicate's exact mean. A cell whose size is 0 stays as it is."""
    sparse = size > 0
    redrawn = values.copy()
    redrawn[:, sparse] = size[sparse] * rng.poisson(means[:, sparse] / size[sparse])
    return redrawn


def exact_band(mean: Floats, variance: Floats, counts: bool = True) -> pl.DataFrame:
    """sd, low, median and high from exact moments: binomial for counts of people, else normal."""
    mean = mean.ravel()
    variance = np.maximum(variance.ravel(), 0)
    quantile = count_quantile if counts else _normal_quantile
    return pl.DataFrame(
        {"sd": np.sqrt(variance)} | {name: quantile(mean, variance, p) for name, p in QUANTILES.items()}
    )


def _normal_quantile(mean: Floats, variance: Floats, p: float) -> Floats:
    return np.asarray(np.maximum(mean + _NORMAL.inv_cdf(p) * np.sqrt(variance), 0))


def count_quantile(mean: Floats, variance: Floats, p: float) -> Floats:
    """That of the matching binomial distribution, or for a large count the normal one's."""
    quantile = _normal_quantile(mean, variance, p)
    small = variance < _NORMAL_VARIANCE
    quantile[small] = _binomial_quantile(*matching_binomial(mean[small], variance[small]), p, quantile[small])
    return quantile


def _binomial_quantile(trials: Ints, chance: Floats, p: float, guess: Floats) -> Floats:
    """The least k with P(X <= k) >= p. The normal quantile is never far from it."""
    from scipy.special import betainc

    k = np.clip(np.floor(guess) - 3, 0, trials)
    moving = np.flatnonzero(k < trials)
    while len(moving):
        moving = moving[betainc(trials[moving] - k[moving], k[moving] + 1, 1 - chance[moving]) < p]
        k[moving] += 1
        moving = moving[k[moving] < trials[moving]]
    return np.asarray(k)


def ranked_quantile(ordered: NDArray[np.floating[Any]], p: float) -> Floats:
    """In `ordered` [cell, rank], the value at rank p (n + 1), below which on average the share p of futures lies."""
    replicates = ordered.shape[1]
    position = min(max(p * (replicates + 1) - 1, 0), replicates - 1)
    below = ordered[:, int(position)]
    above = ordered[:, min(int(position) + 1, replicates - 1)]
    return np.asarray(below + (position % 1) * (above - below))


def _expected_score(p: float, replicates: int) -> float:
    """The mean of `ranked_quantile` over standard normal draws, by Blom's (1958) approximation."""
    return _NORMAL.inv_cdf((p * (replicates + 1) - 0.375) / (replicates + 0.25))


def _quantile_error(ordered: Floats, p: float) -> Floats:
    """For independent draws, the rank of a quantile is binomial. The spacing of its neighbours, on the normal scale,
    turns that into a count."""
    replicates = ordered.shape[1]
    error = (p * (1 - p) / replicates) ** 0.5
    lower = max(p - 2 * error, 1 / (replicates + 1))
    upper = min(p + 2 * error, 1 - 1 / (replicates + 1))
    across = max(_expected_score(upper, replicates) - _expected_score(lower, replicates), 1e-9)
    spacing = ranked_quantile(ordered, upper) - ranked_quantile(ordered, lower)
    return np.asarray(spacing / across * error / _NORMAL.pdf(_NORMAL.inv_cdf(p)))


def _band_of(draws: Floats) -> pl.DataFrame:
    ordered = np.array(draws.T, dtype=float, order="C")
    ordered.sort(axis=1)
    columns = {"mean": ordered.mean(axis=1), "sd": ordered.std(axis=1, ddof=min(len(draws) - 1, 1))}
    columns["sd"][ordered[:, 0] == ordered[:, -1]] = 0  # whatever the rounding of their mean
    columns |= {name: ranked_quantile(ordered, p) for name, p in QUANTILES.items()}
    return pl.DataFrame(columns | {f"{end}_error": _quantile_error(ordered, QUANTILES[end]) for end in ("low", "high")})


def simulated_band(values: Floats) -> pl.DataFrame:
    """mean, sd, low, median, high and the ends' standard errors, for each cell of [replicate, ...]."""
    flat = values.reshape(len(values), -1)
    size = max(1, 200_000 // len(values))  # a piece at a time, which stays in the processor's cache
    return pl.concat((_band_of(flat[:, first : first + size]) for first in range(0, flat.shape[1], size)), rechunk=True)


def smoothed_band(values: Floats, design: Design | None, draws: int = CHEAP_DRAWS) -> pl.DataFrame:
    """`simulated_band` for `values` [replicate, period, ...], with quantiles by regression on so many cheap `draws`.

    The replicates' own quantile stands where the fit is poor, and at an end that it fixes better, as against a cap.
    """
    band = simulated_band(values)
    if design is None:
        return band
    fitted = regression_quantiles(values, design, list(QUANTILES.values()), draws)
    low, median, high = fitted.values
    low_error, _, high_error = fitted.errors
    # A few replicates can lie close together by luck, so their spacing is believed only so far.
    least_error = _LEAST_SHARE_OF_ERROR * independent_error(QUANTILES["low"], len(values)) * band["sd"].to_numpy()
    takes_low = pl.lit(low_error < np.maximum(band["low_error"].to_numpy(), least_error))
    takes_high = pl.lit(high_error < np.maximum(band["high_error"].to_numpy(), least_error))
    return band.with_columns(
        low=pl.when(takes_low).then(low).otherwise("low"),
        median=pl.when(takes_low & takes_high).then(median).otherwise("median"),
        high=pl.when(takes_high).then(high).otherwise("high"),
        low_error=pl.when(takes_low).then(low_error).otherwise("low_error"),
        high_error=pl.when(takes_high).then(high_error).otherwise("high_error"),
    )


def futures_by_year(values: Floats, design: Design | None, draws: int = CHEAP_DRAWS) -> list[Floats]:
    """For each year of `values` [replicate, year]: the futures behind its `smoothed_band`."""
    if design is None:
        return list(values.T)
    is_smoothed = smoothed_band(values, design, draws)["median"] != simulated_band(values)["median"]
    futures = regression_futures(values, design, draws)
    if (values % 1 == 0).all():  # a fraction of a person would pass for a shortfall
        futures = {year: drawn.round() for year, drawn in futures.items()}
    return [futures[year] if is_smoothed[year] else values[:, year] for year in range(values.shape[1])]


def band_columns(
    mean: Floats,
    variance: Floats,
    values: Floats | None,
    design: Design | None = None,
    *,
    counts: bool = True,
    is_headline: Bools,
    draws: int = CHEAP_DRAWS,
    workers: Workers | None = None,
) -> pl.DataFrame:
    """expected, mean, sd, low, median, high and the ends' errors, from `values` [replicate, period, ...].

    With few replicates the band is exact, and has no errors.
    `is_headline` marks the few of a period's cells that take all the cheap `draws`; the others take a sixteenth.
    `workers` of this machine fit the two kinds side by side.
    """
    expected = pl.DataFrame({"expected": mean.ravel()})
    if values is None or len(values) < REPLICATES_FOR_BANDS:
        simulated = mean if values is None else values.mean(axis=0)
        return expected.with_columns(mean=simulated.ravel()).hstack(exact_band(mean, variance, counts))
    values = values.reshape(*values.shape[:2], -1)
    tasks = [(is_headline, draws)]
    if not is_headline.all():
        tasks.append((~is_headline, max(draws // 16, _FEWEST_DRAWS)))

    def band_of(values: Floats, is_taken: Bools, its_draws: int) -> pl.DataFrame:
        return smoothed_band(values[:, :, is_taken], design, its_draws)

    bands = workers.map(band_of, values, tasks) if workers else (band_of(values, *task) for task in tasks)
    headlines_first = np.argsort(~np.tile(is_headline, values.shape[1]), kind="stable")
    band = pl.concat(list(bands))[np.argsort(headlines_first)]
    # Neither people nor money can be fewer than none, though a fit can.
    return expected.hstack(band.with_columns(pl.col(list(QUANTILES)).clip(pl.min_horizontal(0, "mean"))))

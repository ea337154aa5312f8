"""The check of every run against its exact answer.

It uses the raw counts of the simulated lives, each replicate against its own exact moments. A count is a
sum of independent 0-or-1 terms, so Bernstein's inequality bounds its tails however small it is and however
few the replicates; Bonferroni's bounds the chance that any of the correlated cells raises a false alarm.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import polars as pl

from microltc.base.additive import Additive
from microltc.base.axes import ALL_SEXES, Floats, Ints, ratio
from microltc.base.compiled import kernel
from microltc.engines.expected import Moments
from microltc.engines.schedule import Entrants
from microltc.projection.result_axes import FLOW_MARK, ResultAxes

FALSE_ALARM_RATE = 1e-3  # half for the means, half for the variances
REPLICATES_FOR_VARIANCE = 40
_LARGEST_SQUARE = 16.0  # squared errors are cut here, which bounds them as the inequality requires
_NO_VARIANCE = 1e-11

_COLUMNS: dict[str, Any] = {
    "check": pl.String, "state": pl.String, "place": pl.String, "cells": pl.Int64,
    "statistic": pl.Float64, "limit": pl.Float64, "held": pl.Boolean, "verdict": pl.String,
}  # fmt: skip


@dataclass(frozen=True)
class CheckStatistics(Additive):
    """What the check needs from a replicate. All of it adds up over replicates."""

    gap: Floats  # [cell]: count less exact mean
    variance: Floats  # [cell]: of that count
    squares: Floats  # [sum, cell]: see `_squares`
    cohort_squares: Floats  # [sum, year, tally]: the same, with each cohort a term of its own
    unaccounted: Floats  # [year]: lives that entered but are not alive, dead or emigrated


def check_statistics(axes: ResultAxes, tally: Ints, exact: Moments, entered: Entrants) -> CheckStatistics:
    """Compare an engine's tallies with the exact moments of the lives that `entered`."""
    cohorts = tally.shape[0] * tally.shape[1]
    by_cohort = np.empty(tally.shape)
    totals = np.zeros(tally.shape[2:])
    _subtract(
        tally.reshape(cohorts, -1), exact.mean.reshape(cohorts, -1), by_cohort.reshape(cohorts, -1), totals.ravel()
    )
    gap = axes.cells(by_cohort)
    variance = axes.cells(exact.variance)
    squares = _squares(gap.reshape(1, -1), variance.reshape(1, -1)).reshape(4, *gap.shape)
    cohort_squares = _squares(by_cohort.reshape(cohorts, -1), exact.variance.reshape(cohorts, -1))
    left = totals[:, axes.index(FLOW_MARK + "deaths")] + totals[:, axes.index(FLOW_MARK + "emigrants")]
    arrived = np.bincount((entered.moment + 1) // 2, entered.count, axes.steps + 1)
    unaccounted = np.abs(np.cumsum(arrived) - totals[:, axes.index("alive")] - (np.cumsum(left) - left))
    return CheckStatistics(gap, variance, squares, cohort_squares.reshape(4, *tally.shape[2:]), unaccounted)


@kernel
def _subtract(tally: Ints, mean: Floats, gaps: Floats, totals: Floats) -> None:
    """Fill `gaps` [cohort, cell], and in the same pass add up the `totals` [cell] of all cohorts."""
    for cohort in range(len(tally)):
        for cell in range(len(totals)):
            gaps[cohort, cell] = tally[cohort, cell] - mean[cohort, cell]
            totals[cell] += tally[cohort, cell]


@kernel
def _squares(gap: Floats, variance: Floats) -> Floats:
    """Over terms [term, cell] with a variance of 1 or more: their number, and the sums of z^2, of z^2 cut
    at its largest, and of 2 + 1/variance, which bounds the variance of z^2."""
    sums = np.zeros((4, gap.shape[1]))
    for term in range(gap.shape[0]):
        for cell in range(gap.shape[1]):
            if variance[term, cell] >= 1:
                inverse = 1 / variance[term, cell]
                square = gap[term, cell] ** 2 * inverse
                sums[0, cell] += 1
                sums[1, cell] += square
                sums[2, cell] += min(square, _LARGEST_SQUARE)
                sums[3, cell] += 2 + inverse
    return sums


def bernstein(variance: Floats, largest_term: float, chance: float) -> Floats:
    """The t that a centred sum of independent, bounded terms exceeds with at most this chance."""
    log = -np.log(chance)
    linear = largest_term * log / 3
    return np.asarray(linear + np.sqrt(linear**2 + 2 * log * np.maximum(variance, 0)))


def check_table(
    axes: ResultAxes, statistics: CheckStatistics, replicates: int, alarm: float = FALSE_ALARM_RATE
) -> pl.DataFrame:
    """One row for each check and state, with the cell that came nearest to its limit."""
    limit = bernstein(statistics.variance, 1, alarm / 2 / (2 * statistics.gap.size))
    limit = np.where(statistics.variance < _NO_VARIANCE, 0.5, limit)  # a certain count must be met exactly
    lost = float(statistics.unaccounted.max())
    rows = [_row("people conserved", "alive", "every year", axes.steps + 1, lost, 0.0)]
    everywhere = np.ones(limit.shape, dtype=bool)
    rows += _worst(axes, "mean", np.abs(statistics.gap) / replicates, limit / replicates, everywhere)

    pooled = statistics.cohort_squares[:, :, None, None]
    chance = alarm / 2 / (2 * (statistics.squares[0].size + pooled[0].size))
    for check, (terms, squares, cut, spread) in (("variance", statistics.squares), ("variance by cohort", pooled)):
        if replicates < REPLICATES_FOR_VARIANCE:
            why = f"needs {REPLICATES_FOR_VARIANCE} replicates"
            rows.append((check, "all", why, 0, None, None, None, "not tested"))
            continue
        over = cut - terms
        over_limit = bernstein(spread, _LARGEST_SQUARE, chance)
        under = terms - squares
        under_limit = bernstein(spread, 1, chance)
        high = over / over_limit > under / under_limit
        departure = ratio(np.maximum(np.where(high, over, under), 0), terms)
        allowed = ratio(np.where(high, over_limit, under_limit), terms, otherwise=1)
        rows += _worst(axes, check, departure, allowed, terms > 0)
    return pl.DataFrame(rows, schema=_COLUMNS, orient="row")


def _row(check: str, state: str, place: str, cells: int, statistic: float, limit: float) -> tuple[Any, ...]:
    held = statistic <= limit
    return check, state, place, cells, statistic, limit, held, "held" if held else "failed"


def _worst(axes: ResultAxes, check: str, statistic: Floats, limit: Floats, tested: Any) -> list[tuple[Any, ...]]:
    rows = []
    for k, name in enumerate(axes.tallies.names):
        state = name.removeprefix(FLOW_MARK)
        cells = int(tested[..., k].sum())
        if not cells:
            rows.append((check, state, "no count varies enough", 0, None, None, None, "not tested"))
            continue
        at = np.unravel_index(np.argmax(statistic[..., k] / limit[..., k]), limit.shape[:3])
        year, sex, age_band = at
        place = f"year {axes.years[year]}"
        if limit.shape[1] > 1:
            place += f", sex {ALL_SEXES[sex]}, ages {axes.age_bands[age_band]}"
        rows.append(_row(check, state, place, cells, float(statistic[..., k][at]), float(limit[..., k][at])))
    return rows


def verdict(validation: pl.DataFrame) -> str:
    """The check's outcome in a sentence."""
    failed = validation.filter(pl.col("verdict") == "failed")
    if len(failed):
        first = failed.row(0, named=True)
        return (
            f"Check FAILED: {len(failed)} of {len(validation)} tests, first the {first['check']} of "
            f"{first['state']} ({first['place']}). Do not use these results; the validation table has each test."
        )
    if len(validation.filter(pl.col("check").str.starts_with("variance"), pl.col("verdict") == "held")):
        return "Check passed: the simulated means and variances match the exact projection."
    return (
        "Check passed for the means, which match the exact projection. The variance was not tested: "
        f"that takes {REPLICATES_FOR_VARIANCE} replicates, and counts that vary."
    )


class MeanCheck(NamedTuple):
    """A simulated sum of independent terms, with what is known of it exactly."""

    simulated: float
    mean: float
    variance: float
    largest_term: float


def mean_checks(checks: dict[str, MeanCheck]) -> pl.DataFrame:
    """Test each sum against its exact mean, by Bernstein's inequality."""
    rows = []
    for name, (simulated, mean, variance, largest) in checks.items():
        limit = float(bernstein(np.array(variance), largest, FALSE_ALARM_RATE / (2 * len(checks))))
        rows.append(_row("mean", name, "all lives", 1, abs(float(simulated - mean)), limit))
    return pl.DataFrame(rows, schema=_COLUMNS, orient="row")


def means_verdict(validation: pl.DataFrame) -> str:
    if "failed" in validation["verdict"]:
        return verdict(validation)
    return "Check passed: the simulated lives match their exact values."

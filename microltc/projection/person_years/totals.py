"""From a sample's weighted totals to the population's.

A weighted total T has the noise of a few thousand lives, which is far more than a population's. As with the counts,
only its departure from the replicate's own mean should remain, scaled by s, which is about one over the root of the
weight. A rule has no exact mean, but the number of people in each *cell* of sex, age and state has. So with m the
column's mean in each cell over all replicates,

    C = the sum over cells of m times the exact number of people
    S = the same for the weights of the sample
    D = T - S, whose fit on the replicates' draws is F

and the population's total is C + s (S - C) + F + s (D - F). Where everyone is followed, s is 1 and that is T.
"""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from microltc.base.additive import Additive
from microltc.base.axes import AGES, SEXES, Floats, ratio
from microltc.projection.person_years.applying import totalled_values
from microltc.projection.person_years.frames import YearOfPeople
from microltc.projection.person_years.rules import Rule
from microltc.projection.result_axes import ResultAxes, by_age
from microltc.projection.statistics.bands import REPLICATES_FOR_BANDS
from microltc.projection.statistics.designs import Design

_FIRST_AGES = (0, 50, 65, 70, 75, 80, 85, 90, 95, 100)  # of the cells
_CELLS_IN_A_STATE = len(SEXES) * len(_FIRST_AGES)
_AGE_BAND = np.searchsorted(_FIRST_AGES, np.arange(AGES), side="right") - 1
_CLEAR_SCORE = 2.5  # standard errors. Less lets the sample's noise into the band, and more misses what the draws do


@dataclass(frozen=True)
class RuleSums(Additive):
    """What one replicate gives for one part. Those of many replicates have a first axis more.

    The axis of totals has those of everyone, and then the same for each of `_level_sets`.
    """

    expected: Floats  # [year, cell]: the exact number of people under the replicate's own inputs
    weights: Floats  # [year, cell]
    totals: Floats  # [year, cell, total]: of weight times value
    squares: Floats  # [year, total]: of weight times the value's square, which the population's variance follows
    sample_squares: Floats  # [year, total]: with the weight squared too, which the sample's variance follows

    @classmethod
    def of(cls, axes: ResultAxes, years: Iterable[YearOfPeople], rules: Sequence[Rule], mean: Floats) -> "RuleSums":
        """Add up the `years`, which have the rules' columns. `mean` [sex, cohort, year, tally] is the exact one."""
        states = len(axes.states)
        expected = np.add.reduceat(by_age(mean)[..., :states], _FIRST_AGES, axis=2).reshape(len(axes.years), -1)
        level_sets = _level_sets(axes)
        count = len(level_sets) * sum(len(rule.totalled) for rule in rules)
        cells = expected.shape[1]
        sums = cls(
            expected=expected,
            weights=np.zeros_like(expected),
            totals=np.zeros((*expected.shape, count)),
            squares=np.zeros((len(expected), count)),
            sample_squares=np.zeros((len(expected), count)),
        )
        for people in years:
            cell = (people.sex * len(_FIRST_AGES) + _AGE_BAND[people.age]) * states + people.state
            sums.weights[people.step] = np.bincount(cell, people.weight, cells)
            for total, values in enumerate(_values_by_level(people.frame, rules, level_sets)):
                weighted = people.weight * values
                sums.totals[people.step, :, total] = np.bincount(cell, weighted, cells)
                sums.squares[people.step, total] = (weighted * values).sum()
                sums.sample_squares[people.step, total] = (weighted**2).sum()
        return sums


def _level_sets(axes: ResultAxes) -> list[dict[str, str]]:
    """Return for whom each total is kept: everyone, and then any changing levels that the results are divided by."""
    shown = axes.subgroups.shown_levels if axes.subgroups else []
    return [{}, *filter(None, shown)]


def _values_by_level(frame: pl.DataFrame, rules: Sequence[Rule], level_sets: list[dict[str, str]]) -> Iterator[Floats]:
    columns = totalled_values(frame, rules)
    for levels in level_sets:
        has_levels = np.ones(len(frame), bool)
        for name, level in levels.items():
            has_levels &= (frame[name] == level).to_numpy()
        yield from (values * has_levels for values in columns)


def numbers_in_sums(axes: ResultAxes, totals: int) -> int:
    """Return the size of one replicate's `RuleSums`."""
    totals *= len(_level_sets(axes))
    return len(axes.years) * (_CELLS_IN_A_STATE * len(axes.states) * (totals + 2) + 2 * totals)


@dataclass(frozen=True)
class RuleTotals(Additive):
    """The replicates of one part, or of several together."""

    by_cells: Floats  # [replicate, year, total]: C + s (S - C)
    remainder: Floats  # [replicate, year, total]: D
    squares: Floats  # [year, total], over all replicates
    sample_squares: Floats

    @classmethod
    def of(cls, sums: RuleSums) -> "RuleTotals":
        """From one part's replicates. Too few for a band would leave cells empty, so theirs stand as they are."""
        totals = sums.totals.sum(axis=2)
        squares = sums.squares.sum(axis=0)
        sample_squares = sums.sample_squares.sum(axis=0)
        if len(totals) < REPLICATES_FOR_BANDS:
            return cls(totals, np.zeros_like(totals), squares, sample_squares)
        cell_means = _cell_means(sums.totals.sum(axis=0), sums.weights.sum(axis=0))
        exact = np.einsum("ryc,yct->ryt", sums.expected, cell_means)
        sampled = np.einsum("ryc,yct->ryt", sums.weights, cell_means)
        by_cells = exact + _scale(squares, sample_squares) * (sampled - exact)
        return cls(by_cells, totals - sampled, squares, sample_squares)

    def of_everyone(self, axes: ResultAxes) -> "RuleTotals":
        return self._by_level_set(axes).at(0)

    def by_shown_level(self, axes: ResultAxes) -> "RuleTotals":
        """Return them with a first axis of the changing levels that the results are divided by; of one if none is."""
        first = min(len(_level_sets(axes)) - 1, 1)
        return self._by_level_set(axes).at(slice(first, None))

    def _by_level_set(self, axes: ResultAxes) -> "RuleTotals":
        return self.combined(lambda values: np.array(np.split(values, len(_level_sets(axes)), axis=-1)), [self])

    def of_the_population(self, design: Design | None) -> tuple[Floats, Floats]:
        """Return the totals [replicate, year, total], and the error [year, total] that the sample leaves in all."""
        fitted = _clear_fit(self.remainder, design)
        residuals = self.remainder - fitted
        scale = _scale(self.squares, self.sample_squares)
        error = np.sqrt((1 - scale**2) * residuals.var(axis=0) / max(len(residuals) - 1, 1))
        return self.by_cells + fitted + scale * residuals, error


def _cell_means(totals: Floats, weights: Floats) -> Floats:
    """Return m [year, cell, total]. A cell that no life was ever in takes the mean of its state."""
    years, _, count = totals.shape
    by_state = totals.reshape(years, _CELLS_IN_A_STATE, -1, count)
    weights = weights.reshape(years, _CELLS_IN_A_STATE, -1, 1)
    state_means = ratio(by_state.sum(axis=1, keepdims=True), weights.sum(axis=1, keepdims=True))
    return np.where(weights > 0, ratio(by_state, weights), state_means).reshape(totals.shape)


def _scale(squares: Floats, sample_squares: Floats) -> Floats:
    """Return s, the population's sd of chance over the sample's."""
    return np.sqrt(np.minimum(ratio(squares, sample_squares, otherwise=1), 1))


def _clear_fit(values: Floats, design: Design | None) -> Floats:
    """Return the fit of `values` [replicate, year, total], whose mean is 0, on those terms that clearly matter."""
    if design is None:
        return np.zeros_like(values)
    by_year = values.transpose(1, 0, 2)
    directions, _ = np.linalg.qr(design.terms[: len(by_year)])  # [year, replicate, term], the weightiest first
    _, replicates, terms = directions.shape
    coefficients = directions.mT @ by_year
    noise = np.sqrt(((by_year - directions @ coefficients) ** 2).sum(axis=1, keepdims=True) / (replicates - terms))
    is_clear = np.abs(coefficients) > _CLEAR_SCORE * noise
    return np.asarray((directions @ (coefficients * is_clear)).transpose(1, 0, 2))

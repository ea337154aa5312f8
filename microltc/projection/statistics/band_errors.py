"""The Monte Carlo error of a band's ends, when the replicates' inputs come from a Sobol sequence.

The usual formula is for independent draws, and overstates it. Splitting the replicates among several scramblings would
measure it, but would give back much of the gain. So the band comes from one scrambling, and its error from further
scramblings of a cheap approximation: the replicates' normal scores as a linear function of their draws, plus
independent noise for all that this leaves unexplained.
"""

from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np
from numpy.typing import NDArray

from microltc.base.axes import Floats, ratio
from microltc.engines.streams import Stream, generator
from microltc.projection.statistics.bands import QUANTILES, ranked_quantile, simulated_band
from microltc.scenario.changes.draws import normal_scores, sobol_points
from microltc.tables.arrays import numbers

_SCRAMBLINGS = 12  # each gives two ends, so the error is known to about 15%
_CELLS_AT_ONCE = 500_000  # replicates times cells
_NORMAL = NormalDist()


@dataclass(frozen=True)
class SobolDesign:
    """The dimensions of the sequence that a run's inputs take."""

    seed: int
    dimensions: tuple[int, ...]

    def normals(self, replicates: int, scrambling: int) -> Floats:
        """[replicate, dimension]."""
        return normal_scores(sobol_points(self.seed, np.arange(replicates), scrambling)[:, list(self.dimensions)])

    def error_ratio(self, values: Floats, cells: NDArray[np.integer[Any]]) -> Floats:
        """For these `cells` of `values` [replicate, cell]: the error of the ends, over that of independent draws."""
        replicates = len(values)
        if not self.dimensions or replicates < 2 * len(self.dimensions):
            return np.ones(len(cells))
        drawn, *others = (self.normals(replicates, scrambling) for scrambling in range(_SCRAMBLINGS + 1))
        noise = generator(self.seed, 0, Stream.SCRAMBLING).standard_normal((_SCRAMBLINGS, 1, replicates))
        inputs = np.concatenate([np.transpose(others, (0, 2, 1)), noise], axis=1).astype(np.float32)
        size = max(_CELLS_AT_ONCE // replicates, 1)
        pieces = (_weights(values[:, cells[first : first + size]].T, drawn) for first in range(0, len(cells), size))
        return np.concatenate([_spread_of_ends(weights, inputs) for weights in pieces])


def _weights(values: Floats, normals: Floats) -> Floats:
    """[cell, dimension and then noise], of length 1: the regression of each cell's normal scores on the draws."""
    replicates, dimensions = normals.shape
    scores = np.empty(values.shape)
    by_rank = normal_scores((np.arange(replicates) + 0.5) / replicates)
    np.put_along_axis(scores, values.argsort(axis=1), by_rank, axis=1)
    slopes = scores @ np.linalg.pinv(normals).T
    fitted = slopes @ normals.T
    # Even a cell that the draws settle wholly differs from the scores of its ranks, and that is no noise.
    from_ranking = np.sort(fitted, axis=1) - fitted.std(axis=1, keepdims=True) * by_rank
    unexplained = np.maximum(((scores - fitted) ** 2 - from_ranking**2).sum(axis=1), 0) / (replicates - dimensions - 1)
    # Fitted slopes take up some noise, which is taken out again.
    squares = np.maximum(slopes**2 - unexplained[:, None] / replicates, 0)
    weights = np.column_stack([np.sign(slopes) * np.sqrt(squares), np.sqrt(unexplained)])
    return np.asarray(weights / np.linalg.norm(weights, axis=1, keepdims=True))


def _spread_of_ends(weights: Floats, inputs: NDArray[np.float32]) -> Floats:
    """Over the scramblings `inputs` [scrambling, dimension, replicate], as a share of that for independent draws."""
    replicates = inputs.shape[-1]
    p = QUANTILES["low"]
    ends = []
    for scrambling in inputs:
        ordered = np.sort(weights.astype(np.float32) @ scrambling, axis=1)
        ends += [ranked_quantile(ordered, p), -ranked_quantile(ordered, 1 - p)]  # the approximation is symmetric
    independent = (p * (1 - p) / replicates) ** 0.5 / _NORMAL.pdf(_NORMAL.inv_cdf(p))
    return np.asarray(np.minimum(np.std(ends, axis=0, ddof=1, dtype=float) / independent, 1))


def relative_error(need: Floats, design: SobolDesign) -> float:
    """The largest error of either end in any year, as a share of the band's width, for `need` [replicate, year]."""
    band = simulated_band(need)
    error = np.maximum(numbers(band, "low_error"), numbers(band, "high_error")) * design.error_ratio(
        need, np.arange(need.shape[1])
    )
    return float(ratio(error, numbers(band, "high") - numbers(band, "low")).max())

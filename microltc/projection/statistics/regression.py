"""Quantiles by regression.

The fifth of 200 replicates is a noisy end for a band. But a replicate's figure is nearly a function of a few of its
draws. So each cell, or its logarithm, is regressed on the terms of a `Design`. The fit is worked out on many cheap
draws, the replicates' own residuals are added, and the quantiles are taken from those futures.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist

import numpy as np

from microltc.base.axes import Bools, Floats, ratio
from microltc.projection.statistics.designs import Design, Singles

_MOST_UNEXPLAINED = 0.5  # of the sd; beyond that the replicates' own quantiles stand
_TAIL = 0.05  # the share of the replicates that stand for an end
_LEAST_SPREAD = 0.2
_EVENNESS = 0.4  # the error of the cheap draws' quantile, as a share of that of independent draws
_IN_THE_CACHE = 50_000  # numbers
_NORMAL = NormalDist()


@dataclass(frozen=True)
class Fit:
    """Of some periods' cells. The arrays are on each cell's own scale, on which its replicates have an sd of 1."""

    design: Design
    periods: slice
    sign: Floats  # [period, cell]: that of a cell which is fitted in logarithms, and else 0
    centre: Floats  # [period, cell]
    scale: Floats  # [period, cell]
    coefficients: Floats  # [period, cell, term]
    fitted: Floats  # [period, cell, replicate]
    residuals: Floats  # [period, cell, replicate]

    @classmethod
    def of(cls, values: Floats, design: Design, periods: slice) -> "Fit":
        """`values` are [replicate, period, cell]. A cell is fitted in logarithms, unless it fits better as it is."""
        by_cell = np.ascontiguousarray(values[: design.terms.shape[1]].transpose(1, 2, 0))
        sign = (by_cell.min(-1) > 0) * 1.0 - (by_cell.max(-1) < 0)
        plain = cls._on_scale(by_cell, np.zeros_like(sign), design, periods)
        logarithmic = cls._on_scale(by_cell, sign, design, periods)
        is_better = logarithmic.unexplained <= plain.unexplained

        def chosen(name: str) -> Floats:
            first = getattr(logarithmic, name)
            where = is_better if first.ndim == 2 else is_better[..., None]
            return np.asarray(np.where(where, first, getattr(plain, name)))

        return cls(design, periods, *map(chosen, ("sign", "centre", "scale", "coefficients", "fitted", "residuals")))

    @classmethod
    def _on_scale(cls, by_cell: Floats, sign: Floats, design: Design, periods: slice) -> "Fit":
        values = by_cell.copy()
        signs = sign[sign != 0][:, None]
        values[sign != 0] = signs * np.log(signs * by_cell[sign != 0])
        centre = values.mean(-1)
        values -= centre[..., None]
        scale = _root_mean_square(values)
        varies = scale > 1e-12 * np.maximum(np.abs(centre), 1)
        scale = scale * varies
        values *= ratio(np.ones_like(scale), scale)[..., None]
        coefficients = values @ design.solver[periods]
        fitted = coefficients @ design.terms[periods].mT
        return cls(design, periods, sign, centre, scale, coefficients, fitted, values - fitted)

    @cached_property
    def _left_out(self) -> Floats:
        """The residuals of each replicate from the fit to all the others."""
        return self.residuals / np.maximum(1 - self.design.leverage[self.periods, None], 0.01)

    @cached_property
    def _squares(self) -> Floats:
        return self._left_out**2

    @cached_property
    def _variance_of_squares(self) -> Floats:
        return np.asarray(self._squares.var(-1))

    @cached_property
    def unexplained(self) -> Floats:
        """[period, cell]: the share of the sd that the fit cannot predict."""
        return np.where(self.scale > 0, _root_mean_square(self._left_out), 1)

    @cached_property
    def is_good(self) -> Bools:
        """[period, cell]."""
        return self.unexplained < _MOST_UNEXPLAINED

    def futures(self, draws: int) -> Iterator[Singles]:
        """[cell, draw] for the cells whose fit is good, a few at a time, on their own scale.

        Chance is not of one size at both ends of a band, so the residuals' spread is a straight line in the fit.
        """
        coefficients = self.coefficients[self.is_good].astype(np.float32)
        fitted = self.fitted[self.is_good]
        residuals = self.residuals[self.is_good]
        sizes = np.abs(residuals)
        slopes = ratio((sizes * fitted).mean(-1), sizes.mean(-1) * (fitted**2).mean(-1))[:, None]
        residuals = (residuals / np.maximum(1 + slopes * fitted, _LEAST_SPREAD)).astype(np.float32)
        at_once = max(_IN_THE_CACHE // draws, 1)
        for first in range(0, len(coefficients), at_once):
            cells = slice(first, first + at_once)
            futures = coefficients[cells] @ self.design.cheap[:, :draws]
            spread = np.maximum(1 + slopes[cells].astype(np.float32) * futures, _LEAST_SPREAD)
            futures += spread * residuals[cells].take(self.design.picks[:draws], axis=1)
            yield futures

    def unscaled(self, values: Floats) -> Floats:
        """`values` [..., cell] of the cells whose fit is good, as figures again."""
        sign = self.sign[self.is_good]
        values = self.centre[self.is_good] + self.scale[self.is_good] * values
        return np.where(sign == 0, values, sign * np.exp(sign * values))

    def error(self, p: float, draws: int) -> Floats:
        """[period, cell]: the standard error of a quantile in a tail, on the cell's own scale.

        Resampling the replicates would move the fit there and the residuals' spread. Both have closed forms. To those
        are added any lack of fit that the replicates in that tail show, and the error of the cheap draws.
        """
        replicates = self.fitted.shape[-1]
        count = max(round(_TAIL * replicates), 3)
        outward = self.fitted if p > 0.5 else -self.fitted
        edge = np.partition(outward, -count, axis=-1)[..., -count, None]
        tail = (outward >= edge) / count
        influence = tail @ self.design.terms[self.periods] @ self.design.solver[self.periods].mT
        of_the_fit = np.vecdot(influence**2, self._squares)
        of_the_spread = _NORMAL.inv_cdf(p) ** 2 * self._variance_of_squares / replicates
        lack_of_fit = np.vecdot(tail, self._left_out) ** 2 - np.vecdot(tail, self._squares) / count
        of_the_draws = (_EVENNESS * independent_error(p, draws)) ** 2
        return np.asarray(np.sqrt(of_the_fit + of_the_spread + np.maximum(lack_of_fit, 0) + of_the_draws))


def independent_error(p: float, draws: int) -> float:
    """The standard error of a quantile of independent standard normal draws."""
    return float((p * (1 - p) / draws) ** 0.5 / _NORMAL.pdf(_NORMAL.inv_cdf(p)))


def _root_mean_square(values: Floats) -> Floats:
    return np.asarray(np.sqrt(np.einsum("...i,...i->...", values, values) / values.shape[-1]))


@dataclass(frozen=True)
class Quantiles:
    """Each array is [quantile, cell], over the periods' cells in order. They are NaN where the fit is poor."""

    values: Floats
    errors: Floats


def regression_quantiles(values: Floats, design: Design, quantiles: Sequence[float], draws: int) -> Quantiles:
    """Of `values` [replicate, period, ...], whose periods are the design's first ones. Only tails get an error."""
    values = values.reshape(*values.shape[:2], -1)
    _, periods, cells = values.shape
    estimates = np.full((len(quantiles), periods, cells), np.nan)
    errors = estimates.copy()
    ranks = np.array(quantiles) * draws - 0.5
    at_once = max(_IN_THE_CACHE // (design.terms.shape[1] * cells), 1)
    for first in range(0, periods, at_once):
        some = slice(first, min(first + at_once, periods))
        fit = Fit.of(values[:, some], design, some)
        if not fit.is_good.any():
            continue
        scores = np.concatenate([_at_ranks(futures, ranks) for futures in fit.futures(draws)]).T
        for number, (p, score) in enumerate(zip(quantiles, scores, strict=True)):
            estimates[number, some][fit.is_good] = fit.unscaled(score)
            if min(p, 1 - p) < _TAIL:
                error = fit.error(p, draws)[fit.is_good]
                errors[number, some][fit.is_good] = (fit.unscaled(score + error) - fit.unscaled(score - error)) / 2
    return Quantiles(estimates.reshape(len(quantiles), -1), errors.reshape(len(quantiles), -1))


def _at_ranks(futures: Singles, ranks: Floats) -> Floats:
    """[cell, rank], straight between the neighbouring futures."""
    futures.sort(axis=1)
    below = ranks.astype(np.int64)
    return np.asarray(futures[:, below] * (1 - ranks % 1) + futures[:, below + 1] * (ranks % 1))


def regression_futures(values: Floats, design: Design, draws: int) -> dict[int, Floats]:
    """By year, the futures [draw] of `values` [replicate, year], for the years in which the fit is good."""
    fit = Fit.of(values[..., None], design, slice(values.shape[1]))
    if not fit.is_good.any():
        return {}
    futures = fit.unscaled(np.concatenate(list(fit.futures(draws))).T.astype(float))
    return dict(zip(np.flatnonzero(fit.is_good).tolist(), futures.T, strict=True))

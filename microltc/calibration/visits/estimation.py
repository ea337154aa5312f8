"""The maximum of the likelihood, and how closely the data settle it.

The search works on terms that are centred and, if they are numbers, scaled by their standard deviation. So one unit
of any coefficient is a factor of e on a rate, and the thresholds below mean the same in every panel.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from scipy.optimize import minimize

from microltc.base.axes import Bools, Floats
from microltc.calibration.visits.likelihood import Likelihood
from microltc.disability.log_linear import LOG_OF_ZERO

_GRADIENT_TOLERANCE = 1e-4  # in standard errors, roughly
_NEGLIGIBLE_GAIN = 1e-3  # of log-likelihood
_MOST_SCORING_STEPS = 12
_MOST_ITERATIONS = 1000
_DIFFERENCE = 1e-7
_FLAT = 1e-2  # less curvature than this is a standard error of over 10
_LEAST_CURVATURE = 1e-4  # what rounding could hide
# A slope is extrapolated, so it is fitted only if the data say at least as much of it as one move would.
_LARGEST_ERROR_OF_A_SLOPE = 1.0


@dataclass(frozen=True)
class Estimate:
    """Coefficients [move, term] on the terms as they are reported. The roots are [coefficient, direction]."""

    coefficients: Floats
    free: Bools  # the others are the terms of a rate of zero, slopes that were left out, and terms that do not act
    log_likelihood: float
    converged: bool
    root: Floats  # of the covariance, over the directions in which the likelihood is curved
    flat_root: Floats  # the same over the others, where it is no more than a lower bound

    @property
    def is_zero(self) -> Bools:
        """[move]"""
        return ~self.free[:, 0]

    @property
    def covariance(self) -> Floats:
        return self.root @ self.root.T

    def standard_errors(self, gradients: Floats) -> Floats:
        """Return the delta method's errors for gradients [..., coefficient]; NaN where a flat direction matters."""
        curved, flat = (np.linalg.norm(gradients @ root, axis=-1) for root in (self.root, self.flat_root))
        return np.where(flat > curved, np.nan, curved)


@dataclass(frozen=True)
class Scaling:
    """Between the terms as they are reported and those of the search."""

    centres: Floats  # [term]; 0 for the first
    scales: Floats  # [term]
    is_number: Bools  # [term]

    @classmethod
    def of(cls, terms: Floats, exposure: Floats, is_number: Bools) -> "Scaling":
        centres = np.average(terms, axis=1, weights=exposure)
        spreads = np.sqrt(np.average((terms - centres[:, None]) ** 2, axis=1, weights=exposure))
        return cls(np.concatenate([[0], centres[1:]]), np.where(is_number & (spreads > 0), spreads, 1), is_number)

    def of_terms(self, terms: Floats) -> Floats:
        return (terms - self.centres[:, None]) / self.scales[:, None]

    def to_reported(self, moves: int) -> Floats:
        """Return the matrix that takes all the search's coefficients to the reported ones."""
        one_move = np.diag(1 / self.scales)
        one_move[0, 1:] = -self.centres[1:] / self.scales[1:]
        return np.asarray(np.kron(np.eye(moves), one_move), dtype=float)


def maximum_likelihood(
    likelihood: Likelihood,
    scaling: Scaling,
    crude_rates: Floats,
    acting: Bools,
    sandwich: bool,
    progress: Callable[[float], None],
) -> Estimate:
    """Fit, leave out what ends at zero or cannot be extrapolated, and fit again until nothing more is left out.

    Only the terms that are `acting` [move, term] are fitted. `progress` is told the share of each search that is done.
    """
    first = np.zeros((len(crude_rates), len(scaling.scales)))
    first[:, 0] = np.log(crude_rates)
    coefficients: Floats = first
    free = acting
    while True:
        search = _Search(likelihood, coefficients, free, progress)
        coefficients = search.maximum()
        value, gradient, curvatures, directions = search.curvature(coefficients)
        variances = (directions**2 / np.maximum(curvatures, _LEAST_CURVATURE)).sum(axis=1).reshape(free.shape)
        vague = variances > _LARGEST_ERROR_OF_A_SLOPE**2
        slopes = vague & scaling.is_number
        if slopes.any():
            free = free & ~slopes
            # These moves begin again, since a wild slope may have taken their other terms with it.
            coefficients = np.where(slopes.any(axis=1)[:, None], first, coefficients)
            continue
        zero = _ending_at_zero(likelihood, coefficients, value, vague[:, 0])
        if not zero.any():
            break
        free = free & ~zero[:, None]
        coefficients = _with_zeros(coefficients, zero)
    flat = curvatures < max(_FLAT, 10 * _DIFFERENCE * curvatures.max(initial=0))
    roots = directions / np.sqrt(np.maximum(curvatures, _LEAST_CURVATURE))
    root = roots[:, ~flat]
    flat_root = roots[:, flat]
    gain = float(((gradient @ root) ** 2).sum()) / 2
    if sandwich:
        scores = likelihood.scores_by_person(coefficients) @ root
        if len(scores) > root.shape[1]:
            root = root @ np.linalg.qr(scores).R.T
        else:  # so few people's scores cannot show a spread in every direction
            root = root[:, :0]
            flat_root = roots
    reported = scaling.to_reported(len(first))
    coefficients = (reported @ coefficients.ravel()).reshape(free.shape)
    return Estimate(coefficients, free, value, gain < _NEGLIGIBLE_GAIN, reported @ root, reported @ flat_root)


def _with_zeros(coefficients: Floats, zero: Bools) -> Floats:
    return np.where(zero[:, None], LOG_OF_ZERO * np.eye(1, coefficients.shape[1]), coefficients)


def _ending_at_zero(likelihood: Likelihood, coefficients: Floats, best: float, candidates: Bools) -> Bools:
    """Return [move], true for those of the candidates without which the data are as likely."""
    zero = np.zeros(len(coefficients), dtype=bool)
    for move in np.flatnonzero(candidates):
        zero[move] = True
        zero[move] = likelihood.with_gradient(_with_zeros(coefficients, zero))[0] > best - _NEGLIGIBLE_GAIN
    return zero


@dataclass(frozen=True)
class _Search:
    likelihood: Likelihood
    start: Floats
    free: Bools
    progress: Callable[[float], None]

    def _moved(self, coefficients: Floats, change: Floats) -> Floats:
        moved = coefficients.copy()
        moved[self.free] += change
        return moved

    def maximum(self) -> Floats:
        """Scoring steps come near it quickly, and BFGS finishes in the coordinates that they suggest."""
        if not self.free.any():
            return self.start
        near, root = self._scored()

        def objective(position: Floats) -> tuple[float, Floats]:
            value, gradient = self.likelihood.with_gradient(self._moved(near, root @ position))
            slope = gradient[self.free] @ root
            digits_left = math.log10(max(np.abs(slope).max() / _GRADIENT_TOLERANCE, 1))
            self.progress(0.6 - 0.1 * min(digits_left, 4))
            return -value, -slope

        options = {"gtol": _GRADIENT_TOLERANCE, "maxiter": _MOST_ITERATIONS}
        solution = minimize(objective, np.zeros(len(root)), jac=True, method="BFGS", options=options)  # type: ignore[call-overload]
        return self._moved(near, root @ solution.x)

    def _scored(self) -> tuple[Floats, Floats]:
        """Return a point near the maximum, and a root of the inverse of the information there.

        The damping keeps a rate from leaping toward zero, where its logarithm has no gradient to bring it back.
        """
        free = self.free.ravel()
        damping = 1.0
        point = self.start
        value, gradient, information = self.likelihood.with_information(point)
        for done in range(_MOST_SCORING_STEPS):
            self.progress(0.2 * done / _MOST_SCORING_STEPS)
            step = np.linalg.solve(information[np.ix_(free, free)] + damping * np.eye(free.sum()), gradient[free])
            if step @ gradient[free] < 1:
                break
            trial = self._moved(point, step / max(np.abs(step).max(), 1))
            at_trial = self.likelihood.with_information(trial)
            if at_trial.log_likelihood > value:
                point = trial
                value, gradient, information = at_trial
                damping = max(damping / 10, 1)
            else:
                damping *= 10
        sizes, directions = np.linalg.eigh(information[np.ix_(free, free)])
        return point, directions / np.sqrt(sizes + 1)

    def curvature(self, coefficients: Floats) -> tuple[float, Floats, Floats, Floats]:
        """Return the log-likelihood, its gradient, and the eigenvalues and vectors [coefficient, direction] of the
        observed information, which comes from differences of the exact gradient."""
        value, gradient = self.likelihood.with_gradient(coefficients)
        count = int(self.free.sum())
        information = np.empty((count, count))
        for i, change in enumerate(_DIFFERENCE * np.eye(count)):
            _, beside = self.likelihood.with_gradient(self._moved(coefficients, change))
            information[i] = (gradient - beside)[self.free] / _DIFFERENCE
            self.progress(0.6 + 0.4 * (i + 1) / count)
        curvatures, directions = np.linalg.eigh((information + information.T) / 2)
        return value, gradient.ravel(), curvatures, np.eye(self.free.size)[:, self.free.ravel()] @ directions

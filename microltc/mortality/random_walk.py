"""k as a random walk with drift, for years that may be unevenly spaced."""

from dataclasses import dataclass

import numpy as np

from microltc.base.axes import Floats, Ints


@dataclass(frozen=True)
class RandomWalk:
    """All figures are per calendar year; the last two are multiples of the volatility's square."""

    drift: float
    volatility: float
    freedom: int  # the degrees of freedom of the volatility's estimate; forecasts follow Student's t
    drift_variance: float
    wander: float = 0.0  # the variance of each year's change in the drift

    def spread(self, ahead: Floats) -> Floats:
        """The scale of the forecast's error, so many years ahead."""
        h = ahead
        return self.volatility * np.sqrt(h + h**2 * self.drift_variance + self.wander * h * (h + 1) * (2 * h + 1) / 6)


def fit_random_walk(years: Ints, k: Floats, wandering: bool = False) -> RandomWalk:
    """Generalised least squares on the changes in k, for the drift as it stands in the last year.

    Without wandering, that is the total change over the span of years. With it, how much the drift wanders is
    chosen by restricted maximum likelihood.
    """
    gaps = np.diff(years).astype(float)
    changes = np.diff(k)
    # [change, year]: how much each year's turn of the drift, unknown before it, adds to each change.
    turns = np.clip(np.arange(years[0] + 1, years[-1]) - years[:-1, None], 0, gaps[:, None])
    freedom = len(gaps) - 1
    wanders = [0.0, *np.geomspace(1e-5, 1, 21)] if wandering else [0.0]
    candidates = []
    for wander in wanders:
        covariance = np.diag(gaps) + wander * turns @ turns.T
        inverse = np.linalg.inv(covariance)
        information = gaps @ inverse @ gaps
        drift = gaps @ inverse @ changes / information
        residuals = changes - drift * gaps
        variance = max(residuals @ inverse @ residuals / freedom, 1e-300)
        misfit = freedom * np.log(variance) + np.linalg.slogdet(covariance)[1] + np.log(information)
        walk = RandomWalk(float(drift), float(variance**0.5), freedom, float(1 / information), float(wander))
        candidates.append((misfit, walk))
    return min(candidates, key=lambda candidate: candidate[0])[1]

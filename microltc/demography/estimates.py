"""A population between and after its censuses."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from microltc.base.axes import Floats
from microltc.base.errors import InputError

MIN_CENSUSES = {"interpolate": 2, "linear": 2, "quadratic": 3, "exponential": 2, "logistic": 3}
_FURTHEST_CEILING = 100  # times the largest census


@dataclass(frozen=True)
class GrowthCurve:
    at: Callable[[Floats], Floats]  # of the years since the first census
    parameters: dict[str, float]


def fit_curve(method: str, t: Floats, people: Floats) -> GrowthCurve:
    """Least squares: on the counts for the polynomials, and on their logarithms for the other two."""
    if len(t) < MIN_CENSUSES[method]:
        other = ", or choose the method linear or exponential" if len(t) == 2 else ""
        raise InputError(f"the method {method} needs {MIN_CENSUSES[method]} censuses, not {len(t)}. Add more{other}.")
    if method == "interpolate":
        return GrowthCurve(lambda years: np.interp(years, t, people), {})
    if method in ("linear", "quadratic"):
        terms = np.polyfit(t, people, MIN_CENSUSES[method] - 1)
        parameters = dict(zip(("level", "slope", "curvature"), terms[::-1].tolist(), strict=False))
        return GrowthCurve(lambda years: np.asarray(np.polyval(terms, years)), parameters)
    if people.min() <= 0:
        raise InputError(f"the method {method} cannot pass through a census of 0. Choose the method linear.")
    if method == "logistic":
        return _logistic(t, people)
    rate, log_level = np.polyfit(t, np.log(people), 1).tolist()
    return GrowthCurve(
        lambda years: np.exp(log_level + rate * years), {"level": float(np.exp(log_level)), "rate": rate}
    )


def _logistic(t: Floats, people: Floats) -> GrowthCurve:
    """1/P = 1/K + A exp(-r t). Given r that is linear, so a search over r finds where to start."""
    from scipy.optimize import least_squares

    # Both run up to 1, so that the search needs no scale of its own.
    share = people / people.max()
    when = t / t[-1]

    def best_at(rate: float) -> Floats:
        """(1/K, A, r) by linear least squares."""
        terms = share[:, None] * np.column_stack([np.ones(len(t)), np.exp(-rate * when)])
        return np.append(np.linalg.lstsq(terms, np.ones(len(t)))[0], rate)

    def gaps(parameters: Floats) -> Floats:
        floor, size, rate = parameters
        census_over_curve = share * (floor + size * np.exp(np.minimum(-rate * when, 300)))
        return np.asarray(np.log(np.maximum(census_over_curve, 1e-12)))

    rates = np.geomspace(0.01, 30, 60)
    start = min(map(best_at, [*rates, *-rates]), key=lambda parameters: float((gaps(parameters) ** 2).sum()))
    floor, size, rate = least_squares(gaps, start, xtol=1e-14, ftol=1e-14, gtol=1e-14).x.tolist()
    if floor < 1 / _FURTHEST_CEILING or size < 1e-9 * floor or not 1e-3 < abs(rate) < 30 or np.ptp(share) < 1e-9:
        raise InputError(
            "these censuses do not level off toward a ceiling, so they cannot carry a logistic curve. Choose the "
            "method exponential, linear or quadratic."
        )
    ceiling = float(people.max() / floor)
    rate /= float(t[-1])
    middle = float(np.log(size / floor) / rate)
    return GrowthCurve(
        lambda years: np.asarray(ceiling / (1 + np.exp(np.minimum(rate * (middle - years), 700)))),
        {"ceiling": ceiling, "rate": rate, "midpoint": middle},
    )

"""Life tables, complete and abridged. Every array has age, or age group, as its last axis."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from microltc.base.axes import Floats, ratio

# With n m above this, deaths are no longer spread evenly enough over the interval for a = n/2.
_LINEAR_UP_TO = 1.0
HIGHEST_RATE = 50.0  # stands for certain death within the year


@dataclass(frozen=True)
class LifeTable:
    """The usual columns, for one person at the first age. The last group is open."""

    rate: Floats
    probability: Floats
    survivors: Floats
    years_lived: Floats
    expectancy: Floats


def _years_before_death(rates: Floats, starts: Floats, widths: Floats) -> Floats:
    """a: half the interval, but less in infancy, where deaths crowd into the first weeks."""
    infant = (starts == 0) & (widths == 1)
    return np.where(infant, np.minimum(0.05 + 2.75 * rates, 0.34), widths / 2)


def probability_from_rate(rates: Floats, starts: ArrayLike, widths: ArrayLike) -> Floats:
    """q = n m / (1 + (n - a) m), passing without a jump to a constant hazard where m is too high."""
    n = np.asarray(widths, dtype=float)
    m = np.minimum(rates, _LINEAR_UP_TO / n)
    linear = n * m / (1 + (n - _years_before_death(m, np.asarray(starts), n)) * m)
    return np.asarray(np.where(rates > m, np.maximum(linear, -np.expm1(-n * rates)), linear))


def rate_from_probability(probabilities: Floats, starts: ArrayLike, widths: ArrayLike) -> Floats:
    """The inverse of `probability_from_rate`."""
    n = np.asarray(widths, dtype=float)
    q = probabilities
    linear = q / n
    for _ in range(30):  # a depends on m in infancy
        linear = q / np.maximum(n - (n - _years_before_death(linear, np.asarray(starts), n)) * q, 1e-9)
    hazard = -np.log(np.maximum(1 - q, np.exp(-HIGHEST_RATE))) / n
    return np.asarray(np.where(linear * n <= _LINEAR_UP_TO, linear, np.maximum(hazard, _LINEAR_UP_TO / n)))


def _intervals(rates: Floats, starts: Floats) -> tuple[Floats, Floats]:
    """For each closed group: q, and the years lived in it by one person who enters it."""
    widths = np.diff(starts)
    closed = rates[..., :-1]
    q = probability_from_rate(closed, starts[:-1], widths)
    return q, np.where(closed > 0, ratio(q, closed), widths)


def life_table(rates: Floats, starts: ArrayLike | None = None) -> LifeTable:
    """The life table for death rates in groups that begin at `starts` (default: single ages from 0)."""
    edges = np.arange(rates.shape[-1], dtype=float) if starts is None else np.asarray(starts, dtype=float)
    q, lived = _intervals(rates, edges)
    one = np.ones((*rates.shape[:-1], 1))
    lived = np.concatenate([lived, one / np.maximum(rates[..., -1:], 1e-9)], axis=-1)
    survivors = np.concatenate([one, np.cumprod(1 - q, axis=-1)], axis=-1, dtype=float)
    expectancy = lived.copy()
    for i in range(len(edges) - 2, -1, -1):  # backwards, so that it holds where nobody is left
        expectancy[..., i] += (1 - q[..., i]) * expectancy[..., i + 1]
    return LifeTable(rates, np.concatenate([q, one], axis=-1), survivors, survivors * lived, expectancy)


def survival_ratios(rates: Floats) -> Floats:
    """[..., row]: L(0)/l(0) for the newborn, L(x+1)/L(x), and one ratio for the last two ages."""
    q, lived = _intervals(rates, np.arange(rates.shape[-1], dtype=float))
    middle = (1 - q[..., :-1]) * lived[..., 1:] / lived[..., :-1]
    reach = 1 - q[..., -1:]
    oldest = ratio(reach, reach + lived[..., -1:] * rates[..., -1:])
    return np.concatenate([lived[..., :1], middle, oldest, oldest], axis=-1, dtype=float).clip(0, 1)

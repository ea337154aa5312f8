"""Rates with the age structure taken out, their 95% limits, and the parts of a change between two years."""

from dataclasses import dataclass
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from microltc.base.axes import AgeBand, Floats, age_bands_from_edges, ratio
from microltc.base.limits import OLDEST_IN_A_TABLE

_Z = NormalDist().inv_cdf(0.975)
_BYAR_FROM = 10
_EVERY_AGE = OLDEST_IN_A_TABLE + 1


class Estimate(NamedTuple):
    """NaN stands for what cannot be had."""

    value: float
    low: float = np.nan
    high: float = np.nan

    def over(self, divisor: float) -> "Estimate":
        return Estimate(*ratio(np.array(self), np.array(divisor), np.nan).tolist())


@dataclass(frozen=True)
class StandardPopulation:
    """A population [age band], its rates [age band], or both."""

    age_bands: list[AgeBand]
    people: Floats | None
    rates: Floats | None = None

    def _spread(self, age_bands: list[AgeBand]) -> Floats:
        """[given age band, standard's age band]: the share of the second that lies in the first.

        The standard's open age band counts as lying at its first age.
        """
        standard_ages = _ages(self.age_bands)
        if self.age_bands[-1].high is None:
            standard_ages[-1, self.age_bands[-1].low + 1 :] = 0
        return np.asarray(_ages(age_bands) @ (standard_ages / standard_ages.sum(1, keepdims=True)).T)

    def covers(self, age_bands: list[AgeBand]) -> bool:
        return bool((_ages(age_bands).sum(0) <= _ages(self.age_bands).sum(0)).all())

    def is_cut_by(self, age_bands: list[AgeBand]) -> bool:
        shares = self._spread(age_bands)
        return bool(((shares > 0) & (shares < 1 - 1e-9)).any())

    def people_in(self, age_bands: list[AgeBand]) -> Floats:
        assert self.people is not None
        return self._spread(age_bands) @ self.people

    def rates_in(self, age_bands: list[AgeBand]) -> Floats:
        """NaN for an age band that spans several of the standard's, if there are no people to weigh them by."""
        assert self.rates is not None
        touched = _ages(age_bands) @ _ages(self.age_bands).T > 0
        weights = self._spread(age_bands) * (0 if self.people is None else self.people)
        weights = np.where(touched.sum(1, keepdims=True) == 1, touched, weights)
        return ratio(weights @ self.rates, weights.sum(1), np.nan)


def _ages(age_bands: list[AgeBand]) -> Floats:
    """[age band, age], as `membership`, but up to the oldest age that a table may have."""
    ages = np.arange(_EVERY_AGE)
    return np.array(
        [(ages >= low) & (ages <= (_EVERY_AGE if high is None else high)) for low, high in age_bands], float
    )


# Eurostat's European Standard Population of 2013, and the WHO's World Standard (Ahmad and others 2001).
STANDARDS = {
    "esp2013": StandardPopulation(
        age_bands_from_edges([0, 1, *range(5, 96, 5)]),
        np.array([10, 40, 55, 55, 55, 60, 60, 65, 70, 70, 70, 70, 65, 60, 55, 50, 40, 25, 15, 8, 2.0]),
    ),
    "who": StandardPopulation(
        age_bands_from_edges(range(0, 101, 5)),
        np.array([886, 869, 860, 847, 822, 793, 761, 715, 659, 604, 537, 455, 372, 296, 221, 152, 91, 44, 15, 4, 0.5]),
    ),
}


def count_limits(events: float) -> Estimate:
    """A Poisson count's limits: exact below 10, and by Byar's approximation from there."""
    if events < _BYAR_FROM:
        from scipy.special import gammaincinv

        low = float(gammaincinv(events, 0.025)) if events else 0.0
        return Estimate(events, low, float(gammaincinv(events + 1, 0.975)))

    def byar(n: float, z: float) -> float:
        return float(n * (1 - 1 / (9 * n) + z / (3 * n**0.5)) ** 3)

    return Estimate(events, byar(events, -_Z), byar(events + 1, _Z))


def direct_rate(events: Floats, people: Floats, weights: Floats) -> tuple[Estimate, float]:
    """The weighted mean of the rates [age band], with the limits of Dobson and others (1991), and its variance."""
    per_event = np.where(weights > 0, ratio(weights / weights.sum(), people, np.nan), 0)
    value = float(per_event @ events)
    variance = float(per_event**2 @ events)
    total = float(events.sum())
    # With no events, the scale is that of one event where it would weigh most.
    scale = (variance / total) ** 0.5 if total else float(per_event.max())
    limits = count_limits(total)
    low, high = (value + scale * (limit - total) for limit in (limits.low, limits.high))
    return Estimate(value, float(np.maximum(low, 0)), high), variance


def rate_ratio(top: float, top_variance: float, bottom: float, bottom_variance: float) -> Estimate:
    """The ratio of two independent rates, with limits that are normal on the log scale."""
    if not (top > 0 and bottom > 0):
        return Estimate(top).over(bottom)
    reach = float(np.exp(_Z * np.sqrt(top_variance / top**2 + bottom_variance / bottom**2)))
    return Estimate(top / bottom, top / bottom / reach, top / bottom * reach)


def split_change(people: Floats, rates_before: Floats, rates_after: Floats) -> dict[str, Floats]:
    """The change in cases since the first year, as growth, ageing and disability [year].

    Each array is [year, cell]: the people, and the rates in the first year and in that year. Every cell needs both
    rates, even if it is empty in one of the two years.

    Cases are size x structure x rate. Each factor's part is its effect averaged over every order of changing the
    three (Das Gupta 1978), so the parts add up. A year with nobody in it takes the other year's structure.
    """
    totals = people.sum(1, keepdims=True)
    structures = ratio(people, totals)
    size = _Factor(totals[:1], totals)
    structure = _Factor(
        before=np.where(size.before > 0, structures[:1], structures),
        after=np.where(size.after > 0, structures, structures[:1]),
    )
    rate = _Factor(rates_before, rates_after)
    return {
        "growth": _effect(size, rate, structure),
        "ageing": _effect(structure, size, rate),
        "disability": _effect(rate, structure, size),
    }


class _Factor(NamedTuple):
    before: Floats
    after: Floats


def _effect(changed: _Factor, a: _Factor, b: _Factor) -> Floats:
    """[year]: the effect of one factor on its product with `a` and `b`, summed over the cells."""
    both_or_neither_changed = (a.before * b.before + a.after * b.after) / 3
    one_changed = (a.before * b.after + a.after * b.before) / 6
    return np.asarray(((changed.after - changed.before) * (both_or_neither_changed + one_changed)).sum(1))

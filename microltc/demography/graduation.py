"""From age groups to single ages: smooth curves that add back up to the groups."""

from collections.abc import Sequence

import numpy as np

from microltc.base.axes import AGES, OLDEST, AgeBand, Floats, Ints, age_bands_from_edges, membership, ratio
from microltc.demography.lifetable import LifeTable, life_table

_ITERATIONS = 25

_RATE_AT_OLDEST = 0.72  # about where the death rates of the very old level off
# The pattern of death rates within an open group: a logistic curve, as Kannisto's.
OLD_AGE_SHAPE: Floats = 1 / (1 + np.exp(-0.11 * (np.arange(AGES) - 101.0)))


def interpolation(age_bands: Sequence[AgeBand]) -> Floats:
    """[age band, age]: straight lines between the age bands' middles, level beyond the first and the last."""
    middles = [
        age_band.low + 2 if age_band.high is None else (age_band.low + age_band.high) / 2 for age_band in age_bands
    ]
    return np.array([np.interp(np.arange(AGES), middles, unit) for unit in np.eye(len(age_bands))])


def graduate_counts(counts: Floats, age_bands: Sequence[AgeBand], pattern: Floats) -> Floats:
    """People [..., age band] spread over single ages, as a smooth multiple of `pattern` [..., age]."""
    member, between = membership(age_bands), interpolation(age_bands)
    # An empty age band would pull its neighbours' curves to zero, so it is emptied only at the end.
    padded = np.pad(counts, [(0, 0)] * (counts.ndim - 1) + [(1, 1)])
    target = np.maximum(counts, 0.01 * np.maximum(padded[..., :-2], padded[..., 2:])) + 1e-9
    curve = np.maximum(pattern, 1e-30)
    for _ in range(_ITERATIONS):
        curve = curve * np.exp(np.log(target / (curve @ member.T)) @ between)
    return np.asarray(curve * (ratio(counts, curve @ member.T) @ member))


def graduate_rates(rates: Floats, age_bands: Sequence[AgeBand]) -> Floats:
    """Death rates [..., age band] at single ages, such that the life table has each age band's rate again.

    The last age band must be open. Ages before the first get the rate 0.
    """
    member, between = membership(age_bands), interpolation(age_bands)
    covered = np.arange(AGES) >= age_bands[0].low
    curve = np.broadcast_to(OLD_AGE_SHAPE * covered, (*rates.shape[:-1], AGES))
    for iteration in range(_ITERATIONS + 3):
        lived = life_table(curve).years_lived + 1e-200
        gap = np.maximum(rates, 1e-9) * (lived @ member.T) / ((lived * curve) @ member.T)
        curve = curve * np.exp(np.log(gap) @ (between if iteration < _ITERATIONS else member))
    return curve


def old_age_rates(last_rate: Floats, last: AgeBand, ages: Ints) -> Floats:
    """Rates [..., age] past the end of a table: a logistic curve from its last age band to 0.72 at age 110."""
    middle = (last.low + (last.high or last.low)) / 2
    start = np.clip(last_rate, 1e-300, _RATE_AT_OLDEST)[..., None]
    way = np.clip((ages - middle) / max(OLDEST - middle, 1), 0, 1)
    odds = (start / (1 - start)) ** (1 - way) * (_RATE_AT_OLDEST / (1 - _RATE_AT_OLDEST)) ** way
    return np.asarray(np.maximum(odds / (1 + odds), np.minimum(last_rate, 1)[..., None]))


def closed_life_table(rates: Floats, age_bands: Sequence[AgeBand]) -> tuple[LifeTable, list[AgeBand]]:
    """The life table of rates [..., age band], carried on by `old_age_rates` if the last age band is not open."""
    age_bands = list(age_bands)
    last = age_bands[-1]
    if last.high is not None:
        further = np.arange(last.high + 1, max(last.high + 2, AGES))
        rates = np.concatenate([rates, old_age_rates(rates[..., -1], last, further)], axis=-1)
        age_bands += age_bands_from_edges(further.tolist())
    return life_table(rates, [age_band.low for age_band in age_bands]), age_bands


def closed_expectancy(rates: Floats, age_bands: Sequence[AgeBand]) -> Floats:
    """Life expectancy at the first age."""
    return closed_life_table(rates, age_bands)[0].expectancy[..., 0]


def between_years(years: Sequence[int], values: Floats, wanted: Sequence[int]) -> Floats:
    """`values` [year, ...] on straight lines between the years given, and level outside them."""
    position = np.interp(wanted, years, np.arange(len(years)))
    before = np.floor(position).astype(int)
    after = np.minimum(before + 1, len(years) - 1)
    weight = (position - before).reshape(-1, *[1] * (values.ndim - 1))
    return np.asarray(values[before] + weight * (values[after] - values[before]))


def rates_between_years(years: Sequence[int], rates: Floats, wanted: Sequence[int]) -> Floats:
    """Death rates change by a constant factor a year between the years given."""
    interpolated = np.exp(between_years(years, np.log(np.maximum(rates, 1e-12)), wanted))
    return np.where(interpolated < 2e-12, 0.0, interpolated)

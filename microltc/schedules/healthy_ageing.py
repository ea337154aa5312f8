"""Gains in life expectancy that are spent in health: the curve of prevalence moves toward older ages."""

import numpy as np

from microltc.base.axes import AGES, OLDEST, Floats
from microltc.schedules.inputs import Inputs

_FROM_AGE = 65


def expectancy_gains(inputs: Inputs) -> Floats:
    """[step, sex]: the rise in the life table's expectancy at 65, under any drawn path of mortality."""
    path = inputs.assumptions.mortality_path
    if isinstance(path, np.ndarray):
        path = np.concatenate([path, path[-1:]])  # the last year begins no step, so it has no factor of its own
    deaths = inputs.population.exact_deaths(path)[:, :, 1 + _FROM_AGE :]
    whole_years_ahead = np.cumprod(1 - deaths, axis=-1).sum(-1)
    return np.asarray(np.diff(whole_years_ahead, axis=0))


def years_of_delay(inputs: Inputs) -> Floats:
    """[year, sex]: how much later in life each level of prevalence comes than at the start."""
    elapsed = inputs.step_years - inputs.trend_from
    shares = inputs.assumptions.trend.share_in_health(elapsed)
    stress = inputs.assumptions.stress
    if stress and stress.trend:
        active = stress.active(inputs.step_years)
        lead = stress.trend.other.share_in_health(elapsed) - stress.trend.central.share_in_health(elapsed)
        shares[active] += lead[active]
    delays = np.zeros((len(elapsed) + 1, 2))
    if shares.any():
        delays[1:] = np.cumsum(shares[:, None] * expectancy_gains(inputs), axis=0)
    return delays


def delayed(shares: Floats, delays: Floats) -> Floats:
    """`shares` [year, sex, age, state], where each age has those of `delays` [year, sex] younger."""
    ages = np.clip(np.arange(AGES) - delays[..., None], 0, OLDEST)[..., None]
    below = ages.astype(np.int64)
    younger = np.take_along_axis(shares, below, axis=2)
    older = np.take_along_axis(shares, np.minimum(below + 1, OLDEST), axis=2)
    return np.asarray(younger + (ages - below) * (older - younger))

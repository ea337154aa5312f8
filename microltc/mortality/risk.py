"""How far death rates may stray from a central projection of them.

A Lee-Carter fit understates that distance, because the pace of improvement and its pattern by age both change.
The sizes here are those that held in back-tests on the Human Mortality Database (docs/mortality.md).
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from microltc.base.axes import AGES, SEXES, Floats
from microltc.demography.graduation import interpolation
from microltc.mortality.history import MortalityHistory
from microltc.mortality.lee_carter import fit_lee_carter
from microltc.mortality.random_walk import fit_random_walk

# Standard deviations per year, on the logarithm of every death rate.
STANDARD_VOLATILITY = 0.02  # of a random walk, where no history is fitted
STANDARD_DRIFT_SD = 0.008  # of the error in the pace of improvement, beside that walk
FURTHER_DRIFT_SD = 0.01  # of the error in that pace, beside a fitted Lee-Carter spread

_MOST_LOG_FACTOR = 5


@dataclass(frozen=True)
class MortalityRisk:
    """Paths around a projection: its rates times exp(volatility (W(t) + fitted_drift_sd Z2 t) + drift_sd Z1 t).

    W is a unit random walk, and Z1 and Z2 are standard normal.
    """

    volatility: Floats  # [sex, age]: the yearly sd of the walk in the log rate, signed as Lee-Carter's b is
    drift_sd: float  # the error in the pace of improvement that all ages share
    fitted_drift_sd: float = 0.0  # the standard error of a fitted walk's drift, as a multiple of its volatility

    @classmethod
    def standard(cls) -> "MortalityRisk":
        """The spread that needs no history."""
        return cls(np.full((len(SEXES), AGES), STANDARD_VOLATILITY), STANDARD_DRIFT_SD)

    @classmethod
    def fitted(cls, histories: Sequence[MortalityHistory]) -> "MortalityRisk":
        """The Lee-Carter spread of a history for each sex, with the further drift.

        One k drives both sexes. Weighting by deaths makes it follow the old, who matter here.
        """
        from scipy.special import ndtri, stdtrit

        fits = fit_lee_carter(histories, "svd" if histories[0].exposures is None else "wls")
        b = [fit.b[0] @ interpolation(history.age_bands) for fit, history in zip(fits, histories, strict=True)]
        walk = fit_random_walk(histories[0].years, fits[0].k[0])
        # The volatility is an estimate, so normal paths are widened until their 95% limits are Student's.
        widening = stdtrit(walk.freedom, 0.975) / ndtri(0.975)
        return cls(widening * walk.volatility * np.array([b[0], b[-1]]), FURTHER_DRIFT_SD, walk.drift_variance**0.5)

    def path(self, walk: Floats, normals: Floats) -> Floats:
        """A factor [step, sex, age] on the death rates.

        `walk` [step] is a unit random walk that is 0 in its first year. `normals` [2] are standard normal, and
        independent of it and of each other; the first matters more.
        """
        years = np.arange(len(walk))
        by_age = (walk + self.fitted_drift_sd * normals[1] * years)[:, None, None] * self.volatility
        shared = (self.drift_sd * normals[0] * years)[:, None, None]
        return np.asarray(np.exp(np.clip(by_age + shared, -_MOST_LOG_FACTOR, _MOST_LOG_FACTOR)))

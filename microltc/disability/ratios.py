"""How a subgroup's moves and deaths differ from its model's."""

from dataclasses import dataclass

import numpy as np

from microltc.base.axes import Floats, Ints


@dataclass(frozen=True)
class Ratios:
    """The axis `level` runs over the levels of the changing attributes, and has length 1 where there are none.

    Beside a life table, the factors on death rates are scaled so that all the subgroups together meet it.
    """

    start: int  # the year of the first step
    onset: Floats  # [sex, age, level]: on onset and every worsening
    recovery: Floats  # [sex, age, level]
    mortality: Floats  # [step, sex, row, level]: on the rates of death
    starting_levels: Floats  # [sex, age, level]: their shares at the start; the newborn have those of age 0
    level_moves: Floats  # [step, sex, row, level, level], at the end of a step

    @property
    def levels(self) -> int:
        return int(self.onset.shape[-1])

    def mortality_in(self, years: Ints) -> Floats:
        """[year, sex, row, level]. Years outside the run take its nearest step."""
        return self.mortality.take(years - self.start, axis=0, mode="clip")

    def on_moves(self, worsening: Ints, level: Ints) -> Floats:
        """[sex, age, substate, to], given the sign of each move's `worsening` and each substate's `level`."""
        onset = self.onset[:, :, level, None]
        recovery = self.recovery[:, :, level, None]
        return np.where(worsening > 0, onset, np.where(worsening < 0, recovery, 1.0))


def at_other_rates(deaths: Floats, factor: Floats) -> Floats:
    """The chances of dying when the rates behind `deaths` are multiplied. A factor of 1 keeps their very bits."""
    return np.where(factor == 1, deaths, 1 - np.maximum(1 - deaths, 0) ** factor)

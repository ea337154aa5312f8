"""Models of rates: a process in continuous time, whose year's probabilities are exp(Q).

Trends, draws and stresses multiply the rates, before the exponential is taken.
"""

from abc import abstractmethod
from dataclasses import dataclass

import numpy as np

from microltc.base.axes import ROWS, Bools, Floats, Ints
from microltc.base.compiled import kernel
from microltc.base.rate_matrices import exponential, logarithm, rate_of
from microltc.base.state_space import StateSpace
from microltc.disability.model import StateMortality
from microltc.disability.named_moves import NamedMoveModel
from microltc.disability.trends import TrendLevels


@dataclass(frozen=True, kw_only=True)
class RateModel(NamedMoveModel):
    """A subclass gives `rates`, and in `mortal` the states that have a rate of death."""

    @abstractmethod
    def rates(self, years: Ints) -> Floats:
        """Yearly rates [year, sex, age, origin, to], level within each year of age.

        The last `to` is death, and a state's rate to itself is not read. `year` and `sex` may have length 1.
        """

    def possible_moves(self) -> Bools:
        return np.asarray(self.rates(np.array(self.years)).any(axis=(0, 1, 2)))

    def rates_in_force(self, years: Ints, levels: TrendLevels, general: Floats) -> Floats:
        """[year, sex, row, origin, to], under the draws and the trends.

        Where the model has no deaths of its own, every state has the rate that gives the life table's probability,
        `general` [year, sex, row].
        """
        own, states = self.with_factors(self.rates(years)), len(self.states)
        rates = np.zeros((len(years), 2, ROWS, *own.shape[-2:]))
        rates[:, :, 1:] = own
        if levels.log_onset.any() or levels.log_recovery.any():
            rates[:, :, 1:, :, :states] *= self.trend_factors(levels)
        rates[:, :, 0, :, -1] = own[:, :, 0, :, -1] / 2  # the newborn live half of the year
        rates[:, :, self.younger_rows] = 0
        by_life_table = self.younger_rows if self.carries_mortality else slice(None)
        rates[:, :, by_life_table, :, -1] = rate_of(general[:, :, by_life_table, None])
        return rates

    def fill_moves(self, years: Ints, levels: TrendLevels, moves: Floats) -> None:
        rates = self.rates_in_force(years, levels, np.zeros((len(years), 2, ROWS)))
        moves[:] = yearly_moves(rates, self.space)[0]

    def mortality(self, years: Ints, levels: TrendLevels, general: Floats) -> StateMortality:
        return StateMortality(None, yearly_moves(self.rates_in_force(years, levels, general), self.space)[1])


def yearly_moves(rates: Floats, space: StateSpace, whole_from: Ints | None = None) -> tuple[Floats, Floats]:
    """From `rates` [year, sex, row, origin, to]: the moves among survivors as `Model.survivor_moves` has them, and the
    probabilities of death [year, sex, row, origin].

    A life enters a state in the middle of a year on average, so it spends half of each later year at one duration and
    half at the next. Durations of `whole_from` [year] or more are those of lives that entered as a year began.
    """
    # A rate of death that all states share commutes with Q. Without it, far more of the matrices are equal.
    apart, shared = _without_shared_deaths(np.ascontiguousarray(rates))
    own = apart
    if space.has_durations:
        own = (apart + apart[..., space.following, :]) / 2
        if whole_from is not None:
            np.copyto(own, apart, where=(space.years >= whole_from[:, None])[:, None, None, :, None])
    chances = space.by_substate(exponential, apart, own)
    moves, deaths = np.zeros((*rates.shape[:-1], rates.shape[-1] + 1)), np.empty(rates.shape[:-1])
    _part_deaths(chances, shared, space.state, moves, deaths)
    return moves, deaths


def step_probabilities(rates: Floats, space: StateSpace, steps_per_year: int) -> Floats:
    """[..., origin, to] over one of a year's equal steps. The last `to` is death."""
    scaled = rates / steps_per_year
    return space.by_substate(exponential, scaled, scaled)


def nearest_rates(probabilities: Floats, space: StateSpace) -> Floats:
    """The valid rates [..., origin, to] that come nearest to giving these yearly probabilities."""
    return space.by_substate(logarithm, probabilities, probabilities)


def _without_shared_deaths(rates: Floats) -> tuple[Floats, Floats]:
    shared, apart = rates[..., -1].min(-1), rates.copy()
    apart[..., -1] -= shared[..., None]
    return apart, shared


@kernel
def _part_deaths(chances: Floats, shared: Floats, state_of: Ints, moves: Floats, deaths: Floats) -> None:
    states = chances.shape[4] - 1
    for t in range(chances.shape[0]):
        for s in range(chances.shape[1]):
            for row in range(chances.shape[2]):
                shared_death = -np.expm1(-shared[t, s, row])
                for origin in range(chances.shape[3]):
                    alive = 0.0
                    for to in range(states):
                        alive += chances[t, s, row, origin, to]
                    for to in range(states):
                        stays = 1.0 * (to == state_of[origin])
                        moves[t, s, row, origin, to] = chances[t, s, row, origin, to] / alive if alive > 0 else stays
                    deaths[t, s, row, origin] = shared_death + (1 - shared_death) * chances[t, s, row, origin, states]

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
from microltc.disability.monthly import MonthlyRates
from microltc.disability.named_moves import NamedMoveModel
from microltc.disability.trends import TrendLevels


@dataclass(frozen=True, kw_only=True)
class RateModel(NamedMoveModel):
    """A subclass gives `rates`, and in `mortal` the states that have a rate of death."""

    @abstractmethod
    def rates(self, years: Ints) -> Floats:
        """Return the yearly rates [year, sex, age, substate, to], level within each year of age.

        The last `to` is death, and a state's rate to itself is not read. `year` and `sex` may have length 1.
        """

    def by_month(self, years: Ints) -> MonthlyRates | None:
        """Return the rates whose yearly means `rates` gives, or None if they go by whole years in a state."""
        return None

    def possible_moves(self) -> Bools:
        return np.asarray(self.rates(np.array(self.years)).any(axis=(0, 1, 2)))

    def rates_in_force(self, years: Ints, levels: TrendLevels, general: Floats) -> Floats:
        """Return the rates [year, sex, row, substate, to] under the draws and the trends.

        Where the model has no deaths of its own, every state has the rate that gives the life table's probability,
        `general` [year, sex, row].
        """
        if self.ratios:
            rates = np.tile(self.without_ratios.rates_in_force(years, levels, general), (self.space.levels, 1))
            rates[:, :, 1:, :, :-1] *= self.ratios.on_moves(self.worsening, self.space.level)
            rates[..., -1] *= self.ratios.mortality_in(years)[..., self.space.level]
            return rates
        by_age = self.with_factors(self.rates(years))
        states = len(self.states)
        rates = np.zeros((len(years), 2, ROWS, *by_age.shape[-2:]))
        rates[:, :, 1:] = by_age
        if levels.log_onset.any() or levels.log_recovery.any():
            rates[:, :, 1:, :, :states] *= self.trend_factors(levels)
        rates[:, :, 0, :, -1] = by_age[:, :, 0, :, -1] / 2  # the newborn live half of the year
        rates[:, :, self.younger_rows] = 0
        by_life_table = self.younger_rows if self.carries_mortality else slice(None)
        rates[:, :, by_life_table, :, -1] = rate_of(general[:, :, by_life_table, None])
        return rates

    def fill_moves(self, years: Ints, levels: TrendLevels, moves: Floats) -> None:
        moves[:] = self.survivor_moves(years, levels)

    def survivor_moves(self, years: Ints, levels: TrendLevels) -> Floats:
        rates = self.rates_in_force(years, levels, np.zeros((len(years), 2, ROWS)))
        among_survivors, _ = yearly_moves(rates, self.space)
        return among_survivors

    def mortality(self, years: Ints, levels: TrendLevels, general: Floats) -> StateMortality:
        _, deaths = yearly_moves(self.rates_in_force(years, levels, general), self.space)
        return StateMortality(None, deaths)


def yearly_moves(rates: Floats, space: StateSpace, whole_from: Ints | None = None) -> tuple[Floats, Floats]:
    """Return the moves among survivors, and the probabilities of death [year, sex, row, substate].

    `rates` is [year, sex, row, substate, to], and the moves are as `Model.survivor_moves` has them.

    A life enters a state in the middle of a year on average, so it spends half of each later year at one duration and
    half at the next. Durations of `whole_from` [year] or more are those of lives that entered as a year began.
    """
    # A rate of death that all states share commutes with Q. Without it, far more of the matrices are equal.
    apart, shared = _without_shared_deaths(np.ascontiguousarray(rates))
    over_the_year = apart
    if space.has_durations:
        over_the_year = (apart + apart[..., space.following, :]) / 2
        if whole_from is not None:
            is_whole = space.years >= whole_from[:, None]  # [year, substate]
            np.copyto(over_the_year, apart, where=is_whole[:, None, None, :, None])
    chances = space.by_substate(exponential, apart, over_the_year)
    moves = np.zeros((*rates.shape[:-1], rates.shape[-1] + 1))
    deaths = np.empty(rates.shape[:-1])
    _separate_deaths(chances, shared, space.state, moves, deaths)
    return moves, deaths


def step_probabilities(rates: Floats, space: StateSpace, steps_per_year: int) -> Floats:
    """Return the probabilities [..., substate, to] over one of a year's equal steps. The last `to` is death."""
    scaled = rates / steps_per_year
    return space.by_substate(exponential, scaled, scaled)


def nearest_rates(probabilities: Floats, space: StateSpace) -> Floats:
    """Return the valid rates [..., substate, to] that come nearest to giving these yearly probabilities."""
    return space.by_substate(logarithm, probabilities, probabilities)


def _without_shared_deaths(rates: Floats) -> tuple[Floats, Floats]:
    """Return the rates without the rate of death that all substates share, and that rate."""
    shared = rates[..., -1].min(-1)
    apart = rates.copy()
    apart[..., -1] -= shared[..., None]
    return apart, shared


@kernel
def _separate_deaths(chances: Floats, shared: Floats, state_of: Ints, moves: Floats, deaths: Floats) -> None:
    """Fill the `moves` among survivors and the `deaths`, from `chances` that lack the `shared` rate of death."""
    states = chances.shape[4] - 1
    for year in range(chances.shape[0]):
        for sex in range(chances.shape[1]):
            for row in range(chances.shape[2]):
                shared_death = -np.expm1(-shared[year, sex, row])
                for substate in range(chances.shape[3]):
                    alive = 0.0
                    for to in range(states):
                        alive += chances[year, sex, row, substate, to]
                    for to in range(states):
                        chance = chances[year, sex, row, substate, to]
                        stays = 1.0 if to == state_of[substate] else 0.0
                        moves[year, sex, row, substate, to] = chance / alive if alive > 0 else stays
                    other_death = chances[year, sex, row, substate, states]
                    deaths[year, sex, row, substate] = shared_death + (1 - shared_death) * other_death

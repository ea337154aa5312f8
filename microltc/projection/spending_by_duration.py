"""The exact variance of spending, where moves depend on the time in a state.

A covariance matrix over the origins would grow with the square of the durations, so each group of entrants is followed
as a vector instead.
"""

from collections.abc import Callable
from typing import Protocol

import numpy as np

from microltc.base.axes import Floats
from microltc.base.state_space import StateSpace
from microltc.engines.schedule import Schedule, cohort_rows


class YearlyRewards(Protocol):
    """What one life adds to the costs in a year."""

    @property
    def held(self) -> Floats:
        """[sex, cohort, state, reward], for being in a state at the count."""

    @property
    def lumps(self) -> list[tuple[Floats, Floats]]:
        """For a move in the step before: which moves [from, to], and the amount [sex, cohort, 1, reward]."""


def variance_by_duration(schedule: Schedule, rewards_in: Callable[[int, bool], YearlyRewards]) -> Floats:
    """[year, reward], and then the whole run's. `rewards_in` takes a year, and whether it is for that total."""
    groups, space, steps = schedule.entrants, schedule.space, schedule.steps
    rows = cohort_rows(steps)
    place = np.arange(len(groups.count)) - np.repeat(groups.first_of_cohort[:-1], np.diff(groups.first_of_cohort))
    lives = np.zeros((2, len(rows), place.max() + 1))  # [sex, cohort, group]
    lives[groups.sex, groups.cohort, place] = groups.count

    def entering(moment: int) -> Floats:
        """The chances [sex, cohort, group, origin] of those who enter."""
        now, chances = groups.moment == moment, np.zeros((*lives.shape, len(space.state)))
        chances[groups.sex[now], groups.cohort[now], place[now]] = schedule.entry_probabilities[now]
        return chances

    def spread(chances: Floats, mean: Floats, square: Floats) -> Floats:
        return np.asarray(np.einsum("scg,scgr->r", lives, chances @ square - (chances @ mean) ** 2))

    variances, present = [], np.zeros_like(entering(0))
    for year in range(steps + 1):
        rewards, late = rewards_in(year, False), entering(2 * year)
        held = rewards.held[:, :, space.state]
        variances.append(spread(late, held, held**2))
        if year:
            present, moves = present + entering(2 * year - 1), schedule.moves[year - 1][:, rows[:, year - 1]]
            variances[-1] += spread(present, *_before_step(space, moves, rewards, held, held**2))
            present = space.advanced(present, moves)
        present += late
    total, mean, square = np.zeros_like(variances[0]), np.zeros_like(held), np.zeros_like(held)
    for year in range(steps, -1, -1):
        rewards = rewards_in(year, True)
        held = rewards.held[:, :, space.state]
        mean, square = mean + held, square + held * (2 * mean + held)
        total += spread(entering(2 * year), mean, square)
        if year:
            moves = schedule.moves[year - 1][:, rows[:, year - 1]]
            mean, square = _before_step(space, moves, rewards, mean, square)
            total += spread(entering(2 * year - 1), mean, square)
    return np.array([*variances, total])


def _before_step(
    space: StateSpace, moves: Floats, rewards: YearlyRewards, mean_after: Floats, square_after: Floats
) -> tuple[Floats, Floats]:
    """The mean and mean square, by origin, of a step's lump sums plus all that comes after it."""
    mean, square = space.expected_after(moves, mean_after), space.expected_after(moves, square_after)
    for paying, amount in rewards.lumps:
        paid = moves * paying[space.state]
        mean += paid.sum(-1, keepdims=True) * amount
        square += 2 * amount * space.expected_after(paid, mean_after)
        for also_paying, other in rewards.lumps:
            square += (paid * also_paying[space.state]).sum(-1, keepdims=True) * amount * other
    return mean, square

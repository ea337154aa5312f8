"""Time in a state, as one axis that costs a Markov model nothing.

An *origin* is a state at one duration, which is the whole years since the life entered it. Arrays of moves run from
an origin to a state. The first origins are the states themselves, at duration 0, so a life that moves to state j has
origin j, and a Markov model has no others.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import TypeVar

import numpy as np

from microltc.base.axes import Floats, Ints

People = TypeVar("People", Floats, Ints)

MAX_DURATION = 120
MAX_SUBSTATES = 2000
MAX_MOVES = 200_000_000  # entries of one array by year, sex, age, origin and state


@dataclass(frozen=True)
class StateSpace:
    """`last` [state] is the duration from which a state's moves no longer change."""

    last: tuple[int, ...]

    @classmethod
    def markov(cls, states: int) -> "StateSpace":
        """The space in which no move depends on the time in a state."""
        return cls((0,) * states)

    @property
    def has_durations(self) -> bool:
        """Whether any move depends on the time in a state."""
        return any(self.last)

    @cached_property
    def state(self) -> Ints:
        """[origin]: its state."""
        states = np.arange(len(self.last))
        return np.concatenate([states, np.repeat(states, self.last)])

    @cached_property
    def years(self) -> Ints:
        """[origin]: its duration."""
        return np.concatenate([np.zeros(len(self.last), np.int64), *(np.arange(1, last + 1) for last in self.last)])

    @cached_property
    def substate(self) -> Ints:
        """[duration, state]: the origin whose moves apply."""
        found = np.zeros((max(self.last) + 1, len(self.last)), np.int64)
        found[self.years, self.state] = np.arange(len(self.state))
        return np.maximum.accumulate(found)

    @cached_property
    def following(self) -> Ints:
        """[origin]: where a life that stays is a year later."""
        return np.asarray(self.substate[np.minimum(self.years + 1, max(self.last)), self.state])

    @cached_property
    def staying(self) -> Floats:
        """[origin, state]: 1 at the origin's own state."""
        return np.asarray(np.eye(len(self.last))[self.state])

    def by_state(self, people: People, axis: int = -1) -> People:
        """Add up an axis of origins into one of states."""
        if not self.has_durations:
            return people
        order = np.argsort(self.state, kind="stable")
        firsts = np.flatnonzero(self.years[order] == 0)
        return np.asarray(np.add.reduceat(np.take(people, order, axis), firsts, axis))

    def arrivals(self, moved: People) -> People:
        """People [..., origin] after a step, from those who made each move [..., origin, to]."""
        states, origins = len(self.last), np.arange(len(self.state))
        if not self.has_durations:
            return np.asarray(moved[..., :states].sum(-2))
        moving = moved[..., :states] * (self.staying == 0)
        return self._placed(moving.sum(-2), moved[..., origins, self.state])

    def advanced(self, people: Floats, moves: Floats) -> Floats:
        """Groups of people [..., group, origin] after a step with the probabilities `moves` [..., origin, to]."""
        moving, staying = self._parted(moves)
        return self._placed(people @ moving, people * staying[..., None, :])

    def expected_after(self, moves: Floats, values: Floats) -> Floats:
        """For each origin, the mean of `values` [..., origin, column] a step later. The dead and the gone have 0."""
        if not self.has_durations:
            return moves[..., : len(self.last)] @ values
        moving, staying = self._parted(moves)
        return np.asarray(
            moving @ values[..., : len(self.last), :] + staying[..., None] * values[..., self.following, :]
        )

    def _parted(self, moves: Floats) -> tuple[Floats, Floats]:
        """The moves [..., origin, state] to other states, and staying [..., origin]."""
        return moves[..., : len(self.last)] * (1 - self.staying), moves[..., np.arange(len(self.state)), self.state]

    def _placed(self, entered: People, stayed: People) -> People:
        """[..., origin], from those who entered a state [..., state] and who stayed at an origin [..., origin]."""
        final = self.following == np.arange(len(self.state))
        people = stayed * final
        people[..., self.following[~final]] += stayed[..., ~final]
        people[..., : len(self.last)] += entered
        return np.asarray(people)

    def by_substate(self, function: Callable[[Floats], Floats], entered: Floats, own: Floats) -> Floats:
        """A function of matrices [..., state, to], such as the exponential, for arrays [..., origin, to].

        Each origin's row comes from the matrix that has its `own` row, and for the other states the rows of duration 0
        in `entered`. So a life that leaves a state and is back within the step keeps its duration.
        """
        if not self.has_durations:
            return function(own)
        first, out = entered[..., : len(self.last), :], np.empty_like(own)
        out[..., : len(self.last), :] = function(first)
        for state in np.flatnonzero(self.last):
            matrices = first.copy()
            for origin in np.flatnonzero(self.state == state):
                matrices[..., state, :] = own[..., origin, :]
                out[..., origin, :] = function(matrices)[..., state, :]
        return out

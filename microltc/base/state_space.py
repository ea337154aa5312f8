"""What a life's next move depends on: its state, and perhaps its time there or the level of a changing attribute.

A *substate* is a state at one duration, which is the whole years since the life entered it. Arrays of moves run from
a substate to a state. The first substates are the states themselves, at duration 0, so a life that moves to state j is
in substate j. A plain Markov model has no others.

With changing attributes and no durations, a substate is a state at one *level* of them. The states then come once for
each level, and a life's level changes at the end of a step, apart from its move.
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
MAX_MOVES = 200_000_000  # entries of one array by year, sex, age, substate and state


@dataclass(frozen=True)
class StateSpace:
    """The substates of a model. `last` [state] is the duration from which a state's moves no longer change."""

    last: tuple[int, ...]
    levels: int = 1  # the combinations of the levels of the changing attributes

    @classmethod
    def markov(cls, states: int) -> "StateSpace":
        """Return the space in which no move depends on the time in a state."""
        return cls((0,) * states)

    @property
    def states(self) -> int:
        return len(self.last)

    @property
    def substates(self) -> int:
        return self.states * self.levels + sum(self.last)

    @property
    def has_durations(self) -> bool:
        """Whether any move depends on the time in a state."""
        return any(self.last)

    @cached_property
    def state(self) -> Ints:
        """[substate]: its state."""
        states = np.arange(self.states)
        return np.concatenate([np.tile(states, self.levels), np.repeat(states, self.last)])

    @cached_property
    def level(self) -> Ints:
        """[substate]: its level."""
        return np.arange(self.substates) // (self.substates // self.levels)

    @cached_property
    def years(self) -> Ints:
        """[substate]: its duration."""
        later = [np.arange(1, last + 1) for last in self.last]
        return np.concatenate([np.zeros(self.states * self.levels, np.int64), *later])

    @cached_property
    def substate(self) -> Ints:
        """[duration, state]: the substate whose moves apply. A state's last one holds at longer durations."""
        listed = np.zeros((max(self.last) + 1, self.states), np.int64)
        first_level = self.level == 0
        listed[self.years[first_level], self.state[first_level]] = np.flatnonzero(first_level)
        return np.maximum.accumulate(listed)

    @cached_property
    def following(self) -> Ints:
        """[substate]: where a life that stays is a year later."""
        next_duration = np.minimum(self.years + 1, max(self.last))
        return np.asarray(self.substate[next_duration, self.state] + self.level * self.states)

    @cached_property
    def staying(self) -> Floats:
        """[substate, state]: 1 at the substate's own state."""
        return np.asarray(np.eye(self.states)[self.state])

    def by_state(self, people: People, axis: int = -1) -> People:
        """Add up an axis of substates into one of states."""
        if self.substates == self.states:
            return people
        order = np.argsort(self.state, kind="stable")
        firsts = np.searchsorted(self.state[order], np.arange(self.states))
        return np.asarray(np.add.reduceat(np.take(people, order, axis), firsts, axis))

    def arrivals(self, moved: People) -> People:
        """Return the people [..., substate] after a step, from those who made each move [..., substate, to]."""
        survivors = moved[..., : self.states]
        if not self.has_durations:
            return np.asarray(survivors.sum(-2))
        entered = (survivors * (self.staying == 0)).sum(-2)
        return self._placed(entered, self._stays(moved))

    def advanced(self, people: Floats, moves: Floats) -> Floats:
        """Return groups of people [..., group, substate] after a step with the `moves` [..., substate, to]."""
        entered = people @ self._changes(moves)
        stayed = people * self._stays(moves)[..., None, :]
        return self._placed(entered, stayed)

    def expected_after(self, moves: Floats, values: Floats) -> Floats:
        """Return each substate's mean of `values` [..., substate, column] a step later. The dead and gone have 0."""
        if not self.has_durations:
            return moves[..., : self.states] @ values
        after_changing = self._changes(moves) @ values[..., : self.states, :]
        after_staying = self._stays(moves)[..., None] * values[..., self.following, :]
        return np.asarray(after_changing + after_staying)

    def _changes(self, moves: Floats) -> Floats:
        """Return [..., substate, state]: the moves to other living states."""
        return moves[..., : self.states] * (1 - self.staying)

    def _stays(self, moves: People) -> People:
        """Return [..., substate]: the move to its own state."""
        return moves[..., np.arange(self.substates), self.state]

    def _placed(self, entered: People, stayed: People) -> People:
        """Return the people [..., substate], from those who `entered` [..., state] and `stayed` [..., substate]."""
        is_last = self.following == np.arange(self.substates)
        people = stayed * is_last
        people[..., self.following[~is_last]] += stayed[..., ~is_last]
        people[..., : self.states] += entered
        return np.asarray(people)

    def by_substate(self, function: Callable[[Floats], Floats], on_entry: Floats, rows: Floats) -> Floats:
        """Apply a function of matrices [..., state, to], such as the exponential, to `rows` [..., substate, to].

        A substate's result comes from the matrix that has its own row, and for the other states the rows of duration 0
        in `on_entry`. So a life that leaves a state and is back within the step keeps its duration.
        """
        if not self.has_durations:
            return function(rows.reshape(-1, self.states, rows.shape[-1])).reshape(rows.shape)
        at_duration_0 = on_entry[..., : self.states, :]
        result = np.empty_like(rows)
        result[..., : self.states, :] = function(at_duration_0)
        for state in np.flatnonzero(self.last):
            matrices = at_duration_0.copy()
            for substate in np.flatnonzero(self.state == state):
                matrices[..., state, :] = rows[..., substate, :]
                result[..., substate, :] = function(matrices)[..., state, :]
        return result

"""The Schedule: who enters, and every transition probability, as plain arrays.

Engines count by cohort, because lives of one cohort share their probabilities and no cohort affects
another. Cohort c was aged c - steps at the start, so the first `steps` cohorts are yet to be born.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from itertools import product

import numpy as np

from microltc.base.axes import AGES, ROWS, Floats, Ints
from microltc.base.compiled import inlined
from microltc.base.state_space import StateSpace


@dataclass(frozen=True)
class Entrants:
    """Groups of lives that enter together, sorted by sex, cohort and moment. Each array is [group].

    Moment 2t is just before the count of year t, so the starting stock has moment 0. Moment 2t + 1 is
    just after that count. `known_state` is -1 for lives that draw their first state.
    """

    sex: Ints
    cohort: Ints
    moment: Ints
    known_state: Ints
    count: Ints

    @cached_property
    def first_of_cohort(self) -> Ints:
        """[cohort + 1]: where each cohort's groups begin, and then the number of groups."""
        is_first = (np.diff(self.sex, prepend=-1) != 0) | (np.diff(self.cohort, prepend=-1) != 0)
        return np.append(np.flatnonzero(is_first), len(self.sex))

    def with_count(self, count: Ints) -> "Entrants":
        return replace(self, count=count)

    def take(self, groups: Ints) -> "Entrants":
        """Return only these `groups`, which are in order and may repeat."""
        return Entrants(*(getattr(self, field.name)[groups] for field in fields(self)))

    def running_total(self, values: Floats) -> Floats:
        """Return the running total of `values` [group] within each cohort."""
        by_cohort = np.split(values, self.first_of_cohort[1:-1])
        return np.concatenate([np.cumsum(cohort) for cohort in by_cohort])

    def increments(self, totals: Ints) -> Ints:
        """Return the values [group] whose `running_total` is `totals`."""
        values = np.diff(totals, prepend=0)
        first = self.first_of_cohort[:-1]
        values[first] = totals[first]
        return values


@dataclass(frozen=True)
class Schedule:
    """All that an engine needs."""

    start: int
    moves: Floats  # [step, sex, row, substate, to]; `to` runs over the states, then emigrated and dead
    entrants: Entrants
    entry_probabilities: Floats  # [group, substate]: the chance that a life enters in each
    space: StateSpace
    levels: int = 1  # of changing attributes. To an engine, each of the model's states at each level is a state

    @property
    def steps(self) -> int:
        return int(self.moves.shape[0])

    @property
    def states(self) -> int:
        return int(self.moves.shape[4]) - 2

    def require_shapes(self) -> None:
        """Raise ValueError unless the arrays fit together. Kernels test no index, so they would give wrong counts."""
        shapes = self.moves.shape[1:], self.entry_probabilities.shape
        substates = self.space.substates
        wanted = (2, ROWS, substates, self.space.states + 2), (len(self.entrants.count), substates)
        if shapes != wanted:
            raise ValueError(f"A Schedule's arrays have the shapes {shapes}, where its state space calls for {wanted}.")

    def tally_shape(self, tallies: "Tallies") -> tuple[int, int, int, int]:
        """Return the shape of every engine's answer, which is [sex, cohort, year, tally]."""
        return 2, AGES + self.steps, self.steps + 1, len(tallies.names)


@dataclass(frozen=True, eq=False)  # hashed by identity, so that engines can keep what they derive from it
class Tallies:
    """What an engine counts. A life adds 0 or 1 to a tally in a year, so each has an exact variance.

    A stock counts those in a set of states. A flow counts those who make one of a set of moves in the
    step that begins that year. The stocks come first.
    """

    names: tuple[str, ...]
    stock_count: int
    stocks: Ints  # [term, (tally, state)]
    flows: Ints  # [term, (tally, from, to)]

    @classmethod
    def of(cls, stocks: dict[str, list[int]], flows: dict[str, list[tuple[int, int]]]) -> "Tallies":
        """Return the tallies with these names, of each stock's states and of each flow's moves (from, to)."""
        stock_terms = []
        for tally, states in enumerate(stocks.values()):
            stock_terms += [(tally, state) for state in states]
        flow_terms = []
        for tally, moves in enumerate(flows.values(), len(stocks)):
            flow_terms += [(tally, *move) for move in moves]
        return cls(
            (*stocks, *flows),
            len(stocks),
            np.array(stock_terms, dtype=np.int64).reshape(-1, 2),
            np.array(flow_terms, dtype=np.int64).reshape(-1, 3),
        )

    def by_level(self, states: int, levels: int, level_sets: Mapping[str, Sequence[int]]) -> "Tallies":
        """Return the same tallies for a Schedule with `levels`, in which each of the model's `states` comes so often.

        After the stocks come the same stocks again for each of `level_sets`, with its name before theirs.
        """
        stocks: dict[str, list[int]] = {}
        for prefix, chosen in {"": range(levels), **level_sets}.items():
            for tally, name in enumerate(self.names[: self.stock_count]):
                counted = self.stocks[self.stocks[:, 0] == tally, 1].tolist()
                stocks[prefix + name] = [level * states + state for level in chosen for state in counted]
        flows: dict[str, list[tuple[int, int]]] = {name: [] for name in self.names[self.stock_count :]}
        for tally, from_state, to_state in self.flows.tolist():
            exit_column = to_state + (levels - 1) * states
            ends = range(to_state, levels * states, states) if to_state < states else [exit_column]
            flows[self.names[tally]] += product(range(from_state, levels * states, states), ends)
        return Tallies.of(stocks, flows)

    def stock_sets(self, states: int) -> Floats:
        """Return [stock, state]: 1 where the stock counts the state."""
        sets = np.zeros((self.stock_count, states))
        sets[tuple(self.stocks.T)] = 1
        return sets


@inlined
def row_of(cohort: int, step: int, steps: int) -> int:
    """Return the row that a cohort takes in a step. It is negative while it is unborn."""
    return min(cohort - steps + step + 1, ROWS - 1)


def cohort_rows(steps: int) -> Ints:
    """Return `row_of` for every [cohort, year], and 0 for the unborn."""
    age_at_start = np.arange(AGES + steps) - steps
    age = age_at_start[:, None] + np.arange(steps + 1)
    return np.clip(age + 1, 0, ROWS - 1)

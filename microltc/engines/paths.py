"""A Schedule's lives in the plain kernel: the tallies of many, or the paths of any that are chosen.

A life's draws are a pure function of who it is. So its path can be replayed after a replicate, whichever kernel counted
it, and nobody need keep it.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from microltc.base.axes import ROWS, Ints
from microltc.base.state_space import StateSpace
from microltc.engines.plain import ABSENT, Cohorts, Groups, Shorts, tally_paths, walk_paths
from microltc.engines.schedule import Entrants, Schedule, Tallies, cohort_rows
from microltc.engines.streams import GAMMA, Keys, first_slots, group_keys

_REPLAYED_AT_ONCE = 20_000


@dataclass(frozen=True)
class Paths:
    """Where some lives are in each year, counted from the start.

    Those who enter just after a count are already in that year's column, in the substate from which they take its step.
    """

    space: StateSpace
    moment: Ints  # [life]: of its entry, as in `Entrants`
    places: Shorts  # [life, year]: a substate, or the number of substates plus EMIGRATED, DEAD or ABSENT
    levels: int = 1  # as in the Schedule

    @property
    def model_states(self) -> int:
        return self.space.states // self.levels

    @property
    def first_count(self) -> Ints:
        """[life]: the first year whose count can show it."""
        return (self.moment + 1) // 2

    @property
    def first_level(self) -> Ints:
        """[life]: its level of the changing attributes as it enters."""
        first_place = self.places[np.arange(len(self.moment)), self.moment // 2]
        return np.asarray(self.space.state[first_place] // self.model_states)

    def states(self) -> NDArray[np.int8]:
        """Return [life, year]: a state, then emigrated and dead as in a Schedule's moves, or -1 before it enters."""
        outside = np.arange(ABSENT) + self.model_states
        state_of = np.concatenate([self.space.state % self.model_states, outside, [-1]])
        return np.asarray(state_of.astype(np.int8)[self.places])


def plain_tallies(schedule: Schedule, tallies: Tallies, sample: Ints, keys: Keys, shard: tuple[int, int]) -> Ints:
    """Return the tallies [sex, cohort, year, tally] of a shard of the `sample` [group], whose groups have `keys`."""
    entrants = schedule.entrants
    groups = Groups(entrants.moment, np.arange(len(sample)), keys, sample, first_slots(sample))
    firsts = entrants.first_of_cohort[:-1]
    counted = np.zeros(schedule.tally_shape(tallies), np.int64)
    by_cohort = tally_paths(schedule.space, _cohorts(schedule, entrants), groups, shard, tallies)
    counted[entrants.sex[firsts], entrants.cohort[firsts]] = by_cohort
    return counted


def replay_lives(schedule: Schedule, group: Ints, index: Ints, seed: int, replicate: int) -> Paths:
    """Return the paths that a replicate gives to the lives with this `group` and `index` in it, each [life].

    The lives may come in any order, and need not be among those that the replicate sampled.
    """
    schedule.require_shapes()
    keys = group_keys(schedule, seed, replicate)[group] + (index // 4).astype(np.uint64) * GAMMA
    places = np.empty((len(group), schedule.steps + 1), np.uint16)
    in_order = np.argsort(group, kind="stable")
    for first in range(0, len(group), _REPLAYED_AT_ONCE):
        lives = in_order[first : first + _REPLAYED_AT_ONCE]
        fours = _walk_fours(schedule, group[lives], keys[lives])
        places[lives] = fours[:, np.arange(len(lives)), index[lives] % 4].T
    return Paths(schedule.space, schedule.entrants.moment[group], places, schedule.levels)


def _walk_fours(schedule: Schedule, group: Ints, keys: Keys) -> Shorts:
    """Return the paths [year, four, life] of the four lives that share each key. Each four is walked as a group."""
    fours = schedule.entrants.take(group).with_count(np.full(len(group), 4))
    groups = Groups(fours.moment, group, keys, fours.count, first_slots(fours.count))
    paths = walk_paths(schedule.space, _cohorts(schedule, fours), groups, (0, 4 * len(group)))
    return paths.reshape(len(paths), -1, 4)


def _cohorts(schedule: Schedule, entrants: Entrants) -> Cohorts:
    firsts = entrants.first_of_cohort[:-1]
    sex = entrants.sex[firsts, None]
    row = cohort_rows(schedule.steps)[entrants.cohort[firsts], :-1]
    matrix = np.ravel_multi_index((np.arange(schedule.steps), sex, row), (schedule.steps, 2, ROWS))
    return Cohorts(
        start=schedule.start,
        moves=np.ascontiguousarray(schedule.moves, float).reshape(-1, *schedule.moves.shape[3:]),
        matrix=np.ascontiguousarray(matrix),
        entry_probabilities=np.ascontiguousarray(schedule.entry_probabilities, float),
        first_group=entrants.first_of_cohort,
    )

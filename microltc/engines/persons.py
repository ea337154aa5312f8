"""One person at a time, to the end of life, for whatever depends on a life's history.

`chances` is [year, duration, from, to] over the living states, along that person's life. What a row leaves over ends
the life. `duration` is the whole years since the life entered its state, and the last holds from then on.
"""

import numpy as np
from numpy.typing import NDArray

from microltc.base.axes import OLDEST, Floats
from microltc.base.state_space import StateSpace
from microltc.engines.plain import ABSENT, Cohorts, Groups, walk_paths
from microltc.engines.policies.spells import ENDED
from microltc.engines.streams import ENTRY_YEAR, first_slots

EXTINCTION_PROBABILITY = 1e-10  # a life is followed until its chance of going on is below this
LONGEST_LIFE = 2000  # years; a model in which lives outlast it is refused
StatePaths = NDArray[np.uint8]


def transitions_along_life(moves: Floats, sex: int, age: int, years: int) -> Floats:
    """Return [year, duration, from, to] for one person, from moves [year, sex, age, duration, from, to].

    Past the last year, that year's probabilities hold.
    """
    elapsed = np.arange(years)
    year = np.minimum(elapsed, len(moves) - 1)
    ages = np.minimum(age + elapsed, OLDEST)
    return np.asarray(moves[year, sex, ages])


def occupancy(chances: Floats, state: int) -> Floats:
    """Return [year, state]: the exact chance of being there, for a life that has just entered `state`."""
    present = np.zeros(chances.shape[:3])  # [year, duration, state]
    present[0, 0, state] = 1
    staying = np.einsum("tdss->tds", chances)
    moving = chances * (1 - np.eye(chances.shape[-1]))
    for year in range(len(chances) - 1):
        stayers = present[year] * staying[year]
        present[year + 1, 0] = np.einsum("ds,dst->t", present[year], moving[year])
        present[year + 1, 1:] += stayers[:-1]
        present[year + 1, -1] += stayers[-1]
    return np.asarray(present.sum(1))


def simulate_paths(chances: Floats, first_state: int, key: np.uint64, first: int, lives: int) -> StatePaths:
    """Return [life, year]: the states of lives `first` onward on each birthday, and ENDED after each one's last."""
    years, durations, states, _ = chances.shape
    space = StateSpace((durations - 1,) * states)
    moves = np.zeros((years, space.substates, states + 2))
    moves[..., :states] = chances[:, space.years, space.state]
    moves[..., -1] = np.maximum(1 - moves.sum(-1), 0)
    cohort = Cohorts(
        start=ENTRY_YEAR + 1,
        moves=moves,
        matrix=np.arange(years - 1)[None],
        entry_probabilities=np.eye(1, space.substates, first_state),
        first_group=np.array([0, 1]),
    )
    count = np.array([first + lives])
    slots = first_slots(count)
    group = Groups(moment=np.array([0]), mix=np.array([0]), key=np.array([key]), lives=count, first_slot=slots)
    skipped = first % 4  # a range of slots begins with a whole four
    places = walk_paths(space, cohort, group, (first - skipped, int(slots[-1])))
    state_of = np.full(space.substates + ABSENT, ENDED, np.uint8)
    state_of[: space.substates] = space.state
    return np.ascontiguousarray(state_of[places[:, skipped : skipped + lives]].T)

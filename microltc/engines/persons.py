"""One person at a time, to the end of life, for whatever depends on a life's history.

`moves` is [cell, duration, from, to] over the living states, where a cell is one year, sex and age. What a row leaves
over ends the life. `duration` is the whole years since the life entered its state, and the last holds from then on.
"""

import numpy as np
from numpy.typing import NDArray

from microltc.base.axes import OLDEST, Floats
from microltc.base.compiled import kernel
from microltc.engines.policies.spells import ENDED, end_of_spell, spell_draw
from microltc.engines.streams import GAMMA

EXTINCTION_PROBABILITY = 1e-10  # a life is followed until its chance of going on is below this
LONGEST_LIFE = 2000  # years; a model in which lives outlast it is refused
StatePaths = NDArray[np.uint8]
u64 = np.uint64


def transitions_along_life(moves: Floats, sex: int, age: int, years: int) -> Floats:
    """[year, duration, from, to] for one person, from moves [year, sex, age, duration, from, to].

    Past the last year, that year's probabilities hold.
    """
    elapsed = np.arange(years)
    return np.asarray(moves[np.minimum(elapsed, len(moves) - 1), sex, np.minimum(age + elapsed, OLDEST)])


def occupancy(chances: Floats, state: int) -> Floats:
    """[year, state]: the exact chance of being there, for a life that has just entered `state`."""
    present = np.zeros(chances.shape[:3])  # [year, duration, state]
    present[0, 0, state] = 1
    staying = np.einsum("tdss->tds", chances)
    moving = chances * (1 - np.eye(chances.shape[-1]))
    for t in range(len(chances) - 1):
        stayers = present[t] * staying[t]
        present[t + 1, 0] = np.einsum("ds,dst->t", present[t], moving[t])
        present[t + 1, 1:] += stayers[:-1]
        present[t + 1, -1] += stayers[-1]
    return np.asarray(present.sum(1))


@kernel
def simulate_paths(chances: Floats, first_state: int, key: np.uint64, first: int, lives: int) -> StatePaths:
    """[life, year]: the states of lives `first` onward on each birthday, and ENDED after each one's last."""
    end = len(chances)
    paths, years, kept = np.full((lives, end), ENDED, np.uint8), np.arange(end), np.ones(end)
    for life in range(lives):
        state, year, spell = first_state, 0, 0
        while state != ENDED and year < end:
            draw = spell_draw(key + u64(first + life) * GAMMA, spell)
            stop, following = end_of_spell(chances, years, kept, years, state, 0, year, end, draw)
            paths[life, year:stop] = state
            state, year, spell = following, stop, spell + 1
    return paths

"""A life drawn a spell at a time: one random number settles how long it stays in a state, and where it goes next.

`moves` is [cell, duration, from, to] over the living states, where a cell is one year, sex and age. What a row leaves
over ends the life. `duration` is the whole years since the life entered its state, and the last holds from then on.
"""

import numpy as np

from microltc.base.axes import Floats, Ints
from microltc.base.compiled import inlined
from microltc.engines.policies.model_points import chance_of_death
from microltc.engines.streams import YEAR_GAMMA, inline_mix

ENDED = 255  # in place of a state, once a life has died or left
DIED = 254  # the same, at the end of a spell, where the life has died and not left
u64 = np.uint64


@inlined
def spell_draw(key: np.uint64, spell: int) -> float:
    """The one uniform number that settles how long a life's spell in a state lasts, and where it leads."""
    return float(np.int64(inline_mix(key + u64(spell) * YEAR_GAMMA) >> u64(11))) * 2.0**-53


@inlined
def end_of_spell(
    moves: Floats, cells: Ints, kept: Floats, duration_at: Ints, state: int, held: int, step: int, end: int, draw: float
) -> tuple[int, int]:
    """The first step at which a life in `state` at `step` is no longer there, and its state then, DIED or ENDED.

    `cells` and `kept` are by step; `kept` is the chance of escaping any decrement beside those in `moves`. The life has
    been in its state for `held` steps, and `duration_at` turns those into a `duration`.
    """
    from_state = u64(state)
    last_duration = moves.shape[1] - 1
    staying = 1.0  # the chance of being in the state still
    for t in range(step, end):
        cell = u64(cells[u64(t)])
        duration = u64(min(duration_at[u64(held + t - step)], last_duration))
        before_lapses = staying
        present = staying * kept[u64(t)]
        staying = present * moves[cell, duration, from_state, from_state]
        if draw >= staying:
            # What is left of the draw is uniform over the ways of leaving.
            left = draw - staying
            for to_state in range(moves.shape[2]):
                left -= present * moves[cell, duration, from_state, u64(to_state)] * (to_state != state)
                if left < 0:
                    return t + 1, to_state
            has_died = left < before_lapses * chance_of_death(moves, cell, duration, from_state)
            return t + 1, DIED if has_died else ENDED
    return end, ENDED

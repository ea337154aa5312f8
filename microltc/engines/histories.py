"""The histories of some of the lives that a replicate counted.

A life's draws are a pure function of who it is, so its path can be worked out again afterwards, and the
kernel need not keep it.
"""

from dataclasses import dataclass

import numpy as np

from microltc.base.axes import Floats, Ints
from microltc.engines.schedule import Schedule, cohort_rows
from microltc.engines.streams import ENTRY_YEAR, draws, group_keys
from microltc.engines.vectorised.blocks import SCALE, TOP


@dataclass(frozen=True)
class LifeHistories:
    """`changes` is [change, (life, year, from, to)], in order of life and time. The year is that of the
    first count to show the change, counted from the start. A life enters from -1, and a survivor ends with a
    change to its own state."""

    group: Ints  # [life]
    changes: Ints


def trace_lives(schedule: Schedule, sample: Ints, seed: int, replicate: int, wanted: int) -> LifeHistories:
    """Up to `wanted` lives, evenly spread over the `sample` [group]."""
    groups, states, steps, ends = schedule.entrants, schedule.states, schedule.steps, np.cumsum(sample)
    count = min(wanted, int(ends[-1]))
    chosen = ((np.arange(count) + 0.5) * (ends[-1] / count)).astype(np.int64)
    group = np.searchsorted(ends, chosen, side="right")
    index, keys = chosen - (ends - sample)[group], group_keys(schedule, seed, replicate)[group]
    moment, rows = groups.moment[group], cohort_rows(steps)

    def rank(chances: Floats, lives: Ints, year: int) -> Ints:
        thresholds = np.minimum(np.cumsum(chances[:, ::-1], axis=1) * SCALE + 0.5, TOP).astype(np.int64)
        return np.asarray((thresholds <= np.minimum(draws(keys[lives], index[lives], year), TOP - 1)[:, None]).sum(1))

    everyone = np.arange(count)
    origins = schedule.space
    origin = len(origins.state) - 1 - rank(schedule.entry_probabilities[group, 1:], everyone, ENTRY_YEAR)
    state = origins.state[origin]
    changes = [np.column_stack([everyone, (moment + 1) // 2, np.full(count, -1), state])]
    for t in range(steps):
        lives = np.flatnonzero((moment <= 2 * t + 1) & (state < states))
        chances = schedule.moves[t, groups.sex[group[lives]], rows[groups.cohort[group[lives]], t], origin[lives]]
        chances[np.arange(len(lives)), state[lives]] = 0
        to = states + 1 - rank(chances, lives, schedule.start + t)
        origin[lives] = np.where(to >= 0, to, origins.following[origin[lives]])
        lives, to = lives[to >= 0], to[to >= 0]
        changes.append(np.column_stack([lives, np.full(len(lives), t + 1), state[lives], to]))
        state[lives] = to
    lives = np.flatnonzero(state < states)
    changes.append(np.column_stack([lives, np.full(len(lives), steps), state[lives], state[lives]]))
    table = np.concatenate(changes)
    return LifeHistories(group, table[np.argsort(table[:, 0], kind="stable")])

"""The lives engine where moves depend on the time in a state.

Each life holds an origin in place of a state. It takes the same draws as in `lives`, and reads them in the same order,
so a table whose durations all agree gives the very counts of its Markov model.
"""

import numpy as np

from microltc.base.axes import Floats, Ints
from microltc.base.compiled import inlined, kernel
from microltc.engines.schedule import Schedule, Tallies, row_of
from microltc.engines.streams import ENTRY_YEAR, FINE_YEARS, GAMMA, YEAR_GAMMA, Keys, inline_mix

_BLOCK = 1024
_TOP = 2**32 - 1  # the threshold of what is certain, which no draw reaches
u64 = np.uint64


def add_lives_by_duration(
    schedule: Schedule, tallies: Tallies, sample: Ints, offsets: Ints, keys: Keys, shard: tuple[int, int], out: Ints
) -> None:
    """Add to `out` [sex, cohort, year, tally] the lives in the slots of `shard`. Groups begin at `offsets`."""
    groups, space = schedule.entrants, schedule.space
    _simulate(
        schedule.moves, schedule.start, schedule.entry_probabilities, space.state, space.following,
        groups.first_of_cohort, groups.sex, groups.cohort, groups.moment, sample, offsets, keys, shard[0], shard[1],
        tallies.stocks, tallies.flows, out,
    )  # fmt: skip


@kernel
def _fill_thresholds(chances: Floats, own: int, thresholds: Ints) -> None:
    """For each `to`, the draws below which a life goes there or to a later column. Its `own` column is staying."""
    cumulative = 0.0
    for to in range(len(chances) - 1, -1, -1):
        cumulative += chances[to] if to != own else 0.0
        thresholds[to] = np.int64(min(cumulative * 2.0**32 + 0.5, _TOP))


@inlined
def _half_draw(key: np.uint64, life: int, year: int) -> int:
    hashed = inline_mix(key + u64(life >> 2) * GAMMA + u64(year) * YEAR_GAMMA)
    return int(np.int64(hashed >> u64(16 * (life & 3)) & u64(0xFFFF)))


@inlined
def _destination(thresholds: Ints, at: int, width: int, key: np.uint64, life: int, year: int) -> int:
    """Where a life's draw falls among the `width` thresholds from `at`, or -1 if it stays."""
    drawn = _half_draw(key, life, year) << 16
    if drawn >= thresholds[u64(at)]:
        return -1
    drawn, passed = min(drawn | _half_draw(key, life, year + FINE_YEARS), _TOP - 1), 0
    for to in range(width):
        passed += drawn < thresholds[u64(at + to)]
    return passed - 1


@kernel
def _simulate(
    moves: Floats, start: int, entry_probabilities: Floats, state_of: Ints, following: Ints, first_of_cohort: Ints,
    sex: Ints, cohort: Ints, moment: Ints, sample: Ints, offsets: Ints, group_key: Keys, low: int, high: int,
    stocks: Ints, flows: Ints, out: Ints,
) -> None:  # fmt: skip
    steps, origins, width = moves.shape[0], moves.shape[3], moves.shape[4]
    thresholds, entry = np.zeros(steps * origins * width, np.int64), np.zeros(origins, np.int64)
    arrived = np.zeros((2 * steps + 2, width - 2), np.int64)  # [moment, state]
    moved = np.zeros((steps, width - 2, width), np.int64)  # [step, from, to]
    lives, held = np.zeros(_BLOCK, np.int64), np.zeros(_BLOCK, np.int64)  # each one's index in its group, and origin

    for chain in range(len(first_of_cohort) - 1):
        first_group, last_group = first_of_cohort[chain], first_of_cohort[chain + 1]
        if max(low, offsets[first_group]) >= min(high, offsets[last_group]):
            continue
        s, c = sex[first_group], cohort[first_group]
        for step in range(moment[first_group] // 2, steps):
            for origin in range(origins):
                chances, at = moves[step, s, row_of(c, step, steps), origin], (step * origins + origin) * width
                _fill_thresholds(chances, state_of[origin], thresholds[at : at + width])
        arrived.fill(0)
        moved.fill(0)
        for group in range(first_group, last_group):
            key, end = group_key[group], min(high - offsets[group], sample[group])
            _fill_thresholds(entry_probabilities[group], 0, entry)
            for first in range(max(low - offsets[group], 0), end, _BLOCK):
                alive = min(end - first, _BLOCK)
                for i in range(alive):
                    lives[i], held[i] = first + i, max(_destination(entry, 0, origins, key, first + i, ENTRY_YEAR), 0)
                    arrived[moment[group], state_of[held[i]]] += 1
                for step in range(moment[group] // 2, steps):
                    kept = 0
                    for i in range(alive):
                        life, origin = lives[u64(i)], held[u64(i)]
                        to = _destination(thresholds, (step * origins + origin) * width, width, key, life, start + step)
                        if to >= 0:
                            moved[step, state_of[origin], to] += 1
                        lives[u64(kept)], held[u64(kept)] = life, following[u64(origin)] if to < 0 else to
                        kept += to < width - 2
                    alive = kept
        _tally(arrived, moved, stocks, flows, out[s, c])


@kernel
def _tally(arrived: Ints, moved: Ints, stocks: Ints, flows: Ints, out: Ints) -> None:
    """One cohort's tallies [year, tally]."""
    steps, states, width = moved.shape
    present = np.zeros(width, np.int64)
    for moment in range(2 * steps + 1):
        step = moment // 2
        for state in range(states):
            present[state] += arrived[moment, state]
        if moment % 2 == 0:
            for term in range(len(stocks)):
                out[step, stocks[term, 0]] += present[stocks[term, 1]]
            continue
        for term in range(len(flows)):
            out[step, flows[term, 0]] += moved[step, flows[term, 1], flows[term, 2]]
        for state in range(states):
            for to in range(width):
                present[state] -= moved[step, state, to]
                present[to] += moved[step, state, to]

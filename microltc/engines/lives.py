"""The lives engine: every life takes its own draw in every year.

A cohort's lives are laid out in slots, group after group, and stepped in blocks that stay in the first-level cache
for all their years. A block keeps running sums of the tallies, to which each move adds its row of a table of effects.
"""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from microltc.base.axes import ROWS, Floats, Ints
from microltc.base.compiled import kernel
from microltc.base.limits import MAX_STATES
from microltc.engines.lives_by_duration import add_lives_by_duration
from microltc.engines.schedule import Schedule, Tallies
from microltc.engines.streams import ENTRY_YEAR, Keys, group_keys
from microltc.engines.vectorised.blocks import (
    BLOCK,
    LAYOUT,
    Block,
    Transitions,
    add_lives,
    advance,
    compact_slots,
    fill_thresholds,
)
from microltc.engines.vectorised.instructions import keep_loops_rolled, larger, smaller
from microltc.engines.vectorised.pointers import aligned_zeros, pointer
from microltc.engines.vectorised.vectors import COLUMNS, LANES, WORD

_SLOT_YEARS_IN_A_SHARD = 125_000_000

Bytes = NDArray[np.uint8]
Shorts = NDArray[np.uint16]
Effects = NDArray[np.int8]


def _slot_offsets(sample: Ints) -> Ints:
    """Where each group's slots begin. Four lives share a hash, so groups are padded to a multiple of 4."""
    return np.concatenate([[0], np.cumsum((sample + 3) & -4)])


def shards(sample: Ints, steps: int, batch_factor: int = 1) -> list[tuple[int, int]]:
    """Ranges of slots that are each `batch_factor` short tasks. How they are cut has no effect on the result."""
    fours = int(_slot_offsets(sample)[-1]) // 4
    pieces = max(1, -(-4 * fours * steps // (batch_factor * _SLOT_YEARS_IN_A_SHARD)))
    return list(pairwise(4 * (fours * i // pieces) for i in range(pieces + 1)))


def simulate_lives(
    schedule: Schedule, tallies: Tallies, sample: Ints, seed: int, replicate: int, shard: tuple[int, int] | None = None
) -> Ints:
    """Tallies [sex, cohort, year, tally] of the first `sample` [group] lives of each group, or of a shard."""
    groups, offsets, keys = schedule.entrants, _slot_offsets(sample), group_keys(schedule, seed, replicate)
    low, high = shard or (0, int(offsets[-1]))
    out = np.zeros(schedule.tally_shape(tallies), dtype=np.int64)
    if schedule.space.has_durations:
        add_lives_by_duration(schedule, tallies, sample, offsets, keys, (low, high), out)
        return out
    _require_shapes(schedule, sample)
    outcomes = _outcomes(schedule.states)
    effects, tables = _effects(tallies, outcomes), schedule.steps + 1  # the last table is for entrants
    _simulate(
        np.ascontiguousarray(schedule.moves, float), schedule.start,
        np.ascontiguousarray(schedule.entry_probabilities, float), groups.first_of_cohort, groups.sex, groups.cohort,
        groups.moment, sample, offsets, keys, low, high, outcomes, effects, tallies.stock_count,
        aligned_zeros((tables, *outcomes.shape), np.uint16), np.zeros((tables, LANES), np.uint8),
        aligned_zeros((LAYOUT.itemsize,), np.uint8), aligned_zeros((effects.shape[1] * COLUMNS,), np.int32), out,
    )  # fmt: skip
    return out


def _require_shapes(schedule: Schedule, sample: Ints) -> None:
    """The kernel tests no index, so arrays of another shape would give wrong counts, and no error."""
    states, groups = schedule.states, len(schedule.entrants.count)
    shapes = schedule.moves.shape[1:4], schedule.entry_probabilities.shape, sample.shape
    if states > MAX_STATES or shapes != ((2, ROWS, states), (groups, states), (groups,)):
        raise ValueError(f"The lives engine cannot take arrays of shapes {shapes} for {states} states.")


def _outcomes(states: int) -> Shorts:
    """[from, column]: the state that a life holds next. The one after the last is that of lives who are gone.

    A row fills whole vectors, and has a column for staying, for each state, for emigrating and for dying.
    """
    outcomes = np.empty((states + 1, (states + 2 + LANES) // LANES * LANES), np.uint16)
    outcomes[:, 0] = np.arange(states + 1)
    outcomes[:, 1:] = np.minimum(np.arange(outcomes.shape[1] - 1), states)
    return outcomes


def _effects(tallies: Tallies, outcomes: Shorts) -> Effects:
    """[(on entry, in a step), part, from, column, tally of the part]: what each move adds to each tally.

    Taking a first state is no flow. After the tallies comes one more, of the living.
    """
    living, parts = len(tallies.names), len(tallies.names) // COLUMNS + 1
    counted = np.zeros((len(outcomes), parts * COLUMNS), np.int8)  # [state, tally]
    counted[tallies.stocks[:, 1], tallies.stocks[:, 0]] = counted[:-1, living] = 1
    by_part = counted.reshape(-1, parts, COLUMNS).swapaxes(0, 1)
    effects = aligned_zeros((2, parts, *outcomes.shape, COLUMNS), np.int8)
    effects[:] = by_part[:, outcomes] - by_part[:, :, None]
    tally, origin, to = tallies.flows.T
    effects[1, tally // COLUMNS, origin, to + 1, tally % COLUMNS] = 1
    return effects


@kernel
def _simulate(
    moves: Floats, start: int, entry_probabilities: Floats, first_of_cohort: Ints, sex: Ints, cohort: Ints,
    moment: Ints, sample: Ints, offsets: Ints, group_key: Keys, low: int, high: int, outcomes: Shorts, effects: Effects,
    stock_count: int, thresholds: Shorts, limits: Bytes, memory: Bytes, sums: NDArray[np.int32], out: Ints,
) -> None:  # fmt: skip
    keep_loops_rolled()
    steps, states, cohorts, tallies = moves.shape[0], moves.shape[3], out.shape[1], out.shape[3]
    parts, width, size = effects.shape[1], outcomes.shape[1], states * (states + 2)
    zero = larger(0, 0)  # for a literal 0, Numba would compile each subroutine again
    block = Block(pointer(memory, 0), pointer(sums, 0), parts, pointer(outcomes, 0), states, width)
    for chain in range(first_of_cohort.size - 1):
        group, last_group = first_of_cohort[chain], first_of_cohort[chain + 1]
        begin, end = larger(low, offsets[group]), smaller(high, offsets[last_group])
        this_sex, this_cohort, stop = sex[group], cohort[group], begin
        while stop < end:
            base, stop = stop, smaller(stop + BLOCK, end)
            while offsets[group + 1] <= base:
                group += 1
            for tally in range(sums.size):
                block.sums[tally] = 0
            waiting, used = group, zero
            for now in range(moment[group], 2 * steps + 1):
                while waiting < last_group and moment[waiting] == now and offsets[waiting] < stop:
                    first = larger(base - offsets[waiting], 0)
                    lives = smaller(stop - offsets[waiting], sample[waiting]) - first
                    if lives > 0:
                        entry = Transitions(
                            ENTRY_YEAR, pointer(entry_probabilities, waiting * states), 1, states,
                            pointer(thresholds, steps * outcomes.size), pointer(limits, steps * LANES),
                            pointer(effects, 0),
                        )  # fmt: skip
                        fill_thresholds(block, entry, 4 * states)
                        before, used = used, add_lives(block, used, group_key[waiting], first, lives, entry.effects)
                        advance(block, before, used, entry)
                    waiting += 1
                step = now >> 1
                counts = pointer(out, ((this_sex * cohorts + this_cohort) * (steps + 1) + step) * tallies)
                if now & 1 == 0:
                    for tally in range(stock_count):
                        counts[tally] += block.sums[tally]
                    continue
                row = smaller(this_cohort - steps + step + 1, ROWS - 1)
                year = Transitions(
                    start + step, pointer(moves, ((2 * step + this_sex) * ROWS + row) * size), states, states + 2,
                    pointer(thresholds, step * outcomes.size), pointer(limits, step * LANES),
                    pointer(effects, effects.size >> 1),
                )  # fmt: skip
                if base == begin:  # the cohort's later blocks begin no earlier, and use the same thresholds
                    fill_thresholds(block, year, (2 * ROWS + (row < ROWS - 1)) * size)
                living = block.sums[tallies]
                if living == 0:
                    continue
                if used > WORD and 3 * living < used:
                    used = compact_slots(block.memory, used, states)
                advance(block, zero, used, year)
                for tally in range(stock_count, tallies):
                    counts[tally] += block.sums[tally]
                    block.sums[tally] = 0

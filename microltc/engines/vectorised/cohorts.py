"""The vectorised kernel: the tallies of a Markov model's lives, as fast as the processor allows.

A cohort's lives are stepped in blocks that stay in the first-level cache for all their years. A block keeps running
sums of the tallies, to which each move adds its row of a table of effects.
"""

from functools import cache, lru_cache

import numpy as np
from numpy.typing import NDArray

from microltc.base.axes import ROWS, Floats, Ints
from microltc.base.compiled import kernel
from microltc.engines.schedule import Schedule, Tallies
from microltc.engines.streams import ENTRY_YEAR, Keys, first_slots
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

Bytes = NDArray[np.uint8]
Shorts = NDArray[np.uint16]
Effects = NDArray[np.int8]


def vectorised_tallies(schedule: Schedule, tallies: Tallies, sample: Ints, keys: Keys, shard: tuple[int, int]) -> Ints:
    """Return the tallies [sex, cohort, year, tally] of a shard of the `sample` [group], whose groups have `keys`."""
    groups = schedule.entrants
    low, high = shard
    moves = np.ascontiguousarray(schedule.moves, float)
    entry_probabilities = np.ascontiguousarray(schedule.entry_probabilities, float)
    outcomes = _outcomes(schedule.states)
    effects = _effects(tallies, schedule.states)
    tables = schedule.steps + 1  # the last is for entrants
    thresholds = aligned_zeros((tables, *outcomes.shape), np.uint16)
    limits = np.zeros((tables, LANES), np.uint8)
    memory = aligned_zeros((LAYOUT.itemsize,), np.uint8)
    sums = aligned_zeros((effects.shape[1] * COLUMNS,), np.int32)
    counted = np.zeros(schedule.tally_shape(tallies), dtype=np.int64)
    _simulate(
        moves, schedule.start, entry_probabilities, groups.first_of_cohort, groups.sex, groups.cohort, groups.moment,
        sample, first_slots(sample), keys, low, high, outcomes, effects, tallies.stock_count, thresholds, limits,
        memory, sums, counted,
    )  # fmt: skip
    return counted


@cache
def _outcomes(states: int) -> Shorts:
    """Return [from, column]: the state that a life holds next. The one after the last is that of lives who are gone.

    A row fills whole vectors, and has a column for staying, for each state, for emigrating and for dying.
    """
    outcomes = np.empty((states + 1, (states + 2 + LANES) // LANES * LANES), np.uint16)
    outcomes[:, 0] = np.arange(states + 1)
    outcomes[:, 1:] = np.minimum(np.arange(outcomes.shape[1] - 1), states)
    return outcomes


@lru_cache(8)
def _effects(tallies: Tallies, states: int) -> Effects:
    """Return [(on entry, in a step), page, from, column, tally of the page]: what each move adds to each tally.

    A page is as many tallies as one vector holds. After the tallies comes one more, of the living. Taking a first
    state is no flow.
    """
    outcomes = _outcomes(states)
    living = len(tallies.names)
    pages = len(tallies.names) // COLUMNS + 1
    counted = np.zeros((len(outcomes), pages * COLUMNS), np.int8)  # [state, tally]
    counted[tallies.stocks[:, 1], tallies.stocks[:, 0]] = 1
    counted[:-1, living] = 1
    by_page = counted.reshape(-1, pages, COLUMNS).swapaxes(0, 1)
    effects = aligned_zeros((2, pages, *outcomes.shape, COLUMNS), np.int8)
    effects[:] = by_page[:, outcomes] - by_page[:, :, None]
    tally, from_state, to_state = tallies.flows.T
    effects[1, tally // COLUMNS, from_state, to_state + 1, tally % COLUMNS] = 1
    return effects


@kernel
def _simulate(
    moves: Floats, start: int, entry_probabilities: Floats, first_of_cohort: Ints, sex_of: Ints, cohort_of: Ints,
    moment_of: Ints, sample: Ints, first_slot: Ints, group_key: Keys, low: int, high: int, outcomes: Shorts,
    effects: Effects, stock_count: int, thresholds: Shorts, limits: Bytes, memory: Bytes, sums: NDArray[np.int32],
    counted: Ints,
) -> None:  # fmt: skip
    """Add the lives in the slots from `low` to `high` to `counted`. This is one function so as to compile sooner."""
    keep_loops_rolled()
    steps = moves.shape[0]
    states = moves.shape[3]
    cohorts = counted.shape[1]
    tallies = counted.shape[3]
    matrix_size = states * (states + 2)
    zero = larger(0, 0)  # for a literal 0, Numba would compile each subroutine again
    pages = effects.shape[1]
    block = Block(pointer(memory, 0), pointer(sums, 0), pages, pointer(outcomes, 0), states, outcomes.shape[1])
    for place in range(first_of_cohort.size - 1):
        group = first_of_cohort[place]
        end_group = first_of_cohort[place + 1]
        sex = sex_of[group]
        cohort = cohort_of[group]
        begin = larger(low, first_slot[group])
        end = smaller(high, first_slot[end_group])
        block_end = begin
        while block_end < end:
            block_begin = block_end
            block_end = smaller(block_begin + BLOCK, end)
            while first_slot[group + 1] <= block_begin:
                group += 1
            for tally in range(sums.size):
                block.sums[tally] = 0
            waiting = group  # the next group to enter
            used = zero
            for moment in range(moment_of[group], 2 * steps + 1):
                while waiting < end_group and moment_of[waiting] == moment and first_slot[waiting] < block_end:
                    first_life = larger(block_begin - first_slot[waiting], 0)
                    lives = smaller(block_end - first_slot[waiting], sample[waiting]) - first_life
                    if lives > 0:
                        entry = Transitions(
                            ENTRY_YEAR, pointer(entry_probabilities, waiting * states), 1, states,
                            pointer(thresholds, steps * outcomes.size), pointer(limits, steps * LANES),
                            pointer(effects, 0),
                        )  # fmt: skip
                        fill_thresholds(block, entry, 4 * states)
                        used_before = used
                        used = add_lives(block, used, group_key[waiting], first_life, lives, entry.effects)
                        advance(block, used_before, used, entry)
                    waiting += 1
                step = moment >> 1
                this_year = pointer(counted, ((sex * cohorts + cohort) * (steps + 1) + step) * tallies)
                if moment & 1 == 0:
                    for tally in range(stock_count):
                        this_year[tally] += block.sums[tally]
                    continue
                row = smaller(cohort - steps + step + 1, ROWS - 1)
                transitions = Transitions(
                    start + step, pointer(moves, ((2 * step + sex) * ROWS + row) * matrix_size), states, states + 2,
                    pointer(thresholds, step * outcomes.size), pointer(limits, step * LANES),
                    pointer(effects, effects.size >> 1),
                )  # fmt: skip
                if block_begin == begin:  # the cohort's later blocks begin no earlier, and use the same thresholds
                    matrices_to_next_year = 2 * ROWS + (row < ROWS - 1)
                    fill_thresholds(block, transitions, matrices_to_next_year * matrix_size)
                living = block.sums[tallies]
                if living == 0:
                    continue
                if used > WORD and 3 * living < used:
                    used = compact_slots(block.memory, used, states)
                advance(block, zero, used, transitions)
                for tally in range(stock_count, tallies):
                    this_year[tally] += block.sums[tally]
                    block.sums[tally] = 0

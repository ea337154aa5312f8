"""One year of one block of lives.

A vector pass makes the draws and picks the few lives that may move; only those get the full look-up. A draw falls,
from low to high, on death, emigration, the other states from the last to the first, and staying. Two scenarios
therefore part a life's ways only near a boundary that moved.

The look-up compares the high 16 bits of draws and thresholds. Where they tie, `_settle` compares all 32. It ends in
a cell of a table [from, column], where column 0 is staying and column j + 1 is the move to j. The last row is for
lives that are gone. Its thresholds are zero, so they stay.
"""

from typing import NamedTuple

import numpy as np

from microltc.base.compiled import inlined, subroutine
from microltc.base.limits import MAX_STATES
from microltc.engines.streams import FINE_YEARS, SCALE, TOP
from microltc.engines.vectorised.instructions import (
    choose,
    count_bits,
    keep_loops_rolled,
    larger,
    lowest_bit,
    seldom,
    smaller,
)
from microltc.engines.vectorised.pointers import Pointer, bytes_onward, field, onward, prefetch, viewed
from microltc.engines.vectorised.vectors import (
    COLUMNS,
    LANES,
    MOST_ROWS,
    WORD,
    add_to_sums,
    add_to_total,
    bytes_above,
    draw,
    draw_one,
    fill_keys,
    fill_states,
    may_move,
    new_total,
    set_thresholds,
)

BLOCK = 4096
_ROOM = BLOCK + WORD  # vectors run past the last slot

LAYOUT = np.dtype(
    [
        ("keys", np.uint64, _ROOM // 4),  # [four slots]
        ("draws", np.uint16, _ROOM),  # [slot]: the high half
        ("held", np.uint8, _ROOM),  # [slot]: the state. A word of slots after the last in use is gone.
        ("picked", np.int64, _ROOM // WORD + 2),  # [word in which any may move]: a bit for each of those
        ("starts", np.int64, _ROOM // WORD + 2),  # [the same word]: its first slot
        ("whole", np.int64, MAX_STATES + 3),  # [column]: one row's 32-bit thresholds
        ("unsettled", np.uint16, _ROOM),  # slots
        ("cells", np.uint16, 2 * _ROOM),  # where each look-up ended, in bytes of a table of thresholds
    ]
)
_keys, _draws, _held, _picked, _starts, _whole, _unsettled, _cells = (field(LAYOUT, n) for n in LAYOUT.names or ())


class Block(NamedTuple):
    """Up to BLOCK slots of one cohort, and the tables that hold in every year."""

    memory: Pointer  # the bytes of a LAYOUT
    sums: Pointer  # [part, COLUMNS]: the effects of the moves so far
    parts: int
    outcomes: Pointer  # [from, column]: the state that a life holds next
    gone: int  # the last `from`
    width: int  # the length of `column`


class Transitions(NamedTuple):
    """What one draw can do to a cohort's lives."""

    year: int
    chances: Pointer  # [from, to]
    origins: int  # the length of that `from`
    destinations: int  # the length of `to`
    thresholds: Pointer  # [from, column]: the high half of the chance of ending in a later column
    limits: Pointer  # [from % LANES]: the top byte of the highest threshold
    effects: Pointer  # [part, from, column, COLUMNS]: what the move adds to each tally


@subroutine
def fill_thresholds(block: Block, transitions: Transitions, ahead: int) -> None:
    """Set the thresholds and limits. The chances that are wanted next lie so many entries `ahead`."""
    keep_loops_rolled()
    row, chances, destinations = transitions.thresholds, transitions.chances, transitions.destinations
    for own in range(transitions.origins):
        prefetch(chances, ahead)
        prefetch(chances, ahead + 8)
        if seldom(destinations > LANES or not set_thresholds(row, chances, destinations, own)):
            _set_whole_thresholds(block.memory, chances, destinations, own)
            for column in range(destinations):
                row[column] = _whole(block.memory)[column] >> 16
        row, chances = onward(row, block.width), onward(chances, destinations)
    limits = transitions.limits
    viewed(limits, np.int64)[0] = viewed(limits, np.int64)[1] = 0
    for own in range(transitions.origins):
        limits[own % LANES] = larger(limits[own % LANES], transitions.thresholds[own * block.width] >> 8)


@subroutine
def _set_whole_thresholds(memory: Pointer, chances: Pointer, to: int, own: int) -> None:
    """From `chances` [:to], for a life in state `own`."""
    keep_loops_rolled()
    cumulative = 0.0
    _whole(memory)[to] = 0
    while to:
        to -= 1
        cumulative += chances[to] if to != own else 0.0
        # Rounded to the nearest, not down, so that rare moves are not lost on average.
        _whole(memory)[to] = smaller(larger(np.int64(cumulative * SCALE + 0.5), 0), TOP)


@subroutine
def add_lives(block: Block, used: int, group_key: np.uint64, first: int, lives: int, effects: Pointer) -> int:
    """Put a group's `lives` from its `first` after the `used` slots, in state 0. Return how many are then used."""
    keep_loops_rolled()
    added = 0
    while added < lives:
        fill_keys(_keys(block.memory), used + added, group_key, first + added)
        fill_states(_held(block.memory), used + added, 0)
        added += WORD
    fill_states(_held(block.memory), used + lives, block.gone)
    for part in range(block.parts):
        from_gone_to_first = (part * (block.gone + 1) + block.gone) * block.width + 1
        add_to_sums(onward(block.sums, part * COLUMNS), onward(effects, from_gone_to_first * COLUMNS), lives)
    return used + ((lives + 3) & -4)


@subroutine
def compact_slots(memory: Pointer, used: int, gone: int) -> int:
    """Close up the fours in which all lives are gone. A four takes its key along, and so its draws."""
    keep_loops_rolled()
    keys, fours, kept = _keys(memory), viewed(_held(memory), np.uint32), 0
    for four in range(used >> 2):
        together = fours[four]
        keys[kept], fours[kept] = keys[four], together
        kept += together != gone * 0x01010101
    fill_states(_held(memory), 4 * kept, gone)
    return 4 * kept


@inlined
def advance(block: Block, begin: int, end: int, transitions: Transitions) -> None:
    """Move the lives in the slots from `begin` to `end`, and add the effects to the block's sums."""
    count = _pick(block.memory, begin, end, transitions.year, transitions.limits, block.gone)
    if count:
        unsettled = _move(block, count, transitions.thresholds, transitions.effects)
        if unsettled:
            _settle(block, count, unsettled, transitions)
        if block.parts > 1:
            _add_later_parts(block, count + unsettled, transitions.effects)


@subroutine
def _pick(memory: Pointer, slot: int, end: int, year: int, limits: Pointer, gone: int) -> int:
    """Make the draws of the slots up to `end`, and mark those that may move. Return how many."""
    keep_loops_rolled()
    count, words = 0, 0
    draw(_keys(memory), _draws(memory), slot, year)
    while slot < end:
        if slot + WORD < end:  # a word ahead, so that picking never waits for a hash
            draw(_keys(memory), _draws(memory), slot + WORD, year)
        bits = may_move(_draws(memory), _held(memory), slot, limits, gone)
        _picked(memory)[words], _starts(memory)[words] = bits, slot
        count, words, slot = count + count_bits(bits), words + (bits != 0), slot + WORD
    return count


@subroutine
def _move(block: Block, count: int, thresholds: Pointer, effects: Pointer) -> int:
    """Move the `count` picked lives, and add the first part of the effects. Return how many are left unsettled.

    One loop runs through the bits of all words, since the end of a loop for each word would be mispredicted.
    """
    keep_loops_rolled()
    memory, stride = block.memory, 2 * block.width
    held, draws, picked = _held(memory), _draws(memory), _picked(memory)
    word, bits, unsettled = 0, picked[0], 0
    while count:
        batch = smaller(count, MOST_ROWS)
        count -= batch
        total, cells = new_total(), onward(_cells(memory), count)
        while batch:
            batch -= 1
            slot = _starts(memory)[word] + lowest_bit(bits)
            bits &= bits - 1
            word, bits = choose(bits == 0, word + 1, word), choose(bits == 0, picked[word + 1], bits)
            row = held[slot] * stride
            cell = row + bytes_above(bytes_onward(thresholds, row), onward(draws, slot))
            if seldom(bytes_onward(thresholds, cell)[0] >= draws[slot]):
                _unsettled(memory)[unsettled] = slot
                cell, unsettled = held[slot] * stride, unsettled + 1  # it stays for now
            cells[batch], held[slot] = cell, bytes_onward(block.outcomes, cell)[0]
            add_to_total(total, onward(effects, cell * (COLUMNS // 2)))
        add_to_sums(block.sums, total, 1)
    return unsettled


@subroutine
def _settle(block: Block, count: int, unsettled: int, transitions: Transitions) -> None:
    """As `_move`, for the lives whose draws tie with a threshold, or end past a row's first vector."""
    keep_loops_rolled()
    memory, destinations = block.memory, transitions.destinations
    for index in range(unsettled):
        slot = _unsettled(memory)[index]
        own, high = _held(memory)[slot], _draws(memory)[slot]
        row, column = onward(transitions.thresholds, own * block.width), 0
        while row[column] > high:
            column += bytes_above(onward(row, column), onward(_draws(memory), slot)) >> 1
        if row[column] == high and own != block.gone:
            drawn = smaller(high << 16 | draw_one(_keys(memory), slot, transitions.year + FINE_YEARS), TOP - 1)
            _set_whole_thresholds(memory, onward(transitions.chances, own * destinations), destinations, own)
            while _whole(memory)[column] > drawn:
                column += 1
        cell = own * block.width + column
        _cells(memory)[count + index], _held(memory)[slot] = 2 * cell, block.outcomes[cell]
        add_to_sums(block.sums, onward(transitions.effects, cell * COLUMNS), 1)


@subroutine
def _add_later_parts(block: Block, count: int, effects: Pointer) -> None:
    """Add the effects of `count` look-ups on the tallies that one row cannot hold."""
    keep_loops_rolled()
    for part in range(1, block.parts):
        table, done = onward(effects, part * (block.gone + 1) * block.width * COLUMNS), 0
        while done < count:
            total, stop = new_total(), smaller(done + MOST_ROWS, count)
            while done < stop:
                add_to_total(total, onward(table, _cells(block.memory)[done] * (COLUMNS // 2)))
                done += 1
            add_to_sums(onward(block.sums, part * COLUMNS), total, 1)

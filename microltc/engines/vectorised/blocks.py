"""One year of one block of lives.

A vector pass makes the draws and picks the few lives that may move; only those get the full look-up. A draw falls,
from low to high, on death, emigration, the other states from the last to the first, and staying. Two scenarios
therefore page a life's ways only near a boundary that moved.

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
        ("full", np.int64, MAX_STATES + 3),  # [column]: one row's 32-bit thresholds
        ("unsettled", np.uint16, _ROOM),  # slots
        ("cells", np.uint16, 2 * _ROOM),  # where each look-up ended, in bytes of a table of thresholds
    ]
)
_keys = field(LAYOUT, "keys")
_draws = field(LAYOUT, "draws")
_held = field(LAYOUT, "held")
_picked = field(LAYOUT, "picked")
_starts = field(LAYOUT, "starts")
_full = field(LAYOUT, "full")
_unsettled = field(LAYOUT, "unsettled")
_cells = field(LAYOUT, "cells")


class Block(NamedTuple):
    """Up to BLOCK slots of one cohort, and the tables that hold in every year."""

    memory: Pointer  # the bytes of a LAYOUT
    sums: Pointer  # [page, COLUMNS]: the effects of the moves so far
    pages: int  # a page is as many tallies as one vector holds
    outcomes: Pointer  # [from, column]: the state that a life holds next
    gone: int  # the last `from`
    width: int  # the length of `column`


class Transitions(NamedTuple):
    """What one draw can do to a cohort's lives."""

    year: int
    chances: Pointer  # [from, to]
    rows: int  # the length of that `from`
    destinations: int  # the length of `to`
    thresholds: Pointer  # [from, column]: the high half of the chance of ending in a later column
    limits: Pointer  # [from % LANES]: the top byte of the highest threshold
    effects: Pointer  # [page, from, column, COLUMNS]: what the move adds to each tally


@subroutine
def fill_thresholds(block: Block, transitions: Transitions, ahead: int) -> None:
    """Set the thresholds and limits. The chances that are wanted next lie so many entries `ahead`."""
    keep_loops_rolled()
    row = transitions.thresholds
    chances = transitions.chances
    destinations = transitions.destinations
    for state in range(transitions.rows):
        prefetch(chances, ahead)
        prefetch(chances, ahead + 8)
        if seldom(destinations > LANES or not set_thresholds(row, chances, destinations, state)):
            _set_full_thresholds(block.memory, chances, destinations, state)
            for column in range(destinations):
                row[column] = _full(block.memory)[column] >> 16
        row = onward(row, block.width)
        chances = onward(chances, destinations)
    limits = transitions.limits
    viewed(limits, np.int64)[0] = 0  # all 16 of them, in two words
    viewed(limits, np.int64)[1] = 0
    for state in range(transitions.rows):
        limits[state % LANES] = larger(limits[state % LANES], transitions.thresholds[state * block.width] >> 8)


@subroutine
def _set_full_thresholds(memory: Pointer, chances: Pointer, to: int, state: int) -> None:
    """Set the 32-bit thresholds of a life in `state`, from its `chances` [:to]."""
    keep_loops_rolled()
    cumulative = 0.0
    _full(memory)[to] = 0
    while to:
        to -= 1
        cumulative += chances[to] if to != state else 0.0
        # Rounded to the nearest, not down, so that rare moves are not lost on average.
        _full(memory)[to] = smaller(larger(np.int64(cumulative * SCALE + 0.5), 0), TOP)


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
    for page in range(block.pages):
        from_gone_to_first = (page * (block.gone + 1) + block.gone) * block.width + 1
        add_to_sums(onward(block.sums, page * COLUMNS), onward(effects, from_gone_to_first * COLUMNS), lives)
    return used + ((lives + 3) & -4)


@subroutine
def compact_slots(memory: Pointer, used: int, gone: int) -> int:
    """Close up the fours in which all lives are gone. A four takes its key along, and so its draws."""
    keep_loops_rolled()
    keys = _keys(memory)
    fours = viewed(_held(memory), np.uint32)
    kept = 0
    for four in range(used >> 2):
        together = fours[four]
        keys[kept] = keys[four]
        fours[kept] = together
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
        if block.pages > 1:
            _add_later_pages(block, count + unsettled, transitions.effects)


@subroutine
def _pick(memory: Pointer, slot: int, end: int, year: int, limits: Pointer, gone: int) -> int:
    """Make the draws of the slots up to `end`, and mark those that may move. Return how many."""
    keep_loops_rolled()
    count = 0
    words = 0
    draw(_keys(memory), _draws(memory), slot, year)
    while slot < end:
        if slot + WORD < end:  # a word ahead, so that picking never waits for a hash
            draw(_keys(memory), _draws(memory), slot + WORD, year)
        bits = may_move(_draws(memory), _held(memory), slot, limits, gone)
        _picked(memory)[words] = bits
        _starts(memory)[words] = slot
        count += count_bits(bits)
        words += bits != 0
        slot += WORD
    return count


@subroutine
def _move(block: Block, count: int, thresholds: Pointer, effects: Pointer) -> int:
    """Move the `count` picked lives, and add the first page of the effects. Return how many are left unsettled.

    One loop runs through the bits of all words, since the end of a loop for each word would be mispredicted.
    """
    keep_loops_rolled()
    memory = block.memory
    stride = 2 * block.width
    held = _held(memory)
    draws = _draws(memory)
    picked = _picked(memory)
    word = 0
    bits = picked[0]
    unsettled = 0
    while count:
        left_in_total = smaller(count, MOST_ROWS)
        count -= left_in_total
        total = new_total()
        cells = onward(_cells(memory), count)
        while left_in_total:
            left_in_total -= 1
            slot = _starts(memory)[word] + lowest_bit(bits)
            bits &= bits - 1
            is_word_done = bits == 0
            bits = choose(is_word_done, picked[word + 1], bits)
            word = choose(is_word_done, word + 1, word)
            row = held[slot] * stride
            cell = row + bytes_above(bytes_onward(thresholds, row), onward(draws, slot))
            if seldom(bytes_onward(thresholds, cell)[0] >= draws[slot]):
                _unsettled(memory)[unsettled] = slot
                unsettled += 1
                cell = held[slot] * stride  # it stays for now
            cells[left_in_total] = cell
            held[slot] = bytes_onward(block.outcomes, cell)[0]
            add_to_total(total, onward(effects, cell * (COLUMNS // 2)))
        add_to_sums(block.sums, total, 1)
    return unsettled


@subroutine
def _settle(block: Block, count: int, unsettled: int, transitions: Transitions) -> None:
    """As `_move`, for the lives whose draws tie with a threshold, or end past a row's first vector."""
    keep_loops_rolled()
    memory = block.memory
    destinations = transitions.destinations
    for index in range(unsettled):
        slot = _unsettled(memory)[index]
        state = _held(memory)[slot]
        high = _draws(memory)[slot]
        row = onward(transitions.thresholds, state * block.width)
        column = 0
        while row[column] > high:
            column += bytes_above(onward(row, column), onward(_draws(memory), slot)) >> 1
        if row[column] == high and state != block.gone:
            drawn = smaller(high << 16 | draw_one(_keys(memory), slot, transitions.year + FINE_YEARS), TOP - 1)
            _set_full_thresholds(memory, onward(transitions.chances, state * destinations), destinations, state)
            while _full(memory)[column] > drawn:
                column += 1
        cell = state * block.width + column
        _cells(memory)[count + index] = 2 * cell
        _held(memory)[slot] = block.outcomes[cell]
        add_to_sums(block.sums, onward(transitions.effects, cell * COLUMNS), 1)


@subroutine
def _add_later_pages(block: Block, count: int, effects: Pointer) -> None:
    """Add the effects of `count` look-ups on the tallies that one row cannot hold."""
    keep_loops_rolled()
    for page in range(1, block.pages):
        table = onward(effects, page * (block.gone + 1) * block.width * COLUMNS)
        done = 0
        while done < count:
            total = new_total()
            stop = smaller(done + MOST_ROWS, count)
            while done < stop:
                add_to_total(total, onward(table, _cells(block.memory)[done] * (COLUMNS // 2)))
                done += 1
            add_to_sums(onward(block.sums, page * COLUMNS), total, 1)

"""The plain kernel: the path of each life through a state space, a year at a time.

It takes the draws that the vectorised kernel takes, and reads them in the same way, so both give the very same counts.
A draw falls, from low to high, on death, emigration, the other states from the last to the first, and staying. It ends
in a *column*: 0 for staying, and j + 1 for the move to j. A table of outcomes then gives the life's next place, and
that table is all that the kernel knows of durations.

A path holds a *place* for each year. That is a substate, or one of the three that follow the substates: emigrated, dead
and absent. A slot is absent until its life enters, and for ever if it only pads a group.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from microltc.base.axes import Floats, Ints
from microltc.base.compiled import bare_kernel, bare_subroutine, inner_loop
from microltc.base.state_space import StateSpace
from microltc.engines.schedule import Tallies
from microltc.engines.streams import ENTRY_YEAR, FINE_YEARS, GAMMA, SCALE, TOP, YEAR_GAMMA, Keys, inline_mix

Shorts = NDArray[np.uint16]
Thresholds = NDArray[np.uint32]
Integer = int | np.int64  # Numba compiles a helper anew for each literal or narrower type, so callers cast those

EMIGRATED, DEAD, ABSENT = range(3)  # places, counted from the number of substates
BLOCK = 2048
_LANES = 16  # a row of thresholds is padded with zeros to a multiple of this, which the compiler compares at once


class Cohorts(NamedTuple):
    """The probabilities that lives meet. Those of one cohort meet the same."""

    start: int  # the year whose draws the first step takes
    moves: Floats  # [matrix, substate, to]; `to` runs over the states, then emigrated and dead
    matrix: Ints  # [cohort, step]: the one that applies
    entry_probabilities: Floats  # [mix, substate]
    first_group: Ints  # [cohort + 1]: where each one's groups begin, and then the number of groups


class Groups(NamedTuple):
    """Lives that enter together, in order of cohort and moment. Each array is [group]."""

    moment: Ints  # as in `Entrants`
    mix: Ints  # its row of the entry probabilities
    key: Keys
    lives: Ints
    first_slot: Ints  # and then the number of slots. Each group has a multiple of 4.


class _Tables(NamedTuple):
    """From a draw to a place, for the cohort in hand."""

    state_of: Shorts  # [substate]
    outcomes: Shorts  # [place, column]: where a life is a year later
    has_durations: bool
    thresholds: Thresholds  # [step, substate, to]: a draw below this goes to `to` or to a later one
    limits: Shorts  # [step, (the first substate, all others)]: a draw whose high half is above this stays
    entry_thresholds: Thresholds  # [substate - 1]


class _Draws(NamedTuple):
    """A block's draws in one year, and the slots whose lives they may move."""

    keys: Keys  # [four]
    hashes: Keys  # [four]
    high_halves: Shorts  # [slot]: the same memory as `hashes`
    marks: NDArray[np.uint8]  # [slot]
    marks_by_four: NDArray[np.uint32]  # the same memory as `marks`
    marked_fours: Shorts
    marked_slots: Shorts


class _Counts(NamedTuple):
    """What the lives of the cohort in hand have done so far."""

    entered: Ints  # [moment, state]
    moved: Ints  # [step, state, column]; column 0 holds only some of those who stayed
    present: Ints  # [state]


def walk_paths(space: StateSpace, cohorts: Cohorts, groups: Groups, slots: tuple[int, int]) -> Shorts:
    """Return the paths [year, slot] of a range of `slots`: each life's place as the step of that year begins."""
    low, high = slots
    steps = cohorts.matrix.shape[1]
    paths = np.full((steps + 1, high - low), space.substates + ABSENT, np.uint16)
    _run(space, cohorts, groups, slots, Tallies.of({}, {}), paths, keeps_paths=True)
    return paths


def tally_paths(space: StateSpace, cohorts: Cohorts, groups: Groups, slots: tuple[int, int], tallies: Tallies) -> Ints:
    """Return the tallies [cohort, year, tally] of a range of `slots`. Only one block's paths are held at a time."""
    steps = cohorts.matrix.shape[1]
    paths = np.empty((steps + 1, BLOCK), np.uint16)
    return _run(space, cohorts, groups, slots, tallies, paths, keeps_paths=False)


def _run(
    space: StateSpace, cohorts: Cohorts, groups: Groups, slots: tuple[int, int], tallies: Tallies, paths: Shorts,
    keeps_paths: bool,
) -> Ints:  # fmt: skip
    low, high = slots
    steps = cohorts.matrix.shape[1]
    counts = _Counts(
        entered=np.zeros((2 * steps + 1, space.states), np.int64),
        moved=np.zeros((steps, space.states, space.states + 3), np.int64),
        present=np.zeros(space.states, np.int64),
    )
    counted = np.zeros((len(cohorts.matrix), steps + 1, len(tallies.names)), np.int64)
    _walk(
        cohorts, groups, low, high, _tables(space, steps), _draws(), counts, keeps_paths, paths, tallies.stocks,
        tallies.flows, counted,
    )  # fmt: skip
    return counted


def _tables(space: StateSpace, steps: int) -> _Tables:
    places = np.arange(space.substates + ABSENT + 1, dtype=np.uint16)
    outcomes = np.repeat(places[:, None], space.states + 3, axis=1)
    outcomes[: space.substates, 0] = space.following
    outcomes[: space.substates, 1:] = [*range(space.states), space.substates + EMIGRATED, space.substates + DEAD]
    return _Tables(
        state_of=space.state.astype(np.uint16),
        outcomes=outcomes,
        has_durations=space.has_durations,
        thresholds=np.zeros((steps, space.substates, _padded(space.states + 2)), np.uint32),
        limits=np.zeros((steps, 2), np.uint16),
        entry_thresholds=np.zeros(_padded(space.substates), np.uint32),
    )


def _padded(length: int) -> int:
    return (length + _LANES - 1) // _LANES * _LANES


def _draws() -> _Draws:
    hashes = np.zeros(BLOCK // 4, np.uint64)
    marks = np.zeros(BLOCK, np.uint8)
    return _Draws(
        keys=np.zeros(BLOCK // 4, np.uint64),
        hashes=hashes,
        high_halves=hashes.view(np.uint16),
        marks=marks,
        marks_by_four=marks.view(np.uint32),
        marked_fours=np.zeros(BLOCK // 4, np.uint16),
        marked_slots=np.zeros(BLOCK, np.uint16),
    )


@bare_kernel
def _walk(
    cohorts: Cohorts, groups: Groups, low: int, high: int, tables: _Tables, draws: _Draws, counts: _Counts,
    keeps_paths: bool, paths: Shorts, stocks: Ints, flows: Ints, counted: Ints,
) -> None:  # fmt: skip
    """Fill `paths` and `counted`. Unless it `keeps_paths`, each block writes over those of the last."""
    for cohort in range(len(cohorts.matrix)):
        group = cohorts.first_group[cohort]
        begin = max(low, groups.first_slot[group])
        end = min(high, groups.first_slot[cohorts.first_group[cohort + 1]])
        if begin >= end:
            continue
        first_step = groups.moment[group] // 2
        for step in range(first_step, len(paths) - 1):
            _fill_step(cohorts.moves[cohorts.matrix[cohort, step]], tables, step)
        for first in range(begin, end, BLOCK):
            while groups.first_slot[group + 1] <= first:
                group += 1
            offset = first - low if keeps_paths else 0
            _walk_block(cohorts, groups, group, first, min(first + BLOCK, end), tables, draws, counts, paths, offset)
        _collect_tallies(counts, first_step, stocks, flows, counted[cohort])


@inner_loop
def _walk_block(
    cohorts: Cohorts, groups: Groups, group: int, begin: int, end: int, tables: _Tables, draws: _Draws,
    counts: _Counts, paths: Shorts, offset: int,
) -> None:  # fmt: skip
    """Walk the slots from `begin`, which lies in `group`, up to `end`. Their `paths` are those from `offset` on."""
    used = 0
    living = 0
    for step in range(groups.moment[group] // 2, len(paths)):
        while begin + used < end and groups.moment[group] // 2 == step:
            first_life = begin + used - groups.first_slot[group]
            slots = min(groups.first_slot[group + 1], end) - (begin + used)
            lives = min(groups.lives[group] - first_life, slots)
            keys = draws.keys[used // 4 :]
            for four in range(slots // 4):
                keys[four] = groups.key[group] + np.uint64(first_life // 4 + four) * GAMMA
            entry_probabilities = cohorts.entry_probabilities[groups.mix[group]]
            places = paths[step, offset + used : offset + used + slots]
            _enter(entry_probabilities, keys, lives, tables, places, counts.entered[groups.moment[group]])
            used += slots
            living += lives
            group += 1
        if step + 1 < len(paths):
            before = paths[step, offset : offset + used]
            after = paths[step + 1, offset : offset + used]
            _stay(tables, before, after)
            if living:
                year = cohorts.start + step
                _mark(draws, year, tables.limits[step], len(tables.state_of), before)
                marked = _list_marked(draws, used)
                living -= _move(draws, marked, year, tables, tables.thresholds[step], before, after, counts.moved[step])


@inner_loop
def _fill_step(moves: Floats, tables: _Tables, step: int) -> None:
    """Set a step's thresholds and limits from its `moves` [substate, to]."""
    highest = 0
    for substate in range(len(moves)):
        thresholds = tables.thresholds[step, substate]
        _fill_thresholds(moves[substate], np.int64(tables.state_of[substate]), thresholds)
        if substate > 0:
            highest = max(highest, thresholds[0])
    tables.limits[step, 0] = tables.thresholds[step, 0, 0] >> 16
    tables.limits[step, 1] = highest >> 16


@inner_loop
def _fill_thresholds(chances: Floats, staying: Integer, thresholds: Thresholds) -> None:
    """Add up the `chances` [to] from the last, without that of `staying`."""
    cumulative = 0.0
    for i in range(len(chances)):
        to = np.uint64(len(chances) - 1 - i)
        if np.int64(to) != staying:
            cumulative += chances[to]
        # Rounded to the nearest, not down, so that rare moves are not lost on average.
        thresholds[to] = min(max(int(cumulative * SCALE + 0.5), 0), TOP)


@bare_subroutine
def _enter(chances: Floats, keys: Keys, lives: int, tables: _Tables, places: Shorts, entered: Ints) -> None:
    """Draw the first `places` of a group's `lives` by their `chances` [substate]. The other slots are padding."""
    _fill_thresholds(chances[1:], np.int64(-1), tables.entry_thresholds)
    for slot in range(lives):
        high_half = _half_draw(keys[slot >> 2], slot, np.int64(ENTRY_YEAR))
        low_half = _half_draw(keys[slot >> 2], slot, np.int64(ENTRY_YEAR + FINE_YEARS))
        substate = _column(tables.entry_thresholds, high_half << 16 | low_half)
        places[slot] = substate
        entered[tables.state_of[substate]] += 1
    for slot in range(lives, len(places)):
        places[slot] = len(tables.state_of) + ABSENT


@bare_subroutine
def _stay(tables: _Tables, before: Shorts, after: Shorts) -> None:
    """Put each life where it is `after` the step if it makes no move."""
    if tables.has_durations:
        for slot in range(len(before)):
            after[slot] = tables.outcomes[before[slot], 0]
    else:  # the same, but the compiler turns a copy into vector code
        for slot in range(len(before)):
            after[slot] = before[slot]


@bare_subroutine
def _mark(draws: _Draws, year: int, limits: Shorts, substates: int, places: Shorts) -> None:
    """Make the high halves of the year's draws, and mark the slots in which that may be low enough for a move.

    Most lives are in the first substate. With one limit for it and one for all others, both loops become vector code.
    """
    for four in range(len(places) // 4):
        draws.hashes[four] = inline_mix(draws.keys[four] + np.uint64(year) * YEAR_GAMMA)
    first_limit = limits[0]
    other_limit = limits[1]
    outside = np.uint16(substates)
    for slot in range(len(places)):
        limit = first_limit if places[slot] == 0 else other_limit
        draws.marks[slot] = (draws.high_halves[slot] <= limit) & (places[slot] < outside)


@bare_subroutine
def _list_marked(draws: _Draws, slots: int) -> int:
    """List the marked among the first `slots`, and return how many they are.

    Few fours have any, so those are listed first. Each loop writes every candidate, and moves on only past one that is
    marked, since the processor would often guess an `if` wrongly.
    """
    fours = 0
    for four in range(slots // 4):
        draws.marked_fours[np.uint64(fours)] = four
        fours += draws.marks_by_four[four] != 0
    count = 0
    for i in range(fours):
        for life in range(4):
            slot = np.uint64(4 * draws.marked_fours[i] + life)
            draws.marked_slots[np.uint64(count)] = slot
            count += draws.marks[slot]
    return count


@bare_subroutine
def _move(
    draws: _Draws, marked: int, year: int, tables: _Tables, thresholds: Thresholds, before: Shorts, after: Shorts,
    moved: Ints,
) -> int:  # fmt: skip
    """Put the `marked` lives where their whole draws send them, and count that. Return how many died or left."""
    ended = 0
    for i in range(marked):
        slot = draws.marked_slots[i]
        substate = before[slot]
        low_half = _half_draw(draws.keys[slot >> 2], np.int64(slot), year + FINE_YEARS)
        column = _column(thresholds[substate], np.int64(draws.high_halves[slot]) << 16 | low_half)
        place = tables.outcomes[substate, column]
        after[slot] = place
        moved[tables.state_of[substate], column] += 1
        ended += place >= len(tables.state_of)
    return ended


@inner_loop
def _half_draw(key: np.uint64, slot: Integer, year: Integer) -> int:
    """Return a slot's quarter of the hash that its four share in the year."""
    hashed = inline_mix(key + np.uint64(year) * YEAR_GAMMA)
    return int(np.int64(hashed >> np.uint64(16 * (slot & 3))) & 0xFFFF)


@inner_loop
def _column(thresholds: Thresholds, drawn: Integer) -> np.uint32:
    """Return the column on which a draw falls, which is the number of thresholds above it."""
    draw = np.uint32(drawn if drawn < TOP else TOP - 1)
    above = np.uint32(0)
    for to in range(len(thresholds)):
        above = np.uint32(above + (draw < thresholds[to]))  # in 32 bits, twice as many fit in a vector
    return above


@bare_subroutine
def _collect_tallies(counts: _Counts, first_step: int, stocks: Ints, flows: Ints, counted: Ints) -> None:
    """Add a cohort's `counts` to its tallies [year, tally], and clear them for the next cohort."""
    present = counts.present
    for state in range(len(present)):
        present[state] = 0
    for moment in range(2 * first_step, len(counts.entered)):
        year = moment // 2
        for state in range(len(present)):
            present[state] += counts.entered[moment, state]
            counts.entered[moment, state] = 0
        if moment % 2 == 0:
            for term in range(len(stocks)):
                counted[year, stocks[term, 0]] += present[stocks[term, 1]]
            continue
        moved = counts.moved[year]
        for term in range(len(flows)):
            counted[year, flows[term, 0]] += moved[flows[term, 1], flows[term, 2] + 1]
        for state in range(len(present)):
            change = -moved[state, len(present) + 1] - moved[state, len(present) + 2]
            for other in range(len(present)):
                change += moved[other, state + 1] - moved[state, other + 1]
            present[state] += change
        for cell in range(moved.size):
            moved.flat[cell] = 0

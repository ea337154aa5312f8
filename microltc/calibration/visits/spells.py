"""A panel's time, cut up for the likelihood.

A spell runs from a visit with a known state to the next such visit, to death, or to the last sign of life. It is
made of pieces, in each of which the rates are constant: a piece ends at every birthday and at every row of the file.
A pattern is one combination of covariates, so its rates are worked out once for all its pieces.
"""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from microltc.base.axes import Bools, Floats, Ints
from microltc.base.limits import OLDEST_IN_A_TABLE
from microltc.disability.log_linear import AGE, Covariate, is_age_squared, term_values
from microltc.tables.kinds.visits.covariates import covariate_column

BIRTHDAYS = np.arange(3.0 * OLDEST_IN_A_TABLE)  # fitted survival is drawn far past anybody's last visit
_ROUNDING = 5e-10
_DECIMALS = 9  # of a year; gaps that differ only beyond them are equal
_NUMBERS_IN_A_GROUP = 16_384  # spells times moves: the arrays of one step then stay in the processor's cache


@dataclass(frozen=True)
class Pieces:
    """In the order of people and time. Each lies between the frame's `row` and its next row."""

    row: Ints
    length: Floats  # years
    pattern: Ints
    reaches_next_row: Bools
    terms: Floats  # [term, pattern]


@dataclass(frozen=True)
class Cuts:
    """The time between a frame's rows, cut wherever a clock passes one of its edges. All are [piece]."""

    row: Ints
    length: Floats  # years
    reaches_next_row: Bools
    last_edge: dict[str, Floats]  # by clock: the edge that it passed last


def cut_at_edges(frame: pl.DataFrame, edges: Mapping[str, Floats]) -> Cuts:
    """Cut each person's time. `edges` are by clock: a column that advances with it, from the first edge up."""
    person = frame["person"].to_numpy()
    time = frame["time"].to_numpy()
    row = np.flatnonzero(person[1:] == person[:-1])
    # Both ends are in years since the piece's row.
    start = np.zeros(len(row))
    end = time[row + 1] - time[row]
    last_edge: dict[str, Floats] = {}
    for clock, its_edges in edges.items():
        at_row = frame[clock].to_numpy()[row]
        first = np.searchsorted(its_edges, at_row + start + _ROUNDING, side="right") - 1
        last = np.searchsorted(its_edges, at_row + end - _ROUNDING) - 1
        count = np.maximum(last - first, 0) + 1
        uncut = np.repeat(np.arange(len(row)), count)
        place = places_in_groups(count)
        passed = first[uncut] + place
        following = its_edges[np.minimum(passed + 1, len(its_edges) - 1)]
        row = row[uncut]
        start = np.where(place > 0, its_edges[passed] - at_row[uncut], start[uncut])
        end = np.where(place < count[uncut] - 1, following - at_row[uncut], end[uncut])
        last_edge = {other: values[uncut] for other, values in last_edge.items()} | {clock: its_edges[passed]}
    return Cuts(row, (end - start).round(_DECIMALS), np.diff(row, append=-1) != 0, last_edge)


def columns_of(covariates: Mapping[str, Covariate]) -> dict[str, str]:
    """Return the frame's column for each covariate that holds from one row until the next."""
    return {
        name: covariate_column(name)
        for name, covariate in covariates.items()
        if name != AGE and not covariate.edges and not is_age_squared(name, covariate)
    }


def cut_into_pieces(frame: pl.DataFrame, covariates: Mapping[str, Covariate]) -> Pieces:
    """Return the pieces of `frame`, which is in the order of people and time."""
    cuts = cut_at_edges(frame, {AGE: BIRTHDAYS} if AGE in covariates else {})
    values = {name: frame[column].gather(cuts.row) for name, column in columns_of(covariates).items()}
    values[AGE] = pl.Series(cuts.last_edge.get(AGE, np.zeros(len(cuts.row))) + 0.5)
    pattern, example = _distinct(np.array([column.rank("dense").to_numpy() for column in values.values()]))
    by_pattern = {name: column.gather(example).to_numpy() for name, column in values.items()}
    terms = term_values(covariates, by_pattern, len(example))
    return Pieces(cuts.row, cuts.length, pattern, cuts.reaches_next_row, terms)


def places_in_groups(sizes: Ints) -> Ints:
    """Return 0, 1, .. within each of several groups that follow each other."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)


def _distinct(keys: Floats) -> tuple[Ints, Ints]:
    """Return each case's kind, and one case of each kind, for keys [key, case]. The last key sorts first."""
    order = np.lexsort(keys)
    is_new = np.concatenate([[True], (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0)])
    kind = np.empty(len(order), dtype=np.int64)
    kind[order] = np.cumsum(is_new) - 1
    return kind, order[is_new]


@dataclass(frozen=True)
class SpellGroup:
    """Distinct spells that are worked out side by side. Shorter ones begin with pieces of no length."""

    start: Floats  # [state, spell]: 1 in the first state; the last state is death
    end: Floats  # [state, spell]: 1 in each state that the spell may end in
    pattern: Ints  # [piece, spell]
    length: Floats  # [piece, spell]
    may_be_dead: Floats  # [piece, spell]: 0 where the person is known to be alive after the piece
    weight: Floats  # [spell]: the sum over the spells that are alike


@dataclass(frozen=True)
class Spells:
    groups: list[SpellGroup]
    terms: Floats  # [term, pattern]
    exposure: Floats  # [pattern]: weighted years
    # For each spell in the panel:
    kind: Ints  # its place among the groups' spells
    person: Ints
    weight: Floats  # their mean is 1


def spells_of(frame: pl.DataFrame, covariates: Mapping[str, Covariate], states: int, moves: int) -> Spells:
    """Return the panel's spells, with those that are alike worked out once.

    `frame` also has `index`: a living state's, `states` for death, and null where the state is not known.
    """
    pieces = cut_into_pieces(frame, covariates)
    index = frame["index"].fill_null(-1).to_numpy()
    begins_at_row = np.concatenate([[True], pieces.reaches_next_row[:-1]])
    # These are [spell].
    first_piece = np.flatnonzero((index[pieces.row] >= 0) & begins_at_row)
    piece_count = np.diff(first_piece, append=len(pieces.row))
    last_piece = first_piece + piece_count - 1
    first_row = pieces.row[first_piece]
    last_row = pieces.row[last_piece] + 1
    weight = frame["weight"].to_numpy()[first_row] if "weight" in frame.columns else np.ones(len(first_piece))
    weight = weight / weight.mean()
    seen_alive = pieces.reaches_next_row & frame["alive"].to_numpy()[pieces.row + 1]
    fields = np.array([pieces.pattern, pieces.length, ~seen_alive], dtype=float)
    one_hot = np.hstack([np.eye(states + 1), (np.arange(states + 1) < states)[:, None]])  # index -1 is any living state

    groups = []
    kind = np.empty(len(first_piece), dtype=np.int64)
    kinds_so_far = 0
    for similar in _of_like_length(np.add.reduceat(pieces.length, first_piece)):
        counts = piece_count[similar]
        before_last = np.arange(counts.max())[::-1, None]
        padded = fields[:, np.maximum(last_piece[similar] - before_last, first_piece[similar])]  # [field, piece, spell]
        padded[1] *= before_last < counts  # the padding has no length
        first_state = index[first_row[similar]]
        last_state = index[last_row[similar]]
        alike, example = _distinct(np.vstack([first_state, last_state, *padded[::-1], counts]))
        kind[similar] = kinds_so_far + alike
        kinds_so_far += len(example)
        total_weights = np.bincount(alike, weight[similar]).astype(float)
        for kinds in np.array_split(np.arange(len(example)), math.ceil(len(example) * moves / _NUMBERS_IN_A_GROUP)):
            chosen = example[kinds]
            pattern, length, may_be_dead = padded[:, -counts[chosen].max() :].take(chosen, axis=2)
            start = one_hot.take(first_state[chosen], axis=1)
            end = one_hot.take(last_state[chosen], axis=1)
            groups.append(SpellGroup(start, end, pattern.astype(np.int64), length, may_be_dead, total_weights[kinds]))
    exposure = np.bincount(pieces.pattern, pieces.length * np.repeat(weight, piece_count)).astype(float)
    return Spells(groups, pieces.terms, exposure, kind, frame["person"].to_numpy()[first_row], weight)


def _of_like_length(years: Floats) -> Iterator[Ints]:
    """Yield spells of like length. A group takes as long as its longest spell, so the few long ones are kept apart."""
    doublings = np.floor(np.log2(np.maximum(years / max(np.median(years), 1e-9), 1)))
    for doubling in np.unique(doublings):
        yield np.flatnonzero(doublings == doubling)

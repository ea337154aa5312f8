"""A panel's time, cut up for the likelihood.

A spell runs from a visit with a known state to the next such visit, to death, or to the last sign of life. It is
made of pieces, in each of which the rates are constant: a piece ends at every birthday and at every row of the file.
A pattern is one combination of covariates, so its rates are worked out once for all its pieces.
"""

from collections.abc import Iterator, Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from microltc.base.axes import Bools, Floats, Ints
from microltc.disability.log_linear import AGE, Covariate, term_values
from microltc.tables.kinds.visits.covariates import covariate_column

_DECIMALS = 9  # of a year; gaps that differ only beyond them are equal
_NUMBERS_IN_A_BLOCK = 16_384  # spells times moves: the arrays of one step then stay in the processor's cache


@dataclass(frozen=True)
class Pieces:
    """In the order of people and time. Each lies between the frame's `row` and its next row."""

    row: Ints
    length: Floats  # years
    pattern: Ints
    reaches_next_row: Bools
    terms: Floats  # [term, pattern]


def cut_into_pieces(frame: pl.DataFrame, covariates: Mapping[str, Covariate]) -> Pieces:
    """`frame` is in the order of people and time. Covariates other than age hold until a person's next row."""
    person, clock = frame["person"].to_numpy(), frame[AGE if AGE in covariates else "time"].to_numpy().round(_DECIMALS)
    row = np.flatnonzero(person[1:] == person[:-1])
    start, end = clock[row], clock[row + 1]
    last = np.ones(len(row), dtype=bool)
    age = np.zeros(len(row))
    if AGE in covariates:
        count = np.maximum(np.ceil(end) - np.floor(start), 1).astype(np.int64)
        row, start, end, place = *(np.repeat(each, count) for each in (row, start, end)), places_in_groups(count)
        age, last = np.floor(start) + place, place == np.repeat(count, count) - 1
        start, end = np.maximum(start, age), np.minimum(end, age + 1)
    values = {name: frame[covariate_column(name)].gather(row) for name in covariates}
    values[AGE] = pl.Series(age + 0.5)
    pattern, example = _distinct(np.array([each.rank("dense").to_numpy() for each in values.values()]))
    terms = term_values(covariates, {n: each.gather(example).to_numpy() for n, each in values.items()}, len(example))
    return Pieces(row, (end - start).round(_DECIMALS), pattern, last, terms)


def places_in_groups(sizes: Ints) -> Ints:
    """0, 1, .. within each of several groups that follow each other."""
    return np.arange(sizes.sum()) - np.repeat(np.cumsum(sizes) - sizes, sizes)


def _distinct(keys: Floats) -> tuple[Ints, Ints]:
    """For keys [key, case]: the number of each case's kind, and one case of each kind. The last key sorts first."""
    order = np.lexsort(keys)
    is_new = np.concatenate([[True], (keys[:, order[1:]] != keys[:, order[:-1]]).any(axis=0)])
    kind = np.empty(len(order), dtype=np.int64)
    kind[order] = np.cumsum(is_new) - 1
    return kind, order[is_new]


@dataclass(frozen=True)
class SpellBlock:
    """Distinct spells that are worked out side by side. Shorter ones begin with pieces of no length."""

    start: Floats  # [state, spell]: 1 in the first state; the last state is death
    end: Floats  # [state, spell]: 1 in each state that the spell may end in
    pattern: Ints  # [piece, spell]
    length: Floats  # [piece, spell]
    may_be_dead: Floats  # [piece, spell]: 0 where the person is known to be alive after the piece
    weight: Floats  # [spell]: the sum over the spells that are alike


@dataclass(frozen=True)
class Spells:
    blocks: list[SpellBlock]
    terms: Floats  # [term, pattern]
    exposure: Floats  # [pattern]: weighted years
    # For each spell in the panel:
    kind: Ints  # its place among the blocks' spells
    person: Ints
    weight: Floats  # their mean is 1


def spells_of(frame: pl.DataFrame, covariates: Mapping[str, Covariate], states: int, moves: int) -> Spells:
    """`frame` also has `index`: a living state's, `states` for death, and null where the state is not known."""
    pieces, index = cut_into_pieces(frame, covariates), frame["index"].fill_null(-1).to_numpy()
    first = np.flatnonzero((index[pieces.row] >= 0) & np.concatenate([[True], pieces.reaches_next_row[:-1]]))
    count = np.diff(first, append=len(pieces.row))
    first_row, last_row = pieces.row[first], pieces.row[first + count - 1] + 1
    weight = frame["weight"].to_numpy()[first_row] if "weight" in frame.columns else np.ones(len(first))
    weight = weight / weight.mean()
    seen_alive = pieces.reaches_next_row & frame["alive"].to_numpy()[pieces.row + 1]
    columns = np.array([pieces.pattern, pieces.length, ~seen_alive], dtype=float)
    one_hot = np.hstack([np.eye(states + 1), (np.arange(states + 1) < states)[:, None]])  # index -1 is any living state

    blocks, kind, done = [], np.empty(len(first), dtype=np.int64), 0
    for group in _of_like_length(np.add.reduceat(pieces.length, first)):
        back = np.arange(count[group].max())[::-1, None]
        padded = columns[:, np.maximum((first + count - 1)[group] - back, first[group])]
        padded[1] *= back < count[group]
        ends = index[first_row[group]], index[last_row[group]]
        alike, example = _distinct(np.vstack([*ends, *padded[::-1], count[group]]))
        kind[group], totals = done + alike, np.bincount(alike, weight[group]).astype(float)
        done += len(example)
        for part in np.array_split(np.arange(len(example)), -(-len(example) * moves // _NUMBERS_IN_A_BLOCK)):
            own = example[part]
            pattern, length, may_be_dead = padded[:, -count[group][own].max() :].take(own, axis=2)
            start, end = (one_hot.take(each[own], axis=1) for each in ends)
            blocks.append(SpellBlock(start, end, pattern.astype(np.int64), length, may_be_dead, totals[part]))
    exposure = np.bincount(pieces.pattern, pieces.length * np.repeat(weight, count)).astype(float)
    return Spells(blocks, pieces.terms, exposure, kind, frame["person"].to_numpy()[first_row], weight)


def _of_like_length(years: Floats) -> Iterator[Ints]:
    """Groups of spells. A block takes as long as its longest spell, so the few long ones are kept apart."""
    doublings = np.floor(np.log2(np.maximum(years / max(np.median(years), 1e-9), 1)))
    for each in np.unique(doublings):
        yield np.flatnonzero(doublings == each)

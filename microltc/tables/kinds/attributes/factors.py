"""A table of factors on a model's moves."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from microltc.base.axes import AGES, Bools, Floats, Ints
from microltc.base.text import plain
from microltc.tables.kinds.attributes.cells import LabelledRows, Levels
from microltc.tables.source import Source

_YEARS = re.compile(r"(\d{4})(?:\s*(\+)|\s*(?:-|–|to)\s*(\d{4}))?")
_LARGEST_FACTOR = 1000


@dataclass(frozen=True)
class FactorRows:
    """Each array's first axis is the rows. A column that is left out or blank stands for all its values."""

    rows: LabelledRows
    factors: Floats
    people: Bools  # [row, sex, age]
    years: Ints  # [row, (first, last)] in which a step begins
    born: Ints  # [row, (first, last)]
    moves: Bools  # [row, from, to], with death last
    levels: dict[str, Bools]  # by attribute: [row, level]

    def by_step(self, years: Ints, kept: Bools) -> Floats:
        """[step, sex, age, from, to]: the product of the `kept` rows that apply."""
        factors = np.ones((len(years), 2, AGES, *self.moves.shape[1:]))
        for row in np.flatnonzero(kept).tolist():
            start, end = np.nonzero(self.moves[row])
            step, sex, age = np.nonzero(self.applies(row, years))
            factors[step[:, None], sex[:, None], age[:, None], start, end] *= self.factors[row]
        return factors

    def applies(self, row: int, years: Ints) -> Bools:
        """[step, sex, age]. Those who are of an age in a year were born in that year less the age."""
        born = years[:, None] - np.arange(AGES)
        in_years = (years >= self.years[row, 0]) & (years <= self.years[row, 1])
        in_cohorts = (born >= self.born[row, 0]) & (born <= self.born[row, 1])
        return np.asarray((in_years[:, None] & in_cohorts)[:, None] & self.people[row])


def read_factors(source: Source, groups: Mapping[str, Sequence[int]], worsening: Bools, levels: Levels) -> FactorRows:
    """`groups` has the states for each name. A row with no `to` is about the moves that are `worsening`."""
    rows = LabelledRows.read(source, list(levels), "factor, and any of year, born, sex, ages, from and to")
    columns = rows.number_columns
    if len(columns) != 1:
        strange = [column for column in columns if plain(column.name) != "factor"]
        raise source.error(
            "it needs one column factor, beside any of year, born, sex, ages, from, to and the declared attributes. "
            "Mend its columns.",
            column=strange[0].heading if strange else None,
        )
    factors = rows.numbers(columns)[:, 0]
    if factors.max() > _LARGEST_FACTOR:
        rows.refuse(int(factors.argmax()), f"a factor may be {_LARGEST_FACTOR} at most. Mend it.")
    chosen = {name: rows.chosen(name, names, may_be_blank=True) for name, names in levels.items()}
    moves = _moves(rows, groups, worsening)
    return FactorRows(rows, factors, rows.people(), _years(rows, "year"), _years(rows, "born"), moves, chosen)


def _moves(rows: LabelledRows, groups: Mapping[str, Sequence[int]], worsening: Bools) -> Bools:
    states = len(worsening)
    ends = {**groups, "dead": [states]}
    members = np.array([np.isin(np.arange(states + 1), ends[name]) for name in ends])
    named_from = rows.chosen("from", list(groups), may_be_blank=True)
    named_to = rows.chosen("to", list(ends), may_be_blank=True)
    moves = (named_from @ members[:-1, :-1])[:, :, None] & (named_to @ members)[:, None, :]
    has_no_end = named_to.all(1)
    moves[has_no_end] &= np.pad(worsening, [(0, 0), (0, 1)])
    moves &= ~np.eye(states, states + 1, dtype=bool)
    has_a_move = moves.any(axis=(1, 2))
    if not has_a_move.all():
        rows.refuse(
            int(has_a_move.argmin()),
            "it names no move: staying takes what the other moves leave. Name where the move leads.",
        )
    return np.asarray(moves)


def _years(rows: LabelledRows, role: str) -> Ints:
    spans = np.tile([0, 9999], (len(rows), 1))
    column = rows.records.get(role)
    if column is None:
        return spans
    for row, text in enumerate(column.text):
        if text is None:
            continue
        match = _YEARS.fullmatch(text)
        if match is None or int(match[3] or match[1]) < int(match[1]):
            column.refuse_text(text, "is no year or span of years. Write it as 2030, 2030-2039 or 2030+.")
        spans[row] = int(match[1]), 9999 if match[2] else int(match[3] or match[1])
    return spans

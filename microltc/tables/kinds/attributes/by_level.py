"""Shares and ratios with a column for each level of an attribute, and the moves between its levels."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from microltc.base.axes import AGES, SEXES, Bools, Floats, Ints, describe_runs
from microltc.base.errors import listed, suggest
from microltc.base.text import plain
from microltc.tables.kinds.attributes.cells import LabelledRows, Levels
from microltc.tables.labels import names_everyone
from microltc.tables.source import Source

_ROUNDING = 0.005  # by which a row of shares may miss 1


@dataclass(frozen=True)
class ByLevel:
    """A table of numbers by level. It may also differ by the levels of other attributes, and by area."""

    rows: LabelledRows
    levels: list[str]
    values: Floats  # [row, level]

    @classmethod
    def read(cls, source: Source, other_labels: Sequence[str]) -> "ByLevel":
        rows = LabelledRows.read(source, other_labels, "sex or ages, and a column for each level")
        rows.refuse_roles("year", "born", "from", "to")
        columns = rows.number_columns
        if not columns:
            raise source.error("it has no column of numbers. Add one for each level.")
        return cls(rows, [column.name for column in columns], rows.numbers(columns))

    def as_shares(self) -> "ByLevel":
        """Every row must add up to 1, or every row to 100. Rows of totals over the sexes or the ages are left out."""
        is_total = self.rows.are_totals()
        if is_total.any():
            numbers = listed(self.rows.records.rows.filter(is_total), 5)
            self.rows.records.source.note(f"left out the rows of totals over the sexes or the ages: {numbers}.")
        rows = self.rows.only(~is_total)
        values = self.values[~is_total]
        totals = values.sum(1)
        unit = 100 if abs(totals[0] - 100) < abs(totals[0] - 1) else 1
        wrong = np.flatnonzero(np.abs(totals / unit - 1) > _ROUNDING + 1e-9)
        if len(wrong):
            total = totals[wrong[0]]
            message = (
                f"the shares of {listed(self.levels)} add up to {total:.4g}, not {unit}. Give every level a column."
            )
            rows.refuse(int(wrong[0]), message)
        return ByLevel(rows, self.levels, values / totals[:, None])

    def with_levels(self, levels: Sequence[str], otherwise: float) -> "ByLevel":
        """With these levels in their order. One that it leaves out has the value `otherwise`."""
        keys = [plain(level) for level in levels]
        values = np.full((len(self.values), len(levels)), otherwise, dtype=float)
        for level, column in zip(self.levels, self.values.T, strict=True):
            if plain(level) not in keys:
                message = f"it is not one of the attribute's levels. {suggest(level, levels)}"
                raise self.rows.records.source.error(message, column=level)
            values[:, keys.index(plain(level))] = column
        return ByLevel(self.rows, list(levels), values)

    def crosses(self, name: str) -> bool:
        return self.rows.records.has(name)

    def by_age(self, levels: Levels, chosen: dict[str, int], area: tuple[str, str | None] | None = None) -> Floats:
        """[level, sex, age], for those who have the `chosen` level of some other attributes.

        `area` is the name of the column of areas, and the area if it is one. Ages outside the table take the nearest.
        """
        kept = np.ones(len(self.values), dtype=bool)
        for name, level in chosen.items():
            kept &= self.rows.chosen(name, levels[name])[:, level]
        if area and self.crosses(area[0]):
            kept &= _of_area(self.rows, *area)
        row_of = _row_for_each_age(self.rows, kept)
        return np.moveaxis(self.values[row_of], -1, 0)


def _of_area(rows: LabelledRows, column_name: str, area: str | None) -> Bools:
    """An area with no rows of its own takes the national ones. For the areas pooled, the first may stand in."""
    names = [name or "" for name in rows.records[column_name].text]
    candidates = [np.array([plain(name) == plain(area or "\n") for name in names])]
    candidates.append(np.array([names_everyone(name) for name in names]))
    if area is None:
        candidates.append(np.array(names) == names[0])
    for kept in candidates:
        if kept.any():
            return kept
    raise rows.records.source.error(f"it has no rows for the area '{area}'. Add them, or rows for the area 'Total'.")


def _row_for_each_age(rows: LabelledRows, kept: Bools) -> Ints:
    """[sex, age]."""
    people = rows.people() & kept[:, None, None]
    row_of = np.zeros((2, AGES), dtype=np.int64)
    for sex, name in enumerate(SEXES):
        covered = people[:, sex]
        if not covered.any():
            raise rows.records.source.error(
                f"it lacks some rows for {name}, or for a level of another attribute. Add them."
            )
        repeats = np.flatnonzero((covered & (covered.cumsum(0) > 1)).any(1))
        if len(repeats):
            rows.refuse(int(repeats[0]), "an earlier row is about the same people. Keep one of them.")
        ages = np.flatnonzero(covered.any(0))
        gaps = np.setdiff1d(np.arange(ages[0], ages[-1]), ages)
        if len(gaps):
            raise rows.records.source.error(f"it has no row for {name} at {describe_runs(gaps)}. Add one.")
        row_of[sex] = covered.argmax(0)[np.arange(AGES).clip(ages[0], ages[-1])]
    return row_of


def read_level_moves(source: Source, levels: Sequence[str]) -> Floats:
    """Yearly probabilities [sex, age, from, to]. Staying takes the rest, and nobody moves where no row says so."""
    rows = LabelledRows.read(source, [], "from, to and probability")
    rows.refuse_roles("year", "born")
    columns = rows.number_columns
    if not (rows.records.has("from") and rows.records.has("to") and len(columns) == 1):
        raise source.error(
            "it needs the columns from, to and probability, and may have sex and ages. Mend its columns."
        )
    if "rate" in plain(columns[0].name):
        raise source.error("these must be yearly probabilities, not rates. Convert them.", column=columns[0].heading)
    moves = np.zeros((2, AGES, len(levels), len(levels)))
    is_given = np.zeros(moves.shape, dtype=bool)
    ends = zip(rows.chosen("from", levels).argmax(1), rows.chosen("to", levels).argmax(1), strict=True)
    for row, (people, (start, end), (chance,)) in enumerate(
        zip(rows.people(), ends, rows.numbers(columns), strict=True)
    ):
        if is_given[people, start, end].any():
            rows.refuse(row, "an earlier row gives the same move for the same people. Keep one of them.")
        is_given[people, start, end] = True
        moves[people, start, end] = chance
        if moves[people, start].sum(-1).max(initial=0) > 1 + _ROUNDING:
            rows.refuse(
                row, f"the probabilities from '{levels[start]}' add up to more than 1. Give shares, not percent."
            )
    staying = np.eye(len(levels))
    leaving = moves * (1 - staying)
    leaving /= np.maximum(leaving.sum(-1, keepdims=True), 1)
    return np.asarray(leaving + staying * (1 - leaving.sum(-1, keepdims=True)))

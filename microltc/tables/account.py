"""The account of a reading: every number that was found is either taken, or left out for a stated reason.

The layout stage enters every cell as found, and the readers enter those that they take. What lies between is
worked out by subtraction, so a reader cannot lose a number without the account showing it.
"""

from dataclasses import dataclass, field
from typing import Literal

import polars as pl

from microltc.base.axes import describe_runs
from microltc.base.errors import listed

# Where several sheets or files make one table, a row's number also tells which of them it is in.
ROWS_PER_PLACE = 10**9
TAKEN = "taken"
NOT_NEEDED = "this kind of table does not need them"
_CELL = ["row", "column"]
_MOST_RUNS = 8
_MOST_COLUMNS = 30


def counted(number: int, noun: str) -> str:
    return f"{number:,} {noun_for(number, noun)}"


def noun_for(number: int, noun: str) -> str:
    return f"{noun}s" if number > 1 else noun


Standing = Literal["declared", "guessed", "doubted"]


@dataclass(frozen=True)
class Finding:
    """Something about a table's meaning: what it declares, what was guessed, or what the test of sense doubts."""

    standing: Standing
    note: str
    pin: str  # the same without what changes from one edition of a table to the next, after its subject and a colon


@dataclass
class Account:
    places: list[str] = field(default_factory=list)  # the sheets or files, where there are several
    remarks: list[str] = field(default_factory=list)  # on sheets, sections and columns that gave no cells
    entered: list[pl.DataFrame] = field(default_factory=list)  # every cell that was found
    fates: list[tuple[pl.DataFrame, str]] = field(default_factory=list)  # cells, and TAKEN or a reason
    findings: list[Finding] = field(default_factory=list)
    labels: dict[str, set[str]] = field(default_factory=dict)  # the sexes and the ages that the table has
    applied: set[str] = field(default_factory=set)  # those that were used, of the options that few kinds take

    def clear(self) -> None:
        for entries in (self.places, self.remarks, self.entered, self.fates, self.findings, self.labels, self.applied):
            entries.clear()

    def notes_that_are(self, standing: Standing) -> list[str]:
        return list(dict.fromkeys(finding.note for finding in self.findings if finding.standing == standing))

    def add_place(self, name: str) -> int:
        """What to add to the numbers of this sheet's or file's rows."""
        self.places.append(name)
        return len(self.places) * ROWS_PER_PLACE

    def first_row_of(self, place: str) -> int:
        """What `add_place` gave for this sheet or file."""
        return (self.places.index(place) + 1) * ROWS_PER_PLACE

    def describe_row(self, row: int) -> str:
        place, number = divmod(row, ROWS_PER_PLACE)
        return f"{self.places[place - 1]}, row {number}" if 0 < place <= len(self.places) else f"row {row}"

    def describe_rows(self, rows: pl.Series) -> str:
        """Return how many these rows are, and where they begin and end."""
        return f"{counted(len(rows), 'row')}, from {self.describe_row(rows[0])} to {self.describe_row(rows[-1])}"

    def remark(self, text: str) -> None:
        if text not in self.remarks:
            self.remarks.append(text)

    def take(self, cells: pl.DataFrame) -> None:
        self.leave_out(cells, TAKEN)

    def leave_out(self, cells: pl.DataFrame, reason: str) -> None:
        if len(cells) and set(_CELL) <= set(cells.columns):
            self.fates.append((cells.select(_CELL), reason))

    def cells(self) -> pl.DataFrame:
        """Return the columns row, column, text, fate: every cell that was found and is not blank."""
        none = pl.DataFrame(schema={"row": pl.Int64, "column": pl.String, "fate": pl.String})
        if not self.entered:
            return none
        taken_first = sorted(self.fates, key=lambda entry: entry[1] != TAKEN)
        fates = pl.concat([none, *(cells.with_columns(fate=pl.lit(fate)) for cells, fate in taken_first)])
        filled = pl.concat(self.entered).filter(pl.col("text") != "")
        known = filled.join(fates.unique(_CELL, keep="first"), _CELL, "left", maintain_order="left")
        return known.with_columns(pl.col("fate").fill_null(NOT_NEEDED))

    def lines(self) -> list[str]:
        """What was taken from where, and then what was left out and why."""
        cells = self.cells().with_columns(place=pl.col("row") // ROWS_PER_PLACE)
        groups = cells.sort(pl.col("fate") != TAKEN, maintain_order=True).partition_by("fate", "place")
        return [*map(self._line, groups), *self.remarks]

    def _line(self, cells: pl.DataFrame) -> str:
        fate = cells["fate"][0]
        place = cells["place"][0]
        runs = describe_runs((cells["row"].unique() % ROWS_PER_PLACE).to_list()).split(", ")
        columns = [f"'{name}'" for name in cells["column"].unique(maintain_order=True)]
        where = f"{self.places[place - 1]}, " if place else ""
        where += f"{noun_for(cells['row'].n_unique(), 'row')} {listed(runs, _MOST_RUNS)}, "
        where += f"{noun_for(len(columns), 'column')} {listed(columns, 6 if fate == TAKEN else _MOST_COLUMNS)}"
        amount = counted(len(cells), "cell")
        return f"took {amount} from {where}." if fate == TAKEN else f"left out {amount} of {where}: {fate}."

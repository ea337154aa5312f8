"""A kind of records, as a family of files declares it, and the records of one file."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import polars as pl

from microltc.base.text import plain
from microltc.tables.records.column import RecordColumn
from microltc.tables.source import Source
from microltc.tables.words import bare


@dataclass(frozen=True)
class RecordKind:
    """All that the reader needs to know of a family of files."""

    plural: str  # what the rows are, for messages: 'policies'
    needed_columns: str  # likewise: 'sex and age'
    role_of: Callable[[str], str | None]  # what a column of this name holds. The reader knows 'id' and 'sex'
    is_heading_row: Callable[[Source, list[str]], bool]  # given a row's cells after the option rename
    # Whether a table under such headings is of this kind, and no table of figures. It has passed only rename.
    fits: Callable[["Records"], bool] = lambda _: True
    is_panel: bool = False  # whether a person has several rows, so that each sheet of several files may be a wave
    keeps_totals: bool = False  # whether a last row that is labelled as a total says something of its own


@dataclass(frozen=True)
class Records:
    source: Source
    kind: RecordKind
    columns: list[RecordColumn]
    rows: pl.Series  # each record's row in the file
    separator: str = ""  # empty where cells are typed
    titles: tuple[str, ...] = ()  # the lines above the headings

    def get(self, role: str) -> RecordColumn | None:
        return next((column for column in self.columns if column.role == role), None)

    def has(self, role: str) -> bool:
        return self.get(role) is not None

    def __getitem__(self, role: str) -> RecordColumn:
        column = self.get(role)
        if column is None:
            raise KeyError(role)
        return column

    def called(self, name: str) -> list[RecordColumn]:
        """The columns that a user means by a name. The closest way of naming any of them decides."""
        role = self.kind.role_of(name)
        tests: list[Callable[[RecordColumn], object]] = [
            lambda column: plain(column.name) == plain(name),
            lambda column: goes_by(name, column.heading, column.position),
            lambda column: role and column.role == role,
            lambda column: bare(name) and bare(name) in (bare(column.name), bare(column.heading)),
        ]
        for test in tests:
            if columns := [column for column in self.columns if test(column)]:
                return columns
        return []

    def having(self, columns: list[RecordColumn]) -> "Records":
        return replace(self, columns=columns)

    def replacing(self, old: RecordColumn, new: RecordColumn) -> "Records":
        return self.having([new if column is old else column for column in self.columns])

    def only_rows(self, kept: pl.Series) -> "Records":
        if kept.all():
            return self
        rows = self.rows.filter(kept)
        columns = [replace(column, cells=column.cells.filter(kept), rows=rows) for column in self.columns]
        return replace(self, columns=columns, rows=rows)

    def naming_people(self) -> "Records":
        """The records with refusals that name the person as well as the row. No row is left out after this."""
        people = self["id"].text
        return self.having([replace(column, people=people) for column in self.columns])

    def filled_cells(self) -> pl.Series:
        """How many cells of each row are not blank."""
        return pl.select(pl.sum_horizontal(column.cells.is_not_null() for column in self.columns)).to_series()


def goes_by(name: str, heading: str, position: int) -> bool:
    """Whether a user's name for a column is its heading, or its number as in 'column 3'."""
    return plain(name) == plain(heading) or (position > 0 and plain(name) == f"column {position}")

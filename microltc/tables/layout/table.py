"""A table that has been found in a grid: named columns of text, with the titles that stand over them."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from itertools import chain

SECTION = "section"  # the name of the column of labels that stand alone above their rows


@dataclass(frozen=True)
class Column:
    headings: tuple[str, ...]  # the upper one first, where there are several rows of them
    cells: list[str]
    labels: tuple[tuple[str, str], ...] = ()  # from rows of headings that name their own dimension, as (name, label)
    position: int = 0  # its number in the sheet; 0 for a column that was made from titles or options
    is_label: bool = False  # whether it is known to hold labels, even if they are numbers
    is_implied: bool = False  # a sex or year from a title, which gives way to one in the table itself
    former_name: str = ""  # before the option rename

    @property
    def name(self) -> str:
        return " ".join(self.headings)

    def is_among(self, columns: Iterable["Column"]) -> bool:
        """Whether this very column is one of them. Another may have the same headings and cells."""
        return any(self is column for column in columns)

    @property
    def shown(self) -> str:
        """What messages and options call it."""
        return self.name or " ".join(label for _, label in self.labels) or f"column {self.position}"


@dataclass(frozen=True)
class LocatedTable:
    titles: str
    rows: list[int]  # the number in the file of each row
    columns: list[Column]
    separator: str
    title_rows: list[list[str]] = field(default_factory=list)
    extent: str = ""  # as the option range would name it

    def with_label(self, name: str, label: str, is_implied: bool = False) -> "LocatedTable":
        """The table with a further column, which has the same label in every row."""
        column = Column((name,), [label] * len(self.rows), is_label=True, is_implied=is_implied)
        return replace(self, columns=[*self.columns, column])

    def only_rows(self, kept: list[int]) -> "LocatedTable":
        columns = [replace(column, cells=[column.cells[i] for i in kept]) for column in self.columns]
        return replace(self, rows=[self.rows[i] for i in kept], columns=columns)


def stacked(tables: list[LocatedTable]) -> list[LocatedTable]:
    """Tables with the same headings, joined into one."""
    alike: dict[object, list[LocatedTable]] = {}
    for table in tables:
        alike.setdefault(tuple((column.headings, column.labels) for column in table.columns), []).append(table)
    return [_under_each_other(group) if len(group) > 1 else group[0] for group in alike.values()]


def _under_each_other(tables: list[LocatedTable]) -> LocatedTable:
    columns = [
        replace(same[0], cells=list(chain.from_iterable(column.cells for column in same)))
        for same in zip(*(table.columns for table in tables), strict=True)
    ]
    return replace(tables[0], rows=[row for table in tables for row in table.rows], columns=columns)

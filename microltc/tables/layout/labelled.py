"""Labelled cells: one row for each number of a table, with the labels that apply to it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import polars as pl

from microltc.base.text import plain
from microltc.tables.layout.columns import OTHER
from microltc.tables.source import Source
from microltc.tables.words import REMARKS, is_error


@dataclass(frozen=True)
class Cells:
    """`frame` has row, column, name (what is left of the column's heading), text, and any of the roles."""

    source: Source
    frame: pl.DataFrame
    titles: str
    separator: str
    role_headings: dict[str, str] = field(default_factory=dict)  # what the file calls each column of labels
    former_headings: dict[str, str] = field(default_factory=dict)  # and what it called them before the option rename
    implied: frozenset[str] = frozenset()  # the roles that only a title or a sheet's name gives
    are_records: bool = False  # whether each row is one person, with a weight for its value
    dates: tuple[str, ...] = ()  # the labels of the years that named a day, a month or a quarter
    spans: tuple[str, ...] = ()  # and those that named several years

    def having(self, frame: pl.DataFrame) -> "Cells":
        return replace(self, frame=frame)

    def without(self, unwanted: pl.Expr, reason: str) -> "Cells":
        """The other cells. These are entered in the account, with the reason."""
        frame = self.frame.with_columns(is_unwanted=unwanted.fill_null(False))
        if not frame["is_unwanted"].any():
            return self
        self.source.account.leave_out(frame.filter("is_unwanted"), reason)
        return self.having(frame.filter(~pl.col("is_unwanted")).drop("is_unwanted"))

    def has(self, role: str) -> bool:
        return role in self.frame.columns

    def distinct(self, role: str) -> list[Any]:
        return self.frame[role].unique(maintain_order=True).to_list()

    def where(self, role: str, test: Callable[[str], object]) -> pl.Expr:
        """Whether a cell's label passes a test, which is made once for each label."""
        return pl.col(role).is_in([label for label in self.distinct(role) if label is not None and test(label)])

    @property
    def others(self) -> list[str]:
        """The columns of labels that have no role, apart from remarks and margins of error."""
        labels = [name for name in self.frame.columns if name.startswith(OTHER)]
        return [name for name in labels if not REMARKS.search(plain(name)) and not is_error(name.removeprefix(OTHER))]

    @property
    def shared_labels(self) -> list[str]:
        """The labels that hold for every row."""
        by_column = map(self.distinct, self.others)
        return [labels[0] for labels in by_column if len(labels) == 1 and labels[0]]

    @property
    def headings(self) -> str:
        """What the columns' names, and the labels that all rows share, say of the numbers."""
        return " ".join(filter(None, self.distinct("column") + self.shared_labels))

    def refuse(
        self,
        wrong: pl.Expr,
        message: Callable[[dict[str, Any]], str],
        by_column: bool = True,
        add: Mapping[str, Any] | None = None,
    ) -> None:
        """Raise an error that names the first cell for which `wrong` holds."""
        faulty = self.frame.filter(wrong)
        if not faulty.is_empty():
            cell = faulty.sort("row").row(0, named=True)
            raise self.source.error(message(cell), cell["row"], cell["column"] if by_column else None, add)

    def mapped(self, role: str, function: Callable[[Any], Any], kind: Any) -> pl.Expr:
        """What `function` makes of each cell's label, as the type `kind`. It is called once for each label."""
        values = self.distinct(role)
        if not values:
            return pl.col(role).is_null().cast(kind)
        return pl.col(role).replace_strict(values, pl.Series(list(map(function, values)), dtype=kind))

    def option_name(self, role: str) -> str:
        """What to call a column of labels in an option, where a colon or an equals sign would end its name."""
        name = self.role_headings.get(role) or role.removeprefix(OTHER)
        return role if not role.startswith(OTHER) and (":" in name or "=" in name) else name

"""One column of records, and the refusals that name a cell of it."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, NoReturn

import polars as pl

from microltc.base.errors import InputError
from microltc.tables.formats.grid import typed_text
from microltc.tables.numbers import is_missing_label
from microltc.tables.source import Source


@dataclass(frozen=True)
class RecordColumn:
    source: Source
    heading: str  # as the file has it; 'column 3' where it has none
    name: str  # what its meaning is read from: the heading with any unit under it, or what the option rename gives
    cells: pl.Series  # text, or a data frame's own numbers; null where blank
    rows: pl.Series  # each cell's row in the file
    position: int = 0  # its number in the file, from 1; 0 for a column that was made
    role: str | None = None  # what it holds, in the words of its kind of records
    people: pl.Series | None = None  # each cell's person, where a row's number is not enough to find it

    def having(self, cells: pl.Series) -> "RecordColumn":
        return replace(self, cells=cells)

    @property
    def text(self) -> pl.Series:
        text = self.cells.cast(pl.String)
        return text.str.replace(r"\.0$", "") if self.cells.dtype.is_float() else text

    def as_written(self) -> pl.Series:
        """Text that can stand among written cells: no decimal mark will change what a typed number is worth."""
        if self.cells.dtype == pl.String or self.cells.dtype.is_integer():
            return self.text
        numbers = self.cells.cast(pl.Float64)
        distinct = numbers.drop_nulls().unique()
        texts = pl.Series([typed_text(number) for number in distinct], dtype=pl.String)
        return numbers.replace_strict(distinct, texts, default=None, return_dtype=pl.String)

    def distinct(self) -> list[str]:
        return self.text.drop_nulls().unique(maintain_order=True).to_list()

    def without_missing(self) -> "RecordColumn":
        """The column with blanks in place of NA, a dash and their like."""
        if self.cells.dtype != pl.String:
            return self
        distinct = self.cells.unique()
        words = distinct.filter(~distinct.str.contains(r"\d"))
        missing = [word for word in words if is_missing_label(word)]
        return self.having(self.cells.replace(missing, None)) if missing else self

    def converted(self, convert: Callable[[str], Any], dtype: Any) -> pl.Series:
        """What `convert` makes of each cell that is not blank. Each distinct text is converted once."""
        texts = self.distinct()
        values = pl.Series([convert(text) for text in texts], dtype=dtype)
        return self.text.replace_strict(pl.Series(texts, dtype=pl.String), values, default=None, return_dtype=dtype)

    def refuse(self, wrong: pl.Series, fault: str, add: Mapping[str, Any] | None = None) -> None:
        """Refuse the first cell that is `wrong`. `fault` follows the cell's text, and `add` is as in `Source.error`."""
        if wrong.any():
            raise self._refusal(wrong, fault, add)

    def refuse_text(self, text: str, fault: str, add: Mapping[str, Any] | None = None) -> NoReturn:
        """Refuse the first cell that holds `text`, as `refuse` does."""
        raise self._refusal(self.text == text, fault, add)

    def _refusal(self, wrong: pl.Series, fault: str, add: Mapping[str, Any] | None) -> InputError:
        indices = wrong.arg_true()
        first = indices[0]
        text = self.text[first]
        cell = "the blank cell" if text is None else f"'{text[:60]}'"
        fault += _more_like_it(len(indices))
        if self.people is None:
            return self.source.error(f"{cell} {fault}", self.rows[first], self.heading, add)
        message = f"person {self.people[first]} has {cell} under '{self.heading}', which {fault}"
        return self.source.error(message, self.rows[first], add=add)


def refuse_person(
    source: Source, frame: pl.DataFrame, wrong: pl.Expr | pl.Series, fault: Callable[[dict[str, Any]], str]
) -> None:
    """Refuse the first row for which `wrong` holds, by its `row` and its `id`. `fault` is given that row."""
    faulty = frame.filter(wrong).sort("row", maintain_order=True)
    if not faulty.is_empty():
        record = faulty.row(0, named=True)
        raise source.error(f"person {record['id']} {fault(record)}{_more_like_it(len(faulty))}", record["row"])


def _more_like_it(faults: int) -> str:
    if faults == 1:
        return ""
    return " 1 more like it follows." if faults == 2 else f" {faults - 1:,} more like it follow."

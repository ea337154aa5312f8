"""What every format is read into: rows of text, with nothing yet known of their meaning."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from microltc.base.limits import MAX_TABLE_CELLS, MAX_TABLE_COLUMNS
from microltc.tables.source import Source

Row = tuple[int, list[str]]  # its number in the file, and its cells
INVISIBLE = "\u200b\u200e\u200f\u2060\ufeff\xad"
_WITHOUT_INVISIBLE = dict.fromkeys(map(ord, INVISIBLE))


@dataclass(frozen=True)
class Grid:
    """Rows that are not empty, with their numbers in the file."""

    rows: list[Row]
    separator: str = ""  # empty where cells are typed: a workbook, Parquet or a frame
    sheet: str | None = None
    file: str | None = None  # its name, where several files make one table
    first_column: int = 1  # the number in the sheet of the rows' first cells
    label_columns: int = 0  # how many of the first columns hold labels, where the format says so

    @property
    def place(self) -> str:
        """What messages call it, where it is one of several."""
        sheet = f"sheet {self.sheet}" if self.sheet else None
        return ", ".join(filter(None, [self.file, sheet]))


def require_size(source: Source, rows: int, columns: int) -> None:
    if rows * columns > MAX_TABLE_CELLS or columns > MAX_TABLE_COLUMNS:
        raise source.error(
            f"{rows:,} rows by {columns:,} columns is over the limit of {MAX_TABLE_CELLS:,} cells or "
            f"{MAX_TABLE_COLUMNS:,} columns. Keep only the part that you need, or add up the rows first."
        )


def trimmed_rows(rows: Iterable[tuple[int, Sequence[str]]]) -> list[Row]:
    kept = []
    for number, row in rows:
        visible = row if "".join(row).isascii() else [cell.translate(_WITHOUT_INVISIBLE) for cell in row]
        cells = list(map(str.strip, visible))
        while cells and not cells[-1]:
            cells.pop()
        if cells:
            kept.append((number, cells))
    return kept


def typed_text(value: object) -> str:
    """A typed cell as text. Fractions get an exponent, which no reader can take for a thousands mark."""
    if not isinstance(value, float):
        return "" if value is None else str(value)
    if value.is_integer() and abs(value) < 1e15:
        return str(int(value))
    if math.isnan(value):
        return ""
    text = repr(value)
    return text if "e" in text else f"{text}e0"


def column_number(letters: str) -> int:
    """A spreadsheet's column, counted from 1 for A."""
    return sum((ord(letter) - ord("A") + 1) * 26**power for power, letter in enumerate(reversed(letters.upper())))


def column_letters(number: int) -> str:
    return column_letters((number - 1) // 26) + chr(ord("A") + (number - 1) % 26) if number > 0 else ""

"""What a cell's number format adds to its meaning. A cell that holds 0.07 may show 7%, and one that holds 85, 85+."""

import re
from dataclasses import dataclass
from functools import lru_cache

from microltc.tables.formats.grid import Row, typed_text
from microltc.tables.labels import parse_ages
from microltc.tables.numbers import value_of
from microltc.tables.words import unit_in

_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]')
_DIGITS = re.compile(r"[0#?][0#?,.]*|General")


@dataclass(frozen=True)
class NumberFormat:
    is_percent: bool = False  # whether the number is shown times 100
    thousands: int = 0  # how many times it is shown divided by 1000
    before: str = ""
    after: str = ""


PERCENT = NumberFormat(is_percent=True)
CellFormats = dict[tuple[int, int], NumberFormat]  # by row and column, from 1


@lru_cache(maxsize=256)
def number_format(code: str) -> NumberFormat | None:
    """Return what a spreadsheet's format code does to a positive number; None if it does nothing that has a meaning."""
    code = code[:255]
    masked = _LITERAL.sub(lambda literal: " " * len(literal[0]), code).split(";")[0]
    digits = _DIGITS.search(masked)
    if not digits:
        return None
    if "%" in masked:
        return PERCENT
    before = _LITERAL.sub(r"\1\2", code[: digits.start()])
    after = _LITERAL.sub(r"\1\2", code[digits.end() : len(masked)])
    if after.strip() in ("%", "‰") or parse_ages(f"{before}85{after}") not in (None, (85, 85)):
        return NumberFormat(before=before, after=after)
    thousands = len(digits[0]) - len(digits[0].rstrip(","))
    return NumberFormat(thousands=thousands) if thousands else None


def as_shown(rows: list[Row], formats: CellFormats, first_column: int) -> list[Row]:
    """Return the rows with their numbers as the sheet shows them, though to every digit."""
    if not formats:
        return rows
    # A format that shows thousands matters only under a title that would have the numbers multiplied again.
    top = " ".join(cell for _, cells in rows[:30] for cell in cells)
    names_multiple = unit_in(top, among=("thousands", "millions")) is not None
    shown = []
    for number, cells in rows:
        places = enumerate(cells, start=first_column)
        shown.append((number, [_shown(cell, formats.get((number, j)), names_multiple) for j, cell in places]))
    return shown


def _shown(cell: str, cell_format: NumberFormat | None, names_multiple: bool) -> str:
    if cell_format is None or not cell[-1:].isdigit():
        return cell
    value = value_of(cell, ".")
    if value is None:  # a number that was stored as text keeps its cell's format
        value = value_of(cell, ",")
    if value is None:
        return cell
    if cell_format.is_percent and cell.isdigit() and value > 1:
        return cell  # a year or an age among headings, in a column that was formatted whole
    if cell_format.is_percent:
        return typed_text(float(f"{100 * value:.15g}")) + "%"
    if cell_format.thousands and names_multiple:
        return typed_text(value / 1000.0 ** min(cell_format.thousands, 4))
    return f"{cell_format.before}{cell}{cell_format.after}".strip()

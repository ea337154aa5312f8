"""What a cell's number format adds to its meaning. A cell that holds 0.07 may show 7%, and one that holds 85, 85+."""

import operator
import re
from dataclasses import dataclass, replace
from functools import lru_cache

from microltc.tables.formats.grid import Row, typed_text
from microltc.tables.labels import parse_ages
from microltc.tables.numbers import value_of
from microltc.tables.words import unit_in

_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[[^\]]*\]')
_DIGITS = re.compile(r"[0#?][0#?,.]*|General")
_CONDITION = re.compile(r"\[(<=|>=|<>|<|>|=) ?(-?\d+(?:\.\d+)?)\]")
_COMPARISONS = {
    "<": operator.lt, "<=": operator.le, ">": operator.gt, ">=": operator.ge, "=": operator.eq, "<>": operator.ne,
}  # fmt: skip


@dataclass(frozen=True)
class NumberFormat:
    is_percent: bool = False  # whether the number is shown times 100
    thousands: int = 0  # how many times it is shown divided by 1000
    before: str = ""
    after: str = ""
    # The comparison, the limit and the format of each section that comes first for some numbers, as in [>=85]0"+".
    exceptions: tuple[tuple[str, float, "NumberFormat"], ...] = ()

    def for_value(self, value: float) -> "NumberFormat":
        for comparison, limit, exception in self.exceptions:
            if _COMPARISONS[comparison](value, limit):
                return exception
        return self


PERCENT = NumberFormat(is_percent=True)
CellFormats = dict[tuple[int, int], NumberFormat]  # by row and column, from 1


@lru_cache(maxsize=256)
def number_format(code: str) -> NumberFormat | None:
    """Return what a spreadsheet's format code does to a positive number; None if it does nothing that has a meaning."""
    code = code[:255]
    exceptions = []
    usual = NumberFormat()
    start = 0
    for masked in _masked(code).split(";"):
        section = code[start : start + len(masked)]
        start += len(masked) + 1
        condition = _CONDITION.search(section)
        if not condition:
            usual = _section_format(section)
            break
        exceptions.append((condition[1], float(condition[2]), _section_format(section)))
    if {usual, *(exception for _, _, exception in exceptions)} == {NumberFormat()}:
        return None
    return replace(usual, exceptions=tuple(exceptions))


def _masked(code: str) -> str:
    return _LITERAL.sub(lambda literal: " " * len(literal[0]), code)


def _section_format(section: str) -> NumberFormat:
    masked = _masked(section)
    digits = _DIGITS.search(masked)
    if not digits:  # as in [=100]"100+"
        label = _LITERAL.sub(r"\1\2", section)
        band = parse_ages(label)
        return NumberFormat(after="+" if band and band.high is None else "")
    if "%" in masked:
        return PERCENT
    before = _LITERAL.sub(r"\1\2", section[: digits.start()])
    after = _LITERAL.sub(r"\1\2", section[digits.end() :])
    if after.strip() in ("%", "‰") or parse_ages(f"{before}85{after}") not in (None, (85, 85)):
        return NumberFormat(before=before, after=after)
    return NumberFormat(thousands=len(digits[0]) - len(digits[0].rstrip(",")))


def names_multiple(rows: list[Row]) -> bool:
    """Whether a title would have the numbers multiplied. Only then does a format that shows thousands matter."""
    top = " ".join(cell for _, cells in rows[:30] for cell in cells)
    return unit_in(top, among=("thousands", "millions")) is not None


def as_shown(rows: list[Row], formats: CellFormats, first_column: int) -> list[Row]:
    """Return the rows with their numbers as the sheet shows them, though to every digit."""
    if not formats:
        return rows
    is_multiplied = names_multiple(rows)
    shown = []
    for number, cells in rows:
        places = enumerate(cells, start=first_column)
        shown.append((number, [_shown(cell, formats.get((number, j)), is_multiplied) for j, cell in places]))
    return shown


def _shown(cell: str, cell_format: NumberFormat | None, is_multiplied: bool) -> str:
    if cell_format is None or not cell[-1:].isdigit():
        return cell
    value = value_of(cell, ".")
    if value is None:  # a number that was stored as text keeps its cell's format
        value = value_of(cell, ",")
    if value is None:
        return cell
    cell_format = cell_format.for_value(value)
    if cell_format.is_percent and cell.isdigit() and value > 1:
        return cell  # a year or an age among headings, in a column that was formatted whole
    if cell_format.is_percent:
        return typed_text(float(f"{100 * value:.15g}")) + "%"
    if cell_format.thousands and is_multiplied:
        return typed_text(value / 1000.0 ** min(cell_format.thousands, 4))
    return f"{cell_format.before}{cell}{cell_format.after}".strip()

"""Cells of a workbook: their number formats, and text that is only ever text."""

import math
import re
from typing import Any

from microltc.report.summaries import CHANCE, MONEY, MONEY_CHANGE

INK, MUTED, PALE = "#22303a", "#46555f", "#eff6fb"
HEADER = {"bold": True, "font_color": "white", "bg_color": "#0072b2", "valign": "vcenter"}
_LONGEST_TEXT = 32_767  # in a cell


class Styles:
    """A workbook's formats, each made once."""

    def __init__(self, book: Any) -> None:
        self._book = book
        self._made: dict[tuple[tuple[str, Any], ...], Any] = {}

    def __call__(self, **properties: Any) -> Any:
        key = tuple(sorted(properties.items()))
        if key not in self._made:
            self._made[key] = self._book.add_format(properties)
        return self._made[key]


def format_for_size(size: float) -> str:
    """A number format that shows about four digits of figures as large as `size`."""
    if not 0 < size < 1000:
        return "#,##0"
    if size < 1e-4:
        return "0.00E+00"
    return "#,##0." + "0" * (3 - math.floor(math.log10(size)))


def spreadsheet_format(form: str, size: float) -> str:
    """The spreadsheet's number format for one of a `SummaryTable`, in a column whose figures reach `size`."""
    fixed = re.fullmatch(r"\+?(,?)\.(\d+)([f%])", form)
    if fixed:
        comma, decimals, kind = fixed.groups()
        shown = ("#,##0" if comma else "0") + ("." + "0" * int(decimals)).rstrip(".") + kind.strip("f")
    elif form == CHANCE:
        return "0%"
    elif form in ("", "d"):
        return "General"
    elif form in (MONEY, MONEY_CHANGE) or not form.endswith("d"):
        shown = format_for_size(size)
    else:
        shown = "#,##0"
    return f"+{shown};-{shown};0" if form.startswith("+") else shown


def write_cell(sheet: Any, row: int, column: int, value: Any, style: Any = None) -> None:
    if isinstance(value, bool):
        sheet.write_boolean(row, column, value, style)
    elif isinstance(value, int | float):
        sheet.write_number(row, column, value, style)
    elif value is None:
        sheet.write_blank(row, column, None, style)
    else:
        _write_text(sheet, row, column, str(value)[:_LONGEST_TEXT], style)


def _write_text(sheet: Any, row: int, column: int, text: str, style: Any) -> None:
    if text.startswith("<r>"):  # XlsxWriter would take it for its own markup
        sheet.write_rich_string(row, column, text[0], text[1], text[2:], *([style] if style else []))
    else:
        sheet.write_string(row, column, text, style)

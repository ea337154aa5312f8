"""The option range: a rectangle of cells, written as a spreadsheet writes it."""

import re
from dataclasses import replace

from microltc.base.axes import describe_runs
from microltc.base.errors import listed
from microltc.tables.formats.grid import Grid, column_number, trimmed_rows
from microltc.tables.numbers import written
from microltc.tables.source import Source
from microltc.tables.words import unit_in

_CORNER = r"([A-Z]{0,3})(\d{0,8})"
_FAR = 10**9


def within_range(source: Source, grid: Grid) -> Grid:
    """The part of a grid that the option names. 'A5:F' runs to the last row, and '5:120' takes whole rows."""
    if source.options.range is None:
        return grid
    text = source.options.range
    wrong = source.error(f"'{text[:40]}' is no range of cells. Give the option range as in A5:F120.")
    corners = re.fullmatch(f"{_CORNER}:{_CORNER}", re.sub(r"[$\s]", "", text.upper()))
    if not corners:
        raise wrong
    left = column_number(corners[1]) or 1
    top = int(corners[2] or 0)
    right = column_number(corners[3]) or _FAR
    bottom = int(corners[4] or _FAR)
    if left > right or top > bottom:
        raise wrong
    start = max(left - grid.first_column, 0)
    stop = max(right - grid.first_column + 1, 0)
    outside = [
        (number, cells[:start] + cells[stop:] if top <= number <= bottom else cells) for number, cells in grid.rows
    ]
    if numeric := [number for number, cells in outside if any(map(written, cells))]:
        rows = listed(describe_runs(numeric).split(", "), 8)
        source.account.remark(f"left out the numbers outside {text}, in the rows {rows}: the option range says so.")
    above = " ".join(cell for number, cells in outside if number < top for cell in cells)
    unit = unit_in(above)
    if unit and not source.options.unit:
        source.note(f"the text above the range speaks of {unit}, and is not read. If it applies, give the option unit.")
    rows_within = trimmed_rows((number, cells[start:stop]) for number, cells in grid.rows if top <= number <= bottom)
    return replace(grid, rows=rows_within, first_column=max(left, grid.first_column), label_columns=0)

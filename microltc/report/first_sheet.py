"""The workbook's first sheet: the answer in words, a chart, and short tables."""

import math
from collections.abc import Sequence
from typing import Any

from microltc.report.charts import COLOURS
from microltc.report.content import SheetChart, SheetTable
from microltc.report.sheets import HEADER, INK, MUTED, PALE, Styles, spreadsheet_format, write_cell
from microltc.report.summaries import SummaryTable

_TEXT_WIDTH = 110  # in characters, of the opening paragraph
_CHART_WIDTH = 780  # in pixels
_ROW_HEIGHT = 20  # in pixels
_LEAST_CHART_ROWS = 18
_ROWS_OF_AXIS_AND_LEGEND = 8
_MOST_BARS = 25
# At this scale, the opening paragraph and a chart fit across a printed page, which is this many rows high.
_PRINT_SCALE = 65
_ROWS_ON_A_PAGE = 45


def write_first_sheet(
    book: Any, styles: Styles, title: str, subtitle: str, opening: Sequence[str], tables: Sequence[SheetTable]
) -> None:
    sheet = book.add_worksheet("answer")
    sheet.hide_gridlines(2)
    sheet.set_landscape()
    sheet.set_print_scale(_PRINT_SCALE)
    sheet.freeze_panes(0, 1)
    sheet.repeat_columns(0)
    widths = _column_widths(tables)
    for column, width in enumerate(widths):
        sheet.set_column(column, column, width)
    write_cell(sheet, 0, 0, title, styles(bold=True, font_size=18, font_color=INK))
    write_cell(sheet, 1, 0, subtitle, styles(font_color=MUTED))
    row = 3
    for paragraph in opening:
        _write_paragraph(sheet, styles, row, paragraph, widths)
        row += 2
    page_starts = [0]
    for placed in tables:
        next_row = _write_with_chart(book, sheet, styles, row, placed)
        if next_row - page_starts[-1] > _ROWS_ON_A_PAGE and placed is not tables[0]:
            page_starts.append(row)
        row = next_row
    sheet.set_h_pagebreaks(page_starts[1:])


def _write_with_chart(book: Any, sheet: Any, styles: Styles, row: int, placed: SheetTable) -> int:
    """Write a table's title, the table and any chart of it. Return the row at which the next may begin."""
    write_cell(sheet, row, 0, placed.table.title, styles(bold=True, font_size=13, font_color=INK))
    top = row + 1
    if placed.chart is None or not placed.table.values:
        return _write_table(sheet, styles, top, placed) + 1
    # A turned table is short, so its chart follows it. Any other may be long, so its chart comes first.
    if placed.across:
        chart_top = _write_table(sheet, styles, top, placed) + 1
        sheet.insert_chart(chart_top, 0, _chart(book, sheet.name, top, placed, placed.chart))
        return chart_top + _chart_rows(placed) + 1
    table_top = top + _chart_rows(placed)
    end = _write_table(sheet, styles, table_top, placed)
    sheet.insert_chart(top, 0, _chart(book, sheet.name, table_top, placed, placed.chart))
    return end + 1


def write_own_sheet(sheet: Any, styles: Styles, placed: SheetTable) -> None:
    """A long table under its title, with filters, and its labels kept in view."""
    for column, width in enumerate(_column_widths([placed])):
        sheet.set_column(column, column, width + 2)
    write_cell(sheet, 0, 0, placed.table.title, styles(bold=True, font_size=13, font_color=INK))
    end = _write_table(sheet, styles, 1, placed)
    sheet.autofilter(1, 0, end - 1, len(placed.table.header) - 1)
    sheet.freeze_panes(2, 1)
    sheet.repeat_rows(1)
    sheet.repeat_columns(0)
    sheet.set_landscape()
    sheet.set_print_scale(_PRINT_SCALE)


def _column_widths(tables: Sequence[SheetTable]) -> list[int]:
    widths = [24] + [12] * 8
    for placed in tables:
        table = placed.table
        shown = [list(map(_as_shown, row)) for row in table.values]
        cells = [table.header, *shown]
        for column, texts in enumerate(cells if placed.across else zip(*cells, strict=True)):
            widths += [12] * (column + 1 - len(widths))
            widths[column] = max(widths[column], min(max(map(len, texts), default=0) + 2, 45))
    return widths


def _as_shown(value: Any) -> str:
    """A cell shows a number in full, though the page may say "3.3 billion"."""
    return f"{value:,.0f} " if isinstance(value, float) else str(value or "")


def _write_paragraph(sheet: Any, styles: Styles, row: int, text: str, widths: list[int]) -> None:
    last = 1  # of the columns that are merged
    while last < len(widths) - 1 and sum(widths[: last + 1]) < _TEXT_WIDTH:
        last += 1
    style = styles(text_wrap=True, valign="vcenter", font_size=12, bg_color=PALE, font_color=INK, indent=1)
    sheet.merge_range(row, 0, row, last, "", style)
    write_cell(sheet, row, 0, text, style)
    # A spreadsheet does not fit a row to merged cells.
    letters_in_a_line = 0.9 * sum(widths[: last + 1])
    lines = sum(max(math.ceil(len(line) / letters_in_a_line), 1) for line in text.splitlines())
    sheet.set_row(row, 12 + 16 * lines)


def _largest(table: SummaryTable, column: int) -> float:
    cells = (row[column] for row in table.values)
    return max((abs(x) for x in cells if isinstance(x, int | float) and math.isfinite(x)), default=0)


def _number_formats(table: SummaryTable) -> list[str]:
    return [spreadsheet_format(form, _largest(table, column)) for column, form in enumerate(table.formats)]


def _write_table(sheet: Any, styles: Styles, top: int, placed: SheetTable) -> int:
    """Return the row below the table."""
    table = placed.table
    for j, (name, form) in enumerate(zip(table.header, _number_formats(table), strict=True)):
        align = "right" if table.numeric[j] or placed.across else "left"
        indent = int(align == "left" and j > 0)  # or text would touch the figure before it
        for i, value in enumerate([name, *(row[j] for row in table.values)]):
            row, column = (j, i) if placed.across else (i, j)
            look = HEADER if row == 0 else {"bottom": 1, "bottom_color": "#e6eaed"}
            style = styles(**look, num_format=form, indent=indent, align="left" if placed.across and i == 0 else align)
            write_cell(sheet, top + row, column, value, style)
    return top + (len(table.header) if placed.across else len(table.values) + 1)


def _chart_rows(placed: SheetTable) -> int:
    """A spreadsheet leaves out every other label of bars that have too little room."""
    bars = min(len(placed.table.values), _MOST_BARS) if placed.chart and placed.chart.form == "bar" else 0
    return max(_LEAST_CHART_ROWS, bars + _ROWS_OF_AXIS_AND_LEGEND)


def _axis_format(table: SummaryTable, columns: Sequence[int]) -> str:
    """Each comma at the end of a number format divides by a thousand."""
    size = max(_largest(table, column) for column in columns)
    for least, form in ((1e9, '#,##0.0##,,,"bn"'), (1e7, '#,##0.0#,,"m"'), (100, "#,##0")):
        if size >= least:
            return form
    return "0%" if "%" in _number_formats(table)[columns[0]] else "General"


def _chart(book: Any, sheet: str, top: int, placed: SheetTable, wanted: SheetChart) -> Any:
    table = placed.table
    chart = book.add_chart({"type": wanted.form})
    count = min(len(table.values), _MOST_BARS) if wanted.form == "bar" else len(table.values)

    def cells(j: int, first: int, last: int) -> list[Any]:
        return [sheet, top + j, first, top + j, last] if placed.across else [sheet, top + first, j, top + last, j]

    drawn = [name if name in table.header else name.replace("_", " ") for name in (*wanted.columns, *wanted.band)]
    columns = [table.header.index(name, 1) for name in drawn if name in table.header[1:]]
    for n, j in enumerate(columns):
        colour = COLOURS[n % len(COLOURS)]
        look: dict[str, Any] = {"fill": {"color": colour}, "gap": 50}
        if n >= len(wanted.columns):
            look = {"line": {"color": COLOURS[0], "width": 1, "dash_type": "dash"}}
        elif wanted.form == "line":
            look = {"line": {"color": colour, "width": 2.25}}
        chart.add_series(
            {"name": cells(j, 0, 0), "categories": cells(0, 1, count), "values": cells(j, 1, count)} | look
        )
    grid = {"visible": True, "line": {"color": "#e6eaed"}}
    values = {"name": wanted.axis, "name_font": {"bold": False}, "major_gridlines": grid, "line": {"none": True}}
    values["num_format"] = _axis_format(table, columns)
    labels: dict[str, Any] = {"label_position": "low"}
    if wanted.form == "bar":
        labels |= {"reverse": True, "crossing": "max"}  # the first row on top, and the scale still below
    else:
        labels["interval_unit"] = 5 if count > 15 else 1
    # XlsxWriter names the axes of a bar chart by their direction.
    chart.set_x_axis(values if wanted.form == "bar" else labels)
    chart.set_y_axis(labels if wanted.form == "bar" else values)
    chart.set_title({"none": True})
    chart.set_legend({"position": "bottom"} if len(chart.series) > 1 else {"none": True})
    chart.set_size({"width": _CHART_WIDTH, "height": _ROW_HEIGHT * (_chart_rows(placed) - 1)})
    return chart

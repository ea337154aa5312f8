"""A result as one workbook: the answer on its first sheet, then the notes, and the long tables behind them."""

import io
from typing import Any

import polars as pl

from microltc.report.content import SheetTable, scope, title
from microltc.report.first_sheet import write_first_sheet, write_own_sheet
from microltc.report.kinds import report_content, summary_tables
from microltc.report.sheets import HEADER, Styles, format_for_size, write_cell
from microltc.report.summaries import Tables
from microltc.storage.records.common import Record
from microltc.storage.results import check_passed

MAX_ROWS = 200_000  # in a sheet; a spreadsheet is slow well before its own limit
_MAX_ROWS_OF_REPLICATES = 20_000  # more would be most of the workbook, and are not for reading
_SHARES = ("share", "chance_short")
_LABELS = ("year", "age", "origin", "replicate", "life", "id", "duration")  # numbers that take no separator


def workbook(record: Record, tables: Tables) -> bytes:
    import xlsxwriter

    content = report_content(record, tables)
    failure = record.verdict if check_passed(tables) is False else None
    opening = [text for text in (failure, *record.warnings, content.headline) if text]
    subtitle = ". ".join(filter(None, [content.subject[:1].upper() + content.subject[1:], scope(record)]))
    sheet_tables = content.first_sheet or [SheetTable(table) for table in summary_tables(record, tables)]
    long_tables, omissions = _fitted_to_sheets(tables)
    with io.BytesIO() as file:
        with xlsxwriter.Workbook(file, {"in_memory": True, "nan_inf_to_errors": True}) as book:
            styles = Styles(book)
            short = [placed for placed in sheet_tables if not placed.own_sheet]
            long = [placed for placed in sheet_tables if placed.own_sheet]
            write_first_sheet(book, styles, title(record), subtitle, opening, short)
            for placed in long:
                write_own_sheet(book.add_worksheet(placed.own_sheet), styles, placed)
            _write_about(book.add_worksheet("about"), styles, record, omissions)
            for name, table in long_tables.items():
                _write_long_table(book.add_worksheet(name), styles, table)
        return file.getvalue()


def _fitted_to_sheets(tables: Tables) -> tuple[dict[str, pl.DataFrame], list[str]]:
    """The tables that get a sheet, and a sentence on each that is cut or left out."""
    kept, omissions = {}, []
    for name, table in tables.items():
        most = _MAX_ROWS_OF_REPLICATES if name == "replicates" else MAX_ROWS
        if len(table) <= most:
            kept[name] = table
            continue
        what = "it is only in its own file"
        if {"sex", "ages"} <= set(table.columns):
            totals = table.filter(sex="all", ages="all")
            if 0 < len(totals) <= most:
                kept[name] = totals
                what = "its sheet has only the rows for both sexes and all ages; its own file has all"
        omissions.append(f"The table {name} has over {most:,} rows, so {what}.")
    return kept, omissions


def _write_about(sheet: Any, styles: Styles, record: Record, omissions: list[str]) -> None:
    lines = [
        f"{record.name}: {record.kind}, made by microltc {record.version} on {record.made[:10]}",
        *([record.verdict] if record.verdict else []),
        *record.notes,
        *record.sources,
        *omissions,
    ]
    sheet.set_column(0, 0, 120)
    write_cell(sheet, 0, 0, "about", styles(**HEADER))
    for row, line in enumerate(lines, start=1):
        write_cell(sheet, row, 0, line, styles(text_wrap=True, valign="top"))


def _column_look(column: pl.Series) -> tuple[str, int]:
    """The column's number format, and the width of its longest cell."""
    if not column.dtype.is_numeric():
        return "General", max(map(len, column.drop_nulls().unique().cast(pl.String)), default=0)
    sizes = column.cast(pl.Float64).abs()
    sizes = sizes.filter(sizes.is_finite() & (sizes > 0))
    largest, typical = (float(size or 0) for size in (sizes.max(), sizes.median()))  # type: ignore[arg-type]
    if column.name in _SHARES and largest <= 1:
        return "0.0%", 7
    if column.dtype.is_integer() or column.name in _LABELS:
        plain = column.name in _LABELS or column.name.endswith("year")
        return "General" if plain else "#,##0", len(f"{largest:,.0f}")
    form = format_for_size(typical)
    return form, len(f"{-largest:,.0f}") + len(form.partition(".")[2]) + 1


def _write_long_table(sheet: Any, styles: Styles, table: pl.DataFrame) -> None:
    for i, column in enumerate(table):
        form, longest = _column_look(column)
        # The filter's button takes about three characters of the heading.
        sheet.set_column(i, i, min(max(longest + 2, len(column.name) + 5), 50), styles(num_format=form))
        write_cell(sheet, 0, i, column.name, styles(**HEADER))
        for row, value in enumerate(column.to_list(), start=1):
            if value is not None:
                write_cell(sheet, row, i, value)
    sheet.freeze_panes(1, 0)
    sheet.repeat_rows(0)
    sheet.autofilter(0, 0, len(table), table.width - 1)

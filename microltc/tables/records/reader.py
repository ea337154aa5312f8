"""From a source to its records: which of its sheets or files hold them, and then the reading options."""

from dataclasses import replace

import polars as pl

from microltc.base.errors import listed
from microltc.base.text import plain
from microltc.tables.records.column import RecordColumn
from microltc.tables.records.options import with_columns_chosen, with_labels_edited, with_rows_filtered
from microltc.tables.records.sheets import RecordSheet, read_sheets
from microltc.tables.records.table import RecordKind, Records
from microltc.tables.source import Source


def read_records(source: Source, kind: RecordKind) -> Records | None:
    """The records after every reading option; None if the source holds none of this kind."""
    records = find_records(source, kind)
    if records is None:
        return None
    return with_rows_filtered(with_labels_edited(with_columns_chosen(records)))


def find_records(source: Source, kind: RecordKind) -> Records | None:
    """Return the records after the option rename alone, for a kind that reshapes them before the other options."""
    source.account.clear()
    sheets, unheaded = read_sheets(source, kind)
    make_one_table = bool(source.further or source.options.sheet)
    if len(sheets) > 1 and make_one_table:
        records = _stacked(source, sheets)
        if not kind.fits(records):
            source.account.clear()
            return None
    else:
        sheets = [sheet for sheet in sheets if kind.fits(sheet.records)]
        if not sheets:
            return None
        records = sheets[0].records

    files = {sheet.grid.file for sheet in sheets}
    are_waves = kind.is_panel and make_one_table
    if len(sheets) > len(files) and not source.options.sheet and not are_waves:
        names = listed(sheet.grid.sheet for sheet in sheets)
        raise source.error(f"several sheets hold {kind.plural}: {names}. Give the option sheet for each one to read.")
    for grid in unheaded:
        if source.options.sheet or grid.file not in files:
            raise source.error(f"{grid.place} has no columns for {kind.needed_columns}. Add them, or leave it out.")
        source.note(f"{grid.place} is not read, since it has no columns for {kind.needed_columns}.")
    for sheet in sheets:
        if sheet.grid.sheet and not source.options.sheet:
            source.note(f"read the sheet '{sheet.grid.sheet}'.")
        _report_irregular_rows(source, sheet, names_place=len(sheets) > 1)
    return records


def _report_irregular_rows(source: Source, sheet: RecordSheet, names_place: bool) -> None:
    place = f"{sheet.grid.place}, " if names_place else ""
    for reason, rows in sheet.left_out.items():
        if len(rows) == 1:
            source.note(f"{place}row {rows[0]} is {reason}, so it is left out.")
        else:
            source.note(f"{place}rows {listed(rows, 5)} are left out, since each is {reason}.")
    if sheet.overlong_row is not None:
        row, cells = sheet.overlong_row
        raise source.error(
            f"it has {cells} cells under {sheet.width} column names. Name every column, and put quotes round any "
            "cell that holds the separator.",
            row + (source.account.first_row_of(sheet.grid.place) if names_place else 0),
        )


def _stacked(source: Source, sheets: list[RecordSheet]) -> Records:
    """Put one sheet under another. A column is blank in the rows of a sheet that lacks it."""
    first_columns: dict[str, RecordColumn] = {}
    frames = []
    rows = []
    for sheet in sheets:
        rows.append(sheet.records.rows + source.account.add_place(sheet.grid.place))
        cells: dict[str, pl.Series] = {}
        for column in sheet.records.columns:
            key = plain(f"{column.heading}\n{column.name}")
            if key in cells:
                message = f"two columns of {sheet.grid.place} have this name. Keep one."
                raise source.error(message, column=column.heading)
            cells[key] = column.cells
            first_columns.setdefault(key, column)
        frames.append(pl.DataFrame(cells))
    frame = pl.concat(frames, how="diagonal")
    all_rows = pl.concat(rows)
    columns = [replace(column, cells=frame[key], rows=all_rows) for key, column in first_columns.items()]
    separator = max(sheet.records.separator for sheet in sheets)
    titles = tuple(title for sheet in sheets for title in sheet.records.titles)
    return replace(sheets[0].records, columns=columns, rows=all_rows, separator=separator, titles=titles)

"""The records of each sheet, file or data frame: the row of headings, and the columns of cells under it."""

import re
from dataclasses import dataclass
from itertools import takewhile, zip_longest
from pathlib import Path

import polars as pl

from microltc.base.errors import InputError
from microltc.base.formula_guard import unguarded
from microltc.base.limits import MAX_TABLE_BYTES
from microltc.base.text import decode, read_bytes
from microltc.tables.formats.delimited import read_delimited
from microltc.tables.formats.frames import as_frame, read_parquet
from microltc.tables.formats.grid import INVISIBLE, Grid, require_size, trimmed_rows
from microltc.tables.formats.grids import read_grids
from microltc.tables.records.column import RecordColumn
from microltc.tables.records.options import new_name, new_names
from microltc.tables.records.stray_rows import find_stray_rows, units_under_headings
from microltc.tables.records.table import RecordKind, Records
from microltc.tables.source import Source

MOST_TITLE_ROWS = 100
_LARGE_FILE = 100_000  # bytes
_HEAD = 10_000  # the characters of a large file in which its headings are sought
# A quote after a space, and characters that cannot be seen: the general reader and Polars differ on them.
_NEEDS_CARE = (' "', *INVISIBLE)


@dataclass(frozen=True)
class RecordSheet:
    """What is irregular in a sheet is only recorded here, since the sheet may prove to be another kind of table."""

    grid: Grid  # for its names; it need not have all the rows
    records: Records
    width: int  # the number of its headings
    left_out: dict[str, list[int]]  # the rows that are no records, by what they are
    overlong_row: tuple[int, int] | None  # the first row with more cells than headings, and how many it has


@dataclass(frozen=True)
class _RegularText:
    grid: Grid  # its first rows only
    headings: list[str]
    cells: list[pl.Series]  # [column]
    rows: pl.Series


def read_sheets(source: Source, kind: RecordKind) -> tuple[list[RecordSheet], list[Grid]]:
    """The sheets that have the headings of this kind, and those that have rows but no such headings."""
    if sheet := _read_at_once(source, kind):
        return [sheet], []
    sheets = []
    unheaded = []
    for grid in read_grids(source):
        heading_row = _find_heading_row(source, kind, grid)
        if heading_row is not None:
            sheets.append(_from_grid(source, kind, grid, heading_row))
        elif grid.rows:
            unheaded.append(grid)
    return sheets, unheaded


def _find_heading_row(source: Source, kind: RecordKind, grid: Grid) -> int | None:
    """Return the index of the headings among the grid's rows, if it has those of this kind."""
    for index, (_, cells) in enumerate(grid.rows[:MOST_TITLE_ROWS]):
        is_comment = cells[0].startswith("# ")
        if not is_comment and kind.is_heading_row(source, new_names(source, cells, grid.first_column)):
            return index
    return None


def _from_grid(source: Source, kind: RecordKind, grid: Grid, heading_row: int) -> RecordSheet:
    headings = grid.rows[heading_row][1]
    body = grid.rows[heading_row + 1 :]
    columns = zip_longest(headings, *(cells for _, cells in body))
    cells = [pl.Series(column[1:], dtype=pl.String).replace("", None) for column in columns]
    rows = pl.Series([number for number, _ in body], dtype=pl.Int64)
    return _sheet(source, kind, grid, headings, cells, rows)


def _read_at_once(source: Source, kind: RecordKind) -> RecordSheet | None:
    """A data frame, or a large and regular file, which Polars reads many times faster. None for anything else."""
    if source.further or source.options.sheet or source.options.range:
        return None
    if source.path is None:
        return _from_frame(source, kind, as_frame(source))
    table = _parse_large_file(source, kind, source.path)
    if isinstance(table, pl.DataFrame):
        return _from_frame(source, kind, table)
    if table is None:
        return None
    return _sheet(source, kind, table.grid, table.headings, table.cells, table.rows)


def _parse_large_file(source: Source, kind: RecordKind, path: Path) -> pl.DataFrame | _RegularText | None:
    """A function of its own, so that the file's bytes and text are freed before its cells are worked on."""
    content = read_bytes(path, MAX_TABLE_BYTES)
    if len(content) <= _LARGE_FILE:
        return None
    if content.startswith(b"PAR1"):
        return read_parquet(source, content)
    return _parse_regular_text(source, kind, content)


def _from_frame(source: Source, kind: RecordKind, frame: pl.DataFrame) -> RecordSheet | None:
    grid = Grid(trimmed_rows([(0, frame.columns)]))
    if _find_heading_row(source, kind, grid) is None:
        return None
    rows = pl.int_range(1, len(frame) + 1, eager=True)
    return _sheet(source, kind, grid, grid.rows[0][1], [_as_cells(series) for series in frame], rows)


def _as_cells(series: pl.Series) -> pl.Series:
    """Numbers as they are, and anything else as text. Blanks are null."""
    if series.dtype.is_float():
        return series.fill_nan(None)
    if series.dtype.is_numeric():
        return series
    if series.dtype.is_nested() or series.dtype in (pl.Object, pl.Duration, pl.Binary, pl.Boolean):
        series = pl.Series([None if cell is None else str(cell) for cell in series.to_list()], dtype=pl.String)
    return _stripped(series.cast(pl.String).str.replace_all(f"[{INVISIBLE}]", ""))


def _stripped(text: pl.Series) -> pl.Series:
    return text.str.strip_chars().replace("", None)


def _parse_regular_text(source: Source, kind: RecordKind, content: bytes) -> _RegularText | None:
    """Delimited text with one record on each line, and no more cells in any than there are headings."""
    try:
        text, is_guessed = decode(content, source.name, source.options.encoding)
        grid = read_delimited(source, text[: max(text.find("\n", _HEAD), 0)])
    except InputError:
        return None
    if is_guessed or not re.fullmatch(r"[\t;|,]", grid.separator):
        return None
    heading_row = _find_heading_row(source, kind, grid)
    if heading_row is None or any(sign in text for sign in _NEEDS_CARE):
        return None
    line, headings = grid.rows[heading_row]
    body = text.split("\n", line)[-1].rstrip("\n").encode()
    del text  # it is as large as the file
    lines = body.count(b"\n") + 1
    require_size(source, lines, len(headings))
    try:
        frame = pl.read_csv(body, has_header=False, separator=grid.separator, infer_schema=False)
    except pl.exceptions.PolarsError:
        return None
    if frame.shape != (lines, len(headings)):
        return None
    rows = pl.int_range(line + 1, line + lines + 1, eager=True)
    cells = [_stripped(frame.drop_in_place(name)) for name in frame.columns]
    return _RegularText(grid, headings, cells, rows)


def _sheet(
    source: Source, kind: RecordKind, grid: Grid, headings: list[str], cells: list[pl.Series], rows: pl.Series
) -> RecordSheet:
    """Make records of a sheet's cells, less its stray rows. `cells` may have more series than there are headings."""
    units = units_under_headings(cells)
    columns = []
    for index, series in enumerate(cells):
        position = grid.first_column + index
        heading = headings[index] if index < len(headings) else ""
        name = new_name(source, heading, position)
        if name and name == heading and index in units:
            name = f"{heading} ({units[index]})"
        shown = heading or f"column {position}"
        columns.append(RecordColumn(source, shown, name, _unguarded(series), rows, position, kind.role_of(name)))
    titles = tuple(" ".join(cells).strip() for _, cells in takewhile(lambda row: row[1] != headings, grid.rows))
    records = Records(source, kind, columns, rows, grid.separator, titles)
    records = records.only_rows(records.filled_cells() > 0)

    left_out = find_stray_rows(records, headings)
    if left_out:
        records = records.only_rows(~records.rows.is_in([row for strays in left_out.values() for row in strays]))
    overlong_row = _first_overlong_row(records, len(headings))
    columns = [column for column in records.columns[: len(headings)] if column.name or column.cells.count()]
    return RecordSheet(grid, records.having(columns), len(headings), left_out, overlong_row)


def _unguarded(cells: pl.Series) -> pl.Series:
    """Remove the apostrophes that keep a spreadsheet from taking text for a formula."""
    if cells.dtype != pl.String or not cells.str.starts_with("'").any():
        return cells
    return unguarded(cells.to_frame("cells")).to_series()


def _first_overlong_row(records: Records, width: int) -> tuple[int, int] | None:
    if len(records.columns) == width:
        return None
    overlong = (records.having(records.columns[width:]).filled_cells() > 0).arg_true()
    if overlong.is_empty():
        return None
    index = overlong[0]
    length = max(number for number, column in enumerate(records.columns, 1) if column.cells[index] is not None)
    return records.rows[index], length

"""From files, sheets or a data frame to the columns of a policy file, before their meaning is known."""

import io
import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from typing import NamedTuple

import polars as pl

from microltc.base.errors import InputError, listed
from microltc.base.limits import MAX_TABLE_BYTES
from microltc.base.text import decode, plain, read_bytes
from microltc.tables.formats.delimited import read_delimited
from microltc.tables.formats.frames import read_parquet
from microltc.tables.formats.grid import require_size
from microltc.tables.formats.grids import Grid, as_frame, read_grids
from microltc.tables.kinds.policies.cells import RecordColumn
from microltc.tables.kinds.policies.headings import AGE_KEYS, KEYS_OF_COUNTS, meaning_of
from microltc.tables.layout.editing import edited_records
from microltc.tables.source import Source

MOST_TITLE_ROWS = 100
_LARGE_FILE = 100_000  # bytes
# A quote after a space, and characters that cannot be seen: the general reader and Polars differ on them.
_NEEDS_CARE = (' "', *"\u200b\u200e\u200f\u2060\ufeff\xad")


class Records(NamedTuple):
    columns: list[RecordColumn]
    separator: str  # empty where cells are typed


def is_same(one: str, other: object) -> bool:
    return plain(one) == plain(str(other))


def new_name(source: Source, heading: str) -> str:
    return next((new for old, new in source.options.rename.items() if is_same(old, heading)), heading)


def read_records(source: Source) -> Records | None:
    """None if no table has the headings of policies."""
    options = source.options
    if not (source.further or options.sheet or options.range or options.drop or options.recode or options.assign):
        if source.path is None:
            return _from_frame(source, as_frame(source))
        content = read_bytes(source.path, MAX_TABLE_BYTES)
        if len(content) > _LARGE_FILE and content.startswith(b"PAR1"):
            return _from_frame(source, read_parquet(source, content))
        if len(content) > _LARGE_FILE and (records := _from_regular_text(source, content)):
            return records
    return _from_grids(source, read_grids(source))


def _is_header(source: Source, cells: Sequence[str]) -> bool:
    """A row that names the sex and the age; or one of them beside a policy's own terms, so that the other is missed."""
    own = {meaning.key for cell in cells if cell and (meaning := meaning_of(new_name(source, cell)))}
    keys = own | {meaning.key for name in source.options.assign if own and (meaning := meaning_of(name))}
    has_sex, has_age = "sex" in keys, bool(keys & AGE_KEYS)
    return (has_sex and has_age) or ((has_sex or has_age) and bool(own - KEYS_OF_COUNTS))


def _header_of(source: Source, grid: Grid) -> int | None:
    return next((i for i, (_, cells) in enumerate(grid.rows[:MOST_TITLE_ROWS]) if _is_header(source, cells)), None)


def _from_frame(source: Source, frame: pl.DataFrame) -> Records | None:
    if not _is_header(source, frame.columns):
        return None
    rows = pl.int_range(1, len(frame) + 1, eager=True)
    return Records([RecordColumn(source, each.name, _blank_as_null(each), rows) for each in frame], "")


def _blank_as_null(cells: pl.Series) -> pl.Series:
    if cells.dtype.is_numeric():
        return cells.fill_nan(None) if cells.dtype.is_float() else cells
    if cells.dtype.is_nested() or cells.dtype in (pl.Object, pl.Duration, pl.Binary):
        cells = pl.Series([None if cell is None else str(cell) for cell in cells.to_list()], dtype=pl.String)
    return cells.cast(pl.String).str.strip_chars().replace("", None)


def _from_regular_text(source: Source, content: bytes) -> Records | None:
    """A file with one heading and then one policy on each line, which Polars reads many times faster. Else None."""
    try:
        text, guessed = decode(content, source.name, source.options.encoding)
        *head, _ = text[: text.find("\n", _LARGE_FILE // 10) + 1].split("\n")
        grid = read_delimited(source, "\n".join(head))
    except InputError:
        return None
    header = _header_of(source, grid)
    if (
        header is None
        or guessed
        or not re.fullmatch(r"[\t;|,]", grid.separator)
        or any(map(text.__contains__, _NEEDS_CARE))
    ):
        return None
    line, headings = grid.rows[header]
    body = text.split("\n", line)[-1].rstrip("\n")
    require_size(source, lines := body.count("\n") + 1, len(headings))
    try:
        frame = pl.read_csv(io.BytesIO(body.encode()), has_header=False, separator=grid.separator, infer_schema=False)
    except pl.exceptions.PolarsError:
        return None
    cells = [_blank_as_null(each) for each in frame]
    if frame.shape != (lines, len(headings)) or not all(headings):
        return None
    if (cells[0] == headings[0]).any() or all(each[-1] is None for each in cells[1:]):  # a heading again; a footnote
        return None
    rows = pl.int_range(line + 1, line + lines + 1, eager=True)
    return Records([RecordColumn(source, *each, rows) for each in zip(headings, cells, strict=True)], grid.separator)


def _place(grid: Grid) -> str:
    return ", ".join(filter(None, (grid.file, grid.sheet and f"sheet {grid.sheet}")))


def _from_grids(source: Source, grids: list[Grid]) -> Records | None:
    headers = [_header_of(source, grid) for grid in grids]
    found = [(grid, header) for grid, header in zip(grids, headers, strict=True) if header is not None]
    if not found:
        return None
    if len(found) > len({grid.file for grid, _ in found}) and not source.options.sheet:
        sheets = listed(grid.sheet for grid, _ in found)
        raise source.error(f"several sheets hold policies: {sheets}. Give the option sheet for each one to value.")
    for grid in (grid for grid, header in zip(grids, headers, strict=True) if header is None and grid.rows):
        if source.options.sheet or all(grid.file != each.file for each, _ in found):
            raise source.error(f"{_place(grid)} has no columns for sex and age. Add them, or leave it out.")
        source.note(f"{_place(grid)} is not read, since it has no columns for sex and age.")
    offsets = [source.account.add_place(_place(grid)) if len(found) > 1 else 0 for grid, _ in found]
    tables = [_columns_under(source, *each, offset) for each, offset in zip(found, offsets, strict=True)]
    return Records(tables[0] if len(tables) == 1 else _stacked(tables), max(grid.separator for grid, _ in found))


def _columns_under(source: Source, grid: Grid, header: int, offset: int) -> list[RecordColumn]:
    headings = grid.rows[header][1]
    body = [(number + offset, cells) for number, cells in grid.rows[header + 1 :] if cells != headings]
    while body and len(body[-1][1]) == 1 and len(body[-1][1][0].split()) > 1:
        source.note(f"{source.account.describe_row(body.pop()[0])} is taken for a footnote.")
    for number, cells in (row for row in body if len(row[1]) > len(headings)):
        raise source.error(
            f"it has {len(cells)} cells under {len(headings)} column names. Name every column, and put quotes round "
            "any number that holds the separator.",
            number,
        )
    headings, body = edited_records(source, headings, body)
    rows = pl.Series([number for number, _ in body], dtype=pl.Int64)
    columns = []
    for j, (heading, *cells) in enumerate(zip_longest(headings, *(cells for _, cells in body))):
        text = pl.Series(cells, dtype=pl.String).replace("", None)
        if heading or text.count():
            columns.append(RecordColumn(source, heading or f"number {j + 1}", text, rows))
    return columns


def _stacked(tables: list[list[RecordColumn]]) -> list[RecordColumn]:
    """One table under another. A column is blank in the rows of a table that lacks it."""
    firsts: dict[str, RecordColumn] = {}
    frames = []
    for columns in tables:
        own: dict[str, pl.Series] = {}
        for column in columns:
            if own.setdefault(plain(column.heading), column.cells) is not column.cells:
                raise column.source.error("two columns have this name. Keep one.", column=column.heading)
            firsts.setdefault(plain(column.heading), column)
        frames.append(pl.DataFrame(own))
    whole, rows = pl.concat(frames, how="diagonal"), pl.concat(columns[0].rows for columns in tables)
    return [replace(column, cells=whole.get_column(name), rows=rows) for name, column in firsts.items()]

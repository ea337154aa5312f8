"""Excel and OpenDocument workbooks."""

import io
import re
import zipfile
from dataclasses import replace
from typing import TYPE_CHECKING, Literal

import polars as pl

from microltc.tables.formats.archives import ZIP, refusing_damage
from microltc.tables.formats.binary_formats import guess_past_binary_formats
from microltc.tables.formats.grid import Grid, require_size, trimmed_rows, typed_text
from microltc.tables.formats.number_formats import as_shown
from microltc.tables.formats.sheets import chosen_sheets
from microltc.tables.formats.workbook_formats import cell_formats, chart_sheets
from microltc.tables.formats.workbook_sizes import require_modest_workbook
from microltc.tables.source import Source

if TYPE_CHECKING:
    from fastexcel import ExcelReader

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_PLAIN_NUMBER = re.compile(r"-?(?!0\d)\d[\d.]*(e[-+]?\d+)?")  # '01' and '.10' were typed as text, and stay so
_FRACTION_OR_THOUSANDS = r"^\s*-?[1-9]\d{0,2}\.\d{3}\s*$"


def is_workbook(source: Source, content: bytes) -> bool:
    if not content.startswith(ZIP):
        return content.startswith(_OLD_EXCEL)
    with refusing_damage(source), zipfile.ZipFile(io.BytesIO(content)) as archive:
        return any(name == "content.xml" or name.startswith("xl/") for name in archive.namelist())


def read_workbook(source: Source, content: bytes) -> list[Grid]:
    import fastexcel

    is_zipped = content.startswith(ZIP)
    if is_zipped:
        require_modest_workbook(source, content)
    try:
        book = fastexcel.read_excel(content)
        charts = chart_sheets(source, content) if is_zipped else []
        names = chosen_sheets(source, [name for name in book.sheet_names if name not in charts] or book.sheet_names)
        grids = [_read_sheet(source, book, name) for name in names]
    except BaseException as error:
        # The library's panics are of a class that it does not export.
        if isinstance(error, fastexcel.FastExcelError) or type(error).__name__ == "PanicException":
            raise source.error("the workbook is damaged or locked. Save it again as .xlsx or CSV.") from None
        raise
    guess_past_binary_formats(source, content, grids)
    formats = cell_formats(source, content, names) if is_zipped else {}
    return [
        replace(grid, rows=as_shown(grid.rows, formats.get(name, {}), grid.first_column))
        for name, grid in zip(names, grids, strict=True)
    ]


def _read_sheet(source: Source, book: "ExcelReader", name: str) -> Grid:
    def load(kind: Literal["string", "float", "boolean"]) -> pl.DataFrame:
        return book.load_sheet(name, header_row=None, skip_rows=0, dtypes=kind).to_polars()

    # As text, numbers are cut to nine decimals; as numbers, text is lost. So both are read.
    sheet = book.load_sheet(name, header_row=None, skip_rows=0, dtypes="string")
    require_size(source, sheet.height, sheet.width)
    texts = sheet.to_polars()
    numbers = load("float")
    if any(column.str.contains(_FRACTION_OR_THOUSANDS).any() for column in texts):
        # The text '45.210' may be 45210. Only a true number can be read as a truth value, which tells them apart.
        pairs = zip(numbers, load("boolean"), strict=True)
        numbers = pl.DataFrame([number.set(truth.is_null(), None) for number, truth in pairs])
    rows = zip(texts.iter_rows(), numbers.iter_rows(), strict=True)
    cells = trimmed_rows((i, [*map(_cell_text, *row)]) for i, row in enumerate(rows, start=1))
    return Grid(cells, sheet=name, first_column=sheet.selected_columns[0].absolute_index + 1 if cells else 1)


def _cell_text(text: str | None, number: float | None) -> str:
    if text is None:
        return ""
    return typed_text(number) if number is not None and _PLAIN_NUMBER.fullmatch(text) else text

"""Any source as rows of text. The format is told by the file's first bytes, whatever it is called."""

import re
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

from microltc.base.errors import InputError
from microltc.base.limits import MAX_TABLE_BYTES
from microltc.base.text import decode, read_bytes
from microltc.tables.formats import archives
from microltc.tables.formats.cell_ranges import within_range
from microltc.tables.formats.delimited import read_delimited
from microltc.tables.formats.excel_2003 import read_excel_2003
from microltc.tables.formats.frames import as_frame, grid_of_frame, read_parquet
from microltc.tables.formats.grid import Grid
from microltc.tables.formats.jsonstat import is_json, read_jsonstat
from microltc.tables.formats.markup import is_markup, is_web_page, local_name, parse_xml
from microltc.tables.formats.pcaxis import is_pcaxis, read_pcaxis
from microltc.tables.formats.sheets import chosen_sheets
from microltc.tables.formats.statistical import read_statistical, statistical_format
from microltc.tables.formats.workbooks import is_workbook, read_workbook
from microltc.tables.formats.xtbml import read_xtbml
from microltc.tables.source import Source

__all__ = ["Grid", "as_frame", "read_grids"]
_DECLARED_ENCODING = re.compile(r"""(?:\bCODEPAGE|<\?xml[^>]*encoding) ?= ?["']([\w-]{1,20})["']""")  # PC-Axis or XML
_MOST_WRAPPINGS = 2  # an archive can be made to hold itself


def read_grids(source: Source) -> list[Grid]:
    """One grid, or one for each of the sheets that the option names; for every sheet, if it names none."""
    if source.further:
        return [grid for number in range(len(source.further) + 1) for grid in _read_one_of_several(source, number)]
    if source.path is None:
        grids = [grid_of_frame(source, as_frame(source))]
    else:
        grids = _read_content(source, read_bytes(source.path, MAX_TABLE_BYTES), 0)
    return [within_range(source, grid) for grid in grids]


def _read_one_of_several(source: Source, number: int) -> list[Grid]:
    tables = (source.data, *source.further)
    single = replace(source, data=tables[number], further=())
    names = [Path(table).name for table in tables if isinstance(table, str | Path)]
    name = f"data frame {number + 1}" if single.path is None else single.path.name
    if names.count(name) > 1:
        name = str(single.path)
    return [replace(grid, file=name) for grid in read_grids(single)]


def _read_content(source: Source, content: bytes, wrappings: int) -> list[Grid]:
    if is_workbook(source, content):
        return read_workbook(source, content)
    if content.startswith((archives.GZIP, archives.ZIP)):
        if wrappings == _MOST_WRAPPINGS:
            raise source.error("it is an archive within archives. Unpack it first.")
        if content.startswith(archives.GZIP):
            return _read_content(source, archives.gunzip(source, content), wrappings + 1)
        return _read_members(source, content, wrappings + 1)
    if content.startswith(b"PAR1"):
        return _among_sheets(source, [grid_of_frame(source, read_parquet(source, content))])
    if suffix := statistical_format(content):
        return _among_sheets(source, [read_statistical(source, content, suffix)])
    return _read_text(source, _decoded(source, content))


def _among_sheets(source: Source, grids: list[Grid]) -> list[Grid]:
    """Several tables in one file are chosen among as a workbook's sheets are."""
    if len(grids) > 1:
        names = chosen_sheets(source, [grid.sheet or "" for grid in grids])
        return [grid for grid in grids if grid.sheet in names]
    if source.options.sheet:
        raise source.error("this file is not a workbook, so it has no sheets. Leave out the option sheet.")
    return grids


def _read_members(source: Source, content: bytes, wrappings: int) -> list[Grid]:
    """The files of a zip archive are chosen among as a workbook's sheets are."""
    names = archives.table_members(source, content)
    if len(names) == 1 and source.options.sheet != names[0]:
        return _read_content(source, archives.unzip(source, content, names[0]), wrappings)
    every_sheet = replace(source, options=source.options.model_copy(update={"sheet": None}))
    grids = []
    for name in chosen_sheets(source, names):
        try:
            sheets = _read_content(every_sheet, archives.unzip(source, content, name), wrappings)
        except InputError as error:
            raise InputError(f"{error} (This is about {name} in the archive.)") from None
        grids += [replace(grid, sheet=f"{name}/{grid.sheet}" if len(sheets) > 1 else name) for grid in sheets]
    return grids


def _decoded(source: Source, content: bytes) -> str:
    """A declared encoding holds unless the file is valid UTF-8, as it is after an editor has saved it again."""
    text, is_guessed = decode(content, source.name, source.options.encoding)
    if not is_guessed:
        return text
    if declared := _DECLARED_ENCODING.search(text[:5000]):
        with suppress(InputError):
            return decode(content, source.name, declared[1])[0]
    source.guess("encoding", "not UTF-8, so read as Windows-1252. If letters look wrong, give the option encoding.")
    return text


def _read_text(source: Source, text: str) -> list[Grid]:
    if is_json(text):
        return _among_sheets(source, read_jsonstat(source, text))
    if not is_markup(text):
        return _among_sheets(source, [read_pcaxis(source, text) if is_pcaxis(text) else read_delimited(source, text)])
    if is_web_page(text):
        raise source.error(
            "it is a web page, whatever its name. Open it in a spreadsheet, and save it as .xlsx or CSV."
        )
    root = parse_xml(source, text)
    if local_name(root.tag) == "Workbook":
        return read_excel_2003(source, root)
    return _among_sheets(source, read_xtbml(source, root))

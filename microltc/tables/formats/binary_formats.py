"""The number formats that an .xls or .xlsb file defines. Which cells have them is not read, so they are named."""

import io
import re
import zipfile

from microltc.tables.formats.archives import ZIP, refusing_damage
from microltc.tables.formats.grid import Grid
from microltc.tables.formats.number_formats import names_multiple, number_format
from microltc.tables.source import Source

# Each is a record's type and length, the format's number, and its code's length. In .xls, a flag for UTF-16 follows.
_XLS_FORMAT = re.compile(rb"\x1e\x04(.)\x00..(.)\x00([\x00\x01])", re.DOTALL)
_XLSB_FORMAT = re.compile(rb"\x2c(.)..(.)\x00\x00\x00", re.DOTALL)
_XLSB_STYLES = "xl/styles.bin"


def guess_past_binary_formats(source: Source, content: bytes, grids: list[Grid]) -> None:
    """Put on record any format that would change what a cell means.

    Percents need no word here: a heading that names them over numbers below 1 is doubted in every format.
    """
    is_multiplied = any(names_multiple(grid.rows) for grid in grids)
    for code in _xlsb_codes(source, content) if content.startswith(ZIP) else _xls_codes(content):
        meaning = number_format(code)
        if meaning is None:
            continue
        sections = [meaning, *(exception for _, _, exception in meaning.exceptions)]
        text = (
            f"its numbers are read as they are stored, though some cells may show them as {code[:40]}. If the table's "
            "cells do, save it as .xlsx, whose formats are read."
        )
        if is_multiplied and not source.options.unit and any(section.thousands for section in sections):
            source.warn("formats", f"{text} Or give the option unit.")
        elif any(section.before or section.after for section in sections):
            source.guess("formats", text, gist="its numbers are read as they are stored")


def _xls_codes(content: bytes) -> list[str]:
    codes = []
    for record in _XLS_FORMAT.finditer(content):
        is_wide = record[3] == b"\x01"
        size = ord(record[2]) * (2 if is_wide else 1)
        if ord(record[1]) == size + 5:
            code = content[record.end() : record.end() + size]
            codes.append(code.decode("utf-16-le" if is_wide else "latin-1", "replace"))
    return codes


def _xlsb_codes(source: Source, content: bytes) -> list[str]:
    with refusing_damage(source), zipfile.ZipFile(io.BytesIO(content)) as archive:
        styles = archive.read(_XLSB_STYLES) if _XLSB_STYLES in archive.namelist() else b""
    codes = []
    for record in _XLSB_FORMAT.finditer(styles):
        size = 2 * ord(record[2])
        if ord(record[1]) == size + 6:
            codes.append(styles[record.end() : record.end() + size].decode("utf-16-le", "replace"))
    return codes

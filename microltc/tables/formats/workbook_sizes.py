"""The size of a zipped workbook's sheets, found before any is loaded.

A sheet is loaded as a full rectangle, so one stray cell far out can take gigabytes in a file of two kilobytes.
"""

import io
import re
import struct
import zipfile
from collections.abc import Iterator
from xml.parsers import expat

from microltc.base.limits import MAX_TABLE_BYTES
from microltc.tables.formats.archives import refusing_damage, require_unpacked_size
from microltc.tables.formats.grid import column_number, require_size
from microltc.tables.source import Source

_MOST_UNPACKED = 5 * MAX_TABLE_BYTES  # a cell in XML is several times as long as in CSV
_FILLED_CELL = re.compile(rb"""<(?:\w+:)?c\s(?:[^>]*?\s)?r=["']([A-Z]{1,7})(\d{1,10})["'][^>/]*>""")
_BINARY_DIMENSIONS = re.compile(rb"\x94\x01\x10(.{16})", re.DOTALL)  # the record BrtWsDim of an .xlsb sheet
_LONGEST_TAG = 1000


def require_modest_workbook(source: Source, content: bytes) -> None:
    with refusing_damage(source), zipfile.ZipFile(io.BytesIO(content)) as archive:
        require_unpacked_size(source, sum(entry.file_size for entry in archive.infolist()), _MOST_UNPACKED)
        for name in archive.namelist():
            pieces = _pieces(archive, name)
            if name == "content.xml":
                _OpenDocumentExtent(source).measure(pieces)
            elif name.endswith(".xml"):
                _measure_excel_sheet(source, pieces)
            elif "worksheets/" in name:
                _measure_binary_sheet(source, next(pieces, b""))
            for _ in pieces:  # a file that is longer than it states fails its checksum at the end
                pass


def _pieces(archive: zipfile.ZipFile, name: str) -> Iterator[bytes]:
    with archive.open(name) as file:
        while piece := file.read(1 << 20):
            yield piece


def _measure_excel_sheet(source: Source, pieces: Iterator[bytes]) -> None:
    rows = 0
    columns = 0
    tail = b""
    for piece in pieces:
        if cells := _FILLED_CELL.findall(tail + piece):
            letters, numbers = map(set, zip(*cells, strict=True))
            rows = max(rows, *map(int, numbers))
            columns = max(columns, *(column_number(name.decode()) for name in letters))
            require_size(source, rows, columns)
        tail = piece[-_LONGEST_TAG:]


def _measure_binary_sheet(source: Source, first_piece: bytes) -> None:
    if dimensions := _BINARY_DIMENSIONS.search(first_piece[:_LONGEST_TAG]):
        _, last_row, _, last_column = struct.unpack("<4I", dimensions[1])
        require_size(source, last_row + 1, last_column + 1)


class _OpenDocumentExtent:
    """Follows the rows and cells of an .ods file, each of which may stand for any number of its like."""

    def __init__(self, source: Source) -> None:
        self.source = source
        self.row = self.column = 0  # where the present cell ends
        self.rows = self.columns = 0  # the extent of this sheet's filled cells
        self.earlier_cells = 0  # all the sheets are loaded at once
        self.spaces = 0

    def measure(self, pieces: Iterator[bytes]) -> None:
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._enter
        parser.StartDoctypeDeclHandler = self._refuse_entities
        try:
            for piece in pieces:
                parser.Parse(piece)
        except (expat.ExpatError, LookupError) as error:
            raise ValueError from error

    def _refuse_entities(self, *_: object) -> None:
        raise self.source.error("it declares a document type or entities, which are never expanded. Save it again.")

    def _enter(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.earlier_cells += self.rows * self.columns
            self.row = self.rows = self.columns = 0
        elif tag == "table:table-row":
            self.row += abs(int(attributes.get("table:number-rows-repeated", 1)))
            self.column = 0
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self.column += abs(int(attributes.get("table:number-columns-repeated", 1)))
            if any("value" in name or "formula" in name for name in attributes):
                self.rows = self.row
                self.columns = max(self.columns, self.column)
                require_size(self.source, self.rows + self.earlier_cells // max(self.columns, 1), self.columns)
        elif tag == "text:s":
            self.spaces += abs(int(attributes.get("text:c", 1)))
            require_unpacked_size(self.source, self.spaces, MAX_TABLE_BYTES)

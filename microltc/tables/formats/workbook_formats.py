"""The number formats of the cells of .xlsx and .ods files, which the library that reads their values does not give."""

import io
import re
import zipfile
from collections.abc import Mapping
from itertools import product
from xml.etree import ElementTree
from xml.parsers import expat

from microltc.tables.formats.archives import refusing_damage
from microltc.tables.formats.grid import column_number
from microltc.tables.formats.markup import local_name, parse_xml
from microltc.tables.formats.number_formats import PERCENT, CellFormats, NumberFormat, number_format
from microltc.tables.source import Source

_OUTLINE = {"xl/workbook.xml", "xl/_rels/workbook.xml.rels"}
_BUILT_IN = {"9": "0%", "10": "0.00%"}  # the other built-in formats change no meaning
_ROW_OR_CELL = re.compile(rb"<(?:\w+:)?(row|c)(\s[^<>]*)?>")
_ATTRIBUTE = re.compile(rb"""\s([rs])=["'](\w{1,20})["']""")


def cell_formats(source: Source, content: bytes, sheets: list[str]) -> Mapping[str, CellFormats]:
    """Return, for each of these sheets that has any, the formats that change what a cell means."""
    with refusing_damage(source), zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = set(archive.namelist())
        if "content.xml" in members:
            return _OpenDocumentFormats().read(archive.read("content.xml"))
        if not {"xl/styles.xml", *_OUTLINE} <= members:
            return {}
        styles = _styles(_part(source, archive, "xl/styles.xml"))
        if not styles:
            return {}
        paths = _sheet_paths(source, archive)
        return {name: _styled_cells(archive.read(paths[name]), styles) for name in sheets if paths.get(name) in members}


def chart_sheets(source: Source, content: bytes) -> list[str]:
    """Return the names of the sheets that are a chart, and have no cells."""
    with refusing_damage(source), zipfile.ZipFile(io.BytesIO(content)) as archive:
        members = set(archive.namelist())
        if not members >= _OUTLINE or not any("chartsheets/" in member for member in members):
            return []
        return [name for name, path in _sheet_paths(source, archive).items() if "chartsheets/" in path]


def _part(source: Source, archive: zipfile.ZipFile, name: str) -> ElementTree.Element:
    return parse_xml(source, archive.read(name).decode("utf-8-sig", "replace"))


def _styles(root: ElementTree.Element) -> dict[bytes, NumberFormat]:
    """Return the formats that have a meaning, by the number with which cells name their style."""
    codes = dict(_BUILT_IN)
    for entry in root.findall("{*}numFmts/{*}numFmt"):
        codes[entry.get("numFmtId", "")] = entry.get("formatCode", "")
    styles = {}
    for number, style in enumerate(root.findall("{*}cellXfs/{*}xf")):
        if meaning := number_format(codes.get(style.get("numFmtId", ""), "")):
            styles[str(number).encode()] = meaning
    return styles


def _sheet_paths(source: Source, archive: zipfile.ZipFile) -> dict[str, str]:
    relations = _part(source, archive, "xl/_rels/workbook.xml.rels")
    targets = {relation.get("Id"): relation.get("Target", "") for relation in relations}
    paths = {}
    for sheet in _part(source, archive, "xl/workbook.xml").findall("{*}sheets/{*}sheet"):
        attributes = {local_name(key): value for key, value in sheet.attrib.items()}
        target = targets.get(attributes.get("id"), "")
        paths[attributes.get("name", "")] = target[1:] if target.startswith("/") else f"xl/{target}"
    return paths


def _styled_cells(sheet: bytes, styles: dict[bytes, NumberFormat]) -> CellFormats:
    """A row or a cell that gives no address follows the one before it."""
    formats = {}
    row = 0
    column = 0
    for tag in _ROW_OR_CELL.finditer(sheet):
        attributes = dict(_ATTRIBUTE.findall(tag[2] or b""))
        address = attributes.get(b"r", b"").decode()
        if tag[1] == b"row":
            row = int(address) if address else row + 1
            column = 0
            continue
        column = column_number(address.rstrip("0123456789")) or column + 1
        style = styles.get(attributes.get(b"s", b"0"))
        if style:
            formats[row, column] = style
    return formats


class _OpenDocumentFormats:
    """Finds the cells of an .ods file whose type is a percentage. Its size has been checked already."""

    def __init__(self) -> None:
        self.sheets: dict[str, CellFormats] = {}
        self.formats: CellFormats = {}
        self.rows = range(1, 1)
        self.columns = range(1, 1)

    def read(self, content: bytes) -> dict[str, CellFormats]:
        if b"percentage" in content:
            parser = expat.ParserCreate()
            parser.StartElementHandler = self._enter
            parser.Parse(content)
        return self.sheets

    def _enter(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "table:table":
            self.formats = self.sheets.setdefault(attributes.get("table:name", ""), {})
            self.rows = range(1, 1)
        elif tag == "table:table-row":
            self.rows = _following(self.rows, attributes.get("table:number-rows-repeated", "1"))
            self.columns = range(1, 1)
        elif tag in ("table:table-cell", "table:covered-table-cell"):
            self.columns = _following(self.columns, attributes.get("table:number-columns-repeated", "1"))
            if attributes.get("office:value-type") == "percentage":
                self.formats |= dict.fromkeys(product(self.rows, self.columns), PERCENT)


def _following(run: range, repeats: str) -> range:
    return range(run.stop, run.stop + abs(int(repeats)))

"""The XML spreadsheets of Excel 2003 (SpreadsheetML), which some offices still hand out under the name .xls."""

from xml.etree import ElementTree

from microltc.base.limits import MAX_TABLE_COLUMNS
from microltc.tables.formats.grid import Grid, Row, require_size, trimmed_rows, typed_text
from microltc.tables.formats.markup import local_name
from microltc.tables.formats.number_formats import CellFormats, NumberFormat, as_shown, number_format
from microltc.tables.formats.sheets import chosen_sheets
from microltc.tables.source import Source

_NAMED_FORMATS = {"Percent": "0.00%"}
Styles = dict[str, NumberFormat | None]


def read_excel_2003(source: Source, root: ElementTree.Element) -> list[Grid]:
    """Return a grid for each sheet that the option names; for every sheet, if it names none."""
    sheets = {_attributes(sheet).get("Name", ""): sheet for sheet in root.findall("{*}Worksheet")}
    if not sheets:
        raise source.error("the workbook has no sheets. Download it again.")
    styles = _styles(root)
    return [_grid(source, name, sheets[name], styles) for name in chosen_sheets(source, list(sheets))]


def _attributes(element: ElementTree.Element) -> dict[str, str]:
    return {local_name(key): value for key, value in element.attrib.items()}


def _styles(root: ElementTree.Element) -> Styles:
    styles: Styles = {}
    for style in root.findall("{*}Styles/{*}Style"):
        attributes = _attributes(style)
        meaning = styles.get(attributes.get("Parent", ""))
        for entry in style.findall("{*}NumberFormat"):
            code = _attributes(entry).get("Format", "")
            meaning = number_format(_NAMED_FORMATS.get(code, code))
        styles[attributes.get("ID", "")] = meaning
    return styles


def _whole(source: Source, attributes: dict[str, str], name: str, least: int) -> int:
    """Return a place or a span, which is `least` where it is not given."""
    text = attributes.get(name, str(least))
    if not text.isdecimal() or len(text) > 9 or int(text) < least:
        raise source.error(f"a row or a cell has the {name} '{text[:20]}', which cannot be. Download it again.")
    return int(text)


def _column_styles(source: Source, sheet: ElementTree.Element) -> dict[int, str]:
    """Return the style of each column that has one. It holds for the cells that have none, and whose rows have none."""
    styles: dict[int, str] = {}
    last = 0
    for column in sheet.findall("{*}Table/{*}Column"):
        attributes = _attributes(column)
        first = _whole(source, attributes, "Index", last + 1)
        last = first + _whole(source, attributes, "Span", 0)
        if "StyleID" in attributes:
            styles |= dict.fromkeys(range(first, min(last, MAX_TABLE_COLUMNS) + 1), attributes["StyleID"])
    return styles


def _grid(source: Source, name: str, sheet: ElementTree.Element, styles: Styles) -> Grid:
    """Empty rows and cells are not written, and the next one then gives its Index."""
    rows: list[Row] = []
    formats: CellFormats = {}
    number = 0
    width = 0
    table_style = next((_attributes(table).get("StyleID") for table in sheet.findall("{*}Table")), None) or "Default"
    column_styles = _column_styles(source, sheet)
    for row in sheet.findall("{*}Table/{*}Row"):
        row_attributes = _attributes(row)
        number = _whole(source, row_attributes, "Index", number + 1)
        cells: list[str] = []
        for cell in row.findall("{*}Cell"):
            attributes = row_attributes | {"Index": str(len(cells) + 1)} | _attributes(cell)
            column = _whole(source, attributes, "Index", len(cells) + 1)
            merged = _whole(source, attributes, "MergeAcross", 0)
            width = max(width, column + merged)
            require_size(source, len(rows) + 1, width)
            cells += [""] * (column - len(cells) - 1)
            cells += [_text(cell), *[""] * merged]
            if style := styles.get(attributes.get("StyleID") or column_styles.get(column, table_style)):
                formats[number, column] = style
        rows.append((number, cells))
        number += _whole(source, row_attributes, "Span", 0)
    return Grid(as_shown(trimmed_rows(rows), formats, 1), sheet=name)


def _text(cell: ElementTree.Element) -> str:
    data = cell.find("{*}Data")
    if data is None:
        return ""
    text = "".join(data.itertext())
    kind = _attributes(data).get("Type")
    if kind == "DateTime":
        return text.partition("T")[0]
    try:
        return typed_text(float(text)) if kind == "Number" else text
    except ValueError:
        return text

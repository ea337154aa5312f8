"""XTbML, in which the Society of Actuaries publishes its tables of rates (mort.soa.org)."""

import re
from collections.abc import Iterator
from xml.etree import ElementTree

from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.formats.grid import Grid, require_size, trimmed_rows, typed_text
from microltc.tables.formats.markup import local_name
from microltc.tables.labels import parse_year
from microltc.tables.source import Source
from microltc.tables.words import role_of

_NOT_DECREMENTS = re.compile(vocabulary.words("titles.no_decrement"))
_NOT_DEATHS = re.compile(vocabulary.words("titles.content_that_is_not_deaths"))
_MOST_AXES = 4


def read_xtbml(source: Source, root: ElementTree.Element) -> list[Grid]:
    """A long table for each of the file's tables, with a column for each axis."""
    tables = root.findall("{*}Table")
    if not tables:
        raise source.error("it is XML, but holds no XTbML table. Save the table as CSV or .xlsx.")
    title, content = (root.findtext(f".//{{*}}{tag}", "") for tag in ("TableName", "ContentType"))
    measure = content if _NOT_DECREMENTS.search(plain(content)) else "probability"
    if _NOT_DEATHS.search(plain(content)):
        title += f" ({content})"  # so that a reader of mortality can tell
    axes = [_axis_names(source, table) for table in tables]
    return [
        _grid(source, table, title, [*names, measure], sheet)
        for table, names, sheet in zip(tables, axes, _table_names(axes), strict=True)
    ]


def _axes(table: ElementTree.Element) -> list[ElementTree.Element]:
    """The axes that the values follow. An axis of one value may have no level of its own among them."""
    axes = table.findall("{*}MetaData/{*}AxisDef")
    first_row = next((row for values in table.findall("{*}Values") for row in _values(values, [])), [])
    varying = [axis for axis in axes if axis.findtext("{*}MinScaleValue") != axis.findtext("{*}MaxScaleValue")]
    return varying if len(varying) == len(first_row) - 1 else axes


def _axis_names(source: Source, table: ElementTree.Element) -> list[str]:
    """The axes as columns are named."""
    axes = _axes(table)
    if not 1 <= len(axes) <= _MOST_AXES:
        raise source.error(f"a table has {len(axes)} axes (AxisDef), and needs from 1 to {_MOST_AXES}.")
    names = []
    for axis in axes:
        name = plain(axis.findtext("{*}AxisName") or axis.get("id", ""))
        first = axis.findtext("{*}MinScaleValue", "").strip()
        counts_from_one = first == "1"
        if name in ("year", "years") and not parse_year(first):  # as in tables of claim terminations
            name = "duration"
        elif name in ("month", "week", "day", "quarter"):
            name = f"duration in {name}s"
        names.append("policy year" if name == "duration" and counts_from_one else name)
    is_select = any(role_of(name) == "duration" for name in names)
    return ["issue age" if name == "age" and is_select else name for name in names]


def _table_names(axes: list[list[str]]) -> list[str | None]:
    """Several tables are chosen among as a workbook's sheets are."""
    if len(axes) == 1:
        return [None]
    if len(axes) == 2 and "issue age" in axes[0] and axes[1] == ["age"]:
        return ["select", "ultimate"]
    return [f"table {number}" for number in range(1, len(axes) + 1)]


def _grid(source: Source, table: ElementTree.Element, title: str, names: list[str], sheet: str | None) -> Grid:
    scaling = table.findtext("{*}MetaData/{*}ScalingFactor", "").strip() or "0"
    if not re.fullmatch(r"0+(\.0*)?", scaling):
        raise source.error(
            f"its values have the scaling factor {scaling[:20]}, and only unscaled tables are read. Save it as CSV, "
            "and give the option unit."
        )
    rows = [row for values in table.findall("{*}Values") for row in _values(values, [])]
    require_size(source, len(rows), len(names))
    if not rows or any(len(row) != len(names) for row in rows):
        raise source.error("its values do not follow the axes that it defines. Download it again.")
    return Grid(trimmed_rows(enumerate([[title], names, *rows], start=1)), sheet=sheet, label_columns=len(names) - 1)


def _values(element: ElementTree.Element, labels: list[str], depth: int = 0) -> Iterator[list[str]]:
    for child in element:
        path = [*labels, child.attrib["t"]] if "t" in child.attrib else labels
        if local_name(child.tag) != "Y":
            if depth <= _MOST_AXES:
                yield from _values(child, path, depth + 1)
            else:
                yield []  # a row of the wrong length, which is refused
        elif text := (child.text or "").strip():
            yield [*path, typed_text(float(text)) if re.fullmatch(r"-?\d*\.\d+", text) else text]

"""Rows that describe a table, which some exports put above its headings or between them and the figures."""

import re

from microltc.base.text import plain
from microltc.tables.formats.grid import Row
from microltc.tables.layout.rows import cell_at

_DESCRIBES_A_SERIES = re.compile(r"unit|series (?:type|start|end|id)|data type|frequency|collection month|no\. obs")
_WINDOW = 40


def without_descriptions(rows: list[Row]) -> list[Row]:
    corners = [plain(cells[0]) for _, cells in rows[:_WINDOW]]
    if "series id" in corners:
        return _time_series(rows, corners)
    return _rate_table(rows, corners) if "row\\column" in corners else rows


def _time_series(rows: list[Row], corners: list[str]) -> list[Row]:
    """The Australian Bureau of Statistics describes each column in rows of its own. Only their unit matters."""
    first = end = corners.index("series id") + 1
    while first and _DESCRIBES_A_SERIES.fullmatch(corners[first - 1]):
        first -= 1
    if not first or end - first < 3:
        return rows
    number, names = rows[first - 1]
    units = rows[corners.index("unit")][1] if "unit" in corners[first:end] else []
    units = ["thousands" if re.fullmatch("'?0+", unit) else unit for unit in units]
    headings = [_series_heading(name, cell_at(units, j)) for j, name in enumerate(names)]
    return [*rows[: first - 1], (number, ["year", *headings[1:]]), *rows[end:]]


def _series_heading(name: str, unit: str) -> str:
    """'Population ; Male ; 65 ;' as levels of headings, with the unit in the first."""
    measure, *labels = [part.strip() for part in name.split(";") if part.strip()] or [""]
    return "!!".join([f"{measure} ({unit})" if unit else measure, *labels])


def _rate_table(rows: list[Row], corners: list[str]) -> list[Row]:
    """The Society of Actuaries names a table's axis and its content above it, and only numbers its columns."""
    top = corners.index("row\\column")
    said = {corner.rpartition(">")[2]: cells[1:] for corner, (_, cells) in zip(corners[:top], rows, strict=False)}
    is_plain = said.get("axisname:") == ["Age"] and said.get("scaling factor:", ["0"]) == ["0"]
    if not is_plain or len(rows[top][1]) != 2 or any(plain(cells[0]) == "row\\column" for _, cells in rows[top + 1 :]):
        return rows
    content = " ".join(said.get("content type:", []))
    name = "qx" if re.search("mortality|life table|cso", plain(content)) else content or "value"
    table = [(rows[top][0], ["age", name]), *rows[top + 1 :]]
    if said.get("table name:"):
        table.insert(0, (rows[0][0], said["table name:"][:1]))
    return table

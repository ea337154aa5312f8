"""Publishers' quirks. Each recipe knows its publisher's files by a mark that others lack, and leaves the rest alone.

Most recipes rewrite a file into an ordinary table, which the general stages then read. Those for ages answer a question
that the stages ask, since only they know which labels are ages.
"""

import re
from collections.abc import Callable
from dataclasses import replace

from microltc.base.limits import OLDEST_IN_A_TABLE
from microltc.base.text import plain
from microltc.tables.formats.grid import Row
from microltc.tables.layout.rows import cell_at
from microltc.tables.layout.table import Column
from microltc.tables.numbers import is_missing, value_of, written
from microltc.tables.source import Source
from microltc.tables.words import bare, names_units, role_of

_DESCRIBES_A_SERIES = re.compile(r"unit|series (?:type|start|end|id)|data type|frequency|collection month|no\. obs")
_KOSIS_ITEM = re.compile(
    r"(?i:(?:total )?population|총인구수?|(?:population ?\()?((?:fe)?male|남자|여자)\)?(?: population|인구수?)?)"
    r" ?[(\[](?:Person|명)[)\]]"
)
_CODE_AND_LABEL = re.compile(r"^([A-Z_\d][A-Z_\d-]*):(?=\w)")
_NO_LABEL = re.compile(r"\d:\d\d:|\(\d[\d.]*\)")  # a time of day, or a dataflow with its version
_IMACH_MOVE = re.compile(r"[pP][ _]?[1-9]{2}")
_NOMIS_AGES = re.compile(r"c\d*_age\w*", re.I)
_NOMIS_AGE_0 = 101
_WINDOW = 40
_LONG_WINDOW = 300


def with_ordinary_rows(rows: list[Row]) -> list[Row]:
    """Return a grid's rows after every recipe that knows them."""
    for recipe in _FOR_ROWS:
        rows = recipe(rows)
    return rows


def with_ordinary_columns(columns: list[Column]) -> list[Column]:
    """Return a table's columns after every recipe that knows them."""
    return _sdmx_and_statistics_canada([part for column in columns for part in _eurostat(column)])


def without_sdmx_deletions(source: Source, rows: list[Row]) -> list[Row]:
    """Return the rows but for those of SDMX-CSV whose ACTION is D, which withdraw a figure and give none."""
    names = [name.partition(":")[0] for name in rows[0][1]] if rows else []
    if "ACTION" not in names or not names[0].startswith(("STRUCTURE", "DATAFLOW")):
        return rows
    action = names.index("ACTION")
    deletions = {number: cells for number, cells in rows if cell_at(cells, action).startswith("D")}
    if not deletions:
        return rows
    kept = [row for row in rows if row[0] not in deletions]
    if len(kept) == 1:
        raise source.error("every row has the ACTION D, which deletes a figure. Download the data, not their updates.")
    after_dimensions = names.index("OBS_VALUE") if "OBS_VALUE" in names else len(names)
    dimensions = range(action + 1, after_dimensions)
    _refuse_deleted_rows(source, kept[1:], deletions, dimensions)
    source.note(f"left out {len(deletions):,} of its rows, whose ACTION is D: they delete figures.")
    return kept


def _refuse_deleted_rows(source: Source, rows: list[Row], deletions: dict[int, list[str]], dimensions: range) -> None:
    """A deletion may be of an earlier row's value or only of its flags. A dimension left blank stands for any label."""
    by_columns: dict[tuple[int, ...], dict[tuple[str, ...], int]] = {}
    for number, cells in deletions.items():
        stated = tuple(j for j in dimensions if cell_at(cells, j) not in ("", "~"))
        by_columns.setdefault(stated, {})[tuple(cells[j] for j in stated)] = number
    for stated, deleting_row in by_columns.items():
        for number, cells in rows:
            if deleting_row.get(tuple(cell_at(cells, j) for j in stated), 0) > number:
                message = "a later row, whose ACTION is D, deletes from this one. Download the data, not their updates."
                raise source.error(message, number)


def may_cut_across(ages: str) -> bool:
    """Whether an age band is written as Eurostat's are (Y16-24), which overlap others without being their subtotal."""
    return ages.startswith("Y")


def nomis_age_codes(heading: str, codes: set[int]) -> dict[str, str]:
    """Return what Nomis's codes of ages stand for, as the option recode takes it; nothing if these are not such codes.

    Its single ages are numbered from 101, the last of them is open, and any higher codes are totals.
    """
    if not _NOMIS_AGES.fullmatch(heading) or min(codes) != _NOMIS_AGE_0:
        return {}
    last = min(code for code in codes if code + 1 not in codes)
    if not OLDEST_IN_A_TABLE < last < 2 * _NOMIS_AGE_0:
        return {}
    oldest = last - _NOMIS_AGE_0
    ages = {f"{_NOMIS_AGE_0}..{last - 1}": f"0..{oldest - 1}", str(last): f"{oldest}+"}
    return ages | {str(code): "total" for code in sorted(codes) if code > last}


def _corners(rows: list[Row]) -> list[str]:
    return [plain(cells[0]) for _, cells in rows[:_WINDOW]]


def _australian_time_series(rows: list[Row]) -> list[Row]:
    """The Australian Bureau of Statistics describes each column in rows of its own. Only their unit matters."""
    corners = _corners(rows)
    if "series id" not in corners:
        return rows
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


def _society_of_actuaries(rows: list[Row]) -> list[Row]:
    """The Society of Actuaries names a table's axis and its content above it, and only numbers its columns."""
    corners = _corners(rows)
    if "row\\column" not in corners:
        return rows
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


def _us_census_bureau(rows: list[Row]) -> list[Row]:
    """The US Census Bureau indents its labels with dots, so that the age 10 is '.10'."""
    if not any(re.match(r"\.+(?:[^\W\d]|\d+(?:\+| [a-z]))", cells[0]) for _, cells in rows[:_LONG_WINDOW]):
        return rows
    return [(number, [cells[0].lstrip(".") or cells[0], *cells[1:]]) for number, cells in rows]


def _sdmx_labels(rows: list[Row]) -> list[Row]:
    """Eurostat's SDMX-CSV joins a code to its label without the space that the standard has, as in 'F:Females'."""
    if not rows or rows[0][1][0] not in ("DATAFLOW", "STRUCTURE"):
        return rows
    joined = {cell for _, cells in rows for cell in cells[1:] if ":" in cell}
    spaced = {cell: _CODE_AND_LABEL.sub(r"\1: ", cell) for cell in joined if not _NO_LABEL.search(cell)}
    return [(number, [spaced.get(cell, cell) for cell in cells]) for number, cells in rows] if spaced else rows


def _kosis(rows: list[Row]) -> list[Row]:
    """Korea's statistical service names the sexes as items with a unit, such as 'Male (Person)'."""
    top = [cell for _, cells in rows[:_WINDOW] for cell in cells[:12] if cell.endswith((")", "]"))]
    if not any(item and item[1] for item in map(_KOSIS_ITEM.fullmatch, top)):
        return rows

    def sex_or_cell(cell: str) -> str:
        item = _KOSIS_ITEM.fullmatch(cell)
        return (item[1] or "Total") if item else cell

    return [(number, list(map(sex_or_cell, cells))) for number, cells in rows]


def _imach(rows: list[Row]) -> list[Row]:
    """The program IMaCh has a column pij for each move from i to j, between the ages Agex and Agex+h."""
    top = next((i for i, (_, cells) in enumerate(rows[:_WINDOW]) if _are_moves(cells)), None)
    if top is None:
        return rows
    number, names = rows[top]
    moves = [j for j, name in enumerate(names) if _IMACH_MOVE.fullmatch(name)]
    labels = [j for j in range(len(names)) if j not in moves]
    titles = rows[:top]
    # Rows of units and footnotes have neither an age nor a probability.
    body = [(number, cells) for number, cells in rows[top + 1 :] if any(map(written, cells))]
    first_age = next((j for j in labels if re.fullmatch(r"(?i)age ?x?", names[j])), None)
    last_age = next((j for j in labels if re.fullmatch(r"(?i)age ?x?[\W_]?h", names[j])), None)
    if first_age is not None and last_age is not None:
        limits = [[value_of(cell_at(cells, j), ".") or 0 for j in (first_age, last_age)] for _, cells in body]
        steps = {round(end - start, 2) for start, end in limits}
        if len(steps) == 1:
            titles = [*titles, (number, [f"{steps.pop():g} year transition probabilities"])]
            labels.remove(last_age)
    table = [(number, [*("age" if j == first_age else names[j] for j in labels), "from", "to", "probability"])]
    for number, cells in body:
        row_labels = [cell_at(cells, j) for j in labels]
        table += [(number, [*row_labels, *names[j][-2:], cell_at(cells, j)]) for j in moves]
    return titles + table


def _are_moves(cells: list[str]) -> bool:
    """Whether a row's headings pij fill a matrix, as a survey's questions p11, p12 and so on do not."""
    moves = {cell[-2:] for cell in cells if _IMACH_MOVE.fullmatch(cell)}
    if not {"11", "12"} <= moves:
        return False
    living = int(max(moves)[0])
    ends = int(max(move[1] for move in moves))
    return len(moves) == living * ends and ends - living in (0, 1)


def _eurostat(column: Column) -> list[Column]:
    """Eurostat packs its labels into one column: freq,unit,age,sex,geo\\TIME_PERIOD."""
    if "\\" not in column.name or role_of(column.name):
        return [column]
    names = column.name.split("\\")[0].split(",")
    parts = [cell.split(",") for cell in column.cells]
    if any(len(part) != len(names) for part in parts):
        return [column]
    return [
        replace(column, headings=(name.strip(),), cells=[part[i].strip() for part in parts], is_label=True)
        for i, name in enumerate(names)
    ]


def _sdmx_and_statistics_canada(columns: list[Column]) -> list[Column]:
    """Beside a column of units, a status of a letter or two is a value's quality, and no state of health.

    SDMX also puts a blank column, for the value's label, beside that of the values.
    """
    if not any(names_units(column.name) for column in columns):
        return columns
    kept = []
    for column in columns:
        name = bare(column.name)
        if name == "status" and all(len(text) < 2 or is_missing(text) for text in set(column.cells)):
            kept.append(replace(column, headings=(f"{column.name} flag",), former_name=column.name))
        elif any(column.cells) or name != "observation value":
            kept.append(column)
    return kept


_FOR_ROWS: tuple[Callable[[list[Row]], list[Row]], ...] = (
    _australian_time_series,
    _society_of_actuaries,
    _us_census_bureau,
    _sdmx_labels,
    _kosis,
    _imach,
)

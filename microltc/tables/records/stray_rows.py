"""The rows among records that are none: units, headings again, comments, totals and footnotes."""

import re
from collections import defaultdict
from collections.abc import Iterable

import polars as pl

from microltc.base.axes import SEXES
from microltc.tables import vocabulary
from microltc.tables.labels import is_total_of_records, parse_sex
from microltc.tables.numbers import is_missing
from microltc.tables.records.table import Records
from microltc.tables.words import unit_in

_UNIT = re.compile(r"[(\[].*[)\]]|years|months|weeks|days", re.I)
_SHORTER_THAN_A_YEAR = re.compile(vocabulary.words("records.shorter_than_a_year"), re.I)
_FOOTNOTE = re.compile(r"(?:#|[*†]|(?:notes?|sources?)\b).* ", re.I)
_NUMBERED_ID = re.compile(r"# \w*\d\w*")
_TOTALS = r"(?i)^(?:grand |sub-?)?total"


def units_under_headings(cells: list[pl.Series]) -> dict[int, str]:
    """By column, the units in a first row of units that change what the numbers are worth."""
    first_row = _texts(cells, 0) if len(cells[0]) else []
    if not _are_units(first_row):
        return {}
    units = {index: text.strip("()[]") for index, text in enumerate(first_row)}
    return {index: unit for index, unit in units.items() if _SHORTER_THAN_A_YEAR.fullmatch(unit) or unit_in(unit)}


def find_stray_rows(records: Records, headings: list[str]) -> dict[str, list[int]]:
    """The numbers of the rows that are no records, by what they are."""
    if records.rows.is_empty():
        return {}
    cells = [column.cells for column in records.columns]
    reasons: dict[int, str] = {}
    if _are_units(_texts(cells, 0)):
        reasons[0] = "a row of units"
    for index in _suspects(records, headings):
        texts = _texts(cells, index)
        if texts[: len(headings)] == headings:
            reasons[index] = "the headings again"
        elif texts[0].startswith("# ") and not _NUMBERED_ID.fullmatch(texts[0]):
            reasons[index] = "a comment"
        elif records.columns[0].role == "id" and _is_total(texts):
            reasons[index] = "a total"
    for index in reversed(range(len(records.rows))):
        reason = reasons.get(index) or _closing_row(_texts(cells, index))
        if reason is None or (reason == "a total" and records.kind.keeps_totals):
            break
        reasons[index] = reason

    strays = defaultdict(list)
    for index in sorted(reasons):
        strays[reasons[index]].append(records.rows[index])
    return dict(strays)


def _suspects(records: Records, headings: list[str]) -> Iterable[int]:
    """The few rows, among perhaps millions, that are worth a closer look."""
    first = records.columns[0]
    named_index = next(index for index, heading in enumerate(headings) if heading)
    is_suspect = (records.columns[named_index].text == headings[named_index]) | first.text.str.starts_with("# ")
    if first.role == "id":
        is_suspect |= first.text.str.contains(_TOTALS)
    return is_suspect.arg_true()


def _texts(cells: list[pl.Series], index: int) -> list[str]:
    values = (series[index] for series in cells)
    return ["" if value is None else str(value) for value in values]


def _are_units(texts: list[str]) -> bool:
    return all(is_missing(text) or _UNIT.fullmatch(text) for text in texts)


def _names_a_sex(texts: list[str]) -> bool:
    return any(parse_sex(text) in SEXES for text in texts)


def _is_total(texts: list[str]) -> bool:
    """A row with a sex is somebody's."""
    return is_total_of_records(texts[0]) and not _names_a_sex(texts)


def _closing_row(texts: list[str]) -> str | None:
    """What a row at the foot of the table is, unless it is a record."""
    if _is_total(texts):
        return "a total"
    is_lone_sentence = " " in texts[0] and not any(texts[1:])
    is_marked = _FOOTNOTE.match(texts[0]) and not _NUMBERED_ID.fullmatch(texts[0]) and not _names_a_sex(texts)
    return "a footnote" if is_lone_sentence or is_marked else None

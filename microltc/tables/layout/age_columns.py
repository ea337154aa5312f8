"""Bands of ages that take two columns: a first age, and a last age or a width."""

import re
from dataclasses import replace

from microltc.tables import vocabulary
from microltc.tables.labels import parse_ages
from microltc.tables.layout.table import Column
from microltc.tables.source import Source
from microltc.tables.words import bare, role_of

_AGE = vocabulary.words("headings.age_beside_a_limit")
_PARTS = vocabulary.section("age_limits")
_OLDEST_END = 150  # a last age past this is a code for an open band


def _part(name: str) -> str | None:
    text = bare(name)
    if re.fullmatch(r"(?:band |interval )?width|span", text):
        return "width"
    patterns = {part: rf"{_AGE} ?(?:{words})|(?:{words})(?: of)? ?{_AGE}" for part, words in _PARTS.items()}
    return next((part for part, pattern in patterns.items() if re.fullmatch(pattern, text)), None)


def with_joined_ages(source: Source, columns: list[Column]) -> list[Column]:
    """The columns, with one of bands in the place of those that describe them."""
    parts = {}
    for column in columns:
        if part := _part(column.name):
            parts[part] = column
    ages = next((column for column in columns if role_of(column.name) == "ages"), None)
    first = parts.get("first") or ages
    if first is None:
        return columns
    if "width" not in parts:
        widths = [column for column in columns if bare(column.name) == "n" and _are_widths(first.cells, column.cells)]
        if widths:
            parts["width"] = widths[0]
    if not parts:
        return columns
    if ages and not all(cell.isdigit() for cell in ages.cells if parse_ages(cell)) and "first" in parts:
        joined = ages
    elif end := parts.get("width") or parts.get("last"):
        pairs = list(zip(first.cells, end.cells, strict=True))
        labels = {pair: _band(*pair, is_width="width" in parts) for pair in set(pairs)}
        joined = replace(first, headings=("age",), cells=[labels[pair] for pair in pairs], former_name=first.name)
    else:
        joined = ages or replace(first, headings=("age",), former_name=first.name)
    for column in parts.values():
        source.account.remark(f"the column '{column.shown}' describes the bands of ages.")
    replaced = [column for column in (*parts.values(), ages) if column and column is not first]
    return [joined if column is first else column for column in columns if not column.is_among(replaced)]


def _are_widths(starts: list[str], widths: list[str]) -> bool:
    """Whether a column n holds the steps to the next ages, as in a life table, and so is no survey's size."""
    pairs = [
        (int(later) - int(age), width)
        for age, later, width in zip(starts, [start.rstrip("+") for start in starts[1:]], widths, strict=False)
        if age.isdigit() and later.isdigit() and int(later) > int(age)
    ]
    return bool(pairs) and all(str(step) == width for step, width in pairs)


def _band(first: str, end: str, is_width: bool) -> str:
    if not first.isdigit():
        return first
    if not end.isdigit() or int(end) > _OLDEST_END or (is_width and int(end) == 0):
        return f"{first}+"
    last = int(first) + int(end) - 1 if is_width else int(end)
    return first if last == int(first) else f"{first}-{last}"

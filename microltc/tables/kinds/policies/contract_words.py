"""The terms that a policy file gives in words: the kind of indexation, and the changes in the premium."""

import re

import polars as pl

from microltc.base.limits import EARLIEST_YEAR, LATEST_YEAR
from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.records.column import RecordColumn

_INDEXATION_TYPES = vocabulary.section("indexation")
_CHANGE = re.compile(r"""["']?(\d{4})["']?\s*[=:]\s*(\d+(?:[.,]\d{1,3}(?!\d)|\.\d+)?)""")
_LARGEST_CHANGE = 10  # a larger factor is more likely to be a percentage


def indexation_types_in(column: RecordColumn) -> pl.Series:
    """Return 'simple', 'compound' or 'none' for each cell, and null for a blank."""

    def convert(text: str) -> str | None:
        words = re.sub(r" (?:inflation|indexation|interest)$", "", plain(text))
        if name := vocabulary.first_key(_INDEXATION_TYPES, words):
            return name
        if column.without_missing().text.eq(text).any():
            column.refuse_text(
                text, "is no kind of indexation. Write compound, simple or none, or use the option drop."
            )
        return None

    return column.converted(convert, pl.String)


def changes_from(text: str) -> dict[int, float] | None:
    """Return the factors by year in a text such as '2028=1.2; 2030=1.1', or None if it is no such text."""
    if plain(text) == "none":
        return {}
    pairs = _CHANGE.findall(text)
    changes = {int(year): float(factor.replace(",", ".")) for year, factor in pairs}
    is_all_read = bool(pairs) and len(changes) == len(pairs) and not _CHANGE.sub("", text).strip(" ;,{}")
    are_likely = all(EARLIEST_YEAR <= year <= LATEST_YEAR and changes[year] <= _LARGEST_CHANGE for year in changes)
    return changes if is_all_read and are_likely else None


def premium_changes_in(column: RecordColumn) -> pl.Series:
    """Return the texts that `changes_from` reads, and null for a blank."""
    given = set(column.without_missing().distinct())

    def convert(text: str) -> str | None:
        if changes_from(text) is not None:
            return text
        if text in given:
            column.refuse_text(text, "is no change of premium. Write each year with its factor: 2028=1.2; 2030=1.1.")
        return None

    return column.converted(convert, pl.String)

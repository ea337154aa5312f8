"""The cells of records as sexes, as yes or no, as states and as ids."""

import re
from collections.abc import Iterable, Mapping
from typing import Any

import polars as pl

from microltc.base.axes import SEXES
from microltc.base.text import plain
from microltc.tables.label_options import as_code
from microltc.tables.labels import is_no_answer, is_not_stated, parse_sex
from microltc.tables.records.column import RecordColumn
from microltc.tables.sexes import usual_meanings

_YES = ("true", "t", "yes", "y", "1")
_NO = ("false", "f", "no", "n", "0")


def _sex_of(label: str) -> str | None:
    sex = parse_sex(label)
    return sex if sex in SEXES else None


def unknown_sexes(column: RecordColumn) -> list[str]:
    """The labels that name neither sex, and do not say that the sex is not known."""
    labels = column.distinct()
    return [label for label in labels if not (_sex_of(label) or is_no_answer(label) or is_not_stated(label))]


def sexes_in(column: RecordColumn) -> pl.Series:
    """'female' or 'male'; null where the sex is not known."""
    if unknown := unknown_sexes(column):
        fault = "is neither female nor male. Write F or M, or say what each code means with the option recode"
        meanings = usual_meanings(set(map(as_code, unknown)))
        if meanings is None or "total" in meanings.values():
            column.refuse_text(unknown[0], f"{fault}, as in sex:{unknown[0]}=female.")
        column.refuse_text(
            unknown[0],
            f"{fault}. These are the commonest; check them against the file's notes.",
            {"recode": {"sex": meanings}},
        )
    return column.converted(_sex_of, pl.String)


def flags_in(column: RecordColumn) -> pl.Series:
    """True or false; null where a cell is missing."""

    def convert(text: str) -> bool:
        if as_code(text) not in _YES + _NO:
            column.refuse_text(text, "is neither yes nor no. Write one of those, or 1 or 0, or leave it blank.")
        return as_code(text) in _YES

    return column.without_missing().converted(convert, pl.Boolean)


def one_spelling(labels: Iterable[str]) -> dict[str, str]:
    """Each label's one spelling among those that differ only in case, accents, a last point, or 1.0 for 1.

    It is the shortest, and one without accents if there is one, so that the order of the rows does not matter.
    """
    keys = {label: re.sub(r"(?<=\d)[.,]0+$", "", plain(label).rstrip(".")) for label in labels}
    best_last = sorted(keys, key=lambda label: (label.isascii(), -len(label), label))
    spellings = {keys[label]: label for label in best_last}
    return {label: spellings[key] for label, key in keys.items()}


def ids_in(column: RecordColumn) -> pl.Series:
    """The ids as text. None may be blank."""
    ids = column.text
    column.refuse(ids.is_null(), "is no id. Fill it in.")
    if ids.str.contains(r"^\d+\.0$").all():  # whole numbers that passed through a float
        return ids.str.strip_suffix(".0")
    return ids


def require_unique_ids(
    column: RecordColumn, remedy: str, within: pl.DataFrame | None = None, add: Mapping[str, Any] | None = None
) -> None:
    """Refuse an id that is listed twice, unless its rows differ in the columns of `within`."""
    if column.text.n_unique() == len(column.cells):
        return
    keys = column.text.to_frame("id").hstack([] if within is None else within.get_columns())
    is_repeat = keys.select(~pl.struct(pl.all()).is_first_distinct()).to_series()
    if is_repeat.any():
        first_rows = keys.with_columns(row=column.rows).select(pl.first("row").over(keys.columns)).to_series()
        earlier = column.source.account.describe_row(first_rows.filter(is_repeat)[0])
        column.refuse(is_repeat, f"is listed twice: it is the id of {earlier} too. {remedy}", add)

"""The cells of a policy file, as numbers, dates and choices. What could be read two ways is asked about."""

import re
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from datetime import date
from typing import Any, Literal, NoReturn

import polars as pl

from microltc.base.limits import EARLIEST_YEAR, LATEST_YEAR
from microltc.base.text import plain
from microltc.tables.kinds.policies.headings import SPANS, unit_named
from microltc.tables.numbers import decimal_mark, is_missing, value_of, written
from microltc.tables.source import Source

DateOrder = Literal["day-first", "month-first"]
_CURRENCY = re.compile(r"[$£€¥]|\b(?:usd|gbp|eur|aud|cad|chf|jpy)\b", re.I)
_WITHOUT_LIMIT = re.compile("life|lifetime|for life|whole life|unlimited|no limit|none|inf")
_WITH_SPAN = re.compile(r"(.*\d)[ -]?([a-z]+)", re.I)
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME_OF_DAY = re.compile(r"[ T]\d\d?:\d\d.*")
_YEAR_FIRST = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)|(\d{4})(\d\d)(\d\d)")
_YEAR_LAST = re.compile(r"(\d\d?)([-/.])(\d\d?)\2(\d{4})")
_YES_OR_NO = dict.fromkeys(("true", "t", "yes", "y", "1"), True) | dict.fromkeys(("false", "f", "no", "n", "0"), False)


@dataclass(frozen=True)
class RecordColumn:
    """One column of a table that has a row for each policy. Its cells are text, or a data frame's own type."""

    source: Source
    heading: str
    cells: pl.Series  # null where blank
    rows: pl.Series  # each cell's row in the file

    def refuse(self, wrong: pl.Series, message: str) -> None:
        """Refuse the first cell that is `wrong`. `message` follows the cell's text."""
        if wrong.any():
            at = wrong.arg_true()[0]
            cell = self.cells[at]
            text = "the blank cell" if cell is None else f"'{str(cell)[:60]}'"
            raise self.source.error(f"{text} {message}", self.rows[at], self.heading)

    def refuse_text(self, text: str, message: str) -> NoReturn:
        raise self.source.error(f"'{text[:60]}' {message}", self.rows[self.text.index_of(text) or 0], self.heading)

    @property
    def text(self) -> pl.Series:
        text = self.cells.cast(pl.String)
        return text.str.replace(r"\.0$", "") if self.cells.dtype.is_float() else text

    def distinct(self) -> list[str]:
        return self.text.drop_nulls().unique(maintain_order=True).to_list()

    def converted(self, convert: Callable[[str], Any], kind: Any) -> pl.Series:
        """Each distinct text is converted once."""
        texts = self.distinct()
        values = pl.Series([convert(text) for text in texts], dtype=kind)
        return self.text.replace_strict(pl.Series(texts, dtype=pl.String), values, default=None, return_dtype=kind)


def _figure(text: str) -> str:
    """The number alone, without a currency or a unit of time."""
    text = _CURRENCY.sub("", text).strip()
    spanned = _WITH_SPAN.fullmatch(text)
    return spanned[1] if spanned and unit_named(SPANS, spanned[2]) else text


def settle_decimal_mark(columns: list[RecordColumn], money: list[RecordColumn], separator: str) -> str:
    """The file's decimal mark, from all its columns of numbers. Those of `money` are among them."""
    columns = [column for column in columns if column.cells.dtype == pl.String]
    if not columns:
        return "."
    if chosen := columns[0].source.options.decimal:
        return chosen
    texts = pl.concat(column.cells for column in columns).drop_nulls()
    marked = texts.filter(texts.str.contains("[.,]"))
    # Cells of one shape prove the same, so one of each is enough. A leading 0 is part of the shape.
    shapes = marked.str.replace_all(r"\B\d", "1").str.replace_all("[1-9]", "1")
    examples = {_figure(text): text for text in marked.filter(shapes.is_first_distinct())}
    mark, doubtful = decimal_mark(examples, separator or ";")
    # Money has no third decimal, so in a sum the doubtful mark is as likely to be one of thousands.
    in_money = [text for text in doubtful if mark and mark in text and _holding(money, examples[text])]
    if mark is None or in_money:
        text = examples[(in_money or doubtful)[0]]
        _holding(columns, text)[0].refuse_text(
            text, "leaves it in doubt whether the decimal mark is a point or a comma. Give the option decimal."
        )
    return mark


def _holding(columns: list[RecordColumn], text: str) -> list[RecordColumn]:
    return [column for column in columns if (column.text == text).any()]


def numbers_in(
    column: RecordColumn, mark: str, unlimited: bool = False, percent: bool = False, in_percent: bool = False
) -> pl.Series:
    """The column's numbers. With `unlimited`, a word such as 'lifetime' is infinity.

    With `percent`, 3% is 0.03; and so is a bare 3, if the column is `in_percent`.
    """
    if column.cells.dtype.is_numeric():
        return column.cells.cast(pl.Float64) / (100 if in_percent else 1)

    def convert(text: str) -> float | None:
        if unlimited and _WITHOUT_LIMIT.fullmatch(plain(text)):
            return float("inf")
        if is_missing(text):
            return None
        value, parts = value_of(_figure(text), mark), written(_figure(text))
        if value is None or parts is None or parts.unit not in ("", "%" * percent):
            column.refuse_text(text, "is no number of the kind that this column needs. Mend it, or leave it blank.")
        return value / 100 if parts.unit or in_percent else value

    # Most cells are plain, and Polars reads those at once.
    text = column.text
    is_plain = text.str.contains(rf"^[0-9]{{1,15}}(\{mark}[0-9]+)?$".replace("\\,", ",")).fill_null(False)
    plainly = text.set(~is_plain, None).str.replace(",", ".").cast(pl.Float64) / (100 if in_percent else 1)
    others = RecordColumn(column.source, column.heading, text.set(is_plain, None), column.rows)
    _require_one_currency(others)
    return plainly.zip_with(is_plain, others.converted(convert, pl.Float64))


def _require_one_currency(column: RecordColumn) -> None:
    signs = {found[0].lower(): text for text in column.distinct() if (found := _CURRENCY.search(text))}
    if len(signs) > 1:
        one, other, *_ = signs.values()
        column.refuse_text(other, f"is in another currency than '{one}'. Give all amounts in one.")


def spans_in(column: RecordColumn) -> pl.Series:
    """The unit that each cell names, as in '90 days', in years; null where it names none."""
    if column.cells.dtype != pl.String:
        return pl.Series([None] * len(column.cells), dtype=pl.Float64)
    words = RecordColumn(column.source, column.heading, column.cells.str.extract(r"\d[ -]?([A-Za-z]+)$"), column.rows)
    return words.converted(lambda word: unit_named(SPANS, word), pl.Float64)


def flags_in(column: RecordColumn) -> pl.Series:
    def convert(text: str) -> bool:
        if plain(text) not in _YES_OR_NO:
            column.refuse_text(text, "is neither yes nor no. Write one of those, or leave it blank.")
        return _YES_OR_NO[plain(text)]

    return column.converted(convert, pl.Boolean)


def settle_date_order(columns: Iterable[RecordColumn], given: DateOrder | None) -> DateOrder:
    """Whether 01/03/2010 is in March or in January. Any date of the file that can be read only one way settles it."""
    if given:
        return given
    proofs: dict[DateOrder, tuple[RecordColumn, str]] = {}
    doubtful = None
    for column in columns:
        for text in column.distinct():
            if found := _YEAR_LAST.fullmatch(_TIME_OF_DAY.sub("", text)):
                first, second = int(found[1]), int(found[3])
                if max(first, second) > 12 or found[2] == ".":  # dates with points begin with the day
                    proofs.setdefault("month-first" if second > 12 else "day-first", (column, text))
                elif first != second:
                    doubtful = doubtful or (column, text)
    if len(proofs) == 2:
        column, text = proofs["month-first"]
        column.refuse_text(text, f"has the month first, but '{proofs['day-first'][1]}' the day. Write all dates alike.")
    if doubtful and not proofs:
        doubtful[0].refuse_text(
            doubtful[1], "may have the day or the month first. Give the option dates, as day-first or month-first."
        )
    return next(iter(proofs), "day-first")


def dates_in(column: RecordColumn, order: DateOrder) -> pl.Series:
    def convert(text: str) -> date | None:
        if is_missing(text):
            return None
        if re.fullmatch(r"\d{4}", text):
            column.source.note(f"a year alone, in the column '{column.heading}', is read as its 1 January.")
        try:
            day = date(*_date_parts(_TIME_OF_DAY.sub("", text), order))
        except ValueError:
            day = date.min
        if not EARLIEST_YEAR <= day.year <= LATEST_YEAR:
            serial = " In a spreadsheet, give the column a date's format." * bool(re.fullmatch(r"\d{5}", text))
            column.refuse_text(text, f"is no date with a year of four digits. Write it as 2010-03-01.{serial}")
        return day

    return column.converted(convert, pl.Date)


def _date_parts(text: str, order: DateOrder) -> tuple[int, int, int]:
    if re.fullmatch(r"\d{4}", text):
        return int(text), 1, 1
    if found := _YEAR_FIRST.fullmatch(text):
        year, month, day = (int(part) for part in found.groups() if part)
        return year, month, day
    if found := _YEAR_LAST.fullmatch(text):
        first, second, year = int(found[1]), int(found[3]), int(found[4])
        return (year, second, first) if order == "day-first" else (year, first, second)
    (name,) = re.findall("[a-z]{3,}", text.lower())
    short, long = sorted(re.findall(r"\d+", text), key=len)
    return int(long), _MONTHS.index(name[:3]) + 1, int(short)

"""The cells of records as dates, with one order of day and month for a whole file."""

import re
from collections.abc import Iterable
from datetime import date
from typing import Literal

import polars as pl

from microltc.base.limits import EARLIEST_YEAR, LATEST_YEAR
from microltc.tables.numbers import is_missing
from microltc.tables.records.column import RecordColumn

DateOrder = Literal["day-first", "month-first"]
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_TIME_OF_DAY = r"[ T]\d\d?:\d\d.*"
_YEAR_LAST = r"^(?<first>[0-9]{1,2})(?<gap>[-/., ]+)(?<second>[0-9]{1,2})[-/., ]+[0-9]{4}$"


def _distinct_days(column: RecordColumn) -> pl.DataFrame:
    """Each distinct `text`, and as `day` the same without any time of day."""
    texts = column.text.drop_nulls().unique(maintain_order=True).to_frame("text")
    return texts.with_columns(day=pl.col("text").str.replace(_TIME_OF_DAY, ""))


def settle_date_order(columns: Iterable[RecordColumn], remedy: str = "Write dates as 2020-01-31.") -> DateOrder:
    """Whether 01/03/2010 is in March or in January. Any date that can be read in only one way settles it."""
    first = pl.col("first").cast(pl.Int64)
    second = pl.col("second").cast(pl.Int64)
    has_points = pl.col("gap").str.starts_with(".")
    tests = {
        "day first": first > 12,
        "month first": second > 12,
        "month first, with points": (second > 12) & has_points,
        "points": has_points,
        "doubtful": first != second,
    }
    examples: dict[str, tuple[RecordColumn, str]] = {}
    for column in columns:
        days = _distinct_days(column)
        parts = days.select("text", pl.col("day").str.extract_groups(_YEAR_LAST)).unnest("day")
        for name, test in tests.items():
            texts = parts.filter(test)["text"]
            if len(texts):
                examples.setdefault(name, (column, texts[0]))

    day_first = examples.get("day first")
    if day_first is None and "month first, with points" not in examples:
        day_first = examples.get("points")  # by custom, dates with points begin with the day
    if "month first" in examples:
        column, text = examples["month first"]
        if day_first:
            column.refuse_text(text, f"has the month first, but '{day_first[1]}' the day. Write all dates alike.")
        return "month-first"
    if day_first is None and "doubtful" in examples:
        column, text = examples["doubtful"]
        column.refuse_text(text, f"may have the day or the month first. {remedy}")
    return "day-first"


def dates_in(column: RecordColumn, order: DateOrder) -> pl.Series:
    """The column's dates, which are null where a cell is missing."""
    day = pl.col("day").str.replace_all("[-/., ]+", "-").str.replace(r"^(\d{4})(\d\d)(\d\d)$", "$1-$2-$3")
    forms = {
        r"^\d{4}-\d\d?-\d\d?$": "%Y-%m-%d",
        r"^\d\d?-\d\d?-\d{4}$": "%d-%m-%Y" if order == "day-first" else "%m-%d-%Y",
    }
    # Most dates are all figures, and Polars reads those at once.
    readings = [
        pl.when(day.str.contains(shape)).then(day).str.to_date(form, strict=False) for shape, form in forms.items()
    ]
    days = _distinct_days(column).with_columns(date=pl.coalesce(readings))
    is_read = pl.col("date").dt.year().is_between(EARLIEST_YEAR, LATEST_YEAR).fill_null(False)
    others = days.filter(~is_read)
    other_dates = [_date_of(column, text, words) for text, words in others["text", "day"].iter_rows()]
    days = pl.concat([days.filter(is_read), others.with_columns(date=pl.Series(other_dates, dtype=pl.Date))])
    return column.text.replace_strict(days["text"], days["date"], default=None, return_dtype=pl.Date)


def _date_of(column: RecordColumn, text: str, day: str) -> date | None:
    """A year alone, a month, or a date with the name of its month."""
    if is_missing(text):
        return None
    try:
        if re.fullmatch(r"\d{4}", day):
            column.source.guess("dates", f"a year alone, in the column '{column.heading}', is read as its 1 January.")
            parsed = date(int(day), 1, 1)
        elif month := re.fullmatch(r"(\d{4})[-/., ]+(\d\d?)", day):
            column.source.guess("dates", f"a month alone, in the column '{column.heading}', is read as its 15th day.")
            parsed = date(int(month[1]), int(month[2]), 15)
        else:
            (month_name,) = re.findall("[a-z]{3,}", day.lower())
            day_of_month, year = sorted(re.findall(r"\d+", day), key=len)
            parsed = date(int(year), _MONTHS.index(month_name[:3]) + 1, int(day_of_month))
        if EARLIEST_YEAR <= parsed.year <= LATEST_YEAR:
            return parsed
    except (ValueError, OverflowError):
        pass
    fault = "is no date with a year of four digits. Write it as 2010-03-01."
    if re.fullmatch(r"\d{5}", text):
        fault += " In a spreadsheet, give the column a date's format."
    column.refuse_text(text, fault)

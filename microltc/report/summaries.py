"""Short tables of formatted figures, which the terminal and the page both show."""

import math
from dataclasses import dataclass, replace
from typing import Any

import polars as pl

from microltc.report.rounding import WIDTH_FOR_THREE_DIGITS, Precision, chance_in_words, precision

Tables = dict[str, pl.DataFrame]
PEOPLE, CHANGE = ",.0f", "+,.0f"
MONEY, MONEY_CHANGE, CHANCE = "money", "+money", "chance"  # formats of this module's own: see `format_number`


@dataclass(frozen=True)
class SummaryTable:
    title: str
    header: list[str]
    rows: list[list[str]]  # as people read them
    values: list[tuple[Any, ...]]  # the same cells with every digit, for sorting and for workbooks
    formats: list[str]  # of each column; an empty one marks a label

    @property
    def numeric(self) -> list[bool]:
        return [bool(form) for form in self.formats]


def format_number(value: Any, form: str) -> str:
    if value is None:
        return ""
    if form == CHANCE:
        return chance_in_words(value)
    if form == MONEY_CHANGE:
        return ("+" if value > 0 else "") + format_number(value, MONEY)
    if form != MONEY:
        text = format(value, form)
        return "0" if text in ("+0", "-0") else text
    for size, word in ((1e12, "trillion"), (1e9, "billion"), (1e6, "million")):
        if abs(value) >= size:
            return f"{value / size:,.2f} {word}"
    return f"{value:,.0f}" if abs(value) >= 1000 or not value else f"{round(value, 6):.5g}"


def percent_format(percentages: pl.Series) -> str:
    """Two decimals, or as many more as give the largest of them two digits."""
    largest = max(percentages.abs(), default=0)
    decimals = 1 - math.floor(math.log10(largest)) if largest > 0 else 2
    return f".{min(max(decimals, 2), 8)}f"


def summary_table(title: str, frame: pl.DataFrame, **formats: str) -> SummaryTable:
    """The columns of `frame` that `formats` names, in that order. An empty format marks a label."""
    blank = [column.name for column in frame if 0 < column.null_count() == len(frame)]
    formats = {name: form for name, form in formats.items() if name in frame.columns and name not in blank}
    values = frame.select(list(formats)).rows() if formats else [()] * len(frame)
    rows = [[format_number(value, form) for value, form in zip(row, formats.values(), strict=True)] for row in values]
    return SummaryTable(title, [name.replace("_", " ") for name in formats], rows, values, list(formats.values()))


def banded_table(title: str, frame: pl.DataFrame, centre: str = "expected", /, **formats: str) -> SummaryTable:
    """A `summary_table` whose people or money are rounded to what each row's band supports.

    The band of the column `centre` is in the columns `low` and `high`, which need not be shown. Other columns of
    the same quantity are rounded as `centre` is.
    """
    people = formats[centre] in (PEOPLE, CHANGE)
    return _rounded(summary_table(title, frame, **formats), _precisions(frame, centre, people), people)


def yearly_table(frame: pl.DataFrame, form: str) -> SummaryTable:
    """The columns expected, low and high for years in a row.

    However wide its band, a year keeps three digits, or a steady rise would seem to come in jumps.
    """
    people = form == PEOPLE
    width = pl.min_horizontal(pl.col("high") - pl.col("low"), WIDTH_FOR_THREE_DIGITS * pl.col("expected").abs())
    precisions = _precisions(frame.with_columns(low=0, high=width), "expected", people)
    return _rounded(summary_table("", frame, expected=form, low=form, high=form), precisions, people)


def _precisions(frame: pl.DataFrame, centre: str, people: bool) -> list[Precision]:
    bands = frame.select(centre, "low", "high").rows()
    return [precision(middle or 0, low, high, people) for middle, low, high in bands]


def _rounded(table: SummaryTable, precisions: list[Precision], people: bool) -> SummaryTable:
    """The table with each row's people, or else its money, written to that row's precision."""
    rounded = (PEOPLE, CHANGE) if people else (MONEY, MONEY_CHANGE)

    def cell(written: Precision, value: float, form: str) -> str:
        return (written.digits if people else written.words)(value, signed=form.startswith("+"))

    rows = []
    for written, values, texts in zip(precisions, table.values, table.rows, strict=True):
        cells = zip(values, texts, table.formats, strict=True)
        rows.append([cell(written, x, form) if form in rounded and x is not None else text for x, text, form in cells])
    return replace(table, rows=rows)


def side_by_side(first: SummaryTable, *others: SummaryTable) -> SummaryTable:
    """One table from several with the same rows, under the first's title."""
    joined = first
    for other in others:
        joined = SummaryTable(
            title=first.title,
            header=joined.header + other.header,
            rows=[left + right for left, right in zip(joined.rows, other.rows, strict=True)],
            values=[left + right for left, right in zip(joined.values, other.values, strict=True)],
            formats=joined.formats + other.formats,
        )
    return joined


def headed(table: SummaryTable, *header: str) -> SummaryTable:
    return replace(table, header=list(header))


def first_rows(table: SummaryTable, title: str, count: int) -> SummaryTable:
    return replace(table, title=title, rows=table.rows[:count], values=table.values[:count])


def years_by_name(title: str, frame: pl.DataFrame, by: str, column: str, form: str) -> SummaryTable:
    """A row for each year, and a column for each name in `by`. Users' names are headings, never a frame's columns."""
    years = frame.select("year").unique().sort("year")
    by_name = frame.partition_by(by)
    columns = [years.join(series, "year", "left", maintain_order="left")[column].to_list() for series in by_name]
    values = list(zip(years["year"], *columns, strict=True))
    formats = ["d", *[form] * len(by_name)]
    rows = [list(map(format_number, row, formats)) for row in values]
    return SummaryTable(title, ["year", *(series[by][0] for series in by_name)], rows, values, formats)


def in_last_year(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.filter(pl.col("year") == pl.col("year").max())


def every_tenth_year(frame: pl.DataFrame) -> pl.DataFrame:
    """Every tenth year from the first, and the last."""
    year = pl.col("year")
    return frame.filter(((year - year.min()) % 10 == 0) | (year == year.max()))


def all_ages_and_sexes(table: pl.DataFrame, state: str = "care") -> pl.DataFrame:
    return table.filter(sex="all", ages="all", state=state)


def shortened(table: pl.DataFrame, most: int = 40) -> pl.DataFrame:
    return table.gather_every(max(math.ceil(len(table) / most), 1))

"""What the tests of sense share."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import polars as pl

OPEN_BAND_YEARS = 10  # how long an open band is taken to last


class Doubt(NamedTuple):
    subject: str
    text: str


SenseTest = Callable[[pl.DataFrame], Iterator[Doubt]]


def with_age_limits(table: pl.DataFrame) -> pl.DataFrame:
    """Return the table with each band's first age `low`, its last age `high` and its `middle`."""
    low = pl.col("ages").str.extract(r"^(\d+)").cast(pl.Int64)
    high = pl.col("ages").str.extract(r"(\d+)$").cast(pl.Int64)
    open_end = pl.max_horizontal(low + OPEN_BAND_YEARS - 1, 89)
    table = table.with_columns(low=low, high=high.fill_null(open_end))
    return table.with_columns(middle=(pl.col("low") + pl.col("high") + 1) / 2)


def for_each(table: pl.DataFrame, keys: tuple[str, ...], **figures: pl.Expr) -> pl.DataFrame:
    """Return the figures for each value of those keys that the table has. Any areas are pooled."""
    present = [key for key in keys if key in table.columns]
    if not present:
        return table.select(**figures)
    return table.group_by(present, maintain_order=True).agg(**figures)


def first_where(figures: pl.DataFrame, is_odd: pl.Expr) -> dict[str, float] | None:
    odd = figures.filter(is_odd)
    return odd.row(0, named=True) if len(odd) else None


def when(figures: dict[str, float]) -> str:
    return f"in {figures['year']}, " if "year" in figures else ""

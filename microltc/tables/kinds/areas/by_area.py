"""A tidy table that was read area by area: each area's rows, and those of all the areas together."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from microltc.base.axes import Floats, describe_runs
from microltc.base.errors import listed
from microltc.base.text import plain
from microltc.tables.labels import names_everyone
from microltc.tables.source import Source


@dataclass(frozen=True)
class AreaNames:
    """The labels in the column of areas of a table of people."""

    shares: dict[str, float]  # each area's share of the people at the start, in the table's order
    totals: list[str]  # sums of other rows, which are not areas
    empty: list[str]
    total: str | None  # the total of all the areas, if the table has one
    country: frozenset[str]  # the names of the areas' country, as `plain` writes them

    def is_national(self, name: str) -> bool:
        return name not in self.shares and (name == self.total or names_everyone(name) or plain(name) in self.country)


@dataclass(frozen=True)
class AreaTable:
    """One of a scenario's tables. An area that is not in `own` takes the rows of the `whole`."""

    names: AreaNames
    source: Source
    by_area: dict[str, pl.DataFrame]  # of those that have rows of their own
    pooled: pl.DataFrame


def rows_by_area(table: pl.DataFrame) -> dict[str, pl.DataFrame]:
    parts = table.partition_by("area", as_dict=True, include_key=False)
    return {str(area): rows for (area,), rows in parts.items()}


def spelt_as(names: Iterable[str], known: Sequence[str]) -> dict[str, str]:
    """Each name as it is spelt among the `known` ones, where only case, accents or spaces differ; else as it is."""
    names = list(names)
    exact = set(known)
    spellings = {plain(name): name for name in exact.difference(names)}
    return {name: name if name in exact else spellings.pop(plain(name), name) for name in names}


def with_one_spelling(source: Source, table: pl.DataFrame) -> pl.DataFrame:
    """Join an area's rows that spell it in several ways. Names whose rows overlap, as Mace and Macé may, stay apart."""
    spellings: dict[str, list[str]] = {}
    for name in table["area"].unique(maintain_order=True):
        spellings.setdefault(plain(name).rstrip("."), []).append(name)
    keys = [key for key in ("year", "sex") if key in table.columns]
    first: dict[str, str] = {}
    for names in spellings.values():
        if len(names) < 2 or not keys:
            continue
        series = table.filter(pl.col("area").is_in(names)).select("area", *keys).unique()
        if not series.drop("area").is_duplicated().any():
            first |= dict.fromkeys(names[1:], names[0])
    if not first:
        return table
    source.note(f"read {listed(f'{other} as {name}' for other, name in first.items())}.")
    table = table.with_columns(pl.col("area").replace(first))
    return table.with_row_index().sort(pl.col("index").min().over("area"), *keys, maintain_order=True).drop("index")


def added_up(tables: Iterable[pl.DataFrame]) -> pl.DataFrame:
    """The sum of tidy tables of counts."""
    rows = pl.concat(tables)
    keys = [column for column in rows.columns if column != "count"]
    return rows.group_by(keys, maintain_order=True).agg(pl.sum("count")) if keys else rows.sum()


def counts_matrix(table: pl.DataFrame) -> Floats:
    """Return a tidy table's counts as [area, cell], with the areas in the table's order."""
    cell = pl.struct(pl.exclude("area", "count")).rank("dense")
    area = pl.col("area").replace_strict({name: i for i, name in enumerate(table["area"].unique(maintain_order=True))})
    areas, cells = table.select(area, cell=cell - 1).to_numpy().T
    matrix = np.zeros((areas.max() + 1, cells.max() + 1))
    matrix[areas, cells] = table["count"].to_numpy()
    return matrix


def require_same_years(source: Source, by_area: dict[str, pl.DataFrame]) -> None:
    years = {name: set(rows["year"].unique()) for name, rows in by_area.items()}
    every: set[int] = set().union(*years.values())
    for name, its_years in years.items():
        if its_years != every:
            raise source.error(f"the area '{name}' has no rows for {describe_runs(every - its_years)}. Add them.")

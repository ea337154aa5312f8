"""Counts of both sexes together, split as a country's people are."""

import polars as pl

from microltc.base.axes import SEXES
from microltc.tables.arrays import age_bands_of
from microltc.tables.source import People, Source


def split_by_sex(source: Source, table: pl.DataFrame, people: People) -> pl.DataFrame:
    """Return the tidy counts with a row for each sex, in the shares that the `people` have in that year and band."""
    source.guess("sexes", "it counts both sexes together, so each band is split as the country's people are.")
    source.account.applied.add("people")
    keys = [key for key in ("year", "ages") if key in table.columns]
    bands = table.select(keys).unique(maintain_order=True)
    years = bands["year"].to_list() if "year" in keys else [None] * len(bands)
    stocks = {year: people(year) for year in set(years)}
    female_shares = []
    for year, band in zip(years, age_bands_of(bands), strict=True):
        by_sex = stocks[year][:, band.ages].sum(axis=1)
        female_shares.append(float(by_sex[SEXES.index("female")] / by_sex.sum()) if by_sex.sum() else 0.5)
    table = table.join(bands.with_columns(female=pl.Series(female_shares)), keys, maintain_order="left")
    shares = {"female": pl.col("female"), "male": 1 - pl.col("female")}
    both = pl.concat(table.with_columns(pl.col("count") * share, sex=pl.lit(sex)) for sex, share in shares.items())
    both = both.with_row_index("index")
    order = [pl.col("index").min().over(key) for key in ("area", "year") if key in both.columns]
    return both.sort(*order, "index").drop("index", "female")

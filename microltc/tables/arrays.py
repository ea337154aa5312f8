"""Tidy frames as arrays."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from microltc.base.axes import AgeBand, Floats
from microltc.tables.labels import parse_ages


def age_bands_of(frame: pl.DataFrame) -> list[AgeBand]:
    """Each row's band; all ages, if the table has none."""
    labels = frame["ages"] if "ages" in frame.columns else ["0+"] * len(frame)
    return [parse_ages(label) or AgeBand(0, None) for label in labels]


def for_sex(frame: pl.DataFrame, sex: str) -> pl.DataFrame:
    """The rows for one sex, or else those for both."""
    if "sex" not in frame.columns:
        return frame
    return frame.filter(sex=sex if sex in frame["sex"] else "all")


def by_year(frame: pl.DataFrame) -> Iterator[tuple[int | None, pl.DataFrame]]:
    """Each year's rows in order; all of them under None, if the table has no years."""
    if "year" not in frame.columns:
        yield None, frame
        return
    for (year,), rows in frame.sort("year", maintain_order=True).group_by("year", maintain_order=True):
        yield year, rows


def numbers(frame: pl.DataFrame, column: str) -> Floats:
    """A column, with NaN where it is missing."""
    return np.array(frame[column].to_numpy(), dtype=float)


def shares_by_age_band(table: pl.DataFrame, sex: str) -> tuple[list[AgeBand], Floats, Floats | None]:
    """One year of a tidy prevalence table: the bands, the shares [band, state], and any survey sizes."""
    rows = for_sex(table, sex)
    states = table["state"].n_unique()
    first = rows.gather_every(states)
    return (
        age_bands_of(first),
        numbers(rows, "share").reshape(-1, states),
        numbers(first, "size") if "size" in rows.columns else None,
    )


def series_of(frame: pl.DataFrame) -> Iterator[tuple[list[str], pl.DataFrame]]:
    """The rows of each group, year and sex, with the names of those of these columns that the frame has."""
    keys: list[str] = [key for key in ("group", "year", "sex") if key in frame.columns]
    series = frame.partition_by(keys) if keys else [frame]
    for rows in series:
        yield keys, rows

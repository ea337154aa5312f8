"""Figures of a tidy table that its publisher prints too, so that a user can check the reading against them."""

import numpy as np
import polars as pl

from microltc.demography.graduation import closed_expectancy
from microltc.demography.tabulated import own_rates
from microltc.tables.arrays import age_bands_of, by_year, numbers

_MOST_YEARS = 12


def control_totals(kind: str, table: pl.DataFrame) -> list[str]:
    """A line for each year; of many years, for the first and the last few."""
    if kind == "visits":
        return [f"to check: {len(table):,} visits of {table['id'].n_unique():,} people."]
    years = list(by_year(table))
    if len(years) > _MOST_YEARS:
        years = years[:1] + years[1 - _MOST_YEARS :]
    return [_line(kind, year, rows) for year, rows in years]


def _line(kind: str, year: int | None, rows: pl.DataFrame) -> str:
    if "sex" in rows.columns:
        figures = [f"{one_sex['sex'][0]} {_figure(kind, one_sex)}" for one_sex in rows.partition_by("sex")]
    else:
        figures = [f"all {_figure(kind, rows)}"]
    if "count" in rows.columns and len(figures) == 2:
        figures.append(f"together {_amount(float(rows['count'].sum()))}")
    when = "" if year is None else f", {year}"
    return f"to check{when}: {'; '.join(figures)}."


def _amount(number: float) -> str:
    return f"{number:,.2f}".removesuffix(".00")


def _rate(number: object) -> str:
    return np.format_float_positional(number, 4, fractional=False, trim="-") if isinstance(number, float) else "none"


def _figure(kind: str, rows: pl.DataFrame) -> str:
    age_bands = age_bands_of(rows)
    if kind == "fertility":
        widths = [age_band.ages.stop - age_band.low for age_band in age_bands]
        return f"total fertility {numbers(rows, 'rate') @ widths:.3f}"
    if kind == "prevalence":
        able = rows.filter(state=rows["state"][0])
        ends = [f"{1 - share:.2%} at {ages}" for ages, share in able.select("ages", "share").rows()]
        return f"disabled {' and '.join(dict.fromkeys([ends[0], ends[-1]]))}"
    if kind == "mortality" and (age_bands[-1].high is None or age_bands[-1].high >= 85) and len(age_bands) > 2:
        with np.errstate(all="ignore"):
            rates, rated_age_bands = own_rates(rows)
            if np.isfinite(rates[:-1]).all() and rates[-1] > 0:
                expectancy = closed_expectancy(rates.clip(max=10), rated_age_bands)
                return f"life expectancy {expectancy:.2f} at {rated_age_bands[0].low}"
    if kind in ("mortality", "rates", "transitions"):
        return f"{len(rows):,} values, from {_rate(rows[:, -1].min())} to {_rate(rows[:, -1].max())}"
    return _amount(float(rows[:, -1].sum()))

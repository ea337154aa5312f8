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
    years, lines = list(by_year(table)), []
    for year, rows in years if len(years) <= _MOST_YEARS else years[:1] + years[1 - _MOST_YEARS :]:
        parts = rows.partition_by("sex") if "sex" in rows.columns else [rows]
        figures = [f"{own['sex'][0] if 'sex' in own.columns else 'all'} {_figure(kind, own)}" for own in parts]
        if "count" in rows.columns and len(parts) == 2:
            figures.append(f"together {_amount(float(rows['count'].sum()))}")
        lines.append(f"to check{'' if year is None else f', {year}'}: {'; '.join(figures)}.")
    return lines


def _amount(number: float) -> str:
    return f"{number:,.2f}".removesuffix(".00")


def _figure(kind: str, rows: pl.DataFrame) -> str:
    bands = age_bands_of(rows)
    if kind == "fertility":
        widths = [band.ages.stop - band.low for band in bands]
        return f"total fertility {numbers(rows, 'rate') @ widths:.3f}"
    if kind == "prevalence":
        able = rows.filter(state=rows["state"][0])
        ends = [f"{1 - share:.2%} at {ages}" for ages, share in able.select("ages", "share").rows()]
        return f"disabled {' and '.join(dict.fromkeys([ends[0], ends[-1]]))}"
    if kind == "mortality" and (bands[-1].high is None or bands[-1].high >= 85) and len(bands) > 2:
        with np.errstate(all="ignore"):
            rates, own = own_rates(rows)
            if np.isfinite(rates[:-1]).all() and rates[-1] > 0:
                return f"life expectancy {closed_expectancy(rates.clip(max=10), own):.2f} at {own[0].low}"
    if kind in ("mortality", "rates", "transitions"):
        return f"{len(rows):,} values, from {rows[:, -1].min()!s:.8} to {rows[:, -1].max()!s:.8}"
    return _amount(float(rows[:, -1].sum()))

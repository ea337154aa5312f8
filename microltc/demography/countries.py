"""The bundled countries: United Nations, World Population Prospects 2024 (CC BY 3.0 IGO)."""

from collections.abc import Callable
from dataclasses import dataclass
from difflib import get_close_matches
from functools import cache, lru_cache
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl

from microltc.base.axes import Floats, age_bands_from_edges
from microltc.base.errors import InputError
from microltc.base.text import plain
from microltc.demography.balancing import meet_projection
from microltc.demography.graduation import graduate_rates, rates_between_years
from microltc.demography.population import Population

DATA_FILE = Path(__file__).parent / "data" / "countries.parquet"
CREDIT = "United Nations, World Population Prospects 2024, medium variant (CC BY 3.0 IGO)"
FIRST_YEAR, LAST_YEAR, PANDEMIC_YEAR = 1950, 2100, 2020
YEARS = tuple(range(FIRST_YEAR, LAST_YEAR + 1, 10))
POPULATION_AGE_BANDS = age_bands_from_edges(range(0, 101, 5))
RATE_AGE_BANDS = age_bands_from_edges([0, 1, *range(5, 101, 5)])


@dataclass(frozen=True)
class Country:
    """One country's figures as the UN gives them, for each of `YEARS`."""

    code: str
    name: str
    people: Floats  # [year, sex, age band of POPULATION_AGE_BANDS]
    rates: Floats  # [year, sex, age band of RATE_AGE_BANDS]


@cache
def _table() -> pl.DataFrame:
    return pl.read_parquet(DATA_FILE)


def all_countries() -> pl.DataFrame:
    """The code and name of every bundled country."""
    return _table().select("code", "name")


@cache
def country_codes() -> dict[str, str]:
    """Every country's code, by each of its names and codes as `plain` writes them."""
    return {plain(alias): code for code, aliases in _table().select("code", "aliases").rows() for alias in aliases}


def _row(code: str) -> dict[str, Any]:
    return _table().row(_table()["code"].to_list().index(code), named=True)


def find_country(name: str) -> Country:
    """A country by its two- or three-letter code or one of its names."""
    codes = country_codes()
    wanted = plain(name.replace("_", " "))
    if wanted not in codes:
        close = [_row(codes[alias]) for alias in get_close_matches(wanted[:60], codes, 1, 0.3)]
        hint = "".join(f"Did you mean '{row['code']}' ({row['name']})? " for row in close)
        raise InputError(f"'{name}' is not a bundled country. {hint}`microltc countries` lists them all.")
    row = _row(codes[wanted])
    people, rates = (np.array(row[key]).reshape(len(YEARS), 2, -1) for key in ("people", "rates"))
    return Country(row["code"], row["name"], people, rates)


@lru_cache(maxsize=8)
def country_population(code: str) -> Population:
    """A country by single ages and years, from 1950 to 2100."""
    country = find_country(code)
    graduated = graduate_rates(country.rates, RATE_AGE_BANDS)
    # The pandemic's death rates stand for their own year alone, not for the decades on either side.
    typical = [i for i, year in enumerate(YEARS) if year != PANDEMIC_YEAR]
    every_year = range(FIRST_YEAR, LAST_YEAR + 1)
    rates = rates_between_years([YEARS[i] for i in typical], graduated[typical], every_year)
    rates[PANDEMIC_YEAR - FIRST_YEAR] = graduated[YEARS.index(PANDEMIC_YEAR)]
    return meet_projection(YEARS, country.people, POPULATION_AGE_BANDS, rates)


def people_of(country: str, usual_year: int | None) -> Callable[[int | None], Floats]:
    """Return a function that gives the country's people [sex, age] in a year, or in the nearest one that is bundled."""

    def people(year: int | None) -> Floats:
        year = year or usual_year
        if year is None:
            raise InputError("The table has no years. Give the year of the country's people with the option year.")
        stock = country_population(find_country(country).code).stock
        return np.asarray(stock[min(max(year, FIRST_YEAR), LAST_YEAR) - FIRST_YEAR])

    return people


def require_bundled_year(year: int) -> None:
    """Refuse a year that the bundled data do not reach."""
    if not FIRST_YEAR <= year <= LAST_YEAR:
        nearest = min(max(year, FIRST_YEAR), LAST_YEAR)
        raise InputError(
            f"the bundled countries run from {FIRST_YEAR} to {LAST_YEAR}, not to {year}. The nearest year is {nearest}."
        )

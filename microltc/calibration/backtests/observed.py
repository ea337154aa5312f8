"""What a back-test compares its forecasts with: a series' tables, their common ages, and the people in care."""

from dataclasses import replace

import numpy as np
import polars as pl

from microltc.base.axes import AGES, OLDEST, SEXES, AgeBand, Floats, membership
from microltc.base.errors import InputError, listed
from microltc.base.limits import MAX_YEARS
from microltc.calibration.results import CalibrationRequest
from microltc.calibration.series import TABLES_FOR_OWN_SD
from microltc.calibration.surveyed import SurveyedPopulation
from microltc.disability.prevalence import has_sexes
from microltc.tables.arrays import age_bands_of, by_year, for_sex, numbers, shares_by_age_band
from microltc.tables.kinds.demographic.history import read_history
from microltc.tables.labels import parse_ages
from microltc.tables.source import Source

MIN_YEARS = 3
_SAME_POPULATION = 0.1  # the table's own population is taken for the country's if its total is this near


def series_tables(
    source: Source, prevalence: pl.DataFrame, first_year: int | None, tables_per_origin: int | None
) -> dict[int, pl.DataFrame]:
    """Return the rows of each year from `first_year` on, if those are enough to test."""
    tables = {year: rows for year, rows in by_year(prevalence) if year is not None and year >= (first_year or 0)}
    needed = max(MIN_YEARS, (tables_per_origin or 1) + 1)
    if len(tables) < needed:
        has = f"it has {len(tables)} ({listed(tables)})" if tables else "it has no column of years, or none so late"
        raise source.error(
            f"a back-test needs tables for at least {needed} years, and {has}. Add years; from "
            f"{TABLES_FOR_OWN_SD} on, the series also gives its own sd. For fewer, use calibrate."
        )
    if max(tables) - min(tables) > MAX_YEARS:
        raise source.error(f"its years span more than {MAX_YEARS}. Give the option from.")
    return tables


def compared_ages(source: Source, tables: dict[int, pl.DataFrame], asked: str | None) -> AgeBand:
    """Return the ages whose people in care are compared: by default, the widest range that cuts no age band."""
    groupings = []  # the age bands of each year and sex
    lacking = []
    for year, table in tables.items():
        groupings += [shares_by_age_band(table, sex)[0] for sex in SEXES]
        if not all(for_sex(table, sex).height for sex in SEXES):
            lacking.append(year)
    if lacking:
        raise source.error(
            f"it has rows for one sex only in {listed(lacking)}, and a model needs both. Add the other's rows."
        )
    lows = {age_band.low for age_band in groupings[0]}
    highs = {age_band.high for age_band in groupings[0]}
    for age_bands in groupings[1:]:
        lows &= {age_band.low for age_band in age_bands}
        highs &= {age_band.high for age_band in age_bands}
    high = None if None in highs else max((edge for edge in highs if edge is not None), default=-1)
    if not lows or (high is not None and high < min(lows)):
        raise source.error(
            "no range of ages is made of whole bands in every year. Regroup the ages so that the years share their "
            "first and last, or leave out the early years with the option from."
        )
    widest = AgeBand(min(lows), high)
    ages = widest if asked is None else parse_ages(asked)
    if ages is None or ages.low not in lows or ages.high not in highs:
        raise source.error(
            f"the ages {asked} are not whole bands in every year; the first year has {listed(groupings[0], 20)}. "
            f"Give the option ages as a range of them, such as {widest}."
        )
    return ages


def require_yearly_counts(surveyed: SurveyedPopulation, years: list[int]) -> None:
    """One year's counts would start every origin alike, and their ageing would pass for an error of the forecast."""
    if "counts" not in surveyed.files:
        return
    lacking = sorted(set(years) - set(surveyed.given_counts([])))
    if lacking:
        raise InputError(
            f"option counts: a back-test needs the people of each table's year, and has none for {listed(lacking)}. "
            "Add them under a column year, or give the option country alone."
        )


def share_in_care(table: pl.DataFrame, care: list[str]) -> Floats:
    """Return [sex, age]: the table's share in care in the age band of each age."""
    is_care = table["state"].unique(maintain_order=True).is_in(care).to_numpy()
    by_sex = []
    for sex in SEXES:
        age_bands, shares, _ = shares_by_age_band(table, sex)
        by_sex.append((shares @ is_care) @ membership(age_bands))
    return np.array(by_sex)


def in_care(table: pl.DataFrame, care: list[str], ages: AgeBand, people: Floats) -> float:
    """Return the people in care at `ages`: the table's shares times `people` [sex, age]."""
    return float((share_in_care(table, care) * people)[:, ages.ages].sum())


def read_population_column(source: Source) -> pl.DataFrame:
    """Return the table's own column `population` as [area], year, [sex], ages and value, which may be null."""
    options = source.options.model_copy(update={"column": "population", "unit": None, "states": None, "able": None})
    return read_history(replace(source, options=options, notes=[]), "population")


def _population_column(source: Source) -> dict[int, Floats]:
    """Return the people [sex, age] in the table's column `population`, by year, each age band's at its first age."""
    try:
        table = read_population_column(source).drop_nulls("value")
    except InputError:  # most tables have no such column, and the caller says which people it took
        return {}
    sexes_in_a_row = 1 if has_sexes(table) else 2
    people_by_year = {}
    for year, rows in by_year(table):
        people = np.zeros((2, AGES))
        for s, sex in enumerate(SEXES):
            rows_of_sex = for_sex(rows, sex)
            first_ages = [min(age_band.low, OLDEST) for age_band in age_bands_of(rows_of_sex)]
            np.add.at(people[s], first_ages, numbers(rows_of_sex, "value") / sexes_in_a_row)
        people_by_year[int(year or 0)] = people
    return people_by_year


def observed_people(request: CalibrationRequest, projected: dict[int, Floats], ages: AgeBand) -> dict[int, Floats]:
    """Return the table's column of population, if it counts the same people as `projected`; else `projected`."""
    source = request.source
    given = _population_column(source)
    totals = [
        (given[year][:, ages.ages].sum(), people[:, ages.ages].sum())
        for year, people in projected.items()
        if year in given
    ]
    is_near = all(abs(counted - modelled) <= _SAME_POPULATION * modelled for counted, modelled in totals)
    if len(totals) == len(projected) and is_near:
        gap = float(np.mean([counted / modelled - 1 for counted, modelled in totals]))
        note = "the observed numbers are its shares times its own column of population."
        if abs(gap) > 0.02:
            note += f" That differs from the projected one by {gap:+.1%} on average, which counts as error."
        source.note(note)
        return given
    unused = ", since its own column of population is of other people, or lacks some years" if given else ""
    whose = "your counts" if "counts" in request.surveyed.files else "the projected population"
    source.note(f"the observed numbers are its shares times {whose}{unused}.")
    return projected

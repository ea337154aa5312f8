"""A series with a column of areas: each area's tables and people, and the tables of all of them pooled."""

import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np
import polars as pl

from microltc.base.axes import AGES, OLDEST, SEXES, AgeBand, Floats, membership, ratio
from microltc.base.errors import InputError, listed
from microltc.base.frames import grid, labelled, stacked
from microltc.base.text import plain
from microltc.calibration.backtests.observed import in_care, read_population_column
from microltc.calibration.surveyed import SurveyedPopulation
from microltc.demography.countries import find_country
from microltc.demography.tabulated import TYPICAL_PATTERN, counts_by_age, opened
from microltc.scenario.loading import scenario_from
from microltc.scenario.people.area_names import area_names
from microltc.scenario.people.area_tables import matched_rows, note_unused_total
from microltc.tables.advice import OptionsNeeded
from microltc.tables.arrays import age_bands_of, for_sex, numbers
from microltc.tables.kinds.areas.by_area import AreaNames, rows_by_area, with_one_spelling
from microltc.tables.kinds.demographic.counts import read_counts
from microltc.tables.kinds.prevalence.reader import read_prevalence
from microltc.tables.source import Source

_HEADING_OF_AREAS = re.compile(r"area|region|province|district|county|municipality|town|city")
_TINY = 1e-9  # people at an age at which the country has nobody, so that an area's few are not lost


@dataclass(frozen=True)
class AreaSeries:
    """Every area has the same years, and within a year the same age bands."""

    tables: dict[str, dict[int, pl.DataFrame]]  # by area and year
    people: dict[str, dict[int, Floats]]  # [sex, age], by area and year

    @property
    def years(self) -> list[int]:
        return list(next(iter(self.tables.values())))

    def prevalence(self, year: int) -> pl.DataFrame:
        return stacked({area: tables[year] for area, tables in self.tables.items()}, "area")

    def counts(self, year: int) -> pl.DataFrame:
        return stacked({area: _counts_table(people[year]) for area, people in self.people.items()}, "area")

    def pooled_counts(self) -> pl.DataFrame:
        totals = {year: np.sum([people[year] for people in self.people.values()], axis=0) for year in self.years}
        return pl.concat(labelled(_counts_table(people), year=year) for year, people in totals.items())

    def pooled_table(self, year: int) -> pl.DataFrame:
        """Return the areas' shares weighted by their people, and the sum of any survey sizes."""
        tables = [by_year[year] for by_year in self.tables.values()]
        pooled = tables[0]
        sexes = pooled["sex"] if "sex" in pooled.columns else ["all"] * len(pooled)
        has_sex = np.array([[label in (sex, "all") for sex in SEXES] for label in sexes])  # [row, sex]
        people = np.array([by_year[year] for by_year in self.people.values()])  # [area, sex, age]
        weights = np.einsum("nsa,rs,ra->nr", people, has_sex, membership(age_bands_of(pooled))) + _TINY
        shares = np.array([numbers(table, "share") for table in tables])  # [area, row]
        pooled = pooled.with_columns(share=np.average(shares, axis=0, weights=weights))
        if "size" in pooled.columns:
            pooled = pooled.with_columns(size=np.sum([numbers(table, "size") for table in tables], axis=0))
        return pooled

    def observed(self, care: list[str], ages: AgeBand) -> pl.DataFrame:
        """Return the people in care, as area, year and observed."""
        rows = []
        for area, tables in self.tables.items():
            rows += [(area, year, in_care(tables[year], care, ages, self.people[area][year])) for year in tables]
        return pl.DataFrame(rows, schema={"area": str, "year": int, "observed": float}, orient="row")


def _counts_table(people: Floats) -> pl.DataFrame:
    return grid(sex=SEXES, age=range(AGES)).with_columns(count=people.ravel())


def column_of_areas(source: Source, refusal: OptionsNeeded) -> str:
    """Return the column by which a file was refused as several tables, if its heading says that those are areas."""
    column: str | None = next(iter(refusal.added.get("filter", {})), None)
    if column is None:
        raise refusal
    if not _HEADING_OF_AREAS.fullmatch(plain(column)):
        advice = f"If they are areas of one country, give the option by as {column} to test them all."
        raise source.proposal(f"{refusal.text} {advice}", refusal.added) from None
    source.note(f"its column '{column}' is taken to hold areas. To test one alone, give the options by and filter.")
    return column


def read_by_area(source: Source) -> pl.DataFrame:
    """Return the tidy prevalence of each area. Cases are never divided by the country's people here."""
    return _with_areas(source, read_prevalence(source))


def _with_areas(source: Source, table: pl.DataFrame) -> pl.DataFrame:
    if "area" not in table.columns:
        raise source.error(
            f"it has no column '{source.by}' of areas. A back-test by area needs that column in the series and in any "
            "counts. Add it, or name the right one with the option by."
        )
    if "" in table["area"]:
        raise source.error("some rows name no area. Fill them in; for the whole country, write Total.")
    return with_one_spelling(source, table)


def area_series(
    source: Source, tables: dict[int, pl.DataFrame], surveyed: SurveyedPopulation, settings: Mapping[str, Any]
) -> AreaSeries:
    """Split each year's table by area, and join it with the areas' people. Rows that are totals are left out."""
    years = list(tables)
    prevalence = pl.concat(tables.values())
    people_source, counts = _read_people(source, surveyed, years)
    names = _area_names(people_source, counts, surveyed, years[0], settings)
    rows_of_area, _ = matched_rows(source, prevalence, names)
    note_unused_total(source, prevalence, names)
    area_tables = {area: _by_year(source, area, rows, years) for area, rows in rows_of_area.items()}
    _require_same_rows(source, area_tables)
    national = SurveyedPopulation(surveyed.country, {}).people_by_year(years) if surveyed.country else {}
    counts_of_area = rows_by_area(counts)
    people = {}
    for area, yearly_tables in area_tables.items():
        yearly_counts = _by_year(people_source, area, counts_of_area[area], years)
        for year in years:
            _require_people(people_source, area, yearly_counts[year], yearly_tables[year], has_country=bool(national))
        people[area] = {year: _people_by_age(yearly_counts[year], national.get(year)) for year in years}
    youngest = min(age_band.low for age_band in age_bands_of(counts.select("ages").unique()))
    if youngest:
        people_source.note(
            f"it has nobody under {youngest}, so each area is given the same share of the country's younger people as "
            "it has of its youngest age band. Any difference counts as error; the option counts can give all ages."
        )
    return AreaSeries(area_tables, people)


def _read_people(source: Source, surveyed: SurveyedPopulation, years: list[int]) -> tuple[Source, pl.DataFrame]:
    """Return the user's counts, or else the series' own column of population, as area, year, sex, ages and count."""
    if surveyed.country is None and len(surveyed.files) < 2:
        raise InputError("Say whose survey it is: give the option country, or both counts and mortality.")
    if "counts" in surveyed.files:
        source.note("the areas' people, and so the observed numbers, are those of your counts.")
        source = Source(surveyed.files["counts"], notes=source.notes, by=source.by, within=source.within)
        counts = opened(source, _with_areas(source, read_counts(source)))
    else:
        counts = _own_population(source)
        source.note("the areas' people, and so the observed numbers, are those of its own column of population.")
    counted_years = set(counts["year"]) if "year" in counts.columns else set()
    lacking = [year for year in years if year not in counted_years]
    if lacking:
        raise source.error(
            f"a back-test needs the people of each table's year, and has none for {listed(lacking)}. Add them under "
            "a column year."
        )
    counts = counts.filter(pl.col("year").is_in(years))
    gaps = counts.filter(pl.col("count").is_null()).select("area", "year", "ages")
    if len(gaps):
        area, year, ages = gaps.row(0)
        raise source.error(f"the area '{area}' has no population for the ages {ages} in {year}. Fill it in.")
    return source, counts if "sex" in counts.columns else counts.with_columns(sex=pl.lit("all"))


def _own_population(source: Source) -> pl.DataFrame:
    try:
        people = read_population_column(source)
    except OptionsNeeded:
        raise  # the column is there, and the message says how to read it
    except InputError as error:
        raise InputError(
            f"{error} A back-test by area needs each area's people: a column population with one figure for each "
            f"area, year, sex and age band, or the option counts, as a table with the columns {source.by} and year."
        ) from None
    return with_one_spelling(source, people.rename({"value": "count"}))


def _area_names(
    source: Source, counts: pl.DataFrame, surveyed: SurveyedPopulation, start: int, settings: Mapping[str, Any]
) -> AreaNames:
    """Tell the areas from their totals as a run does, but once for all origins."""
    keys = {"population.start": start, "population.end": start + 1}
    loaded = scenario_from(keys | {"population.totals": settings.get("population.totals")}, "backtest")
    return area_names(loaded, source, counts, find_country(surveyed.country) if surveyed.country else None)


def _by_year(source: Source, area: str, rows: pl.DataFrame, years: list[int]) -> dict[int, pl.DataFrame]:
    tables = rows.partition_by("year", as_dict=True)
    lacking = [year for year in years if (year,) not in tables]
    if lacking:
        raise source.error(
            f"the area '{area}' has no rows for {listed(lacking)}. Add them, or leave out the area or those years "
            "with the option filter or from."
        )
    return {year: tables[year,] for year in years}


def _require_same_rows(source: Source, tables: dict[str, dict[int, pl.DataFrame]]) -> None:
    """Tables can be pooled only row by row."""
    first = next(iter(tables))
    labels = pl.exclude("share", "size")
    for area, by_year in tables.items():
        for year, table in by_year.items():
            if not table.select(labels).equals(tables[first][year].select(labels)):
                raise source.error(
                    f"in {year}, the areas '{first}' and '{area}' have different sexes or age bands. Give all areas "
                    "the same."
                )


def _require_people(source: Source, area: str, counts: pl.DataFrame, table: pl.DataFrame, has_country: bool) -> None:
    """The ages of the table must be counted. Only a country can stand in for the younger ones."""
    first_age = min(age_band.low for age_band in age_bands_of(table)) if has_country else 0
    for sex in SEXES:
        age_bands = age_bands_of(for_sex(counts, sex))
        if not age_bands or min(age_band.low for age_band in age_bands) > first_age:
            raise source.error(
                f"the area '{area}' has no {sex} people of age {first_age} in {table['year'][0]}. Give the "
                "people of all the series' ages, and the younger ones too unless you give the option country."
            )


def _people_by_age(counts: pl.DataFrame, national: Floats | None) -> Floats:
    """Return an area's people [sex, age]. Its age bands are spread over their ages as the `national` people are.

    Below its youngest age band, it has the same share of the nation as in that one.
    """
    if national is None:
        return counts_by_age(counts, np.array([TYPICAL_PATTERN] * 2))
    national = national + _TINY
    people = np.zeros((2, AGES))
    for s, sex in enumerate(SEXES):
        rows = for_sex(counts, sex)
        age_bands = [AgeBand(min(age_band.low, OLDEST), age_band.high) for age_band in age_bands_of(rows)]
        within = membership(age_bands)
        counted = national.sum(0) if rows["sex"][0] == "all" else national[s]
        shares = ratio(numbers(rows, "count"), within @ counted)
        share_by_age = shares @ within
        youngest = min(age_band.low for age_band in age_bands)
        share_by_age[:youngest] = share_by_age[youngest]
        people[s] = share_by_age * national[s]
    return people

"""The years and the population in which a survey was taken."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import polars as pl

from microltc.base.arguments import several, whole_number
from microltc.base.axes import Floats
from microltc.base.errors import InputError, listed
from microltc.base.limits import EARLIEST_YEAR, LATEST_YEAR
from microltc.base.paths import given_path
from microltc.demography.countries import country_population, find_country
from microltc.demography.population import Population
from microltc.demography.tabulated import TYPICAL_PATTERN, counts_by_age
from microltc.scenario.loading import scenario_from
from microltc.scenario.people.demography import resolve_demography
from microltc.tables.advice import PopulationNeeded
from microltc.tables.arrays import by_year
from microltc.tables.kinds.attributes.cells import labels_in
from microltc.tables.kinds.demographic.counts import read_counts
from microltc.tables.source import Source

YEARS_AHEAD = 40  # in the scenario that a calibration writes


def by_survey_year(table: pl.DataFrame, year: int | None) -> dict[int, pl.DataFrame]:
    tables = {table_year: rows for table_year, rows in by_year(table) if table_year is not None}
    if not tables and year is None:
        raise InputError("The table has no years. Give the survey's year with the option year.")
    if tables and year is not None and year not in tables:
        raise InputError(f"option year: the table's years are {listed(tables)}. Leave the option out.")
    return tables or {whole_number("year", year, EARLIEST_YEAR, LATEST_YEAR - YEARS_AHEAD): table}


def _nearest(year: int, known: Iterable[int]) -> int:
    """Return the known year that is nearest to `year`, or the earlier of two."""
    return min(sorted(known), key=lambda candidate: abs(candidate - year))


@dataclass(frozen=True)
class SurveyedPopulation:
    """A bundled country, the user's own files of counts and mortality, or both."""

    country: str | None
    files: dict[str, Path]  # by their key in `[population]`
    summed: str | None = None  # an attribute that the counts have as a column

    @classmethod
    def of(
        cls, country: str | None, counts: str | Path | None, mortality: str | Path | None, attribute: str | None = None
    ) -> "SurveyedPopulation":
        given = {"counts": counts, "mortality": mortality}
        files = {key: given_path(path).resolve() for key, path in given.items() if path}
        is_counted = attribute and counts and labels_in(Source(files["counts"]), attribute)
        return cls(country, files, attribute if is_counted else None)

    @property
    def country_code(self) -> str | None:
        return find_country(self.country).code if self.country else None

    def given_counts(self, notes: list[str]) -> dict[int | None, Floats]:
        """Return the user's counts [sex, age] by year, or under None if they have no years."""
        source = Source(self.files["counts"], notes=notes)
        options = source.options.model_copy(update={"sum": several(self.summed)})
        table = read_counts(replace(source, options=options))
        return {year: counts_by_age(rows, np.array([TYPICAL_PATTERN] * 2)) for year, rows in by_year(table)}

    def people_by_year(self, years: Iterable[int]) -> dict[int, Floats]:
        """Return the people [sex, age] in each of the `years`, or in the nearest year that is known."""
        if "counts" in self.files:
            known = {year or 0: people for year, people in self.given_counts([]).items()}
        else:
            assert self.country_code
            country = country_population(self.country_code)
            known = dict(enumerate(country.stock, country.start))
        return {year: known[_nearest(year, known)] for year in years}

    def divisors(self, survey_year: int | None, notes: list[str]) -> Callable[[int | None], Floats]:
        """Return a function that gives the people by whom a year's cases are divided.

        One year's counts cannot serve for several.
        """
        years: set[int | None] = set()

        def people(year: int | None) -> Floats:
            years.add(year)
            if len(years) > 1 and "counts" in self.files and len(self.given_counts([])) == 1:
                raise InputError(
                    "option counts: it has one year's people, and the cases are of several years, so a change in the "
                    "population would pass for a trend in disability. Give counts with a column year, add a column "
                    "population to the cases, or keep one year with the option filter."
                )
            return self.people(year, survey_year, notes)

        return people

    def people(self, year: int | None, survey_year: int | None, notes: list[str]) -> Floats:
        """Return the people [sex, age] by whom cases are divided, in a table's year or else in the survey's."""
        year = year or survey_year
        if "counts" in self.files:
            counts = self.given_counts(notes)
            if year in counts:
                return counts[year]
            if len(counts) == 1:
                return next(iter(counts.values()))
        if year is None or not (self.country or len(self.files) == 2):
            raise PopulationNeeded(
                "Cases need a population to divide by. Give the options country and year, or counts; or add a column "
                "population to the table."
            )
        year = whole_number("year", year, EARLIEST_YEAR, LATEST_YEAR - YEARS_AHEAD)
        return np.asarray(self.between(year, year + 1, []).stock[0])

    def between(self, start: int, end: int, notes: list[str]) -> Population:
        if self.country is None and len(self.files) < 2:
            raise InputError("Say whose survey it is: give the option country, or both counts and mortality.")
        keys = {"country": self.country, **self.files, "start": start, "end": end, "counts.sum": several(self.summed)}
        loaded = scenario_from({f"population.{key}": value for key, value in keys.items() if value}, "calibrate")
        population = resolve_demography(loaded).population
        notes += loaded.notes
        return population

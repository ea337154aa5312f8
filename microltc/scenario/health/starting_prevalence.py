"""The prevalence with which a scenario's general population starts."""

from functools import partial

import numpy as np
import polars as pl

from microltc.base.axes import SEXES, Floats, describe_runs, membership
from microltc.base.errors import listed
from microltc.demography.countries import country_population
from microltc.demography.lifetable import life_table
from microltc.demography.population import Population
from microltc.disability.files import BUNDLED, DATA, bundled_model
from microltc.disability.model import Model
from microltc.disability.prevalence import has_sexes, stationary_prevalence
from microltc.scenario.health.transition_model import is_bundled, match_states
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.people.attributes import PREVALENCE, bundled_table
from microltc.scenario.people.demography import Demography
from microltc.schedules.surveys import Survey, SurveyRows, spread_table
from microltc.tables.arrays import by_year, shares_by_age_band
from microltc.tables.kinds.prevalence.reader import read_prevalence
from microltc.tables.source import Source


def resolve_survey(
    loaded: LoadedScenario,
    model: Model,
    people: Demography,
    stationary: Floats,
    is_book: bool,
    share: Floats | float = 1.0,
) -> Survey:
    """`stationary` [sex, age, state] is the model's own level, for the ages that no table gives.

    `share` [sex, age] is that of the people whom the table is about, where it has rows for each subgroup.
    """
    section = loaded.scenario.disability
    population = people.population
    if section.survey_year and section.prevalence in (*BUNDLED, "stationary"):
        loaded.notes.append("survey_year is not used: it is the year of your own prevalence table.")
    country = people.country.code if people.country else None
    if section.prevalence == "stationary":
        year = model.survey_year or population.start
        _, weights = _surveyed(people, country, year, is_book)
        return Survey(stationary, year, weights)
    with loaded.about("disability.prevalence"):
        bundled = is_bundled(section.prevalence, ["stationary"])

    def divisors(year: int | None) -> Floats:
        """Cases are those of the scenario's own people."""
        return np.asarray(_year_of(population, year or section.survey_year or population.start).stock[0])

    read = partial(read_prevalence, able=model.states[0], people=None if is_book else divisors)
    if bundled:
        source = Source(DATA / f"{section.prevalence}.csv")
        by_level = [bundled_table(str(section.prevalence), name, "prevalence") for name in loaded.levels]
        if any(by_level):
            source = next(filter(None, by_level))
        table = loaded.read(PREVALENCE, source, read) if any(by_level) else read(source)
        fitted_to_it = bundled_model(str(section.prevalence))
        country = fitted_to_it.country
        stated_year = fitted_to_it.survey_year
    else:
        source, table = loaded.table("disability.prevalence", section.prevalence, read)
        stated_year = section.survey_year
        if loaded.is_own("disability.prevalence"):
            country = None  # an area's own table is met on its own ages
    table, year = _survey_year_rows(source, table, stated_year, population.start)
    if year not in (population.start, model.survey_year):
        loaded.notes.append(f"The starting prevalence is that of {year}.")
    with loaded.about("disability.prevalence"):
        columns = np.eye(len(model.states))[match_states(table["state"].unique(maintain_order=True).to_list(), model)]
    absent = [state for state, column in zip(model.states, columns.T, strict=True) if not column.any()]
    if absent:
        source.note(f"it has no column for {listed(absent)}, so nobody of its ages starts there.")

    surveyed, weights = _surveyed(people, country, year, is_book)
    weights = weights * share
    pattern = stationary_prevalence(model, 1 - surveyed.survival()[0], year)
    by_sex = tuple(SurveyRows(*shares_by_age_band(table, sex)) for sex in SEXES)
    covered = np.array([membership(rows.age_bands).sum(0) for rows in by_sex])  # [sex, age]
    shares = [
        spread_table(rows.age_bands, rows.shares @ columns, pattern[sex], weights[sex], stationary[sex])
        for sex, rows in enumerate(by_sex)
    ]
    if not bundled:
        _note_ages_left_out(source, by_sex, population.stock[0] * (1 - covered))
    standard = weights * covered if (weights * covered).any() else weights
    area = loaded.area if loaded.is_own("disability.prevalence") else None
    return Survey(np.array(shares), year, standard, by_sex, columns, has_sexes(table), weights, area)


def _note_ages_left_out(source: Source, by_sex: tuple[SurveyRows, ...], people_left_out: Floats) -> None:
    for sex, rows, people in zip(SEXES, by_sex, people_left_out, strict=True):
        if people.any():
            whose = "" if rows.age_bands else f"{sex} "
            ages = describe_runs(np.flatnonzero(people))
            source.note(f"the ages that it leaves out ({whose}{ages}) start at the model's own level.")


def _survey_year_rows(source: Source, table: pl.DataFrame, year: int | None, start: int) -> tuple[pl.DataFrame, int]:
    """The table's rows for `year`, or else for its year nearest the start; and the year that they stand for."""
    years = dict(by_year(table))
    if None in years:
        return years[None], year or start
    year = year or min(filter(None, years), key=lambda listed_year: abs(listed_year - start))
    if year not in years:
        raise source.error(f"it has no rows for the survey year, {year}. Choose from: {listed(years)}.")
    return years[year], year


def _surveyed(people: Demography, country: str | None, year: int, is_book: bool) -> tuple[Population, Floats]:
    """The surveyed population in that year, and its people [sex, age].

    A book of policies is no guide to the ages within a survey's age band, so the country's people are, or else those
    of the life table.
    """
    surveyed = _year_of(country_population(country) if country else people.population, year)
    by_life_table = is_book and people.has_mortality and not country
    return surveyed, life_table(surveyed.rates[0]).years_lived if by_life_table else surveyed.stock[0]


def _year_of(population: Population, year: int) -> Population:
    year = min(max(year, population.start), population.end - 1)
    return population.between(year, year + 1)

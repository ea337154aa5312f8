"""The prevalence with which a scenario's general population starts."""

from dataclasses import dataclass
from functools import partial

import numpy as np
import polars as pl

from microltc.base.axes import OLDEST, SEXES, AgeBand, Floats, describe_runs, membership
from microltc.base.errors import listed
from microltc.demography.countries import country_population
from microltc.demography.lifetable import life_table
from microltc.demography.population import Population
from microltc.disability.files import BUNDLED, DATA, bundled_model
from microltc.disability.model import Model
from microltc.disability.prevalence import has_sexes, resampled_shares, spread_band, stationary_prevalence
from microltc.scenario.health.transition_model import is_bundled, match_states
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.people.demography import Demography
from microltc.tables.arrays import by_year, shares_by_age_band
from microltc.tables.kinds.prevalence.reader import read_prevalence
from microltc.tables.source import Source


@dataclass(frozen=True)
class SurveyRows:
    """One sex's part of a prevalence table."""

    bands: list[AgeBand]
    shares: Floats  # [band, the table's state]
    sizes: Floats | None  # [band]


@dataclass(frozen=True)
class StartingPrevalence:
    """The general population's shares at the start, and the survey behind them."""

    shares: Floats  # [sex, age, state]
    year: int  # the survey's; the start year if none is known
    standard: Floats  # [sex, age]: the surveyed population, and 0 outside the table's ages
    rows: tuple[SurveyRows, ...] = ()  # [sex]; empty where the shares are the model's own
    columns: Floats | None = None  # [the table's state, the model's state]: 1 where they are the same
    by_sex: bool = True  # whether the sexes were sampled apart
    weights: Floats | None = None  # [sex, age]: the people on whose ages the table is met

    @property
    def has_sizes(self) -> bool:
        return any(rows.sizes is not None for rows in self.rows)

    def resampled(self, seed: int) -> Floats:
        """`shares` as another sample of the same size might have given them."""
        assert self.columns is not None and self.weights is not None
        shares = self.shares.copy()
        for s, rows in enumerate(self.rows):
            if rows.sizes is not None:
                table = resampled_shares(rows.shares, rows.sizes, seed, s * self.by_sex) @ self.columns
                shares[s] = spread_table(rows.bands, table, self.shares[s], self.weights[s], self.shares[s])
        return shares


def spread_table(bands: list[AgeBand], table: Floats, pattern: Floats, people: Floats, elsewhere: Floats) -> Floats:
    """A table [band, state] by single age. The ages that it leaves out keep the shares `elsewhere` [age, state]."""
    shares = elsewhere.copy()
    for band, row in zip(bands, table, strict=True):
        if band.low <= OLDEST:
            shares[band.ages] = spread_band(band, row, pattern, people)
    return shares


def resolve_prevalence(
    loaded: LoadedScenario, model: Model, people: Demography, stationary: Floats, is_book: bool
) -> StartingPrevalence:
    """`stationary` [sex, age, state] is the model's own level, for the ages that no table gives."""
    section, population = loaded.scenario.disability, people.population
    if section.survey_year and section.prevalence in (*BUNDLED, "stationary"):
        loaded.notes.append("survey_year is not used: it is the year of your own prevalence table.")
    country = people.country.code if people.country else None
    if section.prevalence == "stationary":
        year = model.survey_year or population.start
        return StartingPrevalence(stationary, year, _surveyed(people, country, year, is_book)[1])
    with loaded.about("disability.prevalence"):
        bundled = is_bundled(section.prevalence, ["stationary"])

    def divisors(year: int | None) -> Floats:
        return np.asarray(_year_of(population, year or section.survey_year or population.start).stock[0])

    # Cases are those of the scenario's own people.
    read = partial(read_prevalence, able=model.states[0], people=None if is_book else divisors)
    if bundled:
        survey = bundled_model(str(section.prevalence))
        source, country, stated = Source(DATA / f"{section.prevalence}.csv"), survey.country, survey.survey_year
        table = read(source)
    else:
        (source, table), stated = loaded.table("disability.prevalence", section.prevalence, read), section.survey_year
        country = None if loaded.is_own("disability.prevalence") else country  # an area's own table, on its own ages
    table, year = _survey_year_rows(source, table, stated, population.start)
    if year not in (population.start, model.survey_year):
        loaded.notes.append(f"The starting prevalence is that of {year}.")
    with loaded.about("disability.prevalence"):
        columns = np.eye(len(model.states))[match_states(table["state"].unique(maintain_order=True).to_list(), model)]
    if absent := [state for i, state in enumerate(model.states) if not columns[:, i].any()]:
        source.note(f"it has no column for {listed(absent)}, so nobody of its ages starts there.")

    surveyed, weights = _surveyed(people, country, year, is_book)
    pattern = stationary_prevalence(model, 1 - surveyed.survival()[0], year)
    rows = tuple(SurveyRows(*shares_by_age_band(table, sex)) for sex in SEXES)
    covered = np.array([membership(own.bands).sum(0) for own in rows])
    shares = [
        spread_table(own.bands, own.shares @ columns, pattern[s], weights[s], stationary[s])
        for s, own in enumerate(rows)
    ]
    for s, sex in enumerate(SEXES):
        if not bundled and (left_out := np.flatnonzero(population.stock[0, s] * (1 - covered[s])).tolist()):
            whose = "" if rows[s].bands else f"{sex} "
            source.note(
                f"the ages that it leaves out ({whose}{describe_runs(left_out)}) start at the model's own level."
            )
    standard = weights * covered if (weights * covered).any() else weights
    return StartingPrevalence(np.array(shares), year, standard, rows, columns, has_sexes(table), weights)


def _survey_year_rows(source: Source, table: pl.DataFrame, year: int | None, start: int) -> tuple[pl.DataFrame, int]:
    """The table's rows for `year`, or else for its year nearest the start; and the year that they stand for."""
    years = dict(by_year(table))
    if None in years:
        return years[None], year or start
    year = year or min((each for each in years if each is not None), key=lambda each: abs(each - start))
    if year not in years:
        raise source.error(f"it has no rows for the survey year, {year}. Choose from: {listed(years)}.")
    return years[year], year


def _surveyed(people: Demography, country: str | None, year: int, is_book: bool) -> tuple[Population, Floats]:
    """The surveyed population in that year, and its people [sex, age].

    A book of policies is no guide to the ages within a survey's band, so the country's people are, or else those
    of the life table.
    """
    surveyed = _year_of(country_population(country) if country else people.population, year)
    by_life_table = is_book and people.has_mortality and not country
    return surveyed, life_table(surveyed.rates[0]).years_lived if by_life_table else surveyed.stock[0]


def _year_of(population: Population, year: int) -> Population:
    year = min(max(year, population.start), population.end - 1)
    return population.between(year, year + 1)

"""The test of sense catches a corrupted meaning, and leaves real populations alone."""

from functools import cache

import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import microltc
from microltc.base.axes import SEXES
from microltc.base.errors import WARNING
from microltc.demography.countries import POPULATION_AGE_BANDS, RATE_AGE_BANDS, YEARS, all_countries, find_country
from microltc.scenario.health.starting_prevalence import DATA
from microltc.scenario.inputs import resolve_inputs
from microltc.scenario.loading import load_scenario
from microltc.scenario.presets import preset_names
from microltc.tables.sense.people import doubts_of_ages, doubts_of_counts
from microltc.tables.sense.rates import doubts_of_mortality
from microltc.tables.sense.totals import find_totals, possible_totals

CODES = all_countries()[:, 0].to_list()
NOW = list(YEARS).index(2020)
PREVALENCES = sorted(DATA.glob("*.csv"))
FERTILITY = {"15-19": 0.01, "20-24": 0.05, "25-29": 0.1, "30-34": 0.11, "35-39": 0.06, "40-44": 0.015}


@cache
def labels_of(bands, years):
    labels = [(year, sex, str(band)) for year in years for sex in SEXES for band in bands]
    return pl.DataFrame(labels, ["year", "sex", "ages"], orient="row")


def tidy(array, bands, name, years=(2020,)):
    """An array [year, sex, band] as a tidy table."""
    return labels_of(tuple(bands), years).with_columns(pl.Series(name, np.ravel(array)))


@cache
def shares_of_the_disabled(path):
    shares = microltc.inspect(path, "prevalence").table.drop("size", strict=False)
    return shares.filter(pl.col("state") != shares["state"][0])


def people(code):
    return tidy(find_country(code).people[NOW], POPULATION_AGE_BANDS, "count")


def death_rates(code):
    return tidy(find_country(code).rates[NOW], RATE_AGE_BANDS, "rate")


def swapped(table):
    return table.with_columns(pl.col("sex").replace({"female": "male", "male": "female"}))


def is_caught(table, kind):
    try:
        return bool(microltc.inspect(table, kind).typed_record.warnings)
    except microltc.InputError:
        return True


def test_no_bundled_country_raises_an_alarm():
    rates = []
    for country in map(find_country, CODES):
        assert list(doubts_of_counts(tidy(country.people, POPULATION_AGE_BANDS, "count", YEARS))) == [], country.code
        table = tidy(country.rates, RATE_AGE_BANDS, "rate", YEARS)
        rates.append(table.with_columns(year=pl.format("{} in {}", pl.lit(country.code), "year")))
    # Each year's mortality is judged by itself, so the countries' years can be tested as one table.
    assert list(doubts_of_mortality(pl.concat(rates))) == []


def test_no_bundled_prevalence_raises_an_alarm():
    assert PREVALENCES
    assert [path.name for path in PREVALENCES if is_caught(path, "prevalence")] == []


@pytest.mark.parametrize("preset", preset_names())
def test_no_preset_raises_an_alarm(preset):
    loaded = load_scenario(preset)
    resolve_inputs(loaded)
    assert [note for note in loaded.notes if WARNING in note] == []


def test_no_bundled_country_passes_for_a_sum_of_others():
    assert possible_totals(np.array([find_country(code).people[NOW].ravel() for code in CODES])) == {}


def test_swapped_sexes_are_caught_in_most_countries():
    """In the others, old men are as many as old women, or die hardly sooner."""
    assert np.mean([any(doubts_of_counts(swapped(people(code)))) for code in CODES]) > 0.75
    assert np.mean([any(doubts_of_mortality(swapped(death_rates(code)))) for code in CODES]) > 0.9


@settings(max_examples=25, derandomize=True, deadline=None)
@given(st.sampled_from(CODES), st.sampled_from([0.001, 0.01, 100, 1000]), st.sampled_from(PREVALENCES))
def test_a_wrong_scale_is_caught(code, factor, prevalence):
    assert is_caught(death_rates(code).with_columns(pl.col("rate") * factor), "mortality")
    fertility = pl.DataFrame({"ages": list(FERTILITY), "rate": [factor * rate for rate in FERTILITY.values()]})
    assert is_caught(fertility, "fertility")
    disabled = shares_of_the_disabled(prevalence).with_columns(pl.col("share") * factor)
    assert is_caught(disabled, "prevalence")


@settings(max_examples=40, derandomize=True, deadline=None)
@given(st.lists(st.sampled_from(CODES), min_size=4, max_size=12, unique=True), st.integers(1, 3), st.integers(0, 2))
def test_an_added_subtotal_is_caught(codes, parts, rounding):
    areas = np.array([find_country(code).people[NOW].ravel() for code in codes])
    table = np.vstack([areas[:parts].sum(axis=0), areas]).round(-rounding)
    assert 0 in find_totals(table, lambda _: False) or 0 in possible_totals(table)


@pytest.mark.parametrize(
    ("kind", "columns", "words"),
    [
        ("prevalence", {"ages": ["65-74", "75+"], "disabled": [0.3, 0.1]}, "falls with age"),
        ("prevalence", {"ages": ["65-74", "75+"], "disabled": [0.97, 0.85]}, "falls with age"),
        ("mortality", {"ages": ["60-79", "80+"], "rate": [0.2, 0.05]}, "falls with age"),
        ("mortality", {"age": [60, 61, 62], "qx": [0.00007, 0.008, 0.009]}, "at 60 is out of line"),
        ("mortality", {"ages": ["0-9", "10+"], "rate": [0.001, 0.001]}, "life expectancy at 10 would be 1,000"),
        ("counts", {"ages": ["0-64", "65+"], "men": [4e10, 1e10], "women": [4e10, 1e10]}, "more than the world"),
        ("counts", {"age": [0, 1, 2, 3, 4, 99], "men": [9, 8, 7, 6, 5, 35]}, "its age 99 has as many"),
        ("transitions", {"from": ["a", "b"], "to": ["b", "dead"], "probability": [3e-4, 2e-3]}, "likeliest move"),
        ("visits", {"id": [1, 1, 2, 2], "age": [0.19, 0.2, 0.21, 0.22], "state": ["able", "ill"] * 2}, "3 years old"),
    ],
)
def test_a_senseless_table_is_read_with_a_warning(kind, columns, words):
    (warning,) = microltc.inspect(pl.DataFrame(columns), kind).typed_record.warnings
    assert words in warning


def test_a_small_group_may_have_more_old_men_by_chance():
    table = pl.DataFrame({"ages": ["65-79", "80+"], "men": [20, 14], "women": [25, 7]})
    assert not is_caught(table, "counts")
    assert is_caught(table.with_columns(pl.col("men", "women") * 100), "counts")
    assert not any(doubts_of_ages(pl.Series([0.5, 70.0])))


def test_a_warning_stands_above_the_answer_of_a_run_that_goes_on(cli, tmp_path):
    swapped(people("FRA")).write_csv(tmp_path / "people.csv")
    arguments = ["--set", f"population.counts={tmp_path / 'people.csv'}", "--set", "population.end=2030"]
    status, output, _ = cli("project", "france", *arguments, "--out", tmp_path / "out")
    assert (status, output.count("Warning: people.csv")) == (0, 1)
    assert output.startswith("Warning: people.csv: in 2020, it has 1")
    page = (tmp_path / "out" / "report.html").read_text("utf-8")
    assert page.index("Warning: people.csv") < page.index('id="headline"')

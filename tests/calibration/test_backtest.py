"""The back-test, on series that are simulated with a known drift."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import microltc
from microltc.tables.kinds.prevalence.reader import read_prevalence
from microltc.tables.source import source_of
from tests.support import real_file

QUICK = {"country": "FRA", "replicates": 40, "workers": 1}


def simulated(sd, years, seed=0):
    walk = np.cumsum(np.random.default_rng(seed).normal(0, sd, len(years)) * np.sqrt(np.diff(years, prepend=years[0])))
    rows = [
        (year, ages, p * np.exp(x))
        for year, x in zip(years, walk, strict=True)
        for ages, p in (("65-79", 0.03), ("80+", 0.2))
    ]
    return pl.DataFrame(rows, schema=["year", "ages", "prevalence"], orient="row")


def test_a_known_sd_is_recovered_and_covered_and_without_drift_the_band_fails():
    series = simulated(0.08, range(1996, 2021))
    result = microltc.backtest(series, **QUICK)
    assert result.record["observed_sd"] == pytest.approx(0.08, rel=3 / (2 * 24 / 1.5) ** 0.5)  # lags overlap
    assert 0.05 < result.record["drift_sd"] < result.record["observed_sd"]
    # The outcomes one year ahead are independent.
    first = result.backtest_scores.row(0, named=True)
    assert first["coverage"] >= 0.95 - 3 * (0.95 * 0.05 / first["outcomes"]) ** 0.5
    off = microltc.backtest(series, first_year=2014, settings={"uncertainty.prevalence": False}, **QUICK)
    assert off.backtest["origin"].min() == 2014
    assert off.backtest["covered"].mean() < 0.4


def test_a_band_widens_with_the_root_of_the_years_ahead():
    sd, replicates = 0.05, 150
    drift_alone = {"uncertainty.prevalence": sd, "uncertainty.mortality": False}
    series = simulated(0.01, [2012, 2013, 2019])
    table = microltc.backtest(series, settings=drift_alone, **QUICK | {"replicates": replicates}).backtest
    assert table.select("origin", "year").rows() == [(2012, 2013), (2012, 2019), (2013, 2019)]
    # Each end of the band has a standard error of 2.67 sd / sqrt(replicates), and it is 3.92 sd wide.
    widths = (table["high"] / table["low"]).log().to_numpy()
    assert widths == pytest.approx(3.92 * sd * np.sqrt([1, 7, 6]), rel=3.5 * 2.67 / 3.92 * (2 / replicates) ** 0.5)


def test_each_origin_uses_nothing_later_and_only_as_many_tables_as_asked():
    series = simulated(0.03, [2008, 2012, 2016, 2020])

    def forecasts(changed_year, **more):
        changed = series.with_columns(pl.col("prevalence") * pl.when(year=changed_year).then(1.1).otherwise(1))
        return (
            microltc.backtest(changed, **QUICK, **more).backtest.filter(origin=2016).select("expected", "low", "high")
        )

    unchanged = forecasts(0)
    assert forecasts(2020).equals(unchanged)
    assert not forecasts(2008).equals(unchanged)
    assert forecasts(2008, tables=2).equals(forecasts(0, tables=2))


def test_the_command_writes_its_table_and_scores_what_it_wrote(cli):
    series = simulated(0.15, [2014, 2015, 2017], seed=4)
    people = microltc.project_population(country="FRA", start=2014, end=2017).population
    people = people.with_columns(age=pl.col("ages").str.extract(r"\d+", 0).cast(int)).filter(pl.col("age") >= 80)
    series.write_csv("series.csv")
    status, output, _ = cli(
        "backtest", "series.csv", "--country", "FRA", "--ages", "80+", "--replicates", 40, "--out", "o"
    )
    table = pl.read_csv("o/backtest.csv")
    assert (status, table.columns) == (0, ["origin", "year", "observed", "expected", "low", "high", "covered"])
    share = dict(series.filter(ages="80+").select("year", "prevalence").rows())
    origins, years, observed, expected, low, high, covered = table.to_numpy().T
    assert observed == pytest.approx([share[year] * people.filter(year=year)["count"].sum() for year in years])
    assert (covered == ((low <= observed) & (observed <= high))).all()
    assert not covered.all()
    scores = pl.read_csv("o/backtest_scores.csv").row(-1, named=True)
    missed = np.maximum(low - observed, 0) + np.maximum(observed - high, 0)
    assert scores["interval_score"] == pytest.approx(np.mean((high - low + 40 * missed) / observed))
    assert scores["half_width"] == pytest.approx(np.mean((high - low) / 2 / observed))
    assert scores["error"] == pytest.approx(np.mean(abs(expected / observed - 1)))
    constant = [abs(share[origin] / share[year] - 1) for origin, year in zip(origins, years, strict=True)]
    assert scores["constant_prevalence_error"] == pytest.approx(np.mean(constant))
    assert "coverage" in output
    assert "chart-fans" in Path("o/report.html").read_text("utf-8")


def one_origin(**options):
    return microltc.backtest(simulated(0.03, [2014, 2015, 2017]), tables=2, **QUICK | options).backtest


@pytest.fixture(scope="module")
def by_default():
    return one_origin()


@pytest.mark.parametrize(
    "option",
    [{"form": "progressive"}, {"recovery": 0.5}, {"extra_mortality": 0.02}, {"seed": 2}, {"replicates": 41}],
    ids=lambda option: next(iter(option)),
)
def test_an_option_reaches_the_runs(by_default, option):
    assert not one_origin(**option).equals(by_default)


def test_the_drift_of_services_is_an_option_or_a_setting(by_default):
    services = one_origin(drift="services")
    assert services.equals(one_origin(settings={"uncertainty.prevalence": "services"}))
    widths = [np.log(table["high"].item() / table["low"].item()) for table in (services, by_default)]
    assert widths[0] / widths[1] == pytest.approx(0.07 / 0.05, rel=0.05)


@pytest.mark.parametrize(
    ("years", "options", "words"),
    [
        ([2016, 2017], {}, "at least 3 years, and it has 2"),
        ([2015, 2016, 2017], {"tables": 3}, "at least 4 years"),
        ([2015, 2016, 2017], {"ages": "70+"}, "not whole bands"),
    ],
)
def test_what_cannot_be_tested_is_refused(years, options, words):
    with pytest.raises(microltc.InputError, match=words):
        microltc.backtest(simulated(0.01, years), **QUICK, **options)


def test_the_widest_range_of_whole_bands_is_compared():
    early = pl.DataFrame({"year": 2010, "ages": ["60-69", "70-79", "80+"], "prevalence": [0.02, 0.04, 0.2]})
    series = pl.concat([early, simulated(0.01, [2012, 2014])], how="vertical_relaxed")
    assert microltc.backtest(series, tables=2, **QUICK).record["ages"] == "80+"
    with pytest.raises(microltc.InputError, match="no range of ages"):
        microltc.backtest(series.with_columns(pl.col("ages").replace({"70-79": "70+"})).slice(0, 2).vstack(series[3:]))


def test_own_counts_are_those_of_each_year(tmp_path):
    series, path = simulated(0.01, [2014, 2015, 2017]), tmp_path / "counts.csv"
    rows = [(y, sex, age, y - 1900) for y in (2014, 2015, 2017) for sex in ("female", "male") for age in range(65, 95)]
    counts = pl.DataFrame(rows, ["year", "sex", "age", "count"], orient="row")
    counts.write_csv(path)
    observed = microltc.backtest(series, counts=path, tables=2, **QUICK).backtest["observed"].item()
    assert observed == pytest.approx(2 * 15 * 117 * series.filter(year=2017)["prevalence"].sum())
    counts.filter(year=2017).write_csv(path)
    with pytest.raises(microltc.InputError, match="has none for 2014, 2015"):
        microltc.backtest(series, counts=path, **QUICK)


def test_shares_beside_a_population_are_not_counts():
    table = pl.DataFrame(
        {"ages": ["65-79", "80+"], "mild": [0.1, 0.2], "severe": [0.03, 0.15], "population": 4 * 10**6}
    )
    read = read_prevalence(source_of(table, None, []))
    assert read.filter(state="severe")["share"].to_list() == [0.03, 0.15]
    with pytest.raises(microltc.InputError, match="could be percents"):
        read_prevalence(source_of(table.with_columns(pl.col("mild", "severe") * 100), None, []))


def test_a_real_series_is_observed_on_its_own_population():
    path = real_file("series/fr_ehpa_residents.csv")
    result = microltc.backtest(path, **QUICK)
    published = pl.read_csv(path).filter(year=2023).select((pl.col("share") * pl.col("population")).sum()).item()
    assert result.backtest.filter(year=2023)["observed"].to_list() == pytest.approx([published] * 4)

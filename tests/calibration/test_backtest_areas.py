"""The back-test by area, on made-up areas whose people are fixed shares of France's."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import microltc
from microltc.demography.countries import country_population

QUICK = {"country": "FRA", "replicates": 40, "workers": 1, "tables": 2}
YEARS = (2012, 2013, 2017)
AGE_BANDS = {"65-79": slice(65, 80), "80+": slice(80, None)}
SHARES_OF_FRANCE = {"North": 0.3, "South": 0.1}
FRANCE = country_population("FRA")


def prevalence(area, year, ages):
    """North's stays as it is, and South's doubles in the last year."""
    level = {"65-79": 0.03, "80+": 0.15}[ages]
    if area == "North":
        return level
    return level * (3 if year == 2017 else 1.5)


def series():
    rows = []
    for area, share in SHARES_OF_FRANCE.items():
        for year in YEARS:
            for ages, cut in AGE_BANDS.items():
                people = share * FRANCE.stock[year - FRANCE.start, :, cut].sum()
                rows.append((area, year, ages, prevalence(area, year, ages), people))
    return pl.DataFrame(rows, ["area", "year", "ages", "prevalence", "population"], orient="row")


@pytest.fixture(scope="module")
def tested():
    return microltc.backtest(series(), **QUICK)


def test_each_area_is_held_against_its_own_figures_and_the_total_is_their_sum(tested):
    areas = tested.area_backtest
    cases = series().filter(year=2017).group_by("area").agg((pl.col("prevalence") * pl.col("population")).sum())
    assert dict(areas.select("area", "observed").rows()) == pytest.approx(dict(cases.rows()))
    assert areas.select("area", "origin", "year", "covered").rows() == [
        ("North", 2013, 2017, True),
        ("South", 2013, 2017, False),
    ]
    assert tested.backtest.select("observed", "expected").row(0) == pytest.approx(
        areas.select("observed", "expected").sum().row(0)
    )
    # Those who reach 65 meanwhile are not in the series, and without them the error would be about 7%.
    scores = tested.area_backtest_scores.filter(pl.col("years_ahead").is_null())
    assert scores["constant_prevalence_error"].to_list() == pytest.approx([0, 0.5], abs=0.002)
    assert areas["expected"][1] / areas["expected"][0] == pytest.approx(1.5 * 0.1 / 0.3, rel=0.01)
    assert tested.area_backtest_overall.select("outcomes", "coverage").row(-1) == (2, 0.5)
    assert (tested.record["areas"], tested.record["area_column"]) == (2, "area")


def test_an_area_has_the_forecast_of_a_nation_with_its_prevalence(tested):
    nation = microltc.backtest(series().filter(area="North").drop("area", "population"), **QUICK).backtest
    north = tested.area_backtest.filter(area="North")
    columns = ("observed", "expected", "low", "high")
    assert north.select(columns).to_numpy() == pytest.approx(0.3 * nation.select(columns).to_numpy(), rel=0.02)


def test_services_give_each_area_a_walk_of_its_own():
    result = microltc.backtest(series(), drift="services", settings={"uncertainty.mortality": False}, **QUICK)
    widths = [(table["high"] / table["low"]).log().to_numpy() for table in (result.area_backtest, result.backtest)]
    in_the_total = 0.06 * np.hypot(2 / 3, 1 / 3)  # North has two thirds of those in care
    assert widths[0] == pytest.approx(3.92 * np.hypot(0.07, 0.06) * 4**0.5, rel=0.07)
    assert widths[1] == pytest.approx(3.92 * np.hypot(0.07, in_the_total) * 4**0.5, rel=0.07)


def test_no_later_people_or_prevalence_reach_a_forecast(tested):
    later = pl.when(year=2017).then(1.2).otherwise(1)
    changed = microltc.backtest(series().with_columns(pl.col("prevalence", "population") * later), **QUICK)
    columns = ("expected", "low", "high")
    assert changed.area_backtest.select(columns).equals(tested.area_backtest.select(columns))


def test_a_row_for_the_total_is_no_area(tested):
    shares = (pl.col("prevalence") * pl.col("population")).sum() / pl.sum("population")
    total = series().group_by("year", "ages", maintain_order=True).agg(shares, pl.sum("population"))
    table = pl.concat([total.with_columns(area=pl.lit("Total")), series()], how="diagonal")
    result = microltc.backtest(table, **QUICK)
    assert result.backtest.equals(tested.backtest)
    assert any("are totals of other areas" in note for note in result.record["notes"])


def test_counts_by_area_take_the_place_of_the_column_of_population(tested, tmp_path):
    rows = []
    for area, share in SHARES_OF_FRANCE.items():
        for year in YEARS:
            for sex, people in zip(("female", "male"), FRANCE.stock[year - FRANCE.start], strict=True):
                rows += [(area, year, sex, age, 2 * share * count) for age, count in enumerate(people)]
    pl.DataFrame(rows, ["area", "year", "sex", "age", "count"], orient="row").write_csv(tmp_path / "counts.csv")
    result = microltc.backtest(series(), counts=tmp_path / "counts.csv", **QUICK)
    for column in ("observed", "expected"):
        assert result.area_backtest[column].to_numpy() == pytest.approx(2 * tested.area_backtest[column], rel=1e-3)


def test_the_command_takes_any_column_and_its_folder_opens_again(cli):
    coded = series().with_columns(pl.col("area").replace({"North": "01", "South": "02"})).rename({"area": "zone"})
    nobody = (pl.col("zone") == "02") & (pl.col("year") == 2017)
    coded.with_columns(prevalence=pl.when(nobody).then(0).otherwise("prevalence")).write_csv("series.csv")
    flags = ("--country", "FRA", "--replicates", 40, "--tables", 2, "--out", "o")
    status, output, _ = cli("backtest", "series.csv", "--by", "zone", "--drift", "services", *flags)
    assert status == 0
    assert "The areas' own bands held 1 of 2" in " ".join(output.split())
    assert "each area's with one of 0.06" in " ".join(output.split())
    saved = microltc.load("o")
    assert saved.area_backtest["area"].to_list() == ["01", "02"]
    assert np.isfinite(saved.area_backtest_overall["error"][-1])
    assert "In 02 the band held 0 of 1" in Path("o/report.html").read_text("utf-8")


SOUTH = pl.col("area") == "South"


@pytest.mark.parametrize(
    ("table", "options", "words"),
    [
        (series().rename({"area": "zone"}), {}, "give the option by as zone"),
        (series().filter(SOUTH).drop("area"), {"by": "area"}, "no column 'area'"),
        (series().drop("population"), {}, "needs each area's people"),
        (series().filter(~SOUTH | (pl.col("year") != 2013)), {}, "'South' has no rows for 2013"),
        (
            series().with_columns(
                ages=pl.when(SOUTH).then(pl.col("ages").replace({"65-79": "65-84", "80+": "85+"})).otherwise("ages")
            ),
            {},
            "different sexes or age bands",
        ),
        (series(), {"settings": {"population.size": 1000}}, "Leave population.size out"),
        (series(), {"drift": "services", "settings": {"uncertainty.prevalence": 0.03}}, "given twice"),
        (
            series().drop("prevalence").rename({"population": "cases"}),
            {"by": "area", "options": {"unit": "cases"}},
            "need a population",
        ),
    ],
)
def test_what_could_be_misread_is_refused(table, options, words):
    with pytest.raises(microltc.InputError, match=words):
        microltc.backtest(table, **QUICK, **options)

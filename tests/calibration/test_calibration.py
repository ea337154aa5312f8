from pathlib import Path

import numpy as np
import polars as pl
import pytest

import microltc
from microltc.calibration.panel_counts import yearly_matrix
from microltc.disability.files import DATA, bundled_model, read_model
from microltc.projection.resolved import resolve_scenario
from microltc.schedules.building import build_schedule
from tests.support import PUBLISHED, published, real_file, total, write

BANDS = [f"{low}-{low + 4}" for low in range(20, 95, 5)] + ["95+"]


def prevalence_of(preset, bands, years=None, **settings):
    summary = microltc.project(preset, settings={"output.ages": bands} | settings).summary
    rows = summary.filter(
        pl.col("sex") != "all", pl.col("ages") != "all", ~pl.col("state").is_in(["care", "disabled", "alive"])
    )
    return rows.filter(pl.col("year").is_in(years or [rows["year"][0]])).select(
        "year", "sex", "ages", "state", count="expected"
    )


@pytest.mark.parametrize(
    ("name", "country", "year", "men", "women"), [("uk", "GBR", 1986, 6, 4), ("australia", "AUS", 1998, 25, 20)]
)
def test_the_published_tables_are_fitted_with_no_hints(name, country, year, men, women):
    result = microltc.calibrate(DATA / f"{name}.csv", country=country, year=year)
    gaps = (
        result.fit.group_by("sex").agg(((pl.col("observed") - pl.col("fitted")) ** 2).mean().sqrt() * 1000).sort("sex")
    )
    assert gaps["observed"][0] <= women
    assert gaps["observed"][1] <= men
    assert tuple(result.record["care"]) == bundled_model(name).care
    assert ("poor" in result.record["verdict"]) == (name == "australia")


@pytest.mark.parametrize("more", [[], ["--recovery", "0.02,0"], ["--form", "progressive"]])
def test_two_commands_take_france_to_a_projection_with_bands(cli, more):
    status, output, _ = cli(
        "calibrate", real_file("france/apa_2017.csv"), "--country", "FRA", "--year", 2017, "--out", "fr", *more
    )
    assert (status, pl.read_csv("fr/fit.csv").columns) == (0, ["sex", "ages", "state", "observed", "fitted"])
    assert "Assumed" in output
    assert max(microltc.load("fr").record["gaps"].values()) <= 0.008
    assert cli("run", "fr/scenario.toml", "--replicates", 40, "--lives", 5000, "--set", "population.end=2030")[0] == 0
    summary = microltc.load("outputs/fr-scenario").summary
    assert total(summary)[0] == pytest.approx(1.31e6, rel=0.1)  # DREES counted 1.31 million recipients
    assert total(summary, "high")[-1] > 1.01 * total(summary, "low")[-1]


def test_a_known_models_transitions_are_recovered_from_its_own_prevalence(tmp_path):
    table = prevalence_of("uk-1986", BANDS)
    microltc.calibrate(table, country="GBR", extra_mortality_from="grade_6", out=tmp_path)
    true, fitted = (
        build_schedule(
            resolve_scenario("uk-1986", {"disability.model": model, "disability.trend": "none"}).inputs
        ).moves[0, :, 31:96]
        for model in ("uk", str(tmp_path / "model.toml"))
    )
    np.testing.assert_allclose(fitted, true, rtol=0.03, atol=2e-5)


@pytest.mark.parametrize("form", ["graded", "progressive"])
@pytest.mark.parametrize("rows", ["65+,0.2", "60-79,0.1\n80+,0.4", "60-69,0.05\n70-79,0.12\n80-89,0.3\n90+,0.55"])
def test_one_grade_and_few_bands(tmp_path, form, rows):
    result = microltc.calibrate(
        write(tmp_path, "t.csv", f"age,prevalence\n{rows}"), country="ESP", year=2020, form=form, out=tmp_path / "o"
    )
    np.testing.assert_allclose(result.fit["fitted"], result.fit["observed"], atol=0.01)
    assert total(microltc.project(tmp_path / "o" / "scenario.toml").summary)[0] > 1e6


def test_the_progressive_form_never_recovers_names_falling_ages_and_has_three_scenarios(tmp_path):
    table = write(tmp_path, "t.csv", "age,moderate,severe\n60-69,.05,.02\n70-79,.2,.1\n80-84,.03,.02\n85+,.3,.2")
    result = microltc.calibrate(table, country="ESP", year=2020, form="progressive", out=tmp_path)
    assert any("falls faster than deaths can explain" in note for note in result.notes)
    moves = build_schedule(resolve_scenario(tmp_path / "scenario.toml", None).inputs).moves[..., :3]
    assert not np.tril(moves, -1).any()
    needs = [
        total(microltc.project(tmp_path / "scenario.toml", settings={"disability.trend": t}).summary)[-1]
        for t in ("none", "slight", "moderate", "marked")
    ]
    assert needs == sorted(set(needs), reverse=True)


def test_survey_sizes_flow_into_the_bands(tmp_path):
    table = write(tmp_path, "t.csv", "sex,age,prevalence,n\n" + "".join(f"{s},65+,0.2,1600\n" for s in "FM"))
    microltc.calibrate(table, country="GBR", year=2020, out=tmp_path / "o")
    assert len(read_model(tmp_path / "o" / "model.toml").refits) == 100
    settings = {"disability.prevalence": "stationary", "population.end": 2021, "output.ages": ["65+"]}
    settings |= {"disability.align": False, "uncertainty.prevalence": False}
    summary = microltc.run(tmp_path / "o" / "scenario.toml", settings=settings, replicates=300, lives=5000).summary
    share_sd = (
        total(summary, "sd", sex="male", ages="65+")[0] / total(summary, sex="male", ages="65+", state="alive")[0]
    )
    assert share_sd == pytest.approx((0.2 * 0.8 / 1600) ** 0.5, rel=3 * (1 / 200 + 1 / 600) ** 0.5)


def test_the_trend_is_recovered_from_an_expectancy():
    options = {"country": "GBR", "extra_mortality_from": "grade_6"}
    before, after = (
        microltc.expectancy("uk-1986", year=y).expectancy.filter(age=65, state="able")["years"].mean()
        for y in (1986, 1996)
    )
    result = microltc.calibrate(
        prevalence_of("uk-1986", BANDS), expectancy_change=after - before, expectancy_year=1996, **options
    )
    assert result.record["trend"] == pytest.approx(0.1, abs=0.003)


def test_a_panel_several_years_apart_gives_the_yearly_matrix():
    true = np.array([[0.9, 0.07, 0.03], [0.1, 0.7, 0.2], [0, 0, 1]])
    counts = np.linalg.matrix_power(true, 3) * [[5000], [800], [0]]
    np.testing.assert_allclose(yearly_matrix(counts, 3), true, atol=1e-6)


def test_a_panel_is_estimated_directly_and_runs(cli):
    write(
        Path(),
        "p.csv",
        "age,from,to,count\n65+,well,well,900\n65+,well,ill,60\n65+,well,dead,40\n65+,ill,ill,70\n65+,ill,well,10\n65+,ill,dead,20",
    )
    assert cli("calibrate", "p.csv", "--country", "NOR", "--year", 2020, "--out", "o")[0] == 0
    model = read_model(Path("o/model.toml"))
    np.testing.assert_allclose(model.leaving[0, 0, 70], [[0, 0.06, 0.04], [0.1, 0, 0.2]])
    result = microltc.run("o/scenario.toml", replicates=10, lives=5000, settings={"population.end": 2025})
    assert result.record["uncertain"] == ["parameters", "prevalence"]


@pytest.mark.parametrize("scenario", ["base", "A", "B", "C", "K"])
@pytest.mark.published
def test_uk_health_expectancies(scenario):
    paper = pl.read_csv(PUBLISHED / "uk_health_expectancy.csv").filter(scenario=scenario)
    settings = {"disability.trend": scenario.replace("base", "A")}
    ours = microltc.expectancy("uk-1986", year=paper["year"][0], settings=settings).expectancy
    for _, year, sex, age, able, _, worst in paper.rows():
        years = dict(ours.filter(sex=sex, age=age).select("state", "years").rows())
        source, case = "Rickayzen and Walsh (2002)", [f"{scenario}, {year}, {sex}, {age}"]
        published(source, "years to be lived able", case, [able], [years["able"]], gap=0.25)
        in_worst = years["grade_8"] + years["grade_9"] + years["grade_10"]
        published(source, "years to be lived in grades 8 to 10", case, [worst], [in_worst], gap=0.2)


def test_a_cohort_lives_longer_than_its_period_and_equals_it_when_nothing_changes():
    def years(cohort, **settings):
        table = microltc.expectancy(
            "uk", cohort=cohort, settings={"disability.prevalence": "stationary"} | settings
        ).expectancy
        return table.filter(age=65)["years"].to_numpy()

    assert years(True)[-1] > years(False)[-1] + 1
    np.testing.assert_allclose(years(True, **{"population.end": 2026}), years(False), rtol=0.01)


@pytest.mark.published
def test_sullivan_on_belgian_women(cli):
    write(Path(), "b.csv", """
        ages,population,deaths,prevalence,survey N
        65-69,261119,2600,0.257,398
        70-74,262491,4390,0.345,413
        75-79,242973,8743,0.431,310
        80-84,159424,7488,0.431,300
        85+,125152,23298,0.513,647
    """)  # fmt: skip
    assert cli("sullivan", "b.csv")[0] == 0
    guide = {
        "life_expectancy": [19.8279777, 15.7126866, 11.8657682, 8.7174003, 5.3717916],
        "disability_free": [12.2694934, 9.0860952, 6.4611400, 4.6122897, 2.6160625],
        "standard_error": [0.2191384, 0.2010866, 0.1813914, 0.1527030, 0.1055578],
    }
    ours = pl.read_csv("outputs/b/sullivan.csv")
    for column, theirs in guide.items():
        measure = f"Belgian women, 2004: {column.replace('_', ' ')}"
        published("EHEMU practical guide", measure, ours["ages"], theirs, ours[column], gap=1e-7)


def test_the_prevalence_method_is_people_times_prevalence():
    result = microltc.project("town", settings={"output.baseline_change": -0.02})
    people = result.expected.group_by("year", "sex", "age").agg(
        alive=pl.sum("expected"), care=pl.col("expected").filter(pl.col("state").is_in(result.record["care"])).sum()
    ).filter(pl.col("age") <= 100).sort("year", "sex", "age")  # fmt: skip
    first, last = people.filter(year=2025), people.filter(year=2065)
    static = (first["care"] / first["alive"] * last["alive"]).fill_nan(0).sum()
    assert total(result.baseline, "static")[-1] == pytest.approx(static, rel=0.02)  # less the few over 100
    assert total(result.baseline, "dynamic")[-1] == pytest.approx(total(result.baseline, "static")[-1] * 0.98**40)


@pytest.mark.parametrize(
    ("table", "option"),
    [
        ("age,from,to,count\n65+,well,ill,6\n65+,ill,ill,7", {"recovery": 0}),
        ("age,prevalence\n65+,0.2", {"interval": 2}),
    ],
)
def test_an_option_for_the_other_kind_of_table_is_refused(tmp_path, table, option):
    with pytest.raises(microltc.InputError, match="panel's counts"):
        microltc.calibrate(write(tmp_path, "t.csv", table), country="GBR", year=2020, **option)


def test_a_calibration_can_be_moved_with_its_inputs(cli):
    write(Path(), "t.csv", "age,prevalence\n65+,0.2")
    write(Path(), "people.csv", "sex,age,count\nF,65+,900\nM,65+,700")
    assert cli("calibrate", "t.csv", "--country", "GBR", "--year", 2020, "--counts", "people.csv", "--out", "o")[0] == 0
    assert 'counts = "../people.csv"' in Path("o/scenario.toml").read_text()
    assert cli("project", "o/scenario.toml")[0] == 0
    assert total(microltc.load("outputs/o-scenario").summary, state="alive")[0] == pytest.approx(1600)

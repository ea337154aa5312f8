"""From a fit to its scenario: projections, expectancies and prices, with the doubt about the rates."""

import shutil
import tomllib
from pathlib import Path

import numpy as np
import polars as pl
import pytest
import tomli_w
from scipy.linalg import expm

import microltc
from microltc.disability.files import read_model
from tests.calibration.visits.panels import PANEL_LONG, STATES, TRUTH, as_truth, simulate, true_rates
from tests.support import total, write

PANEL = simulate(800, 2, gaps=(1, 1), whole_ages=True)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    return microltc.calibrate(PANEL, moves=list(TRUTH), year=2020, care="severe", out=tmp_path_factory.mktemp("fit"))


def test_a_file_with_no_age_or_sex_needs_no_option(cli):
    status, printed, _ = cli("calibrate", write(Path(), "panel_long.csv", PANEL_LONG))
    assert status == 0
    assert "cannot settle the rate from well to frail" in printed
    folder = Path("outputs/panel_long")
    assert (folder / "rates.csv").read_text().startswith("from,to,term,estimate,standard_error,low,high\n")
    assert cli("run", folder / "scenario.toml", "--replicates", 3, "--out", "run")[0] == 0
    assert total(microltc.load("run").summary, state="alive")[0] == 3


def test_the_scenario_follows_the_panels_own_people_by_the_fitted_rates(fitted):
    expected = np.zeros(4)
    for age, sex, state, count in PANEL.filter(time=0).group_by("age", "sex", "state").len().rows():
        chances = np.eye(4)[STATES.index(state)]
        for rates in true_rates(as_truth(fitted), age + np.arange(3), sex == "male"):
            chances = chances @ expm(rates - np.diag(rates.sum(1)))
        expected += count * chances
    summary = microltc.project(fitted.folder / "scenario.toml", settings={"population.end": 2023}).summary
    assert [total(summary, state=state, year=2023)[0] for state in STATES[:3]] == pytest.approx(expected[:3])


def test_draws_have_the_fits_covariance(fitted):
    model, rng = read_model(fitted.folder / "model.toml"), np.random.default_rng(1)
    age = int(fitted.record["visits"]["reference"]["age"])
    logs = np.log([model.refitted(rng).rates(np.array([2020]))[0, :, age - 1 : age + 1, 0, 1] for _ in range(1000)])
    drawn = [logs[:, 0].mean(1), logs[:, 0, 1] - logs[:, 0, 0], logs[:, 1, 0] - logs[:, 0, 0]]
    rows = fitted.rates[:3]
    errors = (rows["standard_error"] / rows["estimate"]).to_numpy()
    assert np.std(drawn, axis=1) == pytest.approx(errors, rel=0.07)  # three times 1 / sqrt(2 * 1000)
    assert (np.abs(np.mean(drawn, axis=1) - np.log(rows["estimate"].to_numpy())) < 0.1 * errors).all()
    assert np.corrcoef(drawn)[0, 2] < -0.5  # a higher rate for women goes with a lower ratio of men's to it


def test_doubt_about_the_rates_widens_the_band(fitted):
    settings = {"population.end": 2025, "population.size": 1e6}
    with_doubt, without = (
        microltc.run(fitted.folder / "scenario.toml", replicates=40, engine="counts", settings=settings | more)
        for more in ({}, {"uncertainty.fitted": False})
    )
    assert total(with_doubt.summary, "sd")[-1] > 10 * total(without.summary, "sd")[-1]


def test_expectancies_have_limits_that_agree_with_the_delta_method(fitted):
    scenario, where = fitted.folder / "scenario.toml", {"sex": "female", "age": 60, "state": "alive"}
    row = microltc.expectancy(scenario, settings={"population.end": 2021}).expectancy.filter(**where).row(0, named=True)
    by_delta = fitted.years_ahead.filter(pl.col("from") == "well", **where).row(0, named=True)
    assert row["years"] == pytest.approx(by_delta["years"], abs=0.02)
    assert row["standard_error"] == pytest.approx(by_delta["standard_error"], rel=0.12)  # 400 draws give 0.035
    assert row["low"] < row["years"] < row["high"]
    assert "low" not in microltc.expectancy(scenario, settings={"uncertainty.fitted": False}).expectancy.columns


def test_with_a_country_the_scenario_starts_from_the_first_visits(tmp_path):
    microltc.calibrate(PANEL, moves=list(TRUTH), country="IRL", year=2020, out=tmp_path)
    summary = microltc.project(tmp_path / "scenario.toml", settings={"population.end": 2021}).summary
    share = total(summary, ages="65+")[0] / total(summary, ages="65+", state="alive")[0]
    assert total(summary, state="alive")[0] > 4e6
    assert share == pytest.approx((PANEL.filter(time=0)["state"] != "well").mean(), abs=0.04)


def test_a_panel_without_deaths_takes_the_life_tables(tmp_path):
    microltc.calibrate(PANEL.filter(pl.col("state") != "dead"), country="IRL", year=2020, out=tmp_path)
    ours, official = (
        total(microltc.project(scenario, country="IRL", settings=years).summary, state="alive")
        for years in [{"population.start": 2020, "population.end": 2023, "population.size": None}]
        for scenario in (tmp_path / "scenario.toml", "uk")
    )
    assert ours == pytest.approx(official)


def test_a_scenario_holds_other_covariates_and_says_so(tmp_path):
    smoker = pl.when(pl.col("id") % 3 == 0).then(pl.lit("yes")).otherwise(pl.lit("no"))
    result = microltc.calibrate(PANEL.with_columns(smoker=smoker), covariates="smoker", moves=list(TRUTH), out=tmp_path)
    rate, ratio = result.rates["estimate"].to_numpy().reshape(-1, 2).T
    first = PANEL.filter(time=0)["state"]
    for value, factors in (("no", 1), ("Yes", ratio)):
        truth = {move: (each, 1, 1) for move, each in zip(TRUTH, rate * factors, strict=True)}
        (rates,) = true_rates(truth, np.array([70]), False)
        expected = [(first == state).sum() for state in STATES] @ expm(rates - np.diag(rates.sum(1)))
        run = microltc.project(tmp_path / "scenario.toml", settings={"disability.covariates": {"smoker": value}})
        assert total(run.summary, state="mild")[1] == pytest.approx(expected[1])
        assert any(f"Everyone is taken to have smoker = {value.lower()}" in note for note in run.notes)
    for given, message in (({"smoker": "often"}, "not one of its levels"), ({"age": 70}, "no such covariate")):
        with pytest.raises(microltc.InputError, match=message):
            microltc.project(tmp_path / "scenario.toml", settings={"disability.covariates": given})
    with pytest.raises(microltc.InputError, match="only a model fitted to visits"):
        microltc.project("uk", settings={"disability.covariates": {"smoker": "no"}})


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda model: model["uncertainty"]["covariance"].pop(), "give it 21 rows of 21"),
        (lambda model: model["uncertainty"]["covariance"][0].__setitem__(0, -1.0), "positive semidefinite"),
        (lambda model: model["moves"][0].update(to="frail"), "'frail' is not one of the states"),
        (lambda model: model["moves"][0].update(to="dead"), "listed twice"),
        (lambda model: model["moves"][0]["hazard_ratios"].update(bmi=2.0), "'bmi' is no term"),
        (lambda model: model["covariates"].update(bmi={"reference": 25.0}), "give it held"),
    ],
)
def test_a_mistake_in_the_model_file_is_named(fitted, tmp_path, spoil, message):
    shutil.copytree(fitted.folder, tmp_path, dirs_exist_ok=True)
    model = tomllib.loads(fitted.texts["model.toml"])
    spoil(model)
    (tmp_path / "model.toml").write_text(tomli_w.dumps(model))
    with pytest.raises(microltc.InputError, match=message):
        microltc.project(tmp_path / "scenario.toml")


def test_the_report_and_the_saved_result(fitted):
    assert list(fitted.charts) == ["prevalence", "survival", "hazard ratio age", "hazard ratio sex=male"]
    page = (fitted.folder / "report.html").read_text("utf-8")
    years = fitted.years_ahead.row(0, named=True)
    assert all(f"{years[column]:.2f}" in page for column in ("years", "standard_error"))
    assert f"{fitted.rates['high'][1]:#.4g}" in page
    saved = microltc.load(fitted.folder)
    assert saved.rates.equals(fitted.rates)
    assert saved.typed_record.visits.people == 800


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (
            {"moves": "well-mild,mild-well"},
            r"row \d+: person \d+ goes from '\w+' to '\w+', and the option moves allows no",
        ),
        ({"moves": "well-frail"}, "'well-frail' is no move"),
        ({"moves": "dead-well"}, "'dead-well' is no move"),
        ({"covariates": "bmi"}, "no covariate 'bmi'"),
        ({"deaths": "exactly"}, "Did you mean 'exact'"),
        ({"recovery": 0.1}, "show recovery and deaths themselves"),
        ({"interval": 2}, "tells the times"),
        ({"options": {"states": ["severe"]}}, "leaves out 'mild'"),
    ],
)
def test_an_option_that_cannot_apply_is_refused(options, message):
    with pytest.raises(microltc.InputError, match=message):
        microltc.calibrate(PANEL, **options)


@pytest.mark.parametrize("options", [{"moves": "a-b"}, {"covariates": "none"}, {"deaths": "between"}])
def test_the_options_for_visits_are_refused_for_prevalence(options):
    table = pl.DataFrame({"ages": ["65-74", "75+"], "disabled": [0.05, 0.15]})
    with pytest.raises(microltc.InputError, match="are for visits"):
        microltc.calibrate(table, country="FRA", year=2020, **options)


def test_states_without_telling_names_are_ordered_by_their_deaths_or_by_the_option():
    panel = PANEL.with_columns(pl.col("state").replace({"well": "z", "mild": "y", "severe": "x"}))
    assert microltc.calibrate(panel, covariates=[]).record["states"] == ["z", "y", "x"]
    assert microltc.calibrate(panel, covariates=[], options={"states": ["x", "y"]}).record["states"] == ["z", "x", "y"]
    assert microltc.calibrate(panel, covariates=[], options={"able": "y"}).record["states"] == ["y", "z", "x"]


def test_moves_may_name_the_codes_that_are_recoded():
    panel = simulate(60, 1).select("id", "time", pl.col("state").replace_strict(STATES, [1, 2, 2, 4]))
    result = microltc.calibrate(panel, moves="1-2,2-1,2-4", options={"recode": "state:1=well,4=dead"})
    assert result.rates.select("from", "to").rows() == [("well", "2"), ("2", "well"), ("2", "dead")]


def test_a_states_name_may_hold_a_comma():
    panel = simulate(60, 1).select("id", "time", pl.col("state").replace({"mild": "yes, b", "severe": "yes, a"}))
    result = microltc.calibrate(panel, care=["yes", "a"], options={"states": ["yes", "b", "yes", "a"]})
    assert (result.record["states"], result.record["care"]) == (["well", "yes, b", "yes, a"], ["yes, a"])


def test_the_drift_of_services_needs_a_population():
    result = microltc.calibrate(PANEL, moves=list(TRUTH), year=2020, country="FRA", drift="services")
    assert tomllib.loads(result.texts["scenario.toml"])["uncertainty"]["prevalence"] == "services"
    with pytest.raises(microltc.InputError, match="has no drift of prevalence"):
        microltc.calibrate(PANEL, moves=list(TRUTH), year=2020, drift="services")

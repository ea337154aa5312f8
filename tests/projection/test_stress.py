from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import microltc
from microltc.engines.expected import exact_moments
from microltc.projection.driver.jobs import BASE, Variant
from microltc.projection.resolved import resolve_scenario
from microltc.scenario.changes.stresses import resolve_stresses
from microltc.schedules.building import build_schedule
from tests.support import closed_scenario, outcomes_on, total, under_stress

SHORT = {"population.end": 2035}


@pytest.mark.parametrize("engine", ["lives", "counts"])
def test_no_change_and_the_years_before_a_stress_differ_by_exactly_zero(engine):
    options = {"engine": engine, "replicates": 2, "lives": 20_000}
    nothing = {"none": {}, "ones": {"onset": 1, "deaths": {"care": 1}, "trend": "C", "migration": 1}}
    table = microltc.stress("uk", settings=SHORT | {"stresses": nothing}, **options).stress
    assert not table.select("difference", "low", "high").to_numpy().any()
    table = microltc.stress("uk", settings=SHORT, first_year=2030, **options).stress
    assert not table.filter(pl.col("year") <= 2030).select("difference", "low", "high").to_numpy().any()
    last = table.filter(year=2035, state="care")
    assert last.filter(pl.col("difference") == 0)["stress"].to_list() == ["trend_C"]


def test_stresses_act_on_the_people():
    study = resolve_scenario("uk", SHORT)

    def change(name, tally, ages="all"):
        means = [
            exact_moments(build_schedule(inputs), study.axes.tallies)[0].mean
            for inputs in (under_stress(study, name, 2028), study.inputs)
        ]
        return study.axes.cells(means[0] - means[1])[:, -1, study.axes.age_bands.index(ages), study.axes.index(tally)]

    assert (change("longer_lives", "alive", "85+")[4:] > 10_000).all()
    deaths = change("pandemic", "flow:deaths")
    assert deaths[3] > 100_000 > 0 > deaths[4]
    assert change("pandemic", "care")[4] < 0
    assert change("extra_mortality_up", "alive")[-1] < 0 < change("extra_mortality_down", "alive")[-1]
    assert change("higher_onset", "alive")[-1] < 0 < change("higher_onset", "care")[-1]
    assert change("no_migration", "alive")[-1] < -1e6
    assert abs(change("trend_A", "alive")[-1]) < 1  # a trend is balanced again


def test_a_published_scenario_from_the_start_is_that_scenario():
    table = microltc.stress("town", only="trend_N", replicates=1, settings=SHORT).stress
    np.testing.assert_allclose(
        total(table, "stressed"), total(microltc.project("town", settings=SHORT | {"disability.trend": "N"}).summary)
    )


def test_shared_random_numbers_cut_the_variance_at_least_fivefold():
    study = resolve_scenario("town", {"stresses.onset": {"onset": 1.01}})
    onset = Variant("onset", resolve_stresses(study.loaded, study.inputs)["onset"])
    job = replace(study.job(True), variants=(BASE, onset))
    outcomes = outcomes_on(2, job, 60) + outcomes_on(2, replace(study.job(True), seed=2), 60)
    same, changed, other = (outcome.figures.everyone[:, -1, study.axes.index("care")] for outcome in outcomes)
    assert np.var(changed - other) > 5 * np.var(changed - same) > 0


def test_the_reverse_question(cli):
    arguments = ("town", "--only", "higher_onset,pandemic", "--replicates", 40, "--set", "population.end=2035")
    status, output, _ = cli("stress", *arguments, "--target", 1600)
    result = microltc.load("outputs/town")
    assert (status, result.stress.columns) == (
        0,
        ["stress", "year", "state", "base", "stressed", "difference", "low", "high"],
    )
    assert "out of reach" in output
    last = result.stress.filter(stress="higher_onset", year=2035, state="care").row(0, named=True)
    assert last["low"] < last["difference"] < last["high"]
    settings = SHORT | {"stresses.found": {"onset": 1 + 0.2 * result.reverse["size"][0]}}
    assert total(microltc.stress("town", replicates=1, settings=settings).stress, "stressed")[-1] == pytest.approx(1600)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"from": 2070}, "outside the run"),
        ({"from": 2030, "until": 2028}, "before its first year"),
        ({"onsett": 2}, "'onset'"),
        ({"deaths": {"cares": 2}}, "'care'"),
        ({"moves": [{"from": "able", "to": "grade1", "factor": 2}]}, "'grade_1'"),
    ],
)
def test_mistakes(keys, words):
    with pytest.raises(microltc.InputError, match=words):
        microltc.stress("town", settings={"stresses.mine": keys})


def test_a_mortality_stress_acts_on_the_rates_of_a_table_that_carries_deaths(tmp_path):
    scenario = closed_scenario(tmp_path, "from,to,probability\nwell,dead,0.5", care="well")
    settings = {"stresses": {"worse": {"mortality": 2}, "idle": {"recovery": 0}}}
    result = microltc.stress(scenario, settings=settings, only="worse,idle", replicates=2)
    assert total(result.stress, "stressed", stress="worse") == pytest.approx([1000, 250, 62.5, 15.625])
    assert any("change nothing" in note and note.endswith(": idle.") for note in result.notes)


def test_the_command_picks_a_stress_whose_name_holds_a_comma(cli, tmp_path):
    scenario = closed_scenario(tmp_path, "from,to,probability\nwell,dead,0.5", care="well")
    with scenario.open("a") as file:
        file.write('\n[stresses."cold, then flu"]\nmortality = 2\n[stresses.cold]\nmortality = 1.1\n')
    status, _, _ = cli("stress", scenario, "--only", "cold, then flu", "--replicates", 2, "--out", "picked")
    assert status == 0
    assert microltc.load("picked").stress["stress"].unique().to_list() == ["cold, then flu"]


def test_a_target_just_inside_a_trends_limit_is_reached():
    target = total(microltc.project("town", settings=SHORT | {"disability.trend": {"onset_shift": 1.95}}).summary)[-1]
    settings = SHORT | {"stresses.later.trend": {"onset_shift": 0.2}}
    reverse = microltc.stress("town", settings=settings, target=target, replicates=2).reverse
    assert reverse["size"].item() == pytest.approx(18.5)  # from the central 0.1, in steps of 0.1

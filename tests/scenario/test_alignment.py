"""Alignment and the drift of prevalence, against their definitions."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import microltc
from microltc.projection.resolved import resolve_scenario
from microltc.scenario.changes.stresses import resolve_stresses
from microltc.schedules.alignment import alignment_factors
from microltc.schedules.building import build_schedule, general_course
from microltc.schedules.changes import Change, changed
from microltc.schedules.persons import person_transitions
from microltc.testing.arrays import any_inputs
from tests.support import closed_scenario, total, write

ALIGNED = {"disability.align": True, "disability.trend": "none"}
TABLE = "from,to,probability\nwell,frail,0.06\nwell,ill,0.02\nwell,dead,0.02\n"
TABLE += "frail,ill,0.1\nfrail,dead,0.05\nill,well,0.1\nill,dead,0.3"


def standardised(inputs, shares):
    return (shares[:, :, 1:][..., inputs.model.groups["care"]].sum(-1) * inputs.survey.standard).sum(axis=(1, 2))


def test_an_aligned_model_follows_the_prevalence_method():
    aligned, free = (microltc.project("uk", settings=ALIGNED | {"disability.align": on}) for on in (True, False))
    gap, unaligned = (
        np.abs(total(each.summary) / total(each.baseline, "static") - 1).max() for each in (aligned, free)
    )
    assert gap < 0.03 < unaligned


def test_a_table_that_cannot_be_held_is_warned_of_with_its_gap(tmp_path):
    write(tmp_path, "moves.csv", "from,to,probability\nwell,ill,0.02\nill,well,0.01")
    scenario = '[population]\ncountry = "IRL"\nstart = 2025\nend = 2035\n[disability]\ntransitions = "moves.csv"\n'
    write(tmp_path, "s.toml", scenario + 'care = ["ill"]\nprevalence = "survey.csv"\nalign = true')
    write(tmp_path, "survey.csv", "ages,ill\n0-19,0.2\n20+,0.02")
    result = microltc.project(tmp_path / "s.toml")
    gap = (total(result.summary) / total(result.baseline, "static") - 1).max()
    assert any(f"up to {gap:.0%} above" in note for note in result.notes)
    assert not any("follows the prevalence method" in note for note in result.notes)


def test_trends_and_stresses_act_on_top_of_the_frozen_factors():
    def need(**settings):
        return total(microltc.project("town", settings=ALIGNED | settings).summary)[-1]

    assert need(**{"disability.trend": "C"}) < 0.9 * need()
    inputs = (resolved := resolve_scenario("town", ALIGNED)).inputs
    longer = resolve_stresses(resolved.loaded, inputs)["longer_lives"]
    base, stressed = (
        standardised(inputs, general_course(changed(inputs, change)).general.shares) for change in (Change(), longer)
    )
    assert abs(stressed[-1] / base[-1] - 1) > 0.005


def test_a_table_of_transitions_has_one_factor_on_the_moves_into_care(tmp_path):
    write(tmp_path, "survey.csv", "ages,frail,ill\n0+,0.2,0.1")
    scenario = closed_scenario(tmp_path, TABLE, more='prevalence = "survey.csv"\nalign = true')
    inputs, free = (resolve_scenario(scenario, {"disability.align": on}).inputs for on in (True, False))
    general = general_course(inputs).general
    moves, unaligned = (general_course(each).transitions.moves for each in (inputs, free))
    np.testing.assert_allclose(
        general.shares[1:, 0, 61:80, 2], np.tile(inputs.starting_prevalence[0, 60:79, 2], (3, 1))
    )
    factor = moves[0, 0, 61, :, :3] / np.maximum(unaligned[0, 0, 61, :, :3], 1e-300)
    assert factor[0, 2] == pytest.approx(factor[1, 2]) != 1
    assert (factor[0, 1], factor[2, 0]) == (1, 1)
    assert total(microltc.project(scenario).summary)[0] == 0  # known starting states stay known


def test_ages_that_cannot_be_met_are_named(tmp_path):
    table = write(tmp_path, "t.csv", "age,prevalence\n40-59,0.3\n60-79,0.02\n80+,0.3")
    microltc.calibrate(table, country="ESP", year=2020, recovery=0, out=tmp_path)
    assert any(
        "Nobody enters care there" in note and "At ages 59-" in note
        for note in microltc.project(tmp_path / "scenario.toml").notes
    )


@given(any_inputs(), st.integers(0, 1000))
def test_any_shift_leaves_probabilities_and_makes_nobody_recover(inputs, seed):
    drift = np.cumsum(np.random.default_rng(seed).normal(0, 0.5, inputs.population.steps + 1))
    alignment = alignment_factors(inputs.model, inputs.population, inputs.starting_prevalence)
    shifted = changed(inputs, Change(drift=drift, alignment=alignment))
    moves = build_schedule(shifted).moves
    assert moves.min() >= 0
    np.testing.assert_allclose(moves.sum(-1), 1, atol=1e-9)
    before, after = (general_course(each).transitions.moves[..., :-2] for each in (inputs, shifted))
    np.testing.assert_array_equal(np.tril(after, -1), np.tril(before, -1))


def test_a_replicate_follows_its_own_path_of_drift():
    resolved = resolve_scenario("uk", None)
    inputs, uncertainty = resolved.inputs, resolved.job(False).uncertainty
    for replicate in range(4):
        drawn = uncertainty.draw(inputs, 1, replicate)
        drift = drawn.assumptions.drift
        with_drift = general_course(drawn).general.shares
        without = general_course(changed(drawn, Change(drift=0 * drift))).general.shares
        ratio = standardised(inputs, with_drift) / standardised(inputs, without)
        assert ratio[0] == pytest.approx(np.exp(drift[0]))
        np.testing.assert_allclose(ratio, np.exp(drift), rtol=0.03)


@pytest.mark.parametrize(("survey_year", "sd"), [(2005, True), (2025, 0.1), (2027, 0.03)])
def test_the_walk_begins_in_the_surveys_year(survey_year, sd):
    table = pl.DataFrame({"ages": ["0-64", "65+"], "grade_8": [0.01, 0.1]})
    settings = {"disability.prevalence": table, "disability.survey_year": survey_year, "uncertainty.prevalence": sd}
    resolved = resolve_scenario("town", settings | {"population.end": 2031})
    uncertainty = resolved.job(False).uncertainty
    paths = np.array([uncertainty.draw(resolved.inputs, 1, replicate).assumptions.drift for replicate in range(512)])
    sd = 0.05 if sd is True else sd
    np.testing.assert_allclose(
        paths.std(0), sd * np.abs(np.arange(2025, 2032) - survey_year) ** 0.5, rtol=4 / 1024**0.5
    )
    np.testing.assert_allclose(np.diff(paths).std(0), sd, rtol=4 / 1024**0.5)


def test_drift_reaches_the_variance_the_costs_and_a_book_but_not_the_expected():
    short = {"population.end": 2030, "population.size": 1e6}
    on, off = (
        microltc.run("town", replicates=64, lives=2000, settings=short | {"uncertainty.prevalence": x})
        for x in (True, False)
    )
    assert total(on.summary).tolist() == total(off.summary).tolist()
    assert on.variance.filter(source="prevalence")["share"].min() > 0.99
    assert np.log(total(on.summary, "high") / total(on.summary, "low"))[0] == pytest.approx(
        3.92 * 0.05 * 39**0.5, rel=0.2
    )
    assert on.cost_totals["sd"][-1] > 20 * off.cost_totals["sd"][-1]
    assert ("back-tests on surveys" in on.notes[0], "held few" in off.notes[0]) == (True, True)
    book = {"age": 70, "sex": "male", "policies": 500, "replicates": 20, "settings": short}
    left = [
        microltc.price("town", chance_only=only, **book).price.filter(measure="sd_pooling_leaves")["value"][0]
        for only in (False, True)
    ]
    assert left[0] > 1e5 > 1 > left[1]


def test_a_life_that_outlasts_the_scenario_does_not_repeat_its_last_jump():
    inputs = resolve_scenario("town", {"population.end": 2027}).inputs
    jumping, level = (
        person_transitions(changed(inputs, Change(drift=np.array([0.1, 0.1, x])))).moves for x in (0.3, 0.1)
    )
    np.testing.assert_array_equal(jumping, level)


@pytest.mark.parametrize("trend", ["C", {"prevalence_decline": 0.01, "persistence": 0.9}], ids=["onset", "prevalence"])
def test_a_stress_changes_exactly_nothing_before_it_acts(trend):
    stresses = {
        "nothing": {"onset": 1},
        "onset": {"onset": 1.2, "from": 2028},
        "lives": {"mortality": 0.8, "from": 2028},
        "trend": {"trend": {"prevalence_decline": 0.05}, "from": 2027},
    }
    settings = {"disability.align": True, "disability.trend": trend, "population.end": 2031, "stresses": stresses}
    table = microltc.stress("town", replicates=2, lives=2000, settings=settings).stress.filter(state="care")
    acting = (pl.col("year") > 2028) & (pl.col("stress") != "nothing")
    assert not table.filter(~acting).select("difference", "low", "high").to_numpy().any()
    assert (table.filter(acting)["difference"] != 0).all()


def test_a_surveys_sampling_error_is_drawn_only_with_one_of_the_new_keys():
    table = pl.DataFrame({"ages": ["0+"], "grade_8": [0.1], "n": [900]})
    settings = {
        "disability.prevalence": table,
        "population.end": 2026,
        "uncertainty.prevalence": False,
        "population.size": 1e7,
    }
    assert resolve_scenario("town", settings).job(False).uncertainty.sources == []
    result = microltc.run("town", replicates=100, lives=2000, settings=settings | ALIGNED)
    assert result.record["uncertain"] == ["parameters"]
    np.testing.assert_allclose(total(result.summary, "sd") / 1e7, (0.1 * 0.9 / 900) ** 0.5, rtol=4 / 200**0.5)

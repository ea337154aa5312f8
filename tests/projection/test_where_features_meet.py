"""Bands under any mix of features. A run's check cannot see a wrong Schedule, so these compare runs with each other."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest
from hypothesis import example, given, settings
from scipy import stats

import microltc
from microltc.projection.driver.parts import Parts
from microltc.projection.resolved import resolve_scenario
from microltc.projection.statistics import check
from microltc.schedules.building import general_course
from microltc.schedules.changes import Change, changed
from microltc.schedules.need import expected_in_care
from tests.projection.areas.districts import people, rows_of, summed
from tests.projection.areas.districts import settings as by_district
from tests.projection.mixes import EVERYTHING, SIZES, Mix, mixes
from tests.support import closed_scenario, total, write

MANY = 10**7  # people, so that chance is a ten-thousandth of any count
BAND = ["expected", "low", "median", "high"]
COST = {"service": "total", "measure": "cost"}


@settings(max_examples=6)
@given(mix=mixes())
@example(mix=EVERYTHING)
@example(mix=Mix(drift=True, mortality=True, what_if=True))
def test_an_area_has_the_band_that_it_would_have_alone_under_the_same_draws(tmp_path, mix):
    def run(alone=None):
        scenario, keys = mix.scenario(tmp_path, MANY, alone)
        return microltc.run(scenario, settings=keys, replicates=40, lives=500)

    together = run()
    # Where states are known, drift is measured on a life table, and among areas that is the largest one's.
    name = "North" if mix.known_states and mix.own_mortality else "South"
    alone = run(name)
    for area_table, table, where in ((together.areas, alone.summary, {}), (together.area_costs, alone.costs, COST)):
        for column in BAND:
            found = total(rows_of(area_table, name), column, **where)
            np.testing.assert_allclose(found, total(table, column, **where), rtol=4e-3)
    if mix.drift:  # which they share, so that their bands add
        highs = sum(total(rows_of(together.areas, area), "high") for area in SIZES)
        np.testing.assert_allclose(total(together.summary, "high"), highs, rtol=0.01)


@settings(max_examples=6)
@given(mix=mixes())
@example(mix=EVERYTHING)
def test_a_stress_s_band_holds_its_exact_difference_in_every_area_and_in_all(tmp_path, mix):
    scenario, keys = mix.scenario(tmp_path, MANY)
    result = microltc.stress(scenario, settings=keys, replicates=40, lives=500)
    last_year = pl.col("year") == 2028
    for table in (result.stress, result.area_stress, result.stress_costs, result.area_stress_costs):
        rows = table.filter(last_year, **({"state": "care"} if "state" in table.columns else {}))
        assert rows.select((pl.col("low") > 0) & pl.col("difference").is_between("low", "high")).to_series().all()
        assert (rows["high"] < 2 * rows["difference"]).all()
    np.testing.assert_allclose(summed(result.area_stress, "difference"), result.stress["difference"], atol=1e-4)


@settings(max_examples=3)
@given(mix=mixes())
@example(mix=EVERYTHING)
def test_the_variances_of_independent_parts_add(tmp_path, mix):
    scenario, keys = mix.scenario(tmp_path, 2000)
    exact = microltc.project(scenario, settings=keys)
    replicates = 200
    simulated = microltc.run(scenario, settings=keys, replicates=replicates, lives=2000, chance_only=True)
    for name, by_area, where in (("summary", "areas", {}), ("costs", "area_costs", COST)):
        variance = sum(total(rows_of(exact.tables[by_area], area), "sd", **where) ** 2 for area in SIZES)
        np.testing.assert_allclose(total(exact.tables[name], "sd", **where) ** 2, variance, atol=1e-6)
        found = total(simulated.tables[name], "sd", **where)
        np.testing.assert_allclose(found[1:], variance[1:] ** 0.5, rtol=4 / np.sqrt(2 * replicates))


def test_areas_with_their_own_tables_drift_on_one_standard_population():
    survey = pl.DataFrame({"district": ["Old", "Old", "Young", "Young"], "ages": ["0-79", "80+"] * 2})
    survey = survey.with_columns(grade_8=pl.Series([0.01, 0.6, 0.01, 0.6]))
    is_old = pl.col("age").is_in(["80-89", "90+"]) & (pl.col("district") == "Old")
    counts = people({"Old": 10_000, "Young": 90_000}).with_columns(pl.col("count") * (1 + 19 * is_old))
    resolved = resolve_scenario("uk", by_district(counts, disability__prevalence=survey), by_area=True)
    parts = Parts.of(resolved.loaded, resolved.job(chance_only=True))
    standard = resolved.inputs.survey.standard

    def standardised(inputs):
        in_care = general_course(inputs).general.shares[0, :, 1:][..., inputs.model.groups["care"]].sum(-1)
        return (standard * in_care).sum()

    for name in parts.names:
        inputs = parts.part(name).inputs
        drifted = changed(inputs, Change(drift=np.full(5, 0.3)))
        assert standardised(drifted) / standardised(inputs) == pytest.approx(np.exp(0.3))


@pytest.mark.parametrize("command", [microltc.run, microltc.stress])
def test_all_the_tests_of_a_check_together_have_one_false_alarm_in_a_thousand(tmp_path, monkeypatch, command):
    chances = []
    bernstein = check.bernstein

    def counted(variance, largest_term, chance):
        chances.append(2 * chance * variance.size)  # each cell is tested on both sides
        return bernstein(variance, largest_term, chance)

    monkeypatch.setattr(check, "bernstein", counted)
    scenario, keys = Mix().scenario(tmp_path, 100)
    command(scenario, settings=keys, replicates=2)
    assert sum(chances) == pytest.approx(0.001 / 2)  # the other half is for the variances, which take 40 replicates


def test_a_stress_s_band_has_the_quantiles_of_the_paired_difference(tmp_path):
    more = "[stresses.worse]\nonset = 1.5"
    scenario = closed_scenario(
        tmp_path, "from,to,probability\nwell,ill,0.2", "female,60,well,10000", years=1, more=more
    )
    replicates = 2000
    row = microltc.stress(scenario, replicates=replicates).stress.filter(year=2021, state="ill")
    difference = stats.binom(10_000, 0.1)  # the same lives fall ill, and a tenth more
    error = np.sqrt(0.025 * 0.975 / replicates) / stats.norm.pdf(1.96) * difference.std()
    assert row.select("low", "high").row(0) == pytest.approx(difference.ppf([0.025, 0.975]), abs=3 * error)


def test_drift_moves_need_in_its_own_year(tmp_path):
    scenario, keys = Mix(drift=True).scenario(tmp_path, MANY, alone="North")
    job = resolve_scenario(scenario, keys).job(chance_only=False)
    for replicate in range(4):
        drawn = job.uncertainty.draw(job.inputs, job.seed, replicate)
        drift = drawn.assumptions.drift
        assert drift[0] == 0 != drift[1]
        np.testing.assert_allclose(expected_in_care(drawn) / expected_in_care(job.inputs), np.exp(drift), rtol=1e-3)


def test_a_replicate_stays_at_its_own_resampled_survey(tmp_path):
    scenario, keys = Mix().scenario(tmp_path, MANY, alone="North")
    keys["disability.prevalence"] = pl.DataFrame({"ages": ["0+"], "ill": [0.2], "n": [400]})
    result = microltc.run(scenario, settings=keys, replicates=200, lives=500)
    relative_sd = total(result.summary, "sd") / total(result.summary)
    np.testing.assert_allclose(relative_sd, np.sqrt(0.8 / 0.2 / 400), rtol=4 / np.sqrt(400))
    np.testing.assert_allclose(relative_sd, relative_sd[0], rtol=0.01)


@pytest.mark.parametrize(("measure", "users"), [("well", 1), ("home", 0.5)])
def test_places_are_set_against_the_replicates_of_their_own_measure(tmp_path, measure, users):
    scenario, keys = replace(EVERYTHING, known_states=False).scenario(tmp_path, 1000)
    state = "well" if measure == "well" else "ill"
    exact = microltc.project(scenario, settings=keys).areas
    places = {area: users * total(rows_of(exact, area), state=state)[-1] for area in SIZES}
    write(tmp_path, "places.csv", "area,places\n" + "".join(f"{area},{number}\n" for area, number in places.items()))
    keys |= {"capacity.places": "places.csv", "capacity.measure": measure, "capacity.confidence": 0.975}
    result = microltc.run(scenario, settings=keys, replicates=64, lives="all", chance_only=True)
    need = result.replicates.filter(year=2028, ages="all", state=state).group_by("replicate").agg(pl.sum("count"))
    shortfall = (users * need["count"] - sum(places.values())).clip(0)
    assert result.capacity["expected_shortfall"][-1] == pytest.approx(shortfall.mean())
    for area in SIZES:
        high = users * total(rows_of(result.areas, area), "high", state=state)
        np.testing.assert_allclose(rows_of(result.area_capacity, area)["places_needed"], high, atol=1)


def test_few_replicates_give_a_stress_students_band(tmp_path):
    more = "[stresses.worse]\nonset = 1.5"
    scenario = closed_scenario(
        tmp_path, "from,to,probability\nwell,ill,0.2", "female,60,well,10000", years=1, more=more
    )
    need = [
        microltc.run(scenario, settings={"what_if.onset": onset}, replicates=5).replicates.filter(
            year=2021, sex="female", ages="all", state="ill"
        )["count"]
        for onset in (1, 1.5)
    ]
    reach = stats.t.ppf(0.975, 5) * np.sqrt(((need[1] - need[0] - 1000) ** 2).mean())
    row = microltc.stress(scenario, replicates=5).stress.filter(year=2021, state="ill")
    assert row.select("low", "high").row(0) == pytest.approx((1000 - reach, 1000 + reach))


def test_areas_that_share_their_emigration_take_a_stress_on_it():
    keys = by_district(people({"North": 3 * 10**6, "South": 10**6}), population__country="ROU", costs__package="none")
    result = microltc.stress("uk", settings=keys, only="no_migration", replicates=40, lives=20_000, chance_only=True)
    alive = result.area_stress.filter(year=2029, state="alive")
    assert alive.select(pl.col("difference").is_between("low", "high") & (pl.col("low") > 0)).to_series().all()


def test_a_cost_for_each_person_has_the_variance_of_their_number_with_deaths_and_newcomers():
    keys = {"population.end": 2035, "costs.package": "none", "costs.services.any": {"unit_cost": 1}}
    result = microltc.project("town", settings=keys)
    np.testing.assert_allclose(total(result.costs, "sd", **COST), total(result.summary, "sd"), rtol=1e-9)

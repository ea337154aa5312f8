"""A known total that is newer than the table."""

import numpy as np
import polars as pl
import pytest

import microltc
from microltc.demography.countries import country_population
from tests.projection.areas.districts import has_note
from tests.projection.mixes import Mix
from tests.support import total

DESTATIS = 5_688_473
SHORT = {"population.end": 2028}


def odds_by_age(result, year):
    cells = result.expected.filter(pl.col("age").is_between(60, 95), year=year).pivot(
        "state", index=["sex", "age"], values="expected"
    )
    able, in_care = cells.drop("sex", "age").to_numpy().T
    return in_care / able


def test_germany_meets_its_total_by_one_shift_in_the_odds_for_all_years():
    years = SHORT | {"population.start": 2021}
    anchored = microltc.project("germany", settings=years)
    table = microltc.project("germany", settings=years | {"disability.anchor": None})
    assert total(table.summary)[2] == pytest.approx(5.15e6, rel=0.01)
    assert total(anchored.summary)[2] == pytest.approx(DESTATIS, rel=1e-8)
    ratios = np.array([odds_by_age(anchored, year) / odds_by_age(table, year) for year in (2021, 2028)])
    np.testing.assert_allclose(ratios, ratios.mean(), rtol=1e-6)
    assert has_note(anchored, "anchored to 5,688,473 people in 2023")


def test_a_count_before_the_start_is_of_the_countrys_people_then():
    town = microltc.project("germany", settings=SHORT | {"population.size": 1e7})
    people = town.expected.filter(year=2025).pivot("state", index=["sex", "age"], values="expected").drop("sex", "age")
    able, in_care = people.to_numpy().T
    country = country_population("DEU")
    then = country.stock[2023 - country.start].ravel()
    assert np.nansum(then * in_care / np.maximum(able + in_care, 1e-9)) == pytest.approx(DESTATIS, rel=1e-3)


@pytest.mark.parametrize("mix", [Mix(drift=True), Mix(drift=True, durations=True, own_prevalence=True, what_if=True)])
def test_the_walk_is_0_in_the_anchors_year_and_the_areas_add_up_to_it(tmp_path, mix):
    scenario, keys = mix.scenario(tmp_path, 10**6)
    keys["disability.anchor"] = {"year": 2026, "care": 4.5e6}
    keys["uncertainty.prevalence"] = "services"
    keys.pop("what_if.recovery", None)
    result = microltc.run(scenario, settings=keys, replicates=40, lives=500)
    assert total(result.summary)[1] == pytest.approx(4.5e6)
    relative_sd = total(result.summary, "sd") / total(result.summary)
    assert relative_sd[1] < 0.03 < 0.05 < min(relative_sd[0], relative_sd[2])
    unstressed = microltc.stress(scenario, settings=keys, replicates=1, lives=500).stress
    np.testing.assert_allclose(total(unstressed, "base"), total(result.summary))
    np.testing.assert_allclose(total(unstressed, "difference")[0], 0, atol=1e-6)


def test_a_surveys_sampling_error_leaves_an_anchored_total_alone(tmp_path):
    scenario, keys = Mix().scenario(tmp_path, 10**6, alone="North")
    keys["disability.prevalence"] = pl.DataFrame({"ages": ["0+"], "ill": [0.2], "n": [400]})
    keys["disability.anchor"] = {"year": 2025, "care": 4.5e6}
    summary = microltc.run(scenario, settings=keys, replicates=40, lives=500).summary
    assert total(summary, "sd")[0] < 0.002 * 4.5e6


def test_a_price_follows_the_anchor():
    def premium(settings):
        result = microltc.price(
            "germany", age=65, sex="female", replicates=0, settings={"policy.benefit": 1} | settings
        )
        return result.price.filter(measure="single_premium")["value"].item()

    assert 1.03 < premium({}) / premium({"disability.anchor": None}) < 1.15


@pytest.mark.parametrize(
    "settings", [{"population.country": "Austria"}, {"population.start": 2022, "population.size": 1e5}], ids=str
)
def test_a_presets_anchor_goes_with_its_people(settings):
    result = microltc.project("germany", settings=SHORT | settings)
    without = microltc.project("germany", settings=SHORT | settings | {"disability.anchor": None})
    assert result.summary.equals(without.summary)
    assert has_note(result, "anchor of 2023 is left out")


def test_a_presets_anchor_is_left_out_of_a_run_that_ends_before_it():
    result = microltc.project("germany", settings={"population.start": 2020, "population.end": 2021})
    assert has_note(result, "left out, since the run ends before then")


@pytest.mark.parametrize(
    ("mix", "anchor", "words"),
    [
        (Mix(), {"year": 2040, "care": 3000}, "after the end"),
        (Mix(), {"year": 2020, "care": 3000}, "Name the country"),
        (Mix(), {"year": 2026, "care": 3}, "no factor of up to 3"),
        (Mix(known_states=True), {"year": 2025, "care": 5500}, "states are not given"),
    ],
)
def test_an_anchor_that_cannot_apply_is_refused(tmp_path, mix, anchor, words):
    scenario, keys = mix.scenario(tmp_path, 1000, alone="North")
    with pytest.raises(microltc.InputError, match=f"disability.anchor.*{words}"):
        microltc.project(scenario, settings=keys | {"disability.anchor": anchor})

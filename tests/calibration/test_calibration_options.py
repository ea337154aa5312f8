"""Each option of `calibrate` shapes the fit: the model that it writes, followed by hand, gives the table again."""

import tomllib

import numpy as np
import pytest

import microltc
from tests.scenario.graded_by_hand import deaths_by_state, graded_moves
from tests.support import write

TABLE = "age,mild,severe\n60-79,0.10,0.04\n80+,0.22,0.18"
PANEL = "age,from,to,count\n65+,well,well,8100\n65+,well,ill,850\n65+,well,dead,1050\n65+,ill,ill,64\n65+,ill,dead,36"


def model_of(result):
    return tomllib.loads(result.texts["model.toml"])


def stationary_shares(p, deaths):
    """[age, state] of a cohort that is able at age 0."""
    shares = [np.eye(len(p["recovery"]) + 1)[0]]
    for age in range(100):
        survivors = shares[-1] * (1 - deaths_by_state(p, age, shares[-1], deaths)) @ graded_moves(p, age)
        shares.append(survivors / survivors.sum())
    return np.array(shares)


@pytest.mark.parametrize(
    ("options", "assumed"),
    [
        ({"care": "severe"}, (["severe"], 0.2, 1, [0.1, 0.1])),
        (
            {"care": "severe", "extra_mortality": 0.3, "extra_mortality_from": "mild", "recovery": [0.2, 0.03]},
            (["severe"], 0.3, 0, [0.2, 0.03]),
        ),
        ({"recovery": 0}, (["mild", "severe"], 0.2, 0, [0, 0])),
    ],
    ids=["care", "assumptions", "one recovery"],
)
def test_the_fit_rests_on_the_assumptions_and_the_population_that_are_given(tmp_path, options, assumed):
    people = "age,female,male\n62,300,100\n78,100,300\n81,900,500\n95,100,500"
    result = microltc.calibrate(
        write(tmp_path, "table.csv", TABLE),
        year=2012,
        counts=write(tmp_path, "people.csv", people),
        mortality=write(tmp_path, "q.csv", "age,probability\n0+,0.06"),
        **options,
    )
    model, (care, extra, above, recovery) = model_of(result), assumed
    assert (model["care"], model["survey_year"], model["form"]) == (care, 2012, "graded")
    for sex, young, old in (("female", [0.75, 0.25], [0.9, 0.1]), ("male", [0.25, 0.75], [0.5, 0.5])):
        p = model[sex]
        assert (p["extra_mortality"], p["extra_mortality_above"], p["recovery"]) == (extra, above, recovery)
        assert p["extra_mortality_span"] == 2 - above  # so the worst grade has all of it
        shares = stationary_shares(p, 0.06)
        by_band = np.concatenate([young @ shares[[62, 78]], old @ shares[[81, 95]]])
        assert result.fit.filter(sex=sex)["fitted"].to_numpy() == pytest.approx(by_band, abs=1e-4)
        assert by_band == pytest.approx([0.86, 0.10, 0.04, 0.60, 0.22, 0.18], abs=0.02)


def test_the_country_is_the_models_and_the_scenarios(tmp_path):
    result = microltc.calibrate(write(tmp_path, "t.csv", TABLE), country="Japan", year=2012, form="progressive")
    population = tomllib.loads(result.texts["scenario.toml"])["population"]
    assert (model_of(result)["country"], population["country"], population["start"]) == ("JPN", "JPN", 2012)
    assert model_of(result)["form"] == "progressive"


def test_the_trend_gives_the_gain_in_expectancy_at_its_age_by_its_year(tmp_path):
    table = write(tmp_path, "t.csv", "age,prevalence\n60-79,0.1\n80+,0.4")
    gain = {"expectancy_change": 0.7, "expectancy_year": 2018, "expectancy_age": 80}
    microltc.calibrate(table, country="JPN", year=2012, out=tmp_path / "fit", **gain)
    settings = {"disability.prevalence": "stationary", "population.end": 2019}
    before, after = (
        microltc.expectancy(tmp_path / "fit" / "scenario.toml", year=year, settings=settings)
        .expectancy.filter(age=80, state="able")["years"]
        .mean()
        for year in (2012, 2018)
    )
    assert after - before == pytest.approx(0.7, abs=1e-3)


def test_a_panels_interval_and_seed(tmp_path):
    def moves(**options):
        result = microltc.calibrate(write(tmp_path, "panel.csv", PANEL), country="JPN", year=2012, **options)
        return {(move["from"], move["to"]): move for move in model_of(result)["moves"]}

    # The counts are those of two years in which 90% stay well, 5% fall ill, and 20% of the ill die.
    found, yearly = moves(interval=2), {("well", "ill"): 0.05, ("well", "dead"): 0.05, ("ill", "dead"): 0.2}
    assert {move: found[move]["probability"] for move in yearly} == pytest.approx(yearly, abs=1e-6)
    # The refits are yearly too: by the delta method, 1 - sqrt(1 - 0.36) has the error of 0.36 over 2 x 0.8.
    refits, error = found["ill", "dead"]["refits"], (0.36 * 0.64 / 100) ** 0.5 / 1.6
    assert np.mean(refits) == pytest.approx(0.2, abs=4 * error / len(refits) ** 0.5)
    assert np.std(refits) == pytest.approx(error, rel=4 / (2 * len(refits)) ** 0.5)
    one, same, other = (moves(seed=seed)["ill", "dead"]["refits"] for seed in (5, 5, 6))
    assert one == same != other
    assert np.std(one) == pytest.approx((0.36 * 0.64 / 100) ** 0.5, rel=4 / (2 * len(one)) ** 0.5)


def test_the_age_of_a_gain_is_refused_without_the_gain(tmp_path):
    with pytest.raises(microltc.InputError, match=r"expectancy-age.*expectancy-change"):
        microltc.calibrate(write(tmp_path, "table.csv", TABLE), country="FRA", year=2020, expectancy_age=80)


@pytest.mark.parametrize("text", [TABLE, PANEL], ids=["prevalence", "panel"])
@pytest.mark.parametrize(("drift", "written"), [("need", True), ("services", "services")])
def test_the_scenario_has_the_drift_that_was_asked_for(tmp_path, text, drift, written):
    result = microltc.calibrate(write(tmp_path, "table.csv", text), country="FRA", year=2020, drift=drift)
    assert tomllib.loads(result.texts["scenario.toml"])["uncertainty"]["prevalence"] == written

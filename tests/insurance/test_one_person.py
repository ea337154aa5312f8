"""One person's figures under rates in continuous time, against closed forms and an independent solution."""

from pathlib import Path

import numpy as np
import pytest

import microltc
from microltc import InputError
from tests.insurance.enumeration import measures
from tests.support import closed_scenario, write

CASES = Path(__file__).parent / "cases"
BASIS = CASES / "basis.toml"
MONTHS = {"disability.transitions": str(CASES / "months.csv")}
# The R package rit's fit to the US Health and Retirement Study: the log rate at 65, and what ten years and women add.
THREE_STATES = {
    "well,ill": (-4.1488, 0.6171, 0.2799),
    "ill,well": (-1.7334, -0.4023, 0.0169),
    "well,dead": (-4.6496, 1.1385, -0.4672),
    "ill,dead": (-2.9050, 0.7059, -0.3729),
}


def years(result, age=65, sex="female"):
    return dict(result.expectancy.filter(age=age, sex=sex).select("state", "years").rows())


def lifetime(scenario, sex="female", **arguments):
    result = microltc.lifetime(scenario, age=65, sex=sex, lives=20_000, **arguments)
    return {row["measure"]: row for row in result.lifetime.rows(named=True)}


@pytest.mark.parametrize("cohort", [False, True])
def test_expectancy_starts_from_a_state_or_names_its_mix(cohort):
    assert years(microltc.expectancy(BASIS, cohort=cohort, state="active"))["alive"] == pytest.approx(17.38, abs=0.005)
    on_claim = years(microltc.expectancy(BASIS, cohort=cohort, state="claim"))
    assert on_claim["alive"] == pytest.approx(0.22 / 0.0305, abs=0.35 / 12)  # the trapezoid's error
    assert any(
        "mix of states" in note and "% active" in note for note in microltc.expectancy(BASIS, cohort=cohort).notes
    )
    with pytest.raises(InputError, match="'ill' is not one of the model's"):
        microltc.expectancy(BASIS, state="ill")


def test_a_period_holds_its_year_and_a_cohort_follows_the_years(tmp_path):
    rows = "year,from,to,rate\n" + "\n".join(
        f"{year},well,ill,0\n{year},well,dead,{rate}\n{year},ill,dead,1" for year, rate in ((2020, 0.2), (2021, 0.1))
    )
    path = closed_scenario(tmp_path, rows)
    later = 1 / (1 - np.exp(-0.1))
    for arguments, counts in (
        ({}, 1 / (1 - np.exp(-0.2))),
        ({"cohort": True}, 1 + np.exp(-0.2) * later),
        ({"year": 2023}, later),
    ):
        assert years(microltc.expectancy(path, state="well", **arguments))["well"] == pytest.approx(counts - 0.5)


def test_a_first_spell_has_whole_durations():
    """The first year's mean rate is 0.75, and that of the later ones 0.3."""
    expected = 0.5 + np.exp(-0.75) / (1 - np.exp(-0.3))
    assert years(microltc.expectancy(BASIS, state="claim", settings=MONTHS))["claim"] == pytest.approx(expected)


def test_ever_needing_care_counts_spells_between_birthdays():
    figures = lifetime(BASIS)
    assert figures["ever_needs_care"]["value"] == pytest.approx(3 / 7)
    assert figures["ever_needs_care"]["simulated"] == pytest.approx(3 / 7, abs=4 * 0.5 / 20_000**0.5)
    assert figures["age_at_onset"]["value"] == pytest.approx(65 + 1 / 0.07, abs=0.01)


@pytest.mark.parametrize(
    ("sex", "alive", "ill", "ever"), [("male", 17.843, 1.810, 0.444), ("female", 20.450, 3.204, 0.617)]
)
def test_three_states_meet_their_solution_in_continuous_time(tmp_path, sex, alive, ill, ever):
    rows = ["age,from,to,rate"]
    for move, (at_65, by_age, for_women) in THREE_STATES.items():
        log_rates = at_65 + by_age * np.arange(46) / 10 + for_women * (sex == "female")
        rows += [f"{age},{move},{rate}" for age, rate in enumerate(np.exp(log_rates), start=65)]
    path = closed_scenario(tmp_path, "\n".join(rows), people=f"{sex},65,well,1", more="[policy]\nsteps_per_year = 12")
    for key, expected in (("annuity", alive), ("benefit", ill)):
        price = microltc.price(path, age=65, sex=sex, lives=100, settings={f"policy.{key}": 1})
        assert measures(price)["benefits"] == pytest.approx(expected, rel=0.01)
    assert lifetime(path, sex)["ever_needs_care"]["value"] == pytest.approx(ever, abs=0.001)


def claim_annuity(rates, force, wait=0.0):
    """Of 1 a year from `wait` on, at the three rates of termination in months.csv, in continuous time."""
    time = np.arange(0, 80, 1e-3) + 5e-4
    hazard = np.select([time < 0.25, time < 1], rates[:2], rates[2]) * 1e-3
    return (np.exp(hazard / 2 - hazard.cumsum() - force * time) * (time > wait)).sum() * 1e-3


@pytest.mark.parametrize("wait", [0, 0.25])
def test_claim_terminations_go_by_the_month(wait):
    settings = MONTHS | {"policy.waiting_period": wait, "stresses.longer.mortality": 0.5}
    result = microltc.price(BASIS, age=65, sex="female", lives=5000, settings=settings, stress=True)
    force, rates = np.log(1.04), np.array([1.2, 0.6, 0.3])
    expected = 36_500 * 0.03 / (0.07 + force) * claim_annuity(rates, force, wait)
    assert measures(result)["benefits"] == pytest.approx(expected, rel=0.004)
    stressed = 36_500 * 0.03 / (0.05 + force) * claim_annuity(rates / 2, force, wait)
    assert result.price_stress["stressed"][0] == pytest.approx(stressed, rel=0.004)


def test_select_rates_by_the_year_stand_beside_terminations_by_the_month(tmp_path):
    onset = write(tmp_path, "onset.csv", "from,to,policy year,rate\nactive,claim,1,0.01\nactive,claim,2,0.03")
    ends = write(tmp_path, "ends.csv", "from,to,duration_months,rate\nclaim,dead,0,1.2\nclaim,dead,3,0.6")
    table = microltc.inspect([onset, ends], "transitions").table
    assert table.filter(to="claim")["rate"].to_list() == [0.01] * 12 + [0.03]
    assert table.filter(to="dead", **{"from": "claim"})["rate"].to_list() == [1.2] * 3 + [0.6]


def test_a_months_probabilities_by_the_month_become_rates(tmp_path):
    text = "from,to,duration_months,monthly_probability\nclaim,dead,0,0.06\nclaim,active,0,0.04\nclaim,dead,1,0.02"
    table = microltc.inspect(write(tmp_path, "ends.csv", text), "transitions").table
    assert table.filter(duration_months=0)["rate"].to_numpy() == pytest.approx(-12 * np.log(0.9) * np.array([0.4, 0.6]))

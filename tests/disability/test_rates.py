"""Models of rates, against closed forms and SciPy's matrix exponential."""

import numpy as np
import polars as pl
import pytest
from scipy.linalg import expm

import microltc
from microltc.projection.resolved import resolve_scenario
from microltc.schedules.building import build_schedule
from microltc.schedules.persons import person_transitions
from tests.support import closed_scenario, published, total, under_stress, write

CARE = "from,to,rate\nwell,ill,0.03\nwell,dead,0.04\nill,well,0.15\nill,dead,0.35"


def generator(onset=0.03, well_death=0.04, recovery=0.15, ill_death=0.35):
    return np.array([[-onset - well_death, onset, well_death], [recovery, -recovery - ill_death, ill_death], [0, 0, 0]])


def years_probabilities(scenario, settings=None, step=0):
    """[from, to] for a woman of 60, with death last, under the stress `s` if there is one."""
    resolved = resolve_scenario(scenario, settings)
    return build_schedule(under_stress(resolved, "s")).moves[step, 0, 61][:, [0, 1, 3]]


@pytest.mark.published
def test_a_benefit_on_anniversaries_has_its_closed_form(tmp_path):
    policy = "[policy]\nbenefit = 36500\ninterest = 0.04"
    scenario = closed_scenario(tmp_path, CARE, more=policy)
    by_hand = 36500 * np.linalg.inv(np.eye(2) - expm(generator())[:2, :2] / 1.04)[0, 1]
    price = microltc.price(scenario, age=60, sex="female", lives=1000).price
    found = price.filter(measure="single_premium")["value"].item()
    assert found == pytest.approx(by_hand, rel=1e-8)
    published("Closed forms", "Constant rates: benefit on anniversaries", ["36,500"], [20040.17], [found], gap=0.005)


def test_the_disability_income_model_after_ten_years(tmp_path):
    """The basis is that of Dickson, Hardy and Waters. The figures are an exact solution, and not those of the book."""
    rows = ["age,from,to,rate"]
    for age in range(60, 70):
        onset = 4e-4 + 3.4674e-6 * np.exp(0.138155 * (age + 0.5))
        death = 5e-4 + 7.5858e-5 * np.exp(0.087498 * (age + 0.5))
        rows += [f"{age},well,ill,{onset}", f"{age},ill,well,{onset / 10}"]
        rows += [f"{age},well,dead,{death}", f"{age},ill,dead,{death}"]
    summary = microltc.project(closed_scenario(tmp_path, "\n".join(rows), years=10)).summary
    found = [total(summary, state=state)[-1] / 1000 for state in ("well", "ill")]
    assert found == pytest.approx([0.587051, 0.202725], abs=1e-6)
    assert found == pytest.approx([0.586873, 0.202844], abs=2e-4)  # with rates that change within the year


def test_one_move_keeps_the_single_move_rule_and_each_run_says_which_it_used(tmp_path):
    scenario = closed_scenario(tmp_path, CARE)
    exact, single = (microltc.project(scenario, settings={"disability.conversion": c}) for c in ("exact", "one_move"))
    assert total(exact.summary)[1] == pytest.approx(1000 * expm(generator())[0, 1])
    assert total(single.summary)[1] == pytest.approx(1000 * 3 / 7 * -np.expm1(-0.07))
    assert total(microltc.project(scenario).summary)[1] == total(exact.summary)[1]
    assert '"exact"' in " ".join(exact.notes)
    assert '"one_move"' in " ".join(single.notes)


def test_conversion_is_named_where_there_are_no_rates(tmp_path):
    scenario = closed_scenario(tmp_path, CARE.replace("rate", "probability"))
    notes = microltc.project(scenario, settings={"disability.conversion": "one_move"}).notes
    assert any(note.startswith("conversion is not used") for note in notes)


def test_flows_compare_two_counts(tmp_path):
    flows = microltc.project(closed_scenario(tmp_path, CARE)).flows
    found = [total(flows, flow=flow)[0] for flow in ("new_cases", "deaths")]
    assert found == pytest.approx(1000 * expm(generator())[0, 1:])


@pytest.mark.parametrize(
    ("stress", "changed"),
    [
        ({"onset": 3}, {"onset": 0.09}),
        ({"recovery": 0}, {"recovery": 0}),
        ({"mortality": 0.5}, {"well_death": 0.02, "ill_death": 0.175}),
        ({"deaths": {"care": 4}}, {"ill_death": 1.4}),
        ({"extra_mortality": 2}, {"ill_death": 0.66}),
        ({"moves": [{"from": "ill", "to": "well", "factor": 10}]}, {"recovery": 1.5}),
    ],
)
def test_a_stress_multiplies_the_rates_in_its_own_years(tmp_path, stress, changed):
    scenario, settings = closed_scenario(tmp_path, CARE), {"stresses.s": stress | {"from": 2021, "until": 2021}}
    for step, rates in enumerate([{}, changed, {}]):
        np.testing.assert_allclose(
            years_probabilities(scenario, settings, step), expm(generator(**rates))[:2], atol=1e-14
        )


def test_trends_and_draws_multiply_the_rates(tmp_path):
    scenario = closed_scenario(tmp_path, CARE)
    settings = {"disability.trend": {"onset_decline": 0.2, "recovery_factor": 1.5}}
    trended = expm(generator(onset=0.03 * 0.8**2, recovery=0.15 * 1.5**2))
    np.testing.assert_allclose(years_probabilities(scenario, settings, step=2), trended[:2])

    draw = {"uncertainty.parameters": {"ill -> dead": {"distribution": "uniform", "low": 3, "high": 4}}}
    job = resolve_scenario(scenario, draw).job(chance_only=False)
    drawn = job.uncertainty.draw(job.inputs, 1, 0)
    factor = drawn.model.numbers(0)["ill -> dead"]
    assert 3 < factor < 4
    found = build_schedule(drawn).moves[0, 0, 61, :, :2]
    np.testing.assert_allclose(found, expm(generator(ill_death=0.35 * factor))[:2, :2])


def test_rates_without_deaths_take_the_life_tables_rate_in_every_state(tmp_path):
    scenario = closed_scenario(tmp_path, "from,to,rate\nwell,ill,0.03\nill,well,0.15")
    settings = {"population.mortality": pl.DataFrame({"age": ["0+"], "rate": [0.1]})}
    force = -np.log(resolve_scenario(scenario, settings).inputs.population.survival()[0, 0, 61])
    assert force == pytest.approx(0.1, rel=0.01)
    for stress, factor in (({}, 1), ({"stresses.s.deaths": {"care": 3}}, 3)):
        wanted = expm(generator(well_death=force, ill_death=factor * force))[:2]
        np.testing.assert_allclose(years_probabilities(scenario, settings | stress), wanted)
    assert any("death rate of the life table" in note for note in microltc.project(scenario, settings=settings).notes)


def test_below_its_first_age_a_table_of_rates_leaves_deaths_to_the_life_table(tmp_path):
    table = "age," + CARE.replace("\n", "\n65+,")
    settings = {"population.mortality": pl.DataFrame({"age": ["0+"], "rate": [0.1]})}
    found = years_probabilities(closed_scenario(tmp_path, table), settings)
    np.testing.assert_allclose(found, [[0.905, 0, 0.095], [0, 0.905, 0.095]], atol=5e-4)


def steps_of(scenario, steps_per_year, **options):
    found = person_transitions(resolve_scenario(scenario, None).inputs, steps_per_year=steps_per_year, **options)
    return found.moves[0, 0, 60, 0], found.notes


def test_a_shorter_step_comes_from_the_rates(tmp_path):
    scenario = closed_scenario(tmp_path, CARE)
    for steps in (1, 12):
        moves, notes = steps_of(scenario, steps, mortality=2)
        np.testing.assert_allclose(moves, expm(generator(well_death=0.08, ill_death=0.7) / steps)[:2, :2])
        assert not notes


def test_a_shorter_step_from_probabilities_finds_the_rates_behind_them(tmp_path):
    year, names = expm(generator()), ("well", "ill", "dead")
    rows = [f"{names[i]},{names[j]},{year[i, j]}" for i in range(2) for j in range(3)]
    moves, notes = steps_of(closed_scenario(tmp_path, "\n".join(["from,to,probability", *rows])), 12)
    np.testing.assert_allclose(moves, expm(generator() / 12)[:2, :2])
    assert not notes


@pytest.mark.parametrize(
    "table",
    [
        "well,ill,0.1\nill,dead,0.5",  # the well who fall ill would sometimes die in the same year
        "well,ill,0.8\nwell,dead,0.1\nill,well,0.8\nill,dead,0.1",  # a negative eigenvalue
        "well,ill,0.05\nwell,dead,0.05\nill,dead,1",  # a singular matrix
    ],
)
def test_a_note_gives_the_gap_where_no_valid_rates_give_the_table(tmp_path, table):
    scenario = closed_scenario(tmp_path, f"from,to,probability\n{table}")
    (year, _), (month, (note,)) = steps_of(scenario, 1), steps_of(scenario, 12)
    assert (month >= 0).all()
    assert (month.sum(1) <= 1 + 1e-15).all()
    gap = np.linalg.matrix_power(month, 12) - year
    assert f"at most {max(np.abs(gap).max(), np.abs(gap.sum(1)).max()):.2g} in" in note


def test_shorter_steps_may_leave_out_younger_cohorts():
    inputs = resolve_scenario("town", {"population.end": 2028}).inputs
    every, older = (person_transitions(inputs, steps_per_year=4, youngest=age) for age in (None, 80))
    for t in range(inputs.population.steps):
        assert np.isnan(older.moves[t, :, : 80 + t]).all()
        np.testing.assert_array_equal(older.moves[t, :, 80 + t :], every.moves[t, :, 80 + t :])
    assert older.notes != every.notes


def test_a_shorter_step_of_aligned_rates_keeps_the_aligned_year(tmp_path):
    prevalence = pl.DataFrame({"age": ["0+"], "well": [0.7], "ill": [0.3]})
    settings = {"disability.prevalence": prevalence, "disability.align": True}
    inputs = resolve_scenario(closed_scenario(tmp_path, CARE), settings).inputs
    year, month = (person_transitions(inputs, steps_per_year=n).moves[0, 0, 60, 0] for n in (1, 12))
    assert year[0, 1] > 3 * expm(generator())[0, 1]
    np.testing.assert_allclose(np.linalg.matrix_power(month, 12), year, atol=1e-3)


def test_a_run_on_a_matrix_of_rates_passes_its_check(tmp_path):
    scenario = closed_scenario(tmp_path, "from,well,ill,dead\nwell,-0.5,0.25,0.25\nill,0.2,-0.7,0.5\ndead,0,0,0")
    write(tmp_path, "people.csv", "sex,age,state,count\nfemale,60,well,10000")
    result = microltc.run(scenario, replicates=2)
    assert "failed" not in result.validation["verdict"]
    assert total(result.summary)[1] == pytest.approx(1386, abs=0.5)

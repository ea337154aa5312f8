"""Costs, resources, stresses and claims that name a level, against the chain worked by hand."""

import numpy as np
import pytest
from hypothesis import given, settings

import microltc
from microltc import testing
from tests.scenario.attributes.test_closed_forms import MOVES, RATES, year, year_of_rates
from tests.support import closed_scenario, total, write

YEARS = 3
ATTRIBUTES = """
    [attributes.education]
    onset = { higher = 0.5 }
    [attributes.household]
    moves = "household.csv"
    onset = { alone = 2 }
"""
COSTS = """
    [costs.services.home]
    unit_cost = [
        { value = 1 },
        { value = 3, attributes = { household = "alone" } },
        { value = 10, attributes = { education = "Higher", household = "alone" } },
    ]
"""
PRICES = {"basic": np.array([0, 1, 0, 3]), "higher": np.array([0, 1, 0, 10])}  # [couple or alone, well or ill]
LIVES = {"basic": 4000, "higher": 6000}
ILL = np.array([0, 1, 0, 1])
ALONE = np.array([0, 0, 1, 1])


def scenario_in(folder, more, moves=MOVES):
    scenario = closed_scenario(folder, moves, years=YEARS, more=ATTRIBUTES + more)
    write(folder, "household.csv", "from,to,probability\ncouple,alone,0.15\nalone,couple,0.02")
    rows = "female,60,well,basic,couple,4000\nfemale,60,well,higher,couple,6000\nfemale,60,well,basic,alone,0"
    write(folder, "people.csv", f"sex,age,state,education,household,count\n{rows}\nfemale,60,well,higher,alone,0")
    return scenario


def at_the_end(education, step=year, onset_alone=1, onset=1):
    """The chance of each household and state, for one who is well and in a couple."""
    onset *= {"basic": 1, "higher": 0.5}[education]
    level_moves = [[0.85, 0.15], [0.02, 0.98]]
    health = [step(onset=onset), step(onset=2 * onset * onset_alone)]
    joint = np.block([[health[start] * level_moves[start][end] for end in (0, 1)] for start in (0, 1)])
    return np.linalg.matrix_power(joint, YEARS)[0]


def mean_and_sd(values):
    mean = sum(lives * at_the_end(level) @ values[level] for level, lives in LIVES.items())
    variance = sum(
        lives * (at_the_end(level) @ values[level] ** 2 - (at_the_end(level) @ values[level]) ** 2)
        for level, lives in LIVES.items()
    )
    return mean, variance**0.5


def last_cost(result, column="expected"):
    return total(result.costs, column, service="total", measure="cost")[-1]


def test_costs_and_resources_by_level(tmp_path):
    carers = '[resources.carers]\nper_person = [{ value = 2, attributes = { household = "alone" } }]'
    scenario = scenario_in(tmp_path, COSTS + carers)
    exact = microltc.project(scenario)
    mean, sd = mean_and_sd(PRICES)
    assert (last_cost(exact), last_cost(exact, "sd")) == pytest.approx((mean, sd))
    assert exact.resources["expected"][-1] == pytest.approx(mean_and_sd(dict.fromkeys(LIVES, 2 * ILL * ALONE))[0])
    assert any("carers" in note and "They have household = couple." in note for note in exact.record["notes"])
    simulated = microltc.run(scenario, replicates=50, lives="all")
    assert last_cost(simulated, "mean") == pytest.approx(mean, abs=4 * sd / 50**0.5)
    assert last_cost(simulated, "sd") == pytest.approx(sd, rel=4 / 100**0.5)


def test_a_table_of_costs_has_the_attributes_as_columns(tmp_path):
    scenario = scenario_in(tmp_path, '[costs.services.home]\nunit_cost = "prices.csv"')
    rows = "basic,couple,1\nbasic,alone,3\nhigher,couple,1\nhigher,alone,10"
    write(tmp_path, "prices.csv", f"education,household,value\n{rows}")
    assert last_cost(microltc.project(scenario)) == pytest.approx(mean_and_sd(PRICES)[0])


@pytest.mark.parametrize(("moves", "step"), [(MOVES, year), (RATES, year_of_rates)], ids=["probabilities", "rates"])
def test_a_stress_acts_on_its_levels_alone(tmp_path, moves, step):
    stresses = """
        [stresses.fixed]
        attributes = { education = "basic" }
        onset = 1.5
        [stresses.changing]
        attributes = { education = "higher", household = "alone" }
        onset = 1.5
        unit_cost = 2
    """
    basic, higher = (lives * at_the_end(level, step) for level, lives in LIVES.items())
    fixed = LIVES["basic"] * at_the_end("basic", step, onset=1.5)
    changing = LIVES["higher"] * at_the_end("higher", step, onset_alone=1.5)
    scenario = scenario_in(tmp_path, COSTS + stresses, moves)
    result = microltc.stress(scenario, replicates=2, lives="all", target=(fixed + higher) @ ILL)
    need = result.stress.filter(state="care", year=2023)["difference"]
    assert need.to_list() == pytest.approx([(fixed - basic) @ ILL, (changing - higher) @ ILL])
    cost = result.stress_costs.filter(measure="cost", year=2023)["difference"]
    dearer = (changing * (1 + ALONE) - higher) @ PRICES["higher"]
    assert cost.to_list() == pytest.approx([(fixed - basic) @ PRICES["basic"], dearer])
    assert result.reverse["size"][0] == pytest.approx(1)
    assert result.stresses["change"][0] == "onset x 1.5; only for education = basic"


@pytest.mark.parametrize(("ratio", "is_full"), [(4, False), (6, True)])
def test_a_ratio_that_fills_a_row_is_named(tmp_path, ratio, is_full):
    result = microltc.project(scenario_in(tmp_path, ""), settings={"attributes.education.onset": {"higher": ratio}})
    notes = [note for note in result.record["notes"] if "add up to more than 1" in note]
    assert ["education = higher" in note for note in notes] == [True] * is_full


def test_one_persons_costs_are_those_of_their_levels():
    rules = [{"value": 1}, {"value": 3, "attributes": {"education": "higher"}}]
    person = {"age": 65, "sex": "female", "lives": 100}
    short = {"population.end": 2027}
    higher = {"attributes": {"education": "higher"}}
    by_level = short | {"costs.services.home": {"unit_cost": rules}}
    for_all = short | {"costs.services.home": {"unit_cost": 3}}
    expected = microltc.lifetime("spain", **person, **higher, settings=for_all).lifetime
    assert microltc.lifetime("spain", **person, **higher, settings=by_level).lifetime.equals(expected)
    with pytest.raises(microltc.InputError, match="the costs differ by education"):
        microltc.lifetime("spain", **person, settings=by_level)


LUMP = '[costs.services.grant]\non_entering = "ill"\n'
WHEN_ALONE = 'attributes = { household = "alone" }'


@pytest.mark.parametrize(
    ("more", "message"),
    [
        ('[stresses.s]\nonset = 2\nattributes = { education = "high" }', "'high', which is not one of the levels"),
        ("[costs.services.s]\nunit_cost = [{ value = 1, attributes = { income = 1 } }]", "no attribute 'income'"),
        (f"[costs.services.s]\nunit_cost = 1\nshare = [{{ value = 40, {WHEN_ALONE} }}]", "more than everyone"),
        (f"[stresses.s]\nmortality = 2\n{WHEN_ALONE}", "Give deaths in its place"),
        (f"{LUMP}unit_cost = [{{ value = 1, {WHEN_ALONE} }}]", "a lump sum cannot vary by household"),
        (f"{LUMP}unit_cost = 1\n[stresses.s]\nuse = 2\n{WHEN_ALONE}", "the lump sum 'grant' cannot be changed"),
    ],
)
def test_a_level_that_cannot_apply_is_refused(tmp_path, more, message):
    with pytest.raises(microltc.InputError, match=message):
        microltc.stress(scenario_in(tmp_path, more))


def test_a_claim_names_a_level_and_its_counterexample_runs_from_another_folder(tmp_path):
    def cost(onset):
        return LIVES["higher"] * at_the_end("higher", onset=onset) @ (PRICES["higher"] * ALONE)

    claim = f"""
        [verify.vary]
        onset = [1, 2]
        [[verify.properties]]
        measure = "cost"
        attributes = {{ education = "higher", household = "alone" }}
        at_most = {cost(1.49)}
    """
    scenario = scenario_in(tmp_path, COSTS + claim)
    result = microltc.verify(scenario, cases=10, workers=1)
    assert result.verify["held"].to_list() == [True] * 5 + [False]
    assert result.verify["value"][-1] == pytest.approx(cost(1.5))
    (tmp_path / "elsewhere").mkdir()
    example = write(tmp_path / "elsewhere", "example.toml", result.texts["counterexample.toml"])
    alone = sum(lives * at_the_end(level, onset=1.5) @ (ILL * ALONE) for level, lives in LIVES.items())
    assert testing.expected(example, attributes={"household": "alone"})[2023] == pytest.approx(alone)


@settings(max_examples=3, deadline=None, derandomize=True)
@given(testing.attributes(), testing.stresses())
def test_the_invariants_hold_in_any_subgroups(attributes, stress):
    testing.assert_invariants("town", stress, settings={"attributes": attributes, "population.end": 2027})

"""Stresses that are phased in, shifts between services, and gains in life that are spent in health."""

import numpy as np
import polars as pl
import pytest
from scipy.linalg import expm

import microltc
from microltc import InputError
from microltc.projection.resolved import resolve_scenario
from microltc.schedules.building import general_course
from microltc.schedules.changes import Change, changed
from tests.projection.areas.districts import has_note
from tests.support import closed_scenario, total

MOVES = "well,ill,0.1\nwell,dead,0.02\nill,well,0.05\nill,dead,0.2"
PHASED = {"from": 2021, "over": 3, "until": 2024}
FACTORS = (1, 1.2, 1.4, 1.6, 1.6, 1)  # from 2020 on, for a stress of 1.6


def stressed(scenario, stress, **settings):
    return microltc.stress(scenario, settings=settings | {"stresses": {"it": stress}}, replicates=1, lives=1000)


def yearly_matrix(unit, onset=0.1, recovery=0.05, deaths=(0.02, 0.2)):
    """Among well and ill. Probabilities of moves are those of survivors, times the chance of surviving."""
    if unit == "rate":
        return expm([[-onset - deaths[0], onset], [recovery, -recovery - deaths[1]]])
    onset /= 0.98
    recovery /= 0.8
    return np.array([[1 - onset, onset], [recovery, 1 - recovery]]) * (1 - np.array(deaths))[:, None]


@pytest.mark.parametrize("unit", ["probability", "rate"])
@pytest.mark.parametrize(
    ("stress", "moves_at"),
    [
        ({"onset": 1.6}, lambda f: {"onset": 0.1 * f}),
        ({"recovery": 1.6}, lambda f: {"recovery": 0.05 * f}),
        ({"moves": [{"from": "well", "to": "ill", "factor": 1.6}]}, lambda f: {"onset": 0.1 * f}),
        ({"deaths": {"ill": 1.6}}, lambda f: {"deaths": (0.02, 0.2 * f)}),
        ({"extra_mortality": 1.6}, lambda f: {"deaths": (0.02, 0.02 + 0.18 * f)}),
    ],
    ids=["onset", "recovery", "moves", "deaths", "extra_mortality"],
)
def test_a_stress_on_lives_is_phased_in(tmp_path, unit, stress, moves_at):
    people = np.array([1000.0, 0])
    by_hand = [0]
    for factor in FACTORS:
        people = people @ yearly_matrix(unit, **moves_at(factor))
        by_hand.append(people[1])
    result = stressed(closed_scenario(tmp_path, f"from,to,{unit}\n{MOVES}", years=6), stress | PHASED)
    assert total(result.stress, "stressed") == pytest.approx(by_hand)
    assert result.stresses["change"].item().endswith("phased in over 3 years")


@pytest.mark.parametrize("key", ["mortality", "migration"])
def test_the_first_of_four_years_has_a_quarter_of_the_stress(key):
    phased = stressed("town", {key: 1.8, "over": 4}, **{"population.end": 2026})
    at_once = stressed("town", {key: 1.2}, **{"population.end": 2026})
    assert phased.stress["stressed"].to_numpy() == pytest.approx(at_once.stress["stressed"].to_numpy())
    assert has_note(phased, "would reach its full size in 2028")


@pytest.mark.parametrize(("key", "full", "half"), [("lapse", 3, 2), ("expenses", 3, 2), ("interest", 0.02, 0.01)])
def test_a_stress_on_a_policy_is_phased_in(key, full, half):
    first_year = {"from": 2025, "until": 2025}
    stresses = {"phased": {key: full, "over": 2} | first_year, "half": {key: half} | first_year}
    settings = {"stresses": stresses, "policy.lapse": 0.05, "policy.yearly_expense": 50}
    result = microltc.price("uk", age=85, sex="male", stress=True, settings=settings)
    phased, halved = result.price_stress["difference"]
    assert phased == pytest.approx(halved)
    assert abs(phased) > 1


@pytest.fixture
def served(tmp_path):
    """100 people at home, of whom 80 have family care and 20 paid help, and 10 in a home."""
    services = """
        [costs.services]
        family = { states = ["home"], share = 0.8, unit_cost = 0 }
        paid = { states = ["home"], share = 0.2, units = 5, unit_cost = 2 }
        care_home = { states = ["inside"], unit_cost = 100 }
        narrow = { unit_cost = { inside = 0 } }
        fall = { on_entering = "inside", unit_cost = 1 }
        [resources.beds]
        per_user = { care_home = 1 }
    """
    moves = "from,to,probability\nwell,home,0\nwell,inside,0"
    return closed_scenario(tmp_path, moves, "female,80,home,100\nmale,80,inside,10", "home", years=5, more=services)


def shift(source, to, share):
    return {"from": source, "to": to, "share": share}


@pytest.mark.parametrize(
    ("stress", "added"),
    [
        ({"unit_cost": 1.6} | PHASED, 1200 * (np.array(FACTORS) - 1)),
        ({"use": {"paid": 1.6}} | PHASED, 200 * (np.array(FACTORS) - 1)),
        ({"inflation": 0.6} | PHASED, 1200 * (np.cumprod([1, *FACTORS[:-1]]) - 1)),
        ({"shift": shift("family", "paid", 0.6)} | PHASED, 80 * 10 * (np.array(FACTORS) - 1)),
        ({"shift": shift("paid", "care_home", 0.5)}, [10 * (100 - 10)] * 6),
        ({"shift": shift("paid", "care_home", 0.5), "unit_cost": {"care_home": 2}}, [20 * 200 + 100 - 1200] * 6),
        ({"shift": [shift("family", "paid", 0.5), shift("paid", "care_home", 1)]}, [400 + 20 * 90] * 6),
    ],
    ids=["unit cost", "use", "inflation", "a phased shift", "to another state's service", "at its price", "a chain"],
)
def test_a_stress_on_money(served, stress, added):
    costs = stressed(served, stress).stress_costs.filter(measure="cost")
    for column in ("difference", "low", "high"):
        assert costs[column].to_list() == pytest.approx(added, abs=1e-6)


def test_those_who_shift_take_their_new_services_index_and_resources(served):
    keys = {"economy.indices.wages": 0.1, "costs.services.care_home.grows_with": "wages"}
    result = stressed(served, {"shift": shift("family", "care_home", 0.25)}, **keys)
    assert total(result.stress_costs, "difference", measure="cost") == pytest.approx(2000 * 1.1 ** np.arange(6))
    assert result.stress_resources["stressed"].to_list() == pytest.approx([30] * 6)


@pytest.mark.parametrize(
    ("shifts", "words"),
    [
        (shift("paid", "narrow", 0.1), "no unit_cost for some who would shift to it, in home"),
        (shift("paid", "fall", 0.1), "lump sum"),
        (shift("paid", "paid", 0.1), "to itself"),
        (shift("paid", "carehome", 0.1), "Did you mean 'care_home'"),
        ([shift("family", "paid", 0.6), shift("family", "care_home", 0.6)], "take 120% of the users"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_a_shift_that_cannot_apply_is_refused(served, shifts, words):
    with pytest.raises(InputError, match=words):
        stressed(served, {"shift": shifts})


YEARS = {"population.end": 2045}
HEALTHY = {"healthy_share": 0.5}


def share_in_care(result, year, sex):
    """By single age."""
    people = result.expected.filter(year=year, sex=sex).group_by("age", maintain_order=True)
    in_care = pl.col("expected").filter(pl.col("state") != "able").sum()
    return people.agg(share=in_care / pl.col("expected").sum())["share"].to_numpy()


def gain_at_65(sex, first, last):
    tables = (microltc.life_table(country="FRA", year=year).life_table for year in (first, last))
    before, after = (table.filter(sex=sex, ages="65")["expectancy"].item() for table in tables)
    return after - before


@pytest.mark.parametrize("sex", ["female", "male"])
@pytest.mark.parametrize("first", [2025, 2035])
def test_the_curve_of_prevalence_moves_by_a_share_of_the_gain(sex, first):
    result = microltc.project("france", settings=YEARS | {"disability.trend": HEALTHY, "disability.trend_from": first})
    ages = np.arange(65, 100)
    delay = 0.5 * gain_at_65(sex, first, 2045)
    by_hand = np.interp(ages - delay, np.arange(111), share_in_care(result, 2025, sex))
    assert share_in_care(result, 2045, sex)[ages] == pytest.approx(by_hand, rel=0.003)


def test_healthy_ageing_as_a_stress_is_the_same_as_the_central_trend():
    central = total(microltc.project("france", settings=YEARS | {"disability.trend": HEALTHY}).summary)
    result = stressed("france", {"trend": HEALTHY}, **YEARS)
    assert total(result.stress, "stressed") == pytest.approx(central)
    undone = stressed("france", {"trend": "none"}, **YEARS | {"disability.trend": HEALTHY})
    assert total(undone.stress, "stressed") == pytest.approx(total(result.stress, "base"))
    fading = microltc.project("france", settings=YEARS | {"disability.trend": HEALTHY | {"persistence": 0.9}})
    assert central[-1] * 1.02 < total(fading.summary)[-1] < total(result.stress, "base")[-1] / 1.02


def test_a_drawn_path_of_mortality_brings_its_own_gains():
    inputs = resolve_scenario("france", YEARS | {"disability.trend": HEALTHY}).inputs
    rates = inputs.population.rates[:-1]
    no_gains = changed(inputs, Change(mortality_path=rates[0] / rates))
    plain = resolve_scenario("france", YEARS).inputs
    without_trend = changed(plain, Change(mortality_path=rates[0] / rates))
    shares = [general_course(case).general.shares[:-1] for case in (no_gains, without_trend)]
    assert shares[0] == pytest.approx(shares[1], abs=1e-9)


def test_what_healthy_share_leaves_out_is_named(tmp_path):
    result = stressed(
        "france", {"trend": HEALTHY, "mortality": 0.9, "over": 2}, **YEARS | {"disability.trend_from": 2020}
    )
    for words in ("gains before the start", "a factor on mortality adds, in it", "over does not act on trend"):
        assert has_note(result, words)
    closed = closed_scenario(tmp_path, f"from,to,probability\n{MOVES}")
    assert has_note(microltc.project(closed, settings={"disability.trend": HEALTHY}), "no gains to spend")

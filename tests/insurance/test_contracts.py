"""Death benefits, annuities, rising pools, premium modes and changes, against published and independent values."""

import numpy as np
import polars as pl
import pytest
from scipy.linalg import expm

import microltc
from tests.insurance.enumeration import measures
from tests.support import closed_scenario

# From well, home and nursing: the rates into those and death. The well have 0.4 and 0.7 of their onset in two select
# years, and the rest is the same at all ages.
RATES = np.array([[0, 0.15, 0.05, 0.05], [0.3, 0, 0.2, 0.15], [0.1, 0.1, 0, 0.4]])
SELECT = (0.4, 0.7, 1.0)
NAMES = ("well", "home", "nursing", "dead")
INTEREST, LAPSE, YEARS, LIVES = 0.04, 0.06, 12, 60_000
PLAIN = {
    "months_in_force": 0, "annual_benefit": 12_000, "annual_premium": 2400, "premium_mode": "monthly",
    "death_benefit": 0, "annuity": 0, "indexation": 0.0, "indexation_type": "compound", "limit_amount": 1e12,
    "limit_indexed": False, "ends_at_limit": False, "waiting_period_months": 0, "premium_changes": None,
}  # fmt: skip
EVERYTHING = {
    "months_in_force": 17, "premium_mode": "annual", "death_benefit": 30_000, "annuity": 1500, "indexation": 0.08,
    "indexation_type": "simple", "limit_amount": 14_000, "limit_indexed": True, "waiting_period_months": 3,
    "premium_changes": "2022=1.3; 2025=0.9",
}  # fmt: skip
POLICIES = [
    PLAIN | {"death_benefit": 50_000, "annuity": 900, "premium_mode": "quarterly", "months_in_force": 4},
    PLAIN | EVERYTHING,
    PLAIN | EVERYTHING | {"limit_indexed": False, "indexation_type": "compound", "premium_mode": "half-yearly"},
    PLAIN | EVERYTHING | {"ends_at_limit": True, "months_in_force": 40},
]


def scenario(folder, home_share=1.0, more=""):
    rows = ["from,to,duration,rate"]
    for i, j in np.argwhere(RATES):
        factors = SELECT if i == 0 and j < 3 else (1,)
        rows += [f"{NAMES[i]},{NAMES[j]},{year},{RATES[i, j] * factor}" for year, factor in enumerate(factors)]
    policy = (
        f"[policy]\nbenefit = {{ home = {home_share}, nursing = 1 }}\ninterest = {INTEREST}\nlapse = {LAPSE}\n"
        f"term = {YEARS}\nsteps_per_year = 12\nselect_from_issue = true\nyearly_expense = 100\nclaim_expense = 0.05\n"
    )
    return closed_scenario(folder, "\n".join(rows), care="nursing", years=2, more=policy + more)


def simulate(policy, home_share, rng):
    """Each life's benefits, expenses and premiums, a month at a time and in money, from the manual's words."""
    state, on_claim = np.zeros(LIVES, int), np.zeros(LIVES)
    pool, values = np.full(LIVES, float(policy["limit_amount"])), np.zeros((3, LIVES))
    benefit, since = policy["annual_benefit"], policy["months_in_force"]
    simple_rise = policy["indexation"] * benefit / (1 + policy["indexation"] * (since // 12))
    between = {"monthly": 1, "quarterly": 3, "half-yearly": 6, "annual": 12}[policy["premium_mode"]]
    for month in range(12 * YEARS - since):
        age, discount = since + month, (1 + INTEREST) ** (-month / 12)
        if month and age % 12 == 0:
            rise = simple_rise if policy["indexation_type"] == "simple" else policy["indexation"] * benefit
            pool *= 1 + policy["limit_indexed"] * rise / benefit
            benefit += rise
        alive, claiming = state < 3, (state == 1) | (state == 2)
        is_due = claiming & (on_claim >= policy["waiting_period_months"])
        paid = np.minimum(is_due * np.where(state == 1, home_share, 1) * benefit / 12, pool)
        pool -= paid
        level = 1.3 ** (month >= 24) * 0.9 ** (month >= 60) if policy["premium_changes"] else 1
        premium = level * policy["annual_premium"] * between / 12 * (age % between == 0)
        values += discount * np.array(
            [paid + alive * policy["annuity"] / 12, 0.05 * paid + alive * 100 / 12, premium * (alive & ~is_due)]
        )
        state[policy["ends_at_limit"] & (pool < 1e-6)] = 4
        rates = np.zeros((5, 5))
        rates[:3, :4] = RATES
        rates[0, :3] *= SELECT[min(age // 12, 2)]
        steps = expm((rates - np.diag(rates.sum(1))) / 12).cumsum(1)
        following = (rng.random(LIVES)[:, None] > steps[state, :4]).sum(1)
        values[0] += policy["death_benefit"] * ((state < 3) & (following == 3)) * discount / (1 + INTEREST) ** (1 / 12)
        following[(state == 0) & (rng.random(LIVES) > (1 - LAPSE) ** (1 / 12))] = 4
        on_claim = (on_claim + 1) * claiming
        state = following
    return values


def book(count=1):
    return pl.DataFrame(POLICIES).with_columns(sex=pl.lit("F"), age=60, count=count)


@pytest.mark.parametrize("home_share", [1.0, 0.6])
def test_a_book_with_every_term_equals_an_independent_simulation(tmp_path, home_share):
    result = microltc.price(scenario(tmp_path, home_share), book=book(50), replicates=400, lives=50_000)
    rng, variance = np.random.default_rng(1), 0
    for policy, row in zip(POLICIES, result.policies.rows(named=True), strict=True):
        values = simulate(policy, home_share, rng)
        liability = values[0] + values[1] - values[2]
        variance += 50 * liability.var()
        for name, lives in zip(("benefits", "expenses", "premiums", "liability"), (*values, liability), strict=True):
            error = np.hypot(lives.std() / LIVES**0.5, row["standard_error"] / 50)
            assert row[name] / 50 == pytest.approx(lives.mean(), abs=4 * error), (policy, name)
    if home_share == 1:  # a pool that rises with the benefit is then a limit in time
        assert result.policies["standard_error"].gather([1, 3]).to_list() == [0, 0]
    price = measures(result)
    assert price["liability_mean"] == pytest.approx(price["liability"], abs=4 * (variance / 400) ** 0.5)
    assert price["liability_sd"] == pytest.approx(variance**0.5, rel=4 / 800**0.5)
    flows = result.cash_flows.filter(measure="benefits")
    assert ((flows["mean"] - flows["expected"]).abs() <= 5 * flows["sd"] / 400**0.5).all()


def test_the_keys_give_one_policy_the_value_and_the_spread_of_the_columns(tmp_path):
    keys = {"death_benefit": 50_000, "annuity": 900, "premium_mode": "annual", "indexation": 0.08}
    keys |= {"indexation_type": "simple"}
    settings = {f"policy.{key}": value for key, value in keys.items()}
    settings |= {"policy.benefit": {"home": 12_000, "nursing": 12_000}, "policy.premium": 2400}
    path = scenario(tmp_path, more="premium_changes = { 2022 = 1.3, 2025 = 0.9 }")
    result = microltc.price(path, age=60, sex="female", settings=settings, lives=20_000, out=tmp_path / "out")
    price = measures(result)
    benefits, expenses, premiums = simulate(PLAIN | keys | {"premium_changes": True}, 1, np.random.default_rng(2))
    liability = benefits + expenses - premiums
    assert price["liability"] == pytest.approx(liability.mean(), abs=4 * liability.std() / LIVES**0.5)
    assert price["benefits_sd"] == pytest.approx(benefits.std(), rel=0.02)
    assert price["level_premium"] * price["premium_annuity"] == pytest.approx(price["benefits"] + price["expenses"])
    assert microltc.load(tmp_path / "out").record["scenario"]["policy"]["premium_changes"] == {"2022": 1.3, "2025": 0.9}


def test_stresses_on_expenses_and_mass_lapses_give_values_by_policy(tmp_path):
    stresses = """
        [stresses.costs]
        expenses = 1.1
        [stresses.later_costs]
        expenses = 1.1
        from = 2021
        [stresses.run]
        mass_lapse = 0.4
        [stresses.later_run]
        mass_lapse = 0.4
        from = 2021
        """
    policies = pl.DataFrame({"sex": "F", "age": 60, "state": ["well", "nursing"], "annual_benefit": 1000})
    policies = policies.with_columns(initial_expense=pl.Series([0, 50]), annual_premium=100, premium_expense=0.1)
    result = microltc.price(scenario(tmp_path, more=stresses), book=policies, replicates=0, stress=True)
    by_policy = {name: rows["difference"].to_numpy() for (name,), rows in result.policy_stress.group_by("stress")}
    assert by_policy["costs"] == pytest.approx(0.1 * result.policies["expenses"].to_numpy())
    assert by_policy["run"] == pytest.approx([-0.4 * result.policies["liability"][0], 0])
    for name, difference in result.price_stress.select("stress", "difference").rows():
        assert by_policy[name].sum() == pytest.approx(difference)
    first_year = microltc.price(scenario(tmp_path), book=policies, replicates=0, settings={"policy.term": 1}).policies
    assert by_policy["later_costs"] == pytest.approx(0.1 * (result.policies["expenses"] - first_year["expenses"]))
    assert 0.4 * (first_year["liability"][0] - result.policies["liability"][0]) < by_policy["later_run"][0] < 0


def disability_income(folder, age, **terms):
    rows = ["age,from,to,rate"]
    for x in range(40, 71):
        onset, death = 4e-4 + 3.4674e-6 * np.exp(0.138155 * (x + 0.5)), 5e-4 + 7.5858e-5 * np.exp(0.087498 * (x + 0.5))
        rows += [
            f"{x},well,ill,{onset}",
            f"{x},ill,well,{onset / 10}",
            f"{x},well,dead,{death}",
            f"{x},ill,dead,{death}",
        ]
    settings = {f"policy.{key}": value for key, value in (terms | {"steps_per_year": 12}).items()}
    path = closed_scenario(folder, "\n".join(rows))
    return measures(microltc.price(path, age=age, sex="female", settings=settings, lives=2000))


def test_death_benefits_meet_the_exact_solution_in_continuous_time(tmp_path):
    price = disability_income(tmp_path, 60, term=10, interest=0.05, benefit=20_000, death_benefit=50_000)
    assert price["level_premium"] == pytest.approx(3260.22, rel=0.01)
    basis = {"term": 20, "interest": np.expm1(0.04)}
    assurance = disability_income(tmp_path, 40, death_benefit=1, **basis)
    assert assurance["benefits"] == pytest.approx(0.085192, rel=0.01)
    assert assurance["premium_annuity"] == pytest.approx(12.85049, rel=0.01)
    assert assurance["reserve_well_0"] == pytest.approx(0, abs=1e-12)
    assert disability_income(tmp_path, 40, benefit=1, **basis)["benefits"] == pytest.approx(0.317157, rel=0.01)
    assert disability_income(tmp_path, 40, annuity=1, **basis)["benefits"] == pytest.approx(13.167647, rel=0.01)

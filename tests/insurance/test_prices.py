import numpy as np
import polars as pl
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import microltc
from microltc.testing.strategies import between
from tests.support import closed_scenario, published, write

CHAIN = "from,to,probability\nwell,ill,0.1\nwell,dead,0.1\nill,dead,0.5"
WOMAN = {"age": 60, "sex": "female"}


def measures(result, column="value", table="price"):
    return dict(result.tables[table].select("measure", column).rows())


def makeham():
    """The Society of Actuaries' Standard Ultimate Life Table."""
    ages = np.arange(20, 111)
    hazard = 0.00022 + 2.7e-6 * 1.124**ages * 0.124 / np.log(1.124)
    return "age,from,to,probability\n" + "\n".join(
        f"{x},well,dead,{q}" for x, q in zip(ages, -np.expm1(-hazard), strict=True)
    )


@pytest.mark.parametrize(("age", "annuity"), [(40, 18.4578), (60, 14.9041), (80, 8.5484)])
@pytest.mark.published
def test_the_published_annuities(tmp_path, age, annuity):
    scenario = closed_scenario(tmp_path, makeham(), care="well", more="[policy]\nbenefit = 1\ninterest = 0.05")
    found = measures(microltc.price(scenario, age=age, sex="female", lives=20_000))
    source = "Society of Actuaries' Standard Ultimate Life Table"
    published(source, "annuity-due at 5%", [age], [annuity], [found["single_premium"]], gap=5e-5)
    if age == 60:  # the published inputs have five decimals
        variance = (0.10834 - 0.29028**2) * 21**2
        published(source, "its variance", [age], [variance], [found["benefits_sd"] ** 2], gap=8e-6 * 21**2)


def test_a_plain_policy_against_closed_forms(tmp_path):
    policy = "[policy]\nbenefit = 100\ninterest = 0.25\nlapse = 0.5\ninitial_expense = 3\npremium_expense = 0.2"
    result = microltc.price(closed_scenario(tmp_path, CHAIN, more=policy), **WOMAN)
    in_claim, annuity = 100 / (1 - 0.8 * 0.5), 1 / (1 - 0.8 * 0.8 * 0.5)
    benefits = annuity * 0.8 * 0.5 * 0.1 * in_claim
    found = measures(result)
    assert found["single_premium"] == pytest.approx((benefits + 3) / 0.8)
    assert found["level_premium"] == pytest.approx((benefits + 3) / 0.8 / annuity)
    assert [found[f"reserve_{at}"] for at in ("well_0", "well_1", "ill_1")] == pytest.approx(
        [0, -3, in_claim], abs=1e-6
    )
    assert result.passed


def test_a_waiting_period_with_a_limit_by_hand(tmp_path):
    # A claim's years pay 0.75, 1 and the 0.25 that the limit of two years leaves, and half the claims end each year.
    policy = "[policy]\nbenefit = 100\nwaiting_period = 0.25\nlimit_years = 2\ninterest = 0.25"
    result = microltc.price(closed_scenario(tmp_path, CHAIN, more=policy), **WOMAN)
    claim = 100 * (0.75 + 0.4 + 0.25 * 0.4**2)
    assert measures(result, "standard_error")["benefits"] == 0
    assert measures(result)["benefits"] == pytest.approx(claim * 0.8 * 0.1 / (1 - 0.8 * 0.8))


def test_a_limit_in_money_on_a_certain_life(tmp_path):
    policy = (
        "[policy]\nbenefit = 100\nindexation = 0.1\nwaiting_period = 1.5\nlimit_amount = 200\nterm = 6\ninterest = 0.25"
    )
    result = microltc.price(
        closed_scenario(tmp_path, "from,to,probability\nwell,ill,1", more=policy), **WOMAN, lives=100
    )
    paid = np.array([0, 0, 60.5, 133.1, 6.4, 0])
    assert measures(result)["benefits"] == pytest.approx(paid @ 0.8 ** np.arange(6))


@settings(max_examples=12)
@given(
    st.sampled_from(["limit_years", "limit_amount", "waiting_period"]),
    between(0, 6),
    between(0, 6),
    st.integers(50, 100),
)
def test_a_limit_never_raises_a_price(key, one, other, age):
    def price(value):
        given = {"population.end": 2028, "policy.benefit": 1.0, f"policy.{key}": value}
        return measures(microltc.price("uk", age=age, sex="male", lives=300, settings=given))["single_premium"]

    tight, loose = sorted([one, other], reverse=key == "waiting_period")
    assert price(tight) <= price(loose) + 1e-12 <= price(None) + 2e-12


def test_a_life_does_not_depend_on_the_rest_of_the_book(tmp_path):
    def values(*rows):
        book = write(tmp_path, "book.csv", "sex,age,state,count\n" + "\n".join(rows))
        given = {"population.end": 2035, "policy.limit_years": 3}
        return microltc.price("uk", book=book, replicates=5, settings=given).book_values["present_value"].to_numpy()

    women, men = "female,70,able,40", "male,70,grade_9,500"
    assert values(women, men) == pytest.approx(values(women) + values(men), rel=1e-12)


def test_pooling_removes_chance_and_leaves_the_inputs(tmp_path):
    scenario, replicates = closed_scenario(tmp_path, CHAIN, more="[policy]\nbenefit = 1\nterm = 2"), 2000
    result = microltc.price(scenario, replicates=replicates, workers=1)
    found, errors = measures(result), measures(result, "standard_error")
    # The book's value is binomial with n = 1000 and p = 0.1, whose 99.5% point is 125.
    assert found["sd_pooling_removes"] == pytest.approx(90**0.5)
    assert found["sd_pooling_leaves"] == pytest.approx(0, abs=1e-9)
    assert found["value_at_risk"] == pytest.approx(125, abs=4 * errors["value_at_risk"])
    assert found["expected_shortfall"] >= found["value_at_risk"]

    doubt = {"uncertainty.parameters": {"well -> ill": {"distribution": "uniform", "low": 0.5, "high": 1.5}}}
    for limit in (None, 5):
        keys = doubt | {"policy.limit_years": limit}
        found = measures(microltc.price(scenario, replicates=400, settings=keys, workers=1))
        assert found["sd_pooling_leaves"] == pytest.approx(100 / 12**0.5, rel=4 / (2 * 400) ** 0.5)


def test_a_lifetime_against_closed_forms(tmp_path):
    scenario = closed_scenario(tmp_path, CHAIN, more="[costs]\nservices.home.unit_cost = 10")
    result, lives = microltc.lifetime(scenario, **WOMAN, cap=25, lives=100_000), 100_000
    found, simulated = (measures(result, column, "lifetime") for column in ("value", "simulated"))
    exact = {"ever_needs_care": 0.5, "age_at_onset": 64.5, "years_in_care": 1.0, "years_alive": 5.5}
    assert {name: found[name] for name in exact} == pytest.approx(exact)
    assert simulated["ever_needs_care"] == pytest.approx(0.5, abs=4 * 0.5 / lives**0.5)
    assert found["passes_cap"] == pytest.approx(0.5 * 0.25, abs=4 * 0.34 / lives**0.5)
    assert found["cost"] == pytest.approx(10, abs=4 * 15 / lives**0.5)
    assert result.care_years.filter(pl.col("years_in_care") == 1)["share"].item() == pytest.approx(0.25, abs=0.006)


def test_lives_that_never_end_are_refused(tmp_path):
    scenario = closed_scenario(tmp_path, "from,to,probability\nwell,ill,0.1", more="[policy]\nbenefit = 1")
    with pytest.raises(microltc.InputError, match="some lives never end"):
        microltc.price(scenario, **WOMAN)


def test_the_commands_say_when_money_is_counted(cli):
    status, output, _ = cli("price", "uk", "--age", 65, "--sex", "female")
    assert (status, "at the start of each policy year" in output) == (0, True)
    assert pl.read_csv("outputs/uk/price.csv").columns == ["measure", "value", "standard_error"]
    status, output, _ = cli("lifetime", "uk", "--age", 65, "--sex", "F", "--cap", 86000, "--lives", 5000)
    assert (status, "passes cap" in output, "birthday" in output) == (0, True, True)


def test_a_holders_value_does_not_depend_on_the_book_with_ones_own_survey_and_no_country(tmp_path):
    own = {
        "population.country": None,
        "population.mortality": microltc.life_table(country="GBR", year=2025).life_table.select("sex", "ages", "rate"),
        "disability.prevalence": write(tmp_path, "p.csv", "age,grade_10\n60+,0.1"),
        "population.fertility": write(tmp_path, "f.csv", "age,rate\n20-39,0.1"),
    }

    def value(ages):
        book = pl.DataFrame({"sex": ["F"] * len(ages), "age": ages, "count": [2000] * len(ages)})
        return measures(microltc.price("town", book=book, settings=own, replicates=2))["mean"]

    assert value([62, 95]) == pytest.approx(value([62]) + value([95]), rel=1e-9)


def test_a_books_unused_columns_and_its_claims_are_named(tmp_path):
    scenario = closed_scenario(tmp_path, CHAIN, more="[policy]\nbenefit = 100\nwaiting_period = 90")
    book = write(tmp_path, "b.csv", "policy id,sex,age,state,Broker code\n1,F,60,ill,5000\n2,F,61,well,7000")
    notes = " ".join(microltc.price(scenario, book=book, replicates=2).notes)
    assert all(words in notes for words in ("not use the columns Broker code", "new claims", "write 0.247"))
    with pytest.raises(microltc.InputError, match="leave those options out"):
        microltc.price(scenario, book=book, sex="male")


def test_the_first_releases_prices_are_kept():
    terms = {"lapse": 0.03, "initial_expense": 300, "yearly_expense": 40, "claim_expense": 0.05, "premium_expense": 0.1}
    terms |= {"mortality_multiplier": 0.9, "term": 25, "waiver": False}
    result = microltc.price("uk", age=65, sex="female", lives=500, settings={"population.end": 2045, "policy": terms})
    assert measures(result)["single_premium"] == pytest.approx(31027.728537385, rel=1e-9)

"""The value of a book of policies, against sums over its holders and the replicates that it reports."""

import numpy as np
import polars as pl
import pytest

import microltc
from tests.insurance.enumeration import Enumerated, measures, scenario
from tests.support import closed_scenario

HOLDERS = [("female", 60, "well", 30), ("male", 63, "well", 20), ("female", 62, "ill", 10)]
BOOK = pl.DataFrame(HOLDERS, schema=["sex", "age", "state", "count"], orient="row")
EXPENSES = {"yearly_expense": 25.0, "claim_expense": 0.4, "initial_expense": 500.0, "mortality_multiplier": 1.5}
# A claim of 1 in the second year, with a chance that is uniform from 0.05 to 0.15.
ONE_CLAIM = "from,to,probability\nwell,ill,0.1\nwell,dead,0.1\nill,dead,0.5"
UNCERTAIN = """
    [policy]
    benefit = 1
    term = 2
    [uncertainty.parameters]
    "well -> ill" = { distribution = "uniform", low = 0.5, high = 1.5 }
"""


@pytest.mark.parametrize("terms", [EXPENSES, EXPENSES | {"waiting_period": 0.5, "limit_years": 2.0}], ids=" ".join)
def test_a_book_is_the_sum_of_its_holders_benefits_and_running_expenses(tmp_path, terms):
    replicates, mean, variance = 150, 0, 0
    for sex, age, state, count in HOLDERS:
        listed = Enumerated(age, sex, state, **terms)
        mean, variance = np.add((mean, variance), np.multiply(count, listed.moments(listed.outgo)))
    result = microltc.price(**scenario(tmp_path, **terms), book=BOOK, replicates=replicates, workers=1)
    found, sd = measures(result), variance**0.5
    assert len(result.book_values) == replicates
    assert found["mean"] == pytest.approx(mean, abs=4 * sd / replicates**0.5)
    assert found["sd"] == pytest.approx(sd, rel=4 / (2 * replicates) ** 0.5)
    assert found["sd_pooling_leaves"] == pytest.approx(0, abs=1e-9)
    assert found["value_at_risk_pooling_leaves"] == pytest.approx(mean, abs=4 * sd / replicates**0.5)
    simulated = 4 / (60 * replicates) ** 0.5 if "limit_years" in terms else 1e-9
    assert found["sd_pooling_removes"] == pytest.approx(sd, rel=simulated)
    assert measures(result, "standard_error")["mean"] == pytest.approx(found["sd"] / replicates**0.5, rel=0.17)


@pytest.mark.parametrize("wait", [0.0, 0.5])
def test_the_risk_of_a_books_liability_is_that_of_its_outgo_less_its_premiums(tmp_path, wait):
    terms = EXPENSES | {"premium": 120.0, "premium_expense": 0.25, "waiting_period": wait, "term": 4}
    listed = Enumerated(**terms)
    mean, variance = listed.moments(lambda year: listed.outgo(year) - 120 * 0.75 * year.premium)
    policies, replicates = 500, 20
    liability = policies * (mean + terms["initial_expense"])
    sd = (policies * variance) ** 0.5
    given = scenario(tmp_path, **terms)
    risk = measures(microltc.price(**given, age=60, sex="female", policies=policies, replicates=replicates, workers=1))
    # Without a wait the moments are exact. With one they are estimated from the simulated lives.
    mean_error = sd / replicates**0.5
    assert risk["liability_mean"] == pytest.approx(liability, abs=4 * mean_error)
    assert risk["liability_value_at_risk_pooling_leaves"] == pytest.approx(
        liability, abs=4 * mean_error if wait else 1e-6
    )
    sd_tolerance = 4 / (policies * replicates) ** 0.5 if wait else 1e-9
    assert risk["liability_sd_pooling_removes"] == pytest.approx(sd, rel=sd_tolerance)


def test_the_tail_measures_are_those_of_the_replicates(tmp_path):
    given = scenario(tmp_path, indexation=0.03, term=4)
    result = microltc.price(**given, age=60, sex="female", policies=20, replicates=500, workers=1)
    found, values = measures(result), np.sort(result.book_values["present_value"].to_numpy())
    # The worst 0.5% of 500 replicates are two and a half, and the rank of the 99.5% point is 0.995 x 501.
    assert found["expected_shortfall"] == pytest.approx((values[-1] + values[-2] + values[-3] / 2) / 2.5)
    assert found["value_at_risk"] == pytest.approx(np.interp(0.995 * 501, np.arange(1, 501), values))
    assert (found["mean"], found["sd"]) == pytest.approx((values.mean(), values.std(ddof=1)))
    expected = 20 * Enumerated(indexation=0.03, term=4).price()["benefits"]
    for tail in ("value_at_risk", "expected_shortfall"):
        assert found[f"{tail}_pooling_leaves"] == pytest.approx(expected)
        assert found[f"{tail}_pooling_removes"] == pytest.approx(found[tail] - expected)


def test_pooling_leaves_a_small_book_with_a_wait_its_exact_spread(tmp_path):
    # The wait halves the one payment. Chance swamps the inputs, whose effect is uniform from 0.025 to 0.075.
    path = closed_scenario(tmp_path, ONE_CLAIM, "female,60,well,1", years=1, more=UNCERTAIN)
    found = measures(microltc.price(path, replicates=64, settings={"policy.waiting_period": 0.5}, workers=1))
    assert found["sd_pooling_leaves"] == pytest.approx(0.05 / 12**0.5, rel=0.2)
    assert 0.07 < found["liability_value_at_risk_pooling_leaves"] <= 0.075


@pytest.mark.parametrize("limit", [None, 5])
def test_pooling_leaves_the_doubt_about_the_inputs(tmp_path, monkeypatch, limit):
    monkeypatch.setattr("microltc.insurance.book_risk._MOST_WORK_FOR_EXACT_MEANS", 0)  # as in a very varied book
    # Among 100 policies chance has the variance 100 (0.09 - 0.01 / 12), and the inputs 100 / 12.
    path, replicates = closed_scenario(tmp_path, ONE_CLAIM, "female,60,well,100", years=1, more=UNCERTAIN), 200
    result = microltc.price(path, replicates=replicates, settings={"policy.limit_years": limit}, workers=1)
    found = measures(result)
    assert found["sd_pooling_removes"] == pytest.approx((9 - 1 / 12) ** 0.5, rel=0.06)
    assert found["sd_pooling_leaves"] == pytest.approx(10 / 12**0.5, rel=0.4)
    if limit:
        assert found["sd_pooling_leaves"] ** 2 + found["sd_pooling_removes"] ** 2 == pytest.approx(found["sd"] ** 2)
    else:  # chance's variance, 100 p (1 - p), has the sd 80 sd(p) between replicates; its root is about 3
        error = 8 / 12**0.5 / replicates**0.5 / (2 * 3)
        assert measures(result, "standard_error")["sd_pooling_removes"] == pytest.approx(error, rel=0.15)


def test_chance_only_leaves_nothing_after_pooling(tmp_path):
    path = closed_scenario(tmp_path, ONE_CLAIM, years=1, more=UNCERTAIN)
    found = measures(microltc.price(path, replicates=5, chance_only=True))
    assert (found["sd_pooling_removes"], found["sd_pooling_leaves"]) == pytest.approx((90**0.5, 0), abs=1e-9)


def test_every_holder_of_a_large_book_has_a_life_of_their_own(tmp_path):
    path = closed_scenario(tmp_path, ONE_CLAIM, years=1, more="[policy]\nbenefit = 1\nterm = 2")
    half, whole = (
        microltc.price(path, age=60, sex="female", policies=policies, replicates=4).book_values["present_value"]
        for policies in (50_000, 100_000)
    )
    assert whole.mean() == pytest.approx(10_000, abs=4 * (9000 / 4) ** 0.5)
    assert (whole != 2 * half).any()

"""Drift of prevalence, drawn parameters and a fit's covariance reach both books and single prices."""

import numpy as np
import polars as pl
import pytest

import microltc
from tests.insurance.enumeration import measures
from tests.insurance.test_book_risk import ONE_CLAIM, UNCERTAIN
from tests.support import closed_scenario

WOMAN = {"age": 60, "sex": "female", "workers": 1}
DRIFT_ALONE = {"population.end": 2028, "uncertainty.mortality": False, "uncertainty.prevalence": 0.02, "policy.term": 3}


def band(result, measure="single_premium"):
    return result.price_bands.filter(measure=measure).row(0, named=True)


def test_a_prices_band_is_that_of_its_drawn_chance(tmp_path):
    # The price is the chance of a claim, which is uniform from 0.05 to 0.15.
    path = closed_scenario(tmp_path, ONE_CLAIM, years=1, more=UNCERTAIN)
    result = microltc.price(path, **WOMAN, lives=500, replicates=100, settings={"policy.premium": 0.01})
    found = band(result)
    assert found["expected"] == measures(result)["single_premium"] == pytest.approx(0.1)
    assert (found["low"], found["high"]) == pytest.approx((0.0525, 0.1475), abs=4 * 0.1 * (0.025 / 100) ** 0.5)
    assert band(result, "liability")["expected"] == pytest.approx(0.1 - 0.018)
    assert "bands cover the model's parameters, by 100" in result.notes[1]
    for refused in ({"replicates": 39}, {"replicates": 100, "chance_only": True}):
        with pytest.raises(microltc.InputError, match="option replicates"):
            microltc.price(path, **WOMAN, **refused)


def test_a_prices_band_follows_the_time_on_claim(tmp_path):
    def premium_band(ends_of_claims):
        moves = f"from,to,duration,probability\nwell,ill,,0.1\nwell,dead,,0.1\n{ends_of_claims}"
        path = closed_scenario(tmp_path, moves, years=1, more=UNCERTAIN.replace("term = 2", ""))
        row = band(microltc.price(path, **WOMAN, lives=500, replicates=40))
        return np.array([row[column] for column in ("expected", "mean", "sd", "low", "high")])

    # Under the same draws of onset, a claim is paid for 1 + 0.4 (1 + 0.6 / 0.2) = 2.6 years in place of 2.
    by_duration = premium_band("ill,dead,0,0.6\nill,dead,1,0.4\nill,dead,2+,0.2")
    assert by_duration == pytest.approx(1.3 * premium_band("ill,dead,,0.5"))


def test_under_drawn_inputs_each_policy_keeps_its_mortality_multiplier(tmp_path):
    path = closed_scenario(tmp_path, ONE_CLAIM, years=1, more=UNCERTAIN)
    standard, impaired = (
        band(microltc.price(path, **WOMAN, lives=500, replicates=40, settings={"policy.mortality_multiplier": factor}))
        for factor in (1, 5)
    )
    # Five times the deaths leave 0.5 of the holders alive to claim, in place of 0.9.
    assert impaired["sd"] == pytest.approx(standard["sd"] * 5 / 9)
    book = pl.DataFrame({"sex": "F", "age": 60, "count": [100, 900], "mortality_multiplier": [1, 5]})
    risk = measures(microltc.price(path, book=book, replicates=40, workers=1))
    assert risk["sd_pooling_leaves"] == pytest.approx((100 + 500) * standard["sd"])


def test_drift_reaches_a_price_and_a_book_alike():
    price = microltc.price("uk", **WOMAN, lives=500, replicates=40, settings=DRIFT_ALONE)
    book = microltc.price("uk", **WOMAN, policies=10, replicates=40, settings=DRIFT_ALONE)
    found = band(price)
    assert found["sd"] > 0.02 * 39**0.5 * found["expected"] / 2
    assert measures(book)["sd_pooling_leaves"] == pytest.approx(10 * found["sd"])
    assert all("Prevalence drifts from 1986" in " ".join(each.notes) for each in (price, book))


def test_under_drift_and_by_the_month_a_policy_does_not_depend_on_the_rest_of_the_book():
    book = pl.DataFrame({"sex": ["F", "M"], "age": [70, 88], "annual_benefit": 1000, "count": 300})
    settings = DRIFT_ALONE | {"policy.steps_per_year": 12}
    both, one, other = (
        microltc.price("uk", book=rows, replicates=2, settings=settings, workers=1).book_values["liability"].to_numpy()
        for rows in (book, book[0], book[1])
    )
    assert both == pytest.approx(one + other, rel=1e-9)


def test_a_fits_covariance_reaches_a_price_and_a_book(tmp_path):
    states = [("ill", "dead" if life < 100 else "ill") for life in range(400)]
    states += [("well", "ill" if life < 10 else "well") for life in range(100)]
    rows = [(life, time, state) for life, pair in enumerate(states) for time, state in enumerate(pair)]
    panel = pl.DataFrame(rows, schema=["id", "time", "state"], orient="row")
    fit = microltc.calibrate(panel, care="ill", year=2020, moves=["well -> ill", "ill -> dead"], out=tmp_path)
    given = WOMAN | {"state": "ill", "settings": {"policy.benefit": 1, "policy.term": 2, "population.end": 2022}}
    result = microltc.price(fit.folder / "scenario.toml", **given, lives=500)
    found = band(result)
    rate, error = fit.rates.filter(to="dead")["estimate", "standard_error"].row(0)
    assert found["expected"] == pytest.approx(1 + np.exp(-rate))
    assert found["sd"] == pytest.approx(np.exp(-rate) * error, rel=4 / 400**0.5)
    book = measures(microltc.price(fit.folder / "scenario.toml", **given, policies=1000, replicates=200))
    assert result.record["replicates"] == 200
    assert book["sd_pooling_leaves"] == pytest.approx(1000 * found["sd"])

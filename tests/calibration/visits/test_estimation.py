"""The fit against an independent likelihood, closed forms, and the rates that panels were simulated from."""

import numpy as np
import polars as pl
import pytest
from scipy.integrate import solve_ivp

import microltc
from tests.calibration.visits.panels import STATES, TRUTH, as_truth, log_likelihoods, simulate, true_rates

TWO_STATES = {
    ("well", "mild"): (0.12, 1.06, 0.8),
    ("well", "dead"): (0.05, 1.09, 1.5),
    ("mild", "well"): (0.20, 0.96, 1.0),
    ("mild", "dead"): (0.25, 1.05, 1.3),
}


def fit(panel, **options):
    return microltc.calibrate(panel, year=2020, **options)


def with_unknown_states(panel):
    """Some later visits have no state, and some only the news that the person is alive."""
    luck = pl.Series(np.random.default_rng(0).random(len(panel)))
    later = (pl.col("time") > 0) & (pl.col("state") != "dead")
    hidden = pl.when(later & (luck < 0.15)).then(None).when(later & (luck < 0.35)).then(pl.lit("alive"))
    return panel.with_columns(state=hidden.otherwise("state"))


@pytest.mark.parametrize("deaths", ["exact", "between"])
def test_the_fit_is_the_maximum_of_an_independent_likelihood(deaths):
    panel = with_unknown_states(simulate(250, 3, TWO_STATES, visits=4))
    result = fit(panel, deaths=deaths)
    fitted = as_truth(result)
    best = log_likelihoods(panel, fitted, deaths == "exact").sum()
    assert result.record["visits"]["log_likelihood"] == pytest.approx(best, abs=1e-6)
    direction = np.random.default_rng(1).normal(size=(4, 3)) * [1e-3, 1e-4, 1e-3]
    up, down = (
        log_likelihoods(
            panel, dict(zip(fitted, np.array([*fitted.values()]) * factors, strict=True)), deaths == "exact"
        )
        for factors in (np.exp(direction), np.exp(-direction))
    )
    assert max(up.sum(), down.sum()) < best


def test_about_95_percent_of_the_limits_hold_the_truth(monkeypatch):
    # The years ahead take half of each fit's time, and the rates do not depend on them.
    monkeypatch.setattr("microltc.calibration.visits.results.years_ahead", lambda *_: (pl.DataFrame(), None))
    held, scores = [], []
    for seed in range(40):
        result = fit(simulate(700, seed, TWO_STATES, visits=4))
        shift = result.record["visits"]["reference"]["age"] - 75
        truth = np.ravel([(rate * by_age**shift, by_age, by_sex) for rate, by_age, by_sex in TWO_STATES.values()])
        estimate, error, low, high = result.rates.select("estimate", "standard_error", "low", "high").to_numpy().T
        held += [(low <= truth) & (truth <= high)]
        scores += [np.log(estimate / truth) * estimate / error]
    # Of 480 limits, the share has a standard error of 0.01 if they are independent, and the scores' spread 0.032.
    assert np.mean(held) == pytest.approx(0.95, abs=0.03)
    assert np.std(scores) == pytest.approx(1, abs=0.1)


def one_gap(**counts):
    """People who are seen twice, a year apart: well_ill=3 is three who were well and then ill."""
    pairs = [name.split("_") for name, count in counts.items() for _ in range(count)]
    rows = [(i, time, state) for i, pair in enumerate(pairs) for time, state in enumerate(pair)]
    return pl.DataFrame(rows, schema=["id", "time", "state"], orient="row")


def test_one_move_has_the_binomial_rate_and_error():
    result = fit(one_gap(well_well=70, well_ill=30))
    rate, error = -np.log(0.7), (0.3 / 0.7 / 100) ** 0.5
    assert result.rates.row(0)[3:5] == pytest.approx((rate, error), rel=1e-4)
    # Nobody dies, so the years ahead are those of the next 20.
    well = result.years_ahead.row(0, named=True)
    assert well["years"] == pytest.approx((1 - 0.7**20) / rate, rel=1e-4)
    slope = 20 * 0.7**20 / rate - (1 - 0.7**20) / rate**2
    assert well["standard_error"] == pytest.approx(-slope * error, rel=1e-3)
    assert result.fit.filter(time=1, state="ill").select("observed", "fitted").row(0) == pytest.approx((0.3, 0.3), 1e-4)


@pytest.mark.parametrize("unit", [1, 5000])
def test_weights_give_the_weighted_share_and_its_sandwich_error(unit):
    panel = one_gap(well_well=70, well_ill=30).with_columns(
        weight=unit * (1.0 + pl.col("id") % 4 + (pl.col("id") > 80))
    )
    ends = panel.filter(time=1)
    weights, ill = ends["weight"].to_numpy(), (ends["state"] == "ill").to_numpy()
    share = np.average(ill, weights=weights)
    error = np.linalg.norm(weights * (ill - share)) / weights.sum() / (1 - share)
    assert fit(panel).rates.row(0)[3:5] == pytest.approx((-np.log(1 - share), error), rel=1e-4)


def test_the_sandwich_takes_each_person_as_one_cluster():
    once = simulate(150, 5, TWO_STATES, visits=2).select("id", "time", "state", weight=1.0)
    once = once.filter((pl.col("state").n_unique() == 1).over("id") | (pl.col("state") != "dead").all().over("id"))
    # A person who stays in one state and is seen there twice more has three equal scores, not three people's.
    stays = once.filter((pl.col("state").n_unique() == 1).over("id"), pl.col("time") > 0)
    again = [stays.with_columns(pl.col("time") * k) for k in (2, 3)]
    clustered = pl.concat([once, *again]).sort("id", "time")
    copies = [once.join(stays, "id", how="semi").with_columns(pl.col("id") + 1000 * k) for k in (2, 3)]
    one, other = fit(clustered).rates, fit(pl.concat([once, *copies])).rates
    assert one["estimate"].to_list() == pytest.approx(other["estimate"].to_list(), rel=1e-3)
    assert (one["standard_error"] > 1.02 * other["standard_error"]).all()


def test_a_rate_that_ends_at_zero_is_named_and_has_no_error():
    result = fit(one_gap(well_well=70, well_ill=30, ill_ill=20), moves=["well-ill", "ill -> well"])
    assert result.rates.row(1) == ("ill", "well", "rate", 0, None, None, None)
    assert "rate from ill to well ends at zero" in result.notes[0]
    assert result.rates.row(0)[3:5] == pytest.approx((-np.log(0.7), (0.3 / 0.7 / 100) ** 0.5), rel=1e-3)


@pytest.mark.parametrize(
    ("counts", "moves", "unsettled"),
    [
        ({"well_well": 70, "well_ill": 30}, "well-ill,ill-well", 2),  # a ridge: only one share was seen
        ({"well_ill": 30, "ill_ill": 5}, None, 1),  # everyone moves, so no rate is too high
        ({"well_ill": 20, "well_well": 10, "ill_well": 20, "ill_ill": 10}, None, 2),  # no process gives these shares
    ],
)
def test_a_rate_that_the_data_cannot_settle_is_named_and_has_no_error(counts, moves, unsettled, tmp_path):
    result = fit(one_gap(**counts), moves=moves, out=tmp_path)
    assert result.rates["standard_error"].null_count() == result.rates["low"].null_count() == unsettled
    assert any("cannot settle the rate from well to ill" in note for note in result.notes)
    assert microltc.run(tmp_path / "scenario.toml", replicates=3).passed


def test_a_slope_that_one_move_cannot_settle_is_not_extrapolated():
    panel = one_gap(well_well=60, well_ill=1).with_columns(age=60 + pl.col("id") / 2 + pl.col("time"))
    result = fit(panel)  # the oldest person alone falls ill, so the likeliest slope is infinite
    assert result.rates.select("term", "estimate").rows() == [
        ("rate", pytest.approx(np.log(61 / 60), 1e-3)),
        ("age", None),
    ]
    assert "cannot settle how the rate from well to ill changes with age" in result.notes[0]


def test_other_covariates_are_numbers_or_levels():
    groups = {("north", 0): 20, ("north", 1): 40, ("south", 0): 36, ("south", 1): 64, ("west", 0): 20, ("west", 1): 40}
    parts = [
        one_gap(well_well=100 - ill, well_ill=ill).with_columns(
            pl.col("id") + 100 * i, area=pl.lit(area), dose=3 * dose
        )
        for i, ((area, dose), ill) in enumerate(groups.items())
    ]
    rates = dict(fit(pl.concat(parts), covariates="Area,dose").rates.select("term", "estimate").rows())
    by_dose = np.log(0.6) / np.log(0.8)
    expected = {"rate": -np.log(0.8) * by_dose**0.5, "area=south": 2, "area=west": 1, "dose": by_dose ** (1 / 3)}
    assert rates == pytest.approx(expected, rel=1e-3)


def test_a_covariate_may_change_from_visit_to_visit():
    first = one_gap(well_well=80, well_ill=20).with_columns(smoker=pl.col("time"))
    third = first.filter(time=1, state="well").with_columns(time=pl.lit(2, pl.Int64))
    third = third.with_columns(state=pl.when(pl.col("id") < 40).then(pl.lit("ill")).otherwise("state"))
    result = fit(pl.concat([first, third]), covariates=["smoker"])
    assert result.rates["estimate"].to_list() == pytest.approx([-np.log(0.8), np.log(0.5) / np.log(0.8)], rel=1e-3)


@pytest.fixture(scope="module")
def large():
    return fit(simulate(2000, 1, gaps=(1, 1), whole_ages=True), moves=list(TRUTH))


def test_years_ahead_solve_the_forward_equations(large):
    fitted, chances, years = as_truth(large), np.eye(4)[1], np.zeros(4)
    for age in range(70, 150):
        (rates,) = true_rates(fitted, np.array([min(age, 110)]), True)
        generator = rates - np.diag(rates.sum(1))
        year = solve_ivp(lambda _, y, q=generator: [*y[:4] @ q, *y[:4]], (0, 1), [*chances, *years], rtol=1e-7)
        chances, years = np.split(year.y[:, -1], 2)
    ours = large.years_ahead.filter(pl.col("from") == "mild", sex="male", age=70)
    assert ours["state"].to_list() == [*STATES[:3], "care", "alive"]
    assert ours["years"].to_list() == pytest.approx([*years[:3], years[1:3].sum(), years[:3].sum()], rel=1e-4)


def test_a_true_model_agrees_with_what_was_observed(large):
    for table, count in ((large.fit, "visits"), (large.survival, "at_risk")):
        error = (pl.col("fitted") * (1 - pl.col("fitted")) / pl.col(count)).sqrt()
        assert table["time"].max() == 5
        assert table.select(((pl.col("observed") - pl.col("fitted")).abs() <= 3 * error + 1e-9).all()).item()


def test_observed_survival_is_kaplan_and_meiers():
    rows = "1 0 well,1 1 ill,1 1.5 dead,2 0 well,2 1 well,3 0 ill,3 0.5 dead,4 0 well,4 1 ill,4 2 well,5 0 ill,5 2 ill"
    panel = pl.DataFrame([row.split() for row in rows.split(",")], schema=["id", "time", "state"], orient="row")
    assert fit(panel).survival.select("time", "at_risk", "observed").rows() == [
        (0, 5, 1),
        (1, 4, pytest.approx(4 / 5)),
        (2, 2, pytest.approx(4 / 5 * 2 / 3)),
    ]


def test_a_fit_reports_its_progress():
    told = []
    fit(simulate(200, 1, TWO_STATES), progress=lambda done, total: told.append(done / total))
    assert len(set(told)) > 10
    assert told == sorted(told)
    assert told[-1] == 1

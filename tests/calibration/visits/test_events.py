"""Fits to histories of events and to tables of exposure, with curves in age and covariates on chosen moves."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import microltc
from microltc import InputError
from tests.calibration.visits import histories, panels
from tests.insurance.enumeration import measures
from tests.support import write

CASES = Path(__file__).parents[2] / "insurance" / "cases"
CLAIMS = CASES / "claim_histories.csv"
BY_DURATION = {"events": "exact", "durations": [0.25, 1]}


def estimates(result, column="estimate"):
    return {(start, end, term): value for start, end, term, value in result.rates["from", "to", "term", column].rows()}


def says(result, words):
    return any(words in note for note in result.notes)


def test_constant_rates_are_events_over_exposure_with_poisson_errors():
    fit = microltc.calibrate(CLAIMS, events="exact")
    assert estimates(fit)["active", "claim", "rate"] == pytest.approx(58 / 2257.04, rel=1e-5)
    assert estimates(fit)["claim", "dead", "rate"] == pytest.approx(34 / 118.254, rel=1e-4)
    assert estimates(fit, "standard_error")["active", "claim", "rate"] == pytest.approx(58**0.5 / 2257.04, rel=1e-4)
    assert fit.experience["ratio"].to_numpy() == pytest.approx(1, abs=1e-4)


def test_a_file_that_looks_like_events_is_asked_about():
    with pytest.raises(InputError, match=r"claim_histories.csv.*events as exact.*as between"):
        microltc.calibrate(CLAIMS)
    assert estimates(microltc.calibrate(CLAIMS, events="between"))["active", "claim", "rate"] > 0.1
    claims = pl.read_csv(CLAIMS).with_columns(state_then="state")
    ends = claims.group_by("id").agg(years=pl.int_range(1, pl.max("years").ceil().cast(pl.Int64)))
    anniversaries = ends.explode("years").drop_nulls().cast({"years": float})
    yearly = pl.concat([claims, anniversaries], how="diagonal").sort("id", "years")
    yearly = yearly.select("id", "years", pl.col("state").forward_fill())
    with pytest.raises(InputError, match="only on anniversaries"):
        microltc.calibrate(yearly)
    exact = estimates(microltc.calibrate(CLAIMS, events="exact"))
    assert estimates(microltc.calibrate(yearly, events="exact")) == pytest.approx(exact, rel=1e-4)


def test_a_table_of_events_and_exposure_gives_rates_and_a_scenario(tmp_path):
    fit = microltc.calibrate(CASES / "events_and_exposure.csv", out=tmp_path)
    assert estimates(fit)["active", "claim", "rate"] == pytest.approx(662 / 22195.4, rel=1e-5)
    assert estimates(fit, "standard_error")["claim", "dead", "rate"] == pytest.approx(390**0.5 / 1109.2, rel=1e-4)
    assert microltc.project(tmp_path / "scenario.toml").summary["expected"].max() == pytest.approx(23_304, abs=1)


@pytest.mark.parametrize("kind", ["transitions", "panel"])
def test_events_and_exposure_pass_for_no_other_table(kind):
    with pytest.raises(InputError, match="Fit them with calibrate"):
        microltc.inspect(CASES / "events_and_exposure.csv", kind)


def test_a_table_by_sex_age_and_duration_gives_back_its_rates():
    rows = [
        (*move, sex, f"{age}-{age + 4}", months, 1e4 * histories.rate_of(move, age + 2, sex == "M", start), 1e4)
        for move in histories.TRUTH
        for sex in "FM"
        for age in range(65, 85, 5)
        for months, start in ((("0-2", 0), ("3-11", 0.25), ("12+", 1)) if move[0] == "claim" else ((None, 0),))
    ]
    table = pl.DataFrame(
        rows,
        ["from", "to", "sex", "age", "duration_months", "events", "exposure"],
        orient="row",
        infer_schema_length=None,
    )
    fit = microltc.calibrate(table)
    assert len(fit.rates) == 16
    for (start, end, term), value in estimates(fit).items():
        truth = histories.TRUTH[start, end]
        at_reference = truth[1] ** (fit.record["visits"]["reference"]["age"] - 75) if term == "rate" else 1
        assert value == pytest.approx(truth[histories.TERMS.index(term)] * at_reference, rel=1e-4)


def test_a_table_that_lacks_rows_gets_a_warning_and_its_bands_cannot_be_divided():
    rows = {"from": "well", "to": ["ill", "dead", "dead"], "duration": ["0-4", "0-4", "5+"]}
    table = pl.DataFrame(rows | {"events": 5, "exposure": 100})
    assert says(microltc.calibrate(table), "less exposure than another from the same state: well to ill.")
    with pytest.raises(InputError, match="1 lies within its band 0-4"):
        microltc.calibrate(table, durations=[1])


def test_the_limits_hold_the_truth_with_covariates_durations_and_late_entry():
    held = []
    for seed in range(12):
        fit = microltc.calibrate(histories.simulate(2500, seed), **BY_DURATION)
        older = fit.record["visits"]["reference"]["age"] - 75
        for start, end, term, low, high in fit.rates["from", "to", "term", "low", "high"].rows():
            truth = histories.TRUTH[start, end]
            held.append(low <= truth[histories.TERMS.index(term)] * truth[1] ** (older * (term == "rate")) <= high)
    assert len(held) == 12 * 16
    assert np.mean(held) == pytest.approx(0.95, abs=3 * (0.95 * 0.05 / len(held)) ** 0.5)


def test_a_fit_by_duration_gives_a_scenario_with_the_same_years_ahead(tmp_path):
    fit = microltc.calibrate(histories.simulate(3000, 1), out=tmp_path, **BY_DURATION)
    ahead = fit.years_ahead.filter(sex="female", age=70, state="claim", **{"from": "active"}).row(0, named=True)
    settings = {"policy.benefit": 1, "policy.steps_per_year": 12}
    price = microltc.price(
        tmp_path / "scenario.toml", age=70, sex="female", lives=100, replicates=60, settings=settings
    )
    assert measures(price)["benefits"] == pytest.approx(ahead["years"], rel=0.005)
    assert price.price_bands.filter(measure="benefits")["sd"][0] == pytest.approx(ahead["standard_error"], rel=0.3)
    truth = microltc.price(histories.true_scenario(tmp_path), age=70, sex="female", lives=100, settings=settings)
    assert measures(truth)["benefits"] == pytest.approx(ahead["years"], abs=3 * ahead["standard_error"])


def test_unknown_times_on_claim_get_a_warning():
    claims = histories.simulate(300, 1)
    assert not says(microltc.calibrate(claims, **BY_DURATION), "histories begin in another state")
    assert says(microltc.calibrate(claims.drop("time_in_state"), **BY_DURATION), "histories begin in another state")


def test_histories_with_no_last_row_get_a_warning():
    claims = histories.simulate(300, 1)
    assert not says(microltc.calibrate(claims, events="exact"), "Warning")
    only_moves = claims.filter(pl.col("state").ne_missing(pl.col("state").shift().over("id")))
    assert says(microltc.calibrate(only_moves, events="exact"), "histories end as they enter a living state")


def test_people_with_no_age_count_where_no_rate_depends_on_it():
    claims = histories.simulate(300, 1)
    some_ages = claims.with_columns(age=pl.when(pl.col("id") > 5).then("age"))
    fits = [microltc.calibrate(table, events="exact", covariates="none") for table in (claims, some_ages)]
    assert estimates(fits[1]) == pytest.approx(estimates(fits[0]))


@pytest.mark.parametrize(
    "text",
    [
        "id,age_from,age_to,state,count\n1,65,74,able,90\n2,65,74,ill,10",
        "id,year,age,disabled\n1,2010,70,0\n1,2012,72,1",
    ],
)
def test_age_bands_and_the_rounds_of_a_survey_are_no_histories(tmp_path, text):
    with pytest.raises(InputError, match="no panel of visits"):
        microltc.inspect(write(tmp_path, "table.csv", text), "visits")


def test_weights_count_people_again_and_their_errors_are_a_sandwich():
    claims = pl.read_csv(CLAIMS)
    weighted = microltc.calibrate(claims.with_columns(weight=1 + pl.col("id") % 2), events="exact")
    twice = pl.concat([claims, claims.filter(pl.col("id") % 2 == 1).with_columns(pl.col("id") + 1000)])
    repeated = microltc.calibrate(twice, events="exact")
    assert estimates(weighted) == pytest.approx(estimates(repeated), rel=1e-4)
    onset = ("active", "claim", "rate")
    ratio = estimates(weighted, "standard_error")[onset] / estimates(repeated, "standard_error")[onset]
    assert ratio == pytest.approx((5 / 3) ** 0.5, rel=0.15)


def test_rates_curve_with_age_on_the_moves_that_are_chosen(tmp_path):
    claims = histories.simulate(6000, 2, curve=-0.004)
    only = {"age^2": "active-claim", "sex": ["active-dead", ("claim", "dead")]}
    fit = microltc.calibrate(claims, covariates="age,age^2,sex", acts_on=only, out=tmp_path, **BY_DURATION)
    assert fit.rates.filter(term="age^2")["from", "to"].rows() == [("active", "claim")]
    assert fit.rates.filter(term="sex=male")["to"].to_list() == ["dead", "dead"]
    curve = ("active", "claim", "age^2")
    assert estimates(fit)[curve] == pytest.approx(np.exp(-0.004), abs=3 * estimates(fit, "standard_error")[curve])
    assert not says(fit, "cannot settle")
    by_age = microltc.experience(claims, tmp_path / "scenario.toml").experience_by_age
    assert by_age["expected"].to_numpy() == pytest.approx(fit.experience_by_age["expected"].to_numpy(), rel=1e-6)


def test_a_column_that_moves_with_age_is_noticed():
    panel = panels.simulate(300, 1)
    moves = list(panels.TRUTH)
    curved = microltc.calibrate(panel, moves=moves, covariates="age,age^2")
    own = microltc.calibrate(panel.with_columns(age2=pl.col("age") ** 2), moves=moves, covariates="age,age2")
    assert says(own, "'age2' is a square of age")
    assert own.years_ahead["years"].to_numpy() == pytest.approx(curved.years_ahead["years"].to_numpy(), rel=1e-6)
    claims = histories.simulate(300, 1)
    others = {"log_age": pl.col("age").log(), "old": pl.col("age") > 75, "period": pl.col("year") - 2010}
    for name, column in (others | {"score": pl.col("age").hash(1) % 10}).items():
        fit = microltc.calibrate(claims.with_columns(column.alias(name)), events="exact", covariates=["age", name])
        assert says(fit, f"Warning: The data frame: '{name}' moves with age") == (name != "score")


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"events": "between", "durations": [1]}, "need the time of every move"),
        ({"durations": [0.3]}, "whole months"),
        ({"durations": "soon"}, "will not do"),
        ({"deaths": "between"}, "Leave out the option deaths"),
        ({"covariates": "age^2"}, "needs age beside it"),
        ({"acts_on": {"age": "active-claim"}}, "none of the covariates"),
        ({"durations": [1], "acts_on": {"duration": "claim-gone"}}, "acts-on: 'claim-gone' is no move"),
        ({"moves": "active-claim,claim-dead,claim-active"}, "from 'active' to 'dead'"),
    ],
)
def test_options_that_cannot_apply_are_refused(arguments, message):
    with pytest.raises(InputError, match=message):
        microltc.calibrate(CLAIMS, **{"events": "exact"} | arguments)


def visits(table, **options):
    return microltc.inspect(table, "visits", options=options).table["id", "time", "state"].rows()


ONE_ILL_ONE_WELL = [("1", 0, "well"), ("1", 4, "ill"), ("1", 5, "dead"), ("2", 0, "well"), ("2", 6, "well")]


@pytest.mark.parametrize(
    "text",
    [
        (CASES / "msprep_long.csv").read_text(),
        (CASES / "msprep_long.csv").read_text().replace("2,well,dead", "2,well.,dead"),
        "id,ill_time,ill_status,death_time,death_status\n1,4,1,5,1\n2,6,0,6,0",
        "id,ill,ill.s,dead,dead.s\n1,4,1,5,1\n2,6,0,6,0",
        "id,start,stop,from,to\n1,4,5,ill,dead\n1,0,4,well,ill\n2,0,6,well,",
        "id,start,stop,state,died\n1,0,4,well,0\n1,4,5,ill,1\n2,0,6,well,0",
        "id,tstart,tstop,event\n1,0,4,ill\n1,4,5,dead\n2,0,6,censor",
        "id,start_months,end_months,status,exit_reason\n1,0,48,well,ill\n1,48,60,ill,died\n2,0,72,well,censored",
        "id,start,stop,state\n1,0,4,well\n1,4,5,ill\n1,5,,dead\n2,0,6,well",
    ],
)
def test_every_layout_gives_the_same_history(tmp_path, text):
    assert visits(write(tmp_path, "history.csv", text)) == ONE_ILL_ONE_WELL


def test_spells_keep_their_first_state_and_are_exact_without_the_option():
    assert [state for _, time, state in visits(CASES / "spells.csv") if time == 0] == ["well"] * 4
    assert estimates(microltc.calibrate(CASES / "spells.csv"))["well", "ill", "rate"] == pytest.approx(2 / 12, rel=1e-3)


def test_states_come_from_flags(tmp_path):
    assert [state for *_, state in visits(CASES / "state_flags.csv")] == ["well", "mild", "severe", "well", "dead"]
    with pytest.raises(InputError, match="marks a second state"):
        visits(write(tmp_path, "flags.csv", "id,time,mild,severe\n1,0,0,0\n1,2,1,1"))


def test_time_between_spells_is_not_at_risk_but_the_next_day_is_no_break(tmp_path):
    text = """
        id,start_date,end_date,state
        1,2001-01-01,2002-12-31,well
        1,2003-01-01,2003-12-31,ill
        1,2010-01-01,2012-01-01,well
        """
    fit = microltc.calibrate(write(tmp_path, "spells.csv", text))
    assert estimates(fit) == pytest.approx({("well", "ill", "rate"): 1 / 4}, rel=0.002)
    assert says(fit, "counts as unobserved")


def test_two_moves_on_one_day_both_count_and_withdrawing_ends_the_time_at_risk(tmp_path):
    text = "id,time,state\n1,0,well\n1,2,ill\n1,2,dead\n2,0,well\n2,1,ill\n2,3,withdrawn"
    fit = microltc.calibrate(write(tmp_path, "events.csv", text), events="exact")
    assert estimates(fit) == pytest.approx({("well", "ill", "rate"): 2 / 3, ("ill", "dead", "rate"): 1 / 2}, rel=1e-3)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,start,stop,from,to\n1,0,4,well,ill\n1,3,5,ill,dead", "overlaps the next"),
        ("id,start,stop,from,to\n1,0,4,well,ill\n1,4,5,well,dead", "begins the next in 'well'"),
        ("id,start,stop,from,to\n1,0,4,well,dead\n1,6,7,well,ill", "ends a spell in 'dead'"),
        ("id,start,stop,from,to\n1,0,4,well,ill\n1,4,,ill,", "no start or no stop"),
        ("from,to,events,exposure\nwell,ill,3,0\nill,dead,1,2", "stands beside events"),
        ("from,to,sex,events,exposure\nwell,ill,F,3,9\nwell,ill,Total,3,9", "is a total"),
        ("from,to,events,exposure\nwell,ill,,9", "no number from 0 up"),
    ],
)
def test_histories_that_cannot_be_true_are_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=f"history.csv.*{message}"):
        microltc.calibrate(write(tmp_path, "history.csv", text))

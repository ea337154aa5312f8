"""Actual against expected moves."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

import microltc
from microltc import InputError
from tests.calibration.visits import histories, panels
from tests.support import closed_scenario, write

CASES = Path(__file__).parents[1] / "insurance" / "cases"
BASIS = CASES / "basis.toml"


def says(result, words):
    return any(words in note for note in result.notes)


def test_constant_rates_need_neither_ages_nor_sexes(tmp_path):
    result = microltc.experience(CASES / "claim_histories.csv", BASIS, out=tmp_path)
    assert pl.read_csv(tmp_path / "experience.csv").columns == [
        "from", "to", "exposure", "actual", "expected", "ratio", "low", "high",
    ]  # fmt: skip
    onset = result.experience.filter(to="claim").row(0)[2:6]
    assert onset == pytest.approx((2257.04, 58, 0.03 * 2257.04, 58 / 2257.04 / 0.03), rel=1e-5)
    assert "Actual against expected, by duration" in (tmp_path / "report.html").read_text("utf-8")
    assert microltc.load(tmp_path).experience.equals(result.experience)


def test_the_limits_are_the_exact_poisson_ones():
    table = pl.DataFrame({"from": "active", "to": ["claim", "dead"], "events": [10, 0], "exposure": [100 / 3, 25.0]})
    limits = microltc.experience(table, BASIS).experience["low", "high"].to_numpy()
    assert limits.ravel() == pytest.approx([4.7954, 18.3904, 0, -np.log(0.025)], abs=1e-4)


def test_under_the_true_rates_every_ratio_is_1_within_its_limits(tmp_path):
    result = microltc.experience(histories.simulate(30_000, 3), histories.true_scenario(tmp_path))
    assert list(result.tables) == ["experience", *(f"experience_by_{by}" for by in ("sex", "age", "duration", "year"))]
    held = []
    for table in result.tables.values():
        for column in ("exposure", "actual", "expected"):
            assert table[column].sum() == pytest.approx(result.experience[column].sum())
        often = table.filter(pl.col("expected") > 20)
        assert ((often["actual"] - often["expected"]).abs() < 4 * often["expected"].sqrt()).all()
        held += ((often["low"] <= 1) & (often["high"] >= 1)).to_list()
    assert np.mean(held) == pytest.approx(0.95, abs=3 * (0.95 * 0.05 / len(held)) ** 0.5)
    assert not says(result, "Warning")


def test_time_is_cut_at_birthdays_new_years_and_durations(tmp_path):
    rows = ["year,age,from,to,duration,rate"]
    for year, by_year in ((2020, 1), (2021, 10)):
        for age, by_age in ((69, 1), (70, 2)):
            rows += [f"{year},{age},well,ill,0,0.01", f"{year},{age},well,dead,0,0.01"]
            rows += [f"{year},{age},ill,dead,{years},{0.01 * by_year * by_age * (1 + 2 * years)}" for years in (0, 1)]
    life = pl.DataFrame({"id": 1, "year": [2020.0, 2020.25, 2021.5], "age": 69.5, "state": ["well", "ill", "dead"]})
    result = microltc.experience(life, closed_scenario(tmp_path, "\n".join(rows), people="female,70,well,1"))
    on_claim = {"from": "ill"}
    expected = 0.01 * (0.25 * 1 + 0.5 * 2 + 0.25 * 20 + 0.25 * 60)
    assert result.experience.filter(**on_claim)["expected"][0] == pytest.approx(expected)
    assert result.experience_by_year.filter(**on_claim)["year", "exposure", "actual"].rows() == [
        (2020, 0.75, 0),
        (2021, 0.5, 1),
    ]
    assert result.experience_by_age.filter(**on_claim)["ages", "exposure"].rows() == [("65-69", 0.25), ("70-74", 1)]
    assert result.experience_by_duration.filter(**on_claim)["durations", "exposure"].rows() == [("0", 1), ("1", 0.25)]


def test_probabilities_give_the_rates_of_their_logarithm(tmp_path):
    scenario = closed_scenario(tmp_path, "from,to,probability\nwell,ill,0.2\nill,ill,1")
    table = pl.DataFrame({"from": ["well"], "to": ["ill"], "events": [5], "exposure": [100.0]})
    assert microltc.experience(table, scenario).experience["expected"][0] == pytest.approx(-100 * np.log(0.8))


def test_a_band_of_a_table_expects_its_mean_rate(tmp_path):
    columns = {
        "from": "claim",
        "to": "dead",
        "sex": "M",
        "age": "70-71",
        "duration": "0",
        "events": [5],
        "exposure": 10,
    }
    rates = [histories.rate_of(("claim", "dead"), age, True, month / 12) for age in (70, 71) for month in range(12)]
    result = microltc.experience(pl.DataFrame(columns), histories.true_scenario(tmp_path))
    assert result.experience["expected"][0] == pytest.approx(10 * np.mean(rates))


def test_what_the_model_needs_or_lacks_is_named(tmp_path):
    scenario, claims = histories.true_scenario(tmp_path), histories.simulate(200, 1)
    for name in ("age", "sex"):
        with pytest.raises(InputError, match=f"rates depend on {name}"):
            microltc.experience(claims.drop(name), scenario)
    assert says(
        microltc.experience(claims.with_columns(pl.col("age") - 10), scenario), "are left out, since the scenario"
    )
    with pytest.raises(InputError, match="'ill' is not one of the model's"):
        microltc.experience(CASES / "spells.csv", BASIS)
    no_recovery = microltc.experience(claims, BASIS, settings={"disability.transitions": str(CASES / "select.csv")})
    assert says(no_recovery, "no such direct move as claim to active")
    assert no_recovery.experience.filter(to="active")["ratio"].to_list() == [None]
    visits = panels.simulate(100, 1).with_columns(pl.col("state").replace({"mild": "claim", "severe": "claim"}))
    assert says(microltc.experience(visits, BASIS), "Warning: most rows repeat")


@pytest.fixture(scope="module")
def with_covariates(tmp_path_factory):
    """Histories in which smoking and a score go with claims, and the folder of their fit."""
    claims = pl.read_csv(CASES / "claim_histories.csv")
    has_claimed = (pl.col("state") == "claim").any().over("id")
    smokes = pl.when((pl.col("id") % 4 == 0) != has_claimed).then(pl.lit("current")).otherwise(pl.lit("never"))
    claims = claims.with_columns(smoking=smokes, score=pl.col("id") % 7 + 2 * has_claimed)
    folder = tmp_path_factory.mktemp("fit")
    microltc.calibrate(claims, events="exact", covariates="smoking,score", out=folder)
    return claims, folder / "scenario.toml"


def test_a_fit_expects_the_moves_of_each_level_of_its_own_covariates(with_covariates):
    """At the maximum of the likelihood, actual equals expected within every level."""
    claims, scenario = with_covariates
    for level in ("current", "never"):
        rows = claims.filter(smoking=level).with_columns(pl.col("smoking").str.to_uppercase())
        result = microltc.experience(rows, scenario)
        assert result.experience["expected"].to_list() == pytest.approx(result.experience["actual"].to_list(), abs=0.01)
        assert not says(result, "is taken to have")


def test_a_covariate_that_is_lacking_or_unknown_is_named(with_covariates):
    claims, scenario = with_covariates
    assert says(microltc.experience(claims.drop("smoking"), scenario), "everyone is taken to have smoking = never")
    with pytest.raises(InputError, match=r"smoking.*'pipe' is not one of its levels"):
        microltc.experience(claims.with_columns(smoking=pl.lit("pipe")), scenario)


def test_a_table_needs_the_durations_that_the_rates_depend_on():
    select = {"disability.transitions": str(CASES / "select.csv")}
    table = pl.DataFrame({"from": "active", "to": ["claim", "dead"], "events": 3, "exposure": 100.0})
    with pytest.raises(InputError, match="from active to claim depends on duration"):
        microltc.experience(table, BASIS, settings=select)
    assert microltc.experience(table.tail(1), BASIS, settings=select).experience["expected"][0] == pytest.approx(4)
    for band, is_too_wide in (("2+", True), ("5+", False)):
        result = microltc.experience(table.with_columns(duration=pl.lit(band)), BASIS, settings=select)
        assert says(result, "changes until duration 5") == is_too_wide


def test_what_a_study_cannot_follow_gets_a_warning(tmp_path):
    settings = {"disability.transitions": str(CASES / "select.csv"), "policy.mortality_multiplier": 1.5}
    life = pl.DataFrame({"id": 1, "time": [0, 2, 3], "state": ["Active", "claim", "dead"], "weight": 2})
    result = microltc.experience(life, BASIS, settings=settings, out=tmp_path)
    warnings = " ".join(note for note in result.notes if note.startswith("Warning"))
    for words in ("are taken to be at duration 0", "without the mortality_multiplier", "'weight' is not used"):
        assert words in warnings
    assert "begin in another state" not in warnings
    assert "2046" not in (tmp_path / "report.html").read_text("utf-8").partition("<body")[2].partition("<section")[0]
    known = microltc.experience(life.with_columns(time_in_state=10), BASIS, settings=settings)
    assert known.experience.filter(to="claim")["expected"][0] == pytest.approx(2 * 0.03)
    assert not says(known, "are taken to be at duration 0")


def test_exposure_in_thousands_is_multiplied_or_asked_about(tmp_path):
    by_heading = write(tmp_path, "heading.csv", "from,to,events,exposure (thousands)\nactive,claim,30,2")
    assert microltc.experience(by_heading, BASIS).experience["exposure"][0] == 2000
    by_title = write(tmp_path, "title.csv", "Exposure in thousands\nfrom,to,events,exposure\nactive,claim,30,2")
    with pytest.raises(InputError, match="its title says"):
        microltc.experience(by_title, BASIS)
    result = microltc.experience(by_title, BASIS, options={"unit": "thousands"})
    assert result.experience["exposure", "actual"].row(0) == (2000, 30)


def test_one_level_of_an_attribute_expects_its_own_rates(tmp_path):
    education = "[attributes.education]\nshares = { basic = 0.4, higher = 0.6 }\nonset = { higher = 0.5 }"
    scenario = closed_scenario(tmp_path, "from,to,rate\nwell,ill,0.1\nill,dead,0.3", more=education)
    table = pl.DataFrame({"from": "well", "to": "ill", "education": ["basic", "higher"], "events": 5, "exposure": 100})
    assert says(microltc.experience(table, scenario), "Warning: the column education does not change")
    higher = {"education": "higher"}
    result = microltc.experience(table, scenario, attributes=higher, options={"filter": higher})
    assert result.experience["expected"].to_list() == pytest.approx([5])
    assert not says(result, "Warning")

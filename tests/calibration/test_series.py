"""Several years' tables: a trend that is safe, breaks, and the series' own sd."""

import tomllib

import numpy as np
import polars as pl
import pytest

import microltc
from microltc.base.axes import AGES
from microltc.base.documents import toml_text
from microltc.calibration.series import PrevalenceSeries
from microltc.demography.countries import country_population
from microltc.projection.resolved import resolve_scenario
from microltc.schedules.building import general_course
from microltc.schedules.changes import Change, changed
from microltc.tables.kinds.prevalence.reader import read_prevalence
from microltc.tables.labels import parse_ages
from microltc.tables.source import source_of
from tests.support import total

SHARES = {"65-74": 0.03, "75-84": 0.1, "85+": 0.3}


def series(levels, **more):
    rows = [(year, ages, share * level) for year, level in levels.items() for ages, share in SHARES.items()]
    return pl.DataFrame(rows, schema=["year", "ages", "prevalence"], orient="row").with_columns(**more)


def against_the_prevalence_method(folder, **settings):
    result = microltc.project(folder / "scenario.toml", settings=settings)
    return total(result.summary, ages="65+") / total(result.baseline, "static", ages="65+")


@pytest.mark.parametrize("form", ["graded", "progressive"])
def test_equal_tables_give_no_trend(tmp_path, form):
    result = microltc.calibrate(series({2016: 1, 2017: 1}), country="FRA", form=form, out=tmp_path)
    assert result.record["trend"] == 0
    np.testing.assert_allclose(against_the_prevalence_method(tmp_path), 1, atol=0.01)


def test_the_trend_is_shrunk_fades_and_starts_from_the_latest_table(tmp_path):
    levels = {year: np.exp(-0.03 * (year - 2020)) for year in (2000, 2010, 2015, 2020)}
    result = microltc.calibrate(series(levels), country="FRA", out=tmp_path)
    assert result.fit.filter(state="disabled", sex="male")["observed"].to_list() == pytest.approx(list(SHARES.values()))
    yearly = -0.03 * 0.3 * 0.02**2 / (0.02**2 + 0.05**2 / 10)  # the last ten years', by its weight and its error
    expected = np.exp(yearly * (1 - 0.9 ** np.arange(41)) / 0.1)
    np.testing.assert_allclose(against_the_prevalence_method(tmp_path), expected, rtol=0.01)
    np.testing.assert_allclose(against_the_prevalence_method(tmp_path, **{"disability.trend": "none"}), 1, atol=0.01)


def test_a_break_is_named_and_is_no_trend():
    result = microltc.calibrate(series({2014: 1, 2015: 1, 2016: 1.4, 2017: 1.4}), country="FRA")
    assert result.record["trend"] == 0
    assert result.series["break"].to_list() == [False, False, True, False]
    # A little of the rise is ageing within the bands.
    assert any("2016 looks like a break" in note and "+38%" in note for note in result.notes)
    assert microltc.calibrate(series({2016: 1, 2017: 1.4}), country="FRA").record["trend"] is None


def test_ageing_within_bands_is_no_trend_and_a_change_of_bands_no_break():
    japan, by_age = country_population("JPN"), 0.8 / (1 + np.exp((88 - np.arange(AGES)) / 7))
    bands = {1995: ["65+"], 2010: ["65+"], 2011: ["60-74", "75+"], 2020: ["65-74", "75-84", "85-89", "90+"]}
    rows = [
        (year, band, np.average(by_age[ages], weights=japan.stock[year - japan.start].sum(0)[ages]))
        for year in bands
        for band in bands[year]
        for ages in [parse_ages(band).ages]
    ]
    assert rows[1][2] > 1.1 * rows[0][2]
    result = microltc.calibrate(pl.DataFrame(rows, ["year", "ages", "prevalence"], orient="row"), country="JPN")
    np.testing.assert_allclose(result.series["standardised"], result.series["standardised"][-1], rtol=0.02)
    assert abs(result.record["trend"]) < 2e-4


def test_a_trend_past_its_bound_is_refused():
    with pytest.raises(microltc.InputError, match="past the bound"):
        microltc.calibrate(series({2010 + t: 0.4**t for t in range(11)}), country="FRA")


def test_a_long_series_gives_its_own_sd_shrunk_toward_the_default():
    result = microltc.calibrate(series(dict.fromkeys(range(2010, 2021), 1)), country="FRA")
    drift = tomllib.loads(result.texts["scenario.toml"])["uncertainty"]["prevalence"]
    assert drift == pytest.approx((6 * 0.05**2 / 16) ** 0.5, abs=5e-4)


@pytest.mark.parametrize(("sd", "noise"), [(0.02, 0), (0.1, 0), (0.04, 0.04)])
def test_the_sd_of_simulated_walks_is_recovered_net_of_sampling_error(sd, noise):
    rng, years = np.random.default_rng(3), np.arange(1950, 2030, 2)
    walks = np.cumsum(rng.normal(0, sd * 2**0.5, (200, 40)), axis=1) + rng.normal(0, noise, (200, 40))
    found = np.array([PrevalenceSeries(years, walk, np.full(40, noise**2)).observed_sd for walk in walks]) ** 2
    assert found.mean() == pytest.approx(sd**2, abs=4 * found.std() / 200**0.5)


@pytest.mark.parametrize("sexes", [["all"], ["female", "male"]], ids=" ".join)
def test_the_sampling_error_of_a_series_is_that_of_everyone_who_was_asked(sexes):
    survey = pl.DataFrame({"sex": sexes, "ages": "65+", "prevalence": 0.2, "n": 1000 // len(sexes)})
    table = read_prevalence(source_of(survey, None, []))
    level = np.ones((2, AGES))
    standardised = PrevalenceSeries.of({2020: table}, [table["state"][-1]], {2020: level}, level)
    assert standardised.sampling_variance == pytest.approx([0.8 / (0.2 * 1000)])  # of a binomial share's logarithm


def test_one_resampled_table_gives_the_refit_the_start_and_the_target(tmp_path, monkeypatch):
    monkeypatch.setattr("microltc.calibration.results.BOOTSTRAP_REFITS", 6)
    table = pl.DataFrame({"year": 2020, "ages": ["65+"], "prevalence": [0.2], "n": [400]})
    microltc.calibrate(table, country="GBR", out=tmp_path)
    resolved = resolve_scenario(tmp_path / "scenario.toml", {"population.end": 2025})
    inputs, uncertainty, starts = resolved.inputs, resolved.job(False).uncertainty, set()
    weights = inputs.survey.standard / inputs.survey.standard.sum()
    for replicate in range(12):
        drawn = uncertainty.draw(inputs, 1, replicate)
        start = (weights * drawn.starting_prevalence[..., 1]).sum()
        assert (
            weights * inputs.stationary_prevalence(drawn.model, inputs.assumptions.trend)[..., 1]
        ).sum() == pytest.approx(start, abs=2e-3)
        shares = general_course(changed(drawn, Change(drift=np.zeros(6), mortality_path=1.0))).general.shares
        assert (weights * shares[-1, :, 1:, 1]).sum() == pytest.approx(start, rel=1e-3)
        starts.add(round(start, 6))
    assert len(starts) > 2


def test_an_earlier_model_files_refits_are_each_drawn_with_their_own_trend(tmp_path, monkeypatch):
    monkeypatch.setattr("microltc.calibration.results.BOOTSTRAP_REFITS", 4)
    microltc.calibrate(series({2010: 1.1, 2020: 1}, n=1000), country="GBR", out=tmp_path)
    model = tomllib.loads((tmp_path / "model.toml").read_text())
    for i, refit in enumerate(model["refits"]):
        refit["trend"] = {"onset_shift": i / 10}
    (tmp_path / "model.toml").write_text(toml_text(model))
    resolved = resolve_scenario(tmp_path / "scenario.toml", {"population.end": 2022})
    drawn = [resolved.job(False).uncertainty.draw(resolved.inputs, 1, replicate) for replicate in range(20)]
    assert all(each.assumptions.trend == each.model.trends["fitted"] for each in drawn)
    assert len({each.assumptions.trend.onset_shift for each in drawn}) > 2

"""The two bands of `lee_carter`, and its back-test at 65, against closed forms and simulated histories."""

import numpy as np
import polars as pl
import pytest
from scipy import stats

import microltc
from microltc.base.axes import age_bands_from_edges
from microltc.demography.graduation import closed_expectancy
from microltc.mortality.forecast import BANDS, ForecastMethod, forecast
from microltc.mortality.history import MortalityHistory
from microltc.mortality.lee_carter import fit_lee_carter

YEARS, ORIGIN = np.arange(1990, 2011), 2000
AHEAD = np.arange(1, 11)
AGES = {"0-29": 0.001, "30-64": 0.005, "65+": 0.06}
AT_65 = ["e65_low", "e65", "e65_high", "e65_observed", "e65_error", "e65_covered"]
FALLING = 0.99 ** (YEARS - ORIGIN)  # with no noise, so that the classic band has no width


def table(ages=AGES, level=FALLING):
    """Where 65 begins the open group, life expectancy at 65 is one over its rate."""
    rows = [
        (year, group, rate * factor)
        for group, rate in ages.items()
        for year, factor in zip(YEARS.tolist(), level, strict=True)
    ]
    return pl.DataFrame(rows, schema=["year", "ages", "value"], orient="row")


def backtested(rates, **options):
    return microltc.lee_carter(rates=rates, backtest=ORIGIN, horizon=1, **options)


def files(folder, **tables):
    for name, each in tables.items():
        each.write_csv(folder / f"{name}.csv")
    return [folder / f"{name}.csv" for name in tables]


def test_the_default_band_adds_a_drift_of_one_percent_and_the_classic_does_not():
    default, classic = backtested(table()), backtested(table(), band="classic")
    central, reach = 1 / (0.06 * 0.99**AHEAD), np.exp(stats.norm.ppf(0.975) * 0.01 * AHEAD)
    wanted = np.array([central / reach, central, central * reach]).T
    np.testing.assert_allclose(default.backtest[AT_65[:3]], wanted, rtol=1e-3)
    np.testing.assert_allclose(classic.backtest[AT_65[:3]], wanted[:, [1, 1, 1]])
    assert default.rates.equals(classic.rates)
    assert default.forecast["e0"].equals(classic.forecast["e0"])
    assert (default.record["band"], classic.record["band"]) == BANDS
    assert "further error" in default.notes[0]
    assert "classic" in classic.notes[0]


def test_the_back_test_at_65_follows_the_released_columns():
    result = backtested(table(level=FALLING * np.where(YEARS > ORIGIN, 0.9, 1)))
    rows = result.backtest
    assert rows.columns == ["year", "e0_low", "e0", "e0_high", "observed", "error", "covered", *AT_65]
    np.testing.assert_allclose(rows["e65_observed"], 1 / (0.06 * 0.9 * 0.99**AHEAD))
    np.testing.assert_allclose(rows["e65_error"], -0.1 * rows["e65_observed"])
    assert rows["e65_covered"].to_list() == (-np.log(0.9) < 0.0196 * AHEAD).tolist()


def test_causes_share_one_further_drift():
    split = backtested([table(level=0.3 * FALLING), table(level=0.7 * FALLING)], causes=True)
    np.testing.assert_allclose(split.backtest[AT_65[:4]], backtested(table()).backtest[AT_65[:4]], rtol=1e-3)


def test_a_cap_holds_every_path_at_65_too(tmp_path):
    rates = files(tmp_path, leader=table(), ahead=table(level=0.9 * FALLING))
    rows = backtested(rates, cap="leader").backtest
    leader, ahead = rows.filter(population="leader"), rows.filter(population="ahead")
    np.testing.assert_allclose(ahead["e65"], leader["e65"])
    np.testing.assert_allclose(ahead["e65_high"], leader["e65"])
    np.testing.assert_allclose(ahead["e65_low"], np.minimum(leader["e65_low"] / 0.9, leader["e65"]))


def test_each_population_has_the_age_65_if_its_groups_give_it(tmp_path):
    tables = {
        "from55": table({"55-64": 0.01, "65+": 0.06}),
        "from65": table({"65-79": 0.03, "80+": 0.1}),
        "from70": table({"70-79": 0.03, "80+": 0.1}),
        "open60": table({"0-59": 0.003, "60+": 0.05}),
        "within": table({"50-59": 0.005, "60-69": 0.02, "70+": 0.08}),
    }
    result = backtested(files(tmp_path, **tables), out=tmp_path / "out")
    rows = {name: result.backtest.filter(population=name) for name in tables}
    np.testing.assert_allclose(rows["from55"]["e65"], 1 / (0.06 * 0.99**AHEAD))
    np.testing.assert_allclose(rows["from65"][AT_65[:4]], rows["from65"]["e0_low", "e0", "e0_high", "observed"])
    for name in ("from70", "open60"):
        assert rows[name][AT_65].null_count().row(0) == (10,) * 6
        assert rows[name]["covered"].all()
        assert any(note.startswith(f"{name}: the e65 columns are blank") for note in result.notes)
    exact = -np.expm1(-5 * 0.0198) / 0.0198 + np.exp(-5 * 0.0198) / 0.0792
    assert rows["within"]["e65_observed"][0] == pytest.approx(exact, abs=0.2)
    assert "within: life expectancy at 65 is interpolated within the group 60-69." in result.notes
    assert microltc.load(tmp_path / "out").backtest.equals(result.backtest)


def test_the_command_scores_both_ages_and_records_its_band(cli, tmp_path):
    (rates,) = files(tmp_path, rates=table(level=FALLING * np.where(YEARS > ORIGIN, 0.9, 1)))
    status, output, _ = cli("lee-carter", "--rates", rates, "--backtest", ORIGIN, "--horizon", 1, "--out", "o")
    assert status == 0
    assert "50%" in output.split("observed life expectancy at age 65")[1]
    assert microltc.load("o").record["band"] == "empirical"


def test_when_the_pace_changes_the_empirical_band_holds_and_the_classic_fails():
    rng, trials, ahead = np.random.default_rng(5), 60, 10
    bands, base = age_bands_from_edges([0, 65]), np.array([[0.003], [0.06]])
    held = dict.fromkeys(BANDS, 0)
    for change in 0.01 * stats.norm.ppf((np.arange(trials) + 0.5) / trials):
        k = np.cumsum(rng.normal(-0.015, 0.005, len(YEARS) + ahead))
        past = MortalityHistory("h", YEARS, bands, base * np.exp(k[: len(YEARS)]), None)
        outcome = closed_expectancy(base[:, 0] * np.exp(k[-1] + change * ahead), bands)
        for band in BANDS:
            future = forecast(fit_lee_carter([past], "svd"), [past], ForecastMethod(ahead, True, False, band))
            held[band] += future.expectancy[-1, 0] < outcome < future.expectancy[-1, 2]
    assert held["empirical"] / trials > 0.95 - 2 * (0.05 * 0.95 / trials) ** 0.5
    assert held["classic"] / trials < 0.6

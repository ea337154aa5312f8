import numpy as np
import polars as pl
import pytest
from scipy import stats

import microltc
from microltc.projection.statistics.bands import exact_band, simulated_band
from tests.support import total


def test_a_sample_gives_the_nations_spread_not_its_own():
    replicates, settings = 300, {"population.end": 2035}
    simulated = microltc.run("uk", replicates=replicates, lives=50_000, settings=settings, chance_only=True).summary
    exact = microltc.project("uk", settings=settings).summary
    varies = exact["sd"].to_numpy() > 3
    sd, exact_sd = simulated["sd"].to_numpy()[varies], exact["sd"].to_numpy()[varies]
    assert np.abs(sd / exact_sd - 1).max() < 5.5 / (2 * replicates) ** 0.5
    gap = (simulated["mean"] - exact["expected"]).to_numpy()[varies]
    assert np.abs(gap / exact_sd).max() < 5 / replicates**0.5


def test_a_small_population_is_simulated_whole(town):
    assert town.record["whole_population"]
    assert (town.replicates["count"] % 1 == 0).all()
    assert total(town.summary, state="alive", year=2025) == pytest.approx([30_000])
    assert total(town.summary, "sd", state="alive", year=2025) == [0]


def test_the_summary_is_that_of_the_replicates(town):
    care = town.replicates.filter(pl.col("state").is_in(town.record["care"]), ages="all", year=2045)
    sums = care.group_by("replicate").agg(pl.col("count").sum())["count"].to_numpy()
    row = town.summary.filter(year=2045, sex="all", ages="all", state="care").row(0)[5:]
    assert row[:2] == pytest.approx([sums.mean(), sums.std(ddof=1)])
    assert (sums < row[2]).sum() + (sums > row[4]).sum() <= 8  # of 60, where 3 are expected
    assert (sums < row[3]).mean() == pytest.approx(0.5, abs=0.1)


def test_few_replicates_give_the_exact_band_and_say_so():
    result = microltc.run("town", replicates=3)
    exact = microltc.project("town").summary
    assert result.summary.drop("mean").equals(exact.drop("mean"))
    assert result.record["band"] == "exact"
    assert "exact band" in result.notes[0]


@pytest.mark.parametrize(("lives", "chance"), [(1, 0.5), (10, 0.001), (40, 0.03), (900, 0.9999), (10**5, 0.3), (5, 1)])
def test_exact_bands_are_binomial_quantiles(lives, chance):
    count = stats.binom(lives, chance)
    band = exact_band(np.array([count.mean()]), np.array([count.var()]))
    assert band.row(0)[1:] == tuple(count.ppf([0.025, 0.5, 0.975]))


def test_the_error_of_a_bands_end_is_its_spread_over_runs():
    runs = 2000
    band = simulated_band(np.random.default_rng(1).normal(size=(400, runs)))
    assert band["high_error"].mean() == pytest.approx(band["high"].std(), rel=0.12)
    assert stats.norm.cdf(band["high"]).mean() == pytest.approx(0.975, abs=4 * (0.025 / 400 / runs) ** 0.5)


def test_any_sum_of_states_has_its_own_exact_variance():
    groups = {"all_but_able": [f"grade_{n}" for n in range(1, 11)]}
    summary = microltc.project("town", settings={"output.groups": groups}).summary
    np.testing.assert_allclose(total(summary, "sd", state="all_but_able"), total(summary, "sd", state="disabled"))
    assert total(summary, "sd", state="all_but_able")[0] == pytest.approx(total(summary, "sd", state="able")[0])

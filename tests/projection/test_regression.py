"""A band's ends by regression, against closed forms and against very many plain draws."""

from functools import cache

import numpy as np
import pytest
from scipy import stats

import microltc
from microltc.projection.resolved import resolve_scenario
from microltc.projection.statistics.bands import futures_by_year, simulated_band, smoothed_band
from tests.projection.areas.districts import rows_of
from tests.projection.mixes import SIZES, Mix
from tests.support import closed_scenario, total

Z = stats.norm.ppf(0.975)
SEEDS = 24


def test_the_band_is_that_of_the_stated_drift_in_every_year_and_in_every_table(tmp_path):
    scenario, keys = Mix(drift=True).scenario(tmp_path, 10**7)
    keys |= {"population.end": 2035, "capacity.places": 5e7, "capacity.confidence": 0.95}
    result = microltc.run(scenario, settings=keys, replicates=40, lives=200)
    sd = 0.05 * np.sqrt(np.arange(11))
    for table, where, reach in (
        (result.summary, {}, Z),
        (result.costs, {"service": "total", "measure": "cost"}, Z),
        (rows_of(result.areas, "South"), {}, Z),
        (rows_of(result.area_costs, "South"), {"service": "home", "measure": "users"}, Z),
        (result.quartiles.with_columns(expected=total(result.summary)), {}, stats.norm.ppf(0.75)),
    ):
        for end, sign in (("low", -1), ("high", 1)):
            found = np.log(total(table, end, **where) / total(table, **where))
            np.testing.assert_allclose(found, sign * reach * sd, rtol=0.01, atol=1e-3)
    places = result.capacity[1:]
    expected = places["expected"].to_numpy()
    np.testing.assert_allclose(places["places_needed"], expected * np.exp(stats.norm.ppf(0.95) * sd[1:]), rtol=0.003)
    np.testing.assert_allclose(places["chance_short"], stats.norm.sf(np.log(5e7 / expected) / sd[1:]), atol=0.003)


def test_an_areas_band_follows_its_own_walk_too(tmp_path):
    scenario, keys = Mix(drift="services").scenario(tmp_path, 10**7)
    result = microltc.run(scenario, settings=keys, replicates=40, lives=200)
    years = np.arange(4)
    for area in SIZES:
        rows = rows_of(result.areas, area)
        wanted = Z * np.sqrt(years * (0.07**2 + 0.06**2)) - 0.06**2 * years / 2
        np.testing.assert_allclose(np.log(total(rows, "high") / total(rows)), wanted, rtol=0.01, atol=5e-4)
    error = result.band_error.filter(sex="all", ages="all", state="care", year=2028)
    assert error["high_error"].item() < 0.01 * (error["high"] - error["low"]).item()


@pytest.mark.parametrize(
    ("drawn", "quantiles"),
    [
        ({"distribution": "uniform", "low": 0.5, "high": 2}, stats.uniform(0.5, 1.5).ppf([0.025, 0.975])),
        ({"distribution": "normal", "sd": 1}, stats.truncnorm(-1, np.inf, 1, 1).ppf([0.025, 0.975])),  # cut at 0
    ],
    ids=["uniform", "cut off"],
)
def test_a_drawn_parameter_gives_its_own_quantiles_to_a_run_and_to_a_stress(tmp_path, drawn, quantiles):
    more = "[stresses.worse]\nonset = 1.5"
    scenario = closed_scenario(
        tmp_path, "from,to,probability\nwell,ill,0.1", f"female,60,well,{10**8}", years=1, more=more
    )
    options = {"settings": {"uncertainty.parameters": {"well -> ill": drawn}}, "replicates": 40, "lives": 200}
    within = 0.003 * np.ptp(quantiles)
    band = microltc.run(scenario, **options).summary
    assert [total(band, end)[1] / 1e7 for end in ("low", "high")] == pytest.approx(quantiles, abs=within)
    differences = microltc.stress(scenario, **options).stress
    assert [total(differences, end)[1] / 5e6 for end in ("low", "high")] == pytest.approx(quantiles, abs=within)


FIGURES = {
    "curved": lambda walk, rng: 1000 * np.exp(walk + 0.2 * walk**2) + rng.normal(0, 3, len(walk)),
    "a small count": lambda walk, rng: rng.poisson(150 * np.exp(walk)).astype(float),
    "against a cap": lambda walk, rng: np.minimum(np.exp(walk), 1.35) + rng.normal(0, 0.002, len(walk)),
    "a loss": lambda walk, rng: -np.exp(walk) + rng.normal(0, 0.02, len(walk)),
    "about 0": lambda walk, rng: walk + rng.normal(0, 0.08, len(walk)),
    "mostly noise": lambda walk, rng: walk + rng.normal(0, 1, len(walk)),
}


@cache
def walks_and_design(seed):
    settings = {"population.end": 2026, "uncertainty.mortality": False, "uncertainty.trend_span": None}
    job = resolve_scenario("town", settings, seed=seed).job(chance_only=False)
    drifts = [job.uncertainty.draw(job.inputs, seed, replicate).assumptions.drift[0] for replicate in range(200)]
    return np.array(drifts), job.design(200)


@pytest.mark.parametrize("name", FIGURES)
def test_the_ends_are_right_to_within_the_error_that_is_reported(name):
    rng = np.random.default_rng(1)
    truth = np.quantile(FIGURES[name](rng.normal(0, 0.05 * 39**0.5, 10**6), rng), [0.025, 0.975])
    gaps, errors, plain_gaps = [], [], []
    for seed in range(SEEDS):
        walks, design = walks_and_design(seed)
        values = FIGURES[name](walks, rng)[:, None]
        band = smoothed_band(values, design)
        gaps.append(band.select("low", "high").row(0) - truth)
        errors.append(band.select("low_error", "high_error").row(0))
        plain_gaps.append(simulated_band(values).select("low", "high").row(0) - truth)
    gap, error, plain_gap = (np.sqrt(np.mean(np.square(each), axis=0)) for each in (gaps, errors, plain_gaps))
    within = 1 + 4 / np.sqrt(2 * SEEDS)
    assert (gap < within * error).all()
    assert (gap < within * plain_gap).all()
    assert (error < 3 * gap).all() or name == "against a cap"  # there the formula for independent draws stands
    assert (gaps == np.array(plain_gaps)).all() == (name == "mostly noise")


def test_the_chance_that_a_small_count_passes_its_places_is_that_of_whole_people():
    rng = np.random.default_rng(1)
    places = 8
    truth = stats.poisson.sf(places, 8 * np.exp(3 * rng.normal(0, 0.05 * 39**0.5, 10**5))).mean()
    chances = []
    for seed in range(SEEDS):
        walks, design = walks_and_design(seed)
        (futures,) = futures_by_year(rng.poisson(8 * np.exp(3 * walks))[:, None] * 1.0, design)
        assert (futures % 1 == 0).all()
        chances.append((futures > places).mean())
    assert np.mean(chances) == pytest.approx(truth, abs=4 * np.std(chances) / np.sqrt(SEEDS))


def test_places_at_a_high_confidence_are_right_or_refused(tmp_path):
    scenario, keys = Mix(drift=True).scenario(tmp_path, 10**7, alone="North")
    keys |= {"population.end": 2026, "capacity.places": 1, "capacity.confidence": 0.995}
    with pytest.raises(microltc.InputError, match=r"99\.5% sure of the places takes 199 replicates, and there are 40"):
        microltc.run(scenario, settings=keys, replicates=40)
    places = microltc.run(scenario, settings=keys, replicates=199, lives=200).capacity[-1]
    wanted = places["expected"].item() * np.exp(0.05 * stats.norm.ppf(0.995))
    assert places["places_needed"].item() == pytest.approx(wanted, rel=0.002)

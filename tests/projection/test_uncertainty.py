import numpy as np
import polars as pl
import pytest
from scipy import stats

import microltc
from microltc.projection.resolved import resolve_scenario
from microltc.scenario.schema.distributions import Distribution
from tests.support import real_file, total

SHORT = {"population.end": 2035, "uncertainty.prevalence": False}
SPAN = {"population.end": 2055, "uncertainty.prevalence": False, "uncertainty.trend_span": ["A", "N"]}


@pytest.fixture(scope="module")
def uk():
    return microltc.run("uk", replicates=100, lives=20_000, settings=SPAN)


def test_with_mortality_draws_the_band_on_the_oldest_widens(uk):
    low, expected, high = (
        total(uk.summary, column, ages="85+", state="alive") for column in ("low", "expected", "high")
    )
    assert high[0] - low[0] < 1e-3
    assert (np.diff(((high - low) / expected)[::5]) > 0).all()
    assert (low[1:] < expected[1:]).all()
    assert (expected[1:] < high[1:]).all()


def test_a_span_of_trends_is_called_an_assumption_and_the_variance_is_split(uk):
    assert any("assumption" in note for note in uk.notes)
    shares = uk.variance.pivot("source", index="year")
    np.testing.assert_allclose(shares.drop("year").sum_horizontal(), 1)
    assert shares["chance"][0] == 1
    assert shares["chance"][-1] < 0.001
    assert shares["parameters"].sum() == 0


def test_each_sources_share_is_its_variance_when_drawn_alone(uk):
    settings = SPAN | {"uncertainty.trend_span": None}
    alone = total(microltc.run("uk", replicates=100, lives=20_000, settings=settings).summary, "sd")[-1] ** 2
    settings = SPAN | {"uncertainty.mortality": False}
    other = total(microltc.run("uk", replicates=100, lives=20_000, settings=settings).summary, "sd")[-1] ** 2
    # The draws are the same, so only the two sources' interaction can differ.
    assert uk.variance.filter(year=2055, source="mortality")["share"][0] == pytest.approx(
        alone / (alone + other), abs=0.03
    )


def test_the_two_engines_agree_in_distribution():
    # The ratio of two standard deviations has a standard error of 1/sqrt(n): 10% is over five of them.
    replicates, settings = 3000, {"population.end": 2030, "population.size": 5000, "disability.model": "australia",
                                  "disability.prevalence": "australia", "output.ages": [],
                                  "uncertainty.prevalence": False}  # fmt: skip
    lives, counts = (
        microltc.run("town", engine=e, replicates=replicates, settings=settings) for e in ("lives", "counts")
    )
    for state in ("care", "alive"):
        ratio = total(lives.summary, "sd", state=state)[-1] / total(counts.summary, "sd", state=state)[-1]
        assert ratio == pytest.approx(1, abs=2.7 / replicates**0.5)
    severe = [each.replicates.filter(year=2030, sex="male", state="severe")["count"] for each in (lives, counts)]
    assert stats.ks_2samp(*severe).pvalue > 0.001


def test_bands_from_one_percent_of_the_lives_match_those_from_all_in_thin_cells_too():
    replicates = 600
    settings = {"population.end": 2028, "population.size": 2_000_000, "output.ages": ["0-4", "20-29", "85+", "100+"]}
    some, everyone = (
        microltc.run("uk", lives=lives, replicates=replicates, settings=settings, chance_only=True).summary
        for lives in (20_000, "all")
    )
    assert everyone.filter(pl.col("expected").is_between(1, 100)).height > 200  # under one sampled life each
    # A 2.5% quantile has a standard error of 2.67 sd / sqrt(n); whole numbers add a step, and skew a little.
    allowed = 1 + 5 * 2**0.5 * 2.67 / replicates**0.5 * everyone["sd"]
    for end in ("low", "median", "high"):
        assert ((some[end] - everyone[end]).abs() <= allowed).all()


@pytest.mark.parametrize(
    ("keys", "peer"),
    [
        ({"distribution": "uniform", "low": 1, "high": 4}, stats.uniform(1, 3)),
        ({"distribution": "triangular", "low": 1, "high": 5}, stats.triang(0.25, 1, 4)),
        ({"distribution": "normal", "sd": 0.5}, stats.norm(2, 0.5)),
        ({"distribution": "lognormal", "sd": 2}, stats.lognorm(np.log(2) ** 0.5, scale=2**0.5)),
    ],
)
def test_distributions(keys, peer):
    for p in (0.01, 0.2, 0.9):
        assert Distribution(**keys).quantile(p, central=2) == pytest.approx(peer.ppf(p))


def test_a_drawn_parameter_moves_the_start_only_if_it_is_stationary():
    drawn = SHORT | {"uncertainty.parameters.onset_scale": {"distribution": "uniform", "low": 0.8, "high": 1.2}}
    for prevalence, moves in (("uk", False), ("stationary", True)):
        settings = drawn | {"disability.prevalence": prevalence, "population.size": 1e6}
        shares = microltc.run("town", replicates=20, lives=5000, settings=settings).variance.filter(source="parameters")
        assert (shares["share"][0] > 0.9) == moves
        assert shares["share"][-1] > 0.9


def test_draws_reach_the_named_sex_and_grade_and_stay_valid():
    settings = {"uncertainty.male.recovery_2": {"distribution": "normal", "sd": 0.2}}
    study = resolve_scenario("town", settings)
    job = study.job(False)
    models = [job.uncertainty.draw(job.inputs, 1, replicate).model for replicate in range(50)]
    recovery = np.array([[sex.recovery for sex in model.parameters] for model in models])
    assert np.argwhere(np.ptp(recovery, axis=0)).tolist() == [[1, 1]]
    assert recovery.min() >= 0
    assert any("cut off" in note for note in study.loaded.notes)


def test_mortality_paths_from_the_users_own_history():
    history = {
        "deaths": str(real_file("hmd/AUS.Deaths_1x1.txt")),
        "exposures": str(real_file("hmd/AUS.Exposures_1x1.txt")),
    }
    settings = SHORT | {"uncertainty.mortality": history | {"years": "1970-2019"}}
    result = microltc.run("australia", replicates=10, lives=5000, settings=settings)
    assert result.variance.filter(source="mortality")["share"][-1] > 0.05
    assert "uncertainty.mortality.deaths" in result.record["input_hashes"]


@pytest.mark.parametrize(
    ("key", "value", "words"),
    [
        ("parameters.worsning", {"distribution": "normal", "sd": 1}, "'worsening'"),
        ("parameters.recovery", {"distribution": "uniform", "low": 0, "high": 2}, "less than or equal to 1"),
        ("trend.onset_shift", {"distribution": "uniform", "low": 0}, "takes high and low"),
        ("trend.onset_shift", {"distribution": "norml", "sd": 1}, "'normal'"),
        ("trend_span", ["A", "Z"], "no trend 'Z'"),
    ],
)
def test_mistakes(key, value, words):
    with pytest.raises(microltc.InputError, match=words):
        microltc.run("uk", settings={f"uncertainty.{key}": value})

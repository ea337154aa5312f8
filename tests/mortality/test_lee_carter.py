import numpy as np
import polars as pl
import pytest

import microltc
from microltc.base.axes import AgeBand
from microltc.mortality.history import MortalityHistory, file_histories
from microltc.mortality.lee_carter import METHODS, LeeCarterFit, fit_lee_carter, refit_k
from microltc.mortality.random_walk import fit_random_walk
from microltc.tables.ranges import parse_edges
from microltc.tables.source import Source
from tests.support import PUBLISHED, published, real_file, write

AGES, YEARS = np.arange(55, 90), np.arange(1970, 2020)
A, B = -10.2 + 0.095 * AGES, np.linspace(1.5, 0.5, 35) / 35
K = np.cumsum(np.random.default_rng(1).normal(-0.7, 0.8, 50))
K -= K.mean()


def table(values, years=YEARS):
    return pl.DataFrame(
        {"year": np.tile(years, len(AGES)), "age": np.repeat(AGES, len(years)), "value": values.ravel()}
    )


def simulated(exposure=1e6, seed=0):
    exposures = np.full((35, 50), exposure)
    return np.random.default_rng(seed).poisson(exposures * np.exp(A[:, None] + np.outer(B, K))).astype(float), exposures


def fitted(deaths, exposures, **options):
    return microltc.lee_carter(deaths=table(deaths), exposures=table(exposures), **{"horizon": 5} | options)


def history_of(deaths, exposures):
    return MortalityHistory("h", YEARS, [AgeBand(age, age) for age in AGES], deaths / exposures, exposures)


@pytest.mark.published
def test_norway_as_lcfit_has_it(cli):
    files = ("--deaths", real_file("hmd/NOR.Deaths_1x1.txt"), "--rates", real_file("hmd/NOR.Mx_1x1.txt"))
    classic = ("--band", "classic", "--out", "o")
    assert cli("lee-carter", *files, "--years", "1908-2008", "--ages", "0,1,5,..,85", *classic)[0] == 0
    for name, column, tolerance in (("ab", "a", 0.01), ("ab", "b", 0.001), ("k", "k", 0.5)):
        theirs = pl.read_csv(PUBLISHED / f"lee_carter_{name}.csv")[column]
        ours = pl.read_csv(f"o/{name}.csv", infer_schema_length=None)
        published("LCFIT", f"Norway, 1908 to 2008: {column}", ours[:, 0], theirs, ours[column], gap=tolerance)
    year, low, central, high = pl.read_csv("o/forecast.csv").row(-1)
    assert year == 2058
    published("LCFIT", "life expectancy in 2058", ["central"], [84.639], [central], gap=1)
    published("LCFIT", "its 95% limits", ["low", "high"], [81.350, 87.058], [low, high], gap=1.5)


def test_the_poisson_fit_is_no_worse_than_pystmomos():
    pystmomo = pytest.importorskip("pystmomo")
    sources = [Source(real_file(f"hmd/AUS.{name}_1x1.txt")) for name in ("Deaths", "Exposures")]
    history = file_histories("AUS", ["male"], *sources, None)[0].in_age_bands(None)
    deaths, exposures = history.rates * history.exposures, history.exposures
    ours = fit_lee_carter([history], "poisson")[0].rates() * exposures
    theirs = pystmomo.lc().fit(deaths, exposures, ages=np.arange(101), years=history.years).loglik
    assert (deaths * np.log(ours) - ours).sum() >= theirs - 1e-13 * abs(theirs)  # less the rounding of the sum


@pytest.mark.parametrize("method", METHODS)
def test_every_fit_recovers_known_parameters(method):
    deaths, exposures = simulated()
    result, noise = fitted(deaths, exposures, method=method), deaths.min() ** -0.5  # of the worst log rate
    np.testing.assert_allclose(result.ab["a"], A, atol=4 * noise / 50**0.5)
    np.testing.assert_allclose(result.ab["b"], B, atol=4 * noise / np.linalg.norm(K))
    np.testing.assert_allclose(result.k["k"], K, atol=4 * noise / np.linalg.norm(B))
    assert (result.ab["b"].sum(), result.k["k"].sum()) == pytest.approx((1, 0), abs=1e-9)


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("refit", ["none", "deaths", "e0", "ages"])
def test_cells_with_no_deaths_or_no_exposure_give_a_finite_fit(method, refit):
    deaths, exposures = simulated(exposure=300.0)
    deaths[0], deaths[-1], exposures[-1], deaths[5, 7], exposures[5, 7] = 0, 0, 0, 0, 0
    result = fitted(deaths, exposures, method=method, refit=refit, horizon=1)
    for frame in (result.ab.drop("ages"), result.k, result.forecast):
        assert np.isfinite(frame.to_numpy()).all()
    assert any("no deaths or no exposure" in note for note in result.notes)


def test_the_second_stages_match_what_they_aim_at():
    deaths, exposures = simulated(exposure=1e4)
    history = history_of(deaths, exposures)
    fits = fit_lee_carter([history], "svd")
    by_deaths, by_ages = (refit_k(fits, [history], target)[0][0].rates() * exposures for target in ("deaths", "ages"))
    np.testing.assert_allclose(by_deaths.sum(0), deaths.sum(0), rtol=1e-9)
    np.testing.assert_allclose(fits[0].b[0] @ by_ages, fits[0].b[0] @ deaths, rtol=1e-9)
    result = fitted(deaths, exposures, refit="e0", jump_off="fitted")
    assert result.forecast["e0"][0] == pytest.approx(result.observed["observed"][-1])


def test_two_roots_take_the_nearer_and_none_takes_the_closest():
    # Fitted deaths are 20 cosh(k): 20 cosh(1) is met at 1 and at -1, and 15 never.
    rates = np.array([[0.01 * np.cosh(1)] * 2 + [0.0075]] * 2)
    history = MortalityHistory(
        "h", np.arange(2000, 2003), [AgeBand(0, 0), AgeBand(1, None)], rates, np.full((2, 3), 1000.0)
    )
    fit = LeeCarterFit(np.log([0.01, 0.01]), np.array([[1.0, -1.0]]), np.array([[0.8, -0.7, 0.3]]))
    (refitted,), rootless = refit_k([fit], [history], "deaths")
    assert refitted.k[0] == pytest.approx([1, -1, 0], abs=1e-4)
    assert rootless == [2002]


def test_drift_is_per_calendar_year_when_years_are_uneven_or_omitted():
    years = np.array([1970, 1975, 1980, 1990, 1991, 2000])
    rates = np.exp(A[:, None] + np.outer(B, -0.5 * (years - 1985)))
    rates[:, 4] *= 3
    (walk,) = microltc.lee_carter(rates=table(rates, years), omit="1991", horizon=1).record["walks"]["table"]
    assert (walk["drift"], walk["volatility"]) == pytest.approx((-0.5, 0), abs=1e-9)


def test_the_walks_band_covers_95_percent_even_from_seven_points():
    rng, years, trials = np.random.default_rng(2), np.arange(1950, 2011, 10), 3000
    inside = 0
    for _ in range(trials):
        path = np.cumsum(rng.normal(-1, 2, 101))
        walk = fit_random_walk(years, path[:61:10])
        inside += abs(path[100] - path[60] - 40 * walk.drift) < 2.5706 * walk.spread(40)  # Student's t, 5 degrees
    assert inside / trials == pytest.approx(0.95, abs=4 * (0.05 * 0.95 / trials) ** 0.5)


def test_a_wandering_drift_follows_the_recent_slope():
    k = np.cumsum(np.where(YEARS < 1995, -0.2, -1.5) + np.random.default_rng(3).normal(0, 0.1, 50))
    steady, wandering = fit_random_walk(YEARS, k), fit_random_walk(YEARS, k, wandering=True)
    assert steady.drift == pytest.approx((k[-1] - k[0]) / 49)
    assert wandering.drift == pytest.approx(-1.5, abs=0.3)


@pytest.mark.parametrize("method", ["svd", "poisson"])
def test_a_floor_and_a_second_term_recover_exact_surfaces(method):
    exposures = np.full((35, 50), 1e6)
    floored = 0.001 + np.exp(A[:, None] + np.outer(B, K))
    np.testing.assert_allclose(
        fit_lee_carter([history_of(floored * 1e6, exposures)], method, floor=0.001)[0].k[0], K, atol=1e-5
    )
    bent = np.exp(A[:, None] + np.outer(B, K) + 0.1 * np.outer(np.sin(AGES), np.cos(YEARS)))
    np.testing.assert_allclose(
        fit_lee_carter([history_of(bent * 1e6, exposures)], method, terms=2)[0].rates(), bent, rtol=1e-6
    )
    assert fitted(bent * 1e6, exposures, terms=2).ab.columns == ["ages", "a", "b", "b2"]


def test_causes_add_up_and_populations_can_share_k():
    deaths, exposures = simulated()
    split = microltc.lee_carter(
        deaths=[table(deaths * 0.3), table(deaths * 0.7)], exposures=table(exposures), causes=True, horizon=5
    )
    np.testing.assert_allclose(split.forecast.to_numpy(), fitted(deaths, exposures).forecast.to_numpy(), atol=0.01)
    k = microltc.lee_carter(country="GBR", sex="female,male", shared_k=True, horizon=1).k
    assert k.filter(population="GBR female")["k"].equals(k.filter(population="GBR male")["k"])


def test_a_cap_holds_a_follower_to_its_leader():
    free, held = (
        microltc.lee_carter(country=["KOR", "USA"], cap=cap, horizon=20).forecast for cap in (None, "United States")
    )
    leader = free.filter(population="USA")["e0"]
    assert (free.filter(population="KOR")["e0"] > leader).all()
    assert (held.filter(population="KOR")["e0_high"] <= leader).all()


def test_a_back_test_uses_nothing_after_its_year():
    deaths, exposures = simulated()
    tested = fitted(deaths, exposures, backtest=2000)
    assert tested.k.equals(fitted(deaths, exposures, years="1970-2000").k)
    assert tested.backtest["year"].to_list() == list(range(2001, 2020))
    deaths[:, 31:] *= 3
    assert not fitted(deaths, exposures, backtest=2000).backtest["covered"].any()


def test_edges():
    assert [str(band) for band in parse_edges("0,1,5,..,20+")] == ["0", "1-4", "5-9", "10-14", "15-19", "20+"]
    assert [str(band) for band in parse_edges("55-57")] == ["55", "56", "57"]


def test_human_mortality_database_files_give_one_row_for_each_age_and_year(tmp_path):
    years = {"1913": 1, "1914-": 9, "1914+": 2, "1915": 3}
    rows = [
        f"  {year}   {age}   {rate}   {rate}   {rate}"
        for year, scale in years.items()
        for age, rate in (("0", 0.1 * scale), ("1-109", 0.01 * scale), ("110+", "."))
    ]
    source = Source(write(tmp_path, "untitled.txt", "\n".join(["Year   Age   Female   Male   Total", *rows])))
    (history,) = file_histories("x", ["male"], None, None, source)
    assert history.years.tolist() == [1913, 1914, 1915]
    np.testing.assert_allclose(history.rates, [[0.1, 0.2, 0.3], [0.01, 0.02, 0.03], [np.nan] * 3])
    assert "1914" in source.notes[0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ([], "nothing to fit"),
        (["--country", "GBR", "--method", "poison"], "'poisson'"),
        (["--country", "GBR", "--band", "clasic"], "'classic'"),
        (["--country", "GBR", "--ages", "0,3,7"], "cannot be made"),
        (["--country", "GBR", "--ages", "5,1"], "no edges"),
        (["--country", "GBR", "--years", "2000-2010"], "three years"),
        (["--country", "GBR", "--floor", "0.5"], "below the lowest"),
        (["--deaths", "d.csv"], "go together"),
    ],
)
def test_mistakes(cli, arguments, words):
    status, _, errors = cli("lee-carter", *arguments)
    assert status == 2
    assert words in errors


def test_files_of_two_countries_are_refused(tmp_path):
    rows = "\n\nYear Age Female Male Total\n" + "\n".join(
        f"{y} {x} 5 5 10" for y in range(2000, 2005) for x in range(3)
    )
    (tmp_path / "d.txt").write_text(f"Norway, Deaths (period 1x1){rows}")
    (tmp_path / "e.txt").write_text(f"Australia, Exposure to risk (period 1x1){rows}")
    for function in (microltc.lee_carter, microltc.life_table):
        with pytest.raises(microltc.InputError, match=r"is for Australia, but .*d\.txt is for Norway"):
            function(deaths=tmp_path / "d.txt", exposures=tmp_path / "e.txt")

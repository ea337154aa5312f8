"""Areas so small that rounding them to whole people matters."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import microltc
from microltc.schedules.entrants import whole_people
from microltc.schedules.joint_rounding import rounded_together
from tests.projection.areas.districts import has_note, rows_of
from tests.support import closed_scenario, total, write

AGES = ["65-74", "75-84", "85+"]


def villages(counts):
    rows = [
        (f"V{village}", sex, ages, int(counts[village, s, a]))
        for village in range(len(counts))
        for s, sex in enumerate(("female", "male"))
        for a, ages in enumerate(AGES)
    ]
    return pl.DataFrame(rows, schema=["area", "sex", "ages", "count"], orient="row")


def settings(table, **more):
    keys = {"counts": table, "by": "area", "totals": [], "closed": True, "start": 2025, "end": 2027} | more
    return {f"population.{key}": value for key, value in keys.items()}


def test_tiny_areas_add_up_to_the_same_people_pooled():
    table = villages(np.ones((30, 2, 3)))
    by_area = microltc.project("france", settings=settings(table))
    pooled = table.group_by("sex", "ages").agg(pl.sum("count"))
    as_one = microltc.project("france", settings=settings(pooled, by=None, totals=None))
    np.testing.assert_allclose(total(by_area.summary), total(as_one.summary), rtol=1e-9)
    at_start = by_area.areas.filter(year=2025, sex="all", ages="all", state="alive")
    np.testing.assert_allclose(at_start["expected"], 6)


def test_a_size_is_kept_though_most_areas_come_to_less_than_one_person():
    table = villages(np.random.default_rng(1).integers(1, 30, (30, 2, 3)))
    result = microltc.run("france", settings=settings(table, size=20), replicates=2)
    assert total(result.summary, state="alive")[0] == pytest.approx(20)
    assert has_note(result, "nobody at the start")


def test_small_areas_have_their_newcomers_at_different_times_under_a_what_if_too():
    table = villages(np.ones((20, 2, 3))).with_columns(pl.col("ages").replace({"65-74": "20-49", "75-84": "50-84"}))
    more = {"what_if": {"migration": 0.5}}
    by_area = microltc.project("france", settings=settings(table, closed=False, end=2035) | more)
    larger = table.group_by("sex", "ages").agg(1000 * pl.sum("count"))
    exact = microltc.project("france", settings=settings(larger, by=None, totals=None, closed=False, end=2035) | more)
    np.testing.assert_allclose(
        total(by_area.summary, state="alive"), total(exact.summary, state="alive") / 1000, atol=3
    )


@given(st.integers(0, 1000), st.integers(1, 30), st.sampled_from([0.01, 0.3, 4]))
def test_joint_rounding_keeps_each_cell_and_each_size(seed, populations, scale):
    rng = np.random.default_rng(seed)
    stocks = rng.exponential(scale, (populations, 1, 2, 20)) * (rng.random((populations, 1, 2, 1)) < 0.8)
    starters = np.array([rounding.starters for rounding in rounded_together(stocks)])
    assert np.abs(starters - stocks).max() < 1
    np.testing.assert_array_equal(starters.sum(0), whole_people(stocks.sum(0)))
    assert np.abs((starters - stocks).sum((1, 2, 3))).max() < 1.5


def with_an_island(folder):
    moves = "from,to,duration,probability\nwell,ill,,0.02\nwell,dead,,0.02\nill,dead,0,0.4\nill,dead,1+,0.2"
    scenario = closed_scenario(folder, moves, more="[costs.services.home]\nunit_cost = 1000\n[capacity]\nplaces = 9")
    write(folder, "people.csv", "area,sex,ages,count\nCity,female,65-79,60000\nIsle,female,65-79,3")
    return scenario, {"population.by": "area", "population.size": 1000}


@pytest.mark.parametrize("options", [{"replicates": 2}, {"replicates": 40}, {"replicates": 2, "engine": "counts"}])
def test_an_area_that_comes_to_nobody_has_rows_of_0(tmp_path, options):
    scenario, keys = with_an_island(tmp_path)
    result = microltc.run(scenario, settings=keys, out=tmp_path / "out", **options)
    assert total(result.summary, state="alive")[0] == pytest.approx(1000)
    for table in (result.areas, result.area_costs):
        assert not rows_of(table, "Isle").select("expected", "low", "high").to_numpy().any()
    stressed = microltc.stress(scenario, settings=keys, only="higher_onset", **options)
    assert not rows_of(stressed.area_stress, "Isle")["difference"].to_numpy().any()


@pytest.mark.parametrize("areas", [2, 6])
def test_a_target_is_that_of_the_areas_themselves_where_their_national_rows_would_mislead(tmp_path, areas):
    names = [f"S{number}" for number in range(areas)]
    write(tmp_path, "moves.csv", "from,to,probability\nwell,ill,0.05\nill,well,0.2")
    write(tmp_path, "people.csv", "site,sex,age,count\n" + "".join(f"{name},male,70,40\n" for name in names))
    population = 'country = "FRA"\ncounts = "people.csv"\nby = "site"\ntotals = []\nstart = 2025\nend = 2027'
    disability = 'transitions = "moves.csv"\ncare = ["ill"]\nprevalence = "survey.csv"\nalign = true'
    scenario = write(tmp_path, "s.toml", f"[population]\n{population}\n[disability]\n{disability}")

    def reverse(in_areas, national):
        rows = "".join(f"{name},0+,{in_areas}\n" for name in names)
        write(tmp_path, "survey.csv", f"site,ages,ill\n{rows}Total,0+,{national}")
        result = microltc.stress(scenario, only="no_recovery", target=4.5 * areas, replicates=1)
        return result.reverse.select("size", "need", "change").row(0)

    assert reverse(in_areas=0, national=0.1) == (None, 0, "out of reach")
    size, need, _ = reverse(in_areas=0.1, national=0)
    assert need == pytest.approx(4.5 * areas)
    assert 0 < size < 1


def test_areas_whose_states_are_given_each_keep_their_own_prevalence_in_the_baseline(tmp_path):
    scenario = closed_scenario(tmp_path, "from,to,probability\nwell,ill,0.1\nwell,dead,0.1\nill,dead,0.3")
    write(tmp_path, "people.csv", "area,sex,age,state,count\nA,female,70,well,1000\nB,female,72,ill,2000")
    result = microltc.project(scenario, settings={"population.by": "area"})
    assert total(result.baseline, "static")[-1] == pytest.approx(2000 * 0.7**3)

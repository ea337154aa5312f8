"""Person-years and histories, against the counts of the same lives and the exact projection."""

import numpy as np
import polars as pl
import pytest
from hypothesis import given
from hypothesis import strategies as st

import microltc
from microltc.engines.following import apportioned, follow_lives
from microltc.projection.resolved import resolve_scenario
from microltc.storage import packed_tables
from tests.projection.areas import districts
from tests.support import closed_scenario, total

SHORT = {"population.end": 2032}
SMALL = SHORT | {"population.size": 2000}
COLUMNS = ["person", "weight", "year", "sex", "age", "state", "years_in_state"]


def people(rows, *by):
    return rows.group_by(*by).agg(pl.sum("weight")).sort(*by)


def test_everyones_years_are_the_counts_of_their_replicate_whatever_is_drawn():
    result = microltc.run("town", settings=SMALL, replicates=1, person_years=10_000)
    assert result.person_years.columns == COLUMNS
    assert set(result.person_years["weight"]) == {1}
    counts = result.replicates.filter(pl.col("count") > 0, ages="all").select("year", "sex", "state", "count")
    assert people(result.person_years, "year", "sex", "state").rows() == sorted(counts.rows())


@pytest.mark.parametrize("lives", [3000, 40_000])
def test_weights_give_the_population_and_undo_the_oversampling_of_the_very_old(lives):
    options = {"settings": SHORT, "lives": 5000, "replicates": 1, "chance_only": True}
    result = microltc.run("france", person_years=lives, histories=3000, **options)
    rows = result.person_years
    assert rows.filter(pl.col("person") >= lives).is_empty()
    assert rows["person"].n_unique() > 0.99 * lives  # a few newcomers die or leave before their first count
    alive = total(result.summary, state="alive")
    by_year = people(rows, "year")["weight"].to_numpy()
    assert by_year[0] == pytest.approx(alive[0], rel=1e-12)
    np.testing.assert_allclose(by_year, alive, rtol=4 * np.sqrt(0.1 / lives))

    is_centenarian = (pl.col("age") >= 100) & (pl.col("year") == rows["year"].min())
    centenarians = result.expected.filter(is_centenarian)["expected"].sum()
    entered = result.histories.filter(event="entered", year=rows["year"].min())
    assert entered["weight"].sum() == pytest.approx(alive[0], rel=1e-12)
    for table in (rows, entered):
        assert table.filter(is_centenarian)["weight"].sum() == pytest.approx(centenarians, rel=0.01)


def test_areas_keep_their_people_and_their_own_lives():
    result = microltc.run("uk", settings=districts.settings(), replicates=1, person_years=600, histories=600)
    rows = result.person_years
    start = rows["year"].min()
    exact = result.areas.filter(year=start, sex="all", ages="all", state="alive").sort("area")
    for table in (rows.filter(year=start), result.histories.filter(year=start, event="entered")):
        by_area = people(table, "area")
        assert by_area["area"].equals(exact["area"])
        np.testing.assert_allclose(by_area["weight"], exact["expected"])
    assert not rows.select("person", "year").is_duplicated().any()
    changes = result.histories.filter(pl.col("event").is_in(["changed", "survived"]))
    both = changes.join(rows, left_on=["life", "year"], right_on=["person", "year"])
    assert len(both) == len(changes)
    assert both["to"].equals(both["state"])


def test_small_areas_followed_whole_give_the_counts_of_their_replicate():
    settings = districts.settings() | {"population.size": 3000}
    result = microltc.run("uk", settings=settings, replicates=1, person_years=10_000)
    counts = result.areas.filter(sex="all", ages="all", state="alive").select("area", "year", "mean")
    assert people(result.person_years, "area", "year").rows() == sorted(counts.rows())


@pytest.mark.parametrize("duration", [False, True])
def test_years_in_state_count_on_and_start_again_after_a_move(tmp_path, duration):
    moves = "from,to,probability\nwell,ill,0.3\nill,well,0.3\nill,dead,0.1"
    if duration:
        moves = "from,to,duration,probability\nwell,ill,0,0.3\nill,well,0,0.3\nill,well,1,0.2\nill,dead,0,0.1"
    rows = microltc.run(closed_scenario(tmp_path, moves, years=8), replicates=1, person_years=300).person_years
    assert rows["years_in_state"].max() == 8
    for life in rows.partition_by("person"):
        spells = life["state"].rle()
        assert life["years_in_state"].to_list() == [year for spell in spells for year in range(spell["len"])]
        assert life["age"].to_list() == list(range(60, 60 + len(life)))


def test_they_are_saved_in_batches_opened_again_and_left_out_of_the_workbook(tmp_path, monkeypatch):
    import openpyxl
    import pyarrow.parquet as pq

    monkeypatch.setattr(packed_tables, "_ROWS_IN_A_BATCH", 200)
    result = microltc.run("town", settings=SMALL, replicates=1, person_years=100, out=tmp_path)
    assert pq.ParquetFile(tmp_path / "person_years.parquet").num_row_groups > 1
    assert pl.read_parquet(tmp_path / "person_years.parquet").equals(result.person_years)
    assert microltc.load(tmp_path).tables["person_years"].equals(result.person_years)
    result.save(tmp_path, xlsx=True)
    assert "person_years" not in openpyxl.load_workbook(tmp_path / "run.xlsx", read_only=True).sheetnames
    (tmp_path / "person_years.parquet").write_bytes(b"PAR1")
    with pytest.raises(microltc.InputError, match="damaged or incomplete"):
        microltc.load(tmp_path)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"person_years": 10, "engine": "counts"}, "person-years: the counts engine has no individual lives"),
        ({"person_years": -1}, "person-years: -1 will not do"),
        ({"person_years": 2, "settings": districts.settings()}, "Ask for 3 or more"),
    ],
)
def test_refusals(options, message):
    with pytest.raises(microltc.InputError, match=message):
        microltc.run("uk", **options)


@pytest.fixture(scope="module")
def france():
    return resolve_scenario("france", SHORT, lives=3000).job(chance_only=True).pooled()


@given(wanted=st.integers(2, 30_000), phase=st.floats(0, 1))
def test_any_number_of_lives_stand_for_the_starters_and_for_the_newcomers(france, wanted, phase):
    entrants = france.inputs.entrants
    lives = follow_lives(entrants, france.sample, wanted, phase)
    assert len(lives.group) == wanted
    assert (lives.weight > 0).all()
    assert (lives.index < entrants.count[lives.group]).all()
    for kind in (entrants.moment == 0, entrants.moment > 0):
        assert lives.weight[kind[lives.group]].sum() == pytest.approx(entrants.count[kind].sum())


@given(sizes=st.lists(st.integers(0, 10**10), min_size=1, max_size=8), wanted=st.integers(0, 10**6))
def test_lives_are_apportioned_within_each_size(sizes, wanted):
    shares = apportioned(np.array(sizes), wanted)
    assert shares.sum() == min(wanted, sum(sizes))
    assert ((shares >= 0) & (shares <= sizes)).all()

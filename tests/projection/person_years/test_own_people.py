"""A file of people: as counts for the engines, and as records for the person-years and the rules."""

import numpy as np
import polars as pl
import pytest

import microltc
from tests.support import assert_same_tables, total, write

START = 2025
CLOSED = {"population.closed": True}


def survey(size=600, weight=50):
    rng = np.random.default_rng(3)
    age = rng.integers(60, 80, size)
    columns = {
        "id": 1000 + np.arange(size),
        "weight": rng.integers(1, 2 * weight, size),
        "sex": rng.choice(["female", "male"], size),
        "age": age,
        "state": rng.choice(["able", "grade_8"], size, p=[0.8, 0.2]),
        "income": 1000 * age + np.arange(size) / 4,
        "region": rng.choice(["North", "South"], size),
    }
    return pl.DataFrame(columns)


def settings(people, more=CLOSED):
    return {"population.people": people, "population.end": START + 4} | more


def starters(people, lives=10_000, more=CLOSED, **options):
    result = microltc.run("uk", settings=settings(people, more), replicates=1, person_years=lives, **options)
    return result.person_years.filter(year=START)


def test_it_projects_as_its_counts_do_in_any_order_of_rows():
    counts = survey().group_by("sex", "age", "state").agg(count=pl.sum("weight")).sort("sex", "age", "state")
    expected = microltc.project("uk", settings=settings(None) | {"population.counts": counts})
    assert_same_tables(microltc.project("uk", settings=settings(survey())), expected)
    assert starters(survey().reverse()).equals(starters(survey()))


@pytest.mark.parametrize("more", [{}, {"population.by": "region"}], ids=["pooled", "areas"])
def test_every_record_comes_back_with_its_weight_and_its_columns(more):
    rows = starters(survey(), more=CLOSED | more).rename({"area": "region"}, strict=False)
    records = rows.group_by("id", "sex", "age", "state", "income", "region").agg(pl.sum("weight").round(6)).sort("id")
    assert records.select(survey().columns).equals(survey())


def test_age_bands_keep_each_records_weight_to_within_a_life():
    banded = survey().with_columns(age=pl.when(pl.col("age") < 70).then(pl.lit("60-69")).otherwise(pl.lit("70+")))
    rows = starters(banded)
    both = rows.group_by("id").agg(pl.sum("weight"), oldest=pl.max("age"), youngest=pl.min("age")).join(banded, on="id")
    assert (both["weight"] - both["weight_right"]).abs().max() < 1.5 * rows["weight"].max()
    assert both.filter(age="60-69")["oldest"].max() == 69
    assert both.filter(age="70+")["youngest"].min() == 70


def test_with_fewer_lives_than_records_a_rules_total_is_unbiased():
    people = survey(3000).with_columns(heavy=pl.col("weight") > 80)
    rule = microltc.Rule(lambda frame: frame, totals=["heavy", "income"])
    result = microltc.run("uk", settings=settings(people), replicates=40, rules=[rule], rule_lives=300)
    truths = [people.filter("heavy")["weight"].sum(), people["income"].dot(people["weight"])]
    for row, truth in zip(result.rules.filter(year=START).rows(named=True), truths, strict=True):
        assert row["mean"] == pytest.approx(truth, abs=4 * row["sample_error"])
        assert row["sample_error"] < 0.02 * truth


@pytest.mark.parametrize("by", [None, "region"])
@pytest.mark.parametrize("share", [1.0, 0.01])
def test_other_ages_come_from_the_country_and_take_after_the_nearest_records(share, by):
    national = microltc.project("uk", settings={"population.end": START + 1}).expected.filter(year=START)
    inside = pl.col("age").is_between(60, 79)
    wanted = national.filter(inside)["expected"].sum() * (1.1 if share == 1 else share)
    people = survey().with_columns(pl.col("weight") * wanted / pl.sum("weight"))
    result = microltc.run("uk", settings=settings(people, {"population.by": by}), replicates=1, person_years=5000)
    assert any("nobody aged 0-59, 80-110" in note for note in result.notes)
    first = result.expected.filter(year=START)
    assert first.filter(inside)["expected"].sum() == pytest.approx(wanted, rel=1e-4)
    for states in (pl.lit(True), pl.col("state") != "able"):
        others = share * national.filter(~inside, states)["expected"].sum()
        assert first.filter(~inside, states)["expected"].sum() == pytest.approx(others, rel=0.01)

    lives = result.person_years.unique("person").with_columns(at_start=pl.col("age") - pl.col("year") + START)
    copies = lives.filter(pl.col("id").is_null()).join(people, on="income")
    assert len(copies) == lives["id"].null_count() > 0
    assert copies["sex"].equals(copies["sex_right"])
    assert set(copies.filter(pl.col("at_start") < 60)["age_right"]) == set(range(60, 65))
    assert set(copies.filter(pl.col("at_start") > 79)["age_right"]) == set(range(75, 80))


def test_a_pile_at_the_last_age_is_an_open_band_and_is_not_filled_again():
    people = survey().drop("state").with_columns(pl.col("age").clip(0, 75))
    result = microltc.project("uk", settings=settings(people, {}))
    assert any("read as 75+" in note for note in result.notes)
    old = result.expected.filter(pl.col("age") >= 75, year=START)
    assert old["expected"].sum() == pytest.approx(people.filter(age=75)["weight"].sum(), abs=2)
    assert old.filter(pl.col("age") > 85)["expected"].sum() > 0


def test_columns_keep_their_kind_and_give_way_to_the_person_years_own(tmp_path):
    text = "pid;Gewicht;sex;age;year;zip;pension;status\nA1;2,5;F;70,9;2020;01234;1.200,50;\nA2;1,5;F;70;2020;7;NA;wed"
    rows = starters(write(tmp_path, "people.csv", text), histories=1).unique("id").sort("id")
    assert rows.select("id", "age", "file_year", "zip", "pension", "status").rows() == [
        ("A1", 70, 2020, "01234", 1200.5, None),
        ("A2", 70, 2020, "7", None, "wed"),
    ]


@pytest.mark.parametrize(
    ("options", "people"),
    [({"weight": "n2"}, 30), ({"column": "rows"}, 2), ({"weight": "n2", "filter": {"id": 2}}, 20)],
)
def test_the_options_choose_the_weights_and_the_rows(tmp_path, options, people):
    file = write(tmp_path, "people.csv", "id,n2,sex,age\n1,10,F,70\n2,20,M,71")
    result = microltc.project("uk", settings=settings({"file": str(file)} | options))
    assert total(result.summary, state="alive")[0] == pytest.approx(people)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("2,-5,M,71,able,1", "row 3, column 'weight': '-5' is negative"),
        ("2,,M,71,able,1", "row 3, column 'weight': the blank cell is no weight"),
        ("1,5,M,71,able,1", "row 3, column 'id': '1' is listed twice"),
        ("2,5,,71,able,1", "row 3, column 'sex': the blank cell is no sex"),
        ("2,5,M,999,able,1", "row 3, column 'age': '999' is no age"),
        ("2,5,M,-1,able,1", "row 3, column 'age': '-1' is no age"),
        ("2,5,M,,able,1", "row 3, column 'age': the blank cell is no age"),
        ("2,5,M,65-74,able,1", "row 2, column 'age': '70' overlaps the ages '65-74'"),
        ("2,5,M,71,abel,1", "row 3, column 'state': 'abel' is none of the model's states. Did you mean 'able'"),
        ("2,5,M,71,,1", "row 3, column 'state': the blank cell names no state"),
        ("2,5,M,71,able,1oo", "row 3, column 'income': '1oo' is no number"),
    ],
)
def test_a_bad_cell_is_named_by_its_row(tmp_path, row, message):
    text = f"id,weight,sex,age,state,income\n1,5,F,70,able,100\n{row}\n3,5,F,80,able,300"
    with pytest.raises(microltc.InputError, match=f"people.csv, {message}"):
        microltc.project("uk", settings=settings(write(tmp_path, "people.csv", text)))


@pytest.mark.parametrize(
    ("text", "more", "message"),
    [
        ("id,sex,age\n1,F,70", {}, "no column of weights"),
        ("id,weight,sex\n1,5,F", {}, "no column age"),
        ("a,b\n1,2", {}, "no row of headings"),
        ("id,weight,height,sex,age\n1,70,170,F,70", {}, "may be no survey's weight"),
        ("id,hh_weight,person_weight,sex,age\n1,5,6,F,70", {}, "could be the weight"),
        ("id,weight,sex,age\n1,0,F,70", {}, "nobody with a weight above 0"),
        ("id,weight,sex,age\n1,5,F,70", {"population.by": "town"}, "no column 'town' of areas"),
        ("id,weight,sex,age\n1,5,F,70", {"population.counts": "x.csv"}, "cannot go with counts"),
        ("id,weight,sex,age\n1,5,F,70", {"population.people.unit": "thousands"}, "unit does not apply to people"),
    ],
)
def test_a_file_that_leaves_a_doubt_is_refused(tmp_path, text, more, message):
    with pytest.raises(microltc.InputError, match=message):
        microltc.project("uk", settings=settings(write(tmp_path, "people.csv", text), more))


def test_counts_that_the_caller_names_take_the_place_of_a_scenarios_people(tmp_path):
    text = '[population]\ncountry = "GBR"\nstart = 2025\nend = 2026\npeople = "x.csv"\n[disability]\nmodel = "uk"'
    counts = pl.DataFrame({"sex": ["female"], "age": [70], "count": [40]})
    result = microltc.project(write(tmp_path, "own.toml", text), settings={"population.counts": counts})
    assert total(result.summary, state="alive")[0] == pytest.approx(40)

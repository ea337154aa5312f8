"""Own people, person-years and rules, where the people have attributes."""

import numpy as np
import polars as pl
import pytest

import microltc
from microltc.projection.resolved import resolve_scenario
from tests.projection.person_years.test_own_people import CLOSED, START, settings, survey
from tests.support import total, write

EDUCATION = {"attributes.education": {"onset": {"higher": 0.6}}, "output.by": ["education"]}
DISABLED = microltc.Rule(lambda people: people.with_columns(x=pl.col("state") != "able"), totals="x")


def educated():
    is_higher = pl.col("id") % 10 < pl.when(pl.col("age") < 65).then(7).otherwise(2)
    return survey().with_columns(education=pl.when(is_higher).then(pl.lit("higher")).otherwise(pl.lit("basic")))


@pytest.mark.parametrize("by", [None, "region"])
def test_a_column_of_the_file_is_an_attribute_and_every_record_keeps_its_level(by):
    people = educated()
    more = CLOSED | EDUCATION | {"population.by": by}
    result = microltc.run("uk", settings=settings(people, more), replicates=1, person_years=40_000)
    rows = result.person_years.filter(year=START)
    records = rows.group_by("id", "education", "income").agg(pl.sum("weight").round(6)).sort("id")
    assert records.equals(people.select(records.columns))
    for level in ("basic", "higher"):
        in_care = people.filter(education=level, state="grade_8")["weight"].sum()
        assert total(result.subgroups, education=level)[0] == pytest.approx(in_care)
    assert total(result.baseline, "static")[0] == pytest.approx(people.filter(state="grade_8")["weight"].sum())


def test_the_young_and_the_unborn_take_the_mix_of_the_youngest_records():
    people = educated().drop("state")
    result = microltc.project("uk", settings=settings(people, EDUCATION | {"output.ages": ["0-2"]}))
    youngest = people.filter(pl.col("age") < 65, sex="female")
    share = youngest.filter(education="higher")["weight"].sum() / youngest["weight"].sum()
    infants = {"sex": "female", "ages": "0-2", "state": "alive"}
    higher = total(result.subgroups, education="higher", **infants)
    np.testing.assert_allclose(higher / total(result.summary, **infants), share, atol=0.005)


@pytest.mark.parametrize("by", [["education"], ["household"], ["education", "household"]], ids="+".join)
def test_a_rules_totals_by_subgroup_add_up_and_match_the_counts(tmp_path, by):
    moves = write(tmp_path, "moves.csv", "from,to,probability\ncouple,alone,0.1")
    household = pl.when(pl.col("id") % 3 == 0).then(pl.lit("alone")).otherwise(pl.lit("couple"))
    people = educated().with_columns(household=household)
    more = CLOSED | EDUCATION | {"attributes.household": {"moves": str(moves)}, "output.by": by}
    options = {"replicates": 40, "chance_only": True, "rules": [DISABLED], "rule_lives": 2000, "person_years": 3000}
    result = microltc.run("uk", settings=settings(people, more | {"population.end": START + 2}), **options)
    totals = result.subgroup_rules
    added = totals.group_by("year", maintain_order=True).agg(pl.sum("mean"))
    np.testing.assert_allclose(added["mean"], result.rules["mean"], rtol=1e-5)  # each level's chance has its own scale
    counts = result.subgroups.filter(sex="all", ages="all", state="disabled")
    assert totals.select(*by, "year").equals(counts.select(*by, "year"))
    allowed = 4 * (totals["sample_error"] + totals["sd"] / np.sqrt(40)) + 1
    assert ((totals["mean"] - counts["expected"]).abs() < allowed).all()
    first = result.person_years.filter(year=START).join(people, on="id")
    assert first["household"].equals(first["household_right"])
    assert len(first) == 3000


@pytest.mark.parametrize(("level", "message"), [("", "the blank cell names no education"), ("high", "'high' is no")])
def test_a_level_that_will_not_do_is_named_by_its_row(tmp_path, level, message):
    text = f"id,weight,sex,age,education\n1,5,F,70,basic\n2,5,F,71,{level}\n3,5,F,72,higher"
    more = CLOSED | {"attributes.education": {"shares": {"basic": 0.5, "higher": 0.5}}}
    with pytest.raises(microltc.InputError, match=f"row 3, column 'education': {message}"):
        microltc.project("uk", settings=settings(write(tmp_path, "people.csv", text), more))


@pytest.mark.parametrize("key", ["people", "counts"])
def test_areas_taken_together_have_the_people_of_every_level(key):
    people = educated().drop("state")
    counts = people.group_by("region", "education", "sex", "age", maintain_order=True).agg(count=pl.sum("weight"))
    given = {"population.by": "region", f"population.{key}": people if key == "people" else counts}
    pooled = resolve_scenario("uk", settings(None, CLOSED | EDUCATION) | given, by_area=True).inputs
    assert pooled.population.stock[0].sum() == pytest.approx(people["weight"].sum())

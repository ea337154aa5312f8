"""Each area's exact projection is that of a scenario of its own, whichever tables are by area."""

import numpy as np
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import microltc
from microltc.projection.outputs import area_rows
from microltc.projection.resolved import resolve_scenario
from microltc.report.results.run_opening import run_opening
from microltc.scenario.areas import resolve_area
from microltc.scenario.people import area_names
from tests.projection.areas.districts import (
    SIZES,
    alone,
    has_note,
    people,
    project,
    rows_of,
    settings,
    summed,
    with_total,
)
from tests.support import real_file, total, write

NO_COSTS = {"costs__package": "none"}


def by_district(column, values, **labels):
    """A table with the same rows for each district, and its own multiple of `column`."""
    rows = pl.DataFrame(labels)
    return pl.concat(rows.with_columns(pl.col(column) * value, district=pl.lit(name)) for name, value in values.items())


def mortality(levels):
    return by_district("rate", levels, age=["0-59", "60-79", "80+"], rate=[0.002, 0.02, 0.12])


def prevalence(levels):
    table = by_district("grade_8", levels, age=["0-59", "60-79", "80+"], grade_8=[0.01, 0.05, 0.2])
    return table.select("district", "age", able=1 - pl.col("grade_8"), grade_8="grade_8")


def official():
    later = people({name: size * (1 + i / 20) for i, (name, size) in enumerate(SIZES.items())})
    return pl.concat([people().with_columns(year=2025), later.with_columns(year=2030)])


LEVELS = {"North": 1.0, "South": 1.5, "Coast": 0.5}
BIRTHS = by_district("count", LEVELS, year=[2025, 2027], count=[200.0, 300.0])
MIGRANTS = by_district("count", LEVELS, sex=["female", "male"], age=["70-79", "20-29"], count=[80.0, -40.0])


@pytest.fixture(scope="module")
def projected():
    return project()


def test_the_areas_add_up_to_the_total(projected):
    assert projected.areas.columns == ["area", *projected.summary.columns]
    assert projected.areas["area"].unique(maintain_order=True).to_list() == list(SIZES)
    for own, whole in (("areas", "summary"), ("area_costs", "costs"), ("area_cost_totals", "cost_totals")):
        own, whole = projected.tables[own], projected.tables[whole]
        np.testing.assert_allclose(summed(own, "expected"), whole["expected"], rtol=1e-9, atol=1e-7)
        np.testing.assert_allclose(summed(own, pl.col("sd") ** 2), whole["sd"] ** 2, rtol=1e-7, atol=1e-6)
    assert (projected.record["areas"], projected.record["area_column"]) == (3, "district")
    assert_frame_equal(rows_of(projected.area_costs, "South"), alone("South").costs)


@pytest.mark.parametrize(
    "tables",
    [
        {},
        {"population__mortality": mortality(LEVELS)},
        {"population__mortality": mortality({"any": 1.0}).drop("district"), "disability__align": True},
        {"population__births": BIRTHS, "population__migration": MIGRANTS},
        {"population__fertility": by_district("rate", LEVELS, age=["20-29", "30-39"], rate=[0.08, 0.1])},
        {"population__counts": None, "population__projection": official()},
        {"population__counts": people().with_columns(state=pl.lit("grade_2"))},
    ],
    ids=lambda tables: ",".join(tables),
)
def test_an_area_is_projected_as_it_would_be_alone(tables):
    found = rows_of(project(**tables, **NO_COSTS).areas, "South")
    assert_frame_equal(found, alone("South", **tables, **NO_COSTS).summary, rel_tol=1e-9)


def test_a_model_with_its_own_deaths_and_no_country(tmp_path):
    write(tmp_path, "moves.csv", "from,to,probability\nwell,ill,0.1\nwell,dead,0.1\nill,dead,0.5")
    write(tmp_path, "people.csv", "home,sex,age,state,count\nElm,female,80,well,100\nOak,male,70,ill,40")
    text = '[population]\ncounts = "people.csv"\nby = "home"\nstart = 2020\nend = 2022\n'
    scenario = write(tmp_path, "homes.toml", text + '[disability]\ntransitions = "moves.csv"\ncare = ["ill"]\n')
    areas = microltc.project(scenario).areas
    assert total(areas, area="Elm") == pytest.approx([0, 10, 13])
    assert total(areas, area="Oak") == pytest.approx([40, 20, 10])


def test_an_areas_own_prevalence_is_met_on_its_own_ages():
    # Far older within the band 60-79 than the country, whose ages would give far more than the table's 10%.
    old = pl.when(age="60-69").then(pl.col("count") // 10).otherwise("count")
    table, bands = people().with_columns(count=old), ["60-79", "80+"]
    result = project(table, disability__prevalence=prevalence({"Total": 1, "South": 2}), output__ages=bands, **NO_COSTS)

    def share(area, ages):
        return (
            total(result.areas, area=area, ages=ages)[0] / total(result.areas, area=area, ages=ages, state="alive")[0]
        )

    assert [share("South", ages) for ages in bands] == pytest.approx([0.1, 0.4], rel=0.005)
    assert 0.055 < share("North", "60-79") < 0.09
    assert has_note(result, "take the national ones: North, Coast")


def test_rows_for_a_region_and_the_country_are_not_counted_again(projected):
    table = with_total(with_total(people(), "Upland", ["North", "South"]), "Realm", list(SIZES))
    result = project(table, population__mortality=None)
    assert result.areas.equals(projected.areas)
    assert result.record["area_totals"] == ["Realm", "Upland"]
    assert has_note(result, "not counted again: Realm, Upland")


@pytest.mark.parametrize("name", ["Total", "United Kingdom", "All districts"])
def test_a_row_named_as_the_whole_may_hold_more_than_the_areas(name):
    assert project(people({name: 900_000} | SIZES), **NO_COSTS).record["area_totals"] == [name]


def test_the_ons_estimates_give_every_local_authority_once():
    path = real_file("offices/ons_mye2019.xls")
    given = {"population.counts": str(path), "population.by": "Name", "population.start": 2019, "population.end": 2020}
    resolved = resolve_scenario("uk", given, by_area=True)
    sheet = pl.read_excel(path, sheet_name="MYE2 - Persons", read_options={"header_row": 4})
    authorities = sheet.filter(pl.col("Code").str.contains(r"^(E0[6-9]|W06|S12|N09)\d+$"))["Name"].str.strip_chars()
    assert list(resolved.loaded.area_names.shares) == authorities.to_list()
    assert len(authorities) == 379
    assert resolved.inputs.population.stock[0].sum() == pytest.approx(66_796_807)
    women = resolve_area(resolved.loaded, resolved.inputs, "Leeds").inputs.population.stock[0, 0]
    assert (women.sum(), women[90:].sum()) == pytest.approx((403_794, 3756))


def test_a_row_that_may_be_a_total_is_pointed_out():
    one = people({"North": 5000})
    table = pl.concat(one.with_columns(pl.col("count") * i, district=pl.lit(f"Ward {i}")) for i in (1, 2, 3))
    result = project(table, **NO_COSTS)
    assert result.record["areas"] == 3
    assert has_note(result, "'Ward 3' counts as an area, but")


@pytest.mark.parametrize("name", ["Total", "United Kingdom"])
def test_a_single_area_is_not_counted_again_as_its_total(name):
    one = people({"North": 5000})
    result = project(pl.concat([one, one.with_columns(district=pl.lit(name))]), **NO_COSTS)
    assert (result.record["areas"], result.record["area_totals"]) == (1, [name])


def test_kept_rows_with_a_totals_name_or_the_countrys_people_are_pointed_out():
    result = project(people({"Mainland": 67e6, "Total": 900, "North": 5000}), **NO_COSTS)
    assert has_note(result, "'Mainland' counts as an area, but")
    assert has_note(result, "named like totals: Total")


def test_a_ward_called_all_saints_is_an_area():
    assert project(people({"All Saints": 9000, "North": 5000}), **NO_COSTS).record["areas"] == 2


def test_the_unused_totals_of_births_and_places_are_named():
    places = pl.DataFrame({"district": [*SIZES, "All"], "places": [1, 2, 3, 100]})
    result = project(population__births=with_total(BIRTHS, "Total"), capacity__places=places, **NO_COSTS)
    assert result.capacity["places"][0] == 6
    assert has_note(result, "for Total are not used")
    assert has_note(result, "for All are not used")


def test_a_table_of_areas_without_by_is_refused_with_that_key():
    with pytest.raises(microltc.InputError, match='set by = "district"'):
        project(population__by=None)


def test_a_shift_toward_an_area_of_high_need_is_not_told_as_more_need_at_each_age():
    table = people({"North": 9000, "South": 9000})
    movers = table.with_columns(pl.col("count") * pl.when(district="South").then(0.1).otherwise(-0.1))
    shares = by_district("home", {"North": 0.5, "South": 1.5}, age=["0-59", "60-74", "75+"], home=[0.0, 0.02, 0.2])
    more = {"disability__model": "france", "disability__trend": "none", "disability__align": True} | NO_COSTS
    more |= {"disability__prevalence": shares, "population__migration": movers}
    result = project(table, **more)
    separately = sum(project(table.filter(district=name), **more).baseline["static"] for name in ("North", "South"))
    np.testing.assert_allclose(result.baseline["static"], separately, atol=1e-6)
    parts = result.decomposition.row(-1, named=True)
    assert parts["area_mix"] > 5 * abs(parts["disability"])
    assert parts["change"] == pytest.approx(sum(parts[each] for each in ("growth", "ageing", "disability", "area_mix")))
    assert "comes from a shift toward areas where need is more common" in run_opening(
        result.typed_record, result.tables
    )


def test_areas_of_one_name_are_told_apart_by_the_larger_area(projected):
    states = pl.col("district").replace_strict({"North": "Ohio", "South": "Iowa", "Coast": "Utah"})
    table = people().with_columns(pl.col("district").replace({"South": "North"}), state=states)
    with pytest.raises(microltc.InputError, match=r'share a name: North\..* within = "STNAME"'):
        project(table.rename({"state": "STNAME"}))
    places = pl.DataFrame({"district": ["Coast, Utah", "North, Iowa", "North, Ohio"], "places": [1, 2, 3]})
    result = project(table, population__within="state", capacity__places=places, **NO_COSTS)
    assert rows_of(result.areas, "North, Iowa").equals(rows_of(projected.areas, "South"))
    assert result.area_capacity.filter(year=2025)["places"].to_list() == [3, 2, 1]
    assert has_note(result, "no column 'state'")


def test_an_area_that_one_table_spells_in_two_ways_is_one_area(projected):
    shouted = pl.when(district="South", sex="female").then(pl.lit("SOUTH")).otherwise("district")
    rows = [("South", 2027, 9), ("south", 2025, 5), ("North", 2025, 1), ("Coast", 2025, 1)]
    places = pl.DataFrame(rows, schema=["district", "year", "places"], orient="row")
    result = project(people().with_columns(district=shouted), capacity__places=places, **NO_COSTS)
    assert rows_of(result.areas, "SOUTH").equals(rows_of(projected.areas, "South"))
    assert rows_of(result.area_capacity, "SOUTH")["places"].to_list() == [5, 5, 9, 9, 9]
    assert has_note(result, "read South as SOUTH")
    assert project(people({"Mace": 900, "Macé": 2000}), **NO_COSTS).record["areas"] == 2


def test_totals_can_be_listed():
    table = with_total(people(), "Realm")
    assert project(table, population__totals=[], **NO_COSTS).record["areas"] == 4
    assert project(table, population__totals=["realm", "South"], **NO_COSTS).record["areas"] == 2


def test_size_scales_every_area_alike(projected):
    alive = total(project(population__size=5000, **NO_COSTS).areas, state="alive", year=2025)
    unscaled = total(projected.areas, state="alive", year=2025)
    assert alive == pytest.approx(unscaled * 5000 / unscaled.sum(), abs=1)


def test_births_for_the_whole_are_shared_out_and_not_repeated():
    result = project(population__births=pl.DataFrame({"year": [2025], "count": [600]}), output__ages=["0"], **NO_COSTS)
    assert total(result.summary, ages="0", state="alive", year=2026) == pytest.approx(600, rel=0.02)
    assert has_note(result, "the areas share its numbers")


def test_areas_that_are_empty_or_unknown_are_named():
    table = pl.concat([people({"Moor": 0}), people()[:-8]])
    result = project(table, population__mortality=mortality(LEVELS | {"Atlantis": 1.0}), **NO_COSTS)
    assert has_note(result, "no rows for male: Coast")
    assert has_note(result, "nobody at the start: Moor")
    assert has_note(result, "the population lacks: Atlantis")


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"population__mortality": mortality({"North": 1, "south": 1, "Cost": 1})}, "for Coast, while .* no Cost"),
        ({"population__births": BIRTHS.filter(pl.col("district") != "North")}, "no rows for North"),
        ({"population__counts": None, "population__projection": official()[:-16]}, "'Coast' has no rows for 2030"),
        ({"population__counts": people({"North": 500}).drop("district")}, "no column 'district'"),
        ({"population__counts": people({"": 500, "North": 900})}, "name no area"),
        ({"disability__prevalence": "uuk"}, "Did you mean 'uk'"),
        ({"population__counts": None}, "population.by: .* counts or a projection"),
        ({"population__by": None, "population__totals": ["North"]}, "with the key by"),
        ({"population__by": None, "population__within": "state"}, "with the key by"),
        ({"population__counts": people().with_columns(state=pl.lit("Ohio"))}, "If the column holds larger areas"),
        ({"population__by": "county"}, "no column 'county' of areas. If they are in 'district'"),
        ({"capacity__places": pl.DataFrame({"town": list(SIZES), "places": [1, 2, 3]})}, "as in town=district"),
        ({"population__totals": ["Nort"]}, "Did you mean 'North'"),
        ({"population__totals": list(SIZES)}, "names every area"),
        ({"population__counts": people({"Total": 35_000} | SIZES)}, "counted twice"),
        ({"population__counts": people({"UK": 69e6, "East": 60e6, "West": 30e6})}, "counted twice"),
    ],
)
def test_what_does_not_match_is_refused(given, message):
    with pytest.raises(microltc.InputError, match=message):
        project(**given)


def test_too_many_areas_are_refused(monkeypatch):
    monkeypatch.setattr(area_names, "MAX_AREAS", 2)
    with pytest.raises(microltc.InputError, match="3 areas, and the limit is 2"):
        project()


def test_brief_tables_keep_the_same_figures(projected, monkeypatch):
    brief = project(output__area_detail="brief").areas
    kept = pl.col("state").is_in(["care", "alive"]) | (pl.col("ages") == "all")
    assert brief.equals(projected.areas.filter(kept, sex="all"))
    monkeypatch.setattr(area_rows, "_SPREADSHEET_ROWS", 1000)
    result = project(**NO_COSTS)
    assert result.areas.equals(brief)
    assert has_note(result, "area_detail")
    assert project(output__area_detail="full", **NO_COSTS).areas.equals(projected.areas)


def test_other_commands_take_the_areas_together_or_say_why_not():
    together = with_total(people(), "all").filter(district="all").drop("district")
    found = microltc.expectancy("uk", settings=settings(with_total(people(), "Realm")))
    expected = microltc.expectancy("uk", settings=settings(together, population__by=None))
    assert found.expectancy.equals(expected.expectancy)
    assert has_note(found, "3 areas are taken together")
    with pytest.raises(microltc.InputError, match="only run, project and stress"):
        microltc.expectancy("uk", settings=settings(population__mortality=mortality(LEVELS)))

"""Resources against their supply: sums worked by hand, and the binomial distribution."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import binom

import microltc
from microltc import InputError
from microltc.projection.driver import batches
from tests.projection.areas import districts
from tests.projection.areas.districts import has_note
from tests.support import assert_same_tables, closed_scenario, total

STILL = "from,to,probability\nwell,g1,0\nwell,g2,0"
PEOPLE = "female,63,well,1000\nmale,40,well,500\nfemale,80,g1,100\nmale,84,g2,10"
SERVICES = {
    "disability.care": ["g1", "g2"],
    "costs.services.visits": {"states": ["g1"], "share": 0.5, "units": 200, "unit_cost": 3},
    "costs.services.fall": {"on_entering": "g2", "unit_cost": 3},
}


@pytest.fixture
def group(tmp_path):
    return closed_scenario(tmp_path, STILL, PEOPLE, years=2)


def projected(group, resource, **more):
    keys = {f"resources.it.{key}": value for key, value in resource.items()}
    return microltc.project(group, settings=SERVICES | keys | more)


@pytest.mark.parametrize(
    ("resource", "need"),
    [
        ({"per_person": 2}, [220] * 3),
        ({"per_person": {"care": 0.25, "g2": 3}}, [55] * 3),
        ({"per_person": {"visits": 4, "g2": 1}}, [210] * 3),
        ({"per_person": [{"value": 1}, {"value": 5, "ages": "85+"}]}, [110, 150, 150]),
        ({"per_person": pl.DataFrame({"state": ["g1", "g2"], "staff": [0.5, 2]})}, [70] * 3),
        ({"per_user": {"visits": [{"value": 1}, {"value": 2, "from": 2022}]}}, [50, 50, 100]),
        ({"per_unit": {"visits": 0.001}, "per_person": {"g1": 1}}, [110] * 3),
    ],
    ids=["a number", "by state", "a service", "rules", "a table", "per user", "per unit"],
)
def test_need(group, resource, need):
    table = projected(group, resource).resources
    assert table.columns == [
        "resource",
        "year",
        "expected",
        "low",
        "high",
        "supply",
        "expected_shortfall",
        "chance_short",
    ]
    for column in ("expected", "low", "high"):
        assert table[column].to_list() == pytest.approx(need)
    assert table["supply"].null_count() == table["chance_short"].null_count() == 3


@pytest.mark.parametrize(
    ("supply", "amounts"),
    [
        (55, [55] * 3),
        ({"2019": 60, "2022": 50}, [60, 60, 50]),
        (pl.DataFrame({"year": [2020, 2021], "staff": [40, 70]}), [40, 70, 70]),
        ([{"value": 0.02, "ages": "20-64"}, {"value": 0.05, "sex": "female", "ages": "45-64"}], [60, 60, 10]),
        (pl.DataFrame({"age": ["20-44", "45-64"], "women": ["1%", "5%"], "men": ["2%", "1%"]}), [60, 60, 10]),
        ([{"value": 0.02, "state": "well"}], [30] * 3),
    ],
    ids=["a number", "by year", "a table", "shares", "a table of shares", "shares of the able"],
)
def test_supply(group, supply, amounts):
    table = projected(group, {"per_person": {"g1": 0.25, "g2": 3}, "supply": supply}).resources
    assert table["supply"].to_list() == pytest.approx(amounts)
    assert table["expected_shortfall"].to_list() == pytest.approx([max(55 - amount, 0) for amount in amounts])
    assert table["chance_short"].to_list() == [amount < 55 for amount in amounts]


# Each of 2,000 falls ill with a chance of 0.1. One needs 2.5, and each of the well gives 0.27.
FALLING = "from,to,probability\nwell,ill,0.1"
ILL = np.arange(2001)


@pytest.mark.parametrize(
    ("supply", "gap"), [(520, 2.5 * ILL - 520), ([{"value": 0.27, "state": "well"}], 2.77 * ILL - 540)]
)
@pytest.mark.parametrize("replicates", [0, 1000])
def test_the_shortfall_is_that_of_the_binomial(tmp_path, supply, gap, replicates):
    scenario = closed_scenario(tmp_path, FALLING, "female,60,well,2000", years=1)
    settings = {"resources.carers": {"per_person": 2.5, "supply": supply}}
    if replicates:
        result = microltc.run(scenario, settings=settings, replicates=replicates, engine="counts")
    else:
        result = microltc.project(scenario, settings=settings)
    row = result.resources.row(-1, named=True)
    chances = binom.pmf(ILL, 2000, 0.1)
    # Three standard errors of 1,000 replicates; or else the normal curve's distance from the binomial.
    errors = (8.5, 0.048, 2.7) if replicates else (0, 0.02, 0.1)
    assert [row["low"], row["high"]] == pytest.approx(2.5 * binom.ppf([0.025, 0.975], 2000, 0.1), abs=errors[0])
    assert row["chance_short"] == pytest.approx(chances[gap > 0].sum(), abs=errors[1])
    assert row["expected_shortfall"] == pytest.approx(chances @ np.maximum(gap, 0), abs=errors[2])


def test_one_for_each_person_is_the_same_as_places():
    settings = {
        "population.end": 2030,
        "capacity.places": 1.55e6,
        "resources.beds": {"per_person": 1, "supply": 1.55e6},
    }
    result = microltc.run("france", settings=settings, replicates=64, lives=60_000)
    for column in ("expected", "low", "high"):
        assert result.resources[column].to_numpy() == pytest.approx(total(result.summary, column), rel=0.003)
    assert result.resources["chance_short"].to_numpy() == pytest.approx(result.capacity["chance_short"], abs=0.005)


def test_people_whom_no_rule_covers_are_named(group):
    result = projected(group, {"per_person": [{"value": 1, "state": "g1", "from": 2021}]})
    assert has_note(result, "how much of 'it'", "in g1; aged 80; in 2020. In 2020 they are 100.")
    assert not has_note(projected(group, {"per_person": {"g1": 1}}), "no rule")


def test_places_say_that_they_leave_out_units(group):
    places = {"capacity.places": 10, "capacity.measure": "visits"}
    result = microltc.project(group, settings=SERVICES | places)
    assert result.capacity["expected"].to_list() == [50] * 3
    assert has_note(result, "Warning: [capacity]", "per_unit = { visits = 1 }")
    assert not has_note(
        microltc.project(group, settings=SERVICES | places | {"costs.services.visits.units": 1}), "per_unit"
    )


@pytest.mark.parametrize(
    ("resource", "words"),
    [
        ({"supply": 5}, "nobody needs it"),
        ({"per_person": {"visit": 1}}, "Did you mean 'visits'"),
        ({"per_unit": {"g1": 1}}, "not one of the services"),
        ({"per_user": {"fall": 1}}, "lump sum"),
        ({"per_user": {"visits": 1}, "per_person": {"visits": 1}}, "Keep one"),
        ({"per_person": 1, "supply": [{"value": 8.6, "ages": "20-64"}]}, "more than everyone"),
        ({"per_person": 1, "supply": {"female": 0.1}}, "no year"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_apply_is_refused(group, resource, words):
    with pytest.raises(InputError, match=words):
        projected(group, resource)


def test_stresses_move_the_need_that_follows_a_service(group):
    resources = {"staff": {"per_unit": {"visits": 0.01}, "supply": 120}, "beds": {"per_person": {"g2": 1}}}
    settings = SERVICES | {"resources": resources, "stresses": {"more": {"use": 1.3, "over": 3}}}
    result = microltc.stress(group, settings=settings, replicates=2)
    staff = result.stress_resources.filter(resource="staff")
    for column in ("difference", "low", "high"):
        assert staff[column].to_list() == pytest.approx([10, 20, 30])
    assert staff["expected_shortfall"].to_list() == pytest.approx([0, 0, 10])
    assert result.stress_resources.filter(resource="beds")["difference"].to_list() == [0] * 3
    assert has_note(result, "need by state stays for beds")


BY_DISTRICT = {
    "resources.staff.per_person": [{"value": 0.5}, {"value": 2, "area": "Coast"}],
    "resources.staff.supply": pl.DataFrame({"district": ["North", "South", "Coast"], "staff": [9000, 1, 9000]}),
    "resources.carers": {"per_person": 1, "supply": [{"value": 0.1, "ages": "0-64"}]},
    "resources.beds": {"per_person": [{"value": 1, "area": "North"}], "supply": 7},
}


def test_each_district_has_its_own_ratios_and_supply():
    result = districts.project(**BY_DISTRICT)
    staff = result.area_resources.filter(resource="staff")
    for area, ratio in {"North": 0.5, "South": 0.5, "Coast": 2}.items():
        assert total(staff, area=area) == pytest.approx(ratio * total(result.areas, area=area))
        carers = total(result.area_resources, "supply", area=area, resource="carers")
        assert carers == pytest.approx(0.1 * total(result.areas, area=area, ages="0-64", state="alive"))
    assert total(result.resources, resource="staff") == pytest.approx(districts.summed(staff, "expected"))
    assert total(staff, "expected_shortfall", area="South") == pytest.approx(total(staff, area="South") - 1)
    assert total(result.resources, "expected_shortfall", resource="staff") == pytest.approx([0] * 5)
    assert result.area_resources.filter(resource="beds")["supply"].count() == 0
    assert has_note(result, "supply of beds is that of all the areas")
    assert has_note(result, "how much of 'beds'", "They live in South, Coast.")
    assert not has_note(result, "how much of 'staff'")


ECONOMY_AND_RESOURCES = BY_DISTRICT | {
    "costs.services.help.unit_cost": [{"value": 10}, {"value": 30, "area": "Coast"}],
    "costs.grows_with": "wages",
    "economy": {"indices": {"wages": 0.01}, "gdp": {"year": 2025, "value": 2e9, "per_worker": "wages"}},
    "uncertainty.indices.wages": {"distribution": "normal", "sd": 0.01},
    "stresses": {"formal": {"shift": {"from": "help", "to": "home_help", "share": 0.3}, "onset": 1.2, "over": 2}},
    "costs.services.home_help": {"unit_cost": 5},
}


@pytest.mark.parametrize("command", [microltc.run, microltc.stress])
def test_all_of_it_resumes_and_is_shown(command, tmp_path, monkeypatch):
    monkeypatch.setattr(batches, "_MOST_IN_A_BATCH", 2)
    monkeypatch.setattr("microltc.report.workbook.MAX_ROWS", 200)
    arguments = {"settings": districts.settings() | ECONOMY_AND_RESOURCES, "replicates": 3, "lives": 500}
    unbroken = command("uk", workers=1, **arguments)

    def stop(done, of):
        if done > 0.75 * of:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        command("uk", out=tmp_path, progress=stop, **arguments)
    resumed = command("uk", out=tmp_path, resume=True, workers=2, **arguments)
    assert resumed.record["resumed"]
    assert_same_tables(microltc.load(resumed.save(tmp_path, xlsx=True)), unbroken)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert all(words in page for words in ("share of GDP", "eed for staff", "eed for carers"))


def test_with_a_changing_attribute(group):
    household = {
        "shares": pl.DataFrame({"ages": ["0+"], "alone": [0.3], "together": [0.7]}),
        "moves": pl.DataFrame({"from": ["together"], "to": ["alone"], "probability": [0.1]}),
    }
    keys = {f"attributes.household.{key}": table for key, table in household.items()}
    result = projected(group, {"per_person": [{"value": 2, "from": 2021}], "supply": 200}, **keys)
    assert result.resources["expected"].to_list() == pytest.approx([0, 220, 220])
    assert result.resources["expected_shortfall"].to_list() == pytest.approx([0, 20, 20], abs=1e-3)
    assert has_note(result, "how much of 'it'", "In 2020 they are 110.")


@pytest.mark.parametrize("key", ["per_user", "per_unit"])
def test_users_whom_no_rule_covers_are_named(group, key):
    result = projected(group, {key: {"visits": [{"value": 1, "from": 2021}]}})
    assert has_note(result, "how much of 'it' some users of 'visits'", "in 2020. In 2020 they are 50.")
    assert not has_note(projected(group, {key: {"visits": 1}}), "no rule")


def test_those_who_shift_beyond_a_resources_rules_are_named(group):
    settings = SERVICES | {
        "costs.services.home": {"states": ["g2"], "unit_cost": 9},
        "resources": {"staff": {"per_user": {"home": {"g2": 2}}}, "beds": {"per_user": {"home": 1}}},
        "stresses": {"formal": {"shift": {"from": "visits", "to": "home", "share": 0.5}}},
    }
    result = microltc.stress(group, settings=settings, replicates=2)
    assert has_note(result, "how much of 'staff' those in g1 need once they shift to 'home'")
    assert not has_note(result, "how much of 'beds'")

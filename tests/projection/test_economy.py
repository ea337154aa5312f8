"""Indices, GDP and costs that differ by area, against sums worked by hand."""

import numpy as np
import polars as pl
import pytest
from scipy.stats import norm

import microltc
from microltc import InputError
from tests.projection.areas import districts
from tests.projection.areas.districts import has_note
from tests.support import closed_scenario, total, write

# Nobody moves or dies. Of the 500 workers, 100 turn 65 in 2021. The 100 who are ill cost 1,000 a year.
PEOPLE = "female,30,well,400\nmale,64,well,100\nfemale,70,ill,60\nmale,84,ill,40"
GDP = {"year": 2020, "value": 1e5, "growth": 0.0}
WAGES = {"economy.indices.wages": 0.1, "costs.grows_with": "wages"}


@pytest.fixture
def group(tmp_path):
    more = "[costs.services.help]\nunit_cost = 10\n"
    return closed_scenario(tmp_path, "from,to,probability\nwell,ill,0", PEOPLE, more=more)


def measure(result, name="cost", column="expected", service="total"):
    return total(result.costs, column, service=service, measure=name)


@pytest.mark.parametrize(
    ("keys", "levels"),
    [
        ({}, [1, 1.1, 1.21, 1.331]),
        ({"economy.indices.wages": {"2020": 0.1, "2022": -0.2}}, [1, 1.1, 0.88, 0.704]),
        ({"economy.indices.wages": pl.DataFrame({"year": [2021, 2023], "rise": [0.1, 0.2]})}, [1, 1.1, 1.21, 1.452]),
        (
            {"economy.indices.wages": pl.DataFrame({"year": [2021, 2023], "rise": ["10%", "-5%"]})},
            [1, 1.1, 1.21, 1.1495],
        ),
        ({"costs.price_year": 2019}, [1.1, 1.21, 1.331, 1.4641]),
        ({"costs.price_year": 2021}, [1 / 1.1, 1, 1.1, 1.21]),
        ({"costs.inflation": 0.5}, 1.65 ** np.arange(4)),
        ({"economy.indices.rents": 0.2, "costs.services.help.grows_with": "rents"}, 1.2 ** np.arange(4)),
    ],
    ids=["a number", "by year", "a table", "percentages", "older prices", "later prices", "inflation", "its own index"],
)
def test_unit_costs_follow_an_index(group, keys, levels):
    assert measure(microltc.project(group, settings=WAGES | keys)) == pytest.approx(1000 * np.array(levels))


@pytest.mark.parametrize(
    ("gdp", "keys", "percent"),
    [
        ({"growth": 0.25}, {}, [1, 0.8, 0.64, 0.512]),
        ({"growth": {"2021": 0.25, "2022": 0.0}}, {}, [1, 0.8, 0.8, 0.8]),
        ({"growth": 0.25, "year": 2019}, {"costs.price_year": 2019}, [0.8, 0.64, 0.512, 0.4096]),
        ({"growth": 0.25, "year": 2021, "price_year": 2020}, {"costs.price_year": 2020}, [1.25, 1, 0.8, 0.64]),
        ({"inflation": 0.1}, {"costs.inflation": 0.1}, [1] * 4),
        ({"inflation": 0.1, "price_year": 2019}, {"costs.inflation": 0.1}, [1 / 1.1] * 4),
        ({"inflation": 0.0}, {"costs.inflation": 0.1}, [1, 1.1, 1.21, 1.331]),
        ({"growth": None, "per_worker": "wages"}, WAGES, [1, 1.25, 1.25, 1.25]),
        (
            {"growth": None, "per_worker": "wages", "year": 2021},
            WAGES | {"costs.price_year": 2021},
            [0.8, 1, 1, 1],
        ),
    ],
    ids=str,
)
def test_the_share_of_gdp(group, gdp, keys, percent):
    settings = keys | {"economy.gdp": GDP | gdp}
    for result in (microltc.project(group, settings=settings), microltc.run(group, settings=settings, replicates=2)):
        for column in ("expected", "mean", "low", "high"):
            assert measure(result, "percent_of_gdp", column) == pytest.approx(percent)


def test_workers_before_the_start_are_the_countrys():
    gdp = {"year": 2019, "value": 1e12, "per_worker": "wages"}
    settings = {"population.end": 2027, "economy.gdp": gdp, "economy.indices.wages": 0.01, "output.ages": ["20-64"]}
    result = microltc.project("france", settings=settings)
    earlier = microltc.project("france", settings=settings | {"population.start": 2019})
    workers = total(earlier.summary, ages="20-64", state="alive")
    by_hand = 1e12 * 1.01 ** np.arange(9) * workers / workers[0]
    assert 100 * measure(result) / measure(result, "percent_of_gdp") == pytest.approx(by_hand[6:], rel=1e-5)


def test_costs_per_head_and_by_sex_and_age(group):
    lump = {"on_entering": "dead", "unit_cost": 7}
    result = microltc.project(group, settings=WAGES | {"output.ages": ["0-64", "85+"], "costs.services.end": lump})
    assert measure(result, "per_head") == pytest.approx(1000 / 600 * 1.1 ** np.arange(4))
    by_age = result.costs_by_age.filter(service="total")
    assert total(by_age, "cost", ages="85+") == pytest.approx([0, 440, 484, 532.4])
    assert total(by_age, "per_head", sex="female")[0] == pytest.approx(600 / 460)
    assert by_age.filter(year=2020, ages="85+")["per_head"].null_count() == 3
    assert "costs_by_age" not in microltc.project(group).tables


def test_costs_by_age_add_up_with_lump_sums():
    lump = {"on_entering": "care", "unit_cost": [{"value": 7}, {"value": 90, "ages": "85+"}]}
    settings = {"population.end": 2028, "costs.services.move": lump, "costs.inflation": 0.02}
    result = microltc.project("town", settings=settings | WAGES)
    for service in ("move", "total"):
        assert total(result.costs_by_age, "cost", service=service) == pytest.approx(measure(result, service=service))


@pytest.mark.parametrize("own_rise", [0.02, {"2021": 0.05, "2022": 0.0}])
def test_a_drawn_pace_gives_the_band_of_its_distribution(group, own_rise):
    drawn = {"economy.indices.wages": own_rise, "uncertainty.indices.wages": {"distribution": "normal", "sd": 0.01}}
    result = microltc.run(group, settings=WAGES | drawn | {"economy.gdp": GDP}, replicates=64)
    mean_factor = (measure(result)[-1] / 1000) ** (1 / 3)
    for column, p in (("low", 0.025), ("high", 0.975)):
        by_hand = 1000 * (mean_factor + 0.01 * norm.ppf(p)) ** 3
        assert measure(result, column=column)[[0, -1]] == pytest.approx([1000, by_hand], rel=2e-4)
        assert measure(result, "percent_of_gdp", column)[-1] == pytest.approx(by_hand / 1000, rel=2e-4)
    last = result.variance.filter(year=2023, source="economy")
    assert last.select("share", "cost_share").row(0) == pytest.approx((0, 1))
    assert result.record["uncertain"] == ["economy"]
    assert "cost_uncertainty" in result.charts
    assert measure(microltc.run(group, settings=WAGES | drawn, replicates=40, chance_only=True), column="sd")[-1] == 0


def test_drawing_the_index_of_both_costs_and_gdp_leaves_the_share_unchanged():
    gdp = {"year": 2019, "value": 2.4e12, "per_worker": "wages"}
    settings = WAGES | {"population.end": 2032, "economy.indices.wages": 0.012, "economy.gdp": gdp}
    drawn = {"uncertainty.indices.wages": {"distribution": "uniform", "low": -0.03, "high": 0.05}}
    known, doubted = (
        microltc.run("france", settings=settings | more, replicates=40, lives=60_000) for more in ({}, drawn)
    )
    for column in ("expected", "mean", "sd", "low", "median", "high"):
        assert measure(doubted, "percent_of_gdp", column) == pytest.approx(measure(known, "percent_of_gdp", column))
    assert doubted.summary.equals(known.summary)
    added = 1 - (measure(known, column="sd")[-1] / measure(doubted, column="sd")[-1]) ** 2
    shares = doubted.variance.filter(year=2032)
    assert shares.filter(source="economy")["cost_share"].item() == pytest.approx(added, abs=0.2)
    assert shares.select(pl.sum("share", "cost_share")).row(0) == pytest.approx((1, 1))


def test_a_stress_divides_by_its_own_gdp():
    gdp = {"year": 2027, "value": 2.4e12, "per_worker": "wages", "price_year": 2019}
    settings = WAGES | {"population.end": 2030, "economy.gdp": gdp, "output.ages": ["20-64"]}
    stresses = {"closed": {"migration": 0}, "dearer": {"unit_cost": 1.5}}
    result = microltc.stress("france", settings=settings | {"stresses": stresses}, replicates=3, lives=2000)
    base = microltc.project("france", settings=settings)
    closed = microltc.project("france", settings=settings | {"what_if.migration": 0})
    workers = total(closed.summary, ages="20-64", state="alive") / total(base.summary, ages="20-64", state="alive")[2]
    shares = result.stress_costs.filter(measure="percent_of_gdp")
    by_hand = 100 * measure(closed) / (2.4e12 * 1.1 ** np.arange(-2, 4) * workers)
    assert total(shares, "stressed", stress="closed") == pytest.approx(by_hand)
    assert total(shares, "difference", stress="dearer") == pytest.approx(measure(base, "percent_of_gdp") / 2)
    assert "share_of_gdp" in result.charts


def test_a_lifetimes_cost_follows_the_index_past_the_scenarios_end():
    settings = {"population.end": 2027, "costs.inflation": 0.02}
    by_index = {"costs.inflation": 0.0, "costs.grows_with": "wages", "economy.indices.wages": 0.02}
    one, other = (
        microltc.lifetime("uk", age=70, sex="male", lives=500, settings=settings | more) for more in ({}, by_index)
    )
    assert other.lifetime["value"].to_list() == pytest.approx(one.lifetime["value"].to_list())


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"costs.services.help.unit_cost": {"ill": -5}}, "unit_cost.ill: -5 will not do"),
        ({"economy.indices.wages": {"2020": "1%"}}, "wages.2020: '1%' will not do"),
        ({"economy.indices.wages": {"file": "wages.csv", "shet": "a"}}, "Did you mean 'sheet'"),
        ({"costs.services.help.unit_cost": "5,000"}, "Write a number with no quotes"),
        ({"costs.grows_with": "wages"}, "there is no index 'wages'"),
        (WAGES | {"costs.grows_with": "wage"}, "Did you mean 'wages'"),
        ({"economy.indices.wages": 1.2}, "write 1.2% as 0.012"),
        ({"economy.indices.wages": {"2020": 100, "2021": 101}}, "not levels"),
        ({"economy.indices.wages": {"soon": 0.01}}, "'soon' is no year"),
        ({"economy.indices.wages": pl.DataFrame({"sex": ["male"], "rise": [0.1]})}, "for each year"),
        ({"economy.gdp": GDP | {"per_worker": "wages"}}, "either growth or per_worker"),
        ({"economy.gdp": GDP, "costs.price_year": 2015}, "prices of 2020, but unit costs are at those of 2015"),
        ({"economy.gdp": GDP, "costs.inflation": 0.02}, "so does GDP"),
        ({"economy.gdp": 1e5}, "one number needs its year"),
        ({"economy.gdp": {"2020": 1e5, "2021": 1e5}}, "no GDP for 2022-2023"),
        ({"economy.gdp": GDP | {"value": {"2020": 1e5}}}, "neither year nor per_worker"),
        ({"economy.gdp": GDP | {"inflation": 0.02}}, "unit costs have none"),
        (WAGES | {"economy.gdp": {"year": 2030, "value": 1, "per_worker": "wages"}}, "workers of 2030"),
        (WAGES | {"uncertainty.indices.wages": {"distribution": "normal", "sd": 0.5}}, "half a point as 0.005"),
        (WAGES | {"uncertainty.indices.rents": {"distribution": "normal", "sd": 0.01}}, "not one of the indices"),
        ({"costs.services.help.unit_cost": [{"value": 1, "area": "North"}]}, "the scenario has none"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_apply_is_refused(group, keys, words):
    with pytest.raises(InputError, match=words):
        microltc.run(group, settings=keys, replicates=1)


@pytest.mark.parametrize(
    ("keys", "words"),
    [
        ({"economy.indices.wages": 0.01}, "nothing follows these indices: wages"),
        ({"economy.gdp": GDP | {"value": 100}}, "costs pass 25% of GDP"),
        ({"economy.gdp": GDP | {"year": 2018}}, "are the unit costs at the prices of 2018"),
        (WAGES | {"economy.indices.wages": 0.4}, "For 0.4%, write 0.004"),
        (WAGES | {"economy.indices.wages": {"2023": 0.01}}, "taken for 2021-2022 too"),
        ({"economy.gdp": GDP, "costs.services": {}}, "[economy] is not used"),
        ({}, "those of help, and of nothing else"),
        ({}, "Costs are real, at 2020 prices"),
        ({"costs.inflation": 0.02}, "each year's prices: unit costs rise by 2% a year from 2020"),
        ({"costs.discount": 0.03}, "of 2020 to 2022, discounted to 2020 at 3% a year"),
        ({"costs.timing": "end"}, "of 2021 to 2023, not discounted"),
        ({"costs.services.help.covers": "meals, not rent"}, "The cost of help covers meals, not rent."),
        ({"costs.services.help.states": ["well"]}, "People in ill need care, but use none of these"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_money_is_labelled(group, keys, words):
    assert has_note(microltc.project(group, settings=keys), words)


@pytest.mark.parametrize(
    ("service", "words"),
    [
        ({"unit_cost": [{"value": 5, "from": 2022}]}, ["unit_cost", "in ill", "in 2020-2021", "In 2020 they are 100."]),
        ({"unit_cost": 1, "units": [{"value": 5, "sex": "male"}]}, ["gives units", "female", "aged 70-73", "are 60."]),
        ({"unit_cost": [{"value": 5, "ages": "70-85"}], "share": 0.5}, ["aged 86-87", "In 2022 they are 20."]),
        ({"unit_cost": [{"value": 5, "ages": "70+"}]}, None),
        ({"unit_cost": [{"value": 0}, {"value": 5, "from": 2022}]}, None),
        ({"unit_cost": [{"value": 5, "from": 2022}], "share": [{"value": 1, "from": 2022}]}, None),
        ({"unit_cost": [{"value": 5, "from": 2022}], "units": [{"value": 0}, {"value": 1, "from": 2022}]}, None),
    ],
    ids=str,
)
def test_users_whom_no_rule_covers_are_named(group, service, words):
    result = microltc.project(group, settings={"costs.services.help": service})
    assert has_note(result, "Warning: no rule", *(words or [])) == bool(words)


def test_a_lump_sum_that_no_rule_covers_is_named():
    service = {"on_entering": "care", "unit_cost": [{"value": 5000, "from": 2028}]}
    result = microltc.project("town", settings={"population.end": 2029, "costs.services.move": service})
    users = measure(result, "users", service="move")[1]
    assert has_note(result, "'move'", "in 2026-2027", f"In 2026 they are {users:,.0f}.")


def test_a_table_of_unit_costs_by_year_sex_and_age(group, tmp_path):
    write(tmp_path, "prices.csv", "year,age,women,men\n2021,0-84,1,2\n2021,85+,3,4\n2023,0-84,10,20\n2023,85+,30,40")
    result = microltc.project(group, settings={"costs.services.help.unit_cost": "prices.csv"})
    assert measure(result) == pytest.approx([60 + 80, 60 + 160, 60 + 160, 600 + 1600])


BY_AREA = [
    [{"value": 10}, {"value": 30, "area": "coast"}],
    pl.DataFrame({"district": ["North", "South", "Coast"], "cost": [10, 10, 30]}),
    pl.DataFrame({"district": ["Total", "Coast"], "cost": [10, 30]}),
]


@pytest.mark.parametrize("unit_cost", BY_AREA, ids=["rules", "a table", "national rows"])
def test_unit_costs_differ_by_area(unit_cost):
    keys = {"costs.package": "none", "costs.services.help.unit_cost": unit_cost, "what_if.unit_cost": 2}
    result = districts.project(**keys | WAGES | {"economy.gdp": GDP | {"year": 2025, "value": 1e7}})
    by_hand = {
        area: total(result.areas, area=area) * 2 * price * 1.1 ** np.arange(5)
        for area, price in {"North": 10, "South": 10, "Coast": 30}.items()
    }
    for area, cost in by_hand.items():
        assert total(result.area_costs, area=area, service="total", measure="cost") == pytest.approx(cost)
        assert total(result.area_costs_by_age, "cost", area=area) == pytest.approx(cost)
        per_head = cost / total(result.areas, area=area, state="alive")
        assert total(result.area_costs, area=area, service="total", measure="per_head") == pytest.approx(per_head)
    assert measure(result, "percent_of_gdp") == pytest.approx(sum(by_hand.values()) / 1e5)
    assert total(result.costs_by_age, "cost", service="total") == pytest.approx(sum(by_hand.values()))
    assert not has_note(result, "no rule")


def test_areas_that_no_rule_covers_are_named():
    service = {"unit_cost": [{"value": 30, "area": "Coast"}]}
    assert has_note(districts.project(costs__services__help=service), "no rule", "They live in North, South.")
    with pytest.raises(InputError, match="Did you mean 'Coast'"):
        districts.project(costs__services__help={"unit_cost": [{"value": 30, "area": "Cost"}]})


@pytest.mark.parametrize(("keys", "name"), [({"policy.currency": "francs"}, "francs"), ({}, "euros")])
def test_a_policy_and_a_book_name_their_currency(cli, tmp_path, keys, name):
    write(tmp_path, "book.csv", "id,sex,age\n1,female,80")
    settings = [f"--set={key}={value}" for key, value in (keys | {"costs.currency": "euros"}).items()]
    _, one, _ = cli("price", "uk", "--age", 80, "--sex", "female", *settings)
    _, book, errors = cli("price", "uk", "--book", "book.csv", "--replicates", 2, *settings)
    assert f", in {name}" in one
    assert f", in {name}" in book, errors


@pytest.mark.parametrize(
    ("table", "cost"),
    [
        ("state,cost\nill,50\nalive,1", 5500),
        ("state,cost\nalive,1\nill,50", 5500),
        ("year,cost (thousands)\n2020,1.5", 150_000),
        ("year,cost in thousand euros\n2020,1.5", 150_000),
        ("year,cost (bn euros)\n2020,1.5", 150e9),
        ("year,cost of an MD visit\n2020,1.5", 150),
        ("year,value,spending (million euros)\n2020,1.5,7", 150),
        ("year,cost at 2020 prices\n2020,1.5", 150),
    ],
)
def test_a_table_of_unit_costs_keeps_its_narrower_state_and_its_multiple(group, tmp_path, table, cost):
    write(tmp_path, "prices.csv", table)
    assert measure(microltc.project(group, settings={"costs.services.help.unit_cost": "prices.csv"}))[0] == cost


@pytest.mark.parametrize(
    ("gdp", "percent"),
    [
        ({"2020": 1e5, "2023": 8e5}, [1, 0.5, 0.25, 0.125]),
        ("gdp.csv", [1, 0.5, 0.25, 0.2]),
        (pl.DataFrame({"year": [2019, 2023], "gdp": [5e4, 8e5]}), [1, 0.5, 0.25, 0.125]),
        ({"value": {"file": "gdp.csv"}, "price_year": 2020}, [1, 0.5, 0.25, 0.2]),
        ({"value": {"2021": 1e5, "2022": 2e5}, "growth": 0.25, "price_year": 2020}, [1.25, 1, 0.5, 0.4]),
    ],
    ids=["by year", "a file", "a frame", "with its prices", "carried on"],
)
def test_gdp_as_levels(group, tmp_path, gdp, percent):
    write(tmp_path, "gdp.csv", "year,GDP (million euros)\n2020,0.1\n2022,0.4\n2023,0.5")
    result = microltc.project(group, settings={"economy.gdp": gdp})
    assert measure(result, "percent_of_gdp") == pytest.approx(percent)
    assert has_note(result, "is every year's GDP at the prices of 2020") == ("price_year" not in gdp)


def test_a_stress_gives_an_index_another_rise(group):
    stresses = {
        "faster": {"indices": {"wages": 0.2}, "from": 2021},
        "for a time": {"indices": {"wages": 0.3}, "over": 2, "until": 2021},
        "on top": {"inflation": 0.2},
    }
    gdp = {"year": 2020, "value": 1e5, "per_worker": "wages"}
    result = microltc.stress(group, settings=WAGES | {"economy.gdp": gdp, "stresses": stresses}, replicates=2)
    by_hand = {"faster": [1000, 1100, 1320, 1584], "for a time": [1000, 1200, 1560, 1716]}
    for name, costs in by_hand.items():
        rows = result.stress_costs.filter(stress=name)
        assert total(rows, "stressed", measure="cost") == pytest.approx(costs)
        assert total(rows, "stressed", measure="percent_of_gdp") == pytest.approx([1, 1.25, 1.25, 1.25])
    assert has_note(result, "stress on top, inflation comes on top of the rise in wages")
    with pytest.raises(InputError, match="Did you mean 'wages'"):
        microltc.stress(group, settings=WAGES | {"stresses": {"typed": {"indices": {"wage": 0.2}}}})


def test_runs_are_compared_as_shares_of_gdp(group, tmp_path):
    settings = {"none": {}, "flat": {"economy.gdp": GDP}, "growing": {"economy.gdp": GDP | {"growth": 0.25}}}
    runs = {name: microltc.project(group, settings=keys) for name, keys in settings.items()}
    result = microltc.compare(runs, out=tmp_path / "compared")
    assert total(result.comparison_gdp, "difference", run="growing") == pytest.approx([0, -0.2, -0.36, -0.488])
    assert has_note(result, "These runs have no GDP: none.")
    assert "share_of_gdp" in result.charts
    assert microltc.load(tmp_path / "compared").comparison_gdp.height == 8

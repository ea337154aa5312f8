import numpy as np
import polars as pl
import pytest
from scipy.stats import binom

import microltc
from tests.projection.areas.districts import SIZES, alone, has_note, project, rows_of, settings, summed, with_total
from tests.support import closed_scenario, total

# Of 200 people, the number who are ill after t years is binomial.
PEOPLE, ILL = 200, 1 - 0.9 ** np.arange(5)
COSTS = """
[costs.services.beds]
share = 0.25
unit_cost = 1
[costs.services.ramp]
on_entering = "ill"
unit_cost = 1
"""


@pytest.fixture
def scenario(tmp_path):
    moves = "from,to,probability\nwell,ill,0.1\nill,ill,1"
    return closed_scenario(tmp_path, moves, f"female,60,well,{PEOPLE}", years=4, more=COSTS)


def by_enumeration(places, each=1.0, confidence=0.9):
    count = np.arange(PEOPLE + 1)[:, None]
    chances, short = binom.pmf(count, PEOPLE, ILL), np.maximum(count * each - places, 0)
    needed = np.ceil(each * (np.cumsum(chances, axis=0) < confidence).sum(axis=0))
    return (chances * short).sum(axis=0), (chances * (short > 0)).sum(axis=0), needed


@pytest.mark.parametrize(
    ("keys", "known", "first_year"),
    [
        ({"places": 40}, by_enumeration(40), 2023),
        ({"places": 0}, by_enumeration(0), 2021),
        ({"places": 37.5, "confidence": 0.99, "measure": "ill"}, by_enumeration(37.5, confidence=0.99), 2022),
        ({"places": 10, "measure": "beds"}, by_enumeration(10, each=0.25), 2023),
        ({"places": 200, "measure": "alive"}, (0, 0, 200), None),
        (
            {"places": pl.DataFrame({"year": [2021, 2023], "places": [40, 60]})},
            by_enumeration([40] * 3 + [60] * 2),
            2024,
        ),
    ],
)
def test_an_exact_projection_gives_the_binomial_answer(scenario, keys, known, first_year):
    table = microltc.project(scenario, settings={"capacity": keys}).capacity
    for column, values in zip(("expected_shortfall", "chance_short", "places_needed"), known, strict=True):
        np.testing.assert_allclose(table[column], values, atol=1e-7, err_msg=column)
    assert set(table["first_year_short"]) == {first_year}


@pytest.mark.parametrize(("measure", "each"), [("care", 1.0), ("beds", 0.25)])
def test_replicates_agree_with_it(scenario, measure, each):
    replicates, places = 400, 40 * each
    result = microltc.run(
        scenario, settings={"capacity": {"places": places, "measure": measure}}, replicates=replicates
    )
    shortfall, chance, needed = by_enumeration(places, each)
    error, sd = 4 / np.sqrt(replicates), each * np.sqrt(PEOPLE / 4)
    assert result.capacity["chance_short"].to_numpy() == pytest.approx(chance, abs=error / 2)
    assert result.capacity["expected_shortfall"].to_numpy() == pytest.approx(shortfall, abs=error * sd)
    assert result.capacity["places_needed"].to_numpy() == pytest.approx(needed, abs=1 + 1.7 * error * sd)


def test_a_run_allows_for_all_that_its_band_covers():
    given = {"population.end": 2029, "capacity.places": 1, "capacity.confidence": 0.975}
    result = microltc.run("uk", settings=given, replicates=40, lives=5000)
    assert result.capacity["places_needed"].to_numpy() == pytest.approx(total(result.summary, "high"), rel=2e-4)
    assert result.record["capacity_confidence"] == 0.975


def test_each_area_is_set_against_its_own_places():
    places = pl.DataFrame({"district": list(SIZES), "count": [5000, 250, 0]})
    result = project(capacity__places=with_total(places.with_columns(year=2025), "Total"))
    assert rows_of(result.area_capacity, "South").equals(alone("South", capacity__places=250).capacity)
    assert set(result.capacity["places"]) == {5250}
    assert result.capacity["expected_shortfall"].max() < 1e-6
    assert result.capacity["local_shortfall"].to_numpy() == pytest.approx(
        summed(result.area_capacity, "expected_shortfall")
    )
    simulated = microltc.run("uk", settings=settings(capacity__places=places), replicates=40)
    coast = rows_of(simulated.area_capacity, "Coast")["expected_shortfall"].to_numpy()
    assert coast == pytest.approx(total(simulated.areas, "mean", area="Coast"), rel=0.03)
    with pytest.raises(microltc.InputError, match="no rows for Coast"):
        project(capacity__places=places[:2])


def test_a_report_is_written_where_no_area_is_ever_short(tmp_path):
    places = pl.DataFrame({"district": list(SIZES), "places": [90_000] * 3})
    result = microltc.project("uk", settings=settings(capacity__places=places), out=tmp_path)
    assert result.area_capacity["first_year_short"].is_null().all()
    assert "90,000" in (tmp_path / "report.html").read_text("utf-8")


def test_a_stress_says_that_it_leaves_the_places_out(scenario):
    given = {"capacity.places": 40, "stresses.worse": {"onset": 1.1}}
    assert has_note(microltc.stress(scenario, settings=given, replicates=1), "[capacity] is left out")


def test_one_number_is_for_all_the_areas_together():
    result = project(capacity__places=0)
    assert "area_capacity" not in result.tables
    assert result.capacity["expected_shortfall"].to_numpy() == pytest.approx(total(result.summary))
    assert has_note(result, "all the areas together")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"places": 5, "measure": "bed"}, "Did you mean 'beds'"),
        ({"places": 5, "measure": "ramp"}, "lump sum"),
        ({"places": -5}, "capacity.places"),
        ({"places": pl.DataFrame({"year": [2020, 2021], "places": [4, -1]})}, "negative"),
        ({"places": pl.DataFrame({"sex": ["f", "m"], "places": [4, 1]})}, "not by sex"),
        ({"places": pl.DataFrame({"district": ["Elm", "Oak"], "places": [4, 1]})}, "several tables"),
    ],
)
def test_what_cannot_apply_is_refused(scenario, keys, message):
    with pytest.raises(microltc.InputError, match=message):
        microltc.project(scenario, settings={"capacity": keys})


def test_places_against_chance_alone_say_so_where_they_are_printed(cli, scenario):
    _, output, _ = cli("project", scenario, "--set", "capacity.places=500", "--set", "capacity.confidence=0.99999")
    assert "likely to be enough in every year, if chance were the only doubt" in output
    assert "places to be 99.999% sure against chance alone" in output

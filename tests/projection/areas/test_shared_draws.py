"""What areas draw together, and what each draws for itself."""

from dataclasses import replace

import numpy as np
import polars as pl
import pytest

import microltc
from microltc.projection.resolved import resolve_scenario
from tests.projection.areas.districts import has_note, rows_of
from tests.projection.mixes import SIZES, Mix
from tests.support import total, write

NAMES = ["A", "B", "C", "D"]
REPLICATES = 200


def surveyed_areas(folder, rows):
    """Four like areas of 100,000 old people, with `rows` of a survey of prevalence. Nothing else is in doubt."""
    write(folder, "moves.csv", "from,to,probability\nwell,ill,0.05\nill,well,0.2")
    write(folder, "people.csv", "area,sex,age,count\n" + "".join(f"{name},female,80,100000\n" for name in NAMES))
    write(folder, "survey.csv", "area,ages,ill,n\n" + "\n".join(rows))
    scenario = """
        [population]
        country = "FRA"
        counts = "people.csv"
        by = "area"
        totals = []
        closed = true
        start = 2025
        end = 2026
        [disability]
        transitions = "moves.csv"
        care = ["ill"]
        prevalence = "survey.csv"
        align = true
    """
    return microltc.run(write(folder, "s.toml", scenario), replicates=REPLICATES, engine="counts")


def sd_of(errors):
    """Of the need at the start in one area: from a sample of 400 at a share of 0.2, and from chance."""
    return np.sqrt(errors * 100_000**2 * 0.16 / 400 + 100_000 * 0.16)


def test_the_sampling_errors_of_areas_own_surveys_are_independent(tmp_path):
    result = surveyed_areas(tmp_path, [f"{name},0+,0.2,400" for name in NAMES])
    within = 4 / np.sqrt(2 * REPLICATES)
    for name in NAMES:
        assert total(rows_of(result.areas, name), "sd")[0] == pytest.approx(sd_of(1), rel=within)
    assert total(result.summary, "sd")[0] == pytest.approx(2 * sd_of(1), rel=within)
    chance = result.variance.filter(pl.col("year") == 2025, source="chance")["share"].item()
    assert chance == pytest.approx((sd_of(0) / sd_of(1)) ** 2, rel=2 * within)


def test_areas_that_take_the_national_survey_share_its_error(tmp_path):
    result = surveyed_areas(tmp_path, ["Total,0+,0.2,400", "A,0+,0.2,400"])
    three_together_and_one_apart = np.sqrt(3**2 + 1) * sd_of(1)
    assert total(result.summary, "sd")[0] == pytest.approx(
        three_together_and_one_apart, rel=4 / np.sqrt(2 * REPLICATES)
    )


def log_need(result, area=None):
    """[year]: the sd of the logarithm of need, from its band."""
    table = result.summary if area is None else rows_of(result.areas, area)
    return np.log(total(table, "high") / total(table, "low")) / 3.92


def with_drift(folder, alone=None, command=microltc.run, **uncertainty):
    scenario, keys = Mix().scenario(folder, 10**6, alone)
    keys |= {f"uncertainty.{key}": value for key, value in uncertainty.items()}
    return command(scenario, settings=keys, replicates=REPLICATES, lives=200)


def test_under_services_each_area_has_a_walk_of_its_own_beside_the_nations(tmp_path):
    result = with_drift(tmp_path, prevalence="services")
    within = 4 / np.sqrt(2 * REPLICATES)
    for area in SIZES:
        assert log_need(result, area)[-1] == pytest.approx(np.sqrt(3 * (0.07**2 + 0.06**2)), rel=within)
    shares = np.array(list(SIZES.values())) / sum(SIZES.values())
    assert log_need(result)[-1] == pytest.approx(np.sqrt(3 * (0.07**2 + 0.06**2 * shares @ shares)), rel=within)
    assert result.variance.filter(year=2028, source="prevalence")["share"].item() > 0.99


def test_a_lone_population_has_a_walk_of_its_own_only_if_that_is_set(tmp_path):
    assert log_need(with_drift(tmp_path, "North", prevalence="services"))[-1] == pytest.approx(0.07 * 3**0.5, rel=0.1)
    assert log_need(with_drift(tmp_path, "North", local=0.2))[-1] == pytest.approx(0.2 * 3**0.5, rel=0.2)


def test_a_stress_by_area_has_the_areas_own_walks(tmp_path):
    rows = with_drift(tmp_path, command=microltc.stress, local=0.2).area_stress.filter(year=2028, state="care")
    assert (rows["high"] > 1.5 * rows["low"]).all()


def test_an_areas_own_walk_has_the_mean_1_and_follows_from_the_seed_and_its_name(tmp_path):
    scenario, keys = Mix().scenario(tmp_path, 100, alone="North")
    job = resolve_scenario(scenario, keys | {"uncertainty.local": 0.3}).job(chance_only=False)

    def factors(area, seed=1, replicates=1):
        changes = (job.uncertainty.changes(replace(job.inputs, area=area), seed, n) for n in range(replicates))
        return np.exp([change.drift[-1] for (change,) in changes])

    many = factors("A", replicates=1000)
    assert many.mean() == pytest.approx(1, abs=4 * many.std() / np.sqrt(1000))
    assert len({*factors("A"), many[0], *factors("B"), *factors("A", seed=2)}) == 3


@pytest.mark.parametrize(("drift", "is_noted"), [(True, True), ("services", False)])
def test_places_under_the_narrower_drift_get_a_note(tmp_path, drift, is_noted):
    scenario, keys = Mix().scenario(tmp_path, 100, alone="North")
    keys |= {"uncertainty.prevalence": drift, "capacity.places": 300}
    assert has_note(microltc.run(scenario, settings=keys, replicates=40), "too narrow for places") == is_noted

"""What areas draw together, and what each draws for itself."""

import numpy as np
import polars as pl
import pytest

import microltc
from tests.projection.areas.districts import rows_of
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

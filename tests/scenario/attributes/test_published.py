"""Attributes against published figures: France by income, and Spain by education."""

import numpy as np
import polars as pl
import pytest

import microltc
from microltc.projection.outputs.expectancy import period_years
from microltc.projection.resolved import resolve_scenario
from tests.support import PUBLISHED, published, total

FIFTHS = [f"fifth_{number}" for number in range(1, 6)]
BY_INCOME = {
    "attributes.income.shares": dict.fromkeys(FIFTHS, 0.2),
    "attributes.income.mortality": PUBLISHED / "france_mortality_ratios.csv",
}


def test_frances_fifths_of_income_together_meet_the_official_population():
    divided, undivided = (microltc.project("france", settings=keys).summary for keys in (BY_INCOME, {}))
    alive = divided["state"] == "alive"
    np.testing.assert_allclose(divided.filter(alive)["expected"], undivided.filter(alive)["expected"], rtol=0.001)


@pytest.mark.published
def test_the_gap_in_life_expectancy_between_the_richest_and_the_poorest_fifth():
    def years_at_65(level):
        keys = BY_INCOME | {"population.start": 2014, "population.end": 2015}
        return period_years(resolve_scenario("france", keys, attributes={"income": level}).inputs, 2014)[:, 65].sum(-1)

    gaps = years_at_65("fifth_5") - years_at_65("fifth_1")
    measure = "years at 65 that the richest fifth has over the poorest"
    published(
        "INSEE, life expectancy by living standard, 2012-2016", measure, ["women", "men"], [3.4, 4.7], gaps, gap=1
    )


@pytest.mark.published
def test_each_group_of_spain_meets_its_own_rows_and_the_mix_lowers_need():
    result = microltc.project("spain", settings={"population.end": 2050})
    survey = pl.read_csv(PUBLISHED / "spain_need_2020_thousands.csv")
    for sex, ages, level, *people in survey.rows():
        where = {"sex": sex, "ages": ages, "education": level}
        alive = total(result.subgroups, state="alive", **where)[0]
        shares = [total(result.subgroups, state=state, **where)[0] / alive for state in ("some", "great", "unable")]
        assert shares == pytest.approx(np.array(people[1:]) / sum(people), rel=0.12), where  # its people are of 2025
    static = total(result.baseline, "static")[-1]
    ours = total(result.summary)[-1] / static
    published(
        "INE and the Wittgenstein Centre, Spain by education",
        "need in 2050 over that at the mix of 2025",
        ["2050"],
        [0.83],
        [ours],
        gap=0.03,
    )
    parts = result.decomposition.row(-1, named=True)
    assert parts["attribute_mix"] < -0.1 * total(result.summary)[-1] < -3 * abs(parts["disability"])
    assert parts["change"] == pytest.approx(
        sum(parts[name] for name in ("growth", "ageing", "disability", "attribute_mix"))
    )


def test_in_the_surveys_own_year_each_group_meets_its_rows_exactly():
    result = microltc.project("spain", settings={"population.start": 2020, "population.end": 2021})
    for sex, ages, level, *people in pl.read_csv(PUBLISHED / "spain_need_2020_thousands.csv").rows():
        where = {"sex": sex, "ages": ages, "education": level}
        share = total(result.subgroups, **where)[0] / total(result.subgroups, state="alive", **where)[0]
        assert share == pytest.approx(sum(people[2:]) / sum(people), rel=0.002), where

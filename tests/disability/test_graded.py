import numpy as np
import polars as pl
import pytest
from hypothesis import given

import microltc
from microltc.base.axes import SEXES
from microltc.disability.files import DATA, bundled_model
from microltc.disability.trends import Trend, trend_levels
from microltc.schedules.building import general_course
from microltc.testing.arrays import any_inputs


def test_a_row_with_every_trend_equals_the_formulas():
    trend = Trend(
        onset_shift=0.1, severity_shift=0.2, worsening_decay=0.99, severity_decay=0.998, extra_mortality_drift=0.02,
        recovery_factor=1.01, reduction_floor=0.6, reduction_young=0.2, reduction_old=0.3,
    )  # fmt: skip
    model, x, g, t = bundled_model("uk"), 75, 3, 20
    levels = trend_levels(trend, np.array([2020]), 2000)
    a, r = 1 + 0.4 * (x - 110) / 45, ((110 - x) * 0.2 + (x - 65) * 0.3) / 45
    onset = (0.0017 + (0.6591 - 0.0017) / (1 + 1.1063 ** (93.5111 - 73))) * (
        1 - np.exp(-(((73 - 70.3002) / 4) ** 2)) / 3
    )
    onset *= a + (1 - a) * (1 - r) ** (t / 40)
    f = (0.8246 + 0.1754 / (1 + 1.1146 ** (91.7127 - 71))) * 0.998**t
    severity = np.array(model.parameters[1].severity_weights) * f ** np.arange(10)
    worsen = (onset * severity / severity.sum() * (1 + 0.1561 * 0.99**t) ** g)[g:]
    rest, recovery = 1 - worsen.sum(), 0.1 * 1.01**t
    row = model.survivor_moves(np.array([2020]), levels)[0, 1, x + 1, g, :11]
    np.testing.assert_allclose(row, [0, 0, rest * recovery, rest * (1 - recovery), *worsen], rtol=1e-12)
    assert model.extra_mortality(levels)[0, 1, x, 8] == pytest.approx(0.24 / (1 + 1.1**-25) * 3 / 5)


@given(any_inputs())
def test_deaths_match_the_life_table_and_the_able_keep_a_quarter(inputs):
    general = general_course(inputs).general
    q = 1 - inputs.population.survival()
    np.testing.assert_allclose((general.shares[:-1] * general.deaths).sum(-1), q, atol=1e-12)
    assert (general.deaths[..., 0] >= q / 4 - 1e-12).all()
    assert general.deaths.max() <= 1


@pytest.mark.parametrize(("name", "year"), [("uk", 1986), ("australia", 1998)])
def test_starting_states_give_the_survey_table_again(name, year):
    table = pl.read_csv(DATA / f"{name}.csv")
    settings = {"population.start": year, "population.end": year + 1, "output.ages": table["ages"].to_list()}
    summary = microltc.project(name, settings=settings).summary.filter(year=year)
    assert set(table["sex"]) == set(SEXES)
    for sex, ages, *published in table.rows():
        ours = summary.filter(sex=sex, ages=ages)["expected"].to_numpy()[: len(published)]
        np.testing.assert_allclose(ours / ours.sum(), np.divide(published, sum(published)), atol=2e-5)

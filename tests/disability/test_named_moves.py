"""Draws and trends on a table whose moves depend on the time in a state."""

import numpy as np
import polars as pl
import pytest

from microltc.disability.tabular import table_model
from microltc.disability.trends import Trend, trend_levels
from microltc.tables.kinds.transitions.reader import read_given_transitions
from microltc.tables.source import Source

RECOVERY = np.array([0.3, 0.1, 0.02])


@pytest.mark.parametrize("measure", ["probability", "rate"])
def test_a_drawn_factor_and_a_trend_act_at_every_duration_and_the_factor_on_its_sex_alone(measure):
    rows = [("well", "ill", 0, 0.05), *(("ill", "well", years, value) for years, value in enumerate(RECOVERY))]
    table = read_given_transitions(Source(pl.DataFrame(rows, ["from", "to", "duration", measure], orient="row")))
    model = table_model(table, "claims", ("well", "ill"), ("ill",)).with_numbers(1, {"ill -> well": 1.5})
    years = np.array([2031])
    levels = trend_levels(Trend(recovery_factor=1.2), years, 2030)
    if measure == "rate":
        moves = model.rates_in_force(years, levels, np.zeros((1, 2, 112)))
    else:
        moves = model.survivor_moves(years, levels)
    women, men = moves[0, :, 61][:, model.space.substate[:, 1], 0]
    assert women == pytest.approx(1.2 * RECOVERY)
    assert men == pytest.approx(1.2 * 1.5 * RECOVERY)

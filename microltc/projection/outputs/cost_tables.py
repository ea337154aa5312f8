"""Costs by year and over the run, with their bands."""

import numpy as np
import polars as pl

from microltc.base.frames import grid
from microltc.projection.driver.outcomes import Outcome
from microltc.projection.result_axes import ResultAxes
from microltc.projection.spending.amounts import MEASURES, spending
from microltc.projection.statistics.bands import band_columns
from microltc.scenario.money.costs import TOTAL, Costs


def cost_tables(costs: Costs, axes: ResultAxes, outcome: Outcome) -> dict[str, pl.DataFrame]:
    """`costs` by year, and `cost_totals` over the run."""
    mean = spending(costs, axes, outcome.central.mean)
    variance = np.zeros_like(mean) if outcome.cost_variance is None else outcome.cost_variance
    band = band_columns(mean, variance, outcome.costs, counts=False)
    names = [*(service.name for service in costs.services), TOTAL]
    table = grid(year=[*axes.years, None], service=names, measure=MEASURES).hstack(band.drop("low_error", "high_error"))
    # One person may use several services, and their units differ, so neither has a total.
    table = table.filter((pl.col("service") != TOTAL) | pl.col("measure").is_in(MEASURES[2:]))
    over_the_run = table.filter(pl.col("year").is_null()).drop("year")
    return {
        "costs": table.drop_nulls("year"),
        "cost_totals": over_the_run.with_columns(pl.col("measure").replace("users", "user_years")),
    }

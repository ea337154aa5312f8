"""Costs by year and over the run, with their bands."""

import numpy as np
import polars as pl

from microltc.base.frames import grid
from microltc.projection.driver.outcomes import Outcome
from microltc.projection.result_axes import ResultAxes
from microltc.projection.spending.amounts import MEASURES, spending
from microltc.projection.statistics.bands import ERRORS, band_columns
from microltc.projection.statistics.designs import CHEAP_DRAWS, Design
from microltc.scenario.money.costs import TOTAL, Costs


def cost_tables(
    costs: Costs, axes: ResultAxes, outcome: Outcome, design: Design | None, draws: int = CHEAP_DRAWS
) -> dict[str, pl.DataFrame]:
    """`costs` by year, and `cost_totals` over the run."""
    mean = spending(costs, axes, outcome.central.mean)
    variance = np.zeros_like(mean) if outcome.cost_variance is None else outcome.cost_variance
    is_headline = np.zeros(mean.shape[1:], dtype=bool)  # [service, measure]
    is_headline[:, MEASURES.index("users")] = is_headline[-1, MEASURES.index("cost") :] = True
    band = band_columns(
        mean, variance, outcome.costs, design, counts=False, is_headline=is_headline.ravel(), draws=draws
    )
    names = [*(service.name for service in costs.services), TOTAL]
    table = grid(year=[*axes.years, None], service=names, measure=MEASURES).hstack(band.drop(ERRORS, strict=False))
    # One person may use several services, and their units differ, so neither has a total.
    table = table.filter((pl.col("service") != TOTAL) | pl.col("measure").is_in(MEASURES[2:]))
    over_the_run = table.filter(pl.col("year").is_null()).drop("year")
    return {
        "costs": table.drop_nulls("year"),
        "cost_totals": over_the_run.with_columns(pl.col("measure").replace("users", "user_years")),
    }

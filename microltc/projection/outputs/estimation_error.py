"""Standard errors and limits for exact figures, from the covariance of a model that was fitted to visits."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
import polars as pl

from microltc.base.axes import Floats
from microltc.disability.fitted import FittedRateModel
from microltc.projection.outputs.expectancy import expectancy_table, expected_years
from microltc.projection.resolved import ResolvedScenario
from microltc.scenario.changes.uncertainty import Uncertainty
from microltc.schedules.inputs import Inputs
from microltc.storage.results import ResultData

DRAWS = 400
LIMITS_NOTE = f"The 95% limits cover doubt about the fitted rates alone, by {DRAWS} draws from the fit's covariance."


def has_covariance(resolved: ResolvedScenario) -> bool:
    """Whether the scenario draws its rates from a fit's covariance."""
    model = resolved.inputs.model
    return isinstance(model, FittedRateModel) and model.is_estimated and resolved.loaded.scenario.uncertainty.fitted


def estimation_error(resolved: ResolvedScenario, figures: Callable[[Inputs], Floats]) -> pl.DataFrame:
    """standard_error, low, high: for each of `figures`, over the rates that a run's first replicates draw."""
    seed = resolved.loaded.scenario.simulation.seed
    draws = (Uncertainty(fitted=True).draw(resolved.inputs, seed, replicate) for replicate in range(DRAWS))
    drawn = np.array([figures(inputs) for inputs in draws])
    low, high = np.quantile(drawn, [0.025, 0.975], axis=0)
    return pl.DataFrame({"standard_error": drawn.std(axis=0, ddof=1), "low": low, "high": high}).fill_nan(None)


def with_expectancy_limits(
    resolved: ResolvedScenario, result: ResultData, year: int, cohort: bool, state: int | None
) -> ResultData:
    if not has_covariance(resolved):
        return result
    groups = resolved.inputs.model.groups

    def figures(inputs: Inputs) -> Floats:
        return expectancy_table(expected_years(inputs, year, cohort, state), groups)["years"].to_numpy()

    with resolved.loaded.about("disability"):
        limits = estimation_error(resolved, figures)
    tables = result.tables | {"expectancy": result.tables["expectancy"].hstack(limits)}
    return replace(result, record=result.record.with_notes([LIMITS_NOTE]), tables=tables)

"""The prevalence method, which planners use today: projected people times prevalence."""

import numpy as np
import polars as pl

from microltc.base.axes import ALL_SEXES, Floats, ratio
from microltc.base.frames import grid
from microltc.engines.expected import Moments
from microltc.projection.result_axes import ResultAxes, by_age
from microltc.scenario.inputs import Inputs


def baseline_table(inputs: Inputs, axes: ResultAxes, central: Moments, yearly_change: float) -> pl.DataFrame:
    labels = grid(year=axes.years, sex=ALL_SEXES, ages=axes.bands, state=axes.stock_names)
    return labels.with_columns(**baseline_columns(inputs, axes, central, yearly_change))


def baseline_columns(inputs: Inputs, axes: ResultAxes, central: Moments, yearly_change: float) -> dict[str, Floats]:
    """`static` holds the start year's prevalence by sex and age; `dynamic` changes it at a yearly rate."""
    people = by_age(central.mean)[..., : len(axes.states)]
    alive = people.sum(-1, keepdims=True)
    prevalence = np.where(alive[0] > 0, ratio(people[0], alive[0]), inputs.starting_prevalence)
    columns = {}
    for name, change in (("static", 0.0), ("dynamic", yearly_change)):
        disabled = prevalence[..., 1:] * (1 + change) ** np.arange(axes.steps + 1)[:, None, None, None]
        disabled /= np.maximum(disabled.sum(-1, keepdims=True), 1)
        shares = np.concatenate([1 - disabled.sum(-1, keepdims=True), disabled], axis=-1)
        columns[name] = axes.in_bands(alive * shares @ axes.stock_sets.T).ravel()
    return columns

"""Spending that rests on too few of a sample's lives to give quantiles."""

from dataclasses import replace

import numpy as np

from microltc.base.axes import Floats, ratio
from microltc.engines.expected import Moments
from microltc.engines.schedule import Schedule
from microltc.projection.result_axes import ResultAxes
from microltc.projection.spending.amounts import spending
from microltc.projection.spending.variance import spending_variance
from microltc.projection.statistics.bands import SPARSE_VARIANCE, redraw_sparse_sums
from microltc.scenario.money.costs import Costs


def redraw_sparse_costs(
    costs: Costs,
    axes: ResultAxes,
    schedule: Schedule,
    central: Moments,
    fraction: Floats,
    simulated: Floats,
    exact: Floats,
    rng: np.random.Generator,
) -> Floats:
    """The replicates' `simulated` spending, with its chance drawn anew about their `exact` means where it is sparse."""
    in_sample = _effective_lives(costs, axes, central.mean * fraction[..., None, None])
    in_all = _effective_lives(costs, axes, central.mean)
    is_sparse = (in_sample < SPARSE_VARIANCE) & (in_sample < in_all * (1 - 1e-9))
    if not is_sparse.any():
        return simulated
    mean = spending(costs, axes, central.mean)
    size = ratio(spending_variance(costs, schedule), mean)
    return redraw_sparse_sums(simulated, exact, np.where(is_sparse & (size > 1e-12 * mean), size, 0), rng)


def _effective_lives(costs: Costs, axes: ResultAxes, by_cohort: Floats) -> Floats:
    """About how many lives each of `spending`'s figures rests on, if they all weighed the same."""
    services = [
        replace(service, per_person=service.per_person**2, inflation=(1 + service.inflation) ** 2 - 1)
        for service in costs.services
    ]
    squared = replace(costs, services=services, discount=(1 + costs.discount) ** 2 - 1)
    return ratio(spending(costs, axes, by_cohort) ** 2, spending(squared, axes, by_cohort))

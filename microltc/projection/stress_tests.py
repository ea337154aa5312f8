"""Stresses against their base, on shared random numbers; and the stress that reaches a given need."""

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl
from pydantic import ValidationError

from microltc.base.axes import Floats
from microltc.base.frames import grid, labelled
from microltc.engines.expected import exact_moments
from microltc.engines.sampling import sample_at
from microltc.execution.checkpoints import CheckpointedAccumulator
from microltc.projection.replicates import ReplicateJob, run_replicates, totals
from microltc.projection.result_axes import ResultAxes, expected_in_care
from microltc.projection.statistics.bands import REPLICATES_FOR_BANDS, simulated_band
from microltc.projection.statistics.check import FALSE_ALARM_RATE, check_table
from microltc.scenario.building import build_schedule, entrants_under
from microltc.scenario.changes.stresses import Stress
from microltc.scenario.inputs import Inputs

LARGEST_SIZE = 64.0  # times the stress as written, either way


class StressOutcome(NamedTuple):
    """The `totals` of the base or of one stress."""

    exact: dict[str, Floats]
    per_replicate: dict[str, Floats]  # each with a first axis of replicates


def stressed_job(base: ReplicateJob, stress: Stress | None) -> ReplicateJob:
    """The paired job of one stress, or of the base."""
    sample = sample_at(entrants_under(base.inputs, stress), base.sample.fraction)
    costs = stress.money.applied_to(base.costs, base.axes.start) if stress and base.costs else base.costs
    return replace(base, stress=stress, sample=sample, costs=costs, paired=True)


def exact_totals(job: ReplicateJob) -> dict[str, Floats]:
    """The job's `totals` at the central inputs."""
    (exact,) = exact_moments(build_schedule(job.inputs, stress=job.stress), job.axes.tallies)
    return totals(job, exact.mean)


def compare_stresses(
    base: ReplicateJob, stresses: dict[str, Stress], replicates: int, accumulator: CheckpointedAccumulator
) -> dict[str, pl.DataFrame]:
    """The tables `stress`, `stress_validation` and, where there are costs, `stress_costs`."""
    runs = len(stresses) + 1
    accumulator.batches = runs
    checks: list[pl.DataFrame] = []

    def outcome(name: str, stress: Stress | None) -> StressOutcome:
        job = stressed_job(base, stress)
        accumulated, statistics = run_replicates(job, replicates, accumulator)
        checks.append(labelled(check_table(base.axes, statistics, replicates, FALSE_ALARM_RATE / runs), stress=name))
        return StressOutcome(exact_totals(job), accumulated.per_replicate)

    unstressed = outcome("(base)", None)
    tables = difference_tables(base.axes, ((name, outcome(name, each)) for name, each in stresses.items()), unstressed)
    return tables | {"stress_validation": pl.concat(checks)}


def difference_tables(
    axes: ResultAxes, outcomes: Iterable[tuple[str, StressOutcome]], base: StressOutcome
) -> dict[str, pl.DataFrame]:
    """`stress` and, where there are costs, `stress_costs`. Outcomes are taken one at a time, to spare memory."""
    periods = pl.DataFrame(
        {"year": [*axes.years, axes.years[-1]], "measure": ["cost"] * (axes.steps + 1) + ["present_value"]}
    )
    labels = {"totals": grid(year=axes.years, state=axes.stock_names), "costs": periods}
    tables: dict[str, list[pl.DataFrame]] = {key: [] for key in base.exact}
    for name, stressed in outcomes:
        for key, parts in tables.items():
            paired = stressed.per_replicate[key] - base.per_replicate[key]
            parts.append(_differences(labelled(labels[key], stress=name), base.exact[key], stressed.exact[key], paired))
    names = {"totals": "stress", "costs": "stress_costs"}
    return {names[key]: pl.concat(parts) for key, parts in tables.items()}


def _differences(labels: pl.DataFrame, base: Floats, stressed: Floats, paired: Floats) -> pl.DataFrame:
    exact = (stressed - base).ravel()
    table = labels.with_columns(base=base.ravel(), stressed=stressed.ravel(), difference=exact)
    if len(paired) >= REPLICATES_FOR_BANDS:
        return table.hstack(simulated_band(paired).select("low", "high"))
    from scipy.special import stdtrit

    # Too few for quantiles: Student's t, from the spread about the exact difference.
    reach = stdtrit(len(paired), 0.975) * np.sqrt(((paired.reshape(len(paired), -1) - exact) ** 2).mean(0))
    return table.with_columns(low=exact - reach, high=exact + reach)


def reverse_stress_size(inputs: Inputs, stress: Stress, need: float, year: int) -> tuple[float | None, float]:
    """The size of `stress` nearest to none at which the exact need in `year` equals `need`, and the need there.

    Size 1 is the stress as written, and negative sizes reverse it. If no size reaches it, the need returned
    is the nearest that was found.
    """
    from scipy.optimize import brentq

    def gap(size: float) -> float:
        schedule = build_schedule(inputs, stress=stress.scaled(size, inputs.central.trend))
        return float(expected_in_care(schedule, inputs.model)[year - inputs.population.start]) - need

    def allowed(size: float) -> bool:
        try:
            stress.scaled(size, inputs.central.trend)
        except ValidationError:  # a trend beyond its limits
            return False
        return True

    nearest = unstressed = gap(0)
    inner = {1: 0.0, -1: 0.0} if stress.changes_lives else {}
    for reach in np.geomspace(0.25, LARGEST_SIZE, 17):
        for direction in list(inner):
            outer = _as_far_as(allowed, inner[direction], direction * reach)
            found = gap(outer)
            if found * unstressed <= 0:
                size = brentq(gap, inner[direction], outer, xtol=1e-9)
                return size, need + gap(size)
            inner[direction], nearest = outer, min(nearest, found, key=abs)
            if outer != direction * reach:
                del inner[direction]
    return None, need + nearest


def _as_far_as(allowed: Callable[[float], bool], inside: float, wanted: float) -> float:
    """`wanted`, or else the last allowed size on the way to it."""
    if allowed(wanted):
        return wanted
    for _ in range(40):
        middle = (inside + wanted) / 2
        inside, wanted = (middle, wanted) if allowed(middle) else (inside, middle)
    return inside

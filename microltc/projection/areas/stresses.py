"""Stresses by area: each area's differences from its base, and the total's."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial

import polars as pl

from microltc.base.frames import grid, labelled
from microltc.execution.checkpoints import Arrays, CheckpointedAccumulator, ReplicateResult
from microltc.execution.workers import Workers
from microltc.projection.areas.blocks import AreaResults, Tables, block_size, in_blocks, joined, prefixed
from microltc.projection.areas.checks import TOTAL_ALARM_RATE, area_alarm_rate, nearest_to_failing, with_areas_verdict
from microltc.projection.areas.detail import kept_rows
from microltc.projection.areas.jobs import Areas, Block, replicate_by_area, stack
from microltc.projection.outputs.stress_results import reverse_table, stress_result
from microltc.projection.replicates import statistics_of
from microltc.projection.result_axes import expected_in_care
from microltc.projection.statistics.check import check_table
from microltc.projection.stress_tests import (
    StressOutcome,
    difference_tables,
    exact_totals,
    reverse_stress_size,
    stressed_job,
)
from microltc.scenario.building import build_schedule
from microltc.scenario.changes.stresses import Stress
from microltc.storage.results import ResultData

Runs = list[tuple[str, Stress | None]]  # the base first
_CORRECTIONS = 4
_CLOSE_ENOUGH = 1e-7


def stress_areas(
    areas: Areas, stresses: dict[str, Stress], accumulator: CheckpointedAccumulator, target: float | None, year: int
) -> ResultData:
    resolved, axes = areas.resolved, areas.whole.axes
    replicates, runs = resolved.loaded.scenario.simulation.replicates, [("(base)", None), *stresses.items()]
    labels = grid(stress=list(stresses), year=axes.years, state=axes.stock_names)
    kept = kept_rows(areas, labels, pl.col("state").is_in(["care", "alive"]), "the rows for care and alive")
    size = block_size(8 * replicates * len(runs) * (axes.steps + 1) * (len(axes.stock_names) + 1))
    with resolved.timed("simulation"):
        work = partial(_block_results, areas, runs, kept)
        results = in_blocks(areas.names, size, work, accumulator, replicates * len(runs))
    outcomes = [
        StressOutcome(results.sums_under(f"{run}.exact."), results.sums_under(f"{run}.replicates."))
        for run in range(len(runs))
    ]
    tables = difference_tables(axes, zip(stresses, outcomes[1:], strict=True), outcomes[0])
    summed = [results.sums_under(f"{run}.summed.") for run in range(len(runs))]
    tables["stress_validation"] = _checks(areas, runs, summed, TOTAL_ALARM_RATE)
    if target is not None:
        tables["reverse"] = reverse_table(resolved, stresses, float(target), year, partial(_reverse_size, areas))
    result = stress_result(resolved, areas.whole, stresses, tables | results.tables, accumulator.resumed)
    return with_areas_verdict(result, results.tables["area_stress_validation"])


def _checks(areas: Areas, runs: Runs, summed: Sequence[Arrays], alarm: float) -> pl.DataFrame:
    axes, replicates = areas.whole.axes, areas.resolved.loaded.scenario.simulation.replicates
    return pl.concat(
        labelled(check_table(axes, statistics_of(each), replicates, alarm / len(runs)), stress=name)
        for (name, _), each in zip(runs, summed, strict=True)
    )


def _block_results(
    areas: Areas, runs: Runs, kept: pl.Series, names: Sequence[str], accumulator: CheckpointedAccumulator
) -> AreaResults:
    base, replicates = areas.block(names), areas.resolved.loaded.scenario.simulation.replicates
    accumulator.batches = len(runs)
    outcomes, checked, sums = [], [], Arrays()  # the first two by run, and each array with an axis of areas
    for run, (_, stress) in enumerate(runs):
        block = replace(base, areas=[replace(area, job=stressed_job(area.job, stress)) for area in base.areas])
        _, per_replicate, summed = accumulator.accumulate(partial(_replicates, block), replicates)
        exact = stack(list(accumulator.workers.map(_exact, block, ((i,) for i in range(len(names))))))
        outcomes.append(StressOutcome(exact, per_replicate))
        checked.append(summed)
        for kind, arrays, axis in (("exact", exact, 0), ("replicates", per_replicate, 1), ("summed", summed, 0)):
            sums |= prefixed(f"{run}.{kind}.", {name: each.sum(axis) for name, each in arrays.items()})
    parts = [_area_tables(areas, runs, kept, name, i, outcomes, checked) for i, name in enumerate(names)]
    return AreaResults(joined(parts), sums)


def _replicates(block: Block, numbers: range, workers: Workers) -> Iterator[ReplicateResult]:
    return workers.map(_replicate, block, ((number,) for number in numbers))


def _replicate(block: Block, replicate: int) -> ReplicateResult:
    return ReplicateResult(*map(stack, zip(*replicate_by_area(block, replicate), strict=True)))


def _exact(block: Block, area: int) -> Arrays:
    return exact_totals(block.areas[area].job)


def _area_tables(
    areas: Areas, runs: Runs, kept: pl.Series, name: str, i: int, outcomes: list[StressOutcome], checked: list[Arrays]
) -> Tables:
    """Those of the block's area number `i`."""
    base, *stressed = (
        StressOutcome({k: each[i] for k, each in exact.items()}, {k: each[:, i] for k, each in simulated.items()})
        for exact, simulated in outcomes
    )
    tables = difference_tables(areas.whole.axes, zip(dict(runs[1:]), stressed, strict=True), base)
    tables["stress"] = tables["stress"].filter(kept)
    summed = [{key: each[i] for key, each in run.items()} for run in checked]
    checks = _checks(areas, runs, summed, area_alarm_rate(len(areas.names)))
    named = {f"area_{key}": labelled(table, area=name).rechunk() for key, table in tables.items()}
    return named | {"area_stress_validation": nearest_to_failing(checks, name)}


def _reverse_size(areas: Areas, stress: Stress, target: float, year: int) -> tuple[float | None, float]:
    """The size at which the areas' exact needs add up to the target, and their sum there.

    A search over every area would be slow. So it is made on the areas as one population, whose target is corrected
    a few times by how far the areas' sum is from that population's need.
    """
    together, t = areas.whole.inputs, year - areas.whole.axes.start

    def sum_over_pooled(size: float) -> float:
        sized = stress.scaled(size, together.central.trend)
        everyone = (together if name is None else areas.area(name).inputs for name in (None, *areas.names))
        pooled, *own = (expected_in_care(build_schedule(each, stress=sized), each.model)[t] for each in everyone)
        return float(sum(own) / pooled) if pooled else 1.0

    factor = sum_over_pooled(0)
    for _ in range(_CORRECTIONS):
        size, pooled_need = reverse_stress_size(together, stress, target / factor, year)
        factor = factor if size is None else sum_over_pooled(size)
        if size is None or abs(pooled_need * factor - target) <= _CLOSE_ENOUGH * target:
            break
    return size, pooled_need * factor

"""A run or an exact projection by area: each area's tables, and the total's."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import polars as pl

from microltc.base.axes import ALL_SEXES, Floats, Ints, ratio
from microltc.base.frames import grid, labelled
from microltc.engines.expected import Moments
from microltc.execution.checkpoints import Arrays, CheckpointedAccumulator, ReplicateResult
from microltc.execution.workers import Workers
from microltc.projection.areas.blocks import AreaResults, Tables, block_size, in_blocks, joined, prefixed, within
from microltc.projection.areas.checks import TOTAL_ALARM_RATE, area_alarm_rate, nearest_to_failing, with_areas_verdict
from microltc.projection.areas.detail import kept_rows
from microltc.projection.areas.jobs import AreaJob, Areas, Block, add_to, replicate_by_area, stack
from microltc.projection.outcome import Outcome, outcome_of
from microltc.projection.outputs.capacity import capacity_table, need_of
from microltc.projection.outputs.decomposition import parts_of_change
from microltc.projection.outputs.prevalence_method import baseline_columns
from microltc.projection.outputs.runs import Simulation, projection_result, run_result
from microltc.projection.precision import PrecisionTarget
from microltc.projection.replicates import ReplicateJob, precision_reached, run_to_precision, statistics_of
from microltc.projection.result_axes import expected_in_care
from microltc.projection.spending import cost_tables
from microltc.projection.statistics.bands import band_columns
from microltc.projection.statistics.check import check_table
from microltc.scenario.areas import tables_that_part_areas
from microltc.scenario.building import build_schedule
from microltc.scenario.money.capacity import Capacity
from microltc.scenario.people.area_tables import PREVALENCE
from microltc.storage.results import ResultData

_TOTAL, _SUMMED = "total.", "summed."  # before the names of the total's arrays by replicate, and over all replicates
_BASELINE = "baseline."  # before the names of the columns of that table
_ONLY_FOR_THE_TOTAL = ("cells", "counts", "chance")


@dataclass(frozen=True)
class _Wanted:
    """What is worked out for each area."""

    rows: pl.DataFrame  # the labels of its rows
    cells: Ints  # where those are among the flattened cells
    capacity: Capacity | None
    replicates: int
    alarm: float  # its share of the check's false alarms
    baseline_change: float | None  # given where areas have their own prevalence, and so their own baselines

    @classmethod
    def of(cls, areas: Areas, capacity: Capacity | None, replicates: int) -> "_Wanted":
        axes = areas.whole.axes
        labels = grid(year=axes.years, sex=ALL_SEXES, ages=axes.bands, state=axes.tallies.names).with_row_index("cell")
        labels = labels.filter(pl.col("state").is_in(axes.stock_names))
        brief = (pl.col("sex") == "all") & ((pl.col("ages") == "all") | pl.col("state").is_in(["care", "alive"]))
        words = "the rows for both sexes together: every state for all ages, and care and alive by age"
        labels = labels.filter(kept_rows(areas, labels, brief, words))
        cells, alarm = labels["cell"].to_numpy().astype(np.int64), area_alarm_rate(len(areas.names))
        loaded = areas.resolved.loaded
        change = loaded.scenario.output.baseline_change if PREVALENCE in tables_that_part_areas(loaded) else None
        return cls(labels.drop("cell"), cells, capacity, replicates, alarm, change)


def project_areas(areas: Areas, capacity: Capacity | None, accumulator: CheckpointedAccumulator) -> ResultData:
    """Progress counts the areas."""
    wanted = _Wanted.of(areas, capacity, 0)
    results = in_blocks(areas.names, block_size(0), partial(_projected_block, areas, wanted), accumulator, 0)
    return _with_own_prevalence(projection_result(areas.resolved, capacity, _total(results), results.tables), results)


def _projected_block(
    areas: Areas, wanted: _Wanted, names: Sequence[str], accumulator: CheckpointedAccumulator
) -> AreaResults:
    def reported(each: Iterator[AreaResults]) -> Iterator[AreaResults]:
        for done, results in enumerate(each, start=1):
            yield results
            if accumulator.progress:
                accumulator.progress(done / len(names) * len(areas.names), len(areas.names))

    tasks = ((area, Arrays(), Arrays()) for area in areas.block(names).areas)
    return _gathered(reported(accumulator.workers.map(_area_results, wanted, tasks)), {})


def simulate_areas(
    areas: Areas,
    capacity: Capacity | None,
    accumulator: CheckpointedAccumulator,
    local: Workers,
    precision: PrecisionTarget | None = None,
) -> ResultData:
    """`local` are the workers that make tables of the replicates, which may have come from a cluster."""
    resolved, whole = areas.resolved, areas.whole
    wanted = _Wanted.of(areas, capacity, resolved.loaded.scenario.simulation.replicates)
    with resolved.timed("simulation"):
        if precision:
            results = _to_precision(areas, wanted, precision, accumulator, local)
        else:
            results = _all_areas(areas, wanted, accumulator, local)
        total = _total(results)
        total.per_replicate["need"] = _need_by_stage(whole, total, accumulator.workers)
    lives, everyone = (int(results.sums[name]) for name in ("lives", "people"))
    simulation = Simulation(results.sums_under(_SUMMED), lives, lives == everyone, TOTAL_ALARM_RATE)
    result = run_result(resolved, whole, capacity, total, simulation, accumulator, results.tables)
    result = with_areas_verdict(_with_own_prevalence(result, results), results.tables["area_validation"])
    return precision.noted(result, precision_reached(whole, total.per_replicate)) if precision else result


def _with_own_prevalence(result: ResultData, results: AreaResults) -> ResultData:
    """The total's prevalence moves when areas of high and low need grow at different rates, though no area's does.

    So its baseline is the sum of the areas', and that shift is told apart from the change in need at each age.
    """
    if (within_areas := results.sums.get("disability")) is None:
        return result
    baseline = result.tables["baseline"].with_columns(**results.sums_under(_BASELINE))
    parts = result.tables["decomposition"]
    parts = parts.with_columns(disability=within_areas, area_mix=parts["disability"] - pl.Series(within_areas))
    return replace(result, tables=result.tables | {"baseline": baseline, "decomposition": parts})


def _to_precision(
    areas: Areas, wanted: _Wanted, precision: PrecisionTarget, accumulator: CheckpointedAccumulator, local: Workers
) -> AreaResults:
    """With enough replicates for the total's band.

    A block is let go once it is done, so more replicates mean running every area again. To make that rare, the count
    is first found on the areas as one population, which has the same draws of the inputs.
    """
    counts, progress, folder = precision.counts(wanted.replicates), accumulator.progress, accumulator.folder
    begun = [count for count in counts if folder and (folder / f"replicates-{count}").exists()]
    if not begun:
        trial = within(accumulator, "together", progress and (lambda _, total: progress(0, total)))
        begun = [run_to_precision(areas.whole, counts, precision.share, trial).done]
    for count in counts[counts.index(begun[-1]) :]:
        own = within(accumulator, f"replicates-{count}", progress)
        results = _all_areas(areas, replace(wanted, replicates=count), own, local)
        accumulator.resumed += own.resumed
        if precision_reached(areas.whole, results.sums_under(_TOTAL)) <= precision.share:
            break
    return results


def _need_by_stage(whole: ReplicateJob, total: Outcome, workers: Workers) -> Floats:
    """[replicate, stage, year]. Only the variance's split among its sources rests on this, so the areas are taken as
    one population, whose need is scaled to their total's."""
    replicates = range(len(total.per_replicate["chance"]))
    need = np.array(list(workers.map(_need_in_replicate, whole, ((each,) for each in replicates))))
    central = total.central.mean[..., whole.axes.index("care")].sum(axis=(0, 1))
    return np.asarray(need * ratio(central, expected_in_care(build_schedule(whole.inputs), whole.inputs.model)))


def _need_in_replicate(whole: ReplicateJob, replicate: int) -> Floats:
    stages = whole.stages(replicate)[1:]
    need = [expected_in_care(build_schedule(whole.inputs, stage), whole.inputs.model) for stage in stages]
    return np.array(need).reshape(len(stages), whole.axes.steps + 1)


def _total(results: AreaResults) -> Outcome:
    sums = results.sums
    return Outcome(Moments(sums["mean"], sums["variance"]), sums.get("cost_variance"), results.sums_under(_TOTAL))


def _all_areas(areas: Areas, wanted: _Wanted, accumulator: CheckpointedAccumulator, local: Workers) -> AreaResults:
    axes, services = areas.whole.axes, len(areas.whole.costs.services) + 1 if areas.whole.costs else 0
    numbers = len(wanted.cells) + (axes.steps + 2) * (len(axes.tallies.names) + 8 * services)
    work = partial(_block_results, areas, wanted, local)
    return in_blocks(areas.names, block_size(8 * numbers * wanted.replicates), work, accumulator, wanted.replicates)


def _block_results(
    areas: Areas, wanted: _Wanted, local: Workers, names: Sequence[str], accumulator: CheckpointedAccumulator
) -> AreaResults:
    block = areas.block(names)
    _, per_replicate, summed = accumulator.accumulate(partial(_replicates, block, wanted.cells), wanted.replicates)
    sums = {name: per_replicate.pop(name) for name in list(per_replicate) if name.startswith(_TOTAL)}
    tasks = (
        (area, {name: each[:, i] for name, each in per_replicate.items()}, {k: each[i] for k, each in summed.items()})
        for i, area in enumerate(block.areas)
    )
    return _gathered(local.map(_area_results, wanted, tasks), sums)


def _gathered(by_area: Iterator[AreaResults], sums: Arrays) -> AreaResults:
    parts = []
    for results in by_area:
        parts.append(results.tables)
        add_to(sums, results.sums)
    return AreaResults({name: table.rechunk() for name, table in joined(parts).items()}, sums)


def _replicates(block: Block, cells: Ints, numbers: range, workers: Workers) -> Iterator[ReplicateResult]:
    return workers.map(_replicate, (block, cells), ((number,) for number in numbers))


def _replicate(shared: tuple[Block, Ints], replicate: int) -> ReplicateResult:
    """The block's total; and with a first axis of areas, what each area's own tables need."""
    (block, cells), total, own, summed = shared, Arrays(), [], []
    for values, statistics in replicate_by_area(block, replicate):
        add_to(total, {name: values[name] for name in _ONLY_FOR_THE_TOTAL})
        costs = {name: values[name] for name in ("costs", "exact_costs") if name in values}
        own.append({"rows": values["cells"].ravel()[cells], "cells": values["cells"][:, -1:, -1:]} | costs)
        summed.append(statistics)
    return ReplicateResult(stack(own) | prefixed(_TOTAL, total), stack(summed))


def _area_results(wanted: _Wanted, area: AreaJob, per_replicate: Arrays, summed: Arrays) -> AreaResults:
    job, outcome = area.job, outcome_of(area.job, per_replicate)
    tables = {name: labelled(table, area=area.name) for name, table in _area_tables(wanted, area, outcome).items()}
    at_start = job.inputs.entrants.moment == 0
    sums = {
        "mean": outcome.central.mean,
        "variance": outcome.central.variance,
        "lives": job.sample.count[at_start].sum(),
        "people": job.inputs.entrants.count[at_start].sum(),
    }
    if wanted.baseline_change is not None:
        sums |= prefixed(_BASELINE, baseline_columns(job.inputs, job.axes, outcome.central, wanted.baseline_change))
        sums["disability"] = parts_of_change(job.axes, outcome.central, job.inputs)["disability"]
    if outcome.cost_variance is not None:
        sums["cost_variance"] = outcome.cost_variance
    if "costs" in outcome.per_replicate:
        sums[f"{_TOTAL}costs"] = outcome.per_replicate["costs"]
    if summed:
        checks = check_table(job.axes, statistics_of(summed), wanted.replicates, wanted.alarm)
        tables["area_validation"] = nearest_to_failing(checks, area.name)
    return AreaResults(tables, sums | prefixed(_SUMMED, summed))


def _area_tables(wanted: _Wanted, area: AreaJob, outcome: Outcome) -> Tables:
    axes, costs, central, capacity = area.job.axes, area.job.costs, outcome.central, wanted.capacity
    mean, variance = (axes.cells(each).ravel()[wanted.cells] for each in (central.mean, central.variance))
    band = band_columns(mean, variance, outcome.per_replicate.get("rows"))
    tables = {"areas": wanted.rows.hstack(band.drop("low_error", "high_error"))}
    if costs:
        spent = cost_tables(costs, axes, central, outcome.cost_variance, outcome.per_replicate.get("costs"))
        tables |= {f"area_{name}": table for name, table in spent.items()}
    if capacity and capacity.by_area:
        need = need_of(capacity, axes, costs, outcome)
        tables["area_capacity"] = capacity_table(capacity, axes.years, capacity.by_area[area.name], need)
    return tables

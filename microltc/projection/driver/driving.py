"""The driver itself: a job's parts, under its variants, become their total and their own tables."""

import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce

from microltc.base.axes import Ints
from microltc.execution.checkpoints import Accumulated, CheckpointedAccumulator, Progress
from microltc.projection.driver.batches import Results, batch_size, in_batches, within
from microltc.projection.driver.jobs import Job, Part
from microltc.projection.driver.outcomes import Figures, Outcome, outcome_of
from microltc.projection.driver.parts import Parts
from microltc.projection.driver.precision import PrecisionTarget, precision_reached
from microltc.projection.driver.preparing import Batch
from microltc.projection.driver.replicates import Simulated, produce_replicates
from microltc.projection.driver.sources import pooled_need_by_source
from microltc.projection.person_years.totals import numbers_in_sums
from microltc.projection.spending.amounts import MEASURES
from microltc.projection.statistics.check import CheckStatistics
from microltc.projection.statistics.designs import LocalWalks


def _no_tables(part: Part, outcomes: list[Outcome]) -> Results:
    return Results({}, outcomes)


@dataclass(frozen=True)
class PartTables:
    """How a part's outcomes [variant] become tables of its own, before they are added to the total and let go."""

    make: Callable[[Part, list[Outcome]], Results] = _no_tables
    rows: Ints | None = None  # the flattened cells that `make` needs of each replicate


def drive(
    job: Job,
    parts: Parts,
    replicates: int,
    accumulator: CheckpointedAccumulator,
    tables: PartTables | None = None,
    precision: PrecisionTarget | None = None,
) -> Results:
    """With no replicates this is the exact projection. With a `precision` there are as many more as that takes."""
    plan = _Plan(job, parts, tables or PartTables(), [replicates])
    if precision is None:
        results = _all_parts(plan, accumulator)
    else:
        plan = replace(plan, counts=precision.counts(replicates), precision=precision.share)
        results = _until_precise(plan, accumulator) if parts.are_areas else _all_parts(plan, accumulator)
    total = results.outcomes[0]
    if total.detail is None or total.detail.need_by_source is not None:
        return results
    need = pooled_need_by_source(job, total.central, total.replicates, accumulator.workers)
    return replace(results, outcomes=[replace(total, detail=replace(total.detail, need_by_source=need))])


@dataclass(frozen=True)
class _Plan:
    job: Job
    parts: Parts
    tables: PartTables
    counts: Sequence[int]  # of replicates; the first at which the band is known to `precision` is the last
    precision: float = 0.0

    @property
    def bytes_for_a_part(self) -> int:
        axes = self.job.axes
        services = len(self.job.costs.services) + 1 if self.job.costs else 0
        services += len(self.job.resources) + 1 if self.job.resources else 0
        numbers = (axes.steps + 2) * (len(axes.tallies.names) + 2 * len(MEASURES) * services)
        if self.tables.rows is not None:
            numbers += len(self.tables.rows)
        if self.job.rules:
            numbers += numbers_in_sums(axes, len(self.job.rules.totals))
        return 8 * numbers * self.counts[-1] * len(self.job.variants)

    def is_precise(self, figures: Figures, local: LocalWalks | None) -> bool:
        return precision_reached(self.job, figures, local) <= self.precision


def _all_parts(plan: _Plan, accumulator: CheckpointedAccumulator) -> Results:
    work = partial(_simulated_batch if plan.counts[-1] else _projected_batch, plan)
    size = batch_size(plan.bytes_for_a_part)
    return in_batches(plan.parts.names, size, work, accumulator, plan.counts[-1], len(plan.job.variants))


def _until_precise(plan: _Plan, accumulator: CheckpointedAccumulator) -> Results:
    """A batch is let go once it is done, so more replicates mean running every part again.

    To make that rare, their number is first found on the parts pooled, which have the same draws of the inputs.
    """
    folder = accumulator.folder
    begun = [count for count in plan.counts if folder and (folder / f"replicates-{count}").exists()]
    first = begun[-1] if begun else _replicates_for_the_pooled(plan, accumulator)
    resumed = 0
    for count in plan.counts[plan.counts.index(first) :]:
        for_count = within(accumulator, f"replicates-{count}", accumulator.progress)
        results = _all_parts(replace(plan, counts=[count]), for_count)
        resumed += results.resumed
        total = results.outcomes[0]
        if total.figures and plan.is_precise(total.figures, total.local_walks):
            break
    return replace(results, resumed=resumed)


def _replicates_for_the_pooled(plan: _Plan, accumulator: CheckpointedAccumulator) -> int:
    pooled = replace(plan, parts=Parts.lone(plan.job), tables=PartTables())
    trial = within(accumulator, "pooled", _standing_still(accumulator.progress))
    return _all_parts(pooled, trial).outcomes[0].replicates


def _standing_still(progress: Progress | None) -> Progress | None:
    if progress is None:
        return None
    return lambda _, total: progress(0, total)


def _simulated_batch(plan: _Plan, names: Sequence[str], accumulator: CheckpointedAccumulator) -> Results:
    parts = [plan.parts.part(name) for name in names]
    splits_variance = not (plan.parts.are_areas and plan.parts.share_all_draws)
    batch = Batch(plan.job, parts, plan.parts.common_emigration, plan.tables.rows, splits_variance)

    def is_enough(so_far: Accumulated) -> bool:
        figures = Simulated.of(so_far).figures.at(slice(None), 0, 0)
        return plan.is_precise(figures, plan.job.local_walks(parts[0], so_far.done))

    simulated = Simulated.of(accumulator.accumulate_until(partial(produce_replicates, batch), plan.counts, is_enough))
    tasks = (
        (part, simulated.figures.at(slice(None), slice(None), number), simulated.check.at(slice(None), number))
        for number, part in enumerate(parts)
    )
    results = _added(accumulator.workers.local.map(_part_results, (plan.job, plan.tables), tasks))
    return replace(results, outcomes=[replace(outcome, detail=simulated.detail) for outcome in results.outcomes])


def _projected_batch(plan: _Plan, names: Sequence[str], accumulator: CheckpointedAccumulator) -> Results:
    """Progress counts the parts."""
    all_parts = len(plan.parts.names)

    def reported(by_part: Iterator[Results]) -> Iterator[Results]:
        for done, results in enumerate(by_part, start=1):
            yield results
            if accumulator.progress:
                accumulator.progress(done / len(names) * all_parts, all_parts)

    tasks = [(plan.parts.part(name), None, None) for name in names]
    return _added(reported(accumulator.workers.map(_part_results, (plan.job, plan.tables), tasks)))


def _added(by_part: Iterator[Results]) -> Results:
    total: Results = reduce(operator.add, by_part)
    return replace(total, tables={name: table.rechunk() for name, table in total.tables.items()})


def _part_results(
    shared: tuple[Job, PartTables], part: Part, figures: Figures | None, check: CheckStatistics | None
) -> Results:
    """`figures` are [replicate, variant, ...], and `check` is [variant, ...]."""
    job, tables = shared
    outcomes = []
    for number, variant in enumerate(job.variants):
        its_figures = figures and figures.at(slice(None), number)
        its_check = check and check.at(number)
        outcomes.append(outcome_of(job, part.under(variant), variant, its_figures, its_check))
    results = tables.make(part, outcomes)
    return replace(results, outcomes=[_without_rows(outcome) for outcome in results.outcomes])


def _without_rows(outcome: Outcome) -> Outcome:
    if outcome.figures is None:
        return outcome
    return replace(outcome, figures=replace(outcome.figures, rows=None))

"""The driver itself: a job's parts, under its variants, become their total and their own tables."""

import math
import operator
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Literal

from microltc.base.axes import Ints
from microltc.execution.checkpoints import Accumulated, CheckpointedAccumulator, Progress
from microltc.projection.driver.batches import Results, batch_size, in_batches, within
from microltc.projection.driver.jobs import Job, Part
from microltc.projection.driver.outcomes import Figures, Outcome, Subgroups, outcome_of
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
    of_subgroup: Callable[[Part, Outcome], Outcome] | None = None  # what is worked out before subgroups are added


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
        if axes.is_by_subgroup:
            numbers += math.prod(axes.shape)
        return 8 * numbers * self.counts[-1] * len(self.job.variants) * self.parts.subgroups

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
    if plan.job.axes.subgroups:  # everybody together is no part that the job's tallies fit
        return plan.counts[0]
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
    simulated_parts = [member for part in parts for member in part.simulated]
    batch = Batch(plan.job, simulated_parts, plan.parts.common_emigration, plan.tables.rows, splits_variance)

    def is_enough(so_far: Accumulated) -> bool:
        figures = Figures.combined(lambda values: values[:, 0].sum(1), [Simulated.of(so_far).figures])
        return plan.is_precise(figures, plan.job.local_walks(parts[0], so_far.done))

    simulated = Simulated.of(accumulator.accumulate_until(partial(produce_replicates, batch), plan.counts, is_enough))
    size = plan.parts.subgroups
    members = [slice(first, first + size) for first in range(0, len(simulated_parts), size)]
    tasks = (
        (part, simulated.figures.at(slice(None), slice(None), its), simulated.check.at(slice(None), its))
        for part, its in zip(parts, members, strict=True)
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
    """`figures` are [replicate, variant, subgroup, ...], and `check` is [variant, subgroup, ...]."""
    job, tables = shared
    outcomes = []
    for number, variant in enumerate(job.variants):
        members = [member.under(variant) for member in part.simulated]
        by_member = []
        for position, member in enumerate(members):
            its_figures = figures and figures.at(slice(None), number, position)
            outcome = outcome_of(job, member, variant, its_figures, check and check.at(number, position))
            by_member.append(tables.of_subgroup(member, outcome) if tables.of_subgroup else outcome)
        subgroups = Subgroups.of(job.axes, members, by_member) if job.axes.is_by_subgroup else None
        outcomes.append(
            replace(Outcome.total([_without(outcome, "by_level") for outcome in by_member]), subgroups=subgroups)
        )
    # All variants and subgroups have the same walk.
    outcomes[0] = replace(outcomes[0], local_walks=job.local_walks(part, outcomes[0].replicates))
    results = tables.make(part, outcomes)
    return replace(results, outcomes=[_without(outcome, "rows") for outcome in results.outcomes])


def _without(outcome: Outcome, figure: Literal["rows", "by_level"]) -> Outcome:
    if outcome.figures is None:
        return outcome
    return replace(outcome, figures=replace(outcome.figures, **{figure: None}))  # type: ignore[arg-type]

"""A batch's replicates: each is simulated, checked, and scaled from its sample to everyone."""

from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from microltc.base.axes import Floats, Ints
from microltc.engines.counts import simulate_counts
from microltc.engines.lives import shards, simulate_lives
from microltc.engines.streams import Stream, generator
from microltc.execution.checkpoints import Accumulated, ReplicateResult
from microltc.execution.workers import Workers
from microltc.projection.driver.outcomes import Detail, Figures
from microltc.projection.driver.preparing import Batch, Prepared
from microltc.projection.driver.tracing import rule_sums
from microltc.projection.statistics.bands import redraw_sparse_cells, rescale
from microltc.projection.statistics.check import CheckStatistics, check_statistics

Shard = tuple[int, int]


@dataclass(frozen=True)
class Simulated:
    """One replicate of one part under one variant, or many replicates of a batch.

    A batch's figures are [replicate, variant, part, ...]. Its check is [variant, part, ...], added up over the
    replicates, and its detail is [replicate, ...], added up over the parts.
    """

    figures: Figures
    check: CheckStatistics
    detail: Detail | None

    @classmethod
    def of(cls, accumulated: Accumulated) -> "Simulated":
        figures = Figures.from_arrays(accumulated.per_replicate, "figures")
        check = CheckStatistics.from_arrays(accumulated.summed, "check")
        assert figures is not None and check is not None
        return cls(figures, check, Detail.from_arrays(accumulated.per_replicate, "detail"))


def produce_replicates(batch: Batch, numbers: range, workers: Workers) -> Iterator[ReplicateResult | float]:
    """The replicates in order. A lone part with very many lives is cut into shards, which report their progress."""
    job = batch.job
    if job.engine == "lives" and len(batch.parts) == 1:
        samples = [setting.parts[0].sample for setting in batch.settings]
        by_variant = [shards(sample.count, job.axes.steps, workers.batch_factor) for sample in samples]
        if max(map(len, by_variant)) > 1:
            yield from _in_shards(batch, by_variant, numbers, workers)
            return
    yield from workers.map(simulate_replicate, batch, ((number,) for number in numbers))


def simulate_replicate(batch: Batch, replicate: int) -> ReplicateResult:
    """Every part under every variant."""
    variants = range(len(batch.job.variants))
    return _gathered(_simulate_variant(batch, variant, replicate) for variant in variants)


def _simulate_variant(batch: Batch, variant: int, replicate: int) -> Iterator[Simulated]:
    job = batch.job
    is_always_the_same = len(batch.parts) == 1 and not job.uncertainty.sources
    parts = [batch.remembered(variant, replicate)] if is_always_the_same else batch.prepared(variant, replicate)
    for prepared in parts:
        part = prepared.part
        if job.engine == "counts":
            tally = simulate_counts(prepared.schedule, job.axes.tallies, part.seed, replicate)
        else:
            tally = simulate_lives(prepared.schedule, job.axes.tallies, part.sample.count, part.seed, replicate)
        yield _measured(batch, prepared, replicate, tally)


def _in_shards(
    batch: Batch, by_variant: list[list[Shard]], numbers: range, workers: Workers
) -> Iterator[ReplicateResult | float]:
    pieces = [(variant, shard) for variant, its_shards in enumerate(by_variant) for shard in its_shards]
    tasks = ((number, *piece) for number in numbers for piece in pieces)
    with closing(workers.map(_simulate_shard, batch, tasks)) as answers:  # type: ignore[type-var]
        for number in numbers:
            simulated = []
            done = 0
            for variant, its_shards in enumerate(by_variant):
                tally = np.zeros(batch.job.axes.tally_shape, dtype=np.int64)
                for cohorts, counted in islice(answers, len(its_shards)):
                    tally[cohorts] += counted
                    yield done / len(pieces)
                    done += 1
                simulated.append([_measured(batch, batch.remembered(variant, number), number, tally)])
            yield _gathered(simulated)


def _simulate_shard(batch: Batch, replicate: int, variant: int, shard: Shard) -> tuple[tuple[Ints, ...], Ints]:
    """The few cohorts that the shard holds, and their tallies."""
    prepared = batch.remembered(variant, replicate)
    part = prepared.part
    tally = simulate_lives(prepared.schedule, batch.job.axes.tallies, part.sample.count, part.seed, replicate, shard)
    cohorts = np.nonzero(tally.any(axis=(2, 3)))
    return cohorts, tally[cohorts]


def _gathered(by_variant: Iterable[Iterable[Simulated]]) -> ReplicateResult:
    figures = []
    checks = []
    details = []
    for parts in map(list, by_variant):
        figures.append(Figures.stacked([part.figures for part in parts]))
        checks.append(CheckStatistics.stacked([part.check for part in parts]))
        details += [part.detail for part in parts if part.detail]
    per_replicate = Figures.stacked(figures).to_arrays("figures")
    if details:
        per_replicate |= Detail.total(details).to_arrays("detail")
    return ReplicateResult(per_replicate, CheckStatistics.stacked(checks).to_arrays("check"))


def _measured(batch: Batch, prepared: Prepared, replicate: int, tally: Ints) -> Simulated:
    """Check a replicate's tallies, and scale them to all the part's people."""
    axes = batch.job.axes
    sample = prepared.part.sample
    entered = prepared.schedule.entrants.with_count(sample.count)
    check = check_statistics(axes, tally, prepared.sampled, entered)
    life_years = tally[:, :, :-1, axes.index("alive")].sum() + entered.count[entered.moment % 2 == 1].sum()
    by_cohort = rescale(tally, prepared.everyone, prepared.sampled, sample.fraction)
    accounts = prepared.ledger.accounts(by_cohort, total_only=batch.job.is_paired)
    if batch.job.is_paired:
        by_level = axes.by_shown_level(axes.cells(by_cohort)[:, -1:, -1:]) if axes.is_by_subgroup else None
        return Simulated(Figures(by_cohort.sum(axis=(0, 1)), life_years, accounts, by_level=by_level), check, None)

    detail = _detail(batch, prepared, replicate, axes.cells(by_cohort), check)
    figures = Figures(detail.cells[:, -1, -1], life_years, accounts, prepared.ledger.accounts(prepared.everyone.mean))
    if axes.is_by_subgroup:
        figures = replace(figures, by_level=axes.by_shown_level(detail.cells))
    if batch.rows is not None:
        figures = replace(figures, rows=detail.cells.ravel()[batch.rows])
    if batch.job.rules and batch.job.rules.totals:
        figures = replace(figures, rules=rule_sums(batch.job, prepared, replicate))
    return Simulated(figures, check, detail)


def _detail(batch: Batch, prepared: Prepared, replicate: int, cells: Floats, check: CheckStatistics) -> Detail:
    axes = batch.job.axes
    mean = axes.cells(prepared.everyone.mean)
    variance = axes.cells(prepared.everyone.variance)
    rng = generator(prepared.part.seed, replicate, Stream.SPARSE_CELLS)
    return Detail(
        cells=redraw_sparse_cells(cells, mean, variance, check.variance, rng),
        counts=np.maximum(cells[:, :2, :, : len(axes.states)], 0),
        chance=variance[:, -1, -1, axes.index("care")],
        need_by_source=prepared.need_by_source,
    )

"""One replicate's work, from its Schedule to its cells, and the running of many across workers."""

from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import islice
from typing import Any

import numpy as np

from microltc.base.axes import AGES, Floats, Ints
from microltc.engines.counts import simulate_counts
from microltc.engines.expected import Moments, exact_moments
from microltc.engines.lives import shards, simulate_lives
from microltc.engines.sampling import Sample
from microltc.engines.schedule import Schedule
from microltc.engines.streams import Stream, generator
from microltc.execution.checkpoints import Accumulated, CheckpointedAccumulator, ReplicateResult
from microltc.execution.workers import Workers
from microltc.projection.result_axes import ResultAxes, by_age, expected_in_care
from microltc.projection.spending import MEASURES, spending
from microltc.projection.statistics.band_errors import SobolDesign, relative_error
from microltc.projection.statistics.bands import redraw_sparse_cells, rescale
from microltc.projection.statistics.check import CheckStatistics, check_statistics
from microltc.scenario.building import CentralModel, build_schedule, general_course, schedule_from
from microltc.scenario.changes.stresses import Stress
from microltc.scenario.changes.uncertainty import Uncertainty
from microltc.scenario.inputs import Assumptions, Inputs
from microltc.scenario.money.costs import Costs


@dataclass(frozen=True)
class PreparedReplicate:
    """A replicate's inputs and Schedule, and the exact moments of everyone and of its sample."""

    stages: list[Assumptions]
    schedule: Schedule
    whole: Moments
    sampled: Moments
    before_drift: Floats | None = None  # the general population's shares, if drift acted on them


@dataclass(frozen=True)
class ReplicateJob:
    """All that a worker needs for any replicate. A `paired` job keeps only what a difference needs."""

    inputs: Inputs
    axes: ResultAxes
    sample: Sample
    seed: int
    engine: str = "lives"
    uncertainty: Uncertainty = field(default_factory=Uncertainty)
    costs: Costs | None = None
    stress: Stress | None = None
    paired: bool = False
    _recent: dict[int, PreparedReplicate] = field(default_factory=dict, init=False, repr=False)

    def __getstate__(self) -> dict[str, Any]:
        return {key: value for key, value in self.__dict__.items() if key != "_central"} | {"_recent": {}}

    @property
    def design(self) -> SobolDesign:
        return SobolDesign(self.seed, self.uncertainty.dimensions)

    @cached_property
    def _central(self) -> CentralModel:
        return CentralModel(self.inputs)

    def stages(self, replicate: int) -> list[Assumptions]:
        """`Uncertainty.stages`, each with whatever it shares with the central inputs at hand."""
        central, *drawn = self.uncertainty.stages(self.inputs, self.seed, replicate)
        return [central, *map(self._central.shared_with, drawn)]

    def prepare(self, replicate: int) -> PreparedReplicate:
        """Shards of one replicate, and replicates with the same inputs, share the work."""
        key = replicate if self.uncertainty.sources else 0
        found = self._recent.get(key)
        if found is None:
            found = self.prepare_afresh(replicate)
            for old in list(self._recent)[:-1]:
                self._recent.pop(old, None)
            self._recent[key] = found
        return found

    def prepare_afresh(self, replicate: int) -> PreparedReplicate:
        stages = self.stages(replicate)
        moves, general = general_course(self.inputs, stages[-1], self.stress)
        prepared = prepare_schedule(self, stages, schedule_from(self.inputs, moves, general, self.stress))
        return replace(prepared, before_drift=general.before_drift)


def prepare_schedule(job: ReplicateJob, stages: list[Assumptions], schedule: Schedule) -> PreparedReplicate:
    moments = exact_moments(schedule, job.axes.tallies, *([] if job.sample.is_everyone else [job.sample.count]))
    return PreparedReplicate(stages, schedule, moments[0], moments[-1])


def _shard(job: ReplicateJob, replicate: int, shard: tuple[int, int]) -> tuple[tuple[Any, ...], Ints]:
    """The few cohorts that the shard holds, and their tallies."""
    schedule = job.prepare(replicate).schedule
    tally = simulate_lives(schedule, job.axes.tallies, job.sample.count, job.seed, replicate, shard)
    cohorts = np.nonzero(tally.any(axis=(2, 3)))
    return cohorts, tally[cohorts]


def _whole(job: ReplicateJob, replicate: int) -> ReplicateResult:
    # A Schedule that is used once is let go at once, so that the next takes its place in the processor's cache.
    prepare = job.prepare_afresh if job.uncertainty.sources else job.prepare
    return simulate_prepared(job, replicate, prepare(replicate))


def simulate_prepared(job: ReplicateJob, replicate: int, prepared: PreparedReplicate) -> ReplicateResult:
    if job.engine == "counts":
        tally = simulate_counts(prepared.schedule, job.axes.tallies, job.seed, replicate)
    else:
        tally = simulate_lives(prepared.schedule, job.axes.tallies, job.sample.count, job.seed, replicate)
    return _finish(job, replicate, prepared, tally)


def _finish(job: ReplicateJob, replicate: int, prepared: PreparedReplicate, tally: Ints) -> ReplicateResult:
    """Check a replicate's tallies, and scale them to the whole population."""
    axes, entered = job.axes, prepared.schedule.entrants.with_count(job.sample.count)
    statistics = check_statistics(axes, tally, prepared.sampled, entered)
    stepped = tally[:, :, :-1, axes.index("alive")].sum() + entered.count[entered.moment % 2 == 1].sum()
    summed = vars(statistics) | {"life_years": np.array(stepped)}
    by_cohort = rescale(tally, prepared.whole, prepared.sampled, job.sample.fraction)
    if job.paired:
        return ReplicateResult(totals(job, by_cohort), summed)
    values = axes.cells(by_cohort)
    mean, variance = axes.cells(prepared.whole.mean), axes.cells(prepared.whole.variance)
    rng, care = generator(job.seed, replicate, Stream.SPARSE_CELLS), np.s_[:, -1, -1, axes.index("care")]
    per_replicate = {
        "cells": redraw_sparse_cells(values, mean, variance, statistics.variance, rng),
        "counts": np.maximum(values[:, :2, :, : len(axes.states)], 0),
        "need": np.array([*_need_on_the_way(job.inputs, axes, prepared), mean[care]]),
        "chance": variance[care],
    }
    if job.costs:
        per_replicate["costs"] = spending(job.costs, axes, by_cohort)
        per_replicate["exact_costs"] = spending(job.costs, axes, prepared.whole.mean)
    return ReplicateResult(per_replicate, summed)


def _need_on_the_way(inputs: Inputs, axes: ResultAxes, prepared: PreparedReplicate) -> list[Floats]:
    """[year]: the exact need with only the first of the uncertain inputs drawn, then the first two, and so on.

    Where everyone has the general population's states and deaths, the people alive are the same at all these stages,
    since mortality is drawn first. Their shares in care then give the need, without another Schedule.
    """
    stages, model = prepared.stages[1:-1], inputs.model
    if not stages or inputs.known is not None or model.carries_mortality or inputs.central.stress:
        return [expected_in_care(build_schedule(inputs, stage), model) for stage in stages]
    alive = by_age(prepared.whole.mean[..., [axes.index("alive")]])[..., 0]
    in_care, need = axes.stock_sets[axes.index("care")], []
    for stage in stages:
        shares = prepared.before_drift if stage is stages[-1] else None
        shares = general_course(inputs, stage, None)[1].shares if shares is None else shares
        need.append(np.einsum("tsa,tsa->t", np.einsum("tsak,k->tsa", shares[:, :, 1:], in_care), alive))
    return need


def totals(job: ReplicateJob, by_cohort: Floats) -> dict[str, Floats]:
    """Everyone's stocks [year, stock]; and the total cost of each year, followed by the run's present value."""
    per_replicate = {"totals": by_cohort.sum(axis=(0, 1))[:, : job.axes.tallies.stock_count]}
    if job.costs:
        total = spending(job.costs, job.axes, by_cohort)[:, -1]
        per_replicate["costs"] = np.append(
            total[:-1, MEASURES.index("cost")], total[-1, MEASURES.index("present_value")]
        )
    return per_replicate


def _run(job: ReplicateJob, numbers: range, workers: Workers) -> Iterator[ReplicateResult | float]:
    steps = job.axes.steps
    pieces = shards(job.sample.count, steps, workers.batch_factor) if job.engine == "lives" else []
    if len(pieces) <= 1:
        yield from workers.map(_whole, job, ((number,) for number in numbers))
        return
    tasks = ((number, piece) for number in numbers for piece in pieces)
    with closing(workers.map(_shard, job, tasks)) as parts:  # type: ignore[type-var]
        for number in numbers:
            tally = np.zeros((2, AGES + steps, steps + 1, job.axes.shape[-1]), dtype=np.int64)
            for done, (cohorts, part) in enumerate(islice(parts, len(pieces))):
                tally[cohorts] += part
                yield done / len(pieces)
            yield _finish(job, number, job.prepare(number), tally)


def run_replicates(
    job: ReplicateJob, replicates: int, accumulator: CheckpointedAccumulator
) -> tuple[Accumulated, CheckStatistics]:
    accumulated = accumulator.accumulate(partial(_run, job), replicates)
    return accumulated, statistics_of(accumulated.summed)


def run_to_precision(
    job: ReplicateJob, counts: Sequence[int], precision: float, accumulator: CheckpointedAccumulator
) -> Accumulated:
    """As many replicates as the first of `counts` at which the band on those in care is known to `precision`."""
    return accumulator.accumulate_until(
        partial(_run, job), counts, lambda so_far: precision_reached(job, so_far.per_replicate) <= precision
    )


def simulated_need(axes: ResultAxes, per_replicate: dict[str, Floats]) -> Floats:
    """[replicate, year]: all who need care."""
    return per_replicate["cells"][:, :, -1, -1, axes.index("care")]


def precision_reached(job: ReplicateJob, per_replicate: dict[str, Floats]) -> float:
    return relative_error(simulated_need(job.axes, per_replicate), job.design)


def statistics_of(summed: dict[str, Floats]) -> CheckStatistics:
    return CheckStatistics(**{name: each for name, each in summed.items() if name != "life_years"})

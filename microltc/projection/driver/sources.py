"""The exact need as one source of doubt after another is drawn, which splits its variance among the sources."""

from collections.abc import Sequence

import numpy as np

from microltc.base.axes import Floats, ratio
from microltc.engines.expected import Moments
from microltc.execution.workers import Workers
from microltc.projection.driver.jobs import Job
from microltc.projection.result_axes import ResultAxes, by_age
from microltc.schedules.building import CentralTransitions, schedule_course
from microltc.schedules.changes import Change, changed
from microltc.schedules.courses import Course
from microltc.schedules.inputs import Inputs
from microltc.schedules.need import expected_in_care


def need_by_source(
    inputs: Inputs,
    changes: Sequence[Change],
    axes: ResultAxes,
    mean: Floats,
    course: Course,
    central: CentralTransitions | None,
) -> Floats:
    """[source, year]: the need under the first of `changes`, then under the first two, and so on.

    `mean` [sex, cohort, year, tally] and `course` are those under them all. Where everyone has the general
    population's states and deaths, the people alive are the same at every stage, since mortality is drawn first. Their
    shares in care then give the need, without another Schedule.
    """
    need = np.empty((len(changes), axes.steps + 1))
    if not changes:
        return need
    need[-1] = mean[..., axes.index("care")].sum(axis=(0, 1))
    stages = _stages(inputs, changes[:-1])
    if not stages or inputs.known is not None or inputs.model.carries_mortality or _is_shocked(inputs):
        for source, stage in enumerate(stages):
            need[source] = expected_in_care(stage)
        return need
    alive = by_age(mean[..., [axes.index("alive")]])[..., 0]
    is_in_care = axes.stock_sets[axes.index("care")]
    for source, stage in enumerate(stages):
        shares = course.shares_before_drift if stage is stages[-1] else None
        if shares is None:
            shares = schedule_course(stage, central).general.shares
        in_care = np.einsum("tsak,k->tsa", shares[:, :, 1:], is_in_care)
        need[source] = np.einsum("tsa,tsa->t", in_care, alive)
    return need


def pooled_need_by_source(job: Job, total: Moments, replicates: int, workers: Workers) -> Floats:
    """[replicate, source, year], for parts that share all their draws.

    Only the split of the variance rests on this, so the parts are taken as one population, whose need is scaled to
    that of their `total`.
    """
    tasks = ((replicate,) for replicate in range(replicates))
    need = np.array(list(workers.map(_pooled_need, job, tasks)))
    central_need = total.mean[..., job.axes.index("care")].sum(axis=(0, 1))
    return np.asarray(need * ratio(central_need, expected_in_care(job.inputs)))


def _pooled_need(job: Job, replicate: int) -> Floats:
    stages = _stages(job.inputs, job.uncertainty.changes(job.inputs, job.seed, replicate))
    return np.array([expected_in_care(stage) for stage in stages]).reshape(len(stages), job.axes.steps + 1)


def _is_shocked(inputs: Inputs) -> bool:
    """Whether those alive may depend on the states, as they do under a stress, factors or changing levels."""
    assumptions = inputs.assumptions
    return assumptions.stress is not None or assumptions.factors is not None or inputs.model.space.levels > 1


def _stages(inputs: Inputs, changes: Sequence[Change]) -> list[Inputs]:
    return [changed(inputs, *changes[: count + 1]) for count in range(len(changes))]

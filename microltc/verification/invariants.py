"""What must hold of any model under any inputs. Each function returns what is wrong, in words, or else None."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
import polars as pl

from microltc.base.axes import SEXES, Floats, Ints
from microltc.engines.counts import simulate_counts
from microltc.engines.expected import Moments, exact_moments
from microltc.engines.lives import simulate_lives
from microltc.engines.schedule import Schedule
from microltc.projection.result_axes import FLOW_MARK, ResultAxes
from microltc.projection.statistics.check import REPLICATES_FOR_VARIANCE, check_statistics, check_table
from microltc.scenario.changes.what_if import stress_in_every_step
from microltc.schedules.building import build_schedule
from microltc.schedules.changes import Change, changed
from microltc.schedules.inputs import Inputs

_ROUNDING = 1e-9
_NUDGE = 1 + 1e-9
_EFFECT_OF_A_NUDGE = 1e-6
_FALSE_ALARM_RATE = 1e-7  # of one engine in one case
# The counts engine costs no more for more people, so it takes enough to show an error of a part in a thousand.
_COUNTED_PEOPLE = 1e10
_SIMULATED_LIVES = 200_000


@dataclass(frozen=True)
class Projection:
    """The exact projection of one set of inputs."""

    inputs: Inputs
    axes: ResultAxes
    schedule: Schedule
    seed: int = 1

    @classmethod
    def of(cls, inputs: Inputs, axes: ResultAxes, seed: int = 1) -> "Projection":
        with np.errstate(all="ignore"):  # a faulty model's NaN is reported as an invalid probability
            return cls(inputs, axes, build_schedule(inputs), seed)

    @cached_property
    def exact(self) -> Moments:
        return exact_moments(self.schedule, self.axes.tallies)[0]


def invalid_probabilities(projection: Projection) -> str | None:
    """Every probability lies from 0 to 1, and those out of a state add up to 1."""
    schedule, model = projection.schedule, projection.inputs.model
    fault = _first_invalid(schedule.moves)
    if fault is not None:
        (step, sex, row, substate), to, value = fault
        age = f"aged {row - 1}" if row else "born"
        who = f"{SEXES[sex]}s {age} in {schedule.start + step}"
        state = model.states[model.space.state[substate]]
        ends = (*model.states * schedule.levels, "emigrated", "dead")
        if to is None:
            return f"the probabilities from {state} add up to {value:.10g} for {who}"
        return f"the probability from {state} to {ends[to]} is {value:.4g} for {who}"
    fault = _first_invalid(schedule.entry_probabilities)
    if fault is not None:
        (group, *_), _, value = fault
        year = schedule.start + schedule.entrants.moment[group] // 2
        return f"the shares of the states among those who enter in {year} are no probabilities ({value:.10g})"
    return None


def _first_invalid(rows: Floats) -> tuple[tuple[int, ...], int | None, float] | None:
    """The first row that is no distribution; its entry that is no probability, if one is; and that or its sum."""
    sums = rows.reshape(-1, rows.shape[-1]) @ np.ones(rows.shape[-1])
    if rows.min(initial=0) >= -_ROUNDING and np.abs(sums - 1).max(initial=0) <= _ROUNDING:
        return None
    wrong = ~(rows >= -_ROUNDING)
    bad_row = wrong.any(-1) | ~(np.abs(sums - 1) <= _ROUNDING).reshape(rows.shape[:-1])
    at = tuple(int(i) for i in np.argwhere(bad_row)[0])
    if not wrong[at].any():
        return at, None, float(rows[at].sum())
    return at, int(wrong[at].argmax()), float(rows[at][wrong[at].argmax()])


def people_not_conserved(projection: Projection) -> str | None:
    """All who have entered a cohort are in one of the states, dead or emigrated."""
    axes = projection.axes
    groups = projection.schedule.entrants
    mean = projection.exact.mean
    exits = mean[..., axes.index(FLOW_MARK + "deaths")] + mean[..., axes.index(FLOW_MARK + "emigrants")]
    arrivals = np.zeros(exits.shape)  # [sex, cohort, year]
    np.add.at(arrivals, (groups.sex, groups.cohort, (groups.moment + 1) // 2), groups.count)
    entered = arrivals.cumsum(2)
    left = exits.cumsum(2) - exits
    for present in (mean[..., axes.index("alive")], mean[..., : len(axes.states)].sum(-1)):
        gap = entered - left - present
        wrong = ~(np.abs(gap) <= _ROUNDING * (entered + 1))  # so written that NaN is wrong too
        if wrong.any():
            year = int(wrong.any(axis=(0, 1)).argmax())
            return f"{np.abs(gap[..., year]).sum():,.4g} people are not accounted for in {axes.years[year]}"
    return None


def engines_disagree(projection: Projection) -> str | None:
    """Both simulating engines match the exact means and variances, by the check that every run has."""
    schedule, tallies, seed = projection.schedule, projection.axes.tallies, projection.seed
    counted = _with_people(schedule, _COUNTED_PEOPLE)
    if fault := _disagreement("counts", projection.axes, counted, simulate_counts(counted, tallies, seed, 0)):
        return fault
    sampled = _with_people(schedule, _SIMULATED_LIVES)
    tally = simulate_lives(sampled, tallies, sampled.entrants.count, seed, 0)
    return _disagreement("lives", projection.axes, sampled, tally)


def _with_people(schedule: Schedule, people: float) -> Schedule:
    count = schedule.entrants.count
    scaled = np.ceil(count * (people / max(count.sum(), 1))).astype(np.int64)
    return replace(schedule, entrants=schedule.entrants.with_count(scaled))


def _disagreement(engine: str, axes: ResultAxes, schedule: Schedule, tally: Ints) -> str | None:
    statistics = check_statistics(axes, tally, exact_moments(schedule, axes.tallies)[0], schedule.entrants)
    # The bounds hold for a single replicate. The number that is passed only turns on the tests of the variance.
    checks = check_table(axes, statistics, REPLICATES_FOR_VARIANCE, _FALSE_ALARM_RATE)
    failed = checks.filter(pl.col("verdict") == "failed")
    if failed.is_empty():
        return None
    check, state, place = failed.select("check", "state", "place").row(0)
    if check == "people conserved":
        return f"the {engine} engine loses or gains people"
    return f"the {engine} engine and the exact projection differ in the {check} of {state} ({place})"


def nothing_changes_something(projection: Projection) -> str | None:
    """Parameters that are set to their own values change nothing, and nor do factors a billionth from their own."""
    inputs = projection.inputs
    model = inputs.model
    stress = inputs.assumptions.stress or stress_in_every_step(inputs, {})
    for sex in range(len(SEXES)):
        model = model.with_numbers(sex, model.numbers(sex))
    # Migration is left alone, since migrants are rounded to whole people.
    nudged = replace(
        stress,
        onset=stress.onset * _NUDGE,
        recovery=stress.recovery * _NUDGE,
        mortality=stress.mortality * _NUDGE,
        extra_mortality=stress.extra_mortality * _NUDGE,
        deaths=stress.deaths * _NUDGE,
    )
    for what, change, tolerance in (
        ("setting the model's parameters to their own values", Change(model=model), _ROUNDING),
        ("a stress of one part in a billion", Change(stress=nudged), _EFFECT_OF_A_NUDGE),
    ):
        again = Projection.of(changed(inputs, change), projection.axes)
        if gap := _difference(projection.axes, projection.exact.mean, again.exact.mean, tolerance):
            return f"{what} changes {gap}"
    return None


def doubling_does_not_double(projection: Projection) -> str | None:
    """Lives are independent, so twice the people give twice the means and twice the variances."""
    inputs, people, groups = projection.inputs, projection.inputs.population, projection.schedule.entrants
    twice = replace(
        people, stock=2 * people.stock, births=2 * people.births, early=2 * people.early, late=2 * people.late
    )
    moves = Projection.of(replace(inputs, population=twice), projection.axes).schedule.moves
    # The entrants are doubled as they are, since rounding them afresh would give other groups.
    schedule = replace(projection.schedule, moves=moves, entrants=groups.with_count(2 * groups.count))
    once = projection.exact
    doubled = replace(projection, schedule=schedule).exact
    for what, before, after in (("", once.mean, doubled.mean), ("the variance of ", once.variance, doubled.variance)):
        if gap := _difference(projection.axes, before, after / 2, _ROUNDING):
            return f"with twice the people, and the counts halved again, it changes {what}{gap}"
    return None


def _difference(axes: ResultAxes, before: Floats, after: Floats, tolerance: float) -> str | None:
    """The first year's tally in which two arrays [sex, cohort, year, tally] differ by more than a share of everyone."""
    gaps = np.abs(after - before).sum(axis=(0, 1))
    wrong = ~(gaps <= tolerance * (before.sum(axis=(0, 1)).max() + 1))
    if not wrong.any():
        return None
    year, tally = np.argwhere(wrong)[0]
    name = axes.tallies.names[tally].removeprefix(FLOW_MARK)
    return f"{name} in {axes.years[year]} by {gaps[year, tally]:,.4g}"


@dataclass(frozen=True)
class Invariant:
    name: str
    fault: Callable[[Projection], str | None]
    is_costly: bool = False  # it takes several projections, so a search tries it in only some of its cases


VALID = Invariant("probabilities are valid", invalid_probabilities)
CONSERVED = Invariant("people are conserved", people_not_conserved)
ENGINES_AGREE = Invariant("the engines agree", engines_disagree, is_costly=True)
NO_CHANGE = Invariant("a change of nothing changes nothing", nothing_changes_something, is_costly=True)
DOUBLING = Invariant("doubling the people doubles the counts", doubling_does_not_double, is_costly=True)
INVARIANTS = (VALID, CONSERVED, ENGINES_AGREE, NO_CHANGE, DOUBLING)

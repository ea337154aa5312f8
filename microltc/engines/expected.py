"""The exact engine: the mean and the variance of every tally.

Lives are independent, and each adds 0 or 1 to a tally. If the N lives of a group are each still present
with chance s, and then add to the tally with chance p, they give it the mean N s p and the variance
N s p (1 - s p). Groups of a cohort whose living members have the same mix of states share p for ever, so
they are merged into a class that keeps only a = sum of N s and b = sum of N s^2. Migrants have their
cohort's mix, so there is mostly one class. This equals the recursion S' = P' S P + ... on the covariance
matrix, at the cost of a vector where that takes a matrix.
"""

from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from microltc.base.axes import Floats, Ints, Places
from microltc.base.compiled import bare_kernel, inner_loop
from microltc.base.state_space import StateSpace
from microltc.engines.schedule import Schedule, Tallies, row_of
from microltc.engines.shares import prefetch_matrix, step_shares, vector_times_matrix

_TOLERANCE = 1e-13  # two chances that are closer than this differ only by rounding


@dataclass(frozen=True)
class Moments:
    """Exact moments [sex, cohort, year, tally]. Cohorts are independent, so both add up over them."""

    mean: Floats
    variance: Floats


class _Groups(NamedTuple):
    """The entrants, as the kernel takes them."""

    first_of_cohort: Ints
    sex: Ints  # [group]
    cohort: Ints  # [group]
    moment: Ints  # [group]
    mix: Floats  # [group, substate], on entry
    lives: Floats  # [sample, group]


class _Flows(NamedTuple):
    """The moves that the flows count. Those of flow f are the terms from `first[f]` up to `first[f + 1]`."""

    first: Places  # [flow + 1]
    substate: Places  # [term]
    to: Places  # [term]


class _Work(NamedTuple):
    """The kernel's memory for the cohort in hand."""

    mix: Floats  # [class, substate], among the living
    sums: Floats  # [class, sample, (a, b)]
    stock_chances: Floats  # [stock]
    flow_chances: Floats  # [flow]
    after: Floats  # [substate]


def exact_moments(schedule: Schedule, tallies: Tallies, *samples: Ints) -> list[Moments]:
    """Return the moments for all who enter, and then for each of `samples` [group], in one pass."""
    entrants = schedule.entrants
    space = schedule.space
    lives = np.array([entrants.count, *samples], dtype=float)
    mix = np.ascontiguousarray(schedule.entry_probabilities)
    groups = _Groups(entrants.first_of_cohort, entrants.sex, entrants.cohort, entrants.moment, mix, lives)
    stocks = _stocks(tallies, space)
    most_classes = np.diff(entrants.first_of_cohort).max(initial=0)
    work = _Work(
        mix=np.zeros((most_classes, space.substates)),
        sums=np.zeros((most_classes, len(lives), 2)),
        stock_chances=np.zeros(tallies.stock_count),
        flow_chances=np.zeros(len(tallies.names) - tallies.stock_count),
        after=np.zeros(space.substates),
    )
    mean, variance = np.zeros((2, len(lives), *schedule.tally_shape(tallies)))
    moves = np.ascontiguousarray(schedule.moves)
    _project(moves, space.state, space.following, groups, stocks, _flows(tallies, space), work, mean, variance)
    return [Moments(*pair) for pair in zip(mean, variance, strict=True)]


@lru_cache(8)
def _stocks(tallies: Tallies, space: StateSpace) -> Floats:
    return tallies.stock_sets(space.states).T[space.state]


@lru_cache(8)
def _flows(tallies: Tallies, space: StateSpace) -> _Flows:
    tally, from_state, to_state = tallies.flows.T
    move, substate = np.nonzero(from_state[:, None] == space.state)
    first = np.searchsorted(tally[move], np.arange(tallies.stock_count, len(tallies.names) + 1))
    return _Flows(first.astype(np.uint64), substate.astype(np.uint64), to_state[move].astype(np.uint64))


@bare_kernel
def _project(
    moves: Floats, state_of: Ints, following: Ints, groups: _Groups, stocks: Floats, flows: _Flows, work: _Work,
    mean: Floats, variance: Floats,
) -> None:  # fmt: skip
    """Fill `mean` and `variance` [sample, sex, cohort, year, tally]. `stocks` is 0 or 1 by [substate, stock]."""
    steps = len(moves)
    stock_count = len(work.stock_chances)
    for place in range(len(groups.first_of_cohort) - 1):
        group = groups.first_of_cohort[place]
        end = groups.first_of_cohort[place + 1]
        sex = groups.sex[group]
        cohort = groups.cohort[group]
        classes = 0
        for moment in range(groups.moment[group], 2 * steps + 1):
            while group < end and groups.moment[group] == moment:
                classes = _admit(groups.mix[group], groups.lives[:, group], work, classes)
                group += 1
            year = moment // 2
            cell = (sex, cohort, year)
            if moment % 2 == 0:
                if year + 1 < steps:  # a cohort's matrices lie far apart in memory
                    prefetch_matrix(moves[year + 1, sex, row_of(cohort, year + 1, steps)])
                for k in range(classes):
                    vector_times_matrix(work.mix[k], stocks, stock_count, work.stock_chances)
                    _add_moments(work.sums[k], work.stock_chances, cell, 0, mean, variance)
                continue
            matrix = moves[year, sex, row_of(cohort, year, steps)]
            for k in range(classes):
                _fill_flow_chances(work.mix[k], matrix, flows, work.flow_chances)
                _add_moments(work.sums[k], work.flow_chances, cell, stock_count, mean, variance)
                step_shares(work.mix[k], matrix, state_of, following, work.after)
                _keep_survivors(work.after, work.mix[k], work.sums[k])


@inner_loop
def _admit(mix: Floats, lives: Floats, work: _Work, classes: int) -> int:
    """Add a group's `lives` [sample] to the class that has their `mix`, or to a new one. Return how many there are."""
    k = 0
    while k < classes and not _is_same(work.mix[k], mix):
        k += 1
    if k == classes:
        classes += 1
        for substate in range(len(mix)):
            work.mix[k, substate] = mix[substate]
        for sample in range(len(lives)):
            work.sums[k, sample, 0] = 0
            work.sums[k, sample, 1] = 0
    for sample in range(len(lives)):
        work.sums[k, sample, 0] += lives[sample]
        work.sums[k, sample, 1] += lives[sample]
    return classes


@inner_loop
def _is_same(mix: Floats, other: Floats) -> bool:
    is_same = True
    for substate in range(len(mix)):
        is_same &= abs(mix[substate] - other[substate]) < _TOLERANCE
    return is_same


@inner_loop
def _fill_flow_chances(mix: Floats, moves: Floats, flows: _Flows, chances: Floats) -> None:
    for flow in range(len(chances)):
        chance = 0.0
        for term in range(flows.first[flow], flows.first[flow + 1]):
            substate = flows.substate[term]
            chance += mix[substate] * moves[substate, flows.to[term]]
        chances[flow] = chance


@inner_loop
def _add_moments(
    sums: Floats, chances: Floats, cell: tuple[int, int, int], first_tally: int, mean: Floats, variance: Floats
) -> None:
    """Add one class to the tallies from `first_tally` on, which count each of its living members with `chances`."""
    sex, cohort, year = cell
    for sample in range(len(sums)):
        a = sums[sample, 0]
        b = sums[sample, 1]
        for i in range(len(chances)):
            p = _rounded(chances[i])
            tally = np.uint64(first_tally + i)
            mean[sample, sex, cohort, year, tally] += a * p
            variance[sample, sex, cohort, year, tally] += p * (a - b * p)


@inner_loop
def _keep_survivors(after: Floats, mix: Floats, sums: Floats) -> None:
    """Bring a class to the end of a step, from the chance [substate] that one of its lives is there `after` it."""
    survival = 0.0
    for substate in range(len(after)):
        survival += after[substate]
    if survival > 0:
        for substate in range(len(after)):
            mix[substate] = after[substate] / survival
    survival = _rounded(survival)
    for sample in range(len(sums)):
        sums[sample, 0] *= survival
        sums[sample, 1] *= survival * survival


@inner_loop
def _rounded(chance: float) -> float:
    """What is certain but for rounding is certain, so that it has no variance."""
    return chance if chance < 1 - _TOLERANCE else 1.0

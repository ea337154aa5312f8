"""The exact engine: the mean and the variance of every tally.

Lives are independent, and each adds 0 or 1 to a tally. If the N lives of a group are each still present
with chance s, and then add to the tally with chance p, they give it the mean N s p and the variance
N s p (1 - s p). Groups of a cohort whose living members have the same mix of states share p for ever, so
they are merged into a class that keeps only a = sum of N s and b = sum of N s^2. Migrants have their
cohort's mix, so there is mostly one class. This equals the recursion S' = P' S P + ... on the covariance
matrix, at the cost of a vector where that takes a matrix.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from microltc.base.axes import ROWS, Floats, Ints
from microltc.base.compiled import inlined, kernel
from microltc.engines.expected_by_duration import add_moments_by_duration
from microltc.engines.schedule import Schedule, Tallies, row_of
from microltc.engines.vectorised.small_matrices import prefetch_matrix, vector_times_matrix

_TOLERANCE = 1e-13
u64 = np.uint64


@dataclass(frozen=True)
class Moments:
    """Exact moments [sex, cohort, year, tally]. Cohorts are independent, so both add up over them."""

    mean: Floats
    variance: Floats


def exact_moments(schedule: Schedule, tallies: Tallies, *samples: Ints) -> list[Moments]:
    """The moments for all who enter, and then for each of `samples` [group], in one pass."""
    groups = schedule.entrants
    counts = np.array([groups.count, *samples], dtype=float)
    mean, variance = np.zeros((2, len(counts), *schedule.tally_shape(tallies)))
    if schedule.space.has_durations:
        add_moments_by_duration(schedule, tallies, counts, mean, variance)
        return [Moments(*pair) for pair in zip(mean, variance, strict=True)]
    flow, origin, to = tallies.flows.T
    first_term = np.searchsorted(flow, np.arange(len(tallies.names) + 1))
    stock_sets = tallies.stock_sets(schedule.states).T
    _project(
        schedule.moves.ravel(), schedule.entry_probabilities, groups.first_of_cohort, groups.sex, groups.cohort,
        groups.moment, counts, first_term, origin.astype(np.uint64), origin * (schedule.states + 2) + to,
        stock_sets.ravel(), tallies.stock_count, mean.shape, mean.ravel(), variance.ravel(),
    )  # fmt: skip
    return [Moments(*pair) for pair in zip(mean, variance, strict=True)]


@inlined
def _admit(entry_probabilities: Floats, counts: Floats, group: int, mix: Floats, sums: Floats, classes: int) -> int:
    """Add a group to the class that has its mix, or to a new one. Return the number of classes."""
    found = classes
    for candidate in range(classes):
        gap = 0.0
        for state in range(mix.shape[1]):
            gap = max(gap, abs(mix[candidate, state] - entry_probabilities[group, state]))
        if gap < _TOLERANCE:
            found = candidate
            break
    for state in range(mix.shape[1] if found == classes else 0):
        mix[found, state] = entry_probabilities[group, state]
    for size in range(len(counts)):
        for power in range(2):
            before = sums[found, size, power] if found < classes else 0.0
            sums[found, size, power] = before + counts[size, group]
    return max(classes, found + 1)


@kernel
def _project(
    moves: Floats, entry_probabilities: Floats, first_of_cohort: Ints, sex: Ints, cohort: Ints, moment: Ints,
    counts: Floats, first_term: Ints, state_of_term: NDArray[np.uint64], move_of_term: Ints, stock_sets: Floats,
    stock_count: int, shape: tuple[int, ...], flat_mean: Floats, flat_variance: Floats,
) -> None:  # fmt: skip
    """`moves` and `stock_sets` [state, stock] are flat. A flow's terms begin at `first_term`; each is a place in one
    row's matrix."""
    _, _, cohorts, years, tallies = shape
    steps, states = years - 1, entry_probabilities.shape[1]
    most, size_of_matrix = 2 * steps + states + 2, states * (states + 2)
    mix = np.zeros((most, states))  # [class, state], among the living
    sums = np.zeros((most, len(counts), 2))  # [class, sample, (a, b)]
    own, following, chances = np.zeros(states), np.zeros(states), np.zeros(tallies)
    for chain in range(len(first_of_cohort) - 1):
        group, last_group, classes = first_of_cohort[chain], first_of_cohort[chain + 1], 0
        s, c = sex[group], cohort[group]
        for now in range(moment[group], 2 * steps + 1):
            while group < last_group and moment[group] == now:
                classes = _admit(entry_probabilities, counts, group, mix, sums, classes)
                group += 1
            t, counting = now // 2, now % 2 == 0
            matrix = ((t * 2 + s) * ROWS + max(row_of(c, t, steps), 0)) * size_of_matrix
            if counting:  # a cohort's matrices lie a whole step apart
                ahead = (((t + 1) * 2 + s) * ROWS + max(row_of(c, t + 1, steps), 0)) * size_of_matrix
                prefetch_matrix(moves, ahead, size_of_matrix)
            for k in range(classes):
                for state in range(states):
                    own[state] = mix[k, state]
                first, last = (0, stock_count) if counting else (stock_count, tallies)
                if counting:
                    vector_times_matrix(own, stock_sets, 0, stock_count, stock_count, chances)
                for tally in range(stock_count, last):
                    p = 0.0
                    for term in range(first_term[u64(tally)], first_term[u64(tally + 1)]):
                        p += own[state_of_term[u64(term)]] * moves[u64(matrix + move_of_term[u64(term)])]
                    chances[u64(tally)] = p
                for size in range(len(counts)):
                    a, b = sums[k, size, 0], sums[k, size, 1]
                    cell = (((size * 2 + s) * cohorts + c) * (steps + 1) + t) * tallies
                    for tally in range(first, last):
                        p = chances[u64(tally)] if chances[u64(tally)] < 1 - _TOLERANCE else 1.0
                        flat_mean[u64(cell + tally)] += a * p
                        flat_variance[u64(cell + tally)] += p * (a - b * p)
                if counting:
                    continue
                vector_times_matrix(own, moves, matrix, states + 2, states, following)
                survival = 0.0
                for to in range(states):
                    survival += following[to]
                for to in range(states if survival > 0 else 0):
                    mix[k, to] = following[to] / survival
                survival = survival if survival < 1 - _TOLERANCE else 1.0
                for size in range(len(counts)):
                    sums[k, size, 0] *= survival
                    sums[k, size, 1] *= survival * survival

"""The exact engine's recursion where moves depend on the time in a state.

It is that of `expected`, on a mix of origins in place of states. Each origin leads to one other by staying, and
otherwise to the states at duration 0, so the work grows with the number of durations and not with its square.
"""

import numpy as np

from microltc.base.axes import Floats, Ints
from microltc.base.compiled import kernel
from microltc.engines.schedule import Schedule, Tallies, row_of

_TOLERANCE = 1e-13


def add_moments_by_duration(
    schedule: Schedule, tallies: Tallies, counts: Floats, mean: Floats, variance: Floats
) -> None:
    """Add to `mean` and `variance` [sample, sex, cohort, year, tally] those of `counts` [sample, group] lives."""
    groups, space = schedule.entrants, schedule.space
    _project(
        schedule.moves, schedule.entry_probabilities, space.state, space.following, groups.first_of_cohort,
        groups.sex, groups.cohort, groups.moment, counts, tallies.stocks, tallies.flows, mean, variance,
    )  # fmt: skip


@kernel
def _class_of(entering: Floats, mix: Floats, classes: int) -> int:
    """The class whose living members have this mix of origins, or else `classes`."""
    for candidate in range(classes):
        same = True
        for origin in range(len(entering)):
            same &= abs(mix[candidate, origin] - entering[origin]) < _TOLERANCE
        if same:
            return candidate
    return classes


@kernel
def _step(mix: Floats, moves: Floats, state_of: Ints, following: Ints, flow: Floats, after: Floats) -> float:
    """Move `mix` [origin] on by a year, in place, and fill `flow` [from, to]. Return the share that is still there."""
    flow.fill(0)
    after.fill(0)
    for origin in range(len(mix)):
        state = state_of[origin]
        for to in range(moves.shape[1] if mix[origin] > 0 else 0):
            share = mix[origin] * moves[origin, to]
            flow[state, to] += share
            if to < len(flow):
                after[following[origin] if to == state else to] += share
    survival = after.sum()
    for origin in range(len(mix) if survival > 0 else 0):
        mix[origin] = after[origin] / survival
    return float(survival) if survival < 1 - _TOLERANCE else 1.0


@kernel
def _project(
    moves: Floats, entry_probabilities: Floats, state_of: Ints, following: Ints, first_of_cohort: Ints, sex: Ints,
    cohort: Ints, moment: Ints, counts: Floats, stocks: Ints, flows: Ints, mean: Floats, variance: Floats,
) -> None:  # fmt: skip
    steps, origins, states = moves.shape[0], moves.shape[3], moves.shape[4] - 2
    mix = np.zeros((2 * steps + states + 2, origins))  # [class, origin], among the living
    present, squares = np.zeros((len(mix), len(counts))), np.zeros((len(mix), len(counts)))  # sums of N s and N s^2
    chance, held, after = np.zeros(mean.shape[4]), np.zeros(states), np.zeros(origins)
    flow = np.zeros((states, states + 2))

    for chain in range(len(first_of_cohort) - 1):
        group, classes = first_of_cohort[chain], 0
        s, c = sex[group], cohort[group]
        present.fill(0)
        squares.fill(0)
        for now in range(moment[group], 2 * steps + 1):
            while group < first_of_cohort[chain + 1] and moment[group] == now:
                k = _class_of(entry_probabilities[group], mix, classes)
                for origin in range(origins if k == classes else 0):
                    mix[k, origin] = entry_probabilities[group, origin]
                for size in range(len(counts)):
                    present[k, size] += counts[size, group]
                    squares[k, size] += counts[size, group]
                classes, group = max(classes, k + 1), group + 1
            t = now // 2
            for k in range(classes):
                chance.fill(0)
                survival = 1.0
                if now % 2:
                    survival = _step(mix[k], moves[t, s, row_of(c, t, steps)], state_of, following, flow, after)
                    for term in range(len(flows)):
                        chance[flows[term, 0]] += flow[flows[term, 1], flows[term, 2]]
                else:
                    held.fill(0)
                    for origin in range(origins):
                        held[state_of[origin]] += mix[k, origin]
                    for term in range(len(stocks)):
                        chance[stocks[term, 0]] += held[stocks[term, 1]]
                for size in range(len(counts)):
                    for tally in range(len(chance)):
                        p = chance[tally] if chance[tally] < 1 - _TOLERANCE else 1.0
                        mean[size, s, c, t, tally] += present[k, size] * p
                        variance[size, s, c, t, tally] += p * (present[k, size] - squares[k, size] * p)
                    present[k, size] *= survival
                    squares[k, size] *= survival * survival

"""The exact values of model points.

Expected cash flows come from a forward recursion over the state, the time in it, the time on claim and the steps of
benefit used. Variances and reserves of plain policies come from a backward recursion.
"""

from typing import NamedTuple

import numpy as np

from microltc.base.axes import Floats, Ints
from microltc.base.compiled import inlined, kernel
from microltc.engines.persons import EXTINCTION_PROBABILITY
from microltc.engines.policies.model_points import (
    BENEFITS,
    BENEFITS_VALUE,
    IN_FORCE,
    LEDGER_COLUMNS,
    ON_CLAIM,
    USED_UP,
    Basis,
    Course,
    ModelPoint,
    ModelPoints,
    claim_shares,
    empty_course,
    set_chances,
    set_weights,
)

u64 = np.uint64
# The columns of a profile [step, column]: the chances of being in force and on claim, and the expected shares of the
# step's benefit that is paid and of its premium that a waiver excuses.
_IN_FORCE, _ON_CLAIM, _PAID, _WAIVED = range(4)
_NEGLIGIBLE = 1e-15  # the chance of a number of claims that is not followed further
_PAIRS = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2))  # of flows


class ExpectedFlows(NamedTuple):
    ledgers: Floats  # [point, year, column]
    ends: Ints  # [point]: the step by which the cover has ended, or hardly anyone is left
    entry_discounts: Floats  # [point]


class PlainMoments(NamedTuple):
    """Of the present values of model points that have no wait and no limit."""

    mean: Floats  # [point, flow]
    covariance: Floats  # [point, flow, flow]
    largest: Floats  # [point, flow]: what no life can exceed
    future: Floats  # [year, state, flow], for the last point: the value then of what is still to come


@kernel
def expected_flows(basis: Basis, points: ModelPoints, runs: Ints, years: int) -> ExpectedFlows:
    """The exact ledgers of the first `years`. The points from one of `runs` to the next differ in weights alone.

    Limits in money are not followed. Beside a limit over all claims, a limit for each claim must be in whole steps,
    and so must the wait then.
    """
    steps = years * basis.steps_per_year
    ledgers = np.zeros((len(points), years, LEDGER_COLUMNS))
    ends, entry_discounts = np.zeros(len(points), np.int64), np.zeros(len(points))
    course, profile = empty_course(steps), np.zeros((steps, 4))
    for run in range(len(runs) - 1):
        end = points[runs[run]].entry  # not a literal 0, for which Numba would compile `_follow` once more
        for i in range(runs[run], runs[run + 1]):
            end = max(end, min(points[i].end, steps))
        set_chances(basis, points[runs[run]], end, course)
        end = _follow(basis, points[runs[run]], end, course, profile)
        for i in range(runs[run], runs[run + 1]):
            ends[i] = min(points[i].end, end)
            set_weights(basis, points[i], ends[i], course)
            _weigh(basis, points[i], ends[i], course, profile, ledgers[i])
            entry_discounts[i] = course.discount[points[i].entry] if ends[i] > points[i].entry else 0.0
    return ExpectedFlows(ledgers, ends, entry_discounts)


@kernel
def _follow(basis: Basis, point: ModelPoint, end: int, course: Course, profile: Floats) -> int:
    """Fill `profile`, and return the step at which it stops."""
    moves, benefit, tracked, steps = basis.moves, basis.benefit, basis.tracked, end - point.entry
    # Time on claim is followed for as long as it changes a payment. A claim that is open at entry may be part of the
    # way through a step, so it has a clock of its own.
    reach = point.wait + point.claim_steps
    last_clock = int(np.ceil(reach if reach < steps else min(point.wait, steps)))
    open_claim = last_clock + 1
    layers = int(np.ceil(point.steps_left)) + 1 if point.steps_left < steps else 1
    # Where a wait ends within a step, each claim also uses the rest of that step. A `tally` is twice the number of such
    # parts, plus 1 for that of the open claim, which has a size of its own.
    most_parts = _most_part_steps(point, steps) if layers > 1 else 0
    tallies = 2 * (most_parts + 1) if layers > 1 and (most_parts > 0 or point.time_on_claim % 1 > 0) else 1
    part, open_part, least = np.ceil(point.wait) - point.wait, 0.0, _NEGLIGIBLE if tallies > 1 else 0.0
    # The chances are [now or next, place, whole steps of benefit used]. A place is a tally, a clock, a time in a state,
    # and a state.
    states, holds, clocks = len(benefit), _holds(basis), open_claim + 1
    chances = np.zeros((2, tallies * clocks * holds * states, layers))
    occupied, counts = np.zeros(chances.shape[:2], np.int64), np.zeros(2, np.int64)
    is_occupied = np.zeros(chances.shape[:2], np.bool_)
    clock = open_claim if point.time_on_claim > 0 else 0
    occupied[0, 0] = (clock * holds + min(point.time_in_state, tracked[point.state])) * states + point.state
    chances[0, occupied[0, 0], 0], counts[0] = 1.0, 1
    for t in range(point.entry, end):
        now, then = u64((t - point.entry) % 2), u64((t - point.entry + 1) % 2)
        in_force = on_claim = paid = waived = 0.0
        counts[then] = 0
        for place in occupied[now, : counts[now]]:
            here, (rest, state) = u64(place), divmod(place, states)
            clock, held = divmod(rest, holds)
            tally, clock = divmod(clock, clocks) if tallies > 1 else (0, clock)
            present = 0.0
            for used in range(layers):
                present += chances[now, here, u64(used)]
            in_force += present
            if benefit[state] > 0:
                due, covered = claim_shares(
                    point, point.time_on_claim + t - point.entry if clock == open_claim else clock
                )
                on_claim, waived = on_claim + present, waived + due * present
                if covered > 0:
                    left = point.steps_left - (tally >> 1) * part - (tally & 1) * open_part
                    paid += benefit[state] * _use_benefit(point, chances[now, here], left, covered)
                if tallies > 1 and USED_UP < covered < 1 - USED_UP:
                    if clock == open_claim:
                        tally, open_part = 1, covered
                    elif tally >> 1 < most_parts:
                        tally += 2
            next_clock = clock + (benefit[state] > 0 and clock < last_clock)
            cell, kept = u64(course.cells[t]), course.kept[int(benefit[state] > 0), t]
            duration = _duration(basis, held, t - point.entry)
            for to in range(states if present > least else 0):
                chance = kept * moves[cell, duration, u64(state), u64(to)]
                if chance <= 0:
                    continue
                next_held = min(held + 1, tracked[state]) if to == state else 0
                history = tally * clocks + (next_clock if benefit[u64(to)] > 0 else 0)
                there = u64((history * holds + next_held) * states + to)
                if not is_occupied[then, there]:
                    is_occupied[then, there], occupied[then, counts[then]] = True, there
                    counts[then] += 1
                if layers == 1:  # far quicker than a loop of one turn
                    chances[then, there, 0] += chance * present
                else:
                    for used in range(layers):
                        chances[then, there, u64(used)] += chance * chances[now, here, u64(used)]
            chances[now, here], is_occupied[now, here] = 0.0, False
        if in_force < EXTINCTION_PROBABILITY:
            return t
        profile[t, _IN_FORCE], profile[t, _ON_CLAIM], profile[t, _PAID], profile[t, _WAIVED] = (
            in_force, on_claim, paid, waived,
        )  # fmt: skip
    return end


@inlined
def _duration(basis: Basis, held: int, elapsed: int) -> np.uint64:
    """A life has moved in after entry if it has `held` its state for fewer steps than have `elapsed` since then."""
    return u64(min(basis.duration_at[int(held < elapsed), held], basis.moves.shape[1] - 1))


@inlined
def _holds(basis: Basis) -> int:
    """How many times in a state are told apart. A loop compiles a second faster than the array's own maximum."""
    most = 0
    for steps in basis.tracked:
        most = max(most, steps)
    return most + 1


@inlined
def _most_part_steps(point: ModelPoint, steps: int) -> int:
    """How many claims can count against the limit with the part of a step in which their wait ends."""
    part = np.ceil(point.wait) - point.wait
    return int(min(np.ceil(point.steps_left / part), steps / (np.ceil(point.wait) + 1) + 1)) if part > 0 else 0


@inlined
def _use_benefit(point: ModelPoint, chances: Floats, left: float, covered: float) -> float:
    """Pay the `covered` share of a step to `chances` [whole steps used], and return how much the limit allows.

    `left` is what remains of the limit before those steps. A whole step moves the chances on, in place.
    """
    allowed, last = 0.0, len(chances) - 1
    if last == 0:
        return float(chances[0] * min(left, covered))
    for used in range(last):
        allowed += chances[used] * min(max(left - used, 0.0), covered)
        if point.ends_at_limit and left - used - covered <= USED_UP:
            chances[used] = 0.0
    if covered >= 1 - USED_UP:
        chances[last] += chances[last - 1]
        for used in range(last - 1, 0, -1):
            chances[used] = chances[used - 1]
        chances[0] = 0.0
    return float(allowed)


@inlined
def _weigh(basis: Basis, point: ModelPoint, end: int, course: Course, profile: Floats, ledger: Floats) -> None:
    part = 1 / basis.steps_per_year
    for t in range(point.entry, end):
        year = basis.whole_years[t]
        if t == year * basis.steps_per_year:
            ledger[year, IN_FORCE], ledger[year, ON_CLAIM] = profile[t, _IN_FORCE], profile[t, _ON_CLAIM]
        paying = max(profile[t, _IN_FORCE] - point.waiver * profile[t, _WAIVED], 0.0) * (t < point.premium_end)
        flows = (profile[t, _PAID] * course.growth[t], profile[t, _IN_FORCE], paying)
        for flow in range(3):
            ledger[year, BENEFITS + flow] += part * flows[flow]
            ledger[year, BENEFITS_VALUE + flow] += part * flows[flow] * course.discount[t]


@kernel
def plain_moments(basis: Basis, points: ModelPoints, years: int) -> PlainMoments:
    """The exact moments, as if the points had no wait and no limit. Each must end within `years`."""
    states, part = len(basis.benefit), 1 / basis.steps_per_year
    mean, largest = np.zeros((len(points), 3)), np.zeros((len(points), 3))
    covariance, future = np.zeros((len(points), 3, 3)), np.zeros((years, states, 3))
    course = empty_course(years * basis.steps_per_year)
    # [now or next, time in the state, state, column]: the three means, and then the means of the products of `_PAIRS`
    moments = np.zeros((2, _holds(basis), states, 9))
    for i in range(len(points)):
        point = points[i]
        set_chances(basis, point, point.end, course)
        set_weights(basis, point, point.end, course)
        moments[:] = 0
        for t in range(point.end - 1, point.entry - 1, -1):
            _step_back(basis, point, t, course, moments)
            largest[i, 0] += part * course.discount[t] * course.growth[t]
            largest[i, 1] += part * course.discount[t]
            largest[i, 2] += part * course.discount[t] * (t < point.premium_end)
            if i == len(points) - 1 and t % basis.steps_per_year == 0:
                for state in range(states):
                    for flow in range(3):
                        future[basis.whole_years[t], state, flow] = moments[t % 2, 0, state, flow] / course.discount[t]
        found = moments[point.entry % 2, min(point.time_in_state, basis.tracked[point.state]), point.state]
        for pair in range(len(_PAIRS)):
            one, other = _PAIRS[pair]
            mean[i, one] = found[one]
            covariance[i, one, other] = covariance[i, other, one] = found[3 + pair] - found[one] * found[other]
    return PlainMoments(mean, covariance, largest, future)


@inlined
def _step_back(basis: Basis, point: ModelPoint, t: int, course: Course, moments: Floats) -> None:
    moves, now, then, cell = basis.moves, u64(t % 2), u64((t + 1) % 2), u64(course.cells[t])
    cover = course.discount[t] / basis.steps_per_year
    for state in range(len(basis.benefit)):
        on_claim = basis.benefit[state] > 0
        benefit, kept = cover * course.growth[t] * basis.benefit[state], course.kept[int(on_claim), t]
        premium = cover * (t < point.premium_end and not (on_claim and point.waiver))
        for held in range(basis.tracked[state] + 1):
            duration = _duration(basis, held, t - point.entry)
            # Of what comes after this step: b, c and p are benefits, cover and premiums, and two letters a product.
            b = c = p = bb = bc = bp = cc = cp = pp = 0.0
            for to in range(len(basis.benefit)):
                chance = kept * moves[cell, duration, u64(state), u64(to)]
                later = moments[then, u64(min(held + 1, basis.tracked[state]) if to == state else 0), u64(to)]
                b, c, p = b + chance * later[0], c + chance * later[1], p + chance * later[2]
                bb, bc, bp = bb + chance * later[3], bc + chance * later[4], bp + chance * later[5]
                cc, cp, pp = cc + chance * later[6], cp + chance * later[7], pp + chance * later[8]
            found = moments[now, held, state]
            found[0], found[1], found[2] = benefit + b, cover + c, premium + p
            found[3] = bb + benefit * (benefit + 2 * b)
            found[4] = bc + benefit * (cover + c) + cover * b
            found[5] = bp + benefit * (premium + p) + premium * b
            found[6] = cc + cover * (cover + 2 * c)
            found[7] = cp + cover * (premium + p) + premium * c
            found[8] = pp + premium * (premium + 2 * p)

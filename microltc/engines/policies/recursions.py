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
    BENEFIT_FLOW,
    BENEFITS,
    BENEFITS_VALUE,
    COVER_FLOW,
    DEATH_FLOW,
    DEATHS,
    DEATHS_VALUE,
    IN_FORCE,
    LEDGER_COLUMNS,
    ON_CLAIM,
    POINT_FLOW_COUNT,
    PREMIUM_FLOW,
    USED_UP,
    Basis,
    ModelPoint,
    ModelPoints,
    Timeline,
    chance_of_death,
    claim_shares,
    empty_timeline,
    held_on_entering,
    set_chances,
    set_weights,
)

u64 = np.uint64
# The columns of a profile [step, column]: the chances of being in force and on claim, the expected shares of the
# step's benefit that is paid and of its premium that a waiver excuses, and the chance of dying in force.
_IN_FORCE, _ON_CLAIM, _PAID, _WAIVED, _DYING = range(5)
_NEGLIGIBLE = 1e-15  # the chance of a number of claims that is not followed further
_PAIRS = ((0, 0), (0, 1), (0, 2), (1, 1), (1, 2), (2, 2), (0, 3), (1, 3), (2, 3), (3, 3))  # of flows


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
    ends = np.zeros(len(points), np.int64)
    entry_discounts = np.zeros(len(points))
    timeline = empty_timeline(steps)
    profile = np.zeros((steps, 5))
    for run in range(len(runs) - 1):
        shared = points[runs[run]]
        end = shared.entry  # not a literal 0, for which Numba would compile `_follow` once more
        counts_deaths = shared.pays_on_death
        for i in range(runs[run], runs[run + 1]):
            end = max(end, min(points[i].end, steps))
            counts_deaths = max(counts_deaths, points[i].pays_on_death)
        set_chances(basis, shared, end, timeline)
        end = _follow(basis, shared, end, counts_deaths, timeline, profile)
        for i in range(runs[run], runs[run + 1]):
            ends[i] = min(points[i].end, end)
            set_weights(basis, points[i], ends[i], timeline)
            _weigh(basis, points[i], ends[i], timeline, profile, ledgers[i])
            if ends[i] > points[i].entry:
                entry_discounts[i] = timeline.discount[points[i].entry]
    return ExpectedFlows(ledgers, ends, entry_discounts)


@kernel
def _follow(basis: Basis, point: ModelPoint, end: int, counts_deaths: int, timeline: Timeline, profile: Floats) -> int:
    """Fill `profile` by the forward recursion, and return the step at which it stops.

    It carries the chance of each *place*, by the whole steps of benefit that are used. A place numbers four things:

    - the state, and the steps for which it has been `held`;
    - a `clock` of the time on claim, for as long as that changes a payment. A claim that is open at entry may have
      begun within a step, so it has a clock of its own, `open_claim`;
    - `fractions`. Where a wait ends within a step, each claim uses a fraction of a step too. `fractions` is twice the
      number of such claims, plus 1 for the open claim, whose fraction has a size of its own.
    """
    moves, benefit, tracked = basis.moves, basis.benefit, basis.tracked
    steps = end - point.entry
    states = len(benefit)
    holds = _holds(basis)

    claim_reach = point.wait + point.claim_steps
    last_clock = int(np.ceil(claim_reach if claim_reach < steps else min(point.wait, steps)))
    open_claim = last_clock + 1
    clocks = open_claim + 1

    layers = 1  # how many numbers of whole steps used are told apart
    most_fractions = 0
    if point.steps_left < steps:
        layers = int(np.ceil(point.steps_left)) + 1
    if layers > 1:
        most_fractions = _most_fractions(point, steps)
    has_fractions = layers > 1 and (most_fractions > 0 or point.time_on_claim % 1 > 0)
    fraction = np.ceil(point.wait) - point.wait
    open_fraction = 0.0
    least_followed = _NEGLIGIBLE if has_fractions else 0.0

    places = clocks * holds * states
    if has_fractions:
        places *= 2 * (most_fractions + 1)
    # The first axis takes turns at being this step and the next. Few places are occupied, so those are listed.
    chances = np.zeros((2, places, layers))
    occupied = np.zeros((2, places), np.int64)
    occupied_count = np.zeros(2, np.int64)
    is_occupied = np.zeros((2, places), np.bool_)

    clock = open_claim if point.time_on_claim > 0 else 0
    first_place = (clock * holds + min(point.time_in_state, tracked[point.state])) * states + point.state
    chances[0, first_place, 0] = 1.0
    occupied[0, 0] = first_place
    occupied_count[0] = 1

    for t in range(point.entry, end):
        now = u64((t - point.entry) % 2)
        then = u64((t - point.entry + 1) % 2)
        cell = u64(timeline.cells[t])
        in_force = on_claim = paid = waived = dying = 0.0
        held_on_recovery = held_on_entering(basis, point, 0, t + 1)
        occupied_count[then] = 0
        for place in occupied[now, : occupied_count[now]]:
            here = u64(place)
            rest, state = divmod(place, states)
            clock, held = divmod(rest, holds)
            fractions = 0
            if has_fractions:
                fractions, clock = divmod(clock, clocks)
            present = 0.0
            for used in range(layers):
                present += chances[now, here, u64(used)]
            in_force += present

            # Pay this step's benefit.
            is_claiming = benefit[state] > 0
            next_clock = clock
            if is_claiming:
                time_on_claim = point.time_on_claim + t - point.entry if clock == open_claim else clock
                past_wait, within_limit = claim_shares(point, time_on_claim)
                on_claim += present
                waived += past_wait * present
                if within_limit > 0:
                    left = point.steps_left - (fractions >> 1) * fraction - (fractions & 1) * open_fraction
                    paid += benefit[state] * _use_benefit(point, chances[now, here], left, within_limit)
                if has_fractions and USED_UP < within_limit < 1 - USED_UP:
                    if clock == open_claim:
                        fractions = 1
                        open_fraction = within_limit
                    elif fractions >> 1 < most_fractions:
                        fractions += 2
                if clock < last_clock:
                    next_clock += 1

            # Move on to the next step's places.
            if present > least_followed:
                kept = timeline.kept[int(is_claiming), t]
                duration = _duration(basis, held, t - point.entry)
                if counts_deaths:  # of those whose cover has not just ended at its limit
                    chance = chance_of_death(moves, cell, duration, u64(state))
                    for used in range(layers):
                        dying += chance * chances[now, here, u64(used)]
                for to_state in range(states):
                    chance = kept * moves[cell, duration, u64(state), u64(to_state)]
                    if chance <= 0:
                        continue
                    next_held = _next_held(tracked[state], state, held, to_state, held_on_recovery)
                    history = fractions * clocks + (next_clock if benefit[u64(to_state)] > 0 else 0)
                    there = u64((history * holds + next_held) * states + to_state)
                    if not is_occupied[then, there]:
                        is_occupied[then, there] = True
                        occupied[then, occupied_count[then]] = there
                        occupied_count[then] += 1
                    if layers == 1:  # far quicker than a loop of one turn
                        chances[then, there, 0] += chance * present
                    else:
                        for used in range(layers):
                            chances[then, there, u64(used)] += chance * chances[now, here, u64(used)]
            chances[now, here] = 0.0
            is_occupied[now, here] = False

        if in_force < EXTINCTION_PROBABILITY:
            return t
        profile[t, _IN_FORCE] = in_force
        profile[t, _ON_CLAIM] = on_claim
        profile[t, _PAID] = paid
        profile[t, _WAIVED] = waived
        profile[t, _DYING] = dying
    return end


@inlined
def _next_held(tracked: int, state: int, held: int, to_state: int, held_on_recovery: int) -> int:
    """The time in `to_state` at the next step, for a life that has `held` its `state`, of which `tracked` matters."""
    if to_state == state:
        return min(held + 1, tracked)
    return held_on_recovery if to_state == 0 else 0


@inlined
def _duration(basis: Basis, held: int, elapsed: int) -> np.uint64:
    """The `duration` in the basis's moves, for a life that has `held` its state, `elapsed` steps after its entry."""
    has_moved_in = held < elapsed
    return u64(min(basis.duration_at[int(has_moved_in), held], basis.moves.shape[1] - 1))


@inlined
def _holds(basis: Basis) -> int:
    """How many times in a state are told apart. A loop compiles a second faster than the array's own maximum."""
    most = 0
    for steps in basis.tracked:
        most = max(most, steps)
    return most + 1


@inlined
def _most_fractions(point: ModelPoint, steps: int) -> int:
    """How many claims can count against the limit with the fraction of the step in which their wait ends."""
    fraction = np.ceil(point.wait) - point.wait
    if fraction <= 0:
        return 0
    within_limit = np.ceil(point.steps_left / fraction)
    within_term = steps / (np.ceil(point.wait) + 1) + 1
    return int(min(within_limit, within_term))


@inlined
def _use_benefit(point: ModelPoint, chances: Floats, left: float, claimed: float) -> float:
    """Pay the `claimed` share of a step to `chances` [whole steps used], and return how much the limit allows.

    `left` is what remains of the limit before those steps. A whole step moves the chances on, in place.
    """
    last = len(chances) - 1
    if last == 0:
        return float(chances[0] * min(left, claimed))
    allowed = 0.0
    for used in range(last):
        allowed += chances[used] * min(max(left - used, 0.0), claimed)
        if point.ends_at_limit and left - used - claimed <= USED_UP:
            chances[used] = 0.0
    if claimed >= 1 - USED_UP:
        chances[last] += chances[last - 1]
        for used in range(last - 1, 0, -1):
            chances[used] = chances[used - 1]
        chances[0] = 0.0
    return float(allowed)


@inlined
def _weigh(basis: Basis, point: ModelPoint, end: int, timeline: Timeline, profile: Floats, ledger: Floats) -> None:
    """Fill a point's ledger from the profile that it shares, under its own interest, indexation and premiums."""
    step_length = 1 / basis.steps_per_year
    for t in range(point.entry, end):
        year = basis.whole_years[t]
        if t == year * basis.steps_per_year:
            ledger[year, IN_FORCE] = profile[t, _IN_FORCE]
            ledger[year, ON_CLAIM] = profile[t, _ON_CLAIM]
        paying = timeline.due[t] * max(profile[t, _IN_FORCE] - point.waiver * profile[t, _WAIVED], 0.0)
        flows = (profile[t, _PAID] * timeline.growth[t], profile[t, _IN_FORCE], paying)
        for flow in range(3):
            ledger[year, BENEFITS + flow] += step_length * flows[flow]
            ledger[year, BENEFITS_VALUE + flow] += step_length * flows[flow] * timeline.discount[t]
        if point.pays_on_death:
            ledger[year, DEATHS] += profile[t, _DYING]
            ledger[year, DEATHS_VALUE] += profile[t, _DYING] * timeline.discount[t + 1]


@kernel
def plain_moments(basis: Basis, points: ModelPoints, years: int) -> PlainMoments:
    """The exact moments, as if the points had no wait and no limit. Each must end within `years`."""
    states = len(basis.benefit)
    step_length = 1 / basis.steps_per_year
    mean = np.zeros((len(points), POINT_FLOW_COUNT))
    covariance = np.zeros((len(points), POINT_FLOW_COUNT, POINT_FLOW_COUNT))
    largest = np.zeros((len(points), POINT_FLOW_COUNT))
    future = np.zeros((years, states, POINT_FLOW_COUNT))
    timeline = empty_timeline(years * basis.steps_per_year)
    # [now or next, time in the state, state, column]: the flows' means, and then the means of the products of `_PAIRS`
    moments = np.zeros((2, _holds(basis), states, POINT_FLOW_COUNT + len(_PAIRS)))
    for i in range(len(points)):
        point = points[i]
        set_chances(basis, point, point.end, timeline)
        set_weights(basis, point, point.end, timeline)
        moments[:] = 0
        for t in range(point.end - 1, point.entry - 1, -1):
            _step_back(basis, point, t, timeline, moments)
            if point.pays_on_death:
                _step_deaths_back(basis, point, t, timeline, moments)
                largest[i, DEATH_FLOW] = max(largest[i, DEATH_FLOW], timeline.discount[t + 1])
            discount = timeline.discount[t]
            largest[i, BENEFIT_FLOW] += step_length * discount * timeline.growth[t]
            largest[i, COVER_FLOW] += step_length * discount
            largest[i, PREMIUM_FLOW] += step_length * discount * timeline.due[t]
            if i == len(points) - 1 and t % basis.steps_per_year == 0:
                for state in range(states):
                    for flow in range(POINT_FLOW_COUNT):
                        future[basis.whole_years[t], state, flow] = moments[t % 2, 0, state, flow] / discount
        held = min(point.time_in_state, basis.tracked[point.state])
        at_entry = moments[point.entry % 2, held, point.state]
        for pair in range(len(_PAIRS)):
            one, other = _PAIRS[pair]
            mean[i, one] = at_entry[one]
            covariance[i, one, other] = at_entry[POINT_FLOW_COUNT + pair] - at_entry[one] * at_entry[other]
            covariance[i, other, one] = covariance[i, one, other]
    return PlainMoments(mean, covariance, largest, future)


@inlined
def _paid_now(basis: Basis, point: ModelPoint, t: int, timeline: Timeline, state: int) -> tuple[float, float, float]:
    """The present values of a plain point's benefit, cover and premium in the step `t`."""
    cover = timeline.discount[t] / basis.steps_per_year
    is_waived = basis.benefit[state] > 0 and point.waiver
    premium = 0.0 if is_waived else cover * timeline.due[t]
    return cover * timeline.growth[t] * basis.benefit[state], cover, premium


@inlined
def _step_back(basis: Basis, point: ModelPoint, t: int, timeline: Timeline, moments: Floats) -> None:
    """The moments of the present values from the step `t` on, from those of the next step. Deaths are left out.

    With x and y paid now, and X and Y later, E[(x + X)(y + Y)] = E[XY] + x (y + E[Y]) + y E[X].
    """
    moves = basis.moves
    now = u64(t % 2)
    then = u64((t + 1) % 2)
    cell = u64(timeline.cells[t])
    held_on_recovery = held_on_entering(basis, point, 0, t + 1)
    for state in range(len(basis.benefit)):
        kept = timeline.kept[int(basis.benefit[state] > 0), t]
        benefit, cover, premium = _paid_now(basis, point, t, timeline, state)
        tracked = basis.tracked[state]
        for held in range(tracked + 1):
            duration = _duration(basis, held, t - point.entry)
            # Of what comes after this step: b, c and p are benefits, cover and premiums, and two letters a product.
            b = c = p = bb = bc = bp = cc = cp = pp = 0.0
            for to_state in range(len(basis.benefit)):
                chance = kept * moves[cell, duration, u64(state), u64(to_state)]
                next_held = _next_held(tracked, state, held, to_state, held_on_recovery)
                later = moments[then, u64(next_held), u64(to_state)]
                b += chance * later[0]
                c += chance * later[1]
                p += chance * later[2]
                bb += chance * later[4]
                bc += chance * later[5]
                bp += chance * later[6]
                cc += chance * later[7]
                cp += chance * later[8]
                pp += chance * later[9]
            from_now = moments[now, held, state]
            from_now[0] = benefit + b
            from_now[1] = cover + c
            from_now[2] = premium + p
            from_now[4] = bb + benefit * (benefit + 2 * b)
            from_now[5] = bc + benefit * (cover + c) + cover * b
            from_now[6] = bp + benefit * (premium + p) + premium * b
            from_now[7] = cc + cover * (cover + 2 * c)
            from_now[8] = cp + cover * (premium + p) + premium * c
            from_now[9] = pp + premium * (premium + 2 * p)


@kernel
def _step_deaths_back(basis: Basis, point: ModelPoint, t: int, timeline: Timeline, moments: Floats) -> None:
    """The moments that `_step_back` leaves out. A death in this step pays at its end, and nothing follows it."""
    now = u64(t % 2)
    then = u64((t + 1) % 2)
    cell = u64(timeline.cells[t])
    on_death = timeline.discount[t + 1]
    held_on_recovery = held_on_entering(basis, point, 0, t + 1)
    for state in range(len(basis.benefit)):
        kept = timeline.kept[int(basis.benefit[state] > 0), t]
        benefit, cover, premium = _paid_now(basis, point, t, timeline, state)
        tracked = basis.tracked[state]
        for held in range(tracked + 1):
            duration = _duration(basis, held, t - point.entry)
            # The letters are those of `_step_back`, and d is the death benefit.
            d = chance_of_death(basis.moves, cell, duration, u64(state)) * on_death
            dd = d * on_death
            bd = cd = pd = 0.0
            for to_state in range(len(basis.benefit)):
                chance = kept * basis.moves[cell, duration, u64(state), u64(to_state)]
                next_held = _next_held(tracked, state, held, to_state, held_on_recovery)
                later = moments[then, u64(next_held), u64(to_state)]
                d += chance * later[3]
                bd += chance * later[10]
                cd += chance * later[11]
                pd += chance * later[12]
                dd += chance * later[13]
            from_now = moments[now, held, state]
            from_now[3] = d
            from_now[10] = bd + benefit * d
            from_now[11] = cd + cover * d
            from_now[12] = pd + premium * d
            from_now[13] = dd

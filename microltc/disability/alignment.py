"""Alignment: factors on the moves into worse states, such that a population's shares meet a target.

States have levels of severity, and there is one factor for each step, sex, row and level. It multiplies every
move into that level from a milder one, and staying takes the rest. Recoveries are left alone, so nobody is made to
recover, and the result is still a model of the same kind. Levels are scaled from the worst down, and a row never
passes 1.
"""

from typing import NamedTuple

import numpy as np

from microltc.base.axes import Floats, Ints, Places
from microltc.base.compiled import bare_kernel, inner_loop, kernel, subroutine
from microltc.base.state_space import StateSpace
from microltc.disability.model import Model

_ROUNDING = 1e-12
_SMALLEST_FLOW = 1e-15  # a level that less than this flows into cannot be reached by scaling
_LARGEST_ODDS_RATIO = 1e5
_HIGHEST_SHARE = 0.98  # a target for the standardised share in care is capped here


class Levels(NamedTuple):
    """The states and the substates in order of severity, as the kernels take them."""

    states: Places  # from the mildest level to the worst
    first_state: Places  # [level + 1]: where each level begins in `states`, and then their number
    substates: Places
    first_substate: Places
    state_of: Places  # [substate]


def levels_of(severity: Ints, space: StateSpace) -> Levels:
    """Return the order of a space's states and substates, from each state's level of `severity`."""
    return Levels(*_in_order(severity), *_in_order(severity[space.state]), space.state.astype(np.uint64))


def _in_order(levels: Ints) -> tuple[Places, Places]:
    order = np.argsort(levels, kind="stable")
    firsts = np.concatenate([[0], np.cumsum(np.bincount(levels))])
    return order.astype(np.uint64), firsts.astype(np.uint64)


def apply_factors(model: Model, moves: Floats, factors: Floats) -> None:
    """Scale moves [step, sex, row, substate, to] among survivors, in place, by factors that were solved before."""
    assert moves.flags.c_contiguous  # or else a copy would be scaled
    matrices = moves.reshape(-1, *moves.shape[3:])
    scratch = np.zeros((2, model.space.substates))
    _apply(matrices, levels_of(model.severity, model.space), factors.reshape(len(matrices), -1), scratch)


@bare_kernel
def _apply(matrices: Floats, levels: Levels, factors: Floats, scratch: Floats) -> None:
    nobody = scratch[0]
    no_target = nobody[:0]
    room = scratch[1]
    for row in range(len(matrices)):
        scale_row(matrices[row], levels, factors[row], nobody, no_target, room)


@inner_loop
def scale_row(moves: Floats, levels: Levels, factors: Floats, survivors: Floats, target: Floats, room: Floats) -> None:
    """Apply `factors` [level] to one row's `moves` [substate, to]. If they are all 1, no bit changes.

    Unless `target` [state] is empty, each factor is first set to what the target still lacks at its level or worse,
    over the unscaled flow into the level from the `survivors` [substate]. What a full row or a factor of 0 leaves unmet
    is tried again in the next year. `room` [substate] is scratch space.
    """
    _fill_room(moves, levels, room)
    lacking = 0.0
    is_changed = False
    for level in range(len(factors) - 1, 0, -1):
        states = range(levels.first_state[level], levels.first_state[level + 1])
        milder = range(levels.first_substate[level])
        no_milder = range(levels.first_substate[level], levels.first_substate[-1])
        if len(target):
            flow = 0.0
            for j in states:
                to = levels.states[j]
                # The worse levels are scaled already, so what stays at this level or recovers into it is settled.
                settled = 0.0
                for i in no_milder:
                    substate = levels.substates[i]
                    chance = room[substate] if levels.state_of[substate] == to else moves[substate, to]
                    settled += survivors[substate] * chance
                lacking += target[to] - settled
                for i in milder:
                    substate = levels.substates[i]
                    flow += survivors[substate] * moves[substate, to]
            factors[level] = max(lacking, 0.0) / flow if flow > _SMALLEST_FLOW else 1.0
        factor = factors[level]
        is_changed |= factor != 1
        if factor > 1 and len(levels.substates) > len(levels.states):
            _share_room(moves, levels, milder, states, factor, room)
        moved = 0.0
        for j in states:
            to = levels.states[j]
            for i in milder:
                substate = levels.substates[i]
                chance = moves[substate, to]
                if is_changed:
                    chance = min(factor * chance, room[substate])
                moves[substate, to] = chance
                room[substate] = max(room[substate] - chance, 0.0)
                moved += survivors[substate] * chance
        lacking -= moved
    if is_changed:
        for substate in range(len(room)):
            moves[substate, levels.state_of[substate]] = room[substate]


@inner_loop
def _fill_room(moves: Floats, levels: Levels, room: Floats) -> None:
    """Fill in each substate's chance of staying or of moving to a worse level, which scaling shares out anew."""
    for level in range(len(levels.first_state) - 1):
        worse = range(levels.first_state[level + 1], levels.first_state[-1])
        for i in range(levels.first_substate[level], levels.first_substate[level + 1]):
            substate = levels.substates[i]
            total = moves[substate, levels.state_of[substate]]
            for j in worse:
                to = levels.states[j]
                total += moves[substate, to]
            room[substate] = total


@inner_loop
def _share_room(moves: Floats, levels: Levels, milder: range, states: range, factor: float, room: Floats) -> None:
    """Cut the moves into a level's `states` in proportion, where `factor` times them would not fit the `room`.

    Only models with durations do this. In the others, the earlier of a level's states are served first.
    """
    for i in milder:
        substate = levels.substates[i]
        wanted = 0.0
        for j in states:
            to = levels.states[j]
            wanted += factor * moves[substate, to]
        if wanted > room[substate]:
            for j in states:
                to = levels.states[j]
                moves[substate, to] *= room[substate] / wanted


def shifted_shares(
    shares: Floats, severity: Ints, care_level: int, standard: Floats, log_change: Floats, odds_ratio: float = 1.0
) -> Floats:
    """Return shares [year, sex, age, state] with the odds of every "this level or worse" times one number a year.

    That number is `odds_ratio`, times a further one that multiplies the share at `care_level` or worse, standardised
    by the weights `standard` [sex, age], by exp(`log_change`) [year].
    """
    shifted = np.empty(shares.shape)
    weights = standard / standard.sum()
    _shift(shares, *_in_order(severity), care_level, weights, np.exp(log_change), float(odds_ratio), shifted)
    return shifted


@subroutine
def _odds_ratio(in_care: Floats, standard: Floats, change: float) -> float:
    """Return the odds ratio that multiplies the standardised share by `change`. Both arrays are [sex, age]."""
    now = 0.0
    for sex in range(in_care.shape[0]):  # an expression on arrays would take a second to compile
        for age in range(in_care.shape[1]):
            now += in_care[sex, age] * standard[sex, age]
    if not now > 0:
        return 1.0
    wanted = min(change * now, max(_HIGHEST_SHARE, now))
    ratio = 1.0
    for _ in range(100):  # Newton's method on the logarithms, with bounded steps
        share = 0.0
        slope = 0.0
        for sex in range(in_care.shape[0]):
            for age in range(in_care.shape[1]):
                shifted = ratio * in_care[sex, age] / (1 + (ratio - 1) * in_care[sex, age])
                share += standard[sex, age] * shifted
                slope += standard[sex, age] * shifted * (1 - shifted)
        if abs(share - wanted) < _ROUNDING * wanted or slope <= 0:
            break
        step = min(max(np.log(wanted / share) * share / slope, -1.0), 1.0)
        ratio = min(max(ratio * np.exp(step), 1 / _LARGEST_ODDS_RATIO), _LARGEST_ODDS_RATIO)
    return ratio


@kernel
def _shift(
    shares: Floats, states: Places, first_state: Places, care_level: int, standard: Floats, change: Floats,
    first_ratio: float, out: Floats,
) -> None:  # fmt: skip
    in_care = np.zeros(standard.shape)
    for year in range(len(shares)):
        for sex in range(shares.shape[1]):
            for age in range(shares.shape[2]):
                total = 0.0
                for place in range(first_state[care_level], first_state[-1]):
                    total += shares[year, sex, age, states[place]]
                total = min(total, 1.0)
                in_care[sex, age] = first_ratio * total / (1 + (first_ratio - 1) * total)
        ratio = first_ratio
        if change[year] != 1:
            ratio *= _odds_ratio(in_care, standard, change[year])
        for sex in range(shares.shape[1]):
            for age in range(shares.shape[2]):
                # A share p at a level or worse becomes r p / (1 + (r - 1) p). So what lies between two such shares is
                # scaled by r over both of their denominators.
                at_least = 0.0
                worse_denominator = 1.0
                for level in range(len(first_state) - 2, -1, -1):
                    for place in range(first_state[level], first_state[level + 1]):
                        at_least += shares[year, sex, age, states[place]]
                    denominator = 1 + (ratio - 1) * min(at_least, 1.0)
                    scale = ratio / (worse_denominator * denominator)
                    for place in range(first_state[level], first_state[level + 1]):
                        out[year, sex, age, states[place]] = scale * shares[year, sex, age, states[place]]
                    worse_denominator = denominator

"""The general population's course: its shares by state, and deaths by state that add up to its life table's."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from microltc.base.axes import AGES, OLDEST, ROWS, Bools, Floats, Ints
from microltc.base.compiled import bare_kernel, inner_loop, kernel
from microltc.base.state_space import StateSpace
from microltc.disability.alignment import Levels, levels_of, scale_row
from microltc.disability.model import Model, StateMortality
from microltc.disability.ratios import Ratios, at_other_rates
from microltc.engines.shares import step_shares

# The able keep at least this share of the life table's mortality, or at young ages they would be immortal.
MIN_ABLE_SHARE = 0.25


@dataclass(frozen=True)
class GeneralPopulation:
    """The general population's expected course."""

    shares: Floats  # [year, sex, row, state] among the living; row 0, the newborn, is all able
    deaths: Floats  # [step, sex, row, substate]
    limited: Bools  # [step, sex, row]: where extra mortality was scaled down
    substate_shares: Floats  # as `shares`, by substate


class _Aim(NamedTuple):
    """What the moves are scaled to meet, from `first_step` on."""

    targets: Floats  # [year, sex, age, state]
    levels: Levels
    factors: Floats  # [step, sex, row, level]: filled in on the way
    first_step: int


_NO_AIM = _Aim(
    np.zeros((0, 0, 0, 0)), levels_of(np.zeros(1, np.int64), StateSpace.markov(1)), np.zeros((0, 0, 0, 0)), 2**31
)


def follow_population(
    model: Model, moves: Floats, mortality: StateMortality, starting_prevalence: Floats
) -> GeneralPopulation:
    """Project the shares [sex, age, state] through the years, balancing deaths on the way."""
    return _course(model.space, model.ratios, moves, mortality, model.by_substate(starting_prevalence))


def follow_cohort(
    space: StateSpace, moves: Floats, mortality: StateMortality, ratios: Ratios | None = None
) -> GeneralPopulation:
    """Follow a cohort, able at birth, under the first step's probabilities. Its first year's shares are stationary."""
    return _course(space, ratios, moves[:1], mortality, None)


def follow_to_targets(
    model: Model,
    moves: Floats,
    mortality: StateMortality,
    targets: Floats,
    first_step: int = 0,
    source: Floats | None = None,
) -> tuple[GeneralPopulation, Floats]:
    """As `follow_population` from `targets[0]`, with `moves` scaled in place so that the shares meet `targets`
    [year, sex, age, state]. Also returns the factors [step, sex, row, level], which are 1 before `first_step`.

    With a `source`, `moves` are first filled from it. Doing that row by row saves a pass through memory.
    """
    assert moves.flags.c_contiguous  # or else a copy would be scaled
    severity = model.severity
    factors = np.ones((*moves.shape[:3], int(severity.max()) + 1))
    aim = _Aim(np.ascontiguousarray(targets), levels_of(severity, model.space), factors, first_step)
    course = _course(model.space, model.ratios, moves, mortality, model.by_substate(targets[0]), aim, source)
    return course, factors


def _course(
    space: StateSpace,
    ratios: Ratios | None,
    moves: Floats,
    mortality: StateMortality,
    starting_shares: Floats | None,
    aim: _Aim = _NO_AIM,
    source: Floats | None = None,
) -> GeneralPopulation:
    """With no `starting_shares` [sex, age, substate], each age's shares follow from those of the age before."""
    steps, sexes = moves.shape[:2]
    shares = np.zeros((steps + 1, sexes, ROWS, space.substates))
    shares[:, :, 0, :: space.substates // space.levels] = ratios.starting_levels[:, 0] if ratios else 1
    if starting_shares is not None:
        shares[0, :, 1:] = starting_shares
    limited = np.zeros((steps, sexes, ROWS), dtype=bool)
    by_state = np.ascontiguousarray(mortality.by_state)
    if mortality.total is None:
        life_table = np.zeros((0, 0, 0, 0))
        deaths = by_state
    else:
        life_table = np.ascontiguousarray(mortality.total)[..., None]
        if mortality.factors is not None:
            life_table = at_other_rates(life_table, mortality.factors)
        deaths = np.empty_like(shares[1:])
    source = moves[:0] if source is None else source
    level_moves = np.zeros((0, 0, 0, 1, 1))
    if ratios and ratios.levels > 1:
        level_moves = np.ascontiguousarray(ratios.level_moves[:steps])
    _follow(
        np.ascontiguousarray(moves), np.ascontiguousarray(source), space.state, space.following, life_table, by_state,
        level_moves, starting_shares is None, aim, np.zeros((4, space.substates)), shares, deaths, limited,
    )  # fmt: skip
    return GeneralPopulation(space.by_state(shares), deaths, limited, shares)


@bare_kernel
def _follow(
    moves: Floats, source: Floats, state_of: Ints, following: Ints, life_table: Floats, extra: Floats,
    level_moves: Floats, stationary: bool, aim: _Aim, scratch: Floats, shares: Floats, deaths: Floats, limited: Bools,
) -> None:  # fmt: skip
    """Fill `shares` and `limited`, and `deaths` too unless the `life_table` [step, sex, row, level] is empty.

    So may the `source` be, and so are the `level_moves` where there is one level.
    """
    survivors = scratch[0]
    arrived = scratch[1]
    room = scratch[2]
    levels = level_moves.shape[-1]
    size = len(survivors) // levels
    rows = AGES if stationary else ROWS  # a cohort's course ends as it reaches the open age
    for step in range(len(moves)):
        year_after = step if stationary else step + 1
        for sex in range(moves.shape[1]):
            for row in range(rows):
                matrix = moves[step, sex, row]
                present = shares[step, sex, row]
                dying = deaths[step, sex, row]
                if len(source):
                    _copy(source[step, sex, row], matrix)
                if len(life_table) and levels == 1:  # slices by level would double this loop's time
                    q = life_table[step, sex, row, 0]
                    limited[step, sex, row] = _balance(q, extra[step, sex], row, present, False, dying)
                elif len(life_table):
                    for level in range(levels):
                        at = slice(level * size, (level + 1) * size)
                        q = life_table[step, sex, row, level]
                        if _balance(q, extra[step, sex], row, present[at], True, dying[at]):
                            limited[step, sex, row] = True
                survival = _survive(present, dying, survivors)
                if step >= aim.first_step and row > 0:
                    target = aim.targets[step + 1, sex, min(row, OLDEST)]
                    scale_row(matrix, aim.levels, aim.factors[step, sex, row], survivors, target, room)
                if levels == 1:
                    step_shares(survivors, matrix, state_of, following, arrived)
                else:
                    for level in range(levels):
                        at = slice(level * size, (level + 1) * size)
                        step_shares(survivors[at], matrix[at], state_of, following, arrived[at])
                    _change_levels(level_moves[step, sex, row], arrived, scratch[3])
                # The open age mixes those who reach it and those who stay, as in a stationary population.
                weight = survival if row > OLDEST else 1.0
                after = shares[year_after, sex, min(row + 1, ROWS - 1)]
                for substate in range(len(after)):
                    after[substate] = weight * arrived[substate] + (1 - weight) * after[substate]


@inner_loop
def _change_levels(level_moves: Floats, shares: Floats, before: Floats) -> None:
    states = len(shares) // len(level_moves)
    for substate in range(len(shares)):
        before[substate] = shares[substate]
    for substate in range(len(shares)):
        level, state = divmod(substate, states)
        shares[substate] = 0
        for earlier in range(len(level_moves)):
            shares[substate] += before[earlier * states + state] * level_moves[earlier, level]


@inner_loop
def _copy(source: Floats, matrix: Floats) -> None:
    for cell in range(matrix.size):
        matrix.flat[cell] = source.flat[cell]


@inner_loop
def _balance(q: float, extra_by_age: Floats, row: int, shares: Floats, are_some: bool, deaths: Floats) -> bool:
    """Fill `deaths` [substate] so that their mean over `shares` is the life table's `q`.

    The able have q less the mean extra mortality. The extra is scaled down so that nobody's chance passes 1, and so
    that the able keep their least share of q. Returns whether that share called for it. `are_some` says that the
    shares are those of one level, and add up to less than 1.
    """
    if row == 0:  # the newborn are all able
        for substate in range(len(deaths)):
            deaths[substate] = min(q, 1.0)
        return False
    extra = extra_by_age[row - 1]
    mean = 0.0
    most = 0.0
    total = 0.0
    for substate in range(len(shares)):
        mean += shares[substate] * extra[substate]
        most = max(most, extra[substate])
        total += shares[substate]
    if are_some and total > 0:
        mean /= total
    scale = 1.0
    is_limited = mean > (1 - MIN_ABLE_SHARE) * q
    if is_limited:
        scale = (1 - MIN_ABLE_SHARE) * q / mean
    if scale * (most - mean) > 1 - q:
        scale = (1 - q) / (most - mean)
    for substate in range(len(deaths)):
        deaths[substate] = min(q + scale * (extra[substate] - mean), 1.0)
    return is_limited


@inner_loop
def _survive(shares: Floats, deaths: Floats, survivors: Floats) -> float:
    """Fill `survivors` with the shares [substate] among those who survive, and return the chance of surviving."""
    survival = 0.0
    for substate in range(len(shares)):
        survivors[substate] = shares[substate] * (1 - deaths[substate])
        survival += survivors[substate]
    for substate in range(len(shares)):  # where nobody survives, later ages still need some shares
        survivors[substate] = survivors[substate] / survival if survival > 0 else shares[substate]
    return survival


@kernel
def add_exits(moves: Floats, deaths: Floats, leave_first: Floats, leave_last: Floats, out: Floats) -> None:
    """Fill `out`, which may be `moves`, with full rows from the moves among survivors.

    Within a step some emigrate, then some die, then the survivors move, and then some more emigrate.
    """
    states = moves.shape[4] - 2
    emigrated = np.uint64(states)
    dead = np.uint64(states + 1)
    for step in range(moves.shape[0]):
        for sex in range(moves.shape[1]):
            for row in range(ROWS):
                first = leave_first[step, sex, row]
                last = leave_last[step, sex, row]
                for substate in range(moves.shape[3]):
                    death = deaths[step, sex, row, substate]
                    survives = (1 - first) * (1 - death)
                    remains = survives * (1 - last)
                    for to in range(states):
                        out[step, sex, row, substate, to] = moves[step, sex, row, substate, to] * remains
                    out[step, sex, row, substate, emigrated] = first + survives * last
                    out[step, sex, row, substate, dead] = (1 - first) * death

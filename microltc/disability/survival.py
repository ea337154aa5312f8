"""The general population's course: its shares by state, and deaths by state that add up to its life table's."""

from dataclasses import dataclass

import numpy as np

from microltc.base.axes import AGES, OLDEST, ROWS, Bools, Floats, Ints
from microltc.base.compiled import inlined, kernel
from microltc.disability.alignment import NO_AIM, Aim, scale_row, states_by_level
from microltc.disability.spells import NO_TARGET, CareTarget, Spells, follow_origins
from microltc.engines.vectorised.small_matrices import prefetch_matrix, vector_times_matrix

# The able keep at least this share of the life table's mortality, or at young ages they would be immortal.
MIN_ABLE_SHARE = 0.25
u64 = np.uint64


@dataclass(frozen=True)
class StateMortality:
    """Either a life table's `total` [step, sex, row] and `extra` [step, sex, age, state], to be balanced;
    or no `total`, and in place of `extra` the death probabilities [step, sex, row, state] themselves."""

    total: Floats | None
    by_state: Floats


@dataclass(frozen=True)
class GeneralPopulation:
    """The general population's expected course."""

    shares: Floats  # [year, sex, row, state] among the living; row 0, the newborn, is all able
    deaths: Floats  # [step, sex, row, origin]
    limited: Bools  # [step, sex, row]: where extra mortality was scaled down
    substate_shares: Floats  # as `shares`, by origin
    before_drift: Floats | None = None  # `shares` as they were before the drift of prevalence, if it acted


def follow_population(
    moves: Floats, mortality: StateMortality, starting_prevalence: Floats, spells: Spells | None = None
) -> GeneralPopulation:
    """Project the shares [sex, age, state] through the years, balancing deaths on the way. `spells` are the model's."""
    if spells:
        return _by_duration(moves, mortality, spells, spells.spread(starting_prevalence))[0]
    return _general(moves, mortality, starting_prevalence, stationary=False)


def follow_cohort(moves: Floats, mortality: StateMortality, spells: Spells | None = None) -> GeneralPopulation:
    """A cohort, able at birth, under the first step's probabilities. Its first year's shares are stationary."""
    if spells:
        return _by_duration(moves[:1], mortality, spells, None)[0]
    return _general(moves[:1], mortality, np.zeros((moves.shape[1], AGES, moves.shape[3])), stationary=True)


def follow_to_targets(
    moves: Floats,
    mortality: StateMortality,
    targets: Floats,
    severity: Ints,
    first_step: int = 0,
    spells: Spells | None = None,
    source: Floats | None = None,
) -> tuple[GeneralPopulation, Floats]:
    """As `follow_population` from `targets[0]`, with `moves` scaled in place so that the shares meet `targets`
    [year, sex, age, state]. Also returns the factors [step, sex, row, level], which are 1 before `first_step`.

    With a `source`, `moves` are first filled from it. Doing that row by row saves a pass through memory.
    """
    factors = np.ones((*moves.shape[:3], int(severity.max()) + 1))
    if spells:
        if source is not None:
            moves[:] = source
        care = CareTarget(severity > 0, np.ascontiguousarray(targets @ (severity > 0)), first_step)
        general, factors[..., 1] = _by_duration(moves, mortality, spells, spells.spread(targets[0]), care)
        return general, factors
    aim = Aim(np.ascontiguousarray(targets), *states_by_level(severity), factors, first_step)
    return _general(moves, mortality, targets[0], stationary=False, aim=aim, source=source), factors


def _by_duration(
    moves: Floats, mortality: StateMortality, spells: Spells, start: Floats | None, care: CareTarget = NO_TARGET
) -> tuple[GeneralPopulation, Floats]:
    total, origins = mortality.total, moves.shape[3]
    deaths = np.ascontiguousarray(mortality.by_state) if total is None else np.repeat(total[..., None], origins, -1)
    shares, factors = follow_origins(moves, deaths, spells.space, start, care)
    unlimited = np.zeros(moves.shape[:3], dtype=bool)
    return GeneralPopulation(spells.space.by_state(shares), deaths, unlimited, shares), factors


def _general(
    moves: Floats,
    mortality: StateMortality,
    starting_prevalence: Floats,
    stationary: bool,
    aim: Aim = NO_AIM,
    source: Floats | None = None,
) -> GeneralPopulation:
    steps, sexes, _, states, _ = moves.shape
    shares = np.zeros((steps + 1, sexes, ROWS, states))
    shares[0, :, 1:] = starting_prevalence
    shares[:, :, 0, 0] = 1
    limited = np.zeros((steps, sexes, ROWS), dtype=bool)
    balance = mortality.total is not None
    total = np.zeros(limited.shape) if mortality.total is None else np.ascontiguousarray(mortality.total)
    given = np.ascontiguousarray(mortality.by_state)
    deaths = np.empty_like(shares[1:]) if balance else given
    assert moves.flags.c_contiguous or aim is NO_AIM  # or else a copy would be scaled
    flat_source = np.zeros(0) if source is None else source.reshape(moves.size)
    _follow(moves.reshape(-1), flat_source, total, given, balance, stationary, shares, deaths, limited, aim)
    return GeneralPopulation(shares, deaths, limited, shares)


@inlined
def _balance(q: float, extra: Floats, shares: Floats, t: int, s: int, row: int, deaths: Floats) -> bool:
    """q_able = q less the mean extra. Extra is scaled down to keep q_able >= q/4 and every death <= 1."""
    states = shares.shape[3]
    mean, most, age = 0.0, 0.0, u64(max(row - 1, 0))
    for state in range(states if row > 0 else 0):
        mean += shares[t, s, row, state] * extra[t, s, age, state]
        most = max(most, extra[t, s, age, state])
    scale = 1.0 if row > 0 else 0.0
    floored = mean > (1 - MIN_ABLE_SHARE) * q
    if floored:
        scale = (1 - MIN_ABLE_SHARE) * q / mean
    if scale * (most - mean) > 1 - q:
        scale = (1 - q) / (most - mean)
    for state in range(states):
        deaths[t, s, row, state] = min(q + scale * (extra[t, s, age, state] - mean), 1.0)
    return floored


@kernel
def _follow(
    moves: Floats, source: Floats, total: Floats, extra: Floats, balance: bool, stationary: bool, shares: Floats,
    deaths: Floats, limited: Bools, aim: Aim,
) -> None:  # fmt: skip
    """`moves` is flat, and so is `source` unless it is empty."""
    sexes, states = shares.shape[1], shares.shape[3]
    size = states * (states + 2)
    living, following, target, room = np.zeros(states), np.zeros(states), np.zeros(states), np.zeros(states)
    targets, order, first_of_level, factors, first_aimed_step = aim
    for t in range(len(shares) - 1):
        then = t if stationary else t + 1
        for s in range(sexes):
            for row in range(AGES if stationary else ROWS):
                if balance:
                    limited[t, s, row] = _balance(total[t, s, row], extra, shares, t, s, row, deaths)
                survival = 0.0
                for state in range(states):
                    living[state] = shares[t, s, row, state] * (1 - deaths[t, s, row, state])
                    survival += living[state]
                for state in range(states):  # where nobody survives, later ages still need some shares
                    living[state] = living[state] / survival if survival > 0 else shares[t, s, row, state]
                at = ((t * sexes + s) * ROWS + row) * size
                if len(source):
                    prefetch_matrix(source, at + 2 * size, size)
                    prefetch_matrix(moves, at + 2 * size, size)
                    for cell in range(size):
                        moves[u64(at + cell)] = source[u64(at + cell)]
                if t >= first_aimed_step and row > 0:
                    for state in range(states):
                        target[state] = targets[t + 1, s, u64(min(row, OLDEST)), state]
                    scale_row(moves, at, order, first_of_level, factors[t, s, row], True, living, target, room)
                vector_times_matrix(living, moves, at, states + 2, states, following)
                # The open age mixes those who reach it and those who stay, as in a stationary population.
                weight = survival if row > OLDEST else 1.0
                after = u64(min(row + 1, ROWS - 1))
                for to in range(states):
                    shares[then, s, after, to] = weight * following[to] + (1 - weight) * shares[then, s, after, to]


@kernel
def add_exits(moves: Floats, deaths: Floats, leave_first: Floats, leave_last: Floats, out: Floats) -> None:
    """From moves among survivors to whole rows in `out`, which may be `moves`: emigration, death, moves, emigration."""
    states = moves.shape[4] - 2
    for t in range(moves.shape[0]):
        for s in range(moves.shape[1]):
            for row in range(ROWS):
                first, last = leave_first[t, s, row], leave_last[t, s, row]
                for origin in range(moves.shape[3]):
                    death = deaths[t, s, row, origin]
                    survives = (1 - first) * (1 - death)
                    for to in range(states):
                        out[t, s, row, origin, to] = moves[t, s, row, origin, to] * (survives * (1 - last))
                    out[t, s, row, origin, u64(states)] = first + survives * last
                    out[t, s, row, origin, u64(states + 1)] = (1 - first) * death

"""The general population's course where moves depend on the time in a state.

This is the work of `survival` and `alignment`, on shares by origin. Only tables have durations, and they have no extra
mortality to balance and only two levels of severity: in care, and not.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from microltc.base.axes import AGES, OLDEST, ROWS, Bools, Floats, Ints, ratio
from microltc.base.compiled import kernel
from microltc.base.state_space import StateSpace

_SMALLEST_FLOW = 1e-15  # care cannot be reached by scaling a flow below this


@dataclass(frozen=True)
class Spells:
    """A model's durations, and how long the general population has been in its states at the start.

    `starting_mix` [sex, age, origin] is each origin's share of its own state. With none, all are at duration 0.
    """

    space: StateSpace
    starting_mix: Floats | None = None

    @classmethod
    def like(cls, space: StateSpace, shares: Floats) -> "Spells":
        """With the mix of `shares` [sex, age, origin]. A state that they leave empty has duration 0."""
        whole = space.by_state(shares)[..., space.state]
        return cls(space, np.where(whole > 0, ratio(shares, whole), space.years == 0))

    def spread(self, prevalence: Floats) -> Floats:
        """Shares [sex, age, state] as [sex, age, origin]."""
        mix = self.space.years == 0 if self.starting_mix is None else self.starting_mix
        return prevalence[..., self.space.state] * mix


class CareTarget(NamedTuple):
    """What alignment aims at, from `first_step` on."""

    in_care: Bools  # [state]
    shares: Floats  # [year, sex, age]
    first_step: int


NO_TARGET = CareTarget(np.zeros(0, bool), np.zeros((0, 0, 0)), 2**31)


def follow_origins(
    moves: Floats, deaths: Floats, space: StateSpace, start: Floats | None, target: CareTarget
) -> tuple[Floats, Floats]:
    """The shares [year, sex, row, origin] from those at the `start` [sex, age, origin]; with none, a cohort's.

    The `moves` into care are scaled in place to meet the `target`. The factors [step, sex, row] are returned too.
    """
    shares = np.zeros((len(moves) + 1, *deaths.shape[1:]))
    shares[0, :, 1:] = 0 if start is None else start
    shares[:, :, 0, 0] = 1
    factors = np.ones(moves.shape[:3])
    _follow(moves, deaths, space.state, space.following, start is None, *target, shares, factors)
    return shares, factors


@kernel
def scale_into_care(moves: Floats, state_of: Ints, in_care: Bools, factors: Floats) -> None:
    """Multiply the moves [step, sex, row, origin, to] into care, in place, by `factors` [step, sex, row]."""
    for t in range(moves.shape[0]):
        for s in range(moves.shape[1]):
            for row in range(1, ROWS):
                _scale(moves[t, s, row], state_of, in_care, factors[t, s, row])


@kernel
def _scale(moves: Floats, state_of: Ints, in_care: Bools, factor: float) -> None:
    """One row's `moves` [origin, to]. Staying takes the rest, and never falls below 0."""
    for origin in range(len(moves) if factor != 1 else 0):
        state, entering = state_of[origin], 0.0
        for to in range(0 if in_care[state] else len(in_care)):
            entering += moves[origin, to] * in_care[to]
        if entering > 0:
            allowed = min(factor, 1 + moves[origin, state] / entering)
            for to in range(len(in_care)):
                moves[origin, to] *= allowed if in_care[to] else 1.0
            moves[origin, state] = max(moves[origin, state] + (1 - allowed) * entering, 0.0)


@kernel
def _factor_for(target: float, living: Floats, moves: Floats, state_of: Ints, in_care: Bools) -> float:
    """What the target still lacks, over the unscaled flow into care."""
    staying = entering = 0.0
    for origin in range(len(living)):
        for to in range(len(in_care)):
            share = living[origin] * moves[origin, to] * in_care[to]
            staying += share * in_care[state_of[origin]]
            entering += share * (not in_care[state_of[origin]])
    return max(target - staying, 0.0) / entering if entering > _SMALLEST_FLOW else 1.0


@kernel
def _follow(
    moves: Floats, deaths: Floats, state_of: Ints, following: Ints, stationary: bool, in_care: Bools, targets: Floats,
    first_aimed_step: int, shares: Floats, factors: Floats,
) -> None:  # fmt: skip
    origins, states = moves.shape[3], moves.shape[4] - 2
    living = np.zeros(origins)
    for t in range(moves.shape[0]):
        then = t if stationary else t + 1
        for s in range(moves.shape[1]):
            for row in range(AGES if stationary else ROWS):
                own, now, after = moves[t, s, row], shares[t, s, row], shares[then, s, min(row + 1, ROWS - 1)]
                survival = 0.0
                for origin in range(origins):
                    living[origin] = now[origin] * (1 - deaths[t, s, row, origin])
                    survival += living[origin]
                # The open age mixes those who reach it and those who stay, as in a stationary population.
                weight = survival if row > OLDEST else 1.0
                for origin in range(origins):  # where nobody survives, later ages still need some shares
                    living[origin] = living[origin] / survival if survival > 0 else now[origin]
                    after[origin] *= 1 - weight
                if t >= first_aimed_step and row > 0:
                    factors[t, s, row] = _factor_for(
                        targets[t + 1, s, min(row, OLDEST)], living, own, state_of, in_care
                    )
                    _scale(own, state_of, in_care, factors[t, s, row])
                for origin in range(origins):
                    for to in range(states):
                        reached = following[origin] if to == state_of[origin] else to
                        after[reached] += weight * living[origin] * own[origin, to]

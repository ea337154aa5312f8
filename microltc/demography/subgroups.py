"""The shares of subgroups in each cohort, as deaths and changes of level alter them."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from microltc.base.axes import Floats, ratio

_NEWTON_STEPS = 12
# From the shares [subgroup, level, sex, row] after a step's deaths to the moves [subgroup, sex, row, level, level].
LevelMoves = Callable[[Floats], Floats]


@dataclass(frozen=True)
class SubgroupCourse:
    """A subgroup is a combination of fixed attributes, and a level one of changing attributes."""

    shares: Floats  # [subgroup, year, sex, row] of everyone; row 0 is the newborn's
    mortality: Floats  # [subgroup, step, sex, row, level]: factors on death rates, which together meet the life table
    level_moves: Floats  # [subgroup, step, sex, row, level, level]


def follow_subgroups(survival: Floats, starting: Floats, ratios: Floats, level_moves: LevelMoves) -> SubgroupCourse:
    """Follow the `starting` shares under the `ratios` of death rates. Both are [subgroup, level, sex, age].

    `survival` [step, sex, row] is everyone's. The newborn take the shares of age 0, and migrants their cohort's.
    """
    ratios = by_row(ratios)
    hazards = -np.log(np.clip(survival, 1e-12, 1))
    shares = [by_row(starting)]
    factors = []
    moves = []
    for hazard in hazards:
        factors.append(_common_factor(shares[-1], ratios, hazard) * ratios)
        survivors = shares[-1] * np.exp(-factors[-1] * hazard)
        survivors = ratio(survivors, survivors.sum(axis=(0, 1)))
        moves.append(level_moves(survivors))
        moved = np.einsum("glsr,gsrlm->gmsr", survivors, moves[-1])
        shares.append(np.concatenate([starting[..., :1], moved[..., :-1]], axis=-1))
    mortality = np.moveaxis(np.stack(factors, axis=1), 2, -1)
    return SubgroupCourse(np.stack(shares, axis=1).sum(2), mortality, np.stack(moves, axis=1))


def by_row(by_age: Floats) -> Floats:
    """The newborn take the values [..., age] of age 0."""
    return np.concatenate([by_age[..., :1], by_age], axis=-1)


def _common_factor(shares: Floats, ratios: Floats, hazard: Floats) -> Floats:
    """[sex, row]: the k at which the sum of shares x exp(-k ratio hazard) is exp(-hazard).

    Its logarithm falls and is convex in k, and is too high at the first guess, so Newton's method climbs to the root.
    """
    factor = 1 / (shares * ratios).sum(axis=(0, 1))
    for _ in range(_NEWTON_STEPS):
        survivors = shares * np.exp(-factor * ratios * hazard)
        total = survivors.sum(axis=(0, 1))
        slope = hazard * (survivors * ratios).sum(axis=(0, 1)) / total
        step = ratio(np.log(total) + hazard, slope) * (hazard > 1e-9)
        factor = factor + step
        if np.abs(step).max() < 1e-9:
            break
    return np.where((ratios == 1).all(axis=(0, 1)), 1.0, factor)


def least_moves(shares: Floats, wanted: Floats) -> Floats:
    """The least net moves [..., level, level] that bring `shares` [..., level] to the `wanted` ones."""
    surplus = np.maximum(shares - wanted, 0)
    lack = np.maximum(wanted - shares, 0)
    leaving = ratio(surplus, shares)
    moves = leaving[..., :, None] * ratio(lack, lack.sum(-1, keepdims=True))[..., None, :]
    return np.asarray(moves + np.eye(shares.shape[-1]) * (1 - moves.sum(-1, keepdims=True)))

"""The progressive model: one degree worse at a time, and no recovery. It is solved from prevalence, age by age."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from pydantic import Field

from microltc.base.axes import AGES, ROWS, AgeBand, Floats, membership, ratio
from microltc.base.state_space import StateSpace
from microltc.disability.graded import GradedModel, Probability, SexParameters
from microltc.disability.model import StateMortality
from microltc.disability.survival import follow_cohort
from microltc.disability.trends import ONSET_TRENDS, TrendLevels


class ProgressiveParameters(SexParameters):
    """One sex's parameters."""

    onset_scale: float = Field(1, ge=0, le=1000, description="A factor on every worsening.")
    worsening: list[list[Probability]] = Field(
        description="For each state but the last, the chance of moving to the next at each age from 0 to 110."
    )

    def fill_moves(self, levels: TrendLevels, sex: int, moves: Floats) -> None:
        factor = self.onset_scale * np.exp(levels.log_onset)
        _fill(np.minimum(np.array(self.worsening).T * factor[:, :, None], 1), moves[:, sex, 1:])


@dataclass(frozen=True, kw_only=True)
class ProgressiveModel(GradedModel):
    follows: ClassVar[frozenset[str]] = ONSET_TRENDS | {"extra_mortality_drift"}


def _fill(worsening: Floats, moves: Floats) -> None:
    """Fill `moves` [..., from, to] from `worsening` [..., from]."""
    grade = np.arange(worsening.shape[-1])
    moves[...] = np.eye(*moves.shape[-2:])
    moves[..., grade, grade] = 1 - worsening
    moves[..., grade, grade + 1] = worsening


def smooth_prevalence(age_bands: Sequence[AgeBand], shares: Floats, weights: Floats) -> Floats:
    """Return shares [age, state] from which `weights` [age band, age] give `shares` [age band, state] again.

    The odds of being past each state, given that one has reached it, follow a smooth curve in age.
    """
    from scipy.interpolate import PchipInterpolator

    ages = np.arange(AGES)
    middles = weights @ ages

    def log_odds(table: Floats) -> Floats:
        reached = np.cumsum(np.maximum(table, 1e-7)[:, ::-1], axis=1)[:, ::-1]
        return np.asarray(np.log(reached[:, 1:] / np.maximum(table[:, :-1], 1e-7)))

    def curve(knots: Floats) -> Floats:
        inside = np.clip(ages, middles[0], middles[-1])
        if len(age_bands) > 1:
            slopes = np.diff(knots, axis=0) / np.diff(middles)[:, None]
            odds = PchipInterpolator(middles, knots)(inside)
        else:
            slopes = np.full(knots.shape, 0.1)
            odds = np.tile(knots, (AGES, 1))
        # Outside the table only disability itself goes on changing: it fades toward birth.
        odds[:, 0] += (ages - inside) * np.where(ages < inside, np.clip(slopes[0, 0], 0.05, 0.2), 0)
        odds += np.maximum(ages - inside, 0)[:, None] * np.clip(slopes[-1], 0, 0.15)
        reached = np.cumprod(np.column_stack([np.ones(AGES), 1 / (1 + np.exp(-odds))]), axis=1)
        return np.asarray(-np.diff(reached, axis=1, append=0))

    knots = log_odds(shares)
    for _ in range(40):
        knots = np.clip(knots + 0.7 * (log_odds(shares) - log_odds(weights @ curve(knots))), -18, 18)
    return curve(knots)


def solve_worsening(target: Floats, deaths: Floats, extra: Floats) -> tuple[Floats, list[int]]:
    """Return the worsening [state, age] that carries a cohort through `target` [age, state], given deaths [row].

    Also return the ages at which the target falls faster than deaths can explain. Nobody worsens there.
    """
    states = target.shape[1]
    wanted = np.cumsum(target[:, ::-1], axis=1)[:, -2::-1]  # [age, g]: the share beyond state g
    worsening = np.zeros((ROWS, states - 1))
    falling = []
    moves = np.zeros((1, 1, ROWS, states, states + 2))
    mortality = StateMortality(deaths[None, None], extra[None, None])
    _fill(worsening, moves[0, 0])
    for row in range(1, AGES):
        general = follow_cohort(StateSpace.markov(states), moves, mortality)
        survivors = general.shares[0, 0, row] * (1 - general.deaths[0, 0, row])
        survivors = ratio(survivors, survivors.sum())
        needed = wanted[row] - np.cumsum(survivors[::-1])[-2::-1]
        if (needed < -0.01 * wanted[row] - 1e-5).any():
            falling.append(row - 1)
        worsening[row] = np.clip(ratio(needed, survivors[:-1]), 0, 1)
        _fill(worsening[row], moves[0, 0, row])
    worsening[-1] = worsening[-2]
    return worsening[1:].T, falling


def band_weights(age_bands: Sequence[AgeBand], people: Floats) -> Floats:
    """Return [age band, age]: each age's share of the people in its age band."""
    weights = membership(age_bands) * (people + 1e-9 * people.max() + 1e-300)
    return np.asarray(weights / weights.sum(1, keepdims=True))

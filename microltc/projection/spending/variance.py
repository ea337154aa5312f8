"""The exact variance of spending.

Lives are independent, and one that adds the reward r has the variance E r^2 - (E r)^2. Each year's own variance is
found forwards, on the exact engine's classes of lives. That of the run's total is found backwards, from the mean and
the mean square of all that is still to come.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from microltc.base.axes import AGES, Floats, Ints, ratio
from microltc.base.state_space import StateSpace
from microltc.engines.schedule import Schedule, cohort_rows
from microltc.projection.spending.amounts import MEASURES, PER_PERSON_ROWS, price_factors
from microltc.scenario.money.costs import Costs

_SAME_MIX = 1e-13


class _Lump(NamedTuple):
    paying: Floats  # [substate, to]: 1 for the moves on which it falls
    amount: Floats  # [sex, cohort, 1, reward]


class _Rewards(NamedTuple):
    """What one life adds in a year to each of `spending`'s services and measures, flattened as `reward`."""

    held: Floats  # [sex, cohort, substate, reward], for being there at the count
    lumps: list[_Lump]  # for a move in the step before


class _Ahead(NamedTuple):
    """The moments [sex, cohort, substate, reward] of what a life there will add."""

    mean: Floats
    square: Floats


@dataclass(frozen=True)
class _Classes:
    """Groups of a cohort whose living members have the same mix, each of N lives that are present with chance s."""

    mix: Floats  # [sex, cohort, class, substate]
    a: Floats  # [sex, cohort, class]: the sum of N s
    b: Floats  # [sex, cohort, class]: the sum of N s^2

    def variance(self, ahead: _Ahead) -> Floats:
        squares = np.einsum("sck,sckr->r", self.a, self.mix @ ahead.square)
        return np.asarray(squares - np.einsum("sck,sckr->r", self.b, (self.mix @ ahead.mean) ** 2))

    def advanced(self, space: StateSpace, moves: Floats) -> "_Classes":
        after = space.advanced(self.mix, moves)
        survival = after.sum(-1)
        return _Classes(ratio(after, survival[..., None]), self.a * survival, self.b * survival**2)

    def joined(self, other: "_Classes") -> "_Classes":
        """With the lives of `other`, which has one class in each cohort. They join any class that has their mix."""
        can_join = (np.abs(self.mix - other.mix).max(-1) < _SAME_MIX) | (self.a == 0)
        is_entering = other.a[..., 0] > 0
        if not can_join.any(-1)[is_entering].all():
            return self._with_an_empty_class().joined(other)
        sex, cohort = np.nonzero(is_entering)
        place = (sex, cohort, can_join[sex, cohort].argmax(-1))
        joined = _Classes(self.mix.copy(), self.a.copy(), self.b.copy())
        joined.mix[place] = other.mix[sex, cohort, 0]
        joined.a[place] += other.a[sex, cohort, 0]
        joined.b[place] += other.b[sex, cohort, 0]
        return joined

    def _with_an_empty_class(self) -> "_Classes":
        one_more = [(0, 0), (0, 0), (0, 1)]
        return _Classes(np.pad(self.mix, [*one_more, (0, 0)]), np.pad(self.a, one_more), np.pad(self.b, one_more))


def spending_variance(costs: Costs, schedule: Schedule) -> Floats:
    """[year, service, measure], as for `spending`."""
    entering = [_entering(schedule, moment) for moment in range(2 * schedule.steps + 1)]
    variances = [*_yearly_variances(costs, schedule, entering), _variance_of_the_total(costs, schedule, entering)]
    return np.array(variances).reshape(schedule.steps + 2, -1, len(MEASURES))


def _yearly_variances(costs: Costs, schedule: Schedule, entering: list[_Classes]) -> list[Floats]:
    present = entering[0]
    held = _rewards(costs, schedule, 0, in_total=False).held
    variances = [present.variance(_Ahead(held, held**2))]
    for year in range(1, schedule.steps + 1):
        rewards = _rewards(costs, schedule, year, in_total=False)
        at_the_count = _Ahead(rewards.held, rewards.held**2)
        moves = _moves_by_cohort(schedule, year - 1)
        present = present.joined(entering[2 * year - 1])
        late = entering[2 * year]
        before_the_step = _before_step(schedule.space, moves, rewards.lumps, at_the_count)
        variances.append(present.variance(before_the_step) + late.variance(at_the_count))
        present = present.advanced(schedule.space, moves).joined(late)
    return variances


def _variance_of_the_total(costs: Costs, schedule: Schedule, entering: list[_Classes]) -> Floats:
    variance: Floats = np.zeros(1)
    ahead = _Ahead(np.zeros(1), np.zeros(1))
    for year in range(schedule.steps, -1, -1):
        held, lumps = _rewards(costs, schedule, year, in_total=True)
        ahead = _Ahead(ahead.mean + held, ahead.square + held * (2 * ahead.mean + held))
        variance = variance + entering[2 * year].variance(ahead)
        if year:
            ahead = _before_step(schedule.space, _moves_by_cohort(schedule, year - 1), lumps, ahead)
            variance = variance + entering[2 * year - 1].variance(ahead)
    return variance


def _entering(schedule: Schedule, moment: int) -> _Classes:
    """A class for each group. Only at the start can a cohort enter as several, one for each known state."""
    groups = schedule.entrants
    now: Ints = np.flatnonzero(groups.moment == moment)
    rank = np.maximum(groups.known_state[now], 0)
    place = (groups.sex[now], groups.cohort[now], rank)
    lives = np.zeros((2, AGES + schedule.steps, rank.max(initial=0) + 1))
    lives[place] = groups.count[now]
    mix = np.zeros((*lives.shape, schedule.space.substates))
    mix[place] = schedule.entry_probabilities[now]
    return _Classes(mix, lives, lives)


def _moves_by_cohort(schedule: Schedule, step: int) -> Floats:
    """[sex, cohort, substate, to]."""
    return np.asarray(schedule.moves[step][:, cohort_rows(schedule.steps)[:, step]])


def _before_step(space: StateSpace, moves: Floats, lumps: list[_Lump], after: _Ahead) -> _Ahead:
    """The moments of a step's lump sums, plus all that comes `after` it."""
    mean = space.expected_after(moves, after.mean)
    square = space.expected_after(moves, after.square)
    for lump in lumps:
        paid = moves * lump.paying
        mean += paid.sum(-1, keepdims=True) * lump.amount
        square += 2 * lump.amount * space.expected_after(paid, after.mean)
        for other in lumps:
            square += (paid * other.paying).sum(-1, keepdims=True) * lump.amount * other.amount
    return _Ahead(mean, square)


def _rewards(costs: Costs, schedule: Schedule, year: int, in_total: bool) -> _Rewards:
    """`in_total` weighs them as the year counts in the total of the run."""
    years = schedule.steps + 1
    space = schedule.space
    states = space.states // schedule.levels  # the model's own
    state_of = space.state % states
    ages = np.maximum(cohort_rows(schedule.steps) - 1, 0)  # [cohort, year]

    def by_cohort(by_age: Floats, at: int) -> Floats:
        rewards_last = np.ascontiguousarray(by_age.transpose(3, 4, 1, 0, 2))
        return rewards_last.reshape(*rewards_last.shape[:3], -1).take(ages[:, at], axis=1)

    held = np.zeros((len(costs.services) + 1, schedule.levels, states, len(MEASURES), 2, AGES))  # the total is last
    lumps = []
    for number, service in enumerate(costs.services):
        factors = price_factors(costs, service, years)[:, year]
        if in_total:
            factors = factors * costs.counted(service, years)[year]
        reward = service.per_person[PER_PERSON_ROWS, year].transpose(3, 0, 1, 2) * factors[:, None, None]
        if not service.moves:
            levels = slice(None) if service.levels is None else service.levels
            held[number][levels, service.states] = reward
            held[-1][levels, service.states] += reward
            continue
        amount = np.zeros_like(held[:, 0, :1])
        amount[[number, -1]] = reward
        paying = np.zeros((states, states + 2))
        paying[tuple(np.array(service.moves).T)] = 1
        lumps.append(
            _Lump(
                paying[state_of][:, [*range(states)] * schedule.levels + [-2, -1]], by_cohort(amount, max(year - 1, 0))
            )
        )
    return _Rewards(by_cohort(held[:, space.state // states, state_of], year), lumps)

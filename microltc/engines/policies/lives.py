"""The simulated lives of policyholders, and what each is paid and pays.

Every life is also valued under its *plain counterpart*: the same policy with no wait and no limit. That has exact
values, so it serves both as the check of the simulation and as a control variate.
"""

from typing import NamedTuple

import numpy as np

from microltc.base.axes import Bools, Floats, Ints
from microltc.base.compiled import inlined, kernel
from microltc.engines.policies.model_points import (
    BENEFITS,
    BENEFITS_VALUE,
    EXPENSES,
    EXPENSES_VALUE,
    IN_FORCE,
    LEDGER_COLUMNS,
    ON_CLAIM,
    PREMIUMS,
    PREMIUMS_VALUE,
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
from microltc.engines.policies.spells import ENDED, end_of_spell, spell_draw
from microltc.engines.streams import GAMMA, Keys, inline_mix

u64 = np.uint64
_BLOCK = 512  # lives at a time
Flows = tuple[float, float, float]  # of a model point: benefits, years of cover and premiums


class Amounts(NamedTuple):
    """A policy's yearly amounts, which turn its model point's flows into money."""

    benefit: float
    claim_expense: float  # on the full benefit
    yearly_expense: float
    premium: float
    premium_expense: float  # on the full premium


class Holders(NamedTuple):
    """The rows of a book, in the order of their model points."""

    point: Ints
    keys: Keys  # a life's draws depend on its row's key, on its own index and on the replicate
    first: Ints  # the index of the row's first life
    lives: Ints
    amounts: Floats  # [row, field of `Amounts`]

    def part(self, rows: slice) -> "Holders":
        return Holders(self.point[rows], self.keys[rows], self.first[rows], self.lives[rows], self.amounts[rows])


class SampledPoints(NamedTuple):
    ledgers: Floats  # [point, year, column], summed over the lives
    values: Floats  # [point, batch, own or plain, flow]: present values, summed over each batch's lives


class SimulatedBook(NamedTuple):
    ledger: Floats  # [year, column]
    outgo: float  # the present value of benefits and running expenses, without those on premiums
    checked: Floats  # the plain counterparts' outgo and premiums, over the points that are checked
    paired_variance: Floats  # of the outgo and of the liability: half the squared gaps between two lives of each policy


@inlined
def _amounts_of(amounts: Floats, life: int) -> Amounts:
    return Amounts(amounts[life, 0], amounts[life, 1], amounts[life, 2], amounts[life, 3], amounts[life, 4])


@inlined
def _post(ledger: Floats, year: int, amounts: Amounts, flows: Flows, values: Flows) -> None:
    row = u64(year)
    ledger[row, BENEFITS] += amounts.benefit * flows[0]
    ledger[row, EXPENSES] += _expenses(amounts, flows)
    ledger[row, PREMIUMS] += amounts.premium * flows[2]
    ledger[row, BENEFITS_VALUE] += amounts.benefit * values[0]
    ledger[row, EXPENSES_VALUE] += _expenses(amounts, values)
    ledger[row, PREMIUMS_VALUE] += amounts.premium * values[2]


@inlined
def _expenses(amounts: Amounts, flows: Flows) -> float:
    return amounts.claim_expense * flows[0] + amounts.yearly_expense * flows[1] + amounts.premium_expense * flows[2]


@inlined
def _outgo(amounts: Amounts, flows: Flows) -> float:
    """Benefits and running expenses."""
    return (amounts.benefit + amounts.claim_expense) * flows[0] + amounts.yearly_expense * flows[1]


@inlined
def _annuities(point: ModelPoint, annuity: Floats, start: int, stop: int) -> tuple[float, float]:
    """The discounts of the steps from `start` until `stop`, added up; and of those among them that have a premium."""
    paying_stop = max(min(stop, point.premium_end), start)
    return annuity[u64(stop)] - annuity[u64(start)], annuity[u64(paying_stop)] - annuity[u64(start)]


@inlined
def _add_active_spell(active: Floats, start: int, stop: int, amounts: Amounts) -> None:
    for column, amount in enumerate((1.0, amounts.yearly_expense, amounts.premium, amounts.premium_expense)):
        active[u64(start), column] += amount
        active[u64(stop), column] -= amount


@inlined
def _post_active_spells(basis: Basis, point: ModelPoint, course: Course, last: int, ledger: Floats) -> None:
    """Move the spells with no benefit, which have all ended by the step `last`, from the course to the ledger.

    They are most of a life's steps, so it is far quicker to post those of many lives at once.
    """
    active, part = course.active, 1 / basis.steps_per_year
    lives = expense = premium = premium_expense = 0.0
    for t in range(point.entry, last + 1):
        at, lives = u64(t), lives + active[u64(t), 0]
        expense, premium, premium_expense = (
            expense + active[at, 1],
            premium + active[at, 2],
            premium_expense + active[at, 3],
        )
        active[at, 0] = active[at, 1] = active[at, 2] = active[at, 3] = 0.0
        if lives == 0:  # and so the sums are 0, but for rounding
            expense = premium = premium_expense = 0.0
            continue
        year, value, paying = basis.whole_years[at], part * course.discount[at], t < point.premium_end
        ledger[u64(year), IN_FORCE] += lives * (t == year * basis.steps_per_year)
        amounts = Amounts(0.0, 0.0, expense, premium, premium_expense)
        _post(ledger, year, amounts, (0.0, part, part * paying), (0.0, value, value * paying))


@inlined
def _live(
    basis: Basis, point: ModelPoint, course: Course, key: np.uint64, amounts: Amounts, ledger: Floats, states: Ints
) -> tuple[Flows, Flows, int]:
    """Add one life's claims to `ledger` and its other spells to the course, and fill any `states` [year].

    Returns its present values as a model point, its plain counterpart's, and the step by which those other spells end.
    """
    active, last_active = course.active, point.entry
    per_year, part, years = basis.steps_per_year, 1 / basis.steps_per_year, basis.whole_years
    benefits = cover = premiums = plain_benefits = plain_cover = plain_premiums = 0.0
    start, state, held, spell, covered = point.entry, point.state, point.time_in_state, 0, True
    time_on_claim, steps_left = point.time_on_claim, point.steps_left
    claim_money, money_left = point.first_claim_money, point.money_left
    while state != ENDED and start < point.end:
        level = basis.benefit[u64(state)]
        kept, draw = course.kept[int(level > 0)], spell_draw(key, spell)
        durations = basis.duration_at[min(spell, 1)]
        stop, following = end_of_spell(basis.moves, course.cells, kept, durations, state, held, start, point.end, draw)
        whole, paying = _annuities(point, course.annuity, start, stop)
        plain_cover, plain_premiums = plain_cover + whole, plain_premiums + paying * (level == 0 or not point.waiver)
        if level == 0 and covered:
            time_on_claim, claim_money = 0.0, point.claim_money
            cover, premiums = cover + whole, premiums + paying
            _add_active_spell(active, start, stop, amounts)
            last_active = stop
            for year in range(years[u64(start + per_year - 1)], min(years[u64(stop - 1)] + 1, len(states))):
                states[u64(year)] = state
        for t in range(start, stop if level > 0 else start):
            full, discount, year = level * course.growth[u64(t)], course.discount[u64(t)], years[u64(t)]
            plain_benefits += discount * full
            if not covered:
                continue
            due, within = claim_shares(point, time_on_claim)
            paid = min(min(within, steps_left) * full, claim_money, money_left)
            premium = (1 - due * point.waiver) * (t < point.premium_end)
            time_on_claim, steps_left = time_on_claim + 1, max(steps_left - paid / full, 0.0)
            claim_money, money_left = claim_money - paid, money_left - paid
            benefits, cover, premiums = benefits + discount * paid, cover + discount, premiums + discount * premium
            if t == year * per_year:
                ledger[u64(year), IN_FORCE] += 1
                ledger[u64(year), ON_CLAIM] += 1
                if year < len(states):
                    states[u64(year)] = state
            value = part * discount
            _post(ledger, year, amounts, (part * paid, part, part * premium), (value * paid, value, value * premium))
            covered = not point.ends_at_limit or min(steps_left, money_left) > USED_UP
        start, state, held, spell = stop, following, 0, spell + 1
    own = (part * benefits, part * cover, part * premiums)
    return own, (part * plain_benefits, part * plain_cover, part * plain_premiums), last_active


@kernel
def _live_many(
    basis: Basis, point: ModelPoint, course: Course, keys: Keys, amounts: Floats, ledger: Floats, states: Ints,
    values: Floats,
) -> None:  # fmt: skip
    """`_live` for each of `keys` and `amounts` [life, field], into `values` [life, own or plain, flow]."""
    last = point.entry
    for life in range(len(keys)):
        own, plain, stop = _live(basis, point, course, keys[life], _amounts_of(amounts, life), ledger, states)
        last = max(last, stop)
        for flow in range(3):
            values[life, 0, flow], values[life, 1, flow] = own[flow], plain[flow]
    if last > point.entry:
        _post_active_spells(basis, point, course, last, ledger)


@inlined
def _course_of(basis: Basis, point: ModelPoint, course: Course) -> None:
    set_chances(basis, point, point.end, course)
    set_weights(basis, point, point.end, course)


@inlined
def _unit_amounts(lives: int) -> Floats:
    amounts = np.zeros((lives, 5))
    for life in range(lives):
        amounts[life, 0] = amounts[life, 2] = amounts[life, 3] = 1.0
    return amounts


@kernel
def sample_points(basis: Basis, points: ModelPoints, keys: Keys, lives: int, batches: int, years: int) -> SampledPoints:
    """Live each point `lives` times from its key, and deal the lives out to `batches`."""
    ledgers, sums = np.zeros((len(points), years, LEDGER_COLUMNS)), np.zeros((len(points), batches, 2, 3))
    course, states = empty_course(years * basis.steps_per_year), np.zeros(0, np.int64)
    block, amounts, values = np.zeros(_BLOCK, np.uint64), _unit_amounts(_BLOCK), np.zeros((_BLOCK, 2, 3))
    for i in range(len(points)):
        _course_of(basis, points[i], course)
        for first in range(0, lives, _BLOCK):
            size = min(_BLOCK, lives - first)
            for life in range(size):
                block[life] = keys[i] + u64(first + life) * GAMMA
            _live_many(basis, points[i], course, block[:size], amounts, ledgers[i], states, values)
            for life in range(size):
                for flow in range(3):
                    sums[i, (first + life) % batches, 0, flow] += values[life, 0, flow]
                    sums[i, (first + life) % batches, 1, flow] += values[life, 1, flow]
    return SampledPoints(ledgers, sums)


@kernel
def sample_reserves(
    basis: Basis, points: ModelPoints, key: np.uint64, lives: int, amounts: Floats, years: int
) -> Floats:
    """[year, state, power], for one point: the powers 0, 1 and 2 of its future outgo less premiums, over the lives that
    are in that state at the year's start. `amounts` is [1, field]."""
    sums, ledger = np.zeros((years, len(basis.benefit), 3)), np.zeros((years, LEDGER_COLUMNS))
    course, states = empty_course(years * basis.steps_per_year), np.full(years, ENDED, np.int64)
    block, values = np.zeros(1, np.uint64), np.zeros((1, 2, 3))
    _course_of(basis, points[0], course)
    for life in range(lives):
        block[0] = key + u64(life) * GAMMA
        _live_many(basis, points[0], course, block, amounts, ledger, states, values)
        future = 0.0
        for year in range(years - 1, -1, -1):
            if states[year] != ENDED:
                future += ledger[year, BENEFITS_VALUE] + ledger[year, EXPENSES_VALUE] - ledger[year, PREMIUMS_VALUE]
                reserve = future / course.discount[year * basis.steps_per_year]
                for power, term in enumerate((1.0, reserve, reserve * reserve)):
                    sums[year, states[year], power] += term
                ledger[year], states[year] = 0.0, ENDED
    return sums


@kernel
def simulate_book(
    basis: Basis, points: ModelPoints, holders: Holders, salts: Keys, is_checked: Bools, years: int
) -> SimulatedBook:
    """Live every policy once. A second of `salts` lives each again, for the variance that is due to chance."""
    ledgers, checked, paired = np.zeros((2, years, LEDGER_COLUMNS)), np.zeros(2), np.zeros(2)
    course, states = empty_course(years * basis.steps_per_year), np.zeros(0, np.int64)
    keys, amounts, values = np.zeros((2, _BLOCK), np.uint64), np.zeros((_BLOCK, 5)), np.zeros((2, _BLOCK, 2, 3))
    rows, size, outgo = len(holders.point), 0, 0.0
    for row in range(rows):
        point = holders.point[row]
        if row == 0 or holders.point[row - 1] != point:
            _course_of(basis, points[point], course)
        ends_point = row == rows - 1 or holders.point[row + 1] != point
        for life in range(holders.lives[row]):
            for turn in range(len(salts)):
                keys[turn, size] = inline_mix(holders.keys[row] + salts[turn]) + u64(holders.first[row] + life) * GAMMA
            for field in range(5):
                amounts[size, field] = holders.amounts[row, field]
            size += 1
            if size == _BLOCK or (ends_point and life == holders.lives[row] - 1):
                for turn in range(len(salts)):
                    block = keys[turn, :size]
                    _live_many(basis, points[point], course, block, amounts, ledgers[turn], states, values[turn])
                again = values[len(salts) - 1]
                outgo += _gather(amounts[:size], values[0], again, is_checked[point], checked, paired)
                size = 0
    return SimulatedBook(ledgers[0], outgo, checked, paired)


@inlined
def _gather(amounts: Floats, values: Floats, again: Floats, is_checked: bool, checked: Floats, paired: Floats) -> float:
    """Add a block of lives to `checked` and `paired`, and return their outgo."""
    total = 0.0
    for life in range(len(amounts)):
        each = _amounts_of(amounts, life)
        total += _outgo(each, (values[life, 0, 0], values[life, 0, 1], 0.0))
        if is_checked:
            checked[0] += _outgo(each, (values[life, 1, 0], values[life, 1, 1], 0.0))
            checked[1] += each.premium * values[life, 1, 2]
        outgo = _outgo(each, (values[life, 0, 0] - again[life, 0, 0], values[life, 0, 1] - again[life, 0, 1], 0.0))
        income = (each.premium - each.premium_expense) * (values[life, 0, 2] - again[life, 0, 2])
        paired[0] += outgo**2 / 2
        paired[1] += (outgo - income) ** 2 / 2
    return total

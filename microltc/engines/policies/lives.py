"""The simulated lives of policyholders, and what each is paid and pays.

Every life is also valued under its *plain counterpart*: the same policy with no wait and no limit. That has exact
values, so it serves both as the check of the simulation and as a control variate.
"""

from typing import NamedTuple

import numpy as np

from microltc.base.axes import Bools, Floats, Ints
from microltc.base.compiled import inlined, kernel
from microltc.engines.policies.model_points import (
    BENEFIT_FLOW,
    BENEFITS,
    BENEFITS_VALUE,
    COVER_FLOW,
    DEATH_FLOW,
    DEATHS,
    DEATHS_VALUE,
    EXPENSES,
    EXPENSES_VALUE,
    IN_FORCE,
    LEDGER_COLUMNS,
    NO_SELECT,
    ON_CLAIM,
    POINT_FLOW_COUNT,
    PREMIUM_FLOW,
    PREMIUMS,
    PREMIUMS_VALUE,
    USED_UP,
    Basis,
    ModelPoint,
    ModelPoints,
    Timeline,
    claim_shares,
    empty_timeline,
    held_on_entering,
    set_chances,
    set_weights,
)
from microltc.engines.policies.spells import DIED, ENDED, end_of_spell, spell_draw
from microltc.engines.streams import GAMMA, Keys, inline_mix

u64 = np.uint64
_BLOCK = 512  # lives at a time
_AMOUNTS = 7  # the fields of `Amounts`
ACTUAL, PLAIN = range(2)  # an axis `terms`: the policy's own, and those of its plain counterpart
Flows = tuple[float, float, float]  # of a model point: benefits, years of cover and premiums
PointValues = tuple[float, float, float, float]  # the present values of those, and of its deaths


class Amounts(NamedTuple):
    """A policy's yearly amounts, which turn its model point's flows into money."""

    benefit: float
    claim_expense: float  # on the full benefit
    yearly_expense: float
    premium: float
    premium_expense: float  # on the full premium
    annuity: float
    death_benefit: float  # once


class Holders(NamedTuple):
    """The rows of a book, in the order of their model points."""

    point: Ints
    keys: Keys  # a life's draws depend on its row's key, on its own index and on the replicate
    first: Ints  # the index of the row's first life
    lives: Ints
    amounts: Floats  # [row, field of `Amounts`]

    def select(self, rows: slice) -> "Holders":
        return Holders(self.point[rows], self.keys[rows], self.first[rows], self.lives[rows], self.amounts[rows])


class SampledPoints(NamedTuple):
    ledgers: Floats  # [point, year, column], summed over the lives
    values: Floats  # [point, subsample, terms, flow]: present values, summed over each subsample's lives


class SimulatedBook(NamedTuple):
    ledger: Floats  # [year, column]
    outgo: float  # the present value of benefits and running expenses, without those on premiums
    checked: Floats  # the plain counterparts' outgo and premiums, over the points that are checked
    paired_variance: Floats  # of the outgo and of the liability: half the squared gaps between two lives of each policy


@inlined
def _amounts_of(amounts: Floats, life: int) -> Amounts:
    return Amounts(
        amounts[life, 0], amounts[life, 1], amounts[life, 2], amounts[life, 3], amounts[life, 4], amounts[life, 5],
        amounts[life, 6],
    )  # fmt: skip


@inlined
def _post(ledger: Floats, year: int, amounts: Amounts, flows: Flows, values: Flows) -> None:
    """Add one step's `flows` and their present `values` to the ledger, in money."""
    row = u64(year)
    ledger[row, BENEFITS] += amounts.benefit * flows[BENEFIT_FLOW] + amounts.annuity * flows[COVER_FLOW]
    ledger[row, EXPENSES] += _expenses(amounts, flows)
    ledger[row, PREMIUMS] += amounts.premium * flows[PREMIUM_FLOW]
    ledger[row, BENEFITS_VALUE] += amounts.benefit * values[BENEFIT_FLOW] + amounts.annuity * values[COVER_FLOW]
    ledger[row, EXPENSES_VALUE] += _expenses(amounts, values)
    ledger[row, PREMIUMS_VALUE] += amounts.premium * values[PREMIUM_FLOW]


@inlined
def _expenses(amounts: Amounts, flows: Flows) -> float:
    benefits, cover, premiums = flows
    return amounts.claim_expense * benefits + amounts.yearly_expense * cover + amounts.premium_expense * premiums


@inlined
def _outgo(amounts: Amounts, values: Floats, life: int, terms: int) -> float:
    """One life's benefits and running expenses, in money, from `values` [life, terms, flow]."""
    on_claim = (amounts.benefit + amounts.claim_expense) * values[life, terms, BENEFIT_FLOW]
    in_force = (amounts.yearly_expense + amounts.annuity) * values[life, terms, COVER_FLOW]
    return float(on_claim + in_force + amounts.death_benefit * values[life, terms, DEATH_FLOW])


@inlined
def _annuities(timeline: Timeline, start: int, stop: int) -> tuple[float, float]:
    """The discounts of the steps from `start` until `stop`, added up; and the same, each times its premium."""
    cover = timeline.annuity[u64(stop)] - timeline.annuity[u64(start)]
    premiums = timeline.premium_annuity[u64(stop)] - timeline.premium_annuity[u64(start)]
    return cover, premiums


@inlined
def _add_active_spell(active: Floats, start: int, stop: int, amounts: Amounts) -> None:
    changes = (1.0, amounts.yearly_expense, amounts.premium, amounts.premium_expense, amounts.annuity)
    for column, amount in enumerate(changes):
        active[u64(start), column] += amount
        active[u64(stop), column] -= amount


@inlined
def _post_active_spells(basis: Basis, point: ModelPoint, timeline: Timeline, last: int, ledger: Floats) -> None:
    """Move the spells with no benefit, which have all ended by the step `last`, from the timeline to the ledger.

    They are most of a life's steps, so it is far quicker to post those of many lives at once.
    """
    active = timeline.active
    step_length = 1 / basis.steps_per_year
    lives = yearly_expense = premium = premium_expense = annuity = 0.0
    for t in range(point.entry, last + 1):
        step = u64(t)
        lives += active[step, 0]
        yearly_expense += active[step, 1]
        premium += active[step, 2]
        premium_expense += active[step, 3]
        annuity += active[step, 4]
        active[step, 0] = active[step, 1] = active[step, 2] = active[step, 3] = active[step, 4] = 0.0
        if lives == 0:  # and so the sums are 0, but for rounding
            yearly_expense = premium = premium_expense = annuity = 0.0
            continue
        year = basis.whole_years[step]
        if t == year * basis.steps_per_year:
            ledger[u64(year), IN_FORCE] += lives
        value = step_length * timeline.discount[step]
        paying = timeline.due[step]
        amounts = Amounts(0.0, 0.0, yearly_expense, premium, premium_expense, annuity, 0.0)
        _post(ledger, year, amounts, (0.0, step_length, step_length * paying), (0.0, value, value * paying))


@inlined
def _live(
    basis: Basis, point: ModelPoint, timeline: Timeline, key: np.uint64, amounts: Amounts, ledger: Floats, states: Ints
) -> tuple[PointValues, PointValues, int]:
    """Add one life's claims to `ledger` and its other spells to the timeline, and fill any `states` [year].

    Returns its present values as a model point, its plain counterpart's, and the step by which those other spells end.
    """
    per_year, whole_years = basis.steps_per_year, basis.whole_years
    step_length = 1 / per_year
    # The present values so far, in steps.
    benefits = cover = premiums = 0.0
    plain_benefits = plain_cover = plain_premiums = 0.0
    death = plain_death = 0.0  # the present value of 1
    # The spell that the life is in.
    spell = 0
    start = last_active = point.entry
    state = point.state
    held = point.time_in_state
    # What its policy has left. Cover may end at a limit, while the plain counterpart goes on.
    is_covered = True
    time_on_claim = point.time_on_claim
    steps_left = point.steps_left
    claim_money = point.first_claim_money
    money_left = point.money_left

    while state < DIED and start < point.end:
        benefit_share = basis.benefit[u64(state)]
        on_claim = benefit_share > 0
        kept = timeline.kept[int(on_claim)]
        goes_by_issue = state == 0 and point.select_age != NO_SELECT
        duration_at = basis.duration_at[0 if goes_by_issue else min(spell, 1)]
        draw = spell_draw(key, spell)
        stop, next_state = end_of_spell(
            basis.moves, timeline.cells, kept, duration_at, state, held, start, point.end, draw
        )
        cover_annuity, premium_annuity = _annuities(timeline, start, stop)
        plain_cover += cover_annuity
        if not (on_claim and point.waiver):
            plain_premiums += premium_annuity

        if on_claim:
            for t in range(start, stop):
                full_benefit = benefit_share * timeline.growth[u64(t)]
                discount = timeline.discount[u64(t)]
                plain_benefits += discount * full_benefit
                if not is_covered:
                    continue
                past_wait, within_limit = claim_shares(point, time_on_claim)
                # An indexed limit is kept in the money of the time of entry.
                limit_growth = timeline.growth[u64(t)] if point.limit_indexed else 1.0
                paid = min(min(within_limit, steps_left) * full_benefit, limit_growth * min(claim_money, money_left))
                premium = timeline.due[u64(t)] * (1 - past_wait * point.waiver)
                time_on_claim += 1
                steps_left = max(steps_left - paid / full_benefit, 0.0)
                spent = paid / limit_growth if point.limit_indexed else paid
                claim_money -= spent
                money_left -= spent
                benefits += discount * paid
                cover += discount
                premiums += discount * premium

                year = whole_years[u64(t)]
                if t == year * per_year:
                    ledger[u64(year), IN_FORCE] += 1
                    ledger[u64(year), ON_CLAIM] += 1
                    if year < len(states):
                        states[u64(year)] = state
                value = step_length * discount
                flows = (step_length * paid, step_length, step_length * premium)
                _post(ledger, year, amounts, flows, (value * paid, value, value * premium))
                is_covered = not point.ends_at_limit or min(steps_left, money_left) > USED_UP
        elif is_covered:
            time_on_claim = 0.0
            claim_money = point.claim_money
            cover += cover_annuity
            premiums += premium_annuity
            _add_active_spell(timeline.active, start, stop, amounts)
            last_active = stop
            first_year = whole_years[u64(start + per_year - 1)]
            last_year = whole_years[u64(stop - 1)]
            for year in range(first_year, min(last_year + 1, len(states))):
                states[u64(year)] = state

        spell += 1
        start = stop
        state = next_state
        held = held_on_entering(basis, point, state, start)

    if point.pays_on_death and state == DIED:
        plain_death = timeline.discount[u64(start)]
        if is_covered:
            death = plain_death
            year = whole_years[u64(start - 1)]
            ledger[u64(year), DEATHS] += amounts.death_benefit
            ledger[u64(year), DEATHS_VALUE] += amounts.death_benefit * death
    actual = (step_length * benefits, step_length * cover, step_length * premiums, death)
    plain = (step_length * plain_benefits, step_length * plain_cover, step_length * plain_premiums, plain_death)
    return actual, plain, last_active


@kernel
def _live_block(
    basis: Basis, point: ModelPoint, timeline: Timeline, keys: Keys, amounts: Floats, ledger: Floats, states: Ints,
    values: Floats,
) -> None:  # fmt: skip
    """`_live` for each of `keys` and `amounts` [life, field], into `values` [life, terms, flow]."""
    last_active = point.entry
    for life in range(len(keys)):
        actual, plain, stop = _live(basis, point, timeline, keys[life], _amounts_of(amounts, life), ledger, states)
        last_active = max(last_active, stop)
        for flow in range(POINT_FLOW_COUNT):
            values[life, ACTUAL, flow] = actual[flow]
            values[life, PLAIN, flow] = plain[flow]
    if last_active > point.entry:
        _post_active_spells(basis, point, timeline, last_active, ledger)


@inlined
def _set_timeline(basis: Basis, point: ModelPoint, timeline: Timeline) -> None:
    set_chances(basis, point, point.end, timeline)
    set_weights(basis, point, point.end, timeline)


@inlined
def _unit_amounts(lives: int) -> Floats:
    """[life, field]: a benefit, a yearly expense, a premium and a death benefit of 1, as a model point has them."""
    amounts = np.zeros((lives, _AMOUNTS))
    for life in range(lives):
        amounts[life, 0] = amounts[life, 2] = amounts[life, 3] = amounts[life, 6] = 1.0
    return amounts


@kernel
def sample_points(
    basis: Basis, points: ModelPoints, keys: Keys, lives: int, subsamples: int, years: int
) -> SampledPoints:
    """Live each point `lives` times from its key, and deal the lives out to `subsamples`."""
    ledgers = np.zeros((len(points), years, LEDGER_COLUMNS))
    totals = np.zeros((len(points), subsamples, 2, POINT_FLOW_COUNT))
    timeline = empty_timeline(years * basis.steps_per_year)
    no_states = np.zeros(0, np.int64)
    block_keys = np.zeros(_BLOCK, np.uint64)
    amounts = _unit_amounts(_BLOCK)
    values = np.zeros((_BLOCK, 2, POINT_FLOW_COUNT))
    for i in range(len(points)):
        _set_timeline(basis, points[i], timeline)
        for first in range(0, lives, _BLOCK):
            size = min(_BLOCK, lives - first)
            for life in range(size):
                block_keys[life] = keys[i] + u64(first + life) * GAMMA
            _live_block(basis, points[i], timeline, block_keys[:size], amounts, ledgers[i], no_states, values)
            for life in range(size):
                subsample = (first + life) % subsamples
                for flow in range(POINT_FLOW_COUNT):
                    totals[i, subsample, ACTUAL, flow] += values[life, ACTUAL, flow]
                    totals[i, subsample, PLAIN, flow] += values[life, PLAIN, flow]
    return SampledPoints(ledgers, totals)


@kernel
def sample_reserves(
    basis: Basis, points: ModelPoints, key: np.uint64, lives: int, amounts: Floats, years: int
) -> Floats:
    """[year, state, power], for one point: the powers 0, 1 and 2 of its future outgo less premiums, summed over the
    lives that are in that state at the year's start. `amounts` is [1, field]."""
    totals = np.zeros((years, len(basis.benefit), 3))
    timeline = empty_timeline(years * basis.steps_per_year)
    _set_timeline(basis, points[0], timeline)
    # These hold one life at a time.
    ledger = np.zeros((years, LEDGER_COLUMNS))
    states = np.full(years, ENDED, np.int64)
    life_key = np.zeros(1, np.uint64)
    values = np.zeros((1, 2, POINT_FLOW_COUNT))
    for life in range(lives):
        life_key[0] = key + u64(life) * GAMMA
        _live_block(basis, points[0], timeline, life_key, amounts, ledger, states, values)
        future = 0.0
        for year in range(years - 1, -1, -1):
            if states[year] != ENDED:
                future += ledger[year, BENEFITS_VALUE] + ledger[year, EXPENSES_VALUE] - ledger[year, PREMIUMS_VALUE]
                future += ledger[year, DEATHS_VALUE]
                reserve = future / timeline.discount[year * basis.steps_per_year]
                for power, term in enumerate((1.0, reserve, reserve * reserve)):
                    totals[year, states[year], power] += term
                ledger[year] = 0.0
                states[year] = ENDED
    return totals


@kernel
def simulate_book(
    basis: Basis, points: ModelPoints, holders: Holders, salts: Keys, is_checked: Bools, years: int
) -> SimulatedBook:
    """Live every policy once. A second of `salts` lives each again, for the variance that is due to chance."""
    ledgers = np.zeros((2, years, LEDGER_COLUMNS))  # [turn, year, column]
    outgo = 0.0
    checked = np.zeros(2)
    paired_variance = np.zeros(2)
    timeline = empty_timeline(years * basis.steps_per_year)
    no_states = np.zeros(0, np.int64)
    # A block is filled with the lives of one model point, and lived when it is full or the point has no more.
    size = 0
    keys = np.zeros((2, _BLOCK), np.uint64)  # [turn, life]
    amounts = np.zeros((_BLOCK, _AMOUNTS))
    values = np.zeros((2, _BLOCK, 2, POINT_FLOW_COUNT))  # [turn, life, terms, flow]
    rows, turns = len(holders.point), len(salts)
    for row in range(rows):
        point = holders.point[row]
        if row == 0 or holders.point[row - 1] != point:
            _set_timeline(basis, points[point], timeline)
        is_last_of_point = row == rows - 1 or holders.point[row + 1] != point
        for life in range(holders.lives[row]):
            for turn in range(turns):
                keys[turn, size] = inline_mix(holders.keys[row] + salts[turn]) + u64(holders.first[row] + life) * GAMMA
            for field in range(_AMOUNTS):
                amounts[size, field] = holders.amounts[row, field]
            size += 1
            if size == _BLOCK or (is_last_of_point and life == holders.lives[row] - 1):
                for turn in range(turns):
                    block = keys[turn, :size]
                    _live_block(basis, points[point], timeline, block, amounts, ledgers[turn], no_states, values[turn])
                again = values[turns - 1]
                outgo += _add_block(amounts[:size], values[0], again, is_checked[point], checked, paired_variance)
                size = 0
    ledger = ledgers[0]
    for year in range(years):
        ledger[year, BENEFITS] += ledger[year, DEATHS]
        ledger[year, BENEFITS_VALUE] += ledger[year, DEATHS_VALUE]
        ledger[year, DEATHS] = ledger[year, DEATHS_VALUE] = 0.0
    return SimulatedBook(ledger, outgo, checked, paired_variance)


@inlined
def _add_block(
    block_amounts: Floats, values: Floats, again: Floats, is_checked: bool, checked: Floats, paired_variance: Floats
) -> float:
    """Add a block of lives to `checked` and `paired_variance`, and return their outgo.

    `values` and `again` are [life, terms, flow], for the same policies lived twice.
    """
    outgo = 0.0
    for life in range(len(block_amounts)):
        amounts = _amounts_of(block_amounts, life)
        own_outgo = _outgo(amounts, values, life, ACTUAL)
        outgo += own_outgo
        if is_checked:
            checked[0] += _outgo(amounts, values, life, PLAIN)
            checked[1] += amounts.premium * values[life, PLAIN, PREMIUM_FLOW]
        premium_gap = values[life, ACTUAL, PREMIUM_FLOW] - again[life, ACTUAL, PREMIUM_FLOW]
        outgo_gap = own_outgo - _outgo(amounts, again, life, ACTUAL)
        income_gap = (amounts.premium - amounts.premium_expense) * premium_gap
        paired_variance[0] += outgo_gap**2 / 2
        paired_variance[1] += (outgo_gap - income_gap) ** 2 / 2
    return outgo

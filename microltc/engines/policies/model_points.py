"""Policies as the kernels take them.

A policy's cash flows are linear in its benefits, its premium and its expenses. So all policies that differ in those
amounts alone share one *model point*: a policy that pays 1 a year on claim and 1 on death, costs 1 a year to run and
has a premium of 1 a year. A life annuity is paid whenever the running costs are. Time is in steps from the
valuation date.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from microltc.base.axes import AGES, OLDEST, Floats, Ints
from microltc.base.compiled import inlined

ModelPoint = Any  # one record of `MODEL_POINT`
ModelPoints = NDArray[np.void]
FROM_BASIS = -1.0  # in place of a point's own rate of lapse or of interest
NO_SELECT = -1
USED_UP = 1e-9  # less than this of a limit is rounding

# What decides the chances of a life's states.
LIFE_FIELDS = {
    "sex": "i8",
    "age": "i8",  # in steps, at entry
    "entry": "i8",  # the step at which the policy enters the book
    "state": "i8",
    "time_in_state": "i8",  # steps
    "lapse": "f8",  # yearly, or FROM_BASIS
    "policy_age": "i8",  # steps since issue, as far as lapses depend on it
    "select_age": "i8",  # steps since issue, where a life that recovers takes them for its time as able; else NO_SELECT
}
# What makes a payment depend on the life's past. Money is in steps of the full benefit at entry; no limit is infinite.
HISTORY_FIELDS = {
    "wait": "f8",  # steps
    "time_on_claim": "f8",  # steps, at entry
    "claim_steps": "f8",  # the most steps of benefit in one claim
    "steps_left": "f8",  # the same over all claims, less what is used
    "claim_money": "f8",
    "first_claim_money": "f8",  # what is left for the claim that is open at entry
    "money_left": "f8",
    "ends_at_limit": "i8",
    "limit_indexed": "i8",  # what is left of a limit in money rises with the benefit
}
# What only weights the expected payments of each step.
WEIGHT_FIELDS = {
    "end": "i8",  # the first step with no cover
    "premium_end": "i8",  # the first step with no premium
    "waiver": "i8",
    "interest": "f8",  # yearly, or FROM_BASIS
    "indexation": "f8",
    "is_simple": "i8",  # each rise is the share `indexation` of the benefit at entry
    "since_anniversary": "i8",  # steps, at entry
    "premium_steps": "i8",  # from one premium to the next
    "until_premium": "i8",  # steps, at entry
    "premium_scale": "i8",  # its row of the basis's `premium_scales`
    "pays_on_death": "i8",  # deaths are counted only if it does
}
MODEL_POINT = np.dtype(list((LIFE_FIELDS | HISTORY_FIELDS | WEIGHT_FIELDS).items()))

# The columns of a ledger [year, column]. The two counts are at the year's start, and the rest are the year's sums.
IN_FORCE, ON_CLAIM, BENEFITS, EXPENSES, PREMIUMS, BENEFITS_VALUE, EXPENSES_VALUE, PREMIUMS_VALUE = range(8)
# The kernels keep death benefits apart. A book's own ledger has them among its benefits, and leaves these at 0.
DEATHS, DEATHS_VALUE = 8, 9
LEDGER_COLUMNS = 10
# An axis `flow` is benefits, expenses and premiums, as in these two runs of a ledger's columns.
FLOWS, VALUES = slice(BENEFITS, PREMIUMS + 1), slice(BENEFITS_VALUE, PREMIUMS_VALUE + 1)
# A model point's own flows, which its policies' amounts turn into money: years of benefit, of cover and of premium,
# and deaths. The two lists are their columns in its ledger.
BENEFIT_FLOW, COVER_FLOW, PREMIUM_FLOW, DEATH_FLOW = range(4)
POINT_FLOW_COUNT = 4
POINT_FLOWS = [BENEFITS, EXPENSES, PREMIUMS, DEATHS]
POINT_VALUES = [BENEFITS_VALUE, EXPENSES_VALUE, PREMIUMS_VALUE, DEATHS_VALUE]


class Basis(NamedTuple):
    """The assumptions under which policies are valued. `year` counts from the valuation date."""

    moves: Floats  # [cell, duration, from, to] for one step; the cells are [scenario year, sex, age]
    duration_at: Ints  # [1 if the life moved in after entry, steps in its state]: its `duration` in `moves`
    tracked: Ints  # [state]: the steps in it after which its moves no longer change
    benefit: Floats  # [state], as a share of the full benefit
    steps_per_year: int
    whole_years: Ints  # [steps]: a table, since dividing at every step is slow
    scenario_year: Ints  # [year]
    lapse: Floats  # [policy year]; the last holds from then on
    lapse_factor: Floats  # [year]
    discount: Floats  # [year]: the value at its start of 1 at its end
    interest_shift: Floats  # [year]: what a stress adds to a point's own rate
    premium_scales: Floats  # [scale, step]: the premium, over that on the valuation date; the last step's holds on
    expense_factor: Floats  # [year]
    mass_lapse: float  # the share of the holders with no benefit who lapse at once
    mass_lapse_step: int  # just before this step


class Timeline(NamedTuple):
    """What one model point meets at each step. The arrays are used again for the next point."""

    cells: Ints  # [step]: its cell in the basis's moves
    kept: Floats  # [1 if on claim, step]: the chance of not lapsing
    discount: Floats  # [step]: from its start to the valuation date
    due: Floats  # [step]: the premium that falls due, in steps of that on the valuation date
    growth: Floats  # [step]: the benefit, over that at entry
    annuity: Floats  # [step]: the discounts of the steps from entry until this one, added up
    premium_annuity: Floats  # [step]: the same, each times what is due
    active: Floats  # [step, column]: the changes in the simulated lives with no benefit, and in four of their amounts


@inlined
def empty_timeline(steps: int) -> Timeline:
    cells = np.zeros(steps, np.int64)
    kept = np.ones((2, steps))
    discount = np.zeros(steps + 1)
    due = np.zeros(steps)
    growth = np.zeros(steps)
    annuity = np.zeros(steps + 1)
    premium_annuity = np.zeros(steps + 1)
    active = np.zeros((steps + 1, 5))
    return Timeline(cells, kept, discount, due, growth, annuity, premium_annuity, active)


@inlined
def set_chances(basis: Basis, point: ModelPoint, end: int, timeline: Timeline) -> None:
    """Fill in the cells and the lapses, up to the step `end`."""
    whole_years = basis.whole_years
    last_lapse = 0.0
    kept_in_a_step = 1.0
    for t in range(point.entry, end):
        year = whole_years[t]
        elapsed = t - point.entry
        age = min(whole_years[point.age + elapsed], OLDEST)
        timeline.cells[t] = (2 * basis.scenario_year[year] + point.sex) * AGES + age
        lapse = point.lapse
        if lapse == FROM_BASIS:
            policy_year = whole_years[point.policy_age + elapsed]
            lapse = basis.lapse[min(policy_year, len(basis.lapse) - 1)]
        lapse = min(lapse * basis.lapse_factor[year], 1.0)
        if lapse != last_lapse:  # a power is slow, and the rate seldom changes
            last_lapse = lapse
            kept_in_a_step = (1 - lapse) ** (1 / basis.steps_per_year)
        timeline.kept[0, t] = kept_in_a_step
    if point.entry < basis.mass_lapse_step <= end:
        timeline.kept[0, basis.mass_lapse_step - 1] *= 1 - basis.mass_lapse


@inlined
def set_weights(basis: Basis, point: ModelPoint, end: int, timeline: Timeline) -> None:
    """Fill in the discounts, the premiums and the benefit's growth, up to the step `end`."""
    whole_years, per_year = basis.whole_years, basis.steps_per_year
    discount = growth = 1.0
    annuity = premium_annuity = 0.0
    scale = basis.premium_scales[point.premium_scale]
    next_premium = point.entry + point.until_premium
    last_yearly_discount = step_discount = 1.0
    for year in range((end + per_year - 1) // per_year):
        if point.interest == FROM_BASIS:
            yearly_discount = basis.discount[year]
        else:
            yearly_discount = 1 / (1 + point.interest + basis.interest_shift[year])
        if yearly_discount != last_yearly_discount:
            last_yearly_discount = yearly_discount
            step_discount = yearly_discount ** (1 / per_year)
        for t in range(year * per_year, min((year + 1) * per_year, end)):
            timeline.discount[t] = discount
            timeline.growth[t] = growth
            timeline.annuity[t] = annuity
            timeline.premium_annuity[t] = premium_annuity
            due = 0.0
            if t == next_premium and t < point.premium_end:
                due = point.premium_steps * scale[min(t, len(scale) - 1)]
                premium_annuity += discount * due
                next_premium += point.premium_steps
            timeline.due[t] = due
            if t >= point.entry:
                annuity += discount
                since_anniversary = point.since_anniversary + t - point.entry
                if whole_years[since_anniversary + 1] > whole_years[since_anniversary]:
                    growth = growth + point.indexation if point.is_simple else growth * (1 + point.indexation)
            discount *= step_discount
    timeline.discount[end] = discount
    timeline.annuity[end] = annuity
    timeline.premium_annuity[end] = premium_annuity


@inlined
def held_on_entering(basis: Basis, point: ModelPoint, state: int, step: int) -> int:
    """The time in its `state` of a life that moves in for this `step`: 0, unless select rates go by the policy's."""
    if state != 0 or point.select_age == NO_SELECT:
        return 0
    return int(min(point.select_age + step - point.entry, basis.tracked[0]))


@inlined
def chance_of_death(moves: Floats, cell: np.uint64, duration: np.uint64, state: np.uint64) -> float:
    """What a row of `moves` leaves over. Lapses come at the end of a step, so they take nothing from it."""
    surviving = 0.0
    for to_state in range(moves.shape[3]):
        surviving += moves[cell, duration, state, np.uint64(to_state)]
    return max(1 - surviving, 0.0)


@inlined
def claim_shares(point: ModelPoint, time_on_claim: float) -> tuple[float, float]:
    """The share of a claim's next step that is past the wait, and the share that is also within the claim's limit."""
    past_wait = min(max(time_on_claim + 1 - point.wait, 0.0), 1.0)
    past_limit = max(time_on_claim + 1 - point.wait - point.claim_steps, 0.0)
    return past_wait, max(past_wait - past_limit, 0.0)

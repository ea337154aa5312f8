"""Policies as the kernels take them.

A policy's cash flows are linear in its benefit, its premium and its expenses. So all policies that differ in those
amounts alone share one *model point*: a policy that pays 1 a year on claim, costs 1 a year to run and has a premium
of 1 a year. Time is in steps from the valuation date.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from microltc.base.axes import AGES, OLDEST, Floats, Ints
from microltc.base.compiled import inlined

ModelPoint = Any  # one record of `MODEL_POINT`
ModelPoints = NDArray[np.void]
FROM_BASIS = -1.0  # in place of a point's own rate of lapse or of interest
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
}
# What only weights the expected payments of each step.
WEIGHT_FIELDS = {
    "end": "i8",  # the first step with no cover
    "premium_end": "i8",  # the first step with no premium
    "waiver": "i8",
    "interest": "f8",  # yearly, or FROM_BASIS
    "indexation": "f8",
    "since_anniversary": "i8",  # steps, at entry
}
MODEL_POINT = np.dtype(list((LIFE_FIELDS | HISTORY_FIELDS | WEIGHT_FIELDS).items()))

# The columns of a ledger [year, column]. The two counts are at the year's start, and the rest are the year's sums.
IN_FORCE, ON_CLAIM, BENEFITS, EXPENSES, PREMIUMS, BENEFITS_VALUE, EXPENSES_VALUE, PREMIUMS_VALUE = range(8)
LEDGER_COLUMNS = 8
# An axis `flow` is benefits, expenses and premiums, as in these two parts of a ledger.
FLOWS, VALUES = slice(BENEFITS, PREMIUMS + 1), slice(BENEFITS_VALUE, PREMIUMS_VALUE + 1)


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


class Course(NamedTuple):
    """What one model point meets at each step. The arrays are used again for the next point."""

    cells: Ints
    kept: Floats  # [1 if on claim, step]: the chance of not lapsing
    discount: Floats
    growth: Floats  # the benefit, over that at entry
    annuity: Floats  # the discounts of the steps from entry until this one, added up
    active: Floats  # [step, column]: the changes in the simulated lives with no benefit, and in three of their amounts


@inlined
def empty_course(steps: int) -> Course:
    cells, kept, annuity = np.zeros(steps, np.int64), np.ones((2, steps)), np.zeros(steps + 1)
    return Course(cells, kept, np.zeros(steps), np.zeros(steps), annuity, np.zeros((steps + 1, 4)))


@inlined
def set_chances(basis: Basis, point: ModelPoint, end: int, course: Course) -> None:
    """Fill in the cells and the lapses, up to the step `end`."""
    years, cells, kept = basis.whole_years, course.cells, course.kept
    rate, staying = 0.0, 1.0
    for t in range(point.entry, end):
        year, elapsed = years[t], t - point.entry
        cells[t] = (2 * basis.scenario_year[year] + point.sex) * AGES + min(years[point.age + elapsed], OLDEST)
        lapse = point.lapse
        if lapse == FROM_BASIS:
            lapse = basis.lapse[min(years[point.policy_age + elapsed], len(basis.lapse) - 1)]
        lapse = min(lapse * basis.lapse_factor[year], 1.0)
        if lapse != rate:
            rate, staying = lapse, (1 - lapse) ** (1 / basis.steps_per_year)
        kept[0, t] = staying


@inlined
def set_weights(basis: Basis, point: ModelPoint, end: int, course: Course) -> None:
    """Fill in the discounts and the benefit's growth, up to the step `end`."""
    years, per_year = basis.whole_years, basis.steps_per_year
    discount, growth, annuity, yearly, each_step = 1.0, 1.0, 0.0, 1.0, 1.0
    for year in range((end + per_year - 1) // per_year):
        own = 1 / (1 + point.interest + basis.interest_shift[year])
        factor = basis.discount[year] if point.interest == FROM_BASIS else own
        if factor != yearly:
            yearly, each_step = factor, factor ** (1 / per_year)
        for t in range(year * per_year, min((year + 1) * per_year, end)):
            course.discount[t], course.growth[t], course.annuity[t] = discount, growth, annuity
            if t >= point.entry:
                annuity += discount
                elapsed = point.since_anniversary + t - point.entry
                if years[elapsed + 1] > years[elapsed]:
                    growth *= 1 + point.indexation
            discount *= each_step
    course.annuity[end] = annuity


@inlined
def claim_shares(point: ModelPoint, time_on_claim: float) -> tuple[float, float]:
    """The share of a claim's next step that is past the wait, and the share that is also within the claim's limit."""
    due = min(max(time_on_claim + 1 - point.wait, 0.0), 1.0)
    beyond = max(time_on_claim + 1 - point.wait - point.claim_steps, 0.0)
    return due, max(due - beyond, 0.0)

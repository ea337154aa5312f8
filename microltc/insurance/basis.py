"""The basis of a valuation: the chances of the lives, the lapses and the interest, perhaps under a stress."""

from dataclasses import dataclass

import numpy as np

from microltc.base.axes import AGES, Floats, Ints
from microltc.base.limits import MAX_YEARS
from microltc.engines.persons import LONGEST_LIFE
from microltc.engines.policies.model_points import Basis, ModelPoints
from microltc.insurance.premium_changes import premium_scales
from microltc.insurance.product import Product
from microltc.scenario.schema.stresses import StressSection
from microltc.schedules.changes import Change, changed
from microltc.schedules.inputs import Inputs
from microltc.schedules.persons import person_transitions
from microltc.schedules.stresses import Stress, phased, strength

LONGEST_VALUATION = MAX_YEARS + LONGEST_LIFE  # years, since a policy may enter later


@dataclass(frozen=True)
class PolicyStress:
    """`lives` is None where the stress acts on lapses, expenses or interest alone."""

    section: StressSection
    lives: Stress | None = None


_UNSTRESSED = PolicyStress(StressSection())


def valuation_basis(
    inputs: Inputs,
    product: Product,
    points: ModelPoints,
    mortality_multiplier: float,
    stress: PolicyStress | None = None,
) -> tuple[Basis, tuple[str, ...]]:
    """The basis for these points, and what its user should know of its probabilities."""
    section = product.section
    per_year = section.steps_per_year
    stress = stress or _UNSTRESSED
    # Shorter steps are slow to find, so the cohorts that are younger than every holder are left out, as NaN.
    years_later = max(product.first_year - inputs.population.start, 0)
    youngest = int((points["age"] - points["entry"]).min()) // per_year - years_later
    stressed = changed(inputs, Change(stress=stress.lives))
    transitions = person_transitions(stressed, mortality_multiplier, per_year, youngest)
    steps = np.arange((LONGEST_VALUATION + MAX_YEARS + AGES) * per_year)
    per_duration = per_year * transitions.duration_months // 12  # steps
    moves, duration_at = _moves_by_time_in_state(transitions.moves, steps, per_year, per_duration)
    years = product.first_year + np.arange(LONGEST_VALUATION)
    first_stressed = stress.section.first or years[0]
    last_stressed = stress.section.until or years[-1]
    is_stressed = (years >= first_stressed) & (years <= last_stressed)
    strengths = strength(years, int(first_stressed), int(last_stressed), stress.section.over)
    shifts = stress.section.interest * strengths
    discount = _yearly_discounts(section.interest, 0.0)
    for shift in np.unique(shifts[shifts != 0]).tolist():
        discount = np.where(shifts == shift, _yearly_discounts(section.interest, shift), discount)
    basis = Basis(
        moves=moves.reshape(-1, *moves.shape[3:]),
        duration_at=duration_at,
        tracked=per_duration * _last_durations(transitions.moves),
        benefit=product.shares,
        steps_per_year=per_year,
        whole_years=steps // per_year,
        scenario_year=np.clip(years - inputs.population.start, 0, len(moves) - 1),
        lapse=np.atleast_1d(np.array(section.lapse, dtype=float)),
        lapse_factor=phased(float(stress.section.lapse), strengths),
        discount=discount,
        interest_shift=shifts,
        premium_scales=premium_scales(product),
        expense_factor=phased(float(stress.section.expenses), strengths),
        mass_lapse=float(stress.section.mass_lapse) if is_stressed.any() else 0.0,
        mass_lapse_step=int(is_stressed.argmax()) * per_year,
    )
    return basis, transitions.notes


def _moves_by_time_in_state(moves: Floats, steps: Ints, per_year: int, per_duration: int) -> tuple[Floats, Ints]:
    """`moves` [year, sex, age, duration, from, to] and `duration_at`, as a Basis has them.

    A life that moves enters its state in the middle of a step on average. So the last step of each of its durations
    lies half in the next, and takes the mean of the two. Yearly probabilities allow for that already.
    """
    durations = steps // per_duration
    if per_year == 1 or moves.shape[3] == 1:
        return np.ascontiguousarray(moves), np.stack([durations, durations])
    with_means = np.repeat(moves, 2, axis=3)[:, :, :, :-1].copy()
    with_means[:, :, :, 1::2] = (moves[:, :, :, :-1] + moves[:, :, :, 1:]) / 2
    is_last_of_duration = steps % per_duration == per_duration - 1
    return with_means, np.stack([2 * durations, 2 * durations + is_last_of_duration])


def _last_durations(moves: Floats) -> Ints:
    """[state]: the last duration at which its moves change. A recursion need not follow a life's time past that."""
    changes = (np.abs(np.diff(moves, axis=3)) > 0).any(axis=(0, 1, 2, 5))  # [duration less 1, state]
    return np.asarray((changes * np.arange(1, moves.shape[3])[:, None]).max(axis=0, initial=0))


def _yearly_discounts(interest: float | list[float], shift: float) -> Floats:
    """[year]: the value at its start of 1 at its end, from spot rates whose last holds for all longer terms."""
    growth = 1 + np.atleast_1d(interest) + shift
    log_growth_by_term = np.arange(1, len(growth) + 1) * np.log(growth)
    within_curve = np.exp(-np.diff(log_growth_by_term, prepend=0))
    beyond_curve = np.full(LONGEST_VALUATION - len(growth), 1 / growth[-1])
    return np.concatenate([within_curve, beyond_curve])

"""Years to be lived in each state, for a period or for a cohort."""

import numpy as np
import polars as pl

from microltc.base.axes import AGES, SEXES, Floats
from microltc.base.errors import InputError
from microltc.base.frames import grid
from microltc.base.state_space import StateSpace
from microltc.disability.ratios import at_other_rates
from microltc.disability.trends import trend_levels
from microltc.projection.resolved import ResolvedScenario
from microltc.schedules.building import general_course
from microltc.schedules.courses import Course
from microltc.schedules.inputs import Inputs
from microltc.schedules.persons import yearly_probabilities
from microltc.storage.records.projection import ExpectancyRecord
from microltc.storage.results import ResultData

_USUAL_AGE = 65
_FOR_EVER = "some lives never end, so the years to be lived have no limit. Give every state a way to die."


def period_years(inputs: Inputs, year: int) -> Floats:
    """[sex, age, state]: (sum over y >= x of l(y) p(y) - l(x) p(x) / 2) / l(x), with that year's l and p."""
    assumptions = inputs.assumptions
    t = year - inputs.population.start
    general = general_course(inputs).general
    shares = general.shares[t, :, 1:]
    q = inputs.population.exact_deaths()[t : t + 1]
    ratios = assumptions.model.ratios
    if ratios and not assumptions.model.carries_mortality:
        q = at_other_rates(q, ratios.mortality_in(np.array([year]))[..., 0])
    if assumptions.model.carries_mortality:
        years = np.array([year])
        deaths = assumptions.model.mortality(years, trend_levels(assumptions.trend, years, inputs.trend_from), q)
        q = (deaths.by_state[:, :, 1:] * general.substate_shares[t, :, 1:]).sum(-1)
    dying = q[0, :, -AGES:, None]
    if inputs.not_covered is not None:
        dying = np.where(inputs.not_covered[:, :, None], 1, dying)
    if (dying[:, -1] <= 0).any():
        raise InputError(_FOR_EVER)
    ahead = shares / dying[:, -1:]  # right for the open age; the others follow from it
    for age in range(AGES - 2, -1, -1):
        ahead[:, age] = shares[:, age] + (1 - dying[:, age]) * ahead[:, age + 1]
    return np.asarray(ahead - shares / 2)


def cohort_years(inputs: Inputs, year: int) -> Floats:
    """[sex, age, state] for those of each exact age in `year`, through the years that follow.

    After the scenario's last step, that step's probabilities hold.
    """
    course = general_course(inputs, exact_age=True)
    general = course.general
    first = year - inputs.population.start
    living = _among_the_living(course)
    visits = _counts_to_come(inputs.model.space, living[min(first, len(living) - 1) :])
    ahead = np.einsum("sai,saij->saj", general.substate_shares[first, :, 1:], visits)
    return np.asarray(ahead - general.shares[first, :, 1:] / 2)


def years_from_state(inputs: Inputs, year: int, cohort: bool, state: int) -> Floats:
    """Return [sex, age, state] for those who enter `state` at each exact age in `year`.

    For a period, that year's moves hold for life.
    """
    space = inputs.model.space
    living = _among_the_living(general_course(inputs, exact_age=True))
    first = min(year - inputs.population.start, len(living) - 1)
    elapsed = np.arange(max(len(living) - first if cohort else 1, max(space.last) + 1))
    steps = np.minimum(first + elapsed, len(living) - 1) if cohort else np.full(len(elapsed), first)
    living = living[steps]
    if space.has_durations:  # the first spell began on a birthday, where later ones begin within a year
        whole = yearly_probabilities(inputs, 1.0, in_one_step=False)[steps, ..., :-1]
        is_first_spell = space.years >= elapsed[:, None]  # [step, substate]
        living = np.where(is_first_spell[:, None, None, :, None], whole, living)
    return np.asarray(_counts_to_come(space, living)[:, :, state] - space.staying[state] / 2)


def expected_years(inputs: Inputs, year: int, cohort: bool, state: int | None) -> Floats:
    """Return [sex, age, state], with NaN for those of whom the scenario says nothing."""
    if state is not None:
        years = years_from_state(inputs, year, cohort, state)
    elif cohort:
        years = cohort_years(inputs, year)
    else:
        years = period_years(inputs, year)
    if inputs.not_covered is not None:
        years[inputs.not_covered] = np.nan
    return years


def _among_the_living(course: Course) -> Floats:
    """Return the moves [step, sex, age, substate, to], where what a row leaves over is death."""
    return np.asarray(course.transitions.moves[:, :, 1:, :, :-2] * (1 - course.general.deaths[:, :, 1:, :, None]))


def _counts_to_come(space: StateSpace, living: Floats) -> Floats:
    """Return [sex, age, substate, state]: the birthdays to be spent there, this one included.

    The last step of `living` holds for ever.
    """
    identity = np.eye(space.substates)
    at_oldest = space.expected_after(living[-1, :, -1], identity)
    this_count = space.staying
    if np.abs(np.linalg.eigvals(at_oldest)).max() > 1 - 1e-9:
        raise InputError(_FOR_EVER)
    visits = np.empty((2, AGES, *this_count.shape))
    visits[:, -1] = np.linalg.solve(identity - at_oldest, this_count)
    for age in range(AGES - 2, -1, -1):
        visits[:, age] = this_count + space.expected_after(living[-1, :, age], visits[:, age + 1])
    older = np.minimum(np.arange(AGES) + 1, AGES - 1)
    for t in range(len(living) - 2, -1, -1):
        visits = this_count + space.expected_after(living[t], visits[:, older])
    return visits


def expectancy_table(years: Floats, groups: dict[str, list[int]]) -> pl.DataFrame:
    sums = np.stack([years[..., states].sum(-1) for states in groups.values()], axis=-1)
    return grid(sex=SEXES, age=range(AGES), state=list(groups)).with_columns(years=sums.ravel()).drop_nans("years")


def _starting_mix_note(inputs: Inputs, year: int, years: Floats) -> str:
    """Say whose years they are, with the share in care at one age as an example."""
    note = f"The years are those of everyone of each age, in the mix of states that the model gives them in {year}"
    covered = np.argwhere(~np.isnan(years[..., 0]))
    if len(covered):
        sex, age = covered[np.abs(covered[:, 1] - _USUAL_AGE).argmin()]
        shares = general_course(inputs).general.shares[year - inputs.population.start, sex, age + 1]
        in_care = shares[inputs.model.groups["care"]].sum()
        note += f" ({SEXES[sex]}, aged {age}: {shares[0]:.1%} {inputs.model.states[0]}, {in_care:.1%} needing care)"
    return f"{note}. For those in one state, give the option state."


def expectancy_result(resolved: ResolvedScenario, year: int, cohort: bool, state: int | None = None) -> ResultData:
    inputs = resolved.inputs
    end = inputs.population.end
    with resolved.loaded.about("disability"):
        years = expected_years(inputs, year, cohort, state)
    if cohort:
        basis = (
            f"Cohort expectancies follow those of each age in {year} through the years; after {end} nothing changes."
        )
    else:
        held = "the death rates and the prevalence" if state is None else "the probabilities of every move"
        basis = f"Period expectancies hold {held} of {year} for the rest of life."
    name = None if state is None else inputs.model.states[state]
    if name is None:
        whose = _starting_mix_note(inputs, year, years)
    else:
        whose = f"The years are those of a person who has just entered the state {name} at each age."
    notes = [basis, whose, "Years are from an exact age, and a change of state or a death counts at mid-year."]
    record = ExpectancyRecord(**resolved.description(notes), year=year, cohort=cohort, state=name)
    return ResultData(record, {"expectancy": expectancy_table(years, inputs.model.groups)})

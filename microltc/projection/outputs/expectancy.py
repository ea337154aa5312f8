"""Years to be lived in each state, for a period or for a cohort."""

import numpy as np
import polars as pl

from microltc.base.axes import AGES, SEXES, Floats
from microltc.base.errors import InputError
from microltc.base.frames import grid
from microltc.disability.trends import trend_levels
from microltc.projection.resolved import ResolvedScenario
from microltc.schedules.building import general_course
from microltc.schedules.inputs import Inputs
from microltc.storage.records.projection import ExpectancyRecord
from microltc.storage.results import ResultData

_FOR_EVER = "some lives never end, so the years to be lived have no limit. Give every state a way to die."


def period_years(inputs: Inputs, year: int) -> Floats:
    """[sex, age, state]: (sum over y >= x of l(y) p(y) - l(x) p(x) / 2) / l(x), with that year's l and p."""
    assumptions = inputs.assumptions
    t = year - inputs.population.start
    general = general_course(inputs).general
    shares = general.shares[t, :, 1:]
    q = inputs.population.exact_deaths()[t : t + 1]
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
    space = inputs.model.space
    living = course.transitions.moves[:, :, 1:, :, :-2] * (1 - general.deaths[:, :, 1:, :, None])
    identity = np.eye(space.substates)
    at_oldest = space.expected_after(living[-1, :, -1], identity)
    this_count = space.staying
    if np.abs(np.linalg.eigvals(at_oldest)).max() > 1 - 1e-9:
        raise InputError(_FOR_EVER)
    visits = np.empty((2, AGES, *this_count.shape))  # [sex, age, substate, state]: counts to come, this one included
    visits[:, -1] = np.linalg.solve(identity - at_oldest, this_count)
    for age in range(AGES - 2, -1, -1):
        visits[:, age] = this_count + space.expected_after(living[-1, :, age], visits[:, age + 1])
    older = np.minimum(np.arange(AGES) + 1, AGES - 1)
    for t in range(len(living) - 2, first - 1, -1):
        visits = this_count + space.expected_after(living[t], visits[:, older])
    ahead = np.einsum("sai,saij->saj", general.substate_shares[first, :, 1:], visits)
    return np.asarray(ahead - general.shares[first, :, 1:] / 2)


def expectancy_table(years: Floats, groups: dict[str, list[int]]) -> pl.DataFrame:
    sums = np.stack([years[..., states].sum(-1) for states in groups.values()], axis=-1)
    return grid(sex=SEXES, age=range(AGES), state=list(groups)).with_columns(years=sums.ravel()).drop_nans("years")


def expectancy_result(resolved: ResolvedScenario, year: int, cohort: bool) -> ResultData:
    inputs = resolved.inputs
    end = inputs.population.end
    with resolved.loaded.about("disability"):
        years = cohort_years(inputs, year) if cohort else period_years(inputs, year)
    if inputs.not_covered is not None:
        years[inputs.not_covered] = np.nan
    basis = (
        f"Cohort expectancies follow those of each age in {year} through the years; after {end} nothing changes."
        if cohort
        else f"Period expectancies hold the death rates and the prevalence of {year} for the rest of life."
    )
    notes = [basis, "Years are from an exact age, and a change of state or a death counts at mid-year."]
    record = ExpectancyRecord(**resolved.description(notes), year=year, cohort=cohort)
    return ResultData(record, {"expectancy": expectancy_table(years, inputs.model.groups)})

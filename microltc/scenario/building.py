"""From inputs to a Schedule. Countries, surveys and formulas all end here.

A draw of uncertain inputs, or a stress, is just another Schedule. Neither can refit births, migrants or
the old-age correction, which would pull it back to the official totals.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np

from microltc.base.axes import ROWS, Floats, describe_runs
from microltc.base.errors import InputError
from microltc.base.state_space import StateSpace
from microltc.disability.model import StateMortality, scale_moves
from microltc.disability.rates import RateModel, yearly_moves
from microltc.disability.survival import GeneralPopulation, add_exits, follow_population
from microltc.disability.trends import TrendLevels, trend_levels
from microltc.engines.schedule import Entrants, Schedule
from microltc.scenario.aligning import Adjustment, shift_course
from microltc.scenario.changes.stresses import Stress
from microltc.scenario.inputs import Assumptions, Inputs, PreparedModel
from microltc.schedules.entrants import make_entrants


def project_general_population(
    inputs: Inputs,
    assumptions: Assumptions,
    stress: Stress | None = None,
    exact_age: bool = False,
    known_start: bool = False,
) -> tuple[Floats, GeneralPopulation]:
    """The moves among survivors, and the general population's shares and deaths.

    `known_start` is for lives that enter their states as the first year begins. Only rates by duration tell them apart.
    """
    model, years, stress = assumptions.model, inputs.step_years, stress or assumptions.stress
    known_start = known_start and isinstance(model, RateModel) and model.space.has_durations
    if stress is None and not exact_age and not known_start:
        return _adjusted_course(inputs, assumptions)[:2]
    adjustment = frozen_adjustment(inputs, assumptions, stress, exact_age)
    moves, mortality = _model_transitions(inputs, assumptions, stress, exact_age, known_start)
    shares = adjustment.starting_prevalence
    general = follow_population(model, adjustment.applied(model, moves), mortality, shares)
    if stress is None or not stress.is_shock or isinstance(model, RateModel):
        return moves, general

    levels, space = _levels(inputs, assumptions, stress), model.space
    active, deaths = stress.active(years), general.deaths.copy()
    deaths[active] = np.minimum(_shocked_deaths(deaths[active], stress, space), 1)
    if (stress.onset, stress.recovery) != (1, 1):
        shocked = levels.times(stress.by_year(stress.onset, years), stress.by_year(stress.recovery, years))
        moves = adjustment.applied(model, model.survivor_moves(years, shocked))
    if (stress.moves != 1).any():
        scale_moves(moves[active], stress.moves[space.state], space.staying)
    return moves, follow_population(model, moves, StateMortality(None, deaths), shares)


def _shocked_deaths(deaths: Floats, stress: Stress, space: StateSpace) -> Floats:
    """Rates or probabilities [..., origin]. Extra mortality is what lies above the able's, at their last duration."""
    extra = (deaths - deaths[..., space.substate[-1, :1]]) * (space.state > 0)
    return np.asarray(np.maximum(deaths + (stress.extra_mortality - 1) * extra, 0) * stress.deaths[space.state])


def _model_transitions(
    inputs: Inputs, assumptions: Assumptions, stress: Stress | None, exact_age: bool, known_start: bool = False
) -> tuple[Floats, StateMortality]:
    """The model's own moves among survivors, and its mortality. Only a model of rates takes a shock here."""
    model, years = assumptions.model, inputs.step_years
    if isinstance(model, RateModel):
        # Only a life that has not moved since the start has a duration as long as the run so far.
        whole_from = np.arange(len(years)) if known_start else None
        moves, deaths = yearly_moves(rates_under(inputs, assumptions, stress, exact_age), model.space, whole_from)
        return moves, StateMortality(None, deaths)
    levels, longevity = _levels(inputs, assumptions, stress), _longevity(inputs, stress)
    mortality = model.mortality(years, levels, _life_table_deaths(inputs, assumptions, stress, exact_age))
    if model.carries_mortality and (longevity != 1).any():  # a factor on the rates, as for a life table
        factor, own = longevity[..., None], mortality.by_state
        mortality = StateMortality(None, np.where(factor == 1, own, 1 - np.maximum(1 - own, 0) ** factor))
    return model.survivor_moves(years, levels), mortality


def _alignment(inputs: Inputs, assumptions: Assumptions) -> Adjustment:
    shares = inputs.starting_prevalence if assumptions.starting_prevalence is None else assumptions.starting_prevalence
    return Adjustment(shares, {} if assumptions.alignment is None else {"align": assumptions.alignment})


def _adjusted_course(
    inputs: Inputs, assumptions: Assumptions, other_trend: Stress | None = None, for_life: bool = False
) -> tuple[Floats, GeneralPopulation, Adjustment]:
    """The model with its alignment; then shifted by its trend in prevalence, if any; then by its drift.

    A life that is followed past the end keeps the last step's probabilities. So `for_life` makes that step hold
    prevalence level, or else one year's change would be repeated for ever.
    """
    model, aligned = assumptions.model, _alignment(inputs, assumptions)
    shared, factors = None if other_trend else assumptions.prepared, dict(aligned.factors)
    moves, mortality, trend = shared or _prepared_model(inputs, assumptions, other_trend)
    if shared and mortality.total is not None:
        mortality = replace(mortality, total=_life_table_deaths(inputs, assumptions, None, False))
    general = follow_population(model, moves, mortality, aligned.starting_prevalence)
    source = moves if shared else None  # which other replicates need as it is
    for name, log_change in (("trend", trend), ("drift", assumptions.drift)):
        if log_change is not None and log_change.any():
            path, before = np.append(log_change[:-1], log_change[-2]) if for_life else log_change, general.shares
            moves, standard = moves if source is None else np.empty(moves.shape), inputs.survey.standard
            general, factors[name] = shift_course(model, moves, mortality, general, standard, path, source)
            source = None
            general = replace(general, before_drift=before) if name == "drift" else general
    return moves if source is None else source.copy(), general, Adjustment(general.shares[0, :, 1:], factors)


def _prepared_model(inputs: Inputs, assumptions: Assumptions, other_trend: Stress | None = None) -> PreparedModel:
    moves, mortality = _model_transitions(inputs, assumptions, other_trend, False)
    at_start = assumptions.trend.log_prevalence(inputs.step_years[:1] - inputs.trend_from)
    trend = np.concatenate([at_start, _levels(inputs, assumptions, other_trend).log_prevalence])
    return PreparedModel(_alignment(inputs, assumptions).applied(assumptions.model, moves), mortality, trend)


class CentralModel:
    """The central inputs' `PreparedModel`, which is built when a replicate first needs it."""

    def __init__(self, inputs: Inputs) -> None:
        self.inputs = inputs

    @cached_property
    def prepared(self) -> PreparedModel:
        return _prepared_model(self.inputs, self.inputs.central)

    def shared_with(self, drawn: Assumptions) -> Assumptions:
        """`drawn`, with the prepared model if that is its own too."""
        central = self.inputs.central
        if not (drawn.model is central.model and drawn.trend is central.trend and drawn.alignment is central.alignment):
            return drawn
        # A drawn path of mortality can take the place of a life table's deaths only where they are kept apart.
        if self.prepared.mortality.total is None and drawn.mortality is not central.mortality:
            return drawn
        return replace(drawn, prepared=self.prepared)


def frozen_adjustment(inputs: Inputs, assumptions: Assumptions, stress: Stress | None, for_life: bool) -> Adjustment:
    """The factors are solved without the stress, so that they cannot undo it. Only its trend in prevalence counts."""
    adjustment, central = _alignment(inputs, assumptions), inputs.central.trend
    if assumptions.drift is not None or assumptions.trend.prevalence_decline:
        adjustment = _adjusted_course(inputs, assumptions, for_life=for_life)[2]
    if stress and stress.trend and (stress.trend.prevalence_decline or central.prevalence_decline):
        trend_alone = replace(stress.scaled(0, central), trend=stress.trend)
        factors = _adjusted_course(inputs, replace(assumptions, drift=None), trend_alone, for_life)[2].factors
        drift = {name: each for name, each in adjustment.factors.items() if name == "drift"}
        adjustment = replace(adjustment, factors=factors | drift)
    return adjustment


def is_adjusted(assumptions: Assumptions, stress: Stress | None) -> bool:
    """Whether alignment, drift or a trend in prevalence scales the model's yearly probabilities."""
    trends = [assumptions.trend, *([stress.trend] if stress and stress.trend else [])]
    has_factors = assumptions.alignment is not None or assumptions.drift is not None
    return has_factors or any(trend.prevalence_decline for trend in trends)


def rates_under(inputs: Inputs, assumptions: Assumptions, stress: Stress | None, exact_age: bool) -> Floats:
    """A model of rates' [step, sex, row, origin, to], with every part of a stress acting on the rates."""
    model, years = assumptions.model, inputs.step_years
    assert isinstance(model, RateModel)
    levels = _levels(inputs, assumptions, stress)
    if stress:
        levels = levels.times(stress.by_year(stress.onset, years), stress.by_year(stress.recovery, years))
    rates = model.rates_in_force(years, levels, _life_table_deaths(inputs, assumptions, stress, exact_age))
    if stress is None:
        return rates
    if model.carries_mortality:
        rates[..., -1] *= _longevity(inputs, stress)[..., None]
    shocked = rates[stress.active(years)]
    shocked[..., -1] = _shocked_deaths(shocked[..., -1], stress, model.space)
    shocked[..., :-1] *= stress.moves[model.space.state]
    return rates


def _longevity(inputs: Inputs, stress: Stress | None) -> Floats:
    """[step, 1, 1]: a stress's factor on everyone's death rates."""
    years = inputs.step_years
    return (stress.by_year(stress.mortality, years) if stress else np.ones(len(years)))[:, None, None]


def _life_table_deaths(inputs: Inputs, assumptions: Assumptions, stress: Stress | None, exact_age: bool) -> Floats:
    """[step, sex, row]. A model that carries its own mortality takes the stress's factor itself."""
    people = inputs.population
    factor = assumptions.mortality * (1.0 if assumptions.model.carries_mortality else _longevity(inputs, stress))
    return people.exact_deaths(factor, slice(-1)) if exact_age else 1 - people.survival(factor)


def _levels(inputs: Inputs, assumptions: Assumptions, stress: Stress | None) -> TrendLevels:
    years = inputs.step_years
    levels = trend_levels(assumptions.trend, years, inputs.trend_from)
    if stress is None or stress.trend is None:
        return levels
    # While it acts, the stress adds what its trend gains on the central one. So a drawn trend keeps its
    # own departure, and nothing jumps in the first year.
    now, first = (
        trend_levels(stress.trend, at, inputs.trend_from).plus(
            trend_levels(inputs.central.trend, at, inputs.trend_from), -1
        )
        for at in (np.clip(years, stress.first, stress.last), np.full(len(years), stress.first))
    )
    return levels.plus(now.plus(first, -1))


def entrants_under(inputs: Inputs, stress: Stress | None) -> Entrants:
    if stress is None or stress.migration == 1 or stress is inputs.central.stress:
        return inputs.entrants
    people, factor = inputs.population, stress.by_year(stress.migration, inputs.step_years)[:, None, None]
    return make_entrants(replace(people, early=people.early * factor, late=people.late * factor), inputs.known)


def build_schedule(inputs: Inputs, assumptions: Assumptions | None = None, stress: Stress | None = None) -> Schedule:
    return schedule_from(inputs, *general_course(inputs, assumptions or inputs.central, stress), stress)


def general_course(inputs: Inputs, assumptions: Assumptions, stress: Stress | None) -> tuple[Floats, GeneralPopulation]:
    """`project_general_population`, as a Schedule needs it."""
    return project_general_population(inputs, assumptions, stress, known_start=inputs.known is not None)


def schedule_from(
    inputs: Inputs, moves: Floats, general: GeneralPopulation, stress: Stress | None = None, shared: bool = False
) -> Schedule:
    """A population's own emigration and entrants, with the general course.

    `moves` are overwritten to become the Schedule's, unless they are `shared`.
    """
    stress, (first, last) = stress or inputs.central.stress, inputs.population.emigration
    if stress:
        factor = stress.by_year(stress.migration, inputs.step_years)[:, None, None]
        first, last = np.minimum(first * factor, 1), np.minimum(last * factor, 1)
    survivors, moves = moves, np.empty_like(moves) if shared else moves
    add_exits(survivors, general.deaths, first, last, moves)
    return schedule_on(moves, inputs, general, stress)


def schedule_on(moves: Floats, inputs: Inputs, general: GeneralPopulation, stress: Stress | None = None) -> Schedule:
    """A population's own entrants, on `moves` that have their exits already."""
    entrants = entrants_under(inputs, stress or inputs.central.stress)
    return Schedule(
        inputs.population.start, moves, entrants, _entry_probabilities(entrants, general), inputs.model.space
    )


def person_moves(
    inputs: Inputs, assumptions: Assumptions | None = None, mortality: float = 1.0
) -> tuple[Floats, Floats]:
    """For one person of an exact age, who never emigrates: moves [step, sex, age, from, to], and the general
    population's shares [year, sex, age, state]. `mortality` multiplies that person's death probabilities."""
    if inputs.model.space.has_durations:
        raise InputError("This command cannot follow durations. Keep one of the table's with the option filter.")
    moves, general = project_general_population(inputs, assumptions or inputs.central, exact_age=True)
    staying = np.zeros(moves.shape[:3])
    add_exits(moves, np.minimum(general.deaths * mortality, 1), staying, staying, moves)
    return moves[:, :, 1:], general.shares[:, :, 1:]


def _entry_probabilities(groups: Entrants, general: GeneralPopulation) -> Floats:
    """Entrants have their cohort's prevalence, unless their state is known."""
    year, steps = groups.moment // 2, len(general.deaths)
    cell = (2 * year + groups.sex) * ROWS + np.minimum(groups.cohort - steps + year + 1, ROWS - 1)
    shares = general.substate_shares.reshape(-1, general.substate_shares.shape[-1]).take(cell, axis=0)
    known = np.flatnonzero(groups.known_state >= 0)
    shares[known] = np.eye(general.shares.shape[-1], shares.shape[1])[groups.known_state[known]]
    return np.minimum(shares, 1, out=shares)


def balance_notes(inputs: Inputs) -> list[str]:
    """Where the life table has too few deaths for the model's extra mortality."""
    rows = np.flatnonzero(project_general_population(inputs, inputs.central)[1].limited.any(axis=(0, 1)))
    if not len(rows):
        return []
    ages = f"{'ages' if len(rows) > 1 else 'age'} {describe_runs(rows - 1)}"
    return [
        f"At {ages}, in some years, the extra mortality of the disabled is scaled down "
        "so that the able keep a quarter of the life table's deaths."
    ]

"""Everything that a scenario names, read and checked once, as the Inputs from which Schedules are made."""

from dataclasses import replace

import numpy as np

from microltc.base.axes import SEXES, Bools, Floats, describe_runs
from microltc.base.errors import InputError, listed
from microltc.demography.population import Population
from microltc.disability.model import Model
from microltc.disability.named_moves import NamedMoveModel
from microltc.disability.prevalence import stationary_population
from microltc.disability.trends import Trend
from microltc.scenario.health.alignment_notes import factor_notes, gap_note, level_notes, require_alignable
from microltc.scenario.health.recorded_states import recorded_states
from microltc.scenario.health.starting_prevalence import resolve_survey
from microltc.scenario.health.transition_model import check_model_fits, match_states, resolve_model, resolve_trend
from microltc.scenario.loading import OWN_PEOPLE, LoadedScenario
from microltc.scenario.people.area_tables import stands_for_no_area, tables_that_part_areas
from microltc.scenario.people.attributes import PREVALENCE
from microltc.scenario.people.demography import Demography, note_missing_emigrants, resolve_demography
from microltc.scenario.people.own_deaths import under_own_deaths
from microltc.schedules.alignment import aligned_to_table
from microltc.schedules.building import aligned_course, general_course
from microltc.schedules.entrants import make_entrants, people_at_start
from microltc.schedules.inputs import Assumptions, Inputs


def resolve_inputs(loaded: LoadedScenario, for_persons: bool = False) -> Inputs:
    """Read what the scenario names. Whatever its user should know goes into `loaded.notes`.

    `for_persons` is for answers about single lives, which must not depend on who else is in the counts.
    """
    section = loaded.scenario.disability
    model = resolve_model(loaded)
    people = resolve_demography(loaded, model.states)
    population = people.population
    check_model_fits(loaded, model, people)
    trend = _central_trend(loaded, model)
    trend_from = section.trend_from or population.start

    cohort = stationary_population(model, 1 - population.survival()[0], population.start, trend, trend_from)
    stationary = cohort.shares[0, :, 1:]
    model = model.with_starting_mix(cohort.substate_shares[0, :, 1:])
    states_are_given = for_persons or bool(people.by_state)
    if model.space.has_durations:
        loaded.notes.append(_durations_note(model, states_are_given))
    survey = resolve_survey(loaded, model, people, stationary, states_are_given)

    if section.align or trend.moves_prevalence:
        with loaded.about("disability.align" if section.align else "disability.trend"):
            require_alignable(model)
    aligned = alignment = None
    if section.align:
        aligned, alignment = aligned_to_table(model, population, survey.shares)

    known = known_states(loaded, people, model, survey.shares)
    inputs = Inputs(
        population=population,
        entrants=make_entrants(population, known),
        assumptions=Assumptions(model, trend, alignment=alignment),
        trend_from=trend_from,
        survey=survey,
        place=people.country.name if people.country else None,
        known=known,
        not_covered=_not_covered(model, people),
    )
    if model.carries_mortality and people.components:
        population = under_own_deaths(population, people.components, aligned_course(inputs), model.space, known)
        inputs = with_people(inputs, population, known)

    note_missing_emigrants(loaded, replace(people, population=population))
    if loaded.area is None and abs(people_at_start(inputs.entrants) / population.stock[0].sum() - 1) > 0.001:
        loaded.notes.append("The counts are rounded to whole people. If they are shares, set size under [population].")
    loaded.notes.extend(_model_notes(model, people))
    is_met_by_subgroup = bool(loaded.attributes and section.align) or PREVALENCE in loaded.crossed
    if stands_for_no_area(loaded) or is_met_by_subgroup:  # how near each comes to its table is then told by name
        return inputs
    fit_notes = []
    if aligned is not None and alignment is not None:
        general_people = population.stock if known is None else survey.standard[None]
        fit_notes = [gap_note(model, aligned, survey.shares, general_people), *factor_notes(model, alignment, survey)]
    elif known is None:
        fit_notes = level_notes(model, population.stock[0], survey.shares, stationary)
    if loaded.by_area and loaded.area is None and tables_that_part_areas(loaded):
        fit_notes = [f"For the areas that take the national rows: {note}" for note in fit_notes]
    loaded.notes.extend(fit_notes)
    return inputs


def with_people(inputs: Inputs, population: Population, known: Floats | None) -> Inputs:
    """The same model and assumptions, for other people."""
    return replace(inputs, population=population, entrants=make_entrants(population, known), known=known)


def known_states(loaded: LoadedScenario, people: Demography, model: Model, prevalence: Floats) -> Floats | None:
    """[sex, age, state]: those at the start, where the counts give their states.

    The ages that a file of people lacks have no states, and are shared among them by the `prevalence`.
    """
    if not people.by_state:
        return None
    file = loaded.people_files.get(OWN_PEOPLE)
    if file and loaded.area is None:
        recorded_states(file, model)  # which names the row of an unknown state
    try:
        columns = np.eye(len(model.states))[match_states(list(people.by_state), model)]
    except InputError as error:
        cause = str(error)
        if loaded.area_names:
            cause += ' If the column holds larger areas, name it as in within = "state".'
        raise loaded.document.error("population.counts", cause) from None
    known = np.asarray(np.stack(list(people.by_state.values()), axis=-1) @ columns)
    if file is None:
        return known
    is_outside = known.sum(axis=-1, keepdims=True) == 0
    return np.where(is_outside, people.population.stock[0, :, :, None] * prevalence, known)


def balance_notes(inputs: Inputs) -> list[str]:
    """Where the life table has too few deaths for the model's extra mortality."""
    rows = np.flatnonzero(general_course(inputs).general.limited.any(axis=(0, 1)))
    if not len(rows):
        return []
    ages = f"{'ages' if len(rows) > 1 else 'age'} {describe_runs(rows - 1)}"
    return [
        f"At {ages}, in some years, the extra mortality of the disabled is scaled down "
        "so that the able keep a quarter of the life table's deaths."
    ]


def _central_trend(loaded: LoadedScenario, model: Model) -> Trend:
    section = loaded.scenario.disability
    with loaded.about("disability.trend"):
        trend = resolve_trend(model, section.trend)
    if section.trend_from is not None and section.trend is None and not loaded.scenario.uncertainty.trend:
        loaded.notes.append("trend_from changes nothing in the central projection, which has no trend.")
    return trend


def _not_covered(model: Model, people: Demography) -> Bools:
    not_covered = people.no_rates.copy()
    not_covered[[sex not in model.sexes for sex in SEXES]] = True
    if isinstance(model, NamedMoveModel):
        not_covered[:, : model.first_age] = True
    return not_covered


def _model_notes(model: Model, people: Demography) -> list[str]:
    notes = []
    if model.survey_year is not None:
        when = _from_the_start(model.survey_year - people.population.start)
        notes.append(f"The disability model rests on a survey of {model.survey_year}, {when}.")
    if people.country and model.country and people.country.code != model.country:
        notes.append(
            f"The disability model is borrowed from another country: it was fitted to {model.country}, "
            f"not to {people.country.name}. Only the population and its mortality are local."
        )
    return notes


def _from_the_start(years: int) -> str:
    if years == 0:
        return "the start year"
    gap = "a year" if abs(years) == 1 else f"{abs(years)} years"
    return f"{gap} {'before' if years < 0 else 'after'} the start"


def _durations_note(model: Model, states_are_given: bool) -> str:
    timed = listed(f"{state} (to {last})" for state, last in zip(model.states, model.space.last, strict=True) if last)
    starters = "Those at the start have the durations of a stationary population."
    if states_are_given:
        starters = "Lives whose state is given start at duration 0, unless a policy file gives their time on claim."
    return f"Moves depend on the whole years spent in {timed}, and the last duration holds from then on. {starters}"

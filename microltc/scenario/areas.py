"""One area's inputs, from those of all the areas pooled."""

from dataclasses import dataclass, replace

import numpy as np

from microltc.base.errors import InputError
from microltc.demography.population import Population
from microltc.scenario.changes.what_if import what_if_change
from microltc.scenario.inputs import known_states, resolve_inputs, with_people
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.people.area_tables import tables_that_part_areas
from microltc.scenario.people.demography import note_missing_emigrants, resolve_demography
from microltc.schedules.changes import changed
from microltc.schedules.inputs import Inputs


@dataclass(frozen=True)
class Area:
    name: str
    inputs: Inputs
    follows_pooled: bool  # whether its general population has the shares, moves and deaths of the areas pooled
    notes: list[str]


def resolve_area(loaded: LoadedScenario, pooled: Inputs, name: str) -> Area:
    """`loaded` is the scenario of all the areas, and `pooled` are their inputs as one population."""
    for_area = _for_area(loaded, name)
    has_own_course = pooled.model.carries_mortality or any(map(for_area.is_own, tables_that_part_areas(loaded)))
    try:
        inputs = _with_own_course(for_area, pooled) if has_own_course else _with_own_people(for_area, pooled)
    except InputError as error:
        raise InputError(f"In the area '{name}': {error}") from None
    inputs = changed(inputs, what_if_change(inputs, loaded.scenario.what_if))
    return Area(name, inputs, not has_own_course, for_area.notes)


def _for_area(loaded: LoadedScenario, name: str) -> LoadedScenario:
    assert loaded.area_names is not None
    scenario = loaded.scenario
    if scenario.population.size is not None:
        size = scenario.population.size * loaded.area_names.shares[name]
        section = scenario.population.model_copy(update={"size": size})
        scenario = scenario.model_copy(update={"population": section})
    return replace(loaded, scenario=scenario, notes=[], area=name)


def _with_own_course(loaded: LoadedScenario, pooled: Inputs) -> Inputs:
    """Its prevalence is standardised to the same population as the other areas', so that one drift moves all alike."""
    inputs = resolve_inputs(loaded)
    return replace(inputs, survey=replace(inputs.survey, standard=pooled.survey.standard))


def _with_own_people(loaded: LoadedScenario, pooled: Inputs) -> Inputs:
    people = resolve_demography(loaded, pooled.model.states, pooled.population.rates)
    note_missing_emigrants(loaded, people)
    return with_people(pooled, people.population, known_states(loaded, people, pooled.model))


def common_emigration(loaded: LoadedScenario, pooled: Inputs) -> Population | None:
    """A population whose chances of emigrating are those of any area that follows the pooled; None if they differ.

    With no table of migrants, people leave at the country's rates wherever they live. The chances are worked out on
    one person of each age, so that not even their rounding depends on the areas.
    """
    section = loaded.scenario.population
    if section.migration or section.projection:
        return None
    population = pooled.population
    components = resolve_demography(replace(loaded, notes=[]), pooled.model.states, population.rates).components
    assert components is not None
    one_birth = replace(
        components, births=np.ones_like(components.births), fertility=np.zeros_like(components.fertility)
    )
    one_of_each_age = np.ones_like(population.stock[0])
    return Population.projected(population.start, one_of_each_age, population.rates, population.correction, one_birth)

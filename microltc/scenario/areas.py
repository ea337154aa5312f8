"""One area's inputs, from those of all the areas together."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from microltc.base.errors import InputError, listed
from microltc.demography.population import Population
from microltc.scenario.changes.what_if import changed_inputs
from microltc.scenario.inputs import Inputs, known_states, resolve_inputs
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.people.area_tables import PREVALENCE
from microltc.scenario.people.demography import note_missing_emigrants, resolve_demography
from microltc.schedules.entrants import make_entrants

# With rows of its own in one of these, an area's people die or fall ill differently from the others'.
_OWN_COURSE = ("population.mortality", "population.projection", PREVALENCE)


@dataclass(frozen=True)
class Area:
    name: str
    inputs: Inputs
    follows_whole: bool  # whether its general population has the same shares, moves and deaths as the whole's
    notes: list[str]


def resolve_area(whole: LoadedScenario, together: Inputs, name: str) -> Area:
    """`together` are the inputs of all the areas as one population."""
    loaded = _for_area(whole, name)
    follows_whole = not (together.model.carries_mortality or any(map(loaded.is_own, _OWN_COURSE)))
    try:
        inputs = _with_own_people(loaded, together) if follows_whole else _with_own_course(loaded, together)
    except InputError as error:
        raise InputError(f"In the area '{name}': {error}") from None
    return Area(name, changed_inputs(inputs, loaded.scenario.what_if), follows_whole, loaded.notes)


def tables_that_part_areas(whole: LoadedScenario) -> list[str]:
    """The keys of the tables by which some areas die or fall ill differently from others."""
    return [key for key in _OWN_COURSE if key in whole.area_tables and whole.area_tables[key].own]


def _for_area(whole: LoadedScenario, name: str) -> LoadedScenario:
    scenario, names = whole.scenario, whole.area_names
    assert names is not None
    if scenario.population.size is not None:
        section = scenario.population.model_copy(update={"size": scenario.population.size * names.shares[name]})
        scenario = scenario.model_copy(update={"population": section})
    return replace(whole, scenario=scenario, notes=[], area=name)


def _with_own_course(loaded: LoadedScenario, together: Inputs) -> Inputs:
    """Its prevalence is standardised to the same population as the other areas', so that one drift moves all alike."""
    inputs = resolve_inputs(loaded)
    return replace(inputs, survey=replace(inputs.survey, standard=together.survey.standard))


def _with_own_people(loaded: LoadedScenario, together: Inputs) -> Inputs:
    people = resolve_demography(loaded, together.model.states, together.population.rates)
    note_missing_emigrants(loaded, people)
    known = known_states(loaded, people, together.model)
    return replace(
        together, population=people.population, entrants=make_entrants(people.population, known), known=known
    )


def common_emigration(whole: LoadedScenario, together: Inputs) -> Inputs | None:
    """Inputs whose chances of emigrating are those of any area that follows the whole; None if each has its own.

    With no table of migrants, people leave at the country's rates wherever they live. The chances are worked out on
    one person of each age, so that not even their rounding depends on the areas.
    """
    if whole.scenario.population.migration or whole.scenario.population.projection:
        return None
    own = together.population
    parts = resolve_demography(replace(whole, notes=[]), together.model.states, own.rates).parts
    assert parts is not None
    parts = replace(parts, births=np.ones_like(parts.births), fertility=np.zeros_like(parts.fertility))
    uniform = Population.projected(own.start, np.ones_like(own.stock[0]), own.rates, own.correction, parts)
    return replace(together, population=uniform)


def area_notes(by_area: Mapping[str, Sequence[str]], said: Sequence[str]) -> list[str]:
    """The areas' notes that add to those `said` already. Notes that differ only in their figures are given once."""

    def wording(note: str) -> str:
        return re.sub(r"\d[\d,.%\s-]*", "", note)

    known, groups = set(map(wording, said)), dict[str, dict[str, str]]()
    for name, notes in by_area.items():
        for note in notes:
            groups.setdefault(wording(note), {}).setdefault(name, note)
    lines = []
    for group in (group for words, group in groups.items() if words not in known):
        (first, note), *others = group.items()
        alike = f", and likewise for {listed((name for name, _ in others), 5)}" if others else ""
        lines.append(f"For {first}{alike}: {note}")
    return lines

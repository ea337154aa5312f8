"""Each area's inputs, from those of all the areas pooled."""

from dataclasses import dataclass, replace

import numpy as np

from microltc.base.axes import Floats
from microltc.base.errors import InputError, listed
from microltc.demography.population import Population
from microltc.scenario.changes.factors import factors_change
from microltc.scenario.changes.what_if import what_if_change
from microltc.scenario.inputs import known_states, resolve_inputs, with_people
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.people.area_notes import area_notes
from microltc.scenario.people.area_tables import tables_that_part_areas
from microltc.scenario.people.demography import note_missing_emigrants, resolve_demography
from microltc.schedules.changes import Change, changed, rounded_as
from microltc.schedules.entrants import Rounding, starting_stock
from microltc.schedules.inputs import Inputs
from microltc.schedules.joint_rounding import rounded_together

SMALL_AREA = 1000  # people at the start, below which rounding an area alone would show in the total
_AREAS_KEPT = 150  # a megabyte or two each


@dataclass(frozen=True)
class Area:
    name: str
    inputs: Inputs
    follows_pooled: bool  # whether its general population has the shares, moves and deaths of the areas pooled
    notes: list[str]


@dataclass(frozen=True)
class Areas:
    """A scenario's areas. Thousands would not fit in memory, so most are resolved again when their turn comes."""

    loaded: LoadedScenario
    pooled: Inputs
    kept: dict[str, Area]
    roundings: dict[str, Rounding]  # of the small ones

    def area(self, name: str) -> Area:
        area = self.kept.get(name) or resolve_area(self.loaded, self.pooled, name)
        if name not in self.roundings:
            return area
        return replace(area, inputs=rounded_as(area.inputs, self.roundings[name]))


def resolve_areas(loaded: LoadedScenario, pooled: Inputs) -> Areas:
    """Every area is resolved once here, so that a mistake in the last is found before the first is simulated."""
    assert loaded.area_names is not None
    kept: dict[str, Area] = {}
    notes = {}
    small_stocks = {}
    for name in loaded.area_names.shares:
        area = resolve_area(loaded, pooled, name)
        notes[name] = area.notes
        if len(kept) < _AREAS_KEPT:
            kept[name] = area
        stock = starting_stock(area.inputs.population, area.inputs.known)
        if stock.sum() < SMALL_AREA:
            small_stocks[name] = stock.copy()
    loaded.notes.extend(area_notes(notes, loaded.notes))
    return Areas(loaded, pooled, kept, _roundings(small_stocks, loaded.notes))


def _roundings(stocks: dict[str, Floats], notes: list[str]) -> dict[str, Rounding]:
    if not stocks:
        return {}
    names = sorted(stocks)  # so that the order of a table's rows changes nothing
    roundings = dict(zip(names, rounded_together(np.array([stocks[name] for name in names])), strict=True))
    if len(names) > 1:
        notes.append(
            f"The {len(names):,} areas of under {SMALL_AREA:,} people are rounded to whole people together, so that "
            "their total is right. One area's ages may then differ a little from its table's."
        )
    empty = [name for name in names if not roundings[name].starters.any()]
    if empty:
        notes.append(f"In whole people, these areas have nobody at the start: {listed(empty)}.")
    return roundings


def resolve_area(loaded: LoadedScenario, pooled: Inputs, name: str) -> Area:
    """`loaded` is the scenario of all the areas, and `pooled` are their inputs as one population."""
    for_area = scenario_of_area(loaded, name)
    has_own_course = pooled.model.carries_mortality or any(map(for_area.is_own, tables_that_part_areas(loaded)))
    try:
        inputs = _with_own_course(for_area, pooled) if has_own_course else _with_own_people(for_area, pooled)
    except InputError as error:
        raise InputError(f"In the area '{name}': {error}") from None
    inputs = changed(replace(inputs, area=name), Change(anchor=pooled.assumptions.anchor))
    inputs = changed(inputs, factors_change(loaded, inputs), what_if_change(inputs, loaded.scenario.what_if))
    return Area(name, inputs, not has_own_course, for_area.notes)


def scenario_of_area(loaded: LoadedScenario, name: str) -> LoadedScenario:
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
    return with_people(pooled, people.population, known_states(loaded, people, pooled.model, pooled.survey.shares))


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

"""What every function on a scenario begins with: its options applied and its inputs read."""

import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from microltc.demography.countries import CREDIT, DATA_FILE
from microltc.projection.driver.jobs import Job
from microltc.projection.memory import require_memory
from microltc.projection.person_years.records import OwnPeople
from microltc.projection.result_axes import ResultAxes
from microltc.projection.spending.unpriced import Uncovered
from microltc.scenario.anchors import resolve_anchor
from microltc.scenario.changes.factors import factors_change
from microltc.scenario.changes.uncertainty import Uncertainty
from microltc.scenario.changes.uncertainty_section import resolve_uncertainty
from microltc.scenario.changes.what_if import resolve_what_if, without_what_if
from microltc.scenario.health.bundled_surveys import describe_survey
from microltc.scenario.health.healthy_share_notes import healthy_share_notes
from microltc.scenario.health.recorded_states import recorded_states
from microltc.scenario.inputs import balance_notes, resolve_inputs
from microltc.scenario.loading import OWN_PEOPLE, LoadedScenario, load_scenario
from microltc.scenario.money.capacity import Capacity, resolve_capacity
from microltc.scenario.money.cost_stresses import changed_costs
from microltc.scenario.money.costs import Costs, costs_of_a_person, resolve_costs
from microltc.scenario.money.resources import Resource, resolve_resources
from microltc.scenario.people.attributes import PREVALENCE
from microltc.scenario.subgroups import as_their_mix, inputs_for_a_person, levels_of_a_person, resolve_subgroups
from microltc.schedules.changes import changed
from microltc.schedules.inputs import Inputs
from microltc.tables.kinds.areas.by_area import AreaTable

Settings = Mapping[str, Any]
Lives = int | Literal["all"]

_OPTION_KEYS = {
    "country": "population.country",
    "engine": "simulation.engine",
    "replicates": "simulation.replicates",
    "lives": "simulation.lives",
    "seed": "simulation.seed",
}


@dataclass(frozen=True)
class ResolvedScenario:
    loaded: LoadedScenario
    inputs: Inputs
    axes: ResultAxes
    costs: Costs | None
    began: float
    resources: tuple[Resource, ...] = ()
    timings: dict[str, float] = field(default_factory=dict)
    levels: dict[str, str] = field(default_factory=dict)  # by attribute, where the inputs are one subgroup's

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.timings[stage] = round(time.perf_counter() - began, 4)

    def job(self, chance_only: bool) -> Job:
        simulation = self.loaded.scenario.simulation
        lives = None if simulation.lives == "all" or simulation.engine == "counts" else simulation.lives
        uncertainty = Uncertainty() if chance_only else resolve_uncertainty(self.loaded, self.inputs, self.costs)
        return Job(
            self.inputs,
            self.axes,
            simulation.seed,
            simulation.engine,
            lives,
            uncertainty,
            self.costs,
            resources=self.resources,
        )

    def own_people(self) -> OwnPeople | None:
        file = self.loaded.people_files.get(OWN_PEOPLE)
        return None if file is None else OwnPeople.of(file, recorded_states(file, self.inputs.model))

    def capacity(self) -> Capacity | None:
        return resolve_capacity(self.loaded, self.axes.stock_names, self.costs)

    def description(self, notes: Iterable[str]) -> dict[str, Any]:
        """The fields of a `ScenarioRecord`. The result's own `notes` come before those on its inputs."""
        loaded = self.loaded
        scenario = loaded.scenario
        model = self.inputs.model
        survey_fields, survey_notes = describe_survey(loaded, model)
        fields: dict[str, Any] = survey_fields | {
            "name": scenario.name or loaded.stem,
            "notes": [*notes, *loaded.notes, *survey_notes],
            "place": self.inputs.place,
            "scenario": scenario.model_dump(mode="json", by_alias=True, exclude_none=True),
            "states": list(model.states),
            "care": list(model.care),
            "trend": self.inputs.assumptions.trend.model_dump(exclude_defaults=True),
            "sources": [source for source in (self.inputs.place and CREDIT, model.source) if source],
            "input_hashes": loaded.hashes,
            "timings": self.timings | {"total": round(time.perf_counter() - self.began, 4)},
        }
        if self.axes.subgroups:
            fields["attributes"] = {name: attribute.levels for name, attribute in loaded.attributes.items()}
        areas = loaded.area_names
        if loaded.by_area and areas:
            fields |= {"areas": len(areas.shares), "area_column": scenario.population.by, "area_totals": areas.totals}
        return fields


def resolve_scenario(
    scenario: str | Path,
    settings: Settings | None,
    with_costs: bool = True,
    for_persons: bool = False,
    by_area: bool = False,
    what_if: bool = False,
    area_tables: Mapping[str, AreaTable] | None = None,
    by_subgroup: bool = False,
    attributes: Mapping[str, object] | None = None,
    **options: Any,
) -> ResolvedScenario:
    """`options` are the shorthands of `_OPTION_KEYS`; None leaves the scenario's own value.

    Areas are resolved together, as one population. `by_area` says that the caller goes on to tell them apart, and
    `what_if` that it follows that section. `area_tables` were read already, beside other people than these.
    `by_subgroup` says that the caller runs each subgroup as a part. Else the inputs are those of the one subgroup
    that has these `attributes`, or of everybody together.
    """
    began = time.perf_counter()
    given = {_OPTION_KEYS[name]: value for name, value in options.items() if value is not None}
    loaded = replace(load_scenario(scenario, settings, given), by_area=by_area, area_tables=dict(area_tables or {}))
    inputs = resolve_inputs(loaded, for_persons)
    if PREVALENCE in loaded.crossed:
        inputs = as_their_mix(inputs, resolve_subgroups(without_what_if(replace(loaded, notes=[])), inputs))
    inputs = changed(inputs, factors_change(loaded, inputs))
    inputs = changed(inputs, resolve_anchor(loaded, inputs, for_persons))
    if inputs.place:
        loaded.remember("bundled countries", DATA_FILE)
    costs = resolve_costs(loaded, inputs.model, inputs.population, for_persons) if with_costs else None
    loaded, change = resolve_what_if(loaded if what_if else without_what_if(loaded), inputs, costs, with_costs)
    inputs = changed(inputs, change)
    costs = changed_costs(costs, change, inputs.population.start)
    levels = levels_of_a_person(loaded, attributes)
    if not by_subgroup:
        inputs = inputs_for_a_person(loaded, inputs, levels)
        costs = costs_of_a_person(loaded, costs, levels)
    axes = ResultAxes.of(loaded, inputs, costs, by_subgroup)
    require_memory(axes)
    loaded.notes.extend(balance_notes(inputs))
    loaded.notes.extend(healthy_share_notes(loaded, inputs))
    resources = resolve_resources(loaded, inputs.model, costs) if with_costs and by_area else ()
    axes_of_everybody = ResultAxes.of(loaded, inputs, costs)  # the inputs do not tell subgroups apart
    loaded.notes.extend(Uncovered(axes_of_everybody, inputs, loaded).notes(costs, resources))
    return ResolvedScenario(loaded, inputs, axes, costs, began, resources, levels=levels)

"""What every function on a scenario begins with: its options applied and its inputs read."""

import time
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Literal

from microltc.demography.countries import CREDIT, DATA_FILE
from microltc.engines.sampling import choose_sample
from microltc.projection.memory import require_memory
from microltc.projection.replicates import ReplicateJob
from microltc.projection.result_axes import ResultAxes
from microltc.scenario.building import balance_notes
from microltc.scenario.changes.uncertainty import Uncertainty, resolve_uncertainty
from microltc.scenario.changes.what_if import apply_what_if
from microltc.scenario.health.bundled_surveys import describe_survey
from microltc.scenario.inputs import Inputs, resolve_inputs
from microltc.scenario.loading import LoadedScenario, load_scenario
from microltc.scenario.money.capacity import Capacity, resolve_capacity
from microltc.scenario.money.costs import Costs, resolve_costs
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
    timings: dict[str, float] = field(default_factory=dict)

    @contextmanager
    def timed(self, stage: str) -> Iterator[None]:
        began = time.perf_counter()
        yield
        self.timings[stage] = round(time.perf_counter() - began, 4)

    def job(self, chance_only: bool) -> ReplicateJob:
        simulation = self.loaded.scenario.simulation
        lives = None if simulation.lives == "all" or simulation.engine == "counts" else simulation.lives
        sample = choose_sample(self.inputs.entrants, self.axes.steps, lives)
        uncertainty = Uncertainty() if chance_only else resolve_uncertainty(self.loaded, self.inputs)
        return ReplicateJob(self.inputs, self.axes, sample, simulation.seed, simulation.engine, uncertainty, self.costs)

    def capacity(self) -> Capacity | None:
        return resolve_capacity(self.loaded, self.axes.stock_names, self.costs)

    def description(self, notes: Iterable[str]) -> dict[str, Any]:
        """The fields of a `ScenarioRecord`. The result's own `notes` come before those on its inputs."""
        scenario, model, areas = self.loaded.scenario, self.inputs.model, {}
        if self.loaded.by_area and (names := self.loaded.area_names):
            areas = {"areas": len(names.shares), "area_column": scenario.population.by, "area_totals": names.totals}
        survey, survey_notes = describe_survey(self.loaded, model)
        return (
            areas
            | survey
            | {
                "name": scenario.name or self.loaded.stem,
                "notes": [*notes, *self.loaded.notes, *survey_notes],
                "place": self.inputs.place,
                "scenario": scenario.model_dump(mode="json", by_alias=True, exclude_none=True),
                "states": list(model.states),
                "care": list(model.care),
                "trend": self.inputs.central.trend.model_dump(exclude_defaults=True),
                "sources": [source for source in (self.inputs.place and CREDIT, model.source) if source],
                "input_hashes": self.loaded.hashes,
                "timings": self.timings | {"total": round(time.perf_counter() - self.began, 4)},
            }
        )


def resolve_scenario(
    scenario: str | Path,
    settings: Settings | None,
    with_costs: bool = True,
    for_persons: bool = False,
    by_area: bool = False,
    what_if: bool = False,
    area_tables: Mapping[str, AreaTable] | None = None,
    **options: Any,
) -> ResolvedScenario:
    """`options` are the shorthands of `_OPTION_KEYS`; None leaves the scenario's own value.

    Areas are resolved together, as one population. `by_area` says that the caller goes on to tell them apart, and
    `what_if` that it follows that section. `area_tables` were read already, beside other people than these.
    """
    began = time.perf_counter()
    given = {_OPTION_KEYS[name]: value for name, value in options.items() if value is not None}
    loaded = replace(load_scenario(scenario, settings, given), by_area=by_area, area_tables=dict(area_tables or {}))
    inputs = resolve_inputs(loaded, for_persons)
    if inputs.place:
        loaded.remember("bundled countries", DATA_FILE)
    costs = resolve_costs(loaded, inputs.model, for_persons) if with_costs else None
    loaded, inputs, costs = apply_what_if(loaded, inputs, costs, what_if, with_costs)
    axes = ResultAxes.of(loaded, inputs, costs)
    require_memory(axes)
    loaded.notes.extend(balance_notes(inputs))
    return ResolvedScenario(loaded, inputs, axes, costs, began)

"""Stresses: a scenario's own or the default set, checked against its model."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from microltc.base.axes import Floats
from microltc.base.errors import InputError, listed, suggest
from microltc.base.limits import LATEST_YEAR
from microltc.disability.model import Model
from microltc.scenario.health.alignment_notes import require_alignable
from microltc.scenario.health.transition_model import resolve_trend
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.money.cost_stresses import require_priced_shifts, resolve_cost_stress
from microltc.scenario.money.costs import Costs, by_state, service_names
from microltc.scenario.money.economy import require_index
from microltc.scenario.people.attributes import changing_among, chosen_levels, level_combinations
from microltc.scenario.schema.stresses import StressSection
from microltc.schedules.changes import Change
from microltc.schedules.inputs import Inputs
from microltc.schedules.stresses import SINGLE_FACTORS, Stress, TrendSwitch
from microltc.tables.kinds.transitions.reader import DEAD


def default_stresses(inputs: Inputs, first: int) -> dict[str, StressSection]:
    """Sizes that a planner might try first. They are illustrations, not forecasts."""
    stresses: dict[str, dict[str, Any]] = {
        "longer_lives": {"mortality": 0.8},
        "pandemic": {"deaths": {"alive": 1.1, "disabled": 1.25, "care": 1.5}, "until": first},
        "higher_onset": {"onset": 1.2},
        "no_recovery": {"recovery": 0},
        "extra_mortality_up": {"extra_mortality": 1.5},
        "extra_mortality_down": {"extra_mortality": 0.5},
        "no_migration": {"migration": 0},
    }
    stresses |= {f"trend_{name}": {"trend": name} for name in inputs.model.trends}
    return {name: StressSection(**keys) for name, keys in stresses.items()}


def resolve_stresses(
    loaded: LoadedScenario, inputs: Inputs, first: int | None = None, costs: Costs | None = None
) -> dict[str, Change]:
    """Each has a `stress`. `first` is the first year of those that do not state their own.

    Shifts between services are checked against the `costs`, if those are given.
    """
    if first is None:
        first = inputs.population.start
    with loaded.about("costs.degrees"):
        services = service_names(loaded.scenario.costs, inputs.model)
    changes = {}
    for name, section in (loaded.scenario.stresses or default_stresses(inputs, first)).items():
        with loaded.about(f"stresses.{name}"):
            changes[name] = _change(section, section.first or first, inputs, services)
            _require_indices(loaded, section)
            if section.attributes:
                changes[name] = _for_some_levels(loaded, changes[name], section, costs)
            if costs:
                _require_priced(loaded, inputs, costs, changes[name])
        loaded.notes.extend(_phasing_notes(name, section, section.first or first, inputs.population.end))
        loaded.notes.extend(_inflation_notes(name, section, costs))
    return changes


def _require_indices(loaded: LoadedScenario, section: StressSection) -> None:
    economy = loaded.scenario.economy
    for name in section.indices:
        require_index(name, economy.indices if economy else {})
    if section.indices and section.attributes:
        raise InputError("an index is the same for everyone. Remove attributes, or change inflation in its place.")


def _inflation_notes(name: str, section: StressSection, costs: Costs | None) -> list[str]:
    if costs is None or section.inflation is None:
        return []
    services = costs.services
    if isinstance(section.inflation, dict):
        services = [service for service in services if service.name in section.inflation]
    indices = dict.fromkeys(service.index for service in services if service.index)
    if not indices:
        return []
    return [
        f"In the stress {name}, inflation comes on top of the rise in {listed(indices)}. To replace that rise, give "
        "the stress indices."
    ]


def _require_priced(loaded: LoadedScenario, inputs: Inputs, costs: Costs, change: Change) -> None:
    for levels in level_combinations(loaded, costs.attributes):
        money = change.for_levels(levels).money
        if money:
            states = inputs.model.states
            require_priced_shifts(
                costs.at_levels(levels), money, states, loaded.separate_areas, inputs.population.start
            )


def _for_some_levels(loaded: LoadedScenario, change: Change, section: StressSection, costs: Costs | None) -> Change:
    """The change for those who have the section's levels. Changing levels share one life table, trend and migration."""
    levels = chosen_levels(loaded, section.attributes or {})
    change = replace(change, levels=levels)
    changing = changing_among(loaded, levels)
    if not changing:
        return change
    for key in ("mortality", "migration", "trend"):
        if getattr(section, key) != StressSection.model_fields[key].default:
            advice = "Give deaths in its place." if key == "mortality" else "Name fixed attributes alone."
            raise InputError(f"{key} cannot act on one level of {changing[0]}, which changes. {advice}")
    money = change.money
    priced = {*money.unit_cost, *money.use, *money.inflation} if money else set()
    for service in costs.services if costs else []:
        if service.moves and priced & {None, service.name}:
            raise InputError(
                f"the lump sum '{service.name}' cannot be changed for one level of {changing[0]}, which changes. Name "
                "the other services one by one."
            )
    assert change.stress is not None
    of_the_space = level_combinations(loaded, changing_among(loaded, loaded.attributes))
    on_levels = np.array([change.for_levels(combination) is change for combination in of_the_space])
    return replace(change, stress=replace(change.stress, on_levels=on_levels))


def _phasing_notes(name: str, section: StressSection, first: int, end: int) -> list[str]:
    if section.over == 1:
        return []
    notes = []
    at_once = [key for key in ("trend", "mass_lapse") if getattr(section, key)]
    if at_once:
        notes.append(f"In the stress {name}, over does not act on {' or '.join(at_once)}.")
    complete = first + section.over - 1
    last = min(section.until or end, end)
    if complete > last:
        notes.append(f"The stress {name} would reach its full size in {complete}, but is followed only to {last}.")
    return notes


def _change(section: StressSection, first: int, inputs: Inputs, services: Sequence[str]) -> Change:
    start = inputs.population.start
    last_step = inputs.population.end - 1
    until = section.until or LATEST_YEAR
    if not start <= first <= last_step:
        raise InputError(f"its first year, {first}, is outside the run. Choose one from {start} to {last_step}.")
    if until < first:
        raise InputError(f"until, {until}, is before its first year, {first}. Choose a later one.")
    deaths, moves = _state_factors(section, inputs.model)
    trend = None
    if section.trend is not None:
        trend = TrendSwitch(inputs.assumptions.trend, resolve_trend(inputs.model, section.trend))
        if trend.other.moves_prevalence:
            require_alignable(inputs.model)
    factors = {name: getattr(section, name) for name in SINGLE_FACTORS}
    last = min(until, last_step)
    stress = Stress(first=first, last=last, over=section.over, deaths=deaths, moves=moves, trend=trend, **factors)
    return Change(stress=stress, money=resolve_cost_stress(section, first, until, services))


def _state_factors(section: StressSection, model: Model) -> tuple[Floats, Floats]:
    """The factors on deaths [state] and on moves [from, to]."""
    given = section.deaths if isinstance(section.deaths, dict) else {"alive": section.deaths}
    deaths = by_state(given, model, otherwise=1)
    moves = np.ones((len(model.states), len(model.states)))
    for move in section.moves:
        from_states = model.indexes([move.from_state])
        if move.to == DEAD:
            deaths[from_states] *= move.factor
            continue
        if move.to == move.from_state and len(from_states) == 1:
            raise InputError(f"staying in '{move.to}' takes what the other moves leave. Stress one of those.")
        if move.to not in model.groups:
            raise InputError(f"'{move.to}' is not one of the states. {suggest(move.to, [*model.groups, 'dead'])}")
        moves[np.ix_(from_states, model.indexes([move.to]))] *= move.factor
    np.fill_diagonal(moves, 1)
    return deaths, moves

"""What a result's money and resources are, in words: what is covered, at which prices, and over which years."""

import polars as pl

from microltc.base.errors import listed
from microltc.projection.resolved import ResolvedScenario
from microltc.report.wording import costed, present_value_basis
from microltc.scenario.money.costs import Costs

_PLAUSIBLE_PERCENT = 25  # of GDP; no country spends a fifth of that on long-term care


def money_notes(resolved: ResolvedScenario, shares_of_gdp: pl.Series | None) -> list[str]:
    """`shares_of_gdp` are the expected ones, in percent."""
    notes = []
    if resolved.costs:
        scenario = resolved.loaded.scenario
        basis = present_value_basis(scenario.model_dump(include={"costs", "population"}))
        notes.append(_coverage_note(resolved, resolved.costs))
        notes.append(f"{_prices_note(resolved, resolved.costs)} A present value is {basis}.")
        if scenario.economy and scenario.economy.gdp:
            notes += _gdp_notes(resolved, shares_of_gdp)
    if resolved.resources:
        notes.append(_resources_note(resolved))
    return notes


def _coverage_note(resolved: ResolvedScenario, costs: Costs) -> str:
    names = [service.name for service in costs.services]
    note = f"The costs are those of {costed(names)}, and of nothing else."
    by_text: dict[str, list[str]] = {}
    for name, service in resolved.loaded.scenario.costs.services.items():
        if service.covers:
            by_text.setdefault(service.covers.rstrip("."), []).append(name)
    for text, services in by_text.items():
        note += f" The cost of {' and '.join(services)} covers {text}."
    served = {resolved.axes.states[state] for service in costs.services for state in service.states}
    unserved = [state for state in resolved.inputs.model.care if state not in served]
    if served and unserved:
        note += f" People in {listed(unserved)} need care, but use none of these all year."
    return note


def _prices_note(resolved: ResolvedScenario, costs: Costs) -> str:
    scenario = resolved.loaded.scenario
    year = scenario.costs.price_year or scenario.population.start
    rises = sorted({service.inflation for service in costs.services})
    indices = list(dict.fromkeys(service.index for service in costs.services if service.index))
    if any(rises):
        paces = " or ".join(f"{100 * rise:.3g}%" for rise in rises)
        also = f", and on top of that with {listed(indices)}" if indices else ""
        return f"Costs are at each year's prices: unit costs rise by {paces} a year from {year}{also}."
    if not indices:
        return f"Costs are real, at {year} prices. Unit costs follow neither inflation nor wages."
    note = f"Costs are at {year} prices, and unit costs follow {listed(indices)}, which is taken as a real rise."
    frozen = [service.name for service in costs.services if not service.index]
    return f"{note} Those of {listed(frozen)} follow no index." if frozen else note


def _gdp_notes(resolved: ResolvedScenario, shares_of_gdp: pl.Series | None) -> list[str]:
    economy = resolved.loaded.scenario.economy
    assert economy and economy.gdp
    gdp = economy.gdp
    path = "its growth is taken as known"
    if gdp.per_worker:
        path = f"it follows {gdp.per_worker} times the people aged 20 to 64"
    level = "as listed, with even growth between the listed years"
    if not gdp.is_by_year:
        level = f"{gdp.value:,.0f} in {gdp.year}"
    note = f"GDP is {level}, and {path}. It must be that of the scenario's own people."
    if resolved.loaded.area_names:
        note += " Only the areas together have a share of it."
    if shares_of_gdp is None or not (shares_of_gdp > _PLAUSIBLE_PERCENT).any():
        return [note]
    return [
        f"Warning: costs pass {_PLAUSIBLE_PERCENT}% of GDP. If its value is in millions or billions, write it in "
        "full, as in 2833.8e9.",
        note,
    ]


def _resources_note(resolved: ResolvedScenario) -> str:
    note = "Need for a resource is at mid-year, and takes the amounts for each person as known."
    if any(resource.supply.shares for resource in resolved.resources):
        note += " A supply that is a share of the people moves with them, and its column has the expected one."
    if resolved.loaded.area_names:
        note += " The total's shortfall lets any area's supply serve any other; the areas' own shortfalls do not."
    return note

"""A scenario's services, as arrays of users, units and cost for each person."""

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from microltc.base.axes import Floats
from microltc.base.errors import InputError, listed
from microltc.base.limits import MAX_YEARS
from microltc.demography.population import Population
from microltc.disability.model import Model
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.money.economy import Economy, require_index, resolve_economy
from microltc.scenario.money.rules import Rules, written_rules
from microltc.scenario.money.services import AMOUNTS, PricedService, Tariff
from microltc.scenario.people.attributes import changing_among, level_combinations
from microltc.scenario.schema.costs import CostRule, CostsSection, Service
from microltc.tables.kinds.transitions.reader import DEAD

TOTAL = "total"
# For each service: its units a year in the moderate, severe and total degree, and the cost of a unit. Which
# degree gets which service is published; the unit costs, and the hours of home help alone, are illustrations.
PACKAGES = {
    "home_help": {"home_help": ((365, 730, 1095), 20.0)},
    "mixed": {
        "telecare": ((1, 0, 0), 300.0),
        "home_help": ((365, 365, 0), 20.0),
        "day_centre": ((0, 1, 0), 10_000.0),
        "residential": ((0, 0, 1), 35_000.0),
    },
}
_Written = dict[str, list[CostRule]]  # a service's rules for each of its AMOUNTS


@dataclass(frozen=True)
class Costs:
    services: list[PricedService]
    discount: float
    timing: str
    economy: Economy | None = None

    def in_area(self, area: str) -> "Costs":
        """The costs of one area's people. An empty name stands for no area."""
        return replace(self, services=[service.in_area(area) for service in self.services])

    def at_levels(self, levels: Mapping[str, str]) -> "Costs":
        """The costs of those who have these `levels` of the attributes."""
        return replace(self, services=[service.at_levels(levels) for service in self.services])

    @property
    def attributes(self) -> set[str]:
        """Those of which any rule names a level."""
        return {name for service in self.services for name in service.attributes}

    def service(self, name: str) -> PricedService:
        return next(service for service in self.services if service.name == name)

    def counted(self, service: PricedService, years: int) -> Floats:
        """[year]: how far each count belongs to a total over these years."""
        weights = np.ones(years)
        if not service.moves:
            weights[[0, -1]] = {"start": (1, 0), "middle": (0.5, 0.5), "end": (0, 1)}[self.timing]
        return weights

    def discounts(self, years: int) -> Floats:
        return discount_factors(self.discount, years)


def discount_factors(discount: float, years: int) -> Floats:
    return np.asarray((1 + discount) ** -np.arange(years, dtype=float))


def by_state(amounts: dict[str, float], model: Model, otherwise: float = 0.0) -> Floats:
    """[state] from values for states or groups. The narrower name prevails."""
    values = np.full(len(model.states), otherwise, dtype=float)
    for name in sorted(amounts, key=lambda name: -len(model.indexes([name]))):
        values[model.indexes([name])] = amounts[name]
    return values


def resolve_costs(loaded: LoadedScenario, model: Model, population: Population, for_life: bool = False) -> Costs | None:
    """`for_life` goes on past the scenario's end, until no rule begins or ends any more and no index rises."""
    section = loaded.scenario.costs
    with loaded.about("costs.degrees"):
        services = _package(section, model, loaded.notes) | section.services
    if not services:
        if loaded.scenario.economy:
            loaded.notes.append("[economy] is not used, since the scenario has no costs. Add a service under [costs].")
        return None
    economy = resolve_economy(_without_gdp(loaded) if for_life else loaded, population)
    written = {name: _written_amounts(loaded, name, service, model) for name, service in services.items()}
    start = population.start
    end = population.end
    if for_life:
        follows_an_index = any(service.grows_with or section.grows_with for service in services.values())
        changing_until = start + MAX_YEARS if follows_an_index else _last_year_named(written.values()) + 1
        end = min(max(end, changing_until), start + MAX_YEARS)
    years = range(start, end + 1)
    priced = []
    for name, service in services.items():
        with loaded.about(f"costs.services.{name}"):
            at_price_year = _priced(loaded, name, service, written[name], model, years)
        priced.append(_with_rising_prices(loaded, at_price_year, service, economy, years))
    costs = Costs(priced, section.discount, section.timing, economy)
    loaded.notes.extend(_notes(loaded, costs))
    return costs


def costs_of_a_person(loaded: LoadedScenario, costs: Costs | None, levels: Mapping[str, str]) -> Costs | None:
    """The costs at these `levels`, which must be all that the rules ask for."""
    if costs is None or not costs.attributes:
        return costs
    changing = changing_among(loaded, costs.attributes)
    if changing:
        raise loaded.document.error(
            "costs",
            f"one person's costs cannot differ by {changing[0]}, which changes. To hold it fixed, remove its moves.",
        )
    lacking = sorted(costs.attributes.difference(levels))
    if lacking:
        example = f"{lacking[0]}={loaded.attributes[lacking[0]].levels[0]}"
        raise InputError(f"the costs differ by {listed(lacking)}. Give the option attribute, as in {example}.")
    return costs.at_levels(levels)


def _without_gdp(loaded: LoadedScenario) -> LoadedScenario:
    """One person's costs are not set against GDP."""
    economy = loaded.scenario.economy
    if economy is None:
        return loaded
    indices_alone = economy.model_copy(update={"gdp": None})
    return replace(loaded, scenario=loaded.scenario.model_copy(update={"economy": indices_alone}))


def _notes(loaded: LoadedScenario, costs: Costs) -> list[str]:
    counts = {
        "start": "the count at its start",
        "middle": "the mean of the counts at its ends",
        "end": "the count at its end",
    }
    notes = [
        f"A year's cost is for a whole year at that year's mid-year count. Totals take each step's cost from "
        f"{counts[costs.timing]}, and present values are at {loaded.scenario.population.start}."
    ]
    by_area = [service.name for service in costs.services if service.areas]
    if by_area and not loaded.by_area:
        notes.append(f"Areas are not told apart here, so the areas' own values are left out for {listed(by_area)}.")
    if costs.economy and loaded.scenario.economy:
        gdp = loaded.scenario.economy.gdp
        followed = {gdp.per_worker if gdp else None, *(service.index for service in costs.services)}
        idle = [name for name in costs.economy.indices if name not in followed]
        if idle:
            notes.append(f"Warning: nothing follows these indices: {listed(idle)}. Give a service grows_with.")
    return notes


def _written_amounts(loaded: LoadedScenario, name: str, service: Service, model: Model) -> _Written:
    key = f"costs.services.{name}"
    with loaded.about(key):
        return {amount: written_rules(loaded, f"{key}.{amount}", getattr(service, amount), model) for amount in AMOUNTS}


def _last_year_named(services: Iterable[_Written]) -> int:
    amounts = [rules for written in services for rules in written.values()]
    return max((max(rule.first or 0, rule.until or 0) for rules in amounts for rule in rules), default=0)


def service_names(section: CostsSection, model: Model) -> list[str]:
    return list(_package(section, model, []) | section.services)


def _with_rising_prices(
    loaded: LoadedScenario, priced: PricedService, service: Service, economy: Economy | None, years: range
) -> PricedService:
    """The service with its inflation up to the start, and with its index in every year."""
    section = loaded.scenario.costs
    price_year = section.price_year or years[0]
    inflation = section.inflation if service.inflation is None else service.inflation
    factors = np.ones((len(AMOUNTS), len(years)))
    factors[-1] = (1 + inflation) ** (years[0] - price_year)
    index = service.grows_with or section.grows_with
    if index is not None:
        with loaded.about(f"costs.services.{priced.name}.grows_with" if service.grows_with else "costs.grows_with"):
            factors[-1] *= require_index(index, economy.indices if economy else {}).levels(years, price_year)
    return replace(priced.scaled(factors), inflation=inflation, index=index)


def _package(section: CostsSection, model: Model, notes: list[str]) -> dict[str, Service]:
    if section.package == "none":
        if section.degrees:
            notes.append("degrees is not used: it belongs to a package of services.")
        return {}
    care = list(model.care)
    thirds = [[], care, []]
    if len(care) > 1:
        thirds = [care[len(care) * third // 3 : len(care) * (third + 1) // 3] for third in range(3)]
    degrees = [[model.states[i] for i in model.indexes(names)] for names in section.degrees or thirds]
    named = zip(("moderate", "severe", "total"), degrees, strict=True)
    described = "; ".join(f"{degree}: {', '.join(states)}" for degree, states in named if states)
    notes.append(
        f"The unit costs of the package '{section.package}' are illustrations, in no real currency. Its degrees are "
        f"{described}."
    )
    services = {}
    for name, (units, cost) in PACKAGES[section.package].items():
        by_degree = zip(degrees, units, strict=True)
        used = {state: float(amount) for states, amount in by_degree for state in states if amount}
        if used:
            services[name] = Service(units=used, unit_cost=cost)
    return services


def _users(name: str, service: Service, rules: _Written, model: Model, used: Floats, notes: list[str]) -> list[int]:
    """The states in which a service is used. `used` [2, state] is the most share, and share times units, in each."""
    named = {key: [rule.state for rule in rules[key] if rule.state] for key in rules}
    limited = [key for key in rules if len(named[key]) == len(rules[key])]  # no value for the states left out
    everywhere = [state for key in named for state in named[key]]
    states = model.indexes(service.states or (named[limited[0]] if limited else ["care", *everywhere]))
    for key, needed in zip(("units", "unit_cost"), used, strict=True):
        lacking = [model.states[i] for i in states if needed[i] and i not in model.indexes(named[key])]
        if key in limited and lacking:
            raise InputError(f"it has users in {listed(lacking)}, but no {key} for them. Add it, or write 0.")
    unused = [state for state in dict.fromkeys(everywhere) if set(model.indexes([state])).isdisjoint(states)]
    if unused:
        notes.append(f"Nobody in {listed(unused)} uses the service '{name}', so its values there are not used.")
    return states


def _priced(
    loaded: LoadedScenario, name: str, service: Service, written: _Written, model: Model, years: range
) -> PricedService:
    """The service at the prices of its price year, with no inflation."""
    if name == TOTAL:
        raise InputError(f"results use '{TOTAL}' for the sum of all services. Choose another name.")
    for key, rules in written.items():
        if not rules:
            raise InputError(f"its {key} is empty. Give a number, a table by state or some rules.")
    share, units, unit_cost = (Rules.of(written[key], model, years) for key in AMOUNTS)
    tariff = Tariff(share, units, unit_cost, np.ones((len(AMOUNTS), len(years))))
    by_level = [tariff.at_levels(levels) for levels in level_combinations(loaded, tariff.attributes)]
    by_part = (at_levels.in_area(area) for at_levels in by_level for area in ("", *tariff.areas))
    used = np.max([of_part.per_person()[:2].max(axis=(1, 2, 3)) for of_part in by_part], axis=0)
    if used[0].max() > 1:
        raise InputError(f"a share of {used[0].max():g} is more than everyone. Write 40% as 0.4.")
    if service.on_entering is None:
        return PricedService.of(name, _users(name, service, written, model, used, loaded.notes), [], tariff)
    changing = changing_among(loaded, tariff.attributes)
    if changing:
        raise InputError(f"a lump sum cannot vary by {listed(changing)}, which changes. Name fixed attributes alone.")
    if any(rule.state for rules in written.values() for rule in rules):
        raise InputError("a lump sum cannot vary by state. Write one service for each state that is entered.")
    entered = [len(model.states) + 1] if service.on_entering == DEAD else model.indexes([service.on_entering])
    moves = [(i, j) for i in model.indexes(service.states or ["alive"]) if i not in entered for j in entered]
    if not moves:
        raise InputError(f"nobody can enter '{service.on_entering}' from outside it. Name a narrower state.")
    return PricedService.of(name, [], moves, tariff)

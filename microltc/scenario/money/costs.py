"""A scenario's services, as arrays of users, units and cost for each person."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from microltc.base.axes import AGES, SEXES, Floats, Ints
from microltc.base.errors import InputError, listed
from microltc.base.limits import MAX_YEARS
from microltc.disability.model import Model
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.schema.costs import Amount, CostRule, CostsSection, Service
from microltc.tables.kinds.transitions.reader import DEAD
from microltc.tables.labels import parse_ages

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


@dataclass(frozen=True)
class PricedService:
    """One service. A lump sum falls on the step's `moves`, by the age at its start, and counts in the next year."""

    name: str
    states: list[int]  # those in which it is used; empty for a lump sum
    moves: list[tuple[int, int]]
    # [(users, units, cost at the start year's prices), year, sex, age, state of `states` or 1]
    per_person: Floats
    inflation: float

    @property
    def cost_per_person(self) -> Floats:
        """[year, sex, age, state of `states` or 1], at the start year's prices."""
        return np.asarray(self.per_person[-1])


@dataclass(frozen=True)
class Costs:
    services: list[PricedService]
    discount: float
    timing: str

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


def resolve_costs(loaded: LoadedScenario, model: Model, for_life: bool = False) -> Costs | None:
    """`for_life` goes on past the scenario's end, until no rule begins or ends any more."""
    section = loaded.scenario.costs
    start = loaded.scenario.population.start
    end = loaded.scenario.population.end
    with loaded.about("costs.degrees"):
        services = _package(section, model, loaded.notes) | section.services
    if not services:
        return None
    if for_life:
        end = min(max(end, _last_year_named(services.values()) + 1), start + MAX_YEARS)
    years = np.arange(start, end + 1)
    priced = []
    for name, service in services.items():
        with loaded.about(f"costs.services.{name}"):
            at_price_year = _priced(name, service, section.inflation, model, years, loaded.notes)
        priced.append(_inflated(at_price_year, start - (section.price_year or start)))
    counts = {
        "start": "the count at its start",
        "middle": "the mean of the counts at its ends",
        "end": "the count at its end",
    }
    loaded.notes.append(
        f"A year's cost is for a whole year at that year's mid-year count. Totals take each step's cost from "
        f"{counts[section.timing]}, and present values are at {years[0]}."
    )
    return Costs(priced, section.discount, section.timing)


def _last_year_named(services: Iterable[Service]) -> int:
    amounts = [amount for service in services for amount in _amounts(service).values()]
    rules = [rule for amount in amounts for rule in _rules(amount)]
    return max((max(rule.first or 0, rule.until or 0) for rule in rules), default=0)


def service_names(section: CostsSection, model: Model) -> list[str]:
    return list(_package(section, model, []) | section.services)


def _inflated(service: PricedService, years: int) -> PricedService:
    """The service at the prices of this many years later."""
    factors = np.array([1, 1, (1 + service.inflation) ** years])
    return replace(service, per_person=service.per_person * factors[:, None, None, None, None])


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


def _amounts(service: Service) -> dict[str, Amount]:
    return {"share": service.share, "units": service.units, "unit_cost": service.unit_cost}


def _rules(amount: Amount) -> list[CostRule]:
    if isinstance(amount, list):
        return amount
    values = amount if isinstance(amount, dict) else {None: amount}
    return [CostRule(value=value, state=state) for state, value in values.items()]


def _users(name: str, service: Service, model: Model, used: Floats, notes: list[str]) -> list[int]:
    """The states in which a service is used. `used` [2, state] is the most share, and share times units, in each."""
    rules = {key: _rules(amount) for key, amount in _amounts(service).items()}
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
    name: str, service: Service, inflation: float, model: Model, years: Ints, notes: list[str]
) -> PricedService:
    if name == TOTAL:
        raise InputError(f"results use '{TOTAL}' for the sum of all services. Choose another name.")
    for key, amount in _amounts(service).items():
        if not _rules(amount):
            raise InputError(f"its {key} is empty. Give a number, a table by state or some rules.")
    amounts = _amounts(service).values()
    share, units, cost = (_array(amount, model, years) for amount in amounts)
    if share.max() > 1:
        raise InputError(f"a share of {share.max():g} is more than everyone. Write 40% as 0.4.")
    per_person = np.array([share, share * units, share * units * cost])
    growth = inflation if service.inflation is None else service.inflation
    if service.on_entering is None:
        states = _users(name, service, model, per_person[:2].max(axis=(1, 2, 3)), notes)
        return PricedService(name, states, [], np.ascontiguousarray(per_person[..., states]), growth)
    if any(rule.state for amount in amounts for rule in _rules(amount)):
        raise InputError("a lump sum cannot vary by state. Write one service for each state that is entered.")
    entered = [len(model.states) + 1] if service.on_entering == DEAD else model.indexes([service.on_entering])
    moves = [(i, j) for i in model.indexes(service.states or ["alive"]) if i not in entered for j in entered]
    if not moves:
        raise InputError(f"nobody can enter '{service.on_entering}' from outside it. Name a narrower state.")
    return PricedService(name, [], moves, per_person[..., :1].copy(), growth)


def _array(amount: Amount, model: Model, years: Ints) -> Floats:
    """[year, sex, age, state]."""
    values = np.zeros((len(years), 2, AGES, len(model.states)))
    if not isinstance(amount, list):
        values[:] = by_state(amount, model) if isinstance(amount, dict) else amount
        return values
    for rule in amount:
        values[np.ix_(*_reach(rule, model, years))] = rule.value
    return values


def _reach(rule: CostRule, model: Model, years: Ints) -> list[np.ndarray]:
    age_band = parse_ages(rule.ages or "0+")
    if age_band is None:
        raise InputError(f"'{rule.ages}' is no band of ages. Write '65-74', '80' or '85+'.")
    when = (years >= (rule.first or years[0])) & (years <= (rule.until or years[-1]))
    sexes = np.array([rule.sex in (None, sex) for sex in SEXES])
    return [when, sexes, np.arange(AGES)[age_band.ages], np.array(model.indexes([rule.state or "alive"]), dtype=int)]

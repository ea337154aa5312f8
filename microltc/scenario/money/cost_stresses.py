"""Changes to money: other unit costs, inflation or use, users who shift between services, and indices' drawn paces."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from microltc.base.axes import Floats, Ints, ratio
from microltc.base.errors import InputError, listed, suggest
from microltc.scenario.money.costs import Costs
from microltc.scenario.money.economy import held_until_the_next
from microltc.scenario.money.rules import distinct_areas
from microltc.scenario.money.services import AMOUNTS, PricedService
from microltc.scenario.schema.stresses import StressSection
from microltc.schedules.changes import Change
from microltc.schedules.stresses import MONEY_KEYS, CostStress, Shift, phased, strength


def changed_costs(costs: Costs | None, change: Change, start: int) -> Costs | None:
    """The costs of a run that begins in `start`, under a change. Users shift before any factor acts."""
    if costs is None:
        return None
    stress = change.money
    if stress is not None:
        years = start + np.arange(costs.services[0].per_person.shape[1])
        strengths = strength(years, stress.first, stress.last, stress.over)
        services = _shifted(costs, stress.shifts, strengths)
        costs = replace(costs, services=[_stressed(service, stress, strengths) for service in services])
        for name, rise in stress.indices.items():
            costs = _with_another_rise(costs, name, rise, years, strengths)
    return _at_other_paces(costs, change.paces) if change.paces else costs


def _with_another_rise(costs: Costs, name: str, rise: float, years: Ints, strengths: Floats) -> Costs:
    """All that follows an index goes on from the level that it has reached, and keeps its lead when the stress ends."""
    economy = costs.economy
    assert economy is not None
    index = economy.indices[name]
    own_rises = held_until_the_next(index.years, index.rises, years[1:])
    factors = np.ones((len(AMOUNTS), len(years)))
    factors[-1, 1:] = np.cumprod(1 + ((1 + rise) / (1 + own_rises) - 1) * strengths[:-1])
    services = [service.scaled(factors) if service.index == name else service for service in costs.services]
    if economy.gdp and economy.gdp.per_worker == name:
        economy = replace(economy, gdp=replace(economy.gdp, levels=economy.gdp.levels * factors[-1]))
    return replace(costs, services=services, economy=economy)


def _at_other_paces(costs: Costs, paces: Mapping[str, float]) -> Costs:
    """An error in an index's pace compounds from the start year on, just as inflation does."""
    services = []
    for service in costs.services:
        if service.index is not None and service.index in paces:
            service = replace(service, inflation=(1 + service.inflation) * paces[service.index] - 1)
        services.append(service)
    economy = costs.economy
    if economy and economy.gdp and economy.gdp.per_worker is not None and economy.gdp.per_worker in paces:
        errors = paces[economy.gdp.per_worker] ** np.arange(len(economy.gdp.levels))
        economy = replace(economy, gdp=replace(economy.gdp, levels=economy.gdp.levels * errors))
    return replace(costs, services=services, economy=economy)


def _stressed(service: PricedService, stress: CostStress, strengths: Floats) -> PricedService:
    def value_in(values: dict[str | None, float], otherwise: float) -> float:
        return values.get(service.name, values.get(None, otherwise))

    use = phased(value_in(stress.use, 1), strengths)
    price = phased(value_in(stress.unit_cost, 1), strengths)
    # Prices keep the level that they have reached when the other inflation ends.
    faster = (1 + value_in(stress.inflation, service.inflation)) / (1 + service.inflation)
    price[1:] *= np.cumprod(phased(faster, strengths[:-1]))
    return service.scaled(np.array([use, use, use * price]))


def _shifted(costs: Costs, shifts: Sequence[Shift], strengths: Floats) -> list[PricedService]:
    """Each shift takes its share of the users that a service had before any of them."""
    services = []
    for service in costs.services:
        leaving = sum(shift.share for shift in shifts if shift.from_service == service.name)
        if leaving:
            service = service.scaled(np.tile(np.maximum(1 - leaving * strengths, 0), (3, 1)))
        for shift in shifts:
            if shift.to_service == service.name:
                left = costs.service(shift.from_service)
                users = left.per_person[0] * (shift.share * strengths)[:, None, None, None]
                per_user = _per_user(costs.service(service.name))[..., left.states]
                service = service.plus(left.states, users * np.nan_to_num(per_user))
        services.append(service)
    return services


def _per_user(service: PricedService) -> Floats:
    """[(users, units, cost), year, sex, age, state] for one user, at the service's own prices."""
    assert service.tariff is not None
    factors = service.tariff.factors
    return np.asarray(service.tariff.per_user() * ratio(factors, factors[:1])[..., None, None, None])


def require_priced_shifts(
    costs: Costs, stress: CostStress, states: Sequence[str], areas: Sequence[str], start: int
) -> None:
    """Users who had a cost must not lose it by shifting to a service that has no rule for them."""
    for shift in stress.shifts:
        ends = costs.service(shift.from_service), costs.service(shift.to_service)
        for service in ends:
            if service.moves:
                raise InputError(f"'{service.name}' is a lump sum, so users cannot shift to or from it.")
        for area in distinct_areas([*ends[0].areas, *ends[1].areas], areas):
            left, taken = (service.in_area(area) for service in ends)
            years = start + np.arange(left.per_person.shape[1])
            acts = strength(years, stress.first, stress.last, stress.over)[:, None, None, None] > 0
            had_a_cost = (left.per_person[0] > 0) & ~np.isnan(_per_user(left)[-1][..., left.states])
            is_unpriced = acts & had_a_cost & np.isnan(_per_user(taken)[-1][..., left.states])
            if is_unpriced.any():
                named = listed(states[state] for state in np.array(left.states)[is_unpriced.any(axis=(0, 1, 2))])
                raise InputError(
                    f"'{taken.name}' has no units or no unit_cost for some who would shift to it, in {named}. Give it "
                    "values for them, and name its own users under its states."
                )


def resolve_cost_stress(section: StressSection, first: int, last: int, services: Sequence[str]) -> CostStress | None:
    """None where the section says nothing of money."""
    values: dict[str, dict[str | None, float]] = {}
    for key in MONEY_KEYS:
        given = getattr(section, key)
        if given == StressSection.model_fields[key].default:
            continue
        if not services:
            raise InputError(f"{key} changes costs, but the scenario has none. Add a service under [costs].")
        values[key] = dict(given) if isinstance(given, dict) else {None: given}
        for name in values[key]:
            if name is not None and name not in services:
                raise InputError(f"{key} names '{name}', which is not one of the services. {suggest(name, services)}")
    shifts = _shifts(section, services)
    if section.indices and not services:
        raise InputError("indices changes costs, but the scenario has none. Add a service under [costs].")
    if not (shifts or section.indices or any(values.values())):
        return None
    return CostStress(first, last, indices=section.indices, shifts=shifts, over=section.over, **values)


def _shifts(section: StressSection, services: Sequence[str]) -> tuple[Shift, ...]:
    written = section.shift if isinstance(section.shift, list) else [section.shift]
    if written and not services:
        raise InputError("shift moves users between services, but the scenario has none. Add them under [costs].")
    for shift in written:
        for name in (shift.from_service, shift.to):
            if name not in services:
                raise InputError(f"shift names '{name}', which is not one of the services. {suggest(name, services)}")
        if shift.from_service == shift.to:
            raise InputError(f"shift leads from '{shift.to}' to itself. Name two services.")
        leaving = sum(other.share for other in written if other.from_service == shift.from_service)
        if round(leaving, 9) > 1:
            raise InputError(f"shifts take {leaving:.0%} of the users of '{shift.from_service}'. Lower their shares.")
    return tuple(Shift(shift.from_service, shift.to, shift.share) for shift in written)

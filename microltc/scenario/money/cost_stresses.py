"""Stresses on money: other unit costs, inflation or use, from a given year."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from microltc.base.axes import Ints
from microltc.base.errors import InputError, suggest
from microltc.scenario.money.costs import Costs, PricedService
from microltc.scenario.schema.stresses import StressSection
from microltc.schedules.changes import Change
from microltc.schedules.stresses import MONEY_KEYS, CostStress


def changed_costs(costs: Costs | None, change: Change, start: int) -> Costs | None:
    """The costs of a run that begins in `start`, under a change."""
    if costs is None or change.money is None:
        return costs
    return replace(costs, services=[_stressed(service, change.money, start) for service in costs.services])


def _stressed(service: PricedService, stress: CostStress, start: int) -> PricedService:
    def value_in(values: dict[str | None, float], otherwise: float) -> float:
        return values.get(service.name, values.get(None, otherwise))

    years: Ints = start + np.arange(service.per_person.shape[1])
    acting = (years >= stress.first) & (years <= stress.last)
    use = np.where(acting, value_in(stress.use, 1), 1)
    price = np.where(acting, value_in(stress.unit_cost, 1), 1)
    # Prices keep the level that they have reached when the other inflation ends.
    steps_taken: Ints = np.cumsum(acting) - acting
    faster = (1 + value_in(stress.inflation, service.inflation)) / (1 + service.inflation)
    price = price * faster**steps_taken
    factors = np.array([use, use, use * price])  # [(users, units, cost), year]
    return replace(service, per_person=service.per_person * factors[..., None, None, None])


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
    return CostStress(first, last, **values) if any(values.values()) else None

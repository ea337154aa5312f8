"""Stresses on money: other unit costs, inflation or use, from a given year."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from microltc.base.axes import Ints
from microltc.base.errors import InputError, suggest
from microltc.scenario.money.costs import Costs, PricedService
from microltc.scenario.schema.stresses import StressSection

_WORDING = {"unit_cost": "unit cost{} x {:.4g}", "use": "use{} x {:.4g}", "inflation": "inflation{} {:.2%} a year"}


@dataclass(frozen=True)
class CostStress:
    """Values by service, or under None for every service. They act in the years `first` to `last`."""

    first: int = 0
    last: int = 0
    unit_cost: dict[str | None, float] = field(default_factory=dict)  # factors
    use: dict[str | None, float] = field(default_factory=dict)  # factors
    inflation: dict[str | None, float] = field(default_factory=dict)  # rates, in place of the services' own

    def __bool__(self) -> bool:
        return bool(self.unit_cost or self.use or self.inflation)

    def describe(self) -> list[str]:
        return [
            wording.format("" if service is None else f" of {service}", value)
            for key, wording in _WORDING.items()
            for service, value in getattr(self, key).items()
        ]

    def applied_to(self, costs: Costs, start: int) -> Costs:
        """The stressed costs of a run that begins in `start`."""
        return replace(costs, services=[self._service(each, start) for each in costs.services]) if self else costs

    def _service(self, service: PricedService, start: int) -> PricedService:
        def own(values: dict[str | None, float], otherwise: float) -> float:
            return values.get(service.name, values.get(None, otherwise))

        years: Ints = start + np.arange(service.per_person.shape[1])
        acting = (years >= self.first) & (years <= self.last)
        use, price = (np.where(acting, own(values, 1), 1) for values in (self.use, self.unit_cost))
        # Prices keep the level that they have reached when the other inflation ends.
        steps_taken: Ints = np.cumsum(acting) - acting
        price = price * ((1 + own(self.inflation, service.inflation)) / (1 + service.inflation)) ** steps_taken
        factors = np.array([use, use, use * price])  # [(users, units, cost), year]
        return replace(service, per_person=service.per_person * factors[..., None, None, None])


def resolve_cost_stress(section: StressSection, first: int, last: int, services: Sequence[str]) -> CostStress:
    values: dict[str, dict[str | None, float]] = {}
    for key in _WORDING:
        given = getattr(section, key)
        if given == StressSection.model_fields[key].default:
            continue
        if not services:
            raise InputError(f"{key} changes costs, but the scenario has none. Add a service under [costs].")
        for name in given if isinstance(given, dict) else ():
            if name not in services:
                raise InputError(f"{key} names '{name}', which is not one of the services. {suggest(name, services)}")
        values[key] = dict(given) if isinstance(given, dict) else {None: given}
    return CostStress(first, last, **values)

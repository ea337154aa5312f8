"""One service, as arrays of users, units and cost for each person."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from microltc.base.axes import Floats
from microltc.scenario.money.rules import Rules

AMOUNTS = ("share", "units", "unit_cost")


@dataclass(frozen=True)
class Tariff:
    """A service's rules, from which it is priced for any area, and for users who come to it from another service."""

    share: Rules
    units: Rules
    unit_cost: Rules
    factors: Floats  # [(users, units, cost), year]: those of prices, indices and stresses

    @cached_property
    def areas(self) -> list[str]:
        """Those that have rules of their own."""
        return list(self.share.by_area | self.units.by_area | self.unit_cost.by_area)

    def in_area(self, area: str) -> "Tariff":
        return Tariff(self.share.in_area(area), self.units.in_area(area), self.unit_cost.in_area(area), self.factors)

    @cached_property
    def attributes(self) -> set[str]:
        """Those of which any rule names a level."""
        return self.share.attributes | self.units.attributes | self.unit_cost.attributes

    def at_levels(self, levels: Mapping[str, str]) -> "Tariff":
        share, units, unit_cost = (rules.at_levels(levels) for rules in (self.share, self.units, self.unit_cost))
        return Tariff(share, units, unit_cost, self.factors)

    def per_person(self) -> Floats:
        """[(users, units, cost), year, sex, age, state]."""
        users = self.share.array()
        units = users * self.units.array()
        return np.asarray(
            np.array([users, units, units * self.unit_cost.array()]) * self.factors[..., None, None, None]
        )

    def per_user(self) -> Floats:
        """The same for one user. Units and cost are NaN where no rule gives them, and they are not 0 anyway."""
        units = self.units.array(np.nan)
        cost = np.where(units == 0, 0, units * self.unit_cost.array(np.nan))
        return np.asarray(np.array([np.ones_like(units), units, cost]))


@dataclass(frozen=True)
class PricedService:
    """One service. A lump sum falls on the step's `moves`, by the age at its start, and counts in the next year."""

    name: str
    states: list[int]  # those in which it is used; empty for a lump sum
    moves: list[tuple[int, int]]
    # [(users, units, cost), year, sex, age, state of `states` or 1], with no inflation after the start year
    per_person: Floats
    inflation: float = 0.0
    tariff: Tariff | None = None
    index: str | None = None  # that its unit cost follows
    levels: list[int] | None = None  # of the state space, for each of `states`, where it differs by those

    @classmethod
    def of(cls, name: str, states: list[int], moves: list[tuple[int, int]], tariff: Tariff) -> "PricedService":
        return cls(name, states, moves, np.ascontiguousarray(tariff.per_person()[..., states or [0]]), tariff=tariff)

    @classmethod
    def joined(cls, by_level: Mapping[int, "PricedService"]) -> "PricedService":
        """One service from what it is at some levels of the state space. Nobody at another level uses it."""
        services = list(by_level.values())
        states = [state for service in services for state in service.states]
        levels = [level for level, service in by_level.items() for _ in service.states]
        per_person = np.concatenate([service.per_person for service in services], axis=-1)
        return replace(services[0], states=states, levels=levels, per_person=per_person, tariff=None)

    @property
    def attributes(self) -> set[str]:
        """Those of which any rule names a level."""
        return self.tariff.attributes if self.tariff else set()

    @property
    def cost_per_person(self) -> Floats:
        """[year, sex, age, state of `states` or 1], with no inflation after the start year."""
        return np.asarray(self.per_person[-1])

    @property
    def areas(self) -> list[str]:
        """Those that have rules of their own."""
        return self.tariff.areas if self.tariff else []

    @property
    def largest_share(self) -> float:
        """The most that one person adds to its users, in any area and at any level."""
        if self.tariff is None or not (self.tariff.share.by_area or self.tariff.share.attributes):
            return float(self.per_person[0].max())
        return float(max(self.tariff.share.values) * self.tariff.factors[0].max())

    def in_area(self, area: str) -> "PricedService":
        if self.tariff is None or area not in self.areas:
            return self
        return self._under(self.tariff.in_area(area))

    def at_levels(self, levels: Mapping[str, str]) -> "PricedService":
        return self._under(self.tariff.at_levels(levels)) if self.tariff and self.attributes else self

    def _under(self, tariff: Tariff) -> "PricedService":
        priced = PricedService.of(self.name, self.states, self.moves, tariff)
        return replace(priced, inflation=self.inflation, index=self.index)

    def scaled(self, factors: Floats) -> "PricedService":
        """The service with its amounts multiplied by `factors` [(users, units, cost), year]."""
        tariff = self.tariff and replace(self.tariff, factors=self.tariff.factors * factors)
        return replace(self, per_person=self.per_person * factors[..., None, None, None], tariff=tariff)

    def plus(self, states: list[int], per_person: Floats) -> "PricedService":
        """The service with more users, whose amounts `per_person` are for these `states`."""
        joined = sorted({*self.states, *states})
        total = np.zeros((*per_person.shape[:-1], len(joined)))
        total[..., np.searchsorted(joined, self.states)] = self.per_person
        total[..., np.searchsorted(joined, states)] += per_person
        return replace(self, states=joined, per_person=total)

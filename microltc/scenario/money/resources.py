"""A scenario's resources, such as beds, staff and carers: how much each person needs, and how much there is."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from microltc.base.axes import Floats
from microltc.base.errors import InputError, listed, suggest
from microltc.disability.model import Model
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.money.capacity import resolve_places
from microltc.scenario.money.costs import Costs
from microltc.scenario.money.economy import by_year, held_until_the_next
from microltc.scenario.money.rules import Rules, written_rules
from microltc.scenario.people.attributes import level_combinations
from microltc.scenario.schema.costs import Amount, CostRule
from microltc.scenario.schema.resources import ResourceSection
from microltc.schedules.changes import levels_in_words
from microltc.tables.kinds.demographic.values import is_by_sex_or_age
from microltc.tables.source import TableFile


@dataclass(frozen=True)
class Supply:
    """A fixed amount, or shares of the people."""

    fixed: Floats | None = None  # [year], in all
    by_area: dict[str, Floats] = field(default_factory=dict)  # each [year]; empty unless the fixed amount is by area
    shares: Rules | None = None


@dataclass(frozen=True)
class Resource:
    name: str
    per_person: Rules
    per_user: dict[str, Rules]  # by service
    per_unit: dict[str, Rules]
    supply: Supply

    def needed(self, costs: Costs | None, area: str) -> Floats:
        """[year, sex, age, state]: what one person of an area needs. The `costs` are that area's."""
        needed = self.per_person.in_area(area).array()
        for row, by_service in enumerate((self.per_user, self.per_unit)):
            for name, rules in by_service.items():
                assert costs is not None
                service = costs.service(name)
                needed[..., service.states] += (
                    service.per_person[row] * rules.in_area(area).array()[..., service.states]
                )
        return needed

    def at_levels(self, levels: Mapping[str, str]) -> "Resource":
        """The resource for those who have these `levels` of the attributes."""
        shares = self.supply.shares
        return Resource(
            self.name,
            self.per_person.at_levels(levels),
            {name: rules.at_levels(levels) for name, rules in self.per_user.items()},
            {name: rules.at_levels(levels) for name, rules in self.per_unit.items()},
            replace(self.supply, shares=shares and shares.at_levels(levels)),
        )

    @property
    def _amounts(self) -> list[Rules]:
        amounts = [self.per_person, *self.per_user.values(), *self.per_unit.values(), self.supply.shares]
        return [rules for rules in amounts if rules]

    @property
    def areas(self) -> set[str]:
        """Those that have rules of their own."""
        return {area for rules in self._amounts for area in rules.by_area}

    @property
    def attributes(self) -> set[str]:
        """Those of which any rule names a level."""
        return {name for rules in self._amounts for name in rules.attributes}

    @property
    def one_size(self) -> float | None:
        """What each person needs, where all who need any need the same. Need is then a multiple of a count."""
        sizes = self.per_person.values - {0}
        return sizes.pop() if len(sizes) == 1 and not (self.per_user or self.per_unit) else None


def attributes_named(costs: Costs | None, resources: Sequence[Resource]) -> set[str]:
    """Those of which any rule of the costs or the resources names a level."""
    of_costs = costs.attributes if costs else set()
    return of_costs.union(*(resource.attributes for resource in resources))


def resolve_resources(loaded: LoadedScenario, model: Model, costs: Costs | None) -> tuple[Resource, ...]:
    population = loaded.scenario.population
    reader = _Reader(loaded, model, costs, range(population.start, population.end + 1))
    resources = []
    for name, section in loaded.scenario.resources.items():
        with loaded.about(f"resources.{name}"):
            resources.append(reader.resource(name, section))
    return tuple(resources)


@dataclass(frozen=True)
class _Reader:
    loaded: LoadedScenario
    model: Model
    costs: Costs | None
    years: range

    def resource(self, name: str, section: ResourceSection) -> Resource:
        key = f"resources.{name}"
        section = self._with_services_apart(section)
        per_person = []
        if section.per_person is not None:
            per_person = written_rules(self.loaded, f"{key}.per_person", section.per_person, self.model)
        if not (per_person or section.per_user or section.per_unit):
            raise InputError("nobody needs it. Say who does, as in per_person = { care = 0.5 }.")
        resource = Resource(
            name,
            Rules.of(per_person, self.model, self.years, everyone="care"),
            self._by_service(f"{key}.per_user", section.per_user),
            self._by_service(f"{key}.per_unit", section.per_unit),
            self._supply(f"{key}.supply", section),
        )
        if self.loaded.area_names and resource.supply.fixed is not None and not resource.supply.by_area:
            self.loaded.notes.append(
                f"The supply of {name} is that of all the areas together. For each area's own, give a table with the "
                f"column '{self.loaded.scenario.population.by}'."
            )
        return resource

    @property
    def _services(self) -> list[str]:
        return [service.name for service in self.costs.services] if self.costs else []

    def _written(self, key: str, amount: Amount) -> list[CostRule]:
        rules = written_rules(self.loaded, key, amount, self.model)
        named = {rule.area for rule in rules}
        lacking = [area for area in self.loaded.separate_areas if area not in named]
        if rules and None not in named and lacking:
            self.loaded.notes.append(
                f"Warning: {key} has no rule for these areas, so it is 0 there: {listed(lacking)}."
            )
        attributes = {name for rule in rules for name in rule.attributes or {}}
        for levels in level_combinations(self.loaded, attributes):
            if levels and not any((rule.attributes or {}).items() <= levels.items() for rule in rules):
                self.loaded.notes.append(f"Warning: {key} has no rule for {levels_in_words(levels)}, so it is 0 there.")
        return rules

    def _with_services_apart(self, section: ResourceSection) -> ResourceSection:
        """The section with any services that `per_person` names moved to `per_user`."""
        if not isinstance(section.per_person, dict):
            return section
        groups = self.model.groups
        for name in section.per_person:
            if name not in groups and name not in self._services:
                raise InputError(f"'{name}' is no state, group or service. {suggest(name, [*self._services, *groups])}")
            if name in groups and name in self._services:
                raise InputError(f"'{name}' is both a service and a state or a group. Give the service another name.")
            if name in section.per_user:
                raise InputError(f"'{name}' is under both per_person and per_user. Keep one.")
        by_state = {name: value for name, value in section.per_person.items() if name in groups}
        by_service = {name: value for name, value in section.per_person.items() if name not in groups}
        return section.model_copy(update={"per_person": by_state, "per_user": section.per_user | by_service})

    def _by_service(self, key: str, amounts: dict[str, Amount]) -> dict[str, Rules]:
        by_service = {}
        for name, amount in amounts.items():
            if self.costs is None or name not in self._services:
                raise InputError(f"'{name}' is not one of the services. {suggest(name, self._services)}")
            if self.costs.service(name).moves:
                raise InputError(f"'{name}' is a lump sum. Name a service that is used all year.")
            written = written_rules(self.loaded, f"{key}.{name}", amount, self.model)
            by_service[name] = Rules.of(written, self.model, self.years)
        return by_service

    def _supply(self, key: str, section: ResourceSection) -> Supply:
        given = section.supply
        if given is None:
            return Supply()
        with self.loaded.about(key):
            if isinstance(given, dict):
                return Supply(held_until_the_next(*by_year(given), np.array(self.years)))
            if not isinstance(given, list) and not self._is_by_sex_or_age(key, given):
                return Supply(*resolve_places(self.loaded, key, given))
            shares = Rules.of(self._written(key, given), self.model, self.years)
            if not shares.values:
                raise InputError("it is empty. Give a number, a table or some rules.")
            if max(shares.values) > 1:
                raise InputError(
                    f"rules, and tables by sex or age, give shares of the people, and {max(shares.values):g} is more "
                    "than everyone. Write 8.6% as 0.086. For a fixed supply, give a number, values by year, or a "
                    "table by year and area."
                )
            return Supply(shares=shares)

    def _is_by_sex_or_age(self, key: str, given: float | str | TableFile) -> bool:
        if isinstance(given, int | float):
            return False
        section = self.loaded.scenario.population
        return is_by_sex_or_age(replace(self.loaded.source(key, given), by=section.by, within=section.within, notes=[]))

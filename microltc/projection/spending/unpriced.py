"""People whom no rule gives units, a unit cost or an amount of a resource, and who would so be free by accident."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, partial
from itertools import product

import numpy as np

from microltc.base.axes import SEXES, Floats, describe_runs
from microltc.base.errors import listed
from microltc.engines.expected import exact_moments
from microltc.projection.result_axes import ResultAxes, by_age
from microltc.projection.spending.amounts import users_counted
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.money.costs import Costs
from microltc.scenario.money.resources import Resource
from microltc.scenario.money.rules import Rules, distinct_areas
from microltc.scenario.money.services import PricedService
from microltc.scenario.people.attributes import level_combinations
from microltc.schedules.building import build_schedule
from microltc.schedules.changes import levels_in_words
from microltc.schedules.inputs import Inputs

_NOBODY = 1e-6  # expected people in a cell


@dataclass(frozen=True)
class Uncovered:
    """Finds those people among the `inputs`, which are those of any areas and subgroups pooled."""

    axes: ResultAxes
    inputs: Inputs
    loaded: LoadedScenario

    @property
    def areas(self) -> list[str]:
        return self.loaded.separate_areas

    def notes(self, costs: Costs | None, resources: Sequence[Resource]) -> Iterator[str]:
        """A warning for each amount that leaves some out."""
        for service in costs.services if costs else []:
            for amount, levels in product(("units", "unit_cost"), level_combinations(self.loaded, service.attributes)):
                shares_in = partial(_shares_without, amount, service.at_levels(levels))
                who = self._who(service, service.areas, shares_in, levels)
                if who:
                    yield (
                        f"Warning: no rule gives {amount} for some users of '{service.name}', so they cost nothing: "
                        f"{who} Add a rule for them, with the value 0 if they are meant to be free."
                    )
        for resource in resources:
            if costs:
                yield from self._notes_on_users(costs, resource)
            rules = resource.per_person
            if not rules.states:
                continue
            needing = PricedService(resource.name, rules.states, [], np.zeros(0))
            for levels in level_combinations(self.loaded, rules.attributes):
                shares_in = partial(_cells_without_a_rule, rules.at_levels(levels), rules.states)
                who = self._who(needing, list(rules.by_area), shares_in, levels)
                if who:
                    yield (
                        f"Warning: no rule of per_person says how much of '{resource.name}' some people need, so they "
                        f"need none: {who} Add a rule for them, with the value 0 if that is meant."
                    )

    def _notes_on_users(self, costs: Costs, resource: Resource) -> Iterator[str]:
        for row, by_service in enumerate((resource.per_user, resource.per_unit)):
            for name, rules in by_service.items():
                service = costs.service(name)
                areas = list(dict.fromkeys([*service.areas, *rules.by_area]))
                for levels in level_combinations(self.loaded, service.attributes | rules.attributes):
                    shares_in = partial(_users_without_a_rule, service.at_levels(levels), row, rules.at_levels(levels))
                    who = self._who(service, areas, shares_in, levels)
                    if who:
                        yield (
                            f"Warning: no rule says how much of '{resource.name}' some users of '{name}' need, so they "
                            f"need none: {who} Add a rule for them, with the value 0 if that is meant."
                        )

    @cached_property
    def _people(self) -> Floats:
        """[year, sex, age, tally]. Most scenarios leave no cell uncovered, and never need them."""
        (exact,) = exact_moments(build_schedule(self.inputs), self.axes.tallies)
        return by_age(exact.mean)

    def _who(
        self,
        service: PricedService,
        with_rules: list[str],
        shares_in: Callable[[str], Floats],
        levels: Mapping[str, str],
    ) -> str:
        """In words; empty if there are none. `shares_in` an area are those of the service's cells who lack a rule."""
        people: Floats = np.zeros(1)
        where = set()
        for area in distinct_areas(with_rules, self.areas):
            shares = shares_in(area)
            if not shares.any():
                continue
            # One person's costs go on past the scenario's end, where its last year's people stand in.
            counted = users_counted(service, self.axes, self._people).take(range(len(shares)), axis=0, mode="clip")
            if (shares * counted > _NOBODY).any():
                people = np.maximum(people, shares * counted)
                where.add(area)
        if not where:
            return ""
        if "" in where:
            where |= set(self.areas).difference(with_rules)
        named = [area for area in self.areas if area in where] if with_rules else []
        return _in_words(service, people, self.axes, named, levels)


def _cells_without_a_rule(rules: Rules, states: list[int], area: str) -> Floats:
    """[year, sex, age, state of `states`]: 1 where no rule covers it."""
    return np.asarray(np.isnan(rules.in_area(area).array(np.nan)[..., states]), dtype=float)


def _users_without_a_rule(service: PricedService, row: int, rules: Rules, area: str) -> Floats:
    """[year, sex, age, state of the service]: the share who use it, and have some of its `row`, but have no rule."""
    per_person = service.in_area(area).per_person
    return np.asarray(per_person[0] * (per_person[row] > 0) * _cells_without_a_rule(rules, service.states, area))


def _shares_without(amount: str, service: PricedService, area: str) -> Floats:
    """[year, sex, age, state of the service or 1]: the share of people who use it, but lack this amount."""
    service = service.in_area(area)
    assert service.tariff is not None
    _, units, cost = service.tariff.per_user()[..., service.states or [0]]
    lacks = np.isnan(units) if amount == "units" else np.isnan(cost) & ~np.isnan(units)
    return np.asarray(service.per_person[0] * lacks)


def _in_words(
    service: PricedService, users: Floats, axes: ResultAxes, areas: Sequence[str], levels: Mapping[str, str]
) -> str:
    """`users` are [year, sex, age, state] of everybody, so they are not counted where `areas` or `levels` are named."""
    years, sexes, ages, states = (np.unique(places) for places in np.nonzero(users > _NOBODY))
    who = [] if len(sexes) == len(SEXES) else [SEXES[sexes[0]]]
    if service.states:
        who.append(f"in {listed(axes.states[service.states[state]] for state in states)}")
    who += [f"aged {describe_runs(ages)}", f"in {describe_runs(axes.start + years)}"]
    if areas:
        count = f"They live in {listed(areas)}."
        if levels:
            count += f" They have {levels_in_words(levels)}."
    elif levels:
        count = f"They have {levels_in_words(levels)}."
    else:
        first = users[years[0]].sum()
        form = ",.0f" if first >= 10 else ".2g"
        count = f"In {axes.start + years[0]} they are {first:{form}}."
    return f"{'; '.join(who)}. {count}"

"""Every combination of the attributes' levels, with its share of the people and its ratios."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property, reduce
from itertools import product

import numpy as np

from microltc.base.axes import AGES, ROWS, Floats, ratio
from microltc.demography.population import Population
from microltc.demography.subgroups import by_row, least_moves
from microltc.scenario.loading import OWN_PEOPLE, LoadedScenario
from microltc.scenario.people.attributes import COUNTS, level_combinations
from microltc.scenario.people.demography import counts_at_the_start
from microltc.tables.kinds.attributes.attribute import Attribute, Values
from microltc.tables.kinds.attributes.by_level import ByLevel


@dataclass(frozen=True)
class Combinations:
    """Arrays begin with the axes [subgroup, level]: the fixed attributes' combinations, and the changing ones'."""

    loaded: LoadedScenario

    @cached_property
    def fixed(self) -> list[dict[str, str]]:
        return self._combined(changing=False)

    @cached_property
    def changing(self) -> list[dict[str, str]]:
        return self._combined(changing=True)

    def _combined(self, changing: bool) -> list[dict[str, str]]:
        attributes = self.loaded.attributes
        names = [name for name, attribute in attributes.items() if attribute.is_changing == changing]
        return level_combinations(self.loaded, names)

    def by_combination(self, function: Callable[[dict[str, str]], Floats]) -> Floats:
        return np.array([[function(fixed | changing) for changing in self.changing] for fixed in self.fixed])

    def ratios(self, key: str) -> Floats:
        """[subgroup, level, sex, age]: the product of the attributes' ratios of onset, recovery or mortality."""
        return self._product({name: getattr(attribute, key) for name, attribute in self.loaded.attributes.items()})

    def _product(self, values_by_attribute: dict[str, Values]) -> Floats:
        attributes = self.loaded.attributes
        levels = {name: attribute.levels for name, attribute in attributes.items()}
        column = self.loaded.scenario.population.by
        tables: dict[tuple[object, ...], Floats] = {}

        def of_one(name: str, combination: dict[str, str]) -> Floats:
            values = values_by_attribute[name]
            if isinstance(values, ByLevel):
                chosen = {other: levels[other].index(combination[other]) for other in levels if values.crosses(other)}
                key = (name, *chosen.values())
                if key not in tables:
                    tables[key] = values.by_age(levels, chosen, (column, self.loaded.area) if column else None)
                values = tables[key]
            return np.asarray(values[levels[name].index(combination[name])])

        def of_all(combination: dict[str, str]) -> Floats:
            return reduce(np.multiply, (of_one(name, combination) for name in values_by_attribute), np.ones((2, AGES)))

        return self.by_combination(of_all)

    def starting(self, population: Population, states: tuple[str, ...]) -> "StartingShares":
        """Attributes that are columns of the counts take their shares from there, and the others from their own."""
        counted = self.loaded.crossed.get(COUNTS) or self.loaded.crossed.get(OWN_PEOPLE, [])
        attributes = self.loaded.attributes
        shares = {name: attribute.shares for name, attribute in attributes.items() if attribute.shares is not None}
        of_the_others = self._product({name: values for name, values in shares.items() if name not in counted})
        if not counted:
            return StartingShares(of_the_others, None)
        counts: dict[tuple[str, ...], tuple[Floats, dict[str, Floats]]] = {}
        for key in product(*(attributes[name].levels for name in counted)):
            of_levels = replace(self.loaded, levels=dict(zip(counted, key, strict=True)), notes=[])
            counts[key] = counts_at_the_start(of_levels, states, population)

        def of(combination: dict[str, str]) -> tuple[Floats, dict[str, Floats]]:
            return counts[tuple(combination[name] for name in counted)]

        people = of_the_others * self.by_combination(lambda combination: of(combination)[0])
        elsewhere = self._product(shares) if shares.keys() == attributes.keys() else None
        by_state = {}
        for state in dict.fromkeys(state for _, states_counted in counts.values() for state in states_counted):
            in_state = self.by_combination(lambda levels, state=state: of(levels)[1].get(state, np.zeros((2, AGES))))  # type: ignore[misc]
            by_state[state] = of_the_others * in_state
        return StartingShares(_as_shares(people, elsewhere), by_state or None)

    def level_moves(self, starting: Floats, survivors: Floats) -> Floats:
        """[subgroup, sex, row, level, level], for the `survivors` [subgroup, level, sex, row] of one step."""
        changing = [attribute for attribute in self.loaded.attributes.values() if attribute.is_changing]
        sizes = [len(attribute.levels) for attribute in changing]
        moves = np.ones((len(survivors), 2, ROWS, 1, 1))
        a_year_older = np.concatenate([starting, starting[..., -1:]], axis=-1)  # by the row that reaches that age
        for position, attribute in enumerate(changing):
            shares, wanted = (_marginal(joint, sizes, position) for joint in (survivors, a_year_older))
            of_one = _moves_of(attribute, shares, wanted)
            size = moves.shape[-1] * sizes[position]
            moves = (moves[..., :, None, :, None] * of_one[..., None, :, None, :]).reshape(*moves.shape[:3], size, size)
        return moves


@dataclass(frozen=True)
class StartingShares:
    shares: Floats  # [subgroup, level, sex, age] of everyone
    by_state: dict[str, Floats] | None  # the people, likewise, where the counts give both states and attributes


def _as_shares(people: Floats, elsewhere: Floats | None) -> Floats:
    """Where the counts have nobody, the shares are those given `elsewhere`, or else those of the nearest age."""
    everyone = people.sum(axis=(0, 1))
    shares = ratio(people, everyone)
    if elsewhere is not None:
        return np.where(everyone > 0, shares, elsewhere)
    for sex in range(2):
        ages = np.flatnonzero(everyone[sex])
        if len(ages):
            nearest = np.abs(np.arange(AGES)[:, None] - ages).argmin(1)
            shares[:, :, sex] = shares[:, :, sex, ages[nearest]]
        else:
            shares[:, :, sex] = (people.sum(axis=(2, 3)) / people.sum())[..., None]
    return shares


def _marginal(joint: Floats, sizes: list[int], position: int) -> Floats:
    """[subgroup, sex, row, level of one changing attribute], within each subgroup."""
    apart = np.moveaxis(joint.reshape(len(joint), *sizes, 2, ROWS), position + 1, -1)
    people = apart.reshape(len(joint), -1, 2, ROWS, sizes[position]).sum(1)
    return ratio(people, people.sum(-1, keepdims=True))


def _moves_of(attribute: Attribute, shares: Floats, wanted: Floats) -> Floats:
    if attribute.moves is None:
        return least_moves(shares, wanted)
    moves = np.moveaxis(by_row(np.moveaxis(attribute.moves, 1, -1)), -1, 1)
    moves[:, 0] = np.eye(len(attribute.levels))  # the newborn keep theirs until their first count
    return moves

"""The cohort-component projection: a population's people, births, deaths and migrants by year."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from microltc.base.axes import AGES, Bools, Floats, ratio
from microltc.demography.lifetable import probability_from_rate, survival_ratios


@dataclass(frozen=True)
class Components:
    """What adds people or takes them away in each step, besides death. Numbers and rates add up."""

    births: Floats  # [step, sex]
    fertility: Floats  # [step, child's sex, mother's age]: births in a step for each woman
    early: Floats  # [step, sex, row]: net migrants
    late: Floats
    migration_rate: Floats  # [step, sex, row]: net migrants for each person present

    @classmethod
    def none(cls, steps: int, groups: int) -> "Components":
        early, late, migration_rate = np.zeros((3, steps, 2, groups + 1))
        return cls(np.zeros((steps, 2)), np.zeros((steps, 2, groups)), early, late, migration_rate)

    def in_step(self, step: int) -> "Components":
        return Components(*(by_step[step : step + 1] for by_step in vars(self).values()))


@dataclass(frozen=True)
class Population:
    """A projection in steps of one year. Step t leads from the stock of year t to that of year t + 1."""

    start: int
    stock: Floats  # [year, sex, age]
    rates: Floats  # [year, sex, age]: the life table's death rates
    correction: Floats  # [step, sex, row]: the factor on the hazard that meets an official projection
    births: Floats  # [step, sex]
    early: Floats  # [step, sex, row]: net migrants who move as the step begins
    late: Floats  # [step, sex, row]: net migrants who move as it ends
    own_survival: Floats | None = None  # [step, sex, row], where the stocks follow a model's own deaths

    @property
    def steps(self) -> int:
        return len(self.births)

    @property
    def end(self) -> int:
        return self.start + self.steps

    @property
    def exposed(self) -> Bools:
        """[sex, age]: whether anyone begins a step there. The newborn count at age 0."""
        people = self.stock[:-1].sum(0) + self.early[:, :, 1:].clip(0).sum(0)
        people[:, 0] += self.births.sum(0)
        return np.asarray(people > 0)

    def survival(self, factor: Floats | float = 1.0) -> Floats:
        """[step, sex, row], with the death rates [step, sex, age] multiplied by `factor`."""
        return np.asarray(survival_ratios(self.rates[:-1] * factor) ** self.correction)

    def exact_deaths(self, factor: Floats | float = 1.0, years: slice = slice(None)) -> Floats:
        """[year, sex, row]: the life table's q for one person of an exact age. Row 0 is not used."""
        q = probability_from_rate(self.rates[years] * factor, np.arange(AGES), 1)
        return with_newborn(q, np.zeros(q.shape[:2]))

    @classmethod
    def projected(
        cls, start: int, stock: Floats, rates: Floats, correction: Floats, components: Components
    ) -> "Population":
        stocks, births, early, late = carry_forward(stock, survival_ratios(rates[:-1]) ** correction, components)
        return cls(start, stocks, rates, correction, births, early, late)

    @cached_property
    def emigration(self) -> tuple[Floats, Floats]:
        """The probabilities [step, sex, row] of leaving as the step begins, and as it ends."""
        present = with_newborn(self.stock[:-1], self.births)
        survival = self.survival() if self.own_survival is None else self.own_survival
        survivors = (present + self.early) * survival
        return np.clip(ratio(-self.early, present), 0, 1), np.clip(ratio(-self.late, survivors), 0, 1)

    def between(self, start: int, end: int) -> "Population":
        """The same projection, from one of its years to another."""
        years = slice(start - self.start, end - self.start + 1)
        steps = slice(start - self.start, end - self.start)
        return Population(
            start=start,
            stock=self.stock[years],
            rates=self.rates[years],
            correction=self.correction[steps],
            births=self.births[steps],
            early=self.early[steps],
            late=self.late[steps],
            own_survival=None if self.own_survival is None else self.own_survival[steps],
        )

    def scaled(self, factor: float) -> "Population":
        """The same population, `factor` times as large."""
        scaled = {name: getattr(self, name) * factor for name in ("stock", "births", "early", "late")}
        return replace(self, **scaled)


def with_newborn(stock: Floats, births: Floats) -> Floats:
    """A stock [..., age] and the step's births, on the row axis."""
    return np.concatenate([births[..., None], stock], axis=-1)


def aged(rows: Floats) -> Floats:
    """People [..., row] at the ages that they have after the step: the open group pools the last two."""
    stock = rows[..., :-1].copy()
    stock[..., -1] += rows[..., -1]
    return stock


def advance(stock: Floats, births: Floats, survival: Floats, early: Floats, late: Floats) -> Floats:
    """One step, of any length that equals the width of the age groups."""
    present = np.maximum(with_newborn(stock, births) + early, 0)
    return aged(np.maximum(present * survival + late, 0))


def split_migration(by_age: Floats) -> tuple[Floats, Floats]:
    """A step's migrants [..., age] on the row axis: half have that age as it begins, and half as it ends."""
    nobody = np.zeros((*by_age.shape[:-1], 1))
    return np.concatenate([nobody, by_age / 2], axis=-1), np.concatenate([by_age / 2, nobody], axis=-1)


def carry_forward(stock: Floats, survival: Floats, components: Components) -> tuple[Floats, Floats, Floats, Floats]:
    """The stocks, and the births, early and late migrants that came about: nobody leaves who is not there.

    Births are fertility times the mean of the women at the start of the step and at its end.
    """
    stocks = [stock]
    births = components.births.copy()
    early = components.early.copy()
    late = components.late.copy()
    for t, survives in enumerate(survival):
        half = components.migration_rate[t] * with_newborn(stocks[t], np.zeros(2)) / 2
        early[t] += half
        late[t] += half
        women_before = np.maximum(stocks[t][0] + early[t, 0, 1:], 0)
        women_after = advance(stocks[t], np.zeros(2), survives, early[t], late[t])[0]
        births[t] += components.fertility[t] @ (women_before + women_after) / 2
        present = with_newborn(stocks[t], births[t])
        early[t] = np.maximum(early[t], -present)
        late[t] = np.maximum(late[t], -(present + early[t]) * survives)
        stocks.append(advance(stocks[t], births[t], survives, early[t], late[t]))
    return np.array(stocks), births, early, late

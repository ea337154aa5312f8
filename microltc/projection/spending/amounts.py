"""From counts of people to the users, units and cost of each service."""

from functools import lru_cache

import numpy as np

from microltc.base.axes import AGES, Floats, Ints
from microltc.base.compiled import kernel
from microltc.projection.result_axes import ResultAxes, by_age
from microltc.scenario.money.costs import Costs, discount_factors
from microltc.scenario.money.services import PricedService

MEASURES = ("users", "units", "cost", "present_value")
# The row of `PricedService.per_person` behind each measure: a present value is the cost, discounted.
PER_PERSON_ROWS = [0, 1, 2, 2]


def price_factors(costs: Costs, service: PricedService, years: int) -> Floats:
    """[measure, year]: inflation and discounting."""
    return _price_factors(service.inflation, costs.discount, years)


@lru_cache(256)
def _price_factors(inflation: float, discount: float, years: int) -> Floats:
    growth = (1 + inflation) ** np.arange(years)
    factors = np.array([np.ones(years), np.ones(years), growth, growth * discount_factors(discount, years)])
    factors.flags.writeable = False
    return factors


def spending(costs: Costs, axes: ResultAxes, by_cohort: Floats) -> Floats:
    """[year, service, measure] from tallies.

    The last service is the total, and one more year holds each service's sums over the run.
    """
    return spending_of(costs, axes, by_age(by_cohort))


def spending_of(costs: Costs, axes: ResultAxes, people: Floats) -> Floats:
    """The same, from tallies by age [year, sex, age, tally]."""
    years = axes.steps + 1
    spent = np.zeros((years + 1, len(costs.services) + 1, len(MEASURES)))
    people = people.reshape(years, 2 * AGES, -1)
    for number, service in enumerate(costs.services):
        is_lump_sum = bool(service.moves)
        tallies = np.array(axes.tallies_of(service), dtype=np.int64)
        per_person = service.per_person.reshape(*service.per_person.shape[:2], 2 * AGES, len(tallies))
        amounts = _amounts(people, tallies, per_person, 1 if is_lump_sum else 0)
        by_year = (amounts[PER_PERSON_ROWS] * price_factors(costs, service, years)).T
        spent[:-1, number] = by_year
        spent[-1, number] = (costs.counted(service, years)[:, None] * spent[:-1, number]).sum(0)
    spent[:, -1] = spent[:, :-1].sum(1)
    return spent


def users_counted(service: PricedService, axes: ResultAxes, people: Floats) -> Floats:
    """[year, sex, age, state of the service or 1]: those whom its `per_person` is for, among tallies by age."""
    counted = people[..., axes.tallies_of(service)]
    return np.concatenate([np.zeros_like(counted[:1]), counted[:-1]]) if service.moves else counted


def cost_by_age(costs: Costs, axes: ResultAxes, people: Floats) -> Floats:
    """[year, sex, age band, service], from tallies by age. The last service is the total."""
    by_service = []
    for service in costs.services:
        prices = price_factors(costs, service, axes.steps + 1)[MEASURES.index("cost")]
        by_state = users_counted(service, axes, people) * service.cost_per_person
        by_service.append(by_state.sum(-1) * prices[:, None, None])
    return axes.in_age_bands(np.stack([*by_service, sum(by_service)], axis=-1))


@kernel
def _amounts(people: Floats, tallies: Ints, per_person: Floats, lag: int) -> Floats:
    """[(users, units, cost), year] of one service, from `people` [year, sex and age, tally].

    A lump sum falls on the moves of the step `lag` years before.
    """
    amounts = np.zeros((3, len(people)))
    for year in range(lag, len(people)):
        counted = np.uint64(year - lag)
        paid = np.uint64(year)
        users = units = cost = 0.0
        for k in range(len(tallies)):
            tally = np.uint64(tallies[k])
            for cell in range(people.shape[1]):
                count = people[counted, cell, tally]
                users += count * per_person[0, paid, cell, k]
                units += count * per_person[1, paid, cell, k]
                cost += count * per_person[2, paid, cell, k]
        amounts[0, year] = users
        amounts[1, year] = units
        amounts[2, year] = cost
    return amounts

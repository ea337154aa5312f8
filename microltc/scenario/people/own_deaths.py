"""The cohort-component projection for a model that carries its own mortality.

Births follow from the women who are alive, and a number of emigrants becomes a chance of leaving by way of
those who are there. Both need the deaths that the model gives, and those depend on each cohort's states.
"""

from dataclasses import replace

import numpy as np

from microltc.base.axes import ROWS, Floats, ratio
from microltc.base.state_space import StateSpace
from microltc.demography.population import Components, Population, aged, carry_forward, with_newborn
from microltc.schedules.courses import Course

_ROW_A_YEAR_ON = np.minimum(np.arange(ROWS) + 1, ROWS - 1)


def under_own_deaths(
    population: Population, components: Components, course: Course, space: StateSpace, known: Floats | None
) -> Population:
    """`population` projected again with the course's moves and deaths, from any `known` people [sex, age, state]."""
    general = course.general
    shares = np.moveaxis(general.substate_shares, -1, 1)  # [year, substate, sex, row]
    if known is None:
        starters = population.stock[0][..., None] * general.substate_shares[0, :, 1:]
    else:
        starters = known @ np.eye(space.states, space.substates)
    held = np.moveaxis(starters, -1, 0)  # [substate, sex, age]
    stocks = [population.stock[0]]
    flows = []
    for step in range(population.steps):
        in_step = components.in_step(step)
        # Those who move as the step begins do not depend on its deaths, which depend on who has moved.
        _, _, (early,), _ = carry_forward(stocks[step], np.ones((1, 2, ROWS)), in_step)
        present = _migrated(with_newborn(held, np.zeros((space.substates, 2))), early, shares[step])
        mix = np.where(present.any(axis=0), ratio(present, present.sum(0)), shares[step])
        surviving = mix * (1 - np.moveaxis(general.deaths[step], -1, 0))
        survival = surviving.sum(0)
        (_, stock), (births,), (early,), (late,) = carry_forward(stocks[step], survival[None], in_step)

        people = with_newborn(stocks[step], births) + early
        moved = np.moveaxis(surviving * people, 0, -1)[..., None] * course.transitions.moves[step, ..., :-2]
        survivors = np.moveaxis(space.arrivals(moved), -1, 0)
        held = aged(_migrated(survivors, late, shares[step + 1][..., _ROW_A_YEAR_ON]))
        stocks.append(stock)
        flows.append((births, early, late, survival))
    births, early, late, survival = map(np.array, zip(*flows, strict=True))
    return replace(population, stock=np.array(stocks), births=births, early=early, late=late, own_survival=survival)


def _migrated(people: Floats, net: Floats, shares: Floats) -> Floats:
    """Emigrants leave every state alike, and immigrants come with the general population's `shares`."""
    staying = np.clip(1 + ratio(net, people.sum(0)), 0, 1)
    return np.asarray(people * staying + np.maximum(net, 0) * shares)

"""The cohort-component projection for a model that carries its own mortality.

Births follow from the women who are alive, and a number of emigrants becomes a chance of leaving by way of
those who are there. Both need the deaths that the model gives, and those depend on each cohort's states.
"""

from dataclasses import replace

import numpy as np

from microltc.base.axes import ROWS, Floats, ratio
from microltc.base.state_space import StateSpace
from microltc.demography.population import Components, Population, aged, carry_forward, with_newborn
from microltc.disability.survival import GeneralPopulation


def under_own_deaths(
    population: Population,
    parts: Components,
    moves: Floats,
    general: GeneralPopulation,
    space: StateSpace,
    known: Floats | None,
) -> Population:
    """`population` projected again with `moves` among survivors, from the `known` people [sex, age, state] if any."""
    origins, flows = len(space.state), []
    first = population.stock[0][..., None] * general.substate_shares[0, :, 1:]
    if known is not None:
        first = known @ np.eye(known.shape[-1], origins)
    held, stocks = np.moveaxis(first, -1, 0), [population.stock[0]]  # held: [origin, sex, age]
    for t in range(population.steps):
        step, shares = parts.in_step(t), np.moveaxis(general.substate_shares[t : t + 2], -1, 1)
        early = carry_forward(stocks[t], np.ones((1, 2, ROWS)), step)[2][0]
        present = _migrated(with_newborn(held, np.zeros((origins, 2))), early, shares[0])
        mix = np.where(present.any(axis=0), ratio(present, present.sum(0)), shares[0])
        living = mix * (1 - np.moveaxis(general.deaths[t], -1, 0))
        (_, stock), (births,), (early,), (late,) = carry_forward(stocks[t], living.sum(0)[None], step)
        people = with_newborn(stocks[t], births) + early
        moved = np.moveaxis(living * people, 0, -1)[..., None] * moves[t, ..., :-2]
        survivors = np.moveaxis(space.arrivals(moved), -1, 0)
        held = aged(_migrated(survivors, late, shares[1][..., np.minimum(np.arange(ROWS) + 1, ROWS - 1)]))
        stocks.append(stock)
        flows.append((births, early, late, living.sum(0)))
    births, early, late, survival = map(np.array, zip(*flows, strict=True))
    return replace(population, stock=np.array(stocks), births=births, early=early, late=late, own_survival=survival)


def _migrated(people: Floats, net: Floats, shares: Floats) -> Floats:
    """Emigrants leave every state alike, and immigrants come with the general population's `shares`."""
    staying = np.clip(1 + ratio(net, people.sum(0)), 0, 1)
    return np.asarray(people * staying + np.maximum(net, 0) * shares)

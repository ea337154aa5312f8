"""Users whom no rule gives units or a unit cost, and who would so be free by accident."""

from collections.abc import Sequence
from functools import cache

import numpy as np

from microltc.base.axes import SEXES, Floats, describe_runs
from microltc.base.errors import listed
from microltc.engines.expected import exact_moments
from microltc.projection.result_axes import ResultAxes, by_age
from microltc.projection.spending.amounts import users_counted
from microltc.scenario.money.costs import Costs
from microltc.scenario.money.services import PricedService, distinct_areas
from microltc.schedules.building import build_schedule
from microltc.schedules.inputs import Inputs

_NOBODY = 1e-6  # expected users in a cell


def unpriced_notes(costs: Costs, axes: ResultAxes, inputs: Inputs, areas: Sequence[str]) -> list[str]:
    """A warning for each service and amount. `inputs` are of the `areas` pooled, if there are any."""

    @cache
    def people() -> Floats:
        """[year, sex, age, tally]. Most scenarios leave no cell uncovered, and never need them."""
        (exact,) = exact_moments(build_schedule(inputs), axes.tallies)
        return by_age(exact.mean)

    notes = []
    for service in costs.services:
        for amount in ("units", "unit_cost"):
            users = np.zeros_like(service.cost_per_person)
            where = set()
            for area in distinct_areas([service], areas):
                shares = _shares_without(amount, service.in_area(area))
                if shares.any():
                    # One person's costs go on past the scenario's end, where its last step's people stand in.
                    counted = users_counted(service, axes, people()).take(range(len(shares)), axis=0, mode="clip")
                    if (shares * counted > _NOBODY).any():
                        users = np.maximum(users, shares * counted)
                        where.add(area)
            if where:
                with_rules = set(service.areas)
                named = [area for area in areas if (area if area in with_rules else "") in where]
                notes.append(_warning(service, amount, users, axes, named if with_rules else []))
    return notes


def _shares_without(amount: str, service: PricedService) -> Floats:
    """[year, sex, age, state of the service or 1]: the share of people who use it, but lack this amount."""
    assert service.tariff is not None
    _, units, cost = service.tariff.per_user()[..., service.states or [0]]
    lacks = np.isnan(units) if amount == "units" else np.isnan(cost) & ~np.isnan(units)
    return np.asarray(service.per_person[0] * lacks)


def _warning(service: PricedService, amount: str, users: Floats, axes: ResultAxes, areas: Sequence[str]) -> str:
    """`users` are [year, sex, age, state] of all areas together, so they are not counted where `areas` are named."""
    years, sexes, ages, states = (np.unique(places) for places in np.nonzero(users > _NOBODY))
    who = [] if len(sexes) == len(SEXES) else [SEXES[sexes[0]]]
    if service.states:
        who.append(f"in {listed(axes.states[service.states[state]] for state in states)}")
    who += [f"aged {describe_runs(ages)}", f"in {describe_runs(axes.start + years)}"]
    if areas:
        count = f"They live in {listed(areas)}."
    else:
        first = users[years[0]].sum()
        form = ",.0f" if first >= 10 else ".2g"
        count = f"In {axes.start + years[0]} they are {first:{form}}."
    return (
        f"Warning: no rule gives {amount} for some users of '{service.name}', so they cost nothing: {'; '.join(who)}. "
        f"{count} Add a rule for them, with the value 0 if they are meant to be free."
    )

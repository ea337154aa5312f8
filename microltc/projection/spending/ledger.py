"""All that is worked out from a part's people, and adds up over parts: costs, resources, and GDP before its scale.

Ratios, such as the cost per head, are taken only of the sums.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from microltc.base.additive import Additive
from microltc.base.axes import Floats
from microltc.engines.expected import Moments
from microltc.engines.schedule import Schedule
from microltc.projection.result_axes import ResultAxes, by_age
from microltc.projection.spending.amounts import cost_by_age, spending_of
from microltc.projection.spending.sparse import redraw_sparse_costs
from microltc.projection.spending.variance import spending_variance
from microltc.scenario.money.cost_stresses import changed_costs
from microltc.scenario.money.costs import Costs
from microltc.scenario.money.economy import WORKING_AGES
from microltc.scenario.money.resources import Resource, attributes_named
from microltc.scenario.money.services import PricedService
from microltc.schedules.changes import Change

# A resource is summed over people just as a service is, so it borrows a service's three measures. The third gives the
# covariance of the other two.
NEED, SUPPLY, NEED_PLUS_SUPPLY = range(3)


@dataclass(frozen=True)
class Accounts(Additive):
    """Those of many replicates have a first axis more."""

    costs: Floats | None = None  # as from `spending`; a paired job's replicates keep only the total of the services
    resources: Floats | None = None  # the same, with a resource for a service; SUPPLY is what the people give
    output: Floats | None = None  # [year]: the workers times GDP's levels, where GDP follows them
    cost_by_age: Floats | None = None  # [year, sex, age band, service]; only at the central inputs


@dataclass(frozen=True)
class Ledger:
    """How one part's people become its accounts, under one variant."""

    axes: ResultAxes
    costs: Costs | None
    resources: Costs | None

    @classmethod
    def of(
        cls,
        axes: ResultAxes,
        costs: Costs | None,
        resources: Sequence[Resource],
        area: str,
        change: Change,
        levels: Mapping[str, str],
    ) -> "Ledger":
        """The ledger of those in the `area` who have these `levels` of the attributes."""
        in_area = costs and costs.in_area(area)

        def at(levels: Mapping[str, str]) -> Ledger:
            priced = changed_costs(in_area and in_area.at_levels(levels), change.for_levels(levels), axes.start)
            as_services = [_as_service(resource.at_levels(levels), priced, area) for resource in resources]
            return cls(axes, priced, Costs(as_services, discount=0.0, timing="start") if resources else None)

        named = attributes_named(costs, resources).union(levels, change.levels if change.money else ())
        if axes.subgroups is None or named.isdisjoint(axes.subgroups.changing[0]):
            return at(levels)
        by_level = {number: at({**levels, **changing}) for number, changing in axes.levels_among(levels).items()}
        joined_costs = _joined({number: ledger.costs for number, ledger in by_level.items() if ledger.costs})
        needs = _joined({number: ledger.resources for number, ledger in by_level.items() if ledger.resources})
        return cls(axes, joined_costs, needs)

    def at_prices(self, drawn: Change) -> "Ledger":
        """The ledger under a replicate's drawn indices."""
        return replace(self, costs=changed_costs(self.costs, drawn, self.axes.start)) if drawn.paces else self

    def accounts(self, by_cohort: Floats, total_only: bool = False) -> Accounts | None:
        """From tallies [sex, cohort, year, tally]; None where the scenario has neither costs nor resources."""
        if not (self.costs or self.resources):
            return None
        people = by_age(by_cohort)
        costs = spending_of(self.costs, self.axes, people) if self.costs else None
        if costs is not None and total_only:
            costs = costs[:, -1:]
        resources = spending_of(self.resources, self.axes, people) if self.resources else None
        return Accounts(costs, resources, self._output(people))

    def expected(self, central: Moments) -> Accounts | None:
        """The accounts at the central inputs, with the cost by age where there is an economy."""
        accounts = self.accounts(central.mean)
        if accounts and self.costs and self.costs.economy:
            return replace(accounts, cost_by_age=cost_by_age(self.costs, self.axes, by_age(central.mean)))
        return accounts

    def variance(self, schedule: Schedule, of_costs: bool) -> Accounts | None:
        """The exact variance of the resources from chance alone, and perhaps that of the costs."""
        costs = spending_variance(self.costs, schedule) if self.costs and of_costs else None
        resources = spending_variance(self.resources, schedule) if self.resources else None
        return None if costs is None and resources is None else Accounts(costs, resources)

    def with_sparse_redrawn(
        self,
        simulated: Accounts,
        exact: Accounts,
        schedule: Schedule,
        central: Moments,
        fraction: Floats,
        rng: np.random.Generator,
    ) -> Accounts:
        """The replicates' accounts, as `redraw_sparse_costs` leaves them."""

        def redrawn(sums: Costs | None, values: Floats | None, means: Floats | None) -> Floats | None:
            if sums is None or values is None or means is None:
                return None
            return redraw_sparse_costs(sums, self.axes, schedule, central, fraction, values, means, rng)

        costs = redrawn(self.costs, simulated.costs, exact.costs)
        return replace(simulated, costs=costs, resources=redrawn(self.resources, simulated.resources, exact.resources))

    def _output(self, people: Floats) -> Floats | None:
        gdp = self.costs.economy.gdp if self.costs and self.costs.economy else None
        if gdp is None or gdp.per_worker is None:
            return None
        return np.asarray(gdp.levels * people[:, :, WORKING_AGES, self.axes.index("alive")].sum(axis=(1, 2)))


def _joined(by_level: Mapping[int, Costs]) -> Costs | None:
    """One set of services from those at each level of the state space. A lump sum is the same at all of them."""
    if not by_level:
        return None
    first = next(iter(by_level.values()))
    services = []
    for position, service in enumerate(first.services):
        at_each_level = {level: costs.services[position] for level, costs in by_level.items()}
        services.append(service if service.moves else PricedService.joined(at_each_level))
    return replace(first, services=services)


def _as_service(resource: Resource, costs: Costs | None, area: str) -> PricedService:
    needed = resource.needed(costs, area)
    shares = resource.supply.shares
    given = np.zeros_like(needed) if shares is None else shares.in_area(area).array()
    states = np.flatnonzero((needed + given).any(axis=(0, 1, 2))).tolist() or [0]
    per_person = np.array([needed, given, needed + given])[..., states]
    return PricedService(resource.name, states, [], np.ascontiguousarray(per_person))

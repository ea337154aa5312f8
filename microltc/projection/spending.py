"""A population's costs: from counts to money, and the exact variance of that money."""

from dataclasses import dataclass, replace
from functools import lru_cache, partial

import numpy as np
import polars as pl

from microltc.base.axes import AGES, Floats, Ints, ratio
from microltc.base.compiled import kernel
from microltc.base.frames import grid
from microltc.engines.expected import Moments
from microltc.engines.schedule import Schedule, cohort_rows
from microltc.projection.result_axes import ResultAxes, by_age, lump_tally
from microltc.projection.spending_by_duration import variance_by_duration
from microltc.projection.statistics.bands import SPARSE_VARIANCE, band_columns, redraw_sparse_sums
from microltc.scenario.money.costs import TOTAL, Costs, PricedService, discount_factors

MEASURES = ("users", "units", "cost", "present_value")
# The row of `PricedService.per_person` behind each measure: a present value is the cost, discounted.
_PER_PERSON_ROWS = [0, 1, 2, 2]


def _factors(costs: Costs, service: PricedService, years: int) -> Floats:
    """[measure, year]: inflation and discounting."""
    return _price_factors(service.inflation, costs.discount, years)


@lru_cache(256)
def _price_factors(inflation: float, discount: float, years: int) -> Floats:
    growth, discounts = (1 + inflation) ** np.arange(years), discount_factors(discount, years)
    factors = np.array([np.ones(years), np.ones(years), growth, growth * discounts])
    factors.flags.writeable = False
    return factors


def spending(costs: Costs, axes: ResultAxes, by_cohort: Floats) -> Floats:
    """[year, service, measure] from tallies. The last service is the total, and one more year holds each
    service's sums over the whole run."""
    years = axes.steps + 1
    out = np.zeros((years + 1, len(costs.services) + 1, len(MEASURES)))
    people = by_age(by_cohort).reshape(years, 2 * AGES, -1)
    for i, service in enumerate(costs.services):
        tallies = np.array([axes.index(lump_tally(service))] if service.moves else service.states, dtype=np.int64)
        per_person = service.per_person.reshape(*service.per_person.shape[:2], 2 * AGES, len(tallies))
        amounts = _amounts(people, tallies, per_person, int(bool(service.moves)))
        out[:-1, i] = (amounts[_PER_PERSON_ROWS] * _factors(costs, service, years)).T
        out[-1, i] = (costs.counted(service, years)[:, None] * out[:-1, i]).sum(0)
    out[:, -1] = out[:, :-1].sum(1)
    return out


@kernel
def _amounts(people: Floats, tallies: Ints, per_person: Floats, lag: int) -> Floats:
    """[(users, units, cost), year] of one service, from `people` [year, sex and age, tally].

    A lump sum falls on the moves of the step `lag` years before.
    """
    amounts = np.zeros((3, len(people)))
    for year in range(lag, len(people)):
        counted, paid, users, units, cost = np.uint64(year - lag), np.uint64(year), 0.0, 0.0, 0.0
        for k in range(len(tallies)):
            tally = np.uint64(tallies[k])
            for cell in range(people.shape[1]):
                count = people[counted, cell, tally]
                users += count * per_person[0, paid, cell, k]
                units += count * per_person[1, paid, cell, k]
                cost += count * per_person[2, paid, cell, k]
        amounts[0, year], amounts[1, year], amounts[2, year] = users, units, cost
    return amounts


@dataclass(frozen=True)
class _Rewards:
    """What one life adds in a year to each of `spending`'s services and measures, flattened as `reward`."""

    held: Floats  # [sex, cohort, state, reward], for being in a state at the count
    lumps: list[tuple[Floats, Floats]]  # for a move in the step before: [from, to], and [sex, cohort, 1, reward]


def _rewards(costs: Costs, schedule: Schedule, year: int, in_total: bool) -> _Rewards:
    years, states = schedule.steps + 1, schedule.states
    ages = np.maximum(cohort_rows(schedule.steps) - 1, 0)
    # Filled by age, with the axes that are added up first; the cohorts are picked out at the end.
    held, lumps = np.zeros((len(costs.services) + 1, states, len(MEASURES), 2, AGES)), []

    def by_cohort(by_age: Floats, at: int) -> Floats:
        last = np.ascontiguousarray(by_age.transpose(3, 4, 1, 0, 2))
        return last.reshape(*last.shape[:3], -1).take(ages[:, at], axis=1)

    for i, service in enumerate(costs.services):
        factors = _factors(costs, service, years)[:, year] * (costs.counted(service, years)[year] if in_total else 1)
        each = service.per_person[_PER_PERSON_ROWS, year].transpose(3, 0, 1, 2) * factors[:, None, None]
        own = np.zeros_like(held[:, :1]) if service.moves else held
        for column in (i, -1):
            own[column, service.states or [0]] += each
        if service.moves:
            mask = np.zeros((states, states + 2))
            mask[tuple(np.array(service.moves).T)] = 1
            lumps.append((mask, by_cohort(own, max(year - 1, 0))))
    return _Rewards(by_cohort(held, year), lumps)


def _one_step_back(moves: Floats, rewards: _Rewards, first: Floats, second: Floats) -> tuple[Floats, Floats]:
    """The mean and mean square, by state before a step, of its lump sums plus what has these two after it."""
    living = slice(0, moves.shape[-2])
    mean, square = moves[..., living] @ first, moves[..., living] @ second
    for mask, amount in rewards.lumps:
        mean = mean + (moves * mask).sum(-1, keepdims=True) * amount
        square = square + 2 * amount * ((moves * mask)[..., living] @ first)
        for other_mask, other in rewards.lumps:
            square = square + (moves * mask * other_mask).sum(-1, keepdims=True) * amount * other
    return mean, square


def spending_variance(costs: Costs, schedule: Schedule) -> Floats:
    """The exact variance of `spending`. A life's own is E r^2 - (E r)^2, and lives are independent."""
    if schedule.space.has_durations:
        variance = variance_by_duration(schedule, partial(_rewards, costs, schedule))
        return variance.reshape(schedule.steps + 2, -1, len(MEASURES))
    groups, steps, rows = schedule.entrants, schedule.steps, cohort_rows(schedule.steps)
    variance = np.zeros((steps + 2, (len(costs.services) + 1) * len(MEASURES)))

    def entering(moment: int) -> tuple[Floats, Floats]:
        """Over the lives who enter, the sums of p [sex, cohort, state] and of p p' [.., state]."""
        now = np.flatnonzero(groups.moment == moment)
        p, outer = schedule.entry_probabilities[now], np.zeros((2, len(rows), schedule.states, schedule.states))
        lives, cohorts = groups.count[now, None] * p, (groups.sex[now], groups.cohort[now])
        if moment:  # only at the start can a cohort enter as several groups
            outer[cohorts] = lives[:, :, None] * p[:, None]
        else:
            np.add.at(outer, cohorts, lives[:, :, None] * p[:, None])
        return outer @ np.ones(schedule.states), outer

    def spread(lives: tuple[Floats, Floats], first: Floats, second: Floats) -> Floats:
        squares = lives[0].ravel() @ second.reshape(-1, second.shape[-1])
        return np.asarray(squares - np.einsum("scir,scir->r", first, lives[1] @ first))

    people, outer = entering(0)
    for year in range(steps + 1):  # each year's own, forwards
        rewards, late = _rewards(costs, schedule, year, in_total=False), entering(2 * year)
        variance[year] = spread(late, rewards.held, rewards.held**2)
        if year:
            early, moves = entering(2 * year - 1), schedule.moves[year - 1][:, rows[:, year - 1]]
            people, outer, living = people + early[0], outer + early[1], moves[..., :-2]
            variance[year] += spread((people, outer), *_one_step_back(moves, rewards, rewards.held, rewards.held**2))
            people, outer = (people[:, :, None] @ living)[:, :, 0] + late[0], living.mT @ outer @ living + late[1]
    first = second = np.zeros_like(rewards.held)
    for year in range(steps, -1, -1):  # the whole run's, backwards
        rewards = _rewards(costs, schedule, year, in_total=True)
        first, second = first + rewards.held, second + 2 * first * rewards.held + rewards.held**2
        variance[-1] += spread(entering(2 * year), first, second)
        if year:
            first, second = _one_step_back(schedule.moves[year - 1][:, rows[:, year - 1]], rewards, first, second)
            variance[-1] += spread(entering(2 * year - 1), first, second)
    return variance.reshape(steps + 2, -1, len(MEASURES))


def _effective_lives(costs: Costs, axes: ResultAxes, by_cohort: Floats) -> Floats:
    """About how many lives each of `spending`'s figures rests on, if they all weighed the same."""
    services = [
        replace(each, per_person=each.per_person**2, inflation=(1 + each.inflation) ** 2 - 1) for each in costs.services
    ]
    squared = replace(costs, services=services, discount=(1 + costs.discount) ** 2 - 1)
    return ratio(spending(costs, axes, by_cohort) ** 2, spending(squared, axes, by_cohort))


def redraw_sparse_costs(
    costs: Costs,
    axes: ResultAxes,
    schedule: Schedule,
    central: Moments,
    fraction: Floats,
    per_replicate: dict[str, Floats],
    rng: np.random.Generator,
) -> Floats:
    """The replicates' spending, with its chance drawn anew where the sample has too few users to give quantiles."""
    sampled, whole = (_effective_lives(costs, axes, central.mean * each) for each in (fraction[..., None, None], 1))
    sparse = (sampled < SPARSE_VARIANCE) & (sampled < whole * (1 - 1e-9))
    if not sparse.any():
        return per_replicate["costs"]
    mean = spending(costs, axes, central.mean)
    size = ratio(spending_variance(costs, schedule), mean)
    return redraw_sparse_sums(
        per_replicate["costs"], per_replicate["exact_costs"], np.where(sparse & (size > 1e-12 * mean), size, 0), rng
    )


def cost_tables(
    costs: Costs, axes: ResultAxes, central: Moments, variance: Floats | None, values: Floats | None
) -> dict[str, pl.DataFrame]:
    """`costs` by year, and `cost_totals` over the run. The exact `variance` is needed where `values` are few."""
    mean = spending(costs, axes, central.mean)
    band = band_columns(mean, 0 * mean if variance is None else variance, values, counts=False)
    names = [*(service.name for service in costs.services), TOTAL]
    table = grid(year=[*axes.years, None], service=names, measure=MEASURES).hstack(band.drop("low_error", "high_error"))
    # One person may use several services, and their units differ, so neither has a total.
    table = table.filter((pl.col("service") != TOTAL) | pl.col("measure").is_in(MEASURES[2:]))
    whole_run = table.filter(pl.col("year").is_null()).drop("year")
    return {
        "costs": table.drop_nulls("year"),
        "cost_totals": whole_run.with_columns(pl.col("measure").replace("users", "user_years")),
    }

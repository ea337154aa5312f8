"""Need against places: the shortfall to expect, its chance, and the places that would be enough."""

import math
from dataclasses import dataclass

import numpy as np
import polars as pl

from microltc.base.axes import Floats, Ints
from microltc.base.errors import InputError
from microltc.base.limits import MAX_REPLICATES
from microltc.projection.driver.outcomes import Outcome
from microltc.projection.outputs.cost_tables import exact_cost_variance
from microltc.projection.result_axes import ResultAxes
from microltc.projection.spending.amounts import MEASURES
from microltc.projection.statistics.bands import (
    REPLICATES_FOR_BANDS,
    count_quantile,
    futures_by_year,
    matching_binomial,
)
from microltc.projection.statistics.designs import CHEAP_DRAWS, Design
from microltc.scenario.money.capacity import Capacity
from microltc.scenario.money.costs import Costs

_SLACK = 1e-6  # of a person: need that equals the places but for rounding does not pass them


@dataclass(frozen=True)
class Need:
    """Those who need a place."""

    mean: Floats  # [year], exact at the central inputs
    variance: Floats  # [year], from chance alone; not used where there are `futures`
    futures: list[Floats] | None  # by year, where the replicates are enough for a band
    largest_share: float = 1.0  # the most that one person adds


def need_of(
    capacity: Capacity,
    axes: ResultAxes,
    costs: Costs | None,
    outcome: Outcome,
    design: Design | None,
    draws: int = CHEAP_DRAWS,
) -> Need:
    central = outcome.central
    figures = outcome.figures if outcome.replicates >= REPLICATES_FOR_BANDS else None
    if capacity.service is None or costs is None:
        tally = axes.index(capacity.measure)
        mean = central.mean[..., tally].sum(axis=(0, 1))
        variance = central.variance[..., tally].sum(axis=(0, 1))
        return Need(mean, variance, futures_by_year(figures.everyone[..., tally], design, draws) if figures else None)
    users = np.s_[..., :-1, capacity.service, MEASURES.index("users")]
    assert outcome.accounts and outcome.accounts.costs is not None
    simulated = outcome.simulated_accounts.costs
    futures = futures_by_year(simulated[users], design, draws) if figures and simulated is not None else None
    share = costs.services[capacity.service].largest_share
    return Need(outcome.accounts.costs[users], exact_cost_variance(outcome)[users], futures, share or 1.0)


def capacity_table(capacity: Capacity, years: range, places: Floats, need: Need) -> pl.DataFrame:
    if need.futures is None:
        shortfall, chance = shortfall_from_moments(need, places)
        unit = need.largest_share
        enough = unit * count_quantile(need.mean / unit, np.maximum(need.variance, 0) / unit**2, capacity.confidence)
    else:
        by_year = [shortfall_from_futures(*pair) for pair in zip(need.futures, places, strict=True)]
        shortfall, chance = np.transpose(by_year)
        # Ranked as a band's ends are.
        enough = np.array([np.quantile(futures, capacity.confidence, method="weibull") for futures in need.futures])
    columns = {
        "year": years,
        "measure": capacity.measure,
        "places": places,
        "expected": need.mean,
        "expected_shortfall": shortfall,
        "chance_short": chance,
        "places_needed": np.maximum(np.ceil(enough - _SLACK), 0).astype(np.int64),
    }
    return pl.DataFrame(columns).with_columns(
        first_year_short=pl.col("year").filter(pl.col("chance_short") > 0.5).min()
    )


def shortfall_from_futures(need: Floats, places: float) -> tuple[float, float]:
    """The expected shortfall in one year, and its chance."""
    is_short = need > places + _SLACK
    return ((need - places) * is_short).mean(), is_short.mean()


def require_replicates_for(capacity: Capacity, replicates: int) -> None:
    """The largest of n replicates is enough with a chance of n / (n + 1), and nothing tells what lies far beyond it."""
    fewest = math.ceil(round(capacity.confidence / (1 - capacity.confidence), 6))
    if REPLICATES_FOR_BANDS <= replicates < fewest:
        most = math.floor(1000 * replicates / (replicates + 1)) / 1000
        advice = f"Run at least {fewest:,} replicates, or set" if fewest <= MAX_REPLICATES else "Set"
        raise InputError(
            f"to be {100 * capacity.confidence:.10g}% sure of the places takes {fewest:,} replicates, and there are "
            f"{replicates:,}. {advice} a confidence of at most {most:g}."
        )


def shortfall_from_moments(need: Need, places: Floats) -> tuple[Floats, Floats]:
    """The expected shortfall and its chance, of the binomial X that has the need's exact moments.

    With m the whole part of c, E max(X - c, 0) = n p P(Y >= m) - c P(X > m), where Y has one trial fewer than X.
    """
    unit = need.largest_share
    mean = need.mean / unit
    variance = np.maximum(need.variance, 0) / unit**2
    limit = places / unit
    trials, p = matching_binomial(mean, variance)
    whole = np.floor(limit + _SLACK)
    chance = _chance_above(whole, trials, p)
    shortfall = np.maximum(trials * p * _chance_above(whole - 1, trials - 1, p) - limit * chance, 0)
    return unit * shortfall, chance


def _chance_above(count: Floats, trials: Ints, p: Floats) -> Floats:
    """P(X > count) for a binomial X."""
    from scipy.special import betainc

    possible = (count >= 0) & (count < trials)
    return np.where(possible, betainc(np.maximum(count, 0) + 1, np.maximum(trials - count, 1), p), count < 0)


def total_capacity_table(capacity: Capacity, years: range, need: Need, by_area: pl.DataFrame | None) -> pl.DataFrame:
    """The table for everyone. Where areas have places of their own, it also adds up their shortfalls."""
    table = capacity_table(capacity, years, capacity.places, need)
    if by_area is None:
        return table
    local = by_area["expected_shortfall"].to_numpy().reshape(-1, len(years)).sum(axis=0)
    return table.with_columns(local_shortfall=local)


def capacity_note(capacity: Capacity, exact: bool) -> str:
    covers = "chance in individual lives alone" if exact else "all that the band covers"
    note = f"The chance of a shortfall of places, and the places needed, allow for {covers}. Need is at mid-year."
    if capacity.by_area:
        note += " The total's shortfall lets any area's places serve any other; local_shortfall does not."
    return note

"""The need for each resource against its supply."""

import numpy as np
import polars as pl

from microltc.base.axes import Floats, ratio
from microltc.base.frames import grid
from microltc.projection.driver.jobs import Job
from microltc.projection.driver.outcomes import Outcome
from microltc.projection.outputs.capacity import Need, shortfall_from_futures, shortfall_from_moments
from microltc.projection.spending.ledger import NEED, NEED_PLUS_SUPPLY, SUPPLY
from microltc.projection.statistics.bands import (
    FEWER_DRAWS,
    QUANTILES,
    REPLICATES_FOR_BANDS,
    count_quantile,
    exact_band,
    futures_by_year,
    smoothed_band,
)
from microltc.projection.statistics.designs import Design
from microltc.scenario.money.resources import Resource

SUPPLY_COLUMNS = ("supply", "expected_shortfall", "chance_short")
_ROUNDING = 1e-7  # of the need: a gap or an sd that is no larger is none


def resources_table(job: Job, outcome: Outcome, design: Design | None, area: str | None = None) -> pl.DataFrame:
    """Of one area, or else of everyone."""
    tables = []
    for number, resource in enumerate(job.resources):
        expected = expected_resource(outcome, number)[:, NEED]
        table = grid(resource=[resource.name], year=job.axes.years).with_columns(expected=expected)
        tables.append(table.hstack(_band(resource, outcome, number, design)))
    return pl.concat(tables).hstack(against_supply(job, outcome, design, area))


def expected_resource(outcome: Outcome, number: int) -> Floats:
    """[year, measure] of one resource, at the central inputs."""
    assert outcome.accounts and outcome.accounts.resources is not None
    return outcome.accounts.resources[:-1, number]


def simulated_resource(outcome: Outcome, number: int) -> Floats:
    """[replicate, year, measure]."""
    resources = outcome.simulated_accounts.resources
    assert resources is not None
    return resources[:, :-1, number]


def _exact_variance(outcome: Outcome, number: int) -> Floats:
    """[year, measure]."""
    assert outcome.accounts_variance and outcome.accounts_variance.resources is not None
    return np.maximum(outcome.accounts_variance.resources[:-1, number], 0)


def _band(resource: Resource, outcome: Outcome, number: int, design: Design | None) -> pl.DataFrame:
    """low and high of the need."""
    ends = ("low", "high")
    if outcome.replicates >= REPLICATES_FOR_BANDS:
        band = smoothed_band(simulated_resource(outcome, number)[..., NEED], design, FEWER_DRAWS)
        return band.select(pl.col(ends).clip(0))
    mean = expected_resource(outcome, number)[:, NEED]
    variance = _exact_variance(outcome, number)[:, NEED]
    size = resource.one_size
    if size is None:
        return exact_band(mean, variance, counts=False).select(ends)
    return pl.DataFrame({end: size * count_quantile(mean / size, variance / size**2, QUANTILES[end]) for end in ends})


def against_supply(job: Job, outcome: Outcome, design: Design | None, area: str | None) -> pl.DataFrame:
    """SUPPLY_COLUMNS by resource and year. They are empty where the supply of these people is not known."""
    tables = []
    for number, resource in enumerate(job.resources):
        supply = resource.supply.fixed if area is None else resource.supply.by_area.get(area)
        if resource.supply.shares is not None:
            supply = expected_resource(outcome, number)[:, SUPPLY]
        columns = np.full((len(SUPPLY_COLUMNS), len(job.axes.years)), np.nan)
        if supply is not None and outcome.replicates >= REPLICATES_FOR_BANDS:
            columns[:] = supply, *_simulated_shortfall(resource, simulated_resource(outcome, number), supply, design)
        elif supply is not None:
            columns[:] = supply, *_exact_shortfall(resource, outcome, number, supply)
        tables.append(pl.DataFrame(columns, schema=SUPPLY_COLUMNS, orient="col").fill_nan(None))
    return pl.concat(tables)


def _simulated_shortfall(resource: Resource, simulated: Floats, supply: Floats, design: Design | None) -> Floats:
    """[(expected shortfall, its chance), year]. Where the people give the supply, each replicate has its own."""
    need = simulated[..., NEED]
    if resource.supply.shares is not None:
        need = need - (simulated[..., SUPPLY] - supply)
    futures = futures_by_year(need, design, FEWER_DRAWS)
    return np.transpose([shortfall_from_futures(*pair) for pair in zip(futures, supply, strict=True)])


def _exact_shortfall(resource: Resource, outcome: Outcome, number: int, supply: Floats) -> tuple[Floats, Floats]:
    """From the exact moments: binomial where need is a multiple of a count and supply is fixed, and else normal.

    For a normal gap with the mean m and the sd s, E max(gap, 0) = m P(Z < m / s) + s f(m / s).
    """
    from scipy.special import ndtr

    need = expected_resource(outcome, number)[:, NEED]
    variance = _exact_variance(outcome, number)
    if resource.one_size is not None and resource.supply.shares is None:
        return shortfall_from_moments(Need(need, variance[:, NEED], None, resource.one_size), supply)
    gap = need - supply
    sd = np.sqrt(np.maximum(2 * variance[:, NEED] + 2 * variance[:, SUPPLY] - variance[:, NEED_PLUS_SUPPLY], 0))
    is_certain = sd <= _ROUNDING * need
    score = ratio(gap, sd)
    chance = np.where(is_certain, gap > _ROUNDING * need, ndtr(score))
    density = np.where(is_certain, 0, np.exp(-(score**2) / 2) / np.sqrt(2 * np.pi))
    return np.maximum(gap * chance + sd * density, 0), chance

"""Costs by year, by age and over the run, with their bands."""

import numpy as np
import polars as pl

from microltc.base.axes import ALL_SEXES, Floats, ratio
from microltc.base.frames import grid
from microltc.projection.driver.jobs import Job
from microltc.projection.driver.outcomes import Outcome
from microltc.projection.outputs.cost_ratios import Divisor, divisors
from microltc.projection.spending.amounts import MEASURES
from microltc.projection.statistics.bands import ERRORS, FEWER_DRAWS, band_columns
from microltc.projection.statistics.designs import CHEAP_DRAWS
from microltc.scenario.changes.uncertainty import ECONOMY
from microltc.scenario.money.costs import TOTAL

_COST = MEASURES.index("cost")


def cost_tables(job: Job, outcome: Outcome, of_everyone: bool) -> dict[str, pl.DataFrame]:
    """`costs` by year, `cost_totals` over the run, and with an economy `costs_by_age`, of an area's total alone."""
    assert job.costs and outcome.accounts and outcome.accounts.costs is not None
    draws = CHEAP_DRAWS if of_everyone else FEWER_DRAWS
    mean = outcome.accounts.costs
    variance = exact_cost_variance(outcome)
    simulated = outcome.simulated_accounts.costs
    is_headline = np.zeros(mean.shape[1:], dtype=bool)  # [service, measure]
    is_headline[:, MEASURES.index("users")] = is_headline[-1, _COST:] = True
    design = outcome.design(job, of_money=True)
    band = band_columns(mean, variance, simulated, design, counts=False, is_headline=is_headline.ravel(), draws=draws)
    names = [*(service.name for service in job.costs.services), TOTAL]
    table = grid(year=[*job.axes.years, None], service=names, measure=MEASURES).hstack(band.drop(ERRORS, strict=False))
    # One person may use several services, and their units differ, so neither has a total.
    table = table.filter((pl.col("service") != TOTAL) | pl.col("measure").is_in(MEASURES[2:]))
    over_the_run = table.filter(pl.col("year").is_null()).drop("year")
    by_year = [table.drop_nulls("year")]
    for divisor in divisors(job, outcome, outcome if of_everyone else None):
        by_year.append(_ratio_table(job, outcome, names, divisor, draws))
    place = pl.col("service").replace_strict(names, range(len(names)))
    tables = {
        "costs": pl.concat(by_year).sort("year", place, maintain_order=True),
        "cost_totals": over_the_run.with_columns(pl.col("measure").replace("users", "user_years")),
    }
    if outcome.accounts.cost_by_age is not None:
        by_age = _by_age_table(job, outcome, names, outcome.accounts.cost_by_age)
        tables["costs_by_age"] = by_age if of_everyone else by_age.filter(service=TOTAL)
    return tables


def exact_cost_variance(outcome: Outcome) -> Floats:
    """[year, service, measure]. It is 0 where the replicates give the band, and it was not worked out."""
    if outcome.accounts_variance and outcome.accounts_variance.costs is not None:
        return outcome.accounts_variance.costs
    assert outcome.accounts and outcome.accounts.costs is not None
    return np.zeros_like(outcome.accounts.costs)


def _ratio_table(job: Job, outcome: Outcome, names: list[str], divisor: Divisor, draws: int) -> pl.DataFrame:
    """An exact band takes the divisor as known."""
    assert outcome.accounts and outcome.accounts.costs is not None
    mean = divisor.of_expected(outcome.accounts.costs[:-1, :, _COST])
    variance = divisor.of_expected(np.sqrt(np.maximum(exact_cost_variance(outcome)[:-1, :, _COST], 0))) ** 2
    costs = outcome.simulated_accounts.costs
    simulated = None if costs is None else divisor.of_simulated(costs[:, :-1, :, _COST])
    design = outcome.design(job, divisor.is_of_money)
    is_total = np.array(names) == TOTAL
    band = band_columns(mean, variance, simulated, design, counts=False, is_headline=is_total, draws=draws)
    return grid(year=job.axes.years, service=names, measure=[divisor.measure]).hstack(band.drop(ERRORS, strict=False))


def _by_age_table(job: Job, outcome: Outcome, names: list[str], cost: Floats) -> pl.DataFrame:
    """`cost` is [year, sex, age band, service]. A head is anyone of that sex and age, whether in care or not."""
    axes = job.axes
    heads = axes.cells(outcome.central.mean)[..., [axes.index("alive")]]
    labels = grid(year=axes.years, sex=ALL_SEXES, ages=axes.age_bands, service=names)
    return labels.with_columns(cost=cost.ravel(), per_head=pl.Series(ratio(cost, heads, np.nan).ravel()).fill_nan(None))


def with_cost_shares(variance: pl.DataFrame, job: Job, outcome: Outcome) -> pl.DataFrame:
    """The split of the variance, with the source ECONOMY and the column `cost_share`, where indices are drawn.

    An index has no share in the variance of need. Its share in that of the total cost is what drawing it adds to the
    same replicates at the central prices. The rest is divided as the variance of need is.
    """
    if not job.uncertainty.paces:
        return variance
    simulated = outcome.simulated_accounts.costs
    assert job.costs and simulated is not None
    drawn = simulated[:, :-1, :-1, _COST]  # [replicate, year, service]
    paces = []
    for replicate in range(outcome.replicates):
        by_index = job.uncertainty.change_in_prices(job.seed, replicate).paces or {}
        paces.append([by_index.get(service.index or "", 1.0) for service in job.costs.services])
    errors = np.array(paces)[:, None] ** np.arange(len(job.axes.years))[:, None]
    at_central_prices = (drawn / errors).sum(-1)
    added = (drawn.sum(-1) - at_central_prices).var(axis=0)
    shares = ratio(added, added + at_central_prices.var(axis=0))
    of_indices = pl.DataFrame({"year": job.axes.years, "source": ECONOMY, "share": 0.0, "cost_share": shares})
    rest = np.repeat(1 - shares, len(variance) // len(shares))
    others = variance.with_columns(cost_share=pl.col("share") * rest)
    return pl.concat([others, of_indices]).sort("year", maintain_order=True)

"""The totals of users' rules by year, with their bands."""

import polars as pl

from microltc.base.errors import listed
from microltc.base.frames import grid
from microltc.projection.driver.jobs import Job
from microltc.projection.driver.outcomes import Outcome
from microltc.projection.person_years.rules import RuleSet
from microltc.projection.statistics.bands import ERRORS, QUANTILES, REPLICATES_FOR_BANDS, smoothed_band
from microltc.projection.statistics.designs import CHEAP_DRAWS, Design


def rules_table(job: Job, outcome: Outcome, design: Design | None, draws: int = CHEAP_DRAWS) -> pl.DataFrame:
    """Return the table of any part or sum of parts. A rule has no exact band, so with few replicates it has none."""
    assert job.rules and outcome.rules
    values, error = outcome.rules.of_the_population(design)
    band = smoothed_band(values, design, draws).drop(ERRORS).with_columns(sample_error=error.ravel())
    if len(values) < REPLICATES_FOR_BANDS:
        band = band.with_columns(pl.lit(None, pl.Float64).alias(name) for name in ("sd", *QUANTILES, "sample_error"))
    names = pl.DataFrame(job.rules.totals, schema=["rule", "column"], orient="row")
    labels = grid(year=job.axes.years, total=range(len(names)))
    return names[labels["total"]].with_columns(labels["year"]).hstack(band)


def rule_notes(rules: RuleSet, table: pl.DataFrame) -> list[str]:
    """Return what a reader of the `rules_table` of everyone must know."""
    if table["sd"].has_nulls():
        return [f"The rules' totals have no band, which takes {REPLICATES_FOR_BANDS} replicates."]
    is_rough = pl.col("sample_error") > pl.col("sd") / 2 + 1e-9 * pl.col("mean").abs()
    by_total = table.group_by("rule", "column", maintain_order=True).agg(is_rough=is_rough.mean() > 0.5)
    rough = by_total.filter("is_rough")["column"]
    if rough.is_empty():
        return []
    return [
        f"Warning: {rules.lives:,} lives place the totals of {listed(rough)} less well than their narrow bands "
        "suggest. A band may lie too high or too low by twice its sample_error. Raise rule_lives or replicates."
    ]

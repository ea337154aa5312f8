"""The totals of users' rules by year, with their bands."""

from collections.abc import Mapping

import polars as pl

from microltc.base.errors import listed
from microltc.base.frames import grid
from microltc.projection.driver.jobs import Job
from microltc.projection.person_years.totals import RuleTotals
from microltc.projection.statistics.bands import ERRORS, QUANTILES, REPLICATES_FOR_BANDS, smoothed_band
from microltc.projection.statistics.designs import CHEAP_DRAWS, Design

_MOST_ERROR = 0.1  # of the sd
_MOST_ROUGH_ROWS = 0.1  # as a share; the first years, whose bands are the narrowest, often are


def rules_table(job: Job, totals: RuleTotals, design: Design | None, draws: int = CHEAP_DRAWS) -> pl.DataFrame:
    """Return the table of any part or sum of parts. A rule has no exact band, so with few replicates it has none."""
    assert job.rules
    values, error = totals.of_the_population(design)
    band = smoothed_band(values, design, draws).drop(ERRORS).with_columns(sample_error=error.ravel())
    if len(values) < REPLICATES_FOR_BANDS:
        band = band.with_columns(pl.lit(None, pl.Float64).alias(name) for name in ("sd", *QUANTILES, "sample_error"))
    names = pl.DataFrame(job.rules.totals, schema=["rule", "column"], orient="row")
    labels = grid(year=job.axes.years, total=range(len(names)))
    return names[labels["total"]].with_columns(labels["year"]).hstack(band)


def rule_notes(tables: Mapping[str, pl.DataFrame]) -> list[str]:
    """Return what a reader of the rules' totals must know, of everyone's and of any parts'."""
    if tables["rules"]["sd"].has_nulls():
        return [f"The rules' totals have no band, which takes {REPLICATES_FOR_BANDS} replicates."]
    is_rough = pl.col("sample_error") > _MOST_ERROR * pl.col("sd") + 1e-9 * pl.col("mean").abs()
    notes = []
    for name, table in tables.items():
        if name.split("_")[-1] != "rules":
            continue
        by_total = table.group_by("rule", "column", maintain_order=True).agg(share=is_rough.mean())
        rough = by_total.filter(pl.col("share") > _MOST_ROUGH_ROWS)["column"]
        if len(rough):
            notes.append(
                f"Warning: in the table {name}, the lives are too few to fix the bands of {listed(rough)}. Their "
                "middle and their sd may be off by two or three times the sample_error. Raise rule_lives or replicates."
            )
    return notes

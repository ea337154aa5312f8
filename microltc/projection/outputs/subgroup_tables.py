"""The tables by subgroup, and the part of the change in need that comes from their mix."""

from dataclasses import replace
from itertools import combinations

import numpy as np
import polars as pl

from microltc.base.axes import ALL_SEXES, Floats, ratio
from microltc.base.frames import grid
from microltc.engines.expected import Moments
from microltc.projection.driver.batches import Tables
from microltc.projection.driver.jobs import Job, Part
from microltc.projection.driver.outcomes import Outcome, Subgroups
from microltc.projection.outputs.area_rows import nearest_to_failing
from microltc.projection.outputs.decomposition import parts_of_change
from microltc.projection.outputs.rule_tables import rules_table
from microltc.projection.outputs.run_tables import everyones
from microltc.projection.statistics.bands import ERRORS, FEWER_DRAWS, REPLICATES_FOR_BANDS, band_columns, smoothed_band
from microltc.projection.statistics.check import check_table
from microltc.projection.statistics.designs import Design
from microltc.projection.subgroup_axes import SubgroupAxes

_MOST_FOR_ALL_PAIRS = 6  # of more subgroups, each is set against the first alone


def explained(job: Job, part: Part, outcome: Outcome) -> Outcome:
    """A subgroup's outcome, with the change in need that comes from disability within each of its levels."""
    axes = job.axes
    assert axes.subgroups is not None
    within = np.zeros(axes.steps + 1)
    for levels in axes.subgroups.changing:
        mean = outcome.central.mean[..., axes.stocks_at(levels)]
        within += parts_of_change(axes, Moments(mean, mean), part.inputs)["disability"]
    return replace(outcome, within_subgroups=within)


def with_attribute_mix(decomposition: pl.DataFrame, within_subgroups: Floats) -> pl.DataFrame:
    """Everyone's prevalence moves as subgroups of low need replace those of high, though no subgroup's does."""
    within = pl.Series(within_subgroups)
    return decomposition.with_columns(disability=within, attribute_mix=decomposition["disability"] - within)


def labelled_by(axes: SubgroupAxes, number: int, table: pl.DataFrame) -> pl.DataFrame:
    levels = (pl.lit(level).alias(name) for name, level in zip(axes.by, axes.labels[number], strict=True))
    return table.select(*levels, pl.all())


def subgroup_tables(job: Job, total: Outcome, design: Design | None, alarm_rate: float) -> Tables:
    """`subgroups`, `subgroup_differences` and a run's `subgroup_validation` and `subgroup_rules`, if asked for."""
    axes = job.axes
    sums = total.subgroups
    if sums is None or axes.subgroups is None:
        return {}
    labels = grid(year=axes.years, sex=ALL_SEXES, ages=axes.age_bands, state=axes.stock_names)
    is_headline = everyones(labels)
    tables = []
    for number in range(len(sums.mean)):
        values = None if sums.values is None else sums.values[number]
        band = band_columns(
            sums.mean[number], sums.variance[number], values, design, is_headline=is_headline, draws=FEWER_DRAWS
        )
        tables.append(labelled_by(axes.subgroups, number, labels.hstack(band.drop(ERRORS, strict=False))))
    by_name = {"subgroups": pl.concat(tables), "subgroup_differences": _differences(job, axes.subgroups, sums, design)}
    if sums.rules:
        totals = [rules_table(job, sums.rules.at(number), design, FEWER_DRAWS) for number in range(len(sums.mean))]
        by_name["subgroup_rules"] = pl.concat(labelled_by(axes.subgroups, *numbered) for numbered in enumerate(totals))
    if sums.check:
        by_name["subgroup_validation"] = subgroup_checks(job, [total], alarm_rate)
    return by_name


def subgroup_checks(job: Job, outcomes: list[Outcome], alarm_rate: float) -> pl.DataFrame:
    """Each subgroup's test that came nearest to its limit. Changing levels are tested as tallies within it."""
    axes = job.axes.subgroups
    assert axes is not None
    fixed = [name for name in axes.by if name not in axes.changing[0]]
    share = alarm_rate / len(axes.labels) / len(outcomes)
    rows = []
    for number, labels in enumerate(axes.labels):
        levels = dict(zip(axes.by, labels, strict=True))
        if axes.places(levels)[0] != number:
            continue
        checks = []
        for outcome in outcomes:
            assert outcome.subgroups and outcome.subgroups.check
            checks.append(check_table(job.axes, outcome.subgroups.check.at(number), outcome.replicates, share))
        name = ", ".join(levels[attribute] for attribute in fixed) or "everyone"
        rows.append(nearest_to_failing(pl.concat(checks), name).rename({"area": "subgroup"}))
    return pl.concat(rows)


def _differences(job: Job, axes: SubgroupAxes, sums: Subgroups, design: Design | None) -> pl.DataFrame:
    """One subgroup less another, in the number in care and in its share of their people, for both sexes together."""
    care = job.axes.stock_names.index("care")
    alive = job.axes.stock_names.index("alive")

    def measures(cells: Floats) -> Floats:
        in_care = cells[..., -1, :, care]
        return np.stack([in_care, ratio(in_care, cells[..., -1, :, alive])], axis=-1)

    count = len(sums.mean)
    pairs = combinations(range(count), 2) if count <= _MOST_FOR_ALL_PAIRS else ((0, other) for other in range(1, count))
    labels = grid(year=job.axes.years, ages=job.axes.age_bands, measure=["care", "share_in_care"])
    tables = []
    for against, number in pairs:
        table = labels.select(pl.lit(", ".join(axes.labels[against])).alias("against"), pl.all())
        table = table.with_columns(difference=(measures(sums.mean[number]) - measures(sums.mean[against])).ravel())
        band = pl.DataFrame({end: pl.repeat(None, len(table), dtype=pl.Float64, eager=True) for end in ("low", "high")})
        if sums.values is not None and sums.values.shape[1] >= REPLICATES_FOR_BANDS:
            paired = measures(sums.values[number]) - measures(sums.values[against])
            band = smoothed_band(paired, design, FEWER_DRAWS // 4).select("low", "high")
        has_both = (sums.mean[[number, against], :, -1, :, alive] > 0).all(0).repeat(2)
        is_defined = pl.lit(pl.Series(has_both)) | (pl.col("measure") == "care")  # a share of nobody is not 0
        figures = (pl.when(is_defined).then(name).alias(name) for name in ("difference", "low", "high"))
        table = table.hstack(band).with_columns(figures)
        tables.append(labelled_by(axes, number, table))
    return pl.concat(tables)

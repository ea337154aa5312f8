"""A run or an exact projection, from its resolved scenario to its tables and record."""

from dataclasses import replace
from functools import partial
from typing import Any

import polars as pl

from microltc.execution.checkpoints import CheckpointedAccumulator
from microltc.execution.workers import Workers
from microltc.projection.driver.batches import Results, Tables
from microltc.projection.driver.driving import PartTables, drive
from microltc.projection.driver.jobs import Job
from microltc.projection.driver.outcomes import Explanation
from microltc.projection.driver.parts import Parts
from microltc.projection.driver.precision import PrecisionTarget, precision_reached
from microltc.projection.outputs.area_rows import joint_verdict
from microltc.projection.outputs.area_tables import area_tables
from microltc.projection.outputs.band_notes import CHANCE_ONLY, band_notes, drawn_indices_notes, narrow_drift_notes
from microltc.projection.outputs.capacity import capacity_note, need_of, total_capacity_table
from microltc.projection.outputs.cost_ratios import PERCENT_OF_GDP
from microltc.projection.outputs.cost_tables import cost_tables, with_cost_shares
from microltc.projection.outputs.decomposition import decomposition_tables
from microltc.projection.outputs.followed import Following, histories_table, person_years_table
from microltc.projection.outputs.money_notes import money_notes
from microltc.projection.outputs.prevalence_method import baseline_table
from microltc.projection.outputs.resource_tables import resources_table
from microltc.projection.outputs.rule_tables import rule_notes, rules_table
from microltc.projection.outputs.run_tables import (
    band_tables,
    expected_table,
    quartiles_table,
    replicates_table,
    variance_table,
)
from microltc.projection.outputs.subgroup_tables import explained, subgroup_tables, with_attribute_mix
from microltc.projection.resolved import ResolvedScenario
from microltc.projection.statistics.bands import REPLICATES_FOR_BANDS
from microltc.projection.statistics.check import check_table
from microltc.scenario.money.capacity import Capacity
from microltc.storage.records.projection import RunRecord
from microltc.storage.results import LongTable, ResultData

_SUBGROUPS_AS_KNOWN = (
    "The subgroups' shares and ratios are taken as known, and all subgroups share any drift. So the band of a "
    "difference is no test of whether they truly differ."
)


def simulate(
    resolved: ResolvedScenario,
    job: Job,
    parts: Parts,
    capacity: Capacity | None,
    accumulator: CheckpointedAccumulator,
    following: Following,
    precision: PrecisionTarget | None = None,
) -> ResultData:
    axes = job.axes
    by_area = _part_tables(resolved, job, parts, capacity)
    with resolved.timed("simulation"):
        results = drive(job, parts, resolved.loaded.scenario.simulation.replicates, accumulator, by_area, precision)
    (total,) = results.outcomes
    assert total.figures and total.check and total.detail
    is_exact = total.replicates < REPLICATES_FOR_BANDS

    tables = _shared_tables(resolved, job, parts, capacity, results, accumulator.workers.local)
    of_need = variance_table(axes, job.uncertainty.sources_for_lives, total.central, total.detail)
    tables["variance"] = with_cost_shares(of_need, job, total)
    tables["validation"] = check_table(axes, total.check, total.replicates, parts.alarm_rates(job).total)
    if not is_exact:
        tables["quartiles"] = quartiles_table(axes, total.figures.everyone[..., axes.index("care")], total.design(job))
    if following.histories is not None:
        tables["histories"] = histories_table(job, parts, following.histories)
    long_tables: dict[str, LongTable] = {"replicates": replicates_table(axes, total.detail.counts)}
    if following.person_years is not None:
        with resolved.timed("person_years"):
            long_tables["person_years"] = person_years_table(job, parts, following.person_years)

    notes = band_notes(job, is_exact)
    if not is_exact:
        notes += drawn_indices_notes(job)
    if capacity and not is_exact:
        notes += narrow_drift_notes(job)
    if job.rules and total.rules:
        tables["rules"] = rules_table(job, total.rules.of_everyone(axes), total.design(job))
        notes += rule_notes(tables | results.tables)
    reached = None
    if precision:
        reached = precision_reached(job, total.figures, total.local_walks)
        notes.insert(1, precision.note(total.replicates, reached))
    record = RunRecord(
        **_description(resolved, tables, capacity, notes, is_exact),
        verdict=joint_verdict(
            tables["validation"], results.tables.get("area_validation"), tables.get("subgroup_validation")
        ),
        seed=job.seed,
        replicates=total.replicates,
        lives=int(total.lives),
        whole_population=bool(total.lives == total.people),
        uncertain=job.uncertainty.sources,
        life_years=int(total.figures.life_years.sum()),
        workers=accumulator.workers.count,
        resumed=results.resumed,
        precision=precision.share if precision else None,
        precision_reached=reached,
    )
    if job.rules:
        record = record.model_copy(update={"rules": job.rules.fingerprints, "rule_lives": job.rules.lives})
    return ResultData(record, tables | results.tables, long_tables=long_tables)


def project_exactly(
    resolved: ResolvedScenario, job: Job, parts: Parts, capacity: Capacity | None, accumulator: CheckpointedAccumulator
) -> ResultData:
    results = drive(job, parts, 0, accumulator, _part_tables(resolved, job, parts, capacity))
    tables = _shared_tables(resolved, job, parts, capacity, results, accumulator.workers.local)
    description = _description(
        resolved, tables, capacity, [f"The 95% band is exact, and covers {CHANCE_ONLY}."], is_exact=True
    )
    return ResultData(RunRecord(**description, replicates=0), tables | results.tables)


def _description(
    resolved: ResolvedScenario, tables: Tables, capacity: Capacity | None, notes: list[str], is_exact: bool
) -> dict[str, Any]:
    fields: dict[str, Any] = {"band": "exact" if is_exact else "simulated"}
    fields["data_year"] = resolved.inputs.drift_from
    if capacity:
        notes = [*notes, capacity_note(capacity, is_exact)]
        fields["capacity_confidence"] = capacity.confidence
    shares_of_gdp = None
    if "costs" in tables:
        shares_of_gdp = tables["costs"].filter(measure=PERCENT_OF_GDP)["expected"]
    if "subgroups" in tables:
        notes = [*notes, _SUBGROUPS_AS_KNOWN]
    return resolved.description([*notes, *money_notes(resolved, shares_of_gdp)]) | fields


def _part_tables(resolved: ResolvedScenario, job: Job, parts: Parts, capacity: Capacity | None) -> PartTables:
    tables = area_tables(resolved.loaded, job, parts, capacity) or PartTables()
    return replace(tables, of_subgroup=partial(explained, job)) if job.axes.subgroups else tables


def _shared_tables(
    resolved: ResolvedScenario, job: Job, parts: Parts, capacity: Capacity | None, results: Results, workers: Workers
) -> Tables:
    """The total's tables that a run and a projection share."""
    axes = job.axes
    (total,) = results.outcomes
    design = total.design(job)
    tables = band_tables(axes, total.central, total.detail.cells if total.detail else None, design, workers)
    tables["expected"] = expected_table(axes, total.central)
    tables["baseline"] = baseline_table(
        job.inputs, axes, total.central, resolved.loaded.scenario.output.baseline_change
    )
    tables |= decomposition_tables(axes, total.central, job.inputs)
    if total.explanation:
        tables |= _explained_by_area(tables, total.explanation)
    if total.within_subgroups is not None:
        tables["decomposition"] = with_attribute_mix(tables["decomposition"], total.within_subgroups)
    tables |= subgroup_tables(job, total, design, parts.alarm_rates(job).subgroups)
    if job.costs:
        tables |= cost_tables(job, total, of_everyone=True)
    if job.resources:
        tables["resources"] = resources_table(job, total, design)
    if capacity:
        need = need_of(capacity, axes, job.costs, total, design)
        tables["capacity"] = total_capacity_table(capacity, axes.years, need, results.tables.get("area_capacity"))
    return tables


def _explained_by_area(pooled: Tables, within_areas: Explanation) -> Tables:
    """The total's prevalence moves when areas of high and low need grow at different rates, though no area's does.

    So its baseline is the sum of the areas', and that shift is told apart from the change in need at each age.
    """
    area_mix = pooled["decomposition"]["disability"] - pl.Series(within_areas.disability)
    return {
        "baseline": pooled["baseline"].with_columns(static=within_areas.static, dynamic=within_areas.dynamic),
        "decomposition": pooled["decomposition"].with_columns(disability=within_areas.disability, area_mix=area_mix),
    }

"""A stress test, as its tables, notes and record."""

from itertools import product

import polars as pl

from microltc.base.errors import listed
from microltc.execution.checkpoints import CheckpointedAccumulator
from microltc.projection.driver.batches import Tables
from microltc.projection.driver.driving import drive
from microltc.projection.driver.jobs import Job
from microltc.projection.driver.parts import Parts
from microltc.projection.outputs.area_rows import joint_verdict
from microltc.projection.outputs.band_notes import band_sources_text, drawn_indices_notes
from microltc.projection.outputs.cost_ratios import PERCENT_OF_GDP
from microltc.projection.outputs.differences import (
    area_differences,
    difference_tables,
    stress_checks,
    subgroup_differences,
)
from microltc.projection.outputs.money_notes import money_notes
from microltc.projection.outputs.reverse_stresses import reverse_table
from microltc.projection.resolved import ResolvedScenario
from microltc.projection.statistics.bands import REPLICATES_FOR_BANDS
from microltc.scenario.changes.full_rows import FullRows
from microltc.storage.records.projection import StressRecord
from microltc.storage.results import ResultData


def run_stresses(
    resolved: ResolvedScenario,
    job: Job,
    parts: Parts,
    accumulator: CheckpointedAccumulator,
    target: float | None,
    year: int,
) -> ResultData:
    """The job's variants against its base. With a `target`, also the size at which each gives that need in `year`."""
    replicates = resolved.loaded.scenario.simulation.replicates
    by_area = area_differences(resolved.loaded, job, parts)
    with resolved.timed("simulation"):
        results = drive(job, parts, replicates, accumulator, by_area)
    tables = difference_tables(job, results.outcomes)
    tables["stress_validation"] = stress_checks(job, results.outcomes, parts.alarm_rates(job).total)
    tables |= subgroup_differences(job, results.outcomes, parts.alarm_rates(job).subgroups)
    if target is not None:
        tables["reverse"] = reverse_table(job, parts, float(target), year)
    record = StressRecord(
        **resolved.description(_notes(resolved, job, tables)),
        verdict=joint_verdict(
            tables["stress_validation"],
            results.tables.get("area_stress_validation"),
            tables.get("subgroup_stress_validation"),
        ),
        seed=job.seed,
        replicates=replicates,
        resumed=results.resumed,
    )
    return ResultData(record, tables | results.tables | {"stresses": _described(job)})


def _described(job: Job) -> pl.DataFrame:
    rows = []
    for variant in job.variants[1:]:
        stress = variant.change.stress
        assert stress is not None
        rows.append((variant.name, stress.first, stress.last, variant.change.describe(job.inputs.model)))
    return pl.DataFrame(rows, schema=["stress", "first_year", "last_year", "change"], orient="row")


def _notes(resolved: ResolvedScenario, job: Job, tables: Tables) -> list[str]:
    scenario = resolved.loaded.scenario
    band = f"Each difference is exact at the central inputs. Its 95% band covers {band_sources_text(job)}."
    if scenario.simulation.replicates < REPLICATES_FOR_BANDS:
        band += f" With under {REPLICATES_FOR_BANDS} replicates it is only rough."
    notes = [band, *drawn_indices_notes(job), _timing_note(job)]
    shares_of_gdp = None
    if "stress_costs" in tables:
        shares_of_gdp = tables["stress_costs"].filter(measure=PERCENT_OF_GDP)["base"]
    notes += money_notes(resolved, shares_of_gdp)
    notes += _shift_notes(job)
    notes += _uncovered_shift_notes(job)
    full_rows = FullRows(job.inputs)
    for variant in job.variants[1:]:
        notes += full_rows.notes(f"Under the stress {variant.name}", [variant.change])
    idle = _stresses_that_change_nothing(tables)
    if idle:
        notes.append(
            f"These change nothing, since the scenario has nothing for them to act on in their years: {listed(idle)}."
        )
    chosen = [variant.name for variant in job.variants[1:]]
    for_prices = [name for name, keys in scenario.stresses.items() if name in chosen and keys.policy_keys]
    if for_prices:
        notes.append(
            f"Lapses, expenses and interest act only in `price --stress`, and are left out here: {listed(for_prices)}."
        )
    if not scenario.stresses:
        notes.append("The sizes of the default stresses are illustrations, not forecasts.")
    if job.engine == "counts":
        notes.append("The counts engine shares less of its chance between base and stress, so these bands are wider.")
    return notes


def _shift_notes(job: Job) -> list[str]:
    by_state = [resource.name for resource in job.resources if resource.per_person.values]
    on_money = [variant.change.money for variant in job.variants]
    moves_users = any(stress.shifts or stress.use for stress in on_money if stress)
    if not (by_state and moves_users):
        return []
    return [f"A shift or a change in use leaves people in their states, so need by state stays for {listed(by_state)}."]


def _uncovered_shift_notes(job: Job) -> list[str]:
    """Those who shift keep their state, which the new service's amount of a resource may not name."""
    on_money = [variant.change.money for variant in job.variants if variant.change.money]
    shifts = dict.fromkeys(shift for stress in on_money for shift in stress.shifts)
    notes = []
    for shift, resource in product(shifts, job.resources):
        assert job.costs is not None
        for by_service in (resource.per_user, resource.per_unit):
            if shift.to_service not in by_service:
                continue
            covered = by_service[shift.to_service].states
            shifting = job.costs.service(shift.from_service).states
            lacking = [job.axes.states[state] for state in shifting if state not in covered]
            if lacking:
                notes.append(
                    f"Warning: no rule says how much of '{resource.name}' those in {listed(lacking)} need once they "
                    f"shift to '{shift.to_service}', so they need none. Add a rule for their state."
                )
    return list(dict.fromkeys(notes))


def _timing_note(job: Job) -> str:
    changes = [variant.change for variant in job.variants]
    note = "A stress acts on the step from its first year, so it first shows in the next year's count."
    trends = [change.stress.trend for change in changes if change.stress and change.stress.trend]
    if trends:
        note += " A trend takes over with no jump, so it shows a year later still"
        note += ", but for healthy_share." if any(trend.other.healthy_share for trend in trends) else "."
    if any(change.money for change in changes):
        note += " A change in unit costs or in use shows in the first year itself."
    return note


def _stresses_that_change_nothing(tables: Tables) -> list[str]:
    compared = [name for name in ("stress", "stress_costs", "stress_resources") if name in tables]
    differences = pl.concat(tables[name].select("stress", "base", "difference") for name in compared)
    is_same = (pl.col("difference").abs() <= 1e-12 * pl.col("base")).all()
    by_stress = differences.group_by("stress", maintain_order=True).agg(same=is_same)
    return by_stress.filter("same")["stress"].to_list()

"""A whole stress test, as its tables, notes and record."""

from collections.abc import Callable
from functools import partial

import polars as pl

from microltc.base.errors import listed
from microltc.execution.checkpoints import CheckpointedAccumulator
from microltc.projection.outputs.band_notes import band_sources_text
from microltc.projection.replicates import ReplicateJob
from microltc.projection.resolved import ResolvedScenario
from microltc.projection.statistics.bands import REPLICATES_FOR_BANDS
from microltc.projection.statistics.check import verdict
from microltc.projection.stress_tests import compare_stresses, reverse_stress_size
from microltc.scenario.changes.stresses import Stress
from microltc.storage.records.projection import StressRecord
from microltc.storage.results import ResultData


def run_stresses(
    resolved: ResolvedScenario,
    job: ReplicateJob,
    stresses: dict[str, Stress],
    accumulator: CheckpointedAccumulator,
    target: float | None,
    year: int,
) -> ResultData:
    with resolved.timed("simulation"):
        tables = compare_stresses(job, stresses, resolved.loaded.scenario.simulation.replicates, accumulator)
    if target is not None:
        tables["reverse"] = reverse_table(resolved, stresses, float(target), year)
    return stress_result(resolved, job, stresses, tables, accumulator.resumed)


def stress_result(
    resolved: ResolvedScenario,
    job: ReplicateJob,
    stresses: dict[str, Stress],
    tables: dict[str, pl.DataFrame],
    resumed: int,
) -> ResultData:
    """The tables of a stress test, with the description of its stresses, its notes and its record."""
    described = pl.DataFrame(
        [(name, each.first, each.last, each.describe(resolved.inputs.model)) for name, each in stresses.items()],
        schema=["stress", "first_year", "last_year", "change"],
        orient="row",
    )
    record = StressRecord(
        **resolved.description(_notes(resolved, job, stresses, tables)),
        verdict=verdict(tables["stress_validation"]),
        seed=job.seed,
        replicates=resolved.loaded.scenario.simulation.replicates,
        resumed=resumed,
    )
    return ResultData(record, tables | {"stresses": described})


def reverse_table(
    resolved: ResolvedScenario,
    stresses: dict[str, Stress],
    target: float,
    year: int,
    solve: Callable[[Stress, float, int], tuple[float | None, float]] | None = None,
) -> pl.DataFrame:
    """`solve` is `reverse_stress_size` on the scenario's inputs, unless another is given."""
    solve, rows = solve or partial(reverse_stress_size, resolved.inputs), []
    for name, each in stresses.items():
        size, need = solve(each, target, year)
        sized = None if size is None else each.scaled(size, resolved.inputs.central.trend)
        rows.append(
            (name, year, target, size, need, sized.describe(resolved.inputs.model) if sized else "out of reach")
        )
    columns = {"stress": str, "year": int, "target": float, "size": float, "need": float, "change": str}
    return pl.DataFrame(rows, schema=columns, orient="row")


def _notes(
    resolved: ResolvedScenario, job: ReplicateJob, stresses: dict[str, Stress], tables: dict[str, pl.DataFrame]
) -> list[str]:
    count = resolved.loaded.scenario.simulation.replicates
    notes = [
        f"Each difference is exact at the central inputs. Its 95% band covers {band_sources_text(job)}."
        + (f" With under {REPLICATES_FOR_BANDS} replicates it is only rough." if count < REPLICATES_FOR_BANDS else ""),
        "A stress acts on the step from its first year, so it first shows in the next year's count.",
    ]
    if any(each.trend for each in stresses.values()):
        notes[-1] += " A trend takes over with no jump, so it shows a year later still."
    if any(each.money for each in stresses.values()):
        notes[-1] += " A change in unit costs or in use shows in the first year itself."
    differences = pl.concat(
        tables[name].select("stress", "base", "difference") for name in ("stress", "stress_costs") if name in tables
    )
    unmoved = differences.group_by("stress", maintain_order=True).agg(
        same=(pl.col("difference").abs() <= 1e-12 * pl.col("base")).all()
    )
    if names := listed(unmoved.filter("same")["stress"]):
        notes.append(
            f"These change nothing, since the scenario has nothing for them to act on in their years: {names}."
        )
    sections = resolved.loaded.scenario.stresses
    if names := listed(name for name, own in sections.items() if name in stresses and (own.lapse != 1 or own.interest)):
        notes.append(f"lapse and interest act only in `price --stress`, and are left out here: {names}.")
    if not sections:
        notes.append("The sizes of the default stresses are illustrations, not forecasts.")
    if job.engine == "counts":
        notes.append("The counts engine shares less of its chance between base and stress, so these bands are wider.")
    return notes

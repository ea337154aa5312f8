"""A whole run or exact projection, from its resolved scenario to its tables and record."""

from dataclasses import dataclass
from typing import Any

import polars as pl

from microltc.base.axes import Floats
from microltc.execution.checkpoints import Accumulated, CheckpointedAccumulator
from microltc.projection.outcome import Outcome, outcome_of
from microltc.projection.outputs.band_notes import CHANCE_ONLY, band_notes
from microltc.projection.outputs.capacity import capacity_note, need_of, total_capacity_table
from microltc.projection.outputs.decomposition import decomposition_tables
from microltc.projection.outputs.prevalence_method import baseline_table
from microltc.projection.outputs.run_tables import (
    band_tables,
    expected_table,
    histories_table,
    quartiles_table,
    replicates_table,
    variance_table,
)
from microltc.projection.precision import PrecisionTarget
from microltc.projection.replicates import (
    ReplicateJob,
    precision_reached,
    run_replicates,
    run_to_precision,
    simulated_need,
    statistics_of,
)
from microltc.projection.resolved import ResolvedScenario
from microltc.projection.spending import cost_tables
from microltc.projection.statistics.band_errors import SobolDesign
from microltc.projection.statistics.bands import REPLICATES_FOR_BANDS
from microltc.projection.statistics.check import FALSE_ALARM_RATE, check_table, verdict
from microltc.scenario.money.capacity import Capacity
from microltc.storage.records.projection import RunRecord
from microltc.storage.results import ResultData


@dataclass(frozen=True)
class Simulation:
    """What was simulated, and the sums that the check needs."""

    summed: dict[str, Floats]
    lives: int  # at the start of each replicate
    whole_population: bool
    alarm_rate: float = FALSE_ALARM_RATE


def simulate(
    resolved: ResolvedScenario,
    job: ReplicateJob,
    accumulator: CheckpointedAccumulator,
    histories: int,
    capacity: Capacity | None = None,
    precision: PrecisionTarget | None = None,
) -> ResultData:
    replicates = resolved.loaded.scenario.simulation.replicates
    with resolved.timed("simulation"):
        if precision:
            accumulated = run_to_precision(job, precision.counts(replicates), precision.share, accumulator)
        else:
            accumulated, _ = run_replicates(job, replicates, accumulator)
    lives = int(job.sample.count[job.inputs.entrants.moment == 0].sum())
    simulation, outcome = (
        Simulation(accumulated.summed, lives, job.sample.is_everyone),
        outcome_of(job, accumulated.per_replicate),
    )
    more = {"histories": histories_table(job, histories)} if histories else {}
    result = run_result(resolved, job, capacity, outcome, simulation, accumulator, more)
    return precision.noted(result, precision_reached(job, accumulated.per_replicate)) if precision else result


def run_result(
    resolved: ResolvedScenario,
    job: ReplicateJob,
    capacity: Capacity | None,
    outcome: Outcome,
    simulation: Simulation,
    accumulator: CheckpointedAccumulator,
    more: dict[str, pl.DataFrame],
) -> ResultData:
    """The run of one population, or of the total of some areas. `more` are its further tables."""
    axes, replicates = resolved.axes, len(outcome.per_replicate["counts"])
    accumulated = Accumulated(replicates, outcome.per_replicate, simulation.summed)
    tables = _shared_tables(resolved, capacity, outcome, more, job.design) | {
        "variance": variance_table(axes, job.uncertainty.sources, outcome.central, accumulated),
        "validation": check_table(axes, statistics_of(simulation.summed), replicates, simulation.alarm_rate),
    }
    exact = replicates < REPLICATES_FOR_BANDS
    if not exact:
        tables["quartiles"] = quartiles_table(axes, simulated_need(axes, outcome.per_replicate))
    record = RunRecord(
        **_description(resolved, capacity, band_notes(job, exact), exact),
        verdict=verdict(tables["validation"]),
        seed=job.seed,
        replicates=replicates,
        lives=simulation.lives,
        whole_population=simulation.whole_population,
        uncertain=job.uncertainty.sources,
        life_years=int(simulation.summed["life_years"]),
        workers=accumulator.workers.count,
        resumed=accumulator.resumed,
    )
    return ResultData(
        record, tables | more, array_tables={"replicates": replicates_table(axes, outcome.per_replicate["counts"])}
    )


def project_exactly(resolved: ResolvedScenario, capacity: Capacity | None = None) -> ResultData:
    return projection_result(resolved, capacity, outcome_of(resolved.job(chance_only=True), {}), {})


def projection_result(
    resolved: ResolvedScenario, capacity: Capacity | None, outcome: Outcome, more: dict[str, pl.DataFrame]
) -> ResultData:
    tables = _shared_tables(resolved, capacity, outcome, more)
    description = _description(resolved, capacity, [f"The 95% band is exact, and covers {CHANCE_ONLY}."], exact=True)
    return ResultData(RunRecord(**description, replicates=0), tables | more)


def _description(
    resolved: ResolvedScenario, capacity: Capacity | None, notes: list[str], exact: bool
) -> dict[str, Any]:
    fields: dict[str, Any] = {"band": "exact" if exact else "simulated"}
    if capacity:
        notes, fields["capacity_confidence"] = [*notes, capacity_note(capacity, exact)], capacity.confidence
    return resolved.description(notes) | fields


def _shared_tables(
    resolved: ResolvedScenario,
    capacity: Capacity | None,
    outcome: Outcome,
    more: dict[str, pl.DataFrame],
    design: SobolDesign | None = None,
) -> dict[str, pl.DataFrame]:
    """The tables that a run and a projection share."""
    axes, costs, central = resolved.axes, resolved.costs, outcome.central
    tables = band_tables(axes, central, outcome.per_replicate.get("cells"), design) | {
        "expected": expected_table(axes, central),
        "baseline": baseline_table(resolved.inputs, axes, central, resolved.loaded.scenario.output.baseline_change),
    }
    tables |= decomposition_tables(axes, central, resolved.inputs)
    if costs:
        tables |= cost_tables(costs, axes, central, outcome.cost_variance, outcome.per_replicate.get("costs"))
    if capacity:
        need = need_of(capacity, axes, costs, outcome)
        tables["capacity"] = total_capacity_table(capacity, axes.years, need, more.get("area_capacity"))
    return tables

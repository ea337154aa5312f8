"""Each area's own tables in a run or an exact projection."""

from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from microltc.base.axes import ALL_SEXES, Ints
from microltc.base.frames import grid, labelled
from microltc.projection.driver.batches import Results, Tables
from microltc.projection.driver.driving import PartTables
from microltc.projection.driver.jobs import Job, Part
from microltc.projection.driver.outcomes import Explanation, Outcome
from microltc.projection.driver.parts import Parts
from microltc.projection.outputs.area_rows import kept_rows, nearest_to_failing
from microltc.projection.outputs.capacity import capacity_table, need_of
from microltc.projection.outputs.cost_tables import cost_tables
from microltc.projection.outputs.decomposition import parts_of_change
from microltc.projection.outputs.prevalence_method import baseline_columns
from microltc.projection.outputs.resource_tables import resources_table
from microltc.projection.outputs.rule_tables import rules_table
from microltc.projection.outputs.run_tables import everyones
from microltc.projection.statistics.bands import ERRORS, FEWER_DRAWS, band_columns
from microltc.projection.statistics.check import check_table
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.money.capacity import Capacity
from microltc.scenario.people.area_tables import tables_that_part_areas
from microltc.scenario.people.attributes import PREVALENCE


def area_tables(loaded: LoadedScenario, job: Job, parts: Parts, capacity: Capacity | None) -> PartTables | None:
    """None where there are no areas."""
    if not parts.are_areas:
        return None
    axes = job.axes
    labels = grid(year=axes.years, sex=ALL_SEXES, ages=axes.age_bands, state=axes.tallies.names).with_row_index("cell")
    labels = labels.filter(pl.col("state").is_in(axes.stock_names))
    is_brief = (pl.col("sex") == "all") & ((pl.col("ages") == "all") | pl.col("state").is_in(["care", "alive"]))
    words = "the rows for both sexes together: every state for all ages, and care and alive by age"
    labels = labels.filter(kept_rows(loaded, len(parts.names), labels, is_brief, words))
    rows = labels["cell"].to_numpy().astype(np.int64)
    baseline_change = None
    if PREVALENCE in tables_that_part_areas(loaded) or job.inputs.known is not None:
        baseline_change = loaded.scenario.output.baseline_change
    maker = _AreaTables(job, labels.drop("cell"), rows, capacity, parts.alarm_rates(job).area, baseline_change)
    return PartTables(maker.results, rows)


@dataclass(frozen=True)
class _AreaTables:
    job: Job
    labels: pl.DataFrame  # of an area's rows
    rows: Ints  # where those are among the flattened cells
    capacity: Capacity | None
    alarm_rate: float
    baseline_change: float | None  # given where areas have their own prevalence, and so their own baselines

    def results(self, area: Part, outcomes: list[Outcome]) -> Results:
        (outcome,) = outcomes
        axes = self.job.axes
        tables = {name: labelled(table, area=area.name) for name, table in self._tables(area, outcome).items()}
        if outcome.check:
            checks = check_table(axes, outcome.check, outcome.replicates, self.alarm_rate)
            tables["area_validation"] = nearest_to_failing(checks, area.name)
        if self.baseline_change is not None:
            baselines = baseline_columns(area.inputs, axes, outcome.central, self.baseline_change)
            disability = parts_of_change(axes, outcome.central, area.inputs)["disability"]
            outcome = replace(outcome, explanation=Explanation(**baselines, disability=disability))
        return Results(tables, [outcome])

    def _tables(self, area: Part, outcome: Outcome) -> Tables:
        axes = self.job.axes
        costs = self.job.costs
        mean = axes.cells(outcome.central.mean).ravel()[self.rows]
        variance = axes.cells(outcome.central.variance).ravel()[self.rows]
        design = outcome.design(self.job)
        values = None
        if outcome.figures and outcome.figures.rows is not None:
            values = outcome.figures.rows.reshape(outcome.replicates, len(axes.years), -1)
        band = band_columns(mean, variance, values, design, is_headline=everyones(self.labels), draws=FEWER_DRAWS)
        tables = {"areas": self.labels.hstack(band.drop(ERRORS, strict=False))}
        if costs:
            tables |= {
                f"area_{name}": table for name, table in cost_tables(self.job, outcome, of_everyone=False).items()
            }
        if outcome.rules:
            tables["area_rules"] = rules_table(self.job, outcome.rules.of_everyone(axes), design, FEWER_DRAWS)
        if self.job.resources:
            tables["area_resources"] = resources_table(self.job, outcome, design, area.name)
        if self.capacity and self.capacity.by_area:
            need = need_of(self.capacity, axes, costs, outcome, design, FEWER_DRAWS)
            tables["area_capacity"] = capacity_table(self.capacity, axes.years, self.capacity.by_area[area.name], need)
        return tables

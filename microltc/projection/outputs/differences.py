"""Each stress's difference from the base, with its paired band and its check."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from microltc.base.axes import Floats
from microltc.base.frames import grid, labelled
from microltc.projection.driver.batches import Results, Tables
from microltc.projection.driver.driving import PartTables
from microltc.projection.driver.jobs import Job, Part, Variant
from microltc.projection.driver.outcomes import Outcome
from microltc.projection.driver.parts import Parts
from microltc.projection.outputs.area_rows import kept_rows, nearest_to_failing
from microltc.projection.spending.amounts import MEASURES, spending
from microltc.projection.statistics.bands import FEWER_DRAWS, QUANTILES, REPLICATES_FOR_BANDS, smoothed_band
from microltc.projection.statistics.check import check_table
from microltc.projection.statistics.designs import Design
from microltc.scenario.loading import LoadedScenario


@dataclass(frozen=True)
class _Compared:
    """The figures of one variant that are set against the base's."""

    exact: Floats  # [figure], at the central inputs
    simulated: Floats  # [replicate, period, ...]


def difference_tables(job: Job, outcomes: list[Outcome]) -> Tables:
    """`stress` and, where there are costs, `stress_costs`, from the outcomes [variant] of a part or of the total."""
    axes = job.axes
    design = outcomes[0].design(job)
    stocks = [_stocks(job, outcome) for outcome in outcomes]
    tables = {"stress": _against_the_base(job, grid(year=axes.years, state=axes.stock_names), stocks, design)}
    if job.costs:
        measures = ["cost"] * len(axes.years) + ["present_value"]
        periods = pl.DataFrame({"year": [*axes.years, axes.years[-1]], "measure": measures})
        costs = [_total_cost(job, *pair) for pair in zip(job.variants, outcomes, strict=True)]
        tables["stress_costs"] = _against_the_base(job, periods, costs, design)
    return tables


def stress_checks(job: Job, outcomes: list[Outcome], alarm_rate: float) -> pl.DataFrame:
    """The variants share the `alarm_rate`."""
    tables = []
    for variant, outcome in zip(job.variants, outcomes, strict=True):
        assert outcome.check is not None
        checks = check_table(job.axes, outcome.check, outcome.replicates, alarm_rate / len(outcomes))
        tables.append(labelled(checks, stress=variant.name))
    return pl.concat(tables)


def _stocks(job: Job, outcome: Outcome) -> _Compared:
    """Everyone's stocks, by year and stock."""
    assert outcome.figures is not None
    stocks = job.axes.tallies.stock_count
    exact = outcome.central.mean.sum(axis=(0, 1))[:, :stocks]
    return _Compared(exact.ravel(), outcome.figures.everyone[..., :stocks])


def _total_cost(job: Job, variant: Variant, outcome: Outcome) -> _Compared:
    """The total cost of each year, followed by the run's present value."""
    costs = job.costs_under(variant)
    assert costs is not None and outcome.costs is not None

    def picked(spent: Floats) -> Floats:
        yearly = spent[..., :-1, -1, MEASURES.index("cost")]
        present_value = spent[..., -1:, -1, MEASURES.index("present_value")]
        return np.concatenate([yearly, present_value], axis=-1)

    return _Compared(picked(spending(costs, job.axes, outcome.central.mean)), picked(outcome.costs))


def _against_the_base(job: Job, labels: pl.DataFrame, compared: list[_Compared], design: Design | None) -> pl.DataFrame:
    base = compared[0]
    tables = []
    for variant, stressed in zip(job.variants[1:], compared[1:], strict=True):
        difference = stressed.exact - base.exact
        table = labelled(labels, stress=variant.name)
        table = table.with_columns(base=base.exact, stressed=stressed.exact, difference=difference)
        tables.append(table.hstack(_paired_band(difference, stressed.simulated - base.simulated, design)))
    return pl.concat(tables)


def _paired_band(exact: Floats, paired: Floats, design: Design | None) -> pl.DataFrame:
    """low and high, from the differences [replicate, period, ...]."""
    if len(paired) >= REPLICATES_FOR_BANDS:
        return smoothed_band(paired, design, FEWER_DRAWS).select("low", "high")
    from scipy.special import stdtrit

    # Too few for quantiles: Student's t, from the spread about the exact difference.
    reach = stdtrit(len(paired), QUANTILES["high"]) * np.sqrt(((paired.reshape(len(paired), -1) - exact) ** 2).mean(0))
    return pl.DataFrame({"low": exact - reach, "high": exact + reach})


def area_differences(loaded: LoadedScenario, job: Job, parts: Parts) -> PartTables | None:
    """None where there are no areas."""
    if not parts.are_areas:
        return None
    labels = grid(
        stress=[variant.name for variant in job.variants[1:]], year=job.axes.years, state=job.axes.stock_names
    )
    is_brief = pl.col("state").is_in(["care", "alive"])
    kept = kept_rows(loaded, len(parts.names), labels, is_brief, "the rows for care and alive")

    def results(area: Part, outcomes: list[Outcome]) -> Results:
        differences = difference_tables(job, outcomes)
        differences["stress"] = differences["stress"].filter(kept)
        tables = {f"area_{name}": labelled(table, area=area.name) for name, table in differences.items()}
        checks = stress_checks(job, outcomes, parts.part_alarm_rate)
        return Results(tables | {"area_stress_validation": nearest_to_failing(checks, area.name)}, outcomes)

    return PartTables(results)

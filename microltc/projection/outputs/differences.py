"""Each stress's difference from the base, with its paired band and its check."""

from dataclasses import dataclass

import numpy as np
import polars as pl

from microltc.base.axes import Floats
from microltc.base.frames import grid, labelled
from microltc.projection.driver.batches import Results, Tables
from microltc.projection.driver.driving import PartTables
from microltc.projection.driver.jobs import Job, Part
from microltc.projection.driver.outcomes import Outcome
from microltc.projection.driver.parts import Parts
from microltc.projection.outputs.area_rows import kept_rows, nearest_to_failing
from microltc.projection.outputs.cost_ratios import Divisor, divisors
from microltc.projection.outputs.resource_tables import against_supply, expected_resource, simulated_resource
from microltc.projection.outputs.subgroup_tables import labelled_by, subgroup_checks
from microltc.projection.spending.amounts import MEASURES
from microltc.projection.spending.ledger import NEED
from microltc.projection.statistics.bands import FEWER_DRAWS, QUANTILES, REPLICATES_FOR_BANDS, smoothed_band
from microltc.projection.statistics.check import check_table
from microltc.projection.statistics.designs import Design
from microltc.scenario.loading import LoadedScenario


@dataclass(frozen=True)
class _Compared:
    """The figures of one variant that are set against the base's."""

    exact: Floats  # [figure], at the central inputs
    simulated: Floats  # [replicate, period, ...]


def difference_tables(job: Job, outcomes: list[Outcome], area: str | None = None) -> Tables:
    """`stress`, and any `stress_costs` and `stress_resources`, from the outcomes [variant] of an area or the total."""
    axes = job.axes
    design = outcomes[0].design(job)
    stocks = [_stocks(job, outcome) for outcome in outcomes]
    tables = {"stress": _against_the_base(job, grid(year=axes.years, state=axes.stock_names), stocks, design)}
    if job.costs:
        tables["stress_costs"] = _cost_differences(job, outcomes, area)
    if job.resources:
        tables["stress_resources"] = _resource_differences(job, outcomes, design, area)
    return tables


def _cost_differences(job: Job, outcomes: list[Outcome], area: str | None) -> pl.DataFrame:
    years = job.axes.years
    base = outcomes[0]
    periods = pl.DataFrame({"year": [*years, years[-1]], "measure": ["cost"] * len(years) + ["present_value"]})
    costs = [_total_cost(outcome) for outcome in outcomes]
    tables = [_against_the_base(job, periods, costs, base.design(job, of_money=True))]
    by_variant = [divisors(job, outcome, base if area is None else None) for outcome in outcomes]
    for of_a_measure in zip(*by_variant, strict=True):
        ratios = [_divided(*pair) for pair in zip(costs, of_a_measure, strict=True)]
        labels = grid(year=years, measure=[of_a_measure[0].measure])
        tables.append(_against_the_base(job, labels, ratios, base.design(job, of_a_measure[0].is_of_money)))
    return _in_order_of_stresses(job, tables)


def _resource_differences(job: Job, outcomes: list[Outcome], design: Design | None, area: str | None) -> pl.DataFrame:
    """The differences are in need. Supply and shortfall are those under the stress."""
    tables = []
    for number, resource in enumerate(job.resources):
        needs = [
            _Compared(expected_resource(outcome, number)[:, NEED], simulated_resource(outcome, number)[..., NEED])
            for outcome in outcomes
        ]
        tables.append(_against_the_base(job, grid(resource=[resource.name], year=job.axes.years), needs, design))
    supplies = pl.concat(against_supply(job, outcome, design, area) for outcome in outcomes[1:])
    return _in_order_of_stresses(job, tables).hstack(supplies)


def _in_order_of_stresses(job: Job, tables: list[pl.DataFrame]) -> pl.DataFrame:
    names = [variant.name for variant in job.variants[1:]]
    return pl.concat(tables).sort(pl.col("stress").replace_strict(names, range(len(names))), maintain_order=True)


def subgroup_differences(job: Job, outcomes: list[Outcome], alarm_rate: float) -> Tables:
    """`subgroup_stress` and its check, from the total's outcomes [variant]. Empty unless they were asked for."""
    axes = job.axes
    sums = [outcome.subgroups for outcome in outcomes if outcome.subgroups]
    if not sums or axes.subgroups is None:
        return {}
    labels = grid(year=axes.years, state=axes.stock_names)
    design = outcomes[0].design(job)
    tables = []
    for number in range(len(axes.subgroups.labels)):
        compared = []
        for under_variant in sums:
            assert under_variant.values is not None
            compared.append(_Compared(under_variant.mean[number, :, -1, -1].ravel(), under_variant.values[number]))
        tables.append(labelled_by(axes.subgroups, number, _against_the_base(job, labels, compared, design)))
    checks = subgroup_checks(job, outcomes, alarm_rate)
    return {"subgroup_stress": pl.concat(tables), "subgroup_stress_validation": checks}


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
    stocks = len(job.axes.stock_names)
    exact = outcome.central.mean.sum(axis=(0, 1))[:, :stocks]
    return _Compared(exact.ravel(), outcome.figures.everyone[..., :stocks])


def _total_cost(outcome: Outcome) -> _Compared:
    """The total cost of each year, followed by the run's present value."""
    simulated = outcome.simulated_accounts.costs
    assert outcome.accounts and outcome.accounts.costs is not None and simulated is not None

    def picked(spent: Floats) -> Floats:
        yearly = spent[..., :-1, -1, MEASURES.index("cost")]
        present_value = spent[..., -1:, -1, MEASURES.index("present_value")]
        return np.concatenate([yearly, present_value], axis=-1)

    return _Compared(picked(outcome.accounts.costs), picked(simulated))


def _divided(cost: _Compared, divisor: Divisor) -> _Compared:
    """The years of a `_total_cost`, each over its divisor."""
    return _Compared(
        divisor.of_expected(cost.exact[:-1, None]).ravel(), divisor.of_simulated(cost.simulated[:, :-1, None])
    )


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
        differences = difference_tables(job, outcomes, area.name)
        differences["stress"] = differences["stress"].filter(kept)
        tables = {f"area_{name}": labelled(table, area=area.name) for name, table in differences.items()}
        checks = stress_checks(job, outcomes, parts.alarm_rates(job).area)
        return Results(tables | {"area_stress_validation": nearest_to_failing(checks, area.name)}, outcomes)

    return PartTables(results)

"""A stress test's paths as shares of GDP, and its need for resources."""

from collections.abc import Iterator

import polars as pl

from microltc.report import charts as c
from microltc.report.content import Figure, ReportSection, SheetChart, SheetTable
from microltc.report.results.resources import shortfall_columns
from microltc.report.rounding import rough
from microltc.report.summaries import (
    CHANGE,
    SummaryTable,
    Tables,
    banded_table,
    every_tenth_year,
    headed,
    in_last_year,
    percent_format,
    side_by_side,
    summary_table,
    years_by_name,
)

_BASE = "(base)"
_MOST_DRAWN = len(c.COLOURS) - 1  # beside the base
_AXIS = "Percent of GDP"


def _shares(tables: Tables) -> pl.DataFrame:
    """The rows of the share of GDP; none if the scenario has no GDP."""
    return tables["stress_costs"].filter(measure="percent_of_gdp") if "stress_costs" in tables else pl.DataFrame()


def _paths(shares: pl.DataFrame) -> pl.DataFrame:
    """The base's path, and then each stress's, whose band is that of its difference from the base."""
    base = shares.filter(stress=shares["stress"][0])
    stressed = shares.select(
        "stress", "year", percent="stressed", low=pl.col("base") + pl.col("low"), high=pl.col("base") + pl.col("high")
    )
    stressed = stressed.with_columns(pl.col("low").clip(0))
    return pl.concat(
        [base.select(pl.lit(_BASE).alias("stress"), "year", percent="base", low="base", high="base"), stressed]
    )


def _gdp_table(shares: pl.DataFrame) -> SummaryTable:
    form = percent_format(shares["stressed"])
    last = in_last_year(shares)
    title = f"Cost in percent of GDP, and the change from the base in {last['year'][0]} with its 95% band"
    by_year = every_tenth_year(_paths(shares)).partition_by("year")
    columns = [headed(summary_table("", rows, percent=form), str(rows["year"][0])) for rows in by_year]
    changes = last.select("low", "high", change="difference")
    changes = pl.concat([changes.clear(1), changes])  # the base has none
    return side_by_side(
        summary_table(title, by_year[0], stress=""),
        *columns,
        summary_table("", changes, **dict.fromkeys(("change", "low", "high"), f"+{form}")),
    )


def _resource_tables(tables: Tables) -> Iterator[SummaryTable]:
    if "stress_resources" not in tables:
        return
    for rows in in_last_year(tables["stress_resources"]).partition_by("resource"):
        title = f"Change in the need for {rows['resource'][0]} in {rows['year'][0]}, from {rough(rows['base'][0])}"
        table = banded_table(title, rows, "difference", stress="", difference=CHANGE, low=CHANGE, high=CHANGE)
        yield side_by_side(table, shortfall_columns(rows)) if rows["supply"].count() else table


def gdp_sentences(tables: Tables) -> list[str]:
    shares = _shares(tables)
    if shares.is_empty():
        return []
    form = percent_format(shares["stressed"])
    last = in_last_year(shares).sort("stressed")
    lowest = last.row(0, named=True)
    highest = last.row(-1, named=True)
    text = (
        f"In the base, the cost goes from {shares['base'][0]:{form}}% of GDP in {shares['year'][0]} to "
        f"{lowest['base']:{form}}% in {lowest['year']}."
    )
    under = f"{lowest['stressed']:{form}}% under '{lowest['stress']}'"
    if len(last) == 1:
        return [f"{text} It ends at {under}."]
    return [f"{text} It ends between {under} and {highest['stressed']:{form}}% under '{highest['stress']}'."]


def economy_summary(tables: Tables) -> Iterator[SummaryTable]:
    shares = _shares(tables)
    if len(shares):
        yield _gdp_table(shares)
    yield from _resource_tables(tables)


def _largest(shares: pl.DataFrame) -> pl.DataFrame:
    """The rows of as many stresses as a chart has colours for."""
    last = in_last_year(shares).sort(pl.col("difference").abs(), descending=True, maintain_order=True)
    return shares.filter(pl.col("stress").is_in(last["stress"].head(_MOST_DRAWN).to_list()))


def gdp_sections(tables: Tables) -> list[ReportSection]:
    shares = _shares(tables)
    if shares.is_empty():
        return []
    axis = c.amount("percent", _AXIS, zero=False)
    spec = c.lines(_paths(_largest(shares)), c.steps(), axis, "stress", percent_format(shares["stressed"]), band=True)
    text = (
        "Each shaded area is the 95% band of a stress's difference from the base, on the same futures, drawn from the "
        "base's line. It is no band of the share itself: a run gives that."
    )
    figure = Figure("share_of_gdp", "The cost as a share of GDP", spec | {"height": 320})
    return [ReportSection("As a share of GDP", [figure, text, _gdp_table(shares)])]


def resource_sections(tables: Tables) -> list[ReportSection]:
    by_resource = list(_resource_tables(tables))
    text = "The supply, the shortfall and its chance are those under each stress."
    return [ReportSection("Resources", [*by_resource, text])] if by_resource else []


def economy_sheets(tables: Tables) -> Iterator[SheetTable]:
    shares = _shares(tables)
    if len(shares):
        paths = years_by_name(
            "Cost in percent of GDP", _paths(shares), "stress", "percent", percent_format(shares["stressed"])
        )
        drawn = [_BASE, *c.names_in(_largest(shares), "stress")]
        yield SheetTable(paths, across=True, chart=SheetChart(drawn, _AXIS))
    yield from map(SheetTable, economy_summary(tables))

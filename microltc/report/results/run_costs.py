"""What a projection's services cost: in money, per head, by age and as a share of GDP."""

from collections.abc import Iterator

import polars as pl

from microltc.report import charts as c
from microltc.report.content import Element, Figure, KeyFigure, ReportSection, SheetChart, SheetTable
from microltc.report.results.run_doubt import band_name, is_cost_chance_alone
from microltc.report.results.run_horizon import Horizon
from microltc.report.results.run_opening import leading_estimate
from microltc.report.rounding import WIDTH_FOR_THREE_DIGITS
from microltc.report.summaries import (
    MONEY,
    SummaryTable,
    Tables,
    banded_table,
    every_tenth_year,
    headed,
    percent_format,
    side_by_side,
    summary_table,
    years_by_name,
)
from microltc.report.wording import costed, currency, has_illustrative_costs, money_unit, present_value_basis, prices
from microltc.storage.records.projection import RunRecord

_GDP_AXIS = "Percent of GDP"


def total_cost(tables: Tables, measure: str = "cost") -> pl.DataFrame:
    """By year. It is empty where the scenario has no economy to give that measure."""
    return tables["costs"].filter(service="total", measure=measure)


def services_costed(tables: Tables) -> str:
    return costed(c.names_in(tables["costs"].filter(pl.col("service") != "total"), "service"))


def _cost_title(record: RunRecord, tables: Tables) -> str:
    title = f"Cost of {services_costed(tables)}, {money_unit(record)}"
    return f"{title}, and {band_name(record, of_money=True)}" if is_cost_chance_alone(record) else title


def _cost_table(record: RunRecord, tables: Tables) -> SummaryTable:
    yearly = every_tenth_year(total_cost(tables)).cast({"year": pl.String})
    total = tables["cost_totals"].filter(service="total", measure="present_value")
    rows = pl.concat([yearly, total.with_columns(year=pl.lit("present value"))], how="diagonal")
    title = f"{_cost_title(record, tables)}. The present value is {present_value_basis(record.scenario)}"
    return banded_table(title, rows, year="", expected=MONEY, low=MONEY, high=MONEY)


def _ratio_table(record: RunRecord, tables: Tables) -> SummaryTable:
    """The cost per head, and as a share of any GDP."""
    per_head = every_tenth_year(total_cost(tables, "per_head"))
    shares = every_tenth_year(total_cost(tables, "percent_of_gdp"))
    also = " and as a share of GDP" if len(shares) else ""
    title = f"That cost for each inhabitant{also}, with {band_name(record, of_money=True)}"
    table = banded_table(title, per_head, year="", expected=MONEY, low=MONEY, high=MONEY)
    table = headed(table, "year", "per head", "low", "high")
    if shares.is_empty():
        return table
    form = percent_format(shares["expected"])
    of_gdp = summary_table("", shares, expected=form, low=form, high=form)
    return side_by_side(table, headed(of_gdp, "percent of GDP", "low", "high"))


def cost_summary(record: RunRecord, tables: Tables) -> Iterator[SummaryTable]:
    if "costs" in tables:
        yield _cost_table(record, tables)
    if "costs_by_age" in tables:
        yield _ratio_table(record, tables)


def _share_of_gdp(record: RunRecord, tables: Tables, year: int) -> tuple[str, str]:
    """The share in one year, and its band unless that is of chance alone."""
    shares = total_cost(tables, "percent_of_gdp")
    form = percent_format(shares["expected"])
    expected, low, high = shares.filter(year=year).select("expected", "low", "high").row(0)
    return f"{expected:{form}}%", "" if is_cost_chance_alone(record) else f"between {low:{form}} and {high:{form}}%"


def cost_figures(record: RunRecord, tables: Tables) -> list[KeyFigure]:
    if "costs" not in tables or has_illustrative_costs(record):
        return []
    year = Horizon.of(record).lead
    cost = leading_estimate(record, total_cost(tables).filter(year=year).row(0, named=True), people=False)
    figures = [
        KeyFigure(f"Cost of {services_costed(tables)} in {year}, {money_unit(record)}", cost.value, cost.between)
    ]
    if len(total_cost(tables, "percent_of_gdp")):
        figures.append(KeyFigure(f"That cost as a share of GDP in {year}", *_share_of_gdp(record, tables, year)))
    return figures


def _opening(record: RunRecord, tables: Tables) -> str:
    year = Horizon.of(record).lead
    cost = leading_estimate(record, total_cost(tables).filter(year=year).row(0, named=True), people=False)
    amount = f"{cost.value}{currency(record)}{cost.in_brackets}"
    text = f"The scenario puts a cost on {services_costed(tables)}, and on nothing else."
    text += f" In {year} that is expected to be about {amount}, {prices(record)}."
    if "economy" in record.uncertain and not is_cost_chance_alone(record):
        text += " The band covers the numbers of people, and the pace of the indices that unit costs follow."
    else:
        text += " The band covers the numbers of people, and takes the unit costs as known."
    if has_illustrative_costs(record):
        text += " Those of the scenario's package are illustrations, in no real currency."
    return text


def _gdp_elements(record: RunRecord, tables: Tables) -> list[Element]:
    shares = total_cost(tables, "percent_of_gdp")
    if shares.is_empty():
        return []
    start = shares["year"][0]
    end = shares["year"][-1]
    first, _ = _share_of_gdp(record, tables, start)
    last, between = _share_of_gdp(record, tables, end)
    text = f"The cost is {first} of GDP in {start}, and {last} in {end}{f' ({between})' if between else ''}."
    rows = shares.select("year", "service", "low", "high", percent="expected")
    form = percent_format(shares["expected"])
    spec = c.lines(rows, c.steps(), c.amount("percent", _GDP_AXIS), "service", form, band=True)
    return [text, Figure("share_of_gdp", f"The cost as a share of GDP, with {band_name(record, of_money=True)}", spec)]


def _by_age_table(record: RunRecord, tables: Tables) -> SummaryTable:
    rows = tables["costs_by_age"].filter(service="total")
    first = rows.filter(year=rows["year"][0])
    last = rows.filter(year=rows["year"][-1])
    title = f"Expected cost by sex and age, in all and for each inhabitant, {money_unit(record)}"
    table = summary_table(title, first, sex="", ages="")
    for of_a_year in (first, last):
        year = of_a_year["year"][0]
        for column, heading in (("cost", f"cost in {year}"), ("per_head", "per head")):
            # These have no band of their own, so they keep three digits.
            rounded = of_a_year.select(expected=column, low=0, high=WIDTH_FOR_THREE_DIGITS * pl.col(column))
            table = side_by_side(table, headed(banded_table("", rounded.fill_null(0), expected=MONEY), heading))
    return table


def cost_sections(record: RunRecord, tables: Tables) -> list[ReportSection]:
    if "costs" not in tables:
        return []
    by_service = tables["costs"].filter(pl.col("service") != "total", measure="cost")
    spec = c.stack(
        by_service.select("year", "service", cost="expected"), c.amount("cost", "Cost in the year"), "service", c.ROUGH
    )
    figure = Figure("costs", "Expected cost by service", spec)
    sections = [ReportSection("What it costs", [_opening(record, tables), figure, _cost_table(record, tables)])]
    if "costs_by_age" in tables:
        elements = [*_gdp_elements(record, tables), _ratio_table(record, tables), _by_age_table(record, tables)]
        sections.append(ReportSection("The cost and the economy", elements))
    return sections


def cost_sheets(record: RunRecord, tables: Tables) -> list[SheetTable]:
    if "costs" not in tables:
        return []

    def over_the_years(title: str, rows: pl.DataFrame, form: str, axis: str | None) -> SheetTable:
        table = summary_table(title, rows, year="d", expected=form, low=form, high=form)
        return SheetTable(
            table, across=True, chart=SheetChart(["expected"], axis, band=["low", "high"]) if axis else None
        )

    sheets = [over_the_years(_cost_title(record, tables), total_cost(tables), MONEY, "Cost in the year")]
    shares = total_cost(tables, "percent_of_gdp")
    if len(shares):
        sheets.append(
            over_the_years("That cost in percent of GDP", shares, percent_format(shares["expected"]), _GDP_AXIS)
        )
    if "costs_by_age" in tables:
        sheets.append(over_the_years("That cost for each inhabitant", total_cost(tables, "per_head"), MONEY, None))
        by_age = tables["costs_by_age"].filter(pl.col("ages") != "all", sex="all", service="total")
        if len(by_age):
            by_age = by_age.with_columns(ages="aged " + pl.col("ages"))
            sheets.append(SheetTable(years_by_name("Expected cost by age", by_age, "ages", "cost", MONEY), across=True))
    return sheets

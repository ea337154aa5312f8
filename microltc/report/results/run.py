"""A run or an exact projection."""

from collections.abc import Iterator

import polars as pl

from microltc.report import charts as c
from microltc.report.content import (
    Element,
    Figure,
    KeyFigure,
    ReportContent,
    ReportSection,
    SheetChart,
    SheetTable,
    assumptions_and_sources,
    check_section,
)
from microltc.report.results.areas import area_sections, area_sheets, area_summary
from microltc.report.results.capacity import capacity_figures, capacity_sections, capacity_sheets, capacity_summary
from microltc.report.results.resources import resource_figures, resource_sections, resource_sheets, resource_summary
from microltc.report.results.rules import rule_sections, rule_sheets
from microltc.report.results.run_charts import fan_chart, need_with_baselines, pyramid_chart
from microltc.report.results.run_costs import (
    cost_figures,
    cost_sections,
    cost_sheets,
    cost_summary,
    services_costed,
    total_cost,
)
from microltc.report.results.run_doubt import band_name, doubts_in_words, is_chance_alone, main_doubts
from microltc.report.results.run_horizon import Horizon
from microltc.report.results.run_opening import leading_estimate, run_opening
from microltc.report.results.subgroups import subgroup_sections, subgroup_sheets, subgroup_summary
from microltc.report.summaries import (
    MONEY,
    PEOPLE,
    SummaryTable,
    Tables,
    all_ages_and_sexes,
    banded_table,
    every_tenth_year,
    headed,
    side_by_side,
    summary_table,
    yearly_table,
    years_by_name,
)
from microltc.report.wording import money_unit
from microltc.storage.records.projection import RunRecord

PROJECTION_LIMITS = (
    "Need is not use: who asks for care, who gets it and who pays for it are not modelled.",
    "A projection says what follows from its assumptions. It is no forecast of policy, medicine or migration.",
)


def _first_years_table(record: RunRecord, tables: Tables) -> SummaryTable:
    """Need and any cost in the first year and in each of the next five."""
    last = Horizon.of(record).budget_end
    need = all_ages_and_sexes(tables["summary"]).filter(pl.col("year") <= last)
    subject = "people who need care"
    columns = [headed(yearly_table(need, PEOPLE), "need care", "low", "high")]
    if "costs" in tables:
        subject += f" and the cost of {services_costed(tables)} ({money_unit(record)})"
        costs = total_cost(tables).filter(pl.col("year") <= last)
        columns.append(headed(yearly_table(costs, MONEY), "cost", "low", "high"))
    years = summary_table(f"Each year to {last}: {subject}, with {band_name(record)}", need, year="")
    return side_by_side(years, *columns)


def _need_table(record: RunRecord, tables: Tables) -> SummaryTable:
    formats = dict.fromkeys(("expected", "low", "high", "at_constant_prevalence"), PEOPLE)
    rows = every_tenth_year(need_with_baselines(tables))
    return banded_table(f"{record.name}: people who need care, with {band_name(record)}", rows, year="", **formats)


def _variance_shares(record: RunRecord, tables: Tables) -> pl.DataFrame:
    return tables["variance"].filter(pl.col("source").is_in([*record.uncertain, "chance"]))


def _splits_cost(record: RunRecord) -> bool:
    return "economy" in record.uncertain and record.band == "simulated"


def _variance_table(record: RunRecord, tables: Tables) -> SummaryTable:
    horizon = Horizon.of(record)
    years = sorted({horizon.lead, horizon.end})
    shares = _variance_shares(record, tables).filter(pl.col("year").is_in(years))
    by_year = shares.pivot("year", index="source", values="share")
    formats = dict.fromkeys(map(str, years), ".0%")
    table = summary_table("Where the variance comes from", by_year, source="", **formats)
    if "cost_share" not in shares.columns:
        return table
    of_cost = summary_table("", shares.pivot("year", index="source", values="cost_share"), **formats)
    headings = [f"{quantity} in {year}" for quantity in ("need", "cost") for year in years]
    return headed(side_by_side(table, of_cost), "source", *headings)


def _monte_carlo_errors(tables: Tables) -> pl.DataFrame:
    errors = every_tenth_year(all_ages_and_sexes(tables["band_error"]))
    return errors.select("year", Monte_Carlo_error=pl.max_horizontal("low_error", "high_error").round_sig_figs(2))


def run_summary(record: RunRecord, tables: Tables) -> Iterator[SummaryTable]:
    yield _first_years_table(record, tables)
    need = _need_table(record, tables)
    if "band_error" in tables:
        need = side_by_side(need, summary_table("", _monte_carlo_errors(tables), Monte_Carlo_error=PEOPLE))
    yield need
    yield from area_summary(record, tables)
    yield from subgroup_summary(record, tables)
    yield from capacity_summary(record, tables)
    yield from resource_summary(record, tables)
    yield from cost_summary(record, tables)
    if not is_chance_alone(record) or _splits_cost(record):
        yield _variance_table(record, tables)


def _need_section(record: RunRecord, tables: Tables) -> ReportSection:
    figure = Figure("need", f"The projection, with {band_name(record)}", fan_chart(record, tables))
    usual = (
        "Prevalence is the share of people of each age who need care. A broken line shows the projected population at "
        "the first year's prevalence, changed as its label says."
    )
    return ReportSection("People who need care", [figure, usual, _need_table(record, tables)])


def _decomposition_section(tables: Tables) -> ReportSection:
    words = {
        "growth": "Size of the population",
        "ageing": "Ageing",
        "disability": "Need at each age",
        "area_mix": "Shift among areas",
        "attribute_mix": "Mix of subgroups",
        "change": "All together",
    }
    words = {column: name for column, name in words.items() if column in tables["decomposition"].columns}
    causes = (
        tables["decomposition"]
        .rename(words)
        .unpivot(list(words.values()), index="year", variable_name="cause", value_name="people")
    )
    spec = c.lines(causes, c.steps(), c.amount("people", "Change in people"), "cause", c.ROUGH_CHANGE)
    return ReportSection("Why need changes", [Figure("causes", "The change in need since the start, by cause", spec)])


def _variance_section(record: RunRecord, tables: Tables) -> ReportSection:
    axis = c.amount("share", "Share of the variance", "%", scale={"domain": [0, 1]})
    elements: list[Element] = [
        "The band is chance in individual lives alone. Prevalence, mortality and the model are taken as known, "
        "so what is truly unknown is wider."
    ]
    if not is_chance_alone(record):
        shares = _variance_shares(record, tables).filter(pl.col("source") != "economy")
        year = Horizon.of(record).end
        doubts = main_doubts(record, tables, year)
        text = "Chance means the luck of individual lives, once everything else is known."
        elements = [
            f"In {year} {doubts_in_words(doubts)}. {text}" if doubts else text,
            Figure(
                "uncertainty",
                "The variance of the number who need care, by source",
                c.stack(shares, axis, "source", ".0%"),
            ),
        ]
    if _splits_cost(record):
        of_cost = _variance_shares(record, tables).select("year", "source", share="cost_share")
        caption = "The variance of the cost, by source; 'economy' is the pace of the indices"
        elements.append(Figure("cost_uncertainty", caption, c.stack(of_cost, axis, "source", ".0%")))
    if "band_error" in tables:
        title = "How far the band's ends would typically move with another seed"
        elements.append(summary_table(title, _monte_carlo_errors(tables), year="", Monte_Carlo_error=PEOPLE))
    return ReportSection("Where the uncertainty comes from", elements)


def _key_figures(record: RunRecord, tables: Tables) -> list[KeyFigure]:
    year = Horizon.of(record).lead
    need = leading_estimate(record, all_ages_and_sexes(tables["summary"]).filter(year=year).row(0, named=True))
    figures = [KeyFigure(f"People who need care in {year}", need.value, need.between)]
    figures += cost_figures(record, tables) + capacity_figures(record, tables) + resource_figures(tables)
    return figures if len(figures) > 1 else []  # alone, it would only repeat the headline


def _first_sheet(record: RunRecord, tables: Tables) -> list[SheetTable]:
    def over_the_years(title: str, rows: pl.DataFrame, form: str, axis: str) -> SheetTable:
        table = summary_table(title, rows, year="d", expected=form, low=form, high=form)
        return SheetTable(table, across=True, chart=SheetChart(["expected"], axis, band=["low", "high"]))

    need = all_ages_and_sexes(tables["summary"])
    need_title = f"People who need care, with {band_name(record)}"
    sheet_tables = [over_the_years(need_title, need, PEOPLE, "People who need care")]
    sheet_tables += area_sheets(record, tables) + subgroup_sheets(record, tables) + capacity_sheets(record, tables)
    sheet_tables += resource_sheets(tables) + cost_sheets(record, tables)
    by_age = tables["summary"].filter(pl.col("ages") != "all", sex="all", state="care")
    if len(by_age):
        by_age = by_age.with_columns(ages="aged " + pl.col("ages"))
        table = years_by_name("Expected to need care, by age", by_age, "ages", "expected", PEOPLE)
        sheet_tables.append(SheetTable(table, across=True))
    return sheet_tables + rule_sheets(record, tables)


def run_page(record: RunRecord, tables: Tables) -> ReportContent:
    pyramid = Figure("pyramid", "People who need care by age, sex and state", pyramid_chart(record, tables))
    how = "Nothing was simulated, so there is nothing to check: these figures are exact."
    if record.replicates:
        how = (
            f"Futures simulated: {record.replicates:,}, each from {record.lives:,} people, with the seed {record.seed}."
        )
    sections = [
        ReportSection("The first years", [_first_years_table(record, tables)]),
        _need_section(record, tables),
        *capacity_sections(record, tables),
        *resource_sections(record, tables),
        *area_sections(record, tables),
        *subgroup_sections(record, tables),
        ReportSection("Who they are", [pyramid]),
        _decomposition_section(tables),
        *cost_sections(record, tables),
        *rule_sections(record, tables),
        _variance_section(record, tables),
        *assumptions_and_sources(record, [how], PROJECTION_LIMITS),
        *check_section(record, tables),
    ]
    opening = run_opening(record, tables)
    sheet = _first_sheet(record, tables)
    return ReportContent("Projection of long-term care", opening, sections, sheet, _key_figures(record, tables))

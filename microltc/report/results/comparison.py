"""Several runs side by side."""

from collections.abc import Iterator

import polars as pl

from microltc.report import charts as c
from microltc.report.content import (
    Figure,
    ReportContent,
    ReportSection,
    SheetChart,
    SheetTable,
    assumptions_and_sources,
)
from microltc.report.results.run import PROJECTION_LIMITS
from microltc.report.results.run_charts import NEED_AXIS
from microltc.report.results.run_opening import need_estimate
from microltc.report.rounding import rough
from microltc.report.summaries import (
    CHANGE,
    MONEY,
    MONEY_CHANGE,
    PEOPLE,
    SummaryTable,
    Tables,
    all_ages_and_sexes,
    banded_table,
    every_tenth_year,
    percent_format,
    side_by_side,
    summary_table,
    years_by_name,
)
from microltc.report.wording import and_joined
from microltc.storage.records.projection import ComparisonRecord

_MOST_SETTINGS = 60
_MOST_NAMED_SETTINGS = 4
_DIFFERENCE_SPREAD = 0.1  # a band of this share either way keeps two or three digits


def comparison_opening(record: ComparisonRecord, tables: Tables) -> str:
    ends = all_ages_and_sexes(tables["comparison"]).filter(year=record.year).sort("expected", maintain_order=True)
    least, most = (f"{need_estimate(row).value} ({row['run']})" for row in ends[[0, -1]].rows(named=True))
    text = f"In {record.year}, the number expected to need care runs from {least} to {most}."
    if ends["expected"][-1] - ends["expected"][0] <= 1e-9 * ends["expected"][-1]:
        text = f"In {record.year}, every run expects about {need_estimate(ends.row(0, named=True)).value} to need care."
    if "comparison_cost_totals" in tables:
        text += _largest_cost_gap(record, tables["comparison_cost_totals"])
    settings = c.names_in(tables["differences"], "setting")
    if len(settings) > _MOST_NAMED_SETTINGS:
        return f"{text} The runs differ in {len(settings)} settings, which are listed below."
    return f"{text} The runs differ in {and_joined(settings)}." if settings else f"{text} Their scenarios are the same."


def _largest_cost_gap(record: ComparisonRecord, totals: pl.DataFrame) -> str:
    """A sentence, after a space, on the run whose cost is furthest from the first's; nothing if all cost the same."""
    differing = totals.filter(pl.col("difference") != 0)
    if differing.is_empty():
        return ""
    run, difference = differing.sort(pl.col("difference").abs()).select("run", "difference").row(-1)
    more = " ".join(filter(None, [rough(abs(difference)), record.currency, "more" if difference > 0 else "less"]))
    text = f" In present value, '{run}' costs {more} than '{totals['run'][0]}'"
    return f"{text}, which is the largest gap." if len(totals) > 2 else f"{text}."


def _against_first(title: str, rows: pl.DataFrame, form: str, change: str) -> SummaryTable:
    """A difference is exact, and better known than either figure, so it keeps digits of its own."""
    bands = banded_table(title, rows, year="", run="", expected=form, low=form, high=form)
    reach = _DIFFERENCE_SPREAD * pl.col("difference").abs()
    gaps = rows.select("difference", low=pl.col("difference") - reach, high=pl.col("difference") + reach)
    return side_by_side(bands, banded_table("", gaps, "difference", difference=change))


def _need_table(tables: Tables) -> SummaryTable:
    need = all_ages_and_sexes(tables["comparison"])
    title = f"People who need care, with the 95% band and the difference from {need['run'][0]}"
    return _against_first(title, every_tenth_year(need).sort("year", maintain_order=True), PEOPLE, CHANGE)


def _cost_tables(record: ComparisonRecord, tables: Tables) -> list[SummaryTable]:
    """A comparison saved in format 1 has no differences in cost."""
    if "comparison_cost_totals" not in tables:
        return []
    yearly = every_tenth_year(tables["comparison_costs"]).sort("year", maintain_order=True).cast({"year": pl.String})
    totals = tables["comparison_cost_totals"].with_columns(year=pl.lit("present value"))
    unit = f" in {record.currency}" if record.currency else ""
    title = f"Cost of each run's priced services{unit}, with the 95% band and the difference from {totals['run'][0]}"
    return [_against_first(title, pl.concat([yearly, totals], how="diagonal"), MONEY, MONEY_CHANGE)]


def _gdp_tables(tables: Tables) -> list[SummaryTable]:
    if "comparison_gdp" not in tables:
        return []
    shares = tables["comparison_gdp"]
    form = percent_format(shares["expected"])
    title = f"That cost in percent of GDP, with the 95% band and the difference from {shares['run'][0]}"
    rows = every_tenth_year(shares).sort("year", maintain_order=True)
    return [summary_table(title, rows, year="d", run="", expected=form, low=form, high=form, difference=f"+{form}")]


def _settings_tables(tables: Tables) -> list[SummaryTable]:
    rows = tables["differences"].head(_MOST_SETTINGS)
    return [summary_table("What is not the same in all", rows, setting="", run="", value="")] if len(rows) else []


def comparison_summary(record: ComparisonRecord, tables: Tables) -> Iterator[SummaryTable]:
    yield from (_need_table(tables), *_cost_tables(record, tables), *_gdp_tables(tables), *_settings_tables(tables))


def _by_year(title: str, rows: pl.DataFrame, form: str) -> SheetTable:
    table = years_by_name(title, rows, "run", "expected", form)
    return SheetTable(table, across=True, chart=SheetChart(table.header[1:], title))


def comparison_page(record: ComparisonRecord, tables: Tables) -> ReportContent:
    need = all_ages_and_sexes(tables["comparison"])
    spec = c.lines(need.rename({"expected": "people"}), c.steps(), NEED_AXIS, "run", c.ROUGH, band=True)
    figure = Figure("need", "Each run, with its 95% band", spec)
    sections = [ReportSection("People who need care", [figure, _need_table(tables)])]
    sheet = [_by_year("People expected to need care", need, PEOPLE)]
    if "comparison_costs" in tables:
        costs = tables["comparison_costs"]
        axis = c.amount("cost", "Cost in the year", zero=False)
        spec = c.lines(costs.rename({"expected": "cost"}), c.steps(), axis, "run", c.ROUGH, band=True)
        figure = Figure("costs", "The cost of each run's priced services, with its 95% band", spec)
        sections.append(ReportSection("What it costs", [figure, *_cost_tables(record, tables)]))
        sheet.append(_by_year("Expected cost of each run's priced services", costs, MONEY))
    if "comparison_gdp" in tables:
        shares = tables["comparison_gdp"]
        form = percent_format(shares["expected"])
        axis = c.amount("percent", "Percent of GDP", zero=False)
        spec = c.lines(shares.rename({"expected": "percent"}), c.steps(), axis, "run", form, band=True)
        figure = Figure("share_of_gdp", "The cost as a share of GDP, with its 95% band", spec)
        sections.append(ReportSection("As a share of GDP", [figure, *_gdp_tables(tables)]))
        sheet.append(_by_year("Expected cost in percent of GDP", shares, form))
    sections.append(ReportSection("How the runs differ", _settings_tables(tables) or ["Their scenarios are the same."]))
    sections += assumptions_and_sources(record, limits=PROJECTION_LIMITS)
    sheet += map(SheetTable, comparison_summary(record, tables))
    return ReportContent("Runs side by side", comparison_opening(record, tables), sections, sheet)

"""The totals of a run's Python rules."""

import polars as pl

from microltc.report.content import ReportSection, SheetTable
from microltc.report.results.run_doubt import band_name
from microltc.report.summaries import MONEY, SummaryTable, Tables, every_tenth_year, summary_table
from microltc.storage.records.projection import RunRecord


def _table(record: RunRecord, rows: pl.DataFrame) -> SummaryTable:
    title = f"The rule {rows['rule'][0]}: {rows['column'][0]}, added up over the population"
    if rows["low"].has_nulls():
        return summary_table(title, rows, year="d", mean=MONEY)
    return summary_table(f"{title}, with {band_name(record)}", rows, year="d", mean=MONEY, low=MONEY, high=MONEY)


def _by_total(tables: Tables) -> list[pl.DataFrame]:
    return tables["rules"].partition_by("rule", "column") if "rules" in tables else []


def rule_sections(record: RunRecord, tables: Tables) -> list[ReportSection]:
    shown = [_table(record, every_tenth_year(rows)) for rows in _by_total(tables)]
    if not shown:
        return []
    text = "These come from rules that the author of this run wrote. The check covers the lives, but not those rules."
    return [ReportSection("Rules of your own", [text, *shown])]


def rule_sheets(record: RunRecord, tables: Tables) -> list[SheetTable]:
    return [SheetTable(_table(record, rows), across=True) for rows in _by_total(tables)]

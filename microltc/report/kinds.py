"""Which summary tables and which page each kind of result has."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from microltc.report.content import ReportContent, ReportSection, assumptions_and_sources, check_section
from microltc.report.results.backtest import backtest_page, backtest_summary
from microltc.report.results.calibration import calibration_page, calibration_summary
from microltc.report.results.comparison import comparison_page, comparison_summary
from microltc.report.results.demography import (
    estimate_summary,
    expectancy_summary,
    inspect_summary,
    life_table_summary,
    population_summary,
    standardise_summary,
    sullivan_summary,
)
from microltc.report.results.experience import experience_page, experience_summary
from microltc.report.results.lee_carter import lee_carter_page, lee_carter_summary
from microltc.report.results.price import lifetime_summary, price_page, price_summary
from microltc.report.results.run import run_page, run_summary
from microltc.report.results.run_opening import run_opening
from microltc.report.results.stress import stress_page, stress_summary
from microltc.report.results.transitions import transitions_page, transitions_summary
from microltc.report.results.verification import verification_page, verification_summary
from microltc.report.summaries import SummaryTable, Tables
from microltc.storage.records.common import Record


@dataclass(frozen=True)
class View:
    """Each function takes the kind's own class of record."""

    summary: Callable[[Any, Tables], Iterator[SummaryTable]]
    page: Callable[[Any, Tables], ReportContent] | None = None
    opening: Callable[[Any, Tables], str] | None = None  # the page's headline, where drawing the rest takes long


VIEWS = {
    "run": View(run_summary, run_page, run_opening),
    "stress": View(stress_summary, stress_page),
    "price": View(price_summary, price_page),
    "lifetime": View(lifetime_summary),
    "calibrate": View(calibration_summary, calibration_page),
    "experience": View(experience_summary, experience_page),
    "backtest": View(backtest_summary, backtest_page),
    "lee-carter": View(lee_carter_summary, lee_carter_page),
    "compare": View(comparison_summary, comparison_page),
    "transitions": View(transitions_summary, transitions_page),
    "verify": View(verification_summary, verification_page),
    "expectancy": View(expectancy_summary),
    "sullivan": View(sullivan_summary),
    "life-table": View(life_table_summary),
    "population": View(population_summary),
    "estimate": View(estimate_summary),
    "standardise": View(standardise_summary),
    "inspect": View(inspect_summary),
}


def summary_tables(record: Record, tables: Tables) -> list[SummaryTable]:
    return list(VIEWS[record.kind].summary(record, tables))


def has_page(record: Record) -> bool:
    """Whether saving this kind of result writes report.html."""
    return VIEWS[record.kind].page is not None


def headline(record: Record, tables: Tables) -> str:
    opening = VIEWS[record.kind].opening
    return opening(record, tables) if opening else report_content(record, tables).headline


def report_content(record: Record, tables: Tables) -> ReportContent:
    """The kind's own page, or else its summary tables and notes."""
    if page := VIEWS[record.kind].page:
        return page(record, tables)
    results = ReportSection("Results", summary_tables(record, tables))
    sections = [results, *check_section(record, tables), *assumptions_and_sources(record)]
    return ReportContent(record.kind.replace("-", " "), "", sections)

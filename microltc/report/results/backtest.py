"""A back-test: its bands against what happened."""

import math
from collections.abc import Iterator

import polars as pl

from microltc.report import charts as c
from microltc.report.content import Figure, ReportContent, ReportSection, assumptions_and_sources, check_section
from microltc.report.summaries import PEOPLE, SummaryTable, Tables, summary_table
from microltc.storage.records.backtest import BacktestRecord

_MAX_FANS = 4


def backtest_summary(record: BacktestRecord, tables: Tables) -> Iterator[SummaryTable]:
    scores = tables["backtest_scores"].with_columns(pl.col("years_ahead").cast(pl.String).fill_null("all"))
    title = f"{record.name}: the 95% band against what followed, for people in care at ages {record.ages}"
    shares = dict.fromkeys(("half_width", "interval_score", "error", "constant_prevalence_error"), ".1%")
    yield summary_table(title, scores, years_ahead="", outcomes="d", coverage=".0%", **shares)


def _fans(tables: Tables) -> c.Spec:
    """Each fan opens from the number observed at its origin."""
    outcomes = tables["backtest"]
    observed = tables["backtest_series"].select("year", people="observed").drop_nulls()
    origins = outcomes["origin"].unique().sort()
    origins = origins.gather_every(math.ceil(len(origins) / _MAX_FANS))
    starts = observed.select(origin="year", year="year", people="people", low="people", high="people")
    fans = pl.concat([starts, outcomes.rename({"expected": "people"}).select(starts.columns)])
    fans = fans.filter(pl.col("origin").is_in(origins.implode())).with_columns(origin=pl.format("From {}", "origin"))
    x = c.steps()
    y = c.amount("people", "People who need care", zero=False)
    spec = c.lines(fans, x, y, "origin", PEOPLE, band=True)
    style = {"size": 45, "opacity": 1, "color": c.INK}
    spec["layer"].append(c.layer("circle", style, observed, x=x, y=y, tooltip=c.tips(year="d", people=PEOPLE)))
    return spec


def backtest_opening(record: BacktestRecord, tables: Tables) -> str:
    outcomes = tables["backtest"]
    overall = tables["backtest_scores"].row(-1, named=True)
    origins = sorted(set(outcomes["origin"]))
    when = f"each of {len(origins)} past years, {origins[0]} to {origins[-1]}" if len(origins) > 1 else origins[0]
    too_high = int((outcomes["expected"] > outcomes["observed"]).sum())
    too_low = len(outcomes) - too_high
    side = "high" if too_high >= too_low else "low"
    times = max(too_high, too_low)
    return (
        f"The number in care at ages {record.ages} was projected from {when}, and set against what followed. "
        f"The 95% band held {outcomes['covered'].sum()} of {len(outcomes)} later figures, and on average it reached "
        f"{overall['half_width']:.0%} to either side. The central projection was off by {overall['error']:.1%} on "
        f"average, and too {side} in {times} of {len(outcomes)}. Simply holding prevalence constant would have been "
        f"off by {overall['constant_prevalence_error']:.1%}."
    )


def backtest_page(record: BacktestRecord, tables: Tables) -> ReportContent:
    headline = backtest_opening(record, tables)
    figure = Figure(
        "fans", "Dots are what happened; each fan is the projection from one past year, with its band", _fans(tables)
    )
    meaning = (
        "Coverage is the share of outcomes that the band held. "
        "Widths and errors are shares of the observed number. The interval score is the band's width plus 40 times "
        "any distance by which it missed, so lower is better, and a band cannot gain by being wide."
    )
    sections = [
        ReportSection("Against what happened", [figure]),
        ReportSection("By years ahead", [*backtest_summary(record, tables), meaning]),
    ]
    return ReportContent(
        "Back-test", headline, sections + assumptions_and_sources(record) + check_section(record, tables)
    )

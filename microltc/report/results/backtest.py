"""A back-test: its bands against what happened."""

import math
from collections.abc import Iterator

import polars as pl

from microltc.report import charts as c
from microltc.report.content import (
    Figure,
    ReportContent,
    ReportSection,
    SortableTable,
    assumptions_and_sources,
    check_section,
)
from microltc.report.results.area_charts import area_choice
from microltc.report.summaries import PEOPLE, SummaryTable, Tables, first_rows, summary_table
from microltc.storage.records.backtest import BacktestRecord

_MAX_FANS = 4
_MOST_IN_A_SUMMARY = 15
_FANS_CAPTION = "Dots are what happened; each fan is the projection from one past year, with its band"
_SHARES_OF_OBSERVED = ("half_width", "interval_score", "error", "constant_prevalence_error")
_SCORES = {"outcomes": "d", "coverage": ".0%"} | dict.fromkeys(_SHARES_OF_OBSERVED, ".1%")


def _by_years_ahead(title: str, scores: pl.DataFrame) -> SummaryTable:
    scores = scores.with_columns(pl.col("years_ahead").cast(pl.String).fill_null("all"))
    return summary_table(title, scores, years_ahead="", **_SCORES)


def _total_scores(record: BacktestRecord, tables: Tables) -> SummaryTable:
    whom = "people in care in all the areas together," if record.areas else "people in care"
    title = f"{record.name}: the 95% band against what followed, for {whom} at ages {record.ages}"
    return _by_years_ahead(title, tables["backtest_scores"])


def _areas_by_years_ahead(tables: Tables) -> SummaryTable:
    return _by_years_ahead("The areas' own bands, by years ahead", tables["area_backtest_overall"])


def _scores_by_area(tables: Tables) -> pl.DataFrame:
    """Return each area's scores over all its outcomes, with the worst coverage first."""
    scores = tables["area_backtest_scores"].filter(pl.col("years_ahead").is_null())
    return scores.sort("coverage", maintain_order=True)


def _area_table(tables: Tables) -> SummaryTable:
    return summary_table("Each area, over all years ahead", _scores_by_area(tables), area="", **_SCORES)


def backtest_summary(record: BacktestRecord, tables: Tables) -> Iterator[SummaryTable]:
    yield _total_scores(record, tables)
    if not record.areas:
        return
    yield _areas_by_years_ahead(tables)
    table = _area_table(tables)
    if record.areas > _MOST_IN_A_SUMMARY:
        title = f"The {_MOST_IN_A_SUMMARY} of {record.areas:,} areas that held least; area_backtest_scores has them all"
        table = first_rows(table, title, _MOST_IN_A_SUMMARY)
    yield table


def _fans(outcomes: pl.DataFrame, series: pl.DataFrame, *keys: str) -> c.Spec:
    """Each fan opens from the number observed at its origin. `keys` are further columns that the chart keeps."""
    observed = series.select(*keys, "year", people="observed").drop_nulls()
    origins = outcomes["origin"].unique().sort()
    origins = origins.gather_every(math.ceil(len(origins) / _MAX_FANS))
    starts = observed.select(*keys, origin="year", year="year", people="people", low="people", high="people")
    fans = pl.concat([starts, outcomes.rename({"expected": "people"}).select(starts.columns)])
    fans = fans.filter(pl.col("origin").is_in(origins.implode())).with_columns(origin=pl.format("From {}", "origin"))
    x = c.steps()
    y = c.amount("people", "People who need care", zero=False)
    spec = c.lines(fans, x, y, "origin", PEOPLE, band=True)
    style = {"size": 45, "opacity": 1, "color": c.INK}
    spec["layer"].append(c.layer("circle", style, observed, x=x, y=y, tooltip=c.tips(year="d", people=PEOPLE)))
    return spec


def _one_area_fans(tables: Tables, names: pl.Series) -> c.Spec:
    index = pl.col("area").replace_strict(names, range(len(names)))
    outcomes = tables["area_backtest"].with_columns(index=index)
    series = tables["area_backtest_series"].with_columns(index=index)
    spec = _fans(outcomes, series, "index")
    for layer in spec["layer"]:
        layer["transform"] = [{"filter": "datum.index == chosen"}]
    return spec | {"params": [area_choice(names)]}


def _area_sections(tables: Tables) -> list[ReportSection]:
    scores = _scores_by_area(tables)
    readings = [
        f"In {area} the band held {round(coverage * outcomes)} of {outcomes} later figures."
        for area, coverage, outcomes in scores.select("area", "coverage", "outcomes").rows()
    ]
    figure = Figure("area", _FANS_CAPTION, _one_area_fans(tables, scores["area"]), readings)
    return [
        ReportSection("The areas", [SortableTable(_area_table(tables), chooses="area"), _areas_by_years_ahead(tables)]),
        ReportSection("One area", [figure]),
    ]


def _areas_sentence(record: BacktestRecord, tables: Tables) -> str:
    covered = tables["area_backtest"]["covered"]
    overall = tables["area_backtest_overall"].row(-1, named=True)
    if record.areas == 1:
        return "Those figures are of one area."
    return (
        f"Those figures are for the total of {record.areas:,} areas. The areas' own bands held {covered.sum():,} of "
        f"{len(covered):,}, and reached {overall['half_width']:.0%} to either side."
    )


def backtest_opening(record: BacktestRecord, tables: Tables) -> str:
    outcomes = tables["backtest"]
    overall = tables["backtest_scores"].row(-1, named=True)
    origins = sorted(set(outcomes["origin"]))
    when = f"each of {len(origins)} past years, {origins[0]} to {origins[-1]}" if len(origins) > 1 else origins[0]
    too_high = int((outcomes["expected"] > outcomes["observed"]).sum())
    too_low = len(outcomes) - too_high
    side = "high" if too_high >= too_low else "low"
    times = max(too_high, too_low)
    opening = (
        f"The number in care at ages {record.ages} was projected from {when}, and set against what followed. "
        f"The 95% band held {outcomes['covered'].sum()} of {len(outcomes)} later figures, and on average it reached "
        f"{overall['half_width']:.0%} to either side. The central projection was off by {overall['error']:.1%} on "
        f"average, and too {side} in {times} of {len(outcomes)}. Simply holding prevalence constant would have been "
        f"off by {overall['constant_prevalence_error']:.1%}."
    )
    return f"{opening} {_areas_sentence(record, tables)}" if record.areas else opening


def backtest_page(record: BacktestRecord, tables: Tables) -> ReportContent:
    headline = backtest_opening(record, tables)
    figure = Figure("fans", _FANS_CAPTION, _fans(tables["backtest"], tables["backtest_series"]))
    meaning = (
        "Coverage is the share of outcomes that the band held. "
        "Widths and errors are shares of the observed number. The interval score is the band's width plus 40 times "
        "any distance by which it missed, so lower is better, and a band cannot gain by being wide."
    )
    sections = [
        ReportSection("Against what happened", [figure]),
        ReportSection("By years ahead", [_total_scores(record, tables), meaning]),
    ]
    if record.areas:
        sections += _area_sections(tables)
    return ReportContent(
        "Back-test", headline, sections + assumptions_and_sources(record) + check_section(record, tables)
    )

"""A fit to a panel of visits: its rates, hazard ratios and years ahead, and observed against fitted."""

import math
from collections.abc import Iterator, Mapping

import polars as pl

from microltc.report import charts as c
from microltc.report.content import Figure, ReportContent, ReportSection, assumptions_and_sources
from microltc.report.results.experience import grouped_sections
from microltc.report.summaries import SummaryTable, Tables, summary_table
from microltc.storage.records.calibration import CalibrationRecord, VisitsSummary

_LIMITS = ("standard_error", "low", "high")
_MOST_AGES = 3
_CENSORING = (
    "The model takes each move to depend on the present state and the covariates alone, and the end of a history to "
    "say nothing more of a person's health. Moves that are not yet reported make the latest rates too low."
)
_MARKOV = (
    "The model takes each move to depend on the present state and the covariates alone, and the times of visits and "
    "of dropping out to say nothing more of a person's health. The errors do not cover those assumptions."
)


def _at(values: Mapping[str, str | float]) -> str:
    pairs = (f"{name} = {value if isinstance(value, str) else format(value, 'g')}" for name, value in values.items())
    return f", at {', '.join(pairs)}" if values else ""


def _rates(record: CalibrationRecord, visits: VisitsSummary, tables: Tables) -> SummaryTable:
    title = f"{record.name}: yearly rates with 95% limits{_at(visits.reference)}"
    rows = tables["rates"].filter(term="rate").rename({"estimate": "rate"})
    return summary_table(title, rows, **{"from": "", "to": ""}, **dict.fromkeys(("rate", *_LIMITS), "#.4g"))


def _hazard_ratios(tables: Tables) -> pl.DataFrame:
    return tables["rates"].filter(pl.col("term") != "rate").drop_nulls("estimate").rename({"estimate": "hazard_ratio"})


def _hazard_ratio_table(ratios: pl.DataFrame) -> SummaryTable:
    title = "Hazard ratios with 95% limits; for a number, such as age, they are for one more unit of it"
    rows = pl.concat(ratios.partition_by("term"))
    forms = dict.fromkeys(("hazard_ratio", "low", "high"), "#.4g")
    return summary_table(title, rows, term="", **{"from": "", "to": ""}, **forms)


def _years_ahead(record: CalibrationRecord, visits: VisitsSummary, tables: Tables) -> SummaryTable:
    rows = tables["years_ahead"].filter(pl.col("from") == record.states[0], pl.col("state") != "care")
    ages = rows["age"].drop_nulls().unique().sort().to_list()
    if ages:
        stride = math.ceil(len(ages) / _MOST_AGES)
        rows = rows.filter(pl.col("age").is_in(ages[::stride]))
    span = f"In the next {visits.horizon} years, those" if visits.horizon else "Years ahead"
    title = f"{span} in each state, for a person who is now {record.states[0]}{_at(visits.held)}"
    return summary_table(title, rows, sex="", age="d", state="", **dict.fromkeys(("years", *_LIMITS), ".2f"))


def visits_summary(record: CalibrationRecord, visits: VisitsSummary, tables: Tables) -> Iterator[SummaryTable]:
    yield _rates(record, visits, tables)
    ratios = _hazard_ratios(tables)
    if len(ratios):
        yield _hazard_ratio_table(ratios)
    yield _years_ahead(record, visits, tables)


def _against_time(rows: pl.DataFrame, title: str, count: str, hue: c.Spec | None = None) -> c.Spec:
    x = c.amount("time", "Years since the first visit")
    y = c.amount("fitted", title, "%", scale={"domain": [0, 1]})
    colour = hue or {"value": c.BLUE}
    tooltips = c.tips(time="~r", **({"state": ""} if hue else {}), observed=".1%", fitted=".1%", **{count: ",d"})
    dots = c.layer(
        "circle", {"size": 60, "opacity": 1}, x=x, y=y | {"field": "observed"}, color=colour, tooltip=tooltips
    )
    return c.chart(rows, c.layer("line", {"strokeWidth": 1.8}, x=x, y=y, color=colour), dots)


def _hazard_ratio_chart(rows: pl.DataFrame) -> c.Spec:
    rows = rows.with_columns(move=pl.format("{} to {}", "from", "to"))
    x = {"field": "hazard_ratio", "type": "quantitative", "title": "Hazard ratio", "axis": {"tickCount": 6}}
    x |= {"scale": {"type": "log", "nice": False, "padding": 12}}
    y = {"field": "move", "type": "nominal", "title": None, "sort": c.names_in(rows, "move")}
    tooltips = c.tips(move="", hazard_ratio=".4r", low=".4r", high=".4r")
    return c.chart(
        rows,
        c.layer("rule", {"color": "#aab4bb"}, pl.DataFrame({"hazard_ratio": [1.0]}), x=x),
        c.layer("rule", {"color": c.BLUE, "strokeWidth": 2}, x=x | {"field": "low"}, x2={"field": "high"}, y=y),
        c.layer("circle", {"color": c.BLUE, "size": 70, "opacity": 1}, x=x, y=y, tooltip=tooltips),
        height=26 * len(rows),
    )


def _agreement(record: CalibrationRecord, visits: VisitsSummary, tables: Tables) -> ReportSection:
    hue = c.colour("state", record.states, ordered=len(record.states) > 4)
    survival_caption = "Survival: dots are Kaplan and Meier's estimate, and the line is fitted."
    if visits.deaths != "exact":
        survival_caption += " Deaths are drawn when they were reported, so between waves the dots lie too high."
    agreement = [
        Figure(
            "prevalence",
            "Prevalence among the living: dots are observed, and lines are fitted from each person's first state",
            _against_time(tables["fit"], "Share of those seen", "visits", hue),
        ),
        Figure("survival", survival_caption, _against_time(tables["survival"], "Share alive", "at_risk")),
    ]
    return ReportSection("Observed against fitted", agreement)


def visits_page(record: CalibrationRecord, visits: VisitsSummary, tables: Tables) -> ReportContent:
    is_exact = record.events == "exact"
    sections = [] if is_exact else [_agreement(record, visits, tables)]
    sections.append(ReportSection("Rates", [_rates(record, visits, tables)]))
    ratios = _hazard_ratios(tables)
    if len(ratios):
        figures = [
            Figure(f"hazard ratio {term}", f"Hazard ratios for {term}, with 95% limits", _hazard_ratio_chart(rows))
            for (term,), rows in ratios.drop_nulls("low").group_by("term", maintain_order=True)
        ]
        sections.append(ReportSection("Hazard ratios", [*figures, _hazard_ratio_table(ratios)]))
    sections.append(ReportSection("Years ahead", [_years_ahead(record, visits, tables)]))
    what = f"records of {visits.people:,} people" if visits.people else "rows of events and exposure"
    headline = f"The rates are fitted to {visits.rows:,} {what}. {record.verdict}"
    if is_exact:
        about = assumptions_and_sources(record, limits=[_CENSORING])
        return ReportContent("A fit to events", headline, sections + grouped_sections(tables) + about)
    return ReportContent("A fit to visits", headline, sections + assumptions_and_sources(record, limits=[_MARKOV]))

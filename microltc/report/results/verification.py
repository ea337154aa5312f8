"""The verification of a scenario."""

from collections.abc import Iterator

import numpy as np
import polars as pl

from microltc.report import charts as c
from microltc.report.content import Figure, ReportContent, ReportSection, assumptions_and_sources
from microltc.report.summaries import SummaryTable, Tables, summary_table
from microltc.storage.records.verification import VerificationRecord

_OUTCOMES = ("holds", "breaks")
_STRIPS = 100
_TINTS = ["#b9dff5", "#f2b48a"]  # light enough for figures to be read on them


def _regions(cases: pl.DataFrame) -> pl.DataFrame:
    """Thin strips in which the claim holds or breaks, by interpolating its margin between the grid's cases."""
    xs, column = np.unique(cases["x"].to_numpy(), return_inverse=True)
    ys, row = np.unique(cases["y"].to_numpy(), return_inverse=True)
    margins = np.full((len(ys), len(xs)), np.nan)  # a case with invalid probabilities has none
    margins[row, column] = np.where(cases["held"], cases["margin"].clip(0), cases["margin"])
    across = np.linspace(xs[0], xs[-1], _STRIPS + 1)
    up = np.linspace(ys[0], ys[-1], _STRIPS + 1)
    at_columns = np.array([np.interp((up[1:] + up[:-1]) / 2, ys, at_one_x) for at_one_x in margins.T]).T
    strips = []
    for bottom, top, known in zip(up[:-1], up[1:], at_columns, strict=True):
        fine = np.interp((across[1:] + across[:-1]) / 2, xs, known)
        outcomes = np.where(np.isnan(fine), -1, fine < 0)
        firsts = np.flatnonzero(np.diff(outcomes, prepend=-2))
        for first, end in zip(firsts, [*firsts[1:], _STRIPS], strict=True):
            if outcomes[first] >= 0:
                strips.append((across[first], across[end], bottom, top, _OUTCOMES[outcomes[first]]))
    return pl.DataFrame(strips, schema=["x", "x_to", "y", "y_to", "outcome"], orient="row")


def _map(rows: pl.DataFrame, is_change: bool) -> c.Spec:
    """Each case that was tried, with its figure. A ring marks the counterexample or the nearest miss."""
    rows = rows.with_columns(outcome=pl.when("held").then(pl.lit(_OUTCOMES[0])).otherwise(pl.lit(_OUTCOMES[1])))
    first, second = rows.select("x_input", "y_input").row(0)
    rows = rows.select("x", "y", "value", "margin", "held", "outcome", "is_finding")
    cases = rows.filter(~pl.col("is_finding"))
    marked = rows.filter("is_finding")
    ring = {"size": 170, "color": c.INK, "strokeWidth": 2.5}

    def axis(field: str, title: str) -> c.Spec:
        ticks = {"values": cases[field].unique().sort().to_list(), "format": ".3~g", "grid": False}
        scale = {"zero": False, "nice": False, "padding": 24}
        return {"field": field, "type": "quantitative", "title": title, "axis": ticks, "scale": scale}

    x = axis("x", first)
    tooltips = c.tips(outcome="", x=".5~g", value=",.6~r")
    if second is None:
        hue = c.colour("outcome", _OUTCOMES, [c.SKY, c.RED])
        y = c.amount("value", "The measure's change" if is_change else "The measure", zero=False)
        dots = c.layer("circle", {"size": 70, "opacity": 1}, x=x, y=y, fill=hue, tooltip=tooltips)
        line = c.layer("line", {"color": c.INK, "strokeWidth": 1}, x=x, y=y)
        return c.chart(cases, line, dots, c.layer("point", ring, marked, x=x, y=y))
    hue = c.colour("outcome", _OUTCOMES, _TINTS)
    y = axis("y", second)
    tooltips += c.tips(y=".5~g")
    edges = {"x": x, "x2": {"field": "x_to"}, "y": y, "y2": {"field": "y_to"}}
    layers = [
        c.layer("rect", {"strokeWidth": 1}, _regions(cases), **edges, fill=hue, stroke=hue | {"legend": None}),
        c.layer("circle", {"size": 18, "color": c.INK, "opacity": 1}, x=x, y=y, tooltip=tooltips),
    ]
    if cases["x"].n_unique() <= 9:
        large = cases.select(pl.col("value").abs().max() >= 1e5).item()
        text = {"field": "value", "type": "quantitative", "format": ".3~s" if large else ",.4~r"}
        layers.append(
            c.layer("text", {"fontSize": 11, "color": c.INK, "dy": -12}, x=x, y=y, text=text, tooltip=tooltips)
        )
    layers.append(c.layer("point", ring, marked, x=x, y=y, tooltip=tooltips))
    return c.chart(cases, *layers, height=340)


def _claim_section(number: int, finding: dict[str, str], tables: Tables) -> ReportSection:
    elements: list[str | Figure] = [finding["finding"]]
    if finding["counterexample"]:
        elements.append(f"The scenario {finding['counterexample']} shows it.")
    rows = tables["verify_map"].filter(property=finding["property"]) if "verify_map" in tables else pl.DataFrame()
    if len(rows):
        is_change = finding["kind"].endswith("_with")
        others = rows["others"][0]
        shown = "the change in the measure" if is_change else "the measure"
        caption = f"Where it holds and where it breaks, with {shown} in each case"
        if others:
            caption += f", {others}" if others.startswith("if ") else ", and the other inputs central"
        if is_change:
            caption += ". The input rises by a tenth of its range; the cases at its top show the rise over all of it"
        if rows["y_input"][0]:
            caption += ". Between the cases, the shading is interpolated"
        if rows["is_finding"].any():
            caption += f". The ring marks the {'nearest miss' if finding['held'] else 'counterexample'}"
        elements.append(Figure(f"map_{number}", caption, _map(rows, is_change)))
    return ReportSection(finding["property"], elements)


def verification_page(record: VerificationRecord, tables: Tables) -> ReportContent:
    properties = tables["verify"]
    findings = properties.filter((pl.col("kind") != "invariant") | ~pl.col("held"))
    sections = [_claim_section(number, row, tables) for number, row in enumerate(findings.rows(named=True), start=1)]
    tried: list[str | SummaryTable] = [_properties(record, tables), _ranges(tables)]
    if properties["held"].all():  # a failure heads the page
        tried.append(record.verdict or "")
    sections.append(ReportSection("What was tried", list(tried)))
    held = properties["held"].sum()
    headline = f"{held} of {len(properties)} properties held in every case that was tried."
    return ReportContent("Verification", headline, sections + assumptions_and_sources(record))


def _properties(record: VerificationRecord, tables: Tables) -> SummaryTable:
    outcome = pl.col("held").replace_strict(
        {True: "held", False: "FAILED"}, default="not tried", return_dtype=pl.String
    )
    rows = tables["verify"].with_columns(outcome=outcome)
    return summary_table(f"{record.name}: each property", rows, property="", cases=",d", outcome="")


def _ranges(tables: Tables) -> SummaryTable:
    title = "The inputs that were varied; a bare name is a factor"
    return summary_table(title, tables["verify_ranges"], input="", low=".6g", central=".6g", high=".6g")


def verification_summary(record: VerificationRecord, tables: Tables) -> Iterator[SummaryTable]:
    yield _ranges(tables)
    yield _properties(record, tables)
    findings = tables["verify"].filter((pl.col("kind") != "invariant") | ~pl.col("held"))
    if len(findings):
        yield summary_table("What was found", findings, property="", finding="")

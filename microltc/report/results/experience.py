"""Actual against expected moves: by move, and by sex, age, duration and year."""

from collections.abc import Iterator

import polars as pl

from microltc.report import charts as c
from microltc.report.content import Figure, ReportContent, ReportSection, SortableTable, assumptions_and_sources
from microltc.report.summaries import SummaryTable, Tables, summary_table
from microltc.storage.records.calibration import ExperienceRecord

# For each way of dividing the moves: its column of labels, and the title of its axis.
_GROUPINGS = {
    "sex": ("sex", "Sex"),
    "age": ("ages", "Age"),
    "duration": ("durations", "Years in the state"),
    "year": ("year", "Year"),
}
_FORMATS = {"exposure": ",.1f", "actual": ",.0f", "expected": ",.1f", "ratio": ".2f", "low": ".2f", "high": ".2f"}
_MOST_MOVES = 4  # that one chart shows side by side
_FEWEST_EXPECTED = 5  # fewer give limits so wide that they would flatten a chart
_MOVE = pl.format("{} to {}", "from", "to")


def ratio_table(title: str, rows: pl.DataFrame, *labels: str) -> SummaryTable:
    """Return the figures of one of the tables of experience, with these columns of `labels`."""
    return summary_table(title, rows, **dict.fromkeys(("from", "to", *labels), ""), **_FORMATS)


def experience_summary(record: ExperienceRecord, tables: Tables) -> Iterator[SummaryTable]:
    yield ratio_table(
        f"{record.table} against {record.name}: actual over expected, with 95% limits", tables["experience"]
    )


def _reference(**axis: c.Spec) -> c.Spec:
    return c.layer("rule", {"color": "#7b8890"}, pl.DataFrame({"ratio": [1.0]}), **axis)


def _by_move_chart(rows: pl.DataFrame) -> c.Spec:
    rows = rows.with_columns(move=_MOVE)
    x = c.amount("ratio", "Actual over expected", "~r", scale={"zero": False, "padding": 12})
    y = {"field": "move", "type": "nominal", "title": None, "sort": c.names_in(rows, "move")}
    return c.chart(
        rows,
        _reference(x=x),
        c.layer("rule", {"color": c.BLUE, "strokeWidth": 2}, x=x | {"field": "low"}, x2={"field": "high"}, y=y),
        c.layer("circle", {"color": c.BLUE, "size": 70, "opacity": 1}, x=x, y=y, tooltip=c.tips(move="", **_FORMATS)),
        height=30 * len(rows),
    )


def _by_group_chart(rows: pl.DataFrame, label: str, title: str, moves: list[str], groups: list[str]) -> c.Spec:
    x = {"field": label, "type": "ordinal", "title": title, "axis": {"labelAngle": 0, "labelOverlap": True}}
    x["scale"] = {"domain": [group for group in groups if group in rows[label]], "paddingInner": 0.4}
    y = c.amount("ratio", "Actual over expected", "~r", zero=False)
    shared: c.Spec = {
        "x": x,
        "xOffset": {"field": "move", "scale": {"domain": moves}},
        "color": c.colour("move", moves),
    }
    tooltips = c.tips(move="", **{label: ""}, **_FORMATS)
    return c.chart(
        rows,
        _reference(y=y),
        c.layer("rule", {"strokeWidth": 2}, y=y | {"field": "low"}, y2={"field": "high"}, **shared),
        c.layer("circle", {"size": 60, "opacity": 1}, y=y, tooltip=tooltips, **shared),
    )


def _in_order(rows: pl.DataFrame, label: str) -> list[str]:
    """Return the labels in the order of their numbers, with months before years."""
    number = pl.col(label).str.extract(r"(\d+)").cast(pl.Int64)
    months = pl.when(pl.col(label).str.contains("months")).then(number).otherwise(12 * number)
    return c.names_in(rows.sort(months, maintain_order=True), label)


def grouped_sections(tables: Tables) -> list[ReportSection]:
    """Return a section for each way in which the moves are divided."""
    commonest = tables["experience"].sort("expected", descending=True, maintain_order=True).head(_MOST_MOVES)
    moves = tables["experience"].join(commonest, ["from", "to"], "semi").select(_MOVE).to_series().to_list()
    sections = []
    for name, (label, title) in _GROUPINGS.items():
        if f"experience_by_{name}" not in tables:
            continue
        rows = tables[f"experience_by_{name}"].with_columns(pl.col(label).cast(pl.String), move=_MOVE)
        table = SortableTable(ratio_table(f"Actual over expected by {name}, with 95% limits", rows, label))
        drawn = rows.filter(pl.col("move").is_in(moves), pl.col("expected") >= _FEWEST_EXPECTED)
        figures = []
        if len(drawn):
            which = "" if len(moves) == len(tables["experience"]) else "for the commonest moves, "
            caption = f"By {name}, with 95% limits, {which}wherever {_FEWEST_EXPECTED} or more are expected"
            chart = _by_group_chart(drawn, label, title, moves, _in_order(rows, label))
            figures.append(Figure(f"experience by {name}", caption, chart))
        sections.append(ReportSection(f"Actual against expected, by {name}", [*figures, table]))
    return sections


def experience_page(record: ExperienceRecord, tables: Tables) -> ReportContent:
    by_move = tables["experience"]
    drawn = by_move.filter(pl.col("expected") >= 1)
    figures = []
    if len(drawn):
        figures.append(
            Figure("experience", "Each move that is expected at all often, with 95% limits", _by_move_chart(drawn))
        )
    sections = [ReportSection("By move", [*figures, *experience_summary(record, tables)]), *grouped_sections(tables)]
    whose = f"The {record.people:,} people in {record.table} made" if record.people else f"{record.table} counts"
    headline = (
        f"{whose} {by_move['actual'].sum():,.0f} moves, where the model expects {by_move['expected'].sum():,.0f}. "
        f"{record.verdict}"
    )
    return ReportContent("Experience", headline, sections + assumptions_and_sources(record))

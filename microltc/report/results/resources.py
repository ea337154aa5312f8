"""The need for staff, carers and other resources, against their supply."""

from collections.abc import Iterator

import polars as pl

from microltc.report import charts as c
from microltc.report.content import Element, Figure, KeyFigure, ReportSection, SheetChart, SheetTable, SortableTable
from microltc.report.results.run_doubt import band_name, is_chance_alone
from microltc.report.results.run_opening import leading_estimate
from microltc.report.rounding import WIDTH_FOR_THREE_DIGITS, chance_in_words, precision, rough
from microltc.report.summaries import (
    CHANCE,
    PEOPLE,
    SummaryTable,
    Tables,
    banded_table,
    every_tenth_year,
    headed,
    in_last_year,
    side_by_side,
    summary_table,
)
from microltc.storage.records.projection import RunRecord

_MOST_KEY_FIGURES = 3
_FIRST_YEAR_SHORT = pl.col("year").filter(pl.col("chance_short") > 0.5).min()


def _by_resource(tables: Tables) -> list[pl.DataFrame]:
    return tables["resources"].partition_by("resource") if "resources" in tables else []


def _has_supply(rows: pl.DataFrame) -> bool:
    return rows["supply"].count() > 0


def _when_short(rows: pl.DataFrame) -> str:
    year = rows.select(_FIRST_YEAR_SHORT).item()
    if year is None:
        return "likely to be enough in every year"
    return f"likely to be short already in {year}" if year == rows["year"][0] else f"first likely to be short in {year}"


def shortfall_columns(rows: pl.DataFrame) -> SummaryTable:
    """Supply keeps three digits. A shortfall is far smaller than the need, so it keeps two digits of its own."""
    supply = rows.select(expected="supply", low=0, high=WIDTH_FOR_THREE_DIGITS * pl.col("supply"))
    shortfall = rows.select(expected="expected_shortfall", low=0, high=2 * pl.col("expected_shortfall"))
    table = side_by_side(
        banded_table("", supply, expected=PEOPLE),
        banded_table("", shortfall, expected=PEOPLE),
        summary_table("", rows, chance_short=CHANCE),
    )
    return headed(table, "supply", "expected shortfall", "chance of too few")


def _need_and_supply(title: str, rows: pl.DataFrame, label: str) -> SummaryTable:
    need = banded_table(title, rows, **{label: ""}, expected=PEOPLE, low=PEOPLE, high=PEOPLE)
    need = headed(need, label, "need", "low", "high")
    return side_by_side(need, shortfall_columns(rows)) if _has_supply(rows) else need


def _table(record: RunRecord, rows: pl.DataFrame) -> SummaryTable:
    title = f"Need for {rows['resource'][0]}, with {band_name(record)}"
    if _has_supply(rows):
        title += f": {_when_short(rows)}"
    shown = pl.concat([every_tenth_year(rows), rows.filter(pl.col("year") == _FIRST_YEAR_SHORT)])
    return _need_and_supply(title, shown.unique("year").sort("year"), "year")


def _area_rows(tables: Tables, resource: str) -> pl.DataFrame:
    """Each area's last year, with the greatest shortfall first, and the year in which it first runs short."""
    rows = tables["area_resources"].filter(resource=resource).with_columns(short_from=_FIRST_YEAR_SHORT.over("area"))
    return in_last_year(rows).sort("expected_shortfall", "expected", descending=True, maintain_order=True)


def _area_table(rows: pl.DataFrame) -> SummaryTable:
    table = _need_and_supply(f"Need for {rows['resource'][0]} in {rows['year'][0]}, by area", rows, "area")
    return side_by_side(table, summary_table("", rows, short_from="d"))


def resource_summary(record: RunRecord, tables: Tables) -> Iterator[SummaryTable]:
    for rows in _by_resource(tables):
        yield _table(record, rows)


def resource_figures(tables: Tables) -> list[KeyFigure]:
    figures = []
    for rows in filter(_has_supply, _by_resource(tables)):
        last = rows.row(-1, named=True)
        year = rows.select(_FIRST_YEAR_SHORT).item()
        when = f"not by {last['year']}" if year is None else str(year)
        detail = f"the chance in {last['year']} is {chance_in_words(last['chance_short'])}"
        figures.append(KeyFigure(f"The supply of {last['resource']} is first likely to be short", when, detail))
    return figures[:_MOST_KEY_FIGURES]


def _sentence(record: RunRecord, rows: pl.DataFrame) -> str:
    last = rows.row(-1, named=True)
    need = leading_estimate(record, last)
    text = f"In {last['year']} the need for {last['resource']} is about {need.value}{need.in_brackets}"
    if not _has_supply(rows):
        return f"{text}. The scenario gives no supply."
    supply = precision(last["supply"], 0, WIDTH_FOR_THREE_DIGITS * last["supply"], people=True).words(last["supply"])
    text += f", and the supply is {supply}. It is {_when_short(rows)}."
    return f"{text} This allows only for chance in individual lives." if is_chance_alone(record) else text


def _chart(rows: pl.DataFrame) -> c.Spec:
    lines = [rows.select("year", "low", "high", line=pl.lit("Need"), amount="expected")]
    if _has_supply(rows):
        lines.append(rows.select("year", low="supply", high="supply", line=pl.lit("Supply"), amount="supply"))
    axis = c.amount("amount", "Need and supply", zero=False)
    return c.lines(pl.concat(lines), c.steps(), axis, "line", c.ROUGH, band=True) | {"height": 220}


def _area_elements(tables: Tables, resource: str) -> list[Element]:
    if "area_resources" not in tables:
        return []
    rows = _area_rows(tables, resource)
    table = SortableTable(_area_table(rows))
    if not _has_supply(rows):
        return [table]
    shortfall = rough(float(rows["expected_shortfall"].sum()))
    text = (
        f"By {rows['year'][0]}, supply is likely to have run short in {rows['short_from'].count():,} of the "
        f"{len(rows):,} areas. If none can draw on another's supply, the expected shortfall then is {shortfall}."
    )
    return [text, table]


def resource_sections(record: RunRecord, tables: Tables) -> list[ReportSection]:
    sections = []
    for rows in _by_resource(tables):
        name = rows["resource"][0]
        figure = Figure(f"resource_{name}", f"The need for {name}, with {band_name(record)}", _chart(rows))
        elements = [_sentence(record, rows), figure, _table(record, rows), *_area_elements(tables, name)]
        sections.append(ReportSection(f"Need for {name}", elements))
    return sections


def resource_sheets(tables: Tables) -> list[SheetTable]:
    sheets = []
    for rows in _by_resource(tables):
        formats = dict.fromkeys(("need", "low", "high", "supply", "expected_shortfall"), PEOPLE)
        named = rows.rename({"expected": "need", "chance_short": "chance_of_too_few"})
        table = summary_table(f"Need for {rows['resource'][0]}", named, year="d", **formats, chance_of_too_few=CHANCE)
        drawn = ["need", "supply"] if _has_supply(rows) else ["need"]
        sheets.append(SheetTable(table, across=True, chart=SheetChart(drawn, "Need and supply", band=["low", "high"])))
    return sheets

"""Need against places."""

import math
from collections.abc import Iterator
from dataclasses import replace

import polars as pl

from microltc.report import charts as c
from microltc.report.content import Figure, KeyFigure, ReportSection, SheetChart, SheetTable
from microltc.report.results.run_doubt import is_chance_alone
from microltc.report.results.run_horizon import Horizon
from microltc.report.rounding import chance_in_words, precision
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


def confidence(record: RunRecord) -> str:
    return f"{100 * (record.capacity_confidence or 0.9):.10g}%"


def to_be_sure(record: RunRecord) -> str:
    """As in "to be 90% sure". Places that allow for chance alone would otherwise pass for enough."""
    words = f"to be {confidence(record)} sure"
    return f"{words} against chance alone" if is_chance_alone(record) else words


def with_band(capacity: pl.DataFrame) -> pl.DataFrame:
    """A rough band, only to round by; and the places needed rounded up, so that they still suffice."""
    rows = [_rounded_need(*row) for row in capacity.select("expected", "places_needed", "places").rows()]
    return capacity.with_columns(
        pl.DataFrame(rows, dict.fromkeys(("low", "high", "places_needed"), float), orient="row")
    )


def _rounded_need(expected: float, needed: int, places: float) -> tuple[float, float, float]:
    """The band's ends and the places needed. Digits are added where rounding would make enough places look too few."""
    reach = 1.5 * abs(needed - expected)
    step = 10 ** max(precision(expected, expected - reach, expected + reach, people=True).place, 0)
    while needed <= places < math.ceil(needed / step) * step:
        reach = step / 4
        step //= 10
    return expected - reach, expected + reach, math.ceil(needed / step) * step


def capacity_sentence(record: RunRecord, last: dict[str, float]) -> str:
    """`last` is the last row of a table `with_band`."""
    written = precision(last["expected"], last["low"], last["high"], people=True)
    year = last["first_year_short"]
    when = f"The places are first likely to be too few in {year}."
    if year is None:
        when = "The places are likely to be enough in every year."
    text = (
        f"{when} In {last['year']} the chance that need passes the {last['places']:,.0f} places is "
        f"{chance_in_words(last['chance_short'])}, and it would take {written.words(last['places_needed'])} "
        f"to be {confidence(record)} sure."
    )
    return f"{text} This allows only for chance in individual lives." if is_chance_alone(record) else text


def _whose_places(capacity: pl.DataFrame) -> str:
    measure = capacity["measure"][0]
    return "Places for those who need care" if measure == "care" else f"Places for {measure}"


def _headings(record: RunRecord, capacity: pl.DataFrame) -> dict[str, str]:
    headings = {
        "year": "year",
        "places": "places",
        "chance_short": "chance of too few",
        "expected": "expected need",
        "expected_shortfall": "expected shortfall",
        "local_shortfall": "shortfall area by area",
        "places_needed": f"places {to_be_sure(record)}",
    }
    return {name: heading for name, heading in headings.items() if name in capacity.columns}


def _capacity_table(record: RunRecord, rows: pl.DataFrame) -> SummaryTable:
    headings = _headings(record, rows)
    given = summary_table(_whose_places(rows), rows, year="", places=PEOPLE, chance_short=CHANCE)
    # A shortfall is far smaller than the need, whose rounding would turn it into 0, so it keeps two digits of its own.
    shortfalls = [
        banded_table("", rows.select(expected=name, low=0, high=2 * pl.col(name)), expected=PEOPLE)
        for name in headings
        if name.endswith("shortfall")
    ]
    need = banded_table("", rows, expected=PEOPLE)
    needed = summary_table("", rows, places_needed=PEOPLE)
    return headed(side_by_side(given, need, *shortfalls, needed), *headings.values())


def capacity_summary(record: RunRecord, tables: Tables) -> Iterator[SummaryTable]:
    if "capacity" in tables:
        capacity = tables["capacity"]
        year = capacity["first_year_short"][0]
        table = _capacity_table(record, with_band(_shown_years(capacity)))
        when = f"first likely to be too few in {year}" if year is not None else "likely to be enough in every year"
        if is_chance_alone(record):
            when += ", if chance were the only doubt"
        yield replace(table, title=f"{table.title}: {when}")


def _shown_years(capacity: pl.DataFrame) -> pl.DataFrame:
    first_short = capacity.filter(pl.col("year") == pl.col("first_year_short"))
    return pl.concat([every_tenth_year(capacity), first_short]).unique("year").sort("year")


def capacity_figures(record: RunRecord, tables: Tables) -> list[KeyFigure]:
    if "capacity" not in tables:
        return []
    last = with_band(tables["capacity"].tail(1)).row(0, named=True)
    when = f"not by {last['year']}" if last["first_year_short"] is None else str(last["first_year_short"])
    lead = with_band(tables["capacity"].filter(year=Horizon.of(record).lead)).row(0, named=True)
    needed = precision(lead["expected"], lead["low"], lead["high"], people=True).words(lead["places_needed"])
    detail = f"{needed} are needed in {lead['year']}, {to_be_sure(record)}"
    if "area_capacity" not in tables:
        return [KeyFigure("Places are first likely to be too few", when, detail)]
    firsts = in_last_year(tables["area_capacity"])["first_year_short"]
    earliest = f"the first of them in {firsts.sort(nulls_last=True)[0]}" if firsts.count() else ""
    return [
        KeyFigure("All the places together are first likely to be too few", when, detail),
        KeyFigure(f"Areas likely to run short by {last['year']}", f"{firsts.count():,} of {len(firsts):,}", earliest),
    ]


def capacity_sections(record: RunRecord, tables: Tables) -> list[ReportSection]:
    if "capacity" not in tables:
        return []
    capacity = tables["capacity"]
    names = {"expected": "Expected need", "places": "Places", "places_needed": f"To be {confidence(record)} sure"}
    lines = capacity.select("year", *(pl.col(key).cast(pl.Float64).alias(name) for key, name in names.items()))
    lines = lines.unpivot(index="year", variable_name="line", value_name="people")
    against = c.lines(lines, c.steps(), c.amount("people", "People or places", zero=False), "line", c.ROUGH)
    chances = capacity.select("year", "measure", chance="chance_short")
    axis = c.amount("chance", "Chance", "%", scale={"domain": [0, 1]})
    risk = c.lines(chances, c.steps(), axis, "measure", ".0%") | {"height": 150}
    text = capacity_sentence(record, with_band(capacity.tail(1)).row(0, named=True))
    meaning = "The expected shortfall is the average number without a place, over futures with and without enough."
    if "local_shortfall" in capacity.columns:
        meaning += " It pools all areas' places; area by area, a spare place in one is of no use to another."
    figures = [
        Figure("capacity", "Need against places", against),
        Figure("shortage", "The chance that need passes the places", risk),
    ]
    return [ReportSection(_whose_places(capacity), [text, *figures, *capacity_summary(record, tables), meaning])]


def capacity_sheets(record: RunRecord, tables: Tables) -> list[SheetTable]:
    if "capacity" not in tables:
        return []
    headings = _headings(record, tables["capacity"])
    formats = dict.fromkeys(headings, PEOPLE) | {"year": "d", "chance_short": CHANCE}
    table = headed(summary_table(_whose_places(tables["capacity"]), tables["capacity"], **formats), *headings.values())
    drawn = [headings[name] for name in ("expected", "places", "places_needed")]
    return [SheetTable(table, across=True, chart=SheetChart(drawn, "People or places"))]

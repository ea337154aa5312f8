"""The areas of a projection: ranked, in one table, and one at a time. They are always in order of their last need."""

from collections.abc import Iterator

import polars as pl

from microltc.report import charts as c
from microltc.report.content import Figure, ReportSection, SheetChart, SheetTable, SortableTable
from microltc.report.results.area_charts import one_area_chart, ranked_chart
from microltc.report.results.capacity import capacity_sentence, to_be_sure, with_band
from microltc.report.results.run_doubt import band_name
from microltc.report.results.run_opening import last_year_sentence, lead_sentence, leading_estimate
from microltc.report.summaries import (
    MONEY,
    PEOPLE,
    SummaryTable,
    Tables,
    all_ages_and_sexes,
    banded_table,
    first_rows,
    headed,
    in_last_year,
    side_by_side,
    summary_table,
)
from microltc.report.wording import currency, has_illustrative_costs, prices
from microltc.storage.records.projection import RunRecord

_MOST_IN_A_SUMMARY = 15


def _need_by_area(tables: Tables) -> pl.DataFrame:
    """area, year, expected, low, high, and `alive`, the expected population."""
    totals = tables["areas"].filter(sex="all", ages="all")
    alive = all_ages_and_sexes(totals, "alive").select("area", "year", alive="expected")
    need = all_ages_and_sexes(totals).select("area", "year", "expected", "low", "high").join(alive, ["area", "year"])
    last = pl.col("expected").sort_by("year").last().over("area")
    return need.sort(last, "area", "year", descending=[True, False, False])


def _in_order(table: pl.DataFrame, need: pl.DataFrame) -> pl.DataFrame:
    """The last year's row of each area."""
    return in_last_year(need).select("area").join(in_last_year(table), "area", "left", maintain_order="left")


def _last_costs(tables: Tables, need: pl.DataFrame) -> pl.DataFrame | None:
    if "area_costs" not in tables:
        return None
    return _in_order(tables["area_costs"].filter(service="total", measure="cost"), need)


def _last_capacity(tables: Tables, need: pl.DataFrame) -> pl.DataFrame | None:
    return _in_order(tables["area_capacity"], need) if "area_capacity" in tables else None


def _area_table(record: RunRecord, tables: Tables, need: pl.DataFrame) -> SummaryTable:
    first = need.filter(pl.col("year") == pl.col("year").min())
    last = in_last_year(need)
    start, end = first["year"][0], last["year"][0]
    rates = pl.DataFrame(
        {"change": last["expected"] / first["expected"] - 1, "per_thousand": 1000 * last["expected"] / last["alive"]}
    ).select(pl.when(pl.all().is_finite()).then(pl.all()))
    title = f"People who need care in each area, with {band_name(record)} in {end}"
    columns = [
        headed(banded_table(title, first, area="", expected=PEOPLE), "area", f"in {start}"),
        headed(banded_table("", last, expected=PEOPLE, low=PEOPLE, high=PEOPLE), f"in {end}", "low", "high"),
        summary_table("", rates.rename({"per_thousand": "per_1,000"}), **{"change": "+.0%", "per_1,000": ".0f"}),
    ]
    costs = _last_costs(tables, need)
    if costs is not None:
        columns.append(headed(banded_table("", costs, expected=MONEY), f"cost in {end}"))
    capacity = _last_capacity(tables, need)
    if capacity is not None:
        columns += [
            headed(summary_table("", capacity, places=PEOPLE), f"places in {end}"),
            headed(summary_table("", with_band(capacity), places_needed=PEOPLE), to_be_sure(record)),
            summary_table("", capacity.rename({"first_year_short": "too_few_from"}), too_few_from="d"),
        ]
    return side_by_side(*columns)


def area_summary(record: RunRecord, tables: Tables) -> Iterator[SummaryTable]:
    if "areas" in tables:
        table = _area_table(record, tables, _need_by_area(tables))
        title = f"The {_MOST_IN_A_SUMMARY} of {len(table.rows):,} areas with most need; the table areas has them all"
        yield first_rows(table, title, _MOST_IN_A_SUMMARY) if len(table.rows) > _MOST_IN_A_SUMMARY else table


def _readings(record: RunRecord, tables: Tables, need: pl.DataFrame) -> list[str]:
    """A few sentences on each area."""
    readings = [
        [lead_sentence(record, area, f" in {area['area'][0]}"), last_year_sentence(record, area)]
        for area in need.partition_by("area")
    ]
    costs = _last_costs(tables, need)
    if costs is not None:
        basis = "with illustrative unit costs" if has_illustrative_costs(record) else prices(record)
        for sentences, row in zip(readings, costs.rows(named=True), strict=True):
            cost = leading_estimate(record, row, people=False)
            amount = f"{cost.value}{currency(record)}{cost.in_brackets}"
            sentences.append(f"In {row['year']} its services cost about {amount}, {basis}.")
    capacity = _last_capacity(tables, need)
    if capacity is not None:
        measure = capacity["measure"][0]
        for sentences, row in zip(readings, with_band(capacity).rows(named=True), strict=True):
            if measure != "care":
                sentences.append(f"The places are for {measure}.")
            sentences.append(capacity_sentence(record, row))
    return [" ".join(filter(None, sentences)) for sentences in readings]


def area_sections(record: RunRecord, tables: Tables) -> list[ReportSection]:
    if "areas" not in tables:
        return []
    need = _need_by_area(tables)
    caption = f"Areas ranked by their need in {need['year'][-1]}; each line is a 95% band"
    text = "Areas' bands do not add up to the total's: they share most of their doubt, but each has its own chance."
    table = SortableTable(_area_table(record, tables, need), chooses="area")
    course = need
    if "area_capacity" in tables and tables["area_capacity"]["measure"][0] == "care":
        places = tables["area_capacity"].select("area", "year", "places")
        course = need.join(places, ["area", "year"], "left", maintain_order="left")
    title = f"People who need care, with {band_name(record)}"
    one = Figure("area", title, one_area_chart(course), _readings(record, tables, need))
    return [
        ReportSection("The areas", [Figure("areas", caption, ranked_chart(in_last_year(need))), text, table]),
        ReportSection("One area", [one]),
    ]


def area_sheets(record: RunRecord, tables: Tables) -> list[SheetTable]:
    if "areas" not in tables:
        return []
    need = _need_by_area(tables)
    table = _area_table(record, tables, need)
    years = [str(year) for year in c.names_in(need, "year")]
    wide = need.pivot("year", index="area", values="expected")
    by_year = summary_table("Expected to need care", wide, area="", **dict.fromkeys(years, PEOPLE))
    largest = first_rows(table, "The areas with most need; the next sheet has them all", _MOST_IN_A_SUMMARY)
    return [
        SheetTable(largest, chart=SheetChart(table.header[1:3], "People who need care", "bar")),
        SheetTable(table, own_sheet="each area"),
        SheetTable(by_year, own_sheet="areas by year"),
    ]

"""Results by subgroup: each one's need, the differences between them, and what stresses do to each."""

from collections.abc import Iterator

import polars as pl

from microltc.report import charts as c
from microltc.report.content import Element, Figure, ReportSection, SheetChart, SheetTable, SortableTable
from microltc.report.results.run_doubt import band_name
from microltc.report.summaries import (
    CHANGE,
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
    years_by_name,
)
from microltc.report.wording import and_joined
from microltc.storage.records.projection import AreasRecord, RunRecord

_MOST_DRAWN = len(c.COLOURS)
_MOST_IN_A_SUMMARY = 15  # rows
_POINTS = "+.1f"


def _attributes(record: AreasRecord) -> list[str]:
    """Those by which the results are divided."""
    return list(dict.fromkeys(record.scenario["output"]["by"]))


def _named(record: AreasRecord, table: pl.DataFrame) -> pl.DataFrame:
    """The table with one column `subgroup` in place of the attributes', since those bear users' names."""
    attributes = _attributes(record)
    names = pl.Series("subgroup", [", ".join(levels) for levels in table[attributes].iter_rows()])
    return table.drop(attributes).with_columns(names)


def _need(record: RunRecord, tables: Tables) -> pl.DataFrame:
    """subgroup, year, expected, low, high, and `alive`, the expected people."""
    totals = _named(record, tables["subgroups"].filter(sex="all", ages="all"))
    need = all_ages_and_sexes(totals).select("subgroup", "year", "expected", "low", "high")
    return need.with_columns(alive=all_ages_and_sexes(totals, "alive")["expected"])


def _need_table(record: RunRecord, need: pl.DataFrame) -> SummaryTable:
    start = need["year"][0]
    end = need["year"][-1]
    first = need.filter(year=start)
    last = need.filter(year=end)
    rates = pl.DataFrame(
        {"change": last["expected"] / first["expected"] - 1, "per_1,000": 1000 * last["expected"] / last["alive"]}
    ).select(pl.when(pl.all().is_finite()).then(pl.all()))
    title = f"People who need care by {and_joined(_attributes(record))}, with {band_name(record)} in {end}"
    return side_by_side(
        headed(banded_table(title, first, subgroup="", expected=PEOPLE), "subgroup", f"in {start}"),
        headed(banded_table("", last, expected=PEOPLE, low=PEOPLE, high=PEOPLE), f"in {end}", "low", "high"),
        summary_table("", rates, **{"change": "+.0%", "per_1,000": ".0f"}),
    )


def _last_differences(record: RunRecord, tables: Tables, measure: str) -> pl.DataFrame:
    return _named(record, in_last_year(tables["subgroup_differences"].filter(measure=measure)))


def _with_any_band(record: RunRecord, title: str, rows: pl.DataFrame) -> str:
    return title if rows["low"].is_null().all() else f"{title}, with {band_name(record)}"


def _difference_in_number(record: RunRecord, tables: Tables) -> SummaryTable:
    rows = _last_differences(record, tables, "care").filter(ages="all")
    title = _with_any_band(record, f"How many more need care in one subgroup than another in {rows['year'][0]}", rows)
    return banded_table(title, rows, "difference", subgroup="", against="", difference=CHANGE, low=CHANGE, high=CHANGE)


def _difference_in_share(record: RunRecord, tables: Tables) -> SummaryTable:
    """By age band, since subgroups differ in their ages."""
    rows = _last_differences(record, tables, "share_in_care")
    title = f"The difference in the share who need care in {rows['year'][0]}, in percentage points"
    points = rows.drop_nulls("difference").with_columns(pl.col("difference", "low", "high") * 100)
    formats = dict.fromkeys(("difference", "low", "high"), _POINTS)
    return summary_table(_with_any_band(record, title, rows), points, subgroup="", against="", ages="", **formats)


def _shortened(table: SummaryTable, name: str) -> SummaryTable:
    """Its first rows, if it has many. `name` is that of the result's table which has them all."""
    if len(table.rows) <= _MOST_IN_A_SUMMARY:
        return table
    title = f"{table.title}: the first {_MOST_IN_A_SUMMARY} of {len(table.rows):,} rows; the table {name} has them all"
    return first_rows(table, title, _MOST_IN_A_SUMMARY)


def _on_a_page(table: SummaryTable) -> Element:
    return table if len(table.rows) <= _MOST_IN_A_SUMMARY else SortableTable(table)


def subgroup_summary(record: RunRecord, tables: Tables) -> Iterator[SummaryTable]:
    if "subgroups" in tables:
        yield _shortened(_need_table(record, _need(record, tables)), "subgroups")
        yield _shortened(_difference_in_share(record, tables), "subgroup_differences")


def _need_figure(record: RunRecord, need: pl.DataFrame) -> Figure:
    last = in_last_year(need)
    whose = "each subgroup" if len(last) <= _MOST_DRAWN else f"the {_MOST_DRAWN} subgroups with most need"
    largest = last.sort("expected", descending=True, maintain_order=True).head(_MOST_DRAWN)
    drawn = need.filter(pl.col("subgroup").is_in(largest["subgroup"].implode())).drop("alive")
    spec = c.lines(drawn, c.steps(), c.amount("expected", "People who need care"), "subgroup", c.ROUGH, band=True)
    return Figure("subgroups", f"People who need care in {whose}, with {band_name(record)}", spec)


def subgroup_sections(record: RunRecord, tables: Tables) -> list[ReportSection]:
    if "subgroups" not in tables:
        return []
    need = _need(record, tables)
    meaning = (
        "Each difference is the subgroup less the one against which it is set. Subgroups differ in their ages, so "
        "compare their shares within an age band. "
    )
    if tables["subgroup_differences"]["low"].is_null().all():
        meaning += "The differences have no band, since that takes a run of 40 replicates or more."
    else:
        meaning += (
            "Subgroups share much of their doubt, so a difference has a band of its own. It takes their shares and "
            "ratios as known, so a band that leaves out 0 is no test of whether they truly differ."
        )
    differences = [_difference_in_share(record, tables), _difference_in_number(record, tables)]
    return [
        ReportSection("The subgroups", [_need_figure(record, need), _on_a_page(_need_table(record, need))]),
        ReportSection("How the subgroups differ", [meaning, *map(_on_a_page, differences)]),
    ]


def subgroup_sheets(record: RunRecord, tables: Tables) -> list[SheetTable]:
    if "subgroups" not in tables:
        return []
    need = _need(record, tables)
    table = _shortened(_need_table(record, need), "subgroups")
    sheets = [SheetTable(table, chart=SheetChart(table.header[1:3], "People who need care", "bar"))]
    if need["subgroup"].n_unique() <= _MOST_IN_A_SUMMARY:
        by_year = years_by_name("Expected to need care, by subgroup", need, "subgroup", "expected", PEOPLE)
        sheets.append(SheetTable(by_year, across=True))
    for differences in (_difference_in_share(record, tables), _difference_in_number(record, tables)):
        sheets.append(SheetTable(_shortened(differences, "subgroup_differences")))
    return sheets


def _stress_table(record: AreasRecord, tables: Tables, stresses: list[str]) -> SummaryTable:
    """The `stresses` are in the order in which they are shown."""
    last = _named(record, in_last_year(tables["subgroup_stress"].filter(state="care")))
    rows = pl.concat(last.filter(stress=name) for name in stresses)
    title = f"Change in people who need care in {last['year'][0]}, by {and_joined(_attributes(record))}"
    bases = rows.with_columns(low=pl.col("base") * 0.9, high=pl.col("base") * 1.1)  # for its rounding alone
    return side_by_side(
        banded_table(title, bases, "base", stress="", subgroup="", base=PEOPLE),
        banded_table("", rows, "difference", difference=CHANGE, low=CHANGE, high=CHANGE),
    )


def subgroup_stress_summary(record: AreasRecord, tables: Tables, stresses: list[str]) -> Iterator[SummaryTable]:
    if "subgroup_stress" in tables:
        yield _shortened(_stress_table(record, tables, stresses), "subgroup_stress")


def subgroup_stress_sections(record: AreasRecord, tables: Tables, stresses: list[str]) -> Iterator[ReportSection]:
    """The chart is of the first of the `stresses`."""
    if "subgroup_stress" not in tables:
        return
    rows = _named(record, tables["subgroup_stress"].filter(state="care", stress=stresses[0]))
    largest = in_last_year(rows).sort(pl.col("difference").abs(), descending=True, maintain_order=True)
    whose = "each subgroup" if len(largest) <= _MOST_DRAWN else f"the {_MOST_DRAWN} subgroups that it changes most"
    drawn = rows.filter(pl.col("subgroup").is_in(largest["subgroup"].head(_MOST_DRAWN).implode()))
    spec = c.lines(drawn, c.steps(), c.amount("difference", "Change in people"), "subgroup", c.ROUGH_CHANGE, band=True)
    figure = Figure("subgroups", f"The change in need under '{stresses[0]}' in {whose}, with its 95% band", spec)
    yield ReportSection("The subgroups", [figure, _on_a_page(_stress_table(record, tables, stresses))])

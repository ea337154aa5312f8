"""Stress tests."""

from collections.abc import Iterator

import polars as pl

from microltc.report import charts as c
from microltc.report.content import (
    Figure,
    ReportContent,
    ReportSection,
    SheetChart,
    SheetTable,
    SortableTable,
    assumptions_and_sources,
    check_section,
)
from microltc.report.results.run_opening import what_it_rests_on
from microltc.report.results.stress_economy import (
    economy_sheets,
    economy_summary,
    gdp_sections,
    gdp_sentences,
    resource_sections,
)
from microltc.report.results.subgroups import subgroup_stress_sections, subgroup_stress_summary
from microltc.report.rounding import estimate, rough
from microltc.report.summaries import (
    CHANGE,
    MONEY_CHANGE,
    PEOPLE,
    SummaryTable,
    Tables,
    banded_table,
    first_rows,
    headed,
    in_last_year,
    side_by_side,
    summary_table,
    years_by_name,
)
from microltc.report.wording import currency, money_unit, present_value_basis
from microltc.storage.records.projection import StressRecord

_MOST_DRAWN = 6
_MOST_AREAS_IN_A_SUMMARY = 15
_ROUNDING_ERROR = 1e-12  # as a share of the base


def _largest_first(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.sort(pl.col("difference").abs(), descending=True, maintain_order=True)


def _moved(rows: pl.DataFrame) -> pl.DataFrame:
    return rows.filter(pl.col("difference").abs() > _ROUNDING_ERROR * pl.col("base"))


def _last_need(tables: Tables) -> pl.DataFrame:
    return in_last_year(tables["stress"].filter(state="care"))


def _ranked_stresses(tables: Tables) -> list[str]:
    return _largest_first(_last_need(tables))["stress"].to_list()


def _present_values(tables: Tables) -> pl.DataFrame:
    return tables["stress_costs"].filter(measure="present_value")


def _tornado(rows: pl.DataFrame, title: str, people: bool) -> c.Spec:
    effect = pl.when(pl.col("difference") < 0).then(pl.lit("less")).otherwise(pl.lit("more"))
    rows, tooltips = c.with_rounded(_largest_first(rows).with_columns(effect=effect), "difference", people=people)
    y: c.Spec = {"field": "stress", "type": "nominal", "title": None, "scale": {"domain": rows["stress"].to_list()}}
    y["axis"] = {"ticks": False, "domain": False, "labelLimit": 140, "labelPadding": 6}
    x = c.amount("difference", title)
    tooltips = c.tips(stress="") + tooltips
    band = {"color": c.INK, "strokeWidth": 1.5}
    return c.chart(
        rows,
        c.layer("bar", None, x=x, y=y, fill=c.colour("effect", ["less", "more"], [c.SKY, c.ORANGE]), tooltip=tooltips),
        c.layer("rule", band, x=x | {"field": "low"}, x2={"field": "high"}, y=y, tooltip=tooltips),
        c.layer("rule", {"color": c.INK}, pl.DataFrame({"difference": [0]}), x=x),
        height=26 * len(rows) + 10,
    )


def _size(row: dict[str, float], people: bool) -> tuple[str, str]:
    """A difference without its sign, and its band in brackets on the same footing."""
    sign = -1 if row["difference"] < 0 else 1
    low, high = sorted([sign * row["low"], sign * row["high"]])
    size = estimate(sign * row["difference"], low, high, people)
    band = f" (95% band: {size.between})" if size.between else ""
    return size.value, band


def _need_sentence(need: pl.DataFrame) -> str:
    year = need["year"][0]
    base = rough(need["base"][0])
    moved = _moved(need)
    if moved.is_empty():
        return f"No stress changes the {base} people who need care in {year}."
    top = _largest_first(moved).row(0, named=True)
    size, band = _size(top, people=True)
    return (
        f"The stress that changes need most is '{top['stress']}': in {year}, about {size} "
        f"{'fewer' if top['difference'] < 0 else 'more'} people need care{band}, on a base of {base}."
    )


def _cost_sentence(record: StressRecord, moved: pl.DataFrame) -> str:
    top = _largest_first(moved).row(0, named=True)
    size, band = _size(top, people=False)
    return (
        f"Cost is changed most by '{top['stress']}', which {'saves' if top['difference'] < 0 else 'adds'} about "
        f"{size}{currency(record)} in present value{band}, on a base of {rough(top['base'])}."
    )


def stress_opening(record: StressRecord, tables: Tables) -> str:
    sentences = [_need_sentence(_last_need(tables))]
    if "stress_costs" in tables:
        moved = _moved(_present_values(tables))
        if len(moved):
            sentences.append(_cost_sentence(record, moved))
    sentences += gdp_sentences(tables)
    sentences.append("A stress shows what would follow if it happened, and not how likely it is.")
    return " ".join([*sentences, what_it_rests_on(record)])


def _descriptions(record: StressRecord, tables: Tables) -> pl.DataFrame:
    """What each stress does, with its years unless it lasts for the whole run."""
    people = record.scenario["population"]
    rows = []
    for name, first, last, change in tables["stresses"].select("stress", "first_year", "last_year", "change").rows():
        when = ""
        if last < people["end"] - 1:
            when = f", in {first}" if first == last else f", from {first} to {last}"
        elif first > people["start"]:
            when = f", from {first}"
        rows.append((name, change + when))
    return pl.DataFrame(rows, schema=["stress", "what_it_does"], orient="row")


def _need_table(record: StressRecord, tables: Tables) -> SummaryTable:
    rows = _last_need(tables).join(_descriptions(record, tables), "stress", maintain_order="left")
    title = f"{record.name}: change in people who need care in {rows['year'][0]}, from {rough(rows['base'][0])}"
    return banded_table(
        title, rows, "difference", stress="", difference=CHANGE, low=CHANGE, high=CHANGE, what_it_does=""
    )


def _cost_table(record: StressRecord, tables: Tables) -> SummaryTable:
    last = in_last_year(tables["stress_costs"].filter(measure="cost"))
    totals = _present_values(tables)
    title = f"Change in cost, {money_unit(record)}, from a present value of {rough(totals['base'][0])}"
    title += f" ({present_value_basis(record.scenario)})"
    table = side_by_side(
        banded_table(title, last, "difference", stress="", difference=MONEY_CHANGE),
        banded_table("", totals, "difference", **dict.fromkeys(("difference", "low", "high"), MONEY_CHANGE)),
    )
    return headed(table, "stress", f"cost in {last['year'][0]}", "present value", "low", "high")


def _reverse_table(tables: Tables) -> SummaryTable:
    year, target = tables["reverse"].select("year", "target").row(0)
    title = f"How large each must be for {target:,.0f} to need care in {year} (size 1 is as above)"
    return summary_table(title, tables["reverse"], stress="", size=".3f", need=PEOPLE, change="")


def _area_table(tables: Tables) -> SummaryTable:
    """Each area's base, and its change under the largest stresses."""
    rows = in_last_year(tables["area_stress"].filter(state="care"))
    rows = rows.sort(pl.col("base").first().over("area"), "area", descending=[True, False])
    names = _ranked_stresses(tables)[:_MOST_DRAWN]
    bases = rows.filter(stress=names[0]).with_columns(low=pl.col("base") * 0.9, high=pl.col("base") * 1.1)
    title = f"Change in people who need care in {rows['year'][0]}, by area"
    changes = (banded_table("", rows.filter(stress=name), "difference", difference=CHANGE) for name in names)
    table = side_by_side(banded_table(title, bases, "base", area="", base=PEOPLE), *changes)
    return headed(table, "area", "base", *names)


def stress_summary(record: StressRecord, tables: Tables) -> Iterator[SummaryTable]:
    yield _need_table(record, tables)
    if "stress_costs" in tables:
        yield _cost_table(record, tables)
    yield from economy_summary(tables)
    yield from subgroup_stress_summary(record, tables, _ranked_stresses(tables))
    if "area_stress" in tables:
        areas = _area_table(tables)
        title = areas.title
        if len(areas.rows) > _MOST_AREAS_IN_A_SUMMARY:
            title += f", for the {_MOST_AREAS_IN_A_SUMMARY} with most need"
        yield first_rows(areas, title, _MOST_AREAS_IN_A_SUMMARY)
    if "reverse" in tables:
        yield _reverse_table(tables)


def _course(rows: pl.DataFrame, last: pl.DataFrame, axis: str) -> c.Spec:
    largest = rows.filter(pl.col("stress").is_in(_largest_first(last)["stress"].head(_MOST_DRAWN).to_list()))
    return c.lines(largest, c.steps(), c.amount("difference", axis), "stress", c.ROUGH_CHANGE)


def _sections(record: StressRecord, tables: Tables) -> Iterator[ReportSection]:
    yield from gdp_sections(tables)
    last = _last_need(tables)
    need = tables["stress"].filter(state="care")
    if _moved(need).is_empty() and "stress_costs" in tables:
        yield ReportSection("People who need care", [_need_table(record, tables)])
    else:
        if not _moved(need).is_empty():  # a stress on money alone would be an empty row, and a line along the axis
            last = last.filter(pl.col("stress").is_in(_moved(need)["stress"].implode()))
        caption = f"The change in need in {last['year'][0]}; each line is a 95% band"
        tornado = Figure("tornado", caption, _tornado(last, "Change in people", people=True))
        yield ReportSection("People who need care", [tornado, _need_table(record, tables)])
        course = _course(need, last, "Change in people")
        under = f"'{last['stress'][0]}'" if len(last) == 1 else "the largest stresses"  # one line has no legend
        yield ReportSection("Over the years", [Figure("course", f"The change in need under {under}", course)])
    if "stress_costs" in tables:
        totals = _present_values(tables)
        spec = _tornado(totals, "Change in present value", people=False)
        yearly = _course(tables["stress_costs"].filter(measure="cost"), totals, "Change in the year's cost")
        figures = [
            Figure("costs", "The change in the present value of cost; each line is a 95% band", spec),
            Figure("cost_course", "The stresses that change it most, year by year", yearly),
        ]
        yield ReportSection("What they cost", [*figures, _cost_table(record, tables)])
    yield from resource_sections(tables)
    yield from subgroup_stress_sections(record, tables, _ranked_stresses(tables))
    if "area_stress" in tables:
        yield ReportSection("The areas", [SortableTable(_area_table(tables))])
    if "reverse" in tables:
        yield ReportSection("How much it would take", [_reverse_table(tables)])


def _first_sheet(record: StressRecord, tables: Tables) -> Iterator[SheetTable]:
    yield from economy_sheets(tables)
    need = tables["stress"].filter(state="care")
    chart = None if _moved(need).is_empty() else SheetChart(["difference"], "Change in people", "bar")
    yield SheetTable(_need_table(record, tables), chart=chart)
    yield SheetTable(years_by_name("Change in people who need care", need, "stress", "difference", CHANGE), across=True)
    if "stress_costs" in tables:
        yield SheetTable(_cost_table(record, tables), chart=SheetChart(["present value"], "Change in cost", "bar"))
        yearly = tables["stress_costs"].filter(measure="cost")
        yield SheetTable(years_by_name("Change in cost", yearly, "stress", "difference", MONEY_CHANGE), across=True)
    yield from map(SheetTable, subgroup_stress_summary(record, tables, _ranked_stresses(tables)))
    if "area_stress" in tables:
        yield SheetTable(_area_table(tables), own_sheet="each area")
    if "reverse" in tables:
        yield SheetTable(_reverse_table(tables))


def stress_page(record: StressRecord, tables: Tables) -> ReportContent:
    sections = [*_sections(record, tables), *assumptions_and_sources(record), *check_section(record, tables)]
    return ReportContent("Stress tests", stress_opening(record, tables), sections, list(_first_sheet(record, tables)))

"""A book of policies: its liability, its run-off, its risk and its stresses.

A folder that an earlier release saved has only the distribution of benefits and expenses, and shows only that.
"""

from collections.abc import Iterator

import numpy as np
import polars as pl

from microltc.report import charts as c
from microltc.report.content import Figure, ReportSection, SheetChart, SheetTable
from microltc.report.rounding import estimate
from microltc.report.summaries import (
    CHANGE,
    MONEY,
    MONEY_CHANGE,
    PEOPLE,
    SummaryTable,
    Tables,
    every_tenth_year,
    format_number,
    summary_table,
)
from microltc.report.wording import in_currency, policy_currency
from microltc.storage.records.insurance import PriceRecord

_TERMS = ("benefits", "expenses", "premiums", "liability")
_SHOWN_SHARE = 0.999  # of all payments; the years after that are left off the page
_SIGN = "Net flow is benefits and expenses less premiums."


def in_words(table: pl.DataFrame) -> pl.DataFrame:
    """Measures in words, and no standard error where a value is exact."""
    return table.with_columns(pl.col("measure").str.replace_all("_", " "), pl.col("standard_error").replace(0, None))


def _values(tables: Tables) -> dict[str, float]:
    return dict(tables["price"].select("measure", "value").rows())


def headline(record: PriceRecord, tables: Tables) -> str:
    values = _values(tables)
    if "liability" not in values:
        mean, tail = (format_number(values[name], MONEY) for name in ("mean", "value_at_risk"))
        mean += policy_currency(record)
        return f"The expected present value of {record.person} is {mean}; one future in 200 costs more than {tail}."
    liability = format_number(values["liability"], MONEY) + policy_currency(record)
    text = f"On {record.valuation_date}, {record.person} has a liability of {liability}."
    if (record.replicates or 0) < 200:  # too few for one in 200
        return text
    low, high = values["liability_low"], values["liability_high"]
    between = estimate(values["liability"], low, high).between
    if not between:
        return text
    tail = estimate(values["liability_value_at_risk"], low, high).value
    return f"{text} In 95% of futures it costs {between}, and in one of 200 more than {tail}."


def summary(record: PriceRecord, tables: Tables) -> Iterator[SummaryTable]:
    if "policies" in tables:
        yield _liability_table(record, tables)
    if "book_values" in tables:
        yield _risk_table(tables)


def _liability_table(record: PriceRecord, tables: Tables) -> SummaryTable:
    terms = pl.concat(tables["price"].filter(measure=name) for name in _TERMS)
    rows = in_words(terms).rename({"value": "present_value"})
    title = f"{record.name}: {record.person} on {record.valuation_date}{in_currency(record)}"
    return summary_table(title, rows, measure="", present_value=MONEY, standard_error=MONEY)


def _risk_table(tables: Tables) -> SummaryTable:
    price = tables["price"]
    measure = pl.col("measure")
    liability = price.filter(measure.str.starts_with("liability_")).with_columns(measure.str.strip_prefix("liability_"))
    outgo = price.filter(~measure.str.starts_with("liability"), ~measure.is_in(_TERMS))
    if liability.is_empty():
        return summary_table("Over the replicates", in_words(outgo), measure="", value=MONEY, standard_error=MONEY)
    rows = liability.rename({"value": "liability"}).join(
        outgo.select("measure", before_premiums="value"), "measure", maintain_order="left"
    )
    formats = dict.fromkeys(("liability", "standard_error", "before_premiums"), MONEY)
    return summary_table("Over the replicates", in_words(rows), measure="", **formats)


def sections(record: PriceRecord, tables: Tables) -> list[ReportSection]:
    risk = [_risk_section(tables)] if "book_values" in tables else []
    if "policies" not in tables:
        return risk
    elements: list[Figure | SummaryTable] = [_liability_table(record, tables)]
    if len(tables["liability_by_age"]) > 1:
        by_age = Figure("by_age", "The liability by the holders' age and state", _by_age_chart(record, tables))
        elements += [by_age, _by_age_table(record, tables)]
    return [ReportSection("The liability", elements), _run_off_section(tables), *risk]


def sheet(record: PriceRecord, tables: Tables) -> list[SheetTable]:
    sheet_tables = [SheetTable(table) for table in summary(record, tables)]
    if "policies" not in tables:
        return sheet_tables
    flows = SheetChart(["benefits", "expenses", "premiums"], "Expected in the year")
    by_age = _by_age_table(record, tables)
    sheet_tables += [
        SheetTable(_run_off_table(_run_off(tables)), across=True, chart=flows),
        SheetTable(by_age, chart=SheetChart(["liability"], "Liability", "column")),
    ]
    if "book_values" in tables:
        bars = _bins(tables["book_values"]["liability"])
        bars = bars.select("replicates", liability=(pl.col("from") + pl.col("to")) / 2)
        table = summary_table("The liability's distribution", bars, liability=MONEY, replicates=",d")
        sheet_tables.append(SheetTable(table, across=True, chart=SheetChart(["replicates"], "Replicates", "column")))
    return sheet_tables


def _run_off(tables: Tables) -> pl.DataFrame:
    """The cash flows, but for the last years, in which next to nothing is paid."""
    flows = tables["cash_flows"]
    paid = flows.filter(pl.col("measure").is_in(_TERMS)).group_by("year", maintain_order=True).agg(pl.sum("expected"))
    last = paid.filter(pl.col("expected").cum_sum() >= _SHOWN_SHARE * pl.col("expected").sum())["year"][0]
    return flows.filter(pl.col("year") <= last + 1)


def _run_off_table(flows: pl.DataFrame) -> SummaryTable:
    band = flows.filter(measure="net_flow").select("year", net_flow_low="low", net_flow_high="high")
    rows = flows.pivot("measure", index="year", values="expected").join(band, "year", maintain_order="left")
    # Beside sums in thousands, the last years' decimals would read as thousands too.
    is_large = (flows["expected"].abs() >= 10_000).any()
    money = dict.fromkeys((*_TERMS[:3], "net_flow", "net_flow_low", "net_flow_high"), ",.0f" if is_large else MONEY)
    return summary_table("The expected run-off", rows, year="d", in_force=",.1f", on_claim=",.1f", **money)


def _run_off_section(tables: Tables) -> ReportSection:
    flows = _run_off(tables)
    has_band = flows["low"].count() > 0

    def figure(name: str, caption: str, measures: tuple[str, ...], axis: str) -> Figure:
        rows = flows.filter(pl.col("measure").is_in(measures)).with_columns(pl.col("measure").str.replace("_", " "))
        spec = c.lines(rows, c.steps(), c.amount("expected", axis), "measure", PEOPLE, band=has_band)
        return Figure(name, f"{caption}, with 95% bands" if has_band else caption, spec)

    return ReportSection(
        "The run-off",
        [
            figure("cash_flows", "The cash flows of each year", _TERMS[:3], "In the year"),
            figure("in_force", "The policies at the start of each year", ("in_force", "on_claim"), "Policies"),
            _run_off_table(every_tenth_year(flows)),
            f"Each year begins on the anniversary of the valuation date. {_SIGN}",
        ],
    )


def _states_held(record: PriceRecord, tables: Tables) -> list[str]:
    held = set(tables["liability_by_age"]["state"])
    return [state for state in record.states if state in held]


def _by_age_table(record: PriceRecord, tables: Tables) -> SummaryTable:
    """A column for each state where they are few; else one for those in care and one for the rest."""
    states = _states_held(record, tables)
    groups = {}
    if len(states) > 4:
        groups["of it, not in care"] = [state for state in states if state not in record.care]
        groups["of it, in care"] = record.care
    elif len(states) > 1:
        groups = {f"of it, {state}": [state] for state in states}
    sums = {name: pl.col("liability").filter(pl.col("state").is_in(members)).sum() for name, members in groups.items()}
    rows = tables["liability_by_age"].group_by("ages", maintain_order=True).agg(pl.sum("policies", "liability"), **sums)
    formats = dict.fromkeys(["liability", *sums], MONEY)
    return summary_table("The liability by age and state", rows, ages="", policies=",d", **formats)


def _by_age_chart(record: PriceRecord, tables: Tables) -> c.Spec:
    states = _states_held(record, tables)
    rows = tables["liability_by_age"].with_columns(order=pl.col("state").replace_strict(states, range(len(states))))
    x: c.Spec = {"field": "ages", "type": "ordinal", "title": "Age", "scale": {"domain": c.names_in(rows, "ages")}}
    x["axis"] = {"labelAngle": 0, "labelOverlap": True, "labelSeparation": 6}
    y = c.amount("liability", "Liability")
    tooltips = c.tips(ages="", state="", policies=",d", liability=PEOPLE)
    bars = c.layer("bar", None, x=x, y=y, fill=c.colour("state", states), order={"field": "order"}, tooltip=tooltips)
    return c.chart(rows, bars, height=230)


def _bins(values: pl.Series) -> pl.DataFrame:
    low, high = np.percentile(values.to_numpy(), [0, 100])
    least = max(abs(high), 1) * 1e-6  # a book whose value is certain still has a bar
    counts, edges = np.histogram(values.to_numpy(), 30, (low, max(high, low + least)))
    return pl.DataFrame({"from": edges[:-1], "to": edges[1:], "replicates": counts})


def _histogram(values: pl.Series, marks: dict[str, float]) -> c.Spec:
    bars = _bins(values)
    x = c.amount("from", values.name.replace("_", " ").capitalize(), zero=False)
    x["axis"]["grid"] = False
    rules = pl.DataFrame({"measure": list(marks), "from": marks.values(), "value": marks.values()})
    height = c.amount("replicates", "Replicates")
    tooltips = c.tips(**dict.fromkeys(bars.columns, PEOPLE))
    strokes = c.dashed(c.colour("measure", list(marks), [c.INK, c.ORANGE, c.GREEN]))
    return c.chart(
        bars,
        c.layer("rect", {"fill": "#a5cdea"}, x=x, x2={"field": "to"}, y=height, y2={"datum": 0}, tooltip=tooltips),
        c.layer("rule", {"strokeWidth": 2.5}, rules, x=x, **strokes, tooltip=c.tips(measure="", value=PEOPLE)),
    )


def _risk_section(tables: Tables) -> ReportSection:
    values = _values(tables)
    replicates = tables["book_values"]
    column, prefix = ("liability", "liability_") if "liability" in replicates.columns else ("present_value", "")
    marks = {name.replace("_", " "): values[prefix + name] for name in ("mean", "value_at_risk", "expected_shortfall")}
    figure = Figure("values", "The book's value in each replicate", _histogram(replicates[column], marks))
    pooling = "Pooling removes chance in individual lives. It leaves what all of them share, such as future mortality."
    return ReportSection("The risk in the book", [figure, pooling, _risk_table(tables)])


def _ranked(tables: Tables) -> pl.DataFrame:
    rows = tables["price_stress"].with_columns(pl.col("standard_error").replace(0, None))
    return rows.sort(pl.col("difference").abs(), descending=True, maintain_order=True)


def stress_table(tables: Tables) -> SummaryTable:
    rows = _ranked(tables)
    title = f"The liability under each stress, from {format_number(rows['base'][0], MONEY)}"
    money = dict.fromkeys(("standard_error", "stressed", "level_premium"), MONEY)
    return summary_table(title, rows, stress="", difference=MONEY_CHANGE, **money, change="")


def stress_sheet(tables: Tables) -> SheetTable:
    return SheetTable(stress_table(tables), chart=SheetChart(["difference"], "Change in the liability", "bar"))


def stress_section(tables: Tables) -> ReportSection:
    rows = _ranked(tables).with_columns(
        effect=pl.when(pl.col("difference") < 0).then(pl.lit("lower")).otherwise(pl.lit("higher"))
    )
    axis = {"ticks": False, "domain": False, "labelLimit": 140}
    y = {"field": "stress", "type": "nominal", "title": None, "sort": None, "axis": axis}
    fill = c.colour("effect", ["lower", "higher"], [c.SKY, c.ORANGE])
    tooltips = c.tips(stress="", change="", difference=CHANGE)
    bars = c.layer("bar", None, x=c.amount("difference", "Change in the liability"), y=y, fill=fill, tooltip=tooltips)
    figure = Figure(
        "stresses", "The stresses, from the largest change", c.chart(rows, bars, height=26 * len(rows) + 10)
    )
    return ReportSection("Stresses", [figure, stress_table(tables)])

"""A calibration: observed against fitted."""

from collections.abc import Iterator

import polars as pl

from microltc.report import charts as c
from microltc.report.content import Figure, ReportContent, ReportSection, assumptions_and_sources
from microltc.report.results.visits import visits_page, visits_summary
from microltc.report.summaries import SummaryTable, Tables, in_last_year, shortened, summary_table
from microltc.report.wording import and_joined
from microltc.storage.records.calibration import CalibrationRecord

_PEOPLE = {"female": "women", "male": "men", "all": "men and women"}


def _fit_by_age(rows: pl.DataFrame, states: list[str], top: float) -> c.Spec:
    axis = {"labelAngle": 0, "labelOverlap": "greedy", "labelSeparation": 6}
    x = {"field": "ages", "type": "ordinal", "title": "Age", "sort": c.names_in(rows, "ages"), "axis": axis}
    y = c.amount("fitted", "Share of the age group", "%", scale={"domain": [0, top]})
    hue = c.colour("state", states, ordered=len(states) > 4)
    tooltips = c.tips(ages="", state="", observed=".2%", fitted=".2%")
    dots = c.layer("circle", {"size": 60, "opacity": 1}, x=x, y=y | {"field": "observed"}, color=hue, tooltip=tooltips)
    return c.chart(rows, c.layer("line", {"strokeWidth": 1.8}, x=x, y=y, color=hue), dots, height=240)


def _largest_gap(cells: pl.DataFrame) -> str:
    worst = cells.sort((pl.col("fitted") - pl.col("observed")).abs()).row(-1, named=True)
    observed, fitted = f"{worst['observed']:.1%}", f"{worst['fitted']:.1%}"
    if observed == fitted:
        return ""
    who = f"{_PEOPLE[worst['sex']]} aged {worst['ages']}"
    what = f"who move from '{worst['state']}' to '{worst['to']}'" if "to" in worst else f"in '{worst['state']}'"
    when = f" in {worst['year']}" if worst.get("year") else ""
    return f"The largest gap is for {who} {what}{when}: {observed} in the table, and {fitted} in the model."


def _opening(record: CalibrationRecord, cells: pl.DataFrame) -> str:
    gaps = and_joined([f"{100 * gap:.2g} for {_PEOPLE[sex]}" for sex, gap in record.gaps.items()])
    sentences = [
        f"A model of how people move between {len(record.states)} states was fitted to the table.",
        f"Its typical gap from the table's shares, in percentage points, is {gaps} (root mean square).",
        _largest_gap(cells.drop_nulls(["observed", "fitted"]).drop_nans(["observed", "fitted"])),
        record.verdict,
    ]
    return " ".join(filter(None, sentences))


def _figures_by_sex(record: CalibrationRecord, cells: pl.DataFrame, top: float) -> list[Figure]:
    """Each sex's prevalence by age, in the table's last year."""
    when = ""
    if "year" in cells.columns:
        cells = in_last_year(cells)
        when = f" in {cells['year'].max()!s}"
    figures = []
    for sex in c.names_in(cells, "sex"):
        caption = f"{_PEOPLE[sex].capitalize()}{when}: dots are observed, lines are fitted"
        figures.append(Figure(sex, caption, _fit_by_age(cells.filter(sex=sex), record.states[1:], top)))
    return figures


def _agreement_chart(cells: pl.DataFrame, top: float) -> c.Spec:
    x, y = (c.amount(name, f"{name.title()} share", "%", scale={"domain": [0, top]}) for name in ("observed", "fitted"))
    tooltips = c.tips(**dict.fromkeys(cells.drop("observed", "fitted").columns, ""), observed=".2%", fitted=".2%")
    sexes: c.Spec = c.colour("sex", c.names_in(cells, "sex")) | {"type": "nominal"}
    return c.chart(
        cells,
        c.layer("line", {"color": "#aab4bb"}, pl.DataFrame({"observed": [0.0, top], "fitted": [0.0, top]}), x=x, y=y),
        c.layer(
            "point",
            {"size": 50},
            x=x,
            y=y,
            color=sexes,
            shape=sexes | {"scale": {"domain": sexes["scale"]["domain"]}},
            tooltip=tooltips,
        ),
    )


def calibration_page(record: CalibrationRecord, tables: Tables) -> ReportContent:
    if record.visits:
        return visits_page(record, record.visits, tables)
    fit = tables["fit"]
    panel = "to" in fit.columns
    cells = fit if panel else fit.filter(pl.col("state") != record.states[0])
    top = 1.05 * cells.select(pl.max_horizontal("observed", "fitted").max()).item()
    figures = [] if panel else _figures_by_sex(record, cells, top)
    figures.append(Figure("fit", "Every cell; a perfect fit lies on the line", _agreement_chart(cells, top)))
    headline = _opening(record, cells)
    limit = "A close fit does not show that the transitions are right: other assumptions can fit as closely."
    sections = [
        ReportSection("Observed against fitted", figures),
        ReportSection("In figures", list(calibration_summary(record, tables))),
    ]
    return ReportContent(
        "Calibration", headline, sections + assumptions_and_sources(record, limits=[] if panel else [limit])
    )


def calibration_summary(record: CalibrationRecord, tables: Tables) -> Iterator[SummaryTable]:
    if record.visits:
        yield from visits_summary(record, record.visits, tables)
        return
    fit = tables["fit"]
    if "to" not in fit.columns:
        keys = [key for key in ("year", "sex", "ages") if key in fit.columns]
        need = (
            fit.filter(pl.col("state").is_in(record.care))
            .group_by(keys, maintain_order=True)
            .agg(pl.sum("observed", "fitted"))
        )
        if "year" in keys:
            year = pl.col("year")
            need = need.filter((year == year.min()) | (year == year.max()))
        rows = shortened(need)
        yield summary_table(
            f"{record.name}: the share who need care", rows, year="", sex="", ages="", observed=".2%", fitted=".2%"
        )
    gaps = pl.DataFrame({"sex": list(record.gaps), "per_mille": [1000 * gap for gap in record.gaps.values()]})
    yield summary_table("Root mean square gap between table and model, over all cells", gaps, sex="", per_mille=".1f")

"""The charts of a projection: need over the years with its bands, and who needs care."""

import math
from typing import NamedTuple

import polars as pl

from microltc.base.axes import age_bands_from_edges
from microltc.report import charts as c
from microltc.report.summaries import Tables, all_ages_and_sexes
from microltc.storage.records.projection import RunRecord

NEED_AXIS = c.amount("people", "People who need care", zero=False)
BAND_COLOURS = ("#d6e9f5", "#a5cdea")
_MAX_PYRAMID_ROWS = 8000
_NOBODY = 1e-9  # as a share of the longest bar
_SAME_COURSE = 0.02  # alignment meets its target within this share


class _Line(NamedTuple):
    label: str
    column: str
    colour: str
    dashes: list[int]


def need_with_baselines(tables: Tables) -> pl.DataFrame:
    """Each year's need and its band, beside the prevalence method. A line that would hide behind need is left out."""
    need = all_ages_and_sexes(tables["summary"]).select("year", "expected", "median", "low", "high")
    usual = all_ages_and_sexes(tables["baseline"]).select(
        "year", at_constant_prevalence="static", at_changing_prevalence="dynamic"
    )
    frame = need.join(usual, "year", maintain_order="left")
    same = ((frame["at_constant_prevalence"] - frame["expected"]).abs() <= _SAME_COURSE * frame["expected"]).all()
    return frame.drop("at_constant_prevalence") if same else frame


def fan_chart(record: RunRecord, tables: Tables) -> c.Spec:
    frame = need_with_baselines(tables)
    change = record.scenario["output"]["baseline_change"]
    lines = [
        _Line("Expected", "expected", c.INK, [1, 0]),
        _Line("Prevalence held constant", "at_constant_prevalence", c.RED, [7, 4]),
        _Line(f"Prevalence {change * 100:+.3g}% a year", "at_changing_prevalence", c.GREEN, [2, 3]),
    ]
    lines = [line for line in lines if line.column in frame.columns]
    bands = {"95% band": frame.select("year", people="low", top="high")}
    quartiles = _quartiles(record, tables) if record.band == "simulated" else None
    if quartiles is not None:
        bands["50% band"] = quartiles.select("year", people="low", top="high")
    shades = pl.concat((rows.with_columns(band=pl.lit(name)) for name, rows in bands.items()), how="vertical_relaxed")
    drawn = pl.concat(frame.select("year", line=pl.lit(line.label), people=line.column) for line in lines)
    x = c.steps()
    hue = c.colour("line", [line.label for line in lines], [line.colour for line in lines])
    strokes = c.dashed(hue, [line.dashes for line in lines])
    # Two legends do not fit side by side on a phone.
    fill = c.colour("band", list(bands), BAND_COLOURS) | {"legend": {"orient": "top", "offset": 6}}
    frame, tooltips = c.with_rounded(frame, *(line.column for line in lines))
    return c.chart(
        frame,
        c.layer("area", None, shades, x=x, y=NEED_AXIS | {"stack": None}, y2={"field": "top"}, fill=fill),
        c.layer("line", {"strokeWidth": 2.2}, drawn, x=x, y=NEED_AXIS, **strokes),
        c.layer("rule", {"strokeWidth": 18, "opacity": 0}, x=x, tooltip=c.tips(year="d") + tooltips),
        height=320,
    )


def _quartiles(record: RunRecord, tables: Tables) -> pl.DataFrame | None:
    """The 50% band. A folder in format 1 has only the replicates to take it from."""
    if "quartiles" in tables:
        return tables["quartiles"]
    if "replicates" not in tables:
        return None
    cared = tables["replicates"].filter(pl.col("state").is_in(record.care), ages="all")
    futures = cared.group_by("replicate", "year").agg(pl.sum("count")).group_by("year")
    return futures.agg(low=pl.quantile("count", 0.25, "linear"), high=pl.quantile("count", 0.75, "linear")).sort("year")


def pyramid_chart(record: RunRecord, tables: Tables) -> c.Spec:
    labels = [str(age_band) for age_band in age_bands_from_edges(range(0, 101, 5))]
    care = record.care
    every_year = tables["expected"]["year"].unique().sort().to_list()
    rows_in_a_year = 2 * len(labels) * len(care)
    stride = math.ceil(len(every_year) * rows_in_a_year / _MAX_PYRAMID_ROWS)
    years = sorted({*every_year[::stride], every_year[-1]})
    frame = (
        tables["expected"]
        .filter(pl.col("year").is_in(years), pl.col("state").is_in(care))
        .group_by(
            "year",
            "sex",
            "state",
            ages=(pl.col("age") // 5).clip(0, 20).replace_strict(range(21), labels),
            maintain_order=True,
        )
        .agg(people=pl.sum("expected").round_sig_figs(7))
    )
    # A benefit may start at 60, and a closed group has no children.
    youngest = min(map(labels.index, frame.filter(pl.col("people") > _NOBODY * pl.max("people"))["ages"]), default=0)
    frame = frame.filter(pl.col("ages").is_in(labels[youngest:]))
    reach = 1.04 * (frame.group_by("year", "sex", "ages").agg(pl.sum("people")).select(pl.max("people")).item() or 1)
    x = c.amount("signed", "← men · people who need care · women →", scale={"domain": [-reach, reach], "nice": False})
    x["axis"]["labelExpr"] = x["axis"]["labelExpr"].replace("format(datum.value", "format(abs(datum.value)")
    hue = c.colour("state", care, ordered=True)
    y: c.Spec = {"field": "ages", "type": "ordinal", "sort": labels[::-1], "title": "Age"}
    bars = c.layer(
        "bar", {"stroke": "white", "strokeWidth": 0.4}, x=x, fill=hue, order={"field": "rank"},
        y=y | {"axis": {"ticks": False, "domain": False}},
        tooltip=c.tips(year="d", sex="", ages="", state="", people=c.ROUGH),
    )  # fmt: skip
    return c.chart(
        frame.with_columns(rank=pl.col("state").replace_strict(care, range(len(care)))),
        bars,
        c.layer("rule", {"color": c.INK}, pl.DataFrame({"signed": [0]}), x=x),
        height=max(400 - 19 * youngest, 160),
        params=[c.choice("chosen", "Year", years, years[-1])],
        transform=[
            {"filter": "datum.year == chosen"},
            {"calculate": "datum.sex == 'male' ? -datum.people : datum.people", "as": "signed"},
        ],
    )

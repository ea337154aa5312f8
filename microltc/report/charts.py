"""The forms of chart, as Vega-Lite specifications.

They are plain dictionaries, so that writing a report need not wait for Altair to load. Users' names appear
only as values in the data, never as field names or in expressions, so they cannot be anything but text.
"""

from collections.abc import Sequence
from typing import Any

import polars as pl

from microltc.report.rounding import precision

Spec = dict[str, Any]
ROUGH, ROUGH_CHANGE = ",.3~r", "+,.3~r"  # for tooltips of figures whose band is not at hand
WIDTH = 640  # the page draws a chart at its own width, and fits the legend's columns to that

# Okabe and Ito's colours, which the colour-blind can tell apart.
BLUE, ORANGE, GREEN, PINK, SKY, RED, YELLOW, INK = COLOURS = (
    "#0072b2", "#e69f00", "#009e73", "#cc79a7", "#56b4e9", "#d55e00", "#f0e442", "#22303a",
)  # fmt: skip
_DASHES = ([1, 0], [7, 4], [2, 3], [9, 3, 2, 3])
_TEXT = {"labelFontSize": 12, "titleFontSize": 12, "labelColor": "#46555f", "titleColor": "#46555f"}
CONFIG: Spec = {
    "font": "system-ui, sans-serif",
    "view": {"stroke": None},
    "axis": _TEXT
    | {"titleFontWeight": "normal", "gridColor": "#e6eaed", "domainColor": "#aab4bb", "tickColor": "#aab4bb"},
    "legend": _TEXT | {"orient": "bottom", "title": None, "labelLimit": 260, "symbolOpacity": 1, "rowPadding": 4},
    "title": {"anchor": "start", "fontSize": 14, "color": INK},
}
# Short figures that no one can misread: 50k, 2.5m, 40bn.
_SHORT = (
    "abs(datum.value) >= 1e12 ? format(datum.value / 1e12, ',.4~r') + 'tn' : "
    "abs(datum.value) >= 1e9 ? format(datum.value / 1e9, '.4~r') + 'bn' : "
    "abs(datum.value) >= 1e6 ? format(datum.value / 1e6, '.4~r') + 'm' : "
    "abs(datum.value) >= 1e4 ? format(datum.value / 1e3, '.5~r') + 'k' : format(datum.value, ',.6~r')"
)


def data(frame: pl.DataFrame) -> Spec:
    return {"values": frame.with_columns(pl.col(pl.Float64).fill_nan(None).round_sig_figs(10)).to_dicts()}


def steps(field: str = "year", title: str | None = None) -> Spec:
    """A horizontal axis of whole numbers."""
    axis = {"format": "d", "grid": False, "tickMinStep": 1, "tickCount": {"expr": "ceil(width / 80)"}}
    return {
        "field": field,
        "type": "quantitative",
        "title": title,
        "axis": axis,
        "scale": {"zero": False, "nice": False},
    }


def amount(field: str, title: str, form: str | None = None, zero: bool = True, **more: Any) -> Spec:
    axis = {"tickCount": 5, "labelSeparation": 8} | ({"format": form} if form else {"labelExpr": _SHORT})
    return {"field": field, "type": "quantitative", "title": title, "axis": axis, "scale": {"zero": zero}} | more


def colour(field: str, names: Sequence[str], colours: Sequence[str] | None = None, ordered: bool = False) -> Spec:
    scale: Spec = {"range": list(colours or COLOURS)}
    if not colours and (ordered or len(names) > len(COLOURS)):
        scale = {"scheme": {"name": "viridis", "extent": [0.85, 0.05]}}
    longest_name = min(max(map(len, names), default=1), 36)
    column_width = 48 + 7 * longest_name  # in pixels
    legend = {"columns": max(1, (WIDTH - 70) // column_width)}
    return {"field": field, "type": "ordinal", "scale": scale | {"domain": list(names)}, "legend": legend}


def tips(**forms: str) -> list[Spec]:
    """Tooltips for these fields; an empty format marks a label."""
    tooltips = []
    for field, form in forms.items():
        tooltip = {"field": field, "title": field.replace("_", " ")}
        if form:
            tooltip |= {"type": "quantitative", "format": form}
        tooltips.append(tooltip)
    return tooltips


def with_rounded(
    frame: pl.DataFrame, centre: str, *others: str, people: bool = True
) -> tuple[pl.DataFrame, list[Spec]]:
    """The frame with the text of `centre`, `low`, `high` and `others`, rounded to the band; and their tooltips."""
    written = [precision(x or 0, low, high, people) for x, low, high in frame.select(centre, "low", "high").rows()]
    names = (centre, "low", "high", *others)
    texts = {}
    for name in names:
        cells = zip(written, frame[name], strict=True)
        texts[f"{name}_text"] = ["" if value is None else rounding.words(value) for rounding, value in cells]
    tooltips: list[Spec] = [{"field": f"{name}_text", "title": name.replace("_", " ")} for name in names]
    return frame.hstack(pl.DataFrame(texts, schema=dict.fromkeys(texts, pl.String))), tooltips


def choice(name: str, label: str, options: Sequence[Any], value: Any, labels: Sequence[str] | None = None) -> Spec:
    """A parameter that the reader sets from a list. Vega writes the `labels` as text."""
    bind = {"input": "select", "options": list(options), "name": f"{label} "}
    return {"name": name, "value": value, "bind": bind | ({"labels": list(labels)} if labels else {})}


def layer(mark: str, style: Spec | None = None, frame: pl.DataFrame | None = None, **encoding: Any) -> Spec:
    source = {} if frame is None else {"data": data(frame)}
    return source | {"mark": {"type": mark} | (style or {}), "encoding": encoding}


def chart(frame: pl.DataFrame, *layers: Spec, height: int = 280, **more: Any) -> Spec:
    return {"data": data(frame), "layer": list(layers), "width": WIDTH, "height": height, "config": CONFIG} | more


def names_in(frame: pl.DataFrame, column: str) -> list[str]:
    return frame[column].unique(maintain_order=True).to_list()


def dashed(hue: Spec, dashes: Sequence[list[int]] = _DASHES) -> Spec:
    """The encodings of lines that are told apart by their dashes as well as their colours."""
    names = hue["scale"]["domain"]
    legend = hue["legend"] | {"symbolSize": 600, "symbolStrokeWidth": 2.5}
    hue = hue | {"legend": legend if len(names) > 1 else None}
    return {"stroke": hue, "strokeDash": hue | {"scale": {"domain": names, "range": list(dashes)}}}


def lines(
    frame: pl.DataFrame, x: Spec, y: Spec, by: str, form: str, band: bool = False, dots: pl.DataFrame | None = None
) -> Spec:
    """A line for each value of `by`. `band` shades from `low` to `high`, and `dots` are observations."""
    names = names_in(frame, by)
    fill = colour(by, names) | {"legend": None}
    point = {by: "", x["field"]: "d", y["field"]: form}
    tooltips = tips(**point, low=form, high=form) if band else tips(**point)
    layers = [
        layer("line", {"strokeWidth": 2.2}, x=x, y=y, **dashed(colour(by, names))),
        layer("circle", {"size": 220, "opacity": 0}, x=x, y=y, tooltip=tooltips),
    ]
    if band:
        low = y | {"field": "low", "stack": None}
        layers.insert(0, layer("area", {"opacity": 0.16}, x=x, y=low, y2={"field": "high"}, fill=fill))
    if dots is not None:
        style = {"size": 26, "opacity": 1}
        layers.append(layer("circle", style, dots, x=x, y=y, fill=fill, tooltip=tips(**point)))
    # Shared, the fills' lack of a legend would take away that of the lines.
    return chart(frame, *layers, resolve={"legend": {"fill": "independent"}})


def stack(frame: pl.DataFrame, y: Spec, by: str, form: str) -> Spec:
    """Areas on top of each other, by year."""
    names = names_in(frame, by)
    frame = frame.with_columns(order=pl.col(by).replace_strict(names, range(len(names))))
    shared: Spec = {"x": steps(), "y": y | {"stack": "zero"}, "order": {"field": "order"}}
    tooltips = tips(**{by: "", "year": "d", y["field"]: form})
    return chart(
        frame,
        layer("area", {"stroke": "white", "strokeWidth": 0.5}, **shared, fill=colour(by, names)),
        layer("bar", {"opacity": 0, "size": 16, "clip": True}, **shared, detail={"field": by}, tooltip=tooltips),
        height=230,
    )

"""Charts that hold every area, and show some of them at a time."""

import polars as pl

from microltc.report import charts as c
from microltc.report.results.run_charts import BAND_COLOURS, NEED_AXIS

_AREAS_AT_A_TIME = 30
_BAND = ("expected", "low", "high")


def ranked_chart(last: pl.DataFrame) -> c.Spec:
    """`last` has each area's need, band and population in one year."""
    rates = last.filter(pl.col("alive") > 0).with_columns(pl.col(_BAND) * 1000 / pl.col("alive"))
    measures = {"People who need care": last, "Per 1,000 people": rates}
    ranked = pl.concat(
        rows.sort("expected", descending=True, maintain_order=True)
        .with_row_index("rank", 1)
        .select("rank", "area", *_BAND, measure=pl.lit(i))
        for i, rows in enumerate(measures.values())
    )
    frame, tooltips = c.with_rounded(ranked.with_columns(label=pl.format("{}. {}", "rank", "area")), "expected")
    firsts = range(1, len(last) + 1, _AREAS_AT_A_TIME)
    pages = [f"{first} to {min(first + _AREAS_AT_A_TIME - 1, len(last))}" for first in firsts]
    params = [c.choice("measure", "Rank by", range(len(measures)), 0, list(measures))]
    params.append(c.choice("first", "Show", firsts, 1, pages) if len(pages) > 1 else {"name": "first", "value": 1})
    y: c.Spec = {"field": "label", "type": "nominal", "title": None, "sort": None}
    y["axis"] = {"ticks": False, "domain": False, "labelPadding": 6, "labelLimit": {"expr": "width < 300 ? 120 : 190"}}
    x = c.amount("expected", "")
    tooltips = c.tips(area="") + tooltips
    return c.chart(
        frame,
        c.layer("bar", {"fill": BAND_COLOURS[1]}, x=x, y=y, tooltip=tooltips),
        c.layer("rule", {"color": c.INK, "strokeWidth": 1.5}, x=x | {"field": "low"}, x2={"field": "high"}, y=y),
        height=20 * min(len(last), _AREAS_AT_A_TIME) + 10,
        params=params,
        transform=[
            {"filter": f"datum.measure == measure && inrange(datum.rank - first, [0, {_AREAS_AT_A_TIME - 1}])"},
        ],
    )


def one_area_chart(need: pl.DataFrame) -> c.Spec:
    """`need` has each area's years, and perhaps its places. A row of lists for each area keeps the page small."""
    columns = [name for name in (*_BAND, "places") if name in need.columns]
    frame = need.group_by("area", maintain_order=True).agg("year", pl.col(columns).cast(pl.Float64).round_sig_figs(5))
    names = {"expected": "Expected", "places": "Places"}
    lines = {key: name for key, name in names.items() if key in columns}
    x = c.steps()
    strokes = c.dashed(c.colour("line", list(lines.values()), [c.INK, c.RED]))
    drawn = [
        c.layer("line", {"strokeWidth": 2.2}, x=x, y=NEED_AXIS | {"field": key}, **strokes)
        | {"transform": [{"calculate": f"'{name}'", "as": "line"}]}
        for key, name in lines.items()
    ]
    tooltips = c.tips(year="d", **dict.fromkeys(columns, c.ROUGH))
    return c.chart(
        frame.with_row_index().drop("area"),
        c.layer(
            "area", {"fill": BAND_COLOURS[0]}, x=x, y=NEED_AXIS | {"field": "low", "stack": None}, y2={"field": "high"}
        ),
        *drawn,
        c.layer("rule", {"strokeWidth": 18, "opacity": 0}, x=x, tooltip=tooltips),
        params=[area_choice(frame["area"])],
        transform=[{"filter": "datum.index == chosen"}, {"flatten": ["year", *columns]}],
    )


def area_choice(names: pl.Series) -> c.Spec:
    """The list is in the alphabet's order, but its values are the areas' places in `names`."""
    order = names.str.to_lowercase().arg_sort()
    return c.choice("chosen", "Area", order.to_list(), 0, names.gather(order).to_list())

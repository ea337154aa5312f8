"""Tables for Sullivan's method: prevalence and mortality by age, side by side."""

import polars as pl

from microltc.tables.kinds.common.advising import advising
from microltc.tables.kinds.common.measures import columns_for, refuse_rows, require_columns, side_by_side, with_group
from microltc.tables.kinds.common.roles import require
from microltc.tables.layout.cells import read_cells
from microltc.tables.source import Source


@advising
def read_sullivan(source: Source) -> pl.DataFrame:
    """Ages with `prevalence`, `rate` or `probability`, and perhaps the survey's `size`."""
    cells = with_group(read_cells(source))
    require(cells, "ages")
    wanted = {thing: (thing,) for thing in ("population", "deaths", "rate", "probability", "size")}
    columns = columns_for(cells, wanted | {"prevalence": ("value", None)})
    if "deaths" in columns:
        mortality = ["deaths", "population"]
    elif "probability" in columns:
        mortality = ["probability"]
    else:
        mortality = ["rate"]
    require_columns(cells, columns, "prevalence", *mortality)
    columns = {thing: name for thing, name in columns.items() if thing in ("prevalence", "size", *mortality)}
    frame = side_by_side(cells, columns, ("group", "year", "sex"), shares=("prevalence",))
    refuse_rows(
        source, frame, pl.col("prevalence") > 1, "the prevalence is over 1. Give the option unit, such as percent."
    )
    for thing in {"population", "size"} & set(columns):
        refuse_rows(source, frame, pl.col(thing) <= 0, f"the {thing} is 0. Fill it in, or join the band to another.")
    if "deaths" in columns:
        frame = frame.with_columns(rate=pl.col("deaths") / pl.col("population"))
    too_high = pl.col("probability") > 1 if "probability" in columns else pl.col("rate") > 10
    refuse_rows(source, frame, too_high, "its mortality is too high to be for one person. Give it as a fraction.")
    refuse_rows(
        source,
        frame,
        pl.col("ages").str.ends_with("+") & (pl.col(mortality[0]) == 0),
        "nobody dies in the open band. Join it to the band before.",
    )
    return frame

"""One row for each person, perhaps with a survey's weight, added up by sex, age and state."""

import numpy as np
import polars as pl

from microltc.base.axes import AgeBand
from microltc.base.errors import listed
from microltc.tables.kinds.common.age_bands import OPEN, with_bands
from microltc.tables.kinds.common.choosing import varied_labels
from microltc.tables.kinds.common.states import NOT_STATED, SIZE
from microltc.tables.kinds.common.tidying import series_keys
from microltc.tables.labels import is_not_stated
from microltc.tables.layout.cells import OTHER, Cells
from microltc.tables.numbers import is_missing

_FEWEST_AT_ONE_AGE = 30  # of each sex, for single ages to stand as they are
_WIDTH = 5


def _checked(cells: Cells) -> Cells:
    twice = ~pl.struct("id", *series_keys(cells, ("year",)), "column").is_first_distinct()
    heading = cells.role_headings.get("id", "id")
    cells.refuse(
        twice,
        lambda cell: (
            f"'{cell['id']}' is listed twice. Keep one row for each person; or, if '{heading}' does not tell people "
            "apart, give the option drop."
        ),
        by_column=False,
        add={"drop": [heading]} if cells.are_records else None,
    )
    cells.refuse(pl.col("value").is_null(), lambda _: "the count or weight is missing. Fill it in.")
    if unused := [other.removeprefix(OTHER) for other in varied_labels(cells)]:
        cells.source.note(f"did not use the columns {listed(unused)}.")
    # A person's age may be exact; it counts as the age last birthday.
    cells = with_bands(cells.having(cells.frame.with_columns(pl.col("ages").str.replace(r"^(\d+)[.,]\d+(e0)?$", "$1"))))
    if cells.frame.is_empty():
        raise cells.source.error("no row has an age. Add the ages.")
    cells.source.account.take(cells.frame)
    return cells


def added_up(cells: Cells, keys: list[str]) -> Cells:
    """The people, as counts."""
    groups = _checked(cells).frame.group_by(*keys, "low", "high", maintain_order=True)
    return cells.having(groups.agg(pl.first("ages"), pl.sum("value"), pl.min("row")))


def as_survey(cells: Cells) -> Cells:
    """The weight in each state of each band, and as SIZE the band's effective sample size: Kish's (Σw)² / Σw²."""
    source = cells.source
    unstated = cells.where(
        "state", lambda s: is_not_stated(s) or s.startswith("-") or (is_missing(s) and s.lower() != "none")
    )
    unstated |= cells.where("ages", is_missing)
    if lost := cells.frame.filter(unstated).height:
        source.note(f"left out {lost:,} of its {len(cells.frame):,} people, whose state or age is {NOT_STATED}.")
    cells = cells.without(unstated, f"their state or age is {NOT_STATED}").without(pl.col("value") == 0, "they weigh 0")
    series = series_keys(cells, ("year", "sex"))
    frame = _in_bands(_checked(cells), series)
    keys, weight = [*series, "ages"], pl.col("value")
    bands = frame.group_by(keys, maintain_order=True).agg(pl.min("row"), size=weight.sum() ** 2 / (weight**2).sum())
    states = frame.select("state").unique(maintain_order=True).with_row_index("order")
    sums = bands.join(states, how="cross").join(
        frame.group_by(*keys, "state").agg(weight.sum()), [*keys, "state"], "left"
    )
    sizes = bands.with_columns(state=pl.lit(SIZE), value=pl.col("size").round(9))
    both = pl.concat([sums.with_columns(weight.fill_null(0)), sizes], how="diagonal").drop("size")
    source.note("each band's size is the effective one, which allows for unequal weights but not for clusters.")
    blank = {name: pl.lit("") for name in ("name", "heading", "sign", "column")}
    return cells.having(both.with_columns(text=weight.cast(pl.String), **blank))


def _in_bands(cells: Cells, series: list[str]) -> pl.DataFrame:
    """Single ages that hold too few people become bands of five years, wider where some sex or year has nobody."""
    frame = cells.frame
    counts = frame.group_by(*series, "low").len()
    youngest, oldest = frame.select(pl.min("low"), oldest=pl.max("low")).row(0)
    groups = frame.select(series).n_unique() if series else 1
    is_full = len(counts) == groups * (oldest - youngest + 1)
    is_banded = frame.select(((pl.col("high") > pl.col("low")) & (pl.col("high") != OPEN)).any()).item()
    if is_banded or (is_full and (oldest - youngest < _WIDTH or (counts["len"] >= _FEWEST_AT_ONE_AGE).all())):
        return frame
    top = frame.filter(high=OPEN).select(pl.min("low")).item() or oldest  # ages from here on cannot be told apart
    edges = [youngest]
    for edge in range(youngest // _WIDTH * _WIDTH + _WIDTH, top + 1, _WIDTH):
        sides = pl.col("low").is_between(edges[-1], edge - 1), pl.col("low") >= edge
        if all(
            counts.filter(side).select(*series, pl.lit(0)).n_unique() == groups and counts.filter(side).height
            for side in sides
        ):
            edges.append(edge)
    labels = [str(AgeBand(low, high and high - 1)) for low, high in zip(edges, [*edges[1:], None], strict=True)]
    cells.source.note(f"its people are too few for single ages, so they are put in bands: {listed(labels, 8)}.")
    return frame.with_columns(ages=pl.Series(labels).gather(np.searchsorted(edges, frame["low"], side="right") - 1))

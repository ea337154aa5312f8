"""One row for each person, perhaps with a survey's weight, added up by sex, age and state."""

from itertools import pairwise

import numpy as np
import polars as pl

from microltc.base.axes import AgeBand
from microltc.base.errors import listed
from microltc.tables.kinds.common.age_bands import OPEN, with_bands
from microltc.tables.kinds.common.choosing import varied_labels
from microltc.tables.kinds.common.states import NOT_STATED, SIZE
from microltc.tables.kinds.common.tidying import series_keys
from microltc.tables.labels import is_no_answer, is_not_stated
from microltc.tables.layout.cells import OTHER, Cells
from microltc.tables.numbers import is_missing
from microltc.tables.records.column import RecordColumn
from microltc.tables.records.labels import one_spelling, require_unique_ids
from microltc.tables.records.numbers import settle_decimal_mark, weights_in, without_percent_signs

_FEWEST_AT_ONE_AGE = 30  # of each sex, for single ages to stand as they are
_WIDTH = 5


def _column(cells: Cells, name: str, heading: str, role: str) -> RecordColumn:
    """A column of the cells, as the reader of records takes it."""
    texts = cells.frame[name].replace("", None)
    return RecordColumn(cells.source, heading, heading, texts, cells.frame["row"], role=role)


def with_weights(cells: Cells) -> Cells:
    """Add each person's weight as `value`, as `with_values` does for a table of figures."""
    column = without_percent_signs(_column(cells, "text", cells.distinct("column")[0], "weight"))
    weights = weights_in(column, settle_decimal_mark([column], cells.separator))
    return cells.having(cells.frame.with_columns(value=weights, sign=pl.lit("")))


def _checked(cells: Cells) -> Cells:
    """The people with their age bands, once it is sure that each is listed once and has a weight."""
    heading = cells.role_headings.get("id", "id")
    require_unique_ids(
        _column(cells, "id", heading, "id"),
        f"Keep one row for each person; or, if '{heading}' does not tell people apart, give the option drop.",
        within=cells.frame.select(*series_keys(cells, ("year",)), "column"),
        add={"drop": [heading]} if cells.are_records else None,
    )
    cells.refuse(pl.col("value").is_null(), lambda _: "the count or weight is missing. Fill it in.")
    if unused := [other.removeprefix(OTHER) for other in varied_labels(cells)]:
        cells.source.note(f"did not use the columns {listed(unused)}.")
    age_last_birthday = pl.col("ages").str.replace(r"^(\d+)[.,]\d+(e0)?$", "$1")
    cells = with_bands(cells.having(cells.frame.with_columns(age_last_birthday)))
    if cells.frame.is_empty():
        raise cells.source.error("no row has an age. Add the ages.")
    cells.source.account.take(cells.frame)
    return cells


def _is_unstated(state: str) -> bool:
    """Surveys give negative codes to those who did not answer, and an x to a cell that is withheld."""
    return is_no_answer(state) or is_not_stated(state) or state.startswith("-") or state.lower() == "x"


def _with_one_spelling(cells: Cells) -> Cells:
    spellings = one_spelling(cells.distinct("state"))
    return cells.having(cells.frame.with_columns(pl.col("state").replace(spellings)))


def added_up(cells: Cells, keys: list[str]) -> Cells:
    """The people, as counts."""
    groups = _checked(cells).frame.group_by(*keys, "low", "high", maintain_order=True)
    return cells.having(groups.agg(pl.first("ages"), pl.sum("value"), pl.min("row")))


def as_survey(cells: Cells) -> Cells:
    """The weight in each state of each age band, and as SIZE its effective sample size: Kish's (Σw)² / Σw²."""
    source = cells.source
    unstated = cells.where("state", _is_unstated) | cells.where("ages", is_no_answer) | cells.where("ages", is_missing)
    if lost := cells.frame.filter(unstated).height:
        source.note(f"left out {lost:,} of its {len(cells.frame):,} people, whose state or age is {NOT_STATED}.")
    cells = cells.without(unstated, f"their state or age is {NOT_STATED}").without(pl.col("value") == 0, "they weigh 0")
    cells = _with_one_spelling(cells)
    series = series_keys(cells, ("year", "sex"))
    frame = _in_age_bands(_checked(cells), series)
    keys = [*series, "ages"]
    weight = pl.col("value")
    age_bands = frame.group_by(keys, maintain_order=True).agg(pl.min("row"), size=weight.sum() ** 2 / (weight**2).sum())
    states = frame.select("state").unique(maintain_order=True).with_row_index("order")
    sums = age_bands.join(states, how="cross").join(
        frame.group_by(*keys, "state").agg(weight.sum()), [*keys, "state"], "left"
    )
    sizes = age_bands.with_columns(state=pl.lit(SIZE), value=pl.col("size").round(9))
    both = pl.concat([sums.with_columns(weight.fill_null(0)), sizes], how="diagonal").drop("size")
    source.note("each band's size is the effective one, which allows for unequal weights but not for clusters.")
    blank = {name: pl.lit("") for name in ("name", "heading", "sign", "column")}
    return cells.having(both.with_columns(text=weight.cast(pl.String), **blank))


def _count_series(frame: pl.DataFrame, series: list[str]) -> int:
    return frame.select(series).n_unique() if series else min(len(frame), 1)


def _in_age_bands(cells: Cells, series: list[str]) -> pl.DataFrame:
    """Single ages that hold too few people become age bands of five years, wider where a sex or year has nobody."""
    frame = cells.frame
    counts = frame.group_by(*series, "low").len()
    youngest, oldest = frame.select(pl.min("low"), oldest=pl.max("low")).row(0)
    groups = _count_series(frame, series)
    is_full = len(counts) == groups * (oldest - youngest + 1)
    is_grouped = frame.select(((pl.col("high") > pl.col("low")) & (pl.col("high") != OPEN)).any()).item()
    has_enough = oldest - youngest < _WIDTH or (counts["len"] >= _FEWEST_AT_ONE_AGE).all()
    if is_grouped or (is_full and has_enough):
        return frame
    top = frame.filter(high=OPEN).select(pl.min("low")).item() or oldest  # ages from here on cannot be told apart
    edges = [youngest]
    for edge in range(youngest // _WIDTH * _WIDTH + _WIDTH, top + 1, _WIDTH):
        below = counts.filter(pl.col("low").is_between(edges[-1], edge - 1))
        above = counts.filter(pl.col("low") >= edge)
        if _count_series(below, series) == _count_series(above, series) == groups:
            edges.append(edge)
    labels = [str(AgeBand(low, following - 1)) for low, following in pairwise(edges)]
    labels.append(str(AgeBand(edges[-1], None)))
    cells.source.note(f"its people are too few for single ages, so they are put in bands: {listed(labels, 8)}.")
    return frame.with_columns(ages=pl.Series(labels).gather(np.searchsorted(edges, frame["low"], side="right") - 1))

"""The durations in a table of transitions: whole years or months since a life entered its state, from 0."""

import re
from dataclasses import replace

import polars as pl

from microltc.base.state_space import MAX_DURATION, MAX_SUBSTATES
from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.kinds.common.age_bands import OPEN
from microltc.tables.labels import is_total, parse_ages
from microltc.tables.layout.cells import Cells

_LATER = re.compile(vocabulary.words("labels.later_durations"))  # whatever the move's other rows leave
IN_MONTHS = "duration_months"  # a tidy table's column, in place of `duration`
_MONTHS_IN_A_UNIT = {vocabulary.words("headings.in_months"): 1, "quarter": 3}
_SHORTER_UNIT = re.compile(vocabulary.words("headings.under_a_month"))
_AGE_AT_ENTRY = re.compile(vocabulary.words("headings.at_entry"))


def months_in_unit(heading: str) -> int | None:
    """Return the months in the unit that a heading of durations names, or None if that is weeks or days."""
    words = plain(heading).replace("_", " ")
    if _SHORTER_UNIT.search(words):
        return None
    return next((months for unit, months in _MONTHS_IN_A_UNIT.items() if re.search(unit, words)), 12)


def is_in_months(cells: Cells) -> bool:
    """Whether `with_durations` has left the durations in months."""
    return cells.role_headings.get("duration") == IN_MONTHS


def with_durations(cells: Cells) -> Cells:
    """Replace each label by the first duration at which its row applies: in months if any is less than a year's."""
    source = cells.source
    months = _months_in_units(cells)
    in_months = bool((months < 12).any())
    unit = "months" if in_months else "years"
    bands = {label: parse_ages(label) for label in cells.distinct("duration")}
    unread = [label for label, band in bands.items() if not (band or is_total(label) or _LATER.fullmatch(plain(label)))]
    advice = "" if in_months else " For months, call the column duration_months."
    cells.refuse(
        pl.col("duration").is_in(unread),
        lambda cell: f"'{cell['duration'][:40]}' is no duration in whole {unit}. Write 0, 1, 2-4 or 5+.{advice}",
        by_column=False,
    )
    firsts = {label: band.low for label, band in bands.items() if band}
    lasts = {label: band.high for label, band in bands.items() if band}
    first = cells.mapped("duration", firsts.get, pl.Int64)
    last = cells.mapped("duration", lasts.get, pl.Int64).fill_null(first)
    frame = cells.frame.with_columns(first=first, last=last, months=months)
    frame = frame.with_columns(start=(pl.col("first").min().over("months") == 1).fill_null(False).cast(pl.Int64))
    if frame["start"].max():
        period = "period" if in_months else "year"
        source.guess(
            "durations",
            f"its durations begin at 1, so 1 is taken for the first {period} in a state, which is duration 0.",
        )
    start = pl.col("start")
    after = pl.col("last").max().over("from", "to").fill_null(start - 1) + 1
    duration = (pl.col("first").fill_null(after) - start) * (pl.col("months") if in_months else 1)
    frame = cells.frame.drop("duration_heading", strict=False).with_columns(frame.select(duration=duration))
    cells = cells.having(frame)
    if in_months:
        cells = replace(cells, role_headings=cells.role_headings | {"duration": IN_MONTHS})
    cells.refuse(
        pl.col("duration") > MAX_DURATION * (12 if in_months else 1),
        lambda _: f"the duration is over the limit of {MAX_DURATION} years. Mend it.{advice}",
        by_column=False,
    )
    substates = cells.frame.group_by("from").agg(pl.max("duration") + 1)["duration"].sum()
    if substates > MAX_SUBSTATES:
        raise source.error(
            f"its states have {substates:,} durations in all, and the limit is {MAX_SUBSTATES:,}. End each state's "
            "rows where they stop changing, since the last duration holds from then on."
        )
    return cells


def _months_in_units(cells: Cells) -> pl.Series:
    """Return the months in the unit of each cell's duration. Tables that were joined may each have their own."""
    heading = cells.role_headings.get("duration", "duration")
    headings = pl.repeat(heading, len(cells.frame), eager=True)
    if "duration_heading" in cells.frame.columns:
        headings = cells.frame["duration_heading"].fill_null(heading)
    units = {name: months_in_unit(name) for name in headings.unique()}
    for name, months in units.items():
        if months is None:
            raise cells.source.error("durations must be in whole years or months. Give one row for each.", None, name)
    return headings.replace_strict(units, return_dtype=pl.Int64)


def at_attained_ages(cells: Cells) -> Cells:
    """A select table gives the age on entering the state. Ages that a duration then lacks take its nearest."""
    if not _AGE_AT_ENTRY.search(plain(cells.role_headings.get("ages", ""))):
        return cells
    cells.source.note("its ages are those on entering a state, so each row applies at that age plus its duration.")
    series = [key for key in ("year", "sex", "from", "to", "duration") if cells.has(key)]
    low = pl.col("low")
    high = pl.col("high")
    duration = pl.col("duration") // (12 if is_in_months(cells) else 1)
    first_age = pl.when(low == low.min().over(series)).then(low).otherwise(low + duration)
    last_age = pl.when(high == high.max().over(series)).then(high + duration.max()).otherwise(high + duration)
    return cells.having(cells.frame.with_columns(low=first_age, high=last_age.clip(0, OPEN)))


def to_the_oldest_age(cells: Cells) -> Cells:
    """Where a move's longer durations reach older ages than its shorter ones, the shorter ones' last age holds."""
    move = [key for key in ("year", "sex", "from", "to") if cells.has(key)]
    frame = cells.frame.sort("duration", "low", maintain_order=True)
    high = pl.col("high")
    reach = high.cum_max(reverse=True).over(move)
    longer = frame.with_columns(high=pl.when(high == high.max().over(*move, "duration")).then(reach).otherwise(high))
    if not longer.equals(frame):
        cells.source.note("the shorter durations end at younger ages than the longer ones, so their last age holds.")
    return cells.having(longer)


def at_every_duration(cells: Cells) -> Cells:
    """Repeat each row until the move's next duration, or its state's last, so that a state's moves can be added up."""
    move = [key for key in ("year", "sex", "low", "from", "to") if cells.has(key)]
    cells.refuse(
        pl.col("duration").min().over(move) > 0,
        lambda cell: (
            f"the move from '{cell['from']}' to '{cell['to']}' at age {cell['low']} has no row for the first year in "
            "the state, or its first month. Add one, with 0 if nobody makes it."
        ),
        by_column=False,
    )
    until = pl.col("duration").shift(-1).over(move).fill_null(pl.col("duration").max().over("from") + 1)
    frame = cells.frame.sort("duration", maintain_order=True).with_columns(duration=pl.int_ranges("duration", until))
    return cells.having(frame.explode("duration").sort("low", "from", "to", "duration", maintain_order=True))

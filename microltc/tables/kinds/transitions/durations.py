"""The durations in a table of transitions: whole years since a life entered its state, counted from 0."""

import re

import polars as pl

from microltc.base.state_space import MAX_DURATION, MAX_SUBSTATES
from microltc.base.text import plain
from microltc.tables.kinds.common.age_bands import OPEN
from microltc.tables.labels import is_total, parse_ages
from microltc.tables.layout.cells import Cells

_LATER = re.compile(r"|any|ult\.?|ultimate|later|thereafter|-")  # whatever the move's other rows leave
_SHORT_UNIT = re.compile(r"month|week|\bdays?\b|quarter|mois|monat|meses|semaine|jours?\b")
_AGE_AT_ENTRY = re.compile(r"issue|entry|onset")


def with_durations(cells: Cells) -> Cells:
    """Replace each label by the first duration at which its row applies."""
    source = cells.source
    heading = cells.role_headings.get("duration", "duration")
    if _SHORT_UNIT.search(plain(heading).replace("_", " ")):
        raise source.error("durations must be in whole years. Give one row for each year in the state.", None, heading)
    bands = {label: parse_ages(label) for label in cells.distinct("duration")}
    unread = [label for label, band in bands.items() if not (band or is_total(label) or _LATER.fullmatch(plain(label)))]
    cells.refuse(
        pl.col("duration").is_in(unread),
        lambda cell: f"'{cell['duration'][:40]}' is no duration in whole years. Write 0, 1, 2-4 or 5+.",
        by_column=False,
    )
    firsts = {label: band.low for label, band in bands.items() if band}
    lasts = {label: band.high for label, band in bands.items() if band}
    first = cells.mapped("duration", firsts.get, pl.Int64)
    last = cells.mapped("duration", lasts.get, pl.Int64).fill_null(first)
    start = 1 if min(firsts.values(), default=0) == 1 else 0
    if start:
        source.note("its durations begin at 1, so 1 is taken for the first year in a state, which is duration 0.")
    after = last.max().over("from", "to").fill_null(start - 1) + 1
    cells = cells.having(cells.frame.with_columns(duration=first.fill_null(after) - start))
    cells.refuse(
        pl.col("duration") > MAX_DURATION,
        lambda _: f"the duration is over the limit of {MAX_DURATION} years. If it is in months, give years.",
        by_column=False,
    )
    substates = cells.frame.group_by("from").agg(pl.max("duration") + 1)["duration"].sum()
    if substates > MAX_SUBSTATES:
        raise source.error(
            f"its states have {substates:,} durations in all, and the limit is {MAX_SUBSTATES:,}. End each state's "
            "rows where they stop changing, since the last duration holds from then on."
        )
    return cells


def at_attained_ages(cells: Cells) -> Cells:
    """A select table gives the age on entering the state. Ages that a duration then lacks take its nearest."""
    if not _AGE_AT_ENTRY.search(plain(cells.role_headings.get("ages", ""))):
        return cells
    cells.source.note("its ages are those on entering a state, so each row applies at that age plus its duration.")
    series = [key for key in ("year", "sex", "from", "to", "duration") if cells.has(key)]
    low = pl.col("low")
    high = pl.col("high")
    duration = pl.col("duration")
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
            "the state. Add one, with 0 if nobody makes it."
        ),
        by_column=False,
    )
    until = pl.col("duration").shift(-1).over(move).fill_null(pl.col("duration").max().over("from") + 1)
    frame = cells.frame.sort("duration", maintain_order=True).with_columns(duration=pl.int_ranges("duration", until))
    return cells.having(frame.explode("duration").sort("low", "from", "to", "duration", maintain_order=True))

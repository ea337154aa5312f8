"""Histories of events, in which a row's time is that of the move itself, and nothing happens between two rows.

Each frame here has row, id, person, time and state, in the order of people.
"""

import re

import polars as pl

from microltc.base.errors import listed
from microltc.tables import vocabulary
from microltc.tables.kinds.transitions.reader import DEAD
from microltc.tables.kinds.visits.layouts import EVENT, MARK, START, STOP
from microltc.tables.kinds.visits.states import ALIVE
from microltc.tables.kinds.visits.times import units_in_a_year
from microltc.tables.records.column import RecordColumn, refuse_person
from microltc.tables.records.numbers import numbers_in, settle_decimal_mark
from microltc.tables.records.table import Records
from microltc.tables.source import Source
from microltc.tables.words import bare

TIME_IN_STATE = "time_in_state"  # a column of the frame: the years for which a person had been in their first state
_TIME_IN_STATE = re.compile(vocabulary.words("records.time_in_state"))
_NEXT_DAY = 1.5 / 365.25  # years: a spell may begin on the day after the last one ends
_AN_INSTANT = 1e-6  # years
_FEWEST_TO_TELL = 8  # rows, of which a panel might have all change by chance
_FEWEST_IN_WHOLE_YEARS = 40
_NEARLY_ALL = 0.9
_FEW = 0.02  # of the histories that end alive may end on the very day of a move
col = pl.col


def previous(column: str) -> pl.Expr:
    """Return the value in the person's row before."""
    return pl.when(col("person") == col("person").shift()).then(col(column).shift())


def _following(column: str) -> pl.Expr:
    return pl.when(col("person") == col("person").shift(-1)).then(col(column).shift(-1))


def time_in_state_column(records: Records) -> RecordColumn | None:
    """Return the column that says for how long people had been in their state when they were first seen."""
    return next((column for column in records.columns if _TIME_IN_STATE.fullmatch(bare(column.name))), None)


def years_in_state(records: Records, column: RecordColumn) -> pl.Series:
    """Return that column in years."""
    times = numbers_in(column, settle_decimal_mark([column], records.separator))
    column.refuse(times < 0, "is below zero. Mend it.")
    return times / units_in_a_year(column.name)


def in_time_order(source: Source, frame: pl.DataFrame) -> pl.DataFrame:
    """Return the rows of a layout with a `MARK` as each person's history, without those that add nothing."""
    state = col("state")
    if EVENT not in frame[MARK]:
        return _joined_spells(source, frame)
    frame = frame.sort("person", "time", state == ALIVE, state == DEAD, maintain_order=True, nulls_last=True)
    last_event = pl.when(state != ALIVE).then("time").forward_fill()
    is_last_news = _following("person").is_null() & (col("time") > last_event)
    has_died = (state == DEAD).any().over("person")
    return frame.filter((state != ALIVE) | (is_last_news & ~has_died))


def _joined_spells(source: Source, frame: pl.DataFrame) -> pl.DataFrame:
    """One row stands for a stop and the start that follows it. After a break, a person counts as another."""
    state = col("state")
    refuse_person(source, frame, col("time").is_null(), lambda _: "has a spell with no start or no stop. Give both.")
    began = pl.when(col(MARK) == START).then("time").forward_fill()
    frame = frame.sort("person", began, maintain_order=True)
    is_stop = col(MARK) == STOP
    pause = pl.when(is_stop & (_following(MARK) == START)).then(_following("time") - col("time"))
    frame = frame.with_columns(pause=pause.round(9), next_state=_following("state"))
    refuse_person(source, frame, col("pause") < 0, lambda _: "has a spell that overlaps the next. Mend the times.")
    has_moved = state.is_not_null() & (state != ALIVE)
    is_joined = col("pause") <= _NEXT_DAY
    refuse_person(
        source,
        frame,
        has_moved & (state != col("next_state")) & (is_joined | (state == DEAD)),
        lambda stop: f"ends a spell in '{stop['state']}', but begins the next in '{stop['next_state']}'. Mend one.",
    )
    frame = frame.filter(~is_joined.fill_null(False))
    follows_a_break = previous("pause").is_not_null() & (state != DEAD)
    breaks = frame.select(follows_a_break.sum()).item()
    if breaks:
        source.note(f"the time between spells that do not meet counts as unobserved, in {breaks:,} places.")
    is_new = (previous("person").is_null() | follows_a_break).fill_null(False)
    return frame.with_columns(person=is_new.cum_sum().cast(pl.Int64)).drop("pause", "next_state")


def as_exact(source: Source, frame: pl.DataFrame) -> pl.DataFrame:
    """A time with no state is one at which the last state still held. Two moves at one time follow each other."""
    state = col("state")
    has_died = (state == DEAD).fill_null(False).cum_sum().over("person") > 0
    tells_time_alone = state.is_null() & col("time").is_not_null()
    if frame["state"].has_nulls() and frame.select((tells_time_alone & ~has_died).any()).item():
        source.guess("states", "a row with a time but no state is taken to say that the last state held until then.")
        frame = frame.with_columns(state=pl.when(tells_time_alone & ~has_died).then(pl.lit(ALIVE)).otherwise(state))
    known = pl.when(state != ALIVE).then(state)
    is_tied = ((col("time") == previous("time")) & (known != known.forward_fill().shift())).fill_null(False)
    frame = frame.with_columns(is_tied=is_tied)
    if ties := frame["is_tied"].sum():
        source.note(f"moves at the same time as the one before are taken in the order of their rows: {ties:,}.")
        frame = frame.with_columns(col("time") + _AN_INSTANT * col("is_tied").cum_sum().over("person", "time"))
    return frame.drop("is_tied")


def with_durations(frame: pl.DataFrame) -> pl.DataFrame:
    """Give every row its state, and as `duration` the years since that was entered. People begin in a known one."""
    frame = frame.with_columns(col("state").forward_fill())
    before = col(TIME_IN_STATE).fill_null(0) if TIME_IN_STATE in frame.columns else pl.lit(0)
    when_first_seen = pl.when(previous("state").is_null()).then(col("time") - before)
    entered = when_first_seen.when(col("state") != previous("state")).then("time")
    return frame.with_columns(duration=col("time") - entered.forward_fill())


def note_open_ends(source: Source, frame: pl.DataFrame) -> None:
    """Warn of histories that do not say for how long their last state held, since that time at risk is then lost."""
    state = col("state")
    is_last = _following("person").is_null()
    at_risk = frame.filter(~is_last)["state"].unique().to_list()
    ends = frame.with_columns(is_open=state.ne_missing(previous("state"))).filter(is_last, state.is_in(at_risk))
    ids = ends.filter("is_open")["id"]
    if len(ids) > _FEW * len(ends):
        source.warn(
            "open ends",
            f"{len(ids):,} histories end as they enter a living state, so no time there is counted, and its rates may "
            f"be too high: {listed(ids, 5)}. Give each a last row with the same state, at the end of its observation.",
        )


def sign_of_events(frame: pl.DataFrame) -> tuple[str, bool] | None:
    """Return what makes these rows look like events and not visits, and whether it is strong; or None.

    Each person's first and last rows tell nothing: they open and close the history.
    """
    known = frame.drop_nulls("state")
    since = col("time") - pl.when(previous("time").is_null()).then("time").forward_fill()
    rows = known.with_columns(changes=col("state") != previous("state"), is_round=(since - since.round()).abs() < 0.005)
    inner = rows.filter(col("changes").is_not_null(), _following("state").is_not_null())
    if inner.is_empty():
        return None
    changes = inner.filter("changes")
    stays = inner.filter(~col("changes"))
    if len(changes) >= _NEARLY_ALL * len(inner):
        fewest = _FEWEST_IN_WHOLE_YEARS if inner["is_round"].all() else _FEWEST_TO_TELL
        sign = f"the state changes in {len(changes):,} of the {len(inner):,} rows that are no person's first or last"
        return sign, len(changes) >= fewest
    stays_are_round = stays["is_round"].sum() >= _NEARLY_ALL * len(stays)
    changes_are_not = (~changes["is_round"]).sum() >= _NEARLY_ALL * len(changes)
    if stays_are_round and changes_are_not and len(changes) >= _FEWEST_TO_TELL:
        return "the state changes at odd times, and stays the same only on anniversaries", True
    return None

"""A panel of visits: each person's state at a few times of their own."""

import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import polars as pl

from microltc.base.errors import listed
from microltc.base.limits import OLDEST_IN_A_TABLE
from microltc.tables.kinds.transitions.reader import DEAD, read_panel
from microltc.tables.kinds.visits import events
from microltc.tables.kinds.visits.covariates import (
    AGE_AND_SEX,
    chosen_covariates,
    covariates_and_weights,
    sexes_at_visits,
)
from microltc.tables.kinds.visits.events import previous
from microltc.tables.kinds.visits.files import find_visit_columns
from microltc.tables.kinds.visits.layouts import MARK
from microltc.tables.kinds.visits.states import ALIVE, states_at_visits
from microltc.tables.kinds.visits.times import visit_times
from microltc.tables.records.column import refuse_person
from microltc.tables.records.options import unused_headings
from microltc.tables.records.table import Records
from microltc.tables.sense.people import doubts_of_ages
from microltc.tables.source import Source

_USUAL_CODE_FOR_NO_STATE = re.compile(r"-\d+|9+[789]")
NO_VISITS = (
    "it is no panel of visits. That needs the columns id, state and a time, an age or a date, with several rows for a "
    "person; or a column of states for each wave. The option column names the states' column, and rename any other."
)


@dataclass(frozen=True)
class Visits:
    """`frame` is in the order of people and time, and each person begins in a known state.

    It has row, id, person (a number), time (in years), state (null where it is not known) and alive (whether the
    person is known to be so); perhaps age, sex and weight; and a `covariate_column` for each of `covariates`.
    Where it `is_exact`, every row has a state and a `duration`, and a person who comes back after a break has a new
    number. A table of events and exposure has the rows that `exposures.read_exposures` describes.
    """

    frame: pl.DataFrame
    covariates: list[str]
    is_calendar: bool  # whether the times are calendar years
    by_wave: bool  # whether the times of deaths, too, are only those of waves
    is_exact: bool = False  # whether each move is at its row's time

    @property
    def is_table(self) -> bool:
        """Whether its rows count events and exposure, and follow nobody."""
        return "exposure" in self.frame.columns

    @property
    def state_names(self) -> list[str]:
        """The living states, in the alphabet's order."""
        ends = ("state", "to") if self.is_table else ("state",)
        return sorted({name for end in ends for name in self.frame[end].drop_nulls().unique()} - {DEAD})

    def pairs(self) -> pl.DataFrame:
        """Return the columns row, id, from, to: each known state, with the person's last known state before it."""
        if self.is_table:
            return self.frame.select("row", "id", pl.col("state").alias("from"), "to")
        known = self.frame.drop_nulls("state")
        pairs = known.select("row", "id", previous("state").alias("from"), to="state")
        return pairs.drop_nulls("from")


def read_visits(
    records: Records, covariates: Sequence[str] | None = None, interval: int = 1, is_exact: bool | None = None
) -> Visits:
    """Type and check the visits. With no `covariates` named, they are age and sex where the file has them.

    Unless `is_exact` says, the times are those of the moves only in the layouts that are made for them.
    """
    source = records.source
    if is_exact is None:
        is_exact = records.has(MARK)
    times = visit_times(records, interval, is_exact)
    frame = pl.DataFrame({"row": records.rows, "id": records["id"].cells})
    frame = frame.with_columns(person=pl.col("id").rank("dense").cast(pl.Int64))
    frame = frame.with_columns(time=times.time, state=states_at_visits(records))
    if records.has(MARK):
        frame = frame.with_columns(records[MARK].cells.alias(MARK))
    time_in_state = events.time_in_state_column(records) if is_exact else None
    if time_in_state:
        frame = frame.with_columns(events.years_in_state(records, time_in_state).alias(events.TIME_IN_STATE))

    values = {}
    if times.age_at_time_zero is not None:
        values["age"] = times.age_at_time_zero
    sexes = sexes_at_visits(records, covariates)
    if sexes is not None:
        values["sex"] = sexes
    chosen = chosen_covariates(records, list(values), covariates)
    columns = {name: column for name, column in chosen.items() if column is not None}
    values |= covariates_and_weights(records, columns)
    frame = frame.with_columns(**values).sort("person", maintain_order=True)
    if "sex" in values:
        changes = pl.col("sex") != pl.col("sex").drop_nulls().first().over("person")
        refuse_person(source, frame, changes, lambda _: "changes sex. Mend it, or give each person an id of their own.")
    # A value that is missing at a visit is the person's last one, or else their first.
    with_gaps = [name for name in values if values[name].has_nulls()]
    frame = frame.with_columns(pl.col(name).forward_fill().backward_fill().over("person") for name in with_gaps)

    if records.has(MARK):
        frame = events.in_time_order(source, frame)
    if times.death is not None:
        frame = _with_deaths(frame, pl.DataFrame({"id": records["id"].cells, "death": times.death}))
    if is_exact:
        frame = events.as_exact(source, frame)
    frame = _informative(source, _in_order(source, frame))
    if is_exact:
        frame = events.with_durations(frame)
        events.note_open_ends(source, frame)
    if "age" in values:
        frame = frame.with_columns(age=pl.col("age") + pl.col("time"))
        unlikely = ~pl.col("age").is_between(0, OLDEST_IN_A_TABLE)
        refuse_person(
            source, frame, unlikely, lambda visit: f"would be aged {visit['age']:.0f}. Mend the time or the age."
        )
        for doubt in doubts_of_ages(frame["age"]):
            source.warn(doubt.subject, doubt.text)
    is_too_long = pl.col("time") - pl.col("time").first().over("person") > OLDEST_IN_A_TABLE
    refuse_person(source, frame, is_too_long, lambda _: "is followed for longer than a life. Mend the time.")

    others = [column for column in records.columns if column.role is None and column.name not in columns]
    others = [column for column in others if column is not time_in_state]
    if unused := unused_headings(records, others):
        source.note(f"these columns are not used: {listed(unused)}. The options covariates and weight can use them.")
    visits = Visits(frame, list(chosen), times.is_calendar, times.by_wave and times.death is None, is_exact)
    ask_about_coded_states(source, visits)
    return visits


def _with_deaths(frame: pl.DataFrame, deaths: pl.DataFrame) -> pl.DataFrame:
    """A time of death in a column of its own becomes the person's last row. `deaths` has id and death."""
    frame = frame.join(deaths.drop_nulls().unique("id", keep="first"), "id", how="left", maintain_order="left")
    died = frame.drop_nulls("death").unique("id", keep="last").with_columns(time="death", state=pl.lit(DEAD))
    living = frame.filter(pl.col("death").is_null() | pl.col("state").ne_missing(DEAD))
    return pl.concat([living, died]).drop("death").sort("person", maintain_order=True)


def _in_order(source: Source, frame: pl.DataFrame) -> pl.DataFrame:
    """Refuse histories that cannot be true, and drop the rows that only repeat."""
    state, time = pl.col("state"), pl.col("time")
    is_death = state.eq_missing(DEAD)
    repeats_death = is_death & (is_death.cum_sum().over("person") > 1)
    frame = frame.filter(~repeats_death, state.is_not_null() | time.is_not_null())
    refuse_person(
        source,
        frame,
        time.is_null(),
        lambda visit: f"is '{visit['state']}' at no time. Give the time, or remove the row.",
    )
    frame = _until_death(source, frame)
    is_known = state.is_not_null() & (state != ALIVE)
    _require_rising_times(source, frame)
    _require_one_state_at_a_time(source, frame.filter(is_known))
    once = frame.sort("person", "time", ~is_known, state.is_null(), maintain_order=True)
    once = once.filter(time.ne_missing(previous("time")))
    if len(once) < len(frame):
        source.note(f"{len(frame) - len(once):,} rows repeat a person's visit, and are counted once.")
    return once.with_columns(state=pl.when(is_known).then(state), alive=(state != DEAD).fill_null(False))


def _until_death(source: Source, frame: pl.DataFrame) -> pl.DataFrame:
    """The frame without the blank rows from a death on. A state after a death is refused."""

    def fault(visit: dict[str, Any]) -> str:
        death_row = source.account.describe_row(visit["death_row"])
        return f"has a visit after death: '{visit['state']}', later than the death in {death_row}. Mend one."

    deaths = frame.filter(state=DEAD).select("person", death="time", death_row="row")
    frame = frame.join(deaths, "person", how="left", maintain_order="left")
    has_state = pl.col("state").is_not_null()
    refuse_person(source, frame, has_state & (pl.col("time") > pl.col("death")), fault)
    is_before_death = (pl.col("time") < pl.col("death")).fill_null(True)
    return frame.filter(has_state | is_before_death).drop("death", "death_row")


def _require_rising_times(source: Source, frame: pl.DataFrame) -> None:
    def fault(visit: dict[str, Any]) -> str:
        return (
            "has times out of order: this visit is earlier than the one before it, in "
            f"{source.account.describe_row(visit['earlier_row'])}. Mend the time, or sort the rows by time."
        )

    refuse_person(source, frame.with_columns(earlier_row=previous("row")), pl.col("time") < previous("time"), fault)


def _require_one_state_at_a_time(source: Source, known: pl.DataFrame) -> None:
    def fault(visit: dict[str, Any]) -> str:
        return (
            f"has two states at one time: '{visit['state']}', and '{visit['earlier_state']}' in "
            f"{source.account.describe_row(visit['earlier_row'])}. Keep one, or give the times more closely."
        )

    known = known.with_columns(earlier_row=previous("row"), earlier_state=previous("state"))
    clashes = (pl.col("time") == previous("time")) & (pl.col("state") != pl.col("earlier_state"))
    refuse_person(source, known, clashes, fault)


def _informative(source: Source, frame: pl.DataFrame) -> pl.DataFrame:
    """Each person's rows from their first known state to the last news of them."""
    known = pl.col("state").is_not_null()
    begun = (known & pl.col("alive")).cum_sum().over("person") > 0
    kept = frame.filter(begun, (known | pl.col("alive")).cum_sum(reverse=True).over("person") > 0)
    if kept.is_empty():
        raise source.error("nobody in it has a known living state. Check its column of states.")
    lost = frame.join(kept, "person", how="anti")["id"].unique(maintain_order=True)
    if len(lost):
        source.note(
            f"{len(lost):,} people are never seen in a known living state, and are left out: {listed(lost, 5)}."
        )
    return kept


def ask_about_coded_states(source: Source, visits: Visits) -> None:
    """Refuse codes that may stand for death or for no answer."""
    states = set(visits.state_names)
    pairs = visits.pairs()
    left = set(pairs.filter(pl.col("from") != pl.col("to"))["from"].unique())
    column = "to" if visits.is_table else "state"
    if doubtful := [state for state in states if _USUAL_CODE_FOR_NO_STATE.fullmatch(state)]:
        state = min(doubtful)
        raise source.error(
            f"is '{state}' a state, or a code for death or for no answer? Say which with the option recode: "
            f"state:{state}=dead, state:{state}=alive, state:{state}=missing, or a name of its own."
        )
    codes = [state for state in states - left if state.isdecimal() or len(state) == 1]
    if codes and DEAD not in visits.frame[column]:
        state = max(codes, key=lambda code: (len(code), code))
        raise source.error(
            f"nobody leaves the state '{state}'. Is it death? If so, give the option recode: {column}:{state}=dead. "
            f"If not, give it a name in the same way, as in {column}:{state}=care."
        )


def require_visit_columns(source: Source) -> Records:
    records = find_visit_columns(source)
    if records is None:
        raise source.error(NO_VISITS)
    return records


def read_tidy_visits(source: Source) -> pl.DataFrame:
    """Return the columns id, time, [age], [sex], [weight], state: the visits as a fit would use them."""
    frame = read_visits(require_visit_columns(source)).frame
    state = pl.col("state").fill_null(pl.when("alive").then(pl.lit(ALIVE)))
    return frame.select("id", "time", *(name for name in (*AGE_AND_SEX, "weight") if name in frame.columns), state)


def read_any_panel(source: Source) -> pl.DataFrame:
    """Return the columns [sex], ages, from, to, count.

    They are a panel's counts as they are given, or as its successive visits add up.
    """
    records = find_visit_columns(source)
    if records is None:
        return read_panel(source)
    counts = read_visits(records).pairs().group_by("from", "to").agg(count=pl.len().cast(pl.Float64))
    source.note("read as visits. The counts are of each person's successive known states, whatever the gap.")
    return counts.sort("from", "to").select(pl.lit("0+").alias("ages"), pl.all())

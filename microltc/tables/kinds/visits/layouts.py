"""Histories in other layouts than a row for each event, as records that have such rows.

They are spells with a start and a stop, the long and the wide layout of the R package mstate, and states as flags.
"""

import re
from dataclasses import replace

import polars as pl

from microltc.base.errors import listed
from microltc.tables import vocabulary
from microltc.tables.kinds.transitions.reader import DEAD
from microltc.tables.kinds.visits.headings import CLOCKS, visit_role
from microltc.tables.kinds.visits.states import ALIVE, state_meant
from microltc.tables.label_options import as_code
from microltc.tables.records.column import RecordColumn
from microltc.tables.records.labels import one_spelling
from microltc.tables.records.numbers import holds_numbers
from microltc.tables.records.table import Records
from microltc.tables.words import bare, measure_of, role_of

MARK = "mark"  # the role of a column that says what each row was in its layout: one of the next three
START, STOP, EVENT = "start", "stop", "event"
FIRST_STATE = "well"  # where a layout leaves it without a name

_UNIT = f"(?: (?:in )?(?:{vocabulary.words('parts.time_unit')}))?"
_CLOCK = f"(?:{vocabulary.words('records.clock')})"


def _end_of_a_spell(words: str, preposition: str) -> re.Pattern[str]:
    forms = (
        f"(?:(?:{vocabulary.words('records.spell')}) )?(?:{words})(?: ?{_CLOCK})?",
        f"{_CLOCK} ?(?:at |of )?(?:{words})",
        f"{_CLOCK} {preposition}|{preposition} {_CLOCK}",
    )
    return re.compile(f"(?:{'|'.join(forms)}){_UNIT}")


_START = _end_of_a_spell(vocabulary.words("records.spell_start"), "from")
_STOP = _end_of_a_spell(vocabulary.words("records.spell_stop"), "to")
FROM_STATE = re.compile(vocabulary.words("records.from_state"))
TO_STATE = re.compile(vocabulary.words("records.to_state"))
_OUTCOME = re.compile(vocabulary.words("records.outcome"))
_TRANSITION_NUMBER = re.compile("trans")
_STATUS_OF_AN_EVENT = re.compile(r"(.+?)(?: s| ?stat| ?status| event)")
_FLAGS = {"0": False, "1": True, "no": False, "yes": True, "false": False, "true": True}


def names_histories(names: list[str]) -> bool:
    """Whether these may be the headings of spells, or of a time and a status for each event."""
    words = [bare(name) for name in names]
    has_ends = all(any(map(end.fullmatch, words)) for end in (_START, _STOP))
    return (has_ends and "id" in map(visit_role, names)) or len(_event_columns(words)) > 1


def as_events(records: Records) -> Records | None:
    """Return spells, or times and statuses, with a row for each event and a `MARK`; None for any other layout.

    The columns of `records` have their roles.
    """
    return _from_spells(records) or _from_statuses(records)


def _named(records: Records, pattern: re.Pattern[str]) -> RecordColumn | None:
    return next((column for column in records.columns if pattern.fullmatch(bare(column.name))), None)


def _flags(column: RecordColumn) -> pl.Series | None:
    """Return the column as true and false, with false for a blank; or None if it holds anything else."""
    column = column.without_missing()
    if not 0 < column.cells.drop_nulls().n_unique() <= len(_FLAGS):
        return None
    if not all(as_code(text) in _FLAGS for text in column.distinct()):
        return None
    return column.converted(lambda text: _FLAGS[as_code(text)], pl.Boolean).fill_null(False)


def _varies_within_people(records: Records, cells: pl.Series) -> bool:
    ids = records["id"].cells
    return pl.DataFrame({"id": ids, "cell": cells}).n_unique() > ids.n_unique()


def _from_spells(records: Records) -> Records | None:
    start = _named(records, _START)
    stop = _named(records, _STOP)
    if start is None or stop is None or not records.has("id"):
        return None
    from_column, to_column, status = _columns_of_states(records, start, stop)
    if (from_column is None and to_column is None) or _are_visits(records, start):
        return None
    if _is_an_age_band(records, start, to_column):
        return None

    spells = pl.DataFrame({"id": records["id"].cells, START: start.as_written(), STOP: stop.as_written()})
    spells = _with_ends(spells.with_row_index("index"), records, from_column, to_column)
    used = [start, stop, from_column, to_column]
    if status is not None:
        spells = _one_row_for_each_spell(spells.with_columns(has_moved=_flags(status)))
        used += [status, records.get("time"), _named(records, _TRANSITION_NUMBER)]
    records.source.note(f"read as spells, from '{start.heading}' to '{stop.heading}'.")
    starts = spells.select("index", time=START, state="from", mark=pl.lit(START))
    stops = spells.filter(~spells["from"].is_in(_deaths_among(spells["from"])).fill_null(False))
    stops = stops.select("index", time=STOP, state="to", mark=pl.lit(STOP))
    events = pl.concat([starts, stops]).sort("index", maintain_order=True)
    return _with_events(records, events, start, [column for column in used if column])


def _deaths_among(states: pl.Series) -> list[str]:
    return [label for label in states.drop_nulls().unique() if state_meant(label) == DEAD]


def _tells_how_spells_end(state: RecordColumn, start: RecordColumn, stop: RecordColumn) -> bool:
    """Whether a lone column of states is of the move at each stop. Nobody is censored, or dead, for a spell."""
    if ALIVE in map(state_meant, state.distinct()):
        return True
    return bool((state.text.is_in(_deaths_among(state.text)) & (stop.text != start.text)).any())


def _are_visits(records: Records, start: RecordColumn) -> bool:
    """Whether a start and a stop are only those of a study or of an interview, beside a person's visits."""
    if _named(records, FROM_STATE) or records["id"].cells.n_unique() == len(records.rows):
        return False
    has_own_clock = records.has("date") or records.has("wave")
    return has_own_clock or not _varies_within_people(records, start.cells)


def _is_an_age_band(records: Records, start: RecordColumn, to_column: RecordColumn | None) -> bool:
    """Whether a start and a stop are the ends of a band of ages, in a table of figures."""
    if "age" not in bare(start.name).split() or not start.text.str.contains(r"^\d+$").all():
        return False
    has_figures = any(column.role is None and measure_of(column.name) for column in records.columns if column.name)
    return to_column is None or has_figures


def _columns_of_states(
    records: Records, start: RecordColumn, stop: RecordColumn
) -> tuple[RecordColumn | None, RecordColumn | None, RecordColumn | None]:
    """Return the columns of a spell's own state, of the move at its end, and of whether that move was made."""
    from_column = _named(records, FROM_STATE)
    to_column = _named(records, TO_STATE)
    outcomes = [column for column in records.columns if _OUTCOME.fullmatch(bare(column.name))]
    status = next((column for column in outcomes if to_column and _flags(column) is not None), None)
    state = records.get("state")
    if any(state is column for column in (from_column, to_column, status)):
        state = None
    outcome = next((column for column in outcomes if column is not state), None)
    if to_column:
        return from_column or state, to_column, status
    if from_column:
        return from_column, state or outcome, None
    if outcome:
        return state, outcome, None
    if state and _tells_how_spells_end(state, start, stop):
        return None, state, None
    return state, None, None


def _with_ends(
    spells: pl.DataFrame, records: Records, from_column: RecordColumn | None, to_column: RecordColumn | None
) -> pl.DataFrame:
    """Add each spell's `from`, and its `to`, which is `ALIVE` where it ends with no move."""
    to_states = pl.repeat(ALIVE, len(records.rows), eager=True)
    if to_column is not None:
        to_states = to_column.without_missing().text.fill_null(ALIVE)
        if from_column is None or "0" not in from_column.distinct():  # the R package survival's code for no move
            to_states = to_states.replace("0", ALIVE)
    spells = spells.with_columns(to=to_states)
    if from_column is not None:
        return spells.with_columns(from_column.text.alias("from"))
    assert to_column is not None
    first_state = records.source.options.able or FIRST_STATE
    records.source.guess(
        "states",
        f"'{to_column.heading}' is taken for the move at each spell's end, and everyone to begin in a state "
        f"'{first_state}' (option able). If it is the state during the spell, rename it from.",
    )
    moves = [label for label in to_states.unique() if state_meant(label) not in (ALIVE, None)]
    last_move = pl.when(pl.col("to").is_in(moves)).then("to").forward_fill().shift().over("id")
    return spells.with_columns(last_move.fill_null(first_state).alias("from"))


def _one_row_for_each_spell(spells: pl.DataFrame) -> pl.DataFrame:
    """mstate's long layout has a row for each move that could have ended a spell, and marks the one that did."""
    spellings = one_spelling(spells["from"].drop_nulls().unique())
    spells = spells.with_columns(pl.col("from").replace(spellings))
    spell = ("id", START, STOP, "from")
    is_censored = ~pl.col("has_moved").any().over(spell) & pl.struct(spell).is_first_distinct()
    spells = spells.filter(pl.col("has_moved") | is_censored)
    return spells.with_columns(to=pl.when("has_moved").then("to").otherwise(pl.lit(ALIVE)))


def _event_columns(words: list[str]) -> dict[str, tuple[int, int]]:
    """Return, by an event's name, the places of its time and of its status: as in ill_time and ill_status."""
    events = {}
    for status, heading in enumerate(words):
        if named := _STATUS_OF_AN_EVENT.fullmatch(heading):
            timing = re.compile(f"{re.escape(named[1])}(?: ?(?:time|date|age))?{_UNIT}")
            times = [place for place, other in enumerate(words) if timing.fullmatch(other)]
            if times:
                events[named[1]] = (times[0], status)
    return events


def _from_statuses(records: Records) -> Records | None:
    """mstate's wide layout has a row for each person. Where an event did not happen, its time is that of censoring."""
    columns = records.columns
    places = _event_columns([bare(column.name) for column in columns])
    happened = {name: _flags(columns[status]) for name, (_, status) in places.items()}
    if len(places) < 2 or any(flags is None for flags in happened.values()):
        return None
    if records.has("id") and records["id"].cells.n_unique() < len(records.rows):
        return None
    first_state = records.source.options.able or FIRST_STATE
    entry = _named(records, _START)
    people = pl.DataFrame({"index": pl.int_range(len(records.rows), eager=True)})
    events = [people.with_columns(time=entry.as_written() if entry else pl.lit("0"), state=pl.lit(first_state))]
    for name, (time, _) in places.items():
        state = pl.when(pl.lit(happened[name])).then(pl.lit(name)).otherwise(pl.lit(ALIVE))
        events.append(people.with_columns(time=columns[time].without_missing().as_written(), state=state))
    rows = pl.concat(events).filter(pl.col("time").is_not_null() | (pl.col("state") != ALIVE))
    rows = rows.sort("index", maintain_order=True).with_columns(mark=pl.lit(EVENT))
    since = f"'{entry.heading}'" if entry else "time 0"
    records.source.note(
        f"read as a time and a status for each of {listed(places)}. Everyone is in a state '{first_state}' at {since}."
    )
    used = [columns[place] for pair in places.values() for place in pair]
    return _with_events(records, rows, used[0], [*used, entry] if entry else used)


def _with_events(records: Records, events: pl.DataFrame, clock: RecordColumn, used: list[RecordColumn]) -> Records:
    """Return a record for each of `events`: index, time, state and mark. `clock` tells the times' scale.

    The columns that are not `used` repeat. An age is that at a spell's start, and a flag of death that at its stop.
    """
    source = records.source
    index = events["index"]
    rows = records.rows.gather(index)
    role = next((role for role in ("age", "date") if role in bare(clock.name).split()), "time")
    names_unit = re.search("year|yrs|month|week|day", clock.name.lower())
    if role == "time" and not names_unit and holds_numbers(clock):
        text = f"the times under '{clock.heading}' are read as years. For days, rename it '{clock.name}_days'."
        source.guess("period", text)
    columns = [
        RecordColumn(source, clock.heading, clock.name, events["time"], rows, role=role),
        RecordColumn(source, "state", "state", events["state"], rows, role="state"),
        RecordColumn(source, "", "", events["mark"], rows, role=MARK),
    ]
    is_first = index.is_first_distinct()
    for column in records.columns:
        if any(column is other for other in used):
            continue
        column = replace(column, cells=column.cells.gather(index), rows=rows)
        if column.role in ("state", role) or (column.role in CLOCKS and column.role != "age"):
            column = replace(column, role=None)
        elif column.role in ("age", "died"):
            applies = is_first if column.role == "age" else ~is_first
            column = column.having(pl.select(pl.when(applies).then(column.cells)).to_series())
        columns.append(column)
    return replace(records, columns=columns, rows=rows)


def with_states_from_flags(records: Records) -> Records:
    """Give records with no states the one whose column has a 1. A flag that nobody ever changes is a covariate."""
    if records.has("state") or not records.has("id"):
        return records
    has_deaths = any(map(records.has, ("died", "death_age", "death_time")))
    if not has_deaths and any(
        role_of(column.name) == "year" and bare(column.name) != "time" for column in records.columns
    ):
        return records  # these may be the yearly rounds of a survey, whose flags give prevalence
    flags = []
    for column in records.columns:
        is_set = _flags(column) if column.role is None and column.name else None
        if is_set is not None and _varies_within_people(records, is_set):
            flags.append((column, is_set))
    if not flags:
        return records
    source = records.source
    names = listed(column.heading for column, _ in flags)
    first_state = source.options.able or FIRST_STATE
    states = pl.repeat(None, len(records.rows), dtype=pl.String, eager=True)
    for column, is_set in flags:
        column.refuse(
            is_set & states.is_not_null(),
            f"marks a second state in its row, if these are states: {names}. Mend it, or use the option drop.",
        )
        states = states.set(is_set, column.name)
    # A row is of the first state only if every flag says no: a blank tells nothing.
    all_given = pl.all_horizontal(column.without_missing().cells.is_not_null() for column, _ in flags)
    states = states.set(states.is_null() & pl.select(all_given).to_series(), first_state)
    source.guess(
        "states", f"the states are read from the flags {names}. A row with 0 in all of them is '{first_state}'."
    )
    others = [column for column in records.columns if all(column is not flag for flag, _ in flags)]
    return records.having([*others, RecordColumn(source, "state", "state", states, records.rows, role="state")])

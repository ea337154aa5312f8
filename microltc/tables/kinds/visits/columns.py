"""A file of visits, long or with a column for each wave, as records with one row for each visit."""

from dataclasses import replace

import polars as pl

from microltc.base.limits import MAX_STATES
from microltc.base.text import plain
from microltc.tables.kinds.transitions.reader import DEAD
from microltc.tables.kinds.visits.headings import CLOCKS, WaveGroup, role_and_rank, state_stem, visit_role, wave_groups
from microltc.tables.kinds.visits.layouts import as_events, with_states_from_flags
from microltc.tables.kinds.visits.states import ALIVE, state_meant
from microltc.tables.records.column import RecordColumn
from microltc.tables.records.table import Records
from microltc.tables.source import Source
from microltc.tables.words import bare, measures_the_body


def with_chosen_state(source: Source, name: str) -> str:
    """A column's name after the option column. Another that is called state may then hold Texas or Bavaria."""
    chosen = source.options.column
    if not chosen:
        return name
    renamed = {plain(old): new for old, new in source.options.rename.items()}
    if plain(name) in (plain(chosen), plain(renamed.get(plain(chosen), chosen))):
        return "state"
    return "state, not used" if plain(name) == "state" else name


def edited_groups(source: Source, names: list[str]) -> dict[str, WaveGroup]:
    """The groups of columns for several waves, by their stems after the options rename, drop and column."""
    options = source.options
    dropped = set(map(bare, options.drop))
    renamed = {bare(old): new for old, new in options.rename.items()}
    if options.column:
        renamed = {"state": "state, not used"} | renamed | {bare(options.column): "state"}
    groups = wave_groups(names)
    return {renamed.get(bare(stem), stem): group for stem, group in groups.items() if bare(stem) not in dropped}


def as_visits(records: Records) -> Records:
    """Return the records with one row for each visit, and one column at most for each role."""
    source = records.source
    columns = [replace(column, name=with_chosen_state(source, column.name)) for column in records.columns]
    records = records.having(columns)
    groups = edited_groups(source, [column.name for column in columns])
    if _is_wide(records, groups):
        return with_roles_from_cells(_with_ids(_with_roles(_waves_as_rows(records, groups))))
    records = _with_roles(records)
    if events := as_events(records):
        return _with_ids(events)
    return with_states_from_flags(with_roles_from_cells(records))


def _with_ids(records: Records) -> Records:
    """A file with a row for each person needs no ids."""
    if records.has("id"):
        return records
    ids = RecordColumn(records.source, "", "", "in row " + records.rows.cast(pl.String), records.rows, role="id")
    return records.having([*records.columns, ids])


def _is_wide(records: Records, groups: dict[str, WaveGroup]) -> bool:
    has_states = any(visit_role(column.name) == "state" for column in records.columns)
    if "state" not in groups and (has_states or state_stem(list(groups)) is None):
        return False
    ids = next((column.cells for column in records.columns if visit_role(column.name) == "id"), None)
    if ids is None or records.source.options.column:
        return True
    return 10 * ids.n_unique() > 9 * len(ids)  # else the groups are a long file's items, such as adl1 and adl2


def _waves_as_rows(records: Records, groups: dict[str, WaveGroup]) -> Records:
    """Each person's row becomes one for each wave. A group becomes one column, and the others repeat."""
    source = records.source
    stem_of_states = state_stem(list(groups)) or "state"
    waves = sorted(groups[stem_of_states].positions)
    people = len(records.rows)
    # [visit]: its person, its wave, and its place when each wave's cells stand below those of the wave before.
    visit = pl.int_range(people * len(waves), eager=True)
    person = visit // len(waves)
    wave = visit % len(waves)
    by_wave = wave * people + person
    rows = records.rows.gather(person)

    blank = pl.repeat(None, people, dtype=pl.String, eager=True)
    columns = []
    for stem, group in groups.items():
        cells = {number: records.columns[position].as_written() for number, position in group.positions.items()}
        stacked = pl.concat([cells.get(number, blank) for number in waves])
        name = "state" if stem == stem_of_states else stem
        columns.append(RecordColumn(source, group.stem, name, stacked.gather(by_wave), rows))
    grouped = {position for group in groups.values() for position in group.positions.values()}
    dropped = set(map(bare, source.options.drop))
    for stem, group in wave_groups([column.name for column in records.columns]).items():
        if bare(stem) in dropped:
            grouped.update(group.positions.values())
    for position, column in enumerate(records.columns):
        if position not in grouped:
            columns.append(replace(column, cells=column.cells.gather(person), rows=rows))

    # The number in a heading is a wave's, unless the heading says more, as age65 and month6 do.
    is_stem_a_clock = visit_role(stem_of_states) in CLOCKS and stem_of_states != "t"
    clock = stem_of_states if is_stem_a_clock else groups[stem_of_states].clock
    columns.append(RecordColumn(source, clock, clock, pl.Series(waves).gather(wave), rows))
    return replace(records, columns=columns, rows=rows)


def _with_roles(records: Records) -> Records:
    """Each role goes to the column with the plainest name for it."""
    is_of_the_body = any(measures_the_body(column.name) for column in records.columns)
    columns: list[RecordColumn] = []
    for column in sorted(records.columns, key=lambda column: role_and_rank(column.name)[1]):
        role = visit_role(column.name)
        is_body_weight = is_of_the_body and bare(column.name) in ("weight", "wt")
        if is_body_weight or any(earlier.role == role for earlier in columns):
            role = None
        columns.append(replace(column, role=role))
    return records.having(columns)


def with_roles_from_cells(records: Records) -> Records:
    """A column that says 'dead' tells of deaths, whatever it is called: with 'alive' alone, or among the states."""
    candidates: dict[str, list[RecordColumn]] = {"died": [], "state": []}
    for column in records.columns:
        if column.role not in (None, "state") or not column.name or column.cells.n_unique() > 2 * MAX_STATES:
            continue
        states = set(map(state_meant, column.distinct()))
        if DEAD in states:
            has_living_states = bool(states - {DEAD, ALIVE, None})
            candidates["state" if has_living_states else "died"].append(column)
    for role, columns in candidates.items():
        if len(columns) == 1 and not records.has(role) and columns[0].role is None:
            records = records.replacing(columns[0], replace(columns[0], role=role))
    return records

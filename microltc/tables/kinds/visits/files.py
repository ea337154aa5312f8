"""Whether a file holds visits, and its records with one row for each visit, after the reading options."""

import re
from dataclasses import replace

import polars as pl

from microltc.base.limits import MAX_STATES
from microltc.base.text import plain
from microltc.tables.formats.grids import read_grids
from microltc.tables.kinds.visits.columns import as_visits, edited_groups, with_chosen_state, with_roles_from_cells
from microltc.tables.kinds.visits.headings import CLOCKS, role_and_rank, state_stem, visit_role, wave_groups
from microltc.tables.kinds.visits.layouts import MARK, names_histories
from microltc.tables.numbers import is_missing, written
from microltc.tables.records.column import RecordColumn
from microltc.tables.records.labels import ids_in
from microltc.tables.records.options import (
    column_for,
    new_names,
    no_such_column,
    refuse_options,
    with_columns_chosen,
    with_labels_edited,
    with_rows_filtered,
    without_dropped,
)
from microltc.tables.records.reader import find_records
from microltc.tables.records.sheets import MOST_TITLE_ROWS
from microltc.tables.records.table import RecordKind, Records
from microltc.tables.source import Source
from microltc.tables.words import bare

_SAMPLE = 2000  # rows that decide what kind of table it is


def find_visit_columns(source: Source) -> Records | None:
    """Return the records with one row for each visit, or None if the table is no panel of visits."""
    records = find_records(source, VISITS)
    if records is None:
        return None
    refuse_options(records, "unit")
    stems = _stems(records)
    records = with_columns_chosen(_without_lone_cells(records), stems)
    chosen = source.options.column
    if chosen and not records.called(chosen) and bare(chosen) not in map(bare, stems):
        raise no_such_column(records, chosen, "column")
    if not names_histories([column.name for column in records.columns]):
        _require_one_column_for_each_role(records)

    # The other options wait until each visit has a row, so that they reach every wave.
    visits = with_labels_edited(_with_ids_filled(as_visits(records)))
    if source.options.recode:
        visits = with_roles_from_cells(visits)
    visits = _weighted(with_rows_filtered(visits))
    _require_no_stray_wave(visits)
    ids = visits["id"]
    return visits.replacing(ids, ids.having(ids_in(ids))).naming_people()


def _stems(records: Records) -> list[str]:
    return list(wave_groups([column.name for column in records.columns]))


def _edited_names(source: Source, names: list[str]) -> list[str]:
    dropped = set(map(plain, source.options.drop))
    return ["" if plain(name) in dropped else with_chosen_state(source, name) for name in names]


def _is_heading_row(source: Source, names: list[str]) -> bool:
    names = _edited_names(source, names)
    if not any(re.search(r"[^\W\d]", name) for name in names) or names[0].startswith("#"):
        return False
    roles = set(map(visit_role, names))
    is_long = "id" in roles and bool(roles & {"state", *CLOCKS})
    return is_long or names_histories(names) or state_stem(list(edited_groups(source, names))) is not None


def _holds_visits(records: Records) -> bool:
    """Tell visits from a table of prevalence that happens to have such headings, and from one row for each person."""
    records = _sample(records.only_rows(_has_more_than_a_label(records)))
    # What a sample shows is neither a note on the file nor a finding.
    unheard = replace(records.source, notes=[], account=replace(records.source.account, findings=[]))
    records = replace(records, source=unheard)
    visits = as_visits(without_dropped(records, _stems(records)))
    if not (visits.has("id") and visits.has("state")) or visits.rows.is_empty():
        return False
    if visits.has(MARK):
        return True
    people = visits["id"].cells.n_unique()
    if _came_from_waves(visits):
        states = _labels(visits["state"])
        if 2 * sum(written(state) is None for state in states) > len(states):
            return True
        are_codes = len(states) <= MAX_STATES and all(re.fullmatch(r"-?\d{1,3}", state) for state in states)
        return are_codes and bool(visits["id"].name) and people == visits.rows.n_unique()
    has_values = any(column.name and column.role in (None, "female", "male") for column in visits.columns)
    moments = pl.DataFrame({role: visits[role].cells for role in ("id", *CLOCKS) if visits.has(role)}).n_unique()
    return people < len(visits.rows) and (not has_values or 2 * moments > len(visits.rows))


VISITS = RecordKind("visits", "an id and a state", visit_role, _is_heading_row, _holds_visits, is_panel=True)


def _labels(column: RecordColumn) -> set[str]:
    return {text for text in column.distinct() if not is_missing(text)}


def _came_from_waves(visits: Records) -> bool:
    return visits.rows.n_unique() < len(visits.rows)


def _sample(records: Records) -> Records:
    """The first rows, and every row of the first people, who may come again only far below."""
    ids = [column.cells for column in records.columns if column.role == "id"]
    if len(ids) != 1 or len(records.rows) <= _SAMPLE:
        return records
    return records.only_rows(ids[0].is_in(ids[0].head(_SAMPLE).drop_nulls().to_list()).fill_null(True))


def _has_more_than_a_label(records: Records) -> pl.Series:
    return records.filled_cells() > records.columns[0].cells.is_not_null()


def _without_lone_cells(records: Records) -> Records:
    """A row with only its first cell is a label above a group of rows, or a person who was never followed."""
    kept = _has_more_than_a_label(records)
    if lone_rows := records.rows.filter(~kept).to_list():
        first = records.source.account.describe_row(lone_rows[0])
        records.source.note(f"left out the rows that have only a first cell: {len(lone_rows):,}, from {first}.")
    return records.only_rows(kept)


def resembles_visits(source: Source) -> bool:
    """Whether a table that could not be read has most of the headings of visits."""
    for grid in read_grids(source):
        for _, cells in grid.rows[:MOST_TITLE_ROWS]:
            names = _edited_names(source, new_names(source, cells, grid.first_column))
            stems = wave_groups(names)
            roles = {role for role, rank in map(role_and_rank, [*names, *stems]) if rank < 2}
            if "id" in roles and (roles & {"time", "date", "wave"} or len(stems) > 1):
                return True
            if {"state", "time"} <= roles:
                return True
    return False


def _require_one_column_for_each_role(records: Records) -> None:
    """Of two columns for one role, the one with the plainer name is taken. Two that are equally plain are refused."""
    source = records.source
    ranks: dict[str, list[int]] = {}
    for column in records.columns:
        role, rank = role_and_rank(with_chosen_state(source, column.name))
        if role and not (role == "weight" and source.options.weight):
            ranks.setdefault(role, []).append(rank)
    for role in ranks:
        if ranks[role].count(min(ranks[role])) > 1:
            raise source.error(f"two columns hold the {role}. Keep one, or give the option rename.")


def _with_ids_filled(visits: Records) -> Records:
    ids = visits["id"]
    if not ids.cells.has_nulls() or ids.cells[0] is None:
        return visits
    visits.source.guess("rows", "a blank id is taken to repeat the one above it.")
    return visits.replacing(ids, ids.having(ids.cells.fill_null(strategy="forward")))


def _weighted(visits: Records) -> Records:
    """The column that the option weight names becomes that of the weights, in place of any that is called so."""
    name = visits.source.options.weight
    if not name:
        return visits
    weights = column_for(visits, name, "weight")
    if weights.role == "weight":
        return visits
    if weights.role is not None:
        raise visits.source.error(
            f"option weight: '{name}' tells the {weights.role}. Name the column of survey weights."
        )
    if namesake := visits.get("weight"):
        visits = visits.replacing(namesake, replace(namesake, role=None))
    return visits.replacing(weights, replace(weights, role="weight"))


def _require_no_stray_wave(visits: Records) -> None:
    """In a wide table, a column of states that is in no wave would be lost."""
    states = _labels(visits["state"])
    if all(map(written, states)) or not _came_from_waves(visits) or visits.has(MARK):
        return
    for column in visits.columns:
        labels = _labels(column) if column.role is None and column.name else set()
        if not labels or not labels <= states:
            continue
        is_same_at_every_wave = (
            pl.DataFrame({"row": visits.rows, "cell": column.cells}).n_unique() == visits.rows.n_unique()
        )
        if is_same_at_every_wave:
            raise visits.source.error(
                f"the column '{column.heading}' holds states, but its name does not say of which wave. Name it like "
                "the others with the option rename, or leave it out with the option drop."
            )

"""The columns of a file of visits, long or with a column for each wave, as one row of text for each visit."""

import re
from dataclasses import dataclass, replace
from itertools import zip_longest

import polars as pl

from microltc.base.limits import MAX_STATES
from microltc.base.text import plain
from microltc.tables.formats.grid import Grid
from microltc.tables.kinds.transitions.reader import DEAD
from microltc.tables.kinds.visits.headings import CLOCKS, WaveGroup, role_and_rank, state_stem, visit_role, wave_groups
from microltc.tables.kinds.visits.states import ALIVE, state_meant
from microltc.tables.labels import is_total
from microltc.tables.numbers import is_missing
from microltc.tables.source import Source
from microltc.tables.words import bare

_OF_THE_BODY = re.compile(r"height|bmi")
_UNIT = re.compile(r"[(\[].*[)\]]|years|months|days", re.I)
_REMARK = re.compile(r"#|[*†]|(?:notes?|sources?)\b", re.I)


@dataclass(frozen=True)
class VisitColumns:
    """`frame` has `row`, and text in a column for each role and for each other heading, which `other` names."""

    source: Source
    frame: pl.DataFrame
    headings: dict[str, str]  # by the frame's column
    separator: str

    def has(self, role: str) -> bool:
        return role in self.frame.columns

    def named(self, heading: str) -> str | None:
        """The frame's column that a user means."""
        found = (column for column, own in self.headings.items() if plain(own) == plain(heading))
        return next(found, role if (role := visit_role(heading)) in self.headings else None)


def other(heading: str) -> str:
    return f"other:{heading}"


def new_names(source: Source) -> dict[str, str]:
    """By the plain form of a heading, or of the stem of a heading for each wave."""
    options = source.options
    renamed = {plain(old): new for old, new in options.rename.items()}
    renamed |= {plain(name): "" for name in options.drop}  # a column with no name is not read
    if options.column:  # a column that is called state may then be Texas or Bavaria
        renamed = {"state": "state, not used", **renamed, plain(options.column): "state"}
    return renamed


def edited_headings(source: Source, cells: list[str]) -> list[str]:
    renamed = new_names(source)
    return [renamed.get(plain(cell), cell) for cell in cells]


def edited_groups(source: Source, names: list[str]) -> dict[str, WaveGroup]:
    renamed = {bare(old): new for old, new in new_names(source).items()}
    groups = {renamed.get(bare(stem), stem): group for stem, group in wave_groups(names).items()}
    return {stem: group for stem, group in groups.items() if stem}


def body_rows(grid: Grid, header: int) -> list[tuple[int, list[str]]]:
    """The rows below the headings, without units, remarks, repeated headings and a last row of totals."""
    names = grid.rows[header][1]
    rows = [row for row in grid.rows[header + 1 :] if len(row[1]) > 1 and row[1] != names]
    if rows and all(is_missing(cell) or _UNIT.fullmatch(cell) for cell in rows[0][1]):
        rows = rows[1:]
    while rows and (is_total(rows[-1][1][0]) or (_REMARK.match(first := rows[-1][1][0]) and " " in first)):
        rows.pop()
    return [row for row in rows if not row[1][0].startswith("# ")]


def as_visits(source: Source, grid: Grid, header: int) -> VisitColumns:
    names, body = edited_headings(source, grid.rows[header][1]), body_rows(grid, header)
    cells = [pl.Series(each[1:], dtype=pl.String) for each in zip_longest(names, *(c for _, c in body), fillvalue="")]
    row = pl.Series([number for number, _ in body], dtype=pl.Int64)
    groups = edited_groups(source, names)
    has_states = any(visit_role(name) == "state" for name in names)
    is_wide = "state" in groups or (not has_states and state_stem(list(groups)) is not None)
    if is_wide and not source.options.column and any(visit_role(name) == "id" for name in names):
        ids = cells[[visit_role(name) for name in names].index("id")]
        is_wide = 10 * ids.n_unique() > 9 * len(ids)  # else these are a long file's items, such as adl1 and adl2
    columns = _stacked(names, cells, groups) if is_wide else list(zip(names, cells, strict=False))
    row = pl.concat([row] * (len(columns[0][1]) // max(len(row), 1) or 1))
    frame, headings = {"row": row}, {}
    of_the_body = any(_OF_THE_BODY.match(bare(name)) for name, _ in columns)
    for name, texts in sorted(columns, key=lambda column: role_and_rank(column[0])[1]):
        role = None if of_the_body and bare(name) in ("weight", "wt") else visit_role(name)
        key = role if role and role not in frame else other(name)
        if name:
            frame[key], headings[key] = texts, name
    if is_wide and "id" not in frame:
        frame["id"], headings["id"] = "in row " + row.cast(pl.String), ""
    found = VisitColumns(source, pl.DataFrame(frame).sort("row", maintain_order=True), headings, grid.separator)
    return with_roles_from_cells(found)


def _stacked(names: list[str], cells: list[pl.Series], groups: dict[str, WaveGroup]) -> list[tuple[str, pl.Series]]:
    """A wide table's columns, with each wave's rows below those of the wave before."""
    stem = state_stem(list(groups)) or "state"
    waves, rows = sorted(groups[stem].positions), len(cells[0])
    blank = pl.Series([""] * rows, dtype=pl.String)
    columns = []
    for name, group in groups.items():
        by_wave = [cells[group.positions[wave]] if wave in group.positions else blank for wave in waves]
        columns.append(("state" if name == stem else name, pl.concat(by_wave)))
    in_groups = {position for group in groups.values() for position in group.positions.values()}
    columns += [(name, pl.concat([cells[j]] * len(waves))) for j, name in enumerate(names) if j not in in_groups]
    # The number in a heading is a wave's, unless the heading says more, as age65 and month6 do.
    clock = stem if visit_role(stem) in CLOCKS and stem != "t" else groups[stem].clock
    return [*columns, (clock, pl.Series([str(wave) for wave in waves for _ in range(rows)], dtype=pl.String))]


def with_roles_from_cells(columns: VisitColumns) -> VisitColumns:
    """A column that says 'dead' tells of deaths, whatever it is called: with 'alive' alone, or among the states."""
    frame, headings, with_deaths = columns.frame, columns.headings, {}
    for key in (key for key, heading in headings.items() if key in ("state", other(heading))):
        labels = frame[key].unique()
        if len(labels) <= 2 * MAX_STATES and DEAD in (meant := {state_meant(label) for label in labels}):
            with_deaths[key] = meant - {DEAD, ALIVE, None}
    roles = {}
    if len(vital := [key for key, living in with_deaths.items() if not living]) == 1 and not columns.has("died"):
        roles[vital[0]] = "died"
    if len(states := [key for key, living in with_deaths.items() if living]) == 1 and not columns.has("state"):
        roles[states[0]] = "state"
    roles.pop("state", None)
    headings = {roles.get(key, key): heading for key, heading in headings.items()}
    return replace(columns, frame=frame.rename(roles), headings=headings)

"""Whether a file holds visits, and where: in one sheet, or in several sheets or files that make one panel."""

import re
from dataclasses import replace

from microltc.base.errors import listed, suggest
from microltc.base.limits import MAX_STATES
from microltc.base.text import plain
from microltc.tables.account import ROWS_PER_PLACE
from microltc.tables.formats.grid import Grid
from microltc.tables.formats.grids import read_grids
from microltc.tables.kinds.visits.columns import (
    VisitColumns,
    as_visits,
    body_rows,
    edited_groups,
    edited_headings,
    other,
)
from microltc.tables.kinds.visits.headings import CLOCKS, role_and_rank, state_stem, visit_role, wave_groups
from microltc.tables.kinds.visits.options import with_options
from microltc.tables.numbers import is_missing, written
from microltc.tables.source import Source
from microltc.tables.words import bare

_MOST_TITLE_ROWS = 100
_SAMPLE = 2000  # rows that decide what kind of table it is


def find_visit_columns(source: Source) -> VisitColumns | None:
    """None if the table is no panel of visits."""
    grids = read_grids(source)
    headed = [(grid, header) for grid in grids if (header := _heading_row(source, grid)) is not None]
    are_one = len(headed) == len(grids) > 1 and bool(source.further or source.options.sheet)
    tables = [(_joined(source, headed), 0)] if are_one else headed
    found = [(grid, row) for grid, row in tables if _holds_visits(as_visits(source, _sample(grid, row), 0))]
    if not found:
        return None
    grid, header = found[0]
    if are_one:
        for each in grids:
            source.account.add_place(_place(each))
    elif source.further or (source.options.sheet and len(grids) > 1):
        lacking = [each for each in grids if not any(each is own for own, _ in headed)]
        raise source.error(f"{_place(lacking[0])} has no headings of visits, as the others have. Leave it out.")
    elif len(found) > 1:
        raise source.error(f"several sheets hold visits: {listed(g.sheet for g, _ in found)}. Give the option sheet.")
    elif grid.sheet and not source.options.sheet:
        source.note(f"read the sheet '{grid.sheet}'.")
    _require_regular(source, grid, header)
    columns = with_options(as_visits(source, grid, header))
    _require_no_stray_wave(columns)
    return columns


def _heading_row(source: Source, grid: Grid) -> int | None:
    return next(
        (i for i, (_, cells) in enumerate(grid.rows[:_MOST_TITLE_ROWS]) if _is_heading_row(source, cells)), None
    )


def _is_heading_row(source: Source, cells: list[str]) -> bool:
    names = edited_headings(source, cells)
    if not any(re.search(r"[^\W\d]", name) for name in names) or names[0].startswith("#"):
        return False
    roles = {visit_role(name) for name in names}
    return ("id" in roles and bool(roles & {"state", *CLOCKS})) or state_stem(
        list(edited_groups(source, names))
    ) is not None


def _place(grid: Grid) -> str:
    return ", ".join(filter(None, [grid.file, grid.sheet and f"sheet {grid.sheet}"]))


def _joined(source: Source, headed: list[tuple[Grid, int]]) -> Grid:
    """One below another, under all their headings. A row's number also tells which of them it is in."""
    names = {plain(name): name for grid, header in headed for name in grid.rows[header][1]}
    rows = [(ROWS_PER_PLACE + headed[0][0].rows[headed[0][1]][0], list(names.values()))]
    for place, (grid, header) in enumerate(headed, 1):
        own = [plain(name) for name in grid.rows[header][1]]
        if len(set(filter(None, own))) < len(list(filter(None, own))):
            raise source.error(f"two columns of {_place(grid)} have the same name. Keep one.")
        for number, cells in body_rows(grid, header):
            by_name = dict(zip(own, cells, strict=False))
            rows.append((place * ROWS_PER_PLACE + number, [*(by_name.get(n, "") for n in names), *cells[len(own) :]]))
    return Grid(rows, headed[0][0].separator)


def resembles_visits(source: Source) -> bool:
    """Whether a table that could not be read has most of the headings of visits."""
    for grid in read_grids(source):
        for _, cells in grid.rows[:_MOST_TITLE_ROWS]:
            names = edited_headings(source, cells)
            roles = {role for role, rank in map(role_and_rank, [*names, *wave_groups(names)]) if rank < 2}
            if ("id" in roles and roles & {"time", "date", "wave"}) or {"state", "time"} <= roles:
                return True
            if "id" in roles and len(wave_groups(names)) > 1:
                return True
    return False


def _sample(grid: Grid, header: int) -> Grid:
    """The first rows, and every row of the first people, who may come again only far below."""
    names, rows = grid.rows[header], grid.rows[header + 1 :]
    ids = [j for j, name in enumerate(names[1]) if visit_role(name) == "id"]
    if len(ids) != 1:
        return replace(grid, rows=[names, *rows])
    people = {tuple(cells[ids[0] : ids[0] + 1]) for _, cells in rows[:_SAMPLE]}
    return replace(grid, rows=[names, *(row for row in rows if tuple(row[1][ids[0] : ids[0] + 1]) in people)])


def _holds_visits(columns: VisitColumns) -> bool:
    """Tell visits from a table of prevalence that happens to have such headings, and from one row for each person."""
    frame = columns.frame
    if not (columns.has("id") and columns.has("state")) or frame.is_empty():
        return False
    states = [text for text in frame["state"].unique() if not is_missing(text)]
    if frame["row"].n_unique() < len(frame):  # a column for each wave
        if 2 * sum(written(text) is None for text in states) > len(states):
            return True
        are_codes = len(states) <= MAX_STATES and all(re.fullmatch(r"-?\d{1,3}", text) for text in states)
        return are_codes and bool(columns.headings["id"]) and frame["id"].n_unique() == frame["row"].n_unique()
    has_values = any(name.startswith(other("")) or name in ("female", "male") for name in frame.columns)
    moments = frame.select("id", *(clock for clock in CLOCKS if columns.has(clock))).n_unique()
    return frame["id"].n_unique() < len(frame) and (not has_values or 2 * moments > len(frame))


def _require_regular(source: Source, grid: Grid, header: int) -> None:
    number, names = grid.rows[header]
    for old in filter(None, [*source.options.rename, *source.options.drop, source.options.column]):
        if plain(old) not in map(plain, names) and bare(old) not in map(bare, wave_groups(names)):
            raise source.error(f"there is no column '{old}'. {suggest(old, names)}")
    headings = edited_headings(source, names)
    ranked = [role_and_rank(name) for name in headings]
    for name, (role, rank) in zip(headings, ranked, strict=True):
        is_best = (
            role
            and not (role == "weight" and source.options.weight)
            and rank == min(each for own, each in ranked if own == role)
        )
        if (name and headings.count(name) > 1) or (is_best and ranked.count((role, rank)) > 1):
            raise source.error(f"two columns hold the {role or name}. Keep one, or give the option rename.", number)
    for number, cells in body_rows(grid, header):
        if len(cells) > len(names):
            raise source.error(
                f"it has {len(cells)} cells under {len(names)} column names. Name every column, and put quotes round "
                "any cell that holds the separator.",
                number,
            )


def _require_no_stray_wave(columns: VisitColumns) -> None:
    """In a wide table, a column of states that is in no wave would be lost."""
    frame = columns.frame
    states = {text for text in frame["state"].unique() if not is_missing(text)}
    if frame["row"].n_unique() == len(frame) or all(written(text) is not None for text in states):
        return
    for key, heading in columns.headings.items():
        labels = {text for text in frame[key].unique() if not is_missing(text)} if key == other(heading) else set()
        if labels and labels <= states and frame.select("row", key).n_unique() == frame["row"].n_unique():
            raise columns.source.error(
                f"the column '{heading}' holds states, but its name does not say of which wave. Name it like the "
                "others with the option rename, or leave it out with the option drop."
            )

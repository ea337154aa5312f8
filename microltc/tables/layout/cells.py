"""A table, long or wide and in however many parts, as one row for each number."""

import re
from dataclasses import replace

import polars as pl

from microltc.base.axes import SEXES
from microltc.base.errors import listed
from microltc.base.text import plain
from microltc.tables.labels import is_summary, is_total, is_total_of_records, parse_sex
from microltc.tables.layout.across import read_across
from microltc.tables.layout.columns import OTHER, SortedColumns, sort_columns
from microltc.tables.layout.filters import filtered
from microltc.tables.layout.keys import with_area, with_sexes, with_years
from microltc.tables.layout.labelled import Cells
from microltc.tables.layout.locating import find_tables
from microltc.tables.layout.multipliers import with_multipliers_applied
from microltc.tables.layout.nesting import unnested
from microltc.tables.layout.sums import with_sums
from microltc.tables.layout.table import LocatedTable
from microltc.tables.layout.values import with_values
from microltc.tables.source import Source
from microltc.tables.words import measure_of, role_of

__all__ = ["OTHER", "Cells", "read_cells", "with_values"]
_KEYS = ("year", "ages", "sex")
_ROLES = (*_KEYS, "state", "from", "to", "duration")


def read_cells(
    source: Source, moves: bool = False, people: bool = False, states: bool = False, by_sex_and_age: bool = False
) -> Cells:
    """Every number of the table, with its labels.

    `moves` says that the table has from and to; `people` that it may have one row for each person; `states` that
    the option column may then name their states; and `by_sex_and_age` that it must have both,
    which can settle the choice of a sheet.
    """
    tables = find_tables(source, by_sex_and_age)
    if not moves:
        tables = [unnested(table) for table in tables]
    tables = [table for table in tables if table.rows]
    if not tables:
        raise source.error("the table has no rows. Add them below the names of the columns.")
    parts = [_melted(source, table, sort_columns(source, table, moves, people, states)) for table in tables]
    cells = _joined(tables, parts)
    if cells.are_records and cells.has("sex"):
        cells = _without_totals_of_people(cells)
    if cells.has("ages"):
        cells = cells.without(cells.where("ages", is_summary), "they are totals, means or other derived figures")
    cells = with_years(with_sexes(with_area(filtered(cells))))
    source.account.labels |= {role: set(cells.distinct(role)) for role in ("sex", "ages") if cells.has(role)}
    if cells.frame.is_empty():
        raise source.error("it has only totals. Add the rows that they add up.")
    return with_sums(with_multipliers_applied(cells))


def _without_totals_of_people(cells: Cells) -> Cells:
    """A row with no sex and the word total for its id is nobody's."""
    sexless = cells.having(cells.frame.filter(sex=""))
    is_sum = (pl.col("sex") == "") & sexless.where("id", is_total_of_records)
    for row in sexless.frame.filter(is_sum)["row"]:
        cells.source.note(f"{cells.source.account.describe_row(row)} is a total, so it is left out.")
    return cells.without(is_sum, "they are totals")


def _melted(source: Source, table: LocatedTable, columns: SortedColumns) -> Cells:
    stated = {role for role, column in columns.labels.items() if not column.is_implied}
    across = read_across(source, columns.values, stated)
    in_headings = {role for labels in across for role in labels}
    _require_no_clash(source, across)
    labels = {role: column for role, column in columns.labels.items() if role not in in_headings}
    texts = {role: pl.Series(column.cells, dtype=pl.String) for role, column in labels.items()}
    shared = pl.DataFrame({"row": pl.Series(table.rows, dtype=pl.Int64)} | texts)
    parts = [
        shared.with_columns(
            pl.Series("text", column.cells, dtype=pl.String),
            column=pl.lit(column.shown),
            **{role: pl.lit(label) for role, label in heading_labels.items()},
        )
        for column, heading_labels in zip(columns.values, across, strict=True)
    ]
    cells = Cells(
        source,
        pl.concat(parts, how="diagonal", rechunk=True),
        table.titles,
        table.separator,
        {role: column.shown for role, column in labels.items()},
        {role: column.former_name for role, column in labels.items()},
        frozenset(role for role, column in labels.items() if column.is_implied),
        columns.are_records,
    )
    source.account.entered.append(cells.frame.select("row", "column", "text"))
    for role in sorted(in_headings.intersection(_KEYS)):
        cells = _without_unlabelled_columns(cells, role)
    return cells


def _require_no_clash(source: Source, across: list[dict[str, str]]) -> None:
    """A sex that is assigned to a table whose columns name the sexes would only hide them."""
    assigned = {role_of(name) for name in source.options.assign}
    if "sex" in assigned and set(SEXES) <= {parse_sex(labels["name"]) for labels in across}:
        raise source.error("its columns name the sexes already. Leave out the option assign, or use the option filter.")


def _without_unlabelled_columns(cells: Cells, role: str) -> Cells:
    """In a wide table, a column without the label that the others have is a total, a code or a remark."""
    source = cells.source
    unlabelled = cells.frame.filter(pl.col(role).is_null())["column"].unique(maintain_order=True).to_list()
    is_one_sided = role == "sex" and len({parse_sex(label) for label in cells.distinct(role) if label} - {"all"}) == 1
    for name in unlabelled:
        if role == "ages" and re.search(r"\d", name) and not is_summary(name):
            message = (
                "this heading is no age or band of ages. Write 65, 65-69 or 85+, or give the option rename or drop."
            )
            raise source.error(message, column=name)
        if is_one_sided and not is_total(name) and measure_of(name) != "size":
            message = "this heading names no sex, and the others name only one. Give the option rename or drop."
            raise source.error(message, column=name, add={"drop": [name]})
    if unlabelled:
        source.note(f"left out the columns {listed(unlabelled)}, which name no {role.rstrip('s')}.")
    return cells.without(pl.col(role).is_null(), f"their headings name no {role.rstrip('s')}")


def _hold_different_moves(parts: list[Cells]) -> bool:
    """Whether no move is in two parts, and those by duration agree on their ages: attained, or at entry."""
    if not all(part.has("from") and part.has("to") for part in parts):
        return False
    moves: list[tuple[str, str]] = []
    for part in parts:
        moves += {(plain(start), plain(end)) for start, end in part.frame["from", "to"].unique().rows()}
    ages = {plain(part.role_headings.get("ages", "")) for part in parts if part.has("duration") and part.has("ages")}
    return len(set(moves)) == len(moves) and len(ages) <= 1


def _with_shared_labels(parts: list[Cells]) -> list[Cells]:
    """Among tables of moves, one that is not by duration, age or sex holds for every duration, age or sex."""
    by_duration_last = sorted(parts, key=lambda part: part.has("duration"))
    headings = {role: heading for part in by_duration_last for role, heading in part.role_headings.items()}
    for role in ("duration", "ages", "sex"):
        if any(part.has(role) for part in parts):
            every = pl.lit("all").alias(role)
            parts = [part if part.has(role) else part.having(part.frame.with_columns(every)) for part in parts]
    return [replace(part, role_headings=headings) for part in parts]


def _with_duration_heading(part: Cells) -> Cells:
    """One part may count durations in years and another in months, so each row keeps its own heading."""
    if not part.has("duration"):
        return part
    return part.having(part.frame.with_columns(duration_heading=pl.lit(part.role_headings.get("duration", ""))))


def _joined(tables: list[LocatedTable], parts: list[Cells]) -> Cells:
    """Parts with different headings are one table if they have the same kinds of label."""
    source = parts[0].source
    if len(parts) == 1:
        return parts[0]
    parts = [_with_duration_heading(part) for part in parts]
    if _hold_different_moves(parts):
        parts = _with_shared_labels(parts)
    if any(part.has("ages") for part in parts):
        for table, part in zip(tables, parts, strict=True):
            if not part.has("ages"):
                source.note(f"left out the table at {source.account.describe_row(table.rows[0])}, which has no ages.")
                source.account.leave_out(part.frame, "their table has no ages")
        tables = [table for table, part in zip(tables, parts, strict=True) if part.has("ages")]
        parts = [part for part in parts if part.has("ages")]
    for table, part in zip(tables, parts, strict=True):
        differing = [role for role in _ROLES if part.has(role) != parts[0].has(role)]
        if differing or part.are_records != parts[0].are_records:
            raise source.error(
                f"a table begins here that differs from the first in its {listed(differing) or 'kind of rows'}. Read "
                "one of them, with the option range or sheet.",
                table.rows[0],
                add=None if source.account.places else {"range": tables[0].extent},
            )
    frame = pl.concat([part.frame for part in parts], how="diagonal")
    frame = frame.with_columns(pl.col(name).fill_null("") for name in frame.columns if name.startswith(OTHER))
    return replace(parts[0], frame=frame, implied=frozenset().union(*(part.implied for part in parts)))

"""The options that change a table's columns before their meaning is sought: drop, rename, recode and assign."""

from collections.abc import Iterable
from dataclasses import replace

from microltc.base.errors import suggest
from microltc.base.text import plain
from microltc.tables.label_options import EVERY_COLUMN, as_code, new_labels, note_unused_codes
from microltc.tables.layout.table import Column, LocatedTable
from microltc.tables.source import Source
from microltc.tables.words import bare, likely_role, role_of


def goes_by(column: Column, name: str) -> bool:
    """Whether a user's name for a column is its heading, before or after any renaming."""
    return plain(name) in {plain(column.shown), plain(column.former_name) or None}


def columns_called(columns: list[Column], name: str) -> list[Column]:
    """The columns of that heading, or 'column 3'; or else those with it among their headings, or its role."""
    role = role_of(name)
    return (
        [column for column in columns if goes_by(column, name)]
        or [column for column in columns if plain(name) == f"column {column.position or ''}"]
        or [column for column in columns if plain(name) in map(plain, column.headings)]
        or [column for column in columns if bare(name) and bare(column.name) == bare(name)]
        or [column for column in columns if role and role_of(column.name) == role]
        or [column for column in columns if role and likely_role(column.name) == role]
    )


def edited(source: Source, tables: list[LocatedTable]) -> list[LocatedTable]:
    options = source.options
    columns = [column for table in tables for column in table.columns]
    dimensions = {plain(name) for column in columns for name, _ in column.labels}
    _require_known(source, columns, "rename", (name for name in options.rename if plain(name) not in dimensions))
    tables = [replace(table, columns=_renamed(source, table.columns)) for table in tables]
    columns = [column for table in tables for column in table.columns]
    _require_known(source, columns, "drop", options.drop)
    _require_known(source, columns, "recode", (name for name in options.recode if name != EVERY_COLUMN))
    tables = [_recoded(source, _dropped(source, table)) for table in tables]
    for name, label in options.assign.items():
        tables = _assigned(source, tables, name, str(label))
    _name_unused_codes(source, columns)
    return tables


def _require_known(source: Source, columns: list[Column], option: str, names: Iterable[str]) -> None:
    for name in names:
        if not columns_called(columns, name):
            known = [column.shown for column in columns]
            raise source.error(f"there is no column '{name}' to {option}. {suggest(name, known)}")


def _renamed(source: Source, columns: list[Column]) -> list[Column]:
    renamed = list(columns)
    for old, new in source.options.rename.items():
        called = columns_called(columns, old)
        for j, column in enumerate(columns):
            labels = tuple((new if plain(name) == plain(old) else name, text) for name, text in renamed[j].labels)
            renamed[j] = replace(renamed[j], labels=labels)
            if column.is_among(called):
                levels = tuple(new if plain(text) == plain(old) else text for text in renamed[j].headings)
                headings = levels if plain(old) in map(plain, column.headings) else (new,)
                renamed[j] = replace(renamed[j], headings=headings, former_name=column.shown, is_implied=False)
    return renamed


def _dropped(source: Source, table: LocatedTable) -> LocatedTable:
    dropped = [column for name in source.options.drop for column in columns_called(table.columns, name)]
    for column in dropped:
        source.account.remark(f"left out the column '{column.shown}': the option drop says so.")
    return replace(table, columns=[column for column in table.columns if not column.is_among(dropped)])


def _recoded(source: Source, table: LocatedTable) -> LocatedTable:
    columns = list(table.columns)
    for name, codes in source.options.recode.items():
        called = table.columns if name == EVERY_COLUMN else columns_called(table.columns, name)
        labels = new_labels(source, codes)
        for j, column in enumerate(table.columns):
            if column.is_among(called):
                new = {text: labels.get(as_code(text), text) for text in set(columns[j].cells)}
                columns[j] = replace(columns[j], cells=[new[text] for text in columns[j].cells])
    return replace(table, columns=columns)


def _name_unused_codes(source: Source, columns: list[Column]) -> None:
    for name, codes in source.options.recode.items():
        called = columns if name == EVERY_COLUMN else columns_called(columns, name)
        note_unused_codes(source, name, codes, {text for column in called for text in column.cells})


def _assigned(source: Source, tables: list[LocatedTable], name: str, label: str) -> list[LocatedTable]:
    """Of several files or sheets, those that have such a column keep their own."""
    role = role_of(name)
    labelled = []
    kept = []
    for table in tables:
        same = [column for column in table.columns if goes_by(column, name) or (role and role_of(column.name) == role)]
        stated = [column for column in same if not column.is_implied or len(set(column.cells)) > 1]
        if stated:
            kept.append(stated[0].shown)
            labelled.append(table)
        else:
            rest = [column for column in table.columns if not column.is_among(same)]
            labelled.append(replace(table, columns=rest).with_label(name, label))
    if len(kept) == len(tables):
        raise source.error(
            f"it has a column '{kept[0]}' already, so the option assign cannot give one. Leave that out, or "
            "use the option filter, recode or drop."
        )
    return labelled

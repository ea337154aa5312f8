"""The reading options on records, in the order in which they act: rename, drop, recode, assign and filter."""

from collections.abc import Collection, Iterable

import polars as pl

from microltc.base.arguments import several
from microltc.base.errors import InputError, listed, suggest
from microltc.base.text import plain
from microltc.tables.account import ROWS_PER_PLACE
from microltc.tables.label_options import EVERY_COLUMN, as_code, matching_labels, new_labels, note_unused_codes
from microltc.tables.records.column import RecordColumn
from microltc.tables.records.table import Records, goes_by
from microltc.tables.sexes import guess_letters, sexes_of_letters
from microltc.tables.source import Source
from microltc.tables.words import bare, likely_role, role_of


def new_name(source: Source, heading: str, position: int) -> str:
    """A column's name after the option rename."""
    return next((new for old, new in source.options.rename.items() if goes_by(old, heading, position)), heading)


def new_names(source: Source, headings: list[str], first_position: int = 1) -> list[str]:
    return [new_name(source, heading, position) for position, heading in enumerate(headings, first_position)]


def column_for(records: Records, name: str, option: str) -> RecordColumn:
    """The column that an option names."""
    if columns := records.called(name):
        return columns[0]
    raise no_such_column(records, name, option)


def no_such_column(records: Records, name: str, option: str) -> InputError:
    hint = suggest(name, [column.heading for column in records.columns])
    return records.source.error(f"there is no column '{name}', which the option {option} names. {hint}")


def refuse_options(records: Records, *options: str) -> None:
    """Refuse any of these options, which mean nothing for this kind of records."""
    for option in options:
        given = getattr(records.source.options, option)
        if given or isinstance(given, float):  # a suppressed cell's value may be 0
            raise records.source.error(f"the option {option} does not apply to {records.kind.plural}. Leave it out.")


def _columns_to_edit(records: Records, name: str) -> list[RecordColumn]:
    """As in a table of figures, drop and recode may also name a column by another word for what it holds."""
    if columns := records.called(name):
        return columns
    role = role_of(name)
    return [column for column in records.columns if role and role in (role_of(column.name), likely_role(column.name))]


def without_dropped(records: Records, groups: Collection[str] = ()) -> Records:
    """The records without the columns that the option drop names. Its names for `groups` are left to the caller."""
    dropped = []
    for name in records.source.options.drop:
        if bare(name) not in map(bare, groups):
            dropped += _columns_to_edit(records, name)
    return records.having([column for column in records.columns if all(column is not gone for gone in dropped)])


def with_columns_chosen(records: Records, groups: Collection[str] = ()) -> Records:
    """The option drop, with a check that it and rename name columns, and that they leave no two with one name.

    `groups` are further names that the options may use, each for several columns. The caller acts on those.
    """
    options = records.source.options
    refuse_options(records, "section", "sum", "period", "suppressed", "single_ages")
    group_names = set(map(bare, groups))
    for name in options.rename:
        is_known = any(goes_by(name, column.heading, column.position) for column in records.columns)
        if not is_known and bare(name) not in group_names:
            raise no_such_column(records, name, "rename")
    for name in options.drop:
        if not _columns_to_edit(records, name) and bare(name) not in group_names:
            raise no_such_column(records, name, "drop")
    records = without_dropped(records, groups)
    names = set()
    for column in records.columns:
        if column.name and column.name in names:
            raise records.source.error(
                f"two columns have this name. Keep one; the options drop and rename know the later as 'column "
                f"{column.position}'.",
                column=column.name,
            )
        names.add(column.name)
    return records


def with_labels_edited(records: Records) -> Records:
    """The options recode and assign."""
    options = records.source.options
    for name, codes in options.recode.items():
        records = _recoded(records, name, codes)
    for name, label in options.assign.items():
        records = _assigned(records, name, str(label))
    return records


def _recoded(records: Records, name: str, codes: dict[str, str]) -> Records:
    if name == EVERY_COLUMN:
        columns = [column for column in records.columns if column.role != "id"]
    else:
        columns = _columns_to_edit(records, name)
        if not columns:
            raise no_such_column(records, name, "recode")
    labels = new_labels(records.source, codes)
    present = []
    for column in columns:
        text = column.text.fill_null("")
        distinct = text.unique().to_list()
        present += distinct
        changes = {old: labels[as_code(old)] for old in distinct if as_code(old) in labels}
        if changes:
            cells = text.replace_strict(changes, default=column.as_written(), return_dtype=pl.String)
            records = records.replacing(column, column.having(cells.replace("", None)))
    note_unused_codes(records.source, name, codes, present)
    return records


def _assigned(records: Records, name: str, label: str) -> Records:
    """Of several files or sheets, those that have such a column keep their own."""
    source = records.source
    cells = pl.repeat(label or None, len(records.rows), dtype=pl.String, eager=True)
    role = records.kind.role_of(name)
    namesakes = [
        column
        for column in records.columns
        if plain(name) in (plain(column.name), plain(column.heading)) or (role and column.role == role)
    ]
    if not namesakes:
        return records.having([*records.columns, RecordColumn(source, name, name, cells, records.rows, role=role)])
    column = namesakes[0]
    places = records.rows // ROWS_PER_PLACE
    lacks_it = ~places.is_in(places.filter(column.cells.is_not_null()).unique().to_list())
    if not lacks_it.any():
        raise source.error(
            f"it has a column '{column.heading}' already, so the option assign cannot give one. Leave that out, or "
            "use the option filter, recode or drop."
        )
    return records.replacing(column, column.having(cells.zip_with(lacks_it, column.as_written())))


def with_rows_filtered(records: Records) -> Records:
    """The rows that pass the filter. Letters for the sexes are spelt out here, since one alone may mislead."""
    source = records.source
    kept = pl.repeat(True, len(records.rows), eager=True)
    for name, wanted_labels in source.options.filter.items():
        column = column_for(records, name, "filter")
        kept &= _passes(column, name, map(str, several(wanted_labels)), _headings(records))
    records = _with_letters_spelt_out(records)
    if not kept.any():
        passing = " that pass the option filter" if source.options.filter else ""
        raise source.error(f"the table has no rows{passing}. Give at least one.")
    _account_for(records, kept)
    return records.only_rows(kept)


def _with_letters_spelt_out(records: Records) -> Records:
    if not records.has("sex"):
        return records
    column = records["sex"]
    sexes = sexes_of_letters(column.distinct(), _headings(records))
    if not sexes:
        return records
    guess_letters(records.source, sexes, column.heading)
    return records.replacing(column, column.having(column.text.replace(sexes)))


def _headings(records: Records) -> str:
    return " ".join(column.heading for column in records.columns)


def _account_for(records: Records, kept: pl.Series) -> None:
    """Enter the rows and columns in the account. Each family then notes the rows that it leaves out itself."""
    account = records.source.account
    columns = listed((f"'{column.heading}'" for column in records.columns if column.role), 30)
    account.remark(f"took {account.describe_rows(records.rows.filter(kept))}, columns {columns}.")
    if not kept.all():
        account.remark(f"left out {account.describe_rows(records.rows.filter(~kept))}: the option filter says so.")
    if others := [f"'{column.heading}'" for column in records.columns if not column.role]:
        account.remark(f"the columns {listed(others, 30)} have no part of their own, and are used only if named.")


def _passes(column: RecordColumn, name: str, wanted_labels: Iterable[str], headings: str) -> pl.Series:
    text = column.text.fill_null("")
    present = text.unique(maintain_order=True).to_list()
    kept = []
    for wanted in wanted_labels:
        kept += matching_labels(column.source, name, column.role, present, wanted, headings)
    return text.is_in(kept)


def unused_headings(records: Records, columns: Iterable[RecordColumn]) -> list[str]:
    """The headings of those of `columns` that the option filter has no use for either."""
    filters = [column_for(records, name, "filter") for name in records.source.options.filter]
    return [column.heading for column in columns if all(column is not used for used in filters)]

"""A file of people: a row for each, with a weight, a sex, an age and any other columns, which are kept."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import polars as pl

from microltc.base.errors import listed, suggest
from microltc.base.text import plain
from microltc.tables.kinds.common.advising import advising
from microltc.tables.kinds.people.ages import ages_in
from microltc.tables.kinds.people.columns import PEOPLE, with_one_column_for_each_role
from microltc.tables.pins import require_as_saved
from microltc.tables.records.column import RecordColumn
from microltc.tables.records.labels import ids_in, one_spelling, require_unique_ids, sexes_in
from microltc.tables.records.numbers import NumberForm, holds_numbers, numbers_in, settle_decimal_mark, weights_in
from microltc.tables.records.options import refuse_options
from microltc.tables.records.reader import read_records
from microltc.tables.records.table import Records
from microltc.tables.source import Source
from microltc.tables.words import ROWS_AS_PEOPLE, is_code

# The columns that the person-years and the histories have of their own.
_TAKEN = ("person", "weight", "year", "sex", "age", "state", "years_in_state", "id", "life", "from", "to", "event")
_WHOLE_NUMBER = r"^(?:0|[1-9]\d{0,14})$"
_LARGEST_WHOLE = 2**53


@dataclass(frozen=True)
class PeopleFile:
    """Each frame has a row for each person, in the file's order."""

    source: Source
    people: pl.DataFrame  # weight, sex, ages, low and high as from `ages_in`, and any state
    labels: dict[str, pl.Series]  # any area and attributes
    kept: pl.DataFrame  # id, and the other columns
    columns: dict[str, RecordColumn]  # where the state and the labels came from, for messages

    def counts(self) -> pl.DataFrame:
        """Return the columns [area], [attributes], sex, ages, [state], count, as a table of counts has them."""
        keys = [*self.labels, "sex", "ages", *(["state"] if "state" in self.people.columns else [])]
        rows = self.people.with_columns(**self.labels)
        return rows.group_by(keys).agg(pl.first("low"), count=pl.col("weight").sort().sum()).pipe(_in_order, keys)


def _in_order(counts: pl.DataFrame, keys: list[str]) -> pl.DataFrame:
    """So that no result depends on the order of the file's rows."""
    return counts.sort("low" if key == "ages" else key for key in keys).drop("low")


@advising
def read_people(source: Source, levels: Mapping[str, Sequence[str]] | None = None) -> PeopleFile:
    """Return the people of a file. `levels` are those of each attribute that it has as a column."""
    levels = levels or {}
    attributes = list(levels)
    records = read_records(source, PEOPLE)
    if records is None:
        raise source.error(
            "it has no row of headings with a sex and an age. Give a row for each person under the headings id, "
            "weight, sex and age, or say which columns those are with the option rename, as in NAME=age."
        )
    refuse_options(records, "unit", "states", "able", "section", "sum", "period", "suppressed", "single_ages")
    if source.options.column not in (None, ROWS_AS_PEOPLE) or (source.options.column and source.options.weight):
        raise source.error(f"for people, the option column can only be {ROWS_AS_PEOPLE}, where there are no weights.")
    records = records.only_rows(records.filled_cells() > 0)
    records = with_one_column_for_each_role(records, list(_label_columns(records, attributes).values()))
    numeric = [column for column in records.columns if column.role == "weight"]
    numeric += [column for column in _other_columns(records, attributes) if _is_numeric(column)]
    money = [column for column in numeric if column.role is None]
    mark = settle_decimal_mark(numeric, records.separator, money)

    ids = _ids(records)
    weights = _weights(records, mark)
    is_counted = weights > 0
    if not is_counted.any():
        raise source.error("it has nobody with a weight above 0. Give a row for each person.")
    if not is_counted.all():
        source.note(f"left out {(~is_counted).sum():,} of its {len(weights):,} people, who weigh 0.")
    records = records.only_rows(is_counted)
    weights = weights.filter(is_counted)

    sexes = sexes_in(records["sex"])
    records["sex"].refuse(sexes.is_null(), "is no sex. Write F or M, or leave the row out.")
    people = pl.DataFrame({"weight": weights, "sex": sexes}).hstack(ages_in(records["age"], weights))
    columns = _label_columns(records, attributes)
    labels = {name: _labels_in(column, name) for name, column in columns.items()}
    labels |= {name: _levels_in(columns[name], name, levels[name]) for name in attributes}
    if "within" in labels:
        labels["area"] = labels["area"] + ", " + labels.pop("within")
    if records.has("state"):
        columns["state"] = records["state"]
        people = people.with_columns(state=_labels_in(records["state"], "state"))
    else:
        source.note("it has no column state, so states are drawn from the prevalence. The option rename can name one.")
    kept = _kept(_other_columns(records, attributes), [*_TAKEN, *labels], mark)
    file = PeopleFile(source, people, labels, pl.DataFrame({"id": ids.filter(is_counted)} | kept), columns)
    if source.options.expect:
        require_as_saved(source, file.counts())
    return file


def read_people_as_counts(source: Source) -> pl.DataFrame:
    """Return the counts by sex, age and any state that a run would take from a file of people."""
    return read_people(source).counts()


def _label_columns(records: Records, attributes: Sequence[str]) -> dict[str, RecordColumn]:
    """Return the columns of the area, of the larger area that it is `within`, and of each attribute."""
    source = records.source
    columns = {}
    for key, name in (("area", source.by), ("within", source.within)):
        if name and not records.called(name):
            hint = suggest(name, [column.heading for column in records.columns])
            raise source.error(f"it has no column '{name}' of areas, which [population] names. {hint}")
        if name:
            columns[key] = records.called(name)[0]
    return columns | {name: records.called(name)[0] for name in attributes}


def _other_columns(records: Records, attributes: Sequence[str]) -> list[RecordColumn]:
    labels = _label_columns(records, attributes).values()
    return [column for column in records.columns if not column.role and all(column is not label for label in labels)]


def _ids(records: Records) -> pl.Series:
    """Return the ids, as whole numbers if all are; or else the people's places in the file, from 1."""
    if not records.has("id"):
        records.source.note("it has no column id, so its people are numbered from 1. The option rename can name one.")
        return pl.int_range(1, len(records.rows) + 1, eager=True)
    ids = ids_in(records["id"])
    require_unique_ids(records["id"].having(ids), "Keep one row for each person, or one wave with the option filter.")
    return ids.cast(pl.Int64) if ids.str.contains(_WHOLE_NUMBER).all() else ids


def _weights(records: Records, mark: str) -> pl.Series:
    if not records.has("weight"):
        return pl.repeat(1.0, len(records.rows), eager=True)
    weights = weights_in(records["weight"], mark).fill_nan(None)
    records["weight"].refuse(weights.is_null(), "is no weight. Fill it in; 0 leaves the person out.")
    return weights


def _labels_in(column: RecordColumn, name: str) -> pl.Series:
    column.refuse(column.text.is_null(), f"names no {'area' if name == 'within' else name}. Fill it in.")
    return column.text.replace(one_spelling(column.distinct()))


def _levels_in(column: RecordColumn, name: str, levels: Sequence[str]) -> pl.Series:
    """Return each person's level, in the scenario's own spelling."""
    spellings = {plain(level): level for level in levels}

    def level_of(text: str) -> str:
        if plain(text) not in spellings:
            column.refuse_text(text, f"is no level of {name}. {suggest(text, levels)}")
        return spellings[plain(text)]

    return column.converted(level_of, pl.String)


def _is_numeric(column: RecordColumn) -> bool:
    """Codes such as 01 are text, though they look like numbers."""
    if column.cells.dtype.is_numeric():
        return True
    return holds_numbers(column) and not is_code(column.name) and not column.text.str.contains(r"^0\d").any()


def _kept(columns: list[RecordColumn], taken: list[str], mark: str) -> dict[str, pl.Series]:
    kept: dict[str, pl.Series] = {}
    renamed = []
    for column in columns:
        name = column.name or column.heading
        while name in taken or name in kept:
            name = f"file_{name}"
        if name != (column.name or column.heading):
            renamed.append(f"{column.heading} as {name}")
        kept[name] = _numbers(column, mark) if _is_numeric(column) else _words(column)
    if renamed:
        columns[0].source.note(f"these columns are kept under other names, since theirs are taken: {listed(renamed)}.")
    return kept


def _words(column: RecordColumn) -> pl.Series:
    """Return text, or truths if it has only true and false."""
    text = column.without_missing().text
    in_lower_case = text.str.to_lowercase()
    are_truths = text.count() > 0 and in_lower_case.is_in(["true", "false"]).all()
    return in_lower_case == "true" if are_truths else text


def _numbers(column: RecordColumn, mark: str) -> pl.Series:
    """Return whole numbers if all are, as codes should be."""
    if column.cells.dtype.is_integer():
        return column.cells.cast(pl.Int64)
    numbers = numbers_in(column, mark, NumberForm(share=True)).fill_nan(None)
    are_whole = ((numbers == numbers.floor()) & (numbers.abs() < _LARGEST_WHOLE)).all()
    return numbers.cast(pl.Int64) if are_whole else numbers

"""A policy file: one row for each policy, or for several equal ones, with whatever terms are its own."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import partial

import polars as pl

from microltc.base.errors import listed
from microltc.base.text import plain
from microltc.tables.kinds.policies.headings import AGE_KEYS, KEYS_OF_COUNTS, SUMS, YEARLY_AMOUNTS, Meaning, meaning_of
from microltc.tables.kinds.policies.terms import read_terms
from microltc.tables.labels import is_total_of_records
from microltc.tables.numbers import written
from microltc.tables.records.column import RecordColumn
from microltc.tables.records.dates import DateOrder
from microltc.tables.records.labels import ids_in, require_unique_ids
from microltc.tables.records.options import column_for, refuse_options, unused_headings, without_dropped
from microltc.tables.records.reader import read_records
from microltc.tables.records.table import RecordKind, Records
from microltc.tables.source import Source
from microltc.tables.words import ROWS_AS_PEOPLE, is_able, measure_of, unit_in

_MONEY_UNITS = {"count": 1, "thousands": 1000, "millions": 1_000_000}
_MOST_TOTALS = 100  # rows without a sex that are searched for the word total


@dataclass(frozen=True)
class PolicyFile:
    """`policies` has a column for each key of `headings` that the file gives, null where a cell is blank.

    Amounts are yearly, times are in years, and `sex` is an index into SEXES. `id` is always there.
    """

    source: Source
    policies: pl.DataFrame
    columns: dict[str, RecordColumn]  # where each key came from, for messages

    def only_rows(self, kept: pl.Series) -> "PolicyFile":
        columns = {
            key: replace(column, cells=column.cells.filter(kept), rows=column.rows.filter(kept))
            for key, column in self.columns.items()
        }
        return PolicyFile(self.source, self.policies.filter(kept), columns)


def policy_kind(states: Sequence[str]) -> RecordKind:
    """Declare a book to the reader. A table with a column for each of the model's `states` holds counts."""
    return RecordKind("policies", "sex and age", _role_of, _is_heading_row, partial(_holds_policies, states=states))


def read_policies(source: Source, states: Sequence[str], dates: DateOrder | None = None) -> PolicyFile | None:
    """The policies in a table; None if it is a table of counts, which `read_counts` reads. `states` are the model's."""
    records = read_records(source, policy_kind(states))
    if records is None:
        return None
    refuse_options(records, "weight", "states", "able")
    money_unit = _money_unit(records)
    if source.options.column not in (None, ROWS_AS_PEOPLE):
        column_for(records, str(source.options.column), "column")
    known, unknown = _sorted_columns(records)
    _require_sex_and_age(records, {meaning.key for meaning, _ in known})
    if unused := unused_headings(records, unknown):
        source.note(f"the valuation does not use the columns {listed(unused, 40)}. The option rename gives them a use.")

    known, _ = _sorted_columns(_without_totals(records))
    terms, columns = read_terms(known, records.separator, dates)
    if money_unit != 1:
        in_money = [key for key in terms if key in YEARLY_AMOUNTS | SUMS]
        terms |= {key: terms[key] * money_unit for key in in_money}
        source.note(f"these amounts are multiplied by {money_unit:,}: {listed(in_money)}.")
    terms["id"] = _ids(terms, columns)
    terms.pop("person_id", None)
    return PolicyFile(source, pl.DataFrame(terms), columns)


def _money_unit(records: Records) -> int:
    """Return what the file's sums of money are counted in. A title that names such a unit is asked about."""
    source = records.source
    unit = source.options.unit
    if unit in _MONEY_UNITS:
        return _MONEY_UNITS[str(unit)]
    if unit is not None:
        raise source.error(
            "for policies, the option unit is that of the money: thousands, millions or count. Name any other unit in "
            "its column's heading."
        )
    for title in records.titles:
        if named := unit_in(title, ("thousands", "millions")):
            raise source.error(
                f"its title says '{title[:80]}'. If every sum of money is in {named}, give the option unit as {named}. "
                "If they are to be taken as they stand, give it as count."
            )
    return 1


def _role_of(name: str) -> str | None:
    """A name with a unit, such as daily_benefit, is no other word for the benefit."""
    meaning = meaning_of(name)
    return meaning.key if meaning and meaning.scale is None else None


def _keys_of(names: Collection[str]) -> set[str]:
    return {meaning.key for meaning in map(meaning_of, filter(None, names)) if meaning}


def _is_heading_row(source: Source, names: list[str]) -> bool:
    """A row that names the sex and the age; or one of them beside a policy's own terms, so that the other is missed."""
    named_keys = _keys_of(names)
    if not named_keys:
        return False
    keys = named_keys | _keys_of(source.options.assign)
    has_sex = "sex" in keys
    has_age = bool(keys & AGE_KEYS)
    has_terms = bool(named_keys - KEYS_OF_COUNTS)
    return (has_sex and has_age) or ((has_sex or has_age) and has_terms)


def _sorted_columns(records: Records) -> tuple[list[tuple[Meaning, RecordColumn]], list[RecordColumn]]:
    """The columns whose meaning is known, each with it, and the others."""
    counts = records.source.options.column
    known = []
    unknown = []
    for column in records.columns:
        is_counts = counts and any(column is named for named in records.called(counts))
        meaning = Meaning("count") if is_counts else meaning_of(column.name)
        if meaning is None:
            unknown.append(column)
        else:
            known.append((meaning, column))
    return known, unknown


def _holds_policies(records: Records, states: Sequence[str]) -> bool:
    """Tell policies from a table of counts. Numbers under an unknown name are never taken for head counts."""
    source = records.source
    records = without_dropped(records)
    known, unknown = _sorted_columns(records)
    keys = {meaning.key for meaning, _ in known} | _keys_of(source.options.assign)
    if not keys <= KEYS_OF_COUNTS:
        return True
    filters = [column for name in source.options.filter for column in records.called(name)]
    figures = [
        column for column in unknown if _begins_with_figures(column) and all(column is not other for other in filters)
    ]
    if "count" in keys or any(_names_people(column.name, states) for column in figures):
        return False
    if figures and source.options.column != ROWS_AS_PEOPLE:
        heading = figures[0].heading
        raise source.error(
            "it is not clear whether these are numbers of policies or amounts. Say so with the option rename, as in "
            f"'{heading}=count' or '{heading}=annual_benefit'.",
            column=heading,
        )
    return True


def _begins_with_figures(column: RecordColumn) -> bool:
    first_cells = column.text.drop_nulls().head(20)
    return len(first_cells) > 0 and all(map(written, first_cells))


def _names_people(name: str, states: Sequence[str]) -> bool:
    is_measure = bool(name) and measure_of(name) in ("count", "population", "value", "size")
    return is_measure or plain(name) in map(plain, states) or is_able(name)


def _require_sex_and_age(records: Records, keys: set[str]) -> None:
    for wanted, words in (({"sex"}, "sex"), (AGE_KEYS, "age or date_of_birth")):
        if not keys & wanted:
            raise records.source.error(
                f"it has no column {words} among {listed(column.heading for column in records.columns)}. Add one, or "
                f"name it with the option rename, as in NAME={words.split()[0]}."
            )


def _without_totals(records: Records) -> Records:
    """Every policy has a sex, so a row without one is a total wherever that word stands in it."""
    source = records.source
    kept = records.filled_cells() > 0
    for index in (records["sex"].cells.is_null() & kept).arg_true().head(_MOST_TOTALS):
        texts = [str(column.cells[index]) for column in records.columns]
        if any(map(is_total_of_records, texts)):
            source.note(f"{source.account.describe_row(records.rows[index])} is a total, so it is left out.")
            kept[index] = False
    if not kept.any():
        raise source.error("the table has no rows. Give at least one.")
    return records.only_rows(kept)


def _ids(terms: dict[str, pl.Series], columns: dict[str, RecordColumn]) -> pl.Series:
    """The policies' ids; else their holders'; else their places in the file, from 1."""
    if "id" in columns and "person_id" in columns:
        holders = columns["person_id"]
        holders.source.note(f"the valuation does not use the column {holders.heading}: each policy has its own life.")
    key = "id" if "id" in columns else "person_id"
    if key not in columns:
        return pl.int_range(1, len(terms["sex"]) + 1, eager=True).cast(pl.String)
    ids = ids_in(columns[key].having(terms[key]))
    require_unique_ids(columns[key].having(ids), "Keep one row for each policy.")
    return ids

"""Which columns of a file of people hold the id, the weight, the sex, the age and the state."""

import re
from dataclasses import replace

from microltc.base.errors import listed
from microltc.base.text import plain
from microltc.tables import vocabulary, words
from microltc.tables.records.column import RecordColumn
from microltc.tables.records.options import column_for
from microltc.tables.records.table import RecordKind, Records
from microltc.tables.source import Source

_ROLES = {"id": "id", "sex": "sex", "ages": "age", "state": "state"}  # by a table's word for them
_PERSONS_ID = re.compile(vocabulary.words("records.id_of_a_person"))
# A survey may mean anything by the other words that a table has for its states.
_HEALTH_STATE = re.compile(vocabulary.words("records.health_state"))


def _role_of(name: str) -> str | None:
    if words.is_weight(name):
        return "weight"
    if _PERSONS_ID.fullmatch(words.bare(name)):
        return "id"
    role = _ROLES.get(words.role_of(name) or "")
    is_doubtful = role == "id" or (role == "state" and not _HEALTH_STATE.fullmatch(words.bare(name)))
    return None if is_doubtful else role


def _is_heading_row(source: Source, names: list[str]) -> bool:
    """A row that names two of the roles, so that a missing third can be named."""
    roles = {_role_of(name) for name in names if name} - {None}
    return bool(roles) and len(roles | {_role_of(name) for name in source.options.assign} - {None}) >= 2


PEOPLE = RecordKind("people", "sex and age", _role_of, _is_heading_row)


def with_one_column_for_each_role(records: Records, labels: list[RecordColumn]) -> Records:
    """Return the records in which no two columns have one role. The others have none, nor have those of `labels`."""
    options = records.source.options
    free = [column for column in records.columns if all(column is not label for label in labels)]
    chosen = {role: _only_column(records, free, role) for role in ("id", "sex", "age", "state")}
    if options.weight:
        chosen["weight"] = column_for(records, options.weight, "weight")
    elif options.column != words.ROWS_AS_PEOPLE:
        chosen["weight"] = _weights(records, free)
    for role in ("sex", "age"):
        if chosen[role] is None:
            raise records.source.error(
                f"it has no column {role} among {listed(column.heading for column in records.columns)}. Add one, or "
                f"name it with the option rename, as in NAME={role}."
            )
    roles = {id(column): role for role, column in chosen.items() if column}
    return records.having([replace(column, role=roles.get(id(column))) for column in records.columns])


def _only_column(records: Records, columns: list[RecordColumn], role: str) -> RecordColumn | None:
    """Of several, it is the one that has the role's own name."""
    candidates = [column for column in columns if column.role == role]
    named = [column for column in candidates if plain(column.name) == role]
    if len(named) == 1 or len(candidates) < 2:
        return next(iter(named or candidates), None)
    headings = listed(column.heading for column in candidates)
    fix = "Name it with the option weight." if role == "weight" else f"Call it {role} with the option rename."
    raise records.source.error(f"any of the columns {headings} could be the {role}. {fix}")


def _weights(records: Records, columns: list[RecordColumn]) -> RecordColumn:
    """A survey's people are seldom one person each, so that is never assumed."""
    source = records.source
    weights = _only_column(records, columns, "weight")
    if weights is None:
        raise source.error(
            "it has no column of weights. Name it with the option weight; or, if each row is just one person, give the "
            f"option column as {words.ROWS_AS_PEOPLE}."
        )
    if words.bare(weights.name) == "weight" and any(words.measures_the_body(column.name) for column in columns):
        raise source.error(
            "beside such measures of the body, this may be no survey's weight. Name the column of weights with the "
            f"option weight; or, if each row is just one person, give the option column as {words.ROWS_AS_PEOPLE}.",
            column=weights.heading,
        )
    return weights

"""The columns of labels that a kind of table must have, and the advice when one is missing."""

import polars as pl

from microltc.base.errors import InputError, listed
from microltc.tables.labels import parse_ages, parse_sex, parse_year
from microltc.tables.layout.cells import OTHER, Cells
from microltc.tables.words import (
    is_birth_year,
    is_code,
    measure_of,
)

KEYS = ("year", "sex", "ages")
_EXAMPLES = {"sex": "female", "year": "2020", "ages": "65+"}


def require(cells: Cells, *roles: str) -> None:
    """Refuse a table that lacks a column of labels for any of these roles."""
    for role in roles:
        if not cells.has(role):
            raise _missing_role(cells, role)


def _missing_role(cells: Cells, role: str) -> InputError:
    source = cells.source
    columns = {other.removeprefix(OTHER): cells.distinct(other) for other in cells.others}
    born = [name for name in [*columns, *cells.distinct("column")] if is_birth_year(name)]
    if born and role in ("year", "ages"):
        return source.error(
            f"it has years of birth, and no column '{role}'. Add one: the calendar year is the year of birth plus "
            "the age.",
            column=born[0],
        )
    if len(cells.distinct("column")) > 1:
        columns |= dict(cells.frame.group_by("column", maintain_order=True).agg(pl.col("text").unique()).rows())
    message = f"it has no column '{role}'. Add one, or name it with the option rename, as in NAME={role}."
    if role in _EXAMPLES:
        message += f" If one label holds for every row, give the option assign, as in {role}={_EXAMPLES[role]}."
    if columns:
        message += f" Its other columns are: {listed(columns)}."
    fitting = [name for name, texts in columns.items() if _could_hold(role, name, texts)]
    if fitting and fitting[0] not in source.options.rename.values():
        return source.error(message, add={"rename": {fitting[0]: role}})
    return source.error(message)


def _could_hold(role: str, name: str, texts: list[str | None]) -> bool:
    parse = {"ages": parse_ages, "sex": parse_sex, "year": parse_year}.get(role)
    if parse is None or measure_of(name) or is_code(name) or len(texts) < 2:
        return False
    most_unread = 1 if role == "sex" and len(texts) == 3 else 0  # their total may be 'i'
    return sum(not parse(text or "") for text in texts) <= most_unread

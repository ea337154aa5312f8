"""The columns of labels that a kind of table must have, and the advice when one is missing."""

import polars as pl

from microltc.base.errors import listed
from microltc.tables.labels import parse_ages, parse_sex, parse_year
from microltc.tables.layout.cells import OTHER, Cells
from microltc.tables.words import (
    is_birth_year,
    is_code,
    measure_of,
)

KEYS = ("year", "sex", "ages")


def require(cells: Cells, *roles: str) -> None:
    for role in (role for role in roles if not cells.has(role)):
        columns = {other.removeprefix(OTHER): cells.distinct(other) for other in cells.others}
        if role in ("year", "ages") and (
            born := [name for name in [*columns, *cells.distinct("column")] if is_birth_year(name)]
        ):
            raise cells.source.error(
                f"it has years of birth, and no column '{role}'. Add one: the calendar year is the year of birth plus "
                "the age.",
                column=born[0],
            )
        if len(cells.distinct("column")) > 1:
            columns |= dict(cells.frame.group_by("column", maintain_order=True).agg(pl.col("text").unique()).rows())
        parse = {"ages": parse_ages, "sex": parse_sex, "year": parse_year}.get(role)
        fitting = [
            name
            for name, texts in columns.items()
            if parse
            and not (measure_of(name) or is_code(name))
            and len(texts) > 1
            and sum(not parse(t or "") for t in texts) <= (role == "sex" and len(texts) == 3)  # a total may be 'i'
        ]
        example = {"sex": "female", "year": "2020", "ages": "65+"}.get(role)
        raise cells.source.error(
            f"it has no column '{role}'. Add one, or name it with the option rename, as in NAME={role}."
            + (f" If one label holds for every row, give the option assign, as in {role}={example}." if example else "")
            + (f" Its other columns are: {listed(columns)}." if columns else ""),
            add={"rename": {fitting[0]: role}}
            if fitting and fitting[0] not in cells.source.options.rename.values()
            else None,
        )

"""A table of any kind that has attributes as columns: one table for each combination of their levels."""

import json
from collections.abc import Callable, Mapping
from dataclasses import replace
from itertools import product

import polars as pl

from microltc.tables.kinds.areas.by_area import added_up
from microltc.tables.kinds.attributes.cells import Levels
from microltc.tables.source import Source

_COLUMN = "levels"


def read_by_levels(source: Source, read: Callable[[Source], pl.DataFrame], levels: Levels) -> pl.DataFrame:
    """The tidy rows of all the combinations, each read as a table of its own and marked with its levels."""
    if not levels:
        return read(source)
    tables = []
    for combination in product(*levels.values()):
        chosen = dict(zip(levels, combination, strict=True))
        options = source.options.model_copy(update={"filter": source.options.filter | chosen})
        tables.append(read(replace(source, options=options)).with_columns(pl.lit(json.dumps(chosen)).alias(_COLUMN)))
    return pl.concat(tables, how="diagonal")


def marked_by_levels(table: pl.DataFrame, attributes: list[str]) -> pl.DataFrame:
    """A tidy table that has the `attributes` as columns, as `read_by_levels` would give it."""
    if not attributes:
        return table
    return table.with_columns(pl.struct(attributes).struct.json_encode().alias(_COLUMN)).drop(attributes)


def tables_by_levels(table: pl.DataFrame) -> list[tuple[dict[str, str], pl.DataFrame]]:
    """Each combination's levels and rows. A table that has no attribute as a column is one, with no levels."""
    if _COLUMN not in table.columns:
        return [({}, table)]
    by_levels = table.partition_by(_COLUMN, as_dict=True, include_key=False)
    return [(json.loads(str(levels)), rows) for (levels,), rows in by_levels.items()]


def rows_of_levels(table: pl.DataFrame, chosen: Mapping[str, str]) -> pl.DataFrame:
    """The rows of those who have the `chosen` levels. Where that leaves several tables, counts are added up, and of
    any other kind the first stands in for them.
    """
    if _COLUMN not in table.columns:
        return table
    tables = [
        rows
        for (levels,), rows in table.partition_by(_COLUMN, as_dict=True, include_key=False).items()
        if all(chosen.get(name, level) == level for name, level in json.loads(str(levels)).items())
    ]
    if not tables:  # as for an area that has nobody of these levels
        return table.drop(_COLUMN).clear()
    are_counts = tables[0].columns[-1] == "count" and "from" not in table.columns
    return added_up(tables) if are_counts else tables[0]

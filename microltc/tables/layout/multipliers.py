"""The powers of ten that a column gives for its rows, as SDMX's UNIT_MULT does."""

import re

import polars as pl

from microltc.base.errors import listed
from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.formats.grid import typed_text
from microltc.tables.layout.columns import OTHER
from microltc.tables.layout.labelled import Cells
from microltc.tables.layout.values import with_values
from microltc.tables.words import is_multiplier, multiple_in_words, names_units, power_of_ten

_SHARED_MULTIPLES = (0, 3, 6)  # the readers know these by their words, where one holds for the whole table
_UNSCALED = (None, "rate", "probability", "cases", "respondents")


def with_multipliers_applied(cells: Cells) -> Cells:
    """Return the cells with each number multiplied as its own row says, unless all are in thousands or millions."""
    source = cells.source
    columns = [other for other in cells.others if is_multiplier(other.removeprefix(OTHER))]
    columns = columns or [other for other in cells.others if _names_an_unusual_multiple(cells, other)]
    if not columns or cells.are_records:
        return cells
    column = columns[0]
    heading = cells.option_name(column)
    powers = {label: power_of_ten(label or "") for label in cells.distinct(column)}
    cells.refuse(
        cells.where(
            column,
            lambda label: (
                not powers[label] and not re.fullmatch(vocabulary.words("labels.no_multiplier"), plain(label))
            ),
        ),
        lambda cell: f"'{cell[column][:40]}' in '{heading}' is no power of ten. Mend it, or give the option recode.",
        by_column=False,
    )
    distinct = sorted(set(powers.values()))
    if len(distinct) == 1 and distinct[0] in _SHARED_MULTIPLES:
        return cells
    unmultiplied = cells.frame.with_columns(pl.lit(multiple_in_words(0)).alias(name) for name in columns)
    if source.options.unit not in _UNSCALED:
        if len(distinct) > 1:
            raise source.error(f"its column '{heading}' gives each row's unit. Leave out the option unit.")
        source.declared("unit", f"'{heading}' gives the power of ten {distinct[0]}, but the option unit is followed.")
        return cells.having(unmultiplied)
    source.declared("unit", f"multiplied each row as its '{heading}' says, by 10 to the power {listed(distinct)}.")
    valued = with_values(cells, negative=True)
    values = valued.frame.select(pl.col("value") * 10.0 ** valued.mapped(column, powers.get, pl.Int64)).to_series()
    return rewritten(cells.having(unmultiplied), values)


def _names_an_unusual_multiple(cells: Cells, other: str) -> bool:
    labels = cells.distinct(other) if names_units(other.removeprefix(OTHER)) else []
    return any(power_of_ten(label or "") not in _SHARED_MULTIPLES for label in labels)


def rewritten(cells: Cells, values: pl.Series) -> Cells:
    """Return the cells with these numbers for their texts, as if they had been typed. A null keeps its text."""
    texts = pl.Series(
        [None if value is None else typed_text(float(f"{value:.15g}")) for value in values], dtype=pl.String
    )
    return cells.having(cells.frame.with_columns(text=pl.coalesce(texts, "text")))

"""Refusals of rates that no population could have."""

import re

import polars as pl

from microltc.base.text import plain
from microltc.tables import vocabulary
from microltc.tables.kinds.common.units import SCALES, doubtful_scale, likely_scale
from microltc.tables.kinds.demographic import death_measures
from microltc.tables.layout.cells import Cells
from microltc.tables.words import (
    unit_in,
)

_VERY_OLD = 85
_EVENTS = vocabulary.words("titles.number_of_events")


def require_no_events(cells: Cells) -> Cells:
    """Whole numbers under the title 'Number of deaths' are no rates, at any scale."""
    is_scaled = cells.source.options.unit or unit_in(f"{cells.headings} {cells.titles}", SCALES)
    events = re.search(_EVENTS, plain(cells.titles))
    if events and not is_scaled and (cells.frame["value"] % 1 == 0).all():
        raise cells.source.error(
            f"its title says '{events[0]}', but rates are needed. Divide them by the people of each age. If they are "
            "rates already, give their scale with the option unit."
        )
    return cells


def require_likely_scale(cells: Cells) -> Cells:
    """Refuse a life table by whose heading not 1% would die in a year at the oldest ages."""
    scale = doubtful_scale(cells)
    if not scale or not cells.has("ages"):
        return cells
    age = pl.col("ages").str.extract(r"(\d{1,3})").cast(pl.Int64, strict=False)
    if cells.frame.select(((age >= _VERY_OLD) & (pl.col("value") > 0)).any()).item():
        raise cells.source.error(
            f"its heading says {scale}, yet no number passes 1, even from age {_VERY_OLD} on. A spreadsheet may have "
            f"lost their format. Give the option unit: share if they are for one person, and otherwise {scale}.",
            add={"unit": "share"},
        )
    return cells


def require_at_most(cells: Cells, most: float, fault: str, usual: pl.Expr) -> None:
    """Refuse rates that no population could have, and name the scale that would bring them near the `usual`."""
    if not (cells.frame["value"] > most).any():
        return
    if cells.has("exposure"):
        fix = "If its population is in thousands, say so in that column's heading, perhaps with the option rename."
        cells.refuse(pl.col("value") > most, lambda cell: f"{cell['value']:g} {fault}. {fix}")
    given = cells.source.options.unit
    ratio = cells.frame.select((pl.col("value") / usual).median()).item()
    unit = likely_scale(ratio / SCALES.get(given or unit_in(f"{cells.headings} {cells.titles}", SCALES) or "", 1))
    add: dict[str, object] = {"unit": unit}
    if given in death_measures.KINDS:
        add["assign"] = {"measure": given}
    cells.refuse(
        pl.col("value") > most,
        lambda cell: f"{cell['value']:g} {fault}. Mend it, or give the option unit, such as {unit}.",
        add=add if ratio > 5 and unit != given else None,
    )

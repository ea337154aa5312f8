"""Tables of plain values, such as unit costs by area, shares of people by age, or yearly rises."""

import polars as pl

from microltc.tables.kinds.common.advising import advising
from microltc.tables.kinds.common.choosing import choose_column
from microltc.tables.kinds.common.tidying import finished, tidy, without_total_sex
from microltc.tables.kinds.common.units import MULTIPLES, SCALES, in_single_units, require_unit
from microltc.tables.labels import is_total
from microltc.tables.layout.cells import read_cells
from microltc.tables.source import Source

_KEYS = ("year", "sex", "state")


@advising
def read_values(source: Source) -> pl.DataFrame:
    """Return the columns [area], [year], [sex], [state], [ages], value. Values are in single units, or shares."""
    require_unit(source, "count", "share", *SCALES, *MULTIPLES)
    cells = without_total_sex(choose_column(read_cells(source), ("value",)))
    cells = in_single_units(cells)
    return finished(tidy(cells, _KEYS, gaps=True), (*_KEYS, "ages"), value="value")


def is_by_sex_or_age(source: Source) -> bool:
    """Whether the table tells people apart."""
    cells = read_cells(source)
    has_ages = cells.has("ages") and not all(map(is_total, cells.distinct("ages")))
    return has_ages or (cells.has("sex") and cells.distinct("sex") != ["all"])

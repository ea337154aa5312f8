"""Tables of the places that there are for people in need of care."""

import polars as pl

from microltc.tables.kinds.common.advising import advising
from microltc.tables.kinds.common.choosing import choose_column
from microltc.tables.kinds.common.tidying import finished, tidy
from microltc.tables.kinds.common.units import as_people
from microltc.tables.layout.cells import read_cells
from microltc.tables.source import Source


@advising
def read_places(source: Source) -> pl.DataFrame:
    """Return the columns [area], [year], count."""
    cells = read_cells(source)
    for role, words in (("ages", "age"), ("sex", "sex"), ("state", "state")):
        if cells.has(role) and len(cells.distinct(role)) > 1:
            raise source.error(f"places are read by year and area, not by {words}. Add them up, or filter the rows.")
    names = {name.lower(): name for name in cells.distinct("name")}
    if "places" in names and not source.options.column:
        cells = cells.having(cells.frame.filter(name=names["places"]))
    cells = as_people(choose_column(cells, ("count", "value")))
    return finished(tidy(cells, ("year",)), ("year",), count="value")

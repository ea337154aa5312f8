"""Tables of fertility rates by the mother's age."""

import polars as pl

from microltc.tables.kinds.common.advising import advising, tested_by
from microltc.tables.kinds.common.age_bands import OPEN
from microltc.tables.kinds.common.choosing import choose_column, require_one_table
from microltc.tables.kinds.common.roles import require
from microltc.tables.kinds.common.tidying import finished, tidy
from microltc.tables.kinds.common.units import SCALES, require_unit, scaled
from microltc.tables.kinds.demographic.plausibility import require_at_most, require_no_events
from microltc.tables.layout.cells import read_cells, with_values
from microltc.tables.sense.rates import doubts_of_fertility
from microltc.tables.source import Source
from microltc.tables.words import (
    measure_of,
)

_HIGHEST_FERTILITY = 0.6  # at one age; the Hutterites reached 0.55


@advising
@tested_by(doubts_of_fertility)
def read_fertility(source: Source) -> pl.DataFrame:
    """Return the columns [year], ages, rate: births in a year for each woman."""
    require_unit(source, "rate", *SCALES)
    cells = read_cells(source)
    require(cells, "ages")
    if cells.has("sex") and "female" in cells.distinct("sex"):
        cells = cells.without(pl.col("sex") != "female", "fertility is that of women")
    cells = choose_column(cells, ("rate", "value"))
    require_one_table(cells, lambda label: measure_of(label) == "rate")
    cells = tidy(scaled(require_no_events(with_values(cells))), ("year",))
    require_at_most(cells, _HIGHEST_FERTILITY, "births a year for each woman cannot be", _usual_fertility())
    width = pl.col("high") - pl.col("low")
    low = (pl.col("high") - width.shift(-1)).fill_null(15).clip(0, pl.col("high"))
    high = (pl.col("low") + width.shift(1)).fill_null(49).clip(pl.col("low"), OPEN)
    closed = cells.frame.with_columns(
        low=pl.when(pl.col("low") == 0).then(low).otherwise("low"),
        high=pl.when(pl.col("high") == OPEN).then(high).otherwise("high"),
    )
    if not closed.equals(cells.frame):
        source.guess("ages", "an open band of mothers is taken to be as wide as the band beside it.")
    return finished(cells.having(closed), ("year", "ages"), rate="value")


def _usual_fertility() -> pl.Expr:
    """Return a rough fertility by age, which is enough to tell apart scales that differ tenfold."""
    age = (pl.col("low").clip(15) + pl.col("high").clip(0, 49)) / 2
    return 0.12 * (-(((age - 29) / 9) ** 2)).exp() + 0.001

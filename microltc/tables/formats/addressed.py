"""A file's cells with their addresses, before any meaning is sought: what `inspect --grid` shows."""

import polars as pl

from microltc.tables.formats.grid import Grid, column_letters
from microltc.tables.formats.grids import read_grids
from microltc.tables.source import Source


def addressed_cells(source: Source) -> pl.DataFrame:
    """Return the columns [sheet], row, A, B and so on, as the option range names them. Empty rows are left out."""
    grids = read_grids(source)
    frames = [_frame(grid, names_place=len(grids) > 1) for grid in grids if grid.rows]
    if not frames:
        raise source.error("it has no cells. Check the file, and the options sheet and range.")
    frame = pl.concat(frames, how="diagonal")
    letters = sorted(filter(str.isupper, frame.columns), key=lambda name: (len(name), name))
    return frame.select(pl.exclude(letters), *letters)


def _frame(grid: Grid, names_place: bool) -> pl.DataFrame:
    columns = {"row": pl.Series([number for number, _ in grid.rows])}
    for j in range(max(len(cells) for _, cells in grid.rows)):
        texts = pl.Series([cells[j] if j < len(cells) else "" for _, cells in grid.rows])
        # The exponent that marks a typed fraction is not the sheet's own.
        columns[column_letters(grid.first_column + j)] = texts.str.replace(r"^(-?\d+\.\d+)e0(%?)$", "$1$2").replace(
            "", None
        )
    frame = pl.DataFrame(columns)
    return frame.select(pl.lit(grid.place.removeprefix("sheet ")).alias("sheet"), pl.all()) if names_place else frame

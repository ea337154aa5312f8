"""Tables with several measures side by side, such as population, deaths and prevalence."""

from collections.abc import Mapping, Sequence

import polars as pl

from microltc.base.errors import listed
from microltc.tables.kinds.common.age_bands import OPEN
from microltc.tables.kinds.common.tidying import finished, tidy
from microltc.tables.kinds.common.units import scaled
from microltc.tables.layout.cells import OTHER, Cells, with_values
from microltc.tables.source import Source
from microltc.tables.words import measure_of, role_of


def with_group(cells: Cells) -> Cells:
    """The one column of labels that tells several series apart, whatever it is called, becomes `group`."""
    named = [other for other in cells.others if role_of(other.removeprefix(OTHER)) == "group"]
    varied = [other for other in cells.others if len(cells.distinct(other)) > 1]
    chosen = [other for other in named if other in varied] or (varied if len(varied) == 1 else named)
    if not chosen:
        return cells
    spellings = {label.casefold(): label for label in reversed(cells.distinct(chosen[0]))}
    group = cells.mapped(chosen[0], lambda label: spellings[label.casefold()], pl.String)
    return cells.having(cells.frame.with_columns(group=group).drop(chosen[0]))


def columns_for(cells: Cells, wanted: Mapping[str, Sequence[str | None]]) -> dict[str, str]:
    """The column that holds each wanted thing, given the measures that it may go by, best first."""
    columns: dict[str, str] = {}
    for thing, measures in wanted.items():
        free = [name for name in cells.distinct("name") if name not in columns.values()]
        by_measure = ([name for name in free if measure_of(name) == measure] for measure in measures)
        named = next(filter(None, by_measure), [])
        if len(named) > 1:
            raise cells.source.error(
                f"several columns could hold the {thing}: {listed(named)}. Keep one, or give the option rename, "
                f"as in {named[0]}={thing}."
            )
        if named:
            columns[thing] = named[0]
    return columns


def require_columns(cells: Cells, columns: Mapping[str, str], *things: str) -> None:
    for thing in things:
        if thing not in columns:
            raise cells.source.error(
                f"no column holds the {thing}; those of numbers are {listed(cells.distinct('column'))}. Add one, or "
                f"give the option rename, as in NAME={thing}."
            )


def side_by_side(
    cells: Cells, columns: Mapping[str, str], keys: Sequence[str], shares: Sequence[str] = ()
) -> pl.DataFrame:
    """One row for each key and band, a column for each thing found, and `row`. `shares` may be in percent."""
    cells = with_values(cells.having(cells.frame.filter(pl.col("name").is_in(list(columns.values())))))
    keys = [key for key in keys if cells.has(key)]
    table = None
    for thing, name in columns.items():
        measure = cells.having(cells.frame.filter(name=name))
        if thing in shares:
            measure = scaled(measure)
        measure = tidy(measure, keys)
        if (
            measure.has("high")
            and measure.frame.select((pl.col("high") == OPEN).all() & (pl.col("low") == 0).all()).item()
        ):
            measure = measure.having(measure.frame.drop("ages", "low", "high"))
        part = finished(measure, [*keys, "ages"], **{thing: "value"}, row="row")
        on = [key for key in part.columns if key not in (thing, "row")]
        if table is not None and not table.select(on).equals(part.select(on)):
            raise cells.source.error(
                "its bands of ages differ from the other columns'. Fill in every cell.", None, name
            )
        table = part if table is None else table.with_columns(part[thing])
    assert table is not None
    return table


def refuse_rows(source: Source, frame: pl.DataFrame, wrong: pl.Expr, message: str) -> None:
    rows = frame.filter(wrong)["row"]
    if len(rows):
        raise source.error(message, rows[0])

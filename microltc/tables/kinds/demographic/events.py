"""The tables of the demographer's tools: events by age, standards, censuses, balances and years lived."""

import re

import polars as pl

from microltc.base.errors import listed
from microltc.tables import vocabulary
from microltc.tables.kinds.common.advising import advising
from microltc.tables.kinds.common.choosing import choose_column, require_unique
from microltc.tables.kinds.common.measures import columns_for, refuse_rows, require_columns, side_by_side, with_group
from microltc.tables.kinds.common.roles import require
from microltc.tables.kinds.common.tidying import finished, require_same_ages, tidy, without_total_sex
from microltc.tables.kinds.common.units import as_people
from microltc.tables.labels import is_total
from microltc.tables.layout.cells import Cells, read_cells, with_values
from microltc.tables.source import Source
from microltc.tables.words import bare, measure_of

SERIES = ("group", "year", "sex")
_PEOPLE = ("population", "size", "count")
_EVENTS = ("deaths", "count")
# Each term of the balancing equation, with its names and its sign in: start + ... - end = 0.
TERMS = {
    "start": (vocabulary.words("balance.start"), 1),
    "births": (vocabulary.words("balance.births"), 1),
    "deaths": (vocabulary.words("balance.deaths"), -1),
    "immigrants": (vocabulary.words("balance.immigrants"), 1),
    "emigrants": (vocabulary.words("balance.emigrants"), -1),
    "net_migration": (vocabulary.words("balance.net_migration"), 1),
    "end": (vocabulary.words("balance.end"), -1),
}


def _by_age(source: Source) -> Cells:
    cells = with_group(without_total_sex(read_cells(source)))
    require(cells, "ages")
    return cells


@advising
def read_events(source: Source, totals: bool) -> pl.DataFrame:
    """Return the columns [group], [year], [sex], ages, population, events, total.

    With `totals`, a series may have no events by age.
    """
    cells = _by_age(source)
    columns = columns_for(cells, {"population": _PEOPLE, "events": _EVENTS, "prevalence": ("value", "rate")})
    if "events" not in columns and "prevalence" in columns:
        return _with_totals(source, _from_shares(cells, columns))
    require_columns(cells, columns, "population", "events")
    people = side_by_side(cells, {"population": columns["population"]}, SERIES)
    keys = [key for key in SERIES if cells.has(key)]
    events = with_values(cells.having(cells.frame.filter(name=columns["events"]).with_columns(table=0)))
    alone = pl.col("value").count().over("table", *keys) == 1
    alone &= pl.len().over("table", *keys) > 1
    given = events.frame.filter(alone, pl.col("value").is_not_null())
    if len(given) and not totals:
        raise source.error(
            "its group has one total of events, and none by age. Fill in each age, or give the option standard-rates.",
            given["row"][0],
        )
    if not all(map(is_total, given["ages"])):
        source.guess("totals", "where a group has events in one row alone, they are read as its total.")
    by_age = events.frame.filter(~alone).drop("table")
    group_totals = given.select("table", *keys, total="value")
    table = people.with_columns(table=0).join(group_totals, ["table", *keys], "left", maintain_order="left")
    if by_age.is_empty():
        return _with_totals(source, table.with_columns(events=pl.lit(None, pl.Float64)))
    counted = finished(tidy(cells.having(by_age), keys), [*keys, "ages"], events="value")
    table = table.join(counted, [*keys, "ages"], "left", maintain_order="left")
    unmatched = pl.col("events").is_null() & pl.col("total").is_null()
    refuse_rows(source, table, unmatched, "it has a population and no events. Fill in every cell.")
    return _with_totals(source, table)


def _from_shares(cells: Cells, columns: dict[str, str]) -> pl.DataFrame:
    """Prevalence as events. A survey's sizes take the place of the population, or the limits would be too narrow."""
    columns = columns | columns_for(cells, {"population": ("size",)})
    require_columns(cells, columns, "population")
    table = side_by_side(cells, columns, SERIES, shares=("prevalence",))
    too_high = "the share or rate is over 1. Give the option unit, such as percent."
    refuse_rows(cells.source, table, pl.col("prevalence") > 1, too_high)
    if measure_of(columns["population"]) == "size":
        caution = "Crude rates are therefore those of the survey."
    else:
        caution = "If the shares are from a survey, the limits are too narrow: add its sizes as a column n."
    cells.source.note(f"the events are '{columns['prevalence']}' times '{columns['population']}'. {caution}")
    return table.with_columns(events=pl.col("prevalence") * pl.col("population"))


def _with_totals(source: Source, table: pl.DataFrame) -> pl.DataFrame:
    keys = [key for key in SERIES if key in table.columns]
    nobody = (pl.col("population") == 0) & (pl.col("events") > 0)
    refuse_rows(source, table, nobody, "it has events and no population. Mend it, or join the band to another.")
    table = table.with_columns(table=0)
    added = pl.col("events").sum().over("table", *keys)
    total = pl.coalesce("total", added) if "total" in table.columns else added
    return table.select(*keys, "ages", "population", "events", "row", total=total)


@advising
def read_standard(source: Source, needed: str) -> pl.DataFrame:
    """Return the columns ages, [population], [rate], of which the one `needed` is there."""
    cells = _by_age(source)
    names = cells.distinct("name")
    if len(names) == 1:
        columns = {needed: names[0]}
        if needed == "rate" and measure_of(names[0]) in (*_PEOPLE, *_EVENTS):
            columns = {}
    else:
        columns = columns_for(cells, {"population": (*_PEOPLE, None), "events": _EVENTS, "rate": ("rate", "value")})
    if "rate" not in columns and {"population", "events"} <= set(columns):
        table = side_by_side(cells, columns, ())
        refuse_rows(source, table, pl.col("population") == 0, "the population is 0. Join the band to another.")
        return table.with_columns(rate=pl.col("events") / pl.col("population"))
    require_columns(cells, columns, needed)
    table = side_by_side(cells, columns, (), shares=("rate",))
    if "rate" in columns:
        too_high = "the rate is over 1. Give it for one person, or name its unit in the heading: rate per 1000."
        refuse_rows(source, table, (pl.col("rate") > 1) & ~pl.col("ages").str.contains(r"^1\d\d"), too_high)
    return table if "ages" in table.columns else table.with_columns(ages=pl.lit("0+"))


@advising
def read_censuses(source: Source) -> pl.DataFrame:
    """Return the columns [group], [sex], [ages], year, population."""
    cells = with_group(read_cells(source))
    require(cells, "year")
    cells = tidy(as_people(choose_column(cells, (*_PEOPLE, "value"))), SERIES)
    return finished(cells, ("group", "sex", "ages", "year"), population="value")


@advising
def read_balance(source: Source) -> pl.DataFrame:
    """Return the columns [group], [sex], [ages], [year], row, and the `TERMS` that the table has. A blank is null."""
    cells = with_group(read_cells(source))
    keys = [key for key in ("group", "sex", "ages", "year") if cells.has(key)]
    columns = {}
    for name in cells.distinct("name"):
        term = next((term for term, (names, _) in TERMS.items() if re.fullmatch(names, bare(name))), None)
        if term is None or term in columns:
            raise source.error(f"it is not a term of its own. Name the columns from: {listed(TERMS)}.", None, name)
        column = with_values(cells.having(cells.frame.filter(name=name)), negative=term == "net_migration")
        if keys:
            require_unique(column, keys)
        source.account.take(column.frame)
        labels = column.frame.select(*keys, "row")
        columns[term] = column.frame["value"]
    return labels.with_columns(**columns)


def read_years_lived(source: Source) -> pl.DataFrame | None:
    """Return the columns [sex], ages, value.

    It is None unless the table gives a life table's nLx and no other measure of mortality.
    """
    cells = without_total_sex(read_cells(source))
    names = cells.distinct("name")
    lived = [name for name in names if re.fullmatch(r"[n5]?L(x|\(x\))?|(?i:years[ _]lived)", name)]  # lx is another
    if len(lived) != 1 or {"rate", "probability", "deaths"} & set(map(measure_of, names)):
        return None
    require(cells, "ages")
    cells = tidy(with_values(cells.having(cells.frame.filter(name=lived[0]))), ("sex",))
    require_same_ages(cells, ("sex",))
    return finished(cells, ("sex", "ages"), value="value")

"""The option sum: the numbers added up over a column of labels, such as places or marital statuses."""

from itertools import pairwise

import numpy as np
import polars as pl

from microltc.base.errors import listed, suggest
from microltc.base.limits import MAX_TABLE_CELLS
from microltc.tables.labels import is_total, names_everyone, parse_ages
from microltc.tables.layout.columns import OTHER
from microltc.tables.layout.filters import label_column
from microltc.tables.layout.labelled import Cells
from microltc.tables.layout.multipliers import rewritten
from microltc.tables.layout.values import with_values
from microltc.tables.sense.totals import possible_totals
from microltc.tables.words import measure_of, names_units, role_of, unit_in

COLUMNS = "columns"  # what the option calls the headings of a wide table's values
_ROLES = ("area", "year", "sex", "ages", "state", "from", "to", "duration")
_NOT_ADDITIVE = ("rate", "probability", "survival", "survivors")
_SCALES = ("percent", "per-mille", "per-10000", "per-100000")


def with_sums(cells: Cells) -> Cells:
    """Return the cells after the option sum."""
    for name in cells.source.options.sum:
        known = [*cells.others, *filter(cells.has, _ROLES)]
        column = label_column(cells, name, known) or ("name" if name == COLUMNS else role_of(name))
        if column is None or column not in (*known, "name"):
            hint = suggest(name, [*map(cells.option_name, known), COLUMNS])
            raise cells.source.error(f"there is no column '{name}', which the option sum names. {hint}")
        cells = summed_over(cells, column)
    return cells


def summed_over(cells: Cells, column: str) -> Cells:
    """Return the cells added up over one column of labels, without its totals. One missing value spoils its sum."""
    source = cells.source
    name = COLUMNS if column == "name" else cells.option_name(column)
    if cells.are_records:
        raise source.error("each of its rows is one person, and they are added up anyway. Leave out the option sum.")
    if not all(names_everyone(label or "") for label in cells.distinct(column)):
        cells = cells.without(
            cells.where(column, lambda label: is_total(label) or names_everyone(label)),
            f"they are totals over '{name}'",
        )
    cells = with_values(cells, negative=True)
    _require_counts(cells, name)
    if column == "name" and len({unit_in(heading or "") for heading in cells.distinct("name")}) > 1:
        raise source.error("its columns name different units, so they are not added up. Give them all the same one.")
    # A code beside the label goes with it.
    labels = cells.frame[column].n_unique()
    codes = [other for other in cells.others if not names_units(other.removeprefix(OTHER))]
    twins = [
        other
        for other in codes
        if labels > 1 and cells.frame[other].n_unique() == labels == cells.frame.select({other, column}).n_unique()
    ]
    keys = [key for key in (*_ROLES, "name", *cells.others) if cells.has(key) and key not in (column, *twins)]
    cells = cells.having(cells.frame.with_columns(table=0))
    keys.append("table")
    _require_parts(cells, column, keys, name)
    if column != "ages":
        _warn_of_absent_parts(cells, column)
    source.note(f"added up the numbers of each '{name}': {listed(cells.distinct(column), 8)}.")
    source.account.take(cells.frame)

    total = pl.when(pl.col("value").null_count() == 0).then(pl.sum("value")).over(keys)
    frame = cells.frame.with_columns(total=total, position=pl.int_range(pl.len()))
    # A missing cell stands for its sum, so that a refusal names the right row.
    frame = frame.sort(pl.col("value").is_not_null(), maintain_order=True).unique(keys, keep="first").sort("position")
    summed = rewritten(cells.having(frame), frame["total"]).frame
    summed = summed.drop({"value", "sign", "total", "position", "table", column, *twins})
    return cells.having(summed.with_columns(name=pl.lit("count")) if column == "name" else summed)


def _require_counts(cells: Cells, name: str) -> None:
    """Only numbers of people or events add up. A rate beside them has to be dropped first."""
    is_scaled = cells.source.options.unit in (*_SCALES, "share", *_NOT_ADDITIVE) or unit_in(cells.titles, _SCALES)
    is_rate = cells.where("name", lambda heading: measure_of(heading) in _NOT_ADDITIVE or unit_in(heading, _SCALES))
    is_rate |= (pl.col("sign") != "") | (pl.col("value").abs().max().over("name").is_between(0, 1, closed="none"))
    cells.refuse(
        is_rate | bool(is_scaled or unit_in(" ".join(cells.shared_labels), _SCALES)),
        lambda _: (
            f"shares and rates cannot be added up over '{name}'. Keep one '{name}' with the option filter, or leave "
            "out this column with the option drop."
        ),
    )


def _require_parts(cells: Cells, column: str, keys: list[str], name: str) -> None:
    """Refuse labels that would count somebody twice, or whose bands of ages cannot be matched."""
    source = cells.source
    cells.refuse(
        ~pl.struct(*keys, column).is_first_distinct(),
        lambda cell: f"it repeats the labels of an earlier row for '{cell[column]}', so it is not added. Keep one.",
    )
    if column == "ages":
        bands = sorted(filter(None, map(parse_ages, cells.distinct("ages"))), key=lambda band: band.low)
        for band, following in pairwise(bands):
            if band.high is None or band.high > following.low or (band.high == following.low == band.low):
                raise source.error(f"the ages {band} and {following} overlap. Keep one with the option filter.")
    elif cells.has("ages") and not all(label.isdigit() for label in cells.distinct("ages")):
        cells.refuse(
            pl.col(column).n_unique().over("ages") < cells.frame[column].n_unique(),
            lambda cell: f"the ages '{cell['ages']}' are not given for every '{name}'. Give them all the same bands.",
            by_column=False,
        )
    for label, parts in _subtotals_among(cells, column, keys).items():
        source.warn(
            "totals",
            f"'{label}' is the sum of {listed(parts, 4)}, and is added to them. If it is their total, recode it as "
            "total, or leave it out with the option filter.",
        )


def _warn_of_absent_parts(cells: Cells, column: str) -> None:
    """A long table may leave out a cell that is 0, but seldom a whole year or sex."""
    labels = cells.distinct(column)
    for key in ("year", "sex"):
        if key == column or not cells.has(key):
            continue
        present = cells.frame.group_by(key, maintain_order=True).agg(pl.col(column).unique())
        for value, parts in present.iter_rows():
            if value != "all" and len(parts) < len(labels):
                absent = sorted(set(labels) - set(parts))
                text = f"it has no rows for {listed(absent, 4)} under the {key} {value}, so those sums are too small"
                cells.source.warn("totals", f"{text} unless nobody was there. Add the rows, or give the option filter.")
                return


def _subtotals_among(cells: Cells, column: str, keys: list[str]) -> dict[str, list[str]]:
    """Return the labels whose numbers are the sums of others' in every cell, each with those others."""
    labels = cells.distinct(column)
    places = cells.frame.select(
        pl.col(column).replace_strict(labels, range(len(labels))), cell=pl.struct(keys).rank("dense") - 1
    )
    rows, columns = places.to_numpy().astype(int).T
    if len(labels) * (columns.max() + 1) > MAX_TABLE_CELLS:
        return {}
    numbers = np.zeros((len(labels), columns.max() + 1))
    numbers[rows, columns] = cells.frame["value"].fill_null(0).abs().to_numpy()
    totals = possible_totals(numbers)
    largest = int(numbers.sum(axis=1).argmax())
    if len(labels) > 2 and np.allclose(2 * numbers[largest], numbers.sum(axis=0), rtol=0.002):
        totals[largest] = np.delete(np.arange(len(labels)), largest)
    return {labels[total]: [labels[part] for part in parts] for total, parts in totals.items()}

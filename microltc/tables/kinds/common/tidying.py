"""From labelled cells to a tidy table: one value for each key, in bands that neither overlap nor leave gaps."""

from collections.abc import Sequence
from typing import Any

import polars as pl

from microltc.base.axes import AgeBand
from microltc.base.errors import InputError, listed
from microltc.base.limits import MAX_TABLE_YEARS
from microltc.tables.kinds.common.age_bands import OPEN, with_bands
from microltc.tables.kinds.common.choosing import require_unique
from microltc.tables.label_options import EVERY_COLUMN
from microltc.tables.layout.cells import Cells
from microltc.tables.layout.recipes import may_cut_across
from microltc.tables.numbers import is_suppressed


def band_of(low: int, high: int) -> AgeBand:
    return AgeBand(low, None if high == OPEN else high)


def series_keys(cells: Cells, keys: Sequence[str]) -> list[str]:
    """Return those of the keys that the table has, after its area if it is read area by area."""
    return [key for key in dict.fromkeys(("area", *keys)) if cells.has(key)]


def without_total_sex(cells: Cells, by_year: bool = False) -> Cells:
    """Rows for both sexes together repeat the rest, if there is a rest; with `by_year`, in their own year."""
    if not cells.has("sex") or not {"female", "male"} <= set(cells.distinct("sex")):
        return cells
    is_total = pl.col("sex") == "all"
    if cells.has("year"):
        is_alone = is_total.all().over("year")
        if by_year:
            is_total &= ((pl.col("sex") == "female").any() & (pl.col("sex") == "male").any()).over("year")
        elif years := cells.frame.filter(is_alone)["year"].unique().sort().to_list():
            cells.source.note(f"left out {listed(years)}: they have rows only for both sexes together.")
    return cells.without(is_total, "they are for both sexes together")


def _refuse_missing(cells: Cells, wrong: pl.Expr) -> None:
    missing = cells.frame.filter(wrong)
    if not missing.is_empty():
        raise _missing(cells, missing.sort("row").row(0, named=True))


def tidy(cells: Cells, keys: Sequence[str], gaps: bool = False, missing: bool = False) -> Cells:
    """One row for each band of each series, where a series is one value of the `keys` that the table has.

    `gaps` allows ages that no band covers; `missing` keeps missing values as nulls.
    """
    keys = series_keys(cells, keys)
    if cells.has("year"):
        cells = _without_empty_years(cells)
    if not cells.has("ages"):
        require_unique(cells, keys)
        _refuse_missing(cells, pl.col("value").is_null())
        return cells
    if cells.frame["value"].is_null().all():
        _refuse_missing(cells, pl.lit(True))
    cells = with_bands(cells, gaps)
    if cells.frame.is_empty():
        raise cells.source.error("no row has an age. Add the rows by age.")
    require_unique(cells, [*keys, "low", "high"])
    frame = cells.frame.with_row_index("index").with_columns(table=0).sort(*keys, "low", "high")
    series = ["table", *keys]
    irregular = (pl.col("low") != pl.col("high").shift() + 1).fill_null(False)
    if not missing:
        irregular |= pl.col("value").is_null()
    dropped: list[int] = []
    for rows in frame.filter(irregular.any().over(series)).partition_by(series):
        dropped += _surplus(cells.having(rows), gaps, missing)
    surplus = pl.col("index").is_in(dropped)
    if dropped:
        labels = frame.filter(surplus)["ages"].unique(maintain_order=True)
        cells.source.note(f"left out the ages {listed(labels, 8)} where other bands cover them.")
    cells = cells.having(frame).without(surplus, "other bands cover their ages")
    return cells.having(cells.frame.drop("index", "table"))


def _missing(cells: Cells, cell: dict[str, Any]) -> InputError:
    shown = f" ('{cell['text']}')" if cell["text"] else ""
    if is_suppressed(cell["text"]):
        return cells.source.error(
            f"the value is missing{shown}: its publisher has suppressed such cells, most often because they are small. "
            "Give the option suppressed, with the value that each should take, such as half of the publisher's limit.",
            cell["row"],
            cell["column"],
        )
    message = f"the value is missing{shown}, and a missing value is never taken as 0. Fill it in, or remove its rows."
    if cell["text"] not in ("-", "–", "—"):
        return cells.source.error(message, cell["row"], cell["column"])
    message += " If the publisher writes a dash for nil, give the option recode."
    return cells.source.error(message, cell["row"], cell["column"], {"recode": {EVERY_COLUMN: {cell["text"]: "0"}}})


def _without_empty_years(cells: Cells) -> Cells:
    empty = pl.col("value").is_null().all().over("year")
    kept = cells.frame.filter(~empty)
    if kept["year"].n_unique() > MAX_TABLE_YEARS:
        raise cells.source.error(f"it has more than the limit of {MAX_TABLE_YEARS} years. Keep those that you need.")
    if kept.is_empty() or len(kept) == len(cells.frame):
        return cells
    cells.source.note(f"left out {listed(cells.frame.filter(empty)['year'].unique().sort())}: no values.")
    return cells.without(empty, "their year has no values")


def _surplus(series: Cells, gaps: bool, missing: bool) -> list[int]:
    """The rows of one series that the finest run of adjoining bands makes needless."""
    rows = series.frame.to_dicts()
    valued = [row for row in rows if missing or row["value"] is not None]
    if not valued:
        _refuse_missing(series, pl.lit(True))
    runs: dict[int, list[dict[str, int]]] = {valued[0]["low"]: []}  # by the next age that each needs
    reach = valued[0]["low"]
    for row in valued:
        if row["low"] > reach:
            if not gaps:
                _refuse_missing(series, pl.col("value").is_null() & pl.col("low").is_between(reach, row["low"]))
                cause = f"the ages {AgeBand(reach, row['low'] - 1)} are missing before '{row['ages']}'"
                raise series.source.error(f"{cause}. Add a row for them.", row["row"])
            runs[row["low"]] = runs.get(reach, [])
        run = runs.get(row["low"])
        if run is not None and len(run) >= len(runs.get(row["high"] + 1, [])):
            runs[row["high"] + 1] = [*run, row]
        reach = max(reach, row["high"] + 1)
    end = max(runs)
    chosen = runs[end]
    edges = {row["low"] for row in chosen} | {row["high"] + 1 for row in chosen}
    indices = {row["index"] for row in chosen}
    surplus = [row for row in rows if row["index"] not in indices]
    for row in surplus:
        inside = bool(chosen) and chosen[0]["low"] <= row["low"] and row["high"] < end
        is_subtotal = {row["low"], row["high"] + 1} <= edges
        if row["value"] is None and not missing:
            if not any(kept["low"] <= row["low"] <= kept["high"] for kept in chosen) or not inside:
                raise _missing(series, row)
        elif not (inside and (is_subtotal or may_cut_across(row["ages"]))):
            other = next(
                band for band in valued if band is not row and band["low"] <= row["high"] and band["high"] >= row["low"]
            )
            raise series.source.error(
                f"the ages '{row['ages']}' overlap '{other['ages']}' in "
                f"{series.source.account.describe_row(other['row'])}. A band includes both its ends: write 60-64 and "
                "65-69.",
                row["row"],
            )
    return [row["index"] for row in surplus]


def require_same_ages(cells: Cells, keys: Sequence[str]) -> None:
    """Every series must span the same ages: one that stops short has most likely lost its last rows."""
    keys = series_keys(cells, keys)
    if not keys or not cells.has("low"):
        return
    spans = cells.frame.group_by(keys, maintain_order=True).agg(
        pl.col("low").min(), pl.col("high").max(), pl.max("row")
    )
    low, high = spans.select(pl.min("low"), pl.max("high")).row(0)
    short = spans.filter((pl.col("low") != low) | (pl.col("high") != high))
    if not short.is_empty():
        span = short.row(0, named=True)
        raise cells.source.error(
            f"the rows for {listed(span[key] for key in keys)} cover the ages {band_of(span['low'], span['high'])}, "
            f"but others cover {band_of(low, high)}. Add the missing rows.",
            span["row"],
        )


def finished(cells: Cells, keys: Sequence[str], **values: str | pl.Expr) -> pl.DataFrame:
    """The tidy frame: the keys that the table has, with `ages` as a label, and then the values."""
    frame = cells.frame
    cells.source.account.take(frame)
    if cells.has("low"):
        low = pl.col("low").cast(pl.String)
        high = pl.col("high").cast(pl.String)
        single = pl.when(pl.col("low") == pl.col("high")).then(low).otherwise(low + "-" + high)
        frame = frame.with_columns(ages=pl.when(pl.col("high") == OPEN).then(low + "+").otherwise(single))
    keys = series_keys(cells, keys)
    order = ["low" if key == "ages" else key for key in keys if key in ("year", "sex", "ages", "group")]
    if cells.has("area"):  # areas keep the file's order
        frame = frame.with_columns(area_row=pl.col("row").min().over("area"))
        order = ["area_row", "area", *order]
    if order:
        frame = frame.sort(order, maintain_order=True)
    return frame.select(*keys, **values)

"""Actual against expected moves in histories of events, with exact Poisson limits (Garwood 1936)."""

from collections.abc import Callable, Sequence

import numpy as np
import polars as pl
from scipy.special import gammaincinv

from microltc.base.axes import Floats
from microltc.base.limits import EARLIEST_YEAR, LATEST_YEAR, OLDEST_IN_A_TABLE
from microltc.calibration.visits.exposure import exposure_by_move
from microltc.calibration.visits.spells import BIRTHDAYS
from microltc.calibration.visits.structure import Move
from microltc.tables.kinds.visits.reader import Visits

YEAR = "year"
_DURATION_BANDS = {0: "0", 1: "1", 2: "2", 3: "3", 4: "4", 5: "5-9", 10: "10+"}
_FIRST_MONTHS = {0: "0-2 months", 0.25: "3-5 months", 0.5: "6-11 months"}
_AGE_BAND_WIDTH = 5
_SUMS = ("exposure", "actual", "expected")
# For each table but the first: its column of labels, and the column that puts them in order.
_GROUPINGS = {"sex": ("sex", "sex"), "age": ("ages", "age"), "duration": ("durations", "duration"), YEAR: (YEAR, YEAR)}
col = pl.col


def actual_against_expected(
    visits: Visits, moves: Sequence[Move], ends: Sequence[str], rates_in: Callable[[pl.DataFrame], Floats],
    edge_months: Sequence[int], keys: Sequence[str] = (),
) -> dict[str, pl.DataFrame]:  # fmt: skip
    """Return `experience`, with a row for each move, and its tables by whatever the file tells.

    `ends` name the states and death. `rates_in` gives the rate in each row of what `exposure_by_move` yields, or NaN
    to leave it out. It may change on birthdays, with the year, at the `edge_months` in a state, and with the `keys`.
    """
    frame = visits.frame.drop("weight", strict=False)
    if "age" in frame.columns and frame["age"].has_nulls():  # so no rate depends on it
        frame = frame.drop("age")
    bands = _DURATION_BANDS | (_FIRST_MONTHS if any(month % 12 for month in edge_months) else {})
    edges = {"duration": np.union1d(list(bands), np.array(edge_months) / 12)}
    if "age" in frame.columns:
        edges["age"] = BIRTHDAYS[: OLDEST_IN_A_TABLE + 1]
    if visits.is_calendar:
        frame = frame.with_columns(col("time").alias(YEAR))
        edges[YEAR] = np.arange(EARLIEST_YEAR - 1.0, LATEST_YEAR + 1)
    keys = [key for key in dict.fromkeys(["sex", *keys]) if key in frame.columns]
    groupings = {name: columns for name, columns in _GROUPINGS.items() if name in frame.columns}
    grouped_by = list(dict.fromkeys(column for columns in groupings.values() for column in columns))

    batches = []
    for cells in exposure_by_move(frame, moves, edges, keys):
        cells = cells.with_columns(actual="events", expected=col("exposure") * rates_in(cells)).drop_nans("expected")
        labelled = cells if visits.is_table else _in_bands(cells, bands)
        batches.append(labelled.group_by("move", *grouped_by, maintain_order=True).agg(pl.sum(*_SUMS)))
    totals = pl.concat(batches)
    if YEAR in groupings:
        totals = totals.with_columns(col(YEAR).cast(pl.Int64))

    names = pl.DataFrame([(ends[start], ends[end]) for start, end in moves], schema=["from", "to"], orient="row")
    tables = {"experience": _with_ratios(totals, names, [], [])}
    for name, (label, order) in groupings.items():
        tables[f"experience_by_{name}"] = _with_ratios(totals.drop_nulls(label), names, [label], [order])
    return tables


def _in_bands(cells: pl.DataFrame, duration_bands: dict[float, str]) -> pl.DataFrame:
    """Put each age and duration at the start of its band, and add the bands' labels."""
    firsts = sorted(duration_bands)
    band = np.searchsorted(firsts, cells["duration"].to_numpy(), side="right") - 1
    labels = pl.Series([duration_bands[first] for first in firsts])
    cells = cells.with_columns(duration=band, durations=labels.gather(band))
    if "age" not in cells.columns:
        return cells
    low = col("age").cast(pl.Int64) // _AGE_BAND_WIDTH * _AGE_BAND_WIDTH
    return cells.with_columns(age=low, ages=pl.format("{}-{}", low, low + _AGE_BAND_WIDTH - 1))


def _with_ratios(totals: pl.DataFrame, names: pl.DataFrame, labels: list[str], order: list[str]) -> pl.DataFrame:
    keys = list(dict.fromkeys(["move", *order, *labels]))
    table = totals.group_by(keys, maintain_order=True).agg(pl.sum(*_SUMS)).sort(keys)
    table = table.filter((col("exposure") > 0) | (col("actual") > 0))
    actual = table["actual"].to_numpy()
    counts = {"ratio": actual, "low": np.nan_to_num(gammaincinv(actual, 0.025)), "high": gammaincinv(actual + 1, 0.975)}
    ratios = {
        name: pl.when(col("expected") > 0).then(pl.lit(count) / col("expected")) for name, count in counts.items()
    }
    return names[table["move"]].hstack(table.select(*labels, *_SUMS, **ratios))

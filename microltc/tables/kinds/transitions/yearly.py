"""Yearly moves, from a tidy table of those over another period."""

import numpy as np
import polars as pl

from microltc.base.axes import Floats
from microltc.base.rate_matrices import exponential, logarithm
from microltc.tables.source import Source

_CLOSE_ENOUGH = 0.002  # how far the yearly moves, repeated, may be from the table's own probabilities


def made_yearly(source: Source, table: pl.DataFrame, period: float, dead: str) -> pl.DataFrame:
    """Return the table for one year: rates divided by the period, or each matrix P as P^(1 / period)."""
    if period == 1:
        return table
    if "rate" in table.columns:
        return table.with_columns(pl.col("rate") / period)
    if "duration" in table.columns and table["from"].n_unique() > 1:
        raise source.error(
            "its probabilities depend on the years in a state, and are not for one year, so they cannot be "
            "made yearly. "
            "Give rates, or yearly probabilities; if they are yearly, give the option period as 1."
        )
    states = sorted((set(table["from"]) | set(table["to"])) - {dead})
    ends = [*states, dead]
    keys = [key for key in ("year", "sex", "ages", "duration") if key in table.columns]
    matrices = table.select(keys).unique(maintain_order=True)
    indices = table.join(matrices.with_row_index("matrix"), keys, maintain_order="left")
    indices = indices.select("matrix", pl.col("from", "to").replace_strict(ends, range(len(ends))))
    place = tuple(indices.to_numpy().astype(int).T)

    given = np.zeros((len(matrices), len(states), len(ends)))  # [matrix, from, to]
    given[place] = table["probability"].to_numpy()
    staying = np.eye(len(states), len(ends), dtype=bool)
    given[:, staying] = 0
    given[:, staying] = (1 - given.sum(axis=2)).clip(0)
    yearly = _power(source, given, period)

    is_shown = (yearly > 1e-15) & ~staying
    is_shown[place] = True
    matrix, from_state, to_state = np.nonzero(is_shown)
    columns = {"from": np.array(ends)[from_state], "to": np.array(ends)[to_state], "probability": yearly[is_shown]}
    return matrices[matrix].hstack(pl.DataFrame(columns)).select(table.columns)


def _power(source: Source, given: Floats, period: float) -> Floats:
    """A whole number of steps is multiplied out. Any other goes through the rates that come nearest."""
    states, ends = given.shape[1:]
    steps = round(1 / period)
    if steps and abs(steps * period - 1) < 1e-3:
        square = np.tile(np.eye(ends), (len(given), 1, 1))
        square[:, :states] = given
        return np.asarray(np.linalg.matrix_power(square, steps)[:, :states])
    rates = logarithm(given)
    gap = np.abs(exponential(rates) - given).max()
    if gap > _CLOSE_ENOUGH:
        source.note(
            f"no constant rates give exactly its probabilities over {period:.4g} years. The nearest are taken, which "
            f"miss them by up to {gap:.3f}."
        )
    return exponential(rates / period)

"""Events and years at risk, by move and by all that a rate may depend on, from histories or from a table of them."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np
import polars as pl

from microltc.base.axes import Floats
from microltc.calibration.visits.spells import BIRTHDAYS, columns_of, cut_at_edges
from microltc.calibration.visits.structure import Move
from microltc.disability.log_linear import AGE, DURATION, Covariate, term_values

_ROWS_AT_ONCE = 50_000  # so that memory does not grow with the file
col = pl.col


def exposure_by_move(
    frame: pl.DataFrame, moves: Sequence[Move], edges: Mapping[str, Floats], keys: Sequence[str]
) -> Iterator[pl.DataFrame]:
    """Yield move, events, exposure, the columns `keys`, and for each clock of `edges` the last that it passed.

    `frame` is that of exact visits, with `index` for each state and perhaps `weight`. Each frame that is yielded is of
    other people. A table of events and exposure, which has `to_index` too, keeps its own rows and all its columns.
    """
    from_states, to_states = zip(*moves, strict=True)
    allowed = pl.DataFrame({"move": range(len(moves)), "index": from_states, "to_index": to_states})
    if "exposure" in frame.columns:
        yield frame.join(allowed, ["index", "to_index"], maintain_order="left")
        return
    cell = [*edges, *keys]
    for people in _in_batches(frame):
        cuts = cut_at_edges(people, edges)
        state = people["index"].to_numpy()
        weight = people["weight"].to_numpy()[cuts.row] if "weight" in people.columns else np.ones(len(cuts.row))
        pieces = people.select("index", *keys)[cuts.row].with_columns(
            **cuts.last_edge,
            ends_in=state[cuts.row + cuts.reaches_next_row],
            weight=weight,
            exposure=weight * cuts.length,
        )
        totals = pieces.group_by("index", "ends_in", *cell, maintain_order=True).sum()
        events = col("weight") * (col("ends_in") == col("to_index"))
        by_move = totals.join(allowed, "index", maintain_order="left_right").with_columns(events=events)
        yield by_move.group_by("move", *cell, maintain_order=True).agg(pl.sum("events", "exposure"))


def _in_batches(frame: pl.DataFrame) -> Iterator[pl.DataFrame]:
    person = frame["person"].to_numpy()
    firsts = np.unique(np.searchsorted(person, person[::_ROWS_AT_ONCE]))
    for first, rows in zip(firsts, np.diff(firsts, append=len(frame)), strict=True):
        yield frame.slice(first, rows)


def edges_of(covariates: Mapping[str, Covariate]) -> dict[str, Floats]:
    """Return, by clock, where fitted rates may change."""
    edges = {AGE: BIRTHDAYS} if AGE in covariates else {}
    if DURATION in covariates and covariates[DURATION].edges:
        edges[DURATION] = np.round(12 * np.array([0, *covariates[DURATION].edges])) / 12
    return edges


def terms_in_cells(cells: pl.DataFrame, covariates: Mapping[str, Covariate]) -> Floats:
    """Return the terms [term, row] of what `exposure_by_move` yields, at the middle of each row's ages."""
    values = {name: cells[column].to_numpy() for name, column in columns_of(covariates).items()}
    values |= {clock: cells[clock].to_numpy() for clock in edges_of(covariates)}
    if AGE in values:
        age_end = cells["age_end"].to_numpy() if "age_end" in cells.columns else values[AGE] + 1
        values[AGE] = (values[AGE] + age_end) / 2
    return term_values(covariates, values, len(cells))

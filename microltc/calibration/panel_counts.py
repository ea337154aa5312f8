"""Yearly transitions from a panel survey's counts."""

from typing import Any

import numpy as np
import polars as pl

from microltc.base.axes import Floats, ratio
from microltc.base.errors import listed
from microltc.base.frames import grid
from microltc.tables.kinds.transitions.reader import DEAD
from microltc.tables.source import Source

_MAX_ITERATIONS = 3000


def _rows_to_shares(counts: Floats) -> Floats:
    """A state in which nobody was seen is never left."""
    totals = counts.sum(-1, keepdims=True)
    return np.where(totals > 0, ratio(counts, totals), np.eye(counts.shape[-1]))


def yearly_matrix(counts: Floats, interval: int) -> Floats:
    """Return the likeliest yearly matrices [..., from, to], for counts between waves `interval` years apart.

    The years between the waves are missing data, so this is the EM algorithm: count the yearly moves that
    the present estimate expects, and take their shares.
    """
    observed = _rows_to_shares(counts)
    if interval == 1:
        return observed
    identity = np.eye(counts.shape[-1])
    matrix = (observed + (interval - 1) * identity) / interval
    for _ in range(_MAX_ITERATIONS):
        powers = [np.broadcast_to(identity, matrix.shape)]
        for _ in range(interval):
            powers.append(powers[-1] @ matrix)
        surprise = ratio(counts, powers[-1])
        expected = sum(powers[k].mT @ surprise @ powers[interval - 1 - k].mT for k in range(interval))
        before = matrix
        matrix = _rows_to_shares(matrix * expected)
        if np.abs(matrix - before).max() < 1e-9:
            break
    return matrix


def estimate_moves(
    source: Source, panel: pl.DataFrame, states: tuple[str, ...], interval: int, refits: int, rng: np.random.Generator
) -> tuple[list[dict[str, Any]], pl.DataFrame, pl.DataFrame]:
    """Return the model file's moves, the table of the fit, and the prevalence in the first wave."""
    if "sex" not in panel.columns:
        panel = panel.with_columns(sex=pl.lit("all"))
    strata = panel.select("sex", "ages").unique(maintain_order=True).with_row_index("stratum")
    ends = [*states, DEAD] if DEAD in panel["to"] else list(states)
    index = panel.join(strata, ["sex", "ages"], maintain_order="left").select(
        "stratum", pl.col("from", "to").replace_strict(ends, range(len(ends)))
    )
    counts = np.zeros((len(strata), len(ends), len(ends)))
    counts[tuple(index.to_numpy().T)] = panel["count"]
    seen = counts.sum(-1)
    unseen = np.argwhere(seen[:, : len(states)] == 0)
    if len(unseen):
        stratum, state = unseen[0]
        raise source.error(
            f"nobody starts in '{states[state]}' among {listed(strata.row(int(stratum))[1:])}, so its moves cannot be "
            "estimated. Join that band to another, or join the state to another."
        )
    observed = yearly_matrix(counts, 1)
    resampled = rng.multinomial(np.rint(seen).astype(np.int64), observed, size=(refits, *seen.shape))
    matrices = yearly_matrix(np.concatenate([counts[None], resampled]), interval)
    living = np.s_[..., : len(states), :]
    cells = grid(stratum=strata["stratum"].to_list(), state=states, to=ends).cast({"stratum": pl.UInt32})
    cells = strata.join(cells, "stratum", maintain_order="left_right").drop("stratum")
    chances = matrices[living].reshape(refits + 1, -1).T  # [cell, the fit and then its refits]
    moves = [
        {
            "sex": sex,
            "ages": ages,
            "from": state,
            "to": to,
            "probability": chance[0],
            "refits": np.round(chance[1:], 7).tolist(),
        }
        for (sex, ages, state, to), chance in zip(cells.rows(), chances.tolist(), strict=True)
        if state != to
    ]
    fitted = np.linalg.matrix_power(matrices[0], interval)
    fit = cells.with_columns(observed=observed[living].ravel(), fitted=fitted[living].ravel())
    shares = seen[:, : len(states)] / seen.sum(1, keepdims=True)
    return moves, fit, cells.filter(to=ends[0]).drop("to").with_columns(share=shares.ravel())

"""Observed against fitted prevalence and survival, by the years since each person's first visit."""

import math

import numpy as np
import polars as pl

from microltc.base.axes import Floats, ratio
from microltc.base.frames import grid
from microltc.calibration.visits.fit import VisitsFit
from microltc.calibration.visits.likelihood import MoveGraph
from microltc.calibration.visits.spells import columns_of, cut_into_pieces, places_in_groups
from microltc.disability.log_linear import AGE, levelled

_MOST_TIMES = 12
_SPACINGS = (0.01, 0.05, 0.1, 0.25, 0.5, 1.0, 2.0, 5.0, 10.0, 20.0)  # years
_PEOPLE_AT_ONCE = 4096


def agreement_tables(fit: VisitsFit) -> tuple[pl.DataFrame, pl.DataFrame]:
    """Return the tables of prevalence (time, state, visits) and survival (time, at_risk), observed and fitted.

    Prevalence is among the living, at the visits nearest to each time. Observed survival is Kaplan and Meier's. The
    fitted figures follow each person from their first state alone.
    """
    frame = fit.visits.frame.filter(pl.len().over("person") > 1)
    entry = pl.col("time").first().over("person")
    weight = pl.col("weight") if "weight" in frame.columns else pl.lit(1.0)
    frame = frame.with_columns(since=(pl.col("time") - entry).round(9), weight=weight, is_visit=True)
    longest = float(np.quantile(frame.group_by("person").agg(pl.max("since"))["since"], 0.98))
    usual_gap = np.median(frame["since"].diff().filter(frame["since"] > 0))
    spacing = next(gap for gap in _SPACINGS if longest / gap <= _MOST_TIMES and 1.5 * gap > min(usual_gap, 15))
    later_times = max(int(longest / spacing + 1e-9), 1)
    times = (spacing * np.arange(later_times + 1, dtype=np.float64)).round(9)
    rows = _with_times(fit, frame, times)
    chances = _chances(fit, rows)
    return _prevalence(fit, rows, chances, spacing, len(times)), _survival(frame, rows, chances, times)


def _with_times(fit: VisitsFit, frame: pl.DataFrame, times: Floats) -> pl.DataFrame:
    """Return the visits, and among them a row for each person at each of the times."""
    added = frame.filter(pl.col("since") == 0).select("person", "weight").join(grid(since=times.tolist()), how="cross")
    rows = pl.concat([frame, added.with_columns(is_visit=False)], how="diagonal")
    rows = rows.sort("person", "since", maintain_order=True)
    clocks = ["time", AGE] if AGE in fit.rates.covariates else ["time"]
    return rows.with_columns(
        *((pl.col(clock) - pl.col("since")).forward_fill() + pl.col("since") for clock in clocks),
        *(pl.col(column).forward_fill() for column in columns_of(fit.rates.covariates).values()),
    )


def _chances(fit: VisitsFit, rows: pl.DataFrame) -> Floats:
    """Return the chances [state, row] given each person's first state, with death last."""
    pieces = cut_into_pieces(rows, fit.rates.covariates)
    graph = MoveGraph.of(fit.rates.moves, len(fit.states))
    rates, _ = levelled(fit.rates.coefficients @ pieces.terms, fit.rates.ceiling)
    person = rows["person"].to_numpy()
    _, first_row = np.unique(person, return_index=True)
    _, pieces_per_person = np.unique(person[pieces.row], return_counts=True)
    chances = np.zeros((len(fit.states) + 1, len(rows)))
    chances[rows["index"].gather(first_row).to_numpy(), first_row] = 1
    # All people's first pieces go together, then their second, and so on. Each carries on from the row's chances.
    place = places_in_groups(pieces_per_person)
    for same_place in np.split(np.argsort(place, kind="stable"), np.cumsum(np.bincount(place))[:-1]):
        for chosen in np.array_split(same_place, math.ceil(len(same_place) / _PEOPLE_AT_ONCE)):
            row = pieces.row[chosen]
            hazards = rates.take(pieces.pattern[chosen], axis=1) * pieces.length[chosen]
            is_begun = (place[chosen] > 0) & ~pieces.reaches_next_row[chosen - 1]
            chances[:, row + 1] = graph.forward(chances.take(row + is_begun, axis=1), hazards)
    return chances


def _prevalence(fit: VisitsFit, rows: pl.DataFrame, chances: Floats, spacing: float, times: int) -> pl.DataFrame:
    states = len(fit.states)
    index = rows["index"].fill_null(-1).to_numpy()
    nearest = np.rint(rows["since"].to_numpy() / spacing).astype(np.int64)
    seen = (index >= 0) & (index < states) & (nearest < times)
    nearest = nearest[seen]
    weight = rows["weight"].to_numpy()[seen]
    living = chances[:-1, seen]

    def means(shares: Floats) -> Floats:
        sums = np.array([np.bincount(nearest, weight * share, times) for share in shares], dtype=float).T
        return ratio(sums, sums.sum(-1, keepdims=True), np.nan).ravel()

    table = grid(time=[round(spacing * i, 9) for i in range(times)], state=fit.states).with_columns(
        visits=np.repeat(np.bincount(nearest, minlength=times), states),
        observed=means(np.eye(states)[:, index[seen]]),
        fitted=means(ratio(living, living.sum(0))),
    )
    return table.drop_nans("observed")


def _survival(frame: pl.DataFrame, rows: pl.DataFrame, chances: Floats, times: Floats) -> pl.DataFrame:
    ends = frame.group_by("person", maintain_order=True).agg(pl.last("since", "alive"), pl.first("weight"))
    by_end = ends.group_by("since").agg(pl.sum("weight"), deaths=pl.col("weight").filter(~pl.col("alive")).sum())
    by_end = by_end.sort("since")
    hazard = ratio(by_end["deaths"].to_numpy(), by_end["weight"].cum_sum(reverse=True).to_numpy())
    surviving = np.concatenate([[1], np.cumprod(1 - hazard)])
    alive = (1 - chances[-1, ~rows["is_visit"].to_numpy()]).reshape(-1, len(times))
    return pl.DataFrame(
        {
            "time": times,
            "at_risk": len(ends) - np.searchsorted(ends["since"].sort(), times),
            "observed": surviving[np.searchsorted(by_end["since"], times, side="right")],
            "fitted": np.average(alive, axis=0, weights=ends["weight"]),
        }
    )

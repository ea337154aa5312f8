"""From a panel's visits to fitted rates."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from microltc.base.axes import Floats
from microltc.calibration.visits.estimation import Estimate, Scaling, maximum_likelihood
from microltc.calibration.visits.likelihood import Likelihood, MoveGraph
from microltc.calibration.visits.spells import spells_of
from microltc.calibration.visits.structure import (
    Move,
    MoveName,
    allowed_moves,
    describe_covariates,
    ordered_states,
    with_known_values,
)
from microltc.disability.log_linear import LogLinearRates, term_names
from microltc.tables.kinds.transitions.reader import DEAD
from microltc.tables.kinds.visits.reader import Visits
from microltc.tables.source import Source

MAX_COEFFICIENTS = 400
_MOST_MOVES_IN_A_GAP = 20  # a rate that would give more between two visits leaves no trace of its size


@dataclass(frozen=True)
class VisitsFit:
    visits: Visits  # those that were used. Their frame also has `index`, each state's number
    states: tuple[str, ...]
    rates: LogLinearRates
    estimate: Estimate
    scales: Floats  # [term]: a number's standard deviation, and else 1

    @property
    def move_names(self) -> list[tuple[str, str]]:
        ends = (*self.states, DEAD)
        return [(ends[origin], ends[to]) for origin, to in self.rates.moves]


def fit_visits(
    source: Source, visits: Visits, care: list[str], moves: Sequence[MoveName], exact_deaths: bool,
    progress: Callable[[float], None],
) -> VisitsFit:  # fmt: skip
    visits = replace(visits, frame=with_known_values(source, visits.frame, visits.covariates))
    states = ordered_states(source, visits, care)
    allowed = allowed_moves(source, visits, states, moves)
    frame = visits.frame.with_columns(index=pl.col("state").replace_strict([*states, DEAD], range(len(states) + 1)))
    covariates = describe_covariates(source, frame, visits.covariates)
    if (size := len(allowed) * len(term_names(covariates))) > MAX_COEFFICIENTS:
        raise source.error(
            f"its {len(allowed)} moves would have {size:,} coefficients, over the limit of {MAX_COEFFICIENTS}. "
            "Join some states, or name fewer with the options moves and covariates."
        )
    spells = spells_of(frame, covariates, len(states), len(allowed))
    is_number = [False]
    for covariate, terms in ((each, len(each.levels[1:]) or 1) for each in covariates.values()):
        is_number += [not covariate.levels and not np.isin(spells.terms[len(is_number)], (0, 1)).all()] * terms
    scaling = Scaling.of(spells.terms, spells.exposure, np.array(is_number))
    gaps = _gaps(frame)
    ceiling = float(f"{_MOST_MOVES_IN_A_GAP / np.median(gaps['years']):.2g}")
    graph = MoveGraph.of(allowed, len(states))
    likelihood = Likelihood(spells, graph, scaling.of_terms(spells.terms), ceiling, exact_deaths)
    estimate = maximum_likelihood(likelihood, scaling, _crude_rates(gaps, allowed), "weight" in frame.columns, progress)
    rates = LogLinearRates(len(states), tuple(allowed), covariates, estimate.coefficients, ceiling)
    return VisitsFit(replace(visits, frame=frame), states, rates, estimate, scaling.scales)


def _gaps(frame: pl.DataFrame) -> pl.DataFrame:
    """from, to, years: between successive known states."""
    known = frame.drop_nulls("index")
    gaps = known.select(pl.col("index").shift().alias("from"), to="index", years=pl.col("time").diff())
    return gaps.filter(known["person"] == known["person"].shift())


def _crude_rates(gaps: pl.DataFrame, moves: list[Move]) -> Floats:
    """Where the search begins: as if every move were seen, and half of one more."""
    counts = {(origin, to): count for origin, to, count in gaps.group_by("from", "to").len().rows()}
    years = dict(gaps.group_by("from").agg(pl.sum("years")).rows())
    return np.array(
        [(counts.get(move, 0) + 0.5) / years.get(move[0], np.mean(gaps["years"].to_numpy())) for move in moves]
    )

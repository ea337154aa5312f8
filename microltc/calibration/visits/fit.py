"""From a panel's visits to fitted rates."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from microltc.base.axes import Bools, Floats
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
from microltc.disability.log_linear import Covariate, LogLinearRates, term_names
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
        return [(ends[from_state], ends[to_state]) for from_state, to_state in self.rates.moves]

    @property
    def held_covariates(self) -> dict[str, str | float]:
        """The value at which a projection holds each covariate other than age and sex."""
        covariates = self.rates.covariates
        return {name: covariate.held for name, covariate in covariates.items() if covariate.held is not None}


def fit_visits(
    source: Source, visits: Visits, care: list[str], moves: Sequence[MoveName], exact_deaths: bool,
    progress: Callable[[float], None],
) -> VisitsFit:  # fmt: skip
    visits = replace(visits, frame=with_known_values(source, visits.frame, visits.covariates))
    states = ordered_states(source, visits, care)
    allowed = allowed_moves(source, visits, states, moves)
    frame = visits.frame.with_columns(index=pl.col("state").replace_strict([*states, DEAD], range(len(states) + 1)))
    covariates = describe_covariates(source, frame, visits.covariates)
    size = len(allowed) * len(term_names(covariates))
    if size > MAX_COEFFICIENTS:
        raise source.error(
            f"its {len(allowed)} moves would have {size:,} coefficients, over the limit of {MAX_COEFFICIENTS}. "
            "Join some states, or name fewer with the options moves and covariates."
        )
    spells = spells_of(frame, covariates, len(states), len(allowed))
    scaling = Scaling.of(spells.terms, spells.exposure, _is_number(covariates.values(), spells.terms))
    gaps = _gaps(frame)
    ceiling = float(f"{_MOST_MOVES_IN_A_GAP / np.median(gaps['years']):.2g}")
    graph = MoveGraph.of(allowed, len(states))
    likelihood = Likelihood(spells, graph, scaling.of_terms(spells.terms), ceiling, exact_deaths)
    estimate = maximum_likelihood(likelihood, scaling, _crude_rates(gaps, allowed), "weight" in frame.columns, progress)
    rates = LogLinearRates(len(states), tuple(allowed), covariates, estimate.coefficients, ceiling)
    return VisitsFit(replace(visits, frame=frame), states, rates, estimate, scaling.scales)


def _is_number(covariates: Iterable[Covariate], terms: Floats) -> Bools:
    """Return [term], true for those of `terms` [term, pattern] that are neither a level nor all 0 and 1."""
    is_number = [False]  # the rate itself
    for covariate in covariates:
        if covariate.levels:
            is_number += [False] * (len(covariate.levels) - 1)
        else:
            values = terms[len(is_number)]
            is_number.append(not np.isin(values, (0, 1)).all())
    return np.array(is_number)


def _gaps(frame: pl.DataFrame) -> pl.DataFrame:
    """Return from, to and years for each gap between successive known states."""
    known = frame.drop_nulls("index")
    gaps = known.select(pl.col("index").shift().alias("from"), to="index", years=pl.col("time").diff())
    return gaps.filter(known["person"] == known["person"].shift())


def _crude_rates(gaps: pl.DataFrame, moves: list[Move]) -> Floats:
    """Return the rates at which the search begins: as if every move were seen, and half of one more."""
    counts = {(from_state, to_state): count for from_state, to_state, count in gaps.group_by("from", "to").len().rows()}
    years = dict(gaps.group_by("from").agg(pl.sum("years")).rows())
    mean_gap = np.mean(gaps["years"].to_numpy())
    return np.array([(counts.get(move, 0) + 0.5) / years.get(move[0], mean_gap) for move in moves])

"""From a panel's visits, or from histories of events, to fitted rates."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import polars as pl

from microltc.base.axes import Bools, Floats
from microltc.calibration.visits.estimation import Estimate, Scaling, maximum_likelihood
from microltc.calibration.visits.exposure import edges_of, exposure_by_move, terms_in_cells
from microltc.calibration.visits.likelihood import EventLikelihood, Likelihood, MoveExposure, MoveGraph, VisitLikelihood
from microltc.calibration.visits.spells import columns_of, spells_of
from microltc.calibration.visits.structure import (
    Move,
    MoveName,
    allowed_moves,
    describe_covariates,
    ordered_states,
    with_known_values,
)
from microltc.calibration.visits.terms import TermChoice, acting_terms, duration_covariate, with_age_curve
from microltc.disability.log_linear import AGE_SQUARED, DURATION, Covariate, LogLinearRates, term_names, terms_of
from microltc.tables.kinds.transitions.reader import DEAD
from microltc.tables.kinds.visits.reader import Visits
from microltc.tables.source import Source

MAX_COEFFICIENTS = 400
_CEILING_OF_EVENTS = 365.0  # a move a day
_MOST_MOVES_IN_A_GAP = 20  # a rate that would give more between two visits leaves no trace of its size


@dataclass(frozen=True)
class VisitsFit:
    visits: Visits  # those that were used. Their frame also has `index`, each state's number
    states: tuple[str, ...]
    rates: LogLinearRates
    estimate: Estimate
    scales: Floats  # [term]: a number's standard deviation, and else 1
    acting: Bools  # [move, term]: those that were to be fitted

    @property
    def move_names(self) -> list[tuple[str, str]]:
        ends = (*self.states, DEAD)
        return [(ends[from_state], ends[to_state]) for from_state, to_state in self.rates.moves]

    @property
    def held_covariates(self) -> dict[str, str | float]:
        """The value at which a projection holds each covariate other than age and sex."""
        covariates = self.rates.covariates
        return {name: covariate.held for name, covariate in covariates.items() if covariate.held is not None}


@dataclass(frozen=True)
class _Problem:
    """What the search needs of visits, or of events."""

    likelihood: Likelihood
    scaling: Scaling
    crude_rates: Floats  # [move]
    ceiling: float
    can_act: Bools  # [move, term]: false for a duration that a move is never exposed to


def fit_visits(
    source: Source, visits: Visits, care: list[str], moves: Sequence[MoveName], choice: TermChoice, exact_deaths: bool,
    progress: Callable[[float], None],
) -> VisitsFit:  # fmt: skip
    visits = replace(visits, frame=with_known_values(source, visits.frame, visits.covariates))
    states = ordered_states(source, visits, care)
    allowed = allowed_moves(source, visits, states, moves)
    visits = with_indexes(visits, {name: index for index, name in enumerate((*states, DEAD))})
    covariates, squares = with_age_curve(source, visits, describe_covariates(source, visits), choice.curves_with_age)
    covariates |= duration_covariate(source, visits, choice)
    size = len(allowed) * len(term_names(covariates))
    if size > MAX_COEFFICIENTS:
        raise source.error(
            f"its {len(allowed)} moves would have {size:,} coefficients, over the limit of {MAX_COEFFICIENTS}. "
            "Join some states, or name fewer with the options moves and covariates."
        )
    acts_on = {AGE_SQUARED if name in squares else name: its_moves for name, its_moves in choice.acts_on.items()}
    acting = acting_terms(source, covariates, acts_on, states, allowed, visits.is_table)
    if visits.is_exact:
        problem = _of_events(source, visits, covariates, allowed)
    else:
        problem = _of_visits(visits.frame, covariates, len(states), allowed, exact_deaths)
    acting &= problem.can_act
    is_weighted = "weight" in visits.frame.columns
    estimate = maximum_likelihood(
        problem.likelihood, problem.scaling, problem.crude_rates, acting, is_weighted, progress
    )
    rates = LogLinearRates(len(states), tuple(allowed), covariates, estimate.coefficients, problem.ceiling)
    return VisitsFit(visits, states, rates, estimate, problem.scaling.scales, acting)


def with_indexes(visits: Visits, indexes: Mapping[str, int]) -> Visits:
    """Return the visits with `index` for each state, and in a table `to_index` too."""
    columns = {"index": "state", "to_index": "to"} if visits.is_table else {"index": "state"}
    numbered = {name: pl.col(end).replace_strict(indexes, return_dtype=pl.Int64) for name, end in columns.items()}
    return replace(visits, frame=visits.frame.with_columns(**numbered))


def _of_visits(
    frame: pl.DataFrame, covariates: dict[str, Covariate], states: int, moves: list[Move], exact_deaths: bool
) -> _Problem:
    spells = spells_of(frame, covariates, states, len(moves))
    scaling = Scaling.of(spells.terms, spells.exposure, _is_number(covariates, spells.terms))
    gaps = _gaps(frame)
    ceiling = float(f"{_MOST_MOVES_IN_A_GAP / np.median(gaps['years']):.2g}")
    graph = MoveGraph.of(moves, states)
    likelihood = VisitLikelihood(spells, graph, scaling.of_terms(spells.terms), ceiling, exact_deaths)
    return _Problem(likelihood, scaling, _crude_rates(gaps, moves), ceiling, np.ones((len(moves), 1), dtype=bool))


def _of_events(source: Source, visits: Visits, covariates: dict[str, Covariate], moves: list[Move]) -> _Problem:
    frame = visits.frame
    edges = edges_of(covariates)
    keys = list(columns_of(covariates).values())
    if "weight" in frame.columns:  # a sandwich needs each person's scores
        frame = frame.with_columns(pl.col("weight") / pl.mean("weight"), cluster=pl.col("id").rank("dense") - 1)
        keys.append("cluster")
    cells = pl.concat(exposure_by_move(frame, moves, edges, keys))
    if not visits.is_table:
        cells = cells.group_by("move", *edges, *keys, maintain_order=True).sum()
    names = term_names(covariates)
    terms = terms_in_cells(cells, covariates)
    events = cells["events"].to_numpy()
    exposure = cells["exposure"].to_numpy()
    person = cells["cluster"].cast(pl.Int64).to_numpy() if "cluster" in keys else np.zeros(len(cells), np.int64)
    scaling = Scaling.of(terms, exposure, _is_number(covariates, terms))
    by_move = []
    can_act = np.ones((len(moves), len(names)), dtype=bool)
    for move in range(len(moves)):
        its = cells["move"].to_numpy() == move
        if not exposure[its].sum():
            raise source.error("nobody is ever at risk of one of the moves. Leave it out of the option moves.")
        by_move.append(MoveExposure(scaling.of_terms(terms[:, its]), events[its], exposure[its], person[its]))
        if DURATION in edges:
            band = np.searchsorted(edges[DURATION], cells[DURATION].to_numpy()[its] + 1e-9) - 1
            is_exposed = np.bincount(band, exposure[its], len(edges[DURATION])) > 0
            is_exposed[is_exposed.argmax()] = False  # the first band that is seen has the rate itself
            can_act[move, [names.index(term) for term in terms_of(DURATION, covariates[DURATION])]] = is_exposed[1:]
    crude_rates = np.array([max(move.events.sum(), 0.5) / move.exposure.sum() for move in by_move])
    return _Problem(EventLikelihood(by_move, _CEILING_OF_EVENTS), scaling, crude_rates, _CEILING_OF_EVENTS, can_act)


def _is_number(covariates: Mapping[str, Covariate], terms: Floats) -> Bools:
    """Return [term], true for those of `terms` [term, pattern] that are neither a level nor all 0 and 1."""
    is_number = [False]  # the rate itself
    for name, covariate in covariates.items():
        if covariate.levels or covariate.edges:
            is_number += [False] * len(terms_of(name, covariate))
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

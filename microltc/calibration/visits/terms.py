"""The terms that no column gives, a curve in age and the time in a state, and the moves on which each term acts."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import polars as pl
from numpy.polynomial import Polynomial

from microltc.base.axes import Bools, Floats
from microltc.base.errors import WARNING, InputError, listed, suggest
from microltc.base.state_space import StateSpace
from microltc.base.text import plain
from microltc.calibration.visits.structure import Move, MoveName, parse_move
from microltc.disability.log_linear import AGE, AGE_SQUARED, DURATION, SEX, Covariate, fault_in, term_names, terms_of
from microltc.tables.kinds.visits.covariates import covariate_column
from microltc.tables.kinds.visits.events import TIME_IN_STATE, previous
from microltc.tables.kinds.visits.reader import Visits
from microltc.tables.source import Source

USUAL_EDGES = (1.0, 2.0)  # years in a state
_MOST_ROWS = 20_000  # that are searched for a covariate that moves with age
_EXACT = 0.01  # what a square in age may leave of a column, as a share of what a straight line leaves
_LEFT_BY_AGE = 0.5  # of a covariate's standard deviation, or of age's by its levels
_NEARLY_ALL = 0.95


@dataclass(frozen=True)
class TermChoice:
    """What the user asked for beside the covariates in the file's columns."""

    curves_with_age: bool = False
    by_duration: bool = False
    edges: Sequence[float] = ()  # of the durations, in years; with none, the usual ones or a table's own
    acts_on: Mapping[str, Sequence[MoveName]] = field(default_factory=dict)


def with_age_curve(
    source: Source, visits: Visits, covariates: dict[str, Covariate], wanted: bool
) -> tuple[dict[str, Covariate], list[str]]:
    """Return the covariates with any square of age, and the names of the columns that this has replaced.

    A column holds still between rows and in a projection, so one that only follows age would give wrong figures.
    """
    squares = []
    if AGE in visits.frame.columns:
        rows = visits.frame.head(_MOST_ROWS).drop_nulls(AGE)
        columns = [name for name in covariates if name not in (AGE, SEX)]
        squares = [name for name in columns if AGE in covariates and _is_square_of_age(rows, name, visits.is_table)]
        for name in columns:
            if name in squares:
                source.note(
                    f"'{name}' is a square of age, so the term {AGE_SQUARED} stands for it, and rises with age."
                )
            elif _moves_with_age(rows, name, visits.is_table):
                source.note(
                    f"'{name}' moves with age, but it holds still between rows, and a projection holds it at "
                    f"one value while people age. For rates that curve with age, give the covariate {AGE_SQUARED}.",
                    WARNING,
                )
    if not wanted and not squares:
        return covariates, []
    if AGE not in covariates:
        raise source.error(f"option covariates: {AGE_SQUARED} needs age beside it, and ages in the file. Add them.")
    kept = {name: covariate for name, covariate in covariates.items() if name not in squares}
    return kept | {AGE_SQUARED: Covariate(reference=covariates[AGE].reference)}, squares


def _left_by_polynomial(ages: Floats, values: Floats, degree: int) -> float:
    """Return the standard deviation of what a polynomial in age leaves of the values."""
    if len(np.unique(ages.round(6))) <= degree + 1:
        return float(values.std())
    return float((values - Polynomial.fit(ages, values, degree)(ages)).std())


def _changes(rows: pl.DataFrame, name: str) -> pl.DataFrame:
    """Return each value `now`, and as it was `before` in the person's last row."""
    column = covariate_column(name)
    return rows.select(now=column, before=previous(column)).drop_nulls()


def _ever_changes(rows: pl.DataFrame, name: str) -> bool:
    changes = _changes(rows, name)
    return bool((changes["now"] != changes["before"]).any())


def _is_square_of_age(rows: pl.DataFrame, name: str, is_table: bool) -> bool:
    column = rows[covariate_column(name)]
    if column.dtype == pl.String or not (is_table or _ever_changes(rows, name)):
        return False
    values = column.to_numpy()
    exact = rows[AGE].to_numpy().round(6)
    for ages in (exact, np.floor(exact), exact.round(), exact.round(1)):
        left_by_line = _left_by_polynomial(ages, values, 1)
        if left_by_line > 1e-6 * values.std() and _left_by_polynomial(ages, values, 2) < _EXACT * left_by_line:
            return True
    return False


def _moves_with_age(rows: pl.DataFrame, name: str, is_table: bool) -> bool:
    """Whether age all but settles its value, or it goes one way from row to row, as the calendar does."""
    if not (is_table or _ever_changes(rows, name)):
        return False
    column = rows[covariate_column(name)]
    ages = rows[AGE].to_numpy()
    if column.dtype == pl.String or column.n_unique() <= 2:
        within_levels = rows.select(pl.col(AGE) - pl.mean(AGE).over(column.name)).to_numpy()
        return bool(within_levels.std() < 1.2 * _LEFT_BY_AGE * ages.std())
    values = column.to_numpy()
    if _left_by_polynomial(ages, values, 4) < _LEFT_BY_AGE * values.std():
        return True
    changes = _changes(rows, name)
    rises = int((changes["now"] > changes["before"]).sum())
    falls = int((changes["now"] < changes["before"]).sum())
    return 2 * (rises + falls) > len(changes) and max(rises, falls) > _NEARLY_ALL * (rises + falls)


def duration_covariate(source: Source, visits: Visits, choice: TermChoice) -> dict[str, Covariate]:
    """Return the covariate `duration`, if the rates are to depend on it."""
    if not choice.by_duration:
        return {}
    frame = visits.frame
    if DURATION not in frame.columns:
        raise source.error(
            "rates by duration need the time of every move, or a table with a column duration. For histories of "
            "events, give the option events as exact."
        )
    edges = list(choice.edges or USUAL_EDGES)
    if visits.is_table and not choice.edges:
        edges = frame[DURATION].filter(frame[DURATION] > 0).unique().sort().to_list()
    if not edges:
        return {}
    covariate = Covariate(edges=edges)
    if fault := fault_in(DURATION, covariate):
        raise InputError(f"option durations: {fault}")
    edges = [round(12 * edge) / 12 for edge in edges]
    if visits.is_table and choice.edges:
        _require_whole_bands(source, frame, edges)
    return {DURATION: Covariate(edges=edges)}


def _require_whole_bands(source: Source, table: pl.DataFrame, edges: Sequence[float]) -> None:
    """A table does not tell on which side of an edge the events of a band fell."""
    for edge in edges:
        divided = table.filter(pl.col(DURATION) < edge - 1e-9, pl.col("duration_end") > edge + 1e-9)
        if len(divided):
            raise source.error(
                f"option durations: {edge:.3g} lies within its band {divided['durations'][0]}. Give the years at which "
                "bands begin."
            )


def first_spells_notes(visits: Visits, able: str, space: StateSpace) -> Iterator[str]:
    """Warn where people are taken to have just entered their first state, and its rates go by duration in `space`."""
    if visits.is_table:
        return
    first_rows = visits.frame.filter(previous("person").is_null())
    if TIME_IN_STATE in first_rows.columns:
        first_rows = first_rows.filter(pl.col(TIME_IN_STATE).is_null())
    states = first_rows["index"].to_numpy()
    states = states[np.array(space.last)[states] > 0]
    if others := np.count_nonzero(states):
        yield (
            f"Warning: {others:,} histories begin in another state than {able}, and are taken to have just entered "
            "it. If they had not, give the years until then in a column time_in_state."
        )
    if len(states) > others:
        yield (
            f"Warning: the rates from {able} depend on duration, and {len(states) - others:,} histories that begin "
            "there are taken to be at duration 0. Give their years since issue in a column time_in_state."
        )


def acting_terms(
    source: Source, covariates: Mapping[str, Covariate], acts_on: Mapping[str, Sequence[MoveName]],
    states: tuple[str, ...], moves: Sequence[Move], is_table: bool,
) -> Bools:  # fmt: skip
    """Return [move, term]. In histories, the time as able is seldom known, so by default it acts on nothing."""
    terms = term_names(covariates)
    acting = np.ones((len(moves), len(terms)), dtype=bool)
    chosen: dict[str, list[Move]] = {}
    if DURATION in covariates and covariates[DURATION].edges and not is_table:
        chosen[DURATION] = [move for move in moves if move[0] > 0]
    spelt = {plain(name): name for name in covariates}
    for name, names in acts_on.items():
        if plain(name) not in spelt:
            raise source.error(f"option acts-on: '{name}' is none of the covariates. {suggest(name, covariates)}")
        its_moves = {str(move): parse_move(source, move, states, "acts-on") for move in names}
        if unfitted := [text for text, move in its_moves.items() if move not in moves]:
            raise source.error(f"option acts-on: these moves are not fitted: {listed(unfitted)}. Leave them out.")
        if not its_moves:
            raise source.error(
                f"option acts-on: '{name}' has no moves. Name some, as in {name}={'-'.join(states[:2])}."
            )
        chosen[spelt[plain(name)]] = list(its_moves.values())
    if AGE in chosen and AGE_SQUARED in covariates:
        chosen.setdefault(AGE_SQUARED, chosen[AGE])
    for name, moves_of_name in chosen.items():
        for term in terms_of(name, covariates[name]):
            acting[:, terms.index(term)] = [move in moves_of_name for move in moves]
    return acting

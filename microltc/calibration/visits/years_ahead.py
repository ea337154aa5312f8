"""The years to be lived in each state under fitted rates, in continuous time, with errors by the delta method."""

import numpy as np
import polars as pl
from scipy.linalg import expm

from microltc.base.axes import AGES, OLDEST, SEXES, Floats, Ints, ratio
from microltc.base.frames import grid
from microltc.base.limits import OLDEST_IN_A_TABLE
from microltc.calibration.visits.fit import VisitsFit
from microltc.calibration.visits.rate_table import with_limits
from microltc.calibration.visits.renewal import years_by_month
from microltc.disability.log_linear import AGE, SEX

HORIZON = 20  # years, where some lives would never end
_STEP = 1e-6


def _one_year(rates: Floats) -> Floats:
    """Return [..., from, 2 * state], the chances after a year of `rates` [..., from, to] beside the years spent."""
    states = rates.shape[-2]
    # Van Loan (1978): the exponential of [[Q, I], [0, 0]] holds exp(Q) and its integral over the year.
    augmented = np.zeros((*rates.shape[:-2], 2 * states, 2 * states))
    augmented[..., :states, :states] = rates[..., :-1] - np.eye(states) * rates.sum(-1, keepdims=True)
    augmented[..., :states, states:] = np.eye(states)
    return np.asarray(expm(augmented)[..., :states, :], dtype=float)


def _years(by_age: Floats, starts: Ints, horizon: int | None) -> Floats:
    """Return the years [..., start, from, state], from `_one_year` by age. The last age holds for ever."""
    chances, within = np.split(by_age, 2, axis=-1)
    last = by_age.shape[-3] - 1
    oldest = np.s_[..., -1:, :, :]
    years: np.ndarray
    if horizon:
        years = np.zeros_like(within[oldest])
    else:
        years = np.linalg.solve(np.eye(by_age.shape[-2]) - chances[oldest], within[oldest])
    for ahead in reversed(range(horizon or last + 1)):
        at = np.minimum(starts + ahead, last)
        years = within.take(at, axis=-3) + chances.take(at, axis=-3) @ years
    return np.asarray(years)


def _lives_end(by_age: Floats, starts: Ints) -> bool:
    try:
        totals = _years(by_age, starts, None).sum(-1)
    except np.linalg.LinAlgError:
        return False
    return bool(((totals > 0) & (totals < OLDEST_IN_A_TABLE)).all())


def _markov(fit: VisitsFit, needed: tuple[slice, slice], starts: Ints, horizon: int | None) -> tuple[Floats, Floats]:
    """Return the years [sex, start, from, state], and their changes [coefficient, ...] for a step in each."""
    rates = fit.rates
    central = _one_year(rates.by_band()[0][needed])
    years = _years(central, starts, horizon)
    # A coefficient changes its move's log rate by the term's value, so one change of that rate serves every term.
    terms = (rates.terms_by_age / fit.scales[:, None]).reshape(len(fit.scales), -1, 2, AGES)[:, 0, *needed, None, None]
    changes = []
    for step in _STEP * np.eye(len(rates.moves)):
        change = _one_year(rates.by_band(step[:, None])[0][needed]) - central
        changes.append(_years(central + terms * change, starts, horizon) - years)
    return years, np.concatenate(changes)


def _by_duration(
    fit: VisitsFit, needed: tuple[slice, slice], starts: Ints, horizon: int | None
) -> tuple[Floats, Floats]:
    """As `_markov`, for rates that depend on the time in a state, which a person has just entered."""
    rates = fit.rates
    terms = rates.terms_by_age / fit.scales[:, None]
    space = rates.monthly_space
    free = np.argwhere(fit.estimate.free)
    steps = [_STEP * np.eye(len(rates.moves))[:, [move]] * terms[term] for move, term in free]
    by_case = np.array([rates.by_month(step).rates[needed] for step in (0.0, *steps)])
    years = years_by_month(by_case, space, starts, horizon)
    changes = np.zeros((fit.estimate.free.size, *years.shape[1:]))
    changes[fit.estimate.free.ravel()] = years[1:] - years[0]
    return years[0], changes


def years_ahead(
    fit: VisitsFit, groups: dict[str, list[int]], seen_ages: tuple[int, ...]
) -> tuple[pl.DataFrame, int | None]:
    """Return the table of years by sex, age, first state and state; and the horizon, unless they are for life."""
    rates = fit.rates
    by_age = AGE in rates.covariates
    ages = np.array([OLDEST])
    if by_age:
        youngest, oldest = seen_ages
        ages = np.array([age for age in range(youngest, oldest + 1) if age % 5 == 0] or [youngest])
    sexes = 2 if SEX in rates.covariates else 1
    needed = np.s_[:sexes, ages[0] :]
    central = _one_year(rates.by_band()[-1][needed])
    starts = ages - ages[0]
    horizon = None if _lives_end(central, starts) else HORIZON
    members = np.array([np.isin(range(rates.states), states) for states in groups.values()], dtype=float).T
    with_gradients = _by_duration if rates.monthly_space.has_durations else _markov
    years, changes = with_gradients(fit, needed, starts, horizon)
    years = years @ members
    gradients = np.moveaxis(changes @ members, 0, -1) * np.tile(fit.scales, len(rates.moves)) / _STEP
    years = np.maximum(years, 0)
    log_errors = ratio(fit.estimate.standard_errors(gradients), years * (years > 1e-9), np.nan)
    labels = grid(
        sex=SEXES if SEX in rates.covariates else ["all"],
        age=ages.tolist() if by_age else [None],
        **{"from": fit.states},
        state=list(groups),
    )
    return labels.cast({"age": pl.Int64}).with_columns(**with_limits("years", years, log_errors)), horizon

"""The fitted rates and hazard ratios with their limits, and the notes on those that have none."""

from collections.abc import Iterator

import numpy as np
import polars as pl
from scipy.special import ndtri

from microltc.base.axes import Floats, Ints
from microltc.base.errors import listed
from microltc.base.frames import grid
from microltc.calibration.visits.fit import VisitsFit
from microltc.disability.log_linear import RATE, levelled, term_names

_Z = float(ndtri(0.975))
# Of a logarithm. Past it the limits would lie a factor of 50 to each side, where a Hessian no longer describes them.
_LARGEST_ERROR = 2.0
_ALL_BUT_ZERO = 7.0  # a log hazard ratio of a thousand
_HELD = "A zero has no standard error, and bands hold it at zero."


def with_limits(name: str, values: Floats, log_errors: Floats) -> dict[str, pl.Series]:
    """Return positive estimates with standard errors and 95% limits, from `log_errors`. NaN becomes null."""
    factor = np.exp(_Z * log_errors)
    columns = {name: values, "standard_error": values * log_errors, "low": values / factor, "high": values * factor}
    return {key: pl.Series(column.ravel()).fill_nan(None) for key, column in columns.items()}


def _log_errors(fit: VisitsFit) -> Floats:
    """Return the standard errors [move, term] of the coefficients, with NaN for what the data cannot settle."""
    estimate = fit.estimate
    errors = estimate.standard_errors(np.eye(estimate.free.size)).reshape(estimate.free.shape)
    return np.where(estimate.free & (errors * fit.scales < _LARGEST_ERROR), errors, np.nan)


def _vanishing(fit: VisitsFit) -> Ints:
    """Return [move, term]: -1 where the rate ends at zero for the term's level, and 1 where for the reference."""
    sizes = fit.estimate.coefficients * fit.scales
    sizes[:, 0] = 0
    return np.where(np.isnan(_log_errors(fit)) & (np.abs(sizes) > _ALL_BUT_ZERO), np.sign(sizes), 0).astype(np.int64)


def rate_table(fit: VisitsFit) -> pl.DataFrame:
    """Return from, to, term, estimate, standard_error, low and high. Each term but `rate` is a hazard ratio."""
    estimate = fit.estimate
    vanishing = _vanishing(fit)
    values = np.select([~estimate.free | (vanishing > 0), vanishing < 0], [np.nan, 0], np.exp(estimate.coefficients))
    is_zero = estimate.is_zero | (vanishing > 0).any(axis=1)
    values[:, 0] = np.where(is_zero, 0, levelled(estimate.coefficients[:, 0], fit.rates.ceiling)[0])
    moves = pl.DataFrame(fit.move_names, schema=["from", "to"], orient="row")
    labels = grid(move=range(len(moves)), term=term_names(fit.rates.covariates))
    table = moves[labels["move"]].with_columns(labels["term"], **with_limits("estimate", values, _log_errors(fit)))
    return table.filter(fit.acting.ravel())


def unsettled_notes(fit: VisitsFit) -> Iterator[str]:
    """Yield notes that name every estimate which has no standard error."""
    estimate = fit.estimate
    terms = np.array(term_names(fit.rates.covariates))
    errors = _log_errors(fit)
    vanishing = _vanishing(fit)
    for move, (from_state, to_state) in enumerate(fit.move_names):
        rate = f"rate from {from_state} to {to_state}"
        free = estimate.free[move]
        if estimate.is_zero[move]:
            yield f"The {rate} ends at zero: the data are as likely without that move. {_HELD}"
            continue
        left_out = fit.acting[move] & ~free
        if left_out.any():
            unsettled = listed(terms[left_out])
            yield f"The data cannot settle how the {rate} changes with {unsettled}, so it is taken not to."
        vague = free & np.isnan(errors[move]) & (vanishing[move] == 0)
        if (vanishing[move] < 0).any():
            yield f"The {rate} ends at zero for {listed(terms[vanishing[move] < 0])}. {_HELD}"
        above_zero = np.flatnonzero(vanishing[move] > 0).tolist()
        if above_zero:
            exceptions = " and ".join(f"{terms[term]}, where it is {_rate_at(fit, move, term)}" for term in above_zero)
            yield f"The {rate} ends at zero, except for {exceptions}. {_HELD}"
            vague[0] = False
        if vague.any():
            what = [f"the {rate}" if term == RATE else f"the effect of {term} on the {rate}" for term in terms[vague]]
            yield (
                f"The data cannot settle {' or '.join(what)}. No standard error is given, and bands may understate the "
                "doubt. The options moves and covariates make a smaller model."
            )


def _rate_at(fit: VisitsFit, move: int, term: int) -> str:
    """Describe a move's rate at one term's level, with its standard error if it has one."""
    picked = np.zeros_like(fit.estimate.coefficients)
    picked[move, [0, term]] = 1
    rate, _ = levelled((picked * fit.estimate.coefficients).sum(), fit.rates.ceiling)
    error = fit.estimate.standard_errors(picked.ravel())
    if error < _LARGEST_ERROR:
        return f"{rate:.3g} (standard error {rate * error:.2g})"
    return f"{rate:.3g}"

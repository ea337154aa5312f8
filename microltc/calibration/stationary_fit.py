"""Fitting one sex's parameters, so that their stationary prevalence gives a survey's table."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.optimize import least_squares
from scipy.special import expit, logit, xlogy

from microltc.base.axes import ROWS, AgeBand, Floats
from microltc.base.state_space import StateSpace
from microltc.disability.graded import GradedParameters, SexParameters
from microltc.disability.model import StateMortality
from microltc.disability.progressive import ProgressiveParameters, smooth_prevalence, solve_worsening
from microltc.disability.survival import follow_cohort
from microltc.disability.trends import Trend, trend_levels


class _Range(NamedTuple):
    """Where a parameter is searched."""

    low: float
    high: float
    typical: float
    fewest_age_bands: int  # that can identify it


class _Fit(NamedTuple):
    cost: float  # half the sum of the squared residuals
    parameters: GradedParameters


# Without survey sizes, every age band counts as this many people against the pull toward typical values.
_NOMINAL_SIZE = 20_000.0
_ONSET = {
    "onset_midpoint": _Range(50.0, 150.0, 97.0, 1),
    "onset_growth": _Range(1.0, 1.6, 1.11, 2),
    "onset_floor": _Range(0.0, 0.2, 0.001, 3),
    "onset_ceiling": _Range(0.0, 1.0, 0.7, 4),
}
_SEVERITY = {
    "severity_floor": _Range(0.0, 1.0, 0.7, 2),
    "worsening": _Range(0.5, 6.0, 1.2, 3),
    "severity_midpoint": _Range(40.0, 120.0, 87.0, 4),
    "severity_growth": _Range(1.0, 1.8, 1.12, 5),
}
_DIP = {"onset_dip_age": _Range(55.0, 90.0, 70.0, 6)}
_STARTS: tuple[dict[str, float], ...] = (
    {},
    {"onset_midpoint": 85.0, "onset_ceiling": 0.3, "severity_floor": 0.3},
    {"onset_growth": 1.2, "worsening": 2.5},
)
LATER_LIFE = 40
_RIDGE_PENALTY = 0.25  # per unit of a parameter's log odds: slight, so it decides only what the table does not
_LEVELS = trend_levels(Trend(), np.zeros(1, dtype=np.int64), 0)


@dataclass(frozen=True)
class SexSurvey:
    """One sex's table in one year."""

    age_bands: list[AgeBand]
    shares: Floats  # [age band, state]
    sizes: Floats | None  # [age band]
    weights: Floats  # [age band, age]
    deaths: Floats  # [row]: the life table's

    def misfit(self, by_age: Floats) -> Floats:
        """Return residuals whose squares add up to the multinomial deviance of shares [age, state]."""
        fitted = np.maximum(self.weights @ by_age, 1e-12)
        deviance = 2 * np.maximum(xlogy(self.shares, self.shares / fitted) - self.shares + fitted, 0)
        sizes = _NOMINAL_SIZE if self.sizes is None else self.sizes[:, None]
        return np.asarray(np.sign(self.shares - fitted) * np.sqrt(sizes * deviance)).ravel()


def stationary(parameters: SexParameters, survey: SexSurvey) -> Floats:
    """Return the shares [age, state] of a cohort that lives all its life under these parameters."""
    states = survey.shares.shape[1]
    moves = np.empty((1, 1, ROWS, states, states + 2))
    moves[0, 0, 0] = np.eye(states, states + 2)
    parameters.fill_moves(_LEVELS, 0, moves)
    extra = parameters.by_state(states, np.zeros(1))
    mortality = StateMortality(survey.deaths[None, None], extra[None])
    return follow_cohort(StateSpace.markov(states), moves, mortality).shares[0, 0, 1:]


def _ranges(survey: SexSurvey) -> dict[str, _Range]:
    """Return the parameters that bear on the table. With one grade there is no severity."""
    grades = survey.shares.shape[1] - 1
    return _ONSET | _SEVERITY if grades > 1 else _ONSET


def unidentified_parameters(survey: SexSurvey) -> list[str]:
    """Return the parameters that a table has too few age bands to identify."""
    return [name for name, searched in _ranges(survey).items() if searched.fewest_age_bands > len(survey.age_bands)]


def fit_graded(survey: SexSurvey, assumed: dict[str, Any], near: GradedParameters | None = None) -> GradedParameters:
    """Return the best fit from several starts; or, for a resampled survey, that of one short search from `near`."""
    fixed = {name: searched.typical for name, searched in (_ONSET | _SEVERITY).items()} | assumed
    if survey.age_bands[0].low >= LATER_LIFE:
        # Such a table says nothing of youth, and a level floor under onset would invent need there.
        fixed["onset_fade_age"] = float(survey.age_bands[0].low)
    unidentified = unidentified_parameters(survey)
    free = {name: searched for name, searched in _ranges(survey).items() if name not in unidentified}
    if near is not None:
        if near.onset_dip_age:
            free |= _DIP
        return _search(survey, fixed, free, near.model_dump(), tolerance=1e-3).parameters

    fits = [_search(survey, fixed, free, start, tolerance=1e-6) for start in _STARTS]
    best = min(fits, key=lambda fit: fit.cost)
    if len(survey.age_bands) < _DIP["onset_dip_age"].fewest_age_bands:
        return best.parameters
    starts = [best.parameters.model_dump() | {"onset_dip_age": age} for age in (65.0, 72.0, 80.0)]
    fits = [_search(survey, fixed, free | _DIP, start, tolerance=1e-6) for start in starts]
    with_dip = min(fits, key=lambda fit: fit.cost)
    # A dip is a peculiar shape, so it must earn its place: Schwarz's criterion, counting it twice, and with
    # the table's own scatter for its variance.
    cells = survey.shares[:, 1:].size
    cost_to_beat = min(best.cost * cells ** (-2 / cells), best.cost - np.log(cells))
    return with_dip.parameters if with_dip.cost < cost_to_beat else best.parameters


def _search(
    survey: SexSurvey, fixed: dict[str, Any], free: dict[str, _Range], start: dict[str, Any], tolerance: float
) -> _Fit:
    """Return the least-squares fit of the `free` parameters and the severity weights.

    The search moves the log odds of each parameter's place in its range, and the logarithms of the weights.
    """
    low, high, typical, _ = np.array(list(free.values())).T
    equal_weights = [1.0] * (survey.shares.shape[1] - 1)

    def pack(values: Floats, weights: list[float]) -> Floats:
        places = np.clip((values - low) / (high - low), 1e-9, 1 - 1e-9)
        return np.concatenate([logit(places), np.log(weights[1:])])

    def unpack(vector: Floats) -> dict[str, Any]:
        values = low + (high - low) * expit(vector[: len(free)])
        weights = [1.0, *np.exp(vector[len(free) :].clip(-13, 13)).tolist()]
        return fixed | dict(zip(free, values.tolist(), strict=True)) | {"severity_weights": weights}

    centre = pack(typical, equal_weights)

    def residuals(vector: Floats) -> Floats:
        misfit = survey.misfit(stationary(GradedParameters(**unpack(vector)), survey))
        return np.concatenate([misfit, _RIDGE_PENALTY * (vector - centre)])

    first_values = np.array([start.get(name) or searched.typical for name, searched in free.items()])
    first = pack(first_values, start.get("severity_weights", equal_weights))
    solution = least_squares(residuals, first, method="lm", x_scale=1.0, ftol=tolerance, max_nfev=150 * len(first))
    return _Fit(solution.cost, GradedParameters(**unpack(solution.x)))


def fit_progressive(survey: SexSurvey, assumed: dict[str, Any]) -> tuple[ProgressiveParameters, list[int]]:
    """Return the parameters, and the ages at which prevalence falls faster than deaths can explain."""
    states = survey.shares.shape[1]
    extra = ProgressiveParameters(**assumed, worsening=[]).by_state(states, np.zeros(1))[0]
    prevalence = smooth_prevalence(survey.age_bands, survey.shares, survey.weights)
    worsening, falling = solve_worsening(prevalence, survey.deaths, extra)
    return ProgressiveParameters(**assumed, worsening=[_six_figures(chances) for chances in worsening]), falling


def _six_figures(chances: Floats) -> list[float]:
    return [float(f"{chance:.6g}") for chance in chances]

"""Fitting one sex's parameters, so that their stationary prevalence gives a survey's table."""

from dataclasses import dataclass
from typing import Any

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

# Without survey sizes, every band counts as this many people against the pull toward typical values.
_NOMINAL_SIZE = 20_000.0
# For each parameter: its least and greatest value, a typical one, and the fewest bands that can identify it.
_ONSET = {
    "onset_midpoint": (50.0, 150.0, 97.0, 1),
    "onset_growth": (1.0, 1.6, 1.11, 2),
    "onset_floor": (0.0, 0.2, 0.001, 3),
    "onset_ceiling": (0.0, 1.0, 0.7, 4),
}
_SEVERITY = {
    "severity_floor": (0.0, 1.0, 0.7, 2),
    "worsening": (0.5, 6.0, 1.2, 3),
    "severity_midpoint": (40.0, 120.0, 87.0, 4),
    "severity_growth": (1.0, 1.8, 1.12, 5),
}
_DIP = {"onset_dip_age": (55.0, 90.0, 70.0, 6)}
_STARTS: tuple[dict[str, float], ...] = (
    {},
    {"onset_midpoint": 85.0, "onset_ceiling": 0.3, "severity_floor": 0.3},
    {"onset_growth": 1.2, "worsening": 2.5},
)
LATER_LIFE = 40
_RIDGE_PENALTY = 0.25  # per unit of a parameter's log odds: slight, so it decides only what the table does not
_LEVELS = trend_levels(Trend(), np.zeros(1, dtype=np.int64), 0)


@dataclass(frozen=True)
class Survey:
    """One sex's table in one year."""

    bands: list[AgeBand]
    shares: Floats  # [band, state]
    sizes: Floats | None  # [band]
    weights: Floats  # [band, age]
    deaths: Floats  # [row]: the life table's

    def misfit(self, by_age: Floats) -> Floats:
        """Residuals whose squares add up to the multinomial deviance of shares [age, state]."""
        fitted = np.maximum(self.weights @ by_age, 1e-12)
        deviance = 2 * np.maximum(xlogy(self.shares, self.shares / fitted) - self.shares + fitted, 0)
        sizes = _NOMINAL_SIZE if self.sizes is None else self.sizes[:, None]
        return np.asarray(np.sign(self.shares - fitted) * np.sqrt(sizes * deviance)).ravel()


def stationary(parameters: SexParameters, survey: Survey) -> Floats:
    """[age, state]."""
    states = survey.shares.shape[1]
    moves = np.empty((1, 1, ROWS, states, states + 2))
    moves[0, 0, 0] = np.eye(states, states + 2)
    parameters.fill_moves(_LEVELS, 0, moves)
    extra = parameters.by_state(states, np.zeros(1))
    return follow_cohort(
        StateSpace.markov(moves.shape[3]), moves, StateMortality(survey.deaths[None, None], extra[None])
    ).shares[0, 0, 1:]


def unidentified_parameters(survey: Survey) -> list[str]:
    """The parameters that a table has too few bands to identify."""
    ranges = _ONSET | (_SEVERITY if survey.shares.shape[1] > 2 else {})
    return [name for name, (*_, bands) in ranges.items() if bands > len(survey.bands)]


def fit_graded(survey: Survey, assumed: dict[str, Any], near: GradedParameters | None = None) -> GradedParameters:
    """The best of several starts; or, for a resampled survey, one short search from `near`."""
    grades = survey.shares.shape[1] - 1
    fixed = {name: typical for name, (_, _, typical, _) in (_ONSET | _SEVERITY).items()} | assumed
    ranges = _ONSET | (_SEVERITY if grades > 1 else {})
    ranges = {name: each for name, each in ranges.items() if name not in unidentified_parameters(survey)}

    def search(free: dict[str, Any], start: dict[str, Any], tolerance: float) -> tuple[float, GradedParameters]:
        low, high, typical, _ = np.array(list(free.values())).T

        def pack(values: Floats, weights: list[float]) -> Floats:
            return np.concatenate([logit(np.clip((values - low) / (high - low), 1e-9, 1 - 1e-9)), np.log(weights[1:])])

        def unpack(vector: Floats) -> dict[str, Any]:
            values = low + (high - low) * expit(vector[: len(free)])
            weights = [1.0, *np.exp(vector[len(free) :].clip(-13, 13)).tolist()]
            return fixed | dict(zip(free, values.tolist(), strict=True)) | {"severity_weights": weights}

        def residuals(vector: Floats) -> Floats:
            misfit = survey.misfit(stationary(GradedParameters(**unpack(vector)), survey))
            return np.concatenate([misfit, _RIDGE_PENALTY * (vector - centre)])

        centre = pack(typical, [1.0] * grades)
        first = [start.get(name) or usual for name, usual in zip(free, typical, strict=True)]
        begun = pack(np.array(first), start.get("severity_weights", [1.0] * grades))
        found = least_squares(residuals, begun, method="lm", x_scale=1.0, ftol=tolerance, max_nfev=150 * len(begun))
        return found.cost, GradedParameters(**unpack(found.x))

    if survey.bands[0].low >= LATER_LIFE:
        # Such a table says nothing of youth, and a level floor under onset would invent need there.
        fixed["onset_fade_age"] = float(survey.bands[0].low)
    if near is not None:
        return search(ranges | (_DIP if near.onset_dip_age else {}), near.model_dump(), 1e-3)[1]
    cost, best = min((search(ranges, start, 1e-6) for start in _STARTS), key=lambda found: found[0])
    if len(survey.bands) < _DIP["onset_dip_age"][-1]:
        return best
    dips = (search(ranges | _DIP, best.model_dump() | {"onset_dip_age": age}, 1e-6) for age in (65.0, 72.0, 80.0))
    dip_cost, dipped = min(dips, key=lambda found: found[0])
    # A dip is a peculiar shape, so it must earn its place: Schwarz's criterion, counting it twice, and with
    # the table's own scatter for its variance.
    cells = len(survey.bands) * grades
    return dipped if dip_cost < min(cost * cells ** (-2 / cells), cost - np.log(cells)) else best


def fit_progressive(survey: Survey, assumed: dict[str, Any]) -> tuple[ProgressiveParameters, list[int]]:
    """The parameters, and the ages at which prevalence falls faster than deaths can explain."""
    states = survey.shares.shape[1]
    extra = ProgressiveParameters(**assumed, worsening=[]).by_state(states, np.zeros(1))[0]
    worsening, falling = solve_worsening(
        smooth_prevalence(survey.bands, survey.shares, survey.weights), survey.deaths, extra
    )
    rounded = [[float(f"{chance:.6g}") for chance in row] for row in worsening]
    return ProgressiveParameters(**assumed, worsening=rounded), falling

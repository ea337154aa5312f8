"""The model of Lee and Carter (1992): ln m(x, t) = a(x) + b(x) k(t), with sum of b = 1 and sum of k = 0."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from microltc.base.axes import Bools, Floats, ratio
from microltc.base.errors import InputError
from microltc.demography.graduation import closed_expectancy
from microltc.mortality.history import MortalityHistory

METHODS = ("svd", "newton", "wls", "poisson")
REFITS = ("none", "deaths", "e0", "ages")
_MAX_ITERATIONS = 5000
_TOLERANCE = 1e-10


@dataclass(frozen=True)
class LeeCarterFit:
    """m = floor + exp(a + sum over terms of b k). Terms after the first have b of length 1, as their sum may be 0."""

    a: Floats  # [age band]
    b: Floats  # [term, age band]
    k: Floats  # [term, year]
    floor: float = 0.0

    def rates(self) -> Floats:
        """[age band, year]."""
        return self.floor + np.exp(np.minimum(self.a[:, None] + self.b.T @ self.k, 5))


def fit_lee_carter(
    histories: Sequence[MortalityHistory], method: str, terms: int = 1, floor: float = 0.0
) -> list[LeeCarterFit]:
    """One fit for each history, all with the same k."""
    rates = np.vstack([history.rates for history in histories])
    exposures = _exposures(histories, f"The method {method}" if method in ("wls", "poisson") else None)
    most_terms = max(min(rates.shape) - 1, 1)
    if not 1 <= terms <= most_terms:
        raise InputError(f"{terms} terms will not do for {rates.shape[1]} years and {len(rates)} ages. Ask for fewer.")
    lowest = rates[rates > 0].min()
    if not 0 <= floor < lowest:
        raise InputError(f"The floor must be 0 or more, and below the lowest death rate, {lowest:.3g}. Lower it.")
    cells, has_data = _cells(rates, exposures, floor)
    a, b, k = _normalised(*_estimate(cells, method, terms, floor))
    a, b, k = _at_every_age(a, b, k, has_data)
    cuts = np.cumsum([len(history.age_bands) for history in histories])[:-1]
    by_history = zip(np.split(a, cuts), np.split(b, cuts, axis=1), strict=True)
    return [LeeCarterFit(its_a, its_b, k, floor) for its_a, its_b in by_history]


@dataclass(frozen=True)
class _Cells:
    """What a fit is made to. Each array is [age band, year]."""

    logs: Floats  # of the death rates less the floor
    usable: Bools  # where the logarithm is known
    deaths: Floats
    exposures: Floats


def _cells(rates: Floats, exposures: Floats, floor: float) -> tuple[_Cells, Bools]:
    """The cells of the age bands that have any data, and which age bands those are."""
    known = ~np.isnan(rates)
    # No deaths has no logarithm: such a cell counts as half a death, or as unknown if its exposure is.
    logs = np.log(np.where(rates > 0, rates - floor, ratio(np.array(0.5), exposures, np.nan)))
    usable = known & np.isfinite(logs)
    has_data = np.asarray(usable.any(axis=1))
    deaths = (np.nan_to_num(rates) * exposures)[has_data]
    exposures = (exposures * known)[has_data]
    # An age with deaths in under three years cannot fix its own a and b; half a death in all keeps them finite.
    sparse = (deaths > 0).sum(1) < 3
    deaths[sparse] += 0.5 * ratio(exposures, exposures.sum(1, keepdims=True))[sparse]
    return _Cells(np.nan_to_num(logs[has_data]), usable[has_data], deaths, exposures), has_data


def _estimate(cells: _Cells, method: str, terms: int, floor: float) -> tuple[Floats, Floats, Floats]:
    """a, b and k, on any scale."""
    a, b, k = _by_svd(cells.logs, cells.usable, terms)
    if method == "svd":
        return a, b, k
    if method == "newton":  # from a plain start, so that it is a second route to the same answer
        b[0] = 1 / len(a)
        k[0] = ((cells.logs - a[:, None]) * cells.usable).sum(0)
    weights = cells.deaths * cells.usable if method == "wls" else cells.usable.astype(float)

    def squares(fitted: Floats) -> tuple[Floats, Floats]:
        return weights * (cells.logs - fitted), weights

    def poisson(fitted: Floats) -> tuple[Floats, Floats]:
        above_floor = np.exp(np.clip(fitted, -40, 5))
        rates = floor + above_floor
        score = (cells.deaths - cells.exposures * rates) * above_floor / rates
        information = cells.exposures * above_floor**2 / rates
        return score, information

    _by_newton(poisson if method == "poisson" else squares, a, b, k)
    return a, b, k


def _normalised(a: Floats, b: Floats, k: Floats) -> tuple[Floats, Floats, Floats]:
    """The same rates, with k centred and b scaled as `LeeCarterFit` has it."""
    scale = np.linalg.norm(b, axis=1) * np.where(b.sum(1) < 0, -1, 1)
    if abs(b[0].sum()) > 1e-9:
        scale[0] = b[0].sum()
    centred_k = k - k.mean(1, keepdims=True)
    return a + b.T @ k.mean(1), ratio(b, scale[:, None]), centred_k * scale[:, None]


def _at_every_age(a: Floats, b: Floats, k: Floats, has_data: Bools) -> tuple[Floats, Floats, Floats]:
    """An age with no data at all lies between its neighbours. The first term's b is scaled to sum to 1 again."""

    def filled(values: Floats) -> Floats:
        return np.asarray(np.interp(np.arange(len(has_data)), np.flatnonzero(has_data), values))

    b = np.array([filled(term) for term in b])
    scale = np.ones((len(b), 1))
    if abs(b[0].sum()) > 1e-9:
        scale[0] = b[0].sum()
    return filled(a), b / scale, k * scale


def _exposures(histories: Sequence[MortalityHistory], needed_by: str | None) -> Floats:
    if needed_by and any(history.exposures is None for history in histories):
        raise InputError(f"{needed_by} needs numbers of deaths, not rates alone. Add deaths or exposures.")
    exposures = [0 * history.rates if history.exposures is None else history.exposures for history in histories]
    return np.nan_to_num(np.vstack(exposures))


def _by_svd(logs: Floats, usable: Bools, terms: int) -> tuple[Floats, Floats, Floats]:
    """Unknown cells take their own fitted values, again and again, until those settle."""
    filled = np.where(usable, logs, ((logs * usable).sum(1) / usable.sum(1))[:, None])
    for _ in range(200):
        a = filled.mean(1)
        left, sizes, right = np.linalg.svd(filled - a[:, None], full_matrices=False)
        b = left[:, :terms].T.copy()
        k = sizes[:terms, None] * right[:terms]
        before = filled
        filled = np.where(usable, logs, a[:, None] + b.T @ k)
        if np.abs(filled - before).max() < _TOLERANCE:
            break
    return a, b, k


def _by_newton(slopes: Callable[[Floats], tuple[Floats, Floats]], a: Floats, b: Floats, k: Floats) -> None:
    """Newton-Raphson on a, k and b in turn, in place. `slopes` gives each cell's score and information."""

    def step(factor: Floats, axis: int) -> Floats:
        score, information = slopes(a[:, None] + b.T @ k)
        most = 1 / max(np.abs(factor).max(), 1e-12)  # no fitted log rate moves by more than 1 at once
        return np.clip(ratio((score * factor).sum(axis), (information * factor**2).sum(axis)), -most, most)

    for _ in range(_MAX_ITERATIONS):
        before = a[:, None] + b.T @ k
        a += step(np.ones(1), 1)
        for term in range(len(b)):
            k[term] += step(b[term][:, None], 0)
            b[term] += step(k[term], 1)
        if np.abs(a[:, None] + b.T @ k - before).max() < _TOLERANCE:
            break


def refit_k(
    fits: Sequence[LeeCarterFit], histories: Sequence[MortalityHistory], target: str
) -> tuple[list[LeeCarterFit], list[int]]:
    """The second stage: each year's k again, to match its deaths, life expectancy or ages at death.

    Where b changes sign the equation has two roots or none. The root nearest the first stage's k is taken;
    with none, the k that comes closest. The years with no root are returned too.
    """
    if target == "none":
        return list(fits), []
    rates = np.vstack([history.rates for history in histories])
    exposures = _exposures(histories, None if target == "e0" else f"Refitting to {target}") * ~np.isnan(rates)
    fitted = np.vstack([fit.rates() for fit in fits])
    b = np.concatenate([fit.b[0] for fit in fits])
    floor = fits[0].floor
    observed = np.where(np.isnan(rates), fitted, rates)
    cuts = np.cumsum([len(history.age_bands) for history in histories])[:-1]

    def expectancy(values: Floats) -> Floats:
        by_history = zip(np.split(values, cuts, axis=-1), histories, strict=True)
        return np.asarray(sum(closed_expectancy(its_rates, history.age_bands) for its_rates, history in by_history))

    def gap(change: Floats) -> Floats:
        """[..., year], for a change [..., year] in k."""
        trial = floor + (fitted.T - floor) * np.exp(np.clip(change[..., None] * b, -30, 30))
        if target == "e0":
            return expectancy(np.minimum(trial, 50)) - expectancy(observed.T)
        return np.asarray(((trial - observed.T) * exposures.T * (b if target == "ages" else 1)).sum(-1))

    reach = np.geomspace(1e-4, 8, 40) / np.abs(b).max()
    change, rootless = _nearest_roots(gap, np.concatenate([-reach[::-1], [0], reach]), rates.shape[1])
    k = fits[0].k.copy()
    k[0] += change
    return [replace(fit, k=k) for fit in fits], histories[0].years[rootless].tolist()


def _nearest_roots(gap: Callable[[Floats], Floats], trials: Floats, year_count: int) -> tuple[Floats, Bools]:
    """Each year's root of `gap` nearest 0, and the years that have none. They take the point of the smallest gap.

    `trials` are the rising points between which a root is looked for.
    """
    gaps = gap(np.broadcast_to(trials[:, None], (len(trials), year_count)))
    crossing = gaps[:-1] * gaps[1:] <= 0
    rootless = ~crossing.any(0)
    nearest = np.where(crossing, np.abs(trials[:-1] + trials[1:])[:, None], np.inf).argmin(0)
    closest = np.abs(gaps).argmin(0).clip(1, len(trials) - 2)
    gap_below_root = gaps[nearest, np.arange(year_count)]
    low, high = np.where(rootless, trials[[closest - 1, closest + 1]], trials[[nearest, nearest + 1]])
    for _ in range(50):  # bisection: on the gap where it has a root, else on the slope of its size
        middle = (low + high) / 2
        here, further = gap(np.array([middle, middle + (high - low) * 1e-3]))
        onward = np.where(rootless, np.abs(further) < np.abs(here), here * gap_below_root > 0)
        low = np.where(onward, middle, low)
        high = np.where(onward, high, middle)
    return (low + high) / 2, np.asarray(rootless)

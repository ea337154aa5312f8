"""The terms on which a year's figures are regressed, for the replicates and for many cheap draws of the same inputs.

What a replicate drew is first turned into *scores*, which are independent and have the same distribution in every
year. For a random walk they are its value in that year and a few sums of its neighbours, made orthogonal. So one set
of cheap draws serves all years, and their error is smooth from year to year.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cache, cached_property
from statistics import NormalDist

import numpy as np
from numpy.typing import NDArray

from microltc.base.additive import Additive
from microltc.base.axes import Floats, Ints
from microltc.scenario.changes.draws import BITS, DIMENSIONS, Draws, shifted_sobol_digits, walk_covariance
from microltc.scenario.changes.uncertainty import Uncertainty
from microltc.schedules.inputs import Inputs

CHEAP_DRAWS = 32_768
MOST_REPLICATES = 4096  # more would not improve the fit
_REPLICATES_FOR_A_TERM = 3
_FADING_YEARS = (10, 3)  # over which past years still count toward a year's need
_CURVED_UP_TO = 3.0  # beyond this score a curve has no replicates to rest on, so it goes on straight
_KNOT = 1.1
_OLD_AGES = slice(75, 91)  # whose death rates matter most
_WALK_SCORES = 4
_MORTALITY_SCORES = 4
_MOST_DISTRIBUTIONS = DIMENSIONS - _WALK_SCORES - _MORTALITY_SCORES - 2

Singles = NDArray[np.float32]


@dataclass(frozen=True)
class LocalWalks(Additive):
    """The parts' own unit walks, weighted by their people. A total follows their mean."""

    weighted: Floats  # [replicate, year]
    weights: float
    squared_weights: float


@dataclass(frozen=True)
class Design:
    """The periods are the years, and then the run as a whole."""

    terms: Floats  # [period, replicate, term]
    cheap: Singles  # [term, draw]; any first power of two of the draws is evenly spread
    picks: Ints  # [draw]: the replicate whose residual it takes

    @cached_property
    def solver(self) -> Floats:
        """[period, replicate, term]: values by replicate times this are their least-squares coefficients."""
        return np.asarray(np.linalg.pinv(self.terms, rcond=1e-8).mT, dtype=float)

    @cached_property
    def leverage(self) -> Floats:
        """[period, replicate]."""
        return np.asarray((self.terms * self.solver).sum(-1))


@dataclass(frozen=True)
class _Scores:
    """Each array is [score, ...]. That of an input which is not drawn is empty."""

    walk: Floats  # standard normal
    mortality: Floats  # standard normal
    span: Floats  # from -1 to 1
    distributions: Floats  # with an sd of about 1

    def terms(self) -> Iterator[Floats]:
        """The weightiest come first, so that few replicates can do with fewer."""
        walk = self.walk[:1]
        mortality = self.mortality[:1]
        sides = [np.maximum(sign * span, 0) for span in self.span for sign in (1, -1)]
        yield from (*walk, *mortality, *sides, *self.distributions)
        curved = [score.clip(-_CURVED_UP_TO, _CURVED_UP_TO) for score in (*walk, *self.distributions)]
        yield from (score**2 for score in curved)
        yield from (*self.walk[1:], *self.mortality[1:2])
        others = [*mortality, *sides, *self.distributions]
        yield from (first * other for first in walk for other in others)
        for score in (*walk, *self.distributions):  # so that a cap or a floor bends one end of the fit alone
            yield from (np.maximum(sign * score - _KNOT, 0) for sign in (1, -1))
        yield from (score**3 for score in curved)
        yield from (score**2 for score in (*mortality, *sides))
        yield from self.mortality[2:]


@dataclass(frozen=True)
class DrawnScores:
    """What a job's first replicates drew, but for the parts' own walks."""

    uncertainty: Uncertainty
    inputs: Inputs
    seed: int
    replicates: int

    def design(self, local: LocalWalks | None = None) -> Design | None:
        """None where nothing is drawn that has a score."""
        if local is None:
            return self._shared_design
        national_sd = self.uncertainty.drift_sd
        local_sd = self.uncertainty.local_sd / local.weights
        drift = national_sd * self._walks + local_sd * local.weighted[: self.replicates]
        return self._design(drift / np.sqrt(national_sd**2 + local_sd**2 * local.squared_weights))

    @cached_property
    def _shared_design(self) -> Design | None:
        return self._design(self._walks if self.uncertainty.drift_sd else None)

    def _design(self, walks: Floats | None) -> Design | None:
        times = self.inputs.drift_times
        walk = np.zeros((0, 1, 1))
        if walks is not None:
            walk = _orthogonal_scores(walks, _sums_of_the_walk(len(times)), walk_covariance(times))
        scores = _Scores(walk, self._mortality, self._spans, self._distributions)
        terms = np.ones((len(times) + 1, self.replicates, len(self._cheap)))
        for number, term in zip(range(1, len(self._cheap)), scores.terms(), strict=False):
            terms[..., number] = term
        if len(self._cheap) == 1:
            return None
        return Design(terms, self._cheap, self._digits[2] * self.replicates >> BITS)

    @cached_property
    def _draws(self) -> list[Draws]:
        return Draws.of_replicates(self.seed, self.replicates)

    @cached_property
    def _walks(self) -> Floats:
        """[replicate, year]."""
        return np.array([draws.prevalence_walk(self.inputs.drift_times) for draws in self._draws])

    @cached_property
    def _mortality(self) -> Floats:
        """[score, period, replicate]: two faded sums of the log factor on the death rates of the old, and its paces."""
        risk = self.uncertainty.mortality
        if risk is None:
            return np.zeros((0, 1, 1))
        steps = self.inputs.population.steps
        drawn = np.array([np.concatenate(draws.mortality(steps)) for draws in self._draws])  # the walk, and two normals
        covariance = np.eye(steps + 2)
        covariance[:steps, :steps] = walk_covariance(np.arange(steps))
        log_factors = np.log([risk.path(unit[:steps], unit[steps:]) for unit in np.eye(steps + 2)])
        of_the_old = log_factors[..., _OLD_AGES].mean(axis=(2, 3)).T  # [step, what is drawn]
        sums = np.zeros((steps + 2, _MORTALITY_SCORES, steps + 2))
        for score, years in enumerate(_FADING_YEARS):
            by_year = _faded(steps + 1, years)[:, :steps]  # a year's flows come from its own step
            sums[:-1, score] = (by_year if score else np.tril(by_year, -1)) @ of_the_old
            sums[-1, score] = sums[: steps // (score + 1) + 1, score].mean(0)
        sums[:, 2:, steps:] = np.eye(2)
        return _orthogonal_scores(drawn, sums, covariance)

    @cached_property
    def _spans(self) -> Floats:
        """[score, replicate]."""
        positions = [[draws.span_position() for draws in self._draws]] if self.uncertainty.span else []
        return np.array(positions).reshape(-1, self.replicates)

    @cached_property
    def _scorers(self) -> list["_Scorer"]:
        return [_Scorer.of(*drawn) for drawn in self.uncertainty.distributions(self.inputs)[:_MOST_DISTRIBUTIONS]]

    @cached_property
    def _distributions(self) -> Floats:
        """[score, replicate]."""
        scores = np.empty((len(self._scorers), self.replicates))
        for position, scorer in enumerate(self._scorers):
            for replicate, draws in enumerate(self._draws):
                scores[position, replicate] = scorer.of_first_allowed(self.uncertainty.quantiles(draws, position))
        return scores

    @cached_property
    def _digits(self) -> Ints:
        """[dimension, draw]. The first two dimensions are the most even, and serve the weightiest scores."""
        dimensions = 4 + len(self._scorers) + _WALK_SCORES + _MORTALITY_SCORES - 2
        return shifted_sobol_digits(self.seed, CHEAP_DRAWS, dimensions).T

    @cached_property
    def _cheap(self) -> Singles:
        uncertainty = self.uncertainty
        dimensions = iter([*self._digits[:2], *self._digits[3:]])
        walk = [next(dimensions)] if "prevalence" in uncertainty.sources else []
        mortality = [next(dimensions)] if uncertainty.mortality else []
        span = [2 * _uniforms(next(dimensions)) - 1] if uncertainty.span else []
        distributions = [scorer.of_uniforms(_uniforms(next(dimensions))) for scorer in self._scorers]
        for digits, scores in ((walk, _WALK_SCORES), (mortality, _MORTALITY_SCORES)):
            if digits:
                digits += [next(dimensions) for _ in range(scores - 1)]
        cheap = _Scores(_normals(walk), _normals(mortality), np.array(span), np.array(distributions))
        terms = [np.ones(CHEAP_DRAWS), *cheap.terms()]
        return np.array(terms[: self.replicates // _REPLICATES_FOR_A_TERM], dtype=np.float32)


@dataclass(frozen=True)
class _Scorer:
    """From a distribution's quantile to a score, over the quantiles that the model allows."""

    quantiles: Floats
    scores: Floats

    @classmethod
    def of(cls, value_at: Callable[[float], float], lowest: float, highest: float) -> "_Scorer":
        dense_in_the_tails = (1 - np.cos(np.linspace(0, np.pi, 513))) / 2
        quantiles = lowest + (highest - lowest) * dense_in_the_tails
        values = np.array([value_at(p) for p in quantiles.tolist()])
        lower, middle, upper = np.interp([0.16, 0.5, 0.84], dense_in_the_tails, values)
        return cls(quantiles, (values - middle) / ((upper - lower) / 2 or 1))

    def of_uniforms(self, uniforms: Floats) -> Floats:
        lowest, highest = self.quantiles[[0, -1]]
        return np.asarray(np.interp(lowest + (highest - lowest) * uniforms, self.quantiles, self.scores))

    def of_first_allowed(self, quantiles: Iterator[float]) -> float:
        p = next((p for p in quantiles if self.quantiles[0] <= p <= self.quantiles[-1]), 0.5)
        return float(np.interp(p, self.quantiles, self.scores))


def _faded(years: int, fading: float) -> Floats:
    """[year, earlier year]: weights that fall with the time since."""
    since = np.subtract.outer(np.arange(years), np.arange(years))
    return np.tril(np.exp(-np.abs(since) / fading))


def _sums_of_the_walk(years: int) -> Floats:
    """[period, score, year]: a year's own value, the next and the last year's, and a faded sum.

    For the run as a whole they are the walk's mean, and its slope and curves over the years.
    """
    by_year = np.stack(
        [np.eye(years), np.eye(years, k=1), np.eye(years, k=-1), _faded(years, _FADING_YEARS[1])], axis=1
    )
    over_the_run = np.linspace(-1, 1, years) ** np.arange(_WALK_SCORES)[:, None]
    return np.concatenate([by_year, over_the_run[None]])


def _orthogonal_scores(drawn: Floats, sums: Floats, covariance: Floats) -> Floats:
    """[score, period, replicate], from the `sums` [period, score, k] of `drawn` [replicate, k].

    This is Gram and Schmidt's method. A sum that adds nothing to those before it gives the score 0, and gets no weight.
    """
    sums = sums.copy()

    def covariances(first: Floats, second: Floats) -> Floats:
        return np.asarray((first @ covariance * second).sum(-1, keepdims=True))

    for score in range(sums.shape[1]):
        remainder = sums[:, score]
        least = 1e-10 * covariances(remainder, remainder)
        for earlier in range(score):
            remainder -= covariances(remainder, sums[:, earlier]) * sums[:, earlier]
        variance = covariances(remainder, remainder)
        remainder *= np.where(variance > least, np.maximum(variance, 1e-300) ** -0.5, 0)
    return np.asarray(sums.swapaxes(0, 1) @ drawn.T)


def _uniforms(digits: Ints) -> Floats:
    return np.asarray((digits + 0.5) / 2**BITS)


def _normals(digits: list[Ints]) -> Floats:
    return np.asarray(_normal_table()[np.array(digits, dtype=np.int64) * CHEAP_DRAWS >> BITS])


@cache
def _normal_table() -> Floats:
    inverse = NormalDist().inv_cdf
    lower_half = np.array([inverse((rank + 0.5) / CHEAP_DRAWS) for rank in range(CHEAP_DRAWS // 2)])
    return np.concatenate([lower_half, -lower_half[::-1]])

"""Uncertain inputs, which are drawn once for each replicate. Each source of doubt gives a Change."""

from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field
from functools import partial
from statistics import NormalDist
from typing import TypeVar

import numpy as np
from pydantic import ValidationError

from microltc.base.axes import Floats
from microltc.base.errors import InputError
from microltc.base.searching import as_far_as
from microltc.disability.files import FITTED
from microltc.disability.model import Model
from microltc.disability.trends import Trend
from microltc.engines.streams import Stream
from microltc.mortality.risk import MortalityRisk
from microltc.scenario.changes.draws import (
    Draws,
    local_walk,
)
from microltc.scenario.changes.parameters import with_parameters
from microltc.scenario.schema.distributions import Distribution
from microltc.schedules.alignment import alignment_factors, at_the_surveys_level
from microltc.schedules.changes import Change, changed
from microltc.schedules.inputs import Inputs

ECONOMY = "economy"  # the source that drawn indices make up
Drawn = TypeVar("Drawn")
_FURTHEST = 1e-6  # of the quantiles that matter to a band


@dataclass(frozen=True)
class DrawnTrendKey:
    """A distribution on one key of the trend."""

    key: str
    distribution: Distribution

    def at(self, trend: Trend, p: float) -> Trend:
        """The trend with this key at its quantile `p`."""
        value = self.distribution.quantile(p, getattr(trend, self.key))
        return Trend(**trend.model_dump() | {self.key: value})


@dataclass(frozen=True)
class DrawnParameter:
    """A distribution on the `parameters`, by sex and key, that one `name` stands for."""

    name: str
    parameters: list[tuple[int, str]]
    distribution: Distribution

    def at(self, model: Model, p: float) -> Model:
        """Both sexes, and every grade of a list, take the same quantile `p` around their own value."""
        values = {(sex, key): self.distribution.quantile(p, model.numbers(sex)[key]) for sex, key in self.parameters}
        return with_parameters(model, values)


@dataclass(frozen=True)
class DrawnPace:
    """A distribution on an index's mean yearly rise, whose own value is `central`."""

    index: str
    central: float
    distribution: Distribution

    def at(self, p: float) -> float:
        """The factor on one plus each year's rise, under which the mean rise is at its quantile `p`."""
        return (1 + self.distribution.quantile(p, self.central)) / (1 + self.central)


@dataclass(frozen=True, kw_only=True)
class Uncertainty:
    """What is drawn. The default draws nothing."""

    mortality: MortalityRisk | None = None
    span: tuple[Trend, Trend] | None = None
    trend: list[DrawnTrendKey] = field(default_factory=list)
    fitted: bool = False
    parameters: list[DrawnParameter] = field(default_factory=list)
    fitted_trend: bool = False  # the refit that is drawn brings its own trend, since one survey error moves both
    resamples_survey: bool = False
    drift_sd: float = 0.0  # of the walk that all parts share
    local_sd: float = 0.0  # of each part's own
    paces: list[DrawnPace] = field(default_factory=list)

    @property
    def sources(self) -> list[str]:
        """Those that act on lives, and then any that acts on money alone."""
        return [*self.sources_for_lives, ECONOMY] if self.paces else self.sources_for_lives

    @property
    def sources_for_lives(self) -> list[str]:
        drawn = {
            "mortality": self.mortality,
            "trend": self.span or self.trend or self.fitted_trend,
            "parameters": self.fitted or self.parameters or self.resamples_survey,
            "prevalence": self.drift_sd or self.local_sd,
        }
        return [source for source, is_drawn in drawn.items() if is_drawn]

    def distributions(self, inputs: Inputs) -> list[tuple[Callable[[float], float], float, float]]:
        """For each in turn: its values by quantile, and the lowest and highest quantile that the model allows.

        A normal or lognormal one gives standard normal scores in place of its values.
        """
        trend = inputs.assumptions.trend
        described: list[tuple[Callable[[float], float], float, float]] = []
        for key in self.trend:
            value_at = partial(_value, key.distribution, getattr(trend, key.key))
            described.append((value_at, *_allowed_quantiles(partial(key.at, trend))))
        for parameter in self.parameters:
            sex, name = parameter.parameters[0]
            value_at = partial(_value, parameter.distribution, inputs.model.numbers(sex)[name])
            described.append((value_at, *_allowed_quantiles(partial(parameter.at, inputs.model))))
        described += [(partial(_value, pace.distribution, pace.central), 0.0, 1.0) for pace in self.paces]
        return described

    def quantiles(self, draws: Draws, position: int) -> Iterator[float]:
        """Those that a replicate tries in turn, for the one of `distributions` at this position."""
        if position < len(self.trend):
            return draws.quantiles(position, Stream.TREND, self.trend[position].key)
        names = [parameter.name for parameter in self.parameters] + [f"indices.{pace.index}" for pace in self.paces]
        return draws.quantiles(position, Stream.PARAMETERS, names[position - len(self.trend)])

    def change_in_prices(self, seed: int, replicate: int) -> Change:
        """One replicate's paces of the indices. They are the same for every part, and change no life."""
        if not self.paces:
            return Change()
        draws = Draws(seed, replicate)
        positions = enumerate(self.paces, start=len(self.trend) + len(self.parameters))
        return Change(paces={pace.index: pace.at(next(self.quantiles(draws, place))) for place, pace in positions})

    def draw(self, inputs: Inputs, seed: int, replicate: int) -> Inputs:
        """One replicate's inputs. They depend on the seed and the replicate's number alone."""
        return changed(inputs, *self.changes(inputs, seed, replicate))

    def changes(self, inputs: Inputs, seed: int, replicate: int) -> list[Change]:
        """One for each of `sources_for_lives`, in their order."""
        if not self.sources_for_lives:
            return []
        draws = Draws(seed, replicate)
        model = inputs.model
        if self.fitted:
            model = model.refitted(draws.generator(Stream.PARAMETERS)).with_ratios_of(model)
        changes = []
        if self.mortality:
            changes.append(Change(mortality_path=self.mortality.path(*draws.mortality(inputs.population.steps))))
        if "trend" in self.sources:
            central = model.trends[FITTED] if self.fitted_trend else inputs.assumptions.trend
            changes.append(Change(trend=self._drawn_trend(central, draws)))
        if "parameters" in self.sources:
            changes.append(self._drawn_parameters(inputs, model, draws))
        if "prevalence" in self.sources:
            changes.append(Change(drift=self._drift(inputs, draws)))
        return changes

    def _drift(self, inputs: Inputs, draws: Draws) -> Floats:
        """[year]. The shared walk has the median 1 as a factor, and a part's own walk has the mean 1."""
        times = inputs.drift_times
        drift = self.drift_sd * draws.prevalence_walk(times)
        if self.local_sd:
            walk = local_walk(draws.seed, draws.replicate, inputs.area, times)
            drift += self.local_sd * walk - self.local_sd**2 * np.abs(times) / 2
        return drift

    def _drawn_trend(self, trend: Trend, draws: Draws) -> Trend:
        if self.span:
            position = draws.span_position()
            trend = trend.toward(self.span[position > 0], abs(position))
        for number, drawn in enumerate(self.trend):
            trend = _first_valid(partial(drawn.at, trend), self.quantiles(draws, number))
        return trend

    def _drawn_parameters(self, inputs: Inputs, model: Model, draws: Draws) -> Change:
        """One resampled survey gives the refit `model`, the starting prevalence and the target of alignment."""
        shares = alignment = None
        if self.resamples_survey:
            seed = model.resample_seed
            if seed is None:
                seed = int(draws.generator(Stream.SURVEY).integers(2**63))
            shares = inputs.survey.resampled(seed)
            if inputs.assumptions.anchor and inputs.survey.area is None:
                shares = at_the_surveys_level(shares, inputs)  # since the total is known, and only its pattern is not
            if inputs.assumptions.alignment is not None:
                alignment = alignment_factors(model, inputs.population, shares)
        for number, drawn in enumerate(self.parameters, start=len(self.trend)):
            model = _first_valid(partial(drawn.at, model), self.quantiles(draws, number))
        if inputs.starts_stationary:
            shares = inputs.stationary_prevalence(model, inputs.assumptions.trend)
        return Change(model=model, starting_prevalence=shares, alignment=alignment)


def _value(distribution: Distribution, central: float, p: float) -> float:
    p = min(max(p, _FURTHEST), 1 - _FURTHEST)
    return distribution.quantile(p, central) if distribution.bounded else NormalDist().inv_cdf(p)


def _allowed_quantiles(at: Callable[[float], object]) -> tuple[float, float]:
    def is_allowed(p: float) -> bool:
        try:
            at(p)
        except ValidationError:
            return False
        return True

    lowest = as_far_as(is_allowed, 0.5, _FURTHEST)
    highest = as_far_as(is_allowed, 0.5, 1 - _FURTHEST)
    return 0.0 if lowest == _FURTHEST else lowest, 1.0 if highest == 1 - _FURTHEST else highest


def _first_valid(at: Callable[[float], Drawn], quantiles: Iterable[float]) -> Drawn:
    """The value at the first quantile that the model allows."""
    for p in quantiles:
        try:
            return at(p)
        except ValidationError:
            continue
    raise InputError("uncertainty: a distribution gives almost no value that the model allows. Narrow it.")

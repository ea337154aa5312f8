"""Uncertain inputs, drawn once for each replicate."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import TypeVar

from pydantic import ValidationError

from microltc.base.axes import SEXES
from microltc.base.errors import InputError, suggest
from microltc.disability.files import FITTED
from microltc.disability.model import Model
from microltc.disability.trends import Trend
from microltc.engines.streams import Stream
from microltc.mortality.risk import MortalityRisk
from microltc.scenario.aligning import alignment_factors, require_alignable
from microltc.scenario.changes.draws import (
    DISTRIBUTIONS,
    MORTALITY_NORMALS,
    MORTALITY_WALK,
    PREVALENCE_WALK,
    TREND_SPAN,
    Draws,
)
from microltc.scenario.changes.mortality_risk import resolve_mortality_risk
from microltc.scenario.health.transition_model import resolve_trend
from microltc.scenario.inputs import Assumptions, Inputs, model_stationary_prevalence
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.schema.distributions import Distribution
from microltc.scenario.schema.uncertainty import DRIFT_SD

Drawn = TypeVar("Drawn")


@dataclass(frozen=True)
class Uncertainty:
    """What is drawn. The default draws nothing."""

    mortality: MortalityRisk | None = None
    span: tuple[Trend, Trend] | None = None
    trend: dict[str, Distribution] = field(default_factory=dict)
    fitted: bool = False
    parameters: dict[tuple[str, str], Distribution] = field(default_factory=dict)  # by sex or "parameters", and name
    fitted_trend: bool = False  # the refit that is drawn brings its own trend, since one survey error moves both
    resamples_survey: bool = False
    drift_sd: float = 0.0

    @property
    def sources(self) -> list[str]:
        drawn = {
            "mortality": self.mortality,
            "trend": self.span or self.trend or self.fitted_trend,
            "parameters": self.fitted or self.parameters or self.resamples_survey,
            "prevalence": self.drift_sd,
        }
        return [source for source, on in drawn.items() if on]

    @property
    def dimensions(self) -> tuple[int, ...]:
        """Those of the Sobol sequence that the inputs take."""
        return (
            *(PREVALENCE_WALK if self.drift_sd else ()),
            *((*MORTALITY_NORMALS, *MORTALITY_WALK) if self.mortality else ()),
            *([TREND_SPAN] if self.span else ()),
            *DISTRIBUTIONS[: len(self.trend) + len(self.parameters)],
        )

    def draw(self, inputs: Inputs, seed: int, replicate: int) -> Assumptions:
        """One replicate's inputs. They depend on the seed and the replicate's number alone."""
        return self.stages(inputs, seed, replicate)[-1]

    def stages(self, inputs: Inputs, seed: int, replicate: int) -> list[Assumptions]:
        """The central inputs, and then with each of `sources` drawn in addition. The last is the replicate's."""
        stages, population = [inputs.central], inputs.population
        if not self.sources:
            return stages
        draws = Draws(seed, replicate, rotated=bool(self.mortality and self.drift_sd))
        model = inputs.model.refitted(draws.generator(Stream.PARAMETERS)) if self.fitted else inputs.model
        if self.mortality:
            walk = draws.walk(MORTALITY_WALK, Stream.MORTALITY, 0, population.steps)
            stages.append(replace(stages[-1], mortality=self.mortality.path(walk, draws.normals(MORTALITY_NORMALS))))
        if "trend" in self.sources:
            central = model.trends[FITTED] if self.fitted_trend else inputs.central.trend
            stages.append(replace(stages[-1], trend=self._drawn_trend(central, draws)))
        if "parameters" in self.sources:
            stages.append(self._with_parameters(inputs, stages[-1], model, draws))
        if self.drift_sd:
            since_survey = population.start - inputs.survey.year
            walk = draws.walk(PREVALENCE_WALK, Stream.PREVALENCE, since_survey, population.steps + 1)
            stages.append(replace(stages[-1], drift=self.drift_sd * walk))
        return stages

    def _drawn_trend(self, trend: Trend, draws: Draws) -> Trend:
        if self.span:
            position = 2 * float(draws.uniforms[TREND_SPAN]) - 1
            trend = trend.toward(self.span[position > 0], abs(position))
        for i, (key, distribution) in enumerate(self.trend.items()):
            trend = _first_valid(partial(_trend_at, trend, key, distribution), draws.quantiles(i, Stream.TREND, key))
        return trend

    def _with_parameters(self, inputs: Inputs, assumptions: Assumptions, model: Model, draws: Draws) -> Assumptions:
        """One resampled survey gives the refit `model`, the starting prevalence and the target of alignment."""
        shares, alignment = None, assumptions.alignment
        if self.resamples_survey:
            seed = model.resample_seed
            shares = inputs.survey.resampled(
                int(draws.generator(Stream.SURVEY).integers(2**63)) if seed is None else seed
            )
            alignment = None if alignment is None else alignment_factors(model, inputs.population, shares)
        for i, ((whose, name), distribution) in enumerate(self.parameters.items(), start=len(self.trend)):
            quantiles = draws.quantiles(i, Stream.PARAMETERS, f"{whose}.{name}")
            model = _first_valid(partial(_model_at, model, whose, name, distribution), quantiles)
        shares = model_stationary_prevalence(inputs, model) if inputs.stationary else shares
        return replace(assumptions, model=model, starting_prevalence=shares, alignment=alignment)


def _first_valid(at: Callable[[float], Drawn], quantiles: Iterable[float]) -> Drawn:
    """The value at the first quantile that the model allows."""
    for p in quantiles:
        try:
            return at(p)
        except ValidationError:
            continue
    raise InputError("uncertainty: a distribution gives almost no value that the model allows. Narrow it.")


def _trend_at(trend: Trend, key: str, distribution: Distribution, p: float) -> Trend:
    return Trend(**trend.model_dump() | {key: distribution.quantile(p, getattr(trend, key))})


def _model_at(model: Model, whose: str, name: str, distribution: Distribution, p: float) -> Model:
    """Both sexes, and every grade of a list, take the same quantile around their own value."""
    for sex in [SEXES.index(whose)] if whose in SEXES else (0, 1):
        own = {key: value for key, value in model.numbers(sex).items() if name in (key, _list_name(key))}
        model = model.with_numbers(sex, {key: distribution.quantile(p, value) for key, value in own.items()})
    return model


def _numbers_at(model: Model, whose: str, name: str, distribution: Distribution, p: float) -> list[dict[str, float]]:
    drawn = _model_at(model, whose, name, distribution, p)
    return [drawn.numbers(sex) for sex in (0, 1)]


def _list_name(key: str) -> str:
    stem, _, last = key.rpartition("_")
    return stem if last.isdigit() and "->" not in key else key


def resolve_uncertainty(loaded: LoadedScenario, inputs: Inputs) -> Uncertainty:
    section, model = loaded.scenario.uncertainty, inputs.model
    span = None
    if section.trend_span:
        with loaded.about("uncertainty.trend_span"):
            span = resolve_trend(model, section.trend_span[0]), resolve_trend(model, section.trend_span[1])
        loaded.notes.append(
            f"The range of the trend is an assumption: half of the replicates lie evenly between the central trend "
            f"and scenario {section.trend_span[0]}, and half between it and scenario {section.trend_span[1]}."
        )
    for key, distribution in section.trend.items():
        with loaded.about(f"uncertainty.trend.{key}"):
            if key not in model.follows:
                raise InputError(f"this model has no such trend. {suggest(key, sorted(model.follows))}")
            _try(loaded, key, distribution, partial(_trend_at, inputs.central.trend, key, distribution))
    parameters = {}
    for whose in ("parameters", *SEXES):
        sexes = [SEXES.index(whose)] if whose in SEXES else (0, 1)
        names = sorted({name for sex in sexes for key in model.numbers(sex) for name in (key, _list_name(key))})
        for name, distribution in getattr(section, whose).items():
            with loaded.about(f"uncertainty.{whose}.{name}"):
                if name not in names:
                    raise InputError(f"this model has no such parameter. {suggest(name, names)}")
                _try(loaded, name, distribution, partial(_numbers_at, model, whose, name, distribution))
            parameters[whose, name] = distribution
    mortality = resolve_mortality_risk(loaded, inputs)
    fitted = section.fitted and model.is_estimated
    drift_sd = DRIFT_SD if section.prevalence is True else float(section.prevalence)
    if drift_sd:
        with loaded.about("uncertainty.prevalence"):
            require_alignable(model)
    resamples = section.fitted and inputs.survey.has_sizes and bool(drift_sd or loaded.scenario.disability.align)
    if fitted and not resamples and not inputs.stationary and inputs.known is None:
        loaded.notes.append(
            "The starting states are the table's, so the first years' band leaves out the survey's sampling error. "
            'With prevalence = "stationary" it covers that too, '
            "but the run starts at the model's own level, which may differ from the table's."
        )
    follows_fit = fitted and loaded.scenario.disability.trend == FITTED
    fitted_trend = follows_fit and any(refit.trends[FITTED] != inputs.central.trend for refit in model.refits)
    return Uncertainty(mortality, span, section.trend, fitted, parameters, fitted_trend, resamples, drift_sd)


def _try(loaded: LoadedScenario, name: str, distribution: Distribution, at: Callable[[float], object]) -> None:
    """A range must lie within what the model allows. An unbounded distribution is cut there, with a note."""
    drawn = []
    for p in (0.0, 1.0) if distribution.bounded else (0.5, 0.001, 0.999):
        try:
            drawn.append(at(p))
        except ValidationError as error:
            first = error.errors()[0]
            rule = first["msg"].replace("Input", name)
            if distribution.bounded or p == 0.5:
                raise InputError(f"it gives {first['input']:.4g}, but {rule}. Narrow it.") from None
            loaded.notes.append(f"Draws are cut off where they would break the rule that {rule}.")
    if distribution.distribution == "lognormal" and distribution.sd and len(drawn) == 3 and drawn[1] == drawn[2]:
        raise InputError("a lognormal distribution around 0 gives only 0. Give it a mean, or choose another family.")

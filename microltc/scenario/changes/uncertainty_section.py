"""From a scenario's `[uncertainty]` to what is drawn, checked against its model."""

from collections.abc import Callable
from contextlib import suppress
from functools import partial

from pydantic import ValidationError

from microltc.base.axes import SEXES
from microltc.base.errors import InputError, suggest
from microltc.disability.files import FITTED
from microltc.disability.model import Model
from microltc.disability.trends import Trend
from microltc.scenario.changes.full_rows import FullRows
from microltc.scenario.changes.mortality_risk import resolve_mortality_risk
from microltc.scenario.changes.parameters import PARAMETER_TABLES, named_parameters
from microltc.scenario.changes.uncertainty import DrawnPace, DrawnParameter, DrawnTrendKey, Uncertainty
from microltc.scenario.health.alignment_notes import require_alignable
from microltc.scenario.health.transition_model import resolve_trend
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.money.costs import Costs
from microltc.scenario.money.economy import LARGEST_RISE, require_index
from microltc.scenario.schema.distributions import Distribution
from microltc.scenario.schema.uncertainty import DRIFT_SD, SERVICES_DRIFT_SD, SERVICES_LOCAL_SD
from microltc.schedules.changes import Change
from microltc.schedules.inputs import Inputs


def resolve_uncertainty(loaded: LoadedScenario, inputs: Inputs, costs: Costs | None = None) -> Uncertainty:
    section = loaded.scenario.uncertainty
    disability = loaded.scenario.disability
    model = inputs.model
    span = _trend_span(loaded, model)
    trend = _trend_keys(loaded, inputs)
    parameters = _parameters(loaded, model)
    loaded.notes.extend(FullRows(inputs).notes("Under some draws", _extreme_draws(inputs, trend, parameters)))
    mortality = resolve_mortality_risk(loaded, inputs)
    drift_sd = _national_sd(loaded)
    local_sd = _local_sd(loaded)
    if drift_sd or local_sd:
        with loaded.about("uncertainty.prevalence" if drift_sd else "uncertainty.local"):
            require_alignable(model)

    fitted = section.fitted and model.is_estimated
    resamples_survey = section.fitted and inputs.survey.has_sizes and bool(drift_sd or local_sd or disability.align)
    if fitted and not resamples_survey and not inputs.starts_stationary and inputs.known is None:
        loaded.notes.append(
            "The starting states are the table's, so the first years' band leaves out the survey's sampling error. "
            'With prevalence = "stationary" it covers that too, '
            "but the run starts at the model's own level, which may differ from the table's."
        )
    follows_fit = fitted and disability.trend == FITTED
    fitted_trend = follows_fit and any(refit.trends[FITTED] != inputs.assumptions.trend for refit in model.refits)
    return Uncertainty(
        mortality=mortality,
        span=span,
        trend=trend,
        fitted=fitted,
        parameters=parameters,
        fitted_trend=fitted_trend,
        resamples_survey=resamples_survey,
        drift_sd=drift_sd,
        local_sd=local_sd,
        paces=_paces(loaded, costs),
    )


def _paces(loaded: LoadedScenario, costs: Costs | None) -> list[DrawnPace]:
    distributions = loaded.scenario.uncertainty.indices
    if costs is None:
        if distributions:
            loaded.notes.append("uncertainty.indices is not drawn here, since no cost follows an index.")
        return []
    population = loaded.scenario.population
    paces = []
    for name, distribution in distributions.items():
        with loaded.about(f"uncertainty.indices.{name}"):
            index = require_index(name, costs.economy.indices if costs.economy else {})
            central = index.mean_rise(range(population.start, population.end + 1))
            furthest = max((distribution.quantile(p, central) for p in (1e-9, 1 - 1e-9)), key=abs)
            if abs(furthest) >= LARGEST_RISE:
                raise InputError(f"it can give a rise of {furthest:.0%} a year. Write half a point as 0.005.")
            if distribution.distribution == "lognormal" and distribution.quantile(0.5, central) == 0:
                raise InputError("a lognormal distribution around 0 gives only 0. Choose another family.")
        paces.append(DrawnPace(name, central, distribution))
    return paces


def _national_sd(loaded: LoadedScenario) -> float:
    given = loaded.scenario.uncertainty.prevalence
    if given == "services":
        return SERVICES_DRIFT_SD
    return DRIFT_SD if given is True else float(given)


def _local_sd(loaded: LoadedScenario) -> float:
    section = loaded.scenario.uncertainty
    if loaded.area_names and not loaded.by_area:
        if section.local:
            loaded.notes.append("uncertainty.local is not drawn here, since the areas are taken together.")
        return 0.0
    if section.local is not None:
        return section.local
    return SERVICES_LOCAL_SD if loaded.area_names and section.prevalence == "services" else 0.0


def _extreme_draws(inputs: Inputs, trend: list[DrawnTrendKey], parameters: list[DrawnParameter]) -> list[Change]:
    """Each distribution alone, at either end of its 95% range, where the model allows that."""
    changes = []
    for p in (0.025, 0.975):
        for key in trend:
            with suppress(ValidationError):
                changes.append(Change(trend=key.at(inputs.assumptions.trend, p)))
        for parameter in parameters:
            with suppress(ValidationError):
                changes.append(Change(model=parameter.at(inputs.model, p)))
    return changes


def _trend_span(loaded: LoadedScenario, model: Model) -> tuple[Trend, Trend] | None:
    if not loaded.scenario.uncertainty.trend_span:
        return None
    first, second = loaded.scenario.uncertainty.trend_span
    with loaded.about("uncertainty.trend_span"):
        span = resolve_trend(model, first), resolve_trend(model, second)
    loaded.notes.append(
        f"The range of the trend is an assumption: half of the replicates lie evenly between the central trend "
        f"and scenario {first}, and half between it and scenario {second}."
    )
    return span


def _trend_keys(loaded: LoadedScenario, inputs: Inputs) -> list[DrawnTrendKey]:
    follows = inputs.model.follows
    keys = []
    for key, distribution in loaded.scenario.uncertainty.trend.items():
        with loaded.about(f"uncertainty.trend.{key}"):
            if key not in follows:
                raise InputError(f"this model has no such trend. {suggest(key, sorted(follows))}")
            drawn = DrawnTrendKey(key, distribution)
            _require_allowed(loaded, key, distribution, partial(drawn.at, inputs.assumptions.trend))
        keys.append(drawn)
    return keys


def _parameters(loaded: LoadedScenario, model: Model) -> list[DrawnParameter]:
    named = named_parameters(model)
    parameters = []
    for table in PARAMETER_TABLES:
        names = sorted(name.removeprefix(f"{table}.") for name in named if name.startswith(f"{table}."))
        for name, distribution in getattr(loaded.scenario.uncertainty, table).items():
            dotted = f"{table}.{name}"
            with loaded.about(f"uncertainty.{dotted}"):
                if name not in names:
                    raise InputError(f"this model has no such parameter. {suggest(name, names)}")
                drawn = DrawnParameter(dotted, named[dotted], distribution)
                _require_allowed(loaded, name, distribution, partial(_numbers_at, drawn, model))
            parameters.append(drawn)
    return parameters


def _numbers_at(drawn: DrawnParameter, model: Model, p: float) -> list[dict[str, float]]:
    at_quantile = drawn.at(model, p)
    return [at_quantile.numbers(sex) for sex in range(len(SEXES))]


def _require_allowed(
    loaded: LoadedScenario, name: str, distribution: Distribution, at: Callable[[float], object]
) -> None:
    """A range must lie within what the model allows. An unbounded distribution is cut there, with a note."""
    quantiles = (0.0, 1.0) if distribution.bounded else (0.5, 0.001, 0.999)
    values = []
    for p in quantiles:
        try:
            values.append(at(p))
        except ValidationError as error:
            first = error.errors()[0]
            rule = first["msg"].replace("Input", name)
            if distribution.bounded or p == 0.5:
                raise InputError(f"it gives {first['input']:.4g}, but {rule}. Narrow it.") from None
            loaded.notes.append(f"Draws are cut off where they would break the rule that {rule}.")
    tails_are_equal = len(values) == 3 and values[1] == values[2]
    if distribution.distribution == "lognormal" and distribution.sd and tails_are_equal:
        raise InputError("a lognormal distribution around 0 gives only 0. Give it a mean, or choose another family.")

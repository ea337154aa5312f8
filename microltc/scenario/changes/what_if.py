"""Single values in place of a scenario's own inputs: those of `[what_if]`, and each case that `verify` tries.

An input is a stress's factor by its bare name, a key of the trend as `trend.NAME`, or a parameter of the model as
`parameters.NAME`, `female.NAME` or `male.NAME`. Like draws and stresses, they act on top of any alignment, and
births and migrants are not fitted again.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from pydantic import ValidationError

from microltc.base.errors import InputError, suggest
from microltc.disability.model import Model
from microltc.disability.trends import Trend
from microltc.scenario.changes.full_rows import FullRows
from microltc.scenario.changes.parameters import PARAMETER_TABLES, named_parameters, with_parameters
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.money.costs import Costs
from microltc.scenario.schema.stresses import StressSection
from microltc.schedules.changes import Change
from microltc.schedules.inputs import Inputs
from microltc.schedules.stresses import SINGLE_FACTORS, CostStress, Stress

LIFE_FACTORS = ("onset", "recovery", "mortality", "extra_mortality", "deaths", "migration")
MONEY_FACTORS = ("unit_cost", "use")
FACTORS = (*LIFE_FACTORS, *MONEY_FACTORS)
InputValues = Mapping[str, float]  # by the input's name


def what_if_change(inputs: Inputs, values: InputValues) -> Change:
    """Each value takes the place of any that was given before, so changing twice is the same as changing once."""
    stress = stress_in_every_step(inputs, values)
    change = Change(stress=stress if stress.changes_lives else None, money=cost_stress_in_every_year(inputs, values))
    if values.keys() <= set(FACTORS):
        return change
    model = _changed_model(inputs.model, values)
    trend = _changed_trend(inputs.assumptions.trend, values)
    shares = inputs.stationary_prevalence(model, trend) if inputs.starts_stationary else None
    return replace(change, model=model, trend=trend, starting_prevalence=shares)


def stress_in_every_step(inputs: Inputs, values: InputValues) -> Stress:
    """The stress that has the factors among `values`."""
    states = len(inputs.model.states)
    return Stress(
        first=inputs.population.start,
        last=inputs.population.end - 1,
        deaths=np.full(states, values.get("deaths", 1.0)),
        moves=np.ones((states, states)),
        trend=None,
        over=1,
        on_levels=None,
        **{name: values.get(name, 1.0) for name in SINGLE_FACTORS},
    )


def cost_stress_in_every_year(inputs: Inputs, values: InputValues) -> CostStress | None:
    """The stress that has the factors on money among `values`, if there are any."""
    factors: dict[str, dict[str | None, float]] = {key: {None: values[key]} for key in MONEY_FACTORS if key in values}
    if not factors:
        return None
    return CostStress(inputs.population.start, inputs.population.end, indices={}, shifts=(), over=1, **factors)


def _changed_model(model: Model, values: InputValues) -> Model:
    names = [name for name in values if name.partition(".")[0] in PARAMETER_TABLES]
    if not names:
        return model
    parameters = named_parameters(model)
    for name in sorted(names, key=lambda name: -len(parameters[name])):  # so the narrower name prevails
        model = with_parameters(model, dict.fromkeys(parameters[name], values[name]))
    return model


def _changed_trend(trend: Trend, values: InputValues) -> Trend:
    changes = {name.removeprefix("trend."): value for name, value in values.items() if name.startswith("trend.")}
    return Trend(**trend.model_dump() | changes) if changes else trend


def own_values(name: str, inputs: Inputs, costs: Costs | None) -> list[float]:
    """The scenario's own value of an input: several, where the name covers both sexes or a list."""
    if name in MONEY_FACTORS and costs is None:
        raise InputError(f"{name} changes costs, but the scenario has none. Add a service under [costs].")
    if name in FACTORS:
        return [1.0]
    model = inputs.model
    trends = {f"trend.{key}": key for key in sorted(model.follows)}
    if name in trends:
        return [float(getattr(inputs.assumptions.trend, trends[name]))]
    parameters = named_parameters(model)
    if name in parameters:
        return [float(model.numbers(sex)[key]) for sex, key in parameters[name]]
    names = [*FACTORS, *parameters, *trends]
    meant = next((dotted for dotted in names if dotted.partition(".")[2] == name), name)
    raise InputError(f"'{name}' is no input of this scenario. {suggest(meant, names)}")


def require_allowed(name: str, value: float, inputs: Inputs, costs: Costs | None) -> None:
    """Refuse an input that the scenario lacks, and a value that its model does not allow."""
    own_values(name, inputs, costs)
    try:
        if name in FACTORS:
            StressSection.model_validate({name: value})
        _changed_model(inputs.model, {name: value})
        _changed_trend(inputs.assumptions.trend, {name: value})
    except ValidationError as error:
        rule = error.errors()[0]["msg"].replace("Input", "it")
        raise InputError(f"{value:g} will not do, since {rule}. Change it.") from None


def without_what_if(loaded: LoadedScenario) -> LoadedScenario:
    """The scenario for a command in which `[what_if]` does not act."""
    if not loaded.scenario.what_if:
        return loaded
    loaded.notes.append("[what_if] is left out here: it acts only in `run`, `project` and `transitions`.")
    return replace(loaded, scenario=loaded.scenario.model_copy(update={"what_if": {}}))


def resolve_what_if(
    loaded: LoadedScenario, inputs: Inputs, costs: Costs | None, with_costs: bool
) -> tuple[LoadedScenario, Change]:
    """The change that `[what_if]` asks for, and the scenario without any draws that would undo it."""
    scenario = loaded.scenario
    if not scenario.what_if:
        return loaded, Change()
    values = {name: value for name, value in scenario.what_if.items() if with_costs or name not in MONEY_FACTORS}
    for name, value in values.items():
        with loaded.about(f"what_if.{name}"):
            require_allowed(name, value, inputs, costs)
    phrases = "; ".join(f"{name} {'x' if name in FACTORS else '='} {value:g}" for name, value in values.items())
    loaded.notes.append(f"These figures are under [what_if], from the start year on: {phrases or 'no change'}.")
    change = what_if_change(inputs, values)
    loaded.notes.extend(FullRows(inputs).notes("Under [what_if]", [change]))
    if change.model and scenario.uncertainty.fitted and inputs.model.is_estimated:
        loaded.notes.append("The model's refits are not drawn, since they would undo the values of [what_if].")
        uncertainty = scenario.uncertainty.model_copy(update={"fitted": False})
        loaded = replace(loaded, scenario=scenario.model_copy(update={"uncertainty": uncertainty}))
    return loaded, change

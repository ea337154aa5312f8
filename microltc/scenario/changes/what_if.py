"""Single values in place of a scenario's own inputs: those of `[what_if]`, and each case that `verify` tries.

An input is a stress's factor by its bare name, a key of the trend as `trend.NAME`, or a parameter of the model as
`parameters.NAME`, `female.NAME` or `male.NAME`. Like draws and stresses, they act on top of any alignment, and
births and migrants are not fitted again.
"""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
from pydantic import ValidationError

from microltc.base.axes import SEXES
from microltc.base.errors import InputError, suggest
from microltc.disability.model import Model
from microltc.disability.trends import Trend
from microltc.scenario.building import entrants_under
from microltc.scenario.changes.stresses import Stress
from microltc.scenario.inputs import Inputs, model_stationary_prevalence
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.money.cost_stresses import CostStress
from microltc.scenario.money.costs import Costs
from microltc.scenario.schema.stresses import StressSection

LIFE_FACTORS = ("onset", "recovery", "mortality", "extra_mortality", "deaths", "migration")
MONEY_FACTORS = ("unit_cost", "use")
FACTORS = (*LIFE_FACTORS, *MONEY_FACTORS)
InputValues = Mapping[str, float]  # by the input's name


def _parameters(model: Model) -> dict[str, list[tuple[int, str]]]:
    """The sexes and parameters that each name stands for. A list's name stands for all its entries."""
    named: dict[str, list[tuple[int, str]]] = {}
    for sex, own_name in enumerate(SEXES):
        for key in model.numbers(sex):
            stem, _, last = key.rpartition("_")
            for name in (key, stem) if last.isdigit() and "->" not in key else (key,):
                for whose in ("parameters", own_name):
                    named.setdefault(f"{whose}.{name}", []).append((sex, key))
    return named


def own_values(name: str, inputs: Inputs, costs: Costs | None) -> list[float]:
    """The scenario's own value of an input: several, where the name covers both sexes or a list."""
    if name in MONEY_FACTORS and costs is None:
        raise InputError(f"{name} changes costs, but the scenario has none. Add a service under [costs].")
    if name in FACTORS:
        return [1.0]
    model = inputs.model
    trends, parameters = {f"trend.{key}": key for key in sorted(model.follows)}, _parameters(model)
    if name in trends:
        return [float(getattr(inputs.central.trend, trends[name]))]
    if name in parameters:
        return [float(model.numbers(sex)[key]) for sex, key in parameters[name]]
    names = [*FACTORS, *parameters, *trends]
    meant = [each for each in names if each.partition(".")[2] == name]
    raise InputError(f"'{name}' is no input of this scenario. {suggest(meant[0] if meant else name, names)}")


def require_allowed(name: str, value: float, inputs: Inputs, costs: Costs | None) -> None:
    """Refuse an input that the scenario lacks, and a value that its model does not allow."""
    own_values(name, inputs, costs)
    try:
        if name in FACTORS:
            StressSection.model_validate({name: value})
        _changed_model(inputs.model, {name: value})
        _changed_trend(inputs.central.trend, {name: value})
    except ValidationError as error:
        rule = error.errors()[0]["msg"].replace("Input", "it")
        raise InputError(f"{value:g} will not do, since {rule}. Change it.") from None


def _changed_model(model: Model, values: InputValues) -> Model:
    names = [name for name in values if name.partition(".")[0] in ("parameters", *SEXES)]
    parameters = _parameters(model) if names else {}
    for name in sorted(names, key=lambda name: -len(parameters[name])):  # so the narrower name prevails
        for sex in {sex for sex, _ in parameters[name]}:
            model = model.with_numbers(sex, {key: values[name] for own, key in parameters[name] if own == sex})
    return model


def _changed_trend(trend: Trend, values: InputValues) -> Trend:
    changes = {name.removeprefix("trend."): value for name, value in values.items() if name.startswith("trend.")}
    return Trend(**trend.model_dump() | changes) if changes else trend


def whole_run_stress(inputs: Inputs, values: InputValues) -> Stress:
    """The stress that has the factors among `values` in every step."""
    factors, states = dict.fromkeys(LIFE_FACTORS, 1.0) | dict(values), len(inputs.model.states)
    return Stress(
        inputs.population.start,
        inputs.population.end - 1,
        mortality=factors["mortality"],
        onset=factors["onset"],
        recovery=factors["recovery"],
        extra_mortality=factors["extra_mortality"],
        migration=factors["migration"],
        deaths=np.full(states, factors["deaths"]),
        moves=np.ones((states, states)),
        trend=None,
    )


def under_stress(inputs: Inputs, stress: Stress | None) -> Inputs:
    """The inputs whose every Schedule has this stress."""
    return replace(inputs, central=replace(inputs.central, stress=stress), entrants=entrants_under(inputs, stress))


def changed_inputs(inputs: Inputs, values: InputValues) -> Inputs:
    """Each value takes the place of any that was given before, so changing twice is the same as changing once."""
    if values.keys() - set(FACTORS):
        model, trend = _changed_model(inputs.model, values), _changed_trend(inputs.central.trend, values)
        inputs = replace(inputs, central=replace(inputs.central, model=model, trend=trend))
        if inputs.stationary:
            shares = model_stationary_prevalence(inputs, model)
            inputs = replace(inputs, central=replace(inputs.central, starting_prevalence=shares))
    stress = whole_run_stress(inputs, values)
    return under_stress(inputs, stress) if stress.changes_lives else inputs


def changed_costs(costs: Costs | None, inputs: Inputs, values: InputValues) -> Costs | None:
    start, end = inputs.population.start, inputs.population.end
    unit_cost, use = (dict[str | None, float]({None: values[name]} if name in values else {}) for name in MONEY_FACTORS)
    return costs and CostStress(start, end, unit_cost, use).applied_to(costs, start)


def apply_what_if(
    loaded: LoadedScenario, inputs: Inputs, costs: Costs | None, applies: bool, with_costs: bool
) -> tuple[LoadedScenario, Inputs, Costs | None]:
    """The scenario under its `[what_if]`; or, for a command in which that has no part, without the section."""
    scenario, values = loaded.scenario, loaded.scenario.what_if
    if not values:
        return loaded, inputs, costs
    if not applies:
        loaded.notes.append("[what_if] is left out here: it acts only in `run`, `project` and `transitions`.")
        return replace(loaded, scenario=scenario.model_copy(update={"what_if": {}})), inputs, costs
    if not with_costs:
        values = {name: value for name, value in values.items() if name not in MONEY_FACTORS}
    for name, value in values.items():
        with loaded.about(f"what_if.{name}"):
            require_allowed(name, value, inputs, costs)
    changes = (f"{name} {'x' if name in FACTORS else '='} {value:g}" for name, value in values.items())
    loaded.notes.append(
        f"These figures are under [what_if], from the start year on: {'; '.join(changes) or 'no change'}."
    )
    if values.keys() - set(FACTORS) and scenario.uncertainty.fitted and inputs.model.is_estimated:
        loaded.notes.append("The model's refits are not drawn, since they would undo the values of [what_if].")
        uncertainty = scenario.uncertainty.model_copy(update={"fitted": False})
        loaded = replace(loaded, scenario=scenario.model_copy(update={"uncertainty": uncertainty}))
    return loaded, changed_inputs(inputs, values), changed_costs(costs, inputs, values)

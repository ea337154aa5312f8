"""A model that was fitted to visits, in a scenario: where its covariates are held, and how far the panel reached."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

from microltc.base.axes import OLDEST
from microltc.base.errors import WARNING, InputError, suggest
from microltc.base.text import plain
from microltc.disability.fitted import FittedRateModel
from microltc.disability.log_linear import AGE, SEX, Covariate
from microltc.disability.model import Model
from microltc.scenario.loading import LoadedScenario

HELD_FOR_EVERYONE = "Everyone is taken to have"  # how the note on held covariates begins
HELD_FOR_A_PERSON = f"{WARNING}these figures are for"  # and that on attributes of which no level was chosen


def with_held_covariates(loaded: LoadedScenario, model: Model, given: Mapping[str, str | float]) -> Model:
    """The model with its covariates at the scenario's values. The notes say what those are."""
    if not isinstance(model, FittedRateModel):
        if given:
            raise loaded.document.error(
                "disability.covariates", "only a model fitted to visits has any. Remove the key."
            )
        return model
    others = {name: covariate for name, covariate in model.fitted.covariates.items() if name not in (AGE, SEX)}
    others = {name: covariate for name, covariate in others.items() if covariate.held is not None}
    for name, value in given.items():
        with loaded.about(f"disability.covariates.{name}"):
            if name not in others:
                raise InputError(f"the model has no such covariate to hold. {suggest(name, others)}")
            others[name] = others[name].model_copy(update={"held": held_value(others[name], value)})
    by_level = covariates_among_attributes(loaded, model)
    for name in by_level:
        levels = loaded.attributes[name].levels
        with loaded.about(f"attributes.{name}"):
            values = {level: held_value(others[name], _as_number(level)) for level in levels}
        if name in loaded.levels:
            others[name] = others[name].model_copy(update={"held": values[loaded.levels[name]]})
    model = replace(model, fitted=replace(model.fitted, covariates=model.fitted.covariates | others))
    for_everyone = [name for name in others if name not in by_level]
    if for_everyone:
        held = held_as_text(model, for_everyone)
        loaded.notes.append(f"{HELD_FOR_EVERYONE} {held}. The key disability.covariates gives other values.")
    for name in given:
        if name in loaded.attributes:
            loaded.notes.append(f"Since {name} is held, the levels of that attribute all have the same fitted rates.")
    loaded.notes.extend(notes_on_reach(model))
    return model


def held_as_text(model: Model, names: Sequence[str]) -> str:
    """Return the values at which a fitted model holds these covariates, as in `smoker = no, bmi = 26.1`."""
    assert isinstance(model, FittedRateModel)
    return ", ".join(f"{name} = {_as_text(model.fitted.covariates[name].held)}" for name in names)


def covariates_among_attributes(loaded: LoadedScenario, model: Model) -> list[str]:
    """The attributes whose levels are the values of a fitted model's covariate of the same name, unless it is held."""
    covariates = model.fitted.covariates if isinstance(model, FittedRateModel) else {}
    held = loaded.scenario.disability.covariates
    return [name for name in loaded.attributes if name in covariates and name not in held]


def _as_number(level: str) -> str | float:
    try:
        return float(level)
    except ValueError:
        return level


def _as_text(value: str | float | None) -> str:
    return f"{value:g}" if isinstance(value, float) else str(value)


def held_value(covariate: Covariate, value: str | float) -> str | float:
    if not covariate.levels:
        if isinstance(value, str):
            raise InputError(f"'{value}' will not do. This covariate is a number.")
        return value
    levels = {plain(level): level for level in covariate.levels}
    if plain(_as_text(value)) not in levels:
        raise InputError(f"'{_as_text(value)}' is not one of its levels. {suggest(value, covariate.levels)}")
    return levels[plain(_as_text(value))]


def notes_on_reach(model: FittedRateModel) -> list[str]:
    """Where the rates are used for people of whom the panel says nothing."""
    notes = []
    if AGE not in model.fitted.covariates:
        notes.append("The fitted rates are the same at every age, so they suit only people like those of the panel.")
    elif model.seen_ages and model.seen_ages[1] < OLDEST:
        notes.append(f"Above age {model.seen_ages[1]}, the panel's oldest, the fitted rates are extrapolated.")
    if len(model.seen_sexes) == 1:
        notes.append(f"Everyone in the panel was {model.seen_sexes[0]}. The other sex is given the same rates.")
    return notes

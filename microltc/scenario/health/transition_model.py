"""A scenario's transition model and its trend."""

import re
from collections.abc import Sequence
from dataclasses import replace

from microltc.base.axes import OLDEST, ROWS, SEXES, describe_runs
from microltc.base.errors import InputError, listed, suggest
from microltc.base.state_space import MAX_MOVES
from microltc.base.text import plain
from microltc.disability.files import BUNDLED, DATA, check_state_names, read_model
from microltc.disability.model import Model
from microltc.disability.named_moves import NamedMoveModel
from microltc.disability.rates import RateModel
from microltc.disability.tabular import order_states, table_model
from microltc.disability.trends import Trend
from microltc.scenario.health.covariates import with_held_covariates
from microltc.scenario.loading import LoadedScenario
from microltc.scenario.people.attributes import TRANSITIONS, declare_attributes
from microltc.scenario.people.demography import Demography
from microltc.tables.kinds.transitions.durations import IN_MONTHS
from microltc.tables.kinds.transitions.rates import with_one_move
from microltc.tables.kinds.transitions.reader import living_states, read_given_transitions
from microltc.tables.words import is_able

_NO_CONVERSION = "conversion is not used: it applies to a table of rates under transitions."
_CONVERSIONS = {
    "exact": 'read as yearly rates in continuous time (conversion = "exact"): a year\'s probabilities are exp(Q), so a '
    "life can move more than once in a year. Flows compare its states at two counts.",
    "one_move": 'read as yearly rates, with one move a year at most (conversion = "one_move"): the chance of leaving a '
    "state is 1 - exp(-their sum). Nobody falls ill and dies in the same year, which overstates the need for care.",
}


def is_bundled(name: object, others: Sequence[str] = ()) -> bool:
    """A plain word must be a bundled name; anything else is a path."""
    if isinstance(name, str) and name not in (*BUNDLED, *others) and not re.search(r"[./\\]", name):
        raise InputError(f"'{name}' is neither bundled nor a file's name. {suggest(name, [*BUNDLED, *others])}")
    return name in BUNDLED


def resolve_model(loaded: LoadedScenario) -> Model:
    section = loaded.scenario.disability
    if (section.model is None) == (section.transitions is None):
        raise loaded.document.error(
            "disability", f"give either a model ({', '.join(BUNDLED)} or a file) or transitions, and not both."
        )
    declare_attributes(loaded)
    model, care = _model_from_file(loaded) if section.transitions is None else _model_from_table(loaded)
    with loaded.about("disability.care"):
        check_state_names(model.states, care)
    model = with_held_covariates(loaded, model, section.covariates)
    ordered = tuple(state for state in model.states if state in care)
    return replace(model, care=ordered, refits=tuple(replace(refit, care=ordered) for refit in model.refits))


def _model_from_file(loaded: LoadedScenario) -> tuple[Model, list[str]]:
    """The model, and the states that need care."""
    section = loaded.scenario.disability
    assert section.model is not None
    with loaded.about("disability.model"):
        bundled = is_bundled(section.model)
    path = DATA / f"{section.model}.toml" if bundled else loaded.locate("disability.model", section.model)
    model = read_model(path)
    loaded.remember("disability.model", path)
    if section.conversion != "exact":
        loaded.notes.append(_NO_CONVERSION)
    return model, section.care or list(model.care)


def _model_from_table(loaded: LoadedScenario) -> tuple[Model, list[str]]:
    """The model, and the states that need care."""
    section = loaded.scenario.disability
    assert section.transitions is not None
    source = loaded.source("disability.transitions", section.transitions)
    table = loaded.read(TRANSITIONS, source, read_given_transitions)
    if IN_MONTHS in table.columns and section.conversion == "one_move":
        raise loaded.document.error("disability.conversion", "one_move cannot follow durations in months. Remove it.")
    if "rate" in table.columns:
        source.note(_CONVERSIONS[section.conversion])
        table = with_one_move(table) if section.conversion == "one_move" else table
    elif section.conversion != "exact":
        loaded.notes.append(_NO_CONVERSION)
    names = living_states(table)
    if section.care is None:
        raise loaded.document.error("disability", f"say which states need care: care = [..], from {listed(names)}.")
    with loaded.about("disability.transitions"):
        spelt = {plain(name): name for name in names}
        care = [spelt.get(plain(name), name) for name in section.care]
        states = order_states(table, care, source.options.able, loaded.notes)
        return table_model(table, source.path.stem if source.path else "table", states, ()), care


def check_model_fits(loaded: LoadedScenario, model: Model, people: Demography) -> None:
    """Say who has deaths and moves from where, and refuse what would leave someone out."""
    population = people.population
    key = "disability.transitions" if loaded.scenario.disability.transitions else "disability.model"
    present = population.exposed
    for sex, ages_present in zip(SEXES, present, strict=True):
        if ages_present.any() and sex not in model.sexes:
            raise loaded.document.error(key, f"it has no rows for {sex}, and there are such people. Add them.")
    if not isinstance(model, NamedMoveModel):
        if not people.has_mortality:
            raise loaded.document.error("population", "this model needs a life table. Add a country or mortality.")
        return
    if population.steps * 2 * ROWS * len(model.space.state) * (len(model.states) + 2) > MAX_MOVES:
        raise loaded.document.error(key, "it has too many durations for so many years. Use fewer of either.")
    immortal = [state for state in model.states if state not in model.mortal]
    if people.has_mortality and model.mortal and immortal:
        raise loaded.document.error(
            key,
            f"it moves some states to dead, so it carries all mortality, but has no such row for {listed(immortal)}. "
            "Add one for each, or remove them all to use the population's mortality.",
        )
    if not people.has_mortality and immortal:
        loaded.notes.append(f"Nobody dies in these states, which have no move to dead: {listed(immortal)}.")
    elif people.has_mortality and model.mortal:
        loaded.notes.append("Deaths follow the transitions table, not the population's life table.")
    elif people.has_mortality and isinstance(model, RateModel):
        loaded.notes.append("The rates include no deaths, so every state has the death rate of the life table.")
    if present[:, : model.first_age].any():
        if model.mortal and not people.has_mortality:
            fix = "Add their rows" if loaded.scenario.disability.transitions else "Leave them out"
            raise loaded.document.error(
                key,
                f"it begins at age {model.first_age}, and there are younger people. {fix}, or give [population] a "
                "country or mortality: below that age they then die by its life table, and make no other move.",
            )
        loaded.notes.append(
            f"Below age {model.first_age}, where the transitions begin, nobody changes state, and deaths follow the "
            "population's life table."
        )
    if model.last_age < OLDEST and population.stock[:-1, :, model.last_age + 1 :].any():
        loaded.notes.append(f"Above age {model.last_age}, where the transitions end, that age's probabilities hold.")
    if model.years != (0,) and not set(range(population.start, population.end)) <= set(model.years):
        loaded.notes.append(
            f"The transitions are for {describe_runs(model.years)}. Years between are interpolated, and years outside "
            "take the nearest."
        )


def resolve_trend(model: Model, trend: str | Trend | None) -> Trend:
    """A trend by its name or as given, if it means something to the model."""
    if isinstance(trend, str):
        named = {"none": Trend()} | model.trends
        if trend not in named:
            raise InputError(f"the model '{model.name}' has no trend '{trend}'. {suggest(trend, named)}")
        trend = named[trend]
    trend = trend or Trend()
    for key in trend.model_dump(exclude_defaults=True):
        if key not in model.follows:
            raise InputError(f"'{key}' has no meaning for this kind of model. {suggest('', sorted(model.follows))}")
    return trend


def match_states(names: Sequence[str], model: Model) -> list[int]:
    """The model's state for each of a table's: by name, or as 'g3' and '3' stand for 'grade_3'."""

    def key(name: str) -> str:
        numbered = re.fullmatch(r"(?:g|grade)?[ _]?(\d+)", plain(name))
        return numbered[1] if numbered else plain(name).replace("_", " ")

    by_key = {key(state): number for number, state in enumerate(model.states)}

    def state_of(name: str) -> int | None:
        if name in model.states:
            return model.states.index(name)
        return by_key.get(key(name), 0 if is_able(name) else None)

    states = [state_of(name) for name in names]
    unmatched = [name for name, state in zip(names, states, strict=True) if state is None]
    if unmatched == ["disabled"] and not any(states):  # what the reader calls a table's only column of prevalence
        if len(model.states) == 2:
            return [1 if state is None else 0 for state in states]
        raise InputError(
            f"the table has one figure for all who are disabled, but the model tells apart {listed(model.states[1:])}. "
            "Give a figure for each, or fit a model to the table with calibrate."
        )
    if unmatched:
        raise InputError(f"the state '{unmatched[0]}' is not one of the model's. {suggest(unmatched[0], model.states)}")
    return [state for state in states if state is not None]

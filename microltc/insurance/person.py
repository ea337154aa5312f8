"""One person in a scenario."""

from dataclasses import dataclass, replace

import numpy as np

from microltc.base.arguments import whole_number
from microltc.base.axes import OLDEST, SEXES, Floats
from microltc.base.errors import InputError
from microltc.base.limits import MAX_YEARS
from microltc.disability.named_moves import NamedMoveModel
from microltc.engines.persons import EXTINCTION_PROBABILITY, LONGEST_LIFE, occupancy, transitions_along_life
from microltc.engines.streams import Stream, hashed
from microltc.projection.resolved import ResolvedScenario
from microltc.scenario.health.transition_model import match_states
from microltc.scenario.people.demography import resolve_demography
from microltc.tables.labels import sex_from

DEFAULT_PERSON_LIVES = 200_000
NEVER_ENDS = "some lives never end. Give every state a way to die, or give a policy a term."


@dataclass(frozen=True)
class Person:
    sex: int
    age: int
    state: int

    def key(self, seed: int) -> np.uint64:
        """Draws depend on a life's own sex, age, state and index, and on nobody else."""
        return np.uint64(hashed(seed, Stream.POLICIES, self.sex, self.age, self.state)[0])


def years_until_extinct(moves: Floats, person: Person) -> int:
    """How long it takes until, to ten decimals, the person has died."""
    for years in (MAX_YEARS, LONGEST_LIFE):
        alive = occupancy(transitions_along_life(moves, person.sex, person.age, years), person.state).sum(1)
        if alive[-1] < EXTINCTION_PROBABILITY:
            return int(np.argmax(alive < EXTINCTION_PROBABILITY)) + 1
    raise InputError(NEVER_ENDS)


def person_from(resolved: ResolvedScenario, age: int | None, sex: str | None, state: str | None) -> Person:
    if age is None or sex is None:
        raise InputError("Say whose life it is with the options age and sex, as in --age 65 --sex female.")
    with resolved.loaded.about("disability"):
        first_state = 0 if state is None else match_states([state], resolved.inputs.model)[0]
    sex_index = SEXES.index(sex_from(sex, both=False))
    person = Person(sex_index, whole_number("age", age, 0, OLDEST), first_state)
    return covered_person(resolved, person)


def covered_person(resolved: ResolvedScenario, person: Person) -> Person:
    """The person, if the scenario says what becomes of them.

    Below the first age of a table of transitions it does, as in a projection, provided that a life table gives deaths.
    """
    model, not_covered = resolved.inputs.model, resolved.inputs.not_covered
    if not_covered is None or not not_covered[person.sex, person.age]:
        return person
    people = resolve_demography(replace(resolved.loaded, notes=[]), model.states)
    has_deaths = people.has_mortality and not people.no_rates[person.sex, person.age]
    if not (has_deaths and isinstance(model, NamedMoveModel) and SEXES[person.sex] in model.sexes):
        raise InputError(f"The scenario's tables have no rows for {SEXES[person.sex]} at age {person.age}. Add them.")
    if not resolved.inputs.population.exposed[:, : model.first_age].any():  # else the scenario has said so
        resolved.loaded.notes.append(
            f"The transitions begin at age {model.first_age}. Until then the person keeps their state, or dies by the "
            "population's life table."
        )
    return person


def describe_person(resolved: ResolvedScenario, person: Person, year: int) -> str:
    state = resolved.inputs.model.states[person.state]
    levels = [f"{name} = {level}" for name, level in resolved.levels.items()]
    return ", ".join([SEXES[person.sex], f"aged {person.age} in {year}", state, *levels])


def after_the_end_note(resolved: ResolvedScenario) -> str:
    model, end = resolved.inputs.model, resolved.axes.years[-1]
    note = f"Lives are followed to their end. After {end}, the last year's probabilities hold."
    if isinstance(model, NamedMoveModel) and max(model.years) >= end:
        last = max(model.years)
        note += f" The transitions go on to {last}: to use them all, set end = {last + 1} under [population]."
    return note

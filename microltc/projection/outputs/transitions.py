"""The yearly probabilities that a run uses, as a table of transitions that can be read back."""

import numpy as np
import polars as pl

from microltc.base.axes import AGES, SEXES, Bools, Floats
from microltc.base.errors import InputError, listed, suggest
from microltc.base.frames import grid
from microltc.base.limits import MAX_TABLE_BYTES
from microltc.projection.memory import available_memory
from microltc.projection.resolved import ResolvedScenario
from microltc.scenario.areas import resolve_area
from microltc.scenario.people.area_notes import area_notes
from microltc.scenario.people.area_tables import tables_that_part_areas
from microltc.schedules.building import schedule_course
from microltc.schedules.inputs import Inputs
from microltc.schedules.persons import with_death_last
from microltc.storage.records.verification import TransitionsRecord
from microltc.storage.results import ResultData
from microltc.tables.kinds.transitions.reader import DEAD

_BYTES_IN_MEMORY = 300  # for a row
_BYTES_IN_THE_FILE = 36  # for a row, without the names of its states


def yearly_probabilities(inputs: Inputs) -> Floats:
    """[step, sex, age, substate, to] for those who do not emigrate. The last `to` is death."""
    course = schedule_course(inputs)
    return with_death_last(course.transitions.moves[:, :, 1:], course.general.deaths[:, :, 1:])


def _ages_and_sexes(inputs: Inputs) -> tuple[range, list[int]]:
    """Those that the model describes. Ages below its tables are left out, unless there are such people."""
    sexes = [s for s, sex in enumerate(SEXES) if sex in inputs.model.sexes]
    covered = np.ones((2, AGES), bool) if inputs.not_covered is None else ~inputs.not_covered
    return range(int((covered | inputs.population.exposed)[sexes].any(0).argmax()), AGES), sexes


def _moves_to_list(inputs: Inputs, probabilities: Floats) -> Bools:
    """[substate, to]: staying, and the moves that are ever made from the substate's state. Death is for all or none."""
    space = inputs.model.space
    possible = space.staying.T @ probabilities.any(axis=(0, 1, 2)) > 0
    possible[:, -1] = possible[:, -1].any()
    np.fill_diagonal(possible, True)
    return np.asarray(possible[space.state])


def transitions_table(inputs: Inputs) -> pl.DataFrame:
    space = inputs.model.space
    ages, sexes = _ages_and_sexes(inputs)
    probabilities = yearly_probabilities(inputs)[:, sexes, ages.start :]
    substate, to = np.nonzero(_moves_to_list(inputs, probabilities))
    order = np.lexsort((to, space.years[substate], space.state[substate]))
    substate = substate[order]
    to = to[order]
    rows = int(np.prod(probabilities.shape[:3])) * len(substate)
    if rows * _BYTES_IN_MEMORY > available_memory():
        raise InputError(
            f"The table would have {rows:,} rows, which do not fit in memory. Set an earlier population.end."
        )
    names = pl.Series([*inputs.model.states, DEAD])
    moves = pl.DataFrame({"from": names.gather(space.state[substate]), "to": names.gather(to)})
    if space.has_durations:
        moves = moves.with_columns(duration=space.years[substate])
    cells = grid(year=inputs.step_years.tolist(), sex=[SEXES[s] for s in sexes], age=ages, move=range(len(moves)))
    table = cells.drop("move").hstack(moves[cells["move"]])
    return table.with_columns(probability=probabilities[..., substate, to].ravel())


def _starting_prevalence(inputs: Inputs) -> pl.DataFrame:
    ages, sexes = _ages_and_sexes(inputs)
    shares = schedule_course(inputs).general.shares[0, sexes, 1 + ages.start :]
    labels = grid(sex=[SEXES[s] for s in sexes], age=ages, state=inputs.model.states)
    return labels.with_columns(share=shares.ravel())


def _inputs_of(resolved: ResolvedScenario, area: str | None) -> Inputs:
    loaded = resolved.loaded
    names = loaded.area_names
    if names is None:
        if area is not None:
            raise InputError("option area: the scenario has no areas. Leave it out, or set population.by.")
        return resolved.inputs
    if area is None:
        keys = tables_that_part_areas(loaded)
        if keys:
            raise InputError(
                f"The probabilities differ by area, since {keys[0]} does. Name one with the option area: "
                f"{listed(names.shares)}."
            )
        loaded.notes.append("All the areas share these probabilities.")
        return resolved.inputs
    if area not in names.shares:
        raise InputError(f"option area: there is no area '{area}'. {suggest(area, names.shares)}")
    chosen = resolve_area(loaded, resolved.inputs, area)
    loaded.notes.extend([f"These are the probabilities in {area}.", *area_notes({area: chosen.notes}, loaded.notes)])
    return chosen.inputs


def transitions_result(resolved: ResolvedScenario, area: str | None) -> ResultData:
    inputs = _inputs_of(resolved, area)
    table = transitions_table(inputs)
    notes = [
        "Each row is the chance of moving in the year that begins then, for those of that age in whole years who do "
        "not emigrate. It is at the central inputs, after trends, alignment and mortality.",
        "Those who are born in a year are able, and their deaths before the next count are not in the table.",
        "To read it back, give starting_prevalence.csv as the prevalence, and leave out any trend and alignment.",
    ]
    name_length = np.mean([len(state) for state in inputs.model.states])
    if len(table) * (_BYTES_IN_THE_FILE + 2 * name_length) > MAX_TABLE_BYTES:
        notes.append("The file may be larger than microltc reads. To read it back, write fewer years.")
    tables = {"transitions": table, "starting_prevalence": _starting_prevalence(inputs)}
    return ResultData(TransitionsRecord(**resolved.description(notes)), tables)

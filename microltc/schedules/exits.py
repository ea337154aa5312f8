"""The last stage: from moves among survivors to complete rows, with the chances of emigrating and of dying."""

import numpy as np

from microltc.base.axes import Floats
from microltc.demography.population import Population
from microltc.disability.survival import add_exits
from microltc.schedules.courses import Course
from microltc.schedules.stresses import Stress


def with_exits(course: Course, population: Population, stress: Stress | None) -> Floats:
    """A Schedule's moves [step, sex, row, substate, to]. A stress's `migration` multiplies the chance of leaving."""
    leave_first, leave_last = population.emigration
    if stress:
        factor = stress.by_year(stress.migration, np.arange(population.start, population.end))[:, None, None]
        leave_first = np.minimum(leave_first * factor, 1)
        leave_last = np.minimum(leave_last * factor, 1)
    moves = np.empty_like(course.transitions.moves)
    add_exits(course.transitions.moves, course.general.deaths, leave_first, leave_last, moves)
    return moves


def with_level_moves(moves: Floats, level_moves: Floats) -> Floats:
    """Complete rows [..., substate, state] as [..., substate, substate], given the `level_moves` [..., level, level].

    The level changes after the move in health, and whatever that move was.
    """
    levels = level_moves.shape[-1]
    states = moves.shape[-1] - 2
    joint = np.empty((*moves.shape[:-1], levels * states + 2))
    for level in range(levels):
        chance = np.repeat(level_moves[..., level], states, axis=-1)
        joint[..., level * states : (level + 1) * states] = moves[..., :states] * chance[..., None]
    joint[..., -2:] = moves[..., -2:]
    return joint

"""The fourth stage: a stress's factors by state. The able keep their deaths, so total deaths change."""

import numpy as np

from microltc.disability.model import StateMortality, scale_moves
from microltc.disability.rates import RateModel
from microltc.schedules.courses import Course, balanced
from microltc.schedules.inputs import Inputs
from microltc.schedules.transitions import Transitions, factors_on_moves, shocked_deaths, shocked_levels


def shocked(course: Course, inputs: Inputs) -> Course:
    """The course under the inputs' shock, if they have one. A model of rates has taken it in its rates already."""
    model = inputs.model
    stress = inputs.assumptions.stress
    if stress is None or not stress.is_shock or isinstance(model, RateModel):
        return course
    active = stress.active(inputs.step_years)
    years = inputs.step_years[active]

    deaths = course.general.deaths.copy()
    deaths[active] = np.minimum(shocked_deaths(deaths[active], stress, years, model.space), 1)

    moves = course.transitions.moves
    if (stress.onset, stress.recovery) != (1, 1):
        moves = model.survivor_moves(inputs.step_years, shocked_levels(inputs, stress))
        course.adjustment.scale(model, moves)
    if (stress.moves != 1).any():
        moves = moves.copy()
        scale_moves(moves[active], factors_on_moves(stress, years, model.space), model.space.staying)
    spared = stress.spared(model.space)
    if spared.any():
        deaths = np.where(spared, course.general.deaths, deaths)
        moves = np.where(spared[:, None], course.transitions.moves, moves)
    return balanced(model, Transitions(moves, StateMortality(None, deaths)), course.adjustment)


def with_factors(course: Course, inputs: Inputs) -> Course:
    """The course under the inputs' table of factors, if they have one.

    Factors on moves alone leave total deaths as they were. Factors on deaths act as a shock does.
    """
    model = inputs.model
    factors = inputs.assumptions.factors
    if factors is None or isinstance(model, RateModel):
        return course
    moves = course.transitions.moves.copy()
    scale_moves(moves[:, :, 1:], factors[..., :-1], model.space.staying)
    mortality = course.transitions.mortality
    if (factors[..., -1] != 1).any():
        deaths = course.general.deaths.copy()
        deaths[:, :, 1:] = np.minimum(deaths[:, :, 1:] * factors[..., -1], 1)
        mortality = StateMortality(None, deaths)
    return balanced(model, Transitions(moves, mortality), course.adjustment)

"""Strategies for inputs that are resolved already. They skip the readers, so they are quick and can be extreme.

They are for tests of microltc's own engines and models, and are not part of the public interface.
"""

import numpy as np
from hypothesis import strategies as st

from microltc.base.axes import AGES, ROWS, SEXES
from microltc.demography.population import Population, advance
from microltc.disability.graded import GradedModel, GradedParameters
from microltc.disability.trends import Trend
from microltc.projection.result_axes import ResultAxes, tallies_for
from microltc.schedules.entrants import make_entrants
from microltc.schedules.inputs import Assumptions, Inputs
from microltc.schedules.surveys import Survey
from microltc.testing.strategies import between, graded_parameters, trends

_START = 2000


@st.composite
def graded_models(draw: st.DrawFn) -> GradedModel:
    grades = draw(st.sampled_from([1, 2, 4, 10, 13, 14, 20]))
    states = ("able", *(f"grade_{n}" for n in range(1, grades + 1)))
    parameters = tuple(GradedParameters(**draw(graded_parameters(grades))) for _ in SEXES)
    return GradedModel(name="any", states=states, care=states[-1:], parameters=parameters)


@st.composite
def any_inputs(draw: st.DrawFn) -> Inputs:
    """A random model and trend on a random small population, with births and migration both ways."""
    model = draw(graded_models())
    steps = draw(st.integers(1, 6))
    rng = np.random.default_rng(draw(st.integers(0, 10**6)))
    size = draw(st.sampled_from([0.3, 5, 200]))
    rates = rng.uniform(0.5, 2, (steps + 1, 2, 1)) * np.exp(np.linspace(-7, draw(between(-3, 1)), AGES))
    stock = np.zeros((steps + 1, 2, AGES))
    stock[0] = rng.uniform(0, 2 * size, (2, AGES))
    early, late = rng.normal(0, size / 20, (2, steps, 2, ROWS))
    population = Population(_START, stock, rates, np.ones((steps, 2, ROWS)), np.full((steps, 2), size), early, late)
    for t, survival in enumerate(population.survival()):
        stock[t + 1] = advance(stock[t], population.births[t], survival, early[t], late[t])
    shares = rng.dirichlet(np.ones(len(model.states)), (2, AGES))
    known = stock[0][:, :, None] * shares[::-1] if draw(st.booleans()) else None
    central = Assumptions(model, Trend(**draw(trends(graded=True))))
    survey = Survey(shares, _START, stock[0])
    return Inputs(population, make_entrants(population, known), central, _START, survey, None, known)


def axes_of(inputs: Inputs) -> ResultAxes:
    people, model = inputs.population, inputs.model
    return ResultAxes(people.start, people.steps, model.states, tallies_for(model), ("0-64", "65+", "all"))

"""One person's probabilities, for a step of a year or less."""

from dataclasses import dataclass, replace

import numpy as np

from microltc.base.axes import AGES, OLDEST, SEXES, Floats
from microltc.disability.model import Model
from microltc.disability.rates import RateModel, nearest_rates, step_probabilities, yearly_moves
from microltc.scenario.building import frozen_adjustment, is_adjusted, project_general_population, rates_under
from microltc.scenario.changes.stresses import Stress
from microltc.scenario.inputs import Assumptions, Inputs

_EXACT = 1e-8  # a smaller gap between two probabilities is rounding
_DURATIONS_IN_SHORTER_STEPS = (
    "Time in a state runs from the step in which a life enters it. With yearly steps, these probabilities give it "
    "duration 0 until the end of the next year, so the two values can be far apart."
)


@dataclass(frozen=True)
class PersonTransitions:
    """One step's probabilities for a person of an exact age, who never emigrates.

    `moves` is [year, sex, age, duration, from, to] among the living states, and the rest of a row is death. `duration`
    is the whole years since the life entered its state, and the last holds from then on. A Markov model has one.
    The years may run past the scenario's end, and the last of them holds too.
    """

    moves: Floats
    notes: tuple[str, ...] = ()


def person_transitions(
    inputs: Inputs,
    assumptions: Assumptions | None = None,
    stress: Stress | None = None,
    mortality: float = 1.0,
    steps_per_year: int = 1,
    youngest: int | None = None,
) -> PersonTransitions:
    """`mortality` multiplies the person's rates of death in a model of rates, and else the yearly probabilities.

    A model of rates gives a shorter step from its rates. Any other, and one that is aligned or drifts, gives it from
    the matrix logarithm of the year's probabilities, after all that acts on those. That is slow, so cohorts that
    are younger than `youngest` in the first year are then left out of the notes, and their moves are NaN.
    """
    assumptions = assumptions or inputs.central
    model, stress = assumptions.model, stress or assumptions.stress
    notes: list[str] = []
    if isinstance(model, RateModel) and steps_per_year > 1 and not is_adjusted(assumptions, stress):
        rates = _rates(inputs, assumptions, stress, mortality)[:, :, 1:]
        chances = step_probabilities(rates, model.space, steps_per_year)
    else:
        chances = _yearly(inputs, assumptions, stress, mortality, in_one_step=steps_per_year == 1)
        if steps_per_year > 1:
            chances, notes = _shorter_steps(inputs, model, chances, steps_per_year, youngest)
    return PersonTransitions(np.take(chances[..., :-1], model.space.substate, axis=3), tuple(notes))


def _shorter_steps(
    inputs: Inputs, model: Model, yearly: Floats, steps_per_year: int, youngest: int | None
) -> tuple[Floats, list[str]]:
    space, unwanted = model.space, np.zeros(yearly.shape[:3], dtype=bool)
    if youngest is not None:
        unwanted |= np.arange(AGES) < np.minimum(youngest + np.arange(len(yearly)), OLDEST)[:, None, None]
    yearly[unwanted] = np.pad(space.staying, [(0, 0), (0, 1)])  # equal matrices are worked out once
    rates = nearest_rates(yearly, space)
    notes = _gap_notes(inputs, model, yearly, step_probabilities(rates, space, 1))
    chances = step_probabilities(rates, space, steps_per_year)
    chances[unwanted] = np.nan
    if space.has_durations and not isinstance(model, RateModel):
        notes.append(_DURATIONS_IN_SHORTER_STEPS)
    return chances, notes


def _rates(inputs: Inputs, assumptions: Assumptions, stress: Stress | None, mortality: float) -> Floats:
    rates = rates_under(inputs, assumptions, stress, exact_age=True)
    rates[..., -1] *= mortality
    return rates


def _yearly(
    inputs: Inputs, assumptions: Assumptions, stress: Stress | None, mortality: float, in_one_step: bool
) -> Floats:
    """A year's probabilities [year, sex, age, origin, to], with death last.

    Unless the year is taken `in_one_step`, the caller knows when a life entered its state, so every duration is whole.
    """
    model = assumptions.model
    if not isinstance(model, RateModel):
        moves, general = project_general_population(inputs, assumptions, stress, exact_age=True)
        return _whole_rows(moves[:, :, 1:], np.minimum(general.deaths[:, :, 1:] * mortality, 1))
    rates, adjustment = (
        _rates(inputs, assumptions, stress, mortality),
        frozen_adjustment(inputs, assumptions, stress, True),
    )
    # The last year holds for ever, so it must come after the person's first spell has reached its last duration.
    elapsed = np.arange(max(len(rates), max(model.space.last) + 1))
    if len(elapsed) > len(rates):
        years = np.minimum(elapsed, len(rates) - 1)
        factors = {name: each[years] for name, each in adjustment.factors.items()}
        rates, adjustment = rates[years], replace(adjustment, factors=factors)
    moves, deaths = yearly_moves(rates, model.space, elapsed * in_one_step)
    return _whole_rows(adjustment.applied(model, moves)[:, :, 1:], deaths[:, :, 1:])


def _whole_rows(moves: Floats, deaths: Floats) -> Floats:
    """[..., origin, to], with death last, from the moves among survivors."""
    rows = np.empty_like(moves[..., :-1])
    np.multiply(moves[..., :-2], 1 - deaths[..., None], out=rows[..., :-1])
    rows[..., -1] = deaths
    return rows


def _gap_notes(inputs: Inputs, model: Model, wanted: Floats, found: Floats) -> list[str]:
    """Say how far the year's probabilities under the nearest rates are from the model's own."""
    gap = np.abs(found - wanted)
    if inputs.not_covered is not None:
        gap[:, inputs.not_covered] = 0
    if gap.max() < _EXACT:
        return []
    _, sex, age, origin, to = worst = np.unravel_index(gap.argmax(), gap.shape)
    move = f"from {model.states[model.space.state[origin]]} to {(*model.states, 'dead')[to]}"
    return [
        "No valid rates give the model's yearly probabilities exactly, so the shorter steps use the nearest. A year of "
        f"them differs by at most {gap.max():.2g} in any probability: {found[worst]:.4g} in place of "
        f"{wanted[worst]:.4g}, {move} ({SEXES[sex]}, age {age})."
    ]

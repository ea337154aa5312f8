"""One person's probabilities, for a step of a year or less."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from microltc.base.axes import AGES, OLDEST, SEXES, Floats, ratio
from microltc.base.errors import InputError
from microltc.base.state_space import MAX_MOVES, StateSpace
from microltc.disability.monthly import coarser
from microltc.disability.rates import RateModel, nearest_rates, step_probabilities, yearly_moves
from microltc.schedules.building import frozen_adjustment, general_course, is_adjusted
from microltc.schedules.inputs import Inputs
from microltc.schedules.transitions import model_rates

_EXACT = 1e-8  # a smaller gap between two probabilities is rounding
_DURATIONS_IN_SHORTER_STEPS = (
    "Time in a state runs from the step in which a life enters it. With yearly steps, these probabilities give it "
    "duration 0 until the end of the next year, so the two values can be far apart."
)
_MONTHS_NOT_FOLLOWED = (
    "Warning: under alignment or drift, the rates by month in a state give way to each year's mean rates. To follow "
    "the months, use neither."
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
    duration_months: int = 12  # where it is less, `duration` counts steps of so many months, and not years


@dataclass(frozen=True)
class PersonRates:
    """The yearly rates [year, sex, age, substate, to] of a person of an exact age. The last `to` is death."""

    rates: Floats
    space: StateSpace
    duration_months: int = 12  # the length of each of the space's durations
    notes: tuple[str, ...] = ()


def person_transitions(
    inputs: Inputs, mortality: float = 1.0, steps_per_year: int = 1, youngest: int | None = None
) -> PersonTransitions:
    """`mortality` multiplies the person's rates of death in a model of rates, and else the yearly probabilities.

    A model of rates gives a shorter step from its rates. Any other, and one that is aligned or drifts, gives it from
    the matrix logarithm of the year's probabilities, after all that acts on those. That is slow, so cohorts that
    are younger than `youngest` in the first year are then left out of the notes, and their moves are NaN.
    """
    space = inputs.model.space
    notes: list[str] = []
    duration_months = 12
    if steps_per_year == 1:
        chances = yearly_probabilities(inputs, mortality, in_one_step=True)
    elif isinstance(inputs.model, RateModel) and not is_adjusted(inputs):
        by_step = _rates_by_step(inputs, mortality, 12 // steps_per_year)
        space = by_step.space
        duration_months = by_step.duration_months
        chances = step_probabilities(by_step.rates, space, steps_per_year)
    else:
        yearly = yearly_probabilities(inputs, mortality, in_one_step=False)
        chances, notes = _shorter_steps(inputs, yearly, steps_per_year, youngest)
    return PersonTransitions(np.take(chances[..., :-1], space.substate, axis=3), tuple(notes), duration_months)


def moves_until_care(inputs: Inputs) -> Floats:
    """Return a model of rates' yearly `PersonTransitions.moves`, as if nobody left care, even by death.

    So a life is in care at a birthday if it has ever needed care, for however short a time.
    """
    model = inputs.model
    chances = yearly_probabilities(inputs, 1.0, in_one_step=True, never_left=model.groups["care"])
    return np.take(chances[..., :-1], model.space.substate, axis=3)


def person_rates(inputs: Inputs) -> PersonRates:
    """Return the model's own rates, by the month if it has them so; or else those nearest to its probabilities."""
    space = inputs.model.space
    if isinstance(inputs.model, RateModel) and not is_adjusted(inputs):
        return _rates_by_step(inputs, 1.0, 1)
    yearly = yearly_probabilities(inputs, 1.0, in_one_step=False)
    rates = nearest_rates(yearly, space)
    notes = _gap_notes(inputs, yearly, step_probabilities(rates, space, 1)) + _notes_on_months(inputs)
    return PersonRates(rates, space, notes=tuple(notes))


def _rates_by_step(inputs: Inputs, mortality: float, months: int) -> PersonRates:
    """A model's rates by month give their shape within each year to the rates in force, for steps of `months`."""
    model = inputs.model
    assert isinstance(model, RateModel)
    rates = _rates(inputs, mortality)[:, :, 1:]
    monthly = model.by_month(inputs.step_years)
    if monthly is None:
        return PersonRates(rates, model.space)
    space = coarser(monthly.space, months)
    if len(rates) * 2 * AGES * space.substate.size * space.states > MAX_MOVES // 2:
        raise InputError("There are too many months in a state for so many years. Make end earlier under [population].")
    in_year = model.space.substate[space.years * months // 12, space.state]
    shape = ratio(monthly.means(months), monthly.means(12)[..., in_year, :], 1)
    return PersonRates(rates[..., in_year, :] * shape, space, months)


def _notes_on_months(inputs: Inputs) -> list[str]:
    """For a person whose rates come from the year's probabilities."""
    model = inputs.model
    has_months = isinstance(model, RateModel) and model.by_month(inputs.step_years[:1]) is not None
    return [_MONTHS_NOT_FOLLOWED] if has_months else []


def _shorter_steps(
    inputs: Inputs, yearly: Floats, steps_per_year: int, youngest: int | None
) -> tuple[Floats, list[str]]:
    space = inputs.model.space
    unwanted = np.zeros(yearly.shape[:3], dtype=bool)  # [year, sex, age]
    if youngest is not None:
        unwanted |= np.arange(AGES) < np.minimum(youngest + np.arange(len(yearly)), OLDEST)[:, None, None]
    yearly[unwanted] = np.pad(space.staying, [(0, 0), (0, 1)])  # equal matrices are worked out once
    rates = nearest_rates(yearly, space)
    notes = _gap_notes(inputs, yearly, step_probabilities(rates, space, 1))
    chances = step_probabilities(rates, space, steps_per_year)
    chances[unwanted] = np.nan
    if space.has_durations and not isinstance(inputs.model, RateModel):
        notes.append(_DURATIONS_IN_SHORTER_STEPS)
    return chances, notes + _notes_on_months(inputs)


def _rates(inputs: Inputs, mortality: float) -> Floats:
    rates = model_rates(inputs, exact_age=True)
    rates[..., -1] *= mortality
    return rates


def yearly_probabilities(inputs: Inputs, mortality: float, in_one_step: bool, never_left: Sequence[int] = ()) -> Floats:
    """A year's probabilities [year, sex, age, substate, to], with death last.

    Unless the year is taken `in_one_step`, the caller knows when a life entered its state, so every duration is whole.
    In a model of rates, the states that are `never_left` lose all their rates.
    """
    model = inputs.model
    if not isinstance(model, RateModel):
        course = general_course(inputs, exact_age=True)
        deaths = np.minimum(course.general.deaths[:, :, 1:] * mortality, 1)
        return with_death_last(course.transitions.moves[:, :, 1:], deaths)
    rates = _rates(inputs, mortality)
    rates[..., np.isin(model.space.state, never_left), :] = 0
    # The last year holds for ever, so it must come after the person's first spell has reached its last duration.
    elapsed = np.arange(max(len(rates), max(model.space.last) + 1))
    if len(elapsed) > len(rates):
        rates = rates.take(elapsed, axis=0, mode="clip")
    whole_from = elapsed if in_one_step else np.zeros_like(elapsed)
    moves, deaths = yearly_moves(rates, model.space, whole_from)
    frozen_adjustment(inputs, for_life=True).scale(model, moves)
    return with_death_last(moves[:, :, 1:], deaths[:, :, 1:])


def with_death_last(moves: Floats, deaths: Floats) -> Floats:
    """The probabilities [..., substate, to] of those who do not emigrate, from the moves among survivors."""
    rows = np.empty_like(moves[..., :-1])
    np.multiply(moves[..., :-2], 1 - deaths[..., None], out=rows[..., :-1])
    rows[..., -1] = deaths
    return rows


def _gap_notes(inputs: Inputs, wanted: Floats, nearest: Floats) -> list[str]:
    """Say how far the year's probabilities under the nearest rates are from the model's own."""
    model = inputs.model
    gap = np.abs(nearest - wanted)
    if inputs.not_covered is not None:
        gap[:, inputs.not_covered] = 0
    if gap.max() < _EXACT:
        return []
    worst = np.unravel_index(gap.argmax(), gap.shape)
    _, sex, age, substate, to_state = worst
    move = f"from {model.states[model.space.state[substate]]} to {(*model.states, 'dead')[to_state]}"
    return [
        "No valid rates give the model's yearly probabilities exactly, so the shorter steps use the nearest. A year of "
        f"them differs by at most {gap.max():.2g} in any probability: {nearest[worst]:.4g} in place of "
        f"{wanted[worst]:.4g}, {move} ({SEXES[sex]}, age {age})."
    ]

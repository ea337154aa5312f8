"""The first stage: the model's own moves and mortality, under its trend and the life table."""

from dataclasses import dataclass

import numpy as np

from microltc.base.axes import Floats, Ints
from microltc.base.state_space import StateSpace
from microltc.disability.model import StateMortality
from microltc.disability.rates import RateModel, yearly_moves
from microltc.disability.ratios import at_other_rates
from microltc.disability.trends import TrendLevels, trend_levels
from microltc.schedules.inputs import Inputs
from microltc.schedules.stresses import Stress


@dataclass(frozen=True)
class Transitions:
    """A model's probabilities, before its deaths are balanced against the life table's."""

    moves: Floats  # [step, sex, row, substate, to], among survivors
    mortality: StateMortality


def model_transitions(inputs: Inputs, exact_age: bool = False, known_start: bool = False) -> Transitions:
    """A model of rates takes the whole of a stress here. Any other takes its shock in a later stage.

    `exact_age` is for a person on a birthday, where a population's people are half a year older on average.
    `known_start` is for lives that enter their states as the first year begins.
    """
    model = inputs.model
    years = inputs.step_years
    if isinstance(model, RateModel):
        # Only a life that has not moved since the start has a duration as long as the run so far.
        whole_from = np.arange(len(years)) if known_start else None
        moves, deaths = yearly_moves(model_rates(inputs, exact_age), model.space, whole_from)
        return Transitions(moves, StateMortality(None, deaths))
    levels = levels_of_trend(inputs)
    mortality = model.mortality(years, levels, life_table_deaths(inputs, exact_age))
    factor = _mortality_factor(inputs)[..., None]
    if model.carries_mortality and (factor != 1).any():
        mortality = StateMortality(None, at_other_rates(mortality.by_state, factor))
    return Transitions(model.survivor_moves(years, levels), mortality)


def model_rates(inputs: Inputs, exact_age: bool) -> Floats:
    """The rates [step, sex, row, substate, to] of a model of rates, under any table of factors and any stress."""
    rates = _stressed_rates(inputs, exact_age)
    if inputs.assumptions.factors is not None:
        rates[:, :, 1:] *= inputs.assumptions.factors
    return rates


def _stressed_rates(inputs: Inputs, exact_age: bool) -> Floats:
    model = inputs.model
    assert isinstance(model, RateModel)
    years = inputs.step_years
    stress = inputs.assumptions.stress
    life_table = life_table_deaths(inputs, exact_age)
    if stress is None:
        return model.rates_in_force(years, levels_of_trend(inputs), life_table)
    rates = model.rates_in_force(years, shocked_levels(inputs, stress), life_table)
    if model.carries_mortality:
        rates[..., -1] *= _mortality_factor(inputs)[..., None]
    active = stress.active(years)
    rates[active, ..., -1] = shocked_deaths(rates[active, ..., -1], stress, years[active], model.space)
    rates[active, ..., :-1] *= factors_on_moves(stress, years[active], model.space)
    spared = stress.spared(model.space)
    if spared.any():
        rates[..., spared, :] = model.rates_in_force(years, levels_of_trend(inputs), life_table)[..., spared, :]
    return rates


def life_table_deaths(inputs: Inputs, exact_age: bool = False) -> Floats:
    """[step, sex, row]. A model that carries its own mortality takes a stress's factor on that instead."""
    factor = inputs.assumptions.mortality_path
    if not inputs.model.carries_mortality:
        factor = factor * _mortality_factor(inputs)
    if exact_age:
        return inputs.population.exact_deaths(factor, slice(-1))
    return 1 - inputs.population.survival(factor)


def _mortality_factor(inputs: Inputs) -> Floats:
    """[step, 1, 1]: a stress's factor on everyone's death rates."""
    years = inputs.step_years
    stress = inputs.assumptions.stress
    factor = stress.by_year(stress.mortality, years) if stress else np.ones(len(years))
    return factor[:, None, None]


def levels_of_trend(inputs: Inputs) -> TrendLevels:
    """Where the trend stands in each step.

    While a stress's trend acts, it adds what it has gained on the central one since its first year. So a drawn trend
    keeps its own departure, and nothing jumps.
    """
    years = inputs.step_years
    stress = inputs.assumptions.stress
    levels = trend_levels(inputs.assumptions.trend, years, inputs.trend_from)
    if stress is None or stress.trend is None:
        return levels
    switch = stress.trend

    def lead_in(at: Ints) -> TrendLevels:
        other = trend_levels(switch.other, at, inputs.trend_from)
        return other.plus(trend_levels(switch.central, at, inputs.trend_from), -1)

    lead = lead_in(np.clip(years, stress.first, stress.last))
    lead_at_first = lead_in(np.full(len(years), stress.first))
    return levels.plus(lead.plus(lead_at_first, -1))


def shocked_levels(inputs: Inputs, stress: Stress) -> TrendLevels:
    """`levels_of_trend`, with the stress's factors on onset and on recovery."""
    years = inputs.step_years
    return levels_of_trend(inputs).times(stress.by_year(stress.onset, years), stress.by_year(stress.recovery, years))


def shocked_deaths(deaths: Floats, stress: Stress, years: Ints, space: StateSpace) -> Floats:
    """Rates or probabilities [step, sex, row, substate], in the steps that begin in `years`.

    Extra mortality is what lies above the able's, at their last duration.
    """
    of_the_able = deaths[..., space.substate[-1, 0] + space.level * space.states]
    extra = (deaths - of_the_able) * (space.state > 0)
    on_extra = stress.by_year(stress.extra_mortality, years)[:, None, None, None]
    on_deaths = stress.by_year(stress.deaths[space.state], years)[:, None, None]
    return np.asarray(np.maximum(deaths + (on_extra - 1) * extra, 0) * on_deaths)


def factors_on_moves(stress: Stress, years: Ints, space: StateSpace) -> Floats:
    """[step, 1, 1, substate, to], in the steps that begin in `years`."""
    return stress.by_year(stress.moves[space.state], years)[:, None, None]

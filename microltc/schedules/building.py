"""From Inputs to a Schedule, stage by stage: transitions, balanced deaths, alignment, any shock, and exits."""

from dataclasses import dataclass, replace

import numpy as np

from microltc.base.axes import ROWS, Floats
from microltc.base.state_space import StateSpace
from microltc.disability.rates import RateModel
from microltc.disability.survival import GeneralPopulation
from microltc.engines.schedule import Schedule
from microltc.schedules.alignment import has_prevalence_trend, with_anchor_and_drift, with_prevalence_trend
from microltc.schedules.courses import Adjustment, Course, balanced
from microltc.schedules.exits import with_exits, with_level_moves
from microltc.schedules.inputs import Assumptions, Inputs
from microltc.schedules.shocks import shocked, with_factors
from microltc.schedules.transitions import Transitions, life_table_deaths, model_transitions


@dataclass(frozen=True)
class CentralTransitions:
    """The central model's aligned transitions, which serve every replicate that draws neither a model nor a trend."""

    assumptions: Assumptions
    transitions: Transitions

    @classmethod
    def of(cls, inputs: Inputs) -> "CentralTransitions":
        unstressed = _without_stress(inputs)
        return cls(unstressed.assumptions, _adjusted_transitions(unstressed, _alignment_alone(unstressed)))

    def under(self, inputs: Inputs) -> Transitions | None:
        """The aligned transitions of these inputs, if they follow from the central ones."""
        central = self.assumptions
        drawn = inputs.assumptions
        if not (drawn.model is central.model and drawn.trend is central.trend and drawn.alignment is central.alignment):
            return None
        if drawn.stress is not None:
            return None
        if drawn.mortality_path is central.mortality_path:
            return self.transitions
        mortality = self.transitions.mortality
        if mortality.total is None:  # the life table's deaths are not kept apart from the model's
            return None
        return replace(self.transitions, mortality=replace(mortality, total=life_table_deaths(inputs)))


def build_schedule(inputs: Inputs) -> Schedule:
    """All that an engine needs to step these inputs' people."""
    course = schedule_course(inputs)
    return schedule_on(with_exits(course, inputs.population, inputs.assumptions.stress), course, inputs)


def schedule_course(inputs: Inputs, central: CentralTransitions | None = None) -> Course:
    """The general course, as a Schedule needs it. Only rates by duration tell apart lives whose states are known."""
    model = inputs.model
    known_start = inputs.known is not None and isinstance(model, RateModel) and model.space.has_durations
    return general_course(inputs, known_start=known_start, central=central)


def general_course(
    inputs: Inputs, *, exact_age: bool = False, known_start: bool = False, central: CentralTransitions | None = None
) -> Course:
    """`exact_age` and `known_start` are as for `model_transitions`. `central` saves work, and changes nothing."""
    if inputs.assumptions.stress is None and inputs.assumptions.factors is None and not exact_age and not known_start:
        return _adjusted_course(inputs, central=central)
    adjustment = frozen_adjustment(inputs, for_life=exact_age, central=central)
    transitions = _adjusted_transitions(inputs, adjustment, exact_age, known_start)
    course = balanced(inputs.model, transitions, adjustment)
    return with_factors(shocked(course, inputs), inputs)


def frozen_adjustment(inputs: Inputs, for_life: bool, central: CentralTransitions | None = None) -> Adjustment:
    """The factors are solved without the stress, so that they cannot undo it. Only its trend in prevalence counts."""
    assumptions = inputs.assumptions
    adjustment = _alignment_alone(inputs)
    if assumptions.drift is not None or assumptions.anchor or assumptions.trend.moves_prevalence:
        adjustment = _adjusted_course(_without_stress(inputs), for_life, central).adjustment
    stress = assumptions.stress
    if stress and stress.trend and (stress.trend.central.moves_prevalence or stress.trend.other.moves_prevalence):
        trend_alone = replace(
            inputs, assumptions=replace(assumptions, drift=None, anchor=None, factors=None, stress=stress.trend_alone())
        )
        adjustment = replace(adjustment, trend=_adjusted_course(trend_alone, for_life).adjustment.trend)
    return adjustment


def is_adjusted(inputs: Inputs) -> bool:
    """Whether alignment, an anchor, drift or a trend in prevalence scales the model's yearly probabilities."""
    assumptions = inputs.assumptions
    is_shifted = assumptions.drift is not None or assumptions.anchor is not None or has_prevalence_trend(inputs)
    return assumptions.alignment is not None or is_shifted


def aligned_course(inputs: Inputs, central: CentralTransitions | None = None) -> Course:
    """The course under the model and its alignment, before any trend in prevalence or drift."""
    adjustment = _alignment_alone(inputs)
    transitions = central.under(inputs) if central else None
    if transitions is None:
        transitions = _adjusted_transitions(inputs, adjustment)
    return balanced(inputs.model, transitions, adjustment)


def _adjusted_course(inputs: Inputs, for_life: bool = False, central: CentralTransitions | None = None) -> Course:
    course = aligned_course(inputs, central)
    course = with_prevalence_trend(course, inputs, for_life)
    return with_anchor_and_drift(course, inputs, for_life)


def _adjusted_transitions(
    inputs: Inputs, adjustment: Adjustment, exact_age: bool = False, known_start: bool = False
) -> Transitions:
    transitions = model_transitions(inputs, exact_age, known_start)
    adjustment.scale(inputs.model, transitions.moves)
    return transitions


def _alignment_alone(inputs: Inputs) -> Adjustment:
    return Adjustment(inputs.starting_prevalence, inputs.assumptions.alignment)


def _without_stress(inputs: Inputs) -> Inputs:
    return replace(inputs, assumptions=replace(inputs.assumptions, stress=None, factors=None))


def schedule_on(moves: Floats, course: Course, inputs: Inputs) -> Schedule:
    """The inputs' own entrants, on a course's `moves` that have their exits already."""
    model = inputs.model
    start = inputs.population.start
    entry_probabilities = _entry_probabilities(inputs, course.general)
    if model.ratios is None or model.ratios.levels == 1:
        return Schedule(start, moves, inputs.entrants, entry_probabilities, model.space)
    joint = with_level_moves(moves, model.ratios.level_moves)
    space = StateSpace.markov(model.space.substates)
    return Schedule(start, joint, inputs.entrants, entry_probabilities, space, model.ratios.levels)


def _entry_probabilities(inputs: Inputs, general: GeneralPopulation) -> Floats:
    """[group, substate]. Entrants have their cohort's prevalence, unless their state is known."""
    groups = inputs.entrants
    space = inputs.model.space
    steps = len(general.deaths)
    year = groups.moment // 2
    row = np.minimum(groups.cohort - steps + year + 1, ROWS - 1)
    shares = general.substate_shares.reshape(-1, space.substates).take((2 * year + groups.sex) * ROWS + row, axis=0)
    known = np.flatnonzero(groups.known_state >= 0)
    shares[known] = space.staying.T[groups.known_state[known]] * (space.years == 0)
    if inputs.known_levels is not None:
        shares[known] *= inputs.known_levels[groups.sex[known], row[known] - 1]
    return np.minimum(shares, 1, out=shares)

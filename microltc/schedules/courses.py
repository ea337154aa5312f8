"""The second stage: deaths by state are balanced against the life table's, as the general population is followed."""

from dataclasses import dataclass

from microltc.base.axes import Floats
from microltc.disability.alignment import apply_factors
from microltc.disability.model import Model
from microltc.disability.survival import GeneralPopulation, follow_population
from microltc.schedules.transitions import Transitions


@dataclass(frozen=True)
class Adjustment:
    """The starting shares, and the factors [step, sex, row, level] on the moves into worse states."""

    starting_prevalence: Floats  # [sex, age, state]
    alignment: Floats | None = None
    trend: Floats | None = None
    drift: Floats | None = None  # with any anchor

    def scale(self, model: Model, moves: Floats) -> None:
        """Multiply `moves` in place. The last step's factors hold for any steps beyond it."""
        for factors in (self.alignment, self.trend, self.drift):
            if factors is not None:
                apply_factors(model, moves, factors.take(range(len(moves)), axis=0, mode="clip"))


@dataclass(frozen=True)
class Course:
    """The general population's way through the years. Stages return a new one, and never write into another's."""

    transitions: Transitions  # with the adjustment in them
    general: GeneralPopulation
    adjustment: Adjustment
    shares_before_drift: Floats | None = None  # `general.shares` as they were, if drift has acted


def balanced(model: Model, transitions: Transitions, adjustment: Adjustment) -> Course:
    """The course under `transitions` that have their adjustment already."""
    general = follow_population(model, transitions.moves, transitions.mortality, adjustment.starting_prevalence)
    return Course(transitions, general, adjustment)

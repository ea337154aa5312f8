"""A scenario's alignment to its prevalence table, and the shifts of its prevalence by a trend or by drift."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from microltc.base.axes import Floats, describe_runs, ratio
from microltc.base.errors import InputError
from microltc.demography.population import Population
from microltc.disability.alignment import apply_factors, shifted_shares
from microltc.disability.model import Model, StateMortality
from microltc.disability.survival import GeneralPopulation, follow_to_targets
from microltc.disability.trends import Trend, trend_levels

_FAR_FROM_ONE = 3.0
_CLOSE_TO_TABLE = 0.03


def alignment_factors(model: Model, population: Population, target: Floats) -> Floats:
    """[step, sex, row, level]: the factors that hold a model at `target` [sex, age, state], with no trend."""
    return aligned_course(model, population, target)[1]


def aligned_course(model: Model, population: Population, target: Floats) -> tuple[GeneralPopulation, Floats]:
    """The course that `alignment_factors` give, and those factors."""
    years = np.arange(population.start, population.end)
    levels = trend_levels(Trend(), years, population.start)
    mortality = model.mortality(years, levels, 1 - population.survival())
    targets = np.broadcast_to(target, (len(years) + 1, *target.shape))
    moves = model.survivor_moves(years, levels)
    return follow_to_targets(model, moves, mortality, targets)


def shift_course(
    model: Model,
    moves: Floats,
    mortality: StateMortality,
    course: GeneralPopulation,
    standard: Floats,
    log_change: Floats,
    source: Floats | None = None,
) -> tuple[GeneralPopulation, Floats]:
    """Scale `moves` in place, so that the standardised share in care is exp(`log_change`) [year] times that of
    `course`. Returns the new course and the factors. Years before the first change keep their very bits.
    With a `source`, `moves` are first filled from it.
    """
    severity = model.severity
    targets = shifted_shares(course.shares[:, :, 1:], severity, _care_level(model), standard, log_change)
    first_step = max(int(np.argmax(log_change != 0)) - 1, 0)
    return follow_to_targets(model, moves, mortality, targets, first_step, source)


def _care_level(model: Model) -> int:
    return int(model.severity[model.groups["care"]].min())


def require_alignable(model: Model) -> None:
    """Alignment scales the moves into care, so some state must lie outside it."""
    if not _care_level(model) or len(model.care) == len(model.states):
        raise InputError(
            f"it scales the moves into care from milder states, but '{model.states[0]}' needs care already. "
            "Leave it out, or name only worse states under care."
        )


def _ages(marked: NDArray[np.bool_]) -> str:
    """The ages at which `marked` [sex, age] holds for either sex."""
    ages = np.flatnonzero(marked.any(axis=0))
    return f"{'age' if len(ages) == 1 else 'ages'} {describe_runs(ages)}"


def gap_note(model: Model, course: GeneralPopulation, target: Floats, people: Floats) -> str:
    """How near the aligned `course` keeps to `target` [sex, age, state], on `people` [year, sex, age]."""
    care = model.groups["care"]
    aligned, static = ((people * each[..., care].sum(-1)).sum((1, 2)) for each in (course.shares[:, :, 1:], target))
    gap = max(ratio(aligned - static, static), key=abs)
    if abs(gap) <= _CLOSE_TO_TABLE:
        return "The model is aligned to its prevalence table, so with no trend it follows the prevalence method."
    return (
        f"Warning: alignment cannot hold the model to its prevalence table. With no trend, the share in care lies up "
        f"to {abs(gap):.0%} {'above' if gap > 0 else 'below'} the prevalence method's. It scales only the moves into "
        "care, so check the model's recoveries and deaths, and that it has such moves at all of the table's ages."
    )


def alignment_notes(model: Model, factors: Floats, target: Floats, standard: Floats) -> list[str]:
    """The surveyed ages at which the model and its table, `target` [sex, age, state], disagree most."""
    into_care = np.median(factors[:, :, 1:, _care_level(model) :].mean(axis=-1), axis=0)  # [sex, age]
    surveyed = standard > 1e-4 * standard.max()
    # Until the table has anyone in care, as below a benefit's lowest age, a factor of 0 meets it exactly.
    in_care_by = np.cumsum(target[:, :, model.groups["care"]].sum(axis=-1), axis=1)
    stuck = surveyed & (into_care == 0) & (in_care_by > 0)
    far = surveyed & (into_care > 0) & ((into_care > _FAR_FROM_ONE) | (into_care < 1 / _FAR_FROM_ONE))
    notes = []
    if far.any():
        notes.append(
            f"At {_ages(far)}, alignment changes the moves into care by a "
            f"factor of more than {_FAR_FROM_ONE:g}, so do not rely on the flows by single age there."
        )
    if stuck.any():
        notes.append(
            f"At {_ages(stuck)}, the table's prevalence is lower than deaths "
            "and recoveries can bring about. Nobody enters care there, and the projection stays above the table."
        )
    return notes


@dataclass(frozen=True)
class Adjustment:
    """All that is frozen before a stress acts: the starting shares, and factors on the moves into worse states."""

    starting_prevalence: Floats  # [sex, age, state]
    factors: dict[str, Floats]  # each [step, sex, row, level], by "align", "trend" or "drift"

    def applied(self, model: Model, moves: Floats) -> Floats:
        """`moves`, scaled in place."""
        for name in ("align", "trend", "drift"):
            if name in self.factors:
                apply_factors(model, moves, self.factors[name])
        return moves

"""Whether a model can be aligned to its prevalence table, and what its user should know of how near it comes."""

import numpy as np

from microltc.base.axes import Bools, Floats, describe_runs, ratio
from microltc.base.errors import InputError
from microltc.disability.model import Model
from microltc.disability.survival import GeneralPopulation
from microltc.schedules.alignment import care_level
from microltc.schedules.surveys import Survey

_FAR_FROM_ONE = 3.0
_CLOSE_TO_TABLE = 0.03
# A table further than this from the model's own level of need makes the first years drift visibly.
_NOTABLE_GAP = 0.05


def require_alignable(model: Model) -> None:
    """Alignment scales the moves into care, so some state must lie outside it."""
    if not care_level(model) or len(model.care) == len(model.states):
        raise InputError(
            f"it scales the moves into care from milder states, but '{model.states[0]}' needs care already. "
            "Leave it out, or name only worse states under care."
        )


def _share_in_care(model: Model, shares: Floats) -> Floats:
    return np.asarray(shares[..., model.groups["care"]].sum(-1))


def gap_note(model: Model, aligned: GeneralPopulation, table: Floats, people: Floats) -> str:
    """How near the `aligned` population keeps to `table` [sex, age, state], on `people` [year, sex, age]."""
    need = (people * _share_in_care(model, aligned.shares[:, :, 1:])).sum((1, 2))
    static_need = (people * _share_in_care(model, table)).sum((1, 2))
    gap = max(ratio(need - static_need, static_need), key=abs)
    if abs(gap) <= _CLOSE_TO_TABLE:
        return "The model is aligned to its prevalence table, so with no trend it follows the prevalence method."
    return (
        f"Warning: alignment cannot hold the model to its prevalence table. With no trend, the share in care lies up "
        f"to {abs(gap):.0%} {'above' if gap > 0 else 'below'} the prevalence method's. It scales only the moves into "
        "care, so check the model's recoveries and deaths, and that it has such moves at all of the table's ages."
    )


def factor_notes(model: Model, factors: Floats, survey: Survey) -> list[str]:
    """The surveyed ages at which the model and its table disagree most."""
    into_care = np.median(factors[:, :, 1:, care_level(model) :].mean(axis=-1), axis=0)  # [sex, age]
    surveyed = survey.standard > 1e-4 * survey.standard.max()
    # Until the table has anyone in care, as below a benefit's lowest age, a factor of 0 meets it exactly.
    in_care_so_far = np.cumsum(_share_in_care(model, survey.shares), axis=1)
    stuck = surveyed & (into_care == 0) & (in_care_so_far > 0)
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


def _ages(marked: Bools) -> str:
    """The ages at which `marked` [sex, age] holds for either sex."""
    ages = np.flatnonzero(marked.any(axis=0))
    return f"{'age' if len(ages) == 1 else 'ages'} {describe_runs(ages)}"


def level_notes(model: Model, people: Floats, table: Floats, stationary: Floats) -> list[str]:
    """For a model that is not aligned: how far its own level of need is from its table's."""
    tables_need = (people * _share_in_care(model, table)).sum()
    models_need = (people * _share_in_care(model, stationary)).sum()
    if tables_need <= 0:
        return []
    gap = models_need / tables_need - 1
    if abs(gap) <= _NOTABLE_GAP:
        return []
    return [
        f"The model's own level of need is {abs(gap):.0%} {'above' if gap > 0 else 'below'} "
        "that of the prevalence table, so the first years drift toward it. "
        'With prevalence = "stationary" the run starts at that level, and with align = true it stays at the table\'s.'
    ]

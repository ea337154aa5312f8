"""What is only suspicious in a model, at its central inputs. Each may be meant, so none is a failure."""

from collections.abc import Iterator

import numpy as np

from microltc.base.axes import SEXES, Bools, Floats, describe_runs
from microltc.base.errors import listed
from microltc.projection.outputs.transitions import yearly_probabilities
from microltc.projection.result_axes import by_age
from microltc.tables.severity import by_severity
from microltc.verification.invariants import Projection
from microltc.verification.trials import Subject

_ROUNDING = 1e-9
_FEW_PEOPLE = 1e-6  # of the largest number at any one age: where there are fewer, nothing is remarked on
_JUMP_FACTOR, _JUMP_SIZE = 3.0, 0.02  # a jump is larger than both
_FIRST_AGE_FOR_JUMPS = 5  # deaths rightly fall steeply after infancy
_MORE_ONSET = 1.1
_MOST_MOVES_NAMED = 3


def suspicions(subject: Subject, central: Projection) -> list[tuple[str, str]]:
    """Each warning's subject, and the warning in a sentence."""
    people = by_age(central.exact.mean)[:-1, :, :, central.axes.index("alive")]
    # [1, sex, age], in any year: a single cohort is never at two neighbouring ages at once.
    lived = (people > _FEW_PEOPLE * people.max()).any(axis=0, keepdims=True)
    probabilities = yearly_probabilities(central.inputs) * lived[..., None, None]
    warnings = {
        "a state that nobody reaches or leaves": _closed_states(central, probabilities),
        "a worse state with fewer deaths": _fewer_deaths(central, probabilities[..., -1]),
        "a jump between neighbouring ages": _jumps(central, probabilities, lived),
        "need that falls when onset rises": _need_against_onset(subject, central),
    }
    return [(name, sentence) for name, sentences in warnings.items() for sentence in sentences]


def _closed_states(central: Projection, probabilities: Floats) -> Iterator[str]:
    model = central.inputs.model
    states = np.array(model.states)
    possible = (model.space.staying.T @ probabilities.any(axis=(0, 1, 2))) > 0  # [from, to]
    np.fill_diagonal(possible, False)
    occupied = central.exact.mean[..., : len(states)].any(axis=(0, 1, 2))
    entered = possible[occupied, :-1].any(0) | (np.arange(len(states)) == 0)
    if names := listed(states[~entered]):
        yield f"Nobody reaches {names} from another state. Check for a missing move or a misspelt name."
    if names := listed(states[occupied & ~possible.any(1)]):
        yield f"Nobody leaves {names}, even by death. Check for a missing move."


def _worse_pairs(central: Projection) -> list[tuple[int, int]]:
    """Each state with those that are known to be worse: by the model's levels, or else by their names."""
    model = central.inputs.model
    named = by_severity(list(model.states[1:])) or []
    count = len(model.states)
    rank = [
        (i > 0, int(level), named.index(state) if state in named else 0)
        for i, (state, level) in enumerate(zip(model.states, model.severity, strict=True))
    ]
    return [(milder, worse) for worse in range(count) for milder in range(count) if rank[milder] < rank[worse]]


def _fewer_deaths(central: Projection, deaths: Floats) -> Iterator[str]:
    """One sentence for each worse state. States are compared in their first year, where durations matter."""
    states = central.inputs.model.states
    told = set()
    for milder, worse in _worse_pairs(central):
        fewer = deaths[..., worse] < deaths[..., milder] * (1 - _ROUNDING) - _ROUNDING
        if fewer.any() and worse not in told:
            told.add(worse)
            at = tuple(np.argwhere(fewer)[0])
            ages = describe_runs(np.flatnonzero(fewer.any(axis=(0, 1))))
            yield (
                f"Fewer die in {states[worse]} than in the milder state {states[milder]}, at ages {ages}: "
                f"{deaths[at][worse]:.3g} against {deaths[at][milder]:.3g} for {SEXES[at[1]]}s aged {at[2]}."
            )


def _jumps(central: Projection, probabilities: Floats, lived: Bools) -> Iterator[str]:
    """The largest jumps, each of another move. The open last age is left out."""
    model = central.inputs.model
    ages = slice(_FIRST_AGE_FOR_JUMPS, -1)
    leaving = probabilities[:, :, ages] * (1 - np.pad(model.space.staying, [(0, 0), (0, 1)]))
    younger = leaving[:, :, :-1]
    older = leaving[:, :, 1:]
    both = lived[:, :, ages][..., :-1] & lived[:, :, ages][..., 1:]
    steep = np.maximum(younger, older) > _JUMP_FACTOR * np.minimum(younger, older)
    sizes = np.abs(older - younger) * (steep & both[..., None, None])
    largest = sizes.max(axis=(0, 1, 2))
    ends = (*model.states, "dead")
    moves = sorted(np.argwhere(largest > _JUMP_SIZE).tolist(), key=lambda move: -largest[tuple(move)])
    for substate, to in moves[:_MOST_MOVES_NAMED]:
        step, sex, age = (int(i) for i in np.unravel_index(sizes[..., substate, to].argmax(), sizes.shape[:3]))
        first, second = leaving[step, sex, age : age + 2, substate, to]
        yield (
            f"The probability from {ends[model.space.state[substate]]} to {ends[to]} jumps from {first:.3g} at age "
            f"{age + ages.start} to {second:.3g} at {age + ages.start + 1}, for {SEXES[sex]}s in "
            f"{central.axes.years[step]}."
        )
    if len(moves) > _MOST_MOVES_NAMED:
        yield f"{len(moves) - _MOST_MOVES_NAMED} more moves jump between ages. `microltc transitions` shows them all."


def _need_against_onset(subject: Subject, central: Projection) -> Iterator[str]:
    more = subject.project(central.inputs, {"onset": _MORE_ONSET})
    care = central.axes.index("care")
    before = central.exact.mean[..., care].sum(axis=(0, 1))
    after = more.exact.mean[..., care].sum(axis=(0, 1))
    falls = after < before - _ROUNDING * (before + 1)
    if falls.any():
        years = describe_runs(np.array(central.axes.years)[falls])
        yield (
            f"Need falls when onset is {_MORE_ONSET - 1:.0%} higher, in {years}, by up to "
            f"{(before - after).max():,.3g}. That is right only if earlier onset leaves fewer alive to need care."
        )

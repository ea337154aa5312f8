"""Changes that ask for more moves out of a state than there are people to make them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from microltc.base.axes import Bools, Floats, describe_runs
from microltc.base.errors import listed
from microltc.schedules.building import general_course
from microltc.schedules.changes import Change, changed
from microltc.schedules.courses import Course
from microltc.schedules.inputs import Inputs

_NOBODY = 1e-12  # a chance of staying that is 0 but for rounding
_NOTABLE_SHARE = 0.01  # of a state's moves; at the very oldest ages a row is often full, and that shows in no figure
_LEAST_SHARE = 1e-9  # for a state that the general population hardly has, though people of known states may


@dataclass(frozen=True)
class FullRows:
    """Finds the rows of these inputs' probabilities that a change fills, so that nobody stays."""

    inputs: Inputs

    def notes(self, cause: str, changes: Sequence[Change]) -> list[str]:
        """`cause` begins the note, as in "Under the stress more"."""
        changes = [change for change in changes if _can_fill_a_row(change)]
        if not changes:
            return []
        courses = [general_course(changed(self.inputs, change)) for change in changes]
        none_stay = np.any([self._staying(course) <= _NOBODY for course in courses], axis=0)
        all_die = np.any([self._dying(course) >= 1 for course in courses], axis=0)
        staying = self._staying(self._unchanged)
        dying = self._dying(self._unchanged)
        notes = []
        where = self._where(none_stay & ~all_die & (staying > _NOBODY), 1 - staying)
        if where:
            notes.append(
                f"{cause}, the chances of leaving {where[0]} add up to more than 1 at {where[1]}. Deaths are kept "
                "there, and the other moves share the rest, so the effect is smaller than was asked for."
            )
        where = self._where(all_die & (dying < 1), dying)
        if where:
            notes.append(f"{cause}, the chance of dying in {where[0]} reaches 1 at {where[1]}, and is held there.")
        return notes

    def _where(self, is_full: Bools, chance: Floats) -> tuple[str, str] | None:
        """The states and the ages, in words, if the full rows hold a notable share of a move with this `chance`."""
        model = self.inputs.model
        shares = self._unchanged.general.substate_shares[:-1, :, 1:] + _LEAST_SHARE
        movers: Floats = self.inputs.population.stock[:-1, :, :, None] * shares * chance
        in_full_rows = model.space.by_state((movers * is_full).sum(axis=(0, 1)))  # [age, state]
        is_notable = in_full_rows.sum(0) > _NOTABLE_SHARE * model.space.by_state(movers.sum(axis=(0, 1, 2)))
        if not is_notable.any():
            return None
        states = listed(f"'{model.states[state]}'" for state in np.flatnonzero(is_notable))
        ages = np.flatnonzero(in_full_rows[:, is_notable].any(axis=1))
        return states, f"{'ages' if len(ages) > 1 else 'age'} {describe_runs(ages)}"

    @cached_property
    def _unchanged(self) -> Course:
        return general_course(self.inputs)

    def _staying(self, course: Course) -> Floats:
        """[step, sex, age, substate], among survivors."""
        space = self.inputs.model.space
        return np.asarray(course.transitions.moves[:, :, 1:, np.arange(space.substates), space.state])

    def _dying(self, course: Course) -> Floats:
        """[step, sex, age, substate]."""
        return course.general.deaths[:, :, 1:]


def full_rows_under_ratios(inputs: Inputs) -> list[str]:
    """Notes on the rows that a subgroup's own ratios of onset and recovery fill."""
    model = inputs.model
    ratios = model.ratios
    if ratios is None or max(ratios.onset.max(), ratios.recovery.max()) <= 1:
        return []
    even = replace(ratios, onset=np.ones_like(ratios.onset), recovery=np.ones_like(ratios.recovery))
    without = changed(inputs, Change(model=replace(model, ratios=even)))
    return FullRows(without).notes("Under the attributes' ratios", [Change(model=model)])


def _can_fill_a_row(change: Change) -> bool:
    stress = change.stress
    if change.model or change.trend:
        return True
    if stress is None:
        return False
    factors = (stress.onset, stress.recovery, stress.extra_mortality, stress.moves.max(), stress.deaths.max())
    return stress.trend is not None or bool(max(factors) > 1)

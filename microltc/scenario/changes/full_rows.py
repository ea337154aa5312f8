"""Changes that ask for more moves out of a state than there are people to make them."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from microltc.base.axes import Floats, describe_runs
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
        space = self.inputs.model.space
        leavers = np.max([self._leavers_in_full_rows(change) for change in changes], axis=0)  # [age, state]
        all_leavers = space.by_state(self._leavers.sum(axis=(0, 1, 2)))
        is_notable = leavers.sum(0) > _NOTABLE_SHARE * all_leavers
        if not is_notable.any():
            return []
        states = listed(f"'{self.inputs.model.states[state]}'" for state in np.flatnonzero(is_notable))
        ages = np.flatnonzero(leavers[:, is_notable].any(axis=1))
        return [
            f"{cause}, the chances of leaving {states} add up to more than 1 at {'ages' if len(ages) > 1 else 'age'} "
            f"{describe_runs(ages)}. Deaths are kept there, and the other moves share the rest, so the effect is "
            "smaller than was asked for."
        ]

    @cached_property
    def _unchanged(self) -> Course:
        return general_course(self.inputs)

    @cached_property
    def _leavers(self) -> Floats:
        """[step, sex, age, substate]: about how many move to another living state, where some stay too."""
        staying = self._staying(self._unchanged)
        shares = self._unchanged.general.substate_shares[:-1, :, 1:] + _LEAST_SHARE
        people = self.inputs.population.stock[:-1, :, :, None] * shares
        return np.asarray(people * (1 - staying) * (staying > _NOBODY))

    def _leavers_in_full_rows(self, change: Change) -> Floats:
        is_full = self._staying(general_course(changed(self.inputs, change))) <= _NOBODY
        leavers: Floats = (self._leavers * is_full).sum(axis=(0, 1))
        return self.inputs.model.space.by_state(leavers)

    def _staying(self, course: Course) -> Floats:
        """[step, sex, age, substate], among survivors."""
        space = self.inputs.model.space
        return np.asarray(course.transitions.moves[:, :, 1:, np.arange(space.substates), space.state])


def _can_fill_a_row(change: Change) -> bool:
    stress = change.stress
    if change.model or change.trend:
        return True
    return stress is not None and bool(stress.trend or max(stress.onset, stress.recovery, stress.moves.max()) > 1)

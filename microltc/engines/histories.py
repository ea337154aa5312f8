"""The histories of lives: the changes of state along their paths."""

import numpy as np

from microltc.base.axes import Ints
from microltc.engines.paths import Paths


def changes_along(paths: Paths) -> Ints:
    """Return [change, (life, year, from, to)], in order of life and time.

    The year is that of the first count to show the change, counted from the start. A life enters from -1, and a
    survivor ends with a change to its own state.
    """
    states = paths.states()
    last_year = states.shape[1] - 1
    # With a column for the time before the start, and one for the time after the end, each change lies between two.
    padded = np.pad(states, ((0, 0), (1, 0)), constant_values=-1)
    padded = np.pad(padded, ((0, 0), (0, 1)), mode="edge")
    is_change = padded[:, :-1] != padded[:, 1:]
    is_change[:, -1] = states[:, -1] < paths.model_states
    life, column = np.nonzero(is_change)
    year = np.clip(column, paths.first_count[life], last_year)
    return np.column_stack([life, year, padded[life, column], padded[life, column + 1]])

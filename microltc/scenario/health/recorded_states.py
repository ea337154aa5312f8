"""The states in a file of people, as the model's."""

import numpy as np
import polars as pl

from microltc.base.axes import Ints
from microltc.base.errors import InputError, suggest
from microltc.disability.model import Model
from microltc.scenario.health.transition_model import match_states
from microltc.tables.kinds.people.reader import PeopleFile


def recorded_states(file: PeopleFile, model: Model) -> Ints:
    """Return each person's state, or -1 for all if the file gives none. An unknown state is refused by its row."""
    if "state" not in file.people.columns:
        return np.full(len(file.people), -1)
    names = file.people["state"]
    states = {}
    for name in names.unique(maintain_order=True):
        try:
            (states[name],) = match_states([name], model)
        except InputError:
            file.columns["state"].refuse(
                names == name,
                f"is none of the model's states. {suggest(name, model.states)} The option recode can say which it is. "
                "If the column holds something else, give it another name with the option rename.",
            )
    return np.asarray(names.replace_strict(states, return_dtype=pl.Int64).to_numpy())

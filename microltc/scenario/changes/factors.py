"""A scenario's own table of factors on the moves."""

from collections.abc import Mapping, Sequence

import numpy as np

from microltc.base.axes import AGES
from microltc.base.errors import listed
from microltc.scenario.loading import LoadedScenario
from microltc.schedules.changes import Change
from microltc.schedules.inputs import Inputs
from microltc.tables.kinds.attributes.factors import FactorRows, read_factors

_KEY = "disability.factors"


def factors_change(loaded: LoadedScenario, inputs: Inputs, by_level: Sequence[Mapping[str, str]] = ({},)) -> Change:
    """For people who have these levels of the attributes, at each level of their state space.

    Rows that name a level are left out for people whose level is not given.
    """
    table = loaded.scenario.disability.factors
    if table is None:
        return Change()
    model = inputs.model.without_ratios
    states = len(model.states)
    if not loaded.factor_rows:
        levels = {name: attribute.levels for name, attribute in loaded.attributes.items()}
        worsening = model.worsening[:states] > 0
        loaded.factor_rows.append(read_factors(loaded.source(_KEY, table), model.groups, worsening, levels))
        _note_idle_rows(loaded.factor_rows[0], inputs)
    (rows,) = loaded.factor_rows
    factors = np.empty((inputs.population.steps, 2, AGES, len(by_level), model.space.substates, states + 1))
    for level, combination in enumerate(by_level):
        kept = np.ones(len(rows.factors), dtype=bool)
        for name, chosen in rows.levels.items():
            given = combination.get(name)
            kept &= chosen.all(1) if given is None else chosen[:, loaded.attributes[name].levels.index(given)]
        factors[:, :, :, level] = rows.by_step(inputs.step_years, kept)[..., model.space.state, :]
    return Change(factors=factors.reshape(*factors.shape[:3], -1, states + 1))


def _note_idle_rows(rows: FactorRows, inputs: Inputs) -> None:
    records = rows.rows.records
    idle = [records.rows[row] for row in range(len(rows.factors)) if not rows.applies(row, inputs.step_years).any()]
    if idle:
        records.source.note(f"these rows are about nobody in the run's years, and change nothing: {listed(idle)}.")
    if not records.has("to"):
        records.source.note("it does not say where the moves lead, so its factors are on onset and every worsening.")

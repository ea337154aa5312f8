"""The prevalence method, which planners use today: projected people times prevalence."""

import numpy as np
import polars as pl

from microltc.base.axes import AGES, ALL_SEXES, Bools, Floats, membership, ratio
from microltc.base.frames import grid
from microltc.engines.expected import Moments
from microltc.projection.result_axes import ResultAxes, by_age
from microltc.schedules.inputs import Inputs

_CENTENARIAN = 100  # from this age, even a nation has empty cells


def baseline_table(inputs: Inputs, axes: ResultAxes, central: Moments, yearly_change: float) -> pl.DataFrame:
    labels = grid(year=axes.years, sex=ALL_SEXES, ages=axes.age_bands, state=axes.stock_names)
    return labels.with_columns(**baseline_columns(inputs, axes, central, yearly_change))


def baseline_columns(inputs: Inputs, axes: ResultAxes, central: Moments, yearly_change: float) -> dict[str, Floats]:
    """`static` holds the start year's prevalence by sex and age; `dynamic` changes it at a yearly rate."""
    people = by_age(central.mean)[..., : len(axes.states)]
    alive = people.sum(-1, keepdims=True)
    prevalence = prevalence_at_start(people[0], inputs)
    columns = {}
    for name, change in (("static", 0.0), ("dynamic", yearly_change)):
        disabled = prevalence[..., 1:] * (1 + change) ** np.arange(axes.steps + 1)[:, None, None, None]
        disabled /= np.maximum(disabled.sum(-1, keepdims=True), 1)
        shares = np.concatenate([1 - disabled.sum(-1, keepdims=True), disabled], axis=-1)
        columns[name] = axes.in_age_bands(alive * shares @ axes.stock_sets.T).ravel()
    return columns


def has_every_age(alive: Floats) -> Bools:
    """Whether `alive` [..., sex, age] has women and men of every age below a hundred."""
    return np.asarray((alive[..., :_CENTENARIAN] > 0).all(axis=(-2, -1)))


def prevalence_at_start(people: Floats, inputs: Inputs | None) -> Floats:
    """Each state's share [sex, age, state], from the `people` at the start, also at the ages that nobody then has.

    Such an age takes the shares from which the people's states were drawn. But those say nothing of people whose
    states were given, nor of people who grow older than their table goes. Then the age takes the shares of the nearest
    younger people, who will reach it. Without `inputs`, the states count as given.
    """
    alive = people.sum(-1)
    shares = ratio(people, alive[..., None])
    if inputs is None:
        shares[alive == 0, 0] = 1
    elif has_every_age(alive):
        shares[alive == 0] = inputs.survey.shares[alive == 0]
    else:
        shares[alive == 0] = inputs.starting_prevalence[alive == 0]
    if has_every_age(alive):
        return shares
    states_given = inputs is None or inputs.known is not None
    for sex in range(len(alive)):
        in_table = _ages_in_table(inputs, sex)
        carried = None  # the shares that the next empty age takes, unless the table has it
        for age in range(AGES):
            if alive[sex, age] > 0:
                carried = shares[sex, age] if states_given or in_table[age] else None
            elif carried is not None and in_table[age]:
                carried = shares[sex, age]
            elif carried is not None:
                shares[sex, age] = carried
    return shares


def _ages_in_table(inputs: Inputs | None, sex: int) -> Bools:
    """[age]: where the people at the start draw their states from a table of prevalence."""
    if inputs is None or inputs.known is not None or inputs.starts_stationary:
        return np.zeros(AGES, dtype=bool)
    return np.asarray(membership(inputs.survey.rows[sex].age_bands).any(0))

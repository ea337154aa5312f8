"""The people of each year, as a frame with a row for each followed life that is there at the count."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import polars as pl

from microltc.base.axes import OLDEST, SEXES, Floats, Ints
from microltc.engines.paths import Paths
from microltc.projection.result_axes import ResultAxes


@dataclass(frozen=True)
class Traced:
    """Followed lives of one part in one replicate. Each array is [life]."""

    person: Ints  # its number, in rising order
    weight: Floats
    sex: Ints
    age_at_start: Ints  # negative for the unborn
    paths: Paths
    lasting: pl.DataFrame  # [life]: the columns that never change, such as its area; there may be none

    def lasting_columns(self, life: Ints) -> list[pl.Series]:
        """Return the columns that never change, with a row for each `life`."""
        return [column.gather(life) for column in self.lasting]


@dataclass(frozen=True)
class YearOfPeople:
    """One year's `frame`, and as arrays [row] what it takes to add it up."""

    step: int  # the years since the start
    frame: pl.DataFrame
    weight: Floats
    sex: Ints
    age: Ints
    state: Ints


def yearly_people(axes: ResultAxes, traced: Traced) -> Iterator[YearOfPeople]:
    """Yield each year in turn, even one in which nobody is there."""
    paths = traced.paths
    space = paths.space
    first_count = paths.first_count
    sex_names = pl.Series(SEXES)
    state_names = pl.Series(axes.states)
    changing = (
        pl.DataFrame(axes.subgroups.changing) if axes.levels > 1 and axes.subgroups else pl.DataFrame()
    )  # [level]
    last_state = np.full(len(first_count), -1)
    entered_state = np.zeros(len(first_count), np.int64)  # the step at which each life's present spell began
    for step, year in enumerate(axes.years):
        places = paths.places[:, step]
        life = np.flatnonzero((places < space.substates) & (first_count <= step))
        substate = places[life]
        level, state = np.divmod(space.state[substate], paths.model_states)
        has_moved = state != last_state[life]
        entered_state[life[has_moved]] = step - space.years[substate[has_moved]]
        last_state[life] = state
        age = np.minimum(traced.age_at_start[life] + step, OLDEST)
        weight = traced.weight[life]
        sex = traced.sex[life]
        columns = {
            "person": traced.person[life],
            "weight": weight,
            "year": np.full(len(life), year),
            "sex": sex_names.gather(sex),
            "age": age,
            "state": state_names.gather(state),
            "years_in_state": step - entered_state[life],
        }
        frame = pl.DataFrame(columns).hstack(traced.lasting_columns(life))
        frame = frame.hstack([column.gather(level) for column in changing])
        yield YearOfPeople(step, frame, weight, sex, age, state)

"""A run's need for care with the age structure taken out, and the parts of its change."""

import numpy as np
import polars as pl

from microltc.base.axes import ALL_SEXES, Floats, membership, ratio
from microltc.base.frames import grid
from microltc.demography.standardisation import STANDARDS, split_change
from microltc.engines.expected import Moments
from microltc.projection.result_axes import ResultAxes, by_age


def _people_and_cases(axes: ResultAxes, central: Moments) -> Floats:
    """[year, sex, age, alive or in care]"""
    return by_age(central.mean)[..., [axes.index("alive"), axes.index("care")]]


def parts_of_change(axes: ResultAxes, central: Moments) -> dict[str, Floats]:
    counts = _people_and_cases(axes, central)
    return split_change(*np.moveaxis(counts.reshape(len(counts), -1, 2), -1, 0))


def decomposition_tables(axes: ResultAxes, central: Moments) -> dict[str, pl.DataFrame]:
    """`care_prevalence` and `decomposition`, both exact at the central inputs."""
    counts, parts = _people_and_cases(axes, central), parts_of_change(axes, central)
    need = counts[..., 1].sum(axis=(1, 2))
    standard = STANDARDS["esp2013"]
    with_all = np.concatenate([counts, counts.sum(1, keepdims=True)], axis=1)
    people, cases = np.moveaxis(with_all, -1, 0) @ membership(standard.bands).T
    rates, columns = ratio(cases, people, np.nan), {"crude": ratio(cases.sum(-1), people.sum(-1), np.nan)}
    for name, weights in (("esp2013", standard.people_in(standard.bands)), ("start_year", people[0, -1])):
        columns[name] = np.where(weights > 0, rates, 0) @ weights / weights.sum()
    prevalence = grid(year=axes.years, sex=ALL_SEXES).with_columns(**{k: v.ravel() for k, v in columns.items()})
    return {
        "care_prevalence": prevalence.fill_nan(None),
        "decomposition": pl.DataFrame({"year": axes.years, "change": need - need[0]} | parts),
    }

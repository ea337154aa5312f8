"""A run's need for care with the age structure taken out, and the parts of its change."""

import numpy as np
import polars as pl

from microltc.base.axes import ALL_SEXES, Floats, membership, ratio
from microltc.base.frames import grid
from microltc.demography.standardisation import STANDARDS, split_change
from microltc.engines.expected import Moments
from microltc.projection.outputs.prevalence_method import has_every_age, prevalence_at_start
from microltc.projection.result_axes import ResultAxes, by_age
from microltc.schedules.inputs import Inputs


def _people_and_cases(axes: ResultAxes, central: Moments) -> Floats:
    """[year, sex, age, alive or in care]"""
    return by_age(central.mean)[..., [axes.index("alive"), axes.index("care")]]


def parts_of_change(axes: ResultAxes, central: Moments, inputs: Inputs | None = None) -> dict[str, Floats]:
    """The change in need since the start, as growth, ageing and disability [year].

    A sex and age that has people in only one of two years lacks a rate for the other. At the start it takes the
    prevalence method's. Later it takes its starting rate, changed by as much as that of the people who are there.
    """
    counts = by_age(central.mean)
    alive = counts[..., axes.index("alive")]  # [year, sex, age]
    rates = ratio(counts[..., axes.index("care")], alive)
    shares = prevalence_at_start(counts[0, ..., : len(axes.states)], inputs)
    assumed = shares @ axes.stock_sets[axes.index("care")]
    starting_rates = np.where(alive[0] > 0, rates[0], assumed)

    # Where only a few centenarians are missing, or everybody is, an empty cell takes the other year's rate.
    nothing_to_assume = (has_every_age(alive[0]) & has_every_age(alive)) | ~alive[0].any()
    nothing_to_assume = nothing_to_assume[:, None, None]
    before = np.where(nothing_to_assume & (alive[0] == 0), rates, starting_rates)
    mean_change = ratio((alive * (rates - before)).sum(-1, keepdims=True), alive.sum(-1, keepdims=True))
    after = np.where(alive > 0, rates, before + np.where(nothing_to_assume, 0, mean_change))
    return split_change(*(cells.reshape(len(alive), -1) for cells in (alive, before, after)))


def decomposition_tables(axes: ResultAxes, central: Moments, inputs: Inputs | None = None) -> dict[str, pl.DataFrame]:
    """`care_prevalence` and `decomposition`, both exact at the central inputs."""
    counts = _people_and_cases(axes, central)
    parts = parts_of_change(axes, central, inputs)
    need = counts[..., 1].sum(axis=(1, 2))
    standard = STANDARDS["esp2013"]
    with_all = np.concatenate([counts, counts.sum(1, keepdims=True)], axis=1)
    people, cases = np.moveaxis(with_all, -1, 0) @ membership(standard.age_bands).T
    rates = ratio(cases, people, np.nan)
    columns = {"crude": ratio(cases.sum(-1), people.sum(-1), np.nan)}
    for name, weights in (("esp2013", standard.people_in(standard.age_bands)), ("start_year", people[0, -1])):
        columns[name] = np.where(weights > 0, rates, 0) @ weights / weights.sum()
    prevalence = grid(year=axes.years, sex=ALL_SEXES).with_columns(**{k: v.ravel() for k, v in columns.items()})
    return {
        "care_prevalence": prevalence.fill_nan(None),
        "decomposition": pl.DataFrame({"year": axes.years, "change": need - need[0]} | parts),
    }

"""The size of a stress at which need reaches a target.

Size 1 is the stress as written, and negative sizes reverse it.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import polars as pl
from pydantic import ValidationError

from microltc.projection.driver.jobs import Job
from microltc.projection.driver.parts import Parts
from microltc.projection.result_axes import expected_in_care
from microltc.schedules.changes import Change, changed
from microltc.schedules.inputs import Inputs
from microltc.schedules.stresses import Stress

LARGEST_SIZE = 64.0  # times the stress as written, either way
_CORRECTIONS = 4
_CLOSE_ENOUGH = 1e-7


class Reached(NamedTuple):
    size: float | None  # None if the target is out of reach
    need: float  # at that size, or else the nearest that was found


def reverse_table(job: Job, parts: Parts, target: float, year: int) -> pl.DataFrame:
    rows = []
    for variant in job.variants[1:]:
        stress = variant.change.stress
        assert stress is not None
        size, need = _size_for_parts(job, parts, stress, target, year)
        change = "out of reach"
        if size is not None:
            change = replace(variant.change, stress=stress.scaled(size)).describe(job.inputs.model)
        rows.append((variant.name, year, target, size, need, change))
    columns = {"stress": str, "year": int, "target": float, "size": float, "need": float, "change": str}
    return pl.DataFrame(rows, schema=columns, orient="row")


def _size_for_parts(job: Job, parts: Parts, stress: Stress, target: float, year: int) -> Reached:
    """The size at which the parts' exact needs add up to the target.

    A search over every area would be slow. So it is made on the parts pooled, whose target is corrected a few times by
    how far the parts' sum is from the pooled need.
    """

    def sum_over_pooled(size: float) -> float:
        if not parts.are_areas:
            return 1.0
        sized = stress.scaled(size)
        pooled_need = _need_under(job.inputs, sized, year)
        total = sum(_need_under(parts.part(name).inputs, sized, year) for name in parts.names)
        return total / pooled_need if pooled_need else 1.0

    factor = sum_over_pooled(0)
    for _ in range(_CORRECTIONS):
        size, need = reverse_stress_size(job.inputs, stress, target / factor, year)
        if size is None:
            break
        factor = sum_over_pooled(size)
        if abs(need * factor - target) <= _CLOSE_ENOUGH * target:
            break
    return Reached(size, need * factor)


def _need_under(inputs: Inputs, stress: Stress, year: int) -> float:
    return float(expected_in_care(changed(inputs, Change(stress=stress)))[year - inputs.population.start])


def reverse_stress_size(inputs: Inputs, stress: Stress, target: float, year: int) -> Reached:
    """The size nearest to none at which the exact need in `year` equals the target."""
    from scipy.optimize import brentq

    def gap(size: float) -> float:
        return _need_under(inputs, stress.scaled(size), year) - target

    def is_allowed(size: float) -> bool:
        try:
            stress.scaled(size)
        except ValidationError:  # a trend beyond its limits
            return False
        return True

    unstressed = gap(0)
    nearest = unstressed
    inner = {1: 0.0, -1: 0.0} if stress.changes_lives else {}  # by direction, the size that has been tried so far
    for reach in np.geomspace(0.25, LARGEST_SIZE, 17):
        for direction in list(inner):
            outer = _as_far_as(is_allowed, inner[direction], direction * reach)
            outer_gap = gap(outer)
            if outer_gap * unstressed <= 0:
                size = brentq(gap, inner[direction], outer, xtol=1e-9)
                return Reached(size, target + gap(size))
            inner[direction] = outer
            nearest = min(nearest, outer_gap, key=abs)
            if outer != direction * reach:
                del inner[direction]
    return Reached(None, target + nearest)


def _as_far_as(is_allowed: Callable[[float], bool], inside: float, wanted: float) -> float:
    """`wanted`, or else the last allowed size on the way to it."""
    if is_allowed(wanted):
        return wanted
    for _ in range(40):
        middle = (inside + wanted) / 2
        if is_allowed(middle):
            inside = middle
        else:
            wanted = middle
    return inside

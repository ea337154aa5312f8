"""The size of a stress at which need reaches a target.

Size 1 is the stress as written, and negative sizes reverse it.
"""

from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np
import polars as pl
from pydantic import ValidationError

from microltc.base.searching import as_far_as
from microltc.projection.driver.jobs import Job
from microltc.projection.driver.parts import Parts
from microltc.schedules.changes import Change, changed
from microltc.schedules.inputs import Inputs
from microltc.schedules.need import expected_in_care
from microltc.schedules.stresses import Stress

LARGEST_SIZE = 64.0  # times the stress as written, either way
_FEW_PARTS = 4
_CORRECTIONS = 6
_CLOSE_ENOUGH = 1e-7


class _Nearest(NamedTuple):
    """Where a search ended: at the target, or else as near to it as was found."""

    size: float
    need: float
    is_reached: bool


def reverse_table(job: Job, parts: Parts, target: float, year: int) -> pl.DataFrame:
    rows: list[tuple[str, int, float, float | None, float, str]] = []
    for variant in job.variants[1:]:
        stress = variant.change.stress
        assert stress is not None
        size, need, is_reached = _size_for_parts(job, parts, variant.change, target, year)
        if is_reached:
            change = replace(variant.change, stress=stress.scaled(size))
            rows.append((variant.name, year, target, size, need, change.describe(job.inputs.model)))
        else:
            rows.append((variant.name, year, target, None, need, "out of reach"))
    columns = {"stress": str, "year": int, "target": float, "size": float, "need": float, "change": str}
    return pl.DataFrame(rows, schema=columns, orient="row")


def _size_for_parts(job: Job, parts: Parts, change: Change, target: float, year: int) -> _Nearest:
    """The size at which the parts' exact needs add up to the target.

    A search over many areas would be slow. So it is first made on the parts pooled, whose need is corrected a few
    times by how far the parts' sum is from it. Only if that settles nothing are the parts themselves searched.
    """
    stress = change.stress
    assert stress is not None

    def need_of(inputs: Inputs, levels: Mapping[str, str], size: float) -> float:
        stressed = changed(inputs, replace(change, stress=stress.scaled(size)).for_levels(levels))
        return float(expected_in_care(stressed)[year - job.axes.start])

    def total_need(size: float) -> float:
        return sum(need_of(member.inputs, member.labels, size) for member in parts.simulated())

    if len(parts.names) <= _FEW_PARTS or change.levels:
        return _search(total_need, stress, target)
    unstressed = total_need(0)
    total = unstressed
    pooled = need_of(job.inputs, {}, 0)
    for _ in range(_CORRECTIONS):
        if not (total and pooled):
            break
        size, pooled, is_reached = _search(partial(need_of, job.inputs, {}), stress, target * pooled / total)
        total = total_need(size)
        if abs(total - target) <= _CLOSE_ENOUGH * target:
            return _Nearest(size, total, is_reached=True)
        falls_short = (total - target) * (unstressed - target) > 0
        if not is_reached and falls_short:
            return _Nearest(size, total, is_reached=False)
    return _search(total_need, stress, target)


def _search(need_at: Callable[[float], float], stress: Stress, target: float) -> _Nearest:
    """The size nearest to none at which need equals the target."""
    from scipy.optimize import brentq

    def is_allowed(size: float) -> bool:
        try:
            stress.scaled(size)
        except ValidationError:  # a trend beyond its limits
            return False
        return True

    unstressed = need_at(0)
    nearest = _Nearest(0.0, unstressed, is_reached=False)
    inner = {1: 0.0, -1: 0.0} if stress.changes_lives else {}  # by direction, the size that has been tried so far
    for reach in np.geomspace(0.25, LARGEST_SIZE, 17):
        for direction in list(inner):
            outer = as_far_as(is_allowed, inner[direction], direction * reach)
            need = need_at(outer)
            if (need - target) * (unstressed - target) <= 0:
                size = brentq(lambda size: need_at(size) - target, inner[direction], outer, xtol=1e-9)
                return _Nearest(size, need_at(size), is_reached=True)
            inner[direction] = outer
            if abs(need - target) < abs(nearest.need - target):
                nearest = _Nearest(outer, need, is_reached=False)
            if outer != direction * reach:
                del inner[direction]
    return nearest

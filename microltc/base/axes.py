"""The axes that all arrays share.

`sex` has two entries and `age` has 111, the last of them open. A step from one year to the next also
carries those who are born during it, so its arrays have a `row` axis in place of `age`: row 0 is the
newborn, and row x + 1 is those aged x when the step begins.
"""

from collections.abc import Iterable, Sequence
from itertools import zip_longest
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]
Places = NDArray[np.uint64]  # indexes that a kernel need not test for counting from the end

SEXES = ("female", "male")
ALL_SEXES = (*SEXES, "all")
OLDEST = 110
AGES = OLDEST + 1
ROWS = AGES + 1


class AgeBand(NamedTuple):
    """Whole ages from `low` to `high`, both included. An open age band has no `high`."""

    low: int
    high: int | None

    def __str__(self) -> str:
        if self.high is None:
            return f"{self.low}+"
        return str(self.low) if self.low == self.high else f"{self.low}-{self.high}"

    @property
    def ages(self) -> slice:
        """The age band's part of an age axis."""
        return slice(self.low, AGES if self.high is None else min(self.high + 1, AGES))


def age_bands_from_edges(edges: Sequence[int]) -> list[AgeBand]:
    """Adjoining age bands that start at `edges`; the last is open."""
    last_ages = [edge - 1 for edge in edges[1:]]
    return [AgeBand(low, high) for low, high in zip_longest(edges, last_ages)]


def membership(age_bands: Sequence[AgeBand]) -> Floats:
    """[age band, age]: 1 where the age lies in the age band."""
    member = np.zeros((len(age_bands), AGES))
    for i, age_band in enumerate(age_bands):
        member[i, age_band.ages] = 1
    return member


def describe_runs(values: Iterable[int]) -> str:
    """Whole numbers as ranges, for a message: '3-5, 9'."""
    runs: list[list[int]] = []
    for value in sorted({int(v) for v in values}):
        if runs and runs[-1][1] == value - 1:
            runs[-1][1] = value
        else:
            runs.append([value, value])
    return ", ".join(str(AgeBand(low, high)) for low, high in runs)


def ratio(top: Floats, bottom: Floats, otherwise: float = 0.0) -> Floats:
    """top / bottom, and `otherwise` where the bottom is 0."""
    out = np.full(np.broadcast_shapes(np.shape(top), np.shape(bottom)), float(otherwise))
    np.divide(top, bottom, out=out, where=bottom != 0)
    return out

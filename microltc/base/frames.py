"""Long Polars frames from arrays and labels."""

import math
from collections.abc import Sequence

import numpy as np
import polars as pl


def grid(**axes: Sequence[object]) -> pl.DataFrame:
    """Every combination of the labels, in the order of an array with these axes."""
    sizes = [len(labels) for labels in axes.values()]
    columns = []
    for i, (name, labels) in enumerate(axes.items()):
        inner = math.prod(sizes[i + 1 :])
        outer = math.prod(sizes[:i])
        index = np.tile(np.repeat(np.arange(sizes[i], dtype=np.uint32), inner), outer)
        columns.append(pl.Series(name, list(labels)).gather(index))
    return pl.DataFrame(columns)


def labelled(frame: pl.DataFrame, **labels: object) -> pl.DataFrame:
    """The frame, after a first column for each of these labels."""
    return frame.select(*(pl.lit(label).alias(name) for name, label in labels.items()), pl.all())


def stacked(frames: dict[str, pl.DataFrame], column: str) -> pl.DataFrame:
    """The frames under each other, with their names in a first column."""
    return pl.concat(labelled(frame, **{column: name}) for name, frame in frames.items())

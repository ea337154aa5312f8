"""A long table that is held as one array, and so takes a tenth of the memory of its frame."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import polars as pl
from numpy.typing import NDArray

from microltc.base.axes import Floats
from microltc.base.frames import grid

_ROWS_IN_A_BATCH = 250_000


@dataclass(frozen=True)
class ArrayTable:
    """One row for each entry of `values`, whose axes have the `labels`. The first axis is the long one."""

    labels: dict[str, Sequence[int] | Sequence[str]]
    column: str
    values: Floats

    def frame(self) -> pl.DataFrame:
        return grid(**self.labels).with_columns(pl.Series(self.column, self.values.ravel()))

    @property
    def schema(self) -> pl.Schema:
        first_row = grid(**{name: labels[:1] for name, labels in self.labels.items()})
        return first_row.with_columns(**{self.column: 0.0}).schema

    def write_parquet(self, path: Path) -> None:
        """A batch of rows at a time, so that the full frame is never made."""
        import pyarrow as pa
        import pyarrow.parquet as pq

        per_entry = self.values[0].size
        entries = min(max(_ROWS_IN_A_BATCH // per_entry, 1), len(self.values))
        outer, *inner = np.indices((entries, *self.values.shape[1:]), np.int32).reshape(self.values.ndim, -1)
        outer_labels, *inner_labels = (_arrow_labels(labels) for labels in self.labels.values())
        # The later axes' columns are the same in every batch.
        repeated = [
            pa.DictionaryArray.from_arrays(_arrow(index), labels)
            for index, labels in zip(inner, inner_labels, strict=True)
        ]
        types = [pa.dictionary(pa.int32(), labels.type) for labels in (outer_labels, *inner_labels)]
        schema = pa.schema(zip([*self.labels, self.column], [*types, pa.float64()], strict=True))
        # Without Arrow's own schema, readers take the labels for plain numbers and text.
        options = {
            "use_dictionary": list(self.labels),
            "store_schema": False,
            "write_statistics": list(self.labels)[:1],
        }
        with path.open("wb") as file, pq.ParquetWriter(file, schema, **options) as writer:
            for first in range(0, len(self.values), entries):
                values = self.values[first : first + entries].ravel()
                first_column = pa.DictionaryArray.from_arrays(_arrow(outer[: len(values)] + first), outer_labels)
                columns = [first_column, *(column[: len(values)] for column in repeated), _arrow(values)]
                writer.write_batch(pa.RecordBatch.from_arrays(columns, schema=schema))


def _arrow(values: NDArray[Any]) -> Any:
    """By way of Polars, because `pyarrow.array` would import pandas where that is installed."""
    return pl.Series(values).to_arrow()


def _arrow_labels(labels: Sequence[int] | Sequence[str]) -> Any:
    return pl.Series(list(labels)).to_arrow(compat_level=pl.CompatLevel.oldest())

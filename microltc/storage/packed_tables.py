"""A long table that is held as its Parquet file, and so takes a small part of the memory of its frame."""

import io
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import chain
from pathlib import Path

import polars as pl

_ROWS_IN_A_BATCH = 250_000


@dataclass(frozen=True)
class PackedTable:
    content: bytes

    @classmethod
    def of(cls, frames: Iterable[pl.DataFrame]) -> "PackedTable":
        """Return the frames under each other. They have one schema, and only a batch of rows is held at a time."""
        import pyarrow.parquet as pq

        batches = (batch.to_arrow(compat_level=pl.CompatLevel.oldest()) for batch in _in_batches(frames))
        first = next(batches)
        file = io.BytesIO()
        with pq.ParquetWriter(file, first.schema, compression="zstd") as writer:
            for batch in chain([first], batches):
                writer.write_table(batch)
        return cls(file.getvalue())

    @classmethod
    def read(cls, path: Path) -> "PackedTable":
        content = path.read_bytes()
        pl.read_parquet_schema(content)  # so that a file that was cut short is found now
        return cls(content)

    def frame(self) -> pl.DataFrame:
        return pl.read_parquet(self.content)

    @property
    def schema(self) -> pl.Schema:
        return pl.Schema(pl.read_parquet_schema(self.content))

    def write_parquet(self, path: Path) -> None:
        path.write_bytes(self.content)


def _in_batches(frames: Iterable[pl.DataFrame]) -> Iterator[pl.DataFrame]:
    """Join short frames, since each batch costs the file some room and its reader some time."""
    waiting: list[pl.DataFrame] = []
    rows = 0
    for frame in frames:
        waiting.append(frame)
        rows += len(frame)
        if rows >= _ROWS_IN_A_BATCH:
            yield pl.concat(waiting)
            waiting = []
            rows = 0
    if waiting:
        yield pl.concat(waiting)

"""Working through the parts a batch at a time, with progress and checkpoints.

A band needs all of a part's replicates, and those of thousands of areas would not fit in memory. So a batch runs all
its replicates, is reduced to its tables and its total, and is then let go.
"""

import io
import math
import shutil
import zipfile
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from microltc.base.errors import InputError
from microltc.execution.checkpoints import Arrays, CheckpointedAccumulator, Progress, read_arrays, write_arrays
from microltc.projection.driver.outcomes import Outcome
from microltc.projection.memory import BATCH_BYTES

_MOST_IN_A_BATCH = 20  # by then, what a batch's parts share is a small part of its work
_TOTALS_FILE = "parts-sums.npz"
Tables = dict[str, pl.DataFrame]


@dataclass(frozen=True)
class Results:
    """Of some parts: the rows of their own tables, and their total under each variant."""

    tables: Tables
    outcomes: list[Outcome]  # [variant]
    resumed: int = 0  # replicates that were found saved

    def __add__(self, other: "Results") -> "Results":
        tables = {name: pl.concat([table, other.tables[name]], rechunk=False) for name, table in self.tables.items()}
        outcomes = [first + second for first, second in zip(self.outcomes, other.outcomes, strict=True)]
        return Results(tables, outcomes)


def batch_size(bytes_for_a_part: float) -> int:
    """It follows from the scenario alone, so that no sum depends on the machine."""
    return int(np.clip(BATCH_BYTES // max(bytes_for_a_part, 1), 1, _MOST_IN_A_BATCH))


def within(outer: CheckpointedAccumulator, name: str, progress: Progress | None) -> CheckpointedAccumulator:
    """An accumulator for one piece of the work, which saves in a folder of its own."""
    folder = outer.folder and outer.folder / name
    if folder:
        folder.mkdir(exist_ok=True)
    return CheckpointedAccumulator(outer.workers, progress, folder)


def in_batches(
    names: Sequence[str],
    size: int,
    work: Callable[[Sequence[str], CheckpointedAccumulator], Results],
    accumulator: CheckpointedAccumulator,
    replicates: int,
    variants: int,
) -> Results:
    """`work` on each batch of parts. Progress counts the replicates of all the parts, once for each variant."""
    folder = accumulator.folder
    total, saved_batches = _restore(folder) if folder else (None, 0)
    resumed = saved_batches * size * replicates
    for number in range(saved_batches, math.ceil(len(names) / size)):
        batch = names[number * size : (number + 1) * size]
        progress = None
        if accumulator.progress:
            shares = (number * size / len(names), len(batch) / len(names))
            progress = partial(_report, accumulator.progress, variants, *shares)
        for_batch = within(accumulator, f"batch-{number}", progress)
        results = work(batch, for_batch)
        total = results if total is None else total + results
        resumed += for_batch.resumed * len(batch)
        if folder and for_batch.folder and batch[-1] != names[-1]:
            _save(folder, number, results.tables, total.outcomes)
            shutil.rmtree(for_batch.folder, ignore_errors=True)
    assert total is not None
    return replace(total, resumed=math.ceil(resumed / len(names)) * variants)


def _report(progress: Progress, variants: int, share_before: float, share: float, done: float, total: int) -> None:
    overall = min(round(share_before * total + share * done, 9), total)
    progress(overall * variants, total * variants)


def _save(folder: Path, number: int, tables: Tables, totals: list[Outcome]) -> None:
    """A batch counts as saved once the file of totals names it."""
    packed = {}
    for name, table in tables.items():
        buffer = io.BytesIO()
        table.write_parquet(buffer, compression="lz4")
        packed[name] = np.frombuffer(buffer.getvalue(), np.uint8)
    write_arrays(folder / f"parts-{number}.npz", packed)
    arrays: Arrays = {"batches": np.array(number + 1)}
    for variant, outcome in enumerate(totals):
        arrays |= outcome.to_arrays(str(variant))
    write_arrays(folder / _TOTALS_FILE, arrays)


def _restore(folder: Path) -> tuple[Results | None, int]:
    """The results of the batches that were saved, and how many those are."""
    if not (folder / _TOTALS_FILE).exists():
        return None, 0
    try:
        arrays = read_arrays(folder / _TOTALS_FILE)
        batches = int(arrays["batches"])
        packed = [read_arrays(folder / f"parts-{number}.npz") for number in range(batches)]
        tables = {
            name: pl.concat([pl.read_parquet(batch[name].tobytes()) for batch in packed], rechunk=False)
            for name in packed[0]
        }
    except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
        raise InputError(f"The areas saved in {folder} are damaged. Run again without --resume.") from None
    outcomes: list[Outcome] = []
    while outcome := Outcome.from_arrays(arrays, str(len(outcomes))):
        outcomes.append(outcome)
    return Results(tables, outcomes), batches

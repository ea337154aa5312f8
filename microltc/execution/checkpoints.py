"""Replicates, accumulated in order and saved as they come, so that a run that is cut short can carry on."""

import os
import time
import zipfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import closing, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from microltc.base.axes import Floats
from microltc.base.errors import InputError
from microltc.execution.workers import Workers

Arrays = dict[str, Floats]
Progress = Callable[[float, int], None]  # replicates done, and of how many
SECONDS_BETWEEN_SAVES = 1.0


class ReplicateResult(NamedTuple):
    per_replicate: Arrays  # stacked over the replicates
    summed: Arrays  # summed over them


class Accumulated(NamedTuple):
    """The first `done` replicates. They are added in order, so sums do not depend on the workers."""

    done: int
    per_replicate: Arrays  # each [replicate, ...], with room for all
    summed: Arrays

    def filled(self) -> "Accumulated":
        """Without the room that is left over."""
        return self._replace(per_replicate={name: rows[: self.done] for name, rows in self.per_replicate.items()})

    def plus(self, replicate: ReplicateResult, room: int) -> "Accumulated":
        per_replicate = self.per_replicate or {
            name: np.empty((room, *values.shape)) for name, values in replicate.per_replicate.items()
        }
        for name, values in replicate.per_replicate.items():
            per_replicate[name][self.done] = values
        summed = {name: self.summed.get(name, 0) + values for name, values in replicate.summed.items()}
        return Accumulated(self.done + 1, per_replicate, summed)


Producer = Callable[[range, Workers], Iterator[ReplicateResult | float]]


@dataclass
class CheckpointedAccumulator:
    """Accumulates sets of replicates, one after another. With a `folder`, it resumes from there."""

    workers: Workers
    progress: Progress | None = None
    folder: Path | None = None
    resumed: int = 0  # replicates that were found saved
    _set: int = 0
    _saved: int = 0  # replicates of this set
    _due: float = field(default_factory=lambda: time.monotonic() + SECONDS_BETWEEN_SAVES)
    _is_long: bool = False

    def accumulate(self, produce: Producer, count: int) -> Accumulated:
        """`produce` gives the replicates in order, and perhaps between them the share of the next that is done."""
        return self.accumulate_until(produce, [count], lambda _: True)

    def accumulate_until(
        self, produce: Producer, counts: Sequence[int], is_enough: Callable[[Accumulated], bool]
    ) -> Accumulated:
        """As many replicates as the first of the rising `counts` that is enough, or else the last.

        They are judged at those counts alone, so neither the workers nor an interruption can change where this stops.
        """
        self._set += 1
        accumulated = self._restore(counts[-1])
        self._saved = accumulated.done
        self.resumed += accumulated.done
        for count in counts:
            if count >= accumulated.done:  # a lower count was not enough before the run was interrupted
                accumulated = self._extended(accumulated, produce, count, counts[-1])
                if count == counts[-1] or is_enough(accumulated.filled()):
                    break
        return accumulated.filled()

    def _extended(self, accumulated: Accumulated, produce: Producer, count: int, room: int) -> Accumulated:
        try:
            with closing(produce(range(accumulated.done, count), self.workers)) as items:  # type: ignore[type-var]
                for item in items:
                    if isinstance(item, ReplicateResult):
                        accumulated = accumulated.plus(item, room)
                        share_of_next = 0.0
                    else:
                        share_of_next = item
                    if time.monotonic() > self._due or (self._is_long and accumulated.done == count):
                        self._saved = self._save(accumulated, self._saved)
                    if self.progress:
                        self.progress(accumulated.done + share_of_next, count)
        except (KeyboardInterrupt, InputError, MemoryError):
            with suppress(OSError, MemoryError):
                self._save(accumulated, self._saved)
            raise
        return accumulated

    def _file(self, name: object) -> Path:
        assert self.folder is not None
        return self.folder / f"{self._set}-{name}.npz"

    def _save(self, accumulated: Accumulated, saved: int) -> int:
        """The new replicates get a file of their own. They count as saved once the file of sums names them."""
        if self.folder is None or accumulated.done == saved:
            return saved
        began = time.monotonic()
        unsaved = {name: rows[saved : accumulated.done] for name, rows in accumulated.per_replicate.items()}
        write_arrays(self._file(saved), unsaved)
        write_arrays(self._file("sums"), accumulated.summed | {"done": np.array(accumulated.done)})
        # On a slow disk, saving takes no more than a twentieth of the time.
        ended = time.monotonic()
        self._due = ended + max(SECONDS_BETWEEN_SAVES, 20 * (ended - began))
        self._is_long = True
        return accumulated.done

    def _restore(self, count: int) -> Accumulated:
        if self.folder is None or not self._file("sums").exists():
            return Accumulated(0, {}, {})
        try:
            summed = read_arrays(self._file("sums"))
            done = int(summed.pop("done"))
            per_replicate: Arrays = {}
            missing = np.arange(count) < done
            for path in self.folder.glob(f"{self._set}-[0-9]*.npz"):
                first = int(path.stem.partition("-")[2])
                for name, rows in read_arrays(path).items():
                    if name not in per_replicate:
                        per_replicate[name] = np.empty((count, *rows.shape[1:]))
                    per_replicate[name][first : first + len(rows)] = rows
                    missing[first : first + len(rows)] = False
            if missing.any():
                raise ValueError
        except (OSError, ValueError, KeyError, EOFError, zipfile.BadZipFile):
            raise InputError(
                f"The replicates saved in {self.folder} are damaged. Run again without --resume."
            ) from None
        return Accumulated(done, per_replicate, summed)


def write_arrays(path: Path, arrays: dict[str, Any]) -> None:
    draft = path.with_suffix(".draft")
    try:
        with draft.open("wb") as file:
            np.savez(file, **arrays)
            file.flush()
            os.fsync(file.fileno())
        draft.replace(path)
    finally:
        draft.unlink(missing_ok=True)


def read_arrays(path: Path) -> Arrays:
    with np.load(path) as arrays:  # a zip file, so each array has a checksum
        return dict(arrays)

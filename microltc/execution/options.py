"""The options that decide where a simulation's work is done."""

from collections.abc import Iterator
from contextlib import AbstractContextManager, ExitStack, contextmanager, nullcontext
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path

from microltc.base.arguments import whole_number
from microltc.base.errors import InputError
from microltc.base.limits import MAX_WORKERS
from microltc.base.paths import given_path
from microltc.execution.checkpoints import CheckpointedAccumulator, Progress
from microltc.execution.resuming import checkpoint_folder
from microltc.execution.workers import Workers


@dataclass(frozen=True)
class ExecutionOptions:
    """The arguments that have no effect on a result."""

    workers: int | None
    cluster: str | None
    resume: bool
    progress: Progress | None
    out: str | Path | None

    def __post_init__(self) -> None:
        if self.workers is not None:
            whole_number("workers", self.workers, 1, MAX_WORKERS)
        if self.workers is not None and self.cluster is not None:
            raise InputError("option workers: a cluster uses all of its own. Leave the option out.")
        if self.resume and self.out is None:
            raise InputError("option resume: replicates are saved in the folder `out`. Name it.")

    @property
    def threads(self) -> int:
        """How many replicates this machine works on at once."""
        return 1 if self.cluster is not None else Workers.here(self.workers).count

    def _workers(self) -> AbstractContextManager[Workers]:
        if self.cluster is None:
            return nullcontext(Workers(self.threads))
        if find_spec("distributed") is None:
            raise InputError('option cluster: it needs Dask. In a clone of microltc, run: pip install ".[dask]"')
        from microltc.execution.cluster import connect

        return connect(self.cluster)

    @contextmanager
    def accumulating(self, kind: str, identity: dict[str, str], notes: list[str]) -> Iterator[CheckpointedAccumulator]:
        """Hold the folder until the result is in it. `identity` is all that decides a replicate, by name."""
        with ExitStack() as stack:
            folder = None if self.out is None else given_path(self.out)
            workers = stack.enter_context(self._workers())
            saved = None
            if folder is not None:
                saved = stack.enter_context(checkpoint_folder(folder, kind, identity, self.resume, notes))
            yield CheckpointedAccumulator(workers, self.progress, saved)

"""Tasks across joblib workers. Kernels release the interpreter lock, so local workers are threads."""

import warnings
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from typing import Any, ClassVar, TypeVar

import joblib

Answer = TypeVar("Answer")


@dataclass(frozen=True)
class Workers:
    """Those of this machine. `Cluster` has the same interface."""

    count: int
    batch_factor: ClassVar[int] = 1  # how many short tasks make one that is worth sending

    @classmethod
    def here(cls, count: int | None = None) -> "Workers":
        """The number asked for, or one for each core that this process may use."""
        return cls(count or int(joblib.cpu_count()))

    @property
    def local(self) -> "Workers":
        """Those for work that is not worth sending away."""
        return self

    def map(
        self, function: Callable[..., Answer], shared: object, tasks: Iterable[tuple[Any, ...]]
    ) -> Iterator[Answer]:
        """function(shared, *task) for each task, in the tasks' order however the work is spread."""
        with joblib.Parallel(self.count, backend="threading", return_as="generator") as parallel:
            answers = parallel(joblib.delayed(function)(shared, *task) for task in tasks)
            try:
                for answer in answers:  # noqa: UP028 (`yield from` would close them before the warning is silenced)
                    yield answer
            finally:
                with warnings.catch_warnings(action="ignore"):  # joblib warns of the tasks that an interruption wastes
                    answers.close()

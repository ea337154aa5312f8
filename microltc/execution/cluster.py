"""Workers on a Dask cluster. All that they need is sent to them; they read no file."""

import logging
import pickle
import re
import time
import zlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import CancelledError
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cache
from importlib.metadata import version
from typing import Any, ClassVar

from distributed import Client, KilledWorker

from microltc.base.errors import InputError, MicroltcError
from microltc.base.sources import package_fingerprint
from microltc.execution.workers import Answer, Workers

_SECONDS_TO_CONNECT = 4
_SECONDS_FOR_A_WORKER = 10
SECONDS_FOR_ANOTHER_WORKER = 30  # after the last is lost
_SECONDS_BETWEEN_LOOKS = 1
_TASKS_PER_WORKER = 3
_MUST_MATCH = ("microltc", "numpy")  # NumPy may change how its generators draw


def _unpack(packed: bytes) -> object:
    return pickle.loads(zlib.decompress(packed))


def _code_here() -> tuple[str, str]:
    return package_fingerprint(), version("numpy")


@cache
def _require_code(wanted: tuple[str, str]) -> None:
    if _code_here() != wanted:
        raise InputError(
            "A worker that joined the cluster has other code of microltc, or another NumPy, than this machine. "
            "Install the same there, and start the worker again."
        )


def _with_same_code(wanted: tuple[str, str], function: Callable[..., Answer], *arguments: object) -> Answer:
    """Do a task on a worker, which may have joined after the others were checked."""
    _require_code(wanted)
    return function(*arguments)


@dataclass(frozen=True)
class Cluster(Workers):
    client: Any
    address: str
    batch_factor: ClassVar[int] = 16

    @property
    def local(self) -> Workers:
        return Workers(1)

    def map(
        self, function: Callable[..., Answer], shared: object, tasks: Iterable[tuple[Any, ...]]
    ) -> Iterator[Answer]:
        # As a task's answer, not as scattered data: the scheduler can make it again if its holders die.
        try:
            held = self.client.submit(_unpack, zlib.compress(pickle.dumps(shared), 1), pure=False)
            yield from self._in_order(function, held, tasks)
        except MicroltcError:
            raise
        except Exception as error:
            if self.client.status == "running" and not isinstance(error, KilledWorker | CancelledError | OSError):
                raise
            raise InputError(
                f"The cluster at {self.address} gave up the work ({type(error).__name__}). See the logs of its "
                "scheduler and workers, and give them more memory if they were killed."
            ) from None

    def _in_order(
        self, function: Callable[..., Answer], held: object, tasks: Iterable[tuple[Any, ...]]
    ) -> Iterator[Answer]:
        """Only a few tasks for each worker are out at a time, so that answers do not pile up in the cluster."""
        pending: deque[Any] = deque()
        code = _code_here()
        for task in tasks:
            pending.append(self.client.submit(_with_same_code, code, function, held, *task, pure=False))
            if len(pending) >= _TASKS_PER_WORKER * max(self.count, 1):
                yield self._answer(pending.popleft())
        while pending:
            yield self._answer(pending.popleft())

    def _answer(self, future: Any) -> Any:
        """Dask would wait for ever on a cluster that has no workers left."""
        while True:
            try:
                return future.result(timeout=_SECONDS_BETWEEN_LOOKS)
            except TimeoutError:
                if future.status == "error":  # the task's own
                    raise
            if not self.client.nthreads():
                self._await_worker()

    def _await_worker(self) -> None:
        say = logging.getLogger("microltc").warning
        seconds = SECONDS_FOR_ANOTHER_WORKER
        say(f"The cluster at {self.address} has lost its last worker. Waiting {seconds:g} seconds for another.")
        deadline = time.monotonic() + seconds
        while not self.client.nthreads():
            if time.monotonic() > deadline:
                raise InputError(
                    f"The cluster at {self.address} lost its last worker, and no other came in {seconds:g} seconds. "
                    f"Start some with `dask worker {self.address}`, or leave out --cluster."
                )
            time.sleep(_SECONDS_BETWEEN_LOOKS / 4)
        _require_workers(self.client, self.address)
        say("A worker has joined, so the work goes on.")


@contextmanager
def connect(address: str) -> Iterator[Cluster]:
    """The workers of the scheduler at `address`, if there are any and they can do the work."""
    if not re.fullmatch(r"((tcp|tls)://)?([\w.-]+|\[[0-9a-fA-F:]+\]):\d{1,5}/?", address):
        raise InputError(f"option cluster: '{address}' is no address. Write it as tcp://HOST:8786.")
    with _quiet():
        try:
            client: Any = Client(address.rstrip("/"), timeout=_SECONDS_TO_CONNECT, set_as_default=False)
        except Exception:  # what a stranger on that port answers can raise anything
            raise InputError(
                f"option cluster: no Dask scheduler answers at {address}. Start one there with `dask scheduler`, or "
                "check the address."
            ) from None
        try:
            _require_workers(client, address)
            yield Cluster(sum(client.nthreads().values()), client, address)
        finally:
            client.close()


@contextmanager
def _quiet() -> Iterator[None]:
    """Dask logs a traceback for each failure that is also reported here in a sentence."""
    names = ("distributed", "distributed.client", "tornado", "asyncio")
    loggers = {logger: logger.level for logger in map(logging.getLogger, names)}
    for logger in loggers:
        logger.setLevel(logging.CRITICAL + 1)
    try:
        yield
    finally:
        for logger, level in loggers.items():
            logger.setLevel(level)


def _require_workers(client: Any, address: str) -> None:
    try:
        client.wait_for_workers(1, timeout=_SECONDS_FOR_A_WORKER)
    except TimeoutError:
        raise InputError(f"The cluster at {address} has no workers. Start some with `dask worker {address}`.") from None
    for package in _MUST_MATCH:
        for worker, installed in client.run(version, package, on_error="return").items():
            if installed != version(package):
                has = f"{package} {installed}" if isinstance(installed, str) else f"no {package}"
                raise InputError(
                    f"The worker at {worker} has {has}. Install {package} {version(package)} there, as here."
                )
    fingerprint = package_fingerprint()
    for worker, workers_fingerprint in client.run(package_fingerprint, on_error="return").items():
        if workers_fingerprint != fingerprint:
            raise InputError(
                f"The worker at {worker} has this version of microltc, but not the same code. Install the same copy "
                "on both machines, and then start the worker and this program again."
            )

"""A quick start for a process that runs one command, and a first run that compiles on more than one core.

None of this changes a result. It is left out of the library, which has no say over its caller's process.
"""

import atexit
import ctypes
import gc
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

COMPILING = "Compiling. Only the first run after an install does this."

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # glibc's names for the settings of mallopt
_BLAS = "scipy.linalg.cython_blas"
_owns_process = False


def tune_process() -> None:
    global _owns_process
    _owns_process = True
    # Importing makes many objects and little garbage, and looking for that garbage would take a fifth of the time.
    gc.set_threshold(500_000)
    atexit.register(gc.freeze)
    if sys.platform == "linux":
        # Each replicate frees arrays that the next needs again. The system would take them back and clear them.
        with suppress(OSError, AttributeError):
            mallopt = ctypes.CDLL(None).mallopt
            mallopt(_MMAP_THRESHOLD, 32 << 20)
            mallopt(_TRIM_THRESHOLD, 64 << 20)


@contextmanager
def compiling(lives: bool = False) -> Iterator[None]:
    """Say so if the work inside has to be compiled, and let other processes prepare what it will need later.

    `lives` is for a command that will step lives.
    """
    if not _owns_process:
        yield
        return
    from microltc.report.chart_script import waits_to_be_cached

    beside = _start_beside("report.chart_script") if waits_to_be_cached() else []
    from numba.core import event

    class FirstCompilation(event.Listener):  # type: ignore[misc]
        seen = False

        def on_start(self, _: Any) -> None:
            if not self.seen:
                self.seen = True
                if sys.stderr.isatty():
                    print(COMPILING, file=sys.stderr)
                if lives:
                    beside.extend(_start_beside("projection.precompile"))

        def on_end(self, _: Any) -> None:
            pass

    try:
        with event.install_listener("numba:compile", FirstCompilation()):
            _start_numba()
            yield
    finally:
        for process in beside:  # a cache's file appears complete or not at all
            process.kill()
            process.wait()


def _start_numba() -> None:
    """Numba looks for BLAS as it starts, which imports much of SciPy. It needs that only to speed up np.convolve."""
    from microltc.engines.streams import hashed

    if _BLAS not in sys.modules:
        sys.modules[_BLAS] = None  # type: ignore[assignment]
        try:
            hashed(0)
        finally:
            del sys.modules[_BLAS]


def _start_beside(module: str) -> list["subprocess.Popen[bytes]"]:
    """Run a module in another process. Where that is no use or fails, this one does the work when it needs it."""
    from microltc.execution.workers import Workers

    if Workers.here().count < 2:
        return []
    command = [sys.executable, "-P", "-m", f"microltc.{module}"]
    nowhere = subprocess.DEVNULL
    try:
        return [subprocess.Popen(command, stdin=nowhere, stdout=nowhere, stderr=nowhere)]
    except OSError:
        return []

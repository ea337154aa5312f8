"""Under a limit on memory, a command runs in a child process, so that there is one left to say why it died.

Polars, Numba's compiler and OpenBLAS do not raise an error when they are refused memory. They end the process.
"""

import atexit
import ctypes
import os
import signal
import sys

from microltc.base.memory import OUT_OF_MEMORY_ADVICE, process_limits
from microltc.cli.failures import BAD_INPUT

_SET_PARENT_DEATH_SIGNAL = 1  # PR_SET_PDEATHSIG
_SET_MOST_ARENAS, _MOST_ARENAS = -8, 8  # M_ARENA_MAX; glibc reserves 64 MB for each


def watch_under_memory_limit() -> None:
    """Return in the process that is to do the work. The one that watches exits when that one does."""
    limits = process_limits()
    if not limits or sys.platform != "linux":
        return
    passed_on = {signal.SIGINT, signal.SIGTERM, signal.SIGHUP}
    watched = {*passed_on, signal.SIGCHLD}
    signal.signal(signal.SIGCHLD, signal.SIG_DFL)
    mask = signal.pthread_sigmask(signal.SIG_BLOCK, watched)
    reading, writing = os.pipe()
    child = os.fork()
    if not child:
        signal.pthread_sigmask(signal.SIG_SETMASK, mask)
        ctypes.CDLL(None).prctl(_SET_PARENT_DEATH_SIGNAL, signal.SIGKILL)
        _reserve_little()
        atexit.register(os.write, writing, b"ended by Python")
        return
    os.close(writing)
    while True:
        has_ended, wait_status = os.waitpid(child, os.WNOHANG)
        if has_ended:
            break
        caught = signal.sigwaitinfo(watched)
        if caught.si_signo in passed_on and caught.si_pid:  # what the terminal sends has reached the child too
            os.kill(child, caught.si_signo)
    status = os.waitstatus_to_exitcode(wait_status)
    os.set_blocking(reading, False)
    if -status in {*passed_on, signal.SIGPIPE} or _has_data(reading):
        sys.exit(status if status >= 0 else 128 - status)
    print(
        f"Error: The work was cut short, most likely because the memory ran out: this process may use "
        f"{min(limits.values()) / 1e9:,.1f} GB. {OUT_OF_MEMORY_ADVICE} Any replicates that were saved are kept: add "
        "--resume to the same command to carry on.",
        file=sys.stderr,
    )
    sys.exit(BAD_INPUT)


def _reserve_little() -> None:
    """A limit counts addresses, not their use. Arrow's own allocator takes a gigabyte at once, and glibc's much too."""
    os.environ.setdefault("ARROW_DEFAULT_MEMORY_POOL", "system")
    if mallopt := getattr(ctypes.CDLL(None), "mallopt", None):
        mallopt(_SET_MOST_ARENAS, _MOST_ARENAS)


def _has_data(pipe: int) -> bool:
    try:
        return bool(os.read(pipe, 1))
    except BlockingIOError:  # a process that the child started still holds the other end
        return False

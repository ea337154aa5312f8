"""The process's own limits on memory, and running out of it, which each library reports in its own way."""

import errno
import re
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath

from microltc.base.errors import InputError

# A thread needs memory for its stack, and a library for its code.
_WORDS = re.compile(
    r"can't start new thread|could not spawn threads|failed to spawn thread|failed to map segment|bad_alloc|"
    r"cannot allocate memory|out of memory|allocation failed",
    re.IGNORECASE,
)
# For each version of control groups: where it is mounted, the file of a limit, and the key of what is in use.
_VERSION_1 = ("sys/fs/cgroup/memory", "memory.limit_in_bytes", "total_rss")
_VERSION_2 = ("sys/fs/cgroup", "memory.max", "anon")
OUT_OF_MEMORY_ADVICE = (
    "Close other programs, raise any limit such as `ulimit -v`, or use fewer workers, replicates or years."
)


def process_limits() -> dict[str, int]:
    """The bytes that `ulimit -v` and `ulimit -d` allow where they are set, by psutil's name for what each limits."""
    if sys.platform != "linux":  # others do not enforce them
        return {}
    import resource

    limits = {"vms": resource.getrlimit(resource.RLIMIT_AS)[0], "data": resource.getrlimit(resource.RLIMIT_DATA)[0]}
    return {name: limit for name, limit in limits.items() if limit != resource.RLIM_INFINITY}


def control_group_room(root: Path = Path("/")) -> list[int]:
    """The bytes that are left under each limit of the process's control group, and of the groups that hold it.

    Containers and batch schedulers set these. Files that are only cached do not count, since they can be dropped.
    """
    try:
        memberships = (root / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return []
    room = []
    for membership in memberships:
        _, controllers, path = membership.split(":", 2)
        if controllers and "memory" not in controllers.split(","):
            continue
        mount, limit_file, used_key = _VERSION_1 if controllers else _VERSION_2
        group = PurePosixPath(path.lstrip("/"))
        for level in (group, *group.parents):
            room += _room_in(root / mount / level, limit_file, used_key)
    return room


def _room_in(group: Path, limit_file: str, used_key: str) -> list[int]:
    """Empty if the group has no limit."""
    try:
        limit = int((group / limit_file).read_text())
    except (OSError, ValueError):
        return []
    try:
        used = int(dict(map(str.split, (group / "memory.stat").read_text().splitlines()))[used_key])
    except (OSError, ValueError, KeyError):
        used = 0
    return [max(limit - used, 0)]


def is_out_of_memory(error: BaseException) -> bool:
    if isinstance(error, InputError | KeyboardInterrupt | SystemExit):
        return False
    if isinstance(error, MemoryError) or getattr(error, "errno", None) == errno.ENOMEM or _WORDS.search(str(error)):
        return True
    cause = error.__cause__ or error.__context__
    return cause is not None and is_out_of_memory(cause)


@contextmanager
def out_of_memory_as_input_error() -> Iterator[None]:
    try:
        yield
    except BaseException as error:
        if not is_out_of_memory(error):
            raise
        raise InputError(f"The memory ran out. {OUT_OF_MEMORY_ADVICE}") from error

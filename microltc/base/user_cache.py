"""Files that are slow to make and can be made again, kept in the user's cache folder.

An entry is one file: a checksum, then the content. It appears in one step, so any number of processes may read and
write at once. An entry that is damaged or unreadable counts as missing, and one that cannot be written is left out.
"""

import hashlib
import os
import sys
from contextlib import suppress
from pathlib import Path

MOST_BYTES = 200_000_000  # room for the kernels of some twenty versions

_SUFFIX = ".cached"
_CHECKSUM_BYTES = hashlib.sha256().digest_size


def cache_folder() -> Path | None:
    """Where this system keeps a program's cache. None for a user who has no home."""
    home = Path(os.path.expanduser("~"))  # noqa: PTH111 (Path.home would raise an error for that user)
    chosen = Path(os.environ.get("XDG_CACHE_HOME", ""))
    if chosen.is_absolute():
        caches = chosen
    elif sys.platform == "win32":
        caches = Path(os.environ.get("LOCALAPPDATA") or home / "AppData" / "Local")
    elif sys.platform == "darwin":
        caches = home / "Library" / "Caches"
    else:
        caches = home / ".cache"
    return caches / "microltc" if caches.is_absolute() else None


def entry_file(folder: Path, name: str) -> Path:
    return folder / f"{name}{_SUFFIX}"


def read_entry(file: Path) -> bytes | None:
    try:
        saved = file.read_bytes()
    except OSError:
        return None
    checksum, content = saved[:_CHECKSUM_BYTES], saved[_CHECKSUM_BYTES:]
    if checksum != _checksum(file, content):
        return None
    with suppress(OSError):
        os.utime(file)  # the entries that were used last are kept longest
    return content


def write_entry(file: Path, content: bytes) -> None:
    draft = entry_file(file.parent, f"draft-{os.urandom(8).hex()}")
    try:
        file.parent.mkdir(parents=True, exist_ok=True)
        draft.write_bytes(_checksum(file, content) + content)
        draft.replace(file)
    except OSError:
        with suppress(OSError):
            draft.unlink()
    with suppress(OSError):
        _remove_least_used(file.parent)


def _checksum(file: Path, content: bytes) -> bytes:
    """It covers the name too, so that one entry cannot pass for another."""
    return hashlib.sha256(file.name.encode() + content).digest()


def _remove_least_used(folder: Path) -> None:
    statuses = {file: file.stat() for file in folder.glob(f"*{_SUFFIX}")}
    total_bytes = 0
    for file in sorted(statuses, key=lambda file: statuses[file].st_mtime, reverse=True):
        total_bytes += statuses[file].st_size
        if total_bytes > MOST_BYTES:
            file.unlink(missing_ok=True)

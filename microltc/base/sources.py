"""Fingerprints of the package's own code, for whatever is kept from one process to the next.

A fingerprint depends on the files' contents and their names within the package, so two copies of the same code have
the same one. A file that changes under a running process, as in an upgrade, no longer shows what that process runs.
"""

import hashlib
import os
import re
import time
from collections.abc import Iterable
from functools import cache
from pathlib import Path

from microltc.base.version import LOADED_AT

_PACKAGE = Path(__file__).parent.parent
_CODE_AND_ITS_DATA = (".py", ".csv", ".parquet", ".toml")
_PRESETS = "configs"  # a wheel has them inside the package, and a clone beside it

# Parsing each file would add a tenth of a second to every command. A test holds this pattern to the parser's answer.
_IMPORT = re.compile(
    r"microltc(?:(?<=from microltc)|(?<=import microltc))(?P<inner>[\w.]*)"  # a literal start is found the soonest
    r"(?: import (?P<names>\([^)]*\)|.*))?"  # what is taken from it, in brackets or to the end of the line
)


def module_fingerprint(module: str) -> str | None:
    """Of a module and all that it imports from the package, directly or not. None if their files cannot tell."""
    try:
        files = files_used_by(module)
        if not files or _changed_since_loading(files):
            return None
        return _fingerprint(files)
    except OSError:
        return None


def package_fingerprint() -> str:
    """Of all the code and the data bundled with it. If any has changed under this process, no other process has it."""
    files = []
    for folder, subfolders, names in os.walk(_PACKAGE):
        subfolders[:] = [name for name in subfolders if name not in (_PRESETS, "__pycache__")]
        files += [Path(folder, name) for name in names if name.endswith(_CODE_AND_ITS_DATA) and name[0] != "."]
    if _changed_since_loading(files):
        return f"as loaded at {LOADED_AT}"
    return _fingerprint(files)


def files_used_by(module: str) -> set[Path]:
    """The module's file, and those of all the package's modules that its imports lead to."""
    files: set[Path] = set()
    waiting = [module]
    while waiting:
        file = _file_of(waiting.pop())
        if file is not None and file not in files:
            files.add(file)
            waiting.extend(_imported_by(file))
    return files


@cache
def _file_of(module: str) -> Path | None:
    package, *names = module.split(".")
    if package != "microltc":
        return None
    place = _PACKAGE.joinpath(*names)
    for file in (place / "__init__.py", place.with_suffix(".py")):
        if file.is_file():
            return file
    return None


@cache
def _imported_by(file: Path) -> list[str]:
    """The dotted names that a file imports from the package. Those taken from a subpackage may be modules too."""
    imported = []
    for statement in _IMPORT.finditer(file.read_text("utf-8")):
        module = "microltc" + statement["inner"]
        imported.append(module)
        source = _file_of(module)
        if source is not None and source.name == "__init__.py":
            imported += [f"{module}.{name}" for name in re.findall(r"\w+", statement["names"] or "")]
    return imported


def _changed_since_loading(files: Iterable[Path]) -> bool:
    """Some installers keep a file's old time of writing, so the time of its last change of status counts too."""
    for file in files:
        status = file.stat()
        now = time.time()  # a later time comes from a wrong clock, not from a change
        if LOADED_AT < status.st_mtime <= now or LOADED_AT < status.st_ctime <= now:
            return True
    return False


def _fingerprint(files: Iterable[Path]) -> str:
    return hashlib.sha256(b"".join(sorted(map(_digest, files)))).hexdigest()


@cache
def _digest(file: Path) -> bytes:
    name = "/".join(file.parts[len(_PACKAGE.parts) :])
    content = file.read_bytes().replace(b"\r\n", b"\n")  # as git may have written it on Windows
    return hashlib.sha256(name.encode() + b"\0" + content).digest()

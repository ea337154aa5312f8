"""Result folders: written completely or not at all, and never at the cost of someone else's file.

A folder holds at most one result of each kind. The result's record, `<kind>.json`, lists its files with
their hashes, and only files listed there are ever replaced or removed. New files are written to a hidden
folder first. Renaming that folder commits them; if the process dies while they are moved into place,
whoever opens the folder next finishes the move. If one of them cannot be put in place, the earlier
files come back, and the new result is kept complete in a folder inside.
"""

import hashlib
import json
import shutil
import signal
import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from itertools import count
from pathlib import Path

from filelock import FileLock
from pydantic import ValidationError

from microltc.base.documents import require_format
from microltc.base.errors import InputError
from microltc.base.folders import PRIVATE_FOLDER, writing
from microltc.storage.records.common import FOLDER_FORMAT, Record
from microltc.storage.records.kinds import RECORDS
from microltc.storage.replacing import Replacement, keep_apart, move_into_place


def _sha256(path: Path) -> str:
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def read_record(folder: Path, kind: str) -> Record | None:
    """The part of a result's record that all kinds share, or None if the folder holds no such result."""
    path = folder / f"{kind}.json"
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError, RecursionError):
        return None
    if not isinstance(content, dict) or content.get("package") != "microltc":
        return None
    require_format(content.get("format"), FOLDER_FORMAT, str(path))
    try:
        record = Record.model_validate(content)
    except ValidationError:
        return None
    # A record that names a file outside its folder was not written by microltc.
    return record if "files" in content and all(Path(name).name == name for name in record.files) else None


def _files_of(folder: Path, kind: str) -> dict[str, str]:
    record = read_record(folder, kind)
    return record.files if record else {}


def changed_files(folder: Path, record: Record) -> list[str]:
    """The files of a result that are there, but not as they were written."""
    files = record.files
    return [name for name in files if (folder / name).is_file() and _sha256(folder / name) != files[name]]


def _owned_files(folder: Path) -> dict[str, set[str]]:
    """Each file that an earlier result wrote, with the hashes that it was given."""
    owned: dict[str, set[str]] = {}
    for kind in RECORDS:
        if record := read_record(folder, kind):
            digests = record.files | {f"{kind}.json": _sha256(folder / f"{kind}.json")}
            for name, digest in digests.items():
                owned.setdefault(name, set()).add(digest)
    return owned


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """Hold the folder alone, with any interrupted commit finished."""
    with writing(folder):
        (folder / PRIVATE_FOLDER).mkdir(parents=True, exist_ok=True)
        with FileLock(folder / PRIVATE_FOLDER / "lock"):
            move_into_place(folder)
            yield


def require_free(folder: Path, names: Iterable[str]) -> None:
    """Refuse to write `names` over files that microltc did not write. The folder must be locked."""
    owned = _owned_files(folder)
    for name in names:
        if (folder / name).exists() and name not in owned:
            raise InputError(
                f"{folder / name} is in the way, and microltc did not write it. "
                "Move it, or name another folder with --out."
            )


def commit(folder: Path, record: Record, write: Callable[[Path], None], adding: bool = False) -> Record:
    """Let `write` fill a folder, and put its files in place of the last result of this kind, or with
    `adding` beside those of this very result.

    Return the saved record, with a note for each earlier file that gave way: an edited one, or another result's.
    """
    kind = record.kind
    with locked(folder):
        if adding:
            saved = read_record(folder, kind)
            if saved is None or saved.made != record.made:
                raise InputError(f"Another {kind} has just been written to {folder}. Try again.")
            record = saved
        draft = folder / PRIVATE_FOLDER / "draft"
        shutil.rmtree(draft, ignore_errors=True)
        draft.mkdir()
        try:
            write(draft)
            written = {path.name: _sha256(path) for path in sorted(draft.iterdir())}
            record = record.model_copy(update={"files": (record.files if adding else {}) | written})
            (draft / f"{kind}.json").write_text(json.dumps(record.as_mapping(), indent=1, ensure_ascii=False), "utf-8")
        except BaseException:
            shutil.rmtree(draft, ignore_errors=True)
            raise
        names = sorted(path.name for path in draft.iterdir())
        rescue = None if adding else kind
        try:
            require_free(folder, names)
            replacement = _replacement(folder, names, {} if adding else _files_of(folder, kind), rescue)
            notes = _displacement_notes(folder, kind, names)
            replacement.write_to(draft)
        except (OSError, InputError) as error:
            raise keep_apart(folder, draft, rescue, error) from None
        with _uninterrupted():
            draft.rename(folder / PRIVATE_FOLDER / "ready")
            move_into_place(folder)
    notes += [f"{name} had been edited, so it is kept as {new}." for name, new in replacement.keep.items()]
    return record.with_notes(notes)


def _displacement_notes(folder: Path, kind: str, names: list[str]) -> list[str]:
    """Results in one folder share the name of the report."""
    return [
        f"{name} now shows this {kind}. `microltc report {folder} --kind {other}` brings back the {other}'s."
        for other in RECORDS
        for name, digest in _files_of(folder, other).items()
        if other != kind and name in names and (folder / name).is_file() and _sha256(folder / name) == digest
    ]


def _replacement(folder: Path, names: list[str], earlier: dict[str, str], rescue: str | None) -> Replacement:
    owned = _owned_files(folder)
    keep, remove = {}, []
    for name in {*names, *earlier}:
        path = folder / name
        if not path.is_file():
            continue
        digest = _sha256(path)
        if digest not in owned[name]:
            free = (f"{path.stem}-edited-{n}{path.suffix}" for n in count(1))
            keep[name] = next(new for new in free if not (folder / new).exists())
        elif name not in names and digest == earlier[name]:
            remove.append(name)
    return Replacement(keep=keep, remove=remove, names=names, rescue=rescue)


@contextmanager
def _uninterrupted() -> Iterator[None]:
    """Put off Ctrl-C and a polite kill for the instant that the files change places."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    caught: list[int] = []
    before = {
        number: signal.signal(number, lambda number, _: caught.append(number))
        for number in (signal.SIGINT, signal.SIGTERM)
    }
    try:
        yield
    finally:
        for number, handler in before.items():
            signal.signal(number, handler or signal.SIG_DFL)
        if caught:
            signal.raise_signal(caught[0])

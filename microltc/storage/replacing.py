"""Putting a finished result's files in the place of the earlier ones: all of them, or else none.

The new files wait in the folder `ready`, with the plan. Each step can be repeated, so the work can be cut short
anywhere and begun again.
"""

import errno
import shutil
from contextlib import suppress
from itertools import count
from pathlib import Path
from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, ValidationError

from microltc.base.errors import InputError
from microltc.base.folders import PRIVATE_FOLDER

_PLAN, _EARLIER = PRIVATE_FOLDER, ".earlier"  # inside `ready`
FileName = Annotated[str, AfterValidator(lambda name: Path(name).name)]  # never a path that leads out of the folder


class Replacement(BaseModel):
    model_config = ConfigDict(frozen=True, defer_build=True)

    keep: dict[FileName, FileName]  # edited files, and the names under which they are kept
    remove: list[FileName]  # earlier files that the new result does not have
    names: list[FileName] = []  # the new files
    rescue: FileName | None = "result"  # the kind of result; None for files that are not worth keeping

    def write_to(self, draft: Path) -> None:
        (draft / _PLAN).write_text(self.model_dump_json(), "utf-8")


def move_into_place(folder: Path) -> None:
    """Finish the commit that is waiting, if one is."""
    ready = folder / PRIVATE_FOLDER / "ready"
    if (ready / _PLAN).exists():
        try:
            replacement = Replacement.model_validate_json((ready / _PLAN).read_bytes())
        except ValidationError:
            raise InputError(
                f"{ready} holds a damaged, half-saved result. Remove that folder, and run again."
            ) from None
        try:
            _replace(folder, ready, replacement)
        except OSError as error:
            _put_back(folder, ready, replacement)
            raise keep_apart(folder, ready, replacement.rescue, error) from None
        for name, new in replacement.keep.items():
            if (ready / _EARLIER / name).exists():
                (ready / _EARLIER / name).rename(folder / new)
        (ready / _PLAN).unlink()
    shutil.rmtree(ready, ignore_errors=True)


def _replace(folder: Path, ready: Path, replacement: Replacement) -> None:
    earlier = ready / _EARLIER
    earlier.mkdir(exist_ok=True)
    new = sorted((path.name for path in ready.iterdir() if path.name not in (_PLAN, _EARLIER)), key=_record_last)
    leaving = [name for name in (*replacement.remove, *replacement.keep) if name not in (*new, *replacement.names)]
    for name in [*leaving, *new]:
        path = folder / name
        try:
            if path.is_dir():
                raise IsADirectoryError(errno.EISDIR, "it is a folder")
            if path.exists() and not (earlier / name).exists():
                _second_copy(path, earlier / name)
            if name in leaving:
                path.unlink(missing_ok=True)
            else:
                (ready / name).replace(path)
        except OSError as error:
            raise OSError(error.errno, error.strerror or str(error), str(path)) from None


def _record_last(name: str) -> tuple[bool, str]:
    return name.endswith(".json"), name


def _second_copy(path: Path, copy: Path) -> None:
    """The file stays where it is until the new one takes its place in one step."""
    try:
        copy.hardlink_to(path)
    except OSError:  # a disk with no links
        Path(shutil.copy2(path, copy.with_name(".copying"))).rename(copy)


def _put_back(folder: Path, ready: Path, replacement: Replacement) -> None:
    for name in replacement.names:
        if not (ready / name).exists():
            (folder / name).rename(ready / name)
    for path in (ready / _EARLIER).glob("[!.]*"):
        if not (folder / path.name).exists():
            path.rename(folder / path.name)


def keep_apart(folder: Path, finished: Path, kind: str | None, error: OSError | InputError) -> InputError:
    """Keep a `finished` result that cannot take its place, as a result folder of its own. Return what to say."""
    cause = str(error)
    if isinstance(error, OSError):
        cause = (
            f"{error.filename or folder} cannot be replaced ({error.strerror or error}). "
            "Close it in other programs, or move it away."
        )
    with suppress(OSError):
        (finished / _PLAN).unlink()
    if kind is None:
        shutil.rmtree(finished, ignore_errors=True)
        return InputError(f"{cause} Nothing was changed.")
    shutil.rmtree(finished / _EARLIER, ignore_errors=True)
    candidates = (folder / f"new-{kind}-{number}" for number in count(1))
    apart = next(path for path in candidates if not path.exists())
    finished.rename(apart)
    return InputError(f"{cause} The folder's files are as they were, and the finished result is whole in {apart}.")

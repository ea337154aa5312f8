"""The folder of checkpoints, and the test that they belong to the run that resumes from them."""

import json
import shutil
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from microltc.base.errors import InputError, MicroltcError, listed
from microltc.base.folders import PRIVATE_FOLDER, writing
from microltc.base.memory import out_of_memory_as_input_error
from microltc.base.sources import package_fingerprint

_CODE = "the code of microltc"
_RESUME_ADVICE = "The replicates that were saved are kept: add --resume to the same command to carry on."


@contextmanager
def checkpoint_folder(
    folder: Path, kind: str, identity: dict[str, str], resume: bool, notes: list[str]
) -> Iterator[Path]:
    saved = folder / PRIVATE_FOLDER / f"unfinished-{kind}"
    with ExitStack() as stack:
        with writing(folder):
            saved.parent.mkdir(parents=True, exist_ok=True)
            try:
                stack.enter_context(FileLock(saved.with_suffix(".lock"), timeout=0))
            except Timeout:
                raise InputError(
                    f"Another {kind} is at work in {folder}. Wait for it, or name another folder with --out."
                ) from None
            _prepare(saved, identity | {_CODE: package_fingerprint()}, resume, notes)
        try:
            with writing(folder), out_of_memory_as_input_error():
                yield saved
        except (KeyboardInterrupt, InputError) as error:
            if any(saved.rglob("*-sums.npz")) and "--resume" not in str(error):
                error.add_note(_RESUME_ADVICE)
            raise
        except MicroltcError:  # a failed check: its replicates must not be used again
            shutil.rmtree(saved, ignore_errors=True)
            raise
        shutil.rmtree(saved, ignore_errors=True)


def _prepare(saved: Path, identity: dict[str, str], resume: bool, notes: list[str]) -> None:
    try:
        earlier = dict(json.loads((saved / "identity.json").read_bytes()))
    except (OSError, ValueError, TypeError):
        earlier = {}
    if resume and earlier:
        if earlier.get(_CODE) != identity[_CODE]:
            raise InputError(
                f"{saved.parent.parent} holds replicates that were made before the code of microltc changed, by an "
                "upgrade or an edit. Go back to that code, or start afresh without --resume."
            )
        changed = [key for key in identity | earlier if identity.get(key) != earlier.get(key)]
        if changed:
            raise InputError(
                f"{saved.parent.parent} holds replicates of another run, which differs in {listed(changed)}. Put "
                "that back, or start afresh without --resume."
            )
        return
    if resume:
        notes.append("Nothing was there to resume, so the run began afresh.")
    elif any(saved.rglob("*-sums.npz")):
        notes.append("The folder held an unfinished run, which this one replaced.")
    # The identity goes first and comes back last, so that no moment pairs it with another run's replicates.
    (saved / "identity.json").unlink(missing_ok=True)
    if saved.exists():
        shutil.rmtree(saved)
    saved.mkdir()
    (saved / "identity.json").write_text(json.dumps(identity), "utf-8")

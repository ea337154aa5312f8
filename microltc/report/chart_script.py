"""The script that draws a page's charts. Bundling it takes seconds, so it is kept in the user's cache folder.

Running this module fills that cache.
"""

from contextlib import ExitStack, suppress
from functools import cache
from importlib.metadata import version
from pathlib import Path

from filelock import FileLock

from microltc.base.user_cache import cache_folder, entry_file, read_entry, write_entry

_CREDIT = "\n// Vega, Vega-Lite and Vega-Embed: (c) University of Washington Interactive Data Lab, BSD 3-Clause\n"
_SECONDS_TO_WAIT = 30  # for another process that is bundling it


def waits_to_be_cached() -> bool:
    """Whether running this module now would save time later."""
    file = _cache_file()
    return file is not None and not file.exists()


@cache
def chart_script() -> str:
    """The script, fit to stand inside a page's <script> element."""
    return _cached_bundle().decode().replace("</script", "<\\/script") + _CREDIT


def _cache_file() -> Path | None:
    folder = cache_folder()
    if folder is None:
        return None
    return entry_file(folder, f"vega-{version('vl-convert-python')}")


def _cached_bundle() -> bytes:
    file = _cache_file()
    if file is None:
        return _new_bundle()
    with ExitStack() as stack:
        with suppress(OSError):  # the lock only saves two processes from doing the same work
            file.parent.mkdir(parents=True, exist_ok=True)
            stack.enter_context(FileLock(file.with_name("vega.lock"), timeout=_SECONDS_TO_WAIT))
        bundle = read_entry(file)
        if bundle is None:
            bundle = _new_bundle()
            write_entry(file, bundle)
        return bundle


def _new_bundle() -> bytes:
    import vl_convert

    return vl_convert.javascript_bundle().encode()  # type: ignore[call-arg]


if __name__ == "__main__":
    chart_script()

"""Kernels' machine code on disk, in place of Numba's own cache.

Numba checks its cache against a kernel's own file alone, though helpers and constants from other files are compiled
into the kernel. Stale machine code gives wrong numbers or a crash, and so does damaged code, which Numba does not
detect. Here an entry's name is a hash of all that decides the machine code, and its content has a checksum.
"""

import hashlib
import pickle
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any

import llvmlite
import numba
import numpy as np
from numba.core.caching import NullCache
from numba.core.compiler import CompileResult
from numba.core.runtime import rtsys
from numba.core.serialize import dumps

from microltc.base.sources import module_fingerprint
from microltc.base.user_cache import cache_folder, entry_file, read_entry, write_entry


class KernelCache(NullCache):  # type: ignore[misc]
    """What Numba asks before it compiles `function` for some types of argument, and tells afterwards."""

    def __init__(self, function: Callable[..., Any]) -> None:
        self._function = function

    def load_overload(self, argument_types: Any, target_context: Any) -> Any:
        file = self._file(argument_types, target_context.codegen())
        content = None if file is None else read_entry(file)
        if content is None:
            return None
        try:
            saved_types, reduced = pickle.loads(content)
        except (ImportError, AttributeError):  # it names a class that is no longer there
            return None
        if saved_types != argument_types:  # two types can print alike
            return None
        # Loading all that Numba can compile takes a fifth of a short command. Machine code needs only the runtime,
        # unless it hashes text, whose secret Numba defines as it loads the rest.
        rtsys.initialize(target_context)
        if b"_numba_hashsecret" in content:
            target_context.refresh()
        return CompileResult._rebuild(target_context, *reduced)

    def save_overload(self, argument_types: Any, compiled: Any) -> None:
        if compiled.library.has_dynamic_globals:  # the code holds addresses in this process's memory
            return
        file = self._file(argument_types, compiled.codegen)
        if file is not None:
            write_entry(file, dumps((argument_types, compiled._reduce())))

    def _file(self, argument_types: Any, code_generator: Any) -> Path | None:
        function = self._function
        folder = _kernel_folder()
        sources = module_fingerprint(function.__module__)
        if folder is None or sources is None:
            return None
        enclosed_values = [cell.cell_contents for cell in function.__closure__ or ()]
        key = (
            sources,
            (function.__module__, function.__qualname__, function.__code__.co_firstlineno),
            dumps(enclosed_values),
            argument_types,
            code_generator.magic_tuple(),  # the system, the processor and its features
            (numba.__version__, llvmlite.__version__, np.__version__, sys.version),
            (numba.config.BOUNDSCHECK, numba.config.OPT),
        )
        digest = hashlib.sha256(repr(key).encode()).hexdigest()
        return entry_file(folder, f"{function.__name__.strip('_<>')}-{digest[:32]}")


def _kernel_folder() -> Path | None:
    if numba.config.CACHE_DIR:  # from NUMBA_CACHE_DIR
        return Path(numba.config.CACHE_DIR, "microltc")
    return cache_folder()

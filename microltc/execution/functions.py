"""Users' own functions: a fingerprint that tells when one has changed, and a form in which a cluster can take it."""

import hashlib
import pickle
import sys
import sysconfig
from collections.abc import Iterator, Mapping
from contextlib import suppress
from functools import partial
from pathlib import Path
from types import CodeType, FunctionType, ModuleType
from typing import Any

import numpy as np
import polars as pl

_PLAIN = (bool, int, float, complex, str, bytes, range, type(None), type(...))
_LIBRARY_FOLDERS = {"site-packages", "dist-packages"}
_CLASS_BOOKKEEPING = ("__dict__", "__weakref__", "__firstlineno__", "__slotnames__", "__annotations__", "_abc_impl")


def fingerprint(value: object) -> str:
    """Return a hash of a value, and of the code and the values that its functions use, however indirectly.

    Comments, line numbers and file names do not count, and neither does what is inside an installed library.
    """
    digest = hashlib.sha256()
    for piece in _pieces(value, {}):
        digest.update(f"{len(piece)} ".encode() + piece)
    return digest.hexdigest()


def _pieces(value: Any, seen: dict[int, tuple[int, object]]) -> Iterator[bytes]:
    """Yield what a value consists of. One that is `seen` already, by its id, is known by its number there."""
    yield type(value).__qualname__.encode()
    if isinstance(value, _PLAIN):
        yield repr(value).encode()
    elif isinstance(value, pl.Expr):
        yield value.meta.serialize()
    elif isinstance(value, pl.DataFrame | pl.Series):
        frame = pl.DataFrame(value)
        yield str(frame.schema).encode()
        yield frame.hash_rows().to_numpy().tobytes() if frame.width else b""
    elif isinstance(value, np.ndarray) and not value.dtype.hasobject:
        yield f"{value.dtype} {value.shape}".encode() + value.tobytes()
    elif isinstance(value, set | frozenset):  # whose order differs from one process to the next
        yield from sorted(b" ".join(_pieces(member, dict(seen))) for member in value)
    elif id(value) in seen:
        yield str(seen[id(value)][0]).encode()
    else:
        if not isinstance(value, tuple | CodeType):  # whether equal ones are one object is the compiler's choice
            seen[id(value)] = len(seen), value  # which keeps it alive, so that no other takes its id
        members = _members(value)
        yield str(len(members)).encode()
        for member in members:
            yield from _pieces(member, seen)


def _members(value: Any) -> list[Any]:
    if isinstance(value, list | tuple):
        return list(value)
    if isinstance(value, Mapping):
        return list(value.items())
    if isinstance(value, CodeType):
        return [value.co_code, value.co_consts, value.co_names, value.co_varnames]
    if isinstance(value, ModuleType):
        return [value.__name__]
    if isinstance(value, property):
        return [value.fget]
    if hasattr(value, "__wrapped__"):  # as by a cache or a compiler
        return [value.__wrapped__, *(_what_it_uses(value) if _is_own_function(value) else [])]
    if _is_own_function(value):
        return _what_it_uses(value)
    if isinstance(value, type) and _is_own(value.__module__):
        body = {name: member for name, member in vars(value).items() if name not in _CLASS_BOOKKEEPING}
        return [value.__bases__, body]
    if isinstance(value, type | FunctionType):
        return [value.__module__, value.__qualname__]
    try:
        state = value.__reduce_ex__(2)
    except Exception:  # such as an open file, of which only the type can be compared
        return []
    return [list(entry) if isinstance(entry, Iterator) else entry for entry in state]


def _is_own_function(value: object) -> bool:
    return isinstance(value, FunctionType) and _is_own(value.__globals__.get("__name__"))


def _what_it_uses(function: FunctionType) -> list[Any]:
    names = sorted(_names_in(function.__code__))
    used = [function.__globals__[name] for name in names if name in function.__globals__]
    for cell in function.__closure__ or ():
        with suppress(ValueError):  # a name that has no value yet
            used.append(cell.cell_contents)
    modules = [module for module in used if isinstance(module, ModuleType) and _is_own(module.__name__)]
    for module in modules:  # the list grows as a package leads to its modules
        members = [vars(module)[name] for name in names if name in vars(module)]
        used += members
        modules += [member for member in members if isinstance(member, ModuleType) and member not in modules]
    return [function.__code__, function.__defaults__, function.__kwdefaults__, used]


def _names_in(code: CodeType) -> set[str]:
    inner = (_names_in(constant) for constant in code.co_consts if isinstance(constant, CodeType))
    return set(code.co_names).union(*inner)


def _is_own(module_name: str | None) -> bool:
    """Whether a module is the user's, and no installed library."""
    package = (module_name or "").partition(".")[0]
    if package in sys.stdlib_module_names or package == "microltc":
        return False
    file = getattr(sys.modules.get(module_name or ""), "__file__", None)
    if file is None:
        return True
    path = Path(file)
    return _LIBRARY_FOLDERS.isdisjoint(path.parts) and not path.is_relative_to(sysconfig.get_path("purelib"))


def packed(function: Any) -> bytes:
    """Return a function with all that it uses of its own module, which a worker then need not have."""
    import cloudpickle

    innermost = function.func if isinstance(function, partial) else function
    module = sys.modules.get(getattr(innermost, "__module__", ""))
    is_registered = module is not None and module.__name__ in cloudpickle.list_registry_pickle_by_value()
    if module is None or is_registered or not _is_own(module.__name__):
        return bytes(cloudpickle.dumps(function))
    cloudpickle.register_pickle_by_value(module)
    try:
        return bytes(cloudpickle.dumps(function))
    finally:
        cloudpickle.unregister_pickle_by_value(module)


def unpacked(content: bytes) -> Any:
    return pickle.loads(content)

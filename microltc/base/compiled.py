"""Compilation with Numba: once, cached on disk, and free of the interpreter lock."""

from collections.abc import Callable
from typing import Any, TypeVar, cast

import numba

from microltc.base.kernel_cache import KernelCache

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` at its first call."""
    compiled = numba.njit(function, nogil=True, error_model="numpy")
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def inlined(function: Function) -> Function:
    """A helper for a kernel's inner loop, where a call would count references to every array passed."""
    return cast(Function, numba.njit(function, inline="always", error_model="numpy"))


def subroutine(function: Function) -> Function:
    """A helper that only kernels call. It compiles faster than one that is inlined, or that Python can call too."""
    return cast(Function, numba.njit(function, no_cpython_wrapper=True, no_cfunc_wrapper=True, error_model="numpy"))


def bare_kernel(function: Function) -> Function:
    """A kernel that makes no array and returns none. It counts no references, so a slice costs next to nothing."""
    compiled = numba.njit(function, nogil=True, error_model="numpy", _nrt=False)
    compiled._cache = KernelCache(function)
    return cast(Function, compiled)


def bare_subroutine(function: Function) -> Function:
    """A helper of a `bare_kernel`, under the same rule. It stays apart, so that its loops have all the registers."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return cast(Function, numba.njit(function, _nrt=False, **options))


def inner_loop(function: Function) -> Function:
    """A helper of a `bare_kernel`, under the same rule. Its machine code becomes a part of its caller's."""
    options = {"no_cpython_wrapper": True, "no_cfunc_wrapper": True, "error_model": "numpy"}
    return cast(Function, numba.njit(function, _nrt=False, forceinline=True, **options))

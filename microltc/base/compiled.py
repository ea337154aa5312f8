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

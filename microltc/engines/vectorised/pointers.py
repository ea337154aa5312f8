"""Bare pointers for the vectorised kernel.

Numba counts references to an array at every call and tests each index for being negative. A pointer has neither
cost, and compiles faster. It has no bounds either, and is valid only while its array lives.
"""

import math
from typing import Any

import numpy as np
from llvmlite import ir
from numba import from_dtype, types
from numba.core import cgutils
from numpy.typing import DTypeLike, NDArray

from microltc.engines.vectorised.instructions import INT, Operation, call, intrinsic

Pointer = Any  # indexed like a flat array
CACHE_LINE = 64


def aligned_zeros(shape: tuple[int, ...], kind: DTypeLike) -> NDArray[Any]:
    """Return an array that begins on a cache line, since a vector that straddles two is slow to load and store."""
    size = math.prod(shape) * np.dtype(kind).itemsize
    spare = np.zeros(size + CACHE_LINE, np.uint8)
    first = -spare.ctypes.data % CACHE_LINE
    return spare[first : first + size].view(kind).reshape(shape)


def _bytes_on(builder: Any, values: Any, count: Any) -> Any:
    return builder.gep(builder.bitcast(values, cgutils.voidptr_t), [count])


@intrinsic
def pointer(_: Any, array: Any, index: Any) -> Any:
    """array.ravel()[index:], for a contiguous array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(context.make_array(array)(context, builder, arguments[0]).data, [arguments[1]])

    if array.layout != "C":
        return None
    return types.CPointer(array.dtype)(array, INT), emit


@intrinsic
def onward(_: Any, values: Any, index: Any) -> Any:
    """values[index:]"""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.gep(arguments[0], [arguments[1]])

    return values(values, INT), emit


@intrinsic
def bytes_onward(_: Any, values: Any, count: Any) -> Any:
    """`onward`, by a `count` of bytes."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(_bytes_on(builder, *arguments), arguments[0].type)

    return values(values, INT), emit


@intrinsic
def viewed(_: Any, values: Any, kind: Any) -> Any:
    """values.view(kind)"""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.bitcast(arguments[0], context.get_value_type(signature.return_type))

    return types.CPointer(kind.dtype)(values, kind), emit


def field(layout: np.dtype[np.void], name: str) -> Operation:
    """Return a function that finds one array of a `layout` from its first byte. One register then serves them all."""
    assert layout.fields is not None
    entries, offset = layout.fields[name][:2]
    kind = types.CPointer(from_dtype(entries.base))

    def definition(_: Any, memory: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            first = _bytes_on(builder, arguments[0], cgutils.intp_t(offset))
            return builder.bitcast(first, context.get_value_type(kind))

        return kind(types.CPointer(types.uint8)), emit

    return intrinsic(definition)


@intrinsic
def prefetch(_: Any, values: Any, index: Any) -> Any:
    """Begin to bring values[index] into the cache. An index past the end does no harm."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = builder.bitcast(builder.gep(arguments[0], [arguments[1]]), cgutils.voidptr_t)
        for_reading = cgutils.int32_t(0)
        second_level = cgutils.int32_t(2)
        of_data = cgutils.int32_t(1)
        call(builder, "llvm.prefetch.p0", ir.VoidType(), address, for_reading, second_level, of_data)

    return types.void(values, INT), emit

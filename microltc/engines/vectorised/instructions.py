"""Single machine instructions, and hints to the compiler, for the vectorised kernel.

Each is a function that emits LLVM code, and a kernel calls it without its first argument, the `builder`. It costs
next to nothing to compile, whereas Numba compiles even `min` as a function of its own.
"""

from collections.abc import Callable
from functools import wraps
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic as numba_intrinsic

Operation = Callable[..., Any]
INT = types.int64


def intrinsic(definition: Callable[..., Any]) -> Operation:
    """This is Numba's decorator, with a type."""
    compiled: Operation = numba_intrinsic(definition)
    return compiled


def operation(signature: Any) -> Callable[[Callable[..., Any]], Operation]:
    """Return a decorator that makes an intrinsic with this one signature."""

    def decorate(emit: Callable[..., Any]) -> Operation:
        @wraps(emit)
        def definition(*_: Any) -> Any:
            return signature, lambda context, builder, signature, arguments: emit(builder, *arguments)

        return intrinsic(definition)

    return decorate


def call(builder: Any, name: str, returns: Any, *arguments: Any) -> Any:
    """Emit a call to one of LLVM's own functions."""
    kind = ir.FunctionType(returns, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), arguments)


@operation(INT(INT, INT))
def larger(builder: Any, one: Any, other: Any) -> Any:
    return call(builder, "llvm.smax.i64", one.type, one, other)


@operation(INT(INT, INT))
def smaller(builder: Any, one: Any, other: Any) -> Any:
    return call(builder, "llvm.smin.i64", one.type, one, other)


@operation(INT(types.boolean, INT, INT))
def choose(builder: Any, truth: Any, one: Any, other: Any) -> Any:
    """Return `one if truth else other`, without a branch that the processor would have to guess."""
    chosen = builder.select(truth, one, other)
    chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
    return chosen


@operation(types.boolean(types.boolean))
def seldom(builder: Any, truth: Any) -> Any:
    """Return `truth`, with the hint that it is nearly always false."""
    return call(builder, "llvm.expect.i1", truth.type, truth, cgutils.false_bit)


@operation(INT(INT))
def lowest_bit(builder: Any, bits: Any) -> Any:
    """Return the place of the lowest bit that is set. There must be one."""
    return builder.cttz(bits, cgutils.true_bit)


@operation(INT(INT))
def count_bits(builder: Any, bits: Any) -> Any:
    """Return how many bits are set."""
    return builder.ctpop(bits)


@operation(types.void())
def keep_loops_rolled(builder: Any) -> None:
    """Have LLVM favour short code in the calling function. Short loops then compile faster, and run no slower."""
    builder.function.attributes.add("optsize")

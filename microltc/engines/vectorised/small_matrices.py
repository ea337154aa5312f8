"""What the compiler would not do by itself for a small matrix: fetch it early, and vectorise a product with it."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from microltc.base.axes import Floats
from microltc.base.compiled import inner_loop
from microltc.engines.vectorised.instructions import intrinsic
from microltc.engines.vectorised.pointers import CACHE_LINE, pointer, prefetch

_LANES = 4
_VECTORS_AT_ONCE = 3


@inner_loop
def prefetch_matrix(matrix: Floats) -> None:
    """Begin to bring a contiguous matrix into the processor's cache."""
    entries_in_a_line = CACHE_LINE // 8
    for line in range(matrix.size // entries_in_a_line + 1):
        prefetch(pointer(matrix, 0), line * entries_in_a_line)


@intrinsic
def vector_times_matrix(_: Any, vector: Any, matrix: Any, columns: Any, out: Any) -> Any:
    """As `shares.plain_vector_times_matrix`, for contiguous arrays."""
    if all(array.layout == "C" and array.dtype == types.float64 for array in (vector, matrix, out)):
        return types.void(vector, matrix, types.int64, out), _emit
    return None


def _emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
    def array(place: int) -> Any:
        return context.make_array(signature.args[place])(context, builder, arguments[place])

    vector = array(0)
    matrix = array(1)
    columns = arguments[2]
    out = array(3)
    number = cgutils.intp_t
    with builder.if_else(builder.icmp_signed(">=", columns, number(_LANES))) as (wide, narrow):
        stride = number(_VECTORS_AT_ONCE * _LANES)
        with wide, cgutils.for_range_slice(builder, number(0), columns, stride) as (column, _):
            last = builder.sub(columns, number(_LANES))  # vectors that would pass the end overlap others
            firsts = [builder.add(column, number(i * _LANES)) for i in range(_VECTORS_AT_ONCE)]
            firsts = [builder.select(builder.icmp_signed("<", first, last), first, last) for first in firsts]
            _sum_columns(builder, vector, matrix, out, firsts, _LANES)
        with narrow, cgutils.for_range(builder, columns) as loop:
            _sum_columns(builder, vector, matrix, out, [loop.index], 1)


def _sum_columns(builder: Any, vector: Any, matrix: Any, out: Any, firsts: list[Any], lanes: int) -> None:
    """Emit one pass through the rows, which sums `lanes` columns from each of `firsts`."""
    kind = ir.VectorType(ir.DoubleType(), lanes)
    width = builder.extract_value(matrix.shape, 1)

    def lanes_at(row: Any, column: Any) -> Any:
        return builder.bitcast(builder.gep(row, [column]), kind.as_pointer())

    totals = [cgutils.alloca_once_value(builder, ir.Constant(kind, [0.0] * lanes)) for _ in firsts]
    with cgutils.for_range(builder, vector.nitems) as loop:
        weight = builder.load(builder.gep(vector.data, [loop.index]))
        weight = builder.insert_element(ir.Constant(kind, None), weight, cgutils.int32_t(0))
        weights = builder.shuffle_vector(weight, weight, ir.Constant(ir.VectorType(cgutils.int32_t, lanes), None))
        row = builder.gep(matrix.data, [builder.mul(loop.index, width)])
        for first, total in zip(firsts, totals, strict=True):
            entries = builder.load(lanes_at(row, first), align=8)
            builder.store(builder.fadd(builder.load(total), builder.fmul(weights, entries)), total)
    for first, total in zip(firsts, totals, strict=True):
        builder.store(builder.load(total), lanes_at(out.data, first), align=8)

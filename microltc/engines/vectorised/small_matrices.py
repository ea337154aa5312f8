"""Small matrices in the inner loops of kernels, which the compiler would not vectorise by itself."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

_LANES = 4
_ENTRIES_IN_A_CACHE_LINE = 8


def _start(context: Any, builder: Any, kind: Any, array: Any) -> Any:
    return context.make_array(kind)(context, builder, array).data


def _is_flat(*arrays: Any) -> bool:
    return all(each.layout == "C" and each.dtype == types.float64 for each in arrays)


@intrinsic  # type: ignore[untyped-decorator]
def vector_times_matrix(_: Any, vector: Any, flat: Any, at: Any, width: Any, columns: Any, out: Any) -> Any:
    """out[:columns] = vector M, where M begins at `flat[at]` and its rows are `width` apart.

    Each column is summed in the order of the rows, so every machine gives the same bits.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        weights, cells, sums = (_start(context, builder, signature.args[i], arguments[i]) for i in (0, 1, 5))
        rows = context.make_array(vector)(context, builder, arguments[0]).nitems
        first_cell, row_width, column_count = arguments[2:5]

        def sum_columns(firsts: list[Any], lanes: int) -> None:
            kind = ir.VectorType(ir.DoubleType(), lanes)
            totals = [cgutils.alloca_once_value(builder, ir.Constant(kind, [0.0] * lanes)) for _ in firsts]
            with cgutils.for_range(builder, rows) as loop:
                weight = builder.insert_element(
                    ir.Constant(kind, None), builder.load(builder.gep(weights, [loop.index])), cgutils.int32_t(0)
                )
                weight = builder.shuffle_vector(
                    weight, weight, ir.Constant(ir.VectorType(cgutils.int32_t, lanes), None)
                )
                row = builder.gep(cells, [builder.add(first_cell, builder.mul(loop.index, row_width))])
                for first, total in zip(firsts, totals, strict=True):
                    entries = builder.load(builder.bitcast(builder.gep(row, [first]), kind.as_pointer()), align=8)
                    builder.store(builder.fadd(builder.load(total), builder.fmul(weight, entries)), total)
            for first, total in zip(firsts, totals, strict=True):
                place = builder.bitcast(builder.gep(sums, [first]), kind.as_pointer())
                builder.store(builder.load(total), place, align=8)

        number = cgutils.intp_t
        with builder.if_else(builder.icmp_signed(">=", column_count, number(_LANES))) as (wide, narrow):
            with wide, cgutils.for_range_slice(builder, number(0), column_count, number(3 * _LANES)) as (column, _):
                last = builder.sub(column_count, number(_LANES))  # vectors that would pass the end overlap others
                firsts = [builder.add(column, number(i * _LANES)) for i in range(3)]
                sum_columns([builder.select(builder.icmp_signed("<", i, last), i, last) for i in firsts], _LANES)
            with narrow, cgutils.for_range(builder, column_count) as loop:
                sum_columns([loop.index], 1)

    whole = types.int64
    return (types.void(vector, flat, whole, whole, whole, out), emit) if _is_flat(vector, flat, out) else None


@intrinsic  # type: ignore[untyped-decorator]
def prefetch_matrix(_: Any, flat: Any, at: Any, entries: Any) -> Any:
    """Begin to bring flat[at : at + entries] into the processor's cache. A place past the end does no harm."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        start = builder.gep(_start(context, builder, flat, arguments[0]), [arguments[1]])
        for_reading, keep, of_data = (cgutils.int32_t(code) for code in (0, 3, 1))
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, *[cgutils.int32_t] * 3])
        prefetch = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        step = cgutils.intp_t(_ENTRIES_IN_A_CACHE_LINE)
        with cgutils.for_range_slice(builder, cgutils.intp_t(0), arguments[2], step) as (entry, _):
            address = builder.bitcast(builder.gep(start, [entry]), cgutils.voidptr_t)
            builder.call(prefetch, [address, for_reading, keep, of_data])

    return (types.void(flat, types.int64, types.int64), emit) if _is_flat(flat) else None

"""The vectorised kernel's innermost operations, as vector instructions.

They are written in LLVM's portable vector types, which it lowers to whatever the processor has: AVX-512,
AVX2, NEON or plain registers. Only `may_move` has a shorter way for AVX2. The results are the same on all of them.
"""

from collections.abc import Iterable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils

from microltc.engines.streams import GAMMA, MULTIPLIERS, SHIFTS, YEAR_GAMMA
from microltc.engines.vectorised.instructions import INT, call, intrinsic, operation

WORD = 64  # lives that `draw` and `may_move` take at once
LANES = 16  # thresholds that `set_thresholds` and `bytes_above` take at once
COLUMNS = 32  # tallies in a row of effects
MOST_ROWS = 127  # of effects, that a total in bytes can hold

_BYTE = ir.IntType(8)
_QUARTER = ir.IntType(16)
_HALF = ir.IntType(32)
_FULL = ir.IntType(64)
_KEYS = types.CPointer(types.uint64)
_SHORTS = types.CPointer(types.uint16)
_BYTES = types.CPointer(types.uint8)
_CHANCES = types.CPointer(types.float64)
_EFFECTS = types.CPointer(types.int8)
_SUMS = types.CPointer(types.int32)
_FIRST = _FULL(0)


def _vector_at(builder: Any, values: Any, index: Any, lanes: int) -> Any:
    return builder.bitcast(builder.gep(values, [index]), ir.VectorType(values.type.pointee, lanes).as_pointer())


def _load(builder: Any, values: Any, index: Any, lanes: int) -> Any:
    return builder.load(_vector_at(builder, values, index, lanes), align=1)


def _store(builder: Any, vector: Any, values: Any, index: Any) -> None:
    builder.store(vector, _vector_at(builder, values, index, vector.type.count), align=1)


def _constant(kind: Any, numbers: Iterable[float]) -> Any:
    listed = list(numbers)
    return ir.VectorType(kind, len(listed))(listed)


def _all(vector: Any, number: float) -> Any:
    """Return a constant of `vector`'s type."""
    return vector.type([number] * vector.type.count)


def _shuffle(builder: Any, vector: Any, lanes: Iterable[int]) -> Any:
    """Return the chosen lanes of `vector`. Those past its end are zero."""
    return builder.shuffle_vector(vector, vector.type(None), _constant(_HALF, lanes))


def _spread(builder: Any, value: Any, lanes: int) -> Any:
    empty = ir.VectorType(value.type, lanes)(None)
    first = builder.insert_element(empty, value, _HALF(0))
    return builder.shuffle_vector(first, empty, ir.VectorType(_HALF, lanes)(None))


def _bits(builder: Any, truths: Any) -> Any:
    return builder.bitcast(truths, ir.IntType(truths.type.count))


def _four(builder: Any, slot: Any) -> Any:
    return builder.lshr(slot, _FULL(2))


def _times(builder: Any, values: Any, multiplier: int) -> Any:
    """Return 64-bit products from 32-bit ones, which are all that most processors' vectors have.

    Both cross terms come from one multiplication, which is an instruction fewer than LLVM's state way.
    """
    high, low = divmod(multiplier, 2**32)
    crosswise = _constant(_HALF, [high, low] * values.type.count)
    crossed = builder.bitcast(builder.mul(builder.bitcast(values, crosswise.type), crosswise), values.type)
    product = builder.mul(builder.and_(values, _all(values, 2**32 - 1)), _all(values, low))
    product = builder.add(product, builder.shl(crossed, _all(values, 32)))
    return builder.add(product, builder.and_(crossed, _all(values, -(2**32))))


def _quarters(builder: Any, keys: Any, slot: Any, year: Any, fours: int) -> Any:
    """Return the quarters of the year's hashes, for so many `fours` of slots. The hash is `streams.mix`."""
    salt = builder.mul(year, _FULL(int(YEAR_GAMMA)))
    values = builder.add(_load(builder, keys, _four(builder, slot), fours), _spread(builder, salt, fours))
    for shift, multiplier in zip(SHIFTS[:-1], MULTIPLIERS, strict=True):
        values = builder.xor(values, builder.lshr(values, _all(values, shift)))
        values = _times(builder, values, multiplier) if fours > 1 else builder.mul(values, _all(values, multiplier))
    values = builder.xor(values, builder.lshr(values, _all(values, SHIFTS[-1])))
    return builder.bitcast(values, ir.VectorType(_QUARTER, 4 * fours))


@operation(types.void(_KEYS, INT, types.uint64, INT))
def fill_keys(builder: Any, keys: Any, slot: Any, group_key: Any, first: Any) -> None:
    """Give 64 slots the keys of a group's lives from its `first`."""
    key = builder.add(group_key, builder.mul(_four(builder, first), _FULL(int(GAMMA))))
    steps = _constant(_FULL, (four * int(GAMMA) % 2**64 for four in range(WORD // 4)))
    _store(builder, builder.add(_spread(builder, key, WORD // 4), steps), keys, _four(builder, slot))


@operation(types.void(_BYTES, INT, INT))
def fill_states(builder: Any, held: Any, slot: Any, state: Any) -> None:
    """held[slot : slot + 64] = state"""
    _store(builder, _spread(builder, builder.trunc(state, _BYTE), WORD), held, slot)


@operation(types.void(_KEYS, _SHORTS, INT, INT))
def draw(builder: Any, keys: Any, draws: Any, slot: Any, year: Any) -> None:
    """Set draws[slot : slot + 64] to those slots' 16 bits for the year."""
    _store(builder, _quarters(builder, keys, slot, year, WORD // 4), draws, slot)


@operation(INT(_KEYS, INT, INT))
def draw_one(builder: Any, keys: Any, slot: Any, year: Any) -> Any:
    """Return one slot's 16 bits for the year."""
    hashed = builder.bitcast(_quarters(builder, keys, slot, year, 1), _FULL)
    quarter = builder.lshr(hashed, builder.mul(builder.and_(slot, _FULL(3)), _FULL(16)))
    return builder.and_(quarter, _FULL(2**16 - 1))


def _limits_by_state(builder: Any, limits: Any, states: Any, gone: Any) -> Any:
    return call(builder, "llvm.x86.avx2.pshuf.b", states.type, _shuffle(builder, limits, [*range(LANES)] * 2), states)


def _two_limits(builder: Any, limits: Any, states: Any, gone: Any) -> Any:
    """Return the first limit, the highest of all, or none, on any processor. Nearly all lives are in state 0."""
    highest = call(builder, f"llvm.vector.reduce.umax.v{LANES}i8", _BYTE, limits)
    lanes = states.type.count
    none = states.type(None)
    in_first = builder.icmp_unsigned("==", states, none)
    limit = builder.select(in_first, _shuffle(builder, limits, [0] * lanes), _spread(builder, highest, lanes))
    is_gone = builder.icmp_unsigned("==", states, _spread(builder, builder.trunc(gone, _BYTE), lanes))
    return builder.select(is_gone, none, limit)


@intrinsic
def may_move(_: Any, draws: Any, held: Any, slot: Any, limits: Any, gone: Any) -> Any:
    """Return one bit for each of 64 slots, which is set if its draw's top byte is at most limits[state % 16].

    Others may be set too. Those of lives that are `gone` need not be.
    """

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        draws, held, slot, limits, gone = arguments
        _, _, features = context.codegen().magic_tuple()
        limits_of = _limits_by_state if "+avx2" in features.split(",") else _two_limits
        limits = _load(builder, limits, _FIRST, LANES)
        bits = _FULL(0)
        for first in (_FULL(0), _FULL(WORD // 2)):
            drawn = _load(builder, draws, builder.add(slot, first), WORD // 2)
            states = _load(builder, held, builder.add(slot, first), WORD // 2)
            top = builder.trunc(builder.lshr(drawn, _all(drawn, 8)), states.type)
            picked = _bits(builder, builder.icmp_unsigned("<=", top, limits_of(builder, limits, states, gone)))
            bits = builder.or_(bits, builder.shl(builder.zext(picked, _FULL), first))
        return bits

    return INT(_SHORTS, _BYTES, INT, _BYTES, INT), emit


@operation(types.boolean(_SHORTS, _CHANCES, INT, INT))
def set_thresholds(builder: Any, thresholds: Any, chances: Any, count: Any, state: Any) -> Any:
    """Set thresholds[j], for j below 16, to the high half of sum(chances[j:count]) without chances[state].

    The sums are of whole multiples of 2^-30, and so fall short by less than 16 of them. Return whether that
    certainly changed no high half, as it is for 99 rows in 100.
    """
    doubles = ir.VectorType(ir.DoubleType(), LANES)
    lane = _constant(_HALF, range(LANES))
    wanted = builder.icmp_signed("<", _constant(_FULL, range(LANES)), _spread(builder, count, LANES))
    place = _vector_at(builder, chances, _FIRST, LANES)
    row = call(builder, f"llvm.masked.load.v{LANES}f64.p0", doubles, place, _HALF(8), wanted, doubles(None))
    staying = builder.icmp_signed("==", lane, _spread(builder, builder.trunc(state, _HALF), LANES))
    sums = builder.select(staying, lane.type(None), builder.fptosi(builder.fmul(row, _all(row, 2.0**30)), lane.type))
    for size in (1, 2, 4, 8):  # each run of this size adds the total of the next run, making runs of twice the size
        following = (LANES if j & size else j // size * size + size for j in range(LANES))
        sums = builder.add(sums, _shuffle(builder, sums, following))
    high = builder.ashr(sums, _all(sums, 14))
    for relation, bound in ((">", _all(high, 0)), ("<", _all(high, 2**16 - 1))):
        high = builder.select(builder.icmp_signed(relation, high, bound), high, bound)
    _store(builder, builder.trunc(high, ir.VectorType(_QUARTER, LANES)), thresholds, _FIRST)
    doubtful = builder.icmp_signed(">=", builder.and_(sums, _all(sums, 2**14 - 1)), _all(sums, 2**14 - LANES))
    return builder.icmp_unsigned("==", _bits(builder, doubtful), _QUARTER(0))


@operation(INT(_SHORTS, _SHORTS))
def bytes_above(builder: Any, thresholds: Any, draws: Any) -> Any:
    """Return twice the number of thresholds[:16], which fall, that are above draws[0], as the processor gives it."""
    row = _load(builder, thresholds, _FIRST, LANES)
    drawn = _load(builder, draws, _FIRST, LANES)
    reached = builder.sext(builder.icmp_unsigned("<=", row, _shuffle(builder, drawn, [0] * LANES)), row.type)
    twice = builder.bitcast(reached, ir.VectorType(_BYTE, 2 * LANES))
    bits = _bits(builder, builder.icmp_signed("<", twice, twice.type(None)))
    return builder.zext(builder.cttz(bits, cgutils.false_bit), _FULL)


@operation(_EFFECTS())
def new_total(builder: Any) -> Any:
    """Return a row of zeros, which stays in a register. It lasts until the calling function returns."""
    zeros = ir.VectorType(_BYTE, COLUMNS)(None)
    total = cgutils.alloca_once(builder, zeros.type)
    builder.store(zeros, total)
    return builder.bitcast(total, _BYTE.as_pointer())


@operation(types.void(_EFFECTS, _EFFECTS))
def add_to_total(builder: Any, total: Any, row: Any) -> None:
    """total[:32] += row[:32]"""
    before = _load(builder, total, _FIRST, COLUMNS)
    added = _load(builder, row, _FIRST, COLUMNS)
    _store(builder, builder.add(before, added), total, _FIRST)


@operation(types.void(_SUMS, _EFFECTS, types.int32))
def add_to_sums(builder: Any, sums: Any, row: Any, times: Any) -> None:
    """sums[:32] += row[:32] * times"""
    before = _load(builder, sums, _FIRST, COLUMNS)
    row = builder.sext(_load(builder, row, _FIRST, COLUMNS), before.type)
    _store(builder, builder.add(before, builder.mul(row, _spread(builder, times, COLUMNS))), sums, _FIRST)

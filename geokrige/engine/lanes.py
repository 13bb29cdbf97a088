"""A vector of eight doubles for numba, so that kernels work on eight targets at once.

LLVM maps the vector onto whatever registers the processor has. We write the vector code explicitly instead of
relying on the auto-vectoriser. This fixes the order of every rounding, and needs no `fastmath`.

Arithmetic mixes vectors and numbers. A comparison gives an integer with one bit for each lane.
`load` and `store` see any contiguous array of doubles as a flat sequence of vectors.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, overload, register_model
from numpy.typing import NDArray

from geokrige.base.arrays import Floats

LANES = 8
ALL_LANES = (1 << LANES) - 1

#: Annotates a vector inside a kernel; it has no Python counterpart.
Lanes = Any

_INT32, _INT64 = ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(ir.DoubleType(), LANES)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="Lanes")


_lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, numba_type: Any) -> None:
        super().__init__(manager, numba_type, _VECTOR)


def aligned_empty(*shape: int) -> Floats:
    """An uninitialised array in which no vector straddles two cache lines."""
    size = math.prod(shape)
    memory = np.empty(size + LANES)
    start = -memory.ctypes.data // 8 % LANES
    return memory[start : start + size].reshape(shape)


def to_lanes(array: NDArray[Any]) -> NDArray[Any]:
    """Reshape (..., targets) to (batches, ..., 8). A single target fills one batch, which applies to all."""
    if spare := -array.shape[-1] % LANES:
        array = np.concatenate([array, np.repeat(array[..., -1:], spare, axis=-1)], axis=-1)
    return np.array(
        np.moveaxis(array.reshape(*array.shape[:-1], array.shape[-1] // LANES, LANES), -2, 0), order="C"
    )


def from_lanes(array: Floats, count: int) -> Floats:
    """Reshape (batches, ..., 8) to (..., count)."""
    return np.moveaxis(array, 0, -2).reshape(*array.shape[1:-1], len(array) * LANES)[..., :count]


def _shuffle(builder: Any, first: Any, second: Any, order: list[int]) -> Any:
    return builder.shuffle_vector(first, second, ir.Constant(ir.VectorType(_INT32, LANES), order))


def _as_vector(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    single = builder.insert_element(ir.Constant(_VECTOR, ir.Undefined), value, _INT32(0))
    return _shuffle(builder, single, single, [0] * LANES)


def _call(builder: Any, name: str, *operands: Any) -> Any:
    signature = ir.FunctionType(_VECTOR, [_VECTOR] * len(operands))
    function = cgutils.get_or_insert_function(builder.module, signature, f"llvm.{name}.v{LANES}f64")
    return builder.call(function, operands)


def _address(context: Any, builder: Any, array_type: Any, array: Any, index: Any, width: int) -> Any:
    """The address of item `index` of a flat array whose items are `width` doubles wide."""
    fields = context.make_array(array_type)(context, builder, array)
    start = builder.mul(index, _INT64(width))
    if context.enable_boundscheck:
        cgutils.do_boundscheck(context, builder, start, fields.nitems)
        cgutils.do_boundscheck(context, builder, builder.add(start, _INT64(width - 1)), fields.nitems)
    address = builder.gep(fields.data, [start], inbounds=True)
    return builder.bitcast(address, _VECTOR.as_pointer()) if width == LANES else address


def _is_flat(array: Any) -> bool:
    return isinstance(array, types.Array) and array.layout == "C" and array.dtype == types.float64


def _operand(numba_type: Any) -> Any:
    return _lanes if numba_type == _lanes else types.float64


@intrinsic
def load(typer: Any, array: Any, index: Any) -> Any:
    """Load vector `index` of an array."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, arguments[0], arguments[1], LANES), align=8)

    return (_lanes(array, types.int64), emit) if _is_flat(array) else None


@intrinsic
def store(typer: Any, array: Any, index: Any, value: Any) -> Any:
    """Overwrite vector `index` of an array with a vector or a number."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        address = _address(context, builder, array, arguments[0], arguments[1], LANES)
        builder.store(_as_vector(builder, arguments[2]), address, align=8)
        return context.get_dummy_value()

    return (types.none(array, types.int64, _operand(value)), emit) if _is_flat(array) else None


@intrinsic
def item(typer: Any, array: Any, index: Any) -> Any:
    """Load element `index` of a flattened array, without the check for a negative index."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, array, arguments[0], arguments[1], 1))

    return (types.float64(array, types.int64), emit) if _is_flat(array) else None


@intrinsic
def splat(typer: Any, value: Any) -> Any:
    """A vector with one number in every lane."""
    return _lanes(types.float64), lambda context, builder, signature, given: _as_vector(builder, given[0])


@intrinsic
def lane(typer: Any, vector: Any, index: Any) -> Any:
    """The number in one lane."""
    return types.float64(_lanes, types.int64), lambda _, builder, __, given: builder.extract_element(*given)


@intrinsic
def fma(typer: Any, a: Any, b: Any, c: Any) -> Any:
    """The vector a · b + c, fused where the processor can."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _call(builder, "fmuladd", *(_as_vector(builder, value) for value in arguments))

    return _lanes(_operand(a), _operand(b), _operand(c)), emit


@intrinsic
def sqrt(typer: Any, vector: Any) -> Any:
    """The square root of each lane."""
    return _lanes(_lanes), lambda context, builder, signature, given: _call(builder, "sqrt", given[0])


@intrinsic
def where(typer: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """`chosen` in the lanes whose bit is set in `mask`, and `other` in the rest."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.trunc(arguments[0], ir.IntType(LANES))
        flags = builder.bitcast(bits, ir.VectorType(ir.IntType(1), LANES))
        return builder.select(flags, _as_vector(builder, arguments[1]), _as_vector(builder, arguments[2]))

    return _lanes(types.int64, _operand(chosen), _operand(other)), emit


def _define_binary(symbols: tuple[Any, ...], result: Any, build: Callable[[Any, Any, Any], Any]) -> None:
    @intrinsic
    def apply(typer: Any, a: Any, b: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            return build(builder, _as_vector(builder, arguments[0]), _as_vector(builder, arguments[1]))

        return result(_operand(a), _operand(b)), emit

    for symbol in symbols:
        overload(symbol, jit_options={"forceinline": True})(
            lambda a, b: (lambda a, b: apply(a, b)) if _lanes in (a, b) else None
        )


def _comparison(symbol: str) -> Callable[[Any, Any, Any], Any]:
    def build(builder: Any, a: Any, b: Any) -> Any:
        return builder.zext(builder.bitcast(builder.fcmp_ordered(symbol, a, b), ir.IntType(LANES)), _INT64)

    return build


def _preference(symbol: str) -> Callable[[Any, Any, Any], Any]:
    return lambda builder, a, b: builder.select(builder.fcmp_ordered(symbol, a, b), a, b)


_define_binary((operator.add, operator.iadd), _lanes, ir.IRBuilder.fadd)
_define_binary((operator.sub, operator.isub), _lanes, ir.IRBuilder.fsub)
_define_binary((operator.mul, operator.imul), _lanes, ir.IRBuilder.fmul)
_define_binary((operator.truediv,), _lanes, ir.IRBuilder.fdiv)
_define_binary((np.minimum,), _lanes, _preference("<"))
_define_binary((np.maximum,), _lanes, _preference(">"))
_define_binary((operator.lt,), types.int64, _comparison("<"))
_define_binary((operator.le,), types.int64, _comparison("<="))
_define_binary((operator.gt,), types.int64, _comparison(">"))
_define_binary((operator.ge,), types.int64, _comparison(">="))
_define_binary((operator.eq,), types.int64, _comparison("=="))


@intrinsic
def negative(typer: Any, vector: Any) -> Any:
    """Each lane with its sign changed."""
    return _lanes(_lanes), lambda context, builder, signature, given: builder.fneg(given[0])


@intrinsic
def magnitude(typer: Any, vector: Any) -> Any:
    """The absolute value of each lane."""
    return _lanes(_lanes), lambda context, builder, signature, given: _call(builder, "fabs", given[0])


@intrinsic
def nearest_integer(typer: Any, vector: Any) -> Any:
    """Round each lane to the nearest integer."""
    return _lanes(_lanes), lambda context, builder, signature, given: _call(builder, "rint", given[0])


#: A table covers arguments from 2**-TABLE_OCTAVES to 2**TABLE_OCTAVES, in 2**TABLE_BITS pieces an octave.
TABLE_OCTAVES = 128
TABLE_BITS = 4
#: Piece 0 covers all smaller arguments, in particular zero.
TABLE_PIECES = 1 + (2 * TABLE_OCTAVES << TABLE_BITS)


def _transposed(builder: Any, rows: list[Any]) -> list[Any]:
    for step in (1, 2, 4):
        low = [i if not i & step else LANES + i - step for i in range(LANES)]
        high = [i + step if not i & step else LANES + i for i in range(LANES)]
        rows = [
            _shuffle(builder, rows[i & ~step], rows[i | step], high if i & step else low)
            for i in range(LANES)
        ]
    return rows


def _integers(value: int) -> Any:
    return ir.Constant(ir.VectorType(_INT64, LANES), [value] * LANES)


def _numbers(value: float) -> Any:
    return ir.Constant(_VECTOR, [value] * LANES)


def _polynomial(builder: Any, coefficients: list[Any], x: Any) -> Any:
    """Evaluate by Estrin's scheme, whose steps can overlap in the processor. The constant is added last."""
    terms, power = coefficients[1:], x
    while len(terms) > 1:
        pairs = zip(terms[::2], terms[1::2], strict=False)
        terms = [_call(builder, "fmuladd", high, power, low) for low, high in pairs] + terms[
            len(terms) & ~1 :
        ]
        power = builder.fmul(power, power)
    return _call(builder, "fmuladd", terms[0], x, coefficients[0])


def _pieces(context: Any, builder: Any, tables: Any, arguments: Any) -> tuple[list[Any], Any, Any]:
    """Return each lane's polynomial coefficients, its position in its piece, and the bits of its argument.

    The leading bits of an argument choose the piece, and the rest are the position, from -1 to 1.
    """
    # In this order the two clamps also turn a NaN into a valid address.
    clamped = _preference(">")(builder, arguments[2], _numbers(math.nextafter(2.0**-TABLE_OCTAVES, 0)))
    clamped = _preference("<")(builder, clamped, _numbers(math.nextafter(2.0**TABLE_OCTAVES, 0)))
    bits = builder.bitcast(clamped, _integers(0).type)
    pieces = builder.lshr(bits, _integers(52 - TABLE_BITS))
    first = builder.mul(arguments[1], _INT64(TABLE_PIECES))
    first = builder.sub(first, _INT64(((1023 - TABLE_OCTAVES) << TABLE_BITS) - 1))
    fraction = builder.and_(builder.shl(bits, _integers(TABLE_BITS)), _integers((1 << 52) - 1))
    from_two_to_four = builder.bitcast(builder.or_(fraction, _integers(1024 << 52)), _VECTOR)
    rows = []
    for index in range(LANES):
        piece = builder.add(first, builder.extract_element(pieces, _INT32(index)))
        rows.append(builder.load(_address(context, builder, tables, arguments[0], piece, LANES), align=8))
    return _transposed(builder, rows), builder.fsub(from_two_to_four, _numbers(3.0)), bits


@intrinsic
def lookup(typer: Any, tables: Any, table: Any, argument: Any) -> Any:
    """Evaluate a piecewise polynomial of degree 7 at a vector of arguments that are not negative."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        coefficients, position, _ = _pieces(context, builder, tables, arguments)
        return _polynomial(builder, coefficients, position)

    return (_lanes(tables, types.int64, _lanes), emit) if _is_flat(tables) else None


@intrinsic
def lookup_with_slope(typer: Any, tables: Any, table: Any, argument: Any) -> Any:
    """Return the value of `lookup` and its derivative with respect to the argument."""
    pair = types.UniTuple(_lanes, 2)

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        coefficients, position, bits = _pieces(context, builder, tables, arguments)
        value = _polynomial(builder, coefficients, position)
        slopes = [builder.fmul(one, _numbers(power)) for power, one in enumerate(coefficients) if power]
        slope = _polynomial(builder, slopes, position)
        # The position runs 2 ** (TABLE_BITS + 1 - octave) times as fast as the argument.
        rate = builder.sub(_integers(2046 + TABLE_BITS + 1 << 52), builder.and_(bits, _integers(2047 << 52)))
        return context.make_tuple(builder, pair, [value, builder.fmul(slope, builder.bitcast(rate, _VECTOR))])

    return (pair(tables, types.int64, _lanes), emit) if _is_flat(tables) else None


# This polynomial gives 2^x between -1/2 and 1/2 to full precision. It is the Taylor series after Chebyshev
# economisation.
_SERIES = np.polynomial.Polynomial([(math.log(2) / 2) ** n / math.factorial(n) for n in range(18)])
_POWER_OF_TWO = np.polynomial.chebyshev.cheb2poly(
    np.polynomial.chebyshev.poly2cheb(_SERIES.coef)[:12]
) * 2.0 ** np.arange(12)
# Adding this leaves a number's nearest integer in the lowest bits.
_ROUNDER = 1.5 * 2.0**52


@intrinsic
def power_of_two(typer: Any, exponent: Any) -> Any:
    """Return 2^x for x ≤ 0. Results are at least 2^-330, because numbers near underflow are very slow."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        x = _preference(">")(builder, arguments[0], _numbers(-330.0))
        shifted = builder.fadd(x, _numbers(_ROUNDER))
        rest = builder.fsub(x, builder.fsub(shifted, _numbers(_ROUNDER)))
        value = _polynomial(builder, list(map(_numbers, (1.0, *_POWER_OF_TWO[1:].tolist()))), rest)
        whole = builder.shl(builder.bitcast(shifted, _integers(0).type), _integers(52))
        return builder.bitcast(builder.add(builder.bitcast(value, whole.type), whole), _VECTOR)

    return _lanes(_lanes), emit

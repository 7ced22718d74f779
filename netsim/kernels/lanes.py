"""Short vectors held in registers, for the loops that the compiler does not vectorise by itself.

Arithmetic and comparisons on `Lanes` work lane by lane, with other lanes or with a number. They
are LLVM's own vectors, which it splits to fit any processor, so no width or random stream depends
on the instruction set. Arrays are contiguous, and are indexed as if flat.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

WIDTH = 8
"""The usual number of lanes. It is part of the random streams."""

_INDEX = ir.IntType(32)
_instruction: Callable[[Callable[..., Any]], Any] = intrinsic(prefer_literal=True)


def aligned(shape: tuple[int, ...], dtype: Any = float) -> np.ndarray:
    """Zeros that start on a cache line, so that no vector load or store straddles two."""
    size = math.prod(shape) * np.dtype(dtype).itemsize
    spare = np.zeros(size + 64, np.uint8)
    return np.ndarray(shape, dtype, spare, -spare.__array_interface__["data"][0] % 64)


class Lanes(types.Type):
    """The Numba type of ``width`` numbers of one ``dtype``."""

    def __init__(self, dtype: Any, width: int) -> None:
        self.dtype, self.width = dtype, width
        super().__init__(f"Lanes({dtype}, {width})")


@register_model(Lanes)
class _Register(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: Lanes) -> None:
        number = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(number, lanes.width))


def _address(context: Any, builder: Any, kind: Any, array: Any, start: Any, width: int) -> Any:
    parts = context.make_array(kind)(context, builder, array)
    if context.enable_boundscheck:
        for index in (start, builder.add(start, start.type(width - 1))):
            cgutils.do_boundscheck(context, builder, index, parts.nitems)
    numbers = context.get_value_type(Lanes(kind.dtype, width) if width > 1 else kind.dtype)
    return builder.bitcast(builder.gep(parts.data, [start]), numbers.as_pointer())


def _places(places: Any) -> Any:
    return ir.VectorType(_INDEX, len(places))(list(places))


def _shuffle(builder: Any, vector: Any, places: Any) -> Any:
    return builder.shuffle_vector(vector, vector, _places(places))


def _spread(context: Any, builder: Any, value: Any, kind: Any, lanes: Lanes) -> Any:
    if kind == lanes:
        return value
    blank = context.get_value_type(lanes)(ir.Undefined)
    number = context.cast(builder, value, kind, lanes.dtype)
    return _shuffle(builder, builder.insert_element(blank, number, _INDEX(0)), [0] * lanes.width)


@_instruction
def load(_: Any, array: Any, start: Any, width: Any) -> Any:
    """The ``width`` numbers from ``start`` on."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], values[1], width.literal_value)
        return builder.load(address, align=1)

    if array.layout != "C" or not isinstance(width, types.IntegerLiteral):
        return None
    return Lanes(array.dtype, width.literal_value)(array, types.intp, width), emit


@_instruction
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """Write lanes from ``start`` on."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        address = _address(context, builder, array, values[0], values[1], lanes.width)
        builder.store(values[2], address, align=1)

    fits = array.layout == "C" and array.dtype == lanes.dtype
    return (types.none(array, types.intp, lanes), emit) if fits else None


@_instruction
def gather_pairs(_: Any, array: Any, places: Any) -> Any:
    """The numbers at lanes of 64-bit indexes, and the numbers that follow them."""
    pair, width = types.UniTuple(Lanes(array.dtype, places.width), 2), places.width

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        starts = (builder.extract_element(values[1], _INDEX(lane)) for lane in range(width))
        parts = [
            builder.load(_address(context, builder, array, values[0], start, 2), align=1)
            for start in starts
        ]
        while len(parts) > 1:
            both = _places(range(2 * parts[0].type.count))
            parts = [
                builder.shuffle_vector(a, b, both)
                for a, b in zip(parts[::2], parts[1::2], strict=True)
            ]
        sides = [_shuffle(builder, parts[0], range(side, 2 * width, 2)) for side in (0, 1)]
        return context.make_tuple(builder, pair, sides)

    return (pair(array, places), emit) if array.layout == "C" else None


@_instruction
def spread(_: Any, value: Any, width: Any) -> Any:
    """One number in every lane."""
    if not isinstance(width, types.IntegerLiteral):
        return None
    lanes = Lanes(types.unliteral(value), width.literal_value)
    return lanes(value, width), lambda c, builder, _, v: _spread(c, builder, v[0], value, lanes)


@_instruction
def as_floats(_: Any, words: Any) -> Any:
    """The floats with the same bits."""
    lanes = Lanes(types.float64, words.width)
    return lanes(words), lambda c, builder, _, v: builder.bitcast(v[0], c.get_value_type(lanes))


@_instruction
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """As np.where, for floats."""
    lanes = Lanes(types.float64, mask.width)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sides = (_spread(context, builder, values[k], signature.args[k], lanes) for k in (1, 2))
        return builder.select(values[0], *sides)

    return lanes(mask, chosen, other), emit


@_instruction
def masked(_: Any, masks: Any, value: Any) -> Any:
    """A float where a byte is 255, and 0 where it is 0."""
    lanes = Lanes(types.float64, masks.width)

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        words = ir.VectorType(ir.IntType(64), lanes.width)
        floats = _spread(context, builder, values[1], value, lanes)
        kept = builder.and_(builder.sext(values[0], words), builder.bitcast(floats, words))
        return builder.bitcast(kept, floats.type)

    return lanes(masks, value), emit


@_instruction
def flags(_: Any, mask: Any) -> Any:
    """A number with a bit set for each lane where a comparison holds."""
    return types.int64(mask), lambda _, builder, __, values: builder.zext(
        builder.bitcast(values[0], ir.IntType(mask.width)), ir.IntType(64)
    )


@_instruction
def first_flag(_: Any, bits: Any) -> Any:
    """The lowest lane among `flags`, which ``bits &= bits - 1`` then clears."""
    return types.int64(bits), lambda _, builder, __, v: builder.cttz(v[0], cgutils.true_bit)


@_instruction
def lane(_: Any, lanes: Any, place: Any) -> Any:
    """The number in one lane."""
    return lanes.dtype(lanes, types.intp), lambda _, builder, __, v: builder.extract_element(*v)


@_instruction
def total(_: Any, lanes: Any) -> Any:
    """The sum of lanes of floats, by halves."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        rest, width = values[0], lanes.width
        while width := width // 2:
            rest = builder.fadd(*(_shuffle(builder, rest, range(k, k + width)) for k in (0, width)))
        return builder.extract_element(rest, _INDEX(0))

    return lanes.dtype(lanes), emit


@_instruction
def magnitude(_: Any, lanes: Any) -> Any:
    """The absolute values of floats."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        kind = ir.FunctionType(values[0].type, [values[0].type])
        name = f"llvm.fabs.v{lanes.width}f64"
        return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), values)

    return lanes(lanes), emit


def _define(symbol: Any, on_floats: str, on_integers: str = "") -> None:
    compares = not on_floats.isalpha() and not on_integers

    def kind_of(left: Any, right: Any) -> Lanes | None:
        lanes = left if isinstance(left, Lanes) else right
        if not isinstance(lanes, Lanes):
            return None
        return Lanes(types.boolean, lanes.width) if compares else lanes

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = next(kind for kind in signature.args if isinstance(kind, Lanes))
        pairs = zip(values, signature.args, strict=True)
        operands = [_spread(context, builder, value, kind, lanes) for value, kind in pairs]
        if compares:
            return builder.fcmp_ordered(on_floats, *operands)
        if isinstance(lanes.dtype, types.Float):
            return getattr(builder, on_floats)(*operands, flags=["contract"])
        return getattr(builder, on_integers)(*operands)

    type_callable(symbol)(lambda context: kind_of)
    for sides in ((Lanes, Lanes), (Lanes, types.Number), (types.Number, Lanes)):
        lower_builtin(symbol, *sides)(emit)


for _operator in (
    (operator.add, "fadd", "add"),
    (operator.iadd, "fadd", "add"),
    (operator.sub, "fsub", "sub"),
    (operator.mul, "fmul", "mul"),
    (operator.truediv, "fdiv"),
    (operator.lt, "<"),
    (operator.gt, ">"),
    (operator.ge, ">="),
    (operator.and_, "", "and_"),
    (operator.or_, "", "or_"),
    (operator.xor, "", "xor"),
    (operator.lshift, "", "shl"),
    (operator.rshift, "", "lshr"),
):
    _define(*_operator)

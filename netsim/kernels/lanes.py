"""Short vectors held in registers, for the loops that the compiler does not vectorise by itself.

Arithmetic and comparisons on `Lanes` work lane by lane, with other lanes or with a number. They
are LLVM's own vectors, which it splits to fit any processor, so no width or random stream depends
on the instruction set. Arrays are contiguous, and are indexed as if flat.

In single precision each operation is rounded as written, so every processor gives the same bits.
In double precision the compiler may fuse a product with a sum.
"""

import ctypes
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
    return np.ndarray(
        shape, dtype, spare, -ctypes.addressof(ctypes.c_char.from_buffer(spare.data)) % 64
    )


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


def _joined(builder: Any, parts: list[Any]) -> Any:
    while len(parts) > 1:
        both = _places(range(2 * parts[0].type.count))
        pairs = zip(parts[::2], parts[1::2], strict=True)
        parts = [builder.shuffle_vector(a, b, both) for a, b in pairs]
    return parts[0]


def _spread(context: Any, builder: Any, value: Any, kind: Any, lanes: Lanes) -> Any:
    if kind == lanes:
        return value
    blank = context.get_value_type(lanes)(ir.Undefined)
    number = context.cast(builder, value, kind, lanes.dtype)
    return _shuffle(builder, builder.insert_element(blank, number, _INDEX(0)), [0] * lanes.width)


@_instruction
def load(_: Any, array: Any, start: Any, width: Any) -> Any:
    """The ``width`` numbers from ``start`` on. One alone is a plain number."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        address = _address(context, builder, array, values[0], values[1], width.literal_value)
        return builder.load(address, align=1)

    if array.layout != "C" or not isinstance(width, types.IntegerLiteral):
        return None
    loaded = Lanes(array.dtype, width.literal_value) if width.literal_value > 1 else array.dtype
    return loaded(array, types.intp, width), emit


@_instruction
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """Write lanes from ``start`` on."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        address = _address(context, builder, array, values[0], values[1], lanes.width)
        builder.store(values[2], address, align=1)

    fits = array.layout == "C" and array.dtype == lanes.dtype
    return (types.none(array, types.intp, lanes), emit) if fits else None


@_instruction
def copy(_: Any, source: Any, target: Any) -> Any:
    """Write a whole array to the start of another."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> None:
        parts = context.make_array(source)(context, builder, values[0])
        start = _address(context, builder, target, values[1], parts.nitems.type(0), 1)
        if context.enable_boundscheck:
            last = builder.sub(parts.nitems, parts.nitems.type(1))
            _address(context, builder, target, values[1], last, 1)
        cgutils.raw_memmove(builder, start, parts.data, parts.nitems, parts.itemsize)

    fits = source.layout == target.layout == "C" and source.dtype == target.dtype
    return (types.none(source, target), emit) if fits else None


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
        both = _joined(builder, parts)
        sides = [_shuffle(builder, both, range(side, 2 * width, 2)) for side in (0, 1)]
        return context.make_tuple(builder, pair, sides)

    return (pair(array, places), emit) if array.layout == "C" else None


@_instruction
def look_up(_: Any, table: Any, places: Any) -> Any:
    """The bytes that sixteen lanes hold at ``places``, which are bytes from 0 to 15."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        twice, parts = _shuffle(builder, values[0], [*range(16)] * 2), []
        for first in range(0, places.width, 32):
            part = _shuffle(builder, values[1], range(first, first + 32))
            if "+avx2" in context.codegen().magic_tuple()[2]:
                kind, name = ir.FunctionType(part.type, [part.type] * 2), "llvm.x86.avx2.pshuf.b"
                shuffle = cgutils.get_or_insert_function(builder.module, kind, name)
                part = builder.call(shuffle, [twice, part])
            else:
                for k in map(_INDEX, range(32)):
                    found = builder.extract_element(values[0], builder.extract_element(part, k))
                    part = builder.insert_element(part, found, k)
            parts.append(part)
        return _joined(builder, parts)

    return places(table, places), emit


@_instruction
def spread(_: Any, value: Any, width: Any) -> Any:
    """One number in every lane."""
    if not isinstance(width, types.IntegerLiteral):
        return None
    lanes = Lanes(types.unliteral(value), width.literal_value)
    return lanes(value, width), lambda c, builder, _, v: _spread(c, builder, v[0], value, lanes)


@_instruction
def repeated(_: Any, lanes: Any, width: Any) -> Any:
    """The lanes again and again, up to ``width``."""
    if not isinstance(width, types.IntegerLiteral):
        return None
    places = [place % lanes.width for place in range(width.literal_value)]
    longer = Lanes(lanes.dtype, len(places))
    return longer(lanes, width), lambda _, builder, __, v: _shuffle(builder, v[0], places)


@_instruction
def view(_: Any, lanes: Any, dtype: Any) -> Any:
    """The same bits as numbers of another type, of which there may be more or fewer."""
    other = Lanes(dtype.dtype, lanes.width * lanes.dtype.bitwidth // dtype.dtype.bitwidth)
    return other(lanes, dtype), lambda c, b, _, v: b.bitcast(v[0], c.get_value_type(other))


@_instruction
def convert(_: Any, lanes: Any, dtype: Any) -> Any:
    """The numbers in another type. Floats become integers by truncation, and must fit."""
    source, other = lanes.dtype, Lanes(dtype.dtype, lanes.width)
    wider = other.dtype.bitwidth > getattr(source, "bitwidth", 1)
    cast = {
        (True, True): "fpext" if wider else "fptrunc",
        (True, False): "fptosi",
        (False, True): "sitofp" if getattr(source, "signed", False) else "uitofp",
        (False, False): "zext" if wider else "trunc",
    }[isinstance(source, types.Float), isinstance(other.dtype, types.Float)]
    return other(lanes, dtype), lambda c, b, _, v: getattr(b, cast)(v[0], c.get_value_type(other))


def _among(*kinds: Any) -> Any:
    """The first of some types that is of lanes."""
    return next((kind for kind in kinds if isinstance(kind, Lanes)), None)


def _operands(context: Any, builder: Any, kinds: Any, values: Any, lanes: Lanes) -> list[Any]:
    return [_spread(context, builder, *pair, lanes) for pair in zip(values, kinds, strict=True)]


def _call(builder: Any, name: str, *operands: Any) -> Any:
    """One of LLVM's functions of floats."""
    vector = operands[0].type
    name = f"llvm.{name}.v{vector.count}{vector.element.intrinsic_name}"
    kind = ir.FunctionType(vector, [vector] * len(operands))
    return builder.call(cgutils.get_or_insert_function(builder.module, kind, name), operands)


@_instruction
def where(_: Any, mask: Any, chosen: Any, other: Any) -> Any:
    """As np.where. Two plain numbers give doubles."""
    lanes = _among(chosen, other) or Lanes(types.float64, mask.width)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        sides = _operands(context, builder, signature.args[1:], values[1:], lanes)
        return builder.select(values[0], *sides)

    return lanes(mask, chosen, other), emit


@_instruction
def fused(_: Any, left: Any, right: Any, added: Any) -> Any:
    """left × right + added, rounded once on every processor."""
    lanes = _among(left, right, added)

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _call(builder, "fma", *_operands(context, builder, signature.args, values, lanes))

    return lanes(left, right, added), emit


@_instruction
def polynomial(_: Any, coefficients: Any, x: Any) -> Any:
    """Horner's rule in `fused` steps, for an array of coefficients from the highest power down.

    The loop is kept as a loop. Unrolled, LLVM would finish one register before starting the next,
    and each step would wait for the last.
    """

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        table = context.make_array(coefficients)(context, builder, values[0])

        def term(place: Any) -> Any:
            number = builder.load(builder.gep(table.data, [place]))
            return _spread(context, builder, number, coefficients.dtype, x)

        zero, one = table.nitems.type(0), table.nitems.type(1)
        value = cgutils.alloca_once_value(builder, term(zero))
        with cgutils.for_range(builder, table.nitems, start=one) as loop:
            operands = builder.load(value), values[1], term(loop.index)
            builder.store(_call(builder, "fma", *operands), value)
            body = builder.block
        marks = builder.module.add_metadata([builder.module.get_unique_name("horner")])
        marks.operands = (marks, builder.module.add_metadata(["llvm.loop.unroll.disable"]))
        body.terminator.set_metadata("llvm.loop", marks)
        return builder.load(value)

    return x(coefficients, x), emit


@_instruction
def unrolled_polynomial(_: Any, coefficients: Any, x: Any) -> Any:
    """Horner's rule in plain steps, for a tuple of coefficients, at lanes or at one number.

    It is written out, since an inner loop would keep its caller's loop from vectorising.
    """

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        numbers = cgutils.unpack_tuple(builder, values[0])
        total, *rest = (_spread(context, builder, n, coefficients.dtype, x) for n in numbers)
        for term in rest:
            total = builder.fadd(builder.fmul(total, values[1]), term)
        return total

    return x(coefficients, x), emit


@_instruction
def root(_: Any, lanes: Any) -> Any:
    """The square roots."""
    return lanes(lanes), lambda _, builder, __, values: _call(builder, "sqrt", *values)


@_instruction
def transposed(_: Any, lanes: Any) -> Any:
    """64 lanes as a table of 8 by 8, with its rows and columns exchanged."""

    def emit(context: Any, builder: Any, _: Any, values: Any) -> Any:
        # Three rounds of the shuffles that processors have: of halves, of ones, and of twos.
        rows = [_shuffle(builder, values[0], range(k, k + 8)) for k in range(0, 64, 8)]
        for gap, low, step in (
            (4, (0, 1, 2, 3, 8, 9, 10, 11), 4),
            (1, (0, 8, 1, 9, 4, 12, 5, 13), 2),
            (2, (0, 1, 8, 9, 4, 5, 12, 13), 2),
        ):
            for k in (k for k in range(8) if not k & gap):
                rows[k], rows[k + gap] = [
                    builder.shuffle_vector(rows[k], rows[k + gap], _places([p + s for p in low]))
                    for s in (0, step)
                ]
        return _joined(builder, [rows[k] for k in (0, 2, 1, 3, 4, 6, 5, 7)])

    return (lanes(lanes), emit) if lanes.width == 64 else None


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
    return lanes(lanes), lambda _, builder, __, values: _call(builder, "fabs", *values)


def _define(symbol: Any, on_floats: str, on_integers: str = "") -> None:
    compares = not on_floats.isalpha() and not on_integers

    def kind_of(left: Any, right: Any) -> Lanes | None:
        if (lanes := _among(left, right)) is None:
            return None
        return Lanes(types.boolean, lanes.width) if compares else lanes

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        lanes = _among(*signature.args)
        operands = _operands(context, builder, signature.args, values, lanes)
        if compares:
            return builder.fcmp_ordered(on_floats, *operands)
        if isinstance(lanes.dtype, types.Float):
            # Numba gives its own flags to an operation with none; "afn" changes no arithmetic.
            flag = "afn" if lanes.dtype == types.float32 and on_floats != "fdiv" else "contract"
            return getattr(builder, on_floats)(*operands, flags=[flag])
        signed_shift = on_integers == "lshr" and lanes.dtype.signed
        return getattr(builder, "ashr" if signed_shift else on_integers)(*operands)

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

"""Vectors of 32 floats for numba. A lane is a row, a center or a column, as a kernel sees fit.

The compiler splits them into whatever registers the processor has. Every lane goes through the same
IEEE operations in the same order, so a result does not depend on its lane or its machine.
"""

from collections.abc import Sequence
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

WIDTH = 32
TILE = 8  # rows that `multiply_tile` takes at once

# Compiled code calls an intrinsic without its first argument, which a type checker cannot know.
intrinsic: Any = extending.intrinsic

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)
_WHOLES = ir.VectorType(_INDEX, WIDTH)


class Lanes(types.Type):
    def __init__(self) -> None:
        super().__init__(name="privclust.Lanes")


_LANES = Lanes()


@register_model(Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


def _call(builder: Any, name: str, *arguments: Any) -> Any:
    shape = ir.FunctionType(_VECTOR, [argument.type for argument in arguments])
    return builder.call(cgutils.get_or_insert_function(builder.module, shape, name), arguments)


def _fused(builder: Any, left: Any, right: Any, addend: Any) -> Any:
    return _call(builder, f"llvm.fma.v{WIDTH}f32", left, right, addend)


def _picked(builder: Any, vector: Any, lanes: Sequence[int]) -> Any:
    return builder.shuffle_vector(vector, vector, ir.VectorType(_INDEX, len(lanes))(list(lanes)))


def _repeated(builder: Any, value: Any) -> Any:
    empty = ir.VectorType(value.type, WIDTH)(ir.Undefined)
    return _picked(builder, builder.insert_element(empty, value, _INDEX(0)), [0] * WIDTH)


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """The floats of a C-ordered float32 array from a flat index on. Bounds are not checked."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _LANES(array, types.int64), build


@intrinsic
def load_first(_: Any, array: Any, start: Any, count: Any) -> Any:
    """As `load`, with zeros after the first `count` lanes, whose memory is not read."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        places = _WHOLES(list(range(WIDTH)))
        mask = builder.icmp_signed("<", places, _repeated(builder, arguments[2]))
        address = _address(context, builder, signature, arguments)
        name = f"llvm.masked.load.v{WIDTH}f32.p0"
        return _call(builder, name, address, _INDEX(4), mask, _VECTOR(None))

    return _LANES(array, types.int64, types.int32), build


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.void(array, types.int64, _LANES), build


@intrinsic
def repeat(_: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _repeated(builder, arguments[0])

    return _LANES(types.float32), build


@intrinsic
def add(_: Any, left: Any, right: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fadd(*arguments)

    return _LANES(_LANES, _LANES), build


@intrinsic
def subtract(_: Any, left: Any, right: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.fsub(*arguments)

    return _LANES(_LANES, _LANES), build


@intrinsic
def multiply_add(_: Any, left: Any, right: Any, addend: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return _fused(builder, *arguments)

    return _LANES(_LANES, _LANES, _LANES), build


@intrinsic
def where_less(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("<", *arguments[:2]), *arguments[2:])

    return _LANES(_LANES, _LANES, _LANES, _LANES), build


@intrinsic
def least(_: Any, lanes: Any) -> Any:
    """The least value, and the first lane that has it."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        lowest = values = arguments[0]
        for bit in range(WIDTH.bit_length() - 1):
            other = _picked(builder, lowest, [lane ^ (WIDTH >> 1 + bit) for lane in range(WIDTH)])
            lowest = builder.select(builder.fcmp_ordered("<", other, lowest), other, lowest)
        has_it = builder.bitcast(builder.fcmp_unordered("==", values, lowest), ir.IntType(WIDTH))
        lane = builder.zext(builder.cttz(has_it, ir.IntType(1)(0)), ir.IntType(64))
        value = builder.extract_element(lowest, _INDEX(0))
        return context.make_tuple(builder, signature.return_type, [value, lane])

    return types.Tuple([types.float32, types.int64])(_LANES), build


@intrinsic
def total(_: Any, lanes: Any) -> Any:
    """The sum, always by the same tree of halves."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        values = arguments[0]
        while half := values.type.count // 2:
            halves = (_picked(builder, values, range(at, at + half)) for at in (0, half))
            values = builder.fadd(*halves)
        return builder.extract_element(values, _INDEX(0))

    return types.float32(_LANES), build


@intrinsic
def bits_where_less(_: Any, left: Any, right: Any) -> Any:
    """A number with the bit of each such lane set."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        bits = builder.bitcast(builder.fcmp_ordered("<", *arguments), ir.IntType(WIDTH))
        return builder.zext(bits, ir.IntType(64))

    return types.int64(_LANES, _LANES), build


@intrinsic
def lowest_bit(_: Any, bits: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), build


@intrinsic
def store_rounded(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    """Store the nearest whole numbers in an array of int16. They must fit."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        # Adding this leaves the rounded number in a float's lowest bits.
        bits = builder.bitcast(builder.fadd(arguments[2], _VECTOR([1.5 * 2**23] * WIDTH)), _WHOLES)
        shorts = builder.trunc(bits, ir.VectorType(ir.IntType(16), WIDTH))
        address = _address(context, builder, signature, arguments)
        builder.store(shorts, builder.bitcast(address, shorts.type.as_pointer()), align=2)

    return types.void(array, types.int64, _LANES), build


def _paired(builder: Any, left: Any, right: Any, addend: Any) -> Any:
    """Each lane holds two int16. In this form the compiler finds the one instruction for it."""
    shorts, longs = (ir.VectorType(ir.IntType(bits), 2 * WIDTH) for bits in (16, 32))
    both = builder.mul(*(builder.sext(builder.bitcast(v, shorts), longs) for v in (left, right)))
    pairs = builder.add(*(_picked(builder, both, range(at, 2 * WIDTH, 2)) for at in (0, 1)))
    return builder.add(addend, pairs)


@intrinsic
def multiply_tile(_: Any, rows: Any, first: Any, panels: Any, panel: Any, products: Any) -> Any:
    """For TILE rows from `first` on, put `rows @ panels[panel]` in its columns of `products`.

    Floats are added up column by column. An int32 stands for two columns of int16, whose products
    add up exactly, and may then be stored as floats. AVX-512 has the registers for all the rows,
    and other processors take two at a time, with the same result.
    """

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        left, right, out = (
            context.make_array(signature.args[at])(context, builder, arguments[at])
            for at in (0, 2, 4)
        )
        width, depth, stride = (builder.extract_value(a.shape, 1) for a in (left, right, out))
        is_float, index = rows.dtype == types.float32, depth.type
        kind, step = (_VECTOR, _fused) if is_float else (_WHOLES, _paired)
        together = TILE if "+avx512bw" in context.codegen().magic_tuple()[2] else 2

        def at(array: Any, row: Any, length: Any, column: Any) -> Any:
            return builder.gep(array.data, [builder.add(builder.mul(row, length), column)])

        for done in range(0, TILE, together):
            places = [builder.add(arguments[1], index(done + row)) for row in range(together)]
            sums = [cgutils.alloca_once_value(builder, kind(None)) for _ in places]
            with cgutils.for_range(builder, depth) as loop:
                line = builder.add(builder.mul(arguments[3], depth), loop.index)
                address = at(right, line, index(WIDTH), index(0))
                weights = builder.load(builder.bitcast(address, kind.as_pointer()), align=4)
                for row, sum_ in zip(places, sums, strict=True):
                    value = _repeated(builder, builder.load(at(left, row, width, loop.index)))
                    builder.store(step(builder, value, weights, builder.load(sum_)), sum_)
            for row, sum_ in zip(places, sums, strict=True):
                found = builder.load(sum_)
                address = at(out, row, stride, builder.mul(arguments[3], index(WIDTH)))
                if products.dtype != rows.dtype:
                    found = builder.sitofp(found, _VECTOR)
                builder.store(found, builder.bitcast(address, found.type.as_pointer()), align=4)

    return types.void(rows, types.int64, panels, types.int64, products), build

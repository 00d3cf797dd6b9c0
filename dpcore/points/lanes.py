"""Vectors of 32 floats for numba, one lane for each row.

The compiler splits them into whatever registers the processor has. Every lane goes through the same
IEEE operations in the same order, so a row's result does not depend on its lane or its machine.
"""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

WIDTH = 32

# Compiled code calls an intrinsic without its first argument, which a type checker cannot know.
intrinsic: Any = extending.intrinsic

_VECTOR = ir.VectorType(ir.FloatType(), WIDTH)
_INDEX = ir.IntType(32)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="privclust.Lanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


def _address(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    data = context.make_array(signature.args[0])(context, builder, arguments[0]).data
    return builder.bitcast(builder.gep(data, [arguments[1]]), _VECTOR.as_pointer())


@intrinsic
def load(_: Any, array: Any, start: Any) -> Any:
    """The floats of a C-ordered float32 array from a flat index on. Bounds are not checked."""

    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_address(context, builder, signature, arguments), align=4)

    return _LANES(array, types.int64), build


@intrinsic
def store(_: Any, array: Any, start: Any, lanes: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        builder.store(arguments[2], _address(context, builder, signature, arguments), align=4)

    return types.void(array, types.int64, _LANES), build


@intrinsic
def repeat(_: Any, value: Any) -> Any:
    def build(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first = builder.insert_element(_VECTOR(ir.Undefined), arguments[0], _INDEX(0))
        return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)([0] * WIDTH))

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
        shape = ir.FunctionType(_VECTOR, [_VECTOR] * 3)
        fused = cgutils.get_or_insert_function(builder.module, shape, f"llvm.fma.v{WIDTH}f32")
        return builder.call(fused, arguments)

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
            swap = ir.VectorType(_INDEX, WIDTH)(
                [lane ^ (WIDTH >> 1 + bit) for lane in range(WIDTH)]
            )
            other = builder.shuffle_vector(lowest, lowest, swap)
            lowest = builder.select(builder.fcmp_ordered("<", other, lowest), other, lowest)
        has_it = builder.bitcast(builder.fcmp_unordered("==", values, lowest), ir.IntType(WIDTH))
        lane = builder.zext(builder.cttz(has_it, ir.IntType(1)(0)), ir.IntType(64))
        value = builder.extract_element(lowest, _INDEX(0))
        return context.make_tuple(builder, signature.return_type, [value, lane])

    return types.Tuple([types.float32, types.int64])(_LANES), build

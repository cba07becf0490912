"""Sixteen 32-bit integers as one value, which LLVM maps to the vector registers that the processor has.

Numba widens 32-bit arithmetic to 64 bits and leaves short loops scalar, and most adjacency lists are short.
Lanes wrap around like unsigned integers; a comparison gives a mask with one bit for each lane.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.cpython.unsafe.numbers import leading_zeros, trailing_zeros

from nfamily.compiled.kernels import intrinsic, kernel
from nfamily.compiled.memory import NONE
from nfamily.compiled.structs import Ints

LANES = 16
Lanes = Any

_VECTOR = ir.VectorType(cgutils.int32_t, LANES)


class _LanesType(types.Type):  # type: ignore[misc]
    pass


_lanes = _LanesType("Lanes")
extending.register_model(_LanesType)(lambda models, kind: extending.models.PrimitiveModel(models, kind, _VECTOR))


def _broadcast(builder: Any, value: Any) -> Any:
    if value.type == _VECTOR:
        return value
    first = builder.insert_element(_VECTOR(ir.Undefined), builder.trunc(value, cgutils.int32_t), cgutils.int32_t(0))
    return builder.shuffle_vector(first, first, _VECTOR(None))


def _lanewise(returns: Any, operate: Callable[[Any, Any, Any], Any]) -> Callable[..., Any]:
    """An operation on two operands. An integer stands for the same value in every lane."""

    def define(typing: Any, left: Any, right: Any) -> Any:
        def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
            return operate(builder, *(_broadcast(builder, operand) for operand in args))

        return returns(*(kind if kind == _lanes else types.int64 for kind in (left, right))), emit

    return intrinsic(define)


def _comparison(operator: str) -> Callable[..., Any]:
    def compare(builder: Any, left: Any, right: Any) -> Any:
        bits = builder.bitcast(builder.icmp_unsigned(operator, left, right), ir.IntType(LANES))
        return builder.zext(bits, ir.IntType(64))

    return _lanewise(types.int64, compare)


xor = _lanewise(_lanes, ir.IRBuilder.xor)
times = _lanewise(_lanes, ir.IRBuilder.mul)
shift_right = _lanewise(_lanes, ir.IRBuilder.lshr)
below = _comparison("<")
equal = _comparison("==")


@intrinsic
def load(typing: Any, values: Any, start: Any, padding: Any) -> Any:
    """The lanes of `values` from `start`. Those past its end hold `padding`, and their memory is not read."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        array = context.make_array(values)(context, builder, args[0])
        remaining = _broadcast(builder, builder.sub(array.nitems, args[1]))
        inside = builder.icmp_signed("<", _VECTOR(list(range(LANES))), remaining)
        pointer = builder.bitcast(builder.gep(array.data, [args[1]]), _VECTOR.as_pointer())
        operands = [pointer, cgutils.int32_t(4), inside, _broadcast(builder, args[2])]
        declared = ir.FunctionType(_VECTOR, [operand.type for operand in operands])
        masked_load = cgutils.get_or_insert_function(builder.module, declared, f"llvm.masked.load.v{LANES}i32.p0")
        return builder.call(masked_load, operands)

    return _lanes(values, types.int64, types.int64), emit


@intrinsic
def lane(typing: Any, lanes: Any, index: Any) -> Any:
    """One lane's value."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.zext(builder.extract_element(*args), ir.IntType(64))

    return types.int64(lanes, types.int64), emit


@kernel
def pop_lane(mask: int) -> tuple[int, int]:
    """The lowest lane of a mask that is not empty, and the mask without it."""
    return trailing_zeros(mask), mask & (mask - 1)


@kernel
def find(values: Ints, wanted: int) -> int:
    """The first position of `wanted`, which is not negative, or NONE."""
    for start in range(0, len(values), LANES):
        mask = equal(load(values, start, NONE), wanted)
        if mask:
            return start + pop_lane(mask)[0]
    return NONE


@kernel
def bit_length(value: int) -> int:
    length: int = 64 - leading_zeros(value)
    return length

"""Arrays that kernels can grow. They live on the C heap, where a large one grows without being copied."""

from typing import Any, TypeVar, cast

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.np.arrayobj import populate_array
from numpy.typing import NDArray

from nfamily.compiled.kernels import intrinsic, kernel

Array = TypeVar("Array", bound=NDArray[Any])

NONE = -1
_LARGE_BYTES = 4 * 2**20  # Above this, unused room counts for more than the time to grow.


def for_kernels(array: Array) -> Array:
    """`array` as contiguous and writable. Any other kind would make Numba compile the kernel once more."""
    return cast(Array, np.require(array, requirements=("C", "W")))


def build_view(context: Any, builder: Any, array_type: Any, address: Any, length: Any) -> Any:
    """Emit a one-dimensional array over memory that it does not own."""
    element = context.get_data_type(array_type.dtype)
    size = context.get_constant(types.intp, context.get_abi_sizeof(element))
    view = context.make_array(array_type)(context, builder)
    data = builder.inttoptr(address, element.as_pointer())
    populate_array(view, data=data, shape=[length], strides=[size], itemsize=size, meminfo=None)
    return view._getvalue()


@intrinsic
def ints_at(typing: Any, address: Any, length: Any) -> Any:
    """The 32-bit integers at an address."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return build_view(context, builder, signature.return_type, *args)

    return types.int32[::1](types.int64, types.int64), emit


@intrinsic
def _view_like(typing: Any, array: Any, address: Any, length: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return build_view(context, builder, array, *args[1:])

    return array(array, types.int64, types.int64), emit


@intrinsic
def address_of(typing: Any, array: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ptrtoint(context.make_array(array)(context, builder, args[0]).data, cgutils.intp_t)

    return types.int64(array), emit


@intrinsic
def prefetch_item(typing: Any, array: Any, index: Any) -> Any:
    """Start to load `array[index]`, which need not exist."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        reading, keep_close, data = (cgutils.int32_t(flag) for flag in (0, 3, 1))
        item = builder.gep(context.make_array(array)(context, builder, args[0]).data, [args[1]])
        pointer = builder.bitcast(item, cgutils.voidptr_t)
        _call_c(builder, "llvm.prefetch.p0", ir.VoidType(), [pointer, reading, keep_close, data])
        return context.get_dummy_value()

    return types.none(array, types.int64), emit


@kernel
def prefetch_record(records: NDArray[Any], index: int) -> None:
    """Like `prefetch_item`, for one that may lie across two cache lines."""
    prefetch_item(records, index)
    prefetch_item(ints_at(address_of(records) + (index + 1) * records.itemsize, 0), -1)


@intrinsic
def add_atomically(typing: Any, counter: Any, amount: Any) -> Any:
    """Add to `counter[0]`, from any thread, and return what it was."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        first = context.make_array(counter)(context, builder, args[0]).data
        return builder.atomic_rmw("add", first, args[1], "monotonic")

    return counter.dtype(counter, counter.dtype), emit


def _call_c(builder: Any, name: str, returns: Any, args: list[Any]) -> Any:
    signature = ir.FunctionType(returns, [argument.type for argument in args])
    return builder.call(cgutils.get_or_insert_function(builder.module, signature, name), args)


@intrinsic
def _realloc(typing: Any, address: Any, size: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        moved = _call_c(builder, "realloc", cgutils.voidptr_t, [builder.inttoptr(args[0], cgutils.voidptr_t), args[1]])
        return builder.ptrtoint(moved, cgutils.intp_t)

    return types.int64(types.int64, types.int64), emit


@intrinsic
def _calloc(typing: Any, count: Any, size: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        return builder.ptrtoint(_call_c(builder, "calloc", cgutils.voidptr_t, list(args)), cgutils.intp_t)

    return types.int64(types.int64, types.int64), emit


@intrinsic
def free(typing: Any, address: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        _call_c(builder, "free", ir.VoidType(), [builder.inttoptr(args[0], cgutils.voidptr_t)])
        return context.get_dummy_value()

    return types.none(types.int64), emit


@intrinsic
def _fill_bytes(typing: Any, address: Any, size: Any, value: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        cgutils.memset(builder, builder.inttoptr(args[0], cgutils.voidptr_t), args[1], args[2])
        return context.get_dummy_value()

    return types.none(types.int64, types.int64, types.int8), emit


@intrinsic
def copy_items(typing: Any, values: Any, into: Any) -> Any:
    """Copy `values` to the start of `into`, whose items are as large."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> Any:
        source, target = (
            context.make_array(kind)(context, builder, arg) for kind, arg in zip(signature.args, args, strict=True)
        )
        cgutils.raw_memmove(builder, target.data, source.data, source.nitems, source.itemsize)
        return context.get_dummy_value()

    return types.none(values, into), emit


@kernel
def reallocate(address: int, size: int) -> int:
    """Move the block at `address` (0 for a new one) into one of `size` bytes, above 0, and return where it is."""
    moved: int = _realloc(address, size)
    if moved == 0:
        raise MemoryError("out of memory; lower --samples or set --max-memory")
    return moved


@kernel
def _extended(address: int, size: int, new_size: int, fill: int) -> int:
    if address == 0 and fill == 0:  # A large block then gets its pages as they are used, by whichever thread.
        zeroed: int = _calloc(1, new_size)
        if zeroed:
            return zeroed
    address = reallocate(address, new_size)
    _fill_bytes(address + size, new_size - size, fill)
    return address


@kernel
def grown(array: Array, length: int, fill: int) -> Array:
    """A structure's array with room for `length` items. New ones hold `fill`, which is 0 or NONE.

    Assign the result back to the field at once: the old array, and every view of it, is gone.
    """
    if length <= len(array):
        return array
    spare = len(array) // (16 if len(array) * array.itemsize > _LARGE_BYTES else 4)
    length = max(length, len(array) + spare + 16)
    address = _extended(address_of(array), len(array) * array.itemsize, length * array.itemsize, fill)
    larger: Array = _view_like(array, address, length)
    return larger


@kernel
def freed_if_large(array: Array) -> Array:
    """For a structure's scratch array that is done with. Assign the result back to the field at once."""
    if len(array) * array.itemsize <= _LARGE_BYTES:
        return array
    free(address_of(array))
    empty: Array = _view_like(array, 0, 0)
    return empty


@kernel
def scratch(array: Array, length: int) -> Array:
    """Like `grown`, but the items hold anything. Room that is never written takes no memory."""
    if length <= len(array):
        return array
    length *= 2
    address = reallocate(0, length * array.itemsize)
    free(address_of(array))
    renewed: Array = _view_like(array, address, length)
    return renewed

"""Named structures that Python and kernels share.

A kernel gets a structure as one pointer, so a call costs the same however many arrays stand behind it, and
reading a field counts no references. Numba's own `structref` counts one at each read, which threads contend for.

    @struct
    class Stack(Struct):
        values: Ints
        size: int

Fields start as zero, or empty. A field is an `int`, `float` or `bool`, an array, or another structure, which is made
with its owner unless it is passed in. Python reads and writes copies of the arrays; kernels use them in place.
"""

import ctypes
import sys
from operator import attrgetter
from typing import Annotated, Any, ClassVar, Self, TypeVar, get_args

import numba
import numpy as np
from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.typing.templates import AttributeTemplate
from numpy.typing import NDArray

from nfamily.compiled.memory import build_view

Ints = Annotated[NDArray[np.int32], np.dtype(np.int32)]
Longs = Annotated[NDArray[np.int64], np.dtype(np.int64)]
Floats = Annotated[NDArray[np.float64], np.dtype(np.float64)]
Bools = Annotated[NDArray[np.bool_], np.dtype(np.bool_)]
Records = NDArray[Any]  # As a field: Annotated[Records, a structured dtype].

_SCALARS = {
    int: (ctypes.c_int64, types.int64),
    float: (ctypes.c_double, types.float64),
    bool: (ctypes.c_bool, types.boolean),
}

_libc = ctypes.CDLL("ucrtbase" if sys.platform == "win32" else None)
_libc.realloc.argtypes, _libc.realloc.restype = [ctypes.c_void_p, ctypes.c_size_t], ctypes.c_void_p
_libc.free.argtypes, _libc.free.restype = [ctypes.c_void_p], None


class _ArrayField(ctypes.Structure):
    _fields_ = (("address", ctypes.c_void_p), ("length", ctypes.c_int64))


class Struct:
    """The base of every structure. It owns its arrays, and keeps alive the structures that it points to."""

    _layout: ClassVar[type[ctypes.Structure]]
    _arrays: ClassVar[list[str]]
    _parts: ClassVar[dict[str, type["Struct"]]]
    _numba_type_: ClassVar[Any]
    _free: ClassVar[Any] = _libc.free  # Module globals may be gone when the last structure is.

    _memory: Any
    _address = 0  # until it has its memory: Ctrl-C may come before that, and the finaliser still runs

    def __new__(cls, *args: Any, **fields: Any) -> Self:
        instance = super().__new__(cls)
        instance._memory = cls._layout()
        instance._address = ctypes.addressof(instance._memory)
        return instance

    def __init__(self, **fields: Any) -> None:
        for name, kind in self._parts.items():
            setattr(self, name, fields.pop(name) if name in fields else kind())
        for name, value in fields.items():
            setattr(self, name, value)

    def view(self, name: str) -> "memoryview[Any]":
        """An array of numbers in place. Only for one that never grows, and only while this structure lives."""
        values, address = getattr(self, name), getattr(self._memory, name).address
        return memoryview((ctypes.c_char * values.nbytes).from_address(address)).cast("B").cast(values.dtype.char)

    def __del__(self) -> None:
        for name in self._arrays if self._address else ():
            self._free(getattr(self._memory, name).address)


StructClass = TypeVar("StructClass", bound=type[Struct])


def struct(cls: StructClass) -> StructClass:
    """Lay out the annotated fields of `cls`, and make them known to Numba."""
    stored: dict[str, Any] = {}
    typed: dict[str, Any] = {}
    cls._arrays, cls._parts = [], {}
    for name, annotation in cls.__annotations__.items():
        if annotation in _SCALARS:
            stored[name], typed[name] = _SCALARS[annotation]
            setattr(cls, name, _scalar_property(name))
        elif get_args(annotation):
            dtype = get_args(annotation)[1]
            stored[name], typed[name] = _ArrayField, types.Array(numba.from_dtype(dtype), 1, "C")
            setattr(cls, name, _array_property(name, dtype))
            cls._arrays.append(name)
        else:
            stored[name], typed[name] = ctypes.c_void_p, annotation._numba_type_
            setattr(cls, name, _part_property(name))
            cls._parts[name] = annotation
    stored["_padding"] = ctypes.c_char * 64  # Two threads' structures must not share a cache line.
    cls._layout = type(cls.__name__, (ctypes.Structure,), {"_fields_": list(stored.items())})
    cls._numba_type_ = _StructType(cls, {name: (typed[name], getattr(cls._layout, name).offset) for name in typed})
    return cls


def _scalar_property(name: str) -> property:
    return property(attrgetter(f"_memory.{name}"), lambda owner, value: setattr(owner._memory, name, value))


def _array_property(name: str, dtype: np.dtype[Any]) -> property:
    def read(owner: Struct) -> NDArray[Any]:
        field = getattr(owner._memory, name)
        copy = np.empty(field.length, dtype)
        ctypes.memmove(copy.ctypes.data, field.address, copy.nbytes)
        return copy

    def write(owner: Struct, values: Any) -> None:
        field, array = getattr(owner._memory, name), np.ascontiguousarray(values, dtype)
        address = _libc.realloc(field.address, max(array.nbytes, 1))
        if not address:
            raise MemoryError
        ctypes.memmove(address, array.ctypes.data, array.nbytes)
        field.address, field.length = address, len(array)

    return property(read, write)


def _part_property(name: str) -> property:
    def write(owner: Struct, part: Struct) -> None:
        setattr(owner, f"_part_{name}", part)
        setattr(owner._memory, name, part._address)

    return property(attrgetter(f"_part_{name}"), write)


class _StructType(types.Type):  # type: ignore[misc]
    def __init__(self, cls: type, fields: dict[str, tuple[Any, int]]) -> None:
        super().__init__(f"{cls.__module__}.{cls.__qualname__}")
        self.fields = fields


extending.register_model(_StructType)(extending.models.OpaqueModel)


@extending.infer_getattr
class _FieldTypes(AttributeTemplate):  # type: ignore[misc]
    key = _StructType

    def generic_resolve(self, owner: _StructType, name: str) -> Any:
        return owner.fields[name][0] if name in owner.fields else None


def _word(builder: Any, pointer: Any, offset: int, kind: Any = cgutils.intp_t) -> Any:
    return builder.bitcast(builder.gep(pointer, [ir.Constant(cgutils.intp_t, offset)]), kind.as_pointer())


def _read_field(context: Any, builder: Any, owner: _StructType, pointer: Any, name: str) -> Any:
    kind, offset = owner.fields[name]
    if isinstance(kind, types.Array):
        address, length = (builder.load(_word(builder, pointer, at)) for at in (offset, offset + 8))
        return build_view(context, builder, kind, address, length)
    return context.unpack_value(builder, kind, _word(builder, pointer, offset, context.get_data_type(kind)))


def _write_field(context: Any, builder: Any, signature: Any, args: Any, name: str) -> None:
    kind, offset = signature.args[0].fields[name]
    pointer, value = args[0], context.cast(builder, args[1], signature.args[1], kind)
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        builder.store(builder.ptrtoint(array.data, cgutils.intp_t), _word(builder, pointer, offset))
        builder.store(array.nitems, _word(builder, pointer, offset + 8))
    else:
        context.pack_value(builder, kind, value, _word(builder, pointer, offset, context.get_data_type(kind)))


def _unbox(owner: _StructType, instance: Any, boxing: Any) -> Any:
    address = boxing.pyapi.object_getattr_string(instance, "_address")
    pointer = boxing.pyapi.long_as_voidptr(address)
    boxing.pyapi.decref(address)
    return extending.NativeValue(pointer)


extending.lower_getattr_generic(_StructType)(_read_field)
extending.lower_setattr_generic(_StructType)(_write_field)
extending.unbox(_StructType)(_unbox)

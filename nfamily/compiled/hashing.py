"""XXH3 for kernels, from the C library inside the `xxhash` package, so that they and Python agree on every hash."""

import ctypes
from typing import Any

import xxhash
from llvmlite import binding
from numba import types

from nfamily.compiled.kernels import kernel
from nfamily.compiled.memory import address_of

Text = Any  # UTF-8, as `bytes` or an array of them


@ctypes.CFUNCTYPE(ctypes.c_uint64, ctypes.c_void_p, ctypes.c_size_t)  # type: ignore[untyped-decorator]
def through_python(address: int, size: int) -> int:
    """Far slower, for a build of the package that does not export the library's functions."""
    return xxhash.xxh3_64_intdigest(ctypes.string_at(address, size))


_function = getattr(ctypes.CDLL(xxhash._xxhash.__file__), "XXH3_64bits", through_python)  # type: ignore[attr-defined]
binding.add_symbol("nfamily_xxh3", ctypes.cast(_function, ctypes.c_void_p).value)
_xxh3 = types.ExternalFunction("nfamily_xxh3", types.int64(types.int64, types.int64))
_SIGN = -(2**63)


@kernel
def key_of_text(text: Text) -> int:
    """The hash, less 2 ** 63 so that it fits a signed integer."""
    key: int = _xxh3(address_of(text), len(text)) ^ _SIGN
    return key

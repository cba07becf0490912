"""Calling a kernel without Numba's look at the types of its arguments, which takes half a microsecond."""

from functools import cache
from inspect import signature
from typing import Any, cast

from numba import typeof

from nfamily.compiled.hashing import Text
from nfamily.compiled.kernels import SCALARS, Function, Kernel

_TYPES: dict[Any, Any] = SCALARS | {Text: typeof(b"")}


@cache
def direct(kernel: Function) -> Function:
    """For those that every update calls. The arguments must be as annotated, and a `Text` must be bytes."""
    compiled = cast(Kernel, kernel)
    annotations = (parameter.annotation for parameter in signature(compiled.py_func).parameters.values())
    return cast(Function, compiled.compile(tuple(_TYPES.get(each) or each._numba_type_ for each in annotations)))

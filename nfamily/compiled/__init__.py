"""What kernels are made of: the decorators, structures that Python and kernels share, and growable arrays."""

from nfamily.compiled.kernels import allocating_kernel, inlined_kernel, kernel
from nfamily.compiled.memory import NONE, for_kernels, grown
from nfamily.compiled.structs import Bools, Floats, Ints, Longs, Records, Struct, struct

__all__ = [
    "NONE",
    "Bools",
    "Floats",
    "Ints",
    "Longs",
    "Records",
    "Struct",
    "allocating_kernel",
    "for_kernels",
    "grown",
    "inlined_kernel",
    "kernel",
    "struct",
]

"""The processors that machine code is made for: this host's own, or the standard ones that a wheel holds."""

import platform
from functools import cache
from typing import NamedTuple

import numba
import xxhash
from llvmlite import binding as llvm
from numba.core.codegen import get_host_cpu_features  # LLVM's list, less what NUMBA_ENABLE_AVX=0 forbids

# The levels of the x86-64 psABI, in LLVM's words.
_V2 = {"cx16", "sahf", "popcnt", "sse3", "sse4.1", "sse4.2", "ssse3"}
_V3 = _V2 | {"avx", "avx2", "bmi", "bmi2", "f16c", "fma", "lzcnt", "movbe", "xsave"}
_V4 = _V3 | {"avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl"}
_NEEDS = {"x86-64-v4": _V4, "x86-64-v3": _V3, "generic": set()}  # The best comes first.


class Target(NamedTuple):
    cpu: str
    features: str = ""  # beyond those that `cpu` stands for

    @property
    def folder(self) -> str:
        return f"{self.cpu}-{xxhash.xxh32_hexdigest(self.features.encode())}" if self.features else self.cpu or "any"


def standard_targets() -> list[Target]:
    """Those of this architecture. On arm64 that is `generic` alone, which has its vector unit, NEON."""
    return [Target(cpu) for cpu in _NEEDS if cpu == "generic" or platform.machine() in ("x86_64", "AMD64")]


def supported_targets(features: str) -> list[Target]:
    """The standard targets whose code runs on a processor with `features`, such as "+avx2,-avx512f"."""
    present = {feature[1:] for feature in features.split(",") if feature.startswith("+")}
    return [Target(cpu) for cpu, needed in _NEEDS.items() if needed <= present]


@cache
def usable_targets() -> list[Target]:
    """The target to compile for, and then others whose code will do. A user who names a processor gets no other."""
    cpu, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    if cpu is None and features is None:
        return [Target(llvm.get_host_cpu_name(), get_host_cpu_features()), *supported_targets(get_host_cpu_features())]
    if features is None:
        features = "" if cpu in _NEEDS else get_host_cpu_features()
    return [Target(llvm.get_host_cpu_name() if cpu is None else cpu, features)]

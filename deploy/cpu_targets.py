"""Which of the image's sets of kernels a process uses. Every Python in the image calls `choose` as it starts.

Numba files a kernel under the CPU's name and features, so kernels compiled for one host serve no other model of CPU.
The image has a set for each of a few standard targets instead, each in a folder of its own.
"""

import os
from pathlib import Path

KERNELS = Path("/var/cache/nfamily")

# The levels of the x86-64 psABI, in the words of /proc/cpuinfo.
_V2 = {"cx16", "lahf_lm", "popcnt", "pni", "sse4_1", "sse4_2", "ssse3"}
_V3 = _V2 | {"abm", "avx", "avx2", "bmi1", "bmi2", "f16c", "fma", "movbe", "xsave"}
_V4 = _V3 | {"avx512f", "avx512bw", "avx512cd", "avx512dq", "avx512vl"}
TARGETS = {"x86-64-v4": _V4, "x86-64-v3": _V3, "generic": set()}  # The best comes first.


def supported(cpuinfo: Path = Path("/proc/cpuinfo")) -> list[str]:
    """The targets whose code this host can run. On arm64 that is `generic` alone, which has its vector unit, NEON."""
    try:
        with cpuinfo.open() as lines:
            flags = set(next((line for line in lines if line.startswith("flags")), "").split())
    except OSError:
        flags = set()
    return [target for target, needed in TARGETS.items() if needed <= flags]


def variables(target: str, kernels: Path = KERNELS) -> dict[str, str]:
    # Unless the features are given as empty, Numba adds the host's to those of the named CPU.
    return {"NUMBA_CPU_NAME": target, "NUMBA_CPU_FEATURES": "", "NFAMILY_CACHE_DIR": str(kernels / target)}


def choose(kernels: Path = KERNELS) -> None:
    """Take the best target that the image has and the host supports. Whatever the user has set stays."""
    target = os.environ.get("NUMBA_CPU_NAME")
    if target is None:
        # Features that the user lists are all that is wanted, so no target may add its own.
        offered = [] if os.environ.get("NUMBA_CPU_FEATURES") else supported()
        target = next((each for each in offered if os.access(kernels / each, os.R_OK)), "generic")
    defaults = variables(target, kernels) if target in TARGETS else {"NFAMILY_CACHE_DIR": str(kernels / "own")}
    for name, value in defaults.items():
        os.environ.setdefault(name, value)

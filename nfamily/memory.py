"""How much memory this process may use, and how much of that is left for a method's samples."""

import ctypes
import math
import os
from contextlib import suppress
from pathlib import Path

from nfamily.settings import Settings

SMALLEST_BUDGET = 4 * 2**20
# The rest of the process, which the limit has to cover too. An estimate and not a reading, so that replicas agree.
# The figures are fitted to peaks while loading in parts, with a p given for each edge and a snapshot taken at the end.
BASE_BYTES, BYTES_PER_NODE, BYTES_PER_EDGE = 300 * 2**20, 460, 82
_WINDOW_PER_EDGE = 48  # with one occurrence each
_ACTIVITY_PER_NODE, _ACTIVITY_PER_EDGE = 24, 16  # under `auto` weights or a half-life
_PERIODS_PER_NODE, _PERIODS_PER_EDGE = 16, 30  # under `auto` weights in a window


def memory_limit(max_memory: int | None) -> float:
    """The least of `--max-memory`, the container's limit and the machine's memory."""
    machine = os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES") if hasattr(os, "sysconf") else math.inf
    return min(max_memory or math.inf, container_limit(), machine)


def container_limit(groups: Path = Path("/proc/self/cgroup"), mount: Path = Path("/sys/fs/cgroup")) -> float:
    """The lowest limit of this process's control group and of those above it, under cgroup v1 or v2."""
    limits = [math.inf]
    with suppress(OSError):
        for line in groups.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if controllers and "memory" not in controllers.split(","):
                continue
            root, name = (mount / "memory", "memory.limit_in_bytes") if controllers else (mount, "memory.max")
            own = Path(group.lstrip("/"))
            for folder in (own, *own.parents):  # A container often sees its own group as the root.
                with suppress(OSError, ValueError):  # No limit is written as "max".
                    limits.append(int((root / folder / name).read_text()))
    return min(limits)


def spare_bytes(limit: float, settings: Settings, nodes: int, edges: int) -> float:
    """What `limit` leaves beside the program and its graph."""
    spare = limit - BASE_BYTES - BYTES_PER_NODE * nodes - BYTES_PER_EDGE * edges
    is_auto = settings.weights == "auto"
    if is_auto or settings.half_life:
        spare -= _ACTIVITY_PER_NODE * nodes + _ACTIVITY_PER_EDGE * edges
    if settings.window:
        spare -= _WINDOW_PER_EDGE * edges + is_auto * (_PERIODS_PER_NODE * nodes + _PERIODS_PER_EDGE * edges)
    return max(spare, SMALLEST_BUDGET)


def return_freed_memory() -> None:
    """glibc keeps freed blocks for the thread that made them, so the next build would come on top of the last."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)

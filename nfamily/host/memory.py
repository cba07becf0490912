"""How much memory this process may use, and how much of that is left for a method's samples."""

import ctypes
import logging
import math
import os
import re
from contextlib import suppress
from itertools import product
from pathlib import Path
from typing import Protocol

from nfamily.settings import Settings

logger = logging.getLogger("nfamily")

SMALLEST_BUDGET = 4 * 2**20
# The rest of the process, which the limit has to cover too. An estimate and not a reading, so that replicas agree.
# The figures are fitted to peaks while loading in parts, with a p given for each edge and a snapshot taken at the end.
BASE_BYTES, BYTES_PER_NODE, BYTES_PER_EDGE = 300 * 2**20, 460, 82
_WINDOW_PER_EDGE, _BYTES_PER_OCCURRENCE, _BYTES_PER_COHORT = 16, 28, 80
_STRENGTHS_PER_NODE, _STRENGTHS_PER_EDGE = 32, 12  # under `forecast` or `auto`
_WEIGHTS_PER_EDGE = 16  # where occurrences decay or are weighted
_CHANGES_PER_EDGE = 14  # Under those rules, a slide changes a third of the edges or more.

# Only `memory.stat` tells of a limit on a group that the container cannot see. Past `memory.high`, a process crawls.
_V1_LIMITS, _V2_LIMITS = ("memory.limit_in_bytes", "memory.stat"), ("memory.max", "memory.high")
_LIMIT = re.compile(r"^(?:hierarchical_memory_limit )?(\d+)$", re.MULTILINE)  # No limit may be written as "max".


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
            root, names = (mount / "memory", _V1_LIMITS) if controllers else (mount, _V2_LIMITS)
            own = Path(group.lstrip("/"))
            # A container often sees its own group as the root.
            for folder, name in product((own, *own.parents), names):
                with suppress(OSError):
                    limits += map(int, _LIMIT.findall((root / folder / name).read_text()))
    return min(limits)


class Window(Protocol):
    """What a window holds: `size` occurrences, in so many `cohorts`."""

    size: int
    cohorts: int


class Budget(Protocol):
    def spare_bytes(self, nodes: int, edges: int, more: int = 0) -> float:
        """For the samples of a graph of this size. `more` are bytes that the caller holds besides."""


class Share:
    """A part of another graph's allowance, such as each tag gets."""

    size = 0.0

    def spare_bytes(self, nodes: int, edges: int, more: int = 0) -> float:
        return self.size


class Allowance:
    """What a limit leaves for a method's samples, beside the program, its graph and what is `reserved`."""

    reserved = 0

    def __init__(self, settings: Settings, window: Window, limit: float = math.inf) -> None:
        self._limit = min(memory_limit(settings.max_memory), limit)
        self._window = window if settings.window else None
        self._per_node, self._per_edge = BYTES_PER_NODE, BYTES_PER_EDGE + _WINDOW_PER_EDGE * bool(settings.window)
        if settings._weight_rule.has_strengths:
            self._per_node += _STRENGTHS_PER_NODE
            self._per_edge += _STRENGTHS_PER_EDGE
        if settings._weight_rule.has_strengths and settings.window:
            self._per_edge += _WEIGHTS_PER_EDGE + _CHANGES_PER_EDGE
        elif settings.half_life or settings.weighted:
            self._per_edge += _WEIGHTS_PER_EDGE
        self._per_occurrence = _BYTES_PER_OCCURRENCE * (1 + settings.weighted)
        self._warns_above = self._limit

    def graph_bytes(self, nodes: int, edges: int, window: Window | None) -> int:
        size = self._per_node * nodes + self._per_edge * edges
        return (
            size if window is None else size + self._per_occurrence * window.size + _BYTES_PER_COHORT * window.cohorts
        )

    def spare_bytes(self, nodes: int, edges: int, more: int = 0) -> float:
        """Warns if nothing is left, and again as the graph grows."""
        needed = BASE_BYTES + self.graph_bytes(nodes, edges, self._window) + self.reserved + more
        if needed > self._warns_above and needed > BASE_BYTES + SMALLEST_BUDGET:
            self._warns_above = 1.5 * needed
            logger.warning(
                "The program and this graph may need %s before any samples, and have only %s. %s",
                megabytes(needed),
                megabytes(self._limit),
                "Allow more memory, "
                + "lower --tags, " * (self.reserved > 0)
                + "or "
                + ("use --window." if self._window is None else "shorten --window."),
            )
        return max(self._limit - needed, SMALLEST_BUDGET)


def megabytes(size: float) -> str:
    return f"{size / 1e6:,.0f} MB"


def return_freed_memory() -> None:
    """glibc keeps freed blocks for the thread that made them, so the next build would come on top of the last."""
    with suppress(AttributeError, OSError, TypeError):
        ctypes.CDLL(None).malloc_trim(0)

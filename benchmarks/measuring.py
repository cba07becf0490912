"""Clocks, fresh processes and tables, for all measurements."""

import multiprocessing
import re
import resource
import statistics
import sys
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path
from time import perf_counter
from typing import Any, TypeVar

from benchmarks.workloads import Workload
from nfamily import Tracker

Row = dict[str, Any]
Value = TypeVar("Value")


def seconds(work: Callable[[], object]) -> float:
    started = perf_counter()
    work()
    return perf_counter() - started


def rebuild_seconds(tracker: Tracker, repeats: int = 5) -> float:
    """New sketches and seeds for the graph in memory, at the level in use, on all cores."""
    return statistics.median(seconds(tracker.rebuild) for _ in range(repeats))


def update_seconds(tracker: Tracker, workload: Workload) -> float:
    """The mean for an edge, with a whole result after each update."""
    apply = tracker.apply
    started = perf_counter()
    for update in workload.updates:
        apply(update)
    return (perf_counter() - started) / workload.edges


def warm_up() -> None:
    """Load the kernels, so that no clock sees that."""
    tracker = Tracker(k=2, samples=1)
    tracker.notice_log = None
    list(tracker.replay([{"source": "a", "target": "b"}]))
    tracker.apply({"source": "c", "target": "d"})


def peak_megabytes(process: int | str = "self") -> float:
    """Of a whole process; other than this one only on Linux. There, `ru_maxrss` would start from the parent's."""
    if sys.platform == "linux":
        return int(re.findall(r"VmHWM:\s*(\d+)", Path(f"/proc/{process}/status").read_text())[0]) * 1024 / 1e6
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6


def in_fresh_process(work: Callable[..., Value], *arguments: Any) -> Value:
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
        return pool.submit(work, *arguments).result()


def markdown(rows: list[Row]) -> str:
    columns = list(dict.fromkeys(name for row in rows for name in row))
    lines = [columns, ["---"] * len(columns), *([_cell(row.get(name, "")) for name in columns] for row in rows)]
    return "\n".join(f"| {' | '.join(line)} |" for line in lines)


def _cell(value: Any) -> str:
    if isinstance(value, str | bool) or not isinstance(value, int | float):
        return str(value)
    return f"{value:,.0f}" if abs(value) >= 100 else f"{value:.3g}"

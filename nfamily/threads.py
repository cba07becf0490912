"""Runs kernels side by side. They release the GIL, so plain threads will do."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, because threads do not survive a fork."""
    return ThreadPoolExecutor(256, thread_name_prefix="nfamily-kernel")


def in_parallel(work: Callable[[int], object], parts: int) -> None:
    """Call `work(part)` for each part at once. Returns, or raises, only when all have ended."""
    others = [_pool(os.getpid()).submit(work, part) for part in range(1, parts)]
    try:
        work(0)
        wait(others)
    except BaseException:  # Ctrl-C too must not leave a kernel at work on the graph.
        wait(others)
        raise
    for other in others:
        other.result()

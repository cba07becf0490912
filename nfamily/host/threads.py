"""Runs kernels side by side. They release the GIL, so plain threads will do."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor, wait
from functools import cache
from typing import Any, TypeVar

Outcome = TypeVar("Outcome")


def usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


@cache
def _pool(process: int) -> ThreadPoolExecutor:
    """One for each process, because threads do not survive a fork."""
    return ThreadPoolExecutor(256, thread_name_prefix="nfamily-kernel")


def in_parallel(work: Callable[[int], Outcome], parts: int) -> list[Outcome]:
    """Call `work(part)` for each part at once. Returns, or raises, only when all have ended."""
    others = [_pool(os.getpid()).submit(work, part) for part in range(1, parts)]
    try:
        first = work(0)
        wait(others)
    except BaseException:  # Ctrl-C too must not leave a kernel at work on the graph.
        wait(others)
        raise
    return [first, *(other.result() for other in others)]


def side_by_side(jobs: list[Callable[[], Any]], threads: int) -> list[Any]:
    """What each job returns. On one thread, they run in turn."""
    return in_parallel(lambda part: jobs[part](), len(jobs)) if threads >= len(jobs) else [job() for job in jobs]

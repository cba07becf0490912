"""Batches of every size against a rebuild, and two threads against one."""

import statistics
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

from benchmarks.datasets import distinct_edges, load
from benchmarks.measuring import Row, rebuild_seconds, seconds
from benchmarks.updates import GRAPHS
from nfamily import Result, Tracker
from nfamily.batches import EventBatch

SHARES = (0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1)


def _finish(graph: EventBatch, size: int, finish: Callable[[Tracker], Result], **options: Any) -> tuple[float, Result]:
    """The median time to take the graph's last `size` edges and reach a result by `finish`."""
    times = []
    for _ in range(3):
        tracker, batch = Tracker(**options), graph[len(graph) - size :]
        tracker.apply(graph[: len(graph) - size])
        times.append(seconds(lambda: (tracker.stage(batch), finish(tracker))))  # noqa: B023
    return statistics.median(times), tracker.result


def batch_sizes(data: Path) -> Iterator[Row]:
    """The time of a batch as a share of the time to take the same events and then rebuild."""
    for name in GRAPHS:
        graph = distinct_edges(load(name, data))
        row: Row = {"graph": name}
        for share in SHARES:
            size = round(share * len(graph))
            row[f"{100 * share:g}%"] = (
                _finish(graph, size, Tracker.commit)[0] / _finish(graph, size, Tracker.rebuild)[0]
            )
        yield row


def threads(data: Path) -> Iterator[Row]:
    """A build, and a batch of a tenth of the graph, which includes taking its events on one thread."""
    for name in GRAPHS:
        graph = distinct_edges(load(name, data))
        builds, batches, answers = [], [], []
        for count in (1, 2):
            batch, result = _finish(graph, len(graph) // 10, Tracker.commit, threads=count)
            tracker = Tracker(threads=count)
            answers.append((result.influencers, tracker.apply(graph).influencers))
            builds.append(rebuild_seconds(tracker, 9))
            batches.append(batch)
        yield {
            "graph": name,
            "build, one thread, ms": builds[0] * 1e3,
            "build, speed-up": builds[0] / builds[1],
            "batch, one thread, ms": batches[0] * 1e3,
            "batch, speed-up": batches[0] / batches[1],
            "same answer": answers[0] == answers[1],
        }

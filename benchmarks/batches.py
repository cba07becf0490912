"""Batches of every size against a rebuild, and two threads against one. The two sides take turns, against drift."""

import statistics
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from benchmarks.datasets import distinct_edges, load
from benchmarks.measuring import Row, seconds
from benchmarks.scoring import score
from benchmarks.updates import GRAPHS
from nfamily import Result, Tracker
from nfamily.events.batch import EventBatch

SHARES = (0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1)


class _Batch(NamedTuple):
    staging: float
    finishing: float
    result: Result

    @property
    def whole(self) -> float:
        return self.staging + self.finishing


def _take(graph: EventBatch, share: float, finish: Callable[[Tracker], Result], threads: int | None = None) -> _Batch:
    """Time the last `share` of the graph's edges as one batch."""
    tracker, cut = Tracker(threads=threads), len(graph) - round(share * len(graph))
    tracker.apply(graph[:cut])
    batch = graph[cut:]
    return _Batch(seconds(lambda: tracker.stage(batch)), seconds(lambda: finish(tracker)), tracker.result)


def batch_sizes(data: Path) -> Iterator[Row]:
    """The time of a batch over the time to take the same events and then rebuild."""
    for name in GRAPHS:
        graph = distinct_edges(load(name, data))
        row: Row = {"graph": name}
        for share in SHARES:
            turns = [(_take(graph, share, Tracker.commit), _take(graph, share, Tracker.rebuild)) for _ in range(5)]
            row[f"{100 * share:g}%"] = statistics.median(batch.whole / rebuild.whole for batch, rebuild in turns)
        tracker = Tracker()
        seeds = tracker.apply(graph).seeds
        yield row | {"spread": score(tracker.freeze(), seeds).spread}


def threads(data: Path) -> Iterator[Row]:
    """A build, and a batch of a tenth of the graph."""
    for name in GRAPHS:
        graph = distinct_edges(load(name, data))
        trackers = [Tracker(threads=count) for count in (1, 2)]
        answers = [tracker.apply(graph).influencers for tracker in trackers]
        builds = [[seconds(tracker.rebuild) for tracker in trackers] for _ in range(21)]
        batches = [[_take(graph, 0.1, Tracker.commit, count) for count in (1, 2)] for _ in range(7)]
        yield {
            "graph": name,
            "build on one, ms": 1e3 * statistics.median(one for one, _ in builds),
            "build": statistics.median(one / two for one, two in builds),
            "batch on one, ms": 1e3 * statistics.median(one.whole for one, _ in batches),
            "of which staging, ms": 1e3 * statistics.median(one.staging for one, _ in batches),
            "batch": statistics.median(one.whole / two.whole for one, two in batches),
            "its commit alone": statistics.median(one.finishing / two.finishing for one, two in batches),
            "same answer": answers[0] == answers[1]
            and all(one.result.influencers == two.result.influencers for one, two in batches),
        }

"""Graphs with a giant part, on one thread: the first load, a rebuild, and single edges against that rebuild."""

from collections.abc import Iterator
from pathlib import Path

from benchmarks.datasets import distinct_edges, heavy_tailed, load
from benchmarks.measuring import (
    Row,
    in_fresh_process,
    peak_megabytes,
    rebuild_seconds,
    seconds,
    update_seconds,
    warm_up,
)
from benchmarks.scoring import score
from benchmarks.workloads import Workload
from nfamily import Tracker

# The graph, its weights, and whether it is undirected.
CASES = (
    ("digg", "uniform:0.1", True),
    ("epinions", "uniform:0.02", True),
    ("epinions", "uniform:0.1", True),
    ("epinions", "trivalency", False),
)
_UPDATES = 2000


def supercritical(data: Path) -> Iterator[Row]:
    for case in CASES:
        yield in_fresh_process(_measure, data, *case)


def _measure(data: Path, name: str, weights: str, undirected: bool) -> Row:
    warm_up()
    small, tracker = Tracker(weights="uniform:0.5"), Tracker(weights=weights, undirected=undirected, threads=1)
    small.notice_log = tracker.notice_log = None
    small.apply(heavy_tailed(1000, 6000))  # It loads the kernels that only a giant part needs.
    reading = seconds(lambda: tracker.stage(load(name, data)))
    first = seconds(tracker.commit)
    rebuild, peak, result = rebuild_seconds(tracker), peak_megabytes(), tracker.result
    spread = score(tracker.freeze(), result.seeds, precision=0.0005).spread

    graph = distinct_edges(load(name, data))
    additions = list(graph[-_UPDATES:])
    removals = [event.model_copy(update={"op": "remove_edge"}) for event in additions]
    removal, addition = (
        update_seconds(tracker, Workload(graph, [[event] for event in events], _UPDATES))
        for events in (removals, additions)
    )
    return {
        "graph": name,
        "weights": weights,
        "samples": result.settings.samples,
        "reading, ms": reading * 1e3,
        "rebuild, ms": rebuild * 1e3,
        "first load, in rebuilds": first / rebuild,
        "peak MB": peak,
        "µs an addition": addition * 1e6,
        "rebuild / addition": rebuild / addition,
        "µs a removal": removal * 1e6,
        "rebuild / removal": rebuild / removal,
        "spread reported": result.spread,
        "spread": spread,
    }

"""One update, with the seeds current after it, against the engine's own rebuild."""

import statistics
from collections.abc import Iterator
from pathlib import Path

from benchmarks.datasets import distinct_edges, load
from benchmarks.measuring import Row, rebuild_seconds, update_seconds
from benchmarks.scoring import score
from benchmarks.workloads import WORKLOADS, sample
from nfamily import Settings, Tracker

GRAPHS = ("digg", "slashdot", "epinions")
STRETCHES = (0.15, 0.5, 0.85)  # how far into the workload each one starts


def single_updates(data: Path) -> Iterator[Row]:
    """Three stretches of each workload. The spread is scored at the end of the last one."""
    ratios = []
    for name in GRAPHS:
        graph = distinct_edges(load(name, data))
        for kind in WORKLOADS:
            updates, rebuilds = [], []
            for progress in STRETCHES:
                workload = sample(kind, graph, 3000 if kind.startswith("edge") else 800, progress)
                tracker = Tracker()
                tracker.apply(workload.initial)
                updates.append(update_seconds(tracker, workload))
                seeds = tracker.result.seeds
                rebuilds.append(rebuild_seconds(tracker))
            update, rebuild = statistics.mean(updates), statistics.mean(rebuilds)
            ratios.append(rebuild / update)
            yield {
                "graph": name,
                "workload": kind,
                "samples": tracker.result.settings.samples,
                "µs an edge": update * 1e6,
                "rebuild, ms": rebuild * 1e3,
                "ratio": ratios[-1],
                **_quality(tracker, seeds),
            }
    yield {"graph": "mean", "ratio": statistics.mean(ratios)}


def _quality(tracker: Tracker, seeds: list[str]) -> Row:
    settings = Settings(samples=4 * tracker.result.settings.samples, weights=tracker.settings.weights)
    graph, finer = tracker.freeze(), Tracker.restore(tracker.snapshot(), settings)
    spread = score(graph, seeds).spread
    return {"spread": spread, "% of 4x samples": 100 * spread / score(graph, finer.result.seeds).spread}


def write_workloads(data: Path, folder: Path) -> None:
    """The middle stretch of each workload, as plain files."""
    for name in GRAPHS:
        for kind in WORKLOADS:
            sample(kind, distinct_edges(load(name, data)), 3000).write(folder / f"{name}-{kind}")

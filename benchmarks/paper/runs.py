"""One method on one stream of updates: its time, memory and spread."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import pairwise
from pathlib import Path
from statistics import mean
from time import perf_counter

import numpy as np

from benchmarks.baselines import METHODS, tracker_for
from benchmarks.datasets import distinct_edges, load
from benchmarks.measuring import Row, in_fresh_process, peak_megabytes
from benchmarks.scoring import score
from benchmarks.workloads import Workload, sample
from nfamily.events.batch import EventBatch

_FEWEST_UPDATES = 3
_SHARE_UPDATED = {"edge-add": 0.6, "edge-remove": 0.6, "node-add": 0.6, "node-remove": 0.2}
_HIGGS_START = 1_341_489_600_000  # noon on 5 July 2012, the day after the announcement


@dataclass(frozen=True)
class Lab:
    """Where the graphs are. `quick` only shows that everything runs: one small graph, few updates, few samples."""

    data: Path
    quick: bool

    def graph_name(self, name: str) -> str:
        return "collegemsg" if self.quick else name

    def stretch(self, name: str, kind: str, updates: int) -> Workload:
        """Consecutive updates from the middle of a workload."""
        return sample(kind, _graph(self.graph_name(name), self.data), min(updates, 10) if self.quick else updates)

    def whole(self, name: str, kind: str) -> Workload:
        graph = _graph(self.graph_name(name), self.data)
        updates = round(_SHARE_UPDATED[kind] * (len(graph) if kind.startswith("edge") else len(graph.ids)))
        return sample(kind, graph, 100 if self.quick else updates, progress=0)

    def slides(self, window: int, slide: int, count: int) -> Workload:
        """A full Higgs window, and the events of each next slide that has any. Both lengths are in seconds."""
        events = load("higgs", self.data)
        edges = _HIGGS_START + 1000 * np.array([-window, *range(0, (count + 1) * slide, slide)])
        first, *bounds = np.searchsorted(events.time, edges).tolist()
        updates = [events[start:end] for start, end in pairwise(bounds) if end > start]
        return Workload(events[first : bounds[0]], updates, bounds[-1] - bounds[0])

    def run(self, method: str, workload: Workload, seconds: float = math.inf, **options: object) -> Row:
        """Time the updates one by one for `seconds`, and apply the rest as a batch. Memory needs a fresh process."""
        if self.quick:
            return _run(method, workload, 0, self._options(method, options), 0.02)
        return in_fresh_process(_run, method, workload, seconds, options, 0.005)

    def follow(self, method: str, workload: Workload, stops: int, **options: object) -> Iterator[Row]:
        """Apply the updates in `stops` batches, and score the seeds after each. "never updated" keeps the first."""
        stale = method == "never updated"
        method = "F-RRS exact" if stale else method
        tracker = tracker_for(method, **self._options(method, options))
        first, updates = tracker.apply(workload.initial).seeds, workload.updates
        for stop in range(stops):
            batch = updates[stop * len(updates) // stops : (stop + 1) * len(updates) // stops]
            result = tracker.apply([event for update in batch for event in update])
            scored = score(tracker.freeze(), first if stale else result.seeds, precision=0.02 if self.quick else 0.005)
            yield {"% done": 100 * (stop + 1) / stops, "spread": scored.spread}

    def _options(self, method: str, options: dict) -> dict:
        simulates = METHODS[method][0].get("method") == "celf"
        return {"samples": 64 if simulates else 1} | options if self.quick else options


@cache
def _graph(name: str, data: Path) -> EventBatch:
    return distinct_edges(load(name, data))


def _warm_up(method: str, options: dict) -> None:
    """Take every path once on a toy graph, so that no clock sees a kernel being loaded."""
    tracker = tracker_for(method, **options | {"k": 1, "window": None, "slide": None})
    for source, target in ("ab", "cd", "ce", "fc"):
        tracker.apply({"source": source, "target": target})
    tracker.apply({"op": "remove_node", "node": "f"})


def _run(method: str, workload: Workload, seconds: float, options: dict, precision: float) -> Row:
    _warm_up(method, options)
    tracker, results = tracker_for(method, **options), []
    tracker.apply(workload.initial)
    started = perf_counter()
    for update in workload.updates:
        results.append(tracker.apply(update).update)
        elapsed = perf_counter() - started
        if elapsed > seconds and len(results) >= _FEWEST_UPDATES:
            break
    peak = peak_megabytes()
    for update in workload.updates[len(results) :]:  # So that every method's seeds are scored on the same graph.
        tracker.stage(update)
    if len(results) < len(workload.updates):
        tracker.commit()
    return {
        "method": method,
        "updates": len(results),
        "ms an update": 1000 * elapsed / len(results),
        "region": mean(update.region for update in results),
        "infected seeds": mean(update.infected_seeds for update in results),
        "peak MB": peak,
        "spread": score(tracker.freeze(), tracker.result.seeds, precision=precision).spread,
    }

"""How good blockers and scores in bulk are, by an independent simulation."""

import statistics
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from time import process_time

import numpy as np

from benchmarks.datasets import load
from benchmarks.measuring import Row
from benchmarks.scoring import score
from nfamily import Tracker

_NETHEPT_SOURCES = ["196", "66", "267", "287", "474", "14", "239", "326", "592", "192"]


def containment(data: Path) -> Iterator[Row]:
    for name in ("nethept", "digg", "slashdot"):
        yield blocking(name, data)


def blocking(name: str, data: Path, k: int = 10) -> Row:
    """What each way of choosing `k` blockers leaves. The sources are the first ten seeds, except on NetHEPT."""
    tracker = Tracker(k=10, threads=1)
    tracker.apply(load(name, data))
    sources, graph = _NETHEPT_SOURCES if name == "nethept" else tracker.result.seeds, tracker.freeze()
    degrees, is_source = np.diff(graph.offsets), np.isin(graph.ids, sources)
    by_degree = [node for node in np.argsort(-degrees, kind="stable").tolist() if not is_source[node]]
    neighbours = set(graph.targets[np.repeat(is_source, degrees)].tolist())

    def left(blockers: list[int]) -> float:
        blocked = replace(graph, p=np.where(np.isin(graph.targets, blockers), 0, graph.p))
        return score(blocked, sources, precision=0.001 if name == "nethept" else 0.002).spread

    times = []
    for _ in range(5):
        tracker.rebuild()  # So that each turn also copies the graph.
        started, found = process_time(), tracker.contain(sources, k)
        times.append(process_time() - started)
    return {
        "graph": name,
        "before": left([]),
        "contain": left([graph.ids.index(blocker.node) for blocker in found.blockers]),
        "as reported": found.spread,
        "by degree": left(by_degree[:k]),
        "neighbours by degree": left([node for node in by_degree if node in neighbours][:k]),
        "CPU ms": 1e3 * statistics.median(times),
    }


def scores(data: Path) -> Iterator[Row]:
    """On Epinions, for every 25th of the top thousand. The simulation's own error is part of the difference."""
    tracker = Tracker()
    tracker.apply(load("epinions", data))
    top, graph = tracker.scores()[12:1000:25], tracker.freeze()
    simulated, noise = np.array([score(graph, [node], precision=0.02) for node in top["node"]]).T
    differences, errors = abs(top["spread"].to_numpy() - simulated), top["error"].to_numpy()
    yield {
        "mean difference, %": 100 * np.mean(differences / simulated),
        "stated error, %": 100 * np.mean(errors / simulated),
        "the simulation's error, %": 100 * np.mean(noise / simulated),
        "within two errors, %": 100 * np.mean(differences <= 2 * np.hypot(errors, noise)),
    }

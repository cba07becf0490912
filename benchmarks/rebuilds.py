"""Rebuilds on one thread at `--samples auto`, in CPU time, against the latest release. Static solvers get these too."""

import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.datasets import distinct_edges, edge_list, load, uniform_random
from benchmarks.measuring import Row
from benchmarks.release import ask, both_sides

_TURNS = 5


class Case(NamedTuple):
    graph: str | tuple[int, int]  # a public one, or the nodes and edges of a random one
    weights: str
    undirected: bool = False


CASES = {
    "Digg": Case("digg", "degree"),
    "Epinions": Case("epinions", "degree"),
    "Digg undirected": Case("digg", "uniform:0.1", undirected=True),
    "Epinions undirected": Case("epinions", "uniform:0.02", undirected=True),
    "supercritical, no hub": Case((20_000, 300_000), "uniform:0.1"),
    "flat": Case((700_000, 1_500_000), "uniform:0.1"),
}


def ends_of(case: Case, data: Path) -> np.ndarray:
    """The sources and the targets of its distinct edges, with the nodes numbered from 0."""
    events = load(case.graph, data) if isinstance(case.graph, str) else uniform_random(*case.graph)
    ends = np.stack([events.source, events.target])
    edges = distinct_edges(edge_list(list(events.ids), *(np.hstack([ends, ends[::-1]]) if case.undirected else ends)))
    return np.unique([edges.source, edges.target], return_inverse=True)[1].reshape(2, -1)


def rebuilds(data: Path) -> Iterator[Row]:
    with both_sides() as sides, tempfile.NamedTemporaryFile(suffix=".npy") as file:
        for name, case in CASES.items():
            np.save(file.name, ends_of(case, data))
            for side in sides:
                ask(side, "load_edges", file.name, case.weights)
            turns = [[ask(side, "rebuild") for side in sides] for _ in range(_TURNS)]
            row: Row = {
                "graph": name,
                "ms": 1e3 * statistics.median(new["s"] for _, new in turns),
                "of the release's": statistics.median(new["s"] / old["s"] for old, new in turns),
            }
            for when, side, last in zip(("then", "now"), sides, turns[-1], strict=True):
                row |= {f"{what} {when}": last[what] for what in ("samples", "reported")}
                row[f"spread {when}"] = ask(side, "spread")
            yield row | {"top degrees": ask(sides[1], "spread_of_top_degrees")}

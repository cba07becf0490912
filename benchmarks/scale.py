"""How time and memory grow: with the graph, with the length of the stream, and with a hub's degree."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path

import numpy as np

from benchmarks.datasets import edge_list, heavy_tailed, heavy_tailed_parts
from benchmarks.measuring import (
    Row,
    in_fresh_process,
    peak_megabytes,
    rebuild_seconds,
    seconds,
    update_seconds,
    warm_up,
)
from benchmarks.workloads import Workload
from nfamily import Tracker

FLICKR_NODES, FLICKR_EDGES = 2_300_000, 33_000_000


def graph_sizes(data: Path) -> Iterator[Row]:
    """Generated graphs up to the size of the paper's Flickr: load all but 5,000 edges, then add those one by one."""
    for divisor in (1000, 100, 10, 1):
        yield in_fresh_process(_load_and_update, FLICKR_NODES // divisor, FLICKR_EDGES // divisor)


def _load_and_update(nodes: int, edges: int) -> Row:
    warm_up()
    at_rest = peak_megabytes()
    graph, tracker = heavy_tailed(nodes, edges), Tracker()
    workload = Workload(graph[:-5000], [[event] for event in graph[-5000:]], 5000)
    load = seconds(lambda: tracker.apply(workload.initial))
    update, result = update_seconds(tracker, workload), tracker.result
    rebuild, peak = rebuild_seconds(tracker, 3), peak_megabytes()
    return {
        "nodes": result.nodes,
        "edges": result.edges,
        "samples": result.settings.samples,
        "load, s": load,
        "peak MB": peak,
        "MB above an empty tracker": peak - at_rest,
        "µs an edge": update * 1e6,
        "rebuild, ms": rebuild * 1e3,
        "ratio": rebuild / update,
        "spread reported": result.spread,
        "spread simulated": tracker.spread(result.seeds, cascades=100, random_seed=0).spread,
    }


def plot_graph_sizes(rows: list[Row], file: Path) -> None:
    from matplotlib.figure import Figure

    figure = Figure(figsize=(6.4, 3.6), layout="constrained")
    axes, edges = figure.subplots(), [row["edges"] for row in rows]
    axes.loglog(edges, [row["load, s"] for row in rows], "s-", label="load")
    axes.loglog(edges, [row["rebuild, ms"] / 1e3 for row in rows], "^-", label="rebuild")
    axes.loglog(edges, [row["µs an edge"] / 1e6 for row in rows], "o-", label="one edge, top 30 current")
    axes.set(xlabel="edges in the graph", ylabel="seconds")
    axes.grid(alpha=0.3)
    axes.legend(frameon=False)
    figure.savefig(file, dpi=120)


def loading_in_parts(data: Path) -> Iterator[Row]:
    """8 million edges, 14 a node, through `Tracker.apply` with default settings, so with seeds after each part.

    The bytes are the process's peak resident memory, less that with an empty tracker and its kernels loaded, over the
    distinct edges. So they count the graph, ids, sketches, a batch's changes, gaps in the heap, and the part in hand.
    """
    for parts in (80, 8):
        yield in_fresh_process(_load_in_parts, 8_000_000, parts)


def _load_in_parts(edges: int, parts: int) -> Row:
    warm_up()
    tracker, at_rest, load = Tracker(), peak_megabytes(), 0.0
    for part in heavy_tailed_parts(edges // 14, edges, parts):
        load += seconds(partial(tracker.apply, part))
        del part  # before the next is made
    result, added = tracker.result, peak_megabytes() - at_rest
    return {
        "parts": parts,
        "nodes": result.nodes,
        "edges": result.edges,
        "samples": result.settings.samples,
        "load, s": load,
        "MB above an empty tracker": added,
        "peak bytes an edge": added * 1e6 / result.edges,
        "spread reported": result.spread,
    }


def endless_ids(data: Path) -> Iterator[Row]:
    """A window of 20,000 edges over a stream whose ids never come back."""
    for slides in (100, 1000):
        yield in_fresh_process(_stream_new_ids, slides)


def _stream_new_ids(slides: int) -> Row:
    tracker, size = Tracker(window="20s", slide="1s"), 1000
    for slide in range(slides):
        graph = heavy_tailed(size // 2, size, slide)
        tracker.apply(replace(graph, ids=[f"{slide}:{node}" for node in graph.ids], time=np.full(size, 1000 * slide)))
    return {"events": slides * size, "nodes at the end": tracker.result.nodes, "peak MB": peak_megabytes()}


def hubs(data: Path) -> Iterator[Row]:
    """A star enters a window, and leaves it, in a hundred slides each way. Linear cost keeps the time an edge flat.

    The level is fixed, because `auto` would take it from the star's spread.
    """
    for direction in ("in", "out"):
        for weights in ("frequency", "degree"):
            row: Row = {"edges": direction, "weights": weights}
            for degree in (10_000, 100_000):
                row[f"µs an edge, loading {degree:,}"], row[f"expiring {degree:,}"] = _star(direction, weights, degree)
            yield row


def _star(direction: str, weights: str, degree: int) -> tuple[float, float]:
    ends = [np.arange(1, degree + 1), np.zeros(degree)]
    star = edge_list([str(node) for node in range(degree + 1)], *(ends if direction == "in" else ends[::-1]))
    star = replace(star, time=np.arange(degree) * 100_000 // degree)
    tracker = Tracker(window="100s", slide="1s", weights=weights, samples=4)
    loading = seconds(lambda: list(tracker.replay(star)))
    expiry = seconds(lambda: [(tracker.advance(1000 * second), tracker.commit()) for second in range(100, 200)])
    assert tracker.result.edges == 0
    return loading / degree * 1e6, expiry / degree * 1e6

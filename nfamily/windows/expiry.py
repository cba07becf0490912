"""The sliding window: which occurrences it holds, and when each one leaves."""

from typing import Annotated

import numpy as np

from nfamily.compiled import Records, Struct, grown, kernel, struct
from nfamily.graph.adjacency import Graph
from nfamily.graph.updates import set_occurrences

NEVER = 2**62
NOT_STARTED = -NEVER

OCCURRENCE = np.dtype([("time", np.int64), ("edge", np.int32), ("generation", np.int32)])


@struct
class SlidingWindow(Struct):
    """Holds the times from `end - length`, included, to `end`, excluded. With length 0, nothing expires."""

    length: int
    slide: int
    newest: int
    end: int
    heap: Annotated[Records, OCCURRENCE]  # oldest on top; an event in order costs one comparison
    size: int


@kernel
def slide_end(window: SlidingWindow, time: int) -> int:
    """The first multiple of the slide after `time`."""
    return (time // window.slide + 1) * window.slide


@kernel
def remember(window: SlidingWindow, graph: Graph, edge: int, time: int) -> None:
    """Note one occurrence of `edge`, to expire it later."""
    window.heap = grown(window.heap, window.size + 1, 0)
    heap, hole = window.heap, window.size
    window.size += 1
    while hole > 0 and heap[(hole - 1) // 2].time > time:
        heap[hole] = heap[(hole - 1) // 2]
        hole = (hole - 1) // 2
    heap[hole].time, heap[hole].edge, heap[hole].generation = time, edge, graph.edges[edge].generation


@kernel
def _drop_oldest(window: SlidingWindow) -> None:
    window.size -= 1
    heap, hole, child = window.heap, 0, 1
    while child < window.size:
        child += int(child + 1 < window.size and heap[child + 1].time < heap[child].time)
        if heap[child].time >= heap[window.size].time:
            break
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    heap[hole] = heap[window.size]


@kernel
def still_counts(window: SlidingWindow, graph: Graph, place: int) -> bool:
    """False for an occurrence that a removal took before it could expire."""
    occurrence = window.heap[place]
    return bool(occurrence.generation == graph.edges[occurrence.edge].generation)


@kernel
def next_expiry(window: SlidingWindow, graph: Graph) -> int:
    """The first time at which an occurrence has left the window, or NEVER."""
    while window.size and not still_counts(window, graph, 0):
        _drop_oldest(window)
    return slide_end(window, window.heap[0].time + window.length) - window.slide if window.size else NEVER


@kernel
def advance(window: SlidingWindow, graph: Graph, time: int) -> None:
    """Move the window on until it holds `time`, and take from the graph what that leaves behind."""
    window.newest = max(window.newest, time)
    if time < window.end:
        return
    window.end = slide_end(window, time)
    while next_expiry(window, graph) <= time:
        edge = window.heap[0].edge
        set_occurrences(graph, edge, graph.edges[edge].occurrences - 1)
        _drop_oldest(window)

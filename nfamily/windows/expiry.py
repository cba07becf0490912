"""The sliding window: which occurrences it holds, and when each one decays and leaves."""

from typing import Annotated

import numpy as np

from nfamily.compiled import Records, Struct, grown, kernel, struct
from nfamily.graph.activity import count_in_period, fit_activity
from nfamily.graph.adjacency import Graph, touch_edge, touch_node
from nfamily.graph.updates import set_occurrences
from nfamily.windows.stages import STAGE

NEVER = 2**62
NOT_STARTED = -NEVER

# An occurrence leaves its stage once the window's end has reached `due`.
OCCURRENCE = np.dtype([("due", np.int64), ("edge", np.int32), ("generation", np.int32), ("stage", np.int32)])


@struct
class SlidingWindow(Struct):
    """Holds the times from `end - length`, included, to `end`, excluded. With length 0, nothing expires."""

    length: int
    slide: int
    newest: int
    end: int
    stages: Annotated[Records, STAGE]
    heap: Annotated[Records, OCCURRENCE]  # first due on top; with one stage, an event in order costs one comparison
    size: int


@kernel
def slide_end(window: SlidingWindow, time: int) -> int:
    """The first multiple of the slide after `time`."""
    return (time // window.slide + 1) * window.slide


@kernel
def time_of(window: SlidingWindow, place: int) -> int:
    time: int = window.heap[place].due - window.stages[window.heap[place].stage].end
    return time


@kernel
def _stage_at(window: SlidingWindow, time: int) -> int:
    """The stage of an occurrence at `time`, which the window holds."""
    stage = 0
    while window.end - time >= window.stages[stage].end:
        stage += 1
    return stage


@kernel
def _count(window: SlidingWindow, graph: Graph, edge: int, stage: int, occurrences: int) -> None:
    """Add occurrences at this stage to the edge's activity, or take them if negative."""
    activity, source = graph.activity, graph.edges[edge].source
    activity.edges[edge].weight += occurrences * window.stages[stage].weight
    if activity.has_periods and count_in_period(activity, edge, source, window.stages[stage].period, occurrences):
        touch_node(graph, source)


@kernel
def remember(window: SlidingWindow, graph: Graph, edge: int, time: int) -> None:
    """Note one occurrence of `edge`, which the window holds, to decay and expire it later."""
    stage = 0
    if graph.activity.decays:
        stage = _stage_at(window, time)
        fit_activity(graph.activity, graph.node_slots, graph.edge_slots)
        _count(window, graph, edge, stage, +1)
    window.heap = grown(window.heap, window.size + 1, 0)
    heap, hole, due = window.heap, window.size, time + window.stages[stage].end
    window.size += 1
    while hole > 0 and heap[(hole - 1) // 2].due > due:
        heap[hole] = heap[(hole - 1) // 2]
        hole = (hole - 1) // 2
    record = heap[hole]
    record.due, record.edge, record.generation, record.stage = due, edge, graph.edges[edge].generation, stage


@kernel
def _replace_first(window: SlidingWindow, due: int, edge: int, generation: int, stage: int) -> None:
    heap, size, hole, child = window.heap, window.size, 0, 1
    while child < size:
        child += int(child + 1 < size and heap[child + 1].due < heap[child].due)
        if heap[child].due >= due:
            break
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    record = heap[hole]
    record.due, record.edge, record.generation, record.stage = due, edge, generation, stage


@kernel
def _drop_first(window: SlidingWindow) -> None:
    window.size -= 1
    last = window.heap[window.size]
    _replace_first(window, last.due, last.edge, last.generation, last.stage)


@kernel
def still_counts(window: SlidingWindow, graph: Graph, place: int) -> bool:
    """False for an occurrence that a removal took before it could expire."""
    occurrence = window.heap[place]
    return bool(occurrence.generation == graph.edges[occurrence.edge].generation)


@kernel
def next_expiry(window: SlidingWindow, graph: Graph) -> int:
    """The first time at which an occurrence has left its stage, or NEVER."""
    while window.size and not still_counts(window, graph, 0):
        _drop_first(window)
    return slide_end(window, window.heap[0].due - 1) - window.slide if window.size else NEVER


@kernel
def _age_first(window: SlidingWindow, graph: Graph) -> None:
    """Move the first occurrence that is due to the stage of its age, or out of the graph."""
    edge, old, time = window.heap[0].edge, window.heap[0].stage, time_of(window, 0)
    if graph.activity.decays:
        _count(window, graph, edge, old, -1)
    if time < window.end - window.length:
        _drop_first(window)
        set_occurrences(graph, edge, graph.edges[edge].occurrences - 1)
        return
    new = _stage_at(window, time)
    _replace_first(window, time + window.stages[new].end, edge, window.heap[0].generation, new)
    _count(window, graph, edge, new, +1)
    if window.stages[new].weight != window.stages[old].weight:
        touch_edge(graph, edge)


@kernel
def advance(window: SlidingWindow, graph: Graph, time: int) -> None:
    """Move the window on until it holds `time`, and take from the graph what that leaves behind."""
    window.newest = max(window.newest, time)
    if time < window.end:
        return
    window.end = slide_end(window, time)
    while next_expiry(window, graph) <= time:
        _age_first(window, graph)

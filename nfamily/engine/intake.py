"""Takes events one by one: moves the window, stages the update, counts the outcome.

Because the window moves with each event, the graph depends on the order of the events alone, not on their batching.
"""

import numpy as np
from numpy.typing import NDArray

from nfamily.compiled import Bools, Floats, Ints, Longs, Struct, inlined_kernel, kernel, struct
from nfamily.compiled.hashing import Text
from nfamily.compiled.lists import reserve, size_of
from nfamily.compiled.optional import value_at
from nfamily.compiled.text_table import Bytes
from nfamily.engine.graph.activity import fixed_weight
from nfamily.engine.graph.adjacency import Graph, prefetch_ends, prefetch_lists
from nfamily.engine.graph.ids import Numbering, number_id
from nfamily.engine.graph.updates import add_edge, add_node, add_weight, remove_edge, remove_node, update_edge
from nfamily.engine.window.expiry import SlidingWindow, advance, remember
from nfamily.events.event import ADD_EDGE, ADD_NODE, REMOVE_EDGE, REMOVE_NODE, UPDATE_EDGE

_AHEAD = 4  # events between the steps of fetching what one needs

_SAMPLED = 63  # A mask: the edges out of one node in 64 tell how often edges repeat.
_LEAST_DISTINCT = 0.9
# A list of just the right size moves when it next grows. That is worth it only where much memory is at stake.
_FEWEST_EVENTS = 1 << 21


@struct
class Intake(Struct):
    graph: Graph
    numbering: Numbering
    window: SlidingWindow
    read: int
    ignored: int
    late: int
    rejected: int


@kernel
def stage_occurrences(intake: Intake, source: int, target: int, count: int, p: float, weight: int, time: int) -> None:
    """`weight` is that of all together. Under a window, `count` is 1."""
    graph = intake.graph
    edge = add_edge(graph, source, target, p, count)
    if intake.window.length:
        remember(intake.window, graph, edge, time, weight)
    elif graph.activity.is_weighted:
        add_weight(graph, edge, weight)


@kernel
def _stage_edge_event(intake: Intake, op: int, source: int, target: int, p: float, weight: float, time: int) -> bool:
    if source == target:
        return False
    if op == UPDATE_EDGE:
        return update_edge(intake.graph, source, target, p)
    if op == REMOVE_EDGE:
        return remove_edge(intake.graph, source, target)
    stage_occurrences(intake, source, target, 1, p, fixed_weight(weight), time)
    return True


@kernel
def stage_event(
    intake: Intake, op: int, source: int, target: int, p: float, weight: float, time: int, undirected: bool
) -> None:
    """A node event has its node in `source`. `p` and `weight` are NaN where there is none, or it does not count."""
    intake.read += 1
    window = intake.window
    if window.length:
        advance(window, intake.graph, time)
        if op == ADD_EDGE and time < window.end - window.length:  # Only an occurrence can expire.
            intake.late += 1
            return
    if op in (ADD_EDGE, UPDATE_EDGE, REMOVE_EDGE):
        applied = _stage_edge_event(intake, op, source, target, p, weight, time)
        if undirected:
            applied |= _stage_edge_event(intake, op, target, source, p, weight, time)
    elif op == REMOVE_NODE:
        applied = remove_node(intake.graph, source)
    else:  # What update_node sets is kept by id, outside the graph.
        applied = op != ADD_NODE or add_node(intake.graph, source)
    intake.ignored += int(not applied)


@kernel
def stage_by_ids(
    intake: Intake, op: int, source: Text, target: Text, p: float, weight: float, time: int, undirected: bool
) -> None:
    """So that a single event takes one call from Python."""
    numbering = intake.numbering
    stage_event(intake, op, number_id(numbering, source), number_id(numbering, target), p, weight, time, undirected)


@inlined_kernel
def prefetch_events(graph: Graph, source: Ints, target: Ints, row: int) -> None:
    """For a loop that is at `row`, start to load what the next events need."""
    if row + 2 * _AHEAD < len(source):
        prefetch_ends(graph, source[row + 2 * _AHEAD], target[row + 2 * _AHEAD])
        prefetch_lists(graph, source[row + _AHEAD], target[row + _AHEAD])


@kernel
def stage_events(
    intake: Intake, op: Bytes, source: Ints, target: Ints, p: Floats, weight: Floats, time: Longs, undirected: Bools
) -> None:
    """`weight` may be empty."""
    for row in range(len(op)):
        prefetch_events(intake.graph, source, target, row)
        stage_event(
            intake, op[row], source[row], target[row], p[row], value_at(weight, row), time[row], undirected[row]
        )


def is_large_load(graph: Graph, events: int) -> bool:
    """Whether so many events make a large graph, beside which the present one is small."""
    return events > max(_FEWEST_EVENTS, 8 * graph.edge_slots)


class Room:
    """Counts the edges of a large load, and sizes the lists. Grown row by row, they would take a fifth more memory."""

    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._outgoing, self._incoming = np.zeros((2, graph.node_slots), np.int32)
        self._sample: list[NDArray[np.int64]] = []

    def expect(self, source: Ints, target: Ints, is_added: Bools) -> None:
        _count(source, target, is_added, self._outgoing, self._incoming)
        sampled = is_added & (source & _SAMPLED == 0)
        self._sample.append(source[sampled].astype(np.int64) << 32 | target[sampled])

    def make(self) -> None:
        """Unless many edges repeat, as in a log of interactions: most of the room would then stay empty."""
        sample = np.sort(np.concatenate(self._sample))
        if np.count_nonzero(np.diff(sample)) > _LEAST_DISTINCT * len(sample):
            _reserve(self._graph, self._outgoing, self._incoming)


@kernel
def _count(source: Ints, target: Ints, is_added: Bools, outgoing: Ints, incoming: Ints) -> None:
    for row in range(len(source)):
        if is_added[row] and source[row] != target[row]:
            outgoing[source[row]] += 1
            incoming[target[row]] += 1


@kernel
def _reserve(graph: Graph, outgoing: Ints, incoming: Ints) -> None:
    for lists, counts in ((graph.outgoing, outgoing), (graph.incoming, incoming)):
        for node, count in enumerate(counts):
            reserve(lists, node, size_of(lists, node) + count + count // 64)  # A hub is the first to grow again.

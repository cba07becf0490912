"""Sizes the lists before a large graph is loaded. Grown row by row, they would take a fifth more memory."""

import numpy as np
from numpy.typing import NDArray

from nfamily.compiled import Bools, Ints, kernel
from nfamily.compiled.lists import reserve, size_of
from nfamily.engine.graph.adjacency import Graph

_SAMPLED = 63  # A mask: the edges out of one node in 64 tell how often edges repeat.
_LEAST_DISTINCT = 0.9
# A list of just the right size moves when it next grows. That is worth it only where much memory is at stake.
_FEWEST_EVENTS = 1 << 21


def is_large_load(graph: Graph, events: int) -> bool:
    """Whether so many events make a large graph, beside which the present one is small."""
    return events > max(_FEWEST_EVENTS, 8 * graph.edge_slots)


class Room:
    """Counts the edges that are to come, piece by piece, and then makes room for them."""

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

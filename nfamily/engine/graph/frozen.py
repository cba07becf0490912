"""An immutable copy of the settled graph for readers in other threads: plain arrays, with nodes numbered densely."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import compress, count

import numpy as np
from numpy.typing import NDArray

from nfamily.compiled import Floats, Ints, Longs, allocating_kernel
from nfamily.compiled.lists import prefetch_rows, size_of
from nfamily.engine.graph.adjacency import (
    NEIGHBOUR,
    Graph,
    count_occurrences,
    edge_out_of,
    is_settled,
    settled_probability,
)
from nfamily.engine.graph.ids import IdTable


@dataclass(frozen=True)
class FrozenGraph:
    """The edges out of `ids[i]` are rows `offsets[i]` to `offsets[i + 1]` of `targets`, `p` and `occurrences`.

    The graph keeps one count of an edge's occurrences, so unlike all else, that follows events which are only staged.
    """

    ids: list[str]
    offsets: NDArray[np.int64]
    targets: NDArray[np.int32]
    p: NDArray[np.float64]
    occurrences: NDArray[np.int32] | None = None

    @cached_property
    def in_degrees(self) -> Longs:
        return np.bincount(self.targets, minlength=len(self.ids))

    def places_of(self, nodes: Iterable[str]) -> dict[str, int]:
        """Positions in `ids`, for those of `nodes` that are there."""
        wanted = set(nodes)
        return (
            {self.ids[place]: place for place in compress(count(), map(wanted.__contains__, self.ids))}
            if wanted
            else {}
        )


@allocating_kernel
def list_graph(graph: Graph, with_p: bool) -> tuple[Ints, Longs, Ints, Ints, Floats]:
    """The nodes; the bounds of each one's outgoing edges; those edges; each one's target, by its place; and its p."""
    nodes, places = np.empty(graph.node_count, np.int32), np.empty(graph.node_slots, np.int32)
    place = 0
    for node in range(graph.node_slots):
        if graph.nodes[node].present:
            nodes[place], places[node] = node, place
            place += 1

    offsets, end = np.zeros(graph.node_count + 1, np.int64), 0
    edges, targets = np.empty(graph.edge_count, np.int32), np.empty(graph.edge_count, np.int32)
    p = np.empty(graph.edge_count if with_p else 0, np.float64)
    for place in range(len(nodes)):
        prefetch_rows(graph.outgoing, nodes[min(place + 8, len(nodes) - 1)], NEIGHBOUR)
        for row in range(size_of(graph.outgoing, nodes[place])):
            edge = edge_out_of(graph, nodes[place], row)
            if not graph.touched_edges or is_settled(graph, edge):
                edges[end], targets[end] = edge.number, places[edge.target]
                if with_p:
                    p[end] = settled_probability(graph, edge)
                end += 1
        offsets[place + 1] = end
    return nodes, offsets, edges, targets, p


@allocating_kernel
def _list_occurrences(graph: Graph, edges: Ints) -> Ints:
    occurrences = np.empty(len(edges), np.int32)
    for row in range(len(edges)):
        occurrences[row] = max(count_occurrences(graph, edges[row]), 1)
    return occurrences


def freeze(graph: Graph, ids: IdTable) -> FrozenGraph:
    nodes, offsets, edges, targets, p = list_graph(graph, True)
    return FrozenGraph(ids.names(nodes), offsets, targets, p, _list_occurrences(graph, edges))

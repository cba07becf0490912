"""The settled graph as plain NumPy arrays, with its nodes numbered densely."""

import numpy as np

from nfamily.compiled import Floats, Ints, Longs, allocating_kernel
from nfamily.graph.adjacency import Graph, probability
from nfamily.graph.frozen import FrozenGraph
from nfamily.graph.ids import IdTable


@allocating_kernel
def list_graph(graph: Graph, with_p: bool) -> tuple[Ints, Longs, Ints, Ints, Floats]:
    """The nodes; the bounds of each one's outgoing edges; those edges; each one's target, by its place; and its p."""
    nodes, places = np.empty(graph.node_count, np.int32), np.empty(graph.node_slots, np.int32)
    place = 0
    for node in range(graph.node_slots):
        if graph.nodes[node].present:
            nodes[place], places[node] = node, place
            place += 1

    # Through the edges' records in their own order, which is far quicker than through each node's list.
    offsets = np.zeros(graph.node_count + 1, np.int64)
    for record in graph.edges[: graph.edge_slots]:
        if record.present:
            offsets[places[record.source] + 1] += 1
    offsets = np.cumsum(offsets)
    next_row = offsets[:-1].copy()
    edges, targets = np.empty(graph.edge_count, np.int32), np.empty(graph.edge_count, np.int32)
    p = np.empty(graph.edge_count if with_p else 0, np.float64)
    for edge in range(graph.edge_slots):
        record = graph.edges[edge]
        if record.present:
            row = next_row[places[record.source]]
            next_row[places[record.source]] += 1
            edges[row], targets[row] = edge, places[record.target]
            if with_p:
                p[row] = probability(graph, edge)
    return nodes, offsets, edges, targets, p


def freeze(graph: Graph, ids: IdTable) -> FrozenGraph:
    nodes, offsets, _, targets, p = list_graph(graph, True)
    return FrozenGraph(ids.names(nodes), offsets, targets, p)

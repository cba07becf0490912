"""The settled graph as plain NumPy arrays, with its nodes numbered densely."""

import numpy as np

from nfamily.compiled import Floats, Ints, Longs, allocating_kernel
from nfamily.graph.adjacency import Graph, edges_out_of, probability
from nfamily.graph.frozen import FrozenGraph
from nfamily.graph.ids import IdTable


@allocating_kernel
def list_graph(graph: Graph) -> tuple[Ints, Longs, Ints, Ints]:
    """The nodes; the bounds of each one's outgoing edges; those edges; and each one's target, by its place."""
    nodes, places = np.empty(graph.node_count, np.int32), np.empty(graph.node_slots, np.int32)
    place = 0
    for node in range(graph.node_slots):
        if graph.nodes[node].present:
            nodes[place], places[node] = node, place
            place += 1

    offsets = np.zeros(graph.node_count + 1, np.int64)
    edges, targets = np.empty(graph.edge_count, np.int32), np.empty(graph.edge_count, np.int32)
    row = 0
    for place in range(len(nodes)):
        for edge in edges_out_of(graph, nodes[place]):
            if graph.edges[edge].present:
                edges[row], targets[row] = edge, places[graph.edges[edge].target]
                row += 1
        offsets[place + 1] = row
    return nodes, offsets, edges, targets


@allocating_kernel
def _probabilities(graph: Graph, edges: Ints) -> Floats:
    p = np.empty(len(edges), np.float64)
    for row in range(len(edges)):
        p[row] = probability(graph, edges[row])
    return p


def freeze(graph: Graph, ids: IdTable) -> FrozenGraph:
    nodes, offsets, edges, targets = list_graph(graph)
    return FrozenGraph([ids.names[node] for node in nodes.tolist()], offsets, targets, _probabilities(graph, edges))

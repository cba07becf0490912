"""The paper's six updates, applied to the staged graph. Each says whether it found something to change."""

import math

from nfamily.compiled import NONE, kernel
from nfamily.graph.activity import forget_occurrences
from nfamily.graph.adjacency import Graph, edges_into, edges_out_of, find_edge, link_edge, touch_edge, touch_node


@kernel
def node_exists(graph: Graph, node: int) -> bool:
    record = graph.nodes[node]
    return bool(record.declared or record.in_degree > 0 or record.out_degree > 0)


@kernel
def is_candidate(graph: Graph, node: int) -> bool:
    """Whether it may be a seed of the staged graph."""
    return node_exists(graph, node) and not graph.nodes[node].excluded


@kernel
def set_excluded(graph: Graph, node: int, excluded: bool) -> None:
    touch_node(graph, node)
    graph.nodes[node].excluded = excluded


@kernel
def set_occurrences(graph: Graph, edge: int, occurrences: int) -> None:
    """Every update of an edge ends here. With no occurrence left, the edge is gone and forgets its p."""
    record = graph.edges[edge]
    touch_node(graph, record.source)
    touch_edge(graph, edge)
    degree_change = int(occurrences > 0) - int(record.occurrences > 0)
    graph.nodes[record.target].in_degree += degree_change
    graph.nodes[record.source].out_degree += degree_change
    record.occurrences = min(occurrences, 2**31 - 1)
    if occurrences == 0:
        record.given_p = math.nan
        record.generation += 1
        if graph.activity.decays:
            forget_occurrences(graph.activity, edge, record.source)


@kernel
def _give_p(graph: Graph, edge: int, p: float) -> None:
    if not math.isnan(p):
        graph.edges[edge].given_p = p
        graph.nodes[graph.edges[edge].target].was_given_p = True


@kernel
def add_edge(graph: Graph, source: int, target: int, p: float, occurrences: int) -> int:
    """Add occurrences of an edge between two different nodes, and return the edge. `p` may be NaN."""
    edge = find_edge(graph, source, target)
    if edge == NONE:
        edge = link_edge(graph, source, target)
    set_occurrences(graph, edge, graph.edges[edge].occurrences + occurrences)
    _give_p(graph, edge, p)
    return edge


@kernel
def update_edge(graph: Graph, source: int, target: int, p: float) -> bool:
    edge = find_edge(graph, source, target)
    if edge == NONE or graph.edges[edge].occurrences == 0:
        return False
    set_occurrences(graph, edge, graph.edges[edge].occurrences)
    _give_p(graph, edge, p)
    return True


@kernel
def _end_edge(graph: Graph, edge: int) -> bool:
    if edge == NONE or graph.edges[edge].occurrences == 0:
        return False
    set_occurrences(graph, edge, 0)
    return True


@kernel
def remove_edge(graph: Graph, source: int, target: int) -> bool:
    return _end_edge(graph, find_edge(graph, source, target))


@kernel
def add_node(graph: Graph, node: int) -> bool:
    touch_node(graph, node)
    graph.nodes[node].declared = True
    return True


@kernel
def remove_node(graph: Graph, node: int) -> bool:
    if not node_exists(graph, node):
        return False
    touch_node(graph, node)
    graph.nodes[node].declared = False
    for edge in edges_into(graph, node):
        _end_edge(graph, edge)
    for edge in edges_out_of(graph, node):
        _end_edge(graph, edge)
    return True

"""The paper's six updates, applied to the staged graph. Each says whether it found something to change."""

import math

from nfamily.compiled import NONE, grown, kernel
from nfamily.compiled.lists import size_of
from nfamily.compiled.optional import with_value
from nfamily.engine.graph.activity import add_to_weight, forget_occurrences
from nfamily.engine.graph.adjacency import (
    MANY,
    Edge,
    Graph,
    count_occurrences,
    edge_into,
    edge_out_of,
    find_edge,
    link_edge,
    touch_edge,
    touch_edges_into,
    touch_node,
)
from nfamily.engine.graph.strengths import follow_strength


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
def set_occurrences(graph: Graph, edge: Edge, occurrences: int) -> None:
    """Every update of an edge ends here. With no occurrence left, the edge is gone and forgets its p."""
    record = graph.edges[edge.number]
    touch_node(graph, edge.source)
    touch_edge(graph, edge)
    degree_change = int(occurrences > 0) - int(record.occurrences > 0)
    graph.nodes[edge.target].in_degree += degree_change
    graph.nodes[edge.source].out_degree += degree_change
    record.occurrences = min(occurrences, MANY)
    if occurrences >= MANY:
        graph.many_occurrences = grown(graph.many_occurrences, edge.number + 1, 0)
        graph.many_occurrences[edge.number] = min(occurrences, 2**31 - 1)
    if occurrences == 0:
        graph.given_p = with_value(graph.given_p, edge.number, math.nan)
        if graph.activity.has_weights:
            forget_occurrences(graph.activity, edge.number, edge.source)
    if graph.activity.has_strengths and (occurrences == 0 or not graph.activity.has_weights):
        follow_strength(graph, edge)


@kernel
def add_weight(graph: Graph, edge: Edge, weight: int) -> None:
    """Where occurrences have weights, add one to the edge's sum, or take it if negative."""
    add_to_weight(graph.activity, edge.number, weight)
    if graph.activity.has_strengths:
        follow_strength(graph, edge)
    else:
        touch_edge(graph, edge)


@kernel
def _give_p(graph: Graph, edge: Edge, p: float) -> None:
    if not math.isnan(p):
        graph.given_p = with_value(graph.given_p, edge.number, p)
        graph.nodes[edge.target].was_given_p = True


@kernel
def add_edge(graph: Graph, source: int, target: int, p: float, occurrences: int) -> Edge:
    """Add occurrences of an edge between two different nodes, and return the edge. `p` may be NaN."""
    edge = find_edge(graph, source, target)
    if edge.number == NONE:
        edge = link_edge(graph, source, target)
    set_occurrences(graph, edge, count_occurrences(graph, edge.number) + occurrences)
    _give_p(graph, edge, p)
    return edge


@kernel
def update_edge(graph: Graph, source: int, target: int, p: float) -> bool:
    edge = find_edge(graph, source, target)
    if not count_occurrences(graph, edge.number):
        return False
    set_occurrences(graph, edge, count_occurrences(graph, edge.number))
    _give_p(graph, edge, p)
    return True


@kernel
def _end_edge(graph: Graph, edge: Edge) -> bool:
    if not count_occurrences(graph, edge.number):
        return False
    set_occurrences(graph, edge, 0)
    if graph.has_window:
        graph.generations = grown(graph.generations, edge.number + 1, 0)
        graph.generations[edge.number] += 1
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
    existed: bool = graph.nodes[node].declared
    graph.nodes[node].declared = False
    touch_edges_into(graph, node)  # So the list keeps its order below.
    for row in range(size_of(graph.incoming, node)):
        existed |= _end_edge(graph, edge_into(graph, node, row))
    for row in range(size_of(graph.outgoing, node)):
        existed |= _end_edge(graph, edge_out_of(graph, node, row))
    return existed

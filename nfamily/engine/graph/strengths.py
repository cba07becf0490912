"""`--weights auto`: an edge's p is its *strength*, divided by 1 + the strengths of the edges out of its target.

A cascade that passes an edge is then worth at most the edge's strength, however far it goes on. So, by induction on the
length of a path, no node's spread exceeds 1 + the strengths of its own edges: the graph is never supercritical.
"""

import math

from nfamily.compiled import kernel
from nfamily.compiled.lists import size_of
from nfamily.engine.graph.activity import PERIODS, count_active_periods, fit_activity
from nfamily.engine.graph.adjacency import (
    Edge,
    Graph,
    edge_into,
    edge_out_of,
    first_touched_row,
    touch_edge,
    touch_edges_into,
    touch_node,
)
from nfamily.engine.graph.coins import threshold_of
from nfamily.engine.graph.weights import counted_occurrences

_STEADINESS = tuple((active / PERIODS) ** 0.75 for active in range(PERIODS + 1))
_SIGNIFICANT_BITS = 5


@kernel
def _strength(graph: Graph, edge: Edge) -> int:
    """Recent edges are strong, and so are those of a source that is active time and again."""
    activity, strength = graph.activity, -math.expm1(-2 * counted_occurrences(graph, edge.number))
    if activity.has_periods:
        strength *= _STEADINESS[activity.nodes[edge.source].active_periods]
    return threshold_of(strength)


@kernel
def _rounded_up(strength: int) -> int:
    """By at most a sixteenth, so that one more edge out of a hub seldom changes all the edges into it."""
    dropped = 0
    while strength >> (dropped + _SIGNIFICANT_BITS):
        dropped += 1
    return -(-strength >> dropped) << dropped


@kernel
def follow_periods(graph: Graph, node: int, active: int) -> None:
    record = graph.activity.nodes[node]
    if active != record.active_periods:
        record.active_periods = active
        for row in range(size_of(graph.outgoing, node)):
            touch_edge(graph, edge_out_of(graph, node, row))


@kernel
def follow_touched_edges_into(graph: Graph, node: int) -> None:
    activity = graph.activity
    for row in range(first_touched_row(graph, node), size_of(graph.incoming, node)):
        edge = edge_into(graph, node, row)
        rise = _strength(graph, edge) - activity.edges[edge.number].strength
        if rise:
            activity.edges[edge.number].strength += rise
            activity.nodes[edge.source].strength += rise
            touch_node(graph, edge.source)


@kernel
def _follow_strength(graph: Graph, node: int) -> None:
    record = graph.activity.nodes[node]
    rounded = _rounded_up(record.strength)
    if rounded != record.rounded_strength:
        record.rounded_strength = rounded
        touch_edges_into(graph, node)


@kernel
def update_strengths(graph: Graph) -> None:
    """Follow the staged updates, and touch each edge whose p depends on them."""
    fit_activity(graph.activity, graph.node_slots, graph.edge_slots)
    touched = graph.touched_nodes  # It grows meanwhile, but only by nodes with nothing to follow in the same pass.
    if graph.activity.has_periods:
        for place in range(touched.size):
            follow_periods(graph, touched.values[place], count_active_periods(graph.activity, touched.values[place]))
    for place in range(touched.size):
        follow_touched_edges_into(graph, touched.values[place])
    for place in range(touched.size):
        _follow_strength(graph, touched.values[place])

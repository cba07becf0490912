"""`auto` and `forecast`: an edge's p is its *strength*, divided by 1 + the strengths of the edges out of its target.

A cascade that passes an edge is then worth at most the edge's strength, however far it goes on. So, by induction on the
length of a path, no node's spread exceeds 1 + the strengths of its own edges: the graph is never supercritical.

Strengths lie in the incoming lists, and the divisor is one number for a whole list. So when it changes, the list is
settled in one pass that reads nothing else. `steadiness.py` has what differs between the rules.
"""

import math

from nfamily.compiled import Ints, kernel
from nfamily.compiled.collections import Stack, contents, push
from nfamily.compiled.lanes import bit_length
from nfamily.compiled.lists import column, prefetch_rows, size_of
from nfamily.compiled.memory import prefetch_item
from nfamily.engine.graph.activity import prefetch_activity
from nfamily.engine.graph.adjacency import (
    EDGE_ID,
    NEIGHBOUR,
    SETTLED_STRENGTH,
    STRENGTH,
    Edge,
    Graph,
    counted_occurrences,
    edge_of,
    edge_out_of,
    first_touched_row,
    prefetch_edge,
    settled_divisor,
    touch_edge,
    touch_node,
)
from nfamily.engine.graph.coins import CERTAIN, threshold_of
from nfamily.engine.graph.steadiness import grade_of

_SIGNIFICANT_BITS = 5

_LONGEST_REWRITTEN = 128  # For one edge, a pass over a list up to this long costs less than moving its row.
_AHEAD = 8  # edges, or nodes, between the steps of fetching what one needs
_MOST_PENDING = 3 * 4096


@kernel
def _strength(graph: Graph, edge: Edge) -> int:
    """Recent edges are strong, and so are those of a source that is active time and again."""
    activity = graph.activity
    strength = -math.expm1(-activity.rate * counted_occurrences(graph, edge.number))
    if activity.has_periods:
        strength *= activity.steadiness[activity.nodes[edge.source].grade]
    return threshold_of(strength)


@kernel
def staged_divisor(graph: Graph, node: int) -> float:
    """The sum is rounded up by at most a sixteenth, so that one more edge out of a hub seldom changes those into it."""
    strength = graph.activity.nodes[node].strength
    dropped = max(bit_length(strength) - _SIGNIFICANT_BITS, 0)
    return CERTAIN + float(-(-strength >> dropped) << dropped)


@kernel
def has_new_divisor(graph: Graph, node: int) -> bool:
    return staged_divisor(graph, node) != settled_divisor(graph, node)


@kernel
def prefetch_strength(graph: Graph, edge: Edge) -> None:
    """A little after `prefetch_edge`."""
    prefetch_item(column(graph.incoming, edge.target, STRENGTH), graph.edges[edge.number].in_row)


@kernel
def follow_strength(graph: Graph, edge: Edge) -> None:
    """After a change in anything that the edge's strength depends on."""
    strengths, row = column(graph.incoming, edge.target, STRENGTH), graph.edges[edge.number].in_row
    rise = _strength(graph, edge) - strengths[row]
    if rise:
        strengths[row] += rise
        graph.activity.nodes[edge.source].strength += rise
        touch_node(graph, edge.source)
        if len(strengths) > _LONGEST_REWRITTEN:
            touch_edge(graph, edge)
        elif row < first_touched_row(graph, edge.target):
            touch_node(graph, edge.target)
            graph.nodes[edge.target].has_new_strengths = True
            graph.touched_edges += 1


@kernel
def _edge_at(ends: Ints, place: int) -> Edge:
    return edge_of(ends[3 * place], ends[3 * place + 1], ends[3 * place + 2])


@kernel
def _follow_pending(graph: Graph, pending: Stack) -> None:
    ends, count = contents(pending), pending.size // 3
    for place in range(count):
        if place + 2 * _AHEAD < count:
            later = _edge_at(ends, place + 2 * _AHEAD)
            prefetch_edge(graph, later)
            prefetch_activity(graph.activity, later.number, later.source)
            prefetch_strength(graph, _edge_at(ends, place + _AHEAD))
        follow_strength(graph, _edge_at(ends, place))
    pending.size = 0


@kernel
def follow_sources(graph: Graph, sources: Ints) -> None:
    """After a change in all edges out of each. Most have few, so they are gathered first, and can be fetched ahead."""
    pending = graph.pending_edges
    for place, source in enumerate(sources):
        for which in (NEIGHBOUR, EDGE_ID):
            prefetch_rows(graph.outgoing, sources[min(place + _AHEAD, len(sources) - 1)], which)
        for row in range(size_of(graph.outgoing, source)):
            for number in edge_out_of(graph, source, row):
                push(pending, number)
            if pending.size == _MOST_PENDING:
                _follow_pending(graph, pending)
    _follow_pending(graph, pending)


@kernel
def follow_periods(graph: Graph, sources: Stack) -> None:
    """Follow the touched nodes that now have another grade of steadiness. `sources` is scratch."""
    activity, sources.size = graph.activity, 0
    for node in contents(graph.touched_nodes):
        grade = grade_of(activity, node, graph.nodes[node].out_degree)
        if grade != activity.nodes[node].grade:
            activity.nodes[node].grade = grade
            push(sources, node)
    follow_sources(graph, contents(sources))


@kernel
def count_new_strengths(graph: Graph, node: int, first: int) -> int:
    """How many of the edges into `node` that stay, from row `first`, get another p from the rule."""
    rows, is_all_new = slice(first, graph.nodes[node].settled_in_degree), has_new_divisor(graph, node)
    staged, settled = column(graph.incoming, node, STRENGTH)[rows], column(graph.incoming, node, SETTLED_STRENGTH)[rows]
    count = 0
    for row in range(len(staged)):
        count += (staged[row] > 0) & (is_all_new | (staged[row] != settled[row]))
    return count


@kernel
def settle_strengths(graph: Graph, node: int, first: int) -> None:
    """Those of the edges into `node` from row `first`, and their divisor."""
    staged = column(graph.incoming, node, STRENGTH)[first:]
    settled = column(graph.incoming, node, SETTLED_STRENGTH)[first:]
    for row in range(len(staged)):
        settled[row] = staged[row]
    graph.activity.nodes[node].rounded_strength = staged_divisor(graph, node) - CERTAIN
    graph.nodes[node].has_new_strengths = False


@kernel
def write_divided(strengths: Ints, divisor: float, thresholds: Ints) -> None:
    for row in range(len(thresholds)):
        thresholds[row] = threshold_of(strengths[row] / divisor)

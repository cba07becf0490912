"""The probability of an edge in the staged graph: the p that it was given, or that of `--weights`.

Under `auto`, an edge's p is its *strength*, divided by 1 + the strengths of the edges out of its target.
A cascade that passes an edge is then worth at most the edge's strength, however far it goes on. So, by induction on the
length of a path, no node's spread exceeds 1 + the strengths of its own edges: the graph is never supercritical.
"""

import math
from typing import TYPE_CHECKING

from nfamily.compiled import NONE, kernel
from nfamily.compiled.lists import size_of
from nfamily.compiled.optional import value_at
from nfamily.engine.graph.activity import FRESH, PERIODS, Activity, count_active_periods, fit_activity, summed_weight
from nfamily.engine.graph.adjacency import (
    Edge,
    Graph,
    count_occurrences,
    edge_into,
    edge_key,
    edge_out_of,
    first_touched_row,
    shared_probability,
    touch_edge,
    touch_edges_into,
    touch_node,
)
from nfamily.engine.graph.coins import CERTAIN, fraction, threshold_of

if TYPE_CHECKING:  # So that a change of the settings' code compiles no kernel anew.
    from nfamily.settings import Settings

_FORMULAS = ("trivalency", "frequency", "auto")  # A rule that `shares_p` needs none.
_TRIVALENCY, _FREQUENCY, _AUTO = range(len(_FORMULAS))

_THREE_VALUES = (0.1, 0.01, 0.001)

_STEADINESS = tuple((active / PERIODS) ** 0.75 for active in range(PERIODS + 1))
_SIGNIFICANT_BITS = 5


def weighted_graph(settings: "Settings") -> Graph:
    """An empty graph that keeps what its rule needs."""
    rule = settings._weight_rule
    has_periods = rule.has_strengths and settings.window is not None
    activity = Activity(
        has_weights=has_periods or settings.half_life is not None or settings.weighted,
        is_weighted=settings.weighted,
        has_strengths=rule.has_strengths,
        has_periods=has_periods,
    )
    return Graph(
        weight_rule=NONE if rule.shares_p else _FORMULAS.index(rule.name),
        weight_parameter=rule.number,
        shares_p=rule.shares_p,
        follows_in_degree=rule.follows_in_degree,
        activity=activity,
        random_seed=settings.random_seed,
    )


@kernel
def counted_occurrences(graph: Graph, edge: int) -> float:
    """An edge's occurrences; where they have weights, each by its own."""
    activity = graph.activity
    return summed_weight(activity, edge) / FRESH if activity.has_weights else count_occurrences(graph, edge)


@kernel
def own_probability(graph: Graph, edge: Edge) -> float:
    """The edge's p, or NaN where that is `shared_probability`."""
    given = value_at(graph.given_p, edge.number)
    if graph.edges[edge.number].occurrences == 0:
        return 0.0
    if not math.isnan(given) or graph.shares_p:
        return given
    if graph.weight_rule == _TRIVALENCY:
        return _THREE_VALUES[int(3 * fraction(edge_key(graph, edge.source, edge.target)))]
    if graph.weight_rule == _FREQUENCY:
        return -math.expm1(-counted_occurrences(graph, edge.number) / graph.weight_parameter)
    activity = graph.activity  # `update_strengths` has run.
    p: float = activity.edges[edge.number].strength / (CERTAIN + activity.nodes[edge.target].rounded_strength)
    return p


@kernel
def staged_probability(graph: Graph, edge: Edge) -> float:
    p = own_probability(graph, edge)
    return shared_probability(graph, graph.nodes[edge.target].in_degree) if math.isnan(p) else p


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

"""The probability of an edge in the staged graph: the p that it was given, or that of `--weights`."""

import math

from nfamily.compiled import kernel
from nfamily.compiled.optional import value_at
from nfamily.engine.graph.activity import FRESH
from nfamily.engine.graph.adjacency import Edge, Graph, count_occurrences, edge_key, shared_probability
from nfamily.engine.graph.coins import CERTAIN, fraction
from nfamily.engine.graph.rules import DEGREE, FREQUENCY, TRIVALENCY, UNIFORM

_THREE_VALUES = (0.1, 0.01, 0.001)


@kernel
def counted_occurrences(graph: Graph, edge: int) -> float:
    """An edge's occurrences; where they decay, each by its weight."""
    count: float = (
        graph.activity.edges[edge].weight / FRESH if graph.activity.decays else count_occurrences(graph, edge)
    )
    return count


@kernel
def own_probability(graph: Graph, edge: Edge) -> float:
    """The edge's p, or NaN where that is `shared_probability`."""
    given = value_at(graph.given_p, edge.number)
    if graph.edges[edge.number].occurrences == 0:
        return 0.0
    if not math.isnan(given) or graph.weight_rule in (DEGREE, UNIFORM):
        return given
    if graph.weight_rule == TRIVALENCY:
        return _THREE_VALUES[int(3 * fraction(edge_key(graph, edge.source, edge.target)))]
    if graph.weight_rule == FREQUENCY:
        return -math.expm1(-counted_occurrences(graph, edge.number) / graph.weight_parameter)
    activity = graph.activity  # `update_strengths` has run.
    p: float = activity.edges[edge.number].strength / (CERTAIN + activity.nodes[edge.target].rounded_strength)
    return p


@kernel
def staged_probability(graph: Graph, edge: Edge) -> float:
    p = own_probability(graph, edge)
    return shared_probability(graph, graph.nodes[edge.target].in_degree) if math.isnan(p) else p

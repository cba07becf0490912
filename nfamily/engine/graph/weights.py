"""The probability of an edge in the staged graph: the p that it was given, or that of `--weights`."""

import math
from typing import TYPE_CHECKING

import numpy as np

from nfamily.compiled import NONE, kernel
from nfamily.compiled.lists import column
from nfamily.compiled.optional import value_at
from nfamily.engine.graph.activity import Activity
from nfamily.engine.graph.adjacency import (
    STRENGTH,
    Edge,
    Graph,
    counted_occurrences,
    edge_key,
    shared_probability,
)
from nfamily.engine.graph.coins import fraction
from nfamily.engine.graph.steadiness import STRENGTH_RULES
from nfamily.engine.graph.strengths import staged_divisor

if TYPE_CHECKING:  # So that a change of the settings' code compiles no kernel anew.
    from nfamily.settings import Settings

_FORMULAS = ("trivalency", "frequency")  # A rule that `shares_p` needs none, and `strengths.py` has the others.
_TRIVALENCY, _FREQUENCY = range(len(_FORMULAS))

_THREE_VALUES = (0.1, 0.01, 0.001)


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
    if shape := STRENGTH_RULES.get(rule.name):
        activity.rate, activity.steadiness = shape.rate, np.array(shape.steadiness)
        activity.newest_weight, activity.forecast_divisor = shape.newest_weight, shape.forecast_divisor
    return Graph(
        weight_rule=NONE if rule.shares_p or rule.has_strengths else _FORMULAS.index(rule.name),
        weight_parameter=rule.number,
        shares_p=rule.shares_p,
        follows_in_degree=rule.follows_in_degree,
        activity=activity,
        has_window=settings.window is not None,
        random_seed=settings.random_seed,
    )


@kernel
def own_probability(graph: Graph, edge: Edge) -> float:
    """The edge's p, or NaN where that is `shared_probability` or comes from its strength."""
    given = value_at(graph.given_p, edge.number)
    if graph.edges[edge.number].occurrences == 0:
        return 0.0
    if not math.isnan(given) or graph.weight_rule == NONE:
        return given
    if graph.weight_rule == _TRIVALENCY:
        return _THREE_VALUES[int(3 * fraction(edge_key(graph, edge.source, edge.target)))]
    return -math.expm1(-counted_occurrences(graph, edge.number) / graph.weight_parameter)


@kernel
def staged_probability(graph: Graph, edge: Edge) -> float:
    p = own_probability(graph, edge)
    if not math.isnan(p):
        return p
    if graph.shares_p:
        return shared_probability(graph, graph.nodes[edge.target].in_degree)
    strength: int = column(graph.incoming, edge.target, STRENGTH)[graph.edges[edge.number].in_row]
    return strength / staged_divisor(graph, edge.target)

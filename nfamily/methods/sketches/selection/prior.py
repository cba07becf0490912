"""How surprising a set of seeds is before any sketch is drawn.

The bound has to hold for whichever k nodes Greedy picks. A union bound may share its chance of failing among the sets
in any way that does not look at the sketches, and seeds are mostly hubs. So half goes by the square of out-degree.
"""

import math

from nfamily.compiled import Ints, Longs, Struct, grown, kernel, struct
from nfamily.engine.graph.adjacency import Graph
from nfamily.engine.graph.updates import node_exists


@struct
class Prior(Struct):
    weight: Longs  # by node
    total: int


@kernel
def weight_of(graph: Graph, node: int) -> int:
    """In the staged graph."""
    return (1 + graph.nodes[node].out_degree) ** 2 if node_exists(graph, node) else 0


@kernel
def reweigh(prior: Prior, graph: Graph, node: int) -> None:
    prior.weight = grown(prior.weight, graph.node_slots, 0)
    weight = weight_of(graph, node)
    prior.total += weight - prior.weight[node]
    prior.weight[node] = weight


@kernel
def reweigh_all(prior: Prior, graph: Graph) -> None:
    for node in range(graph.node_slots):
        reweigh(prior, graph, node)


@kernel
def surprise_of(prior: Prior, seeds: Ints, nodes: int) -> float:
    """The negated logarithm of the share that this set gets."""
    k = len(seeds)
    evenly = math.lgamma(nodes + 1) - math.lgamma(nodes - k + 1)
    by_weight, product = 0.0, 1.0
    for seed in seeds:
        product *= prior.total / prior.weight[seed]
        if product > 1e200:  # Logarithms are slow, so take one only before the product could overflow.
            by_weight, product = by_weight + math.log(product), 1.0
    return math.log(2) + min(evenly, by_weight + math.log(product)) - math.lgamma(k + 1)

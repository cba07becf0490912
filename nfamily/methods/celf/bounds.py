"""CELF's lazy queue: each node that is no seed, under a bound on its gain.

A bound is tightened in *stages* of ever more simulations, and only while it is on top. So few nodes ever get them all.
"""

import math

from nfamily.compiled import Ints, Longs, Struct, grown, kernel, struct
from nfamily.compiled.collections import NodeSet, members
from nfamily.engine.graph.adjacency import Graph
from nfamily.methods.regions.queue import Queue, dequeue, enqueue, fit_queue, is_queued, top


@struct
class Bounds(Struct):
    queue: Queue
    ceiling: Longs  # by node: the bound on its spread, which holds for any seeds
    progress: Longs  # by node: `base` plus the stages that it has passed
    base: int  # raising it past every stage makes all bounds stale

    def __init__(self, graph: Graph) -> None:
        super().__init__(queue=Queue(graph=graph))


@kernel
def fit_bounds(bounds: Bounds) -> None:
    """Make room for every node number of the graph."""
    fit_queue(bounds.queue)
    bounds.ceiling = grown(bounds.ceiling, bounds.queue.graph.node_slots, 0)
    bounds.progress = grown(bounds.progress, bounds.queue.graph.node_slots, 0)


@kernel
def _bound(activations: int, simulated: int, simulations: int) -> int:
    """What all simulations could sum to: four standard errors above the first few, if they deviate by their mean."""
    if simulated == simulations:
        return activations
    return int((activations * (1 + 4 / math.sqrt(simulated)) + 16) * simulations / simulated)


@kernel
def list_candidates(graph: Graph, group: NodeSet, nodes: Ints) -> int:
    """Write out the nodes of `group` that may be seeds, and return their number."""
    count = 0
    for node in members(group):
        if graph.nodes[node].candidate:
            nodes[count] = node
            count += 1
    return count


@kernel
def set_ceilings(bounds: Bounds, nodes: Ints, spreads: Longs, simulated: int, simulations: int) -> None:
    """Queue the nodes under the bounds that their simulated `spreads` give."""
    for index, node in enumerate(nodes):
        bounds.ceiling[node] = _bound(spreads[index], simulated, simulations)
        enqueue(bounds.queue, node, bounds.ceiling[node])


@kernel
def raise_to_ceilings(bounds: Bounds) -> None:
    """Forget what the seeds took from each bound."""
    queue = bounds.queue
    for node in range(queue.graph.node_slots):
        if is_queued(queue, node) and queue.priority[node] < bounds.ceiling[node]:
            enqueue(queue, node, bounds.ceiling[node])


@kernel
def _stage_of(bounds: Bounds, node: int) -> int:
    passed: int = max(bounds.progress[node] - bounds.base, 0)
    return passed


@kernel
def leader(bounds: Bounds) -> tuple[int, int, int]:
    """The node on top of a queue that is not empty, its bound, and its next stage."""
    node = top(bounds.queue)
    return node, bounds.queue.priority[node], _stage_of(bounds, node)


@kernel
def take_leaders(bounds: Bounds, above: int, nodes: Ints) -> int:
    """Fill `nodes` from the top with those at the leader's stage whose bound exceeds `above`. Returns their number."""
    queue, count = bounds.queue, 0
    stage = _stage_of(bounds, top(queue))
    while queue.size and count < len(nodes):
        node, bound, next_stage = leader(bounds)
        if bound <= above or next_stage != stage:
            break
        dequeue(queue, node)
        nodes[count] = node
        count += 1
    return count


@kernel
def put_back(bounds: Bounds, nodes: Ints, gains: Longs, passed: int, simulated: int, simulations: int) -> None:
    """Queue the leaders again, under the bounds that their simulated `gains` give."""
    for index, node in enumerate(nodes):
        bound = _bound(gains[index], simulated, simulations)
        bounds.progress[node] = bounds.base + passed
        enqueue(bounds.queue, node, bound if simulated == simulations else min(bound, bounds.queue.priority[node]))

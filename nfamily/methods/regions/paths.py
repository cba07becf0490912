"""Maximum influence paths: Dijkstra's search on products of probabilities, cut off at theta.

Inward from one root it finds the MIIA, and outward the MIOA; from many roots, the union of theirs in one run.
Of equally probable paths the one with fewer edges wins, then the one whose next node towards the root `precedes`.
So the tree, and the order in which its nodes are found, depend on the ids and the probabilities alone.
"""

from typing import Annotated

import numpy as np

from nfamily.compiled import NONE, Records, Struct, grown, kernel, struct
from nfamily.compiled.collections import NodeSet, add, has, members, reset
from nfamily.compiled.lanes import LANES, below, load, pop_lane
from nfamily.compiled.lists import column, size_of
from nfamily.engine.graph.adjacency import THRESHOLD, Graph, edge_into, edge_out_of, precedes, probability
from nfamily.engine.graph.coins import threshold_of
from nfamily.methods.regions.queue import Queue, dequeue, enqueue, fit_queue, is_queued, top

# A node's best path: its probability, its length, and its first step towards the root.
PATH = np.dtype([("probability", np.float64), ("hops", np.int32), ("parent", np.int32), ("edge", np.int32)], align=True)

# Far more than rounding can move a product. A search that must miss nothing lowers theta by this factor.
SLACK = 1 - 1e-6
_HOP_BITS = 20


@struct
class Search(Struct):
    graph: Graph
    theta: float
    found: NodeSet  # a parent comes before its children
    paths: Annotated[Records, PATH]  # by node
    frontier: Queue

    def __init__(self, graph: Graph, theta: float) -> None:
        super().__init__(graph=graph, theta=theta, frontier=Queue(graph=graph))


@kernel
def _strength(p: float) -> int:
    """An integer in the order of `p`, rounded to 32 bits so that 1/2 * 1/5 equals 0.1. Its low bits are free."""
    bits: int = np.float64(p).view(np.int64)  # type: ignore[assignment]
    return (bits + (1 << (_HOP_BITS - 1))) >> _HOP_BITS << _HOP_BITS


@kernel
def begin(search: Search) -> None:
    slots = search.graph.node_slots
    reset(search.found, slots)
    if len(search.paths) < slots:
        search.paths = grown(search.paths, slots, 0)
    if len(search.frontier.heap) < slots:
        fit_queue(search.frontier)


@kernel
def offer(search: Search, node: int, p: float, parent: int, edge: int) -> None:
    """Note a path of probability `p`, unless it is below theta or a better one is known. A root has no parent."""
    if _strength(p) < _strength(search.theta) or has(search.found, node):
        return
    frontier, path = search.frontier, search.paths[node]
    hops = 0 if parent == NONE else search.paths[parent].hops + 1
    priority = _strength(p) - hops
    if is_queued(frontier, node):
        known = frontier.priority[node]
        if priority < known or (priority == known and (hops == 0 or precedes(search.graph, path.parent, parent))):
            return
    path.probability, path.hops, path.parent, path.edge = p, hops, parent, edge
    enqueue(frontier, node, priority)


@kernel
def _step_inward(search: Search, node: int) -> None:
    """Most edges into a hub are too weak, and their thresholds say so sixteen at a time."""
    graph, p = search.graph, search.paths[node].probability
    thresholds = column(graph.incoming, node, THRESHOLD)
    weakest = threshold_of(SLACK * search.theta / p)
    for start in range(0, len(thresholds), LANES):
        strong = ~below(load(thresholds, start, 0), weakest) & ((1 << min(LANES, len(thresholds) - start)) - 1)
        while strong:
            offset, strong = pop_lane(strong)
            edge = edge_into(graph, node, start + offset)
            offer(search, edge.source, p * probability(graph, edge), node, edge.number)


@kernel
def _step_outward(search: Search, node: int) -> None:
    graph, p = search.graph, search.paths[node].probability
    for row in range(size_of(graph.outgoing, node)):
        edge = edge_out_of(graph, node, row)
        offer(search, edge.target, p * probability(graph, edge), node, edge.number)


@kernel
def finish(search: Search, inward: bool) -> None:
    """Find all that the offered roots lead to."""
    while search.frontier.size:
        node = top(search.frontier)
        dequeue(search.frontier, node)
        add(search.found, node)
        if inward:
            _step_inward(search, node)
        else:
            _step_outward(search, node)


@kernel
def find_arborescence(search: Search, root: int, inward: bool) -> None:
    begin(search)
    offer(search, root, 1.0, NONE, NONE)
    finish(search, inward)


@kernel
def find_union(search: Search, roots: NodeSet, inward: bool) -> None:
    """The nodes of all the roots' arborescences."""
    begin(search)
    for root in members(roots):
        add(search.found, root)
        search.paths[root].probability, search.paths[root].hops = 1.0, 0
    for root in members(roots):
        if inward:
            _step_inward(search, root)
        else:
            _step_outward(search, root)
    finish(search, inward)

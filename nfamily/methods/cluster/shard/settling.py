"""Settling a shard's graph, and what the coordinator has to know of it afterwards."""

from typing import NamedTuple

from nfamily.compiled import NONE, kernel
from nfamily.engine.graph.adjacency import Graph
from nfamily.methods.cluster.placement import Placement
from nfamily.methods.cluster.shard.state import Shard
from nfamily.methods.sketches.index.sentinel import Leader, challenge
from nfamily.methods.sketches.selection.standings import weight_of

_MOST_ROWS_KEPT = 1 << 18  # The memory of more changes than this is not kept for the next batch.


class Totals(NamedTuple):
    """Those of the whole graph are the sums of the shards'."""

    nodes: int
    candidates: int
    edges: int
    overloaded_nodes: int
    changes: int
    prior: int


class Leading(NamedTuple):
    """A shard's `Leader`. The least of all shards' is that of the whole graph."""

    negated_edges: int
    key: int
    node: int


def settle(shard: Shard) -> tuple[Totals, Leading, Leading]:
    """Returns the totals, the hub and the sink. The tallies have been passed."""
    graph, changes, leaders = shard.graph, shard.changes, (Leader(by_outgoing=True), Leader())
    shard.staging.settle(changes)
    shard.staging.ids.release(changes.unused)
    if changes.rows > _MOST_ROWS_KEPT:
        changes.free_rows()
    prior = _survey(graph, shard.placement, *leaders)
    hub, sink = (Leading(*_standing(graph, leader)) for leader in leaders)
    counts = graph.node_count, graph.candidate_count, graph.edge_count, graph.overloaded_nodes
    return Totals(*counts, changes.count, prior), hub, sink


@kernel
def _survey(graph: Graph, placement: Placement, hub: Leader, sink: Leader) -> int:
    """Elects the two, and returns the weight of all own nodes in the prior."""
    weight = 0
    for node in range(placement.shard, graph.node_slots, placement.shards):
        weight += weight_of(graph, node)
        challenge(graph, hub, node)
        challenge(graph, sink, node)
    return weight


@kernel
def _standing(graph: Graph, leader: Leader) -> tuple[int, int, int]:
    return (-leader.edges, graph.nodes[leader.node].key, leader.node) if leader.edges else (0, 0, NONE)

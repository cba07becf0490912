"""Settling a shard's graph, and what the coordinator has to know of it afterwards.

A node's outgoing edges lie on all shards, but only its owner needs what they add up to.
While events are staged, a mirror counts like any node. Before the batch is settled it hands its counts to the owner,
as a *tally*, and starts again from zero. So to the rest of the engine, a mirror is a node that does not exist.
"""

from typing import NamedTuple

import numpy as np

from nfamily.compiled import NONE, Ints, Records, allocating_kernel, kernel
from nfamily.compiled.collections import contents
from nfamily.engine.graph.activity import PERIODS
from nfamily.engine.graph.adjacency import Graph, make_node_slots, touch_node
from nfamily.engine.graph.steadiness import grade_of
from nfamily.engine.graph.strengths import follow_sources
from nfamily.methods.cluster.placement import Placement, Post, is_own, opened, post
from nfamily.methods.cluster.shard.state import Shard
from nfamily.methods.sketches.index.sentinel import Leader, challenge
from nfamily.methods.sketches.selection.standings import weight_of

TALLY = np.dtype(
    [("node", np.int32), ("out_degree", np.int32), ("strength", np.int64), ("audiences", np.int32, (PERIODS,))]
)
_MOST_TALLIES = 1 << 14  # in a round; they all pass through the coordinator's memory

_MOST_ROWS_KEPT = 1 << 18  # The memory of more changes than this is not kept for the next batch.


def pass_tallies(shard: Shard, parcels: list[bytes]) -> Post:
    graph, placement = shard.graph, shard.placement
    _add_tallies(graph, opened(parcels, TALLY))
    tallies = np.zeros(min(graph.touched_nodes.size, _MOST_TALLIES), TALLY)
    count = _take_tallies(graph, placement, tallies)
    return post(tallies[:count], placement.shards, has_more=count == _MOST_TALLIES)


def list_grades(shard: Shard) -> tuple[Ints, Ints]:
    """The own nodes that now have another grade of steadiness, and those grades."""
    return _list_grades(shard.graph)


def follow_strengths(shard: Shard, nodes: Ints, grades: Ints) -> None:
    """Under a rule with strengths, with what all shards have listed. It leaves new tallies."""
    _follow_strengths(shard.graph, nodes, grades)


@kernel
def _take_tallies(graph: Graph, placement: Placement, tallies: Records) -> int:
    """From as many touched mirrors as fit, which are then no longer touched. Returns how many."""
    touched, activity, kept, count = contents(graph.touched_nodes), graph.activity, 0, 0
    for node in touched:
        if count == len(tallies) or is_own(placement, node):
            touched[kept] = node
            kept += 1
            continue
        tally, mirror = tallies[count], graph.nodes[node]
        tally.node, tally.out_degree, mirror.out_degree, mirror.touched = node, mirror.out_degree, 0, False
        if activity.has_strengths:
            tally.strength, activity.nodes[node].strength = activity.nodes[node].strength, 0
        for period in range(PERIODS if activity.has_periods else 0):
            tally.audiences[period] = activity.nodes[node].audiences[period]
            activity.nodes[node].audiences[period] = 0
        count += 1
    graph.touched_nodes.size = kept
    return count


@kernel
def _add_tallies(graph: Graph, tallies: Records) -> None:
    activity = graph.activity
    for tally in tallies:
        touch_node(graph, tally.node)
        graph.nodes[tally.node].out_degree += tally.out_degree
        if activity.has_strengths:
            activity.nodes[tally.node].strength += tally.strength
        for period in range(PERIODS if activity.has_periods else 0):
            activity.nodes[tally.node].audiences[period] += tally.audiences[period]


@allocating_kernel
def _list_grades(graph: Graph) -> tuple[Ints, Ints]:
    activity, touched, count = graph.activity, contents(graph.touched_nodes), 0
    nodes, grades = np.empty(len(touched), np.int32), np.empty(len(touched), np.int32)
    for node in touched[: len(touched) if activity.has_periods else 0]:
        nodes[count], grades[count] = node, grade_of(activity, node, graph.nodes[node].out_degree)
        count += grades[count] != activity.nodes[node].grade
    return nodes[:count], grades[:count]


@kernel
def _follow_strengths(graph: Graph, nodes: Ints, grades: Ints) -> None:
    """Every shard notes every node's grade, as it may get an edge out of that node at any time."""
    for row, node in enumerate(nodes):
        make_node_slots(graph, node + 1)
        graph.activity.nodes[node].grade = grades[row]
    follow_sources(graph, nodes)


class Settled(NamedTuple):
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


def settle(shard: Shard) -> tuple[Settled, Leading, Leading]:
    """Returns the totals, the hub and the sink. The tallies have been passed."""
    graph, changes, leaders = shard.graph, shard.changes, (Leader(by_outgoing=True), Leader())
    shard.staging.settle(changes)
    shard.staging.profiles.release(changes.unused)
    shard.staging.ids.release(changes.unused)
    if changes.rows > _MOST_ROWS_KEPT:
        changes.free_rows()
    prior = _survey(graph, shard.placement, *leaders)
    hub, sink = (Leading(*_standing(graph, leader)) for leader in leaders)
    counts = graph.node_count, graph.candidate_count, graph.edge_count, graph.overloaded_nodes
    return Settled(*counts, changes.count, prior), hub, sink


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

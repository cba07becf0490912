"""Where sketches stop in a supercritical graph: at a *sentinel*, a node that is sure to be the first seed.

A sketch that meets the giant part would hold all of it. But once the sentinel is known to be in a sketch, the other
members gain nothing from it. So the search ends there, and keeps one live path as proof (after Guo et al. 2020).

Each node has a *route*, its likely path from the sentinel. A search that finds a node whose route is live ends early.
Routes only save time: with none, the search would go on until it found the sentinel itself.

Whether the graph has a giant part, and which node would be its sentinel. Both follow from the graph alone.

A *probe* searches backwards from the node with the most incoming edges, one distance at a time, in a few fixed worlds.
In a subcritical graph its front dies out. A wide front that still grows is the sign of a giant part.
A *probe* searches backwards from the node with the most incoming edges, one distance at a time, in a few fixed worlds.
In a subcritical graph its front dies out. A wide front that still grows is the sign of a giant part.
"""

from typing import Annotated

import numpy as np

from nfamily.compiled import NONE, Floats, Records, Struct, grown, kernel, struct
from nfamily.compiled.collections import NodeSet, add, contents, has, reset
from nfamily.compiled.lanes import LANES, below
from nfamily.compiled.lists import column
from nfamily.engine.graph.adjacency import COIN_KEY, NEIGHBOUR, THRESHOLD, Graph, precedes
from nfamily.engine.graph.changes import Changes, rows_of
from nfamily.engine.graph.coins import CERTAIN, live_lanes, mix, toss
from nfamily.engine.graph.updates import is_candidate
from nfamily.methods.sketches.index.sampling import LiveEdges, tossed_sources

WIDE_FRONT = 64  # nodes
FARTHEST = 32  # A long chain is no giant.
PROBES, PROBES_NEEDED = 4, 2

# The last edge of a node's route. Where there is none, it is dead in every world.
# `inflow` is the sum of p into the node, kept here as a search reads it at the same time.
ROUTE = np.dtype([("source", np.int32), ("coin_key", np.int32), ("threshold", np.int32), ("inflow", np.float32)])
_WORTH_HAVING = 1 / 3  # of the mean chance; a route's next edge is taken to be as likely as its last


@struct
class Leader(Struct):
    """The node with the most incoming edges, or the candidate with the most outgoing ones."""

    by_outgoing: bool
    node: int
    edges: int  # 0 while there is no such node
    others: int  # no other node has more


@struct
class Giant(Struct):
    is_sought: bool
    exists: bool
    hub: Leader
    sink: Leader
    probed_from: int  # the sink at that time, or NONE
    probed: NodeSet  # the nodes whose incoming edges the probes have read
    found: NodeSet
    sources: LiveEdges

    def __init__(self, is_sought: bool) -> None:
        super().__init__(is_sought=is_sought, hub=Leader(by_outgoing=True), probed_from=NONE)


@kernel
def _leading(leader: Leader) -> int:
    return leader.node if leader.edges else NONE


@kernel
def _edges_of(graph: Graph, leader: Leader, node: int) -> int:
    record = graph.nodes[node]
    edges: int = record.out_degree * is_candidate(graph, node) if leader.by_outgoing else record.in_degree
    return edges


@kernel
def challenge(graph: Graph, leader: Leader, node: int) -> None:
    edges = _edges_of(graph, leader, node)
    if edges > leader.edges or (edges == leader.edges > 0 and precedes(graph, node, leader.node)):
        leader.node, leader.edges, leader.others = node, edges, leader.edges
    elif node != leader.node:
        leader.others = max(leader.others, edges)


@kernel
def _elect(graph: Graph, leader: Leader) -> None:
    leader.edges = leader.others = 0
    for node in range(graph.node_slots):
        challenge(graph, leader, node)


@kernel
def _follow_leader(graph: Graph, leader: Leader) -> None:
    before, leader.edges = leader.edges, _edges_of(graph, leader, leader.node) if leader.edges else 0
    if leader.edges < before and leader.edges <= leader.others:
        _elect(graph, leader)
    for node in contents(graph.touched_nodes):
        challenge(graph, leader, node)


@kernel
def widens(distance: int, front: int, following: int) -> bool:
    """Whether these sizes of two fronts are the sign. A star's first front says nothing."""
    return distance > 0 and following > max(front, WIDE_FRONT)


@kernel
def _front_widens(graph: Graph, giant: Giant, world: int) -> bool:
    found = giant.found
    reset(found, graph.node_slots)
    add(found, giant.sink.node)
    start = 0
    for distance in range(FARTHEST):
        front, start = found.nodes[start : found.size], found.size
        for node in front:
            add(giant.probed, node)
            for source in tossed_sources(graph, world, node, giant.sources):
                add(found, source)
            if widens(distance, len(front), found.size - start):
                return True
    return False


@kernel
def _probe(graph: Graph, giant: Giant) -> None:
    reset(giant.probed, graph.node_slots)
    giant.probed_from, signs = _leading(giant.sink), 0
    for probe in range(PROBES if giant.sink.edges else 0):
        signs += signs < PROBES_NEEDED and _front_widens(graph, giant, mix(graph.random_seed, probe))
    giant.exists = signs == PROBES_NEEDED


@kernel
def _alters_a_probe(graph: Graph, giant: Giant, changes: Changes, group: int) -> bool:
    target, rows = changes.targets.values[group], rows_of(changes, group)
    if target >= len(giant.probed.marks) or not has(giant.probed, target):
        return False
    keys, before, after = changes.coin_key[rows], changes.before[rows], changes.after[rows]
    for probe in range(PROBES):
        world = mix(graph.random_seed, probe)
        for start in range(0, len(keys), LANES):
            if live_lanes(world, keys, before, start) != live_lanes(world, keys, after, start):
                return True
    return False


@kernel
def seek_giant(graph: Graph, giant: Giant) -> None:
    """From scratch, in the settled graph."""
    if giant.is_sought:
        _elect(graph, giant.hub)
        _elect(graph, giant.sink)
        _probe(graph, giant)


@kernel
def follow_leaders(graph: Graph, giant: Giant) -> None:
    """Before the batch is settled."""
    if giant.is_sought:
        _follow_leader(graph, giant.hub)
        _follow_leader(graph, giant.sink)


@kernel
def follow_giant(graph: Graph, giant: Giant, changes: Changes) -> None:
    """After the batch is settled."""
    is_stale = giant.probed_from != _leading(giant.sink)
    for group in range(changes.targets.size):
        is_stale = is_stale or _alters_a_probe(graph, giant, changes, group)
    if is_stale:
        _probe(graph, giant)


@kernel
def hub_of(giant: Giant) -> int:
    """The node that would be the sentinel, or NONE."""
    return _leading(giant.hub) if giant.exists else NONE


@struct
class Sentinel(Struct):
    node: int  # NONE where sketches are whole
    routes: Annotated[Records, ROUTE]

    def __init__(self, node: int = NONE) -> None:
        super().__init__(node=node)


@struct
class RouteSearch(Struct):
    reached: NodeSet
    chance: Floats  # by node: that its route is live


@kernel
def _set_route(sentinel: Sentinel, node: int, source: int, coin_key: int, threshold: int) -> None:
    route = sentinel.routes[node]
    route.source, route.coin_key, route.threshold = source, coin_key, threshold


@kernel
def _fit_routes(graph: Graph, sentinel: Sentinel) -> None:
    known = len(sentinel.routes)
    sentinel.routes = grown(sentinel.routes, graph.node_slots, 0)
    for node in range(known, len(sentinel.routes)):
        _set_route(sentinel, node, NONE, 0, 0)
        sentinel.routes[node].inflow = graph.nodes[node].inflow / CERTAIN if node < graph.node_slots else 0


@kernel
def _choose_route(graph: Graph, sentinel: Sentinel, node: int, chance: Floats) -> None:
    """Extend the route that gives `node` the best chance of a live one."""
    sources, thresholds = column(graph.incoming, node, NEIGHBOUR), column(graph.incoming, node, THRESHOLD)
    best, most = NONE, 0.0
    for row in range(len(sources)):
        if chance[sources[row]] * thresholds[row] > most:
            best, most = row, chance[sources[row]] * thresholds[row]
    if best != NONE:
        chance[node] = most / CERTAIN
        _set_route(sentinel, node, sources[best], column(graph.incoming, node, COIN_KEY)[best], thresholds[best])


@kernel
def find_routes(graph: Graph, sentinel: Sentinel, scratch: RouteSearch) -> None:
    """Outwards from the sentinel, for as long as longer routes would end searches noticeably sooner."""
    _fit_routes(graph, sentinel)
    reached, chance = scratch.reached, grown(scratch.chance, graph.node_slots, 0)
    scratch.chance = chance
    reset(reached, graph.node_slots)
    add(reached, sentinel.node)
    chance[sentinel.node], mean_chance, done = 1, 0.0, 0  # The mean is for the source of a random edge.
    while done < reached.size:
        node = reached.nodes[done]
        if done == 0 or chance[node] * sentinel.routes[node].threshold / CERTAIN > _WORTH_HAVING * mean_chance:
            for target in column(graph.outgoing, node, NEIGHBOUR):
                if not has(reached, target):
                    add(reached, target)
                    _choose_route(graph, sentinel, target, chance)
                    mean_chance += chance[target] * graph.nodes[target].out_degree / graph.edge_count
        done += 1


@kernel
def follow_routes(graph: Graph, sentinel: Sentinel, changes: Changes) -> None:
    """A route takes no new edge but one from the sentinel, so it can never run in a circle."""
    _fit_routes(graph, sentinel)
    for group in range(changes.targets.size):
        node, rows = changes.targets.values[group], rows_of(changes, group)
        sentinel.routes[node].inflow = graph.nodes[node].inflow / CERTAIN
        for row in range(rows.start, rows.stop):
            if changes.source[row] == sentinel.routes[node].source or changes.source[row] == sentinel.node:
                _set_route(sentinel, node, changes.source[row], changes.coin_key[row], changes.after[row])


@kernel
def has_live_route(sentinel: Sentinel, world: int, node: int) -> bool:
    if sentinel.node == NONE:
        return False
    while node != sentinel.node:
        route = sentinel.routes[node]
        if not below(toss(world, route.coin_key), route.threshold):
            return False
        node = route.source
    return True

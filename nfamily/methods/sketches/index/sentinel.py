"""Where sketches stop in a supercritical graph: at a *sentinel*, a node that is sure to be the first seed.

A sketch that meets the giant part would hold all of it. But once the sentinel is known to be in a sketch, the other
members gain nothing from it. So the search ends there, and keeps one live path as proof (after Guo et al. 2020).

Each node has a *route*, its likely path from the sentinel. A search that finds a node whose route is live ends early.
Routes only save time: with none, the search would go on until it found the sentinel itself.
"""

from typing import Annotated

import numpy as np

from nfamily.compiled import NONE, Floats, Records, Struct, grown, kernel, struct
from nfamily.compiled.collections import NodeSet, add, has, reset
from nfamily.compiled.lanes import below
from nfamily.compiled.lists import column
from nfamily.engine.graph.adjacency import COIN_KEY, NEIGHBOUR, THRESHOLD, Graph
from nfamily.engine.graph.changes import Changes, rows_of
from nfamily.engine.graph.coins import CERTAIN, toss

# The last edge of a node's route. Where there is none, it is dead in every world.
# `inflow` is the sum of p into the node, kept here as a search reads it at the same time.
ROUTE = np.dtype([("source", np.int32), ("coin_key", np.int32), ("threshold", np.int32), ("inflow", np.float32)])
_WORTH_HAVING = 1 / 3  # of the mean chance; a route's next edge is taken to be as likely as its last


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

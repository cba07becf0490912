"""Whether the graph has a giant part, and which node would be its sentinel. Both follow from the graph alone.

A *probe* searches backwards from the node with the most incoming edges, one distance at a time, in a few fixed worlds.
In a subcritical graph its front dies out. A wide front that still grows is the sign of a giant part.
"""

from nfamily.compiled import NONE, Struct, kernel, struct
from nfamily.compiled.collections import NodeSet, add, contents, has, reset
from nfamily.compiled.lanes import LANES
from nfamily.engine.graph.adjacency import Graph, precedes
from nfamily.engine.graph.changes import Changes, rows_of
from nfamily.engine.graph.coins import live_lanes, mix
from nfamily.engine.graph.updates import is_candidate
from nfamily.methods.sketches.index.sampling import LiveEdges, tossed_sources

WIDE_FRONT = 64  # nodes
FARTHEST = 32  # A long chain is no giant.
PROBES, PROBES_NEEDED = 4, 2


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

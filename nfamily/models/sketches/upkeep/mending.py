"""Grows and shrinks one sketch in place, so that the work follows what changed and not the size of the sketch.

A member that may have hung on a dead edge is *doubted* and taken out; what still reaches the target is then found
again, with all that a newly live edge brings. This is delete-and-rederive (Gupta, Mumick and Subrahmanian 1993).
"""

from nfamily.compiled import NONE, Struct, kernel, struct
from nfamily.compiled.collections import NodeSet, Stack, add, has, members, position, push, reset
from nfamily.compiled.lists import column, size_of
from nfamily.graph.adjacency import COIN_KEY, NEIGHBOUR, THRESHOLD, Graph, edges_out_of
from nfamily.graph.coins import live_lanes
from nfamily.models.sketches.upkeep.flips import Flips
from nfamily.models.sketches.upkeep.index import Sketches, index_entry, members_of, unindex_entry
from nfamily.models.sketches.upkeep.sampling import chosen_source, live_sources, search, store

# Searching one member again costs about as much as looking along this many outgoing edges.
_EDGES_PER_SEARCH = 24


@struct
class Scratch(Struct):
    flips: Flips
    found: NodeSet
    doubted: NodeSet
    sources: Stack
    lost: Stack  # the nodes that left the sketch last mended
    gained: Stack


@kernel
def _load(sketches: Sketches, sketch: int, scratch: Scratch) -> None:
    """Put the sketch's nodes that are not doubted in `found`."""
    found, doubted = scratch.found, scratch.doubted
    reset(found, sketches.graph.node_slots)
    add(found, sketches.table[sketch].target)
    for node in members_of(sketches, sketch):
        if doubted.size == 0 or not has(doubted, node):
            add(found, node)


@kernel
def _doubt_cascade(sketches: Sketches, world: int, flip: int, scratch: Scratch) -> None:
    """Doubt the source of each dead edge, and all that hangs on it. A member hangs only on members before it."""
    flips, found, doubted = scratch.flips, scratch.found, scratch.doubted
    while flip != NONE:
        source, target = flips.source.values[flip], flips.target.values[flip]
        if not flips.turned_live.values[flip] and position(found, source) > position(found, target):
            add(doubted, source)
        flip = flips.next.values[flip]
    done = 0
    while done < doubted.size:
        node = doubted.nodes[done]
        for source in live_sources(sketches, world, node, scratch.sources):
            if position(found, source) > position(found, node):
                add(doubted, source)
        done += 1


@kernel
def _has_live_edge_into(graph: Graph, world: int, node: int, found: NodeSet) -> bool:
    for row, target in enumerate(column(graph.outgoing, node, NEIGHBOUR)):
        if has(found, target):
            keys, thresholds = column(graph.incoming, target, COIN_KEY), column(graph.incoming, target, THRESHOLD)
            if live_lanes(world, keys, thresholds, graph.edges[edges_out_of(graph, node)[row]].in_row) & 1:
                return True
    return False


@kernel
def _regrow_cascade(graph: Graph, world: int, flip: int, scratch: Scratch) -> int:
    """Add the nodes with a live edge into what was kept. Returns the position from which to search on."""
    flips, found = scratch.flips, scratch.found
    kept, outgoing = found.size, 0
    for node in members(scratch.doubted):
        outgoing += _EDGES_PER_SEARCH // 2 + size_of(graph.outgoing, node)
    if outgoing > _EDGES_PER_SEARCH * kept:
        return 0
    for node in members(scratch.doubted):
        if _has_live_edge_into(graph, world, node, found):
            add(found, node)
    while flip != NONE:
        if flips.turned_live.values[flip] and has(found, flips.target.values[flip]):
            add(found, flips.source.values[flip])
        flip = flips.next.values[flip]
    return kept


@kernel
def _doubt_path(graph: Graph, world: int, flip: int, scratch: Scratch) -> None:
    """Under linear threshold a sketch is a path. Doubt all behind the first node that now chooses otherwise."""
    flips, found = scratch.flips, scratch.found
    kept = found.size
    while flip != NONE:
        node = flips.target.values[flip]
        following = position(found, node) + 1
        if following < kept and chosen_source(graph, world, node) != found.nodes[following]:
            kept = following
        flip = flips.next.values[flip]
    for node in members(found)[kept:]:
        add(scratch.doubted, node)


@kernel
def _store_mended(sketches: Sketches, sketch: int, scratch: Scratch, kept: int) -> None:
    found, doubted = scratch.found, scratch.doubted
    scratch.lost.size = scratch.gained.size = 0
    for node in members(doubted):
        if not has(found, node):
            unindex_entry(sketches, sketch, node)
            push(scratch.lost, node)
    for node in members(found)[kept:]:
        if not has(doubted, node):
            index_entry(sketches, sketch, node)
            push(scratch.gained, node)
    store(sketches, sketch, found, 1 if doubted.size else kept)


@kernel
def mend(sketches: Sketches, sketch: int, scratch: Scratch) -> None:
    """Bring one sketch up to date with its flips. The difference is left in `scratch.lost` and `scratch.gained`."""
    graph, record = sketches.graph, sketches.table[sketch]
    world, flip, record.first_flip = record.key, record.first_flip, NONE
    reset(scratch.doubted, graph.node_slots)
    _load(sketches, sketch, scratch)
    if sketches.linear_threshold:
        _doubt_path(graph, world, flip, scratch)
    else:
        _doubt_cascade(sketches, world, flip, scratch)
    if scratch.doubted.size:
        _load(sketches, sketch, scratch)
    kept = scratch.found.size
    start = kept - 1 if sketches.linear_threshold else _regrow_cascade(graph, world, flip, scratch)
    search(sketches, world, scratch.found, start, scratch.sources)
    _store_mended(sketches, sketch, scratch, kept)

"""Grows and shrinks one sketch in place, so that the work follows what changed and not the size of the sketch.

A member that may have hung on a dead edge is *doubted* and taken out; what still reaches the target is then found
again, with all that a newly live edge brings. This is delete-and-rederive (Gupta, Mumick and Subrahmanian 1993).
"""

from nfamily.compiled import NONE, Struct, kernel, struct
from nfamily.compiled.collections import NodeSet, Stack, add, has, members, position, reset
from nfamily.compiled.lists import column, size_of
from nfamily.graph.adjacency import COIN_KEY, NEIGHBOUR, THRESHOLD, Graph, edges_out_of
from nfamily.graph.coins import live_lanes
from nfamily.models.sketches.flips import Flips
from nfamily.models.sketches.index import Sketches, index_entry, members_of, unindex_entry
from nfamily.models.sketches.ranking import Ranking, find_owner, first_seat, hand_over, seat_of, tally
from nfamily.models.sketches.sampling import chosen_source, live_sources, search, store

# Searching one member again costs about as much as looking along this many outgoing edges.
_EDGES_PER_SEARCH = 24


@struct
class Workbench(Struct):
    flips: Flips
    found: NodeSet
    doubted: NodeSet
    scratch: Stack


@kernel
def _load(sketches: Sketches, sketch: int, bench: Workbench) -> None:
    """Put the sketch's nodes that are not doubted in `found`."""
    found, doubted = bench.found, bench.doubted
    reset(found, sketches.graph.node_slots)
    add(found, sketches.table[sketch].target)
    for node in members_of(sketches, sketch):
        if doubted.size == 0 or not has(doubted, node):
            add(found, node)


@kernel
def _doubt_cascade(sketches: Sketches, world: int, flip: int, bench: Workbench) -> None:
    """Doubt the source of each dead edge, and all that hangs on it. A member hangs only on members before it."""
    flips, found, doubted = bench.flips, bench.found, bench.doubted
    while flip != NONE:
        source, target = flips.source.values[flip], flips.target.values[flip]
        if not flips.turned_live.values[flip] and position(found, source) > position(found, target):
            add(doubted, source)
        flip = flips.next.values[flip]
    done = 0
    while done < doubted.size:
        node = doubted.nodes[done]
        for source in live_sources(sketches, world, node, bench.scratch):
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
def _regrow_cascade(graph: Graph, world: int, flip: int, bench: Workbench) -> int:
    """Add the nodes with a live edge into what was kept. Returns the position from which to search on."""
    flips, found = bench.flips, bench.found
    kept, outgoing = found.size, 0
    for node in members(bench.doubted):
        outgoing += _EDGES_PER_SEARCH // 2 + size_of(graph.outgoing, node)
    if outgoing > _EDGES_PER_SEARCH * kept:
        return 0
    for node in members(bench.doubted):
        if _has_live_edge_into(graph, world, node, found):
            add(found, node)
    while flip != NONE:
        if flips.turned_live.values[flip] and has(found, flips.target.values[flip]):
            add(found, flips.source.values[flip])
        flip = flips.next.values[flip]
    return kept


@kernel
def _doubt_path(graph: Graph, world: int, flip: int, bench: Workbench) -> None:
    """Under linear threshold a sketch is a path. Doubt all behind the first node that now chooses otherwise."""
    flips, found = bench.flips, bench.found
    kept = found.size
    while flip != NONE:
        node = flips.target.values[flip]
        following = position(found, node) + 1
        if following < kept and chosen_source(graph, world, node) != found.nodes[following]:
            kept = following
        flip = flips.next.values[flip]
    for node in members(found)[kept:]:
        add(bench.doubted, node)


@kernel
def _account(ranking: Ranking, sketch: int, bench: Workbench, kept: int) -> None:
    """Store the mended sketch, and carry the difference to the index and the ranking."""
    sketches, found, doubted = ranking.sketches, bench.found, bench.doubted
    owner, lost_owner = sketches.table[sketch].owner, False
    for node in members(doubted):
        if not has(found, node):
            unindex_entry(sketches, sketch, node)
            tally(ranking, node, owner, -1)
            lost_owner |= seat_of(ranking, node) == owner
    for node in members(found)[kept:]:
        if not has(doubted, node):
            index_entry(sketches, sketch, node)
            tally(ranking, node, owner, +1)
    store(sketches, sketch, found, 1 if doubted.size else kept)

    seat = first_seat(ranking, owner, members(found)[kept:])
    if lost_owner:
        find_owner(ranking, sketch)
    elif seat != owner:
        hand_over(ranking, sketch, seat)


@kernel
def mend(ranking: Ranking, sketch: int, bench: Workbench) -> None:
    """Bring one sketch up to date with its flips."""
    sketches, graph = ranking.sketches, ranking.sketches.graph
    record = sketches.table[sketch]
    world, flip, record.first_flip = record.key, record.first_flip, NONE
    reset(bench.doubted, graph.node_slots)
    _load(sketches, sketch, bench)
    if sketches.linear_threshold:
        _doubt_path(graph, world, flip, bench)
    else:
        _doubt_cascade(sketches, world, flip, bench)
    if bench.doubted.size:
        _load(sketches, sketch, bench)
    kept = bench.found.size
    start = kept - 1 if sketches.linear_threshold else _regrow_cascade(graph, world, flip, bench)
    search(sketches, world, bench.found, start, bench.scratch)
    _account(ranking, sketch, bench, kept)

"""A shard's part of the searches that draw sketches.

A shard follows live edges backwards for as long as they lead to its own nodes, and sends the others on as *steps*.
Of each sketch it keeps the *links* out of its own nodes: every live edge that leads into a member, its *parent*.
A sketch that meets the sentinel stops, as on one machine.

Sketches have the same numbers on all shards. Nodes go by place in `Sketches`, and elsewhere by number.
"""

import math
from typing import Annotated

import numpy as np

from nfamily.compiled import NONE, Bools, Records, Struct, grown, kernel, struct
from nfamily.compiled.collections import NodeSet, Stack, add, pop, push
from nfamily.compiled.lanes import find
from nfamily.compiled.lists import Lists, add_row, column, items, make_lists, size_of
from nfamily.engine.graph.adjacency import Graph
from nfamily.methods.cluster.placement import Placement, is_own, node_at, place_of
from nfamily.methods.sketches.index.sampling import LiveEdges, add_choice, add_tossed, clear_edges, sources_of
from nfamily.methods.sketches.index.sentinel import Sentinel
from nfamily.methods.sketches.index.sketches import Sketches, index_entry, sketch_bytes

# In this sketch, `node` has a live edge to `parent`. A step with no parent only says that the sketch has stopped.
STEP = np.dtype([("node", np.int32), ("sketch", np.int32), ("world", np.int32), ("parent", np.int32)])
PLACE, PARENT = range(2)  # the columns of a sketch's links

_MOST_STEPS = 1 << 16  # in a round; they all pass through the coordinator's memory


@struct
class Searches(Struct):
    sketches: Sketches
    placement: Placement
    is_stopped: Bools  # by sketch
    blocks: int  # of sketch numbers, that this shard has taken
    unstarted: Stack  # own sketches that are yet to be drawn
    allowed: int  # how many more of them this wave may start
    wave_size: int
    front: Stack  # a sketch and a node for each member whose edges are yet to be followed
    stopped: Stack  # in this wave
    passed: int  # the links that this wave has pruned
    outbox: Annotated[Records, STEP]
    sent: int
    most_bytes: int
    is_overgrown: bool
    region: NodeSet  # the places whose coverage the current batch may have moved
    thinned: NodeSet
    pruned: NodeSet  # of sketches
    live: LiveEdges

    def __init__(self, graph: Graph, placement: Placement, linear_threshold: bool, level: float, sentinel: int) -> None:
        shape = {"level": level, "block": math.ceil(level), "sentinel": Sentinel(sentinel), "members": Lists(2)}
        super().__init__(
            sketches=Sketches(graph=graph, linear_threshold=linear_threshold, **shape), placement=placement
        )


@kernel
def fit_sketches(searches: Searches, count: int) -> None:
    sketches = searches.sketches
    if count > sketches.table_size:
        sketches.table_size, sketches.table = count, grown(sketches.table, count, NONE)
        searches.is_stopped = grown(searches.is_stopped, count, 0)
        make_lists(sketches.members, count)


@kernel
def _stop(searches: Searches, sketch: int) -> None:
    if not searches.is_stopped[sketch]:
        searches.is_stopped[sketch] = True
        push(searches.stopped, sketch)


@kernel
def _send(searches: Searches, sketch: int, node: int, parent: int) -> None:
    searches.outbox = grown(searches.outbox, searches.sent + 1, 0)
    step = searches.outbox[searches.sent]
    step.node, step.sketch, step.world, step.parent = node, sketch, searches.sketches.table[sketch].key, parent
    searches.sent += 1


@kernel
def holds(sketches: Sketches, sketch: int, place: int) -> bool:
    """It searches the shorter of two lists, so nothing has to be loaded when a sketch comes back in a later round."""
    if sketches.table[sketch].target == place:
        return True
    if size_of(sketches.holders, place) < size_of(sketches.members, sketch):
        return find(items(sketches.holders, place), sketch) != NONE
    return find(column(sketches.members, sketch, PLACE), place) != NONE


@kernel
def _link(searches: Searches, sketch: int, node: int, parent: int) -> None:
    sketches, place = searches.sketches, place_of(searches.placement, node)
    if sketches.table[sketch].target == place or (searches.is_stopped[sketch] and node != sketches.sentinel.node):
        return
    if not holds(sketches, sketch, place):
        index_entry(sketches, sketch, place)
        add(searches.region, place)
        push(searches.front, sketch)
        push(searches.front, node)
    row = add_row(sketches.members, sketch)
    column(sketches.members, sketch, PLACE)[row], column(sketches.members, sketch, PARENT)[row] = place, parent


@kernel
def follow_edge(searches: Searches, sketch: int, source: int, target: int) -> None:
    """A live edge into a member."""
    placement = searches.placement
    if searches.is_stopped[sketch]:
        return
    if source == searches.sketches.sentinel.node:
        _stop(searches, sketch)
        for shard in range(placement.shards):  # The node with that number is always that shard's.
            if shard != placement.shard:
                _send(searches, sketch, shard, NONE)
    if is_own(placement, source):
        _link(searches, sketch, source, target)
    else:
        _send(searches, sketch, source, target)


@kernel
def _expand(searches: Searches, sketch: int, node: int) -> None:
    sketches, live = searches.sketches, searches.live
    clear_edges(live)
    if sketches.linear_threshold:
        add_choice(sketches.graph, sketches.table[sketch].key, node, NONE, live)
    elif not searches.is_stopped[sketch]:
        add_tossed(sketches.graph, sketches.table[sketch].key, node, NONE, live)
    for source in sources_of(live):
        follow_edge(searches, sketch, source, node)


@kernel
def _start(searches: Searches, sketch: int) -> None:
    target = node_at(searches.placement, searches.sketches.table[sketch].target)
    searches.allowed -= 1
    if target == searches.sketches.sentinel.node:
        searches.is_stopped[sketch] = True
    _expand(searches, sketch, target)


@kernel
def _has_room(searches: Searches) -> bool:
    searches.is_overgrown |= sketch_bytes(searches.sketches) > searches.most_bytes
    return not searches.is_overgrown


@kernel
def search(searches: Searches, steps: Records) -> bool:
    """Take steps from other shards, and go on until the outbox is full. Returns whether there is more to do here."""
    if not _has_room(searches):
        return False
    for step in steps:
        fit_sketches(searches, step.sketch + 1)
        searches.sketches.table[step.sketch].key = step.world
        if step.parent == NONE:
            _stop(searches, step.sketch)
        else:
            _link(searches, step.sketch, step.node, step.parent)
    while searches.sent < _MOST_STEPS and _has_room(searches):
        if searches.front.size:
            node = pop(searches.front)
            _expand(searches, pop(searches.front), node)
        elif searches.allowed and searches.unstarted.size:
            _start(searches, pop(searches.unstarted))
        else:
            return False
    return True

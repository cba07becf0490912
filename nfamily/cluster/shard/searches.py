"""A shard's part of the searches that draw sketches.

A shard keeps, of each sketch, the members that it owns. It follows live edges backwards for as long as they lead to its
own nodes, and sends the others on as *steps*. Each member keeps its *parent*, the node to which its live edge leads.
A sketch that meets the sentinel stops, and keeps only the path from there, as on one machine.

Sketches have the same numbers on all shards. Nodes go by place in `Sketches`, and elsewhere by number.
"""

import math
from typing import Annotated

import numpy as np

from nfamily.cluster.placement import Placement, is_own, node_at, place_of
from nfamily.compiled import NONE, Ints, Records, Struct, grown, kernel, struct
from nfamily.compiled.collections import NodeSet, Stack, add, contents, members, pop, push, reset
from nfamily.compiled.lanes import find
from nfamily.compiled.lists import Lists, add_row, column, items, make_lists, resize, size_of
from nfamily.graph.adjacency import Graph
from nfamily.models.sketches.upkeep.index import Sketches, index_entry, sketch_bytes
from nfamily.models.sketches.upkeep.sampling import LiveEdges, add_choice, add_tossed
from nfamily.models.sketches.upkeep.sentinel import Sentinel

# In this sketch, `node` has a live edge to `parent`. A step with no parent only says that the sketch has stopped.
STEP = np.dtype([("node", np.int32), ("sketch", np.int32), ("world", np.int32), ("parent", np.int32)])
FATE = np.dtype([("is_stopped", np.bool_), ("is_cut", np.bool_)])
PLACE, PARENT = range(2)  # the columns of a sketch's members

_MOST_STEPS = 1 << 16  # in a round; they all pass through the coordinator's memory


@struct
class Searches(Struct):
    sketches: Sketches
    placement: Placement
    fates: Annotated[Records, FATE]  # by sketch
    blocks: int  # of sketch numbers, that this shard has taken
    unstarted: Stack  # own sketches that are yet to be drawn
    allowed: int  # how many more of them this wave may start
    wave_size: int
    front: Stack  # a sketch and a node for each member whose edges are yet to be followed
    untraced: Stack  # the sketches that the sentinel has just joined
    cut: Stack  # the sketches that are to lose all members that are not on a traced path
    outbox: Annotated[Records, STEP]
    sent: int
    most_bytes: int
    region: NodeSet  # the places whose coverage the current batch may have moved
    thinned: NodeSet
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
        searches.fates = grown(searches.fates, count, 0)
        make_lists(sketches.members, count)


@kernel
def mark_cut(searches: Searches, sketch: int) -> None:
    if not searches.fates[sketch].is_cut:
        searches.fates[sketch].is_cut = True
        push(searches.cut, sketch)


@kernel
def _stop(searches: Searches, sketch: int) -> None:
    if not searches.fates[sketch].is_stopped:
        searches.fates[sketch].is_stopped = True
        mark_cut(searches, sketch)


@kernel
def _send(searches: Searches, sketch: int, node: int, parent: int) -> None:
    searches.outbox = grown(searches.outbox, searches.sent + 1, 0)
    step = searches.outbox[searches.sent]
    step.node, step.sketch, step.world, step.parent = node, sketch, searches.sketches.table[sketch].key, parent
    searches.sent += 1


@kernel
def _holds(sketches: Sketches, sketch: int, place: int) -> bool:
    """It searches the shorter of two lists, so nothing has to be loaded when a sketch comes back in a later round."""
    if sketches.table[sketch].target == place:
        return True
    if size_of(sketches.holders, place) < size_of(sketches.members, sketch):
        return find(items(sketches.holders, place), sketch) != NONE
    return find(column(sketches.members, sketch, PLACE), place) != NONE


@kernel
def _join(searches: Searches, sketch: int, node: int, parent: int) -> None:
    sketches, place = searches.sketches, place_of(searches.placement, node)
    is_sentinel = node == sketches.sentinel.node
    if (searches.fates[sketch].is_stopped and not is_sentinel) or _holds(sketches, sketch, place):
        return
    row = add_row(sketches.members, sketch)
    column(sketches.members, sketch, PLACE)[row], column(sketches.members, sketch, PARENT)[row] = place, parent
    index_entry(sketches, sketch, place)
    add(searches.region, place)
    if is_sentinel:
        push(searches.untraced, sketch)
    else:
        push(searches.front, sketch)
        push(searches.front, node)


@kernel
def follow_edge(searches: Searches, sketch: int, source: int, target: int) -> None:
    """A live edge into a member."""
    placement = searches.placement
    if searches.fates[sketch].is_stopped:
        return
    if source == searches.sketches.sentinel.node:
        _stop(searches, sketch)
        for shard in range(placement.shards):  # Node `shard` is one that this shard owns.
            if shard != placement.shard:
                _send(searches, sketch, shard, NONE)
    if is_own(placement, source):
        _join(searches, sketch, source, target)
    else:
        _send(searches, sketch, source, target)


@kernel
def _expand(searches: Searches, sketch: int, node: int) -> None:
    sketches, live = searches.sketches, searches.live
    live.size = 0
    if sketches.linear_threshold:
        add_choice(sketches.graph, sketches.table[sketch].key, node, NONE, live)
    elif not searches.fates[sketch].is_stopped:
        add_tossed(sketches.graph, sketches.table[sketch].key, node, NONE, live)
    for source in live.sources[: live.size]:
        follow_edge(searches, sketch, source, node)


@kernel
def _start(searches: Searches, sketch: int) -> None:
    target = node_at(searches.placement, searches.sketches.table[sketch].target)
    searches.allowed -= 1
    if target == searches.sketches.sentinel.node:
        searches.fates[sketch].is_stopped = True
    _expand(searches, sketch, target)


@kernel
def is_overgrown(searches: Searches) -> bool:
    return sketch_bytes(searches.sketches) > searches.most_bytes


@kernel
def search(searches: Searches, steps: Records) -> bool:
    """Take steps from other shards, and go on until the outbox is full. Returns whether there is more to do here."""
    if is_overgrown(searches):
        return False
    for step in steps:
        fit_sketches(searches, step.sketch + 1)
        searches.sketches.table[step.sketch].key = step.world
        if step.parent == NONE:
            _stop(searches, step.sketch)
        else:
            _join(searches, step.sketch, step.node, step.parent)
    while searches.sent < _MOST_STEPS and not is_overgrown(searches):
        if searches.front.size:
            node = pop(searches.front)
            _expand(searches, pop(searches.front), node)
        elif searches.allowed and searches.unstarted.size:
            _start(searches, pop(searches.unstarted))
        else:
            return False
    return True


@kernel
def _trace_from(searches: Searches, sketch: int, node: int) -> None:
    """Mark a member and its ancestors as on the path, by turning the bits of their parents."""
    sketches, placement = searches.sketches, searches.placement
    while is_own(placement, node):
        row = find(column(sketches.members, sketch, PLACE), place_of(placement, node))
        if row == NONE:  # It is the target.
            return
        parents = column(sketches.members, sketch, PARENT)
        node, parents[row] = parents[row], ~parents[row]
    _send(searches, sketch, node, NONE)


@kernel
def trace(searches: Searches, steps: Records) -> None:
    """When a wave's searches have ended, follow each path from the sentinel to its sketch's target."""
    while searches.untraced.size:
        _trace_from(searches, pop(searches.untraced), searches.sketches.sentinel.node)
    for step in steps:
        _trace_from(searches, step.sketch, step.node)


@kernel
def _keep_path(searches: Searches, sketch: int) -> int:
    """Returns how many members it has lost."""
    lists, kept = searches.sketches.members, 0
    places, parents = column(lists, sketch, PLACE), column(lists, sketch, PARENT)
    for row, place in enumerate(places):
        if parents[row] < 0:
            places[kept], parents[kept] = place, ~parents[row]
            kept += 1
        else:
            add(searches.thinned, place)
            add(searches.region, place)
    resize(lists, sketch, kept)
    return len(places) - kept


@kernel
def _drop_lost_holders(searches: Searches, place: int) -> None:
    sketches, kept = searches.sketches, 0
    holders: Ints = items(sketches.holders, place)
    for sketch in holders:
        if not searches.fates[sketch].is_cut or find(column(sketches.members, sketch, PLACE), place) != NONE:
            holders[kept] = sketch
            kept += 1
    resize(sketches.holders, place, kept)


@kernel
def cut_sketches(searches: Searches) -> int:
    """Returns the members lost. A hub leaves many sketches at once, so its list is read once for all of them."""
    reset(searches.thinned, len(searches.sketches.own))
    lost = 0
    for sketch in contents(searches.cut):
        lost += _keep_path(searches, sketch)
    for place in members(searches.thinned):
        _drop_lost_holders(searches, place)
    while searches.cut.size:
        searches.fates[pop(searches.cut)].is_cut = False
    return lost

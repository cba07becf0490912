"""A shard's side of pruning: it lists the links of some sketches, and keeps those that the coordinator picks."""

import numpy as np

from nfamily.compiled import NONE, Bools, Ints, Records, allocating_kernel, kernel
from nfamily.compiled.collections import add, has, members, push, reset
from nfamily.compiled.lanes import find
from nfamily.compiled.lists import column, items, resize, size_of
from nfamily.methods.cluster.placement import node_at, place_of
from nfamily.methods.cluster.shard.searches import PARENT, PLACE, Searches, fit_sketches
from nfamily.methods.cluster.shard.state import Shard


def count_links(shard: Shard, sketches: Ints, dead: Records) -> tuple[Ints, Ints]:
    """For each sketch: its links here, and its target if that is here, or else NONE. The `dead` lose their parents."""
    sizes, targets = np.empty((2, len(sketches)), np.int32)
    _count_links(shard.searches, sketches, sizes, targets)
    _mark_dead(shard.searches, dead)
    return sizes, targets


def list_links(shard: Shard, sketches: Ints) -> tuple[Ints, Ints]:
    """The nodes and the parents, for each sketch in turn."""
    return _list_links(shard.searches, sketches)


def keep_links(shard: Shard, sketches: Ints, has_sentinel: Bools, is_kept: Bools) -> None:
    """`is_kept` is in the order of `list_links`."""
    _keep_links(shard.searches, sketches, has_sentinel, is_kept)


@kernel
def _count_links(searches: Searches, sketches: Ints, sizes: Ints, targets: Ints) -> None:
    for row, sketch in enumerate(sketches):
        fit_sketches(searches, sketch + 1)
        sizes[row], target = size_of(searches.sketches.members, sketch), searches.sketches.table[sketch].target
        targets[row] = NONE if target == NONE else node_at(searches.placement, target)


@kernel
def _mark_dead(searches: Searches, dead: Records) -> None:
    links = searches.sketches.members
    for step in dead:
        places, parents = column(links, step.sketch, PLACE), column(links, step.sketch, PARENT)
        place = place_of(searches.placement, step.node)
        for row in range(len(places)):
            parents[row] = NONE if (places[row] == place) & (parents[row] == step.parent) else parents[row]


@allocating_kernel
def _list_links(searches: Searches, sketches: Ints) -> tuple[Ints, Ints]:
    links, end = searches.sketches.members, 0
    count = sum([size_of(links, sketch) for sketch in sketches])
    nodes, parents = np.empty(count, np.int32), np.empty(count, np.int32)
    for sketch in sketches:
        for row, place in enumerate(column(links, sketch, PLACE)):
            nodes[end], parents[end] = node_at(searches.placement, place), column(links, sketch, PARENT)[row]
            end += 1
    return nodes, parents


@kernel
def _keep_rows(searches: Searches, sketch: int, is_kept: Bools) -> None:
    links, kept = searches.sketches.members, 0
    places, parents = column(links, sketch, PLACE), column(links, sketch, PARENT)
    for row, place in enumerate(places):
        if is_kept[row]:
            places[kept], parents[kept] = place, parents[row]
            kept += 1
        else:
            add(searches.thinned, place)
    searches.passed += len(places) - kept
    resize(links, sketch, kept)


@kernel
def _start_again(searches: Searches, sketch: int) -> None:
    """A stopped sketch whose path is broken."""
    sketches, target = searches.sketches, searches.sketches.table[sketch].target
    searches.is_stopped[sketch] = False
    if target != NONE and sketches.graph.nodes[node_at(searches.placement, target)].present:
        push(searches.unstarted, sketch)


@kernel
def _drop_lost_holders(searches: Searches, place: int) -> None:
    """A hub leaves many sketches at once, so its list is read once for all of them."""
    sketches, kept = searches.sketches, 0
    holders = items(sketches.holders, place)
    for sketch in holders:
        if not has(searches.pruned, sketch) or find(column(sketches.members, sketch, PLACE), place) != NONE:
            holders[kept] = sketch
            kept += 1
    if kept < len(holders):
        resize(sketches.holders, place, kept)
        add(searches.region, place)


@kernel
def _keep_links(searches: Searches, sketches: Ints, has_sentinel: Bools, is_kept: Bools) -> None:
    reset(searches.thinned, len(searches.sketches.own))
    reset(searches.pruned, searches.sketches.table_size)
    end = 0
    for row, sketch in enumerate(sketches):
        add(searches.pruned, sketch)
        start, end = end, end + size_of(searches.sketches.members, sketch)
        if searches.is_stopped[sketch] and not has_sentinel[row]:
            is_kept[start:end] = False  # Its search never finished with any member.
            _start_again(searches, sketch)
        _keep_rows(searches, sketch, is_kept[start:end])
    for place in members(searches.thinned):
        _drop_lost_holders(searches, place)

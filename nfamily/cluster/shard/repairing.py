"""What a batch does to a shard's sketches. Coins belong to an edge's target, so each shard finds its own flips.

A sketch that has only gained live edges grows from those. One that has lost any is *stale*, and is drawn again.
"""

import numpy as np

from nfamily.cluster.placement import node_at, place_of
from nfamily.cluster.shard.drawing import budget_of, fit_places, open_own_sketches
from nfamily.cluster.shard.searches import STEP, Searches, cut_sketches, fit_sketches, follow_edge, mark_cut
from nfamily.cluster.shard.state import Shard
from nfamily.compiled import NONE, Ints, Records, kernel
from nfamily.compiled.collections import Stack, add, contents, push
from nfamily.graph.adjacency import Graph
from nfamily.graph.changes import Changes, collect_changes
from nfamily.models.sketches.upkeep.flips import Flips, find_flips
from nfamily.models.sketches.upkeep.index import close_sketches, own_sketches
from nfamily.models.sketches.upkeep.sampling import chosen_source


def note_flips(shard: Shard) -> None:
    """Before the batch is settled."""
    flips = Flips()
    _find_flips(shard.searches, shard.changes, flips)
    shard.flipped, shard.turned_live = (
        np.empty(flips.source.size, STEP),
        np.array(flips.turned_live.to_list(), np.bool_),
    )
    _list_flips(shard.searches, flips, shard.flipped)
    if shard.searches.sketches.linear_threshold:
        _choose(shard.graph, shard.flipped)


def list_stale(shard: Shard) -> Ints:
    """After it is settled. The sketches of nodes that came or went are among them."""
    stale, flipped = Stack(), shard.flipped
    if shard.searches.sketches.linear_threshold:  # There a flip only names a node that may choose another edge now.
        chosen = flipped.copy()
        _choose(shard.graph, chosen)
        lost = flipped[chosen["node"] != flipped["node"]]
    else:
        lost = flipped[~shard.turned_live]
    _follow_nodes(shard.searches, shard.changes, stale)
    return np.union1d(lost["sketch"], np.array(stale.to_list(), np.int32))


def start_repair(shard: Shard, stale: Ints, most_bytes: int) -> None:
    """`stale` is what all shards have listed."""
    gained = shard.flipped[shard.turned_live & ~np.isin(shard.flipped["sketch"], stale)]
    shard.searches.most_bytes = budget_of(shard, most_bytes)
    _start_repair(shard.searches, stale, gained)
    shard.flipped, shard.turned_live = np.empty(0, STEP), np.empty(0, np.bool_)


@kernel
def _find_flips(searches: Searches, changes: Changes, flips: Flips) -> None:
    collect_changes(searches.sketches.graph, changes)
    fit_places(searches)
    targets = contents(changes.targets)
    for group, target in enumerate(targets):
        targets[group] = place_of(searches.placement, target)
    find_flips(searches.sketches, changes, flips, 0, 1)


@kernel
def _list_flips(searches: Searches, flips: Flips, steps: Records) -> None:
    """As the steps that the edges would give if they were live."""
    for sketch in contents(flips.sketches):
        record = searches.sketches.table[sketch]
        flip, record.first_flip = record.first_flip, NONE
        while flip != NONE:
            step, target = steps[flip], node_at(searches.placement, flips.target.values[flip])
            step.node, step.sketch, step.world, step.parent = flips.source.values[flip], sketch, record.key, target
            flip = flips.next.values[flip]


@kernel
def _choose(graph: Graph, steps: Records) -> None:
    for step in steps:
        step.node = chosen_source(graph, step.world, step.parent)


@kernel
def _follow_nodes(searches: Searches, changes: Changes, stale: Stack) -> None:
    for node in contents(changes.vanished):
        place = place_of(searches.placement, node)
        first, end = own_sketches(searches.sketches, place)
        for sketch in range(first, end):
            push(stale, sketch)
        close_sketches(searches.sketches, place)
    for node in contents(changes.appeared):
        open_own_sketches(searches, node, stale)
    for nodes in (changes.enlisted, changes.retired):
        for node in contents(nodes):
            add(searches.region, place_of(searches.placement, node))


@kernel
def _start_repair(searches: Searches, stale: Ints, gained: Records) -> None:
    for sketch in stale:
        fit_sketches(searches, sketch + 1)
        searches.fates[sketch].is_stopped = False
        mark_cut(searches, sketch)
        if searches.sketches.table[sketch].target != NONE:
            push(searches.unstarted, sketch)
    cut_sketches(searches)
    for step in gained:
        follow_edge(searches, step.sketch, step.node, step.parent)

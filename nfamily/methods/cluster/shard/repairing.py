"""What a batch does to a shard's sketches. Coins belong to an edge's target, so each shard finds its own flips.

First the sketches that have lost a live edge are pruned. Then the searches go on from the edges that have turned live.
"""

import numpy as np

from nfamily.compiled import NONE, Records, kernel
from nfamily.compiled.collections import add, contents
from nfamily.engine.graph.adjacency import Graph
from nfamily.engine.graph.changes import Changes, collect_changes
from nfamily.methods.cluster.placement import node_at, place_of
from nfamily.methods.cluster.shard.drawing import budget_of, fit_places, open_own_sketches
from nfamily.methods.cluster.shard.searches import STEP, Searches, follow_edge, holds
from nfamily.methods.cluster.shard.state import Shard
from nfamily.methods.sketches.index.flips import Flips, find_flips
from nfamily.methods.sketches.index.sampling import chosen_source
from nfamily.methods.sketches.index.sketches import close_sketches


def note_flips(shard: Shard) -> None:
    """Before the batch is settled."""
    flips = Flips()
    _find_flips(shard.searches, shard.changes, flips)
    steps, turned_live = np.empty(flips.source.size, STEP), np.array(flips.turned_live.to_list(), np.bool_)
    _list_flips(shard.searches, flips, steps)
    shard.lost, shard.gained = steps[~turned_live], steps[turned_live]
    if shard.searches.sketches.linear_threshold:  # There a flip only names a node, which may choose another edge.
        _choose(shard.graph, shard.lost)


def list_lost(shard: Shard) -> Records:
    """After it is settled: the steps whose edges are no longer live."""
    if shard.searches.sketches.linear_threshold:
        before, after = shard.lost, shard.lost.copy()
        _choose(shard.graph, after)
        is_other = before["node"] != after["node"]
        shard.lost, shard.gained = (steps[is_other & (steps["node"] != NONE)] for steps in (before, after))
    shard.gained = shard.gained[~shard.searches.is_stopped[shard.gained["sketch"]]]
    return shard.lost


def start_growing(shard: Shard, most_bytes: int) -> None:
    """After the sketches have been pruned."""
    searches = shard.searches
    searches.most_bytes, searches.passed = budget_of(shard, most_bytes), 0
    _follow_gained(searches, shard.gained)
    _follow_nodes(searches, shard.changes)
    shard.lost = shard.gained = np.empty(0, STEP)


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
def _follow_gained(searches: Searches, gained: Records) -> None:
    """Only into the members that pruning has left. One that joins later has all its edges followed anyway."""
    for step in gained:
        if not holds(searches.sketches, step.sketch, place_of(searches.placement, step.parent)):
            step.parent = NONE
    for step in gained:
        if step.parent != NONE:
            follow_edge(searches, step.sketch, step.node, step.parent)


@kernel
def _follow_nodes(searches: Searches, changes: Changes) -> None:
    """A node that is gone has lost all its edges, so its sketches are empty by now."""
    for node in contents(changes.vanished):
        close_sketches(searches.sketches, place_of(searches.placement, node))
    for node in contents(changes.appeared):
        open_own_sketches(searches, node)
    for nodes in (changes.enlisted, changes.retired):
        for node in contents(nodes):
            add(searches.region, place_of(searches.placement, node))

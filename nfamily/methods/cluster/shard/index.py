"""The calls that draw a shard's sketches, a *wave* of them at a time, and that repair them after a batch.

Coins belong to an edge's target, so each shard finds its own flips.
First the sketches that have lost a live edge are pruned. Then the searches go on from the edges that have turned live.
"""

import math
from typing import NamedTuple

import numpy as np

from nfamily.compiled import NONE, Ints, Records, allocating_kernel, grown, kernel
from nfamily.compiled.collections import add, contents, push, reset
from nfamily.compiled.lists import make_lists
from nfamily.engine.graph.adjacency import Graph
from nfamily.engine.graph.changes import Changes, collect_changes
from nfamily.host.memory import return_freed_memory
from nfamily.methods.cluster.placement import Post, node_at, opened, place_of, post
from nfamily.methods.cluster.shard.searches import STEP, Searches, fit_sketches, follow_edge, holds, search
from nfamily.methods.cluster.shard.state import Shard
from nfamily.methods.sketches.index.flips import Flips, find_flips
from nfamily.methods.sketches.index.sampling import chosen_source, tossed_sources
from nfamily.methods.sketches.index.sketches import (
    BYTES_PER_SKETCH,
    close_sketches,
    open_sketches,
    own_sketches,
    sketch_bytes,
)

UNLIMITED = 2**62
_BYTES_PER_SLOT = 120  # for each node of the whole graph: its record, and its list of edges into this shard
_BYTES_TO_SORT = 20  # for each occurrence, when a copy puts them in the order of their edges
# Stopped sketches are pruned to their paths only when a wave ends, so a wave is sized by what the last one passed.
_FIRST_WAVE, _PASSED_IN_A_WAVE, _WAVE_GROWTH = 256, 1 << 19, 4


class WaveEnd(NamedTuple):
    is_last: bool
    is_overgrown: bool
    passed: int
    load: float  # the share of its budget that the shard's sketches take


def budget_of(shard: Shard, most_bytes: int) -> int:
    graph = shard.graph
    more = _BYTES_PER_SLOT * graph.node_slots + _BYTES_TO_SORT * shard.staging.window.schedule.size
    return int(min(shard.allowance.spare_bytes(graph.node_count, graph.edge_count, more), most_bytes))


def start_anew(shard: Shard, level: float, sentinel: int, nodes: int, most_bytes: int | None) -> bool:
    """Drop the sketches, and name new ones for a graph of so many nodes. False if even their records would not fit."""
    shard.searches = searches = Searches(shard.graph, shard.placement, shard.settings.model == "lt", level, sentinel)
    return_freed_memory()
    searches.most_bytes = UNLIMITED if most_bytes is None else budget_of(shard, most_bytes)
    if BYTES_PER_SKETCH * nodes * (math.ceil(level) if level >= 1 else level) > searches.most_bytes:
        return False
    searches.allowed = searches.wave_size = UNLIMITED if sentinel == NONE else _FIRST_WAVE
    _open_all(searches)
    return True


def pass_steps(shard: Shard, parcels: list[bytes]) -> Post:
    has_more = search(shard.searches, opened(parcels, STEP))
    return post(_take_outbox(shard.searches), shard.placement.shards, has_more=has_more)


def list_stopped(shard: Shard) -> list[int]:
    """The sketches that this wave has stopped. Every shard knows them all."""
    return shard.searches.stopped.to_list()


def end_wave(shard: Shard, most_bytes: int) -> WaveEnd:
    searches, passed = shard.searches, shard.searches.passed
    searches.passed = searches.stopped.size = 0
    if searches.sketches.sentinel.node != NONE:
        growth = min(_PASSED_IN_A_WAVE / max(passed, 1), 1 if searches.allowed else _WAVE_GROWTH)
        searches.allowed = searches.wave_size = math.ceil(searches.wave_size * growth)
    load = sketch_bytes(searches.sketches) / budget_of(shard, most_bytes)
    return WaveEnd(not searches.unstarted.size, searches.is_overgrown, passed, load)


def find_live_sources(shard: Shard, nodes: list[tuple[int, int]]) -> list[list[int]]:
    """For each pair of a world and an own node."""
    return [_live_sources(shard.searches, world, node).tolist() for world, node in nodes]


@allocating_kernel
def _live_sources(searches: Searches, world: int, node: int) -> Ints:
    return np.copy(tossed_sources(searches.sketches.graph, world, node, searches.live))


@kernel
def fit_places(searches: Searches) -> None:
    """Make room for every own node, and empty the region."""
    sketches = searches.sketches
    places = place_of(searches.placement, sketches.graph.node_slots) + 1
    sketches.own = grown(sketches.own, places, 0)
    make_lists(sketches.holders, places)
    reset(searches.region, len(sketches.own))


@kernel
def open_own_sketches(searches: Searches, node: int) -> None:
    """The shards take blocks of sketch numbers in turn, as they do node numbers."""
    sketches, place = searches.sketches, place_of(searches.placement, node)
    if not sketches.free_blocks.size:
        first = node_at(searches.placement, searches.blocks) * sketches.block
        searches.blocks += 1
        fit_sketches(searches, first + sketches.block)
        push(sketches.free_blocks, first)
    open_sketches(sketches, place, sketches.graph.nodes[node].key)
    add(searches.region, place)
    first, end = own_sketches(sketches, place)
    for sketch in range(first, end):
        push(searches.unstarted, sketch)


@kernel
def _open_all(searches: Searches) -> None:
    graph, placement = searches.sketches.graph, searches.placement
    fit_places(searches)
    for node in range(placement.shard, graph.node_slots, placement.shards):
        if graph.nodes[node].present:
            open_own_sketches(searches, node)


@allocating_kernel
def _take_outbox(searches: Searches) -> Records:
    steps: Records = np.copy(searches.outbox[: searches.sent])
    searches.sent = 0
    return steps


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

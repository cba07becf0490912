"""The calls that name sketches and lead their searches, a *wave* of them at a time."""

import math
from typing import NamedTuple

import numpy as np

from nfamily.compiled import NONE, Ints, Records, allocating_kernel, grown, kernel
from nfamily.compiled.collections import add, push, reset
from nfamily.compiled.lists import make_lists
from nfamily.host.memory import return_freed_memory
from nfamily.methods.cluster.placement import Post, node_at, opened, place_of, post
from nfamily.methods.cluster.shard.searches import STEP, Searches, fit_sketches, search
from nfamily.methods.cluster.shard.state import Shard
from nfamily.methods.sketches.index.sampling import tossed_sources
from nfamily.methods.sketches.index.sketches import BYTES_PER_SKETCH, open_sketches, own_sketches, sketch_bytes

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

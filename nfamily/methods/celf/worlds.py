"""The random worlds that all simulations share. An edge is live in those where a hashed coin falls in its *band*.

Under independent cascade each edge has its own coin. Under linear threshold the edges into a node share one, and
their bands lie side by side, so at most one is live. Worlds come in *blocks* of 64, a bit for each.
So one search, which carries a mask of worlds along each edge, runs a node's cascades in a whole block at once.
"""

from typing import Annotated, Any

import numpy as np
from numba import types

from nfamily.compiled import Ints, Longs, Records, Struct, grown, kernel, struct
from nfamily.compiled.collections import Stack, contents, push
from nfamily.compiled.kernels import intrinsic
from nfamily.compiled.lanes import LANES, Lanes, below, load
from nfamily.compiled.lists import column, size_of
from nfamily.engine.graph.adjacency import COIN_KEY, NEIGHBOUR, THRESHOLD, UNLINKED, Graph, edges_into, edges_out_of
from nfamily.engine.graph.changes import Changes
from nfamily.engine.graph.coins import CERTAIN, mix, toss
from nfamily.methods.regions.queue import Queue, dequeue, enqueue, fit_queue, top

BLOCK = 64

BAND = np.dtype([("key", np.int32), ("low", np.int32), ("high", np.int32)])
# A band that the last batch moved: what it was, its edge's source, and the edge that has the new one.
SHIFT = np.dtype([("band", BAND), ("source", np.int32), ("edge", np.int32)])

BlockKeys = tuple[Lanes, Lanes, Lanes, Lanes]

# The worlds in which a node is active, and those of them in which it has yet to try its edges.
STATE = np.dtype([("active", np.int64), ("untried", np.int64)])


@struct
class Worlds(Struct):
    graph: Graph
    linear_threshold: bool  # else independent cascade
    count: int
    blocks: int
    keys: Ints  # by world
    bands: Annotated[Records, BAND]  # by edge; empty for one that is not in the settled graph
    shifts: Annotated[Records, SHIFT]
    shifted: int
    sources: Queue  # puts the edges into one node in the order of their ids
    row_of: Ints  # by source, for the same

    def __init__(self, graph: Graph, linear_threshold: bool, count: int) -> None:
        blocks, sources = -(-count // BLOCK), Queue(graph=graph)
        super().__init__(graph=graph, linear_threshold=linear_threshold, count=count, blocks=blocks, sources=sources)
        _open_worlds(self)


@kernel
def all_worlds(worlds: Worlds, block: int) -> int:
    """The mask of a block. The last one may not be full."""
    count = worlds.count - block * BLOCK
    return -1 if count >= BLOCK else (1 << count) - 1


@kernel
def block_keys(worlds: Worlds, block: int) -> BlockKeys:
    keys = worlds.keys[block * BLOCK :]
    return load(keys, 0, 0), load(keys, LANES, 0), load(keys, 2 * LANES, 0), load(keys, 3 * LANES, 0)


@kernel
def live_worlds(keys: BlockKeys, band: Any) -> int:
    """The worlds of a block in which the coin falls in `band`, as a mask."""
    live = 0
    for quarter in range(4):
        coins = toss(band.key, keys[quarter])
        live |= (below(coins, band.high) & ~below(coins, band.low)) << (quarter * LANES)
    return live


@kernel
def _set_band(worlds: Worlds, source: int, edge: int, key: int, low: int, high: int) -> None:
    band = worlds.bands[edge]
    if (band.low, band.high) != (low, high):
        worlds.shifts = grown(worlds.shifts, worlds.shifted + 1, 0)
        shift = worlds.shifts[worlds.shifted]
        shift.band.key, shift.band.low, shift.band.high = band.key, band.low, band.high
        shift.source, shift.edge = source, edge
        worlds.shifted += 1
    band.key, band.low, band.high = key, low, high


@kernel
def _lay_bands(worlds: Worlds, node: int) -> None:
    """Those of the edges into `node`. Linear threshold scales down weights that sum above 1."""
    graph, sources = worlds.graph, worlds.sources
    edges, thresholds = edges_into(graph, node), column(graph.incoming, node, THRESHOLD)
    neighbours = column(graph.incoming, node, NEIGHBOUR)
    if not worlds.linear_threshold:
        for row, key in enumerate(column(graph.incoming, node, COIN_KEY)):
            _set_band(worlds, neighbours[row], edges[row], key, 0, thresholds[row])
        return
    for row, source in enumerate(neighbours):
        worlds.row_of[source] = row
        enqueue(sources, source, 0)
    key, scale = mix(graph.random_seed, graph.nodes[node].key), CERTAIN / max(graph.nodes[node].inflow, CERTAIN)
    laid = 0
    while sources.size:
        row = worlds.row_of[top(sources)]
        dequeue(sources, top(sources))
        _set_band(worlds, neighbours[row], edges[row], key, int(laid * scale), int((laid + thresholds[row]) * scale))
        laid += thresholds[row]


@kernel
def _fit(worlds: Worlds) -> None:
    worlds.bands = grown(worlds.bands, worlds.graph.edge_slots, 0)
    worlds.row_of = grown(worlds.row_of, worlds.graph.node_slots, 0)
    fit_queue(worlds.sources)


@kernel
def _open_worlds(worlds: Worlds) -> None:
    worlds.keys = grown(worlds.keys, worlds.count, 0)
    for world in range(worlds.count):
        worlds.keys[world] = mix(mix(worlds.graph.random_seed, -1), world)
    _fit(worlds)
    for node in range(worlds.graph.node_slots):
        _lay_bands(worlds, node)
        worlds.shifted = 0


@kernel
def shift_bands(worlds: Worlds, changes: Changes) -> None:
    """Follow the settled `changes`, and list in `shifts` each band that moved."""
    _fit(worlds)
    worlds.shifted = 0
    for row, edge in enumerate(changes.edge[: changes.rows]):
        if worlds.graph.edges[edge].in_row == UNLINKED:
            _set_band(worlds, changes.source[row], edge, 0, 0, 0)
    for node in contents(changes.targets):
        _lay_bands(worlds, node)


@intrinsic
def count_worlds(typing: Any, mask: Any) -> Any:
    """The bits that are set."""
    return types.int64(types.int64), lambda context, builder, signature, args: builder.ctpop(args[0])


@struct
class Cascade(Struct):
    """One thread's scratch space. Between uses its arrays are all zero."""

    state: Annotated[Records, STATE]  # by node
    reached: Stack
    frontier: Stack
    flipped: Longs  # by node: the worlds in which an edge out of it turned live or dead
    nobody: Longs  # by node: stays zero


@kernel
def fit_cascade(cascade: Cascade, worlds: Worlds) -> None:
    slots = worlds.graph.node_slots
    cascade.state = grown(cascade.state, slots, 0)
    cascade.flipped = grown(cascade.flipped, slots, 0)
    cascade.nobody = grown(cascade.nobody, slots, 0)


@kernel
def mark_active(cascade: Cascade, node: int, mask: int) -> None:
    state = cascade.state[node]
    if not state.active:
        push(cascade.reached, node)
    state.active |= mask


@kernel
def _activate(cascade: Cascade, worlds: Worlds, node: int, mask: int) -> None:
    state = cascade.state[node]
    mask &= ~state.active
    if mask:
        mark_active(cascade, node, mask)
        if not state.untried and size_of(worlds.graph.outgoing, node):
            push(cascade.frontier, node)
        state.untried |= mask


@kernel
def run_cascade(cascade: Cascade, worlds: Worlds, block: int, origin: int, mask: int, cover: Longs) -> None:
    """Activate `origin` in the worlds of `mask`. It stops wherever `cover`, by node, has a node active already."""
    graph, bands, keys = worlds.graph, worlds.bands, block_keys(worlds, block)
    cascade.frontier.size = done = 0
    _activate(cascade, worlds, origin, mask & ~cover[origin])
    while done < cascade.frontier.size:
        node = cascade.frontier.values[done]
        state, targets = cascade.state[node], column(graph.outgoing, node, NEIGHBOUR)
        trying, state.untried = state.untried, 0
        for row, edge in enumerate(edges_out_of(graph, node)):
            live = trying & live_worlds(keys, bands[edge])
            if live:
                _activate(cascade, worlds, targets[row], live & ~cover[targets[row]])
        done += 1


@kernel
def end_cascade(cascade: Cascade) -> int:
    """Clear the scratch space. Returns the activations, summed over the worlds."""
    activations = 0
    for node in contents(cascade.reached):
        state = cascade.state[node]
        activations += count_worlds(state.active)
        state.active = state.untried = 0
    cascade.reached.size = 0
    return activations

"""Which edges into a node are live in a world, under either model."""

import math

from nfamily.compiled import NONE, Ints, Longs, Struct, grown, inlined_kernel, kernel, struct
from nfamily.compiled.lanes import LANES, below, lane, load, pop_lane, shift_right
from nfamily.compiled.lists import column, size_of
from nfamily.compiled.memory import address_of, ints_at, prefetch_item
from nfamily.engine.graph.adjacency import COIN_KEY, NEIGHBOUR, THRESHOLD, Graph, precedes
from nfamily.engine.graph.coins import CERTAIN, fraction, live_lanes, mix, toss

_MASK_BITS = 64


@struct
class LiveEdges(Struct):
    """Each has a source, and a tag by which the caller knows where it leads.

    A source lies far from its edge's coin. So a toss notes only its address, and `sources_of` reads it a while later.
    """

    addresses: Longs
    sources: Ints
    tags: Ints
    size: int
    read: int  # the sources before this one


@inlined_kernel
def _make_room(live: LiveEdges, more: int) -> None:
    if live.size + more > len(live.sources):
        live.sources, live.tags = grown(live.sources, live.size + more, 0), grown(live.tags, live.size + more, 0)
        live.addresses = grown(live.addresses, live.size + more, 0)


@kernel
def clear_edges(live: LiveEdges) -> None:
    live.size = live.read = 0


@inlined_kernel
def sources_of(live: LiveEdges) -> Ints:
    unread = live.sources[live.read : live.size]
    for edge, address in enumerate(live.addresses[live.read : live.size]):
        unread[edge] = ints_at(address, 1)[0]
    live.read = live.size
    return live.sources[: live.size]


@kernel
def add_live_edge(live: LiveEdges, source: int, tag: int) -> None:
    sources_of(live)
    _make_room(live, 1)
    live.sources[live.size], live.tags[live.size] = source, tag
    live.size = live.read = live.size + 1


@kernel
def _race(graph: Graph, world: int, node: int, horizon_bits: int, deadline: float) -> tuple[int, float]:
    """The first source to arrive before `deadline`, and its time. Skips those sure to take 2 ** horizon_bits."""
    sources = column(graph.incoming, node, NEIGHBOUR)
    keys, thresholds = column(graph.incoming, node, COIN_KEY), column(graph.incoming, node, THRESHOLD)
    winner, best = NONE, deadline
    for start in range(0, len(sources), LANES):
        coins = toss(world, load(keys, start, 0))
        runners = below(shift_right(coins, horizon_bits), load(thresholds, start, 0))
        while runners:
            offset, runners = pop_lane(runners)
            coin, threshold, source = lane(coins, offset), thresholds[start + offset], sources[start + offset]
            if coin > best * threshold:  # -log(1 - x) is at least x, so most runners need no logarithm.
                continue
            time = -math.log1p(-(coin + 0.5) / CERTAIN) * CERTAIN / threshold
            if time < best or (time == best and winner != NONE and precedes(graph, source, winner)):
                winner, best = source, time
    return winner, best


@kernel
def chosen_source(graph: Graph, world: int, node: int) -> int:
    """Linear threshold: the one live edge into `node`, by its source, or NONE.

    The edges race on exponential clocks with their weights as rates, and so does "none" with what is left of 1.
    Each wins in proportion to its weight, weights that sum above 1 are scaled down, and one edge's change
    alters as few choices as it must.
    """
    spare = (CERTAIN - graph.nodes[node].inflow) / CERTAIN
    deadline = -math.log1p(-fraction(mix(world, graph.nodes[node].key))) / spare if spare > 0 else math.inf
    winner, time = _race(graph, world, node, 3, deadline)
    return winner if time < 8 else _race(graph, world, node, 31, deadline)[0]


@kernel
def add_choice(graph: Graph, world: int, node: int, tag: int, live: LiveEdges) -> None:
    source = chosen_source(graph, world, node) if size_of(graph.incoming, node) else NONE
    if source != NONE:
        add_live_edge(live, source, tag)


@inlined_kernel
def _add_masked(sources: Ints, first: int, mask: int, tag: int, live: LiveEdges) -> None:
    """A branch on a coin is mispredicted too often. So it writes two edges at a time, and counts those that are."""
    addresses, tags, size = live.addresses, live.tags, live.size
    while True:
        for _ in range(2):
            offset, rest = pop_lane(mask)
            addresses[size], tags[size] = address_of(sources) + sources.itemsize * (first + offset), tag
            prefetch_item(sources, first + offset if mask else 0)
            size, mask = size + (mask != 0), rest
        if not mask:
            live.size = size
            return


@inlined_kernel
def add_tossed(graph: Graph, world: int, node: int, tag: int, live: LiveEdges) -> None:
    """Independent cascade: each edge into `node` is live on its own coin."""
    sources = column(graph.incoming, node, NEIGHBOUR)
    keys, thresholds = column(graph.incoming, node, COIN_KEY), column(graph.incoming, node, THRESHOLD)
    _make_room(live, len(sources) + 1)
    for first in range(0, len(sources), _MASK_BITS):
        mask = 0
        for start in range(first, min(first + _MASK_BITS, len(sources)), LANES):
            mask |= live_lanes(world, keys, thresholds, start) << (start - first)
        _add_masked(sources, first, mask, tag, live)


@kernel
def tossed_sources(graph: Graph, world: int, node: int, scratch: LiveEdges) -> Ints:
    clear_edges(scratch)
    add_tossed(graph, world, node, NONE, scratch)
    return sources_of(scratch)

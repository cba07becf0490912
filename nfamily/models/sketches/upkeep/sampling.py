"""The search that finds a sketch's nodes: backwards from its target, over the edges that are live in its world."""

import math

from nfamily.compiled import NONE, Ints, kernel
from nfamily.compiled.collections import NodeSet, Stack, add, contents, members, push, reset
from nfamily.compiled.lanes import LANES, below, lane, load, pop_lane, shift_right
from nfamily.compiled.lists import column, resize
from nfamily.graph.adjacency import COIN_KEY, NEIGHBOUR, THRESHOLD, Graph, precedes
from nfamily.graph.coins import CERTAIN, fraction, live_lanes, mix, toss
from nfamily.models.sketches.upkeep.index import Sketches, members_of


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
def live_sources(sketches: Sketches, world: int, node: int, scratch: Stack) -> Ints:
    """The sources of the live edges into `node`. Under independent cascade, each edge has its own coin."""
    graph, scratch.size = sketches.graph, 0
    sources = column(graph.incoming, node, NEIGHBOUR)
    if not sketches.linear_threshold:
        keys, thresholds = column(graph.incoming, node, COIN_KEY), column(graph.incoming, node, THRESHOLD)
        for start in range(0, len(sources), LANES):
            live = live_lanes(world, keys, thresholds, start)
            while live:
                offset, live = pop_lane(live)
                push(scratch, sources[start + offset])
    elif len(sources):
        source = chosen_source(graph, world, node)
        if source != NONE:
            push(scratch, source)
    return contents(scratch)


@kernel
def search(sketches: Sketches, world: int, found: NodeSet, start: int, scratch: Stack) -> None:
    """Add to `found` all that reaches the nodes that it has from position `start` on."""
    while start < found.size:
        for source in live_sources(sketches, world, found.nodes[start], scratch):
            add(found, source)
        start += 1


@kernel
def store(sketches: Sketches, sketch: int, found: NodeSet, start: int) -> None:
    """Make `found`, whose first node is the target, the sketch. Positions below `start` are in place already."""
    resize(sketches.members, sketch, found.size - 1)
    stored, nodes = members_of(sketches, sketch)[start - 1 :], members(found)[start:]
    for place in range(len(nodes)):
        stored[place] = nodes[place]


@kernel
def sample(sketches: Sketches, sketch: int, found: NodeSet, scratch: Stack) -> None:
    """Draw a sketch from scratch into `found`, and store it. It is not indexed yet."""
    record = sketches.table[sketch]
    reset(found, sketches.graph.node_slots)
    add(found, record.target)
    search(sketches, record.key, found, 0, scratch)
    store(sketches, sketch, found, 1)

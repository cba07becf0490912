"""The search for one sketch, in a world that is never asked about again. So it need not toss every coin.

Under independent cascade it jumps over the dead edges into a node (Guo et al. 2020). Under linear threshold it finds
the one live edge by bisection. Either way a hub costs little more than any other node.
"""

import math

from nfamily.compiled import Bools, Ints, kernel
from nfamily.compiled.collections import NodeSet, add, reset
from nfamily.engine.graph.coins import CERTAIN, fraction, mix
from nfamily.questions.network import Network


@kernel
def _add_chosen_source(highs: Ints, sources: Ints, bits: int, found: NodeSet) -> None:
    coin, first, end = bits & (CERTAIN - 1), 0, len(highs)
    while first < end:
        middle = (first + end) // 2
        first, end = (first, middle) if coin < highs[middle] else (middle + 1, end)
    if first < len(highs):
        add(found, sources[first])


@kernel
def _add_live_sources(highs: Ints, sources: Ints, most: int, mean_jump: float, bits: int, found: NodeSet) -> None:
    """Lands on edges as if all had the highest p, and then keeps each in proportion to its own."""
    row = -1
    while True:
        row += 1 + int(min(-math.log(1 - fraction(bits)) * mean_jump, len(highs)))
        if row >= len(highs):
            return
        if (bits & (CERTAIN - 1)) * most < highs[row] * CERTAIN:
            add(found, sources[row])
        bits = mix(bits, row)


@kernel
def search_back(network: Network, world: int, target: int, stops: Bools, found: NodeSet) -> bool:
    """Fill `found` with the nodes that reach `target`. Ends early, with True, at a node in `stops`."""
    edges = network.incoming
    reset(found, len(stops))
    add(found, target)
    done = 0
    while done < found.size:
        node = found.nodes[done]
        if stops[node]:
            return True
        rows, bits, peak = slice(edges.bounds[node], edges.bounds[node + 1]), mix(world, node), network.peaks[node]
        if network.linear_threshold:
            _add_chosen_source(edges.highs[rows], edges.neighbours[rows], bits, found)
        elif peak.threshold:
            _add_live_sources(edges.highs[rows], edges.neighbours[rows], peak.threshold, peak.mean_jump, bits, found)
        done += 1
    return False

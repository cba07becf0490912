"""What questions are asked of: one result's graph and seeds, in a copy that another thread may read.

Its *network* has the edges in both directions, with coins that fall the same from either end.
An edge is live in a world when its coin lies in its band. Under independent cascade each edge has a coin of its own.
Under linear threshold the edges into a node share one, and their bands lie side by side.
"""

import math
from collections.abc import Iterable, Mapping, Set
from dataclasses import dataclass, field
from functools import cached_property
from typing import Annotated, Literal

import numpy as np
from numpy.typing import NDArray

from nfamily.compiled import Floats, Ints, Longs, Records, Struct, grown, inlined_kernel, kernel, struct
from nfamily.compiled.collections import NodeSet, add, reset
from nfamily.compiled.lanes import LANES, below, load, pop_lane
from nfamily.engine.graph.coins import CERTAIN, mix, toss
from nfamily.engine.graph.frozen import FrozenGraph
from nfamily.events.names import nodes_named, sole_ids
from nfamily.questions.schemas import UnknownNodeError

# The highest threshold among the edges into a node, and the scale of the jumps between edges that live at that one.
PEAK = np.dtype([("threshold", np.int32), ("mean_jump", np.float32)])


@struct
class Edges(Struct):
    """One direction. The edges of node u are rows `bounds[u]` to `bounds[u + 1]`."""

    bounds: Longs
    neighbours: Ints
    keys: Ints
    highs: Ints
    lows: Ints  # empty where all are 0


@struct
class Network(Struct):
    outgoing: Edges
    incoming: Edges
    linear_threshold: bool
    peaks: Annotated[Records, PEAK]  # by node, under independent cascade


@dataclass(frozen=True)
class GraphView:
    """MIA approximates independent cascade, so that is the `model` of its questions."""

    graph: FrozenGraph
    model: Literal["ic", "lt"] = "ic"
    k: int = 30
    seeds: list[str] = field(default_factory=list)
    labels: Mapping[str, str] = field(default_factory=dict)
    excluded: Set[str] = frozenset()
    random_seed: int = 0
    threads: int = 1
    version: int | None = None
    fold_case: bool = False
    seeds_by_tag: Mapping[str, list[str]] = field(default_factory=dict)  # of the standing tags

    def nodes_named(self, names: Iterable[str]) -> dict[str, list[str]]:
        return nodes_named(names, self.graph.places_of, self.labels, fold_case=self.fold_case)

    def ids_for(self, names: Iterable[str]) -> dict[str, str]:
        """The id of the one node that each name fits. Any other name stays as it is."""
        return sole_ids(self.nodes_named(names)) if self.labels or self.fold_case else {name: name for name in names}

    def id_for(self, name: str) -> str:
        """Raises `UnknownNodeError` unless the name fits just one node."""
        if len(nodes := self.nodes_named([name])[name]) != 1:
            raise UnknownNodeError(name, nodes)
        return nodes[0]

    @cached_property
    def network(self) -> Network:
        graph, model = self.graph, self.model
        network = Network(
            outgoing=Edges(bounds=graph.offsets, neighbours=graph.targets), linear_threshold=model == "lt"
        )
        _toss_and_turn_round(network, edge_probabilities(graph, model))
        return network


Subject = GraphView  # as a pickle of release 0.2.0 names it


def edge_probabilities(graph: FrozenGraph, model: str) -> NDArray[np.float64]:
    """`graph.p`; under linear threshold, scaled down wherever a node's incoming weights sum above 1."""
    if model != "lt":
        return graph.p
    incoming = np.bincount(graph.targets, weights=graph.p, minlength=len(graph.ids))
    scaled: NDArray[np.float64] = graph.p / np.maximum(incoming, 1.0)[graph.targets]
    return scaled


@kernel
def _make_room(edges: Edges, rows: int, has_lows: bool) -> None:
    edges.neighbours = grown(edges.neighbours, rows, 0)
    edges.keys, edges.highs = grown(edges.keys, rows, 0), grown(edges.highs, rows, 0)
    edges.lows = grown(edges.lows, rows if has_lows else 0, 0)


@kernel
def _toss_and_turn_round(network: Network, p: Floats) -> None:
    linear_threshold = network.linear_threshold
    out, into, nodes = network.outgoing, network.incoming, len(network.outgoing.bounds) - 1
    _make_room(out, len(p), linear_threshold)
    _make_room(into, len(p), linear_threshold)
    # Each node's bound starts at the end of its rows, and moves down as they are filled.
    into.bounds = grown(into.bounds, nodes + 1, 0)
    for target in out.neighbours[: len(p)]:
        into.bounds[target] += 1
    for node in range(nodes):
        into.bounds[node + 1] += into.bounds[node]
    for source in range(nodes):
        for edge in range(out.bounds[source], out.bounds[source + 1]):
            target = out.neighbours[edge]
            row = into.bounds[target] = into.bounds[target] - 1
            into.neighbours[row] = source
            into.keys[row] = out.keys[edge] = mix(0 if linear_threshold else source + 1, target)
            into.highs[row] = out.highs[edge] = round(p[edge] * CERTAIN)
            if linear_threshold:
                out.lows[edge] = row  # until the bands are known
    if linear_threshold:
        _lay_bands_side_by_side(network, nodes, len(p))
    else:
        _find_peaks(network, nodes)


@kernel
def _find_peaks(network: Network, nodes: int) -> None:
    network.peaks, into = grown(network.peaks, nodes, 0), network.incoming
    for node in range(nodes):
        peak = network.peaks[node]
        for high in into.highs[into.bounds[node] : into.bounds[node + 1]]:
            peak.threshold = max(peak.threshold, high)
        if 0 < peak.threshold < CERTAIN:
            peak.mean_jump = -1 / math.log1p(-peak.threshold / CERTAIN)


@kernel
def _lay_bands_side_by_side(network: Network, nodes: int, edges: int) -> None:
    out, into = network.outgoing, network.incoming
    for node in range(nodes):
        for row in range(into.bounds[node] + 1, into.bounds[node + 1]):
            into.lows[row] = into.highs[row - 1]
            into.highs[row] += into.lows[row]
    for edge in range(edges):
        row = out.lows[edge]
        out.lows[edge], out.highs[edge] = into.lows[row], into.highs[row]


@inlined_kernel
def live_rows(edges: Edges, world: int, first: int, end: int) -> int:
    """Which of the sixteen rows from `first`, and before `end`, are live, as a mask."""
    coins = toss(world, load(edges.keys[:end], first, 0))
    live: int = below(coins, load(edges.highs[:end], first, 0))
    if len(edges.lows):  # A load from an empty array is right, but takes longer than all the rest.
        live &= ~below(coins, load(edges.lows[:end], first, 0))
    return live


@kernel
def search(edges: Edges, nodes: int, world: int, start: int, found: NodeSet) -> None:
    """Fill `found` with `start` and all that live edges lead to."""
    reset(found, nodes)
    add(found, start)
    done = 0
    while done < found.size:
        node = found.nodes[done]
        for first in range(edges.bounds[node], edges.bounds[node + 1], LANES):
            live = live_rows(edges, world, first, edges.bounds[node + 1])
            while live:
                offset, live = pop_lane(live)
                add(found, edges.neighbours[first + offset])
        done += 1

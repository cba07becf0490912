"""Searches on the tracker's own graph, under independent cascade. On a large one, they are done before a copy would be.

They read the settled graph, so they must run in the tracker's thread. They give up once they have done so much work
that a copy, in which an edge is several times quicker to follow forwards, would be the better way.
"""

from collections.abc import Iterable

from nfamily.compiled import Ints, Struct, kernel, struct
from nfamily.compiled.collections import NodeSet, Stack, add, members, push, reset
from nfamily.compiled.lanes import LANES, pop_lane
from nfamily.compiled.lists import column, prefetch_head, prefetch_rows
from nfamily.compiled.memory import prefetch_item
from nfamily.engine.graph.adjacency import COIN_KEY, NEIGHBOUR, THRESHOLD, Graph, edges_out_of
from nfamily.engine.graph.coins import live_lanes, mix
from nfamily.engine.graph.ids import IdTable

FEWEST_EDGES = 1 << 19  # A smaller graph is copied in a moment, and the copy serves all questions.
MOST_WORK = 2_000_000  # in reads of a far place in memory
_STEP = 32  # edges whose reads overlap
_EDGES_PER_READ = 256  # where they lie side by side


class TooMuchWorkError(Exception):
    """The question is better asked of a copy."""


@struct
class LiveSearch(Struct):
    graph: Graph
    work: int
    most_found: int  # A search forwards ends early above so many nodes.

    def check(self) -> None:
        """Raises if the searches so far were cut short."""
        if self.work > MOST_WORK:
            raise TooMuchWorkError


class LiveGraph:
    """Stands in for a `FrozenGraph`. A node's place is its number, so not every place has a node."""

    def __init__(self, graph: Graph, ids: IdTable) -> None:
        self.graph, self._ids = graph, ids

    def places_of(self, nodes: Iterable[str]) -> dict[str, int]:
        numbers = {name: self._ids.find(name) for name in nodes}
        return {name: node for name, node in numbers.items() if node is not None and _is_present(self.graph, node)}


@kernel
def _is_present(graph: Graph, node: int) -> bool:
    return bool(graph.nodes[node].present)


@kernel
def _follow_edges(graph: Graph, world: int, targets: Ints, edges: Ints, found: NodeSet) -> None:
    """An edge's coin and threshold lie in its target's list."""
    for row, target in enumerate(targets):
        prefetch_item(graph.edges, edges[row])
        prefetch_head(graph.incoming, target)
    for row, target in enumerate(targets):
        for which in (COIN_KEY, THRESHOLD):
            prefetch_item(column(graph.incoming, target, which), graph.edges[edges[row]].in_row)
    for row, target in enumerate(targets):
        keys, thresholds = column(graph.incoming, target, COIN_KEY), column(graph.incoming, target, THRESHOLD)
        in_row = graph.edges[edges[row]].in_row
        if live_lanes(world, keys[: in_row + 1], thresholds[: in_row + 1], in_row) & 1:
            prefetch_head(graph.outgoing, target)
            add(found, target)


@kernel
def search_forwards(live: LiveSearch, world: int, start: int, found: NodeSet) -> None:
    """Fill `found` with `start` and all that it reaches."""
    graph, done = live.graph, 0
    reset(found, graph.node_slots)
    add(found, start)
    while done < found.size:
        prefetch_rows(graph.outgoing, found.nodes[min(done + 2, found.size - 1)], NEIGHBOUR)
        targets, edges = column(graph.outgoing, found.nodes[done], NEIGHBOUR), edges_out_of(graph, found.nodes[done])
        for first in range(0, len(edges), _STEP):
            if found.size > live.most_found or live.work > MOST_WORK:
                return
            _follow_edges(graph, world, targets[first : first + _STEP], edges[first : first + _STEP], found)
            live.work += min(_STEP, len(edges) - first)
        done += 1


@kernel
def search_backwards(live: LiveSearch, world: int, target: int, found: NodeSet) -> None:
    """Fill `found` with `target` and all that reach it."""
    graph, done = live.graph, 0
    reset(found, graph.node_slots)
    add(found, target)
    while done < found.size and live.work <= MOST_WORK:
        node = found.nodes[done]
        sources = column(graph.incoming, node, NEIGHBOUR)
        keys, thresholds = column(graph.incoming, node, COIN_KEY), column(graph.incoming, node, THRESHOLD)
        for first in range(0, len(sources), LANES):
            mask = live_lanes(world, keys, thresholds, first)
            while mask:
                offset, mask = pop_lane(mask)
                prefetch_head(graph.incoming, sources[first + offset])
                add(found, sources[first + offset])
        live.work += 1 + len(sources) // _EDGES_PER_READ
        done += 1


@kernel
def list_evenly(graph: Graph, step: float, first: float, nodes: Stack) -> None:
    """From the `first`, one node in every `step`, or each several times if that is below 1."""
    for node in range(graph.node_slots):
        first -= graph.nodes[node].present
        while first < 0:
            push(nodes, node)
            first += step


@kernel
def draw_live_sketches(live: LiveSearch, targets: Ints, key: int, found: NodeSet, sizes: Ints, kept: Stack) -> None:
    """Each one's nodes follow the last one's in `kept`."""
    incoming, last = live.graph.incoming, len(targets) - 1
    for sketch, target in enumerate(targets):
        prefetch_head(incoming, targets[min(sketch + 4, last)])
        for which in (NEIGHBOUR, COIN_KEY, THRESHOLD):
            prefetch_rows(incoming, targets[min(sketch + 2, last)], which)
        search_backwards(live, mix(key, sketch), target, found)
        sizes[sketch] = found.size
        for member in members(found):
            push(kept, member)

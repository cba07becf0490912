"""What was observed of a node's audience, beside what is typical of the graph. These are counts, and no model."""

import numpy as np

from nfamily.compiled import kernel
from nfamily.compiled.lists import size_of
from nfamily.engine.graph.adjacency import Graph, count_occurrences, edge_out_of, is_settled
from nfamily.engine.graph.coins import mix
from nfamily.engine.graph.frozen import FrozenGraph
from nfamily.questions.live import LiveGraph
from nfamily.questions.schemas import Observed, Typical

# In the tracker's own graph, so many nodes or edges stand for all, if there are twice as many or more.
_SAMPLED = 1 << 19


def observe(graph: FrozenGraph | LiveGraph, place: int) -> Observed:
    own, whole = _of_live(graph.graph, place) if isinstance(graph, LiveGraph) else _of_copy(graph, place)
    (audience, occurrences, exclusive, regulars), (edges, *counts) = own, whole
    shares = [min(count / max(edges, 1), 1) for count in counts]
    typical = Typical(exclusive=shares[0], regulars=shares[1])
    return Observed(audience=audience, occurrences=occurrences, exclusive=exclusive, regulars=regulars, typical=typical)


def _of_copy(graph: FrozenGraph, place: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
    rows, has_one_source = slice(graph.offsets[place], graph.offsets[place + 1]), graph.in_degrees == 1
    occurrences = np.ones_like(graph.targets) if graph.occurrences is None else graph.occurrences
    own, exclusive = occurrences[rows], has_one_source[graph.targets[rows]]
    whole = len(occurrences), int(np.count_nonzero(has_one_source)), int(np.count_nonzero(occurrences > 1))
    return (len(own), int(own.sum()), int(exclusive.sum()), int((own > 1).sum())), whole


def _of_live(graph: Graph, node: int) -> tuple[tuple[int, ...], tuple[int, ...]]:
    steps = (max(slots // _SAMPLED, 1) for slots in (graph.node_slots, graph.edge_slots))
    return _count_own(graph, node), (graph.edge_count, *_count_all(graph, *steps))


@kernel
def _count_own(graph: Graph, node: int) -> tuple[int, int, int, int]:
    audience = occurrences = exclusive = regulars = 0
    for row in range(size_of(graph.outgoing, node)):
        edge = edge_out_of(graph, node, row)
        if not graph.touched_edges or is_settled(graph, edge):
            count = max(count_occurrences(graph, edge.number), 1)
            audience, occurrences, regulars = audience + 1, occurrences + count, regulars + (count > 1)
            exclusive += graph.nodes[edge.target].settled_in_degree == 1
    return audience, occurrences, exclusive, regulars


@kernel
def _one_from(first: int, step: int) -> int:
    """Any of the next `step` numbers, so that no rhythm of the stream can meet that of the sample."""
    return first if step == 1 else first + ((mix(0, first) & 0x7FFFFFFF) * step >> 31)


@kernel
def _count_all(graph: Graph, node_step: int, edge_step: int) -> tuple[int, int]:
    """The nodes with one source, and the edges with several occurrences."""
    exclusive = regulars = 0
    for first in range(0, graph.node_slots - node_step + 1, node_step):
        exclusive += graph.nodes[_one_from(first, node_step)].settled_in_degree == 1
    for first in range(0, graph.edge_slots - edge_step + 1, edge_step):
        regulars += graph.edges[_one_from(first, edge_step)].occurrences > 1
    return exclusive * node_step, regulars * edge_step

"""Whom a node reaches, by the most probable path to each.

Dijkstra's search on products of probabilities. It stops at `limit` nodes, so it costs their edges and not the graph's.
"""

import heapq
from collections.abc import Iterator
from itertools import islice

import numpy as np
from numpy.typing import NDArray

from nfamily.engine.graph.frozen import FrozenGraph
from nfamily.questions.schemas import DEFAULT_REACHED, Reach, Reached, ReachQuestion, UnknownNodeError
from nfamily.questions.view import GraphView, edge_probabilities


def answer(view: GraphView, question: ReachQuestion) -> Reach:
    return find_reach(view.graph, view.id_for(question.node), view.model, limit=question.limit)


def find_reach(graph: FrozenGraph, node: str, model: str = "ic", *, limit: int = DEFAULT_REACHED) -> Reach:
    """The `limit` nodes with the most probable paths from `node`. Raises `InputError` if it is not in the graph."""
    if (start := graph.places_of([node]).get(node)) is None:
        raise UnknownNodeError(node)
    # The node itself comes first, and one beyond the limit tells whether there are more.
    count = limit + 2
    reached = list(islice(_best_first(graph, edge_probabilities(graph, model), start, count), 1, count))
    return Reach(node=node, reached=reached[:limit], more=len(reached) > limit)


def _best_first(graph: FrozenGraph, p: NDArray[np.float64], start: int, count: int) -> Iterator[Reached]:
    """Nodes by falling probability; of equal ones, the nearer first. Right for the first `count` of them."""
    settled: set[int] = set()
    frontier: list[tuple[float, int, int, list[str]]] = [(-1.0, 0, start, [])]
    while frontier:
        negated, hops, node, path_before = heapq.heappop(frontier)
        if node in settled:
            continue
        settled.add(node)
        path = [*path_before, graph.ids[node]]
        yield Reached(node=graph.ids[node], probability=-negated, path=path)

        edges = np.arange(graph.offsets[node], graph.offsets[node + 1])
        if len(edges) > count:  # A hub's weaker edges lead behind `count` other nodes.
            edges = edges[np.argsort(-p[edges], kind="stable")[:count]]
        for target, onward in zip(graph.targets[edges].tolist(), (negated * p[edges]).tolist(), strict=True):
            if onward < 0 and target not in settled:
                heapq.heappush(frontier, (onward, hops + 1, target, path))

"""Greedy and CELF from scratch under MIA: the engine's trees and shares, without its ledger."""

import numpy as np

from benchmarks.baselines.from_scratch import FromScratch
from nfamily.compiled import Ints, Longs, kernel
from nfamily.compiled.lanes import find
from nfamily.engine.graph.adjacency import Graph
from nfamily.engine.graph.changes import Changes
from nfamily.host.memory import Budget
from nfamily.methods.mia.forest import Forest, find_shares, fit_forest, grow_tree, tree, trees_holding
from nfamily.methods.mia.ledger import STEPS_PER_NODE, in_steps
from nfamily.methods.regions.queue import Queue, dequeue, enqueue, fit_queue, top
from nfamily.settings import Settings


class MiaCelf(FromScratch):
    samples = bound = None
    doubt = 0.0
    lazy = True

    def __init__(self, graph: Graph, changes: Changes, settings: Settings, allowance: Budget) -> None:
        self._graph, self._changes, self._settings = graph, changes, settings
        self.seeds: list[int] = []

    @property
    def changed(self) -> range:
        return range(len(self.seeds))

    def rebuild(self, samples: float | None = None) -> None:
        graph, settings = self._graph, self._settings
        seeds, queue = np.empty(min(settings.k, graph.node_count), np.int32), Queue(graph=graph)
        gains, ranks = np.zeros((2, graph.node_slots), np.int64)
        _choose(Forest(graph, settings.theta), queue, self.lazy, seeds, gains, ranks)
        self.seeds, self.gains = seeds.tolist(), (queue.priority[seeds] / STEPS_PER_NODE).tolist()
        self.errors = [0.0] * len(seeds)

    def count_reaching(self, spread: float) -> int:
        return 0  # A baseline gives no notices.


class MiaGreedy(MiaCelf):
    lazy = False


@kernel
def _queue_all(forest: Forest, queue: Queue, rank: int, gains: Longs) -> None:
    """Every node that is no seed, under its gain at `rank`."""
    gains[:] = 0
    for root in range(len(gains)):
        nodes = tree(forest, root)
        for place, share in enumerate(find_shares(forest, root, rank)):
            gains[nodes[place]] += share
    for node in range(len(gains)):
        if forest.graph.nodes[node].present and forest.rank_of[node] < 0:
            enqueue(queue, node, in_steps(gains[node]))


@kernel
def _marginal_gain(forest: Forest, node: int, rank: int) -> int:
    gain = 0
    for root in trees_holding(forest, node):
        place = find(tree(forest, root), node)
        if place >= 0:
            gain += find_shares(forest, root, rank)[place]
    return in_steps(gain)


@kernel
def _choose(forest: Forest, queue: Queue, lazy: bool, seeds: Ints, gains: Longs, computed_at: Longs) -> None:
    fit_forest(forest)
    fit_queue(queue)
    for root in range(len(gains)):
        grow_tree(forest, root)
    for rank in range(len(seeds)):
        if rank == 0 or not lazy:
            _queue_all(forest, queue, rank, gains)
        while lazy and computed_at[top(queue)] != rank:
            computed_at[top(queue)] = rank
            enqueue(queue, top(queue), _marginal_gain(forest, top(queue), rank))
        seeds[rank] = top(queue)
        forest.rank_of[seeds[rank]] = rank
        dequeue(queue, seeds[rank])

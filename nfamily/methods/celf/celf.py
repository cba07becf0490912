"""CELF (Leskovec et al. 2007) on the simulator, as a `Selection` for Algorithm 2. Gains count activations.

Its lazy queue has each node that is no seed, under a bound on its gain.
A bound is tightened in *stages* of ever more simulations, and only while it is on top. So few nodes ever get them all.
"""

import heapq
import math

import numpy as np

from nfamily.compiled import NONE, Ints, Longs, Struct, grown, kernel, struct
from nfamily.compiled.collections import NodeSet, add, members, reset
from nfamily.engine.graph.adjacency import Graph
from nfamily.engine.graph.changes import Changes
from nfamily.methods.celf.simulator import Simulator
from nfamily.methods.celf.worlds import BLOCK
from nfamily.methods.regions.queue import Queue, dequeue, enqueue, fit_queue, is_queued, top

_EARLY_STAGES = (1, 8, 32)  # in blocks
_KEPT_AT_ONCE = 4
_MOST_COUNTED = 200


@struct
class Bounds(Struct):
    queue: Queue
    ceiling: Longs  # by node: the bound on its spread, which holds for any seeds
    progress: Longs  # by node: `base` plus the stages that it has passed
    base: int  # raising it past every stage makes all bounds stale

    def __init__(self, graph: Graph) -> None:
        super().__init__(queue=Queue(graph=graph))


@kernel
def fit_bounds(bounds: Bounds) -> None:
    """Make room for every node number of the graph."""
    fit_queue(bounds.queue)
    bounds.ceiling = grown(bounds.ceiling, bounds.queue.graph.node_slots, 0)
    bounds.progress = grown(bounds.progress, bounds.queue.graph.node_slots, 0)


@kernel
def _bound(activations: int, simulated: int, simulations: int) -> int:
    """What all simulations could sum to: four standard errors above the first few, if they deviate by their mean."""
    if simulated == simulations:
        return activations
    return int((activations * (1 + 4 / math.sqrt(simulated)) + 16) * simulations / simulated)


@kernel
def list_candidates(graph: Graph, group: NodeSet, nodes: Ints) -> int:
    """Write out the nodes of `group` that may be seeds, and return their number."""
    count = 0
    for node in members(group):
        if graph.nodes[node].candidate:
            nodes[count] = node
            count += 1
    return count


@kernel
def set_ceilings(bounds: Bounds, nodes: Ints, spreads: Longs, simulated: int, simulations: int) -> None:
    """Queue the nodes under the bounds that their simulated `spreads` give."""
    for index, node in enumerate(nodes):
        bounds.ceiling[node] = _bound(spreads[index], simulated, simulations)
        enqueue(bounds.queue, node, bounds.ceiling[node])


@kernel
def raise_to_ceilings(bounds: Bounds) -> None:
    """Forget what the seeds took from each bound."""
    queue = bounds.queue
    for node in range(queue.graph.node_slots):
        if is_queued(queue, node) and queue.priority[node] < bounds.ceiling[node]:
            enqueue(queue, node, bounds.ceiling[node])


@kernel
def _stage_of(bounds: Bounds, node: int) -> int:
    passed: int = max(bounds.progress[node] - bounds.base, 0)
    return passed


@kernel
def leader(bounds: Bounds) -> tuple[int, int, int]:
    """The node on top of a queue that is not empty, its bound, and its next stage."""
    node = top(bounds.queue)
    return node, bounds.queue.priority[node], _stage_of(bounds, node)


@kernel
def take_leaders(bounds: Bounds, above: int, nodes: Ints) -> int:
    """Fill `nodes` from the top with those at the leader's stage whose bound exceeds `above`. Returns their number."""
    queue, count = bounds.queue, 0
    stage = _stage_of(bounds, top(queue))
    while queue.size and count < len(nodes):
        node, bound, next_stage = leader(bounds)
        if bound <= above or next_stage != stage:
            break
        dequeue(queue, node)
        nodes[count] = node
        count += 1
    return count


@kernel
def put_back(bounds: Bounds, nodes: Ints, gains: Longs, passed: int, simulated: int, simulations: int) -> None:
    """Queue the leaders again, under the bounds that their simulated `gains` give."""
    for index, node in enumerate(nodes):
        bound = _bound(gains[index], simulated, simulations)
        bounds.progress[node] = bounds.base + passed
        enqueue(bounds.queue, node, bound if simulated == simulations else min(bound, bounds.queue.priority[node]))


class Celf:
    def __init__(self, simulator: Simulator, k: int) -> None:
        self.simulator, self._k = simulator, k
        self._graph, self._simulations = simulator.worlds.graph, simulator.worlds.count
        blocks = simulator.worlds.blocks
        self._stages = [*(stage for stage in _EARLY_STAGES if 2 * stage <= blocks), blocks]
        self._bounds = Bounds(self._graph)
        self._sorter = Sorter(simulator)
        self._seeds: list[int] = []
        self._gains: list[int] | None = []  # None while the seeds may be out of order
        self._discounted: set[int] = set()  # the seeds, past and present, that have lowered some bound
        fit_bounds(self._bounds)
        self.requeue_all()

    def follow(self, changes: Changes) -> None:
        """Follow the settled `changes`, and forget the nodes that may no longer be seeds."""
        fit_bounds(self._bounds)
        if not self.simulator.follow(changes).issuperset(self._seeds):
            self._gains = None
        retired = changes.retired.to_list()
        self.drop(retired)
        for node in retired:
            dequeue(self._bounds.queue, node)
        self._outdate_bounds()

    def drop(self, seeds: list[int]) -> None:
        """They are in no queue until `requeue` names them."""
        if gone := set(seeds).intersection(self._seeds):
            self._seeds, self._gains = [seed for seed in self._seeds if seed not in gone], None
            self._outdate_bounds()

    def requeue(self, nodes: NodeSet) -> None:
        """Under their spreads, which bound any gain."""
        candidates = np.empty(nodes.size, np.int32)
        candidates = candidates[: list_candidates(self._graph, nodes, candidates)]
        spreads = self.simulator.spreads(candidates)
        set_ceilings(self._bounds, candidates, spreads, self._simulated(0), self._simulations)
        for seed in self._seeds:
            dequeue(self._bounds.queue, seed)
        self._outdate_bounds()

    def requeue_all(self) -> None:
        everyone = NodeSet()
        _add_every_node(self._graph, everyone)
        self.requeue(everyone)

    def best(self, above: int) -> int:
        bounds, last = self._bounds, len(self._stages) - 1
        tried = [0] * len(self._stages)
        while bounds.queue.size:
            node, bound, stage = leader(bounds)
            if bound <= above:
                break
            if stage > last:
                return node
            if node in self.simulator.kept:
                self._tighten(self._take_kept_leaders(above), last)
                continue
            # The longer the search, the more nodes a step takes: a long one makes few calls, a short one wastes none.
            nodes = np.empty(1 + tried[stage] // 4, np.int32)
            nodes = nodes[: take_leaders(bounds, above, nodes)]
            tried[stage] += len(nodes)
            self._tighten(nodes, stage)
        return NONE

    def append(self, node: int) -> None:
        dequeue(self._bounds.queue, node)
        self.simulator.keep(node)
        self._seeds, self._gains = [*self._seeds, node], None
        self._discounted.add(node)
        self._outdate_bounds()

    def sort(self) -> tuple[list[int], list[int]]:
        if self._gains is None:
            self._seeds, self._gains = self._sorter.sort(self._seeds)
            self.simulator.trim(set(self._seeds), self._k // 2)
        if not self._discounted.issubset(self._seeds):
            self._discounted = set(self._seeds)
            raise_to_ceilings(self._bounds)
            self._outdate_bounds()
        return self._seeds, self._gains

    def count_reaching(self, spread: float) -> int:
        """The nodes that reach so many in the first block, of those whose ceiling allows it."""
        ceilings = self._bounds.ceiling[: self._graph.node_slots]
        able = self._graph.nodes["candidate"][: len(ceilings)] & (ceilings >= spread * self._simulations)
        nodes = np.flatnonzero(able).astype(np.int32)[:_MOST_COUNTED]
        return int((self.simulator.spreads(nodes) >= spread * min(BLOCK, self._simulations)).sum())

    def _take_kept_leaders(self, above: int) -> Ints:
        """They need no early stage, and a few of them cost little more than one."""
        nodes: list[int] = []
        while self._bounds.queue.size and len(nodes) < _KEPT_AT_ONCE:
            node, bound, stage = leader(self._bounds)
            if bound <= above or stage == len(self._stages) or node not in self.simulator.kept:
                break
            dequeue(self._bounds.queue, node)
            nodes.append(node)
        return np.array(nodes, np.int32)

    def _tighten(self, nodes: Ints, stage: int) -> None:
        simulator = self.simulator
        if stage == len(self._stages) - 1:  # A node that gets this far will be asked about again.
            for node in nodes[: max(2 * self._k - len(simulator.kept), 0)].tolist():
                simulator.keep(node)
        gains = simulator.gains(self._seeds, nodes, self._stages[stage])
        put_back(self._bounds, nodes, gains, stage + 1, self._simulated(stage), self._simulations)

    def _simulated(self, stage: int) -> int:
        return min(self._stages[stage] * BLOCK, self._simulations)

    def _outdate_bounds(self) -> None:
        self._bounds.base += len(self._stages)


@kernel
def _add_every_node(graph: Graph, group: NodeSet) -> None:
    reset(group, graph.node_slots)
    for node in range(graph.node_slots):
        add(group, node)


class Sorter:
    """Greedy among the seeds alone, lazily.

    The order seldom changes between two batches, so neither do the gains that have to be asked for. Those of the last
    sort are asked again first, all in one pass.
    """

    def __init__(self, simulator: Simulator) -> None:
        self._simulator = simulator
        self._order: list[int] = []
        self._asked: list[tuple[int, int]] = []  # rank and seed

    def sort(self, seeds: list[int]) -> tuple[list[int], list[int]]:
        """The seeds in order, and their gains."""
        worlds = self._simulator.worlds
        guess, known = self._ask_again(seeds)
        order: list[int] = []
        gains: list[int] = []
        self._order, self._asked = order, []
        astray: set[int] = set()  # where the order so far and the guess differ, as sets
        heap = sorted((-known[0, seed], _tie_key(worlds.graph, seed), seed, 0) for seed in seeds)
        while heap:
            negated, key, seed, rank = heapq.heappop(heap)
            if rank == len(order):
                astray ^= {seed} ^ {guess[rank]}
                order.append(seed)
                gains.append(-negated)
                continue
            question = len(order), seed
            self._asked.append(question)
            gain = None if astray else known.get(question)
            if gain is None:
                gain = int(self._simulator.gains(order, np.array([seed], np.int32), worlds.blocks)[0])
            heapq.heappush(heap, (-gain, key, seed, len(order)))
        return list(order), gains

    def _ask_again(self, seeds: list[int]) -> tuple[list[int], dict[tuple[int, int], int]]:
        """A guess at the order; and by rank and seed, gains in that order. All those at the first rank are there."""
        present = set(seeds)
        guess = list(dict.fromkeys([seed for seed in self._order if seed in present] + seeds))
        questions = [(0, seed) for seed in seeds] + [(rank, seed) for rank, seed in self._asked if seed in present]
        questions = [(rank, seed) for rank, seed in questions if rank < len(seeds)]
        return guess, dict(zip(questions, self._simulator.gains_by_rank(guess, questions).tolist(), strict=True))


@kernel
def _tie_key(graph: Graph, node: int) -> int:
    key: int = graph.nodes[node].key
    return key

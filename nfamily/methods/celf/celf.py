"""CELF (Leskovec et al. 2007) on the simulator, as a `Selection` for Algorithm 2. Gains count activations."""

import numpy as np

from nfamily.compiled import NONE, Ints, kernel
from nfamily.compiled.collections import NodeSet, add, reset
from nfamily.engine.graph.adjacency import Graph
from nfamily.engine.graph.changes import Changes
from nfamily.methods.celf.bounds import (
    Bounds,
    fit_bounds,
    leader,
    list_candidates,
    put_back,
    raise_to_ceilings,
    set_ceilings,
    take_leaders,
)
from nfamily.methods.celf.simulator import Simulator
from nfamily.methods.celf.sorting import Sorter
from nfamily.methods.celf.worlds import BLOCK
from nfamily.methods.regions.queue import dequeue

_EARLY_STAGES = (1, 8, 32)  # in blocks
_KEPT_AT_ONCE = 4
_MOST_COUNTED = 200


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

"""The paper's Algorithm 2, for every model: keep the seeds outside the TIR, refill, reorder, and replace the last.

The infected regions of reductive updates are those on the old graph, and of additive ones those on the new.
Every definition is a union over nodes, so the updates of one kind share their searches however many they are.
"""

from typing import Protocol

import numpy as np

from nfamily.compiled import NONE, Ints, Struct, kernel, struct
from nfamily.compiled.collections import NodeSet, Stack, add, contents, has, members, push, reset
from nfamily.engine.graph.adjacency import Graph, edge_of, probability
from nfamily.engine.graph.changes import Changes, collect_changes
from nfamily.engine.graph.weights import staged_probability
from nfamily.engine.method import Infection
from nfamily.methods.regions.paths import Search, find_union
from nfamily.settings import Settings

TO_TERMINATION = 2**62

ANY_GAIN = -1


@struct
class Regions(Struct):
    search: Search
    depth: int
    total: NodeSet  # the union of 1-IR to `depth`-IR
    deepest: NodeSet  # `depth`-IR alone
    additive: Stack  # the nodes at which additive updates start
    layer: NodeSet
    half_family: NodeSet

    def __init__(self, graph: Graph, theta: float, depth: int | str) -> None:
        levels = min(depth, TO_TERMINATION) if isinstance(depth, int) else TO_TERMINATION
        super().__init__(search=Search(graph, theta), depth=levels)


@kernel
def _add_all(group: NodeSet, nodes: Ints) -> None:
    for node in nodes:
        add(group, node)


@kernel
def widen_to_family(regions: Regions, nodes: NodeSet) -> None:
    """Turn `nodes` into the union of their 1-Families."""
    search = regions.search
    find_union(search, nodes, True)
    reset(regions.half_family, search.graph.node_slots)
    _add_all(regions.half_family, members(search.found))
    find_union(search, nodes, False)
    _add_all(nodes, members(search.found))
    _add_all(nodes, members(regions.half_family))


@kernel
def _widen_to_two_family(regions: Regions) -> None:
    widen_to_family(regions, regions.layer)
    widen_to_family(regions, regions.layer)


@kernel
def _narrow_to_seeds(regions: Regions, seeds: Ints) -> None:
    kept, slots = regions.half_family, regions.search.graph.node_slots
    reset(kept, slots)
    for seed in seeds:
        if has(regions.layer, seed):
            add(kept, seed)
    reset(regions.layer, slots)
    _add_all(regions.layer, members(kept))


@kernel
def _infect(regions: Regions, seeds: Ints, additive: bool) -> None:
    """Follow the infection from the nodes in `layer`, at which updates start."""
    layer = regions.layer
    find_union(regions.search, layer, True)
    _add_all(layer, members(regions.search.found))
    _add_all(regions.total, members(layer))
    level, carriers = 1, 0
    while level < regions.depth and layer.size:
        level += 1
        if level > 2:
            _widen_to_two_family(regions)
        if level > 2 or not additive:
            _narrow_to_seeds(regions, seeds)
            if layer.size == carriers:  # No further seed: every later region is the same as the last.
                level = regions.depth
            carriers = layer.size
        _widen_to_two_family(regions)
        _add_all(regions.total, members(layer))
    _add_all(regions.deepest, members(layer))


@kernel
def _rise(graph: Graph, changes: Changes, target: int, row: int) -> float:
    """Only its sign counts."""
    rise: float = changes.after[row] - changes.before[row]
    if rise == 0:  # Thresholds are rounded.
        edge = edge_of(changes.source[row], target, changes.edge[row])
        rise = staged_probability(graph, edge) - probability(graph, edge)
    return rise


@kernel
def infect_old_graph(regions: Regions, changes: Changes, seeds: Ints) -> None:
    """Start the regions anew with those of the reductive updates. The changes are collected and not yet settled."""
    graph = regions.search.graph
    reset(regions.total, graph.node_slots)
    reset(regions.deepest, graph.node_slots)
    reset(regions.layer, graph.node_slots)
    regions.additive.size = 0
    bounds = contents(changes.bounds)
    for group, target in enumerate(contents(changes.targets)):
        for row in range(bounds[group], bounds[group + 1]):
            rise = _rise(graph, changes, target, row)
            if rise > 0:
                push(regions.additive, changes.source[row])
            elif rise < 0:
                add(regions.layer, changes.source[row])
    _add_all(regions.layer, contents(changes.vanished))
    _add_all(regions.layer, contents(changes.retired))
    _infect(regions, seeds, False)


@kernel
def infect_new_graph(regions: Regions, changes: Changes, seeds: Ints) -> None:
    """Add the regions of the additive updates, once the changes are settled."""
    reset(regions.layer, regions.search.graph.node_slots)
    _add_all(regions.layer, contents(regions.additive))
    _add_all(regions.layer, contents(changes.appeared))
    _add_all(regions.layer, contents(changes.enlisted))
    _infect(regions, seeds, True)


@kernel
def find_two_family(regions: Regions, node: int) -> None:
    """Leave the node's 2-Family in `layer`."""
    reset(regions.layer, regions.search.graph.node_slots)
    add(regions.layer, node)
    _widen_to_two_family(regions)


class Selection(Protocol):
    """A model's seeds in order, and its queue of the other nodes. Gains are integers, in a unit of the model's own."""

    def drop(self, seeds: list[int]) -> None:
        """Take these seeds out."""

    def requeue(self, nodes: NodeSet) -> None:
        """The gains of these nodes may have risen. A model that keeps all gains current has nothing to do."""

    def best(self, above: int) -> int:
        """The node that adds most to all the seeds, or NONE if none adds more than `above`."""

    def append(self, node: int) -> None:
        """Make the node that `best` just gave the last seed."""

    def sort(self) -> tuple[list[int], list[int]]:
        """Put the seeds in the order in which Greedy would choose among them alone. Returns them, and their gains."""


def fill(selection: Selection, slots: int) -> None:
    """Greedy, from the seeds that the selection has: add `slots` more."""
    for _ in range(slots):
        selection.append(selection.best(ANY_GAIN))


class SeedUpdate:
    """For each batch: call `prepare`, let the model settle the changes and forget the retired nodes, and `repair`."""

    def __init__(self, graph: Graph, changes: Changes, settings: Settings) -> None:
        self._graph, self._changes, self._k = graph, changes, settings.k
        self._regions = Regions(graph, settings.theta, settings.depth)
        self._old_seeds = np.zeros(0, np.int32)

    def prepare(self, seeds: list[int]) -> None:
        """Collect the staged changes, and read what is needed from the old graph."""
        self._old_seeds = np.array(seeds, np.int32)
        collect_changes(self._graph, self._changes)
        infect_old_graph(self._regions, self._changes, self._old_seeds)

    def repair(self, selection: Selection) -> tuple[list[int], list[int], Infection]:
        """Returns the new seeds, their gains, and how far the batch reached."""
        regions, region = self._regions, self._regions.total
        infect_new_graph(regions, self._changes, self._old_seeds)
        infected = [seed for seed in self._old_seeds.tolist() if has(region, seed)]
        retired = set(self._changes.retired.to_list())
        selection.drop([seed for seed in infected if seed not in retired])
        selection.requeue(region)
        fill(selection, min(self._k, self._graph.candidate_count) - (len(self._old_seeds) - len(infected)))
        seeds, gains = selection.sort()
        for _ in range(len(seeds)):
            if selection.best(gains[-1]) == NONE:
                break
            selection.drop(seeds[-1:])
            find_two_family(regions, seeds[-1])
            selection.requeue(regions.layer)
            fill(selection, 1)
            seeds, gains = selection.sort()
        return seeds, gains, Infection(region.size, len(infected))

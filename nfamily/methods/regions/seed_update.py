"""The paper's Algorithm 2, for every model: keep the seeds outside the TIR, refill, reorder, and replace the last."""

from typing import Protocol

import numpy as np

from nfamily.compiled import NONE
from nfamily.compiled.collections import NodeSet, has
from nfamily.engine.graph.adjacency import Graph
from nfamily.engine.graph.changes import Changes, collect_changes
from nfamily.engine.method import Infection
from nfamily.methods.regions.regions import Regions, find_two_family, infect_new_graph, infect_old_graph
from nfamily.settings import Settings

ANY_GAIN = -1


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

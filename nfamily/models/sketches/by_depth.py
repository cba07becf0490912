"""F-RRS at `--depth N` and `all`: the same sketches and table, with the seeds left to Algorithm 2."""

import numpy as np

from nfamily.compiled import NONE, kernel
from nfamily.compiled.collections import NodeSet
from nfamily.family.queue import beats
from nfamily.family.seed_update import SeedUpdate
from nfamily.graph.adjacency import Graph
from nfamily.graph.changes import Changes, settle
from nfamily.models.sketches.method import SketchMethod
from nfamily.models.sketches.refresh import refresh_sketches
from nfamily.models.sketches.selection.greedy import (
    best_row,
    evict,
    pass_rank,
    promote,
    read_ranking,
    set_floor,
    start_gains,
)
from nfamily.models.sketches.selection.ranking import GAIN, NODE, Ranking, field
from nfamily.settings import Settings


class SketchMethodByDepth(SketchMethod):
    def __init__(self, graph: Graph, changes: Changes, settings: Settings) -> None:
        super().__init__(graph, changes, settings)
        self._seed_update = SeedUpdate(graph, changes, settings)

    def _repair(self) -> tuple[int, int, int]:
        self._seed_update.prepare(self.seeds)
        settle(self._graph, self._changes)
        if not refresh_sketches(self._ranking, self._changes, self._scratch, self._threads, self._most_entries):
            return NONE, 0, 0
        *_, infection = self._seed_update.repair(SketchSelection(self._ranking))
        return read_ranking(self._ranking, self._seeds, self._covered), *infection


class SketchSelection:
    """Gains count sketches."""

    def __init__(self, ranking: Ranking) -> None:
        self._ranking = ranking

    def drop(self, seeds: list[int]) -> None:
        for seed in reversed(seeds):  # So that no sketch goes to a seed that is about to leave too.
            evict(self._ranking, seed)

    def requeue(self, nodes: NodeSet) -> None:
        """The table is always current."""

    def best(self, above: int) -> int:
        return _best(self._ranking, above)

    def append(self, node: int) -> None:
        promote(self._ranking, node, self._ranking.size)

    def sort(self) -> tuple[list[int], list[int]]:
        _sort(self._ranking)
        seeds, covered = np.empty((2, self._ranking.size), np.int32)
        read_ranking(self._ranking, seeds, covered)
        return seeds.tolist(), covered.tolist()


@kernel
def _best(ranking: Ranking, above: int) -> int:
    while True:
        start_gains(ranking)
        for rank in range(ranking.size):
            pass_rank(ranking, rank)
        row = best_row(ranking)
        gain = -1 if row == NONE else field(ranking, GAIN)[row]
        if max(gain, above + 1) >= ranking.floor:  # No node under the floor could be the answer.
            node: int = field(ranking, NODE)[row] if gain > above else NONE
            return node
        set_floor(ranking, max(gain, above, ranking.floor // 2) * 7 // 8)


@kernel
def _sort(ranking: Ranking) -> None:
    gain = 0
    start_gains(ranking)
    for rank in range(ranking.size):
        winner, gain = NONE, -1
        for slot in ranking.slot_at[rank : ranking.size]:
            seed = ranking.seed_in[slot]
            offered = field(ranking, GAIN)[ranking.row_of[seed]]
            if beats(ranking.sketches.graph, seed, offered, winner, gain):
                winner, gain = seed, offered
        if winner != ranking.seed_in[ranking.slot_at[rank]]:
            promote(ranking, winner, rank)
        pass_rank(ranking, rank)
    if gain > 2 * ranking.floor:
        set_floor(ranking, gain * 7 // 8)

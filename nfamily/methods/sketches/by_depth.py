"""F-RRS at `--depth N` and `all`: the same sketches and table, with the seeds left to Algorithm 2."""

from nfamily.compiled import NONE, kernel
from nfamily.compiled.collections import NodeSet
from nfamily.engine.graph.adjacency import Graph
from nfamily.engine.graph.changes import Changes, settle
from nfamily.host.memory import Budget
from nfamily.methods.regions.queue import beats
from nfamily.methods.regions.seed_update import SeedUpdate
from nfamily.methods.sketches.method import LocalIndex
from nfamily.methods.sketches.selection.greedy import (
    best_row,
    evict,
    just_under,
    pass_rank,
    promote,
    set_floor,
    start_gains,
)
from nfamily.methods.sketches.selection.ranking import GAIN, NODE, Ranking, field
from nfamily.methods.sketches.steps import FOLLOWED, NO_READING, Repair, read_standings
from nfamily.settings import Settings


class IndexByDepth(LocalIndex):
    def __init__(self, graph: Graph, changes: Changes, settings: Settings, allowance: Budget) -> None:
        super().__init__(graph, changes, settings, allowance)
        self._seed_update = SeedUpdate(graph, changes, settings)

    def follow(self, budget: int) -> Repair:
        self._seed_update.prepare(self.columns[0][: self.ranking.size].tolist())
        settle(self.graph, self.changes)
        outcome = self.refresh(budget)
        if outcome != FOLLOWED:
            return outcome, 0, 0, NO_READING
        *_, infection = self._seed_update.repair(SketchSelection(self.ranking))
        return outcome, *infection, read_standings(self.ranking, self.build.standings, True, False)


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
        slots = self._ranking.slot_at[: self._ranking.size]
        return self._ranking.seed_in[slots].tolist(), self._ranking.owned[slots].tolist()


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
        set_floor(ranking, just_under(max(gain, above, ranking.floor // 2)))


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
        set_floor(ranking, just_under(gain))

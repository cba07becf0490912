"""The paper's two baselines, from its description of them, which leaves these choices open.

DIA has F-RRS's sample level and its table of near-seeds, so it never scans all nodes. In UBI+, the seed to leave is the
last in greedy order, and the upper bound is each node's spread, bounded anew as in F-CELF.
"""

from nfamily.compiled import NONE
from nfamily.compiled.collections import NodeSet, add, reset
from nfamily.engine.graph.changes import collect_changes, settle
from nfamily.engine.method import Infection
from nfamily.methods.celf.method import SimulationMethod
from nfamily.methods.regions.seed_update import fill
from nfamily.methods.sketches.by_depth import SketchSelection
from nfamily.methods.sketches.method import LocalIndex, SketchMethod
from nfamily.methods.sketches.steps import FOLLOWED, NO_READING, Repair, read_standings


class DiaIndex(LocalIndex):
    """Updates the sketches, and chooses all seeds again."""

    def seek_giant(self) -> None:
        """Its sketches never stop."""

    def follow(self, budget: int) -> Repair:
        graph, selection, seeds_before = self.graph, SketchSelection(self.ranking), self.ranking.size
        selection.drop(self.columns[0][:seeds_before].tolist())
        collect_changes(graph, self.changes)
        settle(graph, self.changes)
        outcome = self.refresh(budget)
        if outcome != FOLLOWED:
            return outcome, 0, 0, NO_READING
        fill(selection, min(self.settings.k, graph.node_count))
        return outcome, graph.node_count, seeds_before, read_standings(self.ranking, self.build.standings, True, False)


class Dia(SketchMethod):
    def __init__(self, graph, changes, settings, allowance) -> None:
        super().__init__(DiaIndex(graph, changes, settings, allowance), graph, changes, settings)


class UbiPlus(SimulationMethod):
    """Bounds every node's gain anew, then swaps the weakest seed for the best other node while that helps, k times."""

    def update(self) -> Infection:
        graph, celf, seeds_before = self._graph, self._celf, len(self.seeds)
        collect_changes(graph, self._changes)
        settle(graph, self._changes)
        celf.follow(self._changes)
        celf.requeue_all()
        staying = set(self.seeds).difference(self._changes.vanished.to_list())
        fill(celf, min(self._settings.k, graph.node_count) - len(staying))
        seeds, activations = celf.sort()
        for _ in range(len(seeds)):
            celf.drop(seeds[-1:])
            rival = celf.best(above=activations[-1])
            if rival == NONE:
                celf.append(seeds[-1])
                break
            celf.append(rival)
            leaving = NodeSet()
            reset(leaving, graph.node_slots)
            add(leaving, seeds[-1])
            celf.requeue(leaving)
            seeds, activations = celf.sort()
        self._read(seeds, activations)
        return Infection(graph.node_count, seeds_before)

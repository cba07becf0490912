"""The static algorithms, run again after every batch."""

import numpy as np

from nfamily.engine.graph.changes import settle
from nfamily.engine.method import Infection
from nfamily.host.threads import usable_cores
from nfamily.methods.celf.method import SimulationMethod
from nfamily.methods.celf.simulator import Simulator
from nfamily.methods.celf.worlds import Worlds
from nfamily.methods.sketches.method import LocalIndex, SketchMethod


class FromScratch:
    """Put before a method, it turns each update into a rebuild."""

    def update(self) -> Infection:
        seeds_before = len(self.seeds)
        settle(self._graph, self._changes)
        self.rebuild(self.samples)
        return Infection(self._graph.node_count, seeds_before)


class SketchesFromScratch(FromScratch, SketchMethod):
    """New sketches at the level in use, and Greedy on them."""

    def __init__(self, graph, changes, settings, allowance) -> None:
        super().__init__(LocalIndex(graph, changes, settings, allowance), graph, changes, settings)


class CelfFromScratch(FromScratch, SimulationMethod):
    """With the staged bounds and kept reaches of F-CELF, which make it far quicker than plain CELF."""


class GreedyFromScratch(FromScratch, SimulationMethod):
    """Algorithm 1: every node gets every simulation at every rank."""

    def rebuild(self, samples: float | None = None) -> None:
        settings, records = self._settings, self._graph.nodes
        worlds = Worlds(self._graph, settings.model == "lt", self.samples)
        simulator = Simulator(worlds, settings.threads or usable_cores())
        present = np.flatnonzero(records["present"])
        others = present[np.argsort(records["key"][present])].astype(np.int32)  # So that the first of equals wins.
        seeds, activations = [], []
        while len(others) and len(seeds) < settings.k:
            gains = simulator.gains(seeds, others, worlds.blocks)
            seeds.append(int(others[gains.argmax()]))
            activations.append(int(gains.max()))
            others = np.delete(others, gains.argmax())
        self.seeds, self.gains = seeds, [count / self.samples for count in activations]
        self.errors = [None] * len(seeds)

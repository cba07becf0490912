"""The static algorithms, run again after every batch."""

import numpy as np

from nfamily.graph.changes import settle
from nfamily.models.method import Infection
from nfamily.models.simulation.method import SimulationMethod
from nfamily.models.simulation.simulator import Simulator
from nfamily.models.simulation.worlds import Worlds
from nfamily.models.sketches.method import SketchMethod
from nfamily.threads import usable_cores


class FromScratch:
    """Put before a method, it turns each update into a rebuild."""

    def update(self) -> Infection:
        seeds_before = len(self.seeds)
        settle(self._graph, self._changes)
        self.rebuild(self.samples)
        return Infection(self._graph.node_count, seeds_before)


class SketchesFromScratch(FromScratch, SketchMethod):
    """New sketches at the level in use, and Greedy on them."""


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

"""F-CELF under independent cascade and linear threshold."""

import logging
import math

from nfamily.engine.graph.adjacency import Graph
from nfamily.engine.graph.changes import Changes, settle
from nfamily.engine.method import Infection
from nfamily.host.memory import Budget
from nfamily.host.threads import usable_cores
from nfamily.methods.celf.celf import Celf
from nfamily.methods.celf.simulator import Simulator, cover_width
from nfamily.methods.celf.worlds import BLOCK, Worlds
from nfamily.methods.regions.seed_update import SeedUpdate, fill
from nfamily.settings import Settings

logger = logging.getLogger("nfamily")

DEFAULT_SIMULATIONS = 10_000
_MOST_BYTES_KEPT = 1 << 30


class SimulationMethod:
    """The gains are exact for the simulated worlds, which depend on the ids and the random seed alone."""

    bound = None

    def __init__(self, graph: Graph, changes: Changes, settings: Settings, allowance: Budget) -> None:
        self.seeds: list[int] = []
        self.gains: list[float] = []
        self.errors: list[float | None] = []
        self.doubt = 0.0
        self._graph, self._changes, self._settings = graph, changes, settings
        self.samples = self._wanted = DEFAULT_SIMULATIONS if settings.samples == "auto" else int(settings.samples)
        self._allowance = allowance
        self._seed_update = SeedUpdate(graph, changes, settings)
        self._celf = self._new_celf()

    @property
    def changed(self) -> range:
        return range(len(self.seeds))

    def rebuild(self, samples: float | None = None) -> None:
        before, self.samples = self.samples, self._affordable(self._wanted)
        if self.samples < before:
            logger.warning(
                "To stay within memory, there are %d simulations and not %d; seeds are noisier.",
                self.samples,
                self._wanted,
            )
        del self._celf  # Frees the old reaches before the new are made.
        self._celf = self._new_celf()
        fill(self._celf, min(self._settings.k, self._graph.candidate_count))
        self._read(*self._celf.sort())

    def update(self) -> Infection:
        self._seed_update.prepare(self.seeds)
        settle(self._graph, self._changes)
        if self._affordable(self.samples) < self.samples:
            infection = Infection(self._graph.node_count, len(self.seeds))
            self.rebuild()
            return infection
        self._celf.simulator.room = self._room()
        self._celf.follow(self._changes)
        seeds, activations, infection = self._seed_update.repair(self._celf)
        self._read(seeds, activations)
        return infection

    def count_reaching(self, spread: float) -> int:
        return self._celf.count_reaching(spread)

    def _new_celf(self) -> Celf:
        settings = self._settings
        worlds = Worlds(self._graph, settings.model == "lt", self.samples)
        simulator = Simulator(worlds, settings.threads or usable_cores())
        simulator.room = self._room()
        return Celf(simulator, settings.k)

    def _read(self, seeds: list[int], activations: list[int]) -> None:
        self.seeds, self.gains = seeds, [count / self.samples for count in activations]
        # Blocks are independent, so their means vary as much as the mean of all would, times their number.
        means = self._celf.simulator.gains_by_block(seeds)[: self.samples // BLOCK] / BLOCK
        if len(means) < 2:
            self.errors, self.doubt = [None] * len(seeds), 0.0 if len(seeds) == self._graph.node_count else math.inf
            return
        scale = math.sqrt(BLOCK / self.samples)
        self.errors = (means.std(axis=0, ddof=1) * scale).tolist()
        self.doubt = 2 * float(means.sum(axis=1).std(ddof=1)) * scale / max(sum(self.gains), 1)

    def _spare(self, simulations: int) -> float:
        """The bytes of `--max-memory` that are left beside the graph and the cover."""
        budget = self._allowance.spare_bytes(self._graph.node_count, self._graph.edge_count)
        return budget - cover_width(self._graph.node_slots) * simulations / 8

    def _room(self) -> float:
        return min(self._spare(self.samples), _MOST_BYTES_KEPT)

    def _affordable(self, simulations: int) -> int:
        while simulations > BLOCK and self._spare(simulations) < 0:
            simulations = max(simulations // 2, BLOCK)
        return simulations

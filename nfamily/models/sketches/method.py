"""F-RRS at `--depth exact`."""

import logging
from collections.abc import Sequence

from nfamily.graph.adjacency import Graph
from nfamily.graph.changes import Changes
from nfamily.memory import memory_limit, return_freed_memory, spare_bytes
from nfamily.models.method import Infection
from nfamily.models.sketches.levels import LOWEST_LEVEL, LevelPolicy, Measurement
from nfamily.models.sketches.refresh import FOLLOWED, OVERGROWN
from nfamily.models.sketches.selection.ranking import Ranking
from nfamily.models.sketches.selection.standings import Standings, count_reaching
from nfamily.models.sketches.steps import Build, Reading, Repair, choose_seeds, follow_batch
from nfamily.models.sketches.upkeep.building import build_sketches
from nfamily.models.sketches.upkeep.index import Sketches, sketch_bytes
from nfamily.settings import Settings
from nfamily.threads import usable_cores

logger = logging.getLogger("nfamily")

_MOST_THREADS = 8  # Each one has a count for every node.
_TABLE_SHARE = 1 / 16  # of the memory, for the contenders' table; twice that while it moves
_LARGE = 32 * 2**20


class SketchMethod:
    """The seeds are Greedy's on the sketches, and the sketches those of a from-scratch run at the same level."""

    def __init__(self, graph: Graph, changes: Changes, settings: Settings) -> None:
        self.seeds: list[int] = []
        self.gains: list[float] = []
        self.errors: list[float | None] = []
        self.changed: Sequence[int] = ()
        self.samples = 0.0
        self.bound: float | None = None
        self.doubt = 0.0
        self._graph, self._changes, self._settings = graph, changes, settings
        self._threads = settings.threads or min(usable_cores(), _MOST_THREADS)
        self._policy = LevelPolicy(None if settings.samples == "auto" else settings.samples)
        self._memory = memory_limit(settings.max_memory)
        self._warned_of = 0.0
        self._measured = Measurement(0, 0, 0, 0, 0)
        self._start_on(Sketches(graph=graph))

    def rebuild(self, samples: float | None = None) -> None:
        graph = self._graph
        level = self._policy.search(self._build, samples or None, graph.node_count, graph.edge_count).level
        wanted = self._policy.wanted(self._measured)
        if self._policy.is_held_back(self._measured) and level != self._warned_of:
            self._warned_of = level
            logger.warning(
                "To stay within memory, the sample level is %g and not %g; seeds are noisier.", level, wanted
            )

    def update(self) -> Infection:
        nodes, seeds = self._graph.node_count, len(self.seeds)
        budget = self._budget(nodes)
        outcome, region, infected_seeds, reading = self._repair(budget)
        if outcome == FOLLOWED:
            level = self._policy.after_batch(self._read(reading, budget), self._changes.count)
            if level == self.samples:
                return Infection(region, infected_seeds)
        elif outcome == OVERGROWN or self._graph.node_count > 2 * nodes:  # What was measured says nothing of it.
            level = self._policy.pilot(self._graph.node_count)
        else:
            level = self._policy.best(self._measured)
        self.rebuild(level)
        return Infection(self._graph.node_count, seeds)

    def count_reaching(self, spread: float) -> int:
        return count_reaching(self._ranking, spread)

    def _repair(self, budget: int) -> Repair:
        """The step that other depths replace."""
        return follow_batch(self._state, budget)

    def _budget(self, nodes: int) -> int:
        """Bytes for the sketches."""
        spare = spare_bytes(self._memory, self._settings, nodes, self._graph.edge_count) * (1 - 2 * _TABLE_SHARE)
        return int(spare) if spare < self._policy.most_bytes else self._policy.most_bytes

    def _start_on(self, sketches: Sketches, table_bytes: float = 0) -> None:
        standings, self._ranking = Standings(self._settings.k), Ranking(sketches, self._settings.k, table_bytes)
        self._state = Build(ranking=self._ranking, standings=standings, changes=self._changes, threads=self._threads)
        self._views = [standings.view(name) for name in ("seeds", "gains", "errors", "changed")]
        self.seeds, self.gains, self.errors = [], [], []

    def _build(self, level: float) -> Measurement | None:
        """None if the sketches at this level do not fit."""
        graph = self._graph
        was_large = sketch_bytes(self._ranking.sketches) > _LARGE
        self._start_on(Sketches(graph=graph))  # Frees the old sketches before the new are made.
        if was_large:
            return_freed_memory()
        budget = self._budget(graph.node_count)
        most_bytes = budget if level > LOWEST_LEVEL else 2**62
        sketches = build_sketches(graph, self._settings.model == "lt", level, self._threads, most_bytes)
        if sketches is None:
            return_freed_memory()
            return None
        self._start_on(sketches, budget * _TABLE_SHARE)
        self.samples = level
        return self._read(choose_seeds(self._state), budget)

    def _read(self, reading: Reading, budget: int) -> Measurement:
        size, changes, used, covered, bias, noise, self.bound = reading
        seeds, gains, errors, changed = self._views
        if size == len(self.seeds):
            self.changed = changed[:changes].tolist()
            for rank in self.changed:
                self.seeds[rank], self.gains[rank], self.errors[rank] = seeds[rank], gains[rank], errors[rank]
        else:
            self.changed = range(size)
            self.seeds, self.gains, self.errors = list(seeds[:size]), list(gains[:size]), list(errors[:size])
        self.doubt = bias + noise
        self._measured = Measurement(self.samples, used / budget, covered, bias, noise)
        return self._measured

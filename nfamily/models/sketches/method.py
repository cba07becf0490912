"""F-RRS at `--depth exact`."""

import logging
import math
from typing import NamedTuple

import numpy as np

from nfamily.compiled import NONE, Ints, kernel
from nfamily.compiled.collections import has, reset
from nfamily.graph.adjacency import Graph
from nfamily.graph.changes import Changes, collect_changes, settle
from nfamily.models.method import Infection
from nfamily.models.sketches import levels
from nfamily.models.sketches.refresh import refresh_sketches
from nfamily.models.sketches.selection.greedy import read_ranking, repair_seeds, set_floor
from nfamily.models.sketches.selection.ranking import Ranking, fit_rows
from nfamily.models.sketches.upkeep.building import build_sketches
from nfamily.models.sketches.upkeep.index import Sketches, holder_count
from nfamily.models.sketches.upkeep.mending import Scratch
from nfamily.settings import Settings
from nfamily.threads import usable_cores

logger = logging.getLogger("nfamily")

_MOST_THREADS = 8  # Each one has a count for every node.


class _Ceiling(NamedTuple):
    """The level that was left after a higher one did not fit. It holds until the graph is a fifth smaller."""

    level: float
    graph_size: int


class SketchMethod:
    """The seeds are Greedy's on the sketches, and the sketches those of a from-scratch run at the same level."""

    def __init__(self, graph: Graph, changes: Changes, settings: Settings) -> None:
        self.seeds: list[int] = []
        self.gains: list[float] = []
        self.samples = 0.0
        self._graph, self._changes, self._settings = graph, changes, settings
        self._threads = settings.threads or min(usable_cores(), _MOST_THREADS)
        self._levels = levels.Levels(settings)
        self._scratch = Scratch()
        self._seeds, self._covered = self._standings = np.zeros((2, settings.k), np.int32)
        self._read_before = b"", 0, 0.0
        self._total_covered = 0
        self._ceiling = _Ceiling(math.inf, 0)
        self._warned_of = 0.0
        self._ranking = Ranking(Sketches(graph=graph), settings.k)

    def rebuild(self, samples: float | None = None) -> None:
        level = min(self._levels.first(self._graph.node_count, samples), self._highest_level())
        fewest = levels.FEWEST_COVERED if samples else levels.AIM_COVERED
        while True:
            if not self._build(level):
                level = levels.rung_at_most(0.7 * level)
                self._ceiling = _Ceiling(level, self._graph_size())
                continue
            wanted = self._levels.wanted(level, self._total_covered, fewest)
            better = self._affordable(wanted)
            if better == level:
                break
            if better < level and better < wanted:
                self._ceiling = _Ceiling(better, self._graph_size())
            level, fewest = better, levels.AIM_COVERED if better > level else 0
        wanted = self._levels.wanted(level, self._total_covered)
        if level < wanted and level != self._warned_of:
            self._warned_of = level
            logger.warning(
                "To stay within memory, the sample level is %g and not %g; seeds are noisier.", level, wanted
            )

    def update(self) -> Infection:
        graph, level, nodes_before = self._graph, self.samples, self._graph.node_count
        covered, region, infected_seeds = self._repair()
        if covered == NONE:
            # The sketches are drawn anew in any case, so the level may follow the graph at no cost.
            grown_far = graph.node_count > 2 * nodes_before
            return self._start_again(None if grown_far else self._levels.aimed(level, self._total_covered))
        self._read(covered)
        wanted = self._levels.wanted(level, covered)
        # The kernel watches the entries, so only more nodes or a tighter budget can make this level too much.
        is_calm = wanted == level and self._settings.max_memory is None and graph.node_count <= nodes_before
        better = level if is_calm else self._affordable(wanted)
        return Infection(region, infected_seeds) if better == level else self._start_again(better)

    def _repair(self) -> tuple[int, int, int]:
        """The step that other depths replace. Returns as `_update` does."""
        return _update(
            self._ranking, self._changes, self._scratch, self._threads, self._most_entries, self._seeds, self._covered
        )

    def _start_again(self, level: float | None) -> Infection:
        seeds_before = len(self.seeds)
        self.rebuild(level)
        return Infection(self._graph.node_count, seeds_before)

    def _build(self, level: float) -> bool:
        """False if the sketches at this level do not fit."""
        graph, settings = self._graph, self._settings
        self._ranking = Ranking(Sketches(graph=graph), settings.k)  # Frees the old sketches before the new are made.
        room = self._levels.budget(graph.node_count, graph.edge_count)
        room -= levels.BYTES_PER_SKETCH * level * graph.node_count
        self._most_entries = int(min(room / levels.BYTES_PER_ENTRY, 2**62))
        if level <= levels.LOWEST_LEVEL:
            self._most_entries = 2**62
        elif room < 0:
            return False
        sketches = build_sketches(graph, settings.model == "lt", level, self._threads, self._most_entries)
        if sketches is None:
            return False
        self._ranking, self.samples = Ranking(sketches, settings.k), level
        _choose_seeds(self._ranking)
        self._read(read_ranking(self._ranking, self._seeds, self._covered))
        return True

    def _read(self, total_covered: int) -> None:
        size, level = self._ranking.size, self.samples
        standings = self._standings.tobytes()
        if (standings, size, level) != self._read_before:
            self._read_before = standings, size, level
            self.seeds = self._seeds.tolist()[:size]
            self.gains = (self._covered / level).tolist()[:size]
        self._total_covered = total_covered

    def _graph_size(self) -> int:
        return self._graph.node_count + self._graph.edge_count

    def _highest_level(self) -> float:
        return self._ceiling.level if 5 * self._graph_size() >= 4 * self._ceiling.graph_size else math.inf

    def _affordable(self, wanted: float) -> float:
        graph, sketches = self._graph, self._ranking.sketches
        wanted = min(wanted, self._highest_level())
        used = levels.BYTES_PER_SKETCH * self.samples * graph.node_count + levels.BYTES_PER_ENTRY * sketches.entries
        return levels.affordable(wanted, self.samples, used, self._levels.budget(graph.node_count, graph.edge_count))


@kernel
def _choose_seeds(ranking: Ranking) -> None:
    graph = ranking.sketches.graph
    fit_rows(ranking)
    reset(ranking.region, graph.node_slots)
    most = 0
    for node in range(graph.node_slots):
        most = max(most, holder_count(ranking.sketches, node))
    set_floor(ranking, most // 8)
    ranking.in_doubt = True
    repair_seeds(ranking)


@kernel
def _update(
    ranking: Ranking, changes: Changes, scratch: Scratch, threads: int, most_entries: int, seeds: Ints, covered: Ints
) -> tuple[int, int, int]:
    """A whole batch. Returns the sketches covered (NONE calls for a rebuild), the region, and its old seeds."""
    graph, seeds_before = ranking.sketches.graph, seeds[: ranking.size]
    collect_changes(graph, changes)
    settle(graph, changes)
    if not refresh_sketches(ranking, changes, scratch, threads, most_entries):
        return NONE, 0, 0
    repair_seeds(ranking)
    infected_seeds = 0
    for seed in seeds_before:
        infected_seeds += has(ranking.region, seed)
    return read_ranking(ranking, seeds, covered), ranking.region.size, infected_seeds

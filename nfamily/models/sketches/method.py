"""F-RRS at `--depth exact`."""

import logging

import numpy as np

from nfamily.compiled import NONE, Ints, kernel
from nfamily.compiled.collections import has, reset
from nfamily.graph.adjacency import Graph
from nfamily.graph.changes import Changes, collect_changes, settle
from nfamily.models.method import Infection
from nfamily.models.sketches import levels
from nfamily.models.sketches.building import build_sketches
from nfamily.models.sketches.greedy import read_ranking, repair_seeds, set_floor
from nfamily.models.sketches.index import Sketches, coverage
from nfamily.models.sketches.mending import Workbench
from nfamily.models.sketches.ranking import Ranking, fit_rows
from nfamily.models.sketches.refresh import refresh_sketches
from nfamily.settings import Settings
from nfamily.threads import usable_cores

logger = logging.getLogger("nfamily")

_MOST_THREADS = 8  # Each one has a count for every node.


class SketchMethod:
    """The seeds are Greedy's on the sketches, and the sketches those of a from-scratch run at the same level."""

    def __init__(self, graph: Graph, changes: Changes, settings: Settings) -> None:
        self.seeds: list[int] = []
        self.gains: list[float] = []
        self.samples = 0.0
        self._graph, self._changes, self._settings = graph, changes, settings
        self._threads = settings.threads or min(usable_cores(), _MOST_THREADS)
        self._levels = levels.Levels(settings)
        self._bench = Workbench()
        self._seeds, self._covered = np.zeros((2, settings.k), np.int32)
        self._total_covered = 0
        self._ranking = Ranking(Sketches(graph=graph), settings.k)

    def rebuild(self, samples: float | None = None) -> None:
        graph = self._graph
        level = self._levels.first(graph.node_count, samples)
        ceiling, fewest = float("inf"), levels.FEWEST_COVERED if samples else levels.AIM_COVERED
        while True:
            if not self._build(level):
                level = ceiling = levels.rung_at_most(0.7 * level)
                continue
            wanted = self._levels.wanted(level, self._total_covered, fewest)
            better = min(self._affordable(wanted), ceiling)
            if better == level:
                break
            level, ceiling = better, better if better < level else ceiling
        if level < wanted:
            logger.warning(
                "To stay within memory, the sample level is %g and not %g; seeds are noisier.", level, wanted
            )

    def update(self) -> Infection:
        graph, level, nodes_before = self._graph, self.samples, self._graph.node_count
        covered, region, infected_seeds = self._repair()
        if covered == NONE:
            # A level that suited a far smaller graph would be a waste to try.
            return self._start_again(level if graph.node_count <= 2 * nodes_before else None)
        self._read(covered)
        better = self._affordable(self._levels.wanted(level, covered))
        return Infection(region, infected_seeds) if better == level else self._start_again(better)

    def _repair(self) -> tuple[int, int, int]:
        """The step that other depths replace. Returns as `_update` does."""
        return _update(
            self._ranking, self._changes, self._bench, self._threads, self._most_entries, self._seeds, self._covered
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
        if room < 0:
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
        self.seeds = self._seeds.tolist()[:size]
        self.gains = [covered / level for covered in self._covered.tolist()[:size]]
        self._total_covered = total_covered

    def _affordable(self, wanted: float) -> float:
        graph, sketches = self._graph, self._ranking.sketches
        used = levels.BYTES_PER_SKETCH * self.samples * graph.node_count + levels.BYTES_PER_ENTRY * sketches.entries
        return levels.affordable(wanted, self.samples, used, self._levels.budget(graph.node_count, graph.edge_count))


@kernel
def _choose_seeds(ranking: Ranking) -> None:
    graph = ranking.sketches.graph
    fit_rows(ranking)
    reset(ranking.region, graph.node_slots)
    most = 0
    for node in range(graph.node_slots):
        most = max(most, coverage(ranking.sketches, node))
    set_floor(ranking, most // 8)
    ranking.in_doubt = True
    repair_seeds(ranking)


@kernel
def _update(
    ranking: Ranking, changes: Changes, bench: Workbench, threads: int, most_entries: int, seeds: Ints, covered: Ints
) -> tuple[int, int, int]:
    """A whole batch. Returns the sketches covered (NONE calls for a rebuild), the region, and its old seeds."""
    graph, seeds_before = ranking.sketches.graph, seeds[: ranking.size]
    collect_changes(graph, changes)
    settle(graph, changes)
    if not refresh_sketches(ranking, changes, bench, threads, most_entries):
        return NONE, 0, 0
    repair_seeds(ranking)
    infected_seeds = 0
    for seed in seeds_before:
        infected_seeds += has(ranking.region, seed)
    return read_ranking(ranking, seeds, covered), ranking.region.size, infected_seeds

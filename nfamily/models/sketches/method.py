"""F-RRS at `--depth exact`."""

import logging
import math

import numpy as np

from nfamily.compiled import Ints, kernel
from nfamily.compiled.collections import contents, has, reset
from nfamily.graph.adjacency import Graph
from nfamily.graph.changes import Changes, collect_changes, settle
from nfamily.memory import memory_limit, return_freed_memory, spare_bytes
from nfamily.models.method import Infection
from nfamily.models.sketches.levels import LOWEST_LEVEL, LevelPolicy, Measurement
from nfamily.models.sketches.refresh import FOLLOWED, OVERGROWN, refresh_sketches
from nfamily.models.sketches.selection.coverage import coverage
from nfamily.models.sketches.selection.greedy import repair_seeds, set_floor
from nfamily.models.sketches.selection.prior import reweigh
from nfamily.models.sketches.selection.ranking import Ranking, fit_rows, widen_if_it_fits
from nfamily.models.sketches.selection.standings import Standings, assess, bound, count_reaching, write_gains
from nfamily.models.sketches.upkeep.building import build_sketches
from nfamily.models.sketches.upkeep.index import Sketches, sketch_bytes
from nfamily.models.sketches.upkeep.mending import Scratch
from nfamily.settings import Settings
from nfamily.threads import usable_cores

logger = logging.getLogger("nfamily")

_MOST_THREADS = 8  # Each one has a count for every node.
_TABLE_SHARE = 1 / 16  # of the memory, for the contenders' table; twice that while it moves
_LARGE = 32 * 2**20

# Whether the standings changed; the sketches' bytes, those covered, the bias and the noise; and the bound.
Reading = tuple[bool, int, float, float, float, float]
# What `refresh_sketches` said; the size of the region, and the old seeds in it; and if it was FOLLOWED, the reading.
Repair = tuple[int, int, int, Reading]


class SketchMethod:
    """The seeds are Greedy's on the sketches, and the sketches those of a from-scratch run at the same level."""

    def __init__(self, graph: Graph, changes: Changes, settings: Settings) -> None:
        self.seeds: list[int] = []
        self.gains: list[float] = []
        self.errors: list[float | None] = []
        self.samples = 0.0
        self.bound: float | None = None
        self.doubt = 0.0
        self._graph, self._changes, self._settings = graph, changes, settings
        self._threads = settings.threads or min(usable_cores(), _MOST_THREADS)
        self._policy = LevelPolicy(None if settings.samples == "auto" else settings.samples)
        self._memory = memory_limit(settings.max_memory)
        self._warned_of = 0.0
        self._measured = Measurement(0, 0, 0, 0, 0)
        self._start_empty()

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
        return _update(self._ranking, self._changes, self._scratch, self._standings, self._threads, budget)

    def _budget(self, nodes: int) -> int:
        """Bytes for the sketches."""
        spare = spare_bytes(self._memory, nodes, self._graph.edge_count) * (1 - 2 * _TABLE_SHARE)
        return int(spare) if spare < self._policy.most_bytes else self._policy.most_bytes

    def _start_empty(self) -> None:
        self._ranking, self._scratch = Ranking(Sketches(graph=self._graph), self._settings.k), Scratch()
        self._standings = Standings(self._settings.k)

    def _build(self, level: float) -> Measurement | None:
        """None if the sketches at this level do not fit."""
        graph, settings = self._graph, self._settings
        was_large = sketch_bytes(self._ranking.sketches) > _LARGE
        self._start_empty()  # Frees the old sketches before the new are made.
        if was_large:
            return_freed_memory()
        budget = self._budget(graph.node_count)
        most_bytes = budget if level > LOWEST_LEVEL else 2**62
        sketches = build_sketches(graph, settings.model == "lt", level, self._threads, most_bytes)
        if sketches is None:
            return_freed_memory()
            return None
        self._ranking, self.samples = Ranking(sketches, settings.k, budget * _TABLE_SHARE), level
        _choose_seeds(self._ranking, self._standings, _first_floor(sketches, settings.k))
        self.seeds, self.gains, self.errors = [], [], []
        return self._read(read_standings(self._ranking, self._standings, True, True), budget)

    def _read(self, reading: Reading, budget: int) -> Measurement:
        changed, used, covered, bias, noise, self.bound = reading
        size = self._ranking.size
        if changed or size != len(self.seeds):
            self.seeds, self.gains, self.errors = self._standings.to_lists(size)
        self.doubt = bias + noise
        self._measured = Measurement(self.samples, used / budget, covered, bias, noise)
        return self._measured


def _first_floor(sketches: Sketches, k: int) -> int:
    """The last seed gains at most the k-th largest coverage, and as a rule not much less."""
    coverages = np.zeros(max(sketches.graph.node_slots, k), np.int32)
    _list_coverages(sketches, coverages)
    coverages.partition(-k)
    return int(coverages[-k]) * 3 // 4


@kernel
def _list_coverages(sketches: Sketches, coverages: Ints) -> None:
    for node in range(sketches.graph.node_slots):
        coverages[node] = coverage(sketches, node)


@kernel
def _choose_seeds(ranking: Ranking, standings: Standings, floor: int) -> None:
    for node in range(ranking.sketches.graph.node_slots):
        reweigh(standings.prior, ranking.sketches.graph, node)
    fit_rows(ranking)
    reset(ranking.region, ranking.sketches.graph.node_slots)
    set_floor(ranking, floor)
    ranking.in_doubt = True
    repair_seeds(ranking)


@kernel
def read_standings(ranking: Ranking, standings: Standings, table_changed: bool, is_greedy: bool) -> Reading:
    """The bound rests on Greedy's order; without that it is 0."""
    widen_if_it_fits(ranking)
    if table_changed:
        assess(ranking, standings)
    changed, used = write_gains(ranking, standings), sketch_bytes(ranking.sketches)
    covered = standings.covered + ranking.size * (ranking.sketches.level % 1)
    bias, noise = (standings.luck / covered, 2 * math.sqrt(standings.variance) / covered) if covered else (0.0, 0.0)
    return changed, used, covered, bias, noise, bound(ranking, standings) if is_greedy else 0.0


NO_READING: Reading = (False, 0, 0.0, 0.0, 0.0, 0.0)


@kernel
def _update(
    ranking: Ranking, changes: Changes, scratch: Scratch, standings: Standings, threads: int, budget: int
) -> Repair:
    """A whole batch."""
    graph, seeds_before = ranking.sketches.graph, standings.seeds[: ranking.size]
    for node in contents(graph.touched_nodes):
        reweigh(standings.prior, graph, node)
    collect_changes(graph, changes)
    settle(graph, changes)
    outcome = refresh_sketches(ranking, changes, scratch, threads, budget)
    if outcome != FOLLOWED:
        return outcome, 0, 0, NO_READING
    table_changed = ranking.in_doubt
    repair_seeds(ranking)
    infected_seeds = 0
    for seed in seeds_before:
        infected_seeds += has(ranking.region, seed)
    return outcome, ranking.region.size, infected_seeds, read_standings(ranking, standings, table_changed, True)

"""F-RRS at `--depth exact`."""

import logging
from collections.abc import Sequence
from functools import partial

from nfamily.compiled import NONE
from nfamily.engine.graph.adjacency import Graph
from nfamily.engine.graph.changes import Changes
from nfamily.engine.method import Infection
from nfamily.host.memory import Allowance, return_freed_memory
from nfamily.host.threads import side_by_side, usable_cores
from nfamily.methods.sketches.index.building import Limits, build_sketches
from nfamily.methods.sketches.index.repair import Repairer
from nfamily.methods.sketches.index.sentinel import WIDE_FRONT, Giant, hub_of, seek_giant
from nfamily.methods.sketches.index.sketches import Sketches, sketch_bytes
from nfamily.methods.sketches.levels import LOWEST_LEVEL, LevelPolicy, Measurement
from nfamily.methods.sketches.selection.greedy import find_rival
from nfamily.methods.sketches.selection.ranking import Ranking
from nfamily.methods.sketches.selection.standings import Standings, count_reaching
from nfamily.methods.sketches.steps import (
    FOLLOWED,
    TO_SHARE,
    TOO_COSTLY,
    Build,
    Reading,
    Refresh,
    Repair,
    choose_seeds,
    finish_batch,
    follow_batch,
    refresh_sketches,
    share_refresh,
)
from nfamily.settings import Settings

logger = logging.getLogger("nfamily")

_MOST_THREADS = 8  # Each one has a count for every node.
_TABLE_SHARE = 1 / 16  # of the memory, for the contenders' table; twice that while it moves
_LARGE = 32 * 2**20


class SketchMethod:
    """The seeds are Greedy's on the sketches, and the sketches those of a from-scratch run at the same level."""

    def __init__(self, graph: Graph, changes: Changes, settings: Settings, allowance: Allowance) -> None:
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
        self._allowance = allowance
        self._warned_of = self._search_load = 0.0
        self._measured = Measurement(0, 0, 0, 0, 0)
        self._new_repairers()
        self._giant = Giant(is_sought=self._stops_sketches(settings))
        self._start_on(Sketches(graph=graph))

    def rebuild(self, samples: float | None = None) -> None:
        graph = self._graph
        self._seek_giant()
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
        elif outcome != TOO_COSTLY or self._graph.node_count > 2 * nodes:  # What was measured says nothing of it.
            self._new_repairers()
            level = self._policy.pilot(self._graph.node_count)
        else:
            level = self._policy.best(self._measured)
        self.rebuild(level)
        return Infection(self._graph.node_count, seeds)

    def count_reaching(self, spread: float) -> int:
        if self._ranking.sketches.sentinel.node != NONE:  # Stopped sketches cannot say, but the probes have seen these.
            return WIDE_FRONT
        return count_reaching(self._ranking, spread)

    def _stops_sketches(self, settings: Settings) -> bool:
        """Under linear threshold a sketch is a path, and other depths keep to the paper."""
        return settings.depth == "exact" and settings.model == "ic"

    def _seek_giant(self) -> None:
        seek_giant(self._graph, self._giant)

    def _repair(self, budget: int) -> Repair:
        """The step that other depths replace."""
        repair = follow_batch(self._state, budget)
        if repair[0] == TO_SHARE:
            return finish_batch(self._state, share_refresh(self._state.refresh, self._repairers, budget))
        return repair

    def _refresh(self, budget: int) -> int:
        """Only the sketches and the table, for a step that settles the batch and repairs the seeds by itself."""
        outcome = refresh_sketches(self._state.refresh, budget)
        return share_refresh(self._state.refresh, self._repairers, budget) if outcome == TO_SHARE else outcome

    def _budget(self, nodes: int) -> int:
        """Bytes for the sketches."""
        spare = self._allowance.spare_bytes(nodes, self._graph.edge_count) * (1 - 2 * _TABLE_SHARE)
        return int(spare) if spare < self._policy.most_bytes else self._policy.most_bytes

    def _new_repairers(self) -> None:
        """They outlast a rebuild, unless one has given up in the middle of its work."""
        self._repairers = [Repairer() for _ in range(self._threads)]

    def _start_on(self, sketches: Sketches, table_bytes: float = 0) -> None:
        standings, self._ranking = Standings(self._settings.k), Ranking(sketches, self._settings.k, table_bytes)
        refresh = Refresh(
            ranking=self._ranking, changes=self._changes, repairer=self._repairers[0], threads=self._threads
        )
        self._state = Build(ranking=self._ranking, standings=standings, refresh=refresh, giant=self._giant, rival=NONE)
        self._views = [standings.view(name) for name in ("seeds", "gains", "errors", "changed")]
        self.seeds, self.gains, self.errors = [], [], []

    def _build(self, level: float) -> Measurement | None:
        """None if the sketches at this level do not fit."""
        hub = hub_of(self._giant)
        measured = self._draw(level, hub)
        if measured is not None and hub != NONE and (rival := find_rival(self._ranking)) != NONE:
            measured = self._draw(level, NONE)
            self._state.rival = rival
        return measured

    def _draw(self, level: float, sentinel: int) -> Measurement | None:
        graph = self._graph
        was_large = sketch_bytes(self._ranking.sketches) > _LARGE
        if was_large:  # Free the old sketches before the new are made.
            self._start_on(Sketches(graph=graph))
            return_freed_memory()
        budget = self._budget(graph.node_count)
        limits = Limits(budget, self._policy.most_passed) if level > LOWEST_LEVEL else Limits(2**62, 2**62)
        sketches = build_sketches(graph, self._settings.model == "lt", level, sentinel, self._threads, limits)
        if sketches is None:
            return_freed_memory()
            return None
        replaced = [self._state]
        self._start_on(sketches, budget * _TABLE_SHARE)
        self.samples, self._search_load = level, sketches.passed / self._policy.most_passed
        reading, _ = side_by_side([partial(choose_seeds, self._state), replaced.clear], self._threads)
        return self._read(reading, budget)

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
        self._measured = Measurement(self.samples, used / budget + self._search_load, covered, bias, noise)
        return self._measured

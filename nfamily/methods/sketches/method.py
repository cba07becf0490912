"""F-RRS: the method, which chooses the sample level, and its index of sketches in this process."""

import logging
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any, Protocol

from nfamily.compiled import NONE, Ints
from nfamily.compiled.direct import direct
from nfamily.engine.graph.adjacency import Graph
from nfamily.engine.graph.changes import Changes
from nfamily.engine.method import MOST_DOUBT, Infection, Totals
from nfamily.host.memory import Budget, return_freed_memory
from nfamily.host.threads import side_by_side, usable_cores
from nfamily.methods.sketches.index.building import Limits, build_sketches
from nfamily.methods.sketches.index.repair import Repairer
from nfamily.methods.sketches.index.sentinel import WIDE_FRONT, Giant, hub_of, seek_giant
from nfamily.methods.sketches.index.sketches import Sketches, sketch_bytes
from nfamily.methods.sketches.levels import LOWEST_LEVEL, LevelPolicy, Measurement
from nfamily.methods.sketches.recount import Outcome, Recount, affordable_worlds, changed_nodes
from nfamily.methods.sketches.selection.greedy import find_rival
from nfamily.methods.sketches.selection.ranking import Ranking
from nfamily.methods.sketches.selection.standings import Standings, count_reaching
from nfamily.methods.sketches.steps import (
    FOLLOWED,
    OVERGROWN,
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


class Index(Protocol):
    """The sketches of one graph and the seeds on them, in this process or on a cluster. `policy` gives their limits."""

    ranking: Ranking
    columns: list[Any]
    """Of the `Standings` behind the last reading: seeds, as node numbers; gains; errors; and the ranks that changed."""

    def seek_giant(self) -> None:
        """Find out anew whether the settled graph has a giant part."""

    def draw(self, level: float, rival: int, policy: LevelPolicy) -> Reading | None:
        """Draw all sketches anew, and choose seeds. None if they do not fit. With no `rival`, they stop at a hub."""

    def find_rival(self) -> int:
        """Where sketches stop at a hub, a node that would add too much to it; or else NONE."""

    def repair(self, policy: LevelPolicy) -> Repair:
        """Settle the staged updates, and follow them. Unless that ends as FOLLOWED, `draw` has to come next."""

    def load(self, used: int) -> float:
        """See `Measurement.load`. `used` are the bytes of the last reading."""

    def ask(self, work: Callable[..., Any], *arguments: Any) -> list[Any]:
        """See `recount.Ask`."""

    def changed_nodes(self) -> Ints | None:
        """For a recount, before `repair`. None if they are not known."""

    def adopt(self, seeds: list[int]) -> None:
        """These are the seeds of the result, in place of the ranking's."""


class SketchMethod:
    """The sketches are those of a from-scratch run at the same level. At `--depth exact`, the seeds are Greedy's."""

    def __init__(self, index: Index, graph: Totals, changes: Changes, settings: Settings) -> None:
        self.seeds: list[int] = []
        self.gains: list[float] = []
        self.errors: list[float | None] = []
        self.changed: Sequence[int] = ()
        self.samples = self.doubt = self._warned_of = 0.0
        self.bound: float | None = None
        self._index, self._graph, self._changes = index, graph, changes
        self._has_bound = settings.depth == "exact"  # Else not after a rebuild either, or it would come and go.
        self._policy = LevelPolicy(None if settings.samples == "auto" else settings.samples)
        self._measured, self._best_spread = Measurement(0, 0, 0, 0, 0), 0.0
        self._settings, self._may_recount = settings, settings.samples == "auto" and self._has_bound
        self._recount: Recount | None = None
        self._outcome: Outcome | None = None

    def rebuild(self, samples: float | None = None) -> None:
        graph = self._graph
        self._index.seek_giant()
        level = self._policy.search(self._build, samples or None, graph.node_count, graph.edge_count).level
        wanted = self._policy.wanted(self._measured)
        self._recount_if_close(None)
        if self._policy.is_held_back(self._measured) and not self._recount and level != self._warned_of:
            self._warned_of = level
            logger.warning(
                "To stay within memory, the sample level is %g and not %g; seeds are noisier.", level, wanted
            )

    def update(self) -> Infection:
        nodes, before, seeds = self._graph.node_count, self.seeds, len(self.seeds)
        changed = self._index.changed_nodes() if self._recount else None
        outcome, region, infected_seeds, reading = self._index.repair(self._policy)
        if outcome == FOLLOWED:
            level = self._policy.after_batch(self._read(reading), self._changes.count)
            if level == self.samples:
                if self._recount or self.doubt > MOST_DOUBT:
                    self._recount_if_close(changed)
                    infected_seeds = min(infected_seeds + len(set(before).difference(self.seeds)), seeds)
                    region = max(region, infected_seeds)
                return Infection(region, infected_seeds)
        elif outcome != TOO_COSTLY or self._graph.node_count > 2 * nodes:  # What was measured says nothing of it.
            level = self._policy.pilot(self._graph.node_count)
        else:
            level = self._policy.best(self._measured)
        self.rebuild(level)
        return Infection(self._graph.node_count, seeds)

    def count_reaching(self, spread: float) -> int:
        ranking = self._index.ranking
        if ranking.sketches.sentinel.node != NONE:  # Stopped sketches cannot say, but the probes have seen these.
            return WIDE_FRONT
        return count_reaching(ranking, spread)

    def _build(self, level: float) -> Measurement | None:
        """None if the sketches at this level do not fit."""
        reading = self._index.draw(level, NONE, self._policy)
        if reading is not None and (rival := self._index.find_rival()) != NONE:
            reading = self._index.draw(level, rival, self._policy)
        if reading is None:
            return None
        self.samples = level
        return self._read(reading)

    def _read(self, reading: Reading) -> Measurement:
        size, changes, used, covered, bias, noise, least, self._best_spread = reading
        seeds, gains, errors, changed = self._index.columns
        if size == len(self.seeds) and not self._recount:  # In new standings, every rank has changed.
            self.changed = changed[:changes].tolist()
            for rank in self.changed:
                self.seeds[rank], self.gains[rank], self.errors[rank] = seeds[rank], gains[rank], errors[rank]
        else:
            self.changed = range(size)
            self.seeds, self.gains, self.errors = list(seeds[:size]), list(gains[:size]), list(errors[:size])
        self.bound, self.doubt = least / self._best_spread if self._has_bound else None, bias + noise
        self._measured = Measurement(self.samples, self._index.load(used), covered, bias, noise)
        return self._measured

    def _recount_if_close(self, changed: Ints | None) -> None:
        """After a reading. `changed` are the nodes that differ since the last recount, or None for all."""
        k, nodes, worlds = self._settings.k, self._graph.node_count, 0
        if self._may_recount and self.doubt > MOST_DOUBT:
            worlds = affordable_worlds(k, self.gains[0], self.samples, nodes)
        if not worlds:
            self._recount = None
            return
        if self._recount and self._recount.worlds == worlds and changed is not None:
            self._recount.follow(changed)
        else:
            self._recount = Recount(self._index.ask, k, self._settings.model == "lt", worlds)
        before, self._outcome = self._outcome, self._recount.outcome(self.seeds)
        self.seeds, self.gains, self.errors, self.doubt, least = self._outcome
        self.changed = () if self._outcome is before else range(len(self.seeds))
        self.bound = min(least / self._best_spread, 1.0)
        self._index.adopt(self.seeds)


class LocalIndex(Index):
    """Another way to repair the seeds replaces `follow`."""

    def __init__(self, graph: Graph, changes: Changes, settings: Settings, allowance: Budget) -> None:
        self.graph, self.changes, self.settings, self._allowance = graph, changes, settings, allowance
        self._threads = settings.threads or min(usable_cores(), _MOST_THREADS)
        self._repairers = [Repairer() for _ in range(self._threads)]
        # Under linear threshold a sketch is a path, and other depths keep to the paper.
        self._giant = Giant(is_sought=settings.depth == "exact" and settings.model == "ic")
        self._budget, self._search_load = 0, 0.0
        self._start_on(Sketches(graph=graph))

    def seek_giant(self) -> None:
        seek_giant(self.graph, self._giant)

    def draw(self, level: float, rival: int, policy: LevelPolicy) -> Reading | None:
        if sketch_bytes(self.ranking.sketches) > _LARGE:  # Free the old sketches before the new are made.
            self._start_on(Sketches(graph=self.graph))
            return_freed_memory()
        budget, sentinel = self._new_budget(policy), hub_of(self._giant) if rival == NONE else NONE
        limits = Limits(budget, policy.most_passed) if level > LOWEST_LEVEL else Limits(2**62, 2**62)
        sketches = build_sketches(self.graph, self.settings.model == "lt", level, sentinel, self._threads, limits)
        if sketches is None:
            return_freed_memory()
            return None
        replaced = [self.build]
        self._start_on(sketches, budget * _TABLE_SHARE)
        self.build.rival, self._search_load = rival, sketches.passed / policy.most_passed
        reading: Reading = side_by_side([partial(choose_seeds, self.build), replaced.clear], self._threads)[0]
        return reading

    def find_rival(self) -> int:
        return NONE if self.ranking.sketches.sentinel.node == NONE else find_rival(self.ranking)

    def repair(self, policy: LevelPolicy) -> Repair:
        repair = self.follow(self._new_budget(policy))
        if repair[0] == OVERGROWN:  # They outlast a rebuild, unless one has given up in the middle of its work.
            self._repairers = [Repairer() for _ in range(self._threads)]
        return repair

    def load(self, used: int) -> float:
        return used / self._budget + self._search_load

    def ask(self, work: Callable[..., Any], *arguments: Any) -> list[Any]:
        return [work(self.graph, *arguments)]

    def changed_nodes(self) -> Ints:
        return changed_nodes(self.graph, self.changes, self.settings.model == "lt")

    def adopt(self, seeds: list[int]) -> None:
        """All ids are at hand."""

    def follow(self, budget: int) -> Repair:
        """As `repair`, with so many bytes for the sketches."""
        repair: Repair = direct(follow_batch)(self.build, budget)
        if repair[0] == TO_SHARE:
            return finish_batch(self.build, share_refresh(self.build.refresh, self._repairers, budget))
        return repair

    def refresh(self, budget: int) -> int:
        """Only the sketches and the table, for a `follow` that settles the batch and repairs the seeds by itself."""
        outcome = refresh_sketches(self.build.refresh, budget)
        return share_refresh(self.build.refresh, self._repairers, budget) if outcome == TO_SHARE else outcome

    def _new_budget(self, policy: LevelPolicy) -> int:
        """Bytes for the sketches."""
        spare = self._allowance.spare_bytes(self.graph.node_count, self.graph.edge_count) * (1 - 2 * _TABLE_SHARE)
        self._budget = int(spare) if spare < policy.most_bytes else policy.most_bytes
        return self._budget

    def _start_on(self, sketches: Sketches, table_bytes: float = 0) -> None:
        standings, ranking = Standings(self.settings.k), Ranking(sketches, self.settings.k, table_bytes)
        refresh = Refresh(ranking=ranking, changes=self.changes, repairer=self._repairers[0], threads=self._threads)
        self.build = Build(ranking=ranking, standings=standings, refresh=refresh, giant=self._giant, rival=NONE)
        self.ranking, self.columns = ranking, standings.columns()

"""F-RRS at `--depth exact` on a cluster. The shards keep the sketches, and the seeds are chosen here, on a digest."""

import numpy as np

from nfamily.compiled import NONE
from nfamily.compiled.collections import NodeSet
from nfamily.engine.graph.changes import Changes
from nfamily.host.memory import Allowance
from nfamily.methods.cluster.coordinator.digest import digest
from nfamily.methods.cluster.coordinator.probes import has_giant
from nfamily.methods.cluster.coordinator.pruning import prune
from nfamily.methods.cluster.coordinator.staging import ClusterStaging
from nfamily.methods.cluster.shard.contenders import CONTENDER, highest_coverages, list_contenders
from nfamily.methods.cluster.shard.drawing import end_wave, list_stopped, pass_steps, start_anew
from nfamily.methods.cluster.shard.repairing import list_lost, note_flips, start_growing
from nfamily.methods.cluster.shard.searches import STEP
from nfamily.methods.sketches.levels import LOWEST_LEVEL, Measurement
from nfamily.methods.sketches.method import SketchMethod
from nfamily.methods.sketches.selection.greedy import find_rival, is_rival
from nfamily.methods.sketches.selection.standings import reweigh_all
from nfamily.methods.sketches.steps import (
    FOLLOWED,
    NO_READING,
    OVERGROWN,
    SENTINEL_CHANGED,
    Reading,
    Repair,
    choose_from_floor,
)
from nfamily.settings import Settings

_TABLE_BYTES = 32 * 2**20  # for the contenders' table


class ClusterMethod(SketchMethod):
    """Nodes go by their numbers on the cluster, except in the ranking, which has the rows of `_contenders`."""

    def __init__(self, staging: ClusterStaging, changes: Changes, settings: Settings) -> None:
        super().__init__(staging.graph, changes, settings, Allowance(settings, staging.window.schedule))
        self._staging, self._shards = staging, staging.shards
        self._hub = self._sentinel = self._rival = NONE  # The hub is NONE while there is no giant part.
        self._contenders = np.empty(0, CONTENDER)
        self._floor = self._region = 0
        self._load = 0.0  # of the fullest shard

    def _seek_giant(self) -> None:
        sink = self._staging.sink if self._giant.is_sought else NONE
        exists = sink != NONE and has_giant(self._shards, sink, self._settings.random_seed)
        self._hub = self._staging.hub if exists else NONE

    def _build(self, level: float) -> Measurement | None:
        self._rival = NONE
        measured = self._draw(level, self._hub)
        if measured is not None and self._hub != NONE and (row := find_rival(self._ranking)) != NONE:
            self._rival = int(self._contenders["node"][row])
            measured = self._draw(level, NONE)
        return measured

    def _draw(self, level: float, sentinel: int) -> Measurement | None:
        policy, k, is_limited = self._policy, self._settings.k, level > LOWEST_LEVEL
        most_bytes, most_passed = (policy.most_bytes, policy.most_passed) if is_limited else (None, 2**62)
        self._sentinel = sentinel
        if not all(self._shards.each(start_anew, level, sentinel, self._graph.node_count, most_bytes)):
            return None
        if (passed := self._search(most_passed)) is None:
            return None
        self.samples, self._search_load = level, passed / policy.most_passed
        highest = np.sort(np.concatenate(self._shards.each(highest_coverages)))
        self._floor = max(int(highest[-k]) * 3 // 4 if len(highest) >= k else 0, 1)
        return self._read(self._choose(), 1)

    def _repair(self, budget: int) -> Repair:
        shards, old_seeds = self._shards, self.seeds
        self._staging.settle(self._changes, first=note_flips)
        self._seek_giant()
        if self._sentinel not in (NONE, self._hub):
            return SENTINEL_CHANGED, 0, 0, NO_READING
        lost = np.concatenate(shards.each(list_lost))
        prune(shards, np.unique(lost["sketch"]), lost, self._sentinel)
        shards.each(start_growing, self._policy.most_bytes)
        if self._search(self._policy.most_passed) is None:
            return OVERGROWN, 0, 0, NO_READING
        reading = self._choose()
        if self._hub != NONE and self._has_rival() != (self._sentinel == NONE):
            return SENTINEL_CHANGED, 0, 0, NO_READING
        seeds = self._contenders[self._state.standings.seeds[: reading[0]]]
        untouched = sum(
            old == new["node"] and not new["is_infected"] for old, new in zip(old_seeds, seeds, strict=False)
        )
        infected = len(old_seeds) - int(untouched)
        return FOLLOWED, max(self._region, infected), infected, reading

    def _search(self, most_passed: int) -> int | None:
        """Draw what the shards have left to draw. Returns the nodes passed, or None past a limit."""
        shards, passed = self._shards, 0
        while True:
            shards.exchange(pass_steps)
            if self._sentinel != NONE:
                stopped = np.array(shards.some(list_stopped, {0: ()})[0], np.int32)
                prune(shards, stopped, np.empty(0, STEP), self._sentinel)
            ends = shards.each(end_wave, self._policy.most_bytes)
            passed, self._load = passed + sum(end.passed for end in ends), max(end.load for end in ends)
            if passed > most_passed or any(end.is_overgrown for end in ends):
                return None
            if all(end.is_last for end in ends):
                return passed

    def _choose(self) -> Reading:
        """Greedy on the contenders. Where it needs a lower floor, nodes may be missing, so more are fetched."""
        while True:
            reading = self._choose_among_contenders()
            needed = 0 if reading is None else self._ranking.floor
            if reading is not None and needed >= self._floor:
                self._floor = needed
                return reading
            self._floor = max(needed, self._floor // 2)

    def _choose_among_contenders(self) -> Reading | None:
        """None if they are too few to fill the ranks."""
        also = [] if self._hub == NONE else [self._hub, self._rival]
        nodes, holders, regions = zip(*self._shards.each(list_contenders, self._floor, also), strict=True)
        self._contenders, self._region = np.concatenate(nodes), sum(regions)
        if len(self._contenders) < min(self._settings.k, self._graph.candidate_count):
            return None
        sentinel = self._row_of(self._sentinel)
        sketches = digest(self._contenders, np.concatenate(holders), self._graph, self.samples, sentinel)
        self._start_on(sketches, _TABLE_BYTES)
        reweigh_all(self._state.standings.prior, sketches.graph)
        self._state.standings.prior.total = self._staging.prior
        return choose_from_floor(self._state, self._floor)

    def _has_rival(self) -> bool:
        if self._sentinel != NONE:
            return find_rival(self._ranking) != NONE
        return is_rival(self._ranking, self._row_of(self._rival), self._row_of(self._hub), NodeSet())

    def _row_of(self, node: int) -> int:
        return next(iter(np.flatnonzero(self._contenders["node"] == node).tolist()), NONE)

    def _read(self, reading: Reading, budget: int) -> Measurement:
        """The load is that of the shards, not of the digest."""
        self._measured = super()._read(reading, budget)._replace(load=self._load + self._search_load)
        self.seeds = self._contenders["node"][self.seeds].tolist()
        self._staging.profiles.labels = self._staging.ids.fetch_seeds(self.seeds)
        return self._measured

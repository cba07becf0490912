"""F-RRS's index on a cluster. The shards keep the sketches, and the seeds are chosen here, on a digest.

The *digest*: the sketches as the contenders see them. The selection of one machine runs on it as it is.

Its nodes are the contenders, numbered by their rows, and one more that stands for the target of every other sketch.
Each sketch keeps its place in its block, because the errors of gains compare the sketches of one target.
"""

import math
from collections import defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from nfamily.compiled import NONE, Ints, Records, kernel
from nfamily.compiled.collections import NodeSet
from nfamily.compiled.lists import items, make_lists, resize
from nfamily.engine.graph.adjacency import Graph, open_node
from nfamily.engine.graph.changes import Changes
from nfamily.engine.graph.coins import mix
from nfamily.engine.method import Totals
from nfamily.methods.cluster.coordinator.pruning import prune
from nfamily.methods.cluster.coordinator.rounds import Shards
from nfamily.methods.cluster.coordinator.staging import ClusterStaging
from nfamily.methods.cluster.shard.contenders import CONTENDER, ask_graph, highest_coverages, list_contenders
from nfamily.methods.cluster.shard.index import (
    end_wave,
    find_live_sources,
    list_lost,
    list_stopped,
    note_flips,
    pass_steps,
    start_anew,
    start_growing,
)
from nfamily.methods.cluster.shard.searches import STEP
from nfamily.methods.sketches.index.sentinel import FARTHEST, PROBES, PROBES_NEEDED, Sentinel, widens
from nfamily.methods.sketches.index.sketches import SKETCH, UNCOVERED, Sketches, fit_nodes, index_entry
from nfamily.methods.sketches.levels import LOWEST_LEVEL, LevelPolicy
from nfamily.methods.sketches.method import Index
from nfamily.methods.sketches.selection.greedy import find_rival, is_rival
from nfamily.methods.sketches.selection.ranking import Ranking
from nfamily.methods.sketches.selection.standings import Standings, reweigh_all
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


class ClusterIndex(Index):
    """Nodes go by their numbers on the cluster, except in the ranking, which has the rows of `_contenders`."""

    def __init__(self, staging: ClusterStaging, changes: Changes, settings: Settings) -> None:
        self._staging, self._shards, self._changes, self._settings = staging, staging.shards, changes, settings
        self._hub = self._sentinel = self._rival = NONE  # The hub is NONE while there is no giant part.
        self._contenders = np.empty(0, CONTENDER)
        self._floor = self._region = 0
        self._level = self._search_load = 0.0
        self._load = 0.0  # of the fullest shard

    def seek_giant(self) -> None:
        sink = self._staging.sink if self._settings.model == "ic" else NONE  # Under linear threshold none is sought.
        exists = sink != NONE and _has_giant(self._shards, sink, self._settings.random_seed)
        self._hub = self._staging.hub if exists else NONE

    def draw(self, level: float, rival: int, policy: LevelPolicy) -> Reading | None:
        k, nodes = self._settings.k, self._staging.graph.node_count
        most_bytes, most_passed = (policy.most_bytes, policy.most_passed) if level > LOWEST_LEVEL else (None, 2**62)
        self._rival, self._sentinel = rival, self._hub if rival == NONE else NONE
        if not all(self._shards.each(start_anew, level, self._sentinel, nodes, most_bytes)):
            return None
        if (passed := self._search(policy.most_bytes, most_passed)) is None:
            return None
        self._level, self._search_load = level, passed / policy.most_passed
        highest = np.sort(np.concatenate(self._shards.each(highest_coverages)))
        self._floor = max(int(highest[-k]) * 3 // 4 if len(highest) >= k else 0, 1)
        return self._choose()

    def find_rival(self) -> int:
        row = NONE if self._sentinel == NONE else find_rival(self.ranking)
        return NONE if row == NONE else int(self._contenders["node"][row])

    def repair(self, policy: LevelPolicy) -> Repair:
        shards, old_seeds = self._shards, self.columns[0]
        self._staging.settle(self._changes, first=note_flips)
        self.seek_giant()
        if self._sentinel not in (NONE, self._hub):
            return SENTINEL_CHANGED, 0, 0, NO_READING
        lost = np.concatenate(shards.each(list_lost))
        prune(shards, np.unique(lost["sketch"]), lost, self._sentinel)
        shards.each(start_growing, policy.most_bytes)
        if self._search(policy.most_bytes, policy.most_passed) is None:
            return OVERGROWN, 0, 0, NO_READING
        reading = self._choose()
        if self._hub != NONE and self._has_rival() != (self._sentinel == NONE):
            return SENTINEL_CHANGED, 0, 0, NO_READING
        seeds = self._contenders[self._standings.seeds[: self.ranking.size]]
        untouched = sum(
            old == new["node"] and not new["is_infected"] for old, new in zip(old_seeds, seeds, strict=False)
        )
        infected = len(old_seeds) - int(untouched)
        return FOLLOWED, max(self._region, infected), infected, reading

    def load(self, used: int) -> float:
        """That of the shards, not of the digest."""
        return self._load + self._search_load

    def ask(self, work: Callable[..., Any], *arguments: Any) -> list[Any]:
        return self._shards.each(ask_graph, work.__name__, *arguments)

    def changed_nodes(self) -> None:
        """The shards do not keep a batch's changes, so each recount starts anew."""

    def adopt(self, seeds: list[int]) -> None:
        self._staging.ids.fetch_seeds(seeds)

    def _search(self, most_bytes: int, most_passed: int) -> int | None:
        """Draw what the shards have left to draw. Returns the nodes passed, or None past a limit."""
        shards, passed = self._shards, 0
        while True:
            shards.exchange(pass_steps)
            if self._sentinel != NONE:
                stopped = np.array(shards.some(list_stopped, {0: ()})[0], np.int32)
                prune(shards, stopped, np.empty(0, STEP), self._sentinel)
            ends = shards.each(end_wave, most_bytes)
            passed, self._load = passed + sum(end.passed for end in ends), max(end.load for end in ends)
            if passed > most_passed or any(end.is_overgrown for end in ends):
                return None
            if all(end.is_last for end in ends):
                return passed

    def _choose(self) -> Reading:
        """Greedy on the contenders. Where it needs a lower floor, nodes may be missing, so more are fetched."""
        while True:
            reading = self._choose_among_contenders()
            needed = 0 if reading is None else self.ranking.floor
            if reading is not None and needed >= self._floor:
                break
            self._floor = max(needed, self._floor // 2)
        self._floor, (rows, *others) = needed, self._standings.columns()
        self.columns = [self._contenders["node"][rows[: self.ranking.size].tolist()].tolist(), *others]
        self.adopt(self.columns[0])
        return reading

    def _choose_among_contenders(self) -> Reading | None:
        """None if they are too few to fill the ranks."""
        also = [] if self._hub == NONE else [self._hub, self._rival]
        nodes, holders, regions = zip(*self._shards.each(list_contenders, self._floor, also), strict=True)
        self._contenders, self._region = np.concatenate(nodes), sum(regions)
        if len(self._contenders) < min(self._settings.k, self._staging.graph.candidate_count):
            return None
        sentinel = self._row_of(self._sentinel)
        sketches = _digest(self._contenders, np.concatenate(holders), self._staging.graph, self._level, sentinel)
        self.ranking, self._standings = Ranking(sketches, self._settings.k, _TABLE_BYTES), Standings(self._settings.k)
        reweigh_all(self._standings.prior, sketches.graph)
        self._standings.prior.total = self._staging.prior
        return choose_from_floor(self.ranking, self._standings, self._floor)

    def _has_rival(self) -> bool:
        if self._sentinel != NONE:
            return self.find_rival() != NONE
        return is_rival(self.ranking, self._row_of(self._rival), self._row_of(self._hub), NodeSet())

    def _row_of(self, node: int) -> int:
        return next(iter(np.flatnonzero(self._contenders["node"] == node).tolist()), NONE)


def _digest(contenders: Records, holders: Ints, whole: Totals, level: float, sentinel: int) -> Sketches:
    """`sentinel` is a row or NONE."""
    block, has_own = math.ceil(level), contenders["own"] > 0
    numbers = np.concatenate([holders, contenders["first"][has_own]])
    blocks, positions = np.unique(numbers // block, return_inverse=True)
    holders, firsts = np.split((positions * block + numbers % block).astype(np.int32), [len(holders)])
    contenders = contenders.copy()
    contenders["first"][has_own] = firsts

    table = np.full(len(blocks) * block, np.array((len(contenders), 0, UNCOVERED, NONE), SKETCH))
    graph = Graph(node_count=whole.node_count, candidate_count=whole.candidate_count)
    shape = {"level": level, "block": block, "table": table, "table_size": len(table)}
    sketches = Sketches(graph=graph, sentinel=Sentinel(sentinel), **shape)
    _add_contenders(sketches, contenders)
    _add_members(sketches, contenders, holders, np.bincount(holders, minlength=len(table)).astype(np.int32))
    return sketches


@kernel
def _add_contenders(sketches: Sketches, contenders: Records) -> None:
    graph = sketches.graph
    open_node(graph, len(contenders), 0)
    fit_nodes(sketches)
    for node, contender in enumerate(contenders):
        record, own = graph.nodes[node], sketches.own[node]
        record.key, record.out_degree = contender.key, contender.out_degree
        record.declared = record.candidate = True
        own.first, own.count = contender.first, contender.own
        for sketch in range(own.first, own.first + own.count):
            sketches.table[sketch].target = node


@kernel
def _add_members(sketches: Sketches, contenders: Records, holders: Ints, sizes: Ints) -> None:
    """The second half of each list, for the links, is never read."""
    make_lists(sketches.members, len(sizes))
    for sketch, size in enumerate(sizes):
        resize(sketches.members, sketch, 2 * size)
    end = 0
    for node, contender in enumerate(contenders):
        for sketch in holders[end : end + contender.held]:
            sizes[sketch] -= 1
            items(sketches.members, sketch)[sizes[sketch]] = node
            index_entry(sketches, sketch, node)
        end += contender.held


def _has_giant(shards: Shards, sink: int, random_seed: int) -> bool:
    """The probes of `sentinel.py`, with a round for each distance."""
    fronts = {mix(random_seed, probe): {sink} for probe in range(PROBES)}  # by world
    found, signs = {world: {sink} for world in fronts}, 0
    for distance in range(FARTHEST):
        for world, sources in _live_sources(shards, fronts).items():
            before, fronts[world] = fronts[world], sources - found[world]
            found[world] |= sources
            is_sign = widens(distance, len(before), len(fronts[world]))
            signs += is_sign
            if is_sign or not fronts[world]:
                del fronts[world]
        if signs >= PROBES_NEEDED or signs + len(fronts) < PROBES_NEEDED:
            break
    return signs >= PROBES_NEEDED


def _live_sources(shards: Shards, fronts: dict[int, set[int]]) -> dict[int, set[int]]:
    asked: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for world, front in fronts.items():
        for node in front:
            asked[node % shards.count].append((world, node))
    sources: dict[int, set[int]] = defaultdict(set)
    for shard, lists in shards.some(find_live_sources, {shard: (pairs,) for shard, pairs in asked.items()}).items():
        for (world, _), live in zip(asked[shard], lists, strict=True):
            sources[world].update(live)
    return sources

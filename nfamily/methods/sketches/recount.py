"""A *recount* decides a race that is too close for the sketches, as on a huge graph with low p and no hub.

Sketches spend as much on every node, and among a million near ties the luckiest win. A recount spends all on a
*shortlist*: the sketches' seeds, and the nodes whose *first hop*, the sum of p out of them, is largest. That sum is
counted and not sampled. Cascades from the shortlist choose the seeds, and fresh ones score them, so luck adds nothing.

A *visit* is a node that a cascade reaches in one world. It is one integer, so that NumPy can sort and compare visits.
"""

import heapq
import math
from collections.abc import Callable, Iterable
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from nfamily.compiled import Ints, Longs, allocating_kernel, kernel
from nfamily.compiled.collections import contents
from nfamily.compiled.lists import column, prefetch_rows, size_of
from nfamily.engine.graph.adjacency import (
    NEIGHBOUR,
    Edge,
    Graph,
    edge_into,
    edge_key,
    edge_out_of,
    precedes,
    settled_probability,
)
from nfamily.engine.graph.changes import Changes, collect_changes
from nfamily.engine.graph.coins import CERTAIN, fraction, mix, threshold_of
from nfamily.methods.sketches.selection.standings import least_expected

Ask = Callable[..., list[Any]]
"""Calls a function with a `Graph` and the further arguments, for the one graph or for that of each shard."""

_LISTED, _FEWEST_LISTED = 4, 64  # by their first hop: for each seed, and in all
_FEWEST_WORLDS, _MOST_WORLDS = 256, 2048
_WORLDS_PER_LEVEL = 8  # With fewer, it would know too little more than the sketches.
_MOST_VISITS = 1 << 20
_PIECE = 1 << 15  # nodes that are surveyed at a time
# A visit's bits, from the lowest: its world, its node, and during a search the row of its cascade.
_NODE_SHIFT, _ROW_SHIFT = 12, 43
_WORLD_MASK, _VISIT_MASK = (1 << _NODE_SHIFT) - 1, (1 << _ROW_SHIFT) - 1
_NODE, _KEY, _FIRST_HOP = range(3)  # the columns of a survey


class Cascades(NamedTuple):
    """Those of one node."""

    visits: Longs
    nodes: frozenset[int]


class Outcome(NamedTuple):
    seeds: list[int]
    gains: list[float]
    errors: list[float | None]
    doubt: float
    least_spread: float  # for the bound


def _most_listed(k: int) -> int:
    return max(_LISTED * k, _FEWEST_LISTED)


def affordable_worlds(k: int, largest_gain: float, level: float, nodes: int) -> int:
    """0 if a recount is not worth it. It makes no more visits than there are sketches."""
    worlds = min(_MOST_VISITS, level * nodes) / ((_most_listed(k) + 2 * k) * max(largest_gain, 1))
    worlds = min(2 ** math.floor(math.log2(worlds)), _MOST_WORLDS)
    return int(worlds) if worlds >= max(_FEWEST_WORLDS, _WORLDS_PER_LEVEL * level) else 0


class Recount:
    """Its outcome follows from the graph and the sketches' seeds. It keeps the cascades that a batch leaves alone."""

    def __init__(self, ask: Ask, k: int, linear_threshold: bool, worlds: int) -> None:
        self.worlds = worlds
        self._ask, self._k, self._linear_threshold = ask, k, linear_threshold
        self._listed = self._list_anew()
        self._choosing: dict[int, Cascades] = {}
        self._scoring: dict[int, Cascades] = {}
        self._watched: set[int] = set()  # the nodes of all those cascades, and of some that are gone
        self._sampled: set[int] = set()
        self._outcome: Outcome | None = None

    def follow(self, changed: Ints) -> None:
        """After a batch, with what `changed_nodes` says of it."""
        nodes = changed.tolist()
        if not self._watched.isdisjoint(nodes):
            self._outcome, stale = None, self._watched.intersection(nodes)
            self._choosing, self._scoring = (
                {node: cascades for node, cascades in kept.items() if cascades.nodes.isdisjoint(stale)}
                for kept in (self._choosing, self._scoring)
            )
            if not stale.isdisjoint(self._listed[:, _NODE].tolist()):
                self._listed = self._list_anew()
                self._watched = set().union(*(own.nodes for own in (*self._choosing.values(), *self._scoring.values())))
                return
        if (listed := self._with_best_of(self._listed, changed)) is not self._listed:
            self._outcome, self._listed = None, listed

    def outcome(self, sampled: list[int]) -> Outcome:
        """`sampled` are the seeds on the sketches."""
        if self._outcome is None or self._sampled != set(sampled):
            self._sampled = set(sampled)
            shortlist = np.concatenate([self._listed, self._survey(np.array(sampled, np.int32))])
            keys = dict(shortlist[:, [_NODE, _KEY]].tolist())
            self._choosing = self._cascades_of(keys, self._choosing, 0)
            chosen = _greedy(self._choosing, keys, self._k)
            self._scoring = self._cascades_of(chosen, self._scoring, _MOST_WORLDS)
            limit = 2 * (sum(map(len, chosen.values())) / self.worlds - len(chosen)) + 1
            self._outcome = _scored(_greedy(self._scoring, keys, self._k), self.worlds, limit)
        return self._outcome

    def _survey(self, nodes: Ints) -> Longs:
        rows: Longs = reduce(np.add, self._ask(survey, nodes))
        return rows

    def _with_best_of(self, listed: Longs, nodes: Ints) -> Longs:
        rows, most = self._survey(nodes), _most_listed(self._k)
        rows = rows[rows[:, _FIRST_HOP] >= (listed[-1, _FIRST_HOP] if len(listed) == most else 1)]
        if not len(rows):
            return listed
        rows = np.concatenate([listed, rows])
        return rows[np.lexsort((rows[:, _KEY], -rows[:, _FIRST_HOP]))[:most]]

    def _list_anew(self) -> Longs:
        listed, end = np.empty((0, 3), np.int64), max(self._ask(count_slots))
        for first in range(0, end, _PIECE):
            listed = self._with_best_of(listed, np.arange(first, min(first + _PIECE, end), dtype=np.int32))
        return listed

    def _cascades_of(self, nodes: Iterable[int], kept: dict[int, Cascades], first_world: int) -> dict[int, Cascades]:
        found = {node: kept[node] for node in nodes if node in kept}
        starts = np.array([node for node in nodes if node not in kept], np.int64)
        rows = np.arange(len(starts) + 1) << _ROW_SHIFT
        visits = front = ((rows[:-1] | starts << _NODE_SHIFT)[:, None] + first_world + np.arange(self.worlds)).ravel()
        while len(front):
            front = _distinct(np.sort(np.concatenate(self._ask(visit_targets, front, self._linear_threshold))))
            front = front[visits.take(visits.searchsorted(front), mode="clip") != front]
            visits = np.sort(np.concatenate([visits, front]), kind="stable")
        for node, own in zip(starts.tolist(), np.split(visits, visits.searchsorted(rows[1:])), strict=False):
            found[node] = Cascades(own & _VISIT_MASK, frozenset(_distinct((own & _VISIT_MASK) >> _NODE_SHIFT).tolist()))
            self._watched |= found[node].nodes
        return found


def _distinct(rising: Longs) -> Longs:
    return np.compress(np.diff(rising, prepend=-1) != 0, rising)


def _greedy(cascades: dict[int, Cascades], keys: dict[int, int], k: int) -> dict[int, Longs]:
    """The seeds in order, each with the visits that it adds. Gains only fall, so a stale one is an upper bound."""
    seeds: dict[int, Longs] = {}
    reached: set[int] = set()
    queue = sorted((-len(own.visits), keys[node], node, 0, own.visits) for node, own in cascades.items())
    while queue and len(seeds) < k:
        _, key, node, rank, visits = heapq.heappop(queue)
        if rank == len(seeds):
            seeds[node] = visits
            reached |= cascades[node].nodes
            continue
        shared = reached & cascades[node].nodes
        for seed in list(seeds)[rank:]:
            if not cascades[seed].nodes.isdisjoint(shared):
                visits = np.setdiff1d(visits, seeds[seed], assume_unique=True)
        heapq.heappush(queue, (-len(visits), key, node, len(seeds), visits))
    return seeds


def _scored(seeds: dict[int, Longs], worlds: int, limit: float) -> Outcome:
    """Chernoff's bound needs a `limit` on what one world adds to the seeds themselves, so there it counts no more."""
    gains = np.array([np.bincount(visits & (worlds - 1), minlength=worlds) for visits in seeds.values()])
    spreads, k = gains.sum(axis=0), len(seeds)
    errors, doubt = gains.std(axis=1, ddof=1) / math.sqrt(worlds), 2 * spreads.std(ddof=1) / spreads.mean()
    least = k + limit * least_expected(np.minimum(spreads - k, limit).sum() / limit, 0.0) / worlds
    return Outcome(list(seeds), gains.mean(axis=1).tolist(), errors.tolist(), float(doubt) / math.sqrt(worlds), least)


def count_slots(graph: Graph) -> int:
    return graph.node_slots


@allocating_kernel
def survey(graph: Graph, nodes: Ints) -> Longs:
    """The shards' rows add up, as only a node's owner has it present. Only a candidate's first hop is above 0."""
    rows = np.zeros((len(nodes), 3), np.int64)
    for place, node in enumerate(nodes):
        if node >= graph.node_slots:
            continue
        prefetch_rows(graph.outgoing, min(node + 8, graph.node_slots - 1), NEIGHBOUR)
        if graph.nodes[node].present:
            rows[place, _NODE], rows[place, _KEY] = node, graph.nodes[node].key
            rows[place, _FIRST_HOP] = 1 if graph.nodes[node].candidate else -(2**62)
        for row in range(size_of(graph.outgoing, node)):
            rows[place, _FIRST_HOP] += threshold_of(settled_probability(graph, edge_out_of(graph, node, row)))
    return rows


@kernel
def _live_range(graph: Graph, edge: Edge, linear_threshold: bool) -> tuple[int, float, float]:
    """The key of an edge's coin, and the values at which it is live. Under LT, the edges into a node share one coin."""
    width = threshold_of(settled_probability(graph, edge))
    if not linear_threshold:
        return edge_key(graph, edge.source, edge.target), 0.0, width / CERTAIN
    low = total = 0
    for row in range(size_of(graph.incoming, edge.target)):
        other = edge_into(graph, edge.target, row)
        total += threshold_of(settled_probability(graph, other))
        low += threshold_of(settled_probability(graph, other)) if precedes(graph, other.source, edge.source) else 0
    total = max(total, CERTAIN)
    return edge_key(graph, edge.target, edge.target), low / total, (low + width) / total


@allocating_kernel
def visit_targets(graph: Graph, visits: Longs, linear_threshold: bool) -> Longs:
    """Those one live edge further on. The visits are sorted, so each edge is read once for all its worlds."""
    following, count, end = np.empty(len(visits), np.int64), 0, 0
    while end < len(visits):
        first, node = end, (visits[end] & _VISIT_MASK) >> _NODE_SHIFT
        while end < len(visits) and visits[end] >> _NODE_SHIFT == visits[first] >> _NODE_SHIFT:
            end += 1
        for row in range(size_of(graph.outgoing, node) if node < graph.node_slots else 0):
            edge = edge_out_of(graph, node, row)
            key, low, high = _live_range(graph, edge, linear_threshold)
            if count + end - first > len(following):
                following = np.concatenate((following, following))
            for visit in visits[first:end]:
                coin = fraction(mix(key, visit & _WORLD_MASK))
                following[count] = visit + ((edge.target - node) << _NODE_SHIFT)
                count += (low <= coin) & (coin < high)
    return following[:count]


@allocating_kernel
def changed_nodes(graph: Graph, changes: Changes, linear_threshold: bool) -> Ints:
    """Those that the staged batch gives another eligibility, or an outgoing edge that is live in other worlds."""
    collect_changes(graph, changes)
    nodes = set(changes.source[: changes.rows])
    nodes.update(contents(changes.enlisted))
    nodes.update(contents(changes.retired))
    for target in contents(changes.targets)[: changes.targets.size if linear_threshold else 0]:
        nodes.update(column(graph.incoming, target, NEIGHBOUR))
    return np.array(list(nodes), np.int32)

"""The way from events to the shards' graphs. An edge, from an event or a stored piece, goes to its target's owner."""

import weakref
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from itertools import count
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfamily.compiled import NONE, Floats, Ints, Longs
from nfamily.engine.graph.changes import Changes
from nfamily.engine.pieces import BY_EDGE, BY_OCCURRENCE, Arrays, Piece, add_profiles, rows_of, without_edges
from nfamily.engine.staging import Staging, weights_of
from nfamily.engine.window.clock import StreamClock
from nfamily.engine.window.expiry import NEVER, NOT_STARTED, move_bounds, open_window
from nfamily.events.batch import EventBatch
from nfamily.events.event import ADD_NODE, REMOVE_NODE
from nfamily.methods.cluster.coordinator.ids import SplitIds
from nfamily.methods.cluster.coordinator.rounds import Shards
from nfamily.methods.cluster.placement import rows_by_owner
from nfamily.methods.cluster.shard.copies import drop_copies, read_names, read_piece, take_copy
from nfamily.methods.cluster.shard.intake import IGNORED, LATE, Events, Staged, move_window, stage, stage_piece
from nfamily.methods.cluster.shard.settling import follow_strengths, list_grades, pass_tallies, settle
from nfamily.methods.cluster.shard.state import Shard
from nfamily.results import EventCounts
from nfamily.settings import Settings

_PIECE = 1 << 18  # events in a round


class RemotePieces:
    """The pieces of a snapshot, which stay on the shards and come through the coordinator one at a time.

    They can be read for as long as the cluster holds. A pickle has them all.
    """

    def __init__(self, shards: Shards, number: int) -> None:
        self._shards, self._number = shards, number
        self._counts = shards.each(take_copy, number)

    def __iter__(self) -> Iterator[Piece]:
        return (self._fetch(shard, piece) for shard, pieces in enumerate(self._counts) for piece in range(pieces))

    def __reduce__(self) -> tuple[Any, ...]:
        return list, (list(self),)

    def _fetch(self, shard: int, piece: int) -> Piece:
        nodes, arrays = self._shards.some(read_piece, {shard: (self._number, piece)})[shard]
        owned, ids = dict(rows_by_owner(nodes, self._shards.count)), np.empty(len(nodes), object)
        asked = {owner: (self._number, nodes[rows]) for owner, rows in owned.items()}
        for owner, names in self._shards.some(read_names, asked).items():
            ids[owned[owner]] = names
        return Piece(ids.tolist(), arrays)


class Copies:
    """Keeps the shards' copies for as long as somebody has their pieces."""

    def __init__(self, shards: Shards) -> None:
        self._shards = shards
        self._numbers = count()
        self._unused: list[int] = []

    def take(self) -> RemotePieces:
        self.drop_unused()
        pieces = RemotePieces(self._shards, number := next(self._numbers))
        weakref.finalize(pieces, self._unused.append, number)  # It may run in the middle of a round.
        return pieces

    def drop_unused(self) -> None:
        if numbers := [self._unused.pop() for _ in range(len(self._unused))]:
            self._shards.each(drop_copies, numbers)


@dataclass
class _Sums:
    """The `Totals` of the whole graph."""

    node_count: int = 0
    candidate_count: int = 0
    edge_count: int = 0
    overloaded_nodes: int = 0
    touched_edges: int = 0


class ClusterStaging(Staging):
    """It keeps the clock, the window's bounds and the counters. The graph and the occurrences are on the shards."""

    ids: SplitIds

    def __init__(self, settings: Settings, wall_clock: Callable[[], int]) -> None:
        self._settings, self.shards = settings, Shards(settings)
        self.graph, self.counters = _Sums(), EventCounts(0, 0, 0, 0)
        self.ids = self.profiles = SplitIds(self.shards)
        self.window = open_window(settings)
        self.clock = StreamClock(wall_clock, follows_stream=settings.clock == "event")
        self.prior = 0  # the weight of all nodes
        self.hub = self.sink = NONE  # see `Giant`
        self._copies = Copies(self.shards)
        self._staged = Staged(0, 0, NEVER)

    @property
    def is_staged(self) -> bool:
        return self._staged.nodes > 0

    def stage_batch(self, batch: EventBatch) -> None:
        batch = batch.oriented(reverse=self._settings.reverse, undirected=self._settings.undirected)
        nodes, keys = self.ids.number_with_keys(batch.ids)
        self.ids.update_all(batch)
        self.ids.send()
        for start in range(0, len(batch), _PIECE):
            self._stage_rows(batch, slice(start, start + _PIECE), nodes, keys)

    def stage_piece(self, piece: Piece) -> None:
        add_profiles(self.profiles, piece.arrays)
        self.ids.send()
        (nodes, keys), count = self.ids.number_with_keys(piece.ids), self.shards.count
        shares = {shard: (nodes, keys, _route_piece(nodes, piece.arrays, shard, count)) for shard in range(count)}
        self.shards.some(stage_piece, shares)

    def list_pieces(self) -> tuple[Piece, Iterable[Piece]]:
        self.ids.send()
        return Piece([], without_edges()), self._copies.take()

    def settle(self, changes: Changes, first: Callable[[Shard], None] | None = None) -> None:
        """The shards call `first` when the staged graph is complete, and the old one can still be searched."""
        shards = self.shards
        self.ids.send()
        self._copies.drop_unused()
        shards.exchange(pass_tallies)
        if self._settings._weight_rule.has_strengths:
            shards.each(follow_strengths, *map(np.concatenate, zip(*shards.each(list_grades), strict=True)))
            shards.exchange(pass_tallies)
        if first:
            shards.each(first)
        parts, hubs, sinks = zip(*shards.each(settle), strict=True)
        *counts, changes.count, self.prior = map(sum, zip(*parts, strict=True))
        self.hub, self.sink = min(hubs).node, min(sinks).node
        self.graph.node_count, self.graph.candidate_count, self.graph.edge_count, self.graph.overloaded_nodes = counts
        self._note([Staged(0, 0, self._staged.next_expiry)])

    def check(self) -> None:
        self.shards.check()
        self._copies.drop_unused()

    def advance(self, instant: int) -> None:
        if self.window.length:
            self.clock.observe(instant)
            move_bounds(self.window, instant)
            self._note(self.shards.each(move_window, instant))

    def next_expiry(self) -> int:
        return self._staged.next_expiry

    def _stage_rows(self, batch: EventBatch, rows: slice, nodes: Ints, keys: Longs) -> None:
        times, newest = None, NOT_STARTED
        if self.window.length:
            time = self.clock.times_of(batch, rows)
            times, newest = (time, np.maximum.accumulate(time)), int(time.max())
            move_bounds(self.window, newest)
        weights = weights_of(batch, self._settings.weighted)[rows]
        positions, shares = zip(
            *_route_events(batch, rows, nodes, keys, weights, times, self.shards.count), strict=True
        )
        replies = self.shards.some(stage, {shard: (events, newest) for shard, events in enumerate(shares)})
        outcomes = np.full(len(batch.op[rows]), IGNORED, np.uint8)
        for shard, (found, _) in replies.items():
            np.maximum.at(outcomes, positions[shard], found)
        self.counters.read += len(outcomes)
        self.counters.ignored += int(np.count_nonzero(outcomes == IGNORED))
        self.counters.late += int(np.count_nonzero(outcomes == LATE))
        self._note([staged for _, staged in replies.values()])

    def _note(self, parts: list[Staged]) -> None:
        nodes, edges, expiries = zip(*parts, strict=True)
        self._staged, self.graph.touched_edges = Staged(sum(nodes), sum(edges), min(expiries)), sum(edges)


def _route_events(
    batch: EventBatch,
    rows: slice,
    nodes: Ints,
    keys: Longs,
    weights: Floats,
    times: tuple[Longs, Longs] | None,
    shards: int,
) -> Iterator[tuple[NDArray[np.intp], Events]]:
    """For each shard, its events and their positions among `rows`. `nodes` and `keys` are those of the batch's ids.

    An undirected event goes to the owners of both ends. A node's removal goes to all, as any may have edges out of it.
    """
    op, source, p = batch.op[rows], batch.source[rows], batch.p[rows]
    is_edge = op < ADD_NODE
    ends = np.column_stack([source, np.where(is_edge, batch.target[rows], source)])
    numbers, end_keys = nodes.take(ends), keys.take(ends)
    owners, is_for_all, is_undirected = numbers % shards, op == REMOVE_NODE, is_edge & batch.undirected[rows]
    for shard in range(shards):
        forward, backward = (owners[:, 1] == shard) | is_for_all, (owners[:, 0] == shard) & is_undirected
        starts = np.flatnonzero(np.column_stack([forward, backward]))  # Each is the position of an edge's source.
        taken = starts >> 1
        time, newest = (column[taken] for column in times) if times else np.empty((2, 0), np.int64)
        edges = numbers.take(starts), end_keys.take(starts), numbers.take(starts ^ 1)
        yield taken, Events(op[taken], *edges, p[taken], weights[taken] if len(weights) else weights, time, newest)


def _route_piece(nodes: Ints, arrays: Arrays, shard: int, shards: int) -> Arrays:
    """The piece with one shard's edges and declared nodes only."""
    is_own = nodes % shards == shard
    is_kept = is_own[arrays["target"]]
    kept_before = np.concatenate([[0], np.cumsum(is_kept)])
    expiring = is_kept[arrays["expiring_edge"]]
    return {
        **rows_of(arrays, BY_EDGE, is_kept),
        **rows_of(arrays, BY_OCCURRENCE, expiring),
        "declared": arrays["declared"] & is_own,
        "offsets": kept_before[arrays["offsets"]],
        "expiring_edge": kept_before[arrays["expiring_edge"][expiring]].astype(np.int32),
    }

"""The way from events to the shards' graphs."""

from collections.abc import Callable, Iterable

import numpy as np

from nfamily.compiled import NONE, Ints, Longs
from nfamily.engine.graph.changes import Changes
from nfamily.engine.pieces import Piece, add_profiles, without_edges
from nfamily.engine.staging import Staging
from nfamily.engine.window.expiry import NEVER, NOT_STARTED, advance
from nfamily.events.batch import EventBatch
from nfamily.events.event import Event
from nfamily.methods.cluster.coordinator.ids import SplitIds, SplitProfiles
from nfamily.methods.cluster.coordinator.pieces import Copies
from nfamily.methods.cluster.coordinator.rounds import Shards
from nfamily.methods.cluster.coordinator.routing import route_events, route_piece
from nfamily.methods.cluster.shard.intake import IGNORED, LATE, Staged, move_window, stage, stage_piece
from nfamily.methods.cluster.shard.settling import Totals, follow_strengths, list_active_periods, pass_tallies, settle
from nfamily.methods.cluster.shard.state import Shard
from nfamily.settings import Settings

_PIECE = 1 << 18  # events in a round


class ClusterStaging(Staging):
    """It keeps the clock, the window's bounds and the counters. Its graph has no nodes, only the shards' totals."""

    ids: SplitIds
    profiles: SplitProfiles

    def __init__(self, settings: Settings, wall_clock: Callable[[], int]) -> None:
        super().__init__(settings, wall_clock)
        self.shards = Shards(settings)
        self.ids = SplitIds(self.graph, self.shards)
        self.profiles = SplitProfiles(self.ids, self.shards)
        self.prior = 0  # the weight of all nodes
        self.hub = self.sink = NONE  # see `Giant`
        self._copies = Copies(self.shards)
        self._staged = Staged(0, 0, NEVER)

    @property
    def is_staged(self) -> bool:
        return self._staged.nodes > 0

    def stage_each(self, events: list[Event]) -> None:
        self.stage_batch(EventBatch.from_events(events))

    def stage_batch(self, batch: EventBatch) -> None:
        batch = batch.oriented(reverse=self._reverse, undirected=self._undirected)
        nodes, keys = self.ids.number_with_keys(batch.ids)
        self._update_nodes(batch)
        self.profiles.send()
        for start in range(0, len(batch), _PIECE):
            self._stage_rows(batch, slice(start, start + _PIECE), nodes, keys)

    def stage_piece(self, piece: Piece) -> None:
        add_profiles(self.profiles, piece.arrays)
        self.profiles.send()
        (nodes, keys), count = self.ids.number_with_keys(piece.ids), self.shards.count
        shares = {shard: (nodes, keys, route_piece(nodes, piece.arrays, shard, count)) for shard in range(count)}
        self.shards.some(stage_piece, shares)

    def list_pieces(self) -> tuple[Piece, Iterable[Piece]]:
        self.profiles.send()
        return Piece([], without_edges()), self._copies.take()

    def settle(self, changes: Changes, first: Callable[[Shard], None] | None = None) -> None:
        """The shards call `first` when the staged graph is complete, and the old one can still be searched."""
        graph, shards = self.graph, self.shards
        self.profiles.send()
        self._copies.drop_unused()
        shards.exchange(pass_tallies)
        if graph.activity.has_strengths:
            shards.each(follow_strengths, *map(np.concatenate, zip(*shards.each(list_active_periods), strict=True)))
            shards.exchange(pass_tallies)
        if first:
            shards.each(first)
        parts, hubs, sinks = zip(*shards.each(settle), strict=True)
        total = Totals(*map(sum, zip(*parts, strict=True)))
        graph.node_count, graph.candidate_count, graph.edge_count = total.nodes, total.candidates, total.edges
        graph.overloaded_nodes, changes.count, self.prior = total.overloaded_nodes, total.changes, total.prior
        self.hub, self.sink = min(hubs).node, min(sinks).node
        self._staged, graph.touched_edges = Staged(0, 0, self._staged.next_expiry), 0

    def check(self) -> None:
        self.shards.check()
        self._copies.drop_unused()

    def advance(self, instant: int) -> None:
        super().advance(instant)
        if self._windowed:
            self._note(self.shards.each(move_window, instant))

    def next_expiry(self) -> int | None:
        return None if self._staged.next_expiry == NEVER else self._staged.next_expiry

    def _stage_rows(self, batch: EventBatch, rows: slice, nodes: Ints, keys: Longs) -> None:
        times, newest = None, NOT_STARTED
        if self._windowed:
            time = self._times_of(batch, rows)
            times, newest = (time, np.maximum.accumulate(time)), int(time.max())
            advance(self.window, self.graph, newest)
        positions, shares = zip(*route_events(batch, rows, nodes, keys, times, self.shards.count), strict=True)
        replies = self.shards.some(stage, {shard: (events, newest) for shard, events in enumerate(shares)})
        outcomes = np.full(len(batch.op[rows]), IGNORED, np.uint8)
        for shard, (found, _) in replies.items():
            np.maximum.at(outcomes, positions[shard], found)
        self.intake.read += len(outcomes)
        self.intake.ignored += int(np.count_nonzero(outcomes == IGNORED))
        self.intake.late += int(np.count_nonzero(outcomes == LATE))
        self._note([staged for _, staged in replies.values()])

    def _note(self, parts: list[Staged]) -> None:
        nodes, edges, expiries = zip(*parts, strict=True)
        self._staged, self.graph.touched_edges = Staged(sum(nodes), sum(edges), min(expiries)), sum(edges)

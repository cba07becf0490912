"""The way from events to the staged graph: ids become numbers, and each event gets a direction and a time."""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import cached_property
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from nfamily.compiled import Floats, Ints, for_kernels
from nfamily.compiled.collections import Stack
from nfamily.compiled.direct import direct
from nfamily.engine.graph.adjacency import Graph
from nfamily.engine.graph.changes import Changes, settle
from nfamily.engine.graph.frozen import list_graph
from nfamily.engine.graph.ids import IdTable
from nfamily.engine.graph.profiles import LocalProfiles, Profiles
from nfamily.engine.graph.weights import weighted_graph
from nfamily.engine.intake import Intake, Room, is_large_load, stage_by_ids, stage_events
from nfamily.engine.method import Totals
from nfamily.engine.pieces import (
    Arrays,
    Piece,
    add_edges,
    add_profiles,
    are_declared,
    describe_edges,
    describe_profiles,
)
from nfamily.engine.window.clock import StreamClock
from nfamily.engine.window.expiry import NOT_STARTED, SlidingWindow, advance, next_expiry, open_window
from nfamily.events.batch import EventBatch
from nfamily.events.event import ADD_EDGE, ADD_NODE, Event
from nfamily.events.fields import OP_CODES
from nfamily.events.times import to_datetime
from nfamily.host.memory import Allowance, Budget
from nfamily.results import EventCounts, Window
from nfamily.settings import Settings

_FEWEST_SORTED = 1 << 18


class Ids(Protocol):
    def name(self, node: int) -> str:
        """The id of a seed."""

    def release(self, nodes: Stack) -> None:
        """Forget the ids of nodes that no longer exist."""


class Staging(Protocol):
    """A graph and the window that feeds it, in this process or on a cluster."""

    graph: Totals
    ids: Ids
    profiles: Profiles
    window: SlidingWindow  # Only its bounds are sure to be here.
    clock: StreamClock
    counters: Intake | EventCounts

    @property
    def is_staged(self) -> bool:
        """Whether anything waits to be settled."""

    def stage_batch(self, batch: EventBatch) -> None:
        """Take checked events in their order, and count each one's outcome."""

    def stage_each(self, events: list[Event]) -> None:
        self.stage_batch(EventBatch.from_events(events))

    def stage_piece(self, piece: Piece) -> None:
        """Take a part of a snapshot. The window may move only after the last."""

    def list_pieces(self) -> tuple[Piece, Iterable[Piece]]:
        """The first, and any others. Nothing may be staged."""

    def settle(self, changes: Changes) -> None:
        """Make the staged graph the settled one, and count the `changes`."""

    def advance(self, instant: int) -> None:
        """Move the window as an event at `instant` would."""

    def next_expiry(self) -> int:
        """The first time at which something has decayed or left the window, or NEVER."""

    def check(self) -> None:
        """Raises if the graph has been lost, which only happens to one that is held elsewhere."""
        return

    def bounds(self) -> Window | None:
        if self.window.end == NOT_STARTED:
            return None
        return Window(to_datetime(self.window.end - self.window.length), to_datetime(self.window.end))

    def counts(self) -> EventCounts:
        counters = self.counters
        return EventCounts(counters.read, counters.ignored, counters.late, counters.rejected)


class LocalStaging(Staging):
    graph: Graph
    ids: IdTable
    profiles: LocalProfiles
    rows_at_once = 1 << 20

    def __init__(self, settings: Settings, wall_clock: Callable[[], int], shard: int = 0, shards: int = 1) -> None:
        self.graph = weighted_graph(settings)
        self.ids = IdTable(self.graph, shard, shards)
        self.profiles = LocalProfiles(self.ids, settings.exclude)
        self.window = open_window(settings)
        self.intake = self.counters = Intake(graph=self.graph, numbering=self.ids.numbering, window=self.window)
        self.clock = StreamClock(wall_clock, follows_stream=settings.clock == "event")
        self._windowed, self._reverse, self._undirected = bool(settings.window), settings.reverse, settings.undirected
        self._weighted, self._settings = settings.weighted, settings

    @cached_property
    def allowance(self) -> Budget:
        """The memory for the samples of this graph."""
        return Allowance(self._settings, self.window.schedule)

    @property
    def is_staged(self) -> bool:
        return self.graph.touched_nodes.size > 0

    def stage_each(self, events: list[Event]) -> None:
        for event in events:
            op, p = OP_CODES[event.op], math.nan if event.p is None else event.p
            if op >= ADD_NODE:
                source = target = (event.node or "").encode()
                self.profiles.update(event.node or "", event.eligible, event.label)
            else:
                source, target = (event.source or "").encode(), (event.target or "").encode()
            if self._reverse:
                source, target = target, source
            time = self.clock.time_of(event) if self._windowed else 0
            weight = vars(event).get("weight") or math.nan if self._weighted else math.nan
            direct(stage_by_ids)(self.intake, op, source, target, p, weight, time, self._undirected)

    def stage_batch(self, batch: EventBatch) -> None:
        batch = batch.oriented(reverse=self._reverse, undirected=self._undirected)
        numbers = self.ids.number_all(batch.ids)
        self.profiles.update_all(batch)
        if not self._windowed and is_large_load(self.graph, len(batch)):
            room = Room(self.graph)
            for rows, source, target in _numbered_pieces(batch, numbers, self.rows_at_once):
                room.expect(source, target, batch.op[rows] == ADD_EDGE)
            room.make()
        for rows, source, target in _numbered_pieces(batch, numbers, self.rows_at_once):
            time = self.clock.times_of(batch, rows) if self._windowed else batch.time[rows]
            p, weight = batch.p[rows], weights_of(batch, self._weighted)[rows]
            self._stage_rows([batch.op[rows], source, target, p, weight, time, batch.undirected[rows]], batch, rows)

    def stage_piece(self, piece: Piece) -> None:
        add_profiles(self.profiles, piece.arrays)
        self._add_edges(self.ids.number_all(piece.ids), piece.arrays)

    def list_pieces(self) -> tuple[Piece, Iterable[Piece]]:
        nodes, offsets, edges, target, _ = list_graph(self.graph, False)
        arrays = self._describe_edges(edges)
        arrays |= {"declared": are_declared(self.graph, nodes), "offsets": offsets, "target": target}
        arrays |= describe_profiles(self.profiles.labels, self.profiles.ineligible, self.profiles.passing)
        return Piece(self.ids.names(nodes), arrays), ()

    def settle(self, changes: Changes) -> None:
        settle(self.graph, changes)

    def advance(self, instant: int) -> None:
        if self._windowed:
            self.clock.observe(instant)
            advance(self.window, self.graph, instant)

    def next_expiry(self) -> int:
        return next_expiry(self.window, self.graph)

    def _stage_rows(self, columns: list[Any], batch: EventBatch, rows: slice) -> None:
        """`columns` are those of `stage_events`, for these rows of the batch."""
        op, _, target, *_, undirected = columns
        if len(op) >= _FEWEST_SORTED and not self._windowed and op.max() < ADD_NODE and not undirected.any():
            order = _roughly_by_target(target)
            columns = [column[order] if len(column) else column for column in columns]
        stage_events(self.intake, *map(for_kernels, columns))

    def _describe_edges(self, edges: Ints) -> Arrays:
        return describe_edges(self.graph, self.window, edges)

    def _add_edges(self, nodes: Ints, arrays: Arrays) -> None:
        add_edges(self.graph, self.window, nodes, arrays)


def weights_of(batch: EventBatch, weighted: bool) -> Floats:
    """Empty if there are none that count."""
    return batch.optional["weight"] if weighted and "weight" in batch.optional else np.empty(0)


def _numbered_pieces(batch: EventBatch, numbers: Ints, size: int) -> Iterator[tuple[slice, Ints, Ints]]:
    """Rows, with the nodes at their ends. In pieces, so that the renumbered copy of a huge batch stays small."""
    for start in range(0, len(batch), size):
        rows = slice(start, start + size)
        yield rows, numbers.take(batch.source[rows]), numbers.take(batch.target[rows])


def _roughly_by_target(target: Ints) -> NDArray[np.intp]:
    """An order that reads the incoming lists, most of a large graph, in sequence. One target's events keep theirs."""
    dropped_bits = max(int(target.max()).bit_length() - 16, 0)
    return np.argsort((target >> dropped_bits).astype(np.uint16), kind="stable")

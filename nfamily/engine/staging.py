"""The way from events to the staged graph: ids become numbers, and each event gets a direction and a time."""

import math
from collections.abc import Callable, Iterable, Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from nfamily.compiled import Ints, Longs, for_kernels
from nfamily.engine.graph.changes import Changes, settle
from nfamily.engine.graph.frozen import list_graph
from nfamily.engine.graph.ids import IdTable
from nfamily.engine.graph.profiles import Profiles
from nfamily.engine.graph.weights import weighted_graph
from nfamily.engine.intake import Intake, Room, is_large_load, stage_by_ids, stage_events
from nfamily.engine.pieces import Piece, add_edges, add_profiles, are_declared, describe_edges, describe_profiles
from nfamily.engine.window.clock import StreamClock
from nfamily.engine.window.expiry import NEVER, NOT_STARTED, SlidingWindow, advance, next_expiry
from nfamily.engine.window.stages import life_stages
from nfamily.events.batch import NO_TIME, EventBatch
from nfamily.events.event import ADD_EDGE, ADD_NODE, UPDATE_NODE, Event
from nfamily.events.fields import OP_CODES
from nfamily.events.times import to_datetime, to_instant
from nfamily.results import EventCounts, Window
from nfamily.settings import Settings

_PIECE = 1 << 20
_FEWEST_SORTED = 1 << 18


class Staging:
    """A graph and the window that feeds it."""

    def __init__(self, settings: Settings, wall_clock: Callable[[], int], shard: int = 0, shards: int = 1) -> None:
        self.graph = weighted_graph(settings)
        self.ids = IdTable(self.graph, shard, shards)
        self.profiles = Profiles(self.ids, settings.exclude)
        self.window = SlidingWindow(
            length=settings.window_ms or 0,
            slide=settings.slide_ms,
            stages=life_stages(settings),
            newest=NOT_STARTED,
            end=NOT_STARTED,
        )
        self.intake = Intake(graph=self.graph, numbering=self.ids.numbering, window=self.window)
        self.clock = StreamClock(wall_clock, follows_stream=settings.clock == "event")
        self._windowed, self._reverse, self._undirected = bool(settings.window), settings.reverse, settings.undirected

    @property
    def is_staged(self) -> bool:
        return self.graph.touched_nodes.size > 0

    def stage_each(self, events: list[Event]) -> None:
        for event in events:
            op, p = OP_CODES[event.op], math.nan if event.p is None else event.p
            if op >= ADD_NODE:
                source = target = (event.node or "").encode()
                self._update_node(event.node or "", event.eligible, event.label)
            else:
                source, target = (event.source or "").encode(), (event.target or "").encode()
            if self._reverse:
                source, target = target, source
            time = self._time_of(event) if self._windowed else 0
            stage_by_ids(self.intake, op, source, target, p, time, self._undirected)

    def stage_batch(self, batch: EventBatch) -> None:
        batch = batch.oriented(reverse=self._reverse, undirected=self._undirected)
        numbers = self.ids.number_all(batch.ids)
        self._update_nodes(batch)
        if not self._windowed and is_large_load(self.graph, len(batch)):
            room = Room(self.graph)
            for rows, source, target in _numbered_pieces(batch, numbers):
                room.expect(source, target, batch.op[rows] == ADD_EDGE)
            room.make()
        for rows, source, target in _numbered_pieces(batch, numbers):
            time = self._times_of(batch, rows) if self._windowed else batch.time[rows]
            op, undirected = batch.op[rows], batch.undirected[rows]
            columns: list[Any] = [op, source, target, batch.p[rows], time, undirected]
            if len(op) >= _FEWEST_SORTED and not self._windowed and op.max() < ADD_NODE and not undirected.any():
                order = _roughly_by_target(target)
                columns = [column[order] for column in columns]
            stage_events(self.intake, *map(for_kernels, columns))

    def stage_piece(self, piece: Piece) -> None:
        add_profiles(self.profiles, piece.arrays)
        add_edges(self.graph, self.window, self.ids.number_all(piece.ids), piece.arrays)

    def list_pieces(self) -> tuple[Piece, Iterable[Piece]]:
        """The first, and any others. Nothing may be staged."""
        nodes, offsets, edges, target, _ = list_graph(self.graph, False)
        arrays = describe_edges(self.graph, self.window, edges)
        arrays |= {"declared": are_declared(self.graph, nodes), "offsets": offsets, "target": target}
        arrays |= describe_profiles(self.profiles.labels, self.profiles.ineligible)
        return Piece(self.ids.names(nodes), arrays), ()

    def settle(self, changes: Changes) -> None:
        settle(self.graph, changes)

    def check(self) -> None:
        """Raises if the graph has been lost, which only happens to one that is held elsewhere."""

    def advance(self, instant: int) -> None:
        if self._windowed:
            self.clock.observe(instant)
            advance(self.window, self.graph, instant)

    def next_expiry(self) -> int | None:
        """The first time at which something has decayed or left the window."""
        instant = next_expiry(self.window, self.graph)
        return None if instant == NEVER else instant

    def bounds(self) -> Window | None:
        if not self._windowed or self.window.end == NOT_STARTED:
            return None
        return Window(to_datetime(self.window.end - self.window.length), to_datetime(self.window.end))

    def counts(self) -> EventCounts:
        intake = self.intake
        return EventCounts(intake.read, intake.ignored, intake.late, intake.rejected)

    def _update_nodes(self, batch: EventBatch) -> None:
        self.profiles.set_labels(batch.labels)
        for row in np.flatnonzero(batch.op == UPDATE_NODE).tolist():
            cells = {name: column[row] for name, column in batch.optional.items()}
            self._update_node(batch.ids[batch.source[row]], cells.get("eligible"), cells.get("label"))

    def _update_node(self, node: str, eligible: bool | None, label: str | None) -> None:
        if eligible is not None:
            self.profiles.set_eligible(node, eligible)
        if label is not None:
            self.profiles.set_labels({node: label})

    def _times_of(self, batch: EventBatch, rows: slice) -> Longs:
        """The time to which each event moves the window. An update_node says nothing of the stream, and has none."""
        times, moves = batch.time[rows], batch.op[rows] != UPDATE_NODE
        if moves.all():
            return self.clock.fill(times)
        filled = np.full(len(times), NO_TIME)
        if moves.any():
            filled[moves] = self.clock.fill(times[moves])
        return filled

    def _time_of(self, event: Event) -> int:
        if event.op == "update_node":
            return NO_TIME
        if event.time is None:
            return self.clock.read()
        self.clock.observe(time := to_instant(event.time))
        return time


def _numbered_pieces(batch: EventBatch, numbers: Ints) -> Iterator[tuple[slice, Ints, Ints]]:
    """Rows, with the nodes at their ends. In pieces, so that the renumbered copy of a huge batch stays small."""
    for start in range(0, len(batch), _PIECE):
        rows = slice(start, start + _PIECE)
        yield rows, numbers.take(batch.source[rows]), numbers.take(batch.target[rows])


def _roughly_by_target(target: Ints) -> NDArray[np.intp]:
    """An order that reads the incoming lists, most of a large graph, in sequence. One target's events keep theirs."""
    dropped_bits = max(int(target.max()).bit_length() - 16, 0)
    return np.argsort((target >> dropped_bits).astype(np.uint16), kind="stable")

"""A stream's time under a window: what time an event has that brings none, and when one far ahead counts.

An event a whole window or more ahead of the newest is *far ahead*. It begins a *run*, which is undecided until the
stream shows where it goes on. If that is at the old time, the run's far events are set aside until the window gets
near them. If the run grows long or the stream falls silent, the window jumps to its last far event.

An update_node or an erase_node says nothing of the stream: it counts in its turn, whatever its time, and sets no clock.
"""

import heapq
from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel

from nfamily.events.batch import NO_TIME, EventBatch
from nfamily.events.event import REMOVE_EDGE, REMOVE_NODE, UPDATE_NODE
from nfamily.events.json_text import parse_json
from nfamily.events.names import folded
from nfamily.ingest.records.rows import Rows, joined, to_batch
from nfamily.settings import Settings
from nfamily_workers.reading.rows import EVENT

# So many events in a run, or set aside, are no mistake any more: they are the stream.
MOST_AHEAD = 1000
_ANY_TIME = 2**62


class StreamTime(BaseModel):
    """What a checkpoint keeps of a `Timekeeper`. The tracker's snapshot has the newest time."""

    lead: int = 0
    set_aside: list[dict[str, Any]] = []  # rows, by column; each has the optional ones that it needs


class Timekeeper:
    """Its verdicts depend on the order of the rows and on the jumps that it was allowed, never on their batching."""

    def __init__(self, settings: Settings, newest: int | None = None, stored: StreamTime | None = None) -> None:
        stored = stored or StreamTime()
        # The wall clock keeps a window at the present, so no event is far ahead of it.
        self.window = settings.window_ms if settings.clock == "event" else None
        self.is_undirected = settings.undirected
        self.to_id: Callable[[str], str] = folded if settings.fold_case else str
        self.newest = NO_TIME if newest is None else newest
        self.lead = stored.lead if self.window else 0  # of the stream's clock over the log's; never above 0
        self.aside = Rows.of(list(map(_migrated, stored.set_aside)), EVENT)

    def release_node_updates(self) -> EventBatch:
        """Version 0.2.0 set these aside too. They count at once, so that no later one is overwritten."""
        aside, is_update = self.aside, self.aside["op"] == UPDATE_NODE
        self.aside = aside[~is_update]
        return to_batch(aside, np.flatnonzero(is_update))

    @property
    def stored(self) -> StreamTime:
        return StreamTime(lead=self.lead, set_aside=list(self.aside))

    @property
    def reach(self) -> int:
        """The first time that is far ahead."""
        return _ANY_TIME if self.window is None or self.newest == NO_TIME else self.newest + self.window

    def admit(
        self, rows: Rows, order: NDArray[np.intp], is_event: NDArray[np.bool_], may_jump: Callable[[int], bool]
    ) -> tuple[EventBatch, int]:
        """The events that count now, and how many of the rows at `order` are decided. Offer the others again.

        If they end in a run, `may_jump` is asked, with the row that began it.
        """
        events = order[is_event[order]]
        if not len(events) or self._take_all(rows, events[rows["op"][events] < UPDATE_NODE]):
            return to_batch(rows, events), len(order)
        known = len(self.aside)
        offered = Rows(**{name: rows[name] for name in EVENT}, **rows.optional)
        judge = _Judge(self, joined([self.aside, offered]), [True] * known + is_event.tolist())
        ends_record = [*rows["is_first"][order[1:]].tolist(), True]
        for row, is_last in zip((order + known).tolist(), ends_record, strict=True):
            judge.offer(row)
            # Only whole records can be offered again, so a run that began inside one is decided at its end.
            if is_last and judge.run and not rows["is_first"][judge.run[0] - known]:
                judge.stay()
        if judge.run and may_jump(judge.run[0] - known):
            judge.jump()
        return judge.finish(), len(order) - len(judge.run)

    def _take_all(self, rows: Rows, events: NDArray[np.intp]) -> bool:
        """A shortcut for the usual case, in which each event counts at once and at the time in its row."""
        if self.window is None or not len(events):
            return not len(self.aside)
        times, is_dated = rows["time"][events], rows["is_dated"][events]
        if not is_dated.all() and (self.lead or is_dated.any() or len(self.aside)):
            return False
        newest = np.maximum.accumulate(np.append(times[0] if self.newest == NO_TIME else self.newest, times))
        if (np.diff(newest) >= self.window).any() or (self.aside["time"] < newest[-1] + self.window).any():
            return False
        if len(latest := events[times == newest[-1]]):
            self.set_clock(int(newest[-1]), int(rows["timestamp"][latest[-1]]))
        return True

    def set_clock(self, time: int, timestamp: int) -> None:
        self.newest, self.lead = time, min(time - timestamp, 0) if self.window else 0


def _migrated(row: dict[str, Any]) -> dict[str, Any]:
    """Version 0.2.0 kept what an update_node sets as JSON, in the place of the target. No later one sets it aside."""
    return row | parse_json(row["target"]) | {"target": row["source"]} if row["op"] == UPDATE_NODE else row


class _Judge:
    """The rules, one row at a time. `rows` begins with those that the keeper has set aside."""

    def __init__(self, keeper: Timekeeper, rows: Rows, is_event: list[bool]) -> None:
        self.run: list[int] = []
        self._keeper, self._rows, self._is_event = keeper, rows, is_event
        self._window, self._reach = keeper.window or _ANY_TIME, keeper.reach
        self._times: list[int] = rows["time"].tolist()
        self._timestamps: list[int] = rows["timestamp"].tolist()
        self._is_dated: list[bool] = rows["is_dated"].tolist()
        self._tells_time: list[bool] = ((rows["op"] < UPDATE_NODE) & is_event).tolist()
        self._counted: list[int] = []
        # A heap of time, place in the log's order, and row.
        self._aside = sorted((self._times[row], row, row) for row in range(len(keeper.aside)))
        self._next_place = len(self._aside)
        self._release()

    def offer(self, row: int) -> None:
        if not self._tells_time[row]:
            if self.run:
                self.run.append(row)
            else:
                self._decide(row)
        elif self._date(row) >= self._reach or (self.run and not self._carries_on(row)):
            self.run.append(row)
        else:
            self.stay()
            self._decide(row)
        if len(self.run) >= MOST_AHEAD:
            self.jump()

    def stay(self) -> None:
        """Decide the run: the stream goes on at the old time."""
        run, self.run = self.run, []
        for row in run:
            self._decide(row)

    def jump(self) -> None:
        """Decide the run: the stream has moved on."""
        while run := self.run:
            times = (self._date(row) for row in reversed(run) if self._tells_time[row])
            self._reach = next(time for time in times if time >= self._reach) + self._window
            self.run = []
            self._release()
            for row in run:
                self.offer(row)
        self._reach = self._keeper.reach

    def finish(self) -> EventBatch:
        """The events that count. Those set aside go back to the keeper."""
        times, counted = np.array(self._times, np.int64), np.array(self._counted, np.intp)
        aside = np.array([row for _, _, row in sorted(self._aside, key=lambda entry: entry[1])], np.intp)
        self._keeper.aside = self._rows[aside].packed()
        self._keeper.aside["time"][:] = times[aside]
        return replace(to_batch(self._rows, counted), time=times[counted])

    def _date(self, row: int) -> int:
        if not self._is_dated[row]:
            timestamp = self._timestamps[row]
            time = timestamp + self._keeper.lead
            # A record that was stamped long before the newest one is on another clock, and keeps its own.
            self._times[row] = timestamp if time + self._window < self._keeper.newest else time
        return self._times[row]

    def _carries_on(self, row: int) -> bool:
        """Whether an event shows that the stream is still where the window is. A late one shows nothing."""
        if self._is_dated[self.run[0]] and not self._is_dated[row]:
            return False
        return self._times[row] + self._window > self._keeper.newest

    def _decide(self, row: int) -> None:
        if not self._tells_time[row]:
            self._counted += [row] * self._is_event[row]
            return
        if self._date(row) >= self._reach:
            heapq.heappush(self._aside, (self._times[row], self._next_place, row))
            self._next_place += 1
        else:
            if self._aside and not self._is_dated[row]:
                self._let_removal_reach_aside(row)
            self._count(row)
        if self._aside:
            self._release()

    def _count(self, row: int) -> None:
        self._counted.append(row)
        if self._tells_time[row] and (time := self._times[row]) >= self._keeper.newest:
            self._keeper.set_clock(time, self._timestamps[row])
            self._reach = max(self._reach, time + self._window) if self._reach < _ANY_TIME else self._keeper.reach

    def _release(self) -> None:
        """Count, in the log's order, what is no longer far ahead, or finds no room."""
        aside = self._aside
        while True:
            due = []
            while aside and (aside[0][0] < self._reach or len(aside) > MOST_AHEAD):
                due.append(heapq.heappop(aside)[1:])
            if not due:
                return
            for _, row in sorted(due):
                self._count(row)

    def _let_removal_reach_aside(self, removal: int) -> None:
        """A removal with no time comes after all before it. So what it names counts first, and cannot return."""
        if (op := self._rows["op"][removal]) not in (REMOVE_EDGE, REMOVE_NODE):
            return
        sources, targets, to_id = self._rows["source"], self._rows["target"], self._keeper.to_id
        source, target = to_id(sources[removal]), to_id(targets[removal])
        edges = {(source, target), (target, source)} if self._keeper.is_undirected else {(source, target)}

        def is_named(row: int) -> bool:
            ends = to_id(sources[row]), to_id(targets[row])
            return source in ends if op == REMOVE_NODE else ends in edges

        for _, row in sorted(entry[1:] for entry in self._aside if is_named(entry[2])):
            self._times[row] = self._times[removal]
            self._counted.append(row)
        self._aside[:] = sorted(entry for entry in self._aside if not is_named(entry[2]))

"""The time of an event that brings none."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from nfamily.events.batch import NO_TIME, EventBatch
from nfamily.events.event import UPDATE_NODE, Event
from nfamily.events.times import to_instant


@dataclass(slots=True)
class StreamClock:
    """The newest time that the stream has given, plus the time that has passed since; until then, the wall clock.

    So one event with no time cannot carry a window of last year's events to the present.
    """

    wall: Callable[[], int]
    follows_stream: bool
    newest: int = NO_TIME
    lead: int = 0  # how far it is ahead of the wall clock

    def times_of(self, batch: EventBatch, rows: slice) -> NDArray[np.int64]:
        """The time to which each event moves the window. An update_node says nothing of the stream, and has none."""
        times, moves = batch.time[rows], batch.op[rows] != UPDATE_NODE
        if moves.all():
            return self._fill(times)
        filled = np.full(len(times), NO_TIME)
        if moves.any():
            filled[moves] = self._fill(times[moves])
        return filled

    def time_of(self, event: Event) -> int:
        if event.op == "update_node":
            return NO_TIME
        if event.time is None:
            return self._read()
        self.observe(time := to_instant(event.time))
        return time

    def _read(self) -> int:
        """The time for an event now. An older time that is given later does not set the clock back."""
        time = self.wall() + self.lead
        self.newest = max(self.newest, time)
        return time

    def observe(self, time: int) -> None:
        if time > self.newest and self.follows_stream:
            self.newest, self.lead = time, time - self.wall()

    def _fill(self, times: NDArray[np.int64]) -> NDArray[np.int64]:
        """The times of a batch, with each missing one as `_read` would give it at that row."""
        newest, is_missing = np.maximum.accumulate(times), times == NO_TIME
        if is_missing.any():
            self.observe(int(newest[is_missing.argmax()]))
            reading = self._read()
            times = np.where(is_missing, np.maximum(newest, reading) if self.follows_stream else reading, times)
        self.observe(int(newest[-1]))
        return times

"""A live track record: at each multiple of the horizon, freeze the seeds, and count whom they reach until the next.

All of it follows from the order of the events, whatever their batches, except the tracker's own seeds. Those may
depend on when it made its results, so a replica adopts the ones that were published.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from nfamily.compiled import Longs
from nfamily.engine.graph.keys import keys_of
from nfamily.engine.window.expiry import NOT_STARTED
from nfamily.erasure import have_marks
from nfamily.events.batch import EventBatch
from nfamily.events.erased import Erased
from nfamily.events.event import UPDATE_NODE
from nfamily.events.times import format_duration, to_datetime, to_instant
from nfamily.ingest.arguments import as_batch
from nfamily.record import baselines
from nfamily.record.loop import Additions, walk
from nfamily.results import Notice
from nfamily.tracker import Tracker
from nfamily.transport.documents import Period, Prediction, Record

PERIODS_KEPT = 100
MOST_COUNTED = 1 << 19  # Of more nodes than this, a sample is counted. Its standard error is 0.14%.
PERIODS_BEHIND = 5  # in a row, for a notice

_COUNTING = {"degree": baselines.degree, "decayed_degree": baselines.decayed_degree}
_NO_EVENTS = EventBatch.from_events([])


class Reached:
    """Counts distinct nodes in bounded memory. It holds the lowest keys, and after them the ceiling of those.

    Keys are spread evenly, so the ceiling tells which share of the nodes it holds.
    """

    def __init__(self, keys: Longs | None = None) -> None:
        self.keys = np.array([2**63 - 1], np.int64) if keys is None else keys  # It is replaced, and never changed.

    def __len__(self) -> int:
        return round((len(self.keys) - 1) * 2**64 / (int(self.keys[-1]) + 2**63 + 1))

    def add(self, keys: Longs) -> None:
        """They are distinct, and in rising order."""
        keys = keys[keys < self.keys[-1]]
        places = self.keys.searchsorted(keys)
        if (is_new := self.keys[places] != keys).any():
            self.keys = np.insert(self.keys, places[is_new], keys[is_new])[: MOST_COUNTED + 1].copy()

    def forget(self, erased: Erased) -> None:
        self.keys = np.append(self.keys[:-1][~have_marks(erased, self.keys[:-1])], self.keys[-1])


class TrackRecord:
    """All events and moves of the window go through it to the tracker. Without a `horizon`, it adds no period.

    It holds ids in `record` alone, which is replaced and never changed, and the keys of ids in `_reached`.
    """

    _reached: dict[str, Reached]  # by list of seeds

    def __init__(self, tracker: Tracker, horizon: int | None, state: Mapping[str, Any]) -> None:
        """`state` is what `state()` gave when the tracker's snapshot was taken, and may have more."""
        self._tracker, self._horizon = tracker, horizon
        stored = Record.model_validate(state.get("record", {}))
        self.record = Record(horizon=horizon, periods=stored.periods)
        self._published = Record()
        self._open(stored.open if stored.horizon == horizon else None)
        if self.record.open:
            self._reached = {name: Reached(state[f"record.{name}"]) for name in self._reached}
            self._is_quiet = state["record.is_quiet"]

    def stage(self, events: EventBatch) -> None:
        """Each event has a time."""
        if self._horizon is None:
            self._tracker.stage(events)
        else:
            self._walk(events, np.where(events.op == UPDATE_NODE, NOT_STARTED, events.time))

    def advance(self, instant: int) -> None:
        if self._horizon is not None:
            self._walk(_NO_EVENTS, np.array([instant]))
        self._tracker.advance(instant)

    def adopt(self, published: Record) -> bool:
        """Take its periods now, and its open seeds at their cut. Returns whether the periods have changed."""
        before = self.record.periods
        if published is not self._published:
            self._published = published
            self._keep(*before, *published.periods)
        return self.record.periods is not before and self.record.periods != before

    def forget(self, erased: Erased) -> None:
        """Finished periods keep their counts."""
        self.record, self._published = self.record.without(erased), self._published.without(erased)
        for reached in self._reached.values():
            reached.forget(erased)

    def state(self) -> dict[str, Any]:
        """For a checkpoint, so the names never change."""
        reached = {f"record.{name}": each.keys for name, each in self._reached.items()}
        return {"record": self.record, "record.is_quiet": self._is_quiet, **reached}

    def notices(self) -> tuple[Notice, ...]:
        last = self.record.periods[:PERIODS_BEHIND]
        if len(last) < PERIODS_BEHIND or any(_length(period) != self._horizon for period in last):
            return ()
        counts = {name: [getattr(period, name) for period in last] for name in _COUNTING}
        ours = [period.direct for period in last]
        ahead = {name: sum(theirs) for name, theirs in counts.items() if all(map(int.__gt__, theirs, ours))}
        if not ahead:
            return ()
        best = max(ahead, key=ahead.__getitem__)
        message = (
            f"In each of the last {PERIODS_BEHIND} periods of {format_duration(_length(last[0]))}, the seeds directly "
            f"reached fewer nodes than those with the highest {best.replace('_', ' ')}: {sum(ours):,} against "
            f"{ahead[best]:,} in all. See /v1/record, and look for better settings with `nfamily backtest --tune`."
        )
        return (Notice("behind_counting", message),)

    def _walk(self, events: EventBatch, times: Longs) -> None:
        """There is a cut wherever the stream's time enters another period. A gap's empty periods have none."""
        assert self._horizon is not None
        newest = np.maximum.accumulate(np.append(self._tracker._staging.window.newest, times))
        periods = newest // self._horizon
        is_cut = (periods[1:] > periods[:-1]) & (newest[:-1] != NOT_STARTED)
        for cut, rows in walk(self._tracker, events, newest[1:], (periods[1:][is_cut] * self._horizon).tolist()):
            if cut is not None:
                self._finish()
                self._open(self._predict(cut, cut + self._horizon))
            if self.record.open and (count := rows.stop - rows.start):
                self._reveal(self.record.open, events if count == len(events) else events[rows])

    def _predict(self, start: int, end: int) -> Prediction | None:
        """None if there is nobody to choose, or if the period's counts are known already."""
        if (published := self._published.open) and (published.start, published.end) == (start, end):
            return published
        if any((to_instant(each.start), to_instant(each.end)) == (start, end) for each in self.record.periods):
            return None
        past, settings = self._tracker.snapshot(), self._tracker.settings  # A snapshot commits what is staged.
        if not (ours := self._tracker.result.seeds):
            return None
        eligible = baselines.eligible_nodes(past, settings.exclude)
        seeds = {name: baselines.highest(score(past), eligible, settings.k) for name, score in _COUNTING.items()}
        return Prediction(start=start, end=end, seeds={"direct": ours, **seeds})

    def _open(self, prediction: Prediction | None) -> None:
        self.record = self.record.model_copy(update={"open": prediction})
        self._reached = {name: Reached() for name in (prediction.seeds if prediction else ())}
        self._is_quiet = True  # until an edge occurs

    def _reveal(self, prediction: Prediction, events: EventBatch) -> None:
        """An event from before the period is late for its own, and counts for none."""
        settings = self._tracker.settings
        if (is_late := events.time < prediction.start).any():
            events = events[~is_late]
        read = as_batch(self._tracker._checked(events))
        read = read.oriented(reverse=settings.reverse, undirected=settings.undirected)
        additions = Additions.among(read, keys_of(read.ids))
        self._is_quiet &= bool((additions.source == additions.target).all())
        for name, seeds in prediction.seeds.items():
            self._reached[name].add(additions.reached_directly(keys_of(seeds)))

    def _finish(self) -> None:
        if (prediction := self.record.open) and not self._is_quiet:
            times = {"start": to_datetime(prediction.start), "end": to_datetime(prediction.end)}
            counts = {name: len(reached) for name, reached in self._reached.items()}
            self._keep(Period(seeds=prediction.seeds["direct"], **times, **counts), *self.record.periods)

    def _keep(self, *periods: Period) -> None:
        """Of two for the same time, the later in the list."""
        by_time = {(period.end, period.start): period for period in periods}
        newest = [by_time[time] for time in sorted(by_time, reverse=True)[:PERIODS_KEPT]]
        self.record = self.record.model_copy(update={"periods": newest})


def _length(period: Period) -> int:
    return to_instant(period.end) - to_instant(period.start)

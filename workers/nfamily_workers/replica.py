"""A graph in memory, together with its place in the log."""

from contextlib import suppress
from dataclasses import replace

from nfamily.events.times import to_datetime
from nfamily.results import Result
from nfamily.tracker import Tracker
from nfamily.transport.errors import UnavailableError
from nfamily.transport.log import Positions
from nfamily_workers.checkpoints.checkpointer import Checkpointer
from nfamily_workers.checkpoints.file import Checkpoint
from nfamily_workers.monitoring.monitor import Monitor
from nfamily_workers.reading.feed import Feed
from nfamily_workers.reading.merge import Rejection, Taken
from nfamily_workers.reading.progress import Bookmark, Step


class Replica:
    """Each record before `bookmark` is in the tracker, or set aside. What asks the log may raise as `Feed` does."""

    def __init__(
        self, tracker: Tracker, feed: Feed, checkpointer: Checkpointer, monitor: Monitor, decoding: dict[str, str]
    ) -> None:
        self.tracker = tracker
        self.is_staged = False  # there is something to commit
        self.window_moved_to: int | None = None  # by --clock wall
        self._has_left_records = False
        self._feed = feed
        self._decoding = decoding
        self._checkpointer = checkpointer
        self._monitor = monitor
        self._gaps_saved = 0
        self._set_aside = len(feed.timekeeper.aside)
        monitor.result, monitor.set_aside = self._result(), self._set_aside

    @property
    def bookmark(self) -> Bookmark:
        return self._feed.bookmark

    @property
    def log_name(self) -> str:
        return self._feed.name

    @property
    def log_ends(self) -> Positions:
        return dict(self._feed.ends)

    @property
    def held(self) -> int:
        """Records that are fetched but not staged."""
        return self._feed.held

    @property
    def is_full(self) -> bool:
        """Whether a partition can be read no further before the next step."""
        return bool(self._feed.full_partitions)

    @property
    def unfetched(self) -> int:
        return self._feed.unfetched

    @property
    def is_held_back(self) -> bool:
        """Whether the last step had to leave records that were fetched."""
        return self._has_left_records and self._feed.held > 0

    @property
    def waits_for_clock(self) -> str | None:
        """Words for the status, if a partition does."""
        if not (partitions := self._feed.fast_partitions):
            return None
        return (
            f"partition {', '.join(map(str, partitions))} waits for the wall clock to reach the time of its next "
            "event; a producer's clock may be fast"
        )

    @property
    def sets_aside(self) -> str | None:
        """Words for the status, if events are set aside."""
        if not len(times := self._feed.timekeeper.aside["time"]):
            return None
        events = "1 event is" if len(times) == 1 else f"{len(times):,} events are"
        earliest = f"{to_datetime(int(times.min())):%Y-%m-%d %H:%M:%S} UTC"
        return f"{events} far ahead of the stream, and set aside until the window gets near {earliest}"

    def check_log(self, published: Bookmark | None = None) -> bool:
        """See `Feed.check`."""
        return self._feed.check(published)

    def adopt_origin(self, published: Bookmark | None) -> None:
        self._feed.adopt_origin(published)

    def fetch(self, timeout: float) -> None:
        self._feed.fill(timeout)

    def take_step(self) -> tuple[Step, list[Rejection]] | None:
        """Stage all that is fetched and can be put in order. None if there is no such record."""
        taken, step = self._feed.take()
        self._has_left_records = self._feed.held > 0
        if step.number <= step.start:
            return None
        step.window_moved_to = self.window_moved_to
        self.stage(taken)
        return step, taken.rejections

    def repeat_step(self, step: Step, timeout: float) -> bool:
        """Stage more of another worker's step. False if only waiting can help: the step has a new partition."""
        feed = self._feed
        before = feed.positions
        if not feed.has_fetched(step.positions):
            feed.fill(timeout)
        if step.log == feed.log and step.positions.keys() <= before.keys():  # `check_log` finds a new partition.
            self.move_window(step.window_moved_to)
            self.stage(feed.retake(step))
        return feed.positions != before or not feed.has_fetched(step.positions)

    def stage(self, taken: Taken) -> None:
        if len(taken.events):
            self.tracker.stage(taken.events)
        if taken.rejections:
            self.tracker.count_rejected(len(taken.rejections))
        self.tracker.count_dropped(filtered=taken.filtered, duplicates=taken.duplicates)
        before, self._set_aside = self._set_aside, len(self._feed.timekeeper.aside)
        records = (
            len(taken.events) + len(taken.rejections) + taken.filtered + taken.duplicates + self._set_aside - before
        )
        self._monitor.records_taken += records
        self.is_staged |= records > 0

    def move_window(self, instant: int | None) -> None:
        if instant is not None and instant > (self.window_moved_to or 0) and self.tracker.settings.clock == "wall":
            self.tracker.advance(instant)
            self.window_moved_to, self.is_staged = instant, True

    def commit(self) -> Result:
        if self.is_staged:
            self.tracker.commit()
            self._monitor.committed(self._result())
            self._monitor.set_aside, self.is_staged = self._set_aside, False
        return self._result()

    def checkpoint(self, version: int, *, stopping: bool = False) -> None:
        """Write a checkpoint if one is due. Only for a state that is published: a successor may take another order."""
        if self._gaps_saved != self._feed.gaps_passed:
            self._gaps_saved = self._feed.gaps_passed
            self._checkpointer.force()
        if not self._checkpointer.is_due(self.bookmark, stopping=stopping, is_trimmed=self._feed.traits.is_trimmed):
            return
        if not self._feed.traits.read_checks_identity and self._monitor.state != "waiting":
            with suppress(UnavailableError):  # What was read may have come from a re-created log.
                self._feed.check()
        self.commit()
        time, seen = self._feed.timekeeper.stored, self._feed.seen.stored if self._feed.seen else None
        self._checkpointer.write(
            Checkpoint(self.bookmark, version, self.tracker.snapshot(), time, self._decoding, seen)
        )
        if stopping:  # The log is trimmed next, and only behind what is written. A standby must not wait long.
            self._checkpointer.wait(1)

    def acknowledge(self) -> None:
        """Tell the log what has been read, and what no checkpoint needs any more."""
        self._feed.acknowledge(self._checkpointer.folder.oldest())

    def _result(self) -> Result:
        """The tracker's, with the events that are set aside counted as read."""
        result = self.tracker.result
        return replace(result, events=replace(result.events, read=result.events.read + self._set_aside))

"""A graph in memory, together with its place in the log."""

import math
from collections.abc import Iterable
from contextlib import suppress
from time import monotonic

from nfamily.erasure import erasures_in
from nfamily.events.names import folded
from nfamily.ingest.arguments import as_batch
from nfamily.results import Result
from nfamily.tracker import Tracker
from nfamily.transport.documents import Record
from nfamily.transport.errors import UnavailableError
from nfamily_workers.checkpoints.file import Checkpoint
from nfamily_workers.checkpoints.folder import Checkpointer
from nfamily_workers.config import WorkerConfig
from nfamily_workers.monitoring.monitor import Monitor
from nfamily_workers.reading.feed import Feed
from nfamily_workers.reading.merge import Rejection, Taken
from nfamily_workers.reading.progress import Progress, Step
from nfamily_workers.stages import Stages

WITHHELD = "its text and its cause are withheld, as it names somebody who is erased"


class Replica:
    """Each record before the feed's bookmark is in the tracker, or set aside. Methods raise as those of `Feed` do."""

    def __init__(
        self,
        config: WorkerConfig,
        tracker: Tracker,
        stages: Stages,
        feed: Feed,
        checkpointer: Checkpointer,
        monitor: Monitor,
    ) -> None:
        self.tracker = tracker
        self.feed = feed  # Only the replica takes from it.
        self.is_staged = False  # there is something to commit
        self.window_moved_to: int | None = None  # by --clock wall
        self.erased = tracker._erased
        self.erased_words = set[str]()  # ids and labels, until Redis has their entries and no dead letter holds them
        self.has_adopted_erased = False  # since the last commit
        self.keeps_log_until = -math.inf
        self._forgotten = self.erased.entries  # by the stages
        self._published_record = self._screened_record = Record()
        self._stages = stages
        self._decoding = config.decoding
        self._checkpointer = checkpointer
        self._monitor = monitor
        self._gaps_saved = 0
        self._adopted: list[str] = []
        self._result = self._through_stages(tracker.result)

    @property
    def record(self) -> Record:
        return self._stages.record.record

    def take_step(self) -> tuple[Step, list[Rejection]] | None:
        """Stage all that is fetched and can be put in order. None if there is no such record."""
        taken, step = self.feed.take()
        if step.number <= step.start:
            return None
        step.window_moved_to = self.window_moved_to
        self.stage(taken)
        return step, list(map(self._screened, taken.rejections)) if self.erased else taken.rejections

    def repeat_step(self, step: Step, timeout: float) -> bool:
        """Stage more of another worker's step. False if only waiting can help: the step has a new partition."""
        feed = self.feed
        before = feed.positions
        if not feed.has_fetched(step.positions):
            feed.fill(timeout)
        if step.log == feed.log and step.positions.keys() <= before.keys():  # `check` finds a new partition.
            self.move_window(step.window_moved_to)
            self.stage(feed.retake(step))
        return feed.positions != before or not feed.has_fetched(step.positions)

    def stage(self, taken: Taken) -> None:
        for stage in self._stages:
            stage.on_events(taken)
        events = taken.events
        if names := erasures_in(events):
            ids = set(map(folded, names) if self.tracker.settings.fold_case else names)
            self.erased_words |= ids | set(filter(None, map(self.tracker._staging.profiles.labels.get, ids)))
            events = as_batch(self.tracker._screened(events))
        self.tracker._erased_events += taken.erased
        if len(events):
            self._stages.record.stage(events)
        if taken.rejections:
            self.tracker.count_rejected(len(taken.rejections))
        self.tracker.count_dropped(filtered=taken.filtered, duplicates=taken.duplicates)
        self.is_staged |= taken.read > 0

    def move_window(self, instant: int | None) -> None:
        if instant is not None and instant > (self.window_moved_to or 0) and self.tracker.settings.clock == "wall":
            self._stages.record.advance(instant)
            self.window_moved_to, self.is_staged = instant, True

    def adopt_tags(self, published: Progress | None) -> None:
        """A follower makes its results at other places, and would by itself come to other standing tags."""
        if published and (tags := self.tracker._tags):
            self.is_staged |= tags.favour(published.tags) and published.tags != self._adopted
            self._adopted = published.tags

    def adopt_record(self, published: Progress | None, record: Record) -> None:
        """Under `--samples auto`, it might also freeze other seeds."""
        if published and published.log == self.feed.log:
            if record is not self._published_record:
                self._published_record, self._screened_record = record, record.without(self.erased)
            self.is_staged |= self._stages.record.adopt(self._screened_record)

    def adopt_erased(self, entries: Iterable[str]) -> None:
        """So they are erased here too, whether the event that did it is yet to come, or is gone from the log."""
        if self.erased.adopt(entries):
            self.has_adopted_erased = self.is_staged = True

    def commit(self) -> Result:
        if self.is_staged:
            if self.has_adopted_erased:
                self.tracker._find_erased()
                self.has_adopted_erased = False
            if self._forgotten is not self.erased.entries:
                self._forgotten, self._screened_record = self.erased.entries, self._screened_record.without(self.erased)
                for stage in self._stages:
                    stage.forget(self.erased)
            self.tracker.commit()
            self._result, self.is_staged = self._through_stages(self.tracker.result), False
        return self._result

    def checkpoint(self, version: int, *, stopping: bool = False) -> None:
        """Write a checkpoint if one is due. Only for a state that is published: a successor may take another order."""
        if self.erased_words:  # After a kill, the event has to be read again for them.
            return
        if self._gaps_saved != self.feed.gaps_passed:
            self._gaps_saved = self.feed.gaps_passed
            self._checkpointer.force()
        if not self._checkpointer.is_due(self.feed.bookmark, stopping=stopping, is_trimmed=self.feed.traits.is_trimmed):
            return
        self._checkpointer.write(self.take_checkpoint(version), stopping=stopping)

    def take_checkpoint(self, version: int) -> Checkpoint:
        if not self.feed.traits.read_checks_identity and self._monitor.state != "waiting":
            with suppress(UnavailableError):  # What was read may have come from a re-created log.
                self.feed.check()
        self.commit()
        state = {name: value for stage in self._stages for name, value in stage.state().items()}
        return Checkpoint(self.feed.bookmark, version, self.tracker.snapshot(), self._decoding, state)

    def acknowledge(self) -> None:
        """Tell the log what has been read, and what no checkpoint needs any more."""
        self.feed.acknowledge(self._checkpointer.folder.oldest() if monotonic() > self.keeps_log_until else None)

    def _screened(self, rejection: Rejection) -> Rejection:
        texts = (rejection.record or b"").decode(errors="replace"), rejection.error
        return (
            rejection._replace(record=None, error=WITHHELD) if any(map(self.erased.is_named_in, texts)) else rejection
        )

    def _through_stages(self, result: Result) -> Result:
        for stage in self._stages:
            result = stage.on_result(result)
        return result

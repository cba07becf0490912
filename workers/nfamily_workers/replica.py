"""A graph in memory, together with its place in the log."""

from contextlib import suppress

from nfamily.results import Result
from nfamily.tracker import Tracker
from nfamily.transport.errors import UnavailableError
from nfamily_workers.checkpoints.file import Checkpoint
from nfamily_workers.reading.feed import Feed
from nfamily_workers.reading.merge import Taken
from nfamily_workers.reading.progress import Bookmark
from nfamily_workers.services import Services


class Replica:
    """Stage all that is taken from `feed` at once: the tracker then holds exactly the records before its positions."""

    def __init__(self, services: Services, tracker: Tracker, bookmark: Bookmark) -> None:
        self.tracker = tracker
        self.feed = Feed(services.config, services.reader, bookmark)
        self.is_staged = False  # there is something to commit
        self.window_moved_to: int | None = None  # by --clock wall
        self._services = services
        self._gaps_saved = 0
        services.monitor.result = tracker.result

    def stage(self, taken: Taken) -> None:
        if len(taken.events):
            self.tracker.stage(taken.events)
        if taken.rejections:
            self.tracker.count_rejected(len(taken.rejections))
        records = len(taken.events) + len(taken.rejections)
        self._services.monitor.records_taken += records
        self.is_staged |= records > 0

    def move_window(self, instant: int | None) -> None:
        if instant is not None and instant > (self.window_moved_to or 0) and self.tracker.settings.clock == "wall":
            self.tracker.advance(instant)
            self.window_moved_to, self.is_staged = instant, True

    def commit(self) -> Result:
        if self.is_staged:
            self._services.monitor.committed(self.tracker.commit())
            self.is_staged = False
        return self.tracker.result

    def checkpoint(self, *, stopping: bool = False) -> None:
        """Write a checkpoint if one is due. Only for a state that is published: a successor may take another order."""
        services = self._services
        if self._gaps_saved != self.feed.gaps_passed:
            self._gaps_saved = self.feed.gaps_passed
            services.checkpointer.force()
        if not services.checkpointer.is_due(self.feed.bookmark, stopping=stopping):
            return
        if services.config.kafka_topic and services.monitor.state != "waiting":
            with suppress(UnavailableError):  # Kafka's records do not say whether their topic was re-created.
                self.feed.check()
        self.commit()
        services.checkpointer.write(Checkpoint(self.feed.bookmark, services.versions.last, self.tracker.snapshot()))

"""One tenure as the active worker: read, repair, publish."""

from time import monotonic

from nfamily.times import now
from nfamily.transport.log import Positions
from nfamily_workers.leadership.pace import FAR_BEHIND, Pace
from nfamily_workers.leadership.publisher import Publisher
from nfamily_workers.reading.progress import Bookmark, Progress, reaches
from nfamily_workers.replica import Replica
from nfamily_workers.services import Services

_STEP_RECORDS = 20_000


class Leader:
    """Publishes nothing before it has passed `floor`. Any method may raise `UnavailableError`, and be called again."""

    def __init__(
        self, services: Services, replica: Replica, publisher: Publisher, token: str, floor: Positions
    ) -> None:
        self.pace = Pace(services.config.settings)
        self.owes_result = True  # even if no event comes
        self._services = services
        self._replica = replica
        self._feed = replica.feed
        self._publisher = publisher
        self._floor = floor
        self._token = token
        self._acknowledged: Positions = {}
        self._trimmed: Bookmark | None = None

    @property
    def is_deposed(self) -> bool:
        return self._token != self._services.lease.token

    def turn(self) -> None:
        if self._publisher.sealed_version is not None:
            self._publish()
            return
        feed, monitor = self._feed, self._services.monitor
        feed.fill(self._patience())
        started = monotonic()
        if feed.held or self._slide_has_passed():
            self.pace.gather(started)
        if not self._patience():
            self._take()
            self.flush()
            self.pace.finished(started, monotonic())
        elif feed.held >= _STEP_RECORDS:
            self._take()
        if not self._has_news():
            self._services.answerer.offer(self._replica.tracker, self._services.versions.last)
            self._replica.checkpoint()
        if not feed.unfetched and not self.owes_result:
            monitor.caught_up_at = started
        monitor.enter("catching_up" if feed.unfetched > FAR_BEHIND or self.owes_result else "live")

    def flush(self) -> None:
        """Publish what has been taken."""
        if self._has_news() and (not self._feed.unfetched or reaches(self._feed.positions, self._floor)):
            self._publish()

    def acknowledge(self) -> None:
        """Tell the log what has been read, and what no checkpoint needs any more."""
        reader, positions = self._services.reader, self._feed.positions
        if positions != self._acknowledged:
            reader.acknowledge(positions)
            self._acknowledged = positions
        oldest = self._services.folder.oldest()
        if oldest is not None and oldest != self._trimmed:
            reader.trim(oldest.log, oldest.positions)
            self._trimmed = oldest

    def _patience(self) -> float:
        unfetched = self._feed.unfetched
        return 0 if self.owes_result and not unfetched else self.pace.patience(monotonic(), unfetched)

    def _has_news(self) -> bool:
        return self.owes_result or self._replica.is_staged or self._publisher.has_steps

    def _take(self) -> None:
        taken, step = self._feed.take()
        if step.number > step.start:
            step.window_moved_to = self._replica.window_moved_to
            self._replica.stage(taken)
            self._publisher.add(step, taken.rejections)
        if self._slide_has_passed():
            self._replica.move_window(now())

    def _slide_has_passed(self) -> bool:
        """Whether `--clock wall` has to move the window. It waits for a backlog, which would otherwise be late."""
        settings, moved_to = self._services.config.settings, self._replica.window_moved_to
        if settings.clock != "wall" or settings.window is None or self._feed.unfetched:
            return False
        return moved_to is None or now() // settings.slide_ms > moved_to // settings.slide_ms

    def _publish(self) -> None:
        if self._publisher.sealed_version is None:
            result = self._replica.commit()
            worker, moved_to = self._services.monitor.worker, self._replica.window_moved_to
            progress = Progress(**dict(self._feed.bookmark), worker=worker, window_moved_to=moved_to)
            self._publisher.seal(result, self._services.versions.next(result.version), progress)
        if self._publisher.send(self._token, caught_up=not self._feed.unfetched):
            self.owes_result, self._floor = False, {}
        else:
            self._services.lease.renew()  # It learns of the loss, which deposes this leader.

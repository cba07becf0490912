"""One tenure as the active worker: read, repair, publish."""

from time import monotonic

from nfamily.events.times import now
from nfamily.transport.log import Positions
from nfamily_workers.leadership.answerer import Answerer
from nfamily_workers.leadership.freshness import Freshness
from nfamily_workers.leadership.lease import Lease
from nfamily_workers.leadership.pace import Pace
from nfamily_workers.leadership.publisher import Publisher
from nfamily_workers.leadership.versions import BLOCK
from nfamily_workers.monitoring.monitor import Monitor
from nfamily_workers.reading.progress import reaches
from nfamily_workers.replica import Replica

_STEP_RECORDS = 20_000


class Leader:
    """Made with the lease's `token`. Any method may raise `UnavailableError`, and be called again."""

    def __init__(
        self, replica: Replica, publisher: Publisher, lease: Lease, monitor: Monitor, answerer: Answerer, token: str
    ) -> None:
        self._replica = replica
        self._publisher = publisher
        self._lease = lease
        self._freshness = Freshness(replica, monitor)
        self._answerer = answerer
        self._token = token
        self._pace = Pace(replica.tracker.settings)
        self._owes_result = True  # even if no event comes
        self._floor = self._take_over()

    @property
    def is_deposed(self) -> bool:
        return self._token != self._lease.token

    @property
    def is_gathering(self) -> bool:
        return self._pace.is_gathering

    @property
    def _has_all(self) -> bool:
        """Whether a step now would reach the log's end."""
        return not self._replica.unfetched and not self._replica.is_held_back

    def turn(self) -> None:
        if self._publisher.sealed_version is not None:
            self._publish()
            return
        replica, versions = self._replica, self._publisher.versions
        replica.fetch(self._patience())
        started = monotonic()
        if replica.held or self._slide_has_passed():
            self._pace.gather(started)
        if not self._patience():
            self._take_step()
            self.flush()
            self._pace.finished(started, monotonic())
        elif replica.held >= _STEP_RECORDS or replica.is_full:
            self._take_step()
        if not self._has_news():
            self._answerer.offer(replica.tracker, versions.last)
            replica.checkpoint(versions.last)
        self._freshness.report(started, owes_result=self._owes_result)

    def do_chores(self) -> None:
        # Redis may have lost the last results and kept the lease, as a promoted replica does.
        journal = self._publisher.journal
        if journal.progress is None or journal.version != self._publisher.versions.last:
            self._owes_result = True
        self._replica.acknowledge()

    def flush(self) -> None:
        """Publish what has been staged."""
        replica = self._replica
        if self._has_news() and (self._has_all or reaches(replica.bookmark.positions, self._floor)):
            self._publish()

    def retire(self) -> None:
        """Leave the next leader no versions to skip, and the log nothing to keep in vain."""
        if self._lease.renew() and not self.is_deposed:
            self._publisher.versions.give_back()
            self._replica.acknowledge()

    def _take_over(self) -> Positions:
        """Go on from the last leader. Returns the positions to pass before publishing, so that no result steps back."""
        replica, journal, versions = self._replica, self._publisher.journal, self._publisher.versions
        if not replica.check_log(journal.progress):
            journal.disown()
        versions.skip_reserved()
        self._publisher.unseal()
        if journal.progress is not None:
            replica.move_window(journal.progress.window_moved_to)
        if versions.last < 0 or (journal.progress is not None and journal.progress.log == replica.bookmark.log):
            return {}
        # There have been results, but Redis cannot say how far they reached. Only the log's end is surely as far.
        if journal.version is None:
            versions.saw(versions.last + BLOCK)
        return replica.log_ends

    def _patience(self) -> float:
        return 0 if self._owes_result and self._has_all else self._pace.patience(monotonic(), self._replica.unfetched)

    def _has_news(self) -> bool:
        return self._owes_result or self._replica.is_staged or self._publisher.has_steps

    def _take_step(self) -> None:
        if taken := self._replica.take_step():
            self._publisher.add(*taken)
        if self._slide_has_passed():
            self._replica.move_window(now())

    def _slide_has_passed(self) -> bool:
        """Whether `--clock wall` has to move the window. It waits for a backlog, which would otherwise be late."""
        settings, moved_to = self._replica.tracker.settings, self._replica.window_moved_to
        if settings.clock != "wall" or settings.window is None or self._replica.unfetched:
            return False
        return moved_to is None or now() // settings.slide_ms > moved_to // settings.slide_ms

    def _publish(self) -> None:
        replica = self._replica
        if self._publisher.sealed_version is None:
            self._publisher.seal(replica.commit(), replica.bookmark, replica.window_moved_to)
        if self._publisher.send(self._token, caught_up=self._has_all):
            self._owes_result, self._floor = False, {}
        else:
            self._lease.renew()  # It learns of the loss, which deposes this leader.

"""The role of a worker that is not the active one: repeat what is published, then wait for the lease."""

import logging
from threading import Event
from time import monotonic

from nfamily_workers.leadership.lease import Lease
from nfamily_workers.leadership.publisher import Publisher
from nfamily_workers.monitoring.monitor import Monitor
from nfamily_workers.reading.progress import Step
from nfamily_workers.replica import Replica

logger = logging.getLogger(__name__)

_PAUSE_SECONDS = 0.1


class Follower:
    """Any method may raise `UnavailableError`, and be called again."""

    def __init__(self, replica: Replica, publisher: Publisher, lease: Lease, monitor: Monitor, stop: Event) -> None:
        self._replica = replica
        self._publisher = publisher
        self._lease = lease
        self._monitor = monitor
        self._stop = stop
        self._is_standby = False

    def turn(self) -> str | None:
        """The lease's token, once this worker holds it and has all that was published."""
        if step := self._next_step():
            self._repeat(step)
            return None
        self._replica.commit()
        if token := self._lease.acquire():
            # The last holder may have published more just before. Under the lease, nobody can any longer.
            return token if self._next_step() is None else None
        self._stand_by()
        return None

    def _next_step(self) -> Step | None:
        if not self._publisher.has_steps and (step := self._known_step()):
            return step
        self._publisher.look_at_published()
        return self._known_step()

    def _known_step(self) -> Step | None:
        journal = self._publisher.journal
        self._replica.feed.adopt_origin(journal.progress)
        return journal.next_step(self._replica.feed.bookmark)

    def _repeat(self, step: Step) -> None:
        if self._monitor.state != "live":
            self._monitor.enter("catching_up")
        if not self._replica.repeat_step(step, _PAUSE_SECONDS):
            self._stop.wait(_PAUSE_SECONDS)
        self._replica.checkpoint(self._publisher.versions.last)

    def _stand_by(self) -> None:
        if not self._is_standby:
            self._is_standby = True
            logger.info("Standing by: another worker holds the lease of graph %s", self._monitor.graph)
        self._monitor.enter("live")
        self._monitor.caught_up_at = monotonic()
        if not self._publisher.has_steps:
            self._replica.checkpoint(self._publisher.versions.last)
        self._stop.wait(_PAUSE_SECONDS)

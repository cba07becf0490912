"""The stream's thread. A worker follows what is published until it has caught up and gets the lease; then it leads."""

import logging
from contextlib import suppress
from time import monotonic

from nfamily.transport.errors import UnavailableError
from nfamily_workers.leadership.journal import Journal
from nfamily_workers.leadership.leader import Leader
from nfamily_workers.leadership.publisher import Publisher
from nfamily_workers.leadership.versions import BLOCK
from nfamily_workers.reading.progress import Step
from nfamily_workers.replica import Replica
from nfamily_workers.services import Services

logger = logging.getLogger(__name__)

_CHORE_SECONDS = 1.0
_STANDBY_SECONDS = 0.1


class OvertakenError(Exception):
    """Another worker has published records that this one has applied in an order of its own."""


class Worker:
    """Call `turn` again and again, also after it has raised `UnavailableError`, and `finish` at the end."""

    def __init__(self, services: Services, replica: Replica) -> None:
        self._services = services
        self._monitor = services.monitor
        self._replica = replica
        self._feed = replica.feed
        self._journal = Journal(services.store)
        self._publisher = Publisher(services.store, services.reader)
        self._leader: Leader | None = None
        self._is_standby = False
        self._chores_at = 0.0

    def turn(self) -> None:
        if self._leader and self._leader.is_deposed:
            self._leader = None
        # Chores take a few round trips, so they wait for the quiet moment after a result, if one comes soon.
        is_gathering = self._leader is not None and self._leader.pace.is_gathering
        if monotonic() >= self._chores_at + (_CHORE_SECONDS if is_gathering else 0):
            self._do_chores()
            self._chores_at = monotonic() + _CHORE_SECONDS
        if self._leader:
            self._leader.turn()
        elif step := self._next_step():
            self._repeat(step)
        else:
            self._stand_by()
        self._monitor.lag = self._feed.unfetched + self._feed.held

    def finish(self) -> None:
        """Leave as little as possible for the next start to do. An outage does not hold this up for long."""
        leader = None if self._monitor.state == "waiting" else self._leader
        with suppress(UnavailableError):
            if leader:
                leader.flush()
        if not self._publisher.has_steps:
            self._replica.checkpoint(stopping=True)
        with suppress(UnavailableError):
            if leader and self._services.lease.renew() and not leader.is_deposed:
                self._services.versions.give_back()
                leader.acknowledge()

    def _do_chores(self) -> None:
        self._look_at_published()
        if not self._feed.check(None if self._leader else self._journal.progress):
            self._journal.disown()
        if self._leader:
            # Redis may have lost the last results and kept the lease, as a promoted replica does.
            if self._journal.progress is None or self._journal.version != self._services.versions.last:
                self._leader.owes_result = True
            self._leader.acknowledge()

    def _look_at_published(self) -> None:
        self._journal.refresh()
        version, progress = self._journal.version, self._journal.progress
        if version is not None:
            self._services.versions.saw(version)
        if progress is None:
            return
        if progress.worker == self._monitor.worker:
            if version == self._publisher.sealed_version:  # Only the reply was lost.
                self._publisher.clear()
        elif self._publisher.overlaps(progress):
            raise OvertakenError

    def _next_step(self) -> Step | None:
        if not self._publisher.has_steps and (step := self._journal.next_step(self._feed.bookmark)):
            return step
        self._look_at_published()
        return self._journal.next_step(self._feed.bookmark)

    def _repeat(self, step: Step) -> None:
        feed = self._feed
        if self._monitor.state != "live":
            self._monitor.enter("catching_up")
        before = feed.positions
        if not feed.has_fetched(step.positions):
            feed.fill(_STANDBY_SECONDS)
        if step.log == feed.log and step.positions.keys() <= before.keys():  # A new partition is found by the chores.
            self._replica.move_window(step.window_moved_to)
            self._replica.stage(feed.retake(step))
        if feed.positions == before and feed.has_fetched(step.positions):  # An event waits for this machine's clock.
            self._services.stop.wait(_STANDBY_SECONDS)
        self._replica.checkpoint()

    def _stand_by(self) -> None:
        self._replica.commit()
        if token := self._services.lease.acquire():
            # The last holder may have published more just before. Under the lease, nobody can any longer.
            if self._next_step() is None:
                self._take_over(token)
            return
        if not self._is_standby:
            self._is_standby = True
            logger.info("Standing by: another worker holds the lease of graph %s", self._monitor.graph)
        self._monitor.enter("live")
        self._monitor.caught_up_at = monotonic()
        if not self._publisher.has_steps:
            self._replica.checkpoint()
        self._services.stop.wait(_STANDBY_SECONDS)

    def _take_over(self, token: str) -> None:
        versions, progress = self._services.versions, self._journal.progress
        self._feed.check()
        versions.skip_reserved()
        floor = {}
        if progress is not None:
            self._replica.move_window(progress.window_moved_to)
        if versions.last >= 0 and (progress is None or progress.log != self._feed.log):
            # There have been results, but Redis cannot say how far they reached. Only the log's end is surely as far.
            floor = dict(self._feed.ends)
            if self._journal.version is None:
                versions.saw(versions.last + BLOCK)
        self._publisher.unseal()
        self._is_standby = False
        self._leader = Leader(self._services, self._replica, self._publisher, token, floor)
        logger.info("Active for graph %s, reading %s", self._monitor.graph, self._services.reader.name)

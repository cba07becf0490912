"""The stream's thread. A worker follows what is published until it has caught up and gets the lease; then it leads."""

import logging
from contextlib import suppress
from functools import partial
from threading import Event
from time import monotonic

from nfamily.transport.errors import UnavailableError
from nfamily_workers.leadership.answerer import Answerer
from nfamily_workers.leadership.follower import Follower
from nfamily_workers.leadership.leader import Leader
from nfamily_workers.leadership.lease import Lease
from nfamily_workers.leadership.publisher import Publisher
from nfamily_workers.monitoring.monitor import Monitor
from nfamily_workers.replica import Replica

logger = logging.getLogger(__name__)

_CHORE_SECONDS = 1.0


class Worker:
    """Call `turn` again and again, also after it has raised `UnavailableError`, and `finish` at the end."""

    def __init__(
        self, replica: Replica, publisher: Publisher, lease: Lease, monitor: Monitor, answerer: Answerer, stop: Event
    ) -> None:
        self._replica = replica
        self._publisher = publisher
        self._monitor = monitor
        self._new_follower = partial(Follower, replica, publisher, lease, monitor, stop)
        self._new_leader = partial(Leader, replica, publisher, lease, monitor, answerer)
        self._role: Follower | Leader = self._new_follower()
        self._chores_at = 0.0

    def turn(self) -> None:
        if isinstance(self._role, Leader) and self._role.is_deposed:
            self._role = self._new_follower()
        self._do_chores_if_due()
        if isinstance(self._role, Leader):
            self._role.turn()
        elif token := self._role.turn():
            self._role = self._new_leader(token)
            logger.info("Active for graph %s, reading %s", self._monitor.graph, self._replica.log_name)
        self._monitor.lag = self._replica.unfetched + self._replica.held
        self._monitor.moved_at = monotonic()

    def finish(self) -> None:
        """Leave as little as possible for the next start to do. An outage does not hold this up for long."""
        leader = self._role if isinstance(self._role, Leader) and self._monitor.state != "waiting" else None
        with suppress(UnavailableError):
            if leader:
                leader.flush()
        if not self._publisher.has_steps:
            self._replica.checkpoint(self._publisher.versions.last, stopping=True)
        with suppress(UnavailableError):
            if leader:
                leader.retire()

    def _do_chores_if_due(self) -> None:
        leader, journal = self._role if isinstance(self._role, Leader) else None, self._publisher.journal
        # Chores take a few round trips, so they wait for the quiet moment after a result, if one comes soon.
        if monotonic() < self._chores_at + (_CHORE_SECONDS if leader and leader.is_gathering else 0):
            return
        self._replica.tracker.check_cluster()
        self._publisher.look_at_published()
        if not self._replica.check_log(None if leader else journal.progress):
            journal.disown()
        if leader:
            leader.do_chores()
        self._chores_at = monotonic() + _CHORE_SECONDS

"""What the active worker says of its result: how fresh it is, and why it lacks events that were fetched."""

import logging
from collections import deque
from time import monotonic

from nfamily.transport.log import Positions
from nfamily_workers.leadership.pace import FAR_BEHIND
from nfamily_workers.monitoring.monitor import Monitor
from nfamily_workers.reading.progress import reaches
from nfamily_workers.replica import Replica

logger = logging.getLogger(__name__)

_WARNING_SECONDS = 60
_SIGHTINGS_KEPT = 10_000


class Freshness:
    def __init__(self, replica: Replica, monitor: Monitor) -> None:
        self._replica = replica
        self._monitor = monitor
        self._sightings: deque[tuple[float, Positions]] = deque(maxlen=_SIGHTINGS_KEPT)  # of the log's end
        self._next_warning = {"clock": 0.0, "aside": 0.0}

    def report(self, fetched_at: float, *, owes_result: bool) -> None:
        replica, sightings = self._replica, self._sightings
        if not replica.unfetched and not owes_result:
            sightings.append((fetched_at, replica.log_ends))
        # While records are held back, the result is only as fresh as the last end that it has passed.
        while sightings and (not replica.is_held_back or reaches(replica.bookmark.positions, sightings[0][1])):
            self._monitor.caught_up_at = sightings.popleft()[0]
        causes = {"clock": replica.waits_for_clock, "aside": replica.sets_aside}
        for kind, cause in causes.items():
            if cause and monotonic() >= self._next_warning[kind]:
                self._next_warning[kind] = monotonic() + _WARNING_SECONDS
                logger.warning("The result lacks events: %s", cause)
        is_behind = replica.unfetched > FAR_BEHIND or owes_result or causes["clock"]
        self._monitor.enter("catching_up" if is_behind else "live", ". ".join(filter(None, causes.values())) or None)

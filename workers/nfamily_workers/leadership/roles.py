"""A worker's two roles. A follower repeats what is published, and the leader reads, repairs and publishes."""

import logging
import math
from collections import deque
from threading import Event
from time import monotonic

from nfamily.events.times import now
from nfamily.settings import Settings
from nfamily.transport.log import Positions
from nfamily_workers.leadership.answerer import Answerer
from nfamily_workers.leadership.eraser import Eraser
from nfamily_workers.leadership.lease import Lease
from nfamily_workers.leadership.publisher import BLOCK, Publisher
from nfamily_workers.monitoring.monitor import Monitor
from nfamily_workers.reading.feed import Feed
from nfamily_workers.reading.progress import Step, reaches
from nfamily_workers.replica import Replica

logger = logging.getLogger(__name__)

_PAUSE_SECONDS = 0.1

# A window's open slide is published too, so that no event waits for a long slide to end.
_OPEN_SLIDE_SECONDS = 0.2
# With this many records still to fetch, results only slow the catching up.
FAR_BEHIND = 20_000
_BEHIND_SECONDS = 1.0
_IDLE_SECONDS = 0.1
_FADING = 0.9

_WARNING_SECONDS = 60
_SIGHTINGS_KEPT = 10_000

_STEP_RECORDS = 20_000


class Follower:
    """Waits for the lease once it has caught up. Any method may raise `UnavailableError`, and be called again."""

    def __init__(
        self, replica: Replica, publisher: Publisher, lease: Lease, monitor: Monitor, eraser: Eraser, stop: Event
    ) -> None:
        self._replica, self._eraser = replica, eraser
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
        self._replica.adopt_tags(journal.progress)
        self._replica.adopt_record(journal.progress, journal.record)
        return journal.next_step(self._replica.feed.bookmark)

    def _repeat(self, step: Step) -> None:
        if self._monitor.state != "live":
            self._monitor.enter("catching_up")
        if not self._replica.repeat_step(step, _PAUSE_SECONDS):
            self._stop.wait(_PAUSE_SECONDS)
        self._save()

    def _stand_by(self) -> None:
        if not self._is_standby:
            self._is_standby = True
            logger.info("Standing by: another worker holds the lease of graph %s", self._monitor.graph)
        self._monitor.enter("live")
        self._monitor.caught_up_at = monotonic()
        if not self._publisher.has_steps:
            self._save()
        self._stop.wait(_PAUSE_SECONDS)

    def _save(self) -> None:
        self._eraser.follow(self._publisher.versions.last)
        self._replica.checkpoint(self._publisher.versions.last)


class Pace:
    """When the next result is due. Times are monotonic seconds."""

    def __init__(self, settings: Settings) -> None:
        slide = settings.slide_ms / 1000
        self._gather = slide if settings.window is None else min(slide, _OPEN_SLIDE_SECONDS)
        self._cost = 0.0
        self._finished_at = -math.inf
        self._since: float | None = None
        self._is_catching_up = False

    @property
    def is_gathering(self) -> bool:
        return self._since is not None

    def gather(self, moment: float) -> None:
        """Something has happened that the next result must show."""
        if self._since is None:
            # What is first seen just after a result has been waiting since then, while it was fetched and decoded.
            self._since = self._finished_at if moment - self._finished_at < _IDLE_SECONDS else moment

    def patience(self, moment: float, unfetched: int) -> float:
        """How long a read may block. 0 if the result is due."""
        if self._since is None:
            return _IDLE_SECONDS
        # The end of a backlog takes less time to read than a result without it would.
        self._is_catching_up = unfetched > (0 if self._is_catching_up else FAR_BEHIND)
        if self._is_catching_up:
            wait = max(self._gather, _BEHIND_SECONDS, 4 * self._cost)
        else:
            # An event may arrive during one commit and come out of the next: both count towards its slide.
            wait = max(self._gather - 2 * self._cost, self._gather / 2)
        return min(max(self._since + wait - moment, 0), _IDLE_SECONDS)

    def finished(self, started: float, ended: float) -> None:
        self._since, self._finished_at = None, ended
        self._is_catching_up = False
        self._cost = max(ended - started, _FADING * self._cost)  # Costs come in bursts, so plan for a recent bad one.


class Freshness:
    """What the worker says of its result: how fresh it is, and why it lacks events that were fetched."""

    def __init__(self, feed: Feed, monitor: Monitor) -> None:
        self._feed = feed
        self._monitor = monitor
        self._sightings: deque[tuple[float, Positions]] = deque(maxlen=_SIGHTINGS_KEPT)  # of the log's end
        self._next_warning = {"clock": 0.0, "aside": 0.0}

    def report(self, fetched_at: float, *, owes_result: bool) -> None:
        feed, sightings = self._feed, self._sightings
        if not feed.unfetched and not owes_result:
            sightings.append((fetched_at, feed.ends))
        # While records are held back, the result is only as fresh as the last end that it has passed.
        while sightings and (not feed.is_held_back or reaches(feed.bookmark.positions, sightings[0][1])):
            self._monitor.caught_up_at = sightings.popleft()[0]
        causes = {"clock": feed.waits_for_clock, "aside": feed.sets_aside}
        for kind, cause in causes.items():
            if cause and monotonic() >= self._next_warning[kind]:
                self._next_warning[kind] = monotonic() + _WARNING_SECONDS
                logger.warning("The result lacks events: %s", cause)
        is_behind = feed.unfetched > FAR_BEHIND or owes_result or causes["clock"]
        self._monitor.enter("catching_up" if is_behind else "live", ". ".join(filter(None, causes.values())) or None)


class Leader:
    """One tenure, that of the lease's `token`. Any method may raise `UnavailableError`, and be called again."""

    def __init__(
        self,
        replica: Replica,
        publisher: Publisher,
        lease: Lease,
        monitor: Monitor,
        eraser: Eraser,
        answerer: Answerer,
        token: str,
    ) -> None:
        self._replica, self._feed = replica, replica.feed
        self._publisher = publisher
        self._lease = lease
        self._freshness = Freshness(replica.feed, monitor)
        self._eraser, self._answerer = eraser, answerer
        self._token = token
        self.pace = Pace(replica.tracker.settings)
        self._owes_result = True  # even if no event comes
        self._floor = self._take_over()

    @property
    def is_deposed(self) -> bool:
        return self._token != self._lease.token

    @property
    def _has_all(self) -> bool:
        """Whether a step now would reach the log's end."""
        return not self._feed.unfetched and not self._feed.is_held_back

    def turn(self) -> None:
        if self._publisher.sealed_version is not None:
            self._publish()
            return
        replica, versions = self._replica, self._publisher.versions
        self._feed.fill(self._patience())
        started = monotonic()
        if self._feed.held or self._slide_has_passed() or replica.has_adopted_erased:
            self.pace.gather(started)
        if not self._patience():
            self._take_step()
            self.flush()
            self.pace.finished(started, monotonic())
        elif self._feed.held >= _STEP_RECORDS or self._feed.full_partitions:
            self._take_step()
        if not self._has_news():
            self._eraser.lead(self._token, versions.last)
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
        if self._has_news() and (self._has_all or reaches(self._feed.bookmark.positions, self._floor)):
            self._publish()

    def retire(self) -> None:
        """Leave the next leader no versions to skip, and the log nothing to keep in vain."""
        if self._lease.renew() and not self.is_deposed:
            self._publisher.versions.give_back()
            self._replica.acknowledge()

    def _take_over(self) -> Positions:
        """Go on from the last leader. Returns the positions to pass before publishing, so that no result steps back."""
        replica, journal, versions = self._replica, self._publisher.journal, self._publisher.versions
        if not self._feed.check(journal.progress):
            journal.disown()
        versions.skip_reserved()
        self._publisher.unseal()
        if journal.progress is not None:
            replica.move_window(journal.progress.window_moved_to)
        if versions.last < 0 or (journal.progress is not None and journal.progress.log == self._feed.bookmark.log):
            return {}
        # There have been results, but Redis cannot say how far they reached. Only the log's end is surely as far.
        if journal.version is None:
            versions.saw(versions.last + BLOCK)
        return self._feed.ends

    def _patience(self) -> float:
        return 0 if self._owes_result and self._has_all else self.pace.patience(monotonic(), self._feed.unfetched)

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
        if settings.clock != "wall" or settings.window is None or self._feed.unfetched:
            return False
        return moved_to is None or now() // settings.slide_ms > moved_to // settings.slide_ms

    def _publish(self) -> None:
        replica = self._replica
        if self._publisher.sealed_version is None:
            result, tagged = replica.commit(), replica.tracker._standing()
            self._publisher.seal(result, tagged, self._feed.bookmark, replica.window_moved_to, replica.record)
        if self._publisher.send(self._token, caught_up=self._has_all, erasures=len(replica.erased.entries)):
            self._owes_result, self._floor = False, {}
        else:
            self._lease.renew()  # It learns of the loss, which deposes this leader.

"""One graph in a worker, from start to stop: opening its parts, loading it, and loading it again when need be.

In between, it follows what is published until it has caught up and gets the lease; then it leads.
"""

import gc
import logging
import random
from collections.abc import Callable
from contextlib import ExitStack, closing, nullcontext, suppress
from functools import partial
from threading import Event, Lock
from time import monotonic
from typing import TypeVar

from nfamily.errors import ClusterError
from nfamily.settings import Settings
from nfamily.transport.backends import open_reader
from nfamily.transport.errors import LogGapError, UnavailableError
from nfamily.transport.redis.erasure import ErasureStore
from nfamily.transport.redis.store import ResultStore
from nfamily_workers.checkpoints.folder import Checkpointer, CheckpointFolder
from nfamily_workers.checkpoints.holding import in_use
from nfamily_workers.config import WorkerConfig
from nfamily_workers.leadership.answerer import Answerer
from nfamily_workers.leadership.eraser import Eraser
from nfamily_workers.leadership.journal import Journal
from nfamily_workers.leadership.lease import Lease
from nfamily_workers.leadership.publisher import OvertakenError, Publisher, Versions
from nfamily_workers.leadership.results_topic import ResultsTopic
from nfamily_workers.leadership.roles import Follower, Leader
from nfamily_workers.leadership.sinks import RedisSink, Sink
from nfamily_workers.monitoring.monitor import Monitor
from nfamily_workers.reading.feed import Feed
from nfamily_workers.reading.progress import Bookmark
from nfamily_workers.recovery import Recovered, first_bookmark, recover
from nfamily_workers.replica import Replica
from nfamily_workers.warm_up import warm_up

logger = logging.getLogger(__name__)

_CHORE_SECONDS = 1.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 2.0  # in an outage

# Numba compiles one kernel at a time anyway, and many throwaway graphs at once would raise the peak of memory.
_warming = Lock()
_warmed: set[Settings] = set()

T = TypeVar("T")


class Worker:
    """Call `turn` again and again, also after it has raised `UnavailableError`, and `finish` at the end."""

    def __init__(
        self,
        replica: Replica,
        publisher: Publisher,
        lease: Lease,
        monitor: Monitor,
        eraser: Eraser,
        answerer: Answerer,
        stop: Event,
    ) -> None:
        self._replica = replica
        self._publisher = publisher
        self._monitor, self._eraser = monitor, eraser
        self._new_follower = partial(Follower, replica, publisher, lease, monitor, eraser, stop)
        self._new_leader = partial(Leader, replica, publisher, lease, monitor, eraser, answerer)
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
            logger.info("Active for graph %s, reading %s", self._monitor.graph, self._replica.feed.name)
        self._monitor.lag = self._replica.feed.unfetched + self._replica.feed.held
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
        if monotonic() < self._chores_at + (_CHORE_SECONDS if leader and leader.pace.is_gathering else 0):
            return
        self._replica.tracker.check_cluster()
        self._eraser.look()
        self._publisher.look_at_published()
        if not self._replica.feed.check(None if leader else journal.progress):
            journal.disown()
        if leader:
            leader.do_chores()
        self._chores_at = monotonic() + _CHORE_SECONDS


def run_graph(config: WorkerConfig, monitor: Monitor, stop: Event) -> None:
    """Keep a graph's result current until `stop` is set, then write a checkpoint and return.

    An outage never raises. Raises `InputError` for settings that the checkpoint cannot serve, and `LogGapError` if
    records are gone from the log.
    """
    with ExitStack() as stack:
        run = _Run(config, monitor, stop, stack)
        while not stop.is_set():
            run.work_from_checkpoint()


def _warm_up_once(settings: Settings, stop: Event) -> None:
    alike = settings.model_copy(update={"graph": "default", "max_memory": None})
    with nullcontext() if settings.cluster else _warming:  # A cluster that is down must not hold up other graphs.
        if alike not in _warmed and not stop.is_set() and not any(stop.is_set() for _ in warm_up(settings)):
            _warmed.add(alike)


class _Run:
    """Opens the parts that outlast a reload of the graph, and leaves it to `stack` to close them.

    No server need be up. The lease is released before the rest, so that a standby waits for nothing else.
    """

    def __init__(self, config: WorkerConfig, monitor: Monitor, stop: Event, stack: ExitStack) -> None:
        self._config, self._monitor, self._stop = config, monitor, stop
        stack.enter_context(in_use(config.checkpoint_folder))
        self._folder, interval = CheckpointFolder(config.checkpoint_folder), config.checkpoint_every.total_seconds()
        self._checkpointer = stack.enter_context(closing(Checkpointer(self._folder, interval, monitor)))
        self._reader = stack.enter_context(closing(open_reader(config.connections, config.graph, config.topic)))
        if config.decoding and self._reader.traits.holds_only_posts:
            logger.warning(
                "Without Kafka, all events are posted under their own names, so %s has no effect here; "
                "give it to `nfamily send`",
                " or ".join(config.decoding),
            )
        self._store = stack.enter_context(closing(ResultStore(config.connections.redis, config.graph)))
        self._erasures = stack.enter_context(closing(ErasureStore(config.connections.redis, config.graph)))
        self._lease = stack.enter_context(Lease(self._store, config.lease.total_seconds(), monitor))
        self._sinks: list[Sink] = [RedisSink(self._store)]
        if config.results_topic and (kafka := config.connections.kafka):
            topic = ResultsTopic(kafka, config.results_topic, self._store, lambda: self._lease.token, monitor)
            self._sinks.append(stack.enter_context(closing(topic)))
        self._answerer = stack.enter_context(Answerer(config, self._lease))
        self._versions = Versions(self._folder.path)

    def work_from_checkpoint(self) -> None:
        """Returns when asked to stop, or when the graph in memory has to be loaded again."""
        lease, monitor, stop = self._lease, self._monitor, self._stop
        if (recovered := self._persist(self._recover)) is None:
            return
        tracker, stages, bookmark, version, is_outdated = recovered
        if is_outdated:
            self._checkpointer.force()
        self._versions.saw(version)
        bookmark = bookmark or self._persist(self._first_bookmark)
        if bookmark is None:
            return
        feed = Feed(
            self._config, self._reader, bookmark, stages.timekeeper, stages.seen, stages.threads, tracker._erased
        )
        replica = Replica(self._config, tracker, stages, feed, self._checkpointer, monitor)
        journal = Journal(self._store, self._reader)
        publisher = Publisher(self._sinks, journal, self._reader, self._versions, monitor.worker)
        eraser = Eraser(self._config, self._erasures, replica, self._checkpointer, self._answerer, monitor)
        worker = Worker(replica, publisher, lease, monitor, eraser, self._answerer, stop)
        gc.freeze()  # Numba leaves so many objects that each full collection would pause the stream for a slide.
        try:
            while not stop.is_set():
                self._persist(worker.turn)
            worker.finish()
        except ClusterError as error:
            logger.warning("%s; starting again from the last checkpoint", error)
            monitor.enter("waiting", f"{error}; loading it again from the last checkpoint")
        except OvertakenError:
            logger.warning("Another worker has published meanwhile; starting again from the last checkpoint")
        except LogGapError:
            newest, own = self._folder.newest(), feed.bookmark
            if newest is None or not newest.reaches(own) or own.reaches(newest):
                raise
            logger.warning("The log has moved on; starting again from another worker's checkpoint")
        finally:
            gc.unfreeze()

    def _persist(self, action: Callable[[], T]) -> T | None:
        """Wait out a server that is down: try until it works, with growing pauses. None if asked to stop first."""
        pause, cause, started = _FIRST_PAUSE, None, monotonic()
        while not self._stop.is_set():
            try:
                outcome = action()
            except UnavailableError as error:
                if str(error) != cause:
                    cause = str(error)
                    logger.warning("%s; trying again until it is back", cause.rstrip("."))
                self._monitor.enter("waiting", cause)
                if monotonic() - started > self._lease.seconds:
                    self._lease.resign()
                self._stop.wait(pause * random.uniform(0.5, 1))
                pause = min(2 * pause, _LONGEST_PAUSE)
            else:
                if cause is not None:
                    logger.info("The outage is over")
                return outcome
        return None

    def _recover(self) -> Recovered | None:
        """None if asked to stop."""
        try:
            _warm_up_once(self._config.settings, self._stop)
            if self._stop.is_set():
                return None
            return recover(self._config, self._folder, self._reader.traits, self._monitor)
        except ClusterError as error:
            raise UnavailableError(str(error)) from None

    def _first_bookmark(self) -> Bookmark:
        journal = Journal(self._store, self._reader)
        journal.refresh()
        return first_bookmark(self._reader, journal.progress, self._config, self._folder)

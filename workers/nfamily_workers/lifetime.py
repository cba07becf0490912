"""One graph in a worker, from start to stop: opening its parts, loading it, and loading it again when need be."""

import gc
import logging
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager, nullcontext
from threading import Event, Lock

from nfamily.errors import ClusterError
from nfamily.settings import Settings
from nfamily.transport.backends import open_reader
from nfamily.transport.errors import LogGapError, UnavailableError
from nfamily.transport.redis.store import ResultStore
from nfamily_workers.checkpoints.checkpointer import Checkpointer
from nfamily_workers.checkpoints.folder import CheckpointFolder
from nfamily_workers.checkpoints.holding import in_use
from nfamily_workers.checkpoints.recovery import Recovered, first_bookmark, recover
from nfamily_workers.config import WorkerConfig
from nfamily_workers.leadership.answerer import Answerer
from nfamily_workers.leadership.journal import Journal
from nfamily_workers.leadership.lease import Lease
from nfamily_workers.leadership.publisher import OvertakenError, Publisher
from nfamily_workers.leadership.versions import Versions
from nfamily_workers.monitoring.monitor import Monitor
from nfamily_workers.outages import persist
from nfamily_workers.reading.feed import Feed
from nfamily_workers.reading.progress import Bookmark
from nfamily_workers.replica import Replica
from nfamily_workers.warm_up import warm_up
from nfamily_workers.worker import Worker

logger = logging.getLogger(__name__)

# Numba compiles one kernel at a time anyway, and many throwaway graphs at once would raise the peak of memory.
_warming = Lock()
_warmed: set[Settings] = set()


def run_graph(config: WorkerConfig, monitor: Monitor, stop: Event) -> None:
    """Keep a graph's result current until `stop` is set, then write a checkpoint and return.

    An outage never raises. Raises `InputError` for settings that the checkpoint cannot serve, and `LogGapError` if
    records are gone from the log.
    """
    if config.decoding and config.kafka_topic is None:
        logger.warning(
            "Without Kafka, all events are posted under their own names, so %s has no effect here; "
            "give it to `nfamily send`",
            " or ".join(config.decoding),
        )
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
        self._store = stack.enter_context(closing(ResultStore(config.connections.redis, config.graph)))
        self._lease = stack.enter_context(Lease(self._store, config.lease.total_seconds(), monitor))
        self._answerer = stack.enter_context(Answerer(config, self._lease))
        self._versions = Versions(self._folder.path)

    def work_from_checkpoint(self) -> None:
        """Returns when asked to stop, or when the graph in memory has to be loaded again."""
        lease, monitor, stop = self._lease, self._monitor, self._stop
        if (recovered := persist(self._recover, lease, monitor, stop)) is None:
            return
        tracker, bookmark, version, timekeeper, seen, is_outdated = recovered
        if is_outdated:
            self._checkpointer.force()
        self._versions.saw(version)
        bookmark = bookmark or persist(self._first_bookmark, lease, monitor, stop)
        if bookmark is None:
            return
        feed = Feed(self._config, self._reader, bookmark, timekeeper, seen)
        replica = Replica(tracker, feed, self._checkpointer, monitor, self._config.decoding)
        publisher = Publisher(self._store, self._reader, self._versions, monitor.worker)
        worker = Worker(replica, publisher, lease, monitor, self._answerer, stop)
        try:
            with _long_lived_objects_frozen():
                while not stop.is_set():
                    persist(worker.turn, lease, monitor, stop)
            worker.finish()
        except ClusterError as error:
            logger.warning("%s; starting again from the last checkpoint", error)
            monitor.enter("waiting", f"{error}; loading it again from the last checkpoint")
        except OvertakenError:
            logger.warning("Another worker has published meanwhile; starting again from the last checkpoint")
        except LogGapError:
            newest, own = self._folder.newest(), replica.bookmark
            if newest is None or not newest.reaches(own) or own.reaches(newest):
                raise
            logger.warning("The log has moved on; starting again from another worker's checkpoint")

    def _recover(self) -> Recovered | None:
        """None if asked to stop."""
        try:
            _warm_up_once(self._config.settings, self._stop)
            return None if self._stop.is_set() else recover(self._config, self._folder)
        except ClusterError as error:
            raise UnavailableError(str(error)) from None

    def _first_bookmark(self) -> Bookmark:
        journal = Journal(self._store, self._reader)
        journal.refresh()
        # The Redis Stream is only ever trimmed behind a checkpoint, so its start is no graph's beginning.
        needs_whole_log = self._config.kafka_topic is None or self._folder.has_damaged()
        return first_bookmark(self._reader, journal.progress, self._config, needs_whole_log=needs_whole_log)


@contextmanager
def _long_lived_objects_frozen() -> Iterator[None]:
    """Numba leaves so many objects that each full garbage collection would pause the stream for a slide."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()

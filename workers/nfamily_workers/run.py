"""The worker's entry point: starting, stopping, and waiting out outages."""

import gc
import logging
import random
import signal
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from threading import Event, Thread
from time import monotonic
from typing import TypeVar

from nfamily.transport.errors import LogGapError, UnavailableError
from nfamily_workers.checkpoints.recovery import first_bookmark, recover
from nfamily_workers.config import WorkerConfig
from nfamily_workers.leadership.journal import Journal
from nfamily_workers.reading.progress import Bookmark
from nfamily_workers.replica import Replica
from nfamily_workers.services import Services, running_services
from nfamily_workers.warm_up import warm_up
from nfamily_workers.worker import OvertakenError, Worker

logger = logging.getLogger(__name__)

T = TypeVar("T")

_FIRST_PAUSE = 0.1
_LONGEST_PAUSE = 2.0


def run_worker(config: WorkerConfig, stop: Event | None = None) -> None:
    """Keep a graph's result current until `stop` is set, then write a checkpoint and return.

    Without `stop`, SIGTERM and SIGINT set it, which needs the main thread. An outage never raises. Raises `InputError`
    for settings that the checkpoint cannot serve, and `LogGapError` if records are gone from the log.
    """
    stopping = _stop_on_signals() if stop is None else nullcontext(stop)
    with stopping as stop, running_services(config, stop) as services:
        for _ in warm_up(config.settings):
            if stop.is_set():
                break
        while not stop.is_set():
            _work_from_checkpoint(services)


def _work_from_checkpoint(services: Services) -> None:
    """Returns when asked to stop, or when the graph in memory has to be loaded again."""
    tracker, bookmark, version = recover(services.config, services.folder)
    services.versions.saw(version)
    bookmark = bookmark or _persist(services, lambda: _first_bookmark(services))
    if bookmark is None:
        return
    replica = Replica(services, tracker, bookmark)
    worker = Worker(services, replica)
    try:
        with _long_lived_objects_frozen():
            while not services.stop.is_set():
                _persist(services, worker.turn)
    except OvertakenError:
        logger.warning("Another worker has published meanwhile; starting again from the last checkpoint")
    except LogGapError:
        newest, own = services.folder.newest(), replica.feed.bookmark
        if newest is None or not newest.reaches(own) or own.reaches(newest):
            raise
        logger.warning("The log has moved on; starting again from another worker's checkpoint")
    else:
        worker.finish()


def _first_bookmark(services: Services) -> Bookmark:
    journal = Journal(services.store)
    journal.refresh()
    # The Redis Stream is only ever trimmed behind a checkpoint, so its start is no graph's beginning.
    needs_whole_log = services.config.kafka_topic is None or services.folder.has_damaged()
    return first_bookmark(services.reader.extent(), journal.progress, needs_whole_log=needs_whole_log)


def _persist(services: Services, action: Callable[[], T]) -> T | None:
    """Try until it works, with growing pauses. None if asked to stop first."""
    pause, cause, started = _FIRST_PAUSE, None, monotonic()
    while not services.stop.is_set():
        try:
            outcome = action()
        except UnavailableError as error:
            if str(error) != cause:
                cause = str(error)
                logger.warning("%s; trying again until it is back", cause.rstrip("."))
            services.monitor.enter("waiting", cause)
            if monotonic() - started > services.config.lease.total_seconds():
                services.lease.resign()
            services.stop.wait(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, _LONGEST_PAUSE)
        else:
            if cause is not None:
                logger.info("The outage is over")
            return outcome
    return None


@contextmanager
def _long_lived_objects_frozen() -> Iterator[None]:
    """Numba leaves so many objects that each full garbage collection would pause the stream for a slide."""
    gc.freeze()
    try:
        yield
    finally:
        gc.unfreeze()


@contextmanager
def _stop_on_signals() -> Iterator[Event]:
    stop = Event()

    def handle(*_: object) -> None:
        Thread(target=stop.set).start()  # The signal may have come while this thread held the event's lock.

    earlier = {number: signal.signal(number, handle) for number in (signal.SIGTERM, signal.SIGINT)}
    try:
        yield stop
    finally:
        for number, handler in earlier.items():
            signal.signal(number, handler)

"""Waiting out a server that is down."""

import logging
import random
from collections.abc import Callable
from threading import Event
from time import monotonic
from typing import TypeVar

from nfamily.transport.errors import UnavailableError
from nfamily_workers.leadership.lease import Lease
from nfamily_workers.monitoring.monitor import Monitor

logger = logging.getLogger(__name__)

T = TypeVar("T")

_FIRST_PAUSE = 0.1
_LONGEST_PAUSE = 2.0


def persist(action: Callable[[], T], lease: Lease, monitor: Monitor, stop: Event) -> T | None:
    """Try until it works, with growing pauses. None if asked to stop first."""
    pause, cause, started = _FIRST_PAUSE, None, monotonic()
    while not stop.is_set():
        try:
            outcome = action()
        except UnavailableError as error:
            if str(error) != cause:
                cause = str(error)
                logger.warning("%s; trying again until it is back", cause.rstrip("."))
            monitor.enter("waiting", cause)
            if monotonic() - started > lease.seconds:
                lease.resign()
            stop.wait(pause * random.uniform(0.5, 1))
            pause = min(2 * pause, _LONGEST_PAUSE)
        else:
            if cause is not None:
                logger.info("The outage is over")
            return outcome
    return None

"""The right to publish. A thread of its own renews it and reports the status, so long computations do not lose it."""

import logging
from contextlib import suppress
from threading import Lock
from typing import Self
from uuid import uuid4

from nfamily.transport.errors import UnavailableError
from nfamily.transport.redis.store import ResultStore
from nfamily_workers.monitoring.labels import helper_thread
from nfamily_workers.monitoring.monitor import Monitor

logger = logging.getLogger(__name__)


class Lease:
    """`is_held` is only a belief: Redis checks `token` again with every result."""

    def __init__(self, store: ResultStore, seconds: float, monitor: Monitor) -> None:
        self.token = uuid4().hex  # a new one after each loss
        self.is_held = False
        self._store = store
        self.seconds = seconds
        self._monitor = monitor
        self._lock = Lock()
        self._is_closing = False
        self._thread = helper_thread("heartbeat", self._keep_beating)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, kind: object, error: BaseException | None, traceback: object) -> None:
        self._is_closing = True
        if error is None:
            self._monitor.enter("stopped")
        else:
            self._monitor.fail(error)
        self._thread.join()
        with suppress(UnavailableError):
            self.renew()
            self._store.release(self.token, self._monitor.worker)
        self.is_held = self._monitor.is_active = False

    def acquire(self) -> str | None:
        """The tenure's token, or None while another worker holds the lease."""
        with self._lock:
            if not self.is_held:
                self._believe(self._store.acquire(self.token, self.seconds))
            return self.token if self.is_held else None

    def resign(self) -> None:
        """Let a standby try: it may reach a server that this worker cannot."""
        with self._lock, suppress(UnavailableError):
            if self.is_held:
                token = self.token
                self._believe(False)
                self._store.release(token, self._monitor.worker)

    def renew(self) -> bool:
        """Report the status, and say whether the lease is still held."""
        with self._lock:
            status, caught_up_ago = self._monitor.status(), self._monitor.caught_up_ago()
            if not self._store.heartbeat(self.token, self.seconds, status, caught_up_ago):
                self._believe(False)
            return self.is_held

    def _believe(self, is_held: bool) -> None:
        if self.is_held and not is_held:
            logger.warning("No longer the active worker")
            self.token = uuid4().hex
        self.is_held = self._monitor.is_active = is_held

    def _keep_beating(self) -> None:
        while not self._is_closing:
            with suppress(UnavailableError):  # The main thread meets the same outage, and reports it.
                self.renew()
            self._monitor.changed.wait(min(self.seconds / 6, 0.5))
            self._monitor.changed.clear()

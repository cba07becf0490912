"""What a worker knows of itself. The stream's thread writes it; the heartbeat and Prometheus read it."""

import os
import socket
import sys
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from threading import Event
from uuid import uuid4

from prometheus_client import Histogram

from nfamily.compiled.progress import activity
from nfamily.results import Result
from nfamily.transport.documents import Period, WorkerState, WorkerStatus

_RATE_SECONDS = 5
_STALL_SECONDS = 5
_UPDATE_BUCKETS = (0.0001, 0.0003, 0.001, 0.003, 0.01, 0.03, 0.1, 0.3, 1, 3, 10, 30, 100)


class Monitor:
    def __init__(self, graph: str, topic: str | None) -> None:
        self.graph = graph
        self.worker = f"{socket.gethostname()}:{os.getpid()}:{uuid4().hex[:4]}"
        self.changed = Event()
        self.state: WorkerState = "starting"
        self.detail: str | None = None
        self.is_active = False
        self.is_deleted = False
        self.result: Result | None = None
        self.period: Period | None = None  # the last finished one of the track record
        self.lag: int | None = None
        self.set_aside = 0  # of the events that `result` has read
        self.unseen_parents = 0
        self.records_taken = 0
        self.seed_changes = 0
        self.started_at = self.moved_at = time.monotonic()  # The stream's thread renews the second at each turn.
        self.caught_up_at: float | None = None  # monotonic
        self.checkpointed_at: float | None = None  # Unix time
        self.checkpoint_failures = 0
        self.checkpoint_error: str | None = None
        self.results_topic_error: str | None = None
        self.update_seconds = Histogram(
            "nfamily_worker_update_seconds",
            "The engine's time for a batch.",
            ["graph"],
            buckets=_UPDATE_BUCKETS,
            registry=None,
        )
        self.observe_update = self.update_seconds.labels(graph).observe
        self._topic = topic
        self._readings = deque([(self.started_at, 0)])

    def enter(self, state: WorkerState, detail: str | None = None) -> None:
        self.moved_at = time.monotonic()
        if (state, detail) != (self.state, self.detail):
            self.state, self.detail = state, detail
            self.changed.set()

    def fail(self, error: BaseException) -> None:
        out_of_memory = "out of memory; lower --samples, or set --max-memory"
        self.enter("failed", out_of_memory if isinstance(error, MemoryError) else str(error) or repr(error))

    def caught_up_ago(self) -> float | None:
        return None if self.caught_up_at is None else time.monotonic() - self.caught_up_at

    def known_lag(self) -> int | None:
        """After a stall, the log may hold anything, so a lag of 0 would mislead."""
        return None if self.lag == 0 and self._stalled_for() else self.lag

    def checkpoint_age(self) -> float | None:
        return None if self.checkpointed_at is None else max(time.time() - self.checkpointed_at, 0)

    def status(self) -> WorkerStatus:
        """For one thread at a time."""
        status = WorkerStatus(
            state=self.state,
            detail=self.detail,
            worker=self.worker,
            topic=self._topic,
            lag=self.known_lag(),
            set_aside=self.set_aside,
            unseen_parents=self.unseen_parents,
            events_per_second=self._events_per_second(),
            seed_changes=self.seed_changes,
            memory_bytes=resident_memory(),
            checkpoint_age_seconds=self.checkpoint_age(),
            checkpoint_error=self.checkpoint_error,
            results_topic_error=self.results_topic_error,
        )
        if result := self.result:
            status.events, status.nodes, status.edges = result.events, result.nodes, result.edges
            status.update_seconds, status.region = result.update.seconds, result.update.region
        if status.state == "starting":
            status.detail = status.detail or activity()
        if status.state in ("live", "catching_up") and (stalled := self._stalled_for()):
            status.state = "catching_up"
            status.detail = (
                f"it has not looked at the log for {stalled:.0f} s; a batch takes long, or a shard or a server hangs"
            )
        return status

    def _stalled_for(self) -> float:
        """In seconds; 0 unless it is worth a word."""
        seconds = time.monotonic() - self.moved_at
        return seconds if seconds > _STALL_SECONDS else 0

    def _events_per_second(self) -> float:
        moment, count = time.monotonic(), self.records_taken
        while len(self._readings) > 1 and moment - self._readings[0][0] > _RATE_SECONDS:
            self._readings.popleft()
        then, earlier = self._readings[0]
        self._readings.append((moment, count))
        return round((count - earlier) / max(moment - then, 1), 1)


def resident_memory() -> int:
    """In bytes. Where there is no /proc, the peak; 0 on Windows."""
    if sys.platform == "win32":
        return 0
    import resource

    with suppress(OSError):
        return int(Path("/proc/self/statm").read_text().split()[1]) * resource.getpagesize()
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * (1 if sys.platform == "darwin" else 1024)

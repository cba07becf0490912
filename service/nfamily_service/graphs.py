"""The graphs that the API serves: their workers' states, why one has no result, and where its events go."""

import asyncio
import os
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path
from time import monotonic

from starlette.exceptions import HTTPException

from nfamily.transport.backends import open_writer
from nfamily.transport.documents import GraphStatus
from nfamily.transport.errors import NotTakenError, UnavailableError
from nfamily.transport.log import IdempotencyKey, LogPosition
from nfamily.transport.redis.view import StoreView
from nfamily_service.config import ApiConfig
from nfamily_service.limits import MIB

_NAMES_SHOWN = 10
# How long a post relies on a worker's last status, and how long it waits for a newer one.
_STATUS_SECONDS = 1.0
# An append only waits for a server, and those that wait together share an fsync.
_APPEND_THREADS = 64

# For the results and heartbeats that the server writes beside the events.
_SPARE_BYTES = MIB


class Graphs:
    def __init__(self, config: ApiConfig, view: StoreView) -> None:
        self._config = config
        self._view = view
        self._configured = {**config.other_graphs, config.graph: config.topic}
        self._writer = open_writer(config.connections)
        self._appends = ThreadPoolExecutor(_APPEND_THREADS, "append")
        self._statuses: dict[str, GraphStatus] = {}
        self._statuses_trusted_until: dict[str, float] = {}

    async def status(self, graph: str) -> GraphStatus | None:
        """None for a graph that a worker is yet to serve. Raises a 404 for a deleted one, or a likely mistake."""
        status = await self._view.status(graph)
        if status is None:
            await self._refuse_if_deleted(graph)
        if status is None and graph not in self._configured and (others := await self._view.graphs()):
            names = ", ".join(others[:_NAMES_SHOWN]) + (", …" if len(others) > _NAMES_SHOWN else "")
            raise HTTPException(404, f"no worker has served graph {graph}; the graphs are {names}")
        return status

    async def append(self, graph: str, records: Sequence[bytes], key: IdempotencyKey | None = None) -> LogPosition:
        """Returns once the records, one or more, are durable. Raises as `LogWriter.append` does."""
        try:
            if self._config.log_folder:
                _require_room(self._config.log_folder, sum(map(len, records)))
            topic = await self._topic(graph)
        except UnavailableError as error:
            raise NotTakenError(str(error)) from None
        loop = asyncio.get_running_loop()
        position = await loop.run_in_executor(self._appends, self._writer.append, graph, records, topic, key)
        assert position is not None
        return position

    async def log_identity(self, graph: str) -> str | None:
        return await asyncio.to_thread(self._writer.identity, graph, await self._topic(graph))

    async def close(self) -> None:
        await asyncio.to_thread(self._appends.shutdown, cancel_futures=True)
        await asyncio.to_thread(self._writer.close)

    async def _topic(self, graph: str) -> str | None:
        """The topic that the graph's worker reads. Raises where events would land in a log that it does not read."""
        status, kafka = await self._last_status(graph), self._config.connections.kafka
        if status is not None and has_worker(status) and bool(status.topic) != bool(kafka):
            read, written = ("Kafka", "a Redis Stream") if status.topic else ("a Redis Stream", "Kafka")
            raise UnavailableError(
                f"the worker of graph {graph} reads {read}, but the API writes to {written}; give both the same --kafka"
            )
        return self._configured.get(graph) or (status.topic if status else None)

    async def _last_status(self, graph: str) -> GraphStatus | None:
        """Raises for a graph that nobody has set up, so that a mistyped name makes no log."""
        known = graph in self._statuses or graph in self._configured
        if monotonic() > self._statuses_trusted_until.get(graph, 0):
            if known:  # Kafka can take its events while Redis is down or emptied.
                with suppress(UnavailableError, TimeoutError):
                    async with asyncio.timeout(_STATUS_SECONDS):
                        if status := await self._view.status(graph):
                            self._statuses[graph] = status
                        else:
                            await self._refuse_if_deleted(graph)
            elif status := await self.status(graph):
                self._statuses[graph] = status
            else:
                raise no_result(graph, None)
            if graph in self._statuses:
                self._statuses_trusted_until[graph] = monotonic() + _STATUS_SECONDS
        return self._statuses.get(graph)

    async def _refuse_if_deleted(self, graph: str) -> None:
        if await self._view.is_deleted(graph):
            self._statuses.pop(graph, None)
            raise HTTPException(404, f"graph {graph} has been deleted; a worker that is started for it begins it anew")


def has_worker(status: GraphStatus) -> bool:
    return status.state not in ("failed", "stopped", "gone")


def no_result(graph: str, status: GraphStatus | None) -> UnavailableError:
    if status is None:
        return UnavailableError(f"no worker has served graph {graph} yet; start one with `nfamily worker`")
    detail = f" ({status.detail})" if status.detail else ""
    return UnavailableError(f"graph {graph} has no result yet; its worker's state is {status.state}{detail}")


def _require_room(folder: Path, size: int) -> None:
    """Raises `UnavailableError` unless `size` more bytes fit in the embedded log, so that no post is half written."""
    try:
        disk = os.statvfs(folder)
    except OSError:
        return  # The append will name its own trouble.
    free = disk.f_frsize * (disk.f_bavail if os.geteuid() else disk.f_bfree)
    if disk.f_blocks and free < size + _SPARE_BYTES:  # Some network file systems report no size at all.
        raise UnavailableError(
            f"disk full: the event log has only {free // 1024:,} KiB left, so no event of this post was taken; "
            "free some space on the disk of --data-dir"
        )

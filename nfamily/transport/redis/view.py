"""The result store as the API reads it."""

import asyncio
import json
import logging
from collections.abc import AsyncGenerator
from contextlib import suppress
from typing import Any, NamedTuple

from redis.exceptions import NoPermissionError

from nfamily.events.erased import Erased
from nfamily.transport.connections import RedisConnection, ReplicaError
from nfamily.transport.documents import DeadLetter, Erasure, GraphStatus, Record, WorkerStatus
from nfamily.transport.errors import UnavailableError
from nfamily.transport.keys import DELETED, GRAPHS, Keys, tag_key
from nfamily.transport.log import LogPosition
from nfamily.transport.redis.history import Entry
from nfamily.transport.redis.questions import ask
from nfamily.transport.redis.scripts import NOW

logger = logging.getLogger(__name__)

_SEARCH_PAGE = 100
_POLL_SECONDS = 0.2

_LATEST = f"""{NOW}
local version, caught_up_at = unpack(redis.call('HMGET', KEYS[1], 'version', 'caught_up_at'))
local document = redis.call('GET', KEYS[2])
if not (version and document) then return false end
return version .. ' ' .. (caught_up_at and math.max(now - caught_up_at, 0) or -1) .. ' ' .. document
"""

_STATUS = f"""{NOW}
local state = redis.call('HMGET', KEYS[1], 'status', 'version', 'alive_at', 'alive_until', 'caught_up_at')
return {{now, redis.call('ZCOUNT', KEYS[2], now, '+inf'), state, redis.call('SCARD', KEYS[3])}}
"""

_ERASURE = """
local erased, erasing, erasure = unpack(KEYS)
if redis.call('SCARD', erased) ~= tonumber(ARGV[1]) then return {'other erased', redis.call('SMEMBERS', erased)} end
if #ARGV == 1 then return {'unknown', false} end
for at = 2, #ARGV do
    if redis.call('SISMEMBER', erasing, ARGV[at]) == 1 then
        return {'pending', redis.call('HGET', erasure, 'detail')}
    end
end
return {'complete', redis.call('HGET', erasure, 'caveat')}
"""


class Latest(NamedTuple):
    """A result document. `age_seconds`: since its worker was last alive and caught up; None if it never was."""

    version: int
    document: bytes
    age_seconds: float | None


class StoreView:
    """Every graph in one Redis, for one event loop. Connects on first use; any method may raise `UnavailableError`."""

    def __init__(self, server: RedisConnection) -> None:
        self._server = server
        self._client: Any = server.connect_async()
        self._latest = self._client.register_script(_LATEST)
        self._status = self._client.register_script(_STATUS)
        self._erased: dict[str, Erased] = {}  # by graph, as last seen. Scripts check their number.
        self._has_warned = False

    async def latest(self, graph: str) -> Latest | None:
        """The latest result with its liveness, in one round trip. None if there is none."""
        keys = Keys(graph)
        with self._server.translating_errors():
            reply = await self._latest((keys.state, keys.result))
        if reply is None:
            return None
        version, age, document = reply.split(b" ", 2)
        return Latest(int(version), document, None if age == b"-1" else int(age) / 1000)

    async def standing(self, graph: str, tag: str) -> bytes | None:
        """The latest result of a tag, if it is standing."""
        with self._server.translating_errors():
            document: bytes | None = await self._client.hget(Keys(graph).tags, tag_key(tag))
        return document

    async def reached(self, graph: str) -> LogPosition | None:
        """How far into the log the latest result reaches. None if no worker has said so."""
        with self._server.translating_errors():
            document = await self._client.hget(Keys(graph).state, "progress")
        if not document:
            return None
        progress = json.loads(document)
        return LogPosition(progress["log"], progress["positions"].get("0", 0))

    async def require_writable(self) -> None:
        """Raises `ReplicaError` if the address leads to a replica, and `UnavailableError` if its disk fails."""
        with self._server.translating_errors():
            await self._client.ping()  # Redis refuses it while it cannot write to its disk.
        if self._server.role.is_replica:
            raise ReplicaError(self._server)

    async def graphs(self) -> list[str]:
        """The names of the graphs that a worker has served, sorted."""
        with self._server.translating_errors():
            return sorted(name.decode() for name in await self._client.smembers(GRAPHS))

    async def deleted(self) -> set[str]:
        """The names of the graphs that were deleted on purpose, and that no worker has served since."""
        with self._server.translating_errors():
            return {name.decode() for name in await self._client.smembers(DELETED)}

    async def is_deleted(self, graph: str) -> bool:
        with self._server.translating_errors():
            return bool(await self._client.sismember(DELETED, graph))

    async def status(self, graph: str) -> GraphStatus | None:
        """None if no worker has served the graph."""
        keys = Keys(graph)
        with self._server.translating_errors():
            now, standbys, state, erasures = await self._status((keys.state, keys.standbys, keys.erased))
        document, version, alive_at, alive_until, caught_up_at = state
        if document is None and version is None:
            return None
        status = WorkerStatus.model_validate_json(document or "{}")
        if status.state not in ("stopped", "failed") and now > int(alive_until or 0):
            status.state, status.detail, status.events_per_second = "gone", None, 0
            try:
                await self.require_writable()
            except UnavailableError as error:  # The worker may be alive, but unable to say so.
                status.detail = str(error)
        return GraphStatus(
            **dict(status),
            graph=graph,
            version=version and int(version),
            standbys=standbys,
            erasures=erasures,
            heartbeat_age_seconds=alive_at and max(now - int(alive_at), 0) / 1000,
            age_seconds=caught_up_at and max(now - int(caught_up_at), 0) / 1000,
        )

    async def statuses(self) -> list[GraphStatus]:
        return [status for graph in await self.graphs() if (status := await self.status(graph))]

    async def history(self, graph: str, limit: int, before: int | None = None, tag: str | None = None) -> list[bytes]:
        """Up to `limit` result documents with a version below `before`, newest first."""
        key, newest = _history_key(graph, tag), "+inf" if before is None else f"({before}"
        with self._server.translating_errors():
            return list(await self._client.zrevrangebyscore(key, newest, "-inf", start=0, num=limit))

    async def oldest(self, graph: str, limit: int, tag: str | None = None) -> list[bytes]:
        """The first `limit` documents of the history, oldest first."""
        with self._server.translating_errors():
            return list(await self._client.zrange(_history_key(graph, tag), 0, limit - 1))

    async def version_at(
        self, graph: str, instant: int, before: int | None = None, tag: str | None = None
    ) -> int | None:
        """The highest version in the history, below `before`, whose time is at or before `instant`."""
        # Times can step back, as when a graph is begun again, so a binary search could miss it.
        while documents := await self.history(graph, _SEARCH_PAGE, before, tag):
            for entry in map(Entry.read, documents):
                if entry.time <= instant:
                    return entry.version
            before = entry.version
        return None

    async def seed_changes(self, graph: str) -> int:
        """Seeds that have entered the ranking, whichever worker published them."""
        with self._server.translating_errors():
            return int(await self._client.hget(Keys(graph).state, "seed_changes") or 0)

    async def record(self, graph: str) -> Record:
        """The track record, which is empty if no worker has kept one."""
        with self._server.translating_errors():
            return Record.model_validate_json(await self._client.hget(Keys(graph).state, "record") or "{}")

    async def erasures(self, graph: str) -> int:
        with self._server.translating_errors():
            return int(await self._client.scard(Keys(graph).erased))

    async def erasure(self, graph: str, node: str) -> Erasure:
        """The id itself never goes to Redis."""
        keys, known = Keys(graph), self._erased.get(graph) or Erased()
        with self._server.translating_errors():
            names, terms = (keys.erased, keys.erasing, keys.erasure), (len(known.entries), *known.entries_for(node))
            state, detail = await self._client.eval(_ERASURE, len(names), *names, *terms)
        if state == b"other erased":
            self._erased[graph] = Erased(map(bytes.decode, detail))
            return await self.erasure(graph, node)
        return Erasure(state=state.decode(), detail=detail and detail.decode())

    async def dead_letters(self, graph: str, limit: int) -> list[DeadLetter]:
        """The latest rejected records, newest first."""
        with self._server.translating_errors():
            entries = await self._client.xrevrange(Keys(graph).dead_letters, count=limit)
        return [DeadLetter.model_validate_json(fields[b"letter"]) for _, fields in entries]

    async def updates(self, graph: str, patience: float = 1.0) -> AsyncGenerator[None]:
        """Yields when `latest` is worth reading: once subscribed, on each new result, and after `patience` seconds.

        It holds a connection until it is closed, so share one among the clients of a graph. For a user who may not
        subscribe, it yields several times a second instead.
        """
        name = Keys(graph).updates
        with self._server.translating_errors(), suppress(NoPermissionError):
            async with self._client.pubsub() as channel:
                await channel.subscribe(name)
                while True:
                    await channel.get_message(timeout=patience)  # The first one confirms the subscription.
                    yield
        if not self._has_warned:
            self._has_warned = True
            logger.warning("Redis does not let this user subscribe to %s, so streams poll for results", name)
        while True:
            yield
            await asyncio.sleep(_POLL_SECONDS)

    async def ask(self, graph: str, kind: str, question: str, timeout: float, tag: str | None = None) -> str:
        """Put a question, as JSON, to the graph's active worker, and return its answer, as JSON.

        Raises `TimeoutError` after `timeout` seconds, and `UnavailableError` if the worker fails on it or, at once, if
        there is no active worker or it cannot answer in time.
        """
        with self._server.translating_errors():
            reply = await ask(self._client, self._erased, graph, kind, question, timeout, tag)
        if reply is None:  # Out here, since a `TimeoutError` is an `OSError`, and would pass for an outage.
            raise TimeoutError(f"the worker of graph {graph} did not answer within {timeout:g} seconds")
        return reply.unwrap()

    async def close(self) -> None:
        await self._client.aclose()


def _history_key(graph: str, tag: str | None) -> str:
    return Keys(graph).history if tag is None else Keys(graph).tag_history + tag_key(tag)

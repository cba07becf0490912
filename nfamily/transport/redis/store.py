"""The result store as a worker writes it. Every write is safe to repeat, and only the lease's holder can publish."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from nfamily.results import Result
from nfamily.transport.connections import RedisConnection
from nfamily.transport.documents import DeadLetter, WorkerStatus
from nfamily.transport.keys import GRAPHS, Keys
from nfamily.transport.redis.scripts import NOW

HISTORY_LENGTH = 1000
DEAD_LETTERS_KEPT = 10_000
STEPS_KEPT = 50_000

_HEARTBEAT = f"""{NOW}
local lease, state, standbys, graphs = unpack(KEYS)
local graph, worker, token, lease_ms, status, caught_up_ago = unpack(ARGV)
local holder = redis.call('GET', lease)
redis.call('SADD', graphs, graph)
redis.call('ZREMRANGEBYSCORE', standbys, 0, now)
if holder and holder ~= token then
    redis.call('ZADD', standbys, now + lease_ms, worker)
    return 0
end
redis.call('ZREM', standbys, worker)
redis.call('HSET', state, 'status', status, 'alive_at', now, 'alive_until', now + lease_ms)
if not holder then return 0 end
redis.call('PEXPIRE', lease, lease_ms)
if caught_up_ago ~= '' then redis.call('HSET', state, 'caught_up_at', now - caught_up_ago) end
return 1
"""

_ACQUIRE = """
local lease, token, lease_ms = KEYS[1], ARGV[1], ARGV[2]
if (redis.call('GET', lease) or token) ~= token then return 0 end
redis.call('SET', lease, token, 'PX', lease_ms)
return 1
"""

_RELEASE = """
redis.call('ZREM', KEYS[2], ARGV[1])
if redis.call('GET', KEYS[1]) == ARGV[2] then redis.call('DEL', KEYS[1]) end
"""

_PUBLISH = f"""{NOW}
local lease, state, result, history, steps, dead_letters, graphs = unpack(KEYS)
local graph, token, updates, version, document, progress, caught_up, step_count = unpack(ARGV, 1, 8)
if redis.call('GET', lease) ~= token then return 0 end
if tonumber(redis.call('HGET', state, 'version') or -1) >= tonumber(version) then return 1 end
redis.call('SET', result, document)
redis.call('HSET', state, 'format', 1, 'version', version, 'progress', progress)
if caught_up == '1' then redis.call('HSET', state, 'caught_up_at', now) end
redis.call('ZADD', history, version, document)
redis.call('ZREMRANGEBYRANK', history, 0, -{HISTORY_LENGTH + 1})
local letters_from = 9 + 2 * step_count
if letters_from > 9 then redis.call('ZREMRANGEBYSCORE', steps, ARGV[9], '+inf') end
for i = 9, letters_from - 1, 2 do redis.call('ZADD', steps, ARGV[i], ARGV[i + 1]) end
redis.call('ZREMRANGEBYRANK', steps, 0, -{STEPS_KEPT + 1})
for i = letters_from, #ARGV do
    redis.call('XADD', dead_letters, 'MAXLEN', {DEAD_LETTERS_KEPT}, '*', 'letter', ARGV[i])
end
redis.call('SADD', graphs, graph)
redis.call('PUBLISH', updates, version)
return 1
"""


class Published(NamedTuple):
    """The latest result's version, and the worker's note of how far into the log that result reaches.

    `progress` is empty if the result itself has been deleted.
    """

    version: int
    progress: bytes


class ResultStore:
    """One graph's keys. Thread-safe. Every method may raise `UnavailableError`.

    A token names one tenure of the lease. A worker never uses a token again once it has seen that tenure end.
    """

    def __init__(self, server: RedisConnection, graph: str) -> None:
        self._server = server
        self._client: Any = server.connect()
        self._graph = graph
        self._keys = Keys(graph)
        self._publish = self._client.register_script(_PUBLISH)
        self._heartbeat = self._client.register_script(_HEARTBEAT)

    def acquire(self, token: str, seconds: float) -> bool:
        """Take the lease if nobody holds it."""
        with self._server.translating_errors():
            return bool(self._client.eval(_ACQUIRE, 1, self._keys.lease, token, round(seconds * 1000)))

    def heartbeat(self, token: str, seconds: float, status: WorkerStatus, caught_up_ago: float | None = None) -> bool:
        """Renew the lease if `token` holds it, and say whether it does.

        The status is stored unless another worker holds the lease; this one then counts as a standby.
        """
        keys = (self._keys.lease, self._keys.state, self._keys.standbys, GRAPHS)
        ago = "" if caught_up_ago is None else round(caught_up_ago * 1000)
        arguments = (self._graph, status.worker, token, round(seconds * 1000), status.model_dump_json(), ago)
        with self._server.translating_errors():
            return bool(self._heartbeat(keys, arguments))

    def release(self, token: str, worker: str) -> None:
        """Leave, so that a standby need not wait for the lease to run out."""
        with self._server.translating_errors():
            self._client.eval(_RELEASE, 2, self._keys.lease, self._keys.standbys, worker, token)

    def publish(
        self,
        token: str,
        result: Result,
        *,
        progress: bytes = b"",
        caught_up: bool = True,
        steps: Sequence[tuple[int, bytes]] = (),
        dead_letters: Sequence[DeadLetter] = (),
    ) -> bool:
        """Store a result with all that belongs to it, in one atomic step. False if `token` does not hold the lease.

        A version that is not above the stored one is taken for a repeat, and changes nothing. `steps` are documents
        with rising numbers; they replace any that are stored from the first number on.
        """
        keys = self._keys
        names = (keys.lease, keys.state, keys.result, keys.history, keys.steps, keys.dead_letters, GRAPHS)
        arguments: list[str | bytes | int] = [self._graph, token, keys.updates, result.version, result.to_json()]
        arguments += [progress, int(caught_up), len(steps), *(part for step in steps for part in step)]
        arguments += [letter.model_dump_json() for letter in dead_letters[-DEAD_LETTERS_KEPT:]]
        with self._server.translating_errors():
            return bool(self._publish(names, arguments))

    def published(self) -> Published | None:
        """None if Redis knows of no result."""
        with self._server.translating_errors():
            pipeline = self._client.pipeline()
            (version, progress), exists = (
                pipeline.hmget(self._keys.state, "version", "progress").exists(self._keys.result).execute()
            )
        return None if version is None else Published(int(version), progress if exists else b"")

    def steps_after(self, number: int, limit: int = 1000) -> list[bytes]:
        """The first steps with a number above `number`."""
        with self._server.translating_errors():
            return list(self._client.zrangebyscore(self._keys.steps, f"({number}", "+inf", start=0, num=limit))

    def close(self) -> None:
        self._client.close()

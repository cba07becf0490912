"""The result store as a worker writes it. Every write is safe to repeat, and only the lease's holder can publish.

All of it works on a full Redis, because only a worker that gets the lease and publishes can trim the log.
"""

import logging
from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from pydantic import BaseModel

from nfamily.events.times import to_instant
from nfamily.results import Result, Window
from nfamily.transport.connections import RedisConnection
from nfamily.transport.documents import DeadLetter, WorkerStatus
from nfamily.transport.errors import UnavailableError
from nfamily.transport.keys import DELETED, GRAPHS, Keys
from nfamily.transport.redis.scripts import EVEN_WHEN_FULL, NOW, ScriptClient

logger = logging.getLogger(__name__)

HISTORY_LENGTH = 1000  # Older results are thinned out, so that these span days.
# So many of the newest are never dropped, so that a client that lost its stream finds all that it missed.
KEPT_WHOLE = 500

DEAD_LETTERS_KEPT = 10_000
STEPS_KEPT = 50_000

_HEARTBEAT = f"""{EVEN_WHEN_FULL}{NOW}
local lease, state, standbys, graphs, deleted = unpack(KEYS)
local graph, worker, token, lease_ms, status, caught_up_ago = unpack(ARGV)
local holder = redis.call('GET', lease)
redis.call('SADD', graphs, graph)
redis.call('SREM', deleted, graph)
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

_ACQUIRE = f"""{EVEN_WHEN_FULL}
local lease, token, lease_ms = KEYS[1], ARGV[1], ARGV[2]
if (redis.call('GET', lease) or token) ~= token then return 0 end
redis.call('SET', lease, token, 'PX', lease_ms)
return 1
"""

_RELEASE = """
redis.call('ZREM', KEYS[2], ARGV[1])
if redis.call('GET', KEYS[1]) == ARGV[2] then redis.call('DEL', KEYS[1]) end
"""

# A script, because a full Redis 7.0 refuses even a transaction that only reads.
_PUBLISHED = "return {redis.call('HMGET', KEYS[1], 'version', 'progress'), redis.call('EXISTS', KEYS[2])}"

_PUBLISH = f"""{EVEN_WHEN_FULL}{NOW}
local lease, state, result, history, steps, dead_letters, graphs = unpack(KEYS)
local known_length, known_newest, dropped = unpack(ARGV, 1, 3)
local graph, token, updates, version, document, progress, caught_up, entered, step_count = unpack(ARGV, 4, 12)
if redis.call('GET', lease) ~= token then return 'deposed' end
if tonumber(redis.call('HGET', state, 'version') or -1) >= tonumber(version) then return 'repeated' end
local newest = redis.call('ZRANGE', history, -1, -1, 'WITHSCORES')[2] or -1
if redis.call('ZCARD', history) ~= tonumber(known_length) or tonumber(newest) ~= tonumber(known_newest) then
    return 'other history'
end
redis.call('SET', result, document)
redis.call('HSET', state, 'format', 1, 'version', version, 'progress', progress)
redis.call('HINCRBY', state, 'seed_changes', entered)
if caught_up == '1' then redis.call('HSET', state, 'caught_up_at', now) end
redis.call('ZADD', history, version, document)
redis.call('ZREMRANGEBYSCORE', history, dropped, dropped)
local letters_from = 13 + 2 * step_count
if letters_from > 13 then redis.call('ZREMRANGEBYSCORE', steps, ARGV[13], '+inf') end
for i = 13, letters_from - 1, 2 do redis.call('ZADD', steps, ARGV[i], ARGV[i + 1]) end
redis.call('ZREMRANGEBYRANK', steps, 0, -{STEPS_KEPT + 1})
for i = letters_from, #ARGV do
    redis.call('XADD', dead_letters, 'MAXLEN', {DEAD_LETTERS_KEPT}, '*', 'letter', ARGV[i])
end
redis.call('SADD', graphs, graph)
if type(redis.pcall('PUBLISH', updates, version)) == 'table' then return 'unannounced' end
return 'stored'
"""


class Entry(NamedTuple):
    """A result in the history. `time` is its window's end, so a replay thins as the live stream would have."""

    version: int
    time: int

    @staticmethod
    def of(version: int, window: Window | None, computed_at: datetime) -> "Entry":
        return Entry(version, to_instant(window.end if window else computed_at))

    @staticmethod
    def read(document: bytes) -> "Entry":
        head = _Head.model_validate_json(document)
        return Entry.of(head.version, head.window, head.computed_at)


class _Head(BaseModel):
    version: int
    computed_at: datetime
    window: Window | None


def least_missed(entries: Sequence[Entry]) -> int:
    """The place of the entry to drop from a full history, which is in order of version.

    It is the one that leaves the smallest gap for its age, so gaps grow in proportion to age. The oldest stays, unless
    the next has the same time.
    """
    times = [entry.time for entry in entries]
    best, least = 1, float("inf")
    # Age is summed from the gaps, because time steps back where a replay follows the empty graph's first result.
    age = 1
    for place in reversed(range(len(times) - 1)):
        after = abs(times[place + 1] - times[place])
        if place < len(times) - KEPT_WHOLE and (place or not after):
            loss = after and (after + abs(times[place] - times[place - 1])) / age
            if loss <= least:
                best, least = place, loss
        age += after
    return best


class ResultStore(ScriptClient):
    """One graph's keys. Thread-safe.

    A token names one tenure of the lease. A worker never uses a token again once it has seen that tenure end.
    """

    def __init__(self, server: RedisConnection, graph: str) -> None:
        super().__init__(server)
        self._graph = graph
        self._keys = Keys(graph)
        self._publish = self._client.register_script(_PUBLISH)
        self._heartbeat = self._client.register_script(_HEARTBEAT)
        self._history: list[Entry] = []  # as last seen; the script checks it
        self._has_warned = False

    def acquire(self, token: str, seconds: float) -> bool:
        """Take the lease if nobody holds it."""
        return bool(self._run(_ACQUIRE, [self._keys.lease], token, round(seconds * 1000)))

    def heartbeat(self, token: str, seconds: float, status: WorkerStatus, caught_up_ago: float | None = None) -> bool:
        """Renew the lease if `token` holds it, and say whether it does.

        The status is stored unless another worker holds the lease; this one then counts as a standby.
        """
        keys = (self._keys.lease, self._keys.state, self._keys.standbys, GRAPHS, DELETED)
        ago = "" if caught_up_ago is None else round(caught_up_ago * 1000)
        arguments = (self._graph, status.worker, token, round(seconds * 1000), status.model_dump_json(), ago)
        with self._server.translating_errors():
            return bool(self._heartbeat(keys, arguments))

    def release(self, token: str, worker: str) -> None:
        """Leave, so that a standby need not wait for the lease to run out."""
        self._run(_RELEASE, [self._keys.lease, self._keys.standbys], worker, token)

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
        arguments += [progress, int(caught_up), len(result.update.entered)]
        arguments += [len(steps), *(part for step in steps for part in step)]
        arguments += [letter.model_dump_json() for letter in dead_letters[-DEAD_LETTERS_KEPT:]]
        with self._server.translating_errors():
            for _ in range(2):
                known = self._history
                history = sorted([*known, Entry.of(result.version, result.window, result.computed_at)])
                dropped = history.pop(least_missed(history)).version if len(history) > HISTORY_LENGTH else -1
                outcome = self._publish(names, [len(known), known[-1].version if known else -1, dropped, *arguments])
                if outcome == b"unannounced" and not self._has_warned:
                    self._has_warned = True
                    logger.warning(
                        "Redis lets this user publish nothing on %s, so streams get results late", keys.updates
                    )
                if outcome in (b"stored", b"unannounced"):
                    self._history = history
                if outcome != b"other history":
                    return bool(outcome != b"deposed")
                self._history = [Entry.read(document) for document in self._client.zrange(keys.history, 0, -1)]
        raise UnavailableError(f"another program is changing {keys.history} in Redis at {self._server}")

    def published(self) -> tuple[int, bytes] | None:
        """The latest result's version, and the worker's note of how far into the log that result reaches.

        None if Redis knows of no result. The note is empty if the result itself has been deleted.
        """
        (version, progress), exists = self._run(_PUBLISHED, [self._keys.state, self._keys.result])
        return None if version is None else (int(version), progress if exists else b"")

    def steps_after(self, number: int, limit: int = 1000) -> list[bytes]:
        """The first steps with a number above `number`."""
        with self._server.translating_errors():
            return list(self._client.zrangebyscore(self._keys.steps, f"({number}", "+inf", start=0, num=limit))

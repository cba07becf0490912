"""The result store as a worker writes it. Every write is safe to repeat, and only the lease's holder can publish.

All of it works on a full Redis, because only a worker that gets the lease and publishes can trim the log.
"""

import logging
from collections.abc import Sequence, Set
from itertools import chain

from nfamily.results import Result
from nfamily.transport.connections import RedisConnection
from nfamily.transport.documents import DeadLetter, Record, WorkerStatus
from nfamily.transport.errors import UnavailableError
from nfamily.transport.keys import DELETED, GRAPHS, Keys, tag_key
from nfamily.transport.redis.history import Entry, History
from nfamily.transport.redis.scripts import EVEN_WHEN_FULL, NOW, ScriptClient

logger = logging.getLogger(__name__)

DEAD_LETTERS_KEPT = 10_000
STEPS_KEPT = 50_000

Arguments = list[str | bytes | int]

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

_NOTE_KEYS = f"""{EVEN_WHEN_FULL}
for _, key in ipairs(ARGV) do redis.call('SADD', KEYS[1], key) end
return redis.call('SMEMBERS', KEYS[1])
"""

# The lists of tags, steps and dead letters come last, each after its length.
_PUBLISH = f"""{EVEN_WHEN_FULL}{NOW}
local lease, state, result, history, tags, steps, dead_letters, graphs = unpack(KEYS)
local known_length, known_newest, dropped = unpack(ARGV, 1, 3)
local graph, token, updates, tag_history, version, document, progress, caught_up, entered, record = unpack(ARGV, 4, 13)
local at = 13
local function take() at = at + 1 return ARGV[at] end
local function remember(key, version, document, dropped)
    redis.call('ZADD', key, version, document)
    redis.call('ZREMRANGEBYSCORE', key, dropped, dropped)
end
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
if record ~= '' then redis.call('HSET', state, 'record', record) end
remember(history, version, document, dropped)
local is_standing = {{}}
for _ = 1, tonumber(take()) do
    local tag, version, document, dropped = take(), take(), take(), take()
    is_standing[tag] = true
    if document ~= '' then
        redis.call('HSET', tags, tag, document)
        remember(tag_history .. tag, version, document, dropped)
    end
end
for _, tag in ipairs(redis.call('HKEYS', tags)) do
    if not is_standing[tag] then
        redis.call('HDEL', tags, tag)
        redis.call('DEL', tag_history .. tag)
    end
end
for step = 1, tonumber(take()) do
    if step == 1 then redis.call('ZREMRANGEBYSCORE', steps, ARGV[at + 1], '+inf') end
    redis.call('ZADD', steps, take(), take())
end
redis.call('ZREMRANGEBYRANK', steps, 0, -{STEPS_KEPT + 1})
for _ = 1, tonumber(take()) do
    redis.call('XADD', dead_letters, 'MAXLEN', {DEAD_LETTERS_KEPT}, '*', 'letter', take())
end
redis.call('SADD', graphs, graph)
if type(redis.pcall('PUBLISH', updates, version)) == 'table' then return 'unannounced' end
return 'stored'
"""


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
        # As last seen. The script checks the first, and the others only ever change with it.
        self._history, self._tag_histories = History(), dict[str, History]()
        self._record = b""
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
        record: bytes = b"",
        tagged: Sequence[Result] = (),
        steps: Sequence[tuple[int, bytes]] = (),
        dead_letters: Sequence[DeadLetter] = (),
    ) -> bool:
        """Store a result with all that belongs to it, in one atomic step. False if `token` does not hold the lease.

        A version that is not above the stored one is taken for a repeat, and changes nothing. `steps` are documents
        with rising numbers; they replace any that are stored from the first number on. `tagged` are the results of all
        standing tags, new or not. Any other tag's is deleted, with its history. `record` is the track record.
        """
        keys, letters = self._keys, dead_letters[-DEAD_LETTERS_KEPT:]
        names = (keys.lease, keys.state, keys.result, keys.history, keys.tags, keys.steps, keys.dead_letters, GRAPHS)
        head: Arguments = [self._graph, token, keys.updates, keys.tag_history, result.version, result.to_json()]
        head += [progress, int(caught_up), len(result.update.entered)]
        tail: Arguments = [
            len(steps),
            *chain[int | bytes](*steps),
            len(letters),
            *(letter.model_dump_json() for letter in letters),
        ]
        with self._server.translating_errors():
            for _ in range(2):
                known, history = self._history, self._history.followed_by(result)
                of_tags, tag_histories = self._news_of_tags(tagged)
                check = len(known.entries), known.newest, history.dropped
                new_record = b"" if record == self._record else record
                outcome = self._publish(names, [*check, *head, new_record, len(tagged), *of_tags, *tail])
                if outcome == b"unannounced" and not self._has_warned:
                    self._has_warned = True
                    logger.warning(
                        "Redis lets this user publish nothing on %s, so streams get results late", keys.updates
                    )
                if outcome in (b"stored", b"unannounced"):
                    self._history, self._tag_histories, self._record = history, tag_histories, record
                if outcome != b"other history":
                    return bool(outcome != b"deposed")
                stored_tags = map(bytes.decode, self._client.hkeys(keys.tags))
                self._tag_histories = {tag: self._read_history(keys.tag_history + tag) for tag in stored_tags}
                self._history, self._record = self._read_history(keys.history), b""
        raise UnavailableError(f"another program is changing {keys.history} in Redis at {self._server}")

    def _news_of_tags(self, tagged: Sequence[Result]) -> tuple[Arguments, dict[str, History]]:
        """The script's arguments, and the histories after it. A result that Redis has goes without its document."""
        arguments: Arguments = []
        histories = {}
        for result in tagged:
            history = self._tag_histories.get(tag := tag_key(result.tag or ""), History())
            is_new = result.version > history.newest
            histories[tag] = history.followed_by(result, of_tag=True) if is_new else history
            arguments += [tag, result.version, result.to_json() if is_new else "", histories[tag].dropped]
        return arguments, histories

    def _read_history(self, key: str) -> History:
        return History(list(map(Entry.read, self._client.zrange(key, 0, -1))))

    def published(self) -> tuple[int, bytes] | None:
        """The latest result's version, and the worker's note of how far into the log that result reaches.

        None if Redis knows of no result. The note is empty if the result itself has been deleted.
        """
        (version, progress), exists = self._run(_PUBLISHED, [self._keys.state, self._keys.result])
        return None if version is None else (int(version), progress if exists else b"")

    def note_keys(self, keys: Set[str]) -> set[str]:
        """Before these keys of `--results-topic` are written. Returns all that have had no tombstone since."""
        return {key.decode() for key in self._run(_NOTE_KEYS, [self._keys.result_keys], *keys)}

    def forget_keys(self, keys: Set[str]) -> None:
        """After their tombstones."""
        with self._server.translating_errors():
            if keys:
                self._client.srem(self._keys.result_keys, *keys)

    def record(self) -> Record:
        with self._server.translating_errors():
            return Record.model_validate_json(self._client.hget(self._keys.state, "record") or "{}")

    def steps_after(self, number: int, limit: int = 1000) -> list[bytes]:
        """The first steps with a number above `number`."""
        with self._server.translating_errors():
            return list(self._client.zrangebyscore(self._keys.steps, f"({number}", "+inf", start=0, num=limit))

"""An erasure's part in Redis: the list of entries, how far it has come, and getting bytes out of keys and files."""

import secrets
from collections.abc import Callable, Collection, Iterator
from contextlib import suppress
from time import monotonic
from typing import Any, NamedTuple

import redis

from nfamily.transport.connections import RedisConnection
from nfamily.transport.keys import Keys
from nfamily.transport.redis.scripts import EVEN_WHEN_FULL, NOW, ScriptClient

_PAGE = 100
_RETRY_SECONDS = 5

# All workers make their entries under one secret, so that each makes the same one for an id.
_LOOK = f"""
local erased, erasing, erasure, state = unpack(KEYS)
if redis.call('HEXISTS', state, 'erasure_secret') == 0 then
    {EVEN_WHEN_FULL}
    redis.call('HSET', state, 'erasure_secret', ARGV[1])
end
local secret, goal = redis.call('HGET', state, 'erasure_secret'), redis.call('HGET', erasure, 'goal')
return {{secret, redis.call('SCARD', erased), redis.call('SCARD', erasing), goal}}
"""

_AS_LEADER = f"""{EVEN_WHEN_FULL}
local lease, erased, erasing, erasure = unpack(KEYS)
if redis.call('GET', lease) ~= ARGV[1] then return 0 end
"""

_BEGIN = f"""{_AS_LEADER}
for at = 2, #ARGV do
    if redis.call('SADD', erased, ARGV[at]) == 1 then redis.call('SADD', erasing, ARGV[at]) end
end
return 1
"""

_NOTE = f"""{EVEN_WHEN_FULL}
redis.call('HSET', KEYS[1], ARGV[1], ARGV[2])
"""

_FINISH = f"""{_AS_LEADER}
for at = 3, #ARGV do redis.call('SREM', erasing, ARGV[at]) end
redis.call('DEL', erasure)
if ARGV[2] ~= '' then redis.call('HSET', erasure, 'caveat', ARGV[2]) end
return 1
"""

_UNCONFIRMED = f"""{NOW}
local waited_for = {{}}
for _, worker in ipairs(redis.call('ZRANGEBYSCORE', KEYS[2], now, '+inf')) do
    if redis.call('HGET', KEYS[1], 'worker ' .. worker) ~= ARGV[1] then table.insert(waited_for, worker) end
end
return waited_for
"""

_REPLACE = f"""{EVEN_WHEN_FULL}
if redis.call('ZREMRANGEBYSCORE', KEYS[1], ARGV[1], ARGV[1]) > 0 then redis.call('ZADD', KEYS[1], ARGV[1], ARGV[2]) end
"""

# A stream only marks an entry as deleted, and keeps and dumps its bytes while a neighbour lives. A copy has none.
# The arguments are ids, each with the new value of its entry's first field.
_COPY_STREAM = f"""{EVEN_WHEN_FULL}
local stream, copy, changed, after = KEYS[1], KEYS[1] .. ':copy', {{}}, '-'
for at = 1, #ARGV, 2 do changed[ARGV[at]] = ARGV[at + 1] end
repeat
    local entries = redis.call('XRANGE', stream, after, '+', 'COUNT', {_PAGE})
    for _, entry in ipairs(entries) do
        entry[2][2] = changed[entry[1]] or entry[2][2]
        redis.call('XADD', copy, entry[1], unpack(entry[2]))
        after = '(' .. entry[1]
    end
until #entries == 0
if after == '-' then redis.call('DEL', stream) else redis.call('RENAME', copy, stream) end
"""


class Standing(NamedTuple):
    secret: str
    entries: int
    pending: int  # of those entries
    goal: bytes | None  # what standbys have to confirm


class ErasureStore(ScriptClient):
    """One graph's, for its workers. A method that is a generator does a little work for each item that it yields."""

    def __init__(self, server: RedisConnection, graph: str) -> None:
        super().__init__(server)
        self._keys = keys = Keys(graph)
        self._guarded = keys.lease, keys.erased, keys.erasing, keys.erasure

    def look(self) -> Standing:
        secret, *rest = self._run(_LOOK, [*self._guarded[1:], self._keys.state], secrets.token_hex(16))
        return Standing(secret.decode(), *rest)

    def entries(self) -> set[str]:
        return {entry.decode() for entry in self._call("smembers", self._keys.erased)}

    def pending(self) -> set[str]:
        return {entry.decode() for entry in self._call("smembers", self._keys.erasing)}

    def begin(self, token: str, entries: Collection[str]) -> bool:
        """Store them, as pending unless they are known. False if `token` does not hold the lease."""
        return bool(self._run(_BEGIN, self._guarded, token, *entries))

    def tell(self, detail: str) -> None:
        """What the erasure waits for."""
        self._run(_NOTE, [self._keys.erasure], "detail", detail)

    def set_goal(self, goal: str) -> None:
        self._run(_NOTE, [self._keys.erasure], "goal", goal)

    def confirm(self, worker: str, goal: str) -> None:
        self._run(_NOTE, [self._keys.erasure], f"worker {worker}", goal)

    def unconfirmed(self, goal: str) -> list[str]:
        """The living standbys that have not confirmed it."""
        return [name.decode() for name in self._run(_UNCONFIRMED, [self._keys.erasure, self._keys.standbys], goal)]

    def finish(self, token: str, entries: Collection[str], caveat: str) -> bool:
        return bool(self._run(_FINISH, self._guarded, token, caveat, *entries))

    def edit_histories(self, edit: Callable[[bytes], str | None]) -> Iterator[None]:
        """`edit` gives what replaces a past result of the graph or of a tag, or None to keep it."""
        keys = self._keys
        for key in (keys.history, *(keys.tag_history + tag.decode() for tag in self._call("hkeys", keys.tags))):
            after = "-inf"
            while page := self._call("zrangebyscore", key, after, "+inf", 0, _PAGE, withscores=True):
                for document, version in page:
                    if edited := edit(document):
                        self._run(_REPLACE, [key], int(version), edited)
                after = f"({int(version)}"
                yield

    def edit_dead_letters(self, edit: Callable[[bytes], str | None]) -> Iterator[None]:
        after, changes = "-", list[str]()
        while page := self._call("xrange", self._keys.dead_letters, after, count=_PAGE):
            for place, fields in page:
                if edited := edit(fields[b"letter"]):
                    changes += [place.decode(), edited]
            after = f"({place.decode()}"
            yield
        self._run(_COPY_STREAM, [self._keys.dead_letters], *changes)

    def drop_questions(self, is_unwanted: Callable[[str], bool]) -> Iterator[None]:
        """And answers that nobody has fetched."""
        cursor, lists = None, [self._keys.questions]
        while cursor != 0:
            cursor, found = self._call("scan", cursor or 0, f"{self._keys.answer}*", 10 * _PAGE)
            lists += found
            yield
        for key in lists:
            for item in self._call("lrange", key, 0, -1):
                if is_unwanted(item.decode()):
                    self._call("lrem", key, 0, item)

    def shed_trimmed_events(self) -> None:
        self._run(_COPY_STREAM, [self._keys.events])

    def rewrite_files(self) -> Iterator[str]:
        """Have the server write its files anew, and yield what it waits for. Raises `PermissionError` if it may not."""
        if self._persistence()["aof_enabled"]:
            yield from self._rewrite("bgrewriteaof", "aof_last_bgrewrite_status")
        if self._administer("config_get", "save").get("save"):
            yield from self._rewrite("bgsave", "rdb_last_bgsave_status")

    def _rewrite(self, command: str, outcome: str) -> Iterator[str]:
        """One that has begun already may hold what has been deleted since."""
        waiting = "Redis to write its files anew"
        while True:
            while self._is_writing():
                yield waiting
            try:
                self._administer(command)
            except PermissionError:
                if self._is_writing():  # Another has just begun.
                    continue
                raise
            while self._is_writing():
                yield waiting
            if self._persistence()[outcome] == "ok":
                return
            waiting = "Redis to write its files anew, which has failed; see its log, and whether its disk is full"
            retry_at = monotonic() + _RETRY_SECONDS
            while monotonic() < retry_at:
                yield waiting

    def _is_writing(self) -> bool:
        state = self._persistence()
        return any(map(state.get, ("aof_rewrite_in_progress", "aof_rewrite_scheduled", "rdb_bgsave_in_progress")))

    def _persistence(self) -> Any:
        return self._administer("info", "persistence")

    def _administer(self, command: str, *arguments: str) -> Any:
        with self._server.translating_errors(), suppress(redis.ResponseError):
            return getattr(self._client, command)(*arguments)
        raise PermissionError(f"Redis refuses {command.replace('_', ' ').upper()}")

    def _call(self, command: str, *arguments: Any, **options: Any) -> Any:
        with self._server.translating_errors():
            return getattr(self._client, command)(*arguments, **options)

"""What is known of each append to Kafka that has an idempotency key. All API processes share it."""

import json
from typing import Any, NamedTuple

from nfamily.transport.connections import RedisConnection
from nfamily.transport.errors import KeyReusedError
from nfamily.transport.keys import Keys
from nfamily.transport.log import KEY_SECONDS, IdempotencyKey, LogPosition
from nfamily.transport.redis.scripts import NOW

# Longer than an append can take, with all its timeouts: after it, no record of a failed attempt is still on its way.
CLAIM_SECONDS = 60.0

_TAKE = f"""{NOW}
local note, fingerprint, log, start, owner, claim_ms = KEYS[1], unpack(ARGV)
local known = redis.call('HMGET', note, 'log', 'fingerprint', 'end', 'owner', 'until')
if known[1] ~= log then
    redis.call('HSET', note, 'log', log, 'fingerprint', fingerprint, 'tag', owner)
    redis.call('HSET', note, 'start', start, 'found', '[]', 'end', '')
elseif known[2] ~= fingerprint then return 'reused'
elseif known[3] == '' and known[4] ~= owner and tonumber(known[5]) > now then return 'busy' end
redis.call('HSET', note, 'owner', owner, 'until', now + claim_ms)
redis.call('EXPIRE', note, {KEY_SECONDS})
return redis.call('HMGET', note, 'tag', 'start', 'found', 'end')
"""

_NOTE = """
if redis.call('HGET', KEYS[1], 'owner') == ARGV[1] then redis.call('HSET', KEYS[1], unpack(ARGV, 2)) end
"""


class Claim(NamedTuple):
    """`tag` marks the append's records. Those at the places `found` lie before offset `start`; no other does."""

    tag: str
    start: int
    found: set[int]
    end: int | None  # once all of them are in the log


class Claims:
    """Thread-safe. Every method may raise `UnavailableError`. `slower` is Kafka's timeouts over the usual ones."""

    def __init__(self, server: RedisConnection, slower: float = 1) -> None:
        self._slower = slower
        self._server = server
        self._client: Any = server.connect()

    def take(self, graph: str, key: IdempotencyKey, owner: str, log_end: LogPosition) -> Claim | None:
        """Take or renew the right to append; None while another has it. The first owner is the tag."""
        arguments = (key.fingerprint, *log_end, owner, round(CLAIM_SECONDS * self._slower * 1000))
        with self._server.translating_errors():
            reply = self._client.eval(_TAKE, 1, Keys(graph).claim + key.name, *arguments)
        if reply == b"reused":
            raise KeyReusedError
        if reply == b"busy":
            return None
        tag, start, found, end = reply
        return Claim(tag.decode(), int(start), set(json.loads(found)), int(end) if end else None)

    def give_up(self, graph: str, key: IdempotencyKey, owner: str, start: int, found: set[int]) -> None:
        """Let another go on at once. Only for an owner that has sent nothing."""
        self._note(graph, key, owner, "until", 0, "start", start, "found", json.dumps(sorted(found)))

    def finish(self, graph: str, key: IdempotencyKey, owner: str, end: int) -> None:
        self._note(graph, key, owner, "end", end, "found", "[]")

    def close(self) -> None:
        self._client.close()

    def _note(self, graph: str, key: IdempotencyKey, owner: str, *fields: str | int) -> None:
        with self._server.translating_errors():
            self._client.eval(_NOTE, 1, Keys(graph).claim + key.name, owner, *fields)

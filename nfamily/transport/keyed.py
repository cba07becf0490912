"""Idempotency keys on Kafka, which cannot store a key in one step with the records.

An append claims its key in Redis, sends its records with a tag, and notes their end. If it stops halfway, a repeat
waits for the claim to run out, searches the topic for the tag, and sends only what is missing.
"""

import json
from collections.abc import Sequence
from contextlib import closing, suppress
from secrets import token_hex
from time import monotonic
from typing import NamedTuple

from kafka import KafkaConsumer, TopicPartition

from nfamily.transport.client_settings import USUAL_PATIENCE_SECONDS
from nfamily.transport.connections import KafkaConnection, RedisConnection
from nfamily.transport.errors import KeyReusedError, KeysUnavailableError, NotTakenError, UnavailableError
from nfamily.transport.kafka.clients import connect, translating_errors
from nfamily.transport.kafka.writer import KafkaWriter
from nfamily.transport.keys import Keys, default_topic
from nfamily.transport.log import KEY_SECONDS, IdempotencyKey, LogPosition
from nfamily.transport.redis.scripts import NOW, ScriptClient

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

_HEADER = "nfamily-post"  # on each record: the append's tag and the record's place in it, as `TAG:PLACE`
SEARCH_SECONDS = 5.0


class Claim(NamedTuple):
    """`tag` marks the append's records. Those at the places `found` lie before offset `start`; no other does."""

    tag: str
    start: int
    found: set[int]
    end: int | None  # once all of them are in the log


class Claims(ScriptClient):
    """What all API processes know of each append with a key. `slower` is Kafka's timeouts over the usual ones."""

    def __init__(self, server: RedisConnection, slower: float = 1) -> None:
        self._slower = slower
        super().__init__(server)

    def take(self, graph: str, key: IdempotencyKey, owner: str, log_end: LogPosition) -> Claim:
        """Take or renew the right to append, unless another has it. The first owner is the tag."""
        arguments = (key.fingerprint, *log_end, owner, round(CLAIM_SECONDS * self._slower * 1000))
        try:
            reply = self._run(_TAKE, [Keys(graph).claim + key.name], *arguments)
        except UnavailableError as error:
            raise KeysUnavailableError(f"no event was taken, because its key cannot be stored: {error}") from None
        if reply == b"reused":
            raise KeyReusedError
        if reply == b"busy":
            raise UnavailableError("an earlier post with this Idempotency-Key may still be under way; send it again")
        tag, start, found, end = reply
        return Claim(tag.decode(), int(start), set(json.loads(found)), int(end) if end else None)

    def give_up(self, graph: str, key: IdempotencyKey, owner: str, start: int, found: set[int]) -> None:
        """Let another go on at once. Only for an owner that has sent nothing."""
        self._note(graph, key, owner, "until", 0, "start", start, "found", json.dumps(sorted(found)))

    def finish(self, graph: str, key: IdempotencyKey, owner: str, end: int) -> None:
        self._note(graph, key, owner, "end", end, "found", "[]")

    def _note(self, graph: str, key: IdempotencyKey, owner: str, *fields: str | int) -> None:
        self._run(_NOTE, [Keys(graph).claim + key.name], owner, *fields)


class KeyedKafkaWriter:
    """A `LogWriter`. Without a key, it needs no Redis."""

    def __init__(self, kafka: KafkaConnection, redis: RedisConnection) -> None:
        self._server = kafka
        self._writer = KafkaWriter(kafka)
        self._claims = Claims(redis, kafka.client_settings.patience_seconds / USUAL_PATIENCE_SECONDS)

    def append(
        self, graph: str, records: Sequence[bytes], topic: str | None = None, key: IdempotencyKey | None = None
    ) -> LogPosition | None:
        if key is None or not records:
            return self._writer.append(graph, records, topic)
        try:
            owner, end = token_hex(8), self._writer.end(graph, topic, create=True)
        except UnavailableError as error:
            raise NotTakenError(str(error)) from None
        claim = self._claims.take(graph, key, owner, end)
        if claim.end is None and claim.tag != owner:
            end = self._writer.end(graph, topic)  # Anew, now that the last attempt is over.
            claim = self._search(graph, topic, key, owner, claim, end)
        if claim.end is not None:
            return LogPosition(end.identity, claim.end)
        missing = [place for place in range(len(records)) if place not in claim.found]
        tags = [(_HEADER, f"{claim.tag}:{place}".encode()) for place in missing]
        end = self._writer.append(graph, [records[place] for place in missing], topic, tags) or end
        with suppress(UnavailableError):  # The records are durable, and a repeat would find them.
            self._claims.finish(graph, key, owner, end.offset)
        return end

    def identity(self, graph: str, topic: str | None = None) -> str | None:
        return self._writer.end(graph, topic).identity

    def close(self) -> None:
        self._writer.close()
        self._claims.close()

    def _search(
        self, graph: str, topic: str | None, key: IdempotencyKey, owner: str, claim: Claim, end: LogPosition
    ) -> Claim:
        """A renewed claim, with all that earlier attempts left in the log. A long search takes several repeats."""
        found, start = claim.found, claim.start
        try:
            more, start = find_tagged(self._server, topic or default_topic(graph), claim.tag, start, end.offset)
            found |= more
            if start < end.offset:
                raise UnavailableError(
                    "the search for an earlier post with this Idempotency-Key goes on; send it again"
                )
        except UnavailableError:
            self._claims.give_up(graph, key, owner, start, found)
            raise
        return self._claims.take(graph, key, owner, end)._replace(found=found)


def find_tagged(server: KafkaConnection, topic: str, tag: str, start: int, end: int) -> tuple[set[int], int]:
    """The places of the tagged records in partition 0 from `start` on, and how far towards `end` the time sufficed."""
    partition, prefix, places = TopicPartition(topic, 0), f"{tag}:".encode(), set[int]()
    if start >= end:
        return places, start
    options = {"auto_offset_reset": "earliest", "enable_auto_commit": False, "allow_auto_create_topics": False}
    with translating_errors(server), closing(connect(KafkaConsumer, server, **options)) as consumer:
        consumer.assign([partition])
        consumer.seek(partition, start)
        deadline = monotonic() + SEARCH_SECONDS
        while start < end and monotonic() < deadline:
            for record in consumer.poll(timeout_ms=200).get(partition, ()):
                if (value := dict(record.headers).get(_HEADER) or b"").startswith(prefix):
                    places.add(int(value.removeprefix(prefix)))
            start = consumer.position(partition, timeout_ms=1000) or start
    return places, start

"""Idempotency keys on Kafka, which cannot store a key in one step with the records.

An append claims its key in Redis, sends its records with a tag, and notes their end. If it stops halfway, a repeat
waits for the claim to run out, searches the topic for the tag, and sends only what is missing.
"""

from collections.abc import Sequence
from contextlib import suppress
from secrets import token_hex

from nfamily.transport.client_settings import USUAL_PATIENCE_SECONDS
from nfamily.transport.connections import KafkaConnection, RedisConnection
from nfamily.transport.errors import KeysUnavailableError, NotTakenError, UnavailableError
from nfamily.transport.kafka.tags import find_tagged, tag_header
from nfamily.transport.kafka.writer import KafkaWriter
from nfamily.transport.keys import default_topic
from nfamily.transport.log import IdempotencyKey, LogPosition
from nfamily.transport.redis.claims import Claim, Claims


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
        claim = self._take(graph, key, owner, end)
        if claim.end is None and claim.tag != owner:
            end = self._writer.end(graph, topic)  # Anew, now that the last attempt is over.
            claim = self._search(graph, topic, key, owner, claim, end)
        if claim.end is not None:
            return LogPosition(end.identity, claim.end)
        missing = [place for place in range(len(records)) if place not in claim.found]
        tags = [tag_header(claim.tag, place) for place in missing]
        end = self._writer.append(graph, [records[place] for place in missing], topic, tags) or end
        with suppress(UnavailableError):  # The records are durable, and a repeat would find them.
            self._claims.finish(graph, key, owner, end.offset)
        return end

    def identity(self, graph: str, topic: str | None = None) -> str | None:
        return self._writer.end(graph, topic).identity

    def close(self) -> None:
        self._writer.close()
        self._claims.close()

    def _take(self, graph: str, key: IdempotencyKey, owner: str, end: LogPosition) -> Claim:
        try:
            claim = self._claims.take(graph, key, owner, end)
        except UnavailableError as error:
            raise KeysUnavailableError(f"no event was taken, because its key cannot be stored: {error}") from None
        if claim is None:
            raise UnavailableError("an earlier post with this Idempotency-Key may still be under way; send it again")
        return claim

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
        return self._take(graph, key, owner, end)._replace(found=found)

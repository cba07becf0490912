"""Appending to Kafka."""

from collections.abc import Sequence
from contextlib import suppress
from threading import Lock
from typing import Any

from kafka import KafkaAdminClient, KafkaProducer
from kafka.errors import KafkaError

from nfamily.transport.connections import KafkaConnection
from nfamily.transport.errors import UnavailableError
from nfamily.transport.kafka.clients import connect, describe_topic, translating_errors
from nfamily.transport.keys import default_topic

_DELIVERY_SECONDS = 10


class KafkaWriter:
    """A `LogWriter`. It writes to partition 0 alone: any event may depend on any other, and only that keeps order."""

    def __init__(self, server: KafkaConnection) -> None:
        self._server = server
        self._lock = Lock()
        self._producer: Any = None
        self._topics: set[str] = set()

    def append(self, graph: str, records: Sequence[bytes], topic: str | None = None) -> None:
        if not records:
            return
        topic = topic or default_topic(graph)
        producer = None
        try:
            with translating_errors(self._server):
                producer = self._producer_for(topic)
                for delivery in [producer.send(topic, record, partition=0) for record in records]:
                    delivery.get(timeout=_DELIVERY_SECONDS + 1)
        except UnavailableError:
            if producer is not None:
                self._discard(producer)
            raise

    def close(self) -> None:
        if self._producer is not None:
            self._discard(self._producer)

    def _producer_for(self, topic: str) -> KafkaProducer:
        # In an outage, callers must not queue behind each other's attempts to connect.
        if not self._lock.acquire(timeout=_DELIVERY_SECONDS):
            raise UnavailableError(f"Kafka at {self._server.servers} is not available: still connecting")
        try:
            if topic not in self._topics:
                with connect(KafkaAdminClient, self._server) as admin:
                    describe_topic(admin, topic)
                self._topics.add(topic)
            if self._producer is None:
                self._producer = connect(
                    KafkaProducer,
                    self._server,
                    acks="all",
                    enable_idempotence=True,
                    delivery_timeout_ms=_DELIVERY_SECONDS * 1000,
                    max_block_ms=4000,
                    batch_size=256 * 1024,
                    allow_auto_create_topics=False,
                    metrics_enabled=False,
                )
            return self._producer
        finally:
            self._lock.release()

    def _discard(self, producer: Any) -> None:
        """Drop what the producer still holds, so that it cannot arrive long after the caller heard of a failure."""
        if self._producer is producer:
            self._producer, self._topics = None, set()
            with suppress(KafkaError):
                producer.close(timeout=0)

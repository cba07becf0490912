"""Appending to Kafka."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from secrets import token_hex
from threading import Lock
from time import monotonic, sleep
from typing import TypeVar

from kafka import KafkaAdminClient, KafkaProducer
from kafka.admin import OffsetSpec
from kafka.errors import KafkaError, RetriableError, UnknownBrokerIdError

from nfamily.transport.connections import KafkaConnection
from nfamily.transport.errors import UnavailableError
from nfamily.transport.kafka.clients import connect, translating_errors
from nfamily.transport.kafka.marks import MARK, encode_order
from nfamily.transport.kafka.topics import describe_topic, is_compacted, list_offsets
from nfamily.transport.keys import default_topic
from nfamily.transport.log import LogPosition

_RETRY_SECONDS = 0.1

Found = TypeVar("Found")


class KafkaWriter:
    """Appends as a `LogWriter` does, but knows no idempotency keys. It appends to partition 0 alone.

    Any event may depend on any other, and only that keeps order. With `writes_events` off, its records get no mark.
    """

    def __init__(self, server: KafkaConnection, *, writes_events: bool = True) -> None:
        self._server = server
        self._writes_events = writes_events
        patience = server.client_settings.patience_seconds
        # Each is enough to ask again after a request has timed out.
        self.delivery_seconds, self._look_up_seconds = 2 * patience, patience + 3
        self._connecting, self._counting = Lock(), Lock()
        self._clients: _Clients | None = None

    def append(
        self, graph: str, records: Sequence[bytes], topic: str | None = None, tags: Sequence[tuple[str, bytes]] = ()
    ) -> LogPosition | None:
        """`tags` are further headers, one for each record."""
        if not records:
            return None
        topic = topic or default_topic(graph)
        with translating_errors(self._server), self._borrowed_clients() as clients:
            identity, order = self._patiently(topic, lambda: self._look_up_order(clients.admin, topic))
            # With a key of its own, a record is both taken by a compacted topic and never compacted away.
            prefix = f"nfamily-{token_hex(8)}-".encode() if clients.may_be_compacted(topic, identity) else None
            first, others = ([(MARK, order)], [(MARK, b"")]) if self._writes_events else ([], [])
            try:
                deliveries = [
                    clients.producer.send(
                        topic,
                        record,
                        key=prefix and prefix + b"%d" % place,
                        headers=[*(others if place else first), *tags[place : place + 1]],
                        partition=0,
                    )
                    for place, record in enumerate(records)
                ]
            except ValueError as error:  # The producer's word for a topic that has just gone.
                raise KafkaError(error) from None
            offsets = [delivery.get(timeout=self.delivery_seconds + 1).offset for delivery in deliveries]
            # A broker that knows a batch for a repeat need not say where it lies.
            end = max(offsets) + 1 if min(offsets) >= 0 else _end_of_first_partition(clients.admin, topic)
        return LogPosition(identity, end)

    def put(self, topic: str, records: Sequence[tuple[str, bytes | None]]) -> None:
        """Write keys with their values, each to the partition of its key. A missing topic is created as compacted."""
        with translating_errors(self._server), self._borrowed_clients() as clients:
            if topic not in clients.seen_topics:
                self._patiently(topic, lambda: describe_topic(clients.admin, topic, compacted=True))
                clients.seen_topics.add(topic)
            try:
                deliveries = [clients.producer.send(topic, value, key=key.encode()) for key, value in records]
            except ValueError as error:
                raise KafkaError(error) from None
            for delivery in deliveries:
                delivery.get(timeout=self.delivery_seconds + 1)

    def end(self, graph: str, topic: str | None = None, *, create: bool = False) -> LogPosition:
        """The position after all that has been acknowledged."""
        topic = topic or default_topic(graph)

        def look_up(admin: KafkaAdminClient) -> LogPosition:
            identity = describe_topic(admin, topic, create=create).identity
            return LogPosition(identity, _end_of_first_partition(admin, topic))

        with translating_errors(self._server), self._borrowed_clients() as clients:
            return self._patiently(topic, lambda: look_up(clients.admin))

    def close(self) -> None:
        if (clients := self._clients) is not None:
            self._retire(clients)

    def _look_up_order(self, admin: KafkaAdminClient, name: str) -> tuple[str, bytes]:
        """The topic's identity, and what the next record must follow."""
        topic = describe_topic(admin, name)
        others = topic.leaders.keys() - {0} if self._writes_events else ()
        # Uncommitted ends: a transaction that was just committed may not show in the others yet.
        ends = list_offsets(admin, name, others, OffsetSpec.LATEST, "read_uncommitted")
        return topic.identity, encode_order(topic.identity, {number: end for number, end in ends.items() if end})

    @contextmanager
    def _borrowed_clients(self) -> Iterator["_Clients"]:
        """After a failure, later appends get new clients. Those under way keep theirs, and the last one closes them."""
        # In an outage, callers must not queue behind each other's attempts to connect.
        if not self._connecting.acquire(timeout=self.delivery_seconds):
            raise UnavailableError(f"Kafka at {self._server.servers} is not available: still connecting")
        try:
            with self._counting:
                if clients := self._clients:
                    clients.users += 1
            if clients is None:
                # Its users are this append, and the writer itself.
                clients = self._clients = _Clients(self._server, self.delivery_seconds, users=2)
        finally:
            self._connecting.release()
        try:
            yield clients
        except KafkaError:
            self._retire(clients)
            raise
        finally:
            self._release(clients)

    def _retire(self, clients: "_Clients") -> None:
        with self._counting:
            if self._clients is not clients:
                return
            self._clients = None
        self._release(clients)

    def _release(self, clients: "_Clients") -> None:
        with self._counting:
            clients.users -= 1
            if clients.users:
                return
        clients.close()

    def _patiently(self, topic: str, look_up: Callable[[], Found]) -> Found:
        """Nothing is written yet, so an election or a hung broker is waited out."""
        deadline = monotonic() + self._look_up_seconds
        while True:
            try:
                return look_up()
            except (RetriableError, UnknownBrokerIdError) as error:
                if monotonic() > deadline:
                    raise KafkaError(f"the partitions of topic {topic} do not all answer: {error}") from None
                sleep(_RETRY_SECONDS)


def _end_of_first_partition(admin: KafkaAdminClient, topic: str) -> int:
    return list_offsets(admin, topic, [0], OffsetSpec.LATEST, "read_uncommitted")[0]


class _Clients:
    def __init__(self, server: KafkaConnection, delivery_seconds: float, users: int) -> None:
        self.users = users
        self.seen_topics: set[str] = set()
        self._compacted: dict[str, bool | None] = {}  # by a topic's identity
        # All appends share it, and it refuses a request rather than queue it.
        self.admin = connect(KafkaAdminClient, server, max_in_flight_requests_per_connection=1000)
        try:
            self.producer = connect(
                KafkaProducer,
                server,
                acks="all",
                enable_idempotence=True,
                delivery_timeout_ms=round(delivery_seconds * 1000),
                max_block_ms=4000,
                batch_size=256 * 1024,
                allow_auto_create_topics=False,
                metrics_enabled=False,
            )
        except BaseException:
            self.admin.close()
            raise

    def may_be_compacted(self, topic: str, identity: str) -> bool:
        """If a topic becomes compacted later, one append fails, and the next clients ask anew."""
        if identity not in self._compacted:
            self._compacted[identity] = is_compacted(self.admin, topic)
        return self._compacted[identity] is not False

    def close(self) -> None:
        """Drop what the producer still holds, so that it cannot arrive long after the caller heard of a failure."""
        self.admin.close()
        # With records pending, `close` raises before it has ended this thread and its sockets.
        sender = self.producer._sender
        sender.force_close()
        sender.join()
        self.producer.close(timeout=0)

"""Straight to Kafka. The writer keeps order, and its producer's own retries are idempotent."""

from collections.abc import Iterator
from contextlib import closing, contextmanager

from kafka import KafkaAdminClient

from nfamily.transport.connections import KafkaConnection
from nfamily.transport.errors import UnavailableError
from nfamily.transport.kafka.clients import connect, translating_errors
from nfamily.transport.kafka.topics import describe_topic
from nfamily.transport.kafka.writer import KafkaWriter
from nfamily.transport.keys import default_topic
from nfamily_cli.output import CommandError
from nfamily_cli.sending.delivery import Destination, InDoubtError


@contextmanager
def kafka_destination(server: KafkaConnection, graph: str, topic: str | None) -> Iterator[Destination]:
    topic = topic or default_topic(graph)
    # Asking first tells a broker that is not there from one that fails with events on their way.
    try:
        with translating_errors(server), connect(KafkaAdminClient, server) as admin:
            describe_topic(admin, topic)
    except UnavailableError as error:
        raise CommandError(f"{error}\nNo event was sent.") from None

    def append(records: list[bytes]) -> dict[int, str]:
        try:
            writer.append(graph, records, topic)
        except UnavailableError as error:
            raise InDoubtError(str(error)) from None
        return {}

    with closing(KafkaWriter(server)) as writer:
        yield append

"""What Kafka's reader and writer share: connecting, finding or creating a topic, and putting failures into words."""

import logging
import socket
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from kafka import KafkaAdminClient
from kafka.errors import (
    KafkaError,
    KafkaTimeoutError,
    NoError,
    TopicAlreadyExistsError,
    UnknownTopicOrPartitionError,
    for_code,
)
from kafka.net.compat import KafkaNetClient

from nfamily.transport.connections import KafkaConnection
from nfamily.transport.errors import UnavailableError

# At debug level these log every request, also the one that carries the password.
_WIRE_LOGGERS = ("kafka.protocol.parser", "kafka.net.connection")


@contextmanager
def translating_errors(server: KafkaConnection) -> Iterator[None]:
    """Turn any failure of Kafka into `UnavailableError`."""
    try:
        yield
    except (KafkaError, OSError) as error:
        raise UnavailableError(f"Kafka at {server.servers} is not available: {error}") from None


def connect(client_type: Any, server: KafkaConnection, **options: Any) -> Any:
    """A kafka-python client. One that fails to connect would otherwise leave its thread and sockets behind."""
    if server.password is not None:
        for name in _WIRE_LOGGERS:
            logging.getLogger(name).addFilter(_is_above_debug)
    networks = []

    def open_network(**config: Any) -> KafkaNetClient:
        networks.append(KafkaNetClient(**config))
        return networks[-1]

    try:
        return client_type(**server.client_options(), **options, kafka_client=open_network)
    except BaseException as error:
        for network in networks:
            network.close()
        if isinstance(error, KafkaTimeoutError):
            raise ConnectionError(_why_not_connected(server)) from None
        raise


def _is_above_debug(record: logging.LogRecord) -> bool:
    return record.levelno > logging.DEBUG


def _why_not_connected(server: KafkaConnection) -> str:
    """kafka-python reports every failure to connect as a timeout."""
    host, _, port = server.servers.split(",")[0].strip().rpartition(":")
    try:
        socket.create_connection((host.strip("[]"), int(port)), timeout=1).close()
    except OSError as error:
        return str(error.strerror or error)
    return "it listens, but did not let this client in; check TLS, SASL, the username and the password"


def describe_topic(admin: KafkaAdminClient, topic: str, *, create: bool = True) -> tuple[str, list[int]]:
    """A topic's identity and partitions. A missing topic is created, with the broker's defaults."""
    description: dict[str, Any] = admin.describe_topics([topic])[0]
    if for_code(description["error_code"]) is UnknownTopicOrPartitionError:
        if not create:
            raise UnavailableError(f"topic {topic} is missing")
        try:
            with suppress(TopicAlreadyExistsError):
                admin.create_topics([topic])
        except KafkaError as error:
            cause = type(error).__name__
            raise UnavailableError(f"topic {topic} is missing, and Kafka did not create it: {cause}") from None
        admin.wait_for_topics([topic], timeout_ms=5000)
        description = admin.describe_topics([topic])[0]
    if (failure := for_code(description["error_code"])) is not NoError:
        raise failure(topic)
    partitions = sorted(partition["partition_index"] for partition in description["partitions"])
    return str(description.get("topic_id") or topic), partitions

"""What Kafka's reader and writer share: finding or creating a topic, and putting failures into words."""

from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any

from kafka import KafkaAdminClient
from kafka.errors import KafkaError, NoError, TopicAlreadyExistsError, UnknownTopicOrPartitionError, for_code

from nfamily.transport.connections import KafkaConnection
from nfamily.transport.errors import UnavailableError


@contextmanager
def translating_errors(server: KafkaConnection) -> Iterator[None]:
    """Turn any failure of Kafka into `UnavailableError`."""
    try:
        yield
    except (KafkaError, OSError) as error:
        raise UnavailableError(f"Kafka at {server.servers} is not available: {error}") from None


def describe_topic(admin: KafkaAdminClient, topic: str) -> tuple[str, list[int]]:
    """A topic's identity and partitions. A missing topic is created, with the broker's defaults."""
    description: dict[str, Any] = admin.describe_topics([topic])[0]
    if for_code(description["error_code"]) is UnknownTopicOrPartitionError:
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

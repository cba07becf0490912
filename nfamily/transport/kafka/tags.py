"""The header on each record of an append with an idempotency key, by which a repeat finds what arrived.

It holds the append's tag and the record's place in it, as `TAG:PLACE`.
"""

from contextlib import closing
from time import monotonic

from kafka import KafkaConsumer, TopicPartition

from nfamily.transport.connections import KafkaConnection
from nfamily.transport.kafka.clients import connect, translating_errors

_HEADER = "nfamily-post"
SEARCH_SECONDS = 5.0


def tag_header(tag: str, place: int) -> tuple[str, bytes]:
    return _HEADER, f"{tag}:{place}".encode()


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

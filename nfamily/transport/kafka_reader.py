"""Reading Kafka. The reader assigns itself every partition; its consumer group exists only for lag tools."""

from collections.abc import Collection, Mapping, Sequence
from contextlib import suppress

from kafka import KafkaAdminClient, KafkaConsumer, OffsetAndMetadata, TopicPartition
from kafka.admin import OffsetSpec
from kafka.errors import KafkaError, LogTruncationError, OffsetOutOfRangeError

from nfamily.transport.connections import KafkaConnection
from nfamily.transport.documents import DeadLetter
from nfamily.transport.errors import LogGapError
from nfamily.transport.kafka_topics import describe_topic, translating_errors
from nfamily.transport.kafka_writer import KafkaWriter
from nfamily.transport.keys import consumer_group, dead_letter_topic, default_topic
from nfamily.transport.log import Extent, Positions, Records

_TIMEOUT_MS = 5000
_RECORDS_A_READ = 20_000


class KafkaReader:
    """A `LogReader`."""

    def __init__(self, server: KafkaConnection, graph: str, topic: str | None = None) -> None:
        self._server = server
        self._graph = graph
        self._topic = topic or default_topic(graph)
        self.name = f"topic {self._topic}"
        self._admin: KafkaAdminClient | None = None
        self._consumer: KafkaConsumer | None = None
        self._dead_letters = KafkaWriter(server)
        self._positions: Positions = {}
        self._ends: Positions = {}

    def extent(self) -> Extent:
        with translating_errors(self._server):
            self._admin = self._admin or KafkaAdminClient(**self._server.client_options())
            identity, numbers = describe_topic(self._admin, self._topic)
            partitions = [TopicPartition(self._topic, number) for number in numbers]
            starts, ends = (
                {
                    partition.partition: found.offset
                    for partition, found in self._admin.list_partition_offsets(
                        dict.fromkeys(partitions, which), "read_committed", _TIMEOUT_MS
                    ).items()
                }
                for which in (OffsetSpec.EARLIEST, OffsetSpec.LATEST)
            )
        self._ends = dict(ends)
        return Extent(identity, starts, ends)

    def seek(self, positions: Mapping[int, int]) -> None:
        self._close_consumer()  # A new one holds no records or leader epochs from before.
        with translating_errors(self._server):
            self._consumer = KafkaConsumer(
                **self._server.client_options(),
                auto_offset_reset="none",
                enable_auto_commit=False,
                isolation_level="read_committed",
                allow_auto_create_topics=False,
                max_poll_records=_RECORDS_A_READ,
                fetch_max_wait_ms=100,
                metrics_enabled=False,
            )
            self._consumer.assign([TopicPartition(self._topic, number) for number in positions])
            for number, offset in positions.items():
                self._consumer.seek(TopicPartition(self._topic, number), offset)
        self._positions = dict(positions)

    def read(self, timeout: float, paused: Collection[int] = ()) -> list[Records]:
        consumer = self._consumer
        assert consumer is not None, "seek comes first"
        partitions = [TopicPartition(self._topic, number) for number in self._positions]
        with translating_errors(self._server):
            for partition in partitions:
                (consumer.pause if partition.partition in paused else consumer.resume)(partition)
            try:
                fetched = consumer.poll(timeout_ms=timeout * 1000)
                for partition in partitions:
                    if (position := consumer.position(partition, timeout_ms=0)) is not None:
                        self._positions[partition.partition] = position
            except (OffsetOutOfRangeError, LogTruncationError) as error:
                raise LogGapError(f"{self.name} no longer holds the next record: {error}") from None
        return [
            Records(
                partition.partition,
                [record.offset for record in records],
                [record.timestamp for record in records],
                [record.value for record in records],
            )
            for partition, records in fetched.items()
        ]

    def positions(self) -> Positions:
        return dict(self._positions)

    def ends(self) -> Positions:
        return {number: max(position, self._ends.get(number, 0)) for number, position in self._positions.items()}

    def acknowledge(self, positions: Mapping[int, int]) -> None:
        offsets = {
            TopicPartition(self._topic, number): OffsetAndMetadata(offset, "", -1)
            for number, offset in positions.items()
        }
        with translating_errors(self._server):
            self._admin = self._admin or KafkaAdminClient(**self._server.client_options())
            self._admin.alter_group_offsets(consumer_group(self._graph), offsets)

    def trim(self, identity: str, positions: Mapping[int, int]) -> None:
        """Others may read the topic too."""

    def reject(self, letters: Sequence[DeadLetter]) -> None:
        records = [letter.model_dump_json().encode() for letter in letters]
        self._dead_letters.append(self._graph, records, dead_letter_topic(self._graph))

    def close(self) -> None:
        self._close_consumer()
        self._dead_letters.close()
        if self._admin is not None:
            self._admin.close()
            self._admin = None

    def _close_consumer(self) -> None:
        if self._consumer is not None:
            with suppress(KafkaError):
                self._consumer.close(autocommit=False, timeout_ms=1000)
            self._consumer = None

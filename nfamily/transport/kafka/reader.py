"""Reading Kafka. The reader assigns itself every partition; its consumer group exists only for lag tools."""

import logging
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import Any

import numpy as np
from kafka import KafkaAdminClient, KafkaConsumer, OffsetAndMetadata, TopicPartition
from kafka.admin import OffsetSpec, OffsetTimestamp
from kafka.consumer.fetcher import ConsumerRecord
from kafka.errors import KafkaError, LogTruncationError, OffsetOutOfRangeError

from nfamily.transport.connections import KafkaConnection
from nfamily.transport.documents import DeadLetter
from nfamily.transport.errors import LogGapError, UnavailableError
from nfamily.transport.kafka.clients import connect, translating_errors
from nfamily.transport.kafka.marks import decode_order
from nfamily.transport.kafka.record_batches import fetch_ahead, poll_whole_batches, to_columns, unopened_partitions
from nfamily.transport.kafka.topics import Topic, describe_topic, find_truncations, is_compacted, list_offsets
from nfamily.transport.kafka.writer import KafkaWriter
from nfamily.transport.keys import consumer_group, dead_letter_topic, default_topic
from nfamily.transport.log import NO_EPOCH, EpochOffset, EpochOffsets, Extent, LogTraits, Positions, Records

logger = logging.getLogger(__name__)

_READ_BYTES = 4 * 2**20
_CONSUMER_OPTIONS = {
    "auto_offset_reset": "none",
    "enable_auto_commit": False,
    "isolation_level": "read_committed",
    "allow_auto_create_topics": False,
    "metrics_enabled": False,
    "fetch_max_bytes": _READ_BYTES,
    "max_poll_records": _READ_BYTES,  # Bytes too, but decompressed: see `poll_whole_batches`.
    # A partition that is resumed waits for the fetch under way.
    "fetch_max_wait_ms": 100,
    # A poll sleeps this long while it has nothing to fetch, as when a new consumer has yet to learn the leaders.
    "retry_backoff_ms": 25,
}


class KafkaReader:
    """A `LogReader`."""

    traits = LogTraits(holds_only_posts=False, is_trimmed=False, is_with_results=False, read_checks_identity=False)

    def __init__(self, server: KafkaConnection, graph: str, topic: str | None = None) -> None:
        self._server = server
        self._graph = graph
        self._topic = topic or default_topic(graph)
        self.name = f"topic {self._topic}"
        self._admin: Any = None
        self._consumer: Any = None
        self._dead_letters = KafkaWriter(server, writes_events=False)
        self._identity = ""
        self._epochs: dict[int, int] = {}  # the latest in any record that was fetched
        self._last_read: EpochOffsets = {}
        self._positions: Positions = {}
        self._ends: Positions = {}

    def extent(self, *, create: bool = True) -> Extent:
        with self._administering() as admin:
            topic = self._describe(admin, create=create)
            starts = list_offsets(admin, self._topic, topic.leaders, OffsetSpec.EARLIEST)
            self._ends = list_offsets(admin, self._topic, topic.leaders, OffsetSpec.LATEST)
        return Extent(topic.identity, starts, dict(self._ends))

    def positions_at(self, instant: int) -> Positions:
        with self._administering() as admin:
            # Below zero, Kafka would take it for one of its special values.
            found = list_offsets(admin, self._topic, self._ends, OffsetTimestamp(max(instant, 0)))
        return {partition: offset for partition, offset in found.items() if offset >= 0}

    def respell(self, identity: str) -> str:
        return self._identity if self._identity and identity == self._topic else identity

    def find_lost(self, last_read: Mapping[int, EpochOffset]) -> Positions:
        if not last_read:
            return {}
        with self._administering() as admin:
            return find_truncations(admin, self._describe(admin), last_read)

    def seek(self, positions: Mapping[int, int], last_read: Mapping[int, EpochOffset] | None = None) -> None:
        if not self._identity:
            self.extent()
        self._close_consumer()  # A new one holds no records or leader epochs from before.
        with translating_errors(self._server):
            self._consumer = connect(KafkaConsumer, self._server, **_CONSUMER_OPTIONS)
            poll_whole_batches(self._consumer, portion=_READ_BYTES // max(len(positions), 4))
            self._consumer.assign([TopicPartition(self._topic, number) for number in positions])
            for number, offset in positions.items():
                self._consumer.seek(TopicPartition(self._topic, number), offset)
        self._positions, self._last_read = dict(positions), dict(last_read or {})

    def read(self, timeout: float, paused: Collection[int] = ()) -> list[Records]:
        partitions = {TopicPartition(self._topic, number) for number in self._positions}
        resting = {TopicPartition(self._topic, number) for number in paused}
        self._consumer.resume(*self._consumer.paused() - resting)
        self._consumer.pause(*resting)
        before = self.positions()
        with translating_errors(self._server):
            try:
                fetched = self._consumer.poll(timeout_ms=timeout * 1000)
                self._positions |= {partition.partition: found[-1].offset + 1 for partition, found in fetched.items()}
                self._notice_lag(partitions - resting)
                if fetched and self.ends() != self._positions:
                    fetch_ahead(self._consumer)
            except (OffsetOutOfRangeError, LogTruncationError) as error:
                raise LogGapError(f"{self.name} no longer holds the next record: {error}") from None
        found = [self._to_records(number, polled, before[number]) for (_, number), polled in fetched.items()]
        self._check_continuity({one.partition: EpochOffset(int(one.offsets[-1]), int(one.epochs[-1])) for one in found})
        return found

    def positions(self) -> Positions:
        return dict(self._positions)

    def ends(self) -> Positions:
        return {number: max(position, self._ends.get(number, 0)) for number, position in self._positions.items()}

    def acknowledge(self, positions: Mapping[int, int]) -> None:
        offsets = {
            TopicPartition(self._topic, number): OffsetAndMetadata(offset, "", -1)
            for number, offset in positions.items()
        }
        # A group that may not be written to, or is not ready, must not stop the stream.
        with self._administering() as admin, suppress(KafkaError):
            admin.alter_group_offsets(consumer_group(self._graph), offsets)

    def trim(self, identity: str, positions: Mapping[int, int]) -> None:
        """Others may read the topic too."""

    def reject(self, letters: Sequence[DeadLetter]) -> None:
        records = [letter.model_dump_json().encode() for letter in letters]
        self._dead_letters.append(self._graph, records, dead_letter_topic(self._graph))

    def close(self) -> None:
        self._close_consumer()
        self._close_admin()
        self._dead_letters.close()

    def _describe(self, admin: KafkaAdminClient, *, create: bool = False) -> Topic:
        topic = describe_topic(admin, self._topic, create=create)
        # In a rolling upgrade, some brokers give the topic's id and others none.
        topic = topic._replace(identity=self.respell(topic.identity))
        if topic.identity != self._identity:
            self._identity, self._epochs = topic.identity, {}
            if is_compacted(admin, self._topic):
                logger.warning(
                    "Topic %s is compacted: Kafka deletes all but the last record of each key, so a worker that reads "
                    "it later misses events. Set its cleanup.policy to delete",
                    self._topic,
                )
        # A broker that has just woken names a deposed leader, whose word on offsets and epochs would mislead.
        if any(NO_EPOCH < leader.epoch < self._epochs.get(number, 0) for number, leader in topic.leaders.items()):
            self._close_admin()
            raise UnavailableError(f"a broker at {self._server.servers} has yet to learn the leaders of {self.name}")
        return topic

    def _notice_lag(self, partitions: Iterable[TopicPartition]) -> None:
        """Step over transaction markers, and learn the ends anew if a partition holds more than was known."""
        unopened = unopened_partitions(self._consumer)
        has_grown = any(self._positions[number] >= self._ends.get(number, 0) for number in unopened)
        for partition in partitions:
            number, high_watermark = partition.partition, self._consumer.highwater(partition) or 0
            if self._positions[number] < high_watermark:
                self._positions[number] = self._consumer.position(partition, timeout_ms=0) or self._positions[number]
                has_grown |= max(self._positions[number], self._ends.get(number, 0)) < high_watermark
        if has_grown:  # The high watermark is no end: it counts open transactions, which cannot be read.
            with self._administering() as admin:
                self._ends = list_offsets(admin, self._topic, self._positions, OffsetSpec.LATEST)

    def _check_continuity(self, latest: EpochOffsets) -> None:
        """Records of a new leader follow those read before only if that leader has them too."""
        self._epochs |= {partition: last.epoch for partition, last in latest.items()}
        doubted = {p: old for p, old in self._last_read.items() if p in latest and latest[p].epoch != old.epoch}
        if lost := self.find_lost(doubted):
            raise LogGapError(f"{self.name} has lost records that were read, from these offsets on: {lost}")
        self._last_read |= latest

    def _to_records(self, partition: int, polled: list[ConsumerRecord], position: int) -> Records:
        offsets, timestamps, epochs, values, marks = to_columns(polled, position)
        identities = self._identity, self._topic
        # Only partition 0 is written to, so no two partitions can ever wait for each other.
        rows = np.flatnonzero(marks.sizes > 0).tolist() if partition == 0 else []
        after = {int(offsets[row]): ends for row in rows if (ends := decode_order(marks[row], identities))}
        return Records(partition, offsets, timestamps, values, epochs, posted=marks.sizes >= 0, after=after)

    @contextmanager
    def _administering(self) -> Iterator[KafkaAdminClient]:
        with translating_errors(self._server):
            self._admin = self._admin or connect(KafkaAdminClient, self._server)
            try:
                yield self._admin
            except KafkaError:
                self._close_admin()  # The brokers may come back at other addresses.
                raise

    def _close_admin(self) -> None:
        if self._admin is not None:
            self._admin.close()
            self._admin = None

    def _close_consumer(self) -> None:
        if self._consumer is not None:
            with suppress(KafkaError):
                self._consumer.close(autocommit=False, timeout_ms=1000)
            self._consumer = None

"""Kafka's record batches as columns, with no Python object for each record.

kafka-python still fetches, checks each batch's CRC, leaves out aborted and control batches, and decompresses. But it
is handed each batch as if that were one record, whose value is the batch as `split` has read it. A batch in an old
format, or one that `split` refuses, is left to kafka-python's own parser, which also raises the error for damage.

This file holds all that nfamily uses of the consumer's private parts, and is why `pyproject.toml` bounds its version.
"""

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
from kafka import KafkaConsumer
from kafka.consumer.fetcher import ConsumerRecord, Fetcher
from kafka.record.default_records import DefaultRecord, DefaultRecordBatch

from nfamily.compiled import Longs
from nfamily.spans import MISSING, Spans
from nfamily.transport.kafka.marks import MARK
from nfamily.transport.kafka.splitting import MARK_SIZE, MARK_START, OFFSET, TIMESTAMP, VALUE_SIZE, VALUE_START, split

_NO_TIMESTAMP = -1


class Fetched(NamedTuple):
    """Records of one partition. A mark is the value of the header `MARK`, and is missing where there is no such."""

    offsets: Longs
    timestamps: Longs
    epochs: Longs
    values: Spans
    marks: Spans


class _Split(NamedTuple):
    body: bytes | memoryview
    table: Longs


class _WholeBatch(DefaultRecordBatch):  # type: ignore[misc]
    """Iterates as one record at the offset of its last."""

    __slots__ = ()

    def __iter__(self) -> Iterator[Any]:
        one_by_one: Iterator[Any] = super().__iter__()  # It decompresses.
        body = memoryview(self._buffer)[self._pos :]
        if (table := split(body, self.records_count, self.base_offset, self.first_timestamp)) is None:
            return one_by_one
        if self.timestamp_type == self.LOG_APPEND_TIME:
            table[:, TIMESTAMP] = self.max_timestamp
        return iter([DefaultRecord(len(body), table.item(-1, OFFSET), None, None, None, _Split(body, table), [])])


class _WholeBatches:
    """Stands in for the `MemoryRecords` of a fetch."""

    def __init__(self, batches: Any) -> None:
        self._batches = batches

    def next_batch(self) -> Any:
        batch = self._batches.next_batch()
        if type(batch) is DefaultRecordBatch:
            batch.__class__ = _WholeBatch
        return batch


def whole_batches(offset: int, partition: Any, batches: Any, **options: Any) -> Any:
    """Stands in for `Fetcher.PartitionRecords`."""
    return Fetcher.PartitionRecords(offset, partition, _WholeBatches(batches), **options)


def poll_whole_batches(consumer: KafkaConsumer) -> None:
    """From now on, what `consumer.poll` gives for a partition has to go through `to_columns`."""
    consumer._fetcher.PartitionRecords = whole_batches


def fetch_ahead(consumer: KafkaConsumer) -> None:
    """Send the next fetch now. After a poll that had to wait, the consumer would leave that to the next poll."""
    consumer._fetcher.send_fetches()


def to_columns(polled: Sequence[ConsumerRecord], position: int) -> Fetched:
    """The records from `position` on, which may lie inside the first batch."""
    bodies, tables = zip(*(one.value if type(one.value) is _Split else _alone(one) for one in polled), strict=True)
    counts, sizes = list(map(len, tables)), np.array(list(map(len, bodies)))
    first = int(np.searchsorted(tables[0][:, OFFSET], position))
    table = np.concatenate(tables)[first:].T.copy()
    shifts = np.repeat(sizes.cumsum() - sizes, counts)[first:]
    data = np.frombuffer(bytearray().join(bodies), np.uint8)
    return Fetched(
        table[OFFSET],
        table[TIMESTAMP],
        epochs=np.repeat([one.leader_epoch for one in polled], counts)[first:],
        values=Spans(data, table[VALUE_START] + shifts, table[VALUE_SIZE]),
        marks=Spans(data, table[MARK_START] + shifts, table[MARK_SIZE]),
    )


def _alone(record: ConsumerRecord) -> _Split:
    """A record that kafka-python has parsed, as a batch of one."""
    value, headers = record.value or b"", dict(record.headers)
    mark = headers.get(MARK) or b""
    timestamp = _NO_TIMESTAMP if record.timestamp is None else record.timestamp  # The oldest format has none.
    value_size, mark_size = MISSING if record.value is None else len(value), len(mark) if MARK in headers else MISSING
    return _Split(value + mark, np.array([[record.offset, timestamp, 0, value_size, len(value), mark_size]], np.int64))

"""Kafka's record batches as columns, with no Python object for each record.

kafka-python still fetches, checks each batch's CRC, and leaves out aborted and control batches. But it is handed each
batch, or each piece of a large one, as one record, whose value is what `split` has read. A batch in an old format, or
a piece that `split` refuses, is left to kafka-python's own parser, which also raises the error for damage.

This file holds all that nfamily uses of the consumer's private parts, and is why `pyproject.toml` bounds its version.
"""

import gzip
import io
import math
from collections.abc import Iterable, Iterator, Sequence
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np
from kafka import KafkaConsumer
from kafka.codec import lz4, zstd
from kafka.consumer.fetcher import ConsumerRecord, Fetcher
from kafka.errors import CorruptRecordError
from kafka.record.default_records import DefaultRecord, DefaultRecordBatch
from kafka.record.util import decode_varint

from nfamily.compiled import Longs
from nfamily.events.spans import MISSING, Spans
from nfamily.transport.kafka.marks import MARK
from nfamily.transport.kafka.splitting import MARK_SIZE, MARK_START, OFFSET, TIMESTAMP, VALUE_SIZE, VALUE_START, split

_NO_TIMESTAMP = -1
_MOST_RECORDS = 2048  # that are given as one. Once decoded, a small record takes many times its size.

# Brokers limit only what a batch takes when compressed, so it is inflated in pieces.
# These are a little more than the batches of most producers, which so stay whole.
PIECE_BYTES = 2**20
_LONGEST_SIZE = 5  # bytes of the varint before a record

# Snappy has no such reader, and needs none: it cannot shrink anything more than 22 times.
OPENERS: dict[int, Any] = {
    DefaultRecordBatch.CODEC_GZIP: gzip.open,
    DefaultRecordBatch.CODEC_LZ4: lz4.open,
    DefaultRecordBatch.CODEC_ZSTD: lambda file: zstd.ZstdDecompressor().stream_reader(file, read_across_frames=True),
}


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
    """Iterates as one record for each of its parts, at the offset of the part's last."""

    __slots__ = ()

    def __iter__(self) -> Iterator[Any]:
        for piece, count in self._pieces():
            body = memoryview(piece)
            if (table := split(body, count, self.base_offset, self.first_timestamp)) is None:
                yield from _one_by_one(self, body, count)
                continue
            if self.timestamp_type == self.LOG_APPEND_TIME:
                table[:, TIMESTAMP] = self.max_timestamp
            for part in _parts(body, table) if count > _MOST_RECORDS else [_Split(body, table)]:
                yield DefaultRecord(len(part.body), part.table.item(-1, OFFSET), None, None, None, part, [])

    def _pieces(self) -> Iterable[tuple[bytearray | memoryview, int]]:
        if self.compression_type in OPENERS:
            return inflate(self.compression_type, memoryview(self._buffer)[self._pos :], self.records_count)
        self._maybe_uncompress()
        return [(memoryview(self._buffer)[self._pos :], self.records_count)]


def _parts(body: memoryview, table: Longs) -> Iterator[_Split]:
    """Each runs from the value of its first record, which that record's mark follows, to the next part."""
    bounds = [*table[::_MOST_RECORDS, VALUE_START].tolist(), len(body)]
    for number, (start, end) in enumerate(pairwise(bounds)):
        rows = table[number * _MOST_RECORDS :][:_MOST_RECORDS]
        rows[:, VALUE_START] -= start
        rows[:, MARK_START] = np.maximum(rows[:, MARK_START] - start, 0)
        yield _Split(body[start:end], rows)


def _one_by_one(batch: Any, body: memoryview, count: int) -> Iterator[Any]:
    """kafka-python's parser, on a piece of `batch`."""
    batch._buffer, batch._pos, batch._num_records, batch._next_record_index = bytearray(body), 0, count, 0
    return iter(batch.__next__, None)


class _WholeBatches:
    """Stands in for the `MemoryRecords` of a fetch."""

    def __init__(self, batches: Any) -> None:
        self._batches = batches

    def next_batch(self) -> Any:
        batch = self._batches.next_batch()
        if type(batch) is DefaultRecordBatch:
            batch.__class__ = _WholeBatch
        return batch


class PartitionBatches(Fetcher.PartitionRecords):  # type: ignore[misc]
    """What a fetch has brought of one partition."""

    def __init__(self, offset: int, partition: Any, batches: Any, **options: Any) -> None:
        super().__init__(offset, partition, _WholeBatches(batches), **options)

    def take(self, room: float = math.inf) -> list[ConsumerRecord]:
        """Records until they fill `room` bytes. The rest stays compressed."""
        self._maybe_raise_next_inline_exception()
        records, end = [], self.bytes_read + room
        try:
            for record in self.record_iterator:
                records.append(record)
                if self.bytes_read >= end:
                    break
        except Exception as error:
            if not records:
                raise
            self._next_inline_exception = error
        return records

    def _contains_abort_marker(self, batch: Any) -> bool:
        # Compaction empties a marker's batch, and keeps it for its producer's epoch.
        return bool(batch.records_count and super()._contains_abort_marker(batch))


def poll_whole_batches(consumer: KafkaConsumer, portion: int) -> None:
    """From now on, what a poll gives for a partition has to go through `to_columns`.

    Its `max_records` then counts bytes, after decompression. Partitions take turns, for `portion` bytes each.
    """
    fetcher, append = consumer._fetcher, type(consumer._fetcher)._append

    def append_portion(drained: Any, batches: PartitionBatches, room: int, update_offsets: bool) -> int:
        before, waiting = batches.bytes_read, fetcher._paused_partition_records
        append(fetcher, drained, batches, portion, update_offsets)
        size: int = batches.bytes_read - before
        if batches:
            waiting[batches.topic_partition] = batches
        turns = (
            one for one in waiting if size < room and one not in drained and fetcher._subscriptions.is_fetchable(one)
        )
        fetcher._next_partition_records = waiting.pop(next(turns, None), None)
        return size

    fetcher.PartitionRecords, fetcher._append = PartitionBatches, append_portion


def unopened_partitions(consumer: KafkaConsumer) -> set[int]:
    """Those whose fetch has come, but found no room in a poll. Their high watermarks are out of date."""
    return {fetch.topic_partition.partition for fetch in consumer._fetcher._completed_fetches.copy()}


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


def inflate(codec: int, compressed: memoryview, count: int) -> Iterator[tuple[bytearray, int]]:
    """Pieces of whole records, each with their number. The last one has all the rest of the body's `count`."""
    with OPENERS[codec](io.BytesIO(compressed)) as stream:
        body = bytearray(stream.read(PIECE_BYTES))
        while more := stream.read(PIECE_BYTES):
            end, whole = _whole_records(body)
            if whole:
                yield body[:end], whole
                body, count = body[end:], count - whole
            body += more
    yield body, count


def _whole_records(body: bytearray) -> tuple[int, int]:
    """Where the last of them ends, and how many they are."""
    end = count = 0
    while end + _LONGEST_SIZE <= len(body):
        try:
            size, start = decode_varint(body, end)
        except (ValueError, IndexError):
            size = 0
        if size <= 0:
            raise CorruptRecordError("a record has no valid size")
        if start + size > len(body):
            break
        end, count = start + size, count + 1
    return end, count

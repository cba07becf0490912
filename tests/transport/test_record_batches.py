"""Whole batches as columns, against kafka-python's parser, which makes an object of each record."""

import random
import struct
from types import SimpleNamespace

import pytest
from kafka import TopicPartition
from kafka.consumer.fetcher import Fetcher
from kafka.errors import CorruptRecordError
from kafka.protocol.consumer import IsolationLevel
from kafka.record import MemoryRecords
from kafka.record.default_records import DefaultRecordBatchBuilder
from kafka.record.legacy_records import LegacyRecordBatchBuilder
from kafka.record.util import calc_crc32c

from nfamily.transport.kafka.marks import MARK
from nfamily.transport.kafka.record_batches import PartitionBatches, to_columns

NOON = 1_772_366_400_000
CODECS = NONE, GZIP, SNAPPY, LZ4, ZSTD = range(5)
LOG_APPEND_TIME, CONTROL = 0x08, 0x20
ABORT, COMMIT = b"\0\0\0\0", b"\0\0\0\1"
# Places in a batch's header.
EPOCH, CRC, ATTRIBUTES, COUNT, BODY = 12, 17, 21, 57, 61
HEADERS = [(MARK, b""), (MARK, None), (MARK, b"{}"), ("nfamily-post", b"t:1"), ("nfamilx", b"x"), ("", None)]


def sealed(batch):
    struct.pack_into(">i", batch, 8, len(batch) - EPOCH)
    struct.pack_into(">I", batch, CRC, calc_crc32c(bytes(batch[ATTRIBUTES:])))
    return batch


def a_batch(generator, offset, count, *, codec=NONE, producer=-1, flags=0, key=None, headers=HEADERS):
    """Its offsets have gaps, as after compaction, and stay below `offset + 3 * count`."""
    builder = DefaultRecordBatchBuilder(2, codec, producer >= 0, producer, *[min(producer, 0)] * 2, 2**24)
    for delta in sorted(generator.sample(range(3 * count), count)):
        value = generator.choice([None, b"", generator.randbytes(5), b"event" * generator.randrange(60)])
        timestamp = generator.choice([NOON, NOON - generator.randrange(NOON), -1])
        chosen = generator.choices(headers, k=generator.choice([0, 0, 1, 3]))
        builder.append(delta, timestamp, key or generator.choice([None, b"", b"key"]), value, chosen)
    batch = builder.build()
    struct.pack_into(">q", batch, 0, offset)
    struct.pack_into(">i", batch, EPOCH, offset // 100)
    batch[ATTRIBUTES + 1] |= flags
    return sealed(batch)


def an_old_batch(generator, offset, count):
    magic = generator.randrange(2)
    builder = LegacyRecordBatchBuilder(magic, NONE, 2**24)
    for delta in range(count):
        builder.append(offset + delta, NOON, None, generator.choice([None, b"", b"old"]))
    return builder.build()


def a_fetch(generator):
    """Its bytes, and the transactions in it that were aborted."""
    data, aborted, opened, offset = bytearray(), [], {}, 0
    for _ in range(generator.randrange(1, 12)):
        count, producer = generator.randrange(1, 20), generator.choice([-1, -1, 1, 2])
        if generator.random() < 0.1:
            data += an_old_batch(generator, offset, count)
        elif producer in opened and generator.random() < 0.6:
            end, first = generator.choice([ABORT, COMMIT]), opened.pop(producer)
            aborted += [SimpleNamespace(producer_id=producer, first_offset=first)] * (end == ABORT)
            data += a_batch(generator, offset, 1, producer=producer, flags=CONTROL, key=end)
        else:
            opened |= {producer: opened.get(producer, offset)} if producer >= 0 else {}
            options = {"codec": generator.choice(CODECS), "flags": generator.choice([0, LOG_APPEND_TIME])}
            headers = generator.choice([HEADERS, HEADERS, [*HEADERS, ("é", b"")]])
            data += a_batch(generator, offset, count, producer=producer, headers=headers, **options)
        offset += 3 * count
    return data[: len(data) - generator.choice([0, 0, 9])], aborted  # A broker may cut the last batch short.


def poll(open_fetch, data, position, aborted=()):
    """The records that a consumer gives; then its next position and epoch, or the error that it raises."""
    options = {"isolation_level": IsolationLevel.READ_COMMITTED, "aborted_transactions": aborted}
    fetch, records = open_fetch(position, TopicPartition("t", 0), MemoryRecords(bytes(data)), **options), []
    try:
        while fetch:
            records += fetch.take()
    except CorruptRecordError as error:
        return records, str(error)
    return records, (fetch.next_fetch_offset, fetch.leader_epoch)


def one_by_one(data, position, aborted=()):
    def row(record):
        mark = (dict(record.headers)[MARK] or b"") if MARK in dict(record.headers) else None
        timestamp = -1 if record.timestamp is None else record.timestamp
        return record.offset, timestamp, record.leader_epoch, record.value, mark

    records, outcome = poll(Fetcher.PartitionRecords, data, position, aborted)
    return list(map(row, records)), outcome


def as_columns(data, position, aborted=()):
    polled, outcome = poll(PartitionBatches, data, position, aborted)
    return list(zip(*to_columns(polled, position), strict=True)) if polled else [], outcome


@pytest.mark.parametrize(("piece_bytes", "most_records"), [(2**20, 2048), (500, 3)])
def test_any_fetch_gives_the_same_records_from_any_position(piece_bytes, most_records, monkeypatch):
    monkeypatch.setattr("nfamily.transport.kafka.record_batches._MOST_RECORDS", most_records)
    monkeypatch.setattr("nfamily.transport.kafka.record_batches.PIECE_BYTES", piece_bytes)
    generator, records = random.Random(0), 0
    for _ in range(300):
        (data, aborted), position = a_fetch(generator), generator.choice([0, generator.randrange(60)])
        expected = one_by_one(data, position, aborted)
        assert as_columns(data, position, aborted) == expected
        records += len(expected[0])
    assert records > 5000


@pytest.mark.parametrize("codec", CODECS)
def test_sound_batch_is_one_object(codec):
    batch = a_batch(random.Random(1), 0, 200, codec=codec)
    assert (batch[ATTRIBUTES + 1], len(poll(PartitionBatches, batch, 0)[0])) == (codec, 1)


def test_damage_under_a_right_checksum_gives_the_same_records_or_the_same_error():
    generator, errors = random.Random(2), 0
    before, batches = a_batch(generator, 0, 2), [a_batch(generator, 10, 3) for _ in range(50)]
    pieces = [
        b"",
        b"\0",
        b"\1",
        b"\x7e",
        b"\x80",
        b"\xfe\xff\xff\xff\x0f",
        b"\xfe" + b"\xff" * 7 + b"\x7f",
        b"\xff" * 11,
    ]
    for _ in range(5000):
        batch = generator.choice(batches).copy()
        at = generator.randrange(COUNT, generator.choice([BODY + 12, len(batch)]))
        piece = generator.choice([generator.choice(pieces), generator.randbytes(1)])
        batch[at : generator.choice([at + 1, at + 1, at + len(piece), len(batch)])] = piece
        data = before + sealed(batch.ljust(BODY))
        expected = one_by_one(data, 0)
        assert as_columns(data, 0) == expected
        errors += isinstance(expected[1], str)
    assert 1000 < errors < 4500


def test_wrong_checksum_is_an_error_after_the_records_before_it():
    generator = random.Random(3)
    data = a_batch(generator, 0, 4) + a_batch(generator, 20, 4)
    data[-1] ^= 1
    records, error = as_columns(data, 0)
    assert (len(records), "failed crc check" in error) == (4, True)

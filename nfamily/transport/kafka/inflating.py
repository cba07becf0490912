"""A record batch's body in pieces of bounded size. Brokers limit only what a batch takes when compressed."""

import gzip
import io
from collections.abc import Iterator
from typing import Any

from kafka.codec import lz4, zstd
from kafka.errors import CorruptRecordError
from kafka.record.default_records import DefaultRecordBatch
from kafka.record.util import decode_varint

# A little more than the batches of most producers, which so stay whole.
PIECE_BYTES = 2**20
_LONGEST_SIZE = 5  # bytes of the varint before a record

# Snappy has no such reader, and needs none: it cannot shrink anything more than 22 times.
OPENERS: dict[int, Any] = {
    DefaultRecordBatch.CODEC_GZIP: gzip.open,
    DefaultRecordBatch.CODEC_LZ4: lz4.open,
    DefaultRecordBatch.CODEC_ZSTD: lambda file: zstd.ZstdDecompressor().stream_reader(file, read_across_frames=True),
}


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

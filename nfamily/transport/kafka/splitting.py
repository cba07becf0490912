"""Splits the body of a Kafka record batch, in format 2, into its records. Every size is checked against the body's end.

A record is its size, attributes, timestamp delta, offset delta, key, value and headers. All numbers are varints.
"""

import numpy as np

from nfamily.compiled import Longs, kernel
from nfamily.events.spans import MISSING, Bytes
from nfamily.transport.kafka.marks import MARK

# The columns of a table, which has a row for each record. A mark is the value of the header `MARK`.
COLUMNS = OFFSET, TIMESTAMP, VALUE_START, VALUE_SIZE, MARK_START, MARK_SIZE = range(6)

_MARK = np.frombuffer(MARK.encode(), np.uint8)
_SMALLEST_RECORD = 7  # bytes
_FAILED = 2**62  # As a place: beyond every end, so all that follows fails too.


@kernel
def _varint(body: Bytes, at: int) -> tuple[int, int]:
    """The zigzag-encoded number at `at`, and where it ends. One of more than 63 bits fails."""
    bits = 0
    for place in range(min(9, len(body) - at)):
        byte = int(body[at + place])
        bits |= (byte & 0x7F) << (7 * place)
        if byte < 0x80:
            return (bits >> 1) ^ -(bits & 1), at + place + 1
    return 0, _FAILED


@kernel
def _sized(body: Bytes, at: int) -> tuple[int, int, int]:
    """The start, the size and the end of the bytes that follow their size."""
    size, start = _varint(body, at)
    if size > len(body) - start:
        return 0, MISSING, _FAILED
    return start, max(size, MISSING), start + max(size, 0)


@kernel
def _read_headers(body: Bytes, at: int, row: Longs) -> int:
    """Note the last mark, and return where the headers end. Fails for a name that is not ASCII."""
    row[MARK_START], row[MARK_SIZE] = 0, MISSING
    count, at = _varint(body, at)
    for _ in range(count):
        name, name_size, at = _sized(body, at)
        start, size, at = _sized(body, at)
        if name_size == MISSING or at == _FAILED:
            return _FAILED
        is_mark = name_size == len(_MARK)
        for place in range(name_size):
            if body[name + place] >= 0x80:
                return _FAILED
            is_mark = is_mark and body[name + place] == _MARK[place]
        if is_mark:
            row[MARK_START], row[MARK_SIZE] = start, max(size, 0)
    return at if count >= 0 else _FAILED


@kernel
def _split(body: Bytes, base_offset: int, base_timestamp: int, table: Longs) -> bool:
    at, last_delta = 0, -1
    for row in table:
        size, start = _varint(body, at)
        _, at = _varint(body, start)  # the attributes
        timestamp_delta, at = _varint(body, at)
        offset_delta, at = _varint(body, at)
        _, _, at = _sized(body, at)  # the key
        row[VALUE_START], row[VALUE_SIZE], at = _sized(body, at)
        at = _read_headers(body, at, row)
        if at == _FAILED or at - start != size or offset_delta <= last_delta:
            return False
        row[OFFSET], row[TIMESTAMP] = base_offset + offset_delta, base_timestamp + timestamp_delta
        last_delta = offset_delta
    return at == len(body)


def split(body: memoryview, count: int, base_offset: int, base_timestamp: int) -> Longs | None:
    """The table, or None unless `body` is just `count` records whose offsets rise. `body` must be writable."""
    if not 0 < count <= len(body) // _SMALLEST_RECORD:
        return None
    table = np.empty((count, len(COLUMNS)), np.int64)
    return table if _split(np.frombuffer(body, np.uint8), base_offset, base_timestamp, table) else None

"""A hash table that gives each text a small number. Numbers and bytes are reused, so memory follows its contents."""

import secrets
from typing import Annotated

import numpy as np
from numpy.typing import NDArray

from nfamily.compiled.collections import Stack, pop, push
from nfamily.compiled.hashing import Text, key_of_text
from nfamily.compiled.kernels import allocating_kernel, kernel
from nfamily.compiled.memory import NONE, copy_items, grown
from nfamily.compiled.structs import Ints, Records, Struct, struct

Bytes = Annotated[NDArray[np.uint8], np.dtype(np.uint8)]

# Where a number's text lies, and the next number in its bucket. The length of a free number is NONE.
ENTRY = np.dtype([("start", np.int64), ("length", np.int32), ("next", np.int32)])
_SEPARATOR = 0xFF  # No UTF-8 holds it.


@struct
class TextTable(Struct):
    entries: Annotated[Records, ENTRY]
    numbers: int  # all are below this
    free: Stack
    buckets: Ints
    factor: int  # odd, and random, so that nobody can choose texts that share a bucket
    data: Bytes
    spare: Bytes  # takes turns with `data` when the gaps are closed
    end: int
    gaps: int  # bytes before `end` whose texts were removed

    def __init__(self) -> None:
        super().__init__(buckets=[NONE], factor=secrets.randbits(63) | 1)

    def __len__(self) -> int:
        return self.numbers - self.free.size

    def texts(self, numbers: Ints) -> list[str]:
        """Splitting one string is several times as quick as decoding each."""
        return str(_joined(self, numbers).data, "utf-8", "surrogateescape").split(chr(0xDC00 + _SEPARATOR))[:-1]


@kernel
def text_of(table: TextTable, number: int) -> Bytes:
    entry = table.entries[number]
    return table.data[entry.start : entry.start + entry.length]


@kernel
def bucket_of(table: TextTable, key: int) -> int:
    return ((key * table.factor >> 32 & 0xFFFFFFFF) * len(table.buckets)) >> 32


@kernel
def _are_equal(text: Text, other: Text) -> bool:
    if len(text) != len(other):
        return False
    place = 0
    while place < len(text) and text[place] == other[place]:
        place += 1
    return place == len(text)


@kernel
def find_text(table: TextTable, text: Text, key: int) -> int:
    """The number of the text, which has this `key_of_text`, or NONE."""
    number: int = table.buckets[bucket_of(table, key)]
    while number != NONE and not _are_equal(text_of(table, number), text):
        number = table.entries[number].next
    return number


@kernel
def _link(table: TextTable, number: int, key: int) -> None:
    bucket = bucket_of(table, key)
    table.entries[number].next, table.buckets[bucket] = table.buckets[bucket], number


@kernel
def _add_buckets(table: TextTable) -> None:
    """Only while no number is free."""
    table.buckets = grown(table.buckets, 3 * table.numbers, NONE)
    table.buckets[:] = NONE
    for number in range(table.numbers):
        _link(table, number, key_of_text(text_of(table, number)))


@kernel
def add_text(table: TextTable, text: Text, key: int) -> int:
    """Give a number to a text that has none: the one that was freed last, or else the next."""
    if table.free.size:
        number = pop(table.free)
    else:
        if table.numbers == len(table.buckets):
            _add_buckets(table)
        number = table.numbers
        table.numbers += 1
        table.entries = grown(table.entries, table.numbers, 0)
    table.data = grown(table.data, table.end + len(text), 0)
    copy_items(text, table.data[table.end :])
    table.entries[number].start, table.entries[number].length = table.end, len(text)
    table.end += len(text)
    _link(table, number, key)
    return number


@kernel
def _close_gaps(table: TextTable) -> None:
    table.spare = grown(table.spare, table.end - table.gaps, 0)
    table.end = table.gaps = 0
    for number, entry in enumerate(table.entries[: table.numbers]):
        if entry.length != NONE:
            copy_items(text_of(table, number), table.spare[table.end :])
            entry.start = table.end
            table.end += entry.length
    table.data, table.spare = table.spare, table.data


@kernel
def remove_text(table: TextTable, number: int) -> None:
    entry, bucket = table.entries[number], bucket_of(table, key_of_text(text_of(table, number)))
    before = table.buckets[bucket]
    if before == number:
        table.buckets[bucket] = entry.next
    else:
        while table.entries[before].next != number:
            before = table.entries[before].next
        table.entries[before].next = entry.next
    table.gaps += entry.length
    entry.length = NONE
    push(table.free, number)
    if 2 * table.gaps > table.end + table.numbers:
        _close_gaps(table)


@allocating_kernel
def _joined(table: TextTable, numbers: Ints) -> Bytes:
    """The texts, each followed by the separator."""
    size = 0
    for number in numbers:
        size += table.entries[number].length + 1
    joined, end = np.full(size, _SEPARATOR, np.uint8), 0
    for number in numbers:
        copy_items(text_of(table, number), joined[end:])
        end += table.entries[number].length + 1
    return joined

"""Many lists of 32-bit integers that grow and shrink on their own: adjacency, sketches, and their index."""

import sys
from typing import Annotated

import numpy as np

from nfamily.compiled.kernels import kernel
from nfamily.compiled.memory import add_atomically, copy_items, free, grown, ints_at, prefetch_item, reallocate
from nfamily.compiled.structs import Ints, Longs, Records, Struct, struct

HEAD = np.dtype([("address", np.int64), ("size", np.int32), ("capacity", np.int32)])
SMALLEST_BLOCK = 6  # integers; the heap hands out no less
_BLOCK_OVERHEAD = 16  # bytes that the heap adds to each
RUN = 64  # lists that `carve` fills at once
_LONGEST_CARVED = 64  # Slab space is not reused, so a long list would waste too much of it when it moves.


@struct
class Lists(Struct):
    """Each list is one heap block that holds `width` columns, one after the other.

    A list with no capacity of its own lies in a slab, shared with its neighbours, until it first grows.
    A view of a list is good until that list next changes its size.
    """

    heads: Annotated[Records, HEAD]
    slabs: Longs  # addresses, by run
    width: int
    heap_bytes: Longs  # one number: what the blocks and slabs take

    def __init__(self, width: int = 1) -> None:
        super().__init__(width=width, heap_bytes=[0])
        clear_lists(self)  # Loads the kernel now: a finaliser must not compile.

    def __del__(self, exiting: object = sys.is_finalizing) -> None:
        if self._address and not exiting():  # type: ignore[operator]
            clear_lists(self)
            super().__del__()


@kernel
def make_lists(lists: Lists, count: int) -> None:
    """See that there are at least `count` lists."""
    lists.heads = grown(lists.heads, count, 0)


@kernel
def size_of(lists: Lists, index: int) -> int:
    size: int = lists.heads[index].size
    return size


@kernel
def column(lists: Lists, index: int, which: int) -> Ints:
    head = lists.heads[index]
    values: Ints = ints_at(head.address + 4 * which * head.capacity, head.size)
    return values


@kernel
def items(lists: Lists, index: int) -> Ints:
    """A list of one column."""
    return column(lists, index, 0)


@kernel
def _block_bytes(values: int) -> int:
    return 4 * values + _BLOCK_OVERHEAD if values else 0


@kernel
def _move(lists: Lists, index: int, capacity: int, rows: int, width: int) -> None:
    """Move the first `rows` rows of a list into a block of `capacity` rows and `width` columns."""
    head = lists.heads[index]
    address = reallocate(0, 4 * width * capacity) if capacity else 0
    add_atomically(lists.heap_bytes, _block_bytes(width * capacity) - _block_bytes(lists.width * head.capacity))
    for which in range(min(width, lists.width)):
        copy_items(column(lists, index, which)[:rows], ints_at(address + 4 * which * capacity, rows))
    if head.capacity:
        free(head.address)
    head.address, head.capacity = address, capacity


@kernel
def _spare_rows(lists: Lists, size: int) -> int:
    """Long lists and wide ones hold most of the memory, so they get the least room to spare."""
    return min(size, 16 // lists.width) + size // 8


@kernel
def reserve(lists: Lists, index: int, size: int) -> None:
    """See that a list can grow to `size` without moving."""
    head = lists.heads[index]
    if size > max(head.capacity, head.size):
        capacity = max(size + _spare_rows(lists, head.size), SMALLEST_BLOCK // lists.width)
        _move(lists, index, capacity, head.size, lists.width)


@kernel
def resize(lists: Lists, index: int, size: int) -> None:
    """Cut or extend a list. New rows hold anything."""
    head = lists.heads[index]
    if size > head.size:
        reserve(lists, index, size)
    elif size == 0 < head.capacity or size < head.capacity // 4:
        _move(lists, index, 2 * size, size, lists.width)
    head.size = size


@kernel
def tighten(lists: Lists, index: int) -> None:
    """For a list that keeps rising and falling, and would otherwise keep the room of its peak."""
    size = size_of(lists, index)
    if lists.heads[index].capacity > size + 2 * _spare_rows(lists, size) + SMALLEST_BLOCK // lists.width:
        _move(lists, index, size + _spare_rows(lists, size) // 2, size, lists.width)


@kernel
def set_width(lists: Lists, width: int) -> None:
    """Cut or extend the columns of every list. New ones hold anything."""
    for index in range(len(lists.heads)):
        _move(lists, index, size_of(lists, index), size_of(lists, index), width)
    lists.width = width


@kernel
def add_row(lists: Lists, index: int) -> int:
    """Extend a list by one row, and return it."""
    head, row = lists.heads[index], size_of(lists, index)
    if row >= head.capacity:
        reserve(lists, index, row + 1)
    head.size += 1
    return row


@kernel
def swap_rows(lists: Lists, index: int, row: int, other: int) -> None:
    for which in range(lists.width):
        values = column(lists, index, which)
        values[row], values[other] = values[other], values[row]


@kernel
def remove_row(lists: Lists, index: int, row: int) -> None:
    """Remove a row; the last one takes its place."""
    last = size_of(lists, index) - 1
    for which in range(lists.width):
        values = column(lists, index, which)
        values[row] = values[last]
    resize(lists, index, last)


@kernel
def make_runs(lists: Lists, count: int) -> int:
    """See that there are at least `count` lists for `carve`. Returns the number of runs."""
    runs = (count + RUN - 1) // RUN
    make_lists(lists, runs * RUN)
    lists.slabs = grown(lists.slabs, runs, 0)
    return runs


@kernel
def carve(lists: Lists, run: int, sizes: Ints) -> None:
    """Give a run of new one-column lists their sizes. One slab for the short ones is far quicker than a block each."""
    total = 0
    for size in sizes:
        total += size if size <= _LONGEST_CARVED else 0
    address = lists.slabs[run] = reallocate(0, 4 * total) if total else 0
    add_atomically(lists.heap_bytes, _block_bytes(total))
    for place, size in enumerate(sizes):
        if size <= _LONGEST_CARVED:
            head = lists.heads[run * RUN + place]
            head.address, head.size = address, size
            address += 4 * size
        else:
            resize(lists, run * RUN + place, size)


@kernel
def prefetch_head(lists: Lists, index: int) -> None:
    """A list is two cache misses away. Call this well before it is read, and `prefetch_rows` half-way there."""
    prefetch_item(lists.heads, index)


@kernel
def prefetch_rows(lists: Lists, index: int, which: int) -> None:
    prefetch_item(column(lists, index, which), 0)


@kernel
def prefetch_end(lists: Lists, index: int, which: int) -> None:
    """Like `prefetch_rows`, for the last rows and the next."""
    prefetch_item(column(lists, index, which), size_of(lists, index))


@kernel
def clear_lists(lists: Lists) -> None:
    """Free all. The lists must not be used again."""
    for index in range(len(lists.heads)):
        if lists.heads[index].capacity:
            free(lists.heads[index].address)
    for slab in lists.slabs:
        free(slab)

"""The sketches, and for each node the sketches that hold it.

A sketch is the set of nodes that reach its target in one random world. It is named (target, j), with j below the
sample level. The target itself is never stored, so a sketch of one node costs no list.

Each member has a *parent*, to which it has a live edge: the target, or a member before it. A member is *shared* if it
may have live edges from others than its children. Its *link* is its parent, with all bits turned if it is shared.
"""

from typing import Annotated

import numpy as np

from nfamily.compiled import NONE, Ints, Records, Struct, grown, kernel, struct
from nfamily.compiled.collections import Stack, pop, push
from nfamily.compiled.lanes import find
from nfamily.compiled.lists import (
    HEAD,
    Lists,
    add_row,
    items,
    make_lists,
    prefetch_head,
    prefetch_rows,
    remove_row,
    resize,
    size_of,
)
from nfamily.compiled.memory import prefetch_item
from nfamily.engine.graph.adjacency import Graph
from nfamily.engine.graph.coins import fraction, mix
from nfamily.methods.sketches.index.sentinel import Sentinel

UNCOVERED = 0

SKETCH = np.dtype(
    [
        ("target", np.int32),  # NONE while the record is unused
        ("key", np.int32),  # names its world
        ("owner", np.int32),  # the slot of the first seed that covers it, or UNCOVERED
        ("first_flip", np.int32),  # during a batch, heads the chain of its coins that flipped
    ]
)

# Its record and the head of its list, with the quarter by which those arrays grow at a time.
BYTES_PER_SKETCH = (SKETCH.itemsize + HEAD.itemsize) * 5 // 4
BYTES_PER_ENTRY = 13  # eight in its sketch, four in the index, and the heap's own

# The sketches whose target a node is: `count` records from `first`.
OWN = np.dtype([("first", np.int32), ("count", np.int32)])


@struct
class Sketches(Struct):
    graph: Graph
    linear_threshold: bool  # else independent cascade
    level: float  # sketches a node; a fraction is the share of nodes that get one more
    block: int  # records for each node that has a sketch: the level, rounded up
    table: Annotated[Records, SKETCH]
    table_size: int
    free_blocks: Stack
    own: Annotated[Records, OWN]
    members: Lists  # by sketch: its members, and then their links
    holders: Lists  # by node: the sketches of other targets that hold it
    sentinel: Sentinel
    count: int
    entries: int  # the members of all sketches
    # When all were last drawn:
    build_tosses: float  # of sixteen coins each
    passed: int  # the nodes that searches found and did not keep, as they then stopped at the sentinel


@kernel
def sketch_bytes(sketches: Sketches) -> int:
    """All that grows with the level, as it lies on the heap."""
    in_lists: int = sketches.members.heap_bytes[0] + sketches.holders.heap_bytes[0]
    return BYTES_PER_SKETCH * sketches.table_size + in_lists


@kernel
def fit_nodes(sketches: Sketches) -> None:
    """Make room for every node number of the graph."""
    sketches.own = grown(sketches.own, sketches.graph.node_slots, 0)
    make_lists(sketches.holders, sketches.graph.node_slots)


@kernel
def part_of(number: int, parts: int) -> int:
    """Which thread has a sketch, or a node. Neighbours go together, as they share their cache lines."""
    return ((number >> 6) * 0x9E37 & 0xFFFF) * parts >> 16


@kernel
def holder_count(sketches: Sketches, node: int) -> int:
    """How many sketches hold `node`, its own among them."""
    count: int = sketches.own[node].count
    return count + size_of(sketches.holders, node)


@kernel
def holder(sketches: Sketches, node: int, index: int) -> int:
    """One of the sketches that hold `node`, for an index below its `holder_count`."""
    own = sketches.own[node]
    sketch: int = own.first + index if index < own.count else items(sketches.holders, node)[index - own.count]
    return sketch


@kernel
def own_sketches(sketches: Sketches, node: int) -> tuple[int, int]:
    """The bounds of the sketches whose target is `node`."""
    own = sketches.own[node]
    return own.first, own.first + own.count


@kernel
def _take_block(sketches: Sketches) -> int:
    if sketches.free_blocks.size:
        return pop(sketches.free_blocks)
    first = sketches.table_size
    sketches.table_size += sketches.block
    sketches.table = grown(sketches.table, sketches.table_size, NONE)
    make_lists(sketches.members, sketches.table_size)
    return first


@kernel
def open_sketches(sketches: Sketches, node: int, node_key: int) -> None:
    """Name the sketches of a new node. They are yet to be sampled."""
    key = mix(node_key, sketches.graph.random_seed)
    own = sketches.own[node]
    own.count = int(sketches.level) + int(fraction(key) < sketches.level - int(sketches.level))
    if own.count:
        own.first = _take_block(sketches)
    for j in range(own.count):
        record = sketches.table[own.first + j]
        record.target, record.key, record.owner, record.first_flip = node, mix(key, j), UNCOVERED, NONE
    sketches.count += own.count


@kernel
def close_sketches(sketches: Sketches, node: int) -> None:
    """Free the sketches of a node that is gone. They have been emptied."""
    own = sketches.own[node]
    for j in range(own.count):
        sketches.table[own.first + j].target = NONE
    if own.count:
        push(sketches.free_blocks, own.first)
    sketches.count -= own.count
    own.count = 0


@kernel
def index_entry(sketches: Sketches, sketch: int, node: int) -> None:
    row = add_row(sketches.holders, node)
    items(sketches.holders, node)[row] = sketch


@kernel
def unindex_entry(sketches: Sketches, sketch: int, node: int) -> None:
    remove_row(sketches.holders, node, find(items(sketches.holders, node), sketch))


@kernel
def prefetch_members(sketches: Sketches, upcoming: Ints, place: int) -> None:
    """For a loop that is at `place` in `upcoming`, start to load the sketches that it will soon read."""
    if place + 4 < len(upcoming):
        prefetch_rows(sketches.members, upcoming[place + 4], 0)
    if place + 8 < len(upcoming):
        prefetch_head(sketches.members, upcoming[place + 8])
        prefetch_item(sketches.table, upcoming[place + 8])


@kernel
def prefetch_holders(sketches: Sketches, upcoming: Ints, place: int) -> None:
    """The same for a loop over nodes."""
    if place + 4 < len(upcoming):
        prefetch_rows(sketches.holders, upcoming[place + 4], 0)
    if place + 8 < len(upcoming):
        prefetch_head(sketches.holders, upcoming[place + 8])


@kernel
def members_of(sketches: Sketches, sketch: int) -> Ints:
    """A sketch's nodes, without its target."""
    stored = items(sketches.members, sketch)
    return stored[: len(stored) // 2]


@kernel
def links_of(sketches: Sketches, sketch: int) -> Ints:
    stored = items(sketches.members, sketch)
    return stored[len(stored) // 2 :]


@kernel
def is_stopped(sketches: Sketches, sketch: int) -> bool:
    """Whether it keeps only a path from the sentinel."""
    path = members_of(sketches, sketch)
    return bool((path[-1] if len(path) else sketches.table[sketch].target) == sketches.sentinel.node)


@kernel
def empty_sketch(sketches: Sketches, sketch: int) -> None:
    for node in members_of(sketches, sketch):
        unindex_entry(sketches, sketch, node)
    sketches.entries -= len(members_of(sketches, sketch))
    resize(sketches.members, sketch, 0)

"""What mended sketches have lost and gained. The index follows later, so that threads can mend side by side."""

from nfamily.compiled import Struct, kernel, struct
from nfamily.compiled.collections import Stack, contents, push
from nfamily.compiled.memory import freed_if_large
from nfamily.methods.sketches.index.sketches import Sketches, index_entry, part_of, prefetch_holders, unindex_entry

BYTES_PER_DIFFERENCE = 16  # Its stacks may be half empty.


@struct
class Entries(Struct):
    """Each is a node in a sketch."""

    sketches: Stack
    nodes: Stack


@struct
class Differences(Struct):
    lost: Entries
    gained: Entries


@kernel
def add_entry(entries: Entries, sketch: int, node: int) -> None:
    push(entries.sketches, sketch)
    push(entries.nodes, node)


@kernel
def update_index(sketches: Sketches, differences: Differences, part: int, parts: int) -> None:
    """For the nodes of one part."""
    lost, gained = contents(differences.lost.nodes), contents(differences.gained.nodes)
    for entry, node in enumerate(lost):
        prefetch_holders(sketches, lost, entry)
        if part_of(node, parts) == part:
            unindex_entry(sketches, differences.lost.sketches.values[entry], node)
    for entry, node in enumerate(gained):
        prefetch_holders(sketches, gained, entry)
        if part_of(node, parts) == part:
            index_entry(sketches, differences.gained.sketches.values[entry], node)


@kernel
def clear_differences(differences: Differences) -> None:
    for entries in (differences.lost, differences.gained):
        for stack in (entries.sketches, entries.nodes):
            stack.values, stack.size = freed_if_large(stack.values), 0

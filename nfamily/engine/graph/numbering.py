"""The kernels that give ids their node numbers, and take those back."""

from nfamily.compiled import NONE, Ints, Longs, Struct, kernel, struct
from nfamily.compiled.collections import Stack, contents
from nfamily.compiled.hashing import Text, key_of_text
from nfamily.compiled.memory import address_of, prefetch_item
from nfamily.compiled.text_table import Bytes, TextTable, add_text, bucket_of, find_text, remove_text, text_of
from nfamily.engine.graph.adjacency import Graph, open_node
from nfamily.engine.graph.updates import set_excluded

_AHEAD = 8  # ids between the steps of a look-up, each of which may miss the cache


@struct
class Numbering(Struct):
    graph: Graph
    ids: TextTable
    excluded: TextTable  # the ids that may not be seeds, with a node or without
    # The shards of a cluster take node numbers in turn. One machine is shard 0 of 1.
    shard: int
    shards: int


@kernel
def _node_of(numbering: Numbering, number: int) -> int:
    """Of a number in `ids`, or of NONE."""
    return NONE if number == NONE else number * numbering.shards + numbering.shard


@kernel
def find_node(numbering: Numbering, name: Text) -> int:
    return _node_of(numbering, find_text(numbering.ids, name, key_of_text(name)))


@kernel
def _number(numbering: Numbering, name: Text, key: int) -> int:
    node = _node_of(numbering, find_text(numbering.ids, name, key))
    if node == NONE:
        node = _node_of(numbering, add_text(numbering.ids, name, key))
        open_node(numbering.graph, node, key)
        if find_text(numbering.excluded, name, key) != NONE:
            set_excluded(numbering.graph, node, True)
    return node


@kernel
def number_id(numbering: Numbering, name: Text) -> int:
    """The id's node number, a new one if need be."""
    return _number(numbering, name, key_of_text(name))


@kernel
def number_ids(numbering: Numbering, data: Bytes, bounds: Longs, keys: Longs, nodes: Ints) -> None:
    """Fill `keys` and `nodes` for the ids in a `Texts`."""
    ids = numbering.ids
    for place in range(len(nodes)):
        keys[place] = key_of_text(data[bounds[place] : bounds[place + 1]])
    for place in range(len(nodes)):
        if place + 2 * _AHEAD < len(nodes):
            prefetch_item(ids.buckets, bucket_of(ids, keys[place + 2 * _AHEAD]))
            prefetch_item(ids.entries, ids.buckets[bucket_of(ids, keys[place + _AHEAD])])
        nodes[place] = _number(numbering, data[bounds[place] : bounds[place + 1]], keys[place])


@kernel
def exclude_id(numbering: Numbering, name: Text, excluded: bool) -> None:
    key = key_of_text(name)
    listed, node = find_text(numbering.excluded, name, key), find_node(numbering, name)
    if excluded and listed == NONE:
        add_text(numbering.excluded, name, key)
    elif not excluded and listed != NONE:
        remove_text(numbering.excluded, listed)
    if node != NONE:
        set_excluded(numbering.graph, node, excluded)


@kernel
def release_nodes(numbering: Numbering, nodes: Stack) -> None:
    for node in contents(nodes):
        remove_text(numbering.ids, node // numbering.shards)


@kernel
def locate_id(numbering: Numbering, node: int) -> tuple[int, int]:
    """The address and the length of a node's id."""
    name = text_of(numbering.ids, node // numbering.shards)
    return address_of(name), len(name)

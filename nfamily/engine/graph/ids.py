"""The table between users' ids and the graph's node numbers. Numbers are reused, so memory follows the graph."""

import ctypes
from collections.abc import Iterator, Sequence

import numpy as np
from xxhash import xxh3_64_intdigest

from nfamily.compiled import NONE, Ints, Longs, Struct, for_kernels, kernel, struct
from nfamily.compiled.collections import Stack, contents
from nfamily.compiled.hashing import Text, key_of_text
from nfamily.compiled.memory import address_of, prefetch_item
from nfamily.compiled.text_table import Bytes, TextTable, add_text, bucket_of, find_text, remove_text, text_of
from nfamily.engine.graph.adjacency import Graph, open_node
from nfamily.engine.graph.updates import set_excluded
from nfamily.events.texts import Texts

_AHEAD = 8  # ids between the steps of a look-up, each of which may miss the cache

_PIECE = 1 << 16  # ids at a time, so that their keys and bytes stay in the cache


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
        if place + 3 * _AHEAD < len(nodes):
            prefetch_item(ids.buckets, bucket_of(ids, keys[place + 3 * _AHEAD]))
            prefetch_item(ids.entries, ids.buckets[bucket_of(ids, keys[place + 2 * _AHEAD])])
            first = ids.buckets[bucket_of(ids, keys[place + _AHEAD])]
            if first != NONE:
                prefetch_item(ids.data, ids.entries[first].start)
                prefetch_item(ids.entries, ids.entries[first].next)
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


def key_of(name: str) -> int:
    """An id's hash, as a signed 64-bit integer."""
    return xxh3_64_intdigest(name.encode()) - 2**63


class IdTable:
    """It holds no Python object for an id."""

    def __init__(self, graph: Graph, shard: int = 0, shards: int = 1) -> None:
        self.numbering = Numbering(graph=graph, shard=shard, shards=shards)

    def __len__(self) -> int:
        return len(self.numbering.ids)

    def find(self, name: str) -> int | None:
        """The id's node number, if it has one."""
        node = find_node(self.numbering, name.encode(errors="surrogatepass"))
        return None if node == NONE else node

    def number_all(self, names: Sequence[str]) -> Ints:
        """Each id's node number, a new one if need be. Ids may repeat. A `Texts` is read as it is."""
        nodes, keys = np.empty(len(names), np.int32), np.empty(min(len(names), _PIECE), np.int64)
        for number, piece in enumerate(in_pieces(names, _PIECE)):
            numbered = nodes[number * _PIECE :][:_PIECE]
            number_ids(self.numbering, for_kernels(piece.data), for_kernels(piece.bounds), keys, numbered)
        return nodes

    def name(self, node: int) -> str:
        return ctypes.string_at(*locate_id(self.numbering, node)).decode()

    def names(self, nodes: Ints) -> list[str]:
        return self.numbering.ids.texts(nodes // self.numbering.shards)

    def set_excluded(self, name: str, excluded: bool) -> None:
        """It holds whether or not the id has a number."""
        exclude_id(self.numbering, name.encode(errors="surrogatepass"), excluded)

    def release(self, nodes: Stack) -> None:
        """Forget the ids of nodes that no longer exist."""
        release_nodes(self.numbering, nodes)


def in_pieces(names: Sequence[str], size: int) -> Iterator[Texts]:
    for start in range(0, len(names), size):
        if isinstance(names, Texts):
            yield Texts(names.data, names.bounds[start : start + size + 1])
        else:
            yield packed(names[start : start + size])


def packed(names: Sequence[str]) -> Texts:
    """As `Texts.of`. Encoding them as one string is four times as quick, if none holds the separator."""
    data = np.frombuffer("\0".join(names).encode(), np.uint8)
    separators = np.flatnonzero(data == 0)
    if len(separators) >= len(names):
        return Texts.of(names)
    ends = separators - np.arange(len(separators))
    return Texts(data[data != 0], np.concatenate([[0], ends, [len(data) - len(ends)]]))

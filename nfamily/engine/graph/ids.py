"""The table between users' ids and the graph's node numbers. Numbers are reused, so memory follows the graph."""

import ctypes
from collections.abc import Iterator, Sequence

import numpy as np
from xxhash import xxh3_64_intdigest

from nfamily.compiled import NONE, Ints, for_kernels
from nfamily.compiled.collections import Stack
from nfamily.engine.graph.adjacency import Graph
from nfamily.engine.graph.numbering import Numbering, exclude_id, find_node, locate_id, number_ids, release_nodes
from nfamily.events.texts import Texts

_PIECE = 1 << 16  # ids at a time, so that their keys and bytes stay in the cache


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
            yield _packed(names[start : start + size])


def _packed(names: Sequence[str]) -> Texts:
    """As `Texts.of`. Encoding them as one string is four times as quick, if none holds the separator."""
    data = np.frombuffer("\0".join(names).encode(), np.uint8)
    separators = np.flatnonzero(data == 0)
    if len(separators) >= len(names):
        return Texts.of(names)
    ends = separators - np.arange(len(separators))
    return Texts(data[data != 0], np.concatenate([[0], ends, [len(data) - len(ends)]]))

"""The table between users' ids and the graph's node numbers. Numbers are reused, so memory follows the graph."""

import numpy as np
from xxhash import xxh3_64_intdigest

from nfamily.compiled import Ints, Longs, kernel
from nfamily.graph.adjacency import Graph, open_node


def key_of(name: str) -> int:
    """An id's hash, as a signed 64-bit integer."""
    return xxh3_64_intdigest(name.encode()) - 2**63


class IdTable:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._free: list[int] = []
        self.numbers: dict[str, int] = {}
        self.names: list[str] = []

    def number(self, name: str) -> int:
        """The id's node number, a new one if need be."""
        node = self.numbers.get(name)
        if node is None:
            key = key_of(name)
            node = self._assign(name)
            open_node(self._graph, node, key)
        return node

    def number_all(self, names: list[str]) -> Ints:
        """Like `number`, with one compiled call for all."""
        new = [name for name in dict.fromkeys(names) if name not in self.numbers]
        keys = np.fromiter(map(key_of, new), np.int64, len(new))
        _open_nodes(self._graph, np.fromiter(map(self._assign, new), np.int32, len(new)), keys)
        return np.fromiter(map(self.numbers.__getitem__, names), np.int32, len(names))

    def release(self, nodes: list[int]) -> None:
        """Forget the ids of nodes that no longer exist."""
        for node in nodes:
            del self.numbers[self.names[node]]
            self.names[node] = ""
        self._free += nodes

    def _assign(self, name: str) -> int:
        if self._free:
            node = self._free.pop()
            self.names[node] = name
        else:
            node = len(self.names)
            self.names.append(name)
        self.numbers[name] = node
        return node


@kernel
def _open_nodes(graph: Graph, nodes: Ints, keys: Longs) -> None:
    for index in range(len(nodes)):
        open_node(graph, nodes[index], keys[index])

"""The table between users' ids and the graph's node numbers. Numbers are reused, so memory follows the graph."""

from itertools import repeat

import numpy as np
from xxhash import xxh3_64_intdigest

from nfamily.compiled import NONE, Ints, Longs, kernel
from nfamily.graph.adjacency import Graph, open_node
from nfamily.graph.updates import set_excluded


def key_of(name: str) -> int:
    """An id's hash, as a signed 64-bit integer."""
    return xxh3_64_intdigest(name.encode()) - 2**63


class IdTable:
    def __init__(self, graph: Graph) -> None:
        self._graph = graph
        self._free: list[int] = []
        self.numbers: dict[str, int] = {}
        self.names: list[str] = []
        self.excluded: set[str] = set()  # the ids that may not be seeds, with a number or without

    def number(self, name: str) -> int:
        """The id's node number, a new one if need be."""
        node = self.numbers.get(name)
        if node is None:
            key = key_of(name)
            node = self._assign(name)
            open_node(self._graph, node, key)
            if name in self.excluded:
                set_excluded(self._graph, node, True)
        return node

    def number_all(self, names: list[str]) -> Ints:
        """Like `number`, with one compiled call for all."""
        nodes = np.fromiter(map(self.numbers.get, names, repeat(NONE)), np.int32, len(names))
        unknown = np.flatnonzero(nodes == NONE)
        if len(unknown):
            missing = [names[place] for place in unknown.tolist()]
            new = list(dict.fromkeys(missing))
            keys = np.fromiter(map(key_of, new), np.int64, len(new))
            opened = np.fromiter(map(self._assign, new), np.int32, len(new))
            _open_nodes(self._graph, opened, keys)
            for name in self.excluded.intersection(new) if self.excluded else ():
                set_excluded(self._graph, self.numbers[name], True)
            nodes[unknown] = opened if len(new) == len(missing) else [self.numbers[name] for name in missing]
        return nodes

    def set_excluded(self, name: str, excluded: bool) -> None:
        (self.excluded.add if excluded else self.excluded.discard)(name)
        if name in self.numbers:
            set_excluded(self._graph, self.numbers[name], excluded)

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

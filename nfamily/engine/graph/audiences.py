"""A node's *audience* is the nodes to which it has an edge. That of each seed is looked at after every batch."""

from array import array
from collections.abc import Sequence
from typing import Protocol

import numpy as np

from nfamily.compiled import Ints, Struct, kernel, struct
from nfamily.compiled.direct import direct
from nfamily.engine.graph.adjacency import Graph


class Audiences(Protocol):
    sizes: Sequence[int]  # by rank

    def watch(self, seeds: list[int]) -> None:
        """From the next `refresh` on."""

    def refresh(self) -> Sequence[int]:
        """Returns the ranks whose sizes may have changed. Nothing may be staged."""


@struct
class _Watch(Struct):
    graph: Graph
    count: int
    seeds: Ints
    sizes: Ints
    changed: Ints


class LocalAudiences(Audiences):
    """For up to `k` seeds. Python sees the arrays in place, so a batch that changes no audience costs one call."""

    def __init__(self, graph: Graph, k: int) -> None:
        zeros = np.zeros(k, np.int32)
        self._watch = _Watch(graph=graph, seeds=zeros, sizes=zeros, changed=zeros)
        self._seeds, self.sizes, self._changed = map(self._watch.view, ("seeds", "sizes", "changed"))

    def watch(self, seeds: list[int]) -> None:
        self._seeds[: len(seeds)], self._watch.count = array("i", seeds), len(seeds)

    def refresh(self) -> Sequence[int]:
        return self._changed[:count] if (count := direct(_refresh)(self._watch)) else ()


def audiences_of(graph: Graph, nodes: list[int]) -> list[int]:
    audiences = LocalAudiences(graph, len(nodes))
    audiences.watch(nodes)
    audiences.refresh()
    return list(audiences.sizes)


@kernel
def _refresh(watch: _Watch) -> int:
    changed = 0
    for rank in range(watch.count):
        size = watch.graph.nodes[watch.seeds[rank]].out_degree
        if size != watch.sizes[rank]:
            watch.sizes[rank], watch.changed[changed] = size, rank
            changed += 1
    return changed

"""Marginal gains on all cores. They are counts of activations, so any split among threads gives the same sums."""

from collections.abc import Callable, Collection

import numpy as np

from nfamily.compiled import NONE, Ints, Longs
from nfamily.engine.graph.changes import Changes
from nfamily.host.threads import in_parallel
from nfamily.methods.celf.cascades import Cascade
from nfamily.methods.celf.reaches import (
    Reaches,
    bytes_kept,
    close_shelf,
    fill_shelf,
    fit_shelves,
    measure_blocks,
    measure_gains,
    measure_spreads,
    mend_reaches,
    open_shelf,
)
from nfamily.methods.celf.worlds import Worlds, shift_bands

_WORK_PER_THREAD = 200_000  # edges times blocks; less is not worth waking a thread for


def cover_width(node_slots: int) -> int:
    """The cover has room to spare, so that a graph that grows seldom needs a new one."""
    return node_slots + node_slots // 8 + 16


class Simulator:
    """Holds the *cover*: for each block and node, the worlds in which the seeds activate it."""

    def __init__(self, worlds: Worlds, threads: int) -> None:
        self.worlds = worlds
        self.room = 0.0  # bytes for kept reaches
        self.kept: dict[int, int] = {}  # each kept node's shelf; the one last asked for comes last
        self._free_shelves: list[int] = []
        self._reaches = Reaches(worlds)
        self._cascades = [Cascade() for _ in range(threads)]
        self._cover = self._new_cover()
        self._seeds: list[int] = []  # those of the cover. A block takes them in only when it is next used.
        self._absorbed = np.zeros(worlds.blocks, np.int32)
        fit_shelves(self._reaches)

    def follow(self, changes: Changes) -> set[int]:
        """Follow the settled `changes`. Returns the kept nodes whose reach they left alone."""
        worlds = self.worlds
        shift_bands(worlds, changes)
        fit_shelves(self._reaches)
        if worlds.graph.node_slots > self._cover.shape[1]:
            self._cover = self._new_cover()
            self._clear_cover()
        self.forget(changes.vanished.to_list())
        kept = np.array(list(self.kept), np.int32)
        reruns = np.zeros(len(kept), np.int64)
        if worlds.shifted:
            reruns = self._sum(len(kept), lambda cascade, *rest: mend_reaches(self._reaches, cascade, kept, *rest))
        untouched = set(kept[reruns == 0].tolist())
        if not untouched.issuperset(self._seeds):
            self._clear_cover()
        return untouched

    def spreads(self, nodes: Ints) -> Longs:
        """In the first block."""
        return self._sum(len(nodes), lambda cascade, *rest: measure_spreads(self._reaches, cascade, nodes, *rest))

    def gains(self, seeds: list[int], nodes: Ints, blocks: int) -> Longs:
        """What each node alone adds to `seeds`, in the first `blocks` blocks."""
        if not set(seeds).issuperset(self._seeds):
            self._clear_cover()
        self._seeds = list(dict.fromkeys(self._seeds + seeds))
        questions = np.empty((len(nodes), 2), np.int32)
        questions[:, 0], questions[:, 1] = len(seeds), nodes
        return self._answer(questions, blocks)

    def gains_by_rank(self, seeds: list[int], questions: list[tuple[int, int]]) -> Longs:
        """For each rank and node, by rising rank: what the node adds to the seeds before that rank. One pass."""
        self._clear_cover()
        self._seeds = list(seeds)
        return self._answer(np.array(questions, np.int32).reshape(-1, 2), self.worlds.blocks)

    def gains_by_block(self, seeds: list[int]) -> Longs:
        """For each block and seed, what the seed adds there to those before it."""
        self._seeds, self._absorbed[:] = list(seeds), len(seeds)
        nodes, gains = np.array(seeds, np.int32), np.zeros((self.worlds.blocks, len(seeds)), np.int64)
        self._share(lambda cascade, *part: measure_blocks(self._reaches, cascade, nodes, self._cover, gains, *part))
        return gains

    def keep(self, node: int) -> None:
        """Keep a node's reach, if there is room."""
        if node in self.kept:
            self.kept[node] = self.kept.pop(node)
        elif bytes_kept(self._reaches) < self.room:
            self.kept[node] = self._free_shelves.pop() if self._free_shelves else len(self.kept)
            open_shelf(self._reaches, node, self.kept[node])
            self._share(lambda cascade, *part: fill_shelf(self._reaches, cascade, node, *part))

    def forget(self, nodes: list[int]) -> None:
        for node in nodes:
            if node in self.kept:
                close_shelf(self._reaches, node)
                self._free_shelves.append(self.kept.pop(node))

    def trim(self, seeds: Collection[int], others: int) -> None:
        """Keep the seeds' reaches and the latest of the `others`, as far as they fit."""
        spare = [node for node in self.kept if node not in seeds]
        self.forget(spare[: max(len(spare) - others, 0)])
        for node in sorted(self.kept, key=seeds.__contains__):
            if bytes_kept(self._reaches) <= self.room:
                return
            self.forget([node])

    def _new_cover(self) -> Longs:
        return np.zeros((self.worlds.blocks, cover_width(self.worlds.graph.node_slots)), np.int64)

    def _clear_cover(self) -> None:
        self._seeds, self._absorbed[:] = [], NONE

    def _answer(self, questions: Ints, blocks: int) -> Longs:
        given = np.array(self._seeds, np.int32), self._cover[:blocks], self._absorbed, questions
        return self._sum(len(questions), lambda cascade, *rest: measure_gains(self._reaches, cascade, *given, *rest))

    def _share(self, work: Callable[[Cascade, int, int], None]) -> None:
        """Call `work(cascade, part, parts)` for each part at once."""
        effort = self.worlds.graph.edge_count * self.worlds.blocks
        parts = min(len(self._cascades), 1 + effort // _WORK_PER_THREAD)
        in_parallel(lambda part: work(self._cascades[part], part, parts), parts)

    def _sum(self, size: int, work: Callable[[Cascade, int, int, Longs], None]) -> Longs:
        """Like `_share`, but each part also gets `size` counts of its own. Returns their sums."""
        counts = np.zeros((len(self._cascades), size), np.int64)
        self._share(lambda cascade, part, parts: work(cascade, part, parts, counts[part]))
        total: Longs = counts.sum(axis=0)
        return total

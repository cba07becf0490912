"""Marginal gains on all cores. They are counts of activations, so any split among threads gives the same sums.

They come from kept *reaches* where there are any. A reach lists whom one node activates in which worlds.
Reading a reach is far quicker than running its cascades again, and a batch reruns only the worlds in which the
coin of an edge out of the reach flipped. Kept or not, a node's gain is the same number.
"""

from collections.abc import Callable, Collection

import numpy as np

from nfamily.compiled import NONE, Ints, Longs, Struct, grown, kernel, struct
from nfamily.compiled.collections import contents
from nfamily.compiled.lists import Lists, column, make_lists, resize
from nfamily.engine.graph.changes import Changes
from nfamily.host.threads import in_parallel
from nfamily.methods.celf.worlds import (
    Cascade,
    Worlds,
    all_worlds,
    block_keys,
    count_worlds,
    end_cascade,
    fit_cascade,
    live_worlds,
    mark_active,
    run_cascade,
    shift_bands,
)

_NODE, _LOW_WORLDS, _HIGH_WORLDS = _COLUMNS = range(3)

_WORK_PER_THREAD = 200_000  # edges times blocks; less is not worth waking a thread for


@struct
class Reaches(Struct):
    worlds: Worlds
    lists: Lists  # by shelf and block
    shelf_of: Ints  # by node, or NONE

    def __init__(self, worlds: Worlds) -> None:
        super().__init__(worlds=worlds, lists=Lists(len(_COLUMNS)))


@kernel
def fit_shelves(reaches: Reaches) -> None:
    """Make room for every node number of the graph."""
    reaches.shelf_of = grown(reaches.shelf_of, reaches.worlds.graph.node_slots, NONE)


@kernel
def _list_of(reaches: Reaches, node: int, block: int) -> int:
    shelf: int = reaches.shelf_of[node]
    return shelf * reaches.worlds.blocks + block


@kernel
def _columns(reaches: Reaches, node: int, block: int) -> tuple[Ints, Ints, Ints]:
    lists, index = reaches.lists, _list_of(reaches, node, block)
    return column(lists, index, _NODE), column(lists, index, _LOW_WORLDS), column(lists, index, _HIGH_WORLDS)


@kernel
def _joined(low: int, high: int) -> int:
    return high << 32 | low & 0xFFFFFFFF


@kernel
def open_shelf(reaches: Reaches, node: int, shelf: int) -> None:
    """Give a node an empty shelf, for `fill_shelf` to fill."""
    make_lists(reaches.lists, (shelf + 1) * reaches.worlds.blocks)
    reaches.shelf_of[node] = shelf


@kernel
def close_shelf(reaches: Reaches, node: int) -> None:
    for block in range(reaches.worlds.blocks):
        resize(reaches.lists, _list_of(reaches, node, block), 0)
    reaches.shelf_of[node] = NONE


@kernel
def bytes_kept(reaches: Reaches) -> int:
    used: int = reaches.lists.heap_bytes[0]
    return used


@kernel
def _rerun(reaches: Reaches, cascade: Cascade, node: int, block: int, mask: int) -> None:
    """Replace the worlds of `mask` in a kept reach."""
    nodes, low, high = _columns(reaches, node, block)
    for row in range(len(nodes)):
        kept = _joined(low[row], high[row]) & ~mask
        if kept:
            mark_active(cascade, nodes[row], kept)
    run_cascade(cascade, reaches.worlds, block, node, mask, cascade.nobody)
    resize(reaches.lists, _list_of(reaches, node, block), cascade.reached.size)
    nodes, low, high = _columns(reaches, node, block)
    for row, reached in enumerate(contents(cascade.reached)):
        active = cascade.state[reached].active
        nodes[row], low[row], high[row] = reached, active, active >> 32
    end_cascade(cascade)


@kernel
def fill_shelf(reaches: Reaches, cascade: Cascade, node: int, part: int, parts: int) -> None:
    fit_cascade(cascade, reaches.worlds)
    for block in range(part, reaches.worlds.blocks, parts):
        _rerun(reaches, cascade, node, block, all_worlds(reaches.worlds, block))


@kernel
def repair_reaches(reaches: Reaches, cascade: Cascade, kept: Ints, part: int, parts: int, reruns: Longs) -> None:
    """Follow the shifted bands. Counts, for each of the `kept` nodes, the worlds that had to be run again."""
    worlds = reaches.worlds
    fit_cascade(cascade, worlds)
    flipped, shifts = cascade.flipped, worlds.shifts[: worlds.shifted]
    for block in range(part, worlds.blocks, parts):
        keys = block_keys(worlds, block)
        for shift in shifts:
            flipped[shift.source] |= live_worlds(keys, shift.band) ^ live_worlds(keys, worlds.bands[shift.edge])
        for index, node in enumerate(kept):
            nodes, low, high = _columns(reaches, node, block)
            stale = 0
            for row in range(len(nodes)):
                if flipped[nodes[row]]:
                    stale |= flipped[nodes[row]] & _joined(low[row], high[row])
            if stale:
                _rerun(reaches, cascade, node, block, stale)
                reruns[index] += count_worlds(stale)
        for shift in shifts:
            flipped[shift.source] = 0


@kernel
def _gain(reaches: Reaches, cascade: Cascade, node: int, block: int, cover: Longs, covering: bool) -> int:
    """The activations that `node` adds to `cover` in one block. If `covering`, they join it."""
    if reaches.shelf_of[node] == NONE:
        run_cascade(cascade, reaches.worlds, block, node, all_worlds(reaches.worlds, block), cover)
        if covering:
            for reached in contents(cascade.reached):
                cover[reached] |= cascade.state[reached].active
        return end_cascade(cascade)
    nodes, low, high = _columns(reaches, node, block)
    gain = 0
    for row in range(len(nodes)):
        added = _joined(low[row], high[row]) & ~cover[nodes[row]]
        gain += count_worlds(added)
        if covering:
            cover[nodes[row]] |= added
    return gain


@kernel
def measure_spreads(reaches: Reaches, cascade: Cascade, nodes: Ints, part: int, parts: int, spreads: Longs) -> None:
    """In the first block alone, so the parts share out the nodes."""
    fit_cascade(cascade, reaches.worlds)
    for index in range(part, len(nodes), parts):
        spreads[index] = _gain(reaches, cascade, nodes[index], 0, cascade.nobody, False)


@kernel
def measure_gains(
    reaches: Reaches,
    cascade: Cascade,
    seeds: Ints,
    cover: Longs,
    absorbed: Ints,
    questions: Ints,
    part: int,
    parts: int,
    gains: Longs,
) -> None:
    """Answer each question: a rank, never below the one before, and a node whose gain at that rank is wanted.

    `cover` has a row for each block to use, which holds the first `absorbed[block]` seeds, or anything if that is
    NONE. A block takes all the questions while its row is in the processor's cache, which triples their speed.
    """
    fit_cascade(cascade, reaches.worlds)
    for block in range(part, len(cover), parts):
        if absorbed[block] == NONE:
            cover[block, :] = absorbed[block] = 0
        for index in range(len(questions)):
            while absorbed[block] < questions[index, 0]:
                _gain(reaches, cascade, seeds[absorbed[block]], block, cover[block], True)
                absorbed[block] += 1
            gains[index] += _gain(reaches, cascade, questions[index, 1], block, cover[block], False)


@kernel
def measure_blocks(
    reaches: Reaches, cascade: Cascade, seeds: Ints, cover: Longs, gains: Longs, part: int, parts: int
) -> None:
    """Make `cover` that of `seeds`, and note what each one adds in each block."""
    fit_cascade(cascade, reaches.worlds)
    for block in range(part, len(cover), parts):
        cover[block, :] = 0
        for rank in range(len(seeds)):
            gains[block, rank] = _gain(reaches, cascade, seeds[rank], block, cover[block], True)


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
            reruns = self._sum(len(kept), lambda cascade, *rest: repair_reaches(self._reaches, cascade, kept, *rest))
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

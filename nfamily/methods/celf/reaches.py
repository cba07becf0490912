"""Gains, from kept *reaches* where there are any. A reach lists whom one node activates in which worlds.

Reading a reach is far quicker than running its cascades again, and a batch reruns only the worlds in which the
coin of an edge out of the reach flipped. Kept or not, a node's gain is the same number.
"""

from nfamily.compiled import NONE, Ints, Longs, Struct, grown, kernel, struct
from nfamily.compiled.collections import contents
from nfamily.compiled.lists import Lists, column, make_lists, resize
from nfamily.methods.celf.cascades import Cascade, count_worlds, end_cascade, fit_cascade, mark_active, run_cascade
from nfamily.methods.celf.worlds import Worlds, all_worlds, block_keys, live_worlds

_NODE, _LOW_WORLDS, _HIGH_WORLDS = _COLUMNS = range(3)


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
def mend_reaches(reaches: Reaches, cascade: Cascade, kept: Ints, part: int, parts: int, reruns: Longs) -> None:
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

"""Draws all sketches from scratch, on several threads. Each part takes its own sketches, and their counts add up."""

import math
from typing import NamedTuple

import numpy as np

from nfamily.compiled import NONE, Ints, Longs, Struct, grown, kernel, struct
from nfamily.compiled.collections import Stack, contents, push
from nfamily.compiled.lists import RUN, carve, items, make_runs, prefetch_head, resize
from nfamily.compiled.memory import add_atomically, prefetch_item
from nfamily.engine.graph.adjacency import Graph
from nfamily.host.threads import in_parallel
from nfamily.methods.sketches.index.costs import count_build_tosses
from nfamily.methods.sketches.index.sentinel import RouteSearch, Sentinel, find_routes
from nfamily.methods.sketches.index.sketches import (
    BYTES_PER_ENTRY,
    BYTES_PER_SKETCH,
    Sketches,
    fit_nodes,
    members_of,
    open_sketches,
)
from nfamily.methods.sketches.index.waves import LARGEST_WAVE, Wave, search, start_wave, store, take_place

_SKETCHES_PER_THREAD = 1000  # Fewer are not worth waking a thread for.
_MOST_UNREPORTED = 8192  # Each report takes a cache line from the other threads.
_WAITING = 128  # entries
_RUNS_A_TURN = 8  # Threads take work as they become free, so a busy core holds up nobody.


class Limits(NamedTuple):
    """A build gives up past either."""

    bytes: int
    passed: int  # see `Sketches.passed`


@struct
class Progress(Struct):
    """What all threads have done together. Each array holds one number."""

    turns: Longs
    entries: Longs
    passed: Longs
    most_entries: int
    most_passed: int

    def __init__(self, most_entries: int, most_passed: int) -> None:
        super().__init__(turns=[0], entries=[0], passed=[0], most_entries=most_entries, most_passed=most_passed)


@struct
class Part(Struct):
    """One thread's work. A *run* is the sketches of one wave."""

    wave: Wave
    sizes: Ints  # by place
    is_too_large: bool  # as the last run was, so the next is likely to be
    runs: Stack  # all that this thread has taken
    entries: int  # not yet reported
    passed: int
    waiting: Ints  # scratch


def build_sketches(
    graph: Graph, linear_threshold: bool, level: float, sentinel: int, threads: int, limits: Limits
) -> Sketches | None:
    """The sketches of the settled graph, or None if they would pass a limit. `sentinel` may be NONE."""
    records = graph.node_count * (math.ceil(level) if level >= 1 else level)
    progress = Progress(int(limits.bytes - BYTES_PER_SKETCH * records) // BYTES_PER_ENTRY, limits.passed)
    if _is_past_a_limit(progress):
        return None
    sketches = Sketches(
        graph=graph, linear_threshold=linear_threshold, level=level, block=math.ceil(level), sentinel=Sentinel(sentinel)
    )
    node_runs = _open_all(sketches, int(records), RouteSearch())
    count = max(1, min(threads, sketches.count // _SKETCHES_PER_THREAD))
    parts, held = [Part() for _ in range(count)], np.zeros((count, node_runs * RUN), np.int32)
    in_parallel(lambda part: sample_part(sketches, parts[part], held[part], progress), count)
    if _is_past_a_limit(progress):
        return None
    sketches.entries, sketches.passed = int(progress.entries[0]), int(progress.passed[0])
    in_parallel(lambda part: _size_holders(sketches, part, held, np.empty(RUN, np.int32)), count)
    in_parallel(lambda part: _index_part(sketches, parts[part], held[part]), count)
    count_build_tosses(sketches)
    return sketches


@kernel
def _open_all(sketches: Sketches, expected: int, scratch: RouteSearch) -> int:
    """Returns the number of runs of nodes."""
    graph = sketches.graph
    if sketches.sentinel.node != NONE:
        find_routes(graph, sketches.sentinel, scratch)
    sketches.table = grown(sketches.table, expected, NONE)
    make_runs(sketches.members, expected)
    node_runs = make_runs(sketches.holders, graph.node_slots)
    fit_nodes(sketches)
    for node in range(graph.node_slots):
        if graph.nodes[node].present:
            open_sketches(sketches, node, graph.nodes[node].key)
    make_runs(sketches.members, sketches.table_size)
    return node_runs


@kernel
def _is_past_a_limit(progress: Progress) -> bool:
    return bool(progress.entries[0] > progress.most_entries or progress.passed[0] > progress.most_passed)


@kernel
def _search(sketches: Sketches, wave: Wave, first: int, end: int) -> bool:
    start_wave(sketches, wave)
    for sketch in range(first, end):
        take_place(sketches, wave, sketch)
    return search(sketches, wave, 0)


@kernel
def _report(part: Part, progress: Progress) -> None:
    add_atomically(progress.entries, part.entries)
    add_atomically(progress.passed, part.passed)
    part.entries = part.passed = 0


@kernel
def _keep(sketches: Sketches, part: Part, held: Ints, progress: Progress) -> None:
    wave, entries = part.wave, 0
    store(sketches, wave)
    for find in wave.finds[: wave.size]:
        if find.is_member:
            held[find.node] += 1
            entries += 1
    part.entries += entries
    part.passed += wave.passed
    if part.entries + part.passed > _MOST_UNREPORTED:
        _report(part, progress)


@kernel
def _sample_run(sketches: Sketches, run: int, part: Part, held: Ints, progress: Progress) -> None:
    first, end, wave = run * RUN, min((run + 1) * RUN, sketches.table_size), part.wave
    if not part.is_too_large and _search(sketches, wave, first, end):
        for place in range(RUN):
            part.sizes[place] = 2 * wave.places[place].size if place < wave.width else 0
        carve(sketches.members, run, part.sizes[:RUN])
        _keep(sketches, part, held, progress)
        return
    found = 0
    for sketch in range(first, end):
        if not _is_past_a_limit(progress):
            _search(sketches, wave, sketch, sketch + 1)
            resize(sketches.members, sketch, 2 * wave.places[0].size)
            _keep(sketches, part, held, progress)
            found += wave.size
    part.is_too_large = found > LARGEST_WAVE


@kernel
def sample_part(sketches: Sketches, part: Part, held: Ints, progress: Progress) -> None:
    """Take runs until none is left. Count in `held` how many of their sketches hold each node."""
    part.sizes, runs = grown(part.sizes, RUN, 0), (sketches.table_size + RUN - 1) // RUN
    while True:
        first = add_atomically(progress.turns, 1) * _RUNS_A_TURN
        for run in range(first, first + _RUNS_A_TURN):
            if run >= runs or _is_past_a_limit(progress):
                _report(part, progress)
                return
            _sample_run(sketches, run, part, held, progress)
            push(part.runs, run)


@kernel
def _size_holders(sketches: Sketches, part: int, held: Ints, sizes: Ints) -> None:
    """For a share of the nodes, size their lists, and turn each part's count into the row where it starts."""
    parts, runs = held.shape[0], held.shape[1] // RUN
    for run in range(runs * part // parts, runs * (part + 1) // parts):
        sizes[:] = 0
        for other in range(parts):
            counts = held[other, run * RUN : (run + 1) * RUN]
            for place in range(RUN):
                counts[place], sizes[place] = sizes[place], sizes[place] + counts[place]
        carve(sketches.holders, run, sizes)


@kernel
def _index_entries(sketches: Sketches, nodes: Ints, holders: Ints, next_row: Ints) -> None:
    for node in nodes:
        prefetch_item(items(sketches.holders, node), next_row[node])
    for entry, node in enumerate(nodes):
        items(sketches.holders, node)[next_row[node]] = holders[entry]
        next_row[node] += 1


@kernel
def _index_part(sketches: Sketches, part: Part, next_row: Ints) -> None:
    """Entries wait until there are enough for their cache misses to overlap."""
    part.waiting = grown(part.waiting, 2 * _WAITING, 0)
    nodes, holders, count = part.waiting[:_WAITING], part.waiting[_WAITING:], 0
    for run in contents(part.runs):
        for sketch in range(run * RUN, (run + 1) * RUN):
            for node in members_of(sketches, sketch):
                prefetch_head(sketches.holders, node)
                prefetch_item(next_row, node)
                nodes[count], holders[count], count = node, sketch, count + 1
                if count == _WAITING:
                    _index_entries(sketches, nodes, holders, next_row)
                    count = 0
    _index_entries(sketches, nodes[:count], holders, next_row)

"""Draws all sketches from scratch, on several threads. Each part takes its own sketches, and their counts add up.

One search is a chain of cache misses, each waiting for the last. So a run of sketches is searched as one wave, in which
the nodes that come up next are known early enough to be fetched ahead.
"""

import math

import numpy as np

from nfamily.compiled import NONE, Ints, Longs, Struct, grown, kernel, struct
from nfamily.compiled.collections import NodeSet, Stack, contents, push
from nfamily.compiled.lists import RUN, carve, items, make_runs, prefetch_head, prefetch_rows
from nfamily.compiled.memory import add_atomically
from nfamily.graph.adjacency import COIN_KEY, NEIGHBOUR, THRESHOLD, Graph
from nfamily.models.sketches.upkeep.costs import count_build_tosses
from nfamily.models.sketches.upkeep.index import BYTES_PER_SKETCH, Sketches, fit_nodes, members_of, open_sketches
from nfamily.models.sketches.upkeep.sampling import live_sources, sample
from nfamily.threads import in_parallel

_SKETCHES_PER_THREAD = 1000  # Fewer are not worth waking a thread for.
_RUNS_A_TURN = 8  # Threads take work as they become free, so a busy core holds up nobody.
_LOOK_AHEAD = 6
_LARGEST_WAVE = 1 << 18  # nodes; the sketches of a larger run are searched one by one, in less memory
_BYTES_PER_ENTRY = 9  # four in its sketch, four in the index, and the heap's own


@struct
class Wave(Struct):
    """One thread's search of a run. A sketch's *place* is its position in the run."""

    nodes: Stack  # in the order found, targets first
    places: Stack  # the sketch in which each was found
    seen: Longs  # by node: a bit for each place
    sizes: Ints  # by place
    scratch: Stack
    found: NodeSet
    is_too_large: bool  # as the last run was, so the next is likely to be
    runs: Stack  # all that this thread has taken


def build_sketches(
    graph: Graph, linear_threshold: bool, level: float, threads: int, most_bytes: int
) -> Sketches | None:
    """The sketches of the settled graph, or None if they would take more than `most_bytes`."""
    records = graph.node_count * (math.ceil(level) if level >= 1 else level)
    most_entries = int(most_bytes - BYTES_PER_SKETCH * records) // _BYTES_PER_ENTRY
    if most_entries < 0:
        return None
    sketches = Sketches(graph=graph, linear_threshold=linear_threshold, level=level, block=math.ceil(level))
    node_runs = _open_all(sketches, int(records))
    parts = max(1, min(threads, sketches.count // _SKETCHES_PER_THREAD))
    held = np.zeros((parts, node_runs * RUN), np.int32)
    waves, entries, turns = [Wave() for _ in range(parts)], np.zeros(parts, np.int64), np.zeros(1, np.int64)
    in_parallel(lambda part: _sample_part(sketches, part, waves[part], held[part], turns, entries, most_entries), parts)
    sketches.entries = int(entries.sum())
    if sketches.entries > most_entries:
        return None
    in_parallel(lambda part: _size_holders(sketches, part, held, np.empty(RUN, np.int32)), parts)
    in_parallel(lambda part: _index_part(sketches, waves[part], held[part]), parts)
    count_build_tosses(sketches)
    return sketches


@kernel
def _open_all(sketches: Sketches, expected: int) -> int:
    """Returns the number of runs of nodes."""
    graph = sketches.graph
    sketches.table = grown(sketches.table, expected, NONE)
    make_runs(sketches.members, expected)
    node_runs = make_runs(sketches.holders, graph.node_slots)
    fit_nodes(sketches)
    for node in range(graph.node_slots):
        if graph.nodes[node].present:
            open_sketches(sketches, node)
    make_runs(sketches.members, sketches.table_size)
    return node_runs


@kernel
def _reach(wave: Wave, node: int, place: int) -> None:
    if not wave.seen[node] >> place & 1:
        wave.seen[node] |= 1 << place
        push(wave.nodes, node)
        push(wave.places, place)


@kernel
def _search_run(sketches: Sketches, run: int, wave: Wave) -> int:
    """Returns the number of targets. Gives up past `_LARGEST_WAVE`."""
    incoming, records = sketches.graph.incoming, sketches.table[run * RUN : min((run + 1) * RUN, sketches.table_size)]
    wave.nodes.size = wave.places.size = 0
    for place in range(len(records)):
        if records[place].target != NONE:
            _reach(wave, records[place].target, place)
    targets, done = wave.nodes.size, 0
    while done < wave.nodes.size <= _LARGEST_WAVE:
        if done + _LOOK_AHEAD < wave.nodes.size:
            for which in (NEIGHBOUR, COIN_KEY, THRESHOLD):
                prefetch_rows(incoming, wave.nodes.values[done + _LOOK_AHEAD], which)
        place = wave.places.values[done]
        for source in live_sources(sketches, records[place].key, wave.nodes.values[done], wave.scratch):
            prefetch_head(incoming, source)
            _reach(wave, source, place)
        done += 1
    for node in contents(wave.nodes):
        wave.seen[node] = 0
    return targets


@kernel
def _store_run(sketches: Sketches, run: int, wave: Wave, targets: int, held: Ints) -> None:
    nodes, places, sizes = contents(wave.nodes)[targets:], contents(wave.places)[targets:], wave.sizes
    sizes[:] = 0
    for place in places:
        sizes[place] += 1
    carve(sketches.members, run, sizes)
    sizes[:] = 0
    for entry in range(len(nodes)):
        node, place = nodes[entry], places[entry]
        members_of(sketches, run * RUN + place)[sizes[place]] = node
        sizes[place] += 1
        held[node] += 1


@kernel
def _sample_run(sketches: Sketches, run: int, wave: Wave, held: Ints, most_entries: int) -> int:
    """Returns the entries of its sketches. Gives up past `most_entries`."""
    if not wave.is_too_large:
        targets = _search_run(sketches, run, wave)
        if wave.nodes.size <= _LARGEST_WAVE:
            _store_run(sketches, run, wave, targets, held)
            return wave.nodes.size - targets
    entries = 0
    for sketch in range(run * RUN, min((run + 1) * RUN, sketches.table_size)):
        if sketches.table[sketch].target != NONE and entries <= most_entries:
            sample(sketches, sketch, wave.found, wave.scratch)
            entries += wave.found.size - 1
            for node in members_of(sketches, sketch):
                held[node] += 1
    wave.is_too_large = entries > _LARGEST_WAVE
    return entries


@kernel
def _sample_part(
    sketches: Sketches, part: int, wave: Wave, held: Ints, turns: Longs, entries: Longs, most_entries: int
) -> None:
    """Take runs until none is left. Count in `held` how many of their sketches hold each node."""
    wave.sizes, wave.seen = grown(wave.sizes, RUN, 0), grown(wave.seen, sketches.graph.node_slots, 0)
    runs, own_entries = (sketches.table_size + RUN - 1) // RUN, 0
    while True:
        first = add_atomically(turns, 1) * _RUNS_A_TURN
        if first >= runs:
            return
        room = most_entries - (entries.sum() - own_entries)
        for run in range(first, min(first + _RUNS_A_TURN, runs)):
            own_entries += _sample_run(sketches, run, wave, held, room - own_entries)
            if own_entries > room:
                entries[part] = own_entries
                return
            push(wave.runs, run)
        entries[part] = own_entries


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
def _index_part(sketches: Sketches, wave: Wave, next_row: Ints) -> None:
    for run in contents(wave.runs):
        for sketch in range(run * RUN, (run + 1) * RUN):
            for node in members_of(sketches, sketch):
                items(sketches.holders, node)[next_row[node]] = sketch
                next_row[node] += 1

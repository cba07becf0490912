"""Draws all sketches from scratch, on several threads. Each part takes its own sketches, and their counts add up."""

import numpy as np

from nfamily.compiled import NONE, Ints, Longs, kernel
from nfamily.compiled.collections import NodeSet, members
from nfamily.compiled.lists import items, resize
from nfamily.graph.adjacency import Graph
from nfamily.models.sketches.index import Sketches, fit_nodes, members_of, open_sketches
from nfamily.models.sketches.sampling import sample
from nfamily.threads import in_parallel

_RUN = 64  # Parts take turns at runs of this many sketches, which evens out their work.
_SKETCHES_PER_THREAD = 2000  # Fewer are not worth waking a thread for.


def build_sketches(
    graph: Graph, linear_threshold: bool, level: float, threads: int, most_entries: int
) -> Sketches | None:
    """The sketches of the settled graph, or None if they would hold more than `most_entries`."""
    sketches = Sketches(graph=graph, linear_threshold=linear_threshold, level=level)
    _open_all(sketches)
    parts = max(1, min(threads, sketches.count // _SKETCHES_PER_THREAD))
    held = np.zeros((parts, graph.node_slots), np.int32)
    entries = np.zeros(parts, np.int64)
    in_parallel(lambda part: _sample_part(sketches, part, NodeSet(), held[part], entries, most_entries), parts)
    sketches.entries = int(entries.sum())
    if sketches.entries > most_entries:
        return None
    in_parallel(lambda part: _size_holders(sketches, part, held), parts)
    in_parallel(lambda part: _index_part(sketches, part, parts, held[part]), parts)
    return sketches


@kernel
def _open_all(sketches: Sketches) -> None:
    fit_nodes(sketches)
    for node in range(sketches.graph.node_slots):
        if sketches.graph.nodes[node].present:
            open_sketches(sketches, node)


@kernel
def _sample_part(sketches: Sketches, part: int, found: NodeSet, held: Ints, entries: Longs, most_entries: int) -> None:
    """Count in `held` how many of the part's sketches hold each node, and in `entries[part]` their sum."""
    for run in range(part * _RUN, sketches.table_size, len(entries) * _RUN):
        added = 0
        for sketch in range(run, min(run + _RUN, sketches.table_size)):
            if sketches.table[sketch].target != NONE:
                sample(sketches, sketch, found)
                added += found.size - 1
                for node in members(found)[1:]:
                    held[node] += 1
        entries[part] += added
        if entries.sum() > most_entries:
            return


@kernel
def _size_holders(sketches: Sketches, part: int, held: Ints) -> None:
    """For a share of the nodes, size their lists, and turn each part's count into the row where it starts."""
    parts, nodes = held.shape
    for node in range(nodes * part // parts, nodes * (part + 1) // parts):
        size = 0
        for other in range(parts):
            held[other, node], size = size, size + held[other, node]
        resize(sketches.holders, node, size)


@kernel
def _index_part(sketches: Sketches, part: int, parts: int, next_row: Ints) -> None:
    for run in range(part * _RUN, sketches.table_size, parts * _RUN):
        for sketch in range(run, min(run + _RUN, sketches.table_size)):
            for node in members_of(sketches, sketch):
                items(sketches.holders, node)[next_row[node]] = sketch
                next_row[node] += 1

"""A shard's part of a snapshot. It is copied at once, and read piece by piece while the graph goes on changing."""

from functools import partial

import numpy as np

from nfamily.compiled import Ints, Records, allocating_kernel
from nfamily.compiled.lists import size_of
from nfamily.compiled.text_table import Bytes
from nfamily.engine.graph.adjacency import Graph, edge_out_of
from nfamily.engine.pieces import (
    BY_EDGE,
    BY_OCCURRENCE,
    Arrays,
    are_declared,
    describe_edges,
    describe_profiles,
    rows_of,
    without_edges,
)
from nfamily.host.memory import return_freed_memory
from nfamily.methods.cluster.shard.state import Copy, Shard

_PIECE = 1 << 18  # edges, nodes or labels


def take_copy(shard: Shard, number: int) -> int:
    """Returns the number of its pieces. Nothing may be staged."""
    graph, staging, placement = shard.graph, shard.staging, shard.placement
    source, target, edges = _list_edges(graph)
    columns = describe_edges(graph, staging.window, edges)
    columns |= rows_of(columns, BY_OCCURRENCE, columns["expiring_edge"].argsort())
    own = np.arange(placement.shard, graph.node_slots, placement.shards, dtype=np.int32)
    declared = own[are_declared(graph, own)]
    labels, ineligible = list(staging.profiles.labels.items()), list(staging.profiles.ineligible)
    passing = set(staging.profiles.passing)

    pieces: Copy = [partial(_edges, source, target, columns, rows) for rows in _slices(len(source))]
    pieces += [partial(_declared, declared[rows]) for rows in _slices(len(declared))]
    pieces += [
        partial(_profiles, labels[rows], ineligible[rows], passing)
        for rows in _slices(max(len(labels), len(ineligible)))
    ]
    ids = staging.ids.numbering.ids
    shard.copies[number] = pieces, partial(_names, ids.entries, ids.data, placement.shards)
    return len(pieces)


def read_piece(shard: Shard, number: int, piece: int) -> tuple[Ints, Arrays]:
    return shard.copies[number][0][piece]()


def read_names(shard: Shard, number: int, nodes: Ints) -> list[str]:
    return shard.copies[number][1](nodes)


def drop_copies(shard: Shard, numbers: list[int]) -> None:
    for number in numbers:
        del shard.copies[number]
    return_freed_memory()


def _slices(count: int) -> list[slice]:
    return [slice(start, start + _PIECE) for start in range(0, count, _PIECE)]


def _edges(source: Ints, target: Ints, columns: Arrays, rows: slice) -> tuple[Ints, Arrays]:
    nodes, ends = np.unique(np.concatenate([source[rows], target[rows]]), return_inverse=True)
    sources, targets = np.split(ends.astype(np.int32), 2)
    expiring = slice(*columns["expiring_edge"].searchsorted(np.array([rows.start, rows.stop], np.int32)))
    return nodes, {
        **rows_of(columns, BY_EDGE, rows),
        **rows_of(columns, BY_OCCURRENCE, expiring),
        "declared": np.zeros(len(nodes), np.bool_),
        "offsets": sources.searchsorted(np.arange(len(nodes) + 1)).astype(np.int64),
        "target": targets,
        "expiring_edge": columns["expiring_edge"][expiring] - rows.start,
    }


def _declared(nodes: Ints) -> tuple[Ints, Arrays]:
    return nodes, without_edges(len(nodes))


def _profiles(labels: list[tuple[str, str]], ineligible: list[str], passing: set[str]) -> tuple[Ints, Arrays]:
    return np.empty(0, np.int32), without_edges() | describe_profiles(dict(labels), ineligible, passing)


def _names(entries: Records, data: Bytes, shards: int, nodes: Ints) -> list[str]:
    found, text = entries[nodes // shards], data.data
    bounds = zip(found["start"].tolist(), (found["start"] + found["length"]).tolist(), strict=True)
    return [str(text[start:end], "utf-8") for start, end in bounds]


@allocating_kernel
def _list_edges(graph: Graph) -> tuple[Ints, Ints, Ints]:
    """Their sources, in rising order, their targets and their numbers."""
    sources, targets = np.empty(graph.edge_count, np.int32), np.empty(graph.edge_count, np.int32)
    edges, end = np.empty(graph.edge_count, np.int32), 0
    for node in range(graph.node_slots):
        for row in range(size_of(graph.outgoing, node)):
            sources[end], targets[end], edges[end] = edge_out_of(graph, node, row)
            end += 1
    return sources, targets, edges

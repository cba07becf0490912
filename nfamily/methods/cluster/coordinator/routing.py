"""Which shard gets which event, and which edge of a stored piece: the owner of the edge's target."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from nfamily.compiled import Ints, Longs
from nfamily.engine.pieces import Arrays
from nfamily.events.batch import EventBatch
from nfamily.events.event import ADD_NODE, REMOVE_NODE
from nfamily.methods.cluster.shard.intake import Events


def route_events(
    batch: EventBatch, rows: slice, nodes: Ints, keys: Longs, times: tuple[Longs, Longs] | None, shards: int
) -> Iterator[tuple[NDArray[np.intp], Events]]:
    """For each shard, its events and their positions among `rows`. `nodes` and `keys` are those of the batch's ids.

    An undirected event goes to the owners of both ends. A node's removal goes to all, as any may have edges out of it.
    """
    op, source, p = batch.op[rows], batch.source[rows], batch.p[rows]
    is_edge = op < ADD_NODE
    ends = np.column_stack([source, np.where(is_edge, batch.target[rows], source)])
    numbers, end_keys = nodes.take(ends), keys.take(ends)
    owners, is_for_all, is_undirected = numbers % shards, op == REMOVE_NODE, is_edge & batch.undirected[rows]
    for shard in range(shards):
        forward, backward = (owners[:, 1] == shard) | is_for_all, (owners[:, 0] == shard) & is_undirected
        starts = np.flatnonzero(np.column_stack([forward, backward]))  # Each is the position of an edge's source.
        taken = starts >> 1
        time, newest = (column[taken] for column in times) if times else np.empty((2, 0), np.int64)
        edges = numbers.take(starts), end_keys.take(starts), numbers.take(starts ^ 1)
        yield taken, Events(op[taken], *edges, p[taken], time, newest)


def route_piece(nodes: Ints, arrays: Arrays, shard: int, shards: int) -> Arrays:
    """The piece with one shard's edges and declared nodes only."""
    is_own = nodes % shards == shard
    is_kept = is_own[arrays["target"]]
    kept_before = np.concatenate([[0], np.cumsum(is_kept)])
    expiring = is_kept[arrays["expiring_edge"]]
    return {name: arrays[name][is_kept] for name in ("target", "occurrences", "given_p")} | {
        "declared": arrays["declared"] & is_own,
        "offsets": kept_before[arrays["offsets"]],
        "expiring_edge": kept_before[arrays["expiring_edge"][expiring]].astype(np.int32),
        "expiring_time": arrays["expiring_time"][expiring],
    }

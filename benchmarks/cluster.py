"""One graph on real Dask workers, against one process. All of them share this host's cores and its loopback."""

import statistics
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from itertools import islice
from pathlib import Path
from time import perf_counter

from benchmarks.datasets import heavy_tailed, heavy_tailed_parts
from benchmarks.measuring import Row, in_fresh_process, peak_megabytes, seconds
from benchmarks.scale import FLICKR_EDGES, FLICKR_NODES
from nfamily import Tracker
from nfamily_workers.checkpoints.file import Checkpoint, encode_checkpoint
from nfamily_workers.reading.progress import Bookmark
from tools.dask_cluster import DaskCluster

_PART = 500_000  # edges
_BATCH, _BATCHES = 1000, 7


def against_one_process(data: Path) -> Iterator[Row]:
    """A graph of Flickr's size is staged in parts and committed once. Then come batches of 1,000 new edges.

    Memory is a process's peak, less its peak after the same work on a tiny graph.
    """
    one = in_fresh_process(_load_and_update, FLICKR_NODES, FLICKR_EDGES, None, [])
    yield one
    split = _on_a_cluster(FLICKR_NODES, FLICKR_EDGES, 4)
    yield split | {
        "load over one process": split["load, s"] / one["load, s"],
        "coordinator, %": 100 * split["MB"] / one["MB"],
        "fullest shard, %": 100 * split["fullest shard, MB"] / one["MB"],
    }


def largest(data: Path) -> Iterator[Row]:
    """300 million edges. It needs about 20 GB, so it runs only when it is named."""
    yield _on_a_cluster(300_000_000 // 14, 300_000_000, 2)


def traffic(data: Path) -> Iterator[Row]:
    """Rounds and bytes do not depend on the network, so they are what carries over to real machines."""
    for shards in (2, 4, 8):
        yield _on_a_cluster(FLICKR_NODES // 10, FLICKR_EDGES // 10, shards)


def _on_a_cluster(nodes: int, edges: int, shards: int) -> Row:
    with tempfile.TemporaryDirectory() as folder, DaskCluster(folder, shards) as cluster:
        return in_fresh_process(_load_and_update, nodes, edges, cluster.address, [each.pid for each in cluster.workers])


def _load_and_update(nodes: int, edges: int, address: str | None, workers: list[int]) -> Row:
    tiny = Tracker(cluster=address)
    list(tiny.replay(heavy_tailed(300, 1000), 10, initial=980))
    del tiny
    tracker, at_rest = Tracker(cluster=address), [peak_megabytes(process) for process in ("self", *workers)]
    parts, loading = heavy_tailed_parts(nodes, edges + _PART, edges // _PART + 1), 0.0
    for part in islice(parts, edges // _PART):
        loading += seconds(partial(tracker.stage, part))
        del part  # before the next is made
    loading += seconds(tracker.commit)
    row: Row = {"shards": len(workers) or "one process", "edges": tracker.result.edges, "load, s": loading}
    row |= {"load, MB sent": _sent(tracker)[1] / 1e6} if address else {}

    more = next(parts)
    batches = [_cost(tracker, partial(tracker.apply, more[row * _BATCH :][:_BATCH])) for row in range(_BATCHES)]
    rebuilds = [_cost(tracker, tracker.rebuild)]
    for work, costs in (("batch", batches), ("rebuild", rebuilds)):
        time, rounds, sent = map(statistics.median, zip(*costs, strict=True))
        row |= {f"{work}, s": time} | ({f"{work}, rounds": rounds, f"{work}, MB sent": sent / 1e6} if address else {})
    own, *shards = (peak_megabytes(process) - base for process, base in zip(("self", *workers), at_rest, strict=True))
    return (
        row
        | (_checkpoint(tracker, at_rest[0]) if edges == FLICKR_EDGES else {})
        | {
            "slowest batch, s": max(batches)[0],
            "samples": tracker.result.settings.samples,
            "spread": tracker.result.spread,
            "MB": own,
            **({"fullest shard, MB": max(shards)} if shards else {}),
        }
    )


def _checkpoint(tracker: Tracker, at_rest: float) -> Row:
    """The stream waits for the copy, and not for the writing. Nothing goes to a disk."""
    started, snapshot = perf_counter(), tracker.snapshot()
    copied, checkpoint = perf_counter(), Checkpoint(Bookmark(log="", origin={}, positions={}), 0, snapshot)
    size = sum(map(len, encode_checkpoint(checkpoint)))
    return {
        "checkpoint: copy, s": copied - started,
        "write, s": perf_counter() - copied,
        "bytes an edge": size / tracker.result.edges,
        "MB with it": peak_megabytes() - at_rest,
    }


def _sent(tracker: Tracker) -> tuple[int, int]:
    shards = getattr(tracker._staging, "shards", None)
    return (shards.rounds, shards.bytes_sent) if shards else (0, 0)


def _cost(tracker: Tracker, work: Callable[[], object]) -> tuple[float, int, int]:
    """Seconds, rounds and bytes."""
    before, time = _sent(tracker), seconds(work)
    rounds, sent = (now - then for now, then in zip(_sent(tracker), before, strict=True))
    return time, rounds, sent

"""The public graphs by name, and a generated one of any size. Edges run from influencer to influenced."""

import os
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from nfamily.events.batch import NO_TIME, EventBatch
from nfamily.files import read_events

# The public graphs state no licence, so the project does not hold them.
DEFAULT_FOLDER = Path(os.environ.get("NFAMILY_TEST_DATA", Path(__file__).parents[2] / "shared" / "data"))


class Dataset(NamedTuple):
    file: str
    reverse: bool


DATASETS = {
    "digg": Dataset("out.munmun_digg_reply", reverse=True),
    "slashdot": Dataset("ia-slashdot-reply-dir.edges", reverse=True),
    "epinions": Dataset("soc-sign-epinions.txt.gz", reverse=True),
    "higgs": Dataset("higgs-activity_time.txt.gz", reverse=True),
    "collegemsg": Dataset("CollegeMsg.txt.gz", reverse=False),
    "nethept": Dataset("NetHEPT.txt", reverse=False),
    "retweet-trees": Dataset("twitter15-16-retweets.csv.gz", reverse=False),
    "bitcoin-alpha": Dataset("soc-sign-bitcoinalpha.csv", reverse=True),
}


@cache
def load(name: str, folder: Path) -> EventBatch:
    """Every row, in time order. A file with no times is shuffled, with a fixed seed."""
    file, reverse = DATASETS[name]
    events = read_events(folder / file).oriented(reverse=reverse, undirected=False)
    if (events.time == NO_TIME).all():
        return events[np.random.default_rng(0).permutation(len(events))]
    return events


def distinct_edges(events: EventBatch) -> EventBatch:
    """Each edge's first occurrence, without self-loops, as the paper takes its graphs. Each id is listed once."""
    ids, places = np.unique(np.array(events.ids, object), return_inverse=True)
    source, target = places[events.source].astype(np.int32), places[events.target].astype(np.int32)
    first = np.sort(np.unique(source.astype(np.int64) * len(ids) + target, return_index=True)[1])
    return replace(events, ids=ids.tolist(), source=source, target=target)[first[source[first] != target[first]]]


def edge_list(ids: list[str], source: np.ndarray, target: np.ndarray) -> EventBatch:
    """Edge additions with no p and no time. The constant columns take no memory."""
    constants = [np.broadcast_to(value, len(source)) for value in (np.uint8(0), np.nan, np.int64(NO_TIME), False)]
    op, p, time, undirected = constants
    return EventBatch(
        ids, op, source.astype(np.int32, copy=False), target.astype(np.int32, copy=False), p, time, undirected
    )


def uniform_random(nodes: int, edges: int) -> EventBatch:
    """A graph with no hub: both ends of each edge are drawn evenly."""
    return edge_list([str(node) for node in range(nodes)], *np.random.default_rng(0).integers(0, nodes, (2, edges)))


def heavy_tailed(nodes: int, edges: int, random_seed: int = 0) -> EventBatch:
    """A Chung-Lu graph in random order, whose degrees follow a power law with exponent 2.5. A few rows repeat.

    A node that influences many is also influenced by many, as in social graphs.
    """
    rng = np.random.default_rng(random_seed)
    label = rng.permutation(nodes).astype(np.int32)
    ends = _draw_ends(rng, label, edges)
    return edge_list([str(node) for node in range(nodes)], *ends)


def heavy_tailed_parts(nodes: int, edges: int, parts: int) -> Iterator[EventBatch]:
    """A graph like `heavy_tailed`, in equal parts that are made when they are asked for. Each lists the ids it uses."""
    rng = np.random.default_rng(0)
    label = rng.permutation(nodes).astype(np.int32)
    for _ in range(parts):
        yield _numbered_edge_list(_draw_ends(rng, label, edges // parts))


def _draw_ends(rng: np.random.Generator, label: np.ndarray, edges: int) -> np.ndarray:
    ends = np.empty((2, edges), np.int32)
    for start in range(0, edges, 2**20):
        piece = ends[:, start : start + 2**20]
        piece[:] = label[(len(label) * rng.random(piece.shape) ** 3).astype(np.int32)]
    return ends


def _numbered_edge_list(ends: np.ndarray) -> EventBatch:
    is_used = np.zeros(ends.max() + 1, np.bool_)
    is_used[ends] = True
    places = np.cumsum(is_used, dtype=np.int32) - 1
    return edge_list(list(map(str, np.flatnonzero(is_used))), *places[ends])

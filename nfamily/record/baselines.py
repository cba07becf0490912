"""Simple ways to choose seeds from the same window. Each gives a score for every node of a snapshot."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from pydantic_core import from_json

from nfamily.compiled import Floats, Longs
from nfamily.engine.graph.activity import FRESH
from nfamily.engine.graph.ids import key_of
from nfamily.engine.snapshots import Snapshot

_HALF_LIVES = 3  # in a window
_DAMPING, _ROUNDS = 0.85, 100
_DAY, _FEWEST_PERIODS = 86_400_000, 16


def degree(past: Snapshot) -> Floats:
    """How many different nodes each one has an edge to."""
    return np.diff(past.arrays["offsets"]).astype(np.float64)


def decayed_degree(past: Snapshot) -> Floats:
    """The sum of 1 - exp(-x) over a node's edges, for x occurrences with a half-life of a third of the window."""
    arrays, window = past.arrays, past.header["window"]
    weights = arrays.get("expiring_weight", FRESH) / FRESH * 0.5 ** (_HALF_LIVES * _ages(past) / window)
    counts = np.bincount(arrays["expiring_edge"], weights, len(arrays["target"]))
    return np.bincount(_sources(past), -np.expm1(-counts), len(past.ids)).astype(np.float64)


def steady(past: Snapshot) -> Floats:
    """On how many days before the cut an edge out of each node occurred, or in how many sixteenths of a short window.

    Ties go by degree.
    """
    window, nodes = past.header["window"], len(past.ids)
    periods = (_ages(past) - 1) * _FEWEST_PERIODS // min(window, _FEWEST_PERIODS * _DAY)
    active = np.unique(periods * nodes + _sources(past)[past.arrays["expiring_edge"]])
    return np.bincount(active % nodes, minlength=nodes) * nodes + degree(past)


def pagerank(past: Snapshot) -> Floats:
    """Against the edges, so that rank flows from the influenced to those who influence them."""
    source, target, nodes = _sources(past), past.arrays["target"], len(past.ids)
    share = _DAMPING / np.bincount(target, minlength=nodes)[target]
    rank: NDArray[Any] = np.ones(nodes)
    for _ in range(_ROUNDS):  # Sharing out the rank of dead ends evenly would only scale the result.
        rank = 1.0 + np.bincount(source, share * rank[target], nodes)
    return rank


def eligible_nodes(past: Snapshot, exclude: frozenset[str]) -> dict[str, int]:
    """The ids that may be seeds, each with its place."""
    barred = exclude.union(from_json(past.arrays["profiles"].tobytes())["ineligible"])
    return {name: place for place, name in enumerate(past.ids) if name not in barred}


def highest(scores: Floats, eligible: dict[str, int], k: int) -> list[str]:
    """Ties go as in the engine. Rounding keeps the order of a sum from deciding one."""
    ids, scores = list(eligible), scores[list(eligible.values())].round(9)
    contenders = np.flatnonzero(scores >= np.sort(scores)[-k:].min(initial=np.inf)).tolist()
    return [ids[node] for node in sorted(contenders, key=lambda node: (-scores[node], key_of(ids[node])))[:k]]


def _ages(past: Snapshot) -> Longs:
    """Of each occurrence, from 1 to the window's length."""
    ages: Longs = past.header["window_start"] + past.header["window"] - past.arrays["expiring_time"]
    return ages


def _sources(past: Snapshot) -> Longs:
    return np.repeat(np.arange(len(past.ids)), np.diff(past.arrays["offsets"]))

"""N-Family (Yalavarthi and Khan 2018): the paper's families and infected regions, as functions of ids.

The names in `__all__` are public. They read a tracker's graph and change nothing. Theta is by default the tracker's.
"""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from nfamily.compiled import NONE, kernel
from nfamily.compiled.collections import NodeSet, add, reset
from nfamily.engine.graph.adjacency import Graph
from nfamily.engine.graph.changes import Changes, collect_changes, settle
from nfamily.errors import InputError, quoted
from nfamily.ingest.arguments import Events
from nfamily.methods.regions.paths import Search, find_arborescence
from nfamily.methods.regions.seed_update import (
    Regions,
    find_two_family,
    infect_new_graph,
    infect_old_graph,
    widen_to_family,
)
from nfamily.settings import Settings
from nfamily.tracker import Tracker

__all__ = ["Branch", "infected_region", "miia", "mioa", "one_family", "total_infected_region", "two_family"]
__path__: list[str] = []  # Lets a pickle of release 0.2.0 import `nfamily.family.definitions`.

# For a copy of a tracker whose seeds nobody reads.
_LEAST_WORK = {"k": 1, "model": "ic", "method": "rrs", "depth": "exact", "samples": 1e-6}


class Branch(NamedTuple):
    """A node's place in an arborescence: the probability of its path, and the next node towards the root."""

    probability: float
    parent: str | None


def miia(tracker: Tracker, node: str, *, theta: float | None = None) -> dict[str, Branch]:
    """The maximum influence in-arborescence: the nodes that reach `node` by a path of probability theta or more.

    >>> tracker = Tracker()
    >>> _ = tracker.apply([{"source": "ana", "target": "bo", "p": 0.5}, {"source": "bo", "target": "cy", "p": 0.4}])
    >>> miia(tracker, "cy")["ana"]
    Branch(probability=0.2, parent='bo')
    """
    return _arborescence(tracker, node, theta, inward=True)


def mioa(tracker: Tracker, node: str, *, theta: float | None = None) -> dict[str, Branch]:
    """The maximum influence out-arborescence: the nodes that `node` reaches by a path of probability theta or more."""
    return _arborescence(tracker, node, theta, inward=False)


def one_family(tracker: Tracker, node: str, *, theta: float | None = None) -> set[str]:
    """The nodes of the MIIA and the MIOA."""
    regions, family = Regions(tracker._local.graph, _theta(tracker, theta), 1), NodeSet()
    reset(family, tracker._local.graph.node_slots)
    add(family, _number(tracker, node))
    widen_to_family(regions, family)
    return _ids(tracker, family)


def two_family(tracker: Tracker, node: str, *, theta: float | None = None) -> set[str]:
    """The union of the 1-Families of the nodes in the 1-Family."""
    regions = Regions(tracker._local.graph, _theta(tracker, theta), 1)
    find_two_family(regions, _number(tracker, node))
    return _ids(tracker, regions.layer)


def infected_region(
    tracker: Tracker, updates: Events, n: int, *, seeds: Iterable[str] | None = None, theta: float | None = None
) -> set[str]:
    """The N-IR that `updates` would have as one batch: 1-IR for an `n` of 1, 2-IR for 2, and so on.

    `seeds` are the old seeds, by default the tracker's. The updates are applied to a copy of the graph, which
    is made for each call; events that the tracker has staged are committed first.
    """
    copy, regions = _infect(tracker, updates, n, seeds, theta)
    return _ids(copy, regions.deepest)


def total_infected_region(
    tracker: Tracker,
    updates: Events,
    depth: int | None = None,
    *,
    seeds: Iterable[str] | None = None,
    theta: float | None = None,
) -> set[str]:
    """The TIR: the union of each `infected_region` up to `depth`, by default until the infection ends."""
    copy, regions = _infect(tracker, updates, "all" if depth is None else depth, seeds, theta)
    return _ids(copy, regions.total)


def _arborescence(tracker: Tracker, node: str, theta: float | None, inward: bool) -> dict[str, Branch]:
    search, name = Search(tracker._local.graph, _theta(tracker, theta)), tracker._local.ids.name
    find_arborescence(search, _number(tracker, node), inward)
    found = search.found.nodes[: search.found.size]
    paths = search.paths[found][["probability", "parent"]].tolist()
    return {
        name(member): Branch(p, None if parent == NONE else name(parent))
        for member, (p, parent) in zip(found.tolist(), paths, strict=True)
    }


def _infect(
    tracker: Tracker, updates: Events, depth: int | str, seeds: Iterable[str] | None, theta: float | None
) -> tuple[Tracker, Regions]:
    if depth != "all" and not (isinstance(depth, int) and depth >= 1):
        raise InputError(f"the region's number is {quoted(depth)}, but must be a whole number from 1")
    copy = Tracker.restore(tracker.snapshot(), tracker.settings.model_copy(update=_LEAST_WORK))
    old_seeds = np.array([_number(copy, seed) for seed in (tracker.result.seeds if seeds is None else seeds)], np.int32)
    regions, changes = Regions(copy._local.graph, _theta(tracker, theta), depth), Changes()
    copy.stage(updates)
    collect_changes(copy._local.graph, changes)
    infect_old_graph(regions, changes, old_seeds)
    settle(copy._local.graph, changes)
    infect_new_graph(regions, changes, old_seeds)
    return copy, regions


def _theta(tracker: Tracker, theta: float | None) -> float:
    return (tracker.settings if theta is None else Settings(theta=theta)).theta


def _number(tracker: Tracker, node: str) -> int:
    number = tracker._local.ids.find(str(node))
    if number is None or not _is_present(tracker._local.graph, number):
        raise InputError(f"node {quoted(node)} is not in the graph")
    return number


@kernel
def _is_present(graph: Graph, node: int) -> bool:
    """A node that is only staged has a number already."""
    return bool(graph.nodes[node].present)


def _ids(tracker: Tracker, nodes: NodeSet) -> set[str]:
    return set(tracker._local.ids.names(nodes.nodes[: nodes.size]))

"""Why a node ranks where it does: what it reaches alone, and how much of that the seeds reach anyway.

Both follow from sketches that hold the node. Few sketches of random targets hold a small node. So there, cascades from
the node find targets that it reaches, and each is searched back in the same world.
"""

import math
from typing import NamedTuple

import numpy as np

from nfamily.compiled import NONE, Ints, Longs, Struct, kernel, struct
from nfamily.compiled.collections import NodeSet, Stack, members, push
from nfamily.compiled.lanes import find
from nfamily.engine.graph.coins import mix
from nfamily.questions.audience import Sketches, choose_targets, draw_sketches
from nfamily.questions.evidence import observe
from nfamily.questions.live import (
    LiveGraph,
    LiveSearch,
    draw_live_sketches,
    list_evenly,
    search_backwards,
    search_forwards,
)
from nfamily.questions.schemas import NodeQuestion, NodeReport, Overlap
from nfamily.questions.spread import margin_of
from nfamily.questions.view import GraphView, Network, search

# Each kind of search ends at its most, or once it has its fewest and has found so many nodes.
_FEWEST_CASCADES, _MOST_CASCADES, _NODES_FORWARD = 30, 10_000, 150_000
_FEWEST_SEARCHES, _MOST_SEARCHES, _NODES_BACKWARD = 100, 10_000, 30_000
_SKETCHES, _MOST_MEMBERS = 80_000, 8_000_000  # of random targets


@struct
class _Tally(Struct):
    """Counts the sketches that hold the node: all, those that hold no other seed, and those that hold each."""

    rank_of: Ints  # by node; NONE for the node itself and for one that is no seed
    held: int
    alone: int
    shared: Longs


@struct
class _Ground(Struct):
    """What is searched: the `network` of a copy, or else the `live` graph."""

    network: Network
    live: LiveSearch
    is_live: bool
    nodes: int
    places: int  # of nodes; all are below this


class _Estimate(NamedTuple):
    spread: float
    margin: float


def answer(view: GraphView, question: NodeQuestion) -> NodeReport:
    return look_up(view, question.node)


def look_up(view: GraphView, node: str) -> NodeReport:
    """`node` is an id, or else a label that one node has. Raises `UnknownNodeError`, or `TooMuchWorkError`."""
    places = view.graph.places_of([node, *view.seeds])
    if node not in places:
        return look_up(view, view.id_for(node))
    ground = _ground_of(view)
    rank_of = np.full(ground.places, NONE, np.int32)
    rank_of[[places[seed] for seed in view.seeds]] = np.arange(len(view.seeds))
    rank_of[places[node]] = NONE
    tally = _Tally(rank_of=rank_of, shared=np.zeros(len(view.seeds)))
    is_large = _is_large(ground, places[node], view.random_seed)
    estimate = _by_random_targets(view, ground, places[node], tally) if is_large else None
    spread, margin = estimate or _by_cascades(ground, places[node], view.random_seed, tally)
    ground.live.check()
    overlaps = [
        Overlap(node=seed, rank=rank, label=view.labels.get(seed), shared=spread * count / tally.held)
        for rank, (seed, count) in enumerate(zip(view.seeds, tally.shared.tolist(), strict=True), 1)
        if count
    ]
    ranks = {tag: seeds.index(node) for tag, seeds in view.seeds_by_tag.items() if node in seeds}
    return NodeReport(
        node=node,
        label=view.labels.get(node),
        eligible=node not in view.excluded,
        rank=view.seeds.index(node) + 1 if node in view.seeds else None,
        spread=spread,
        low=max(spread - margin, 1),
        high=min(spread + margin, ground.nodes),
        gain=spread * tally.alone / tally.held,
        overlaps=sorted(overlaps, key=lambda overlap: -overlap.shared),
        observed=observe(view.graph, places[node]),
        tags=sorted(ranks, key=ranks.__getitem__),
        model=view.model,
        version=view.version,
    )


def _ground_of(view: GraphView) -> _Ground:
    graph: object = view.graph
    if isinstance(graph, LiveGraph):
        live = LiveSearch(graph=graph.graph, most_found=graph.graph.node_count)
        return _Ground(live=live, is_live=True, nodes=live.graph.node_count, places=live.graph.node_slots)
    return _Ground(network=view.network, nodes=len(view.graph.ids), places=len(view.graph.ids))


def _is_large(ground: _Ground, node: int, key: int) -> bool:
    """Whether more sketches of random targets would hold it than there would be cascades, for the same work."""
    sizes, large = np.zeros(_FEWEST_CASCADES // 3, np.int64), math.sqrt(_NODES_FORWARD * ground.nodes / _SKETCHES)
    ground.live.most_found = math.ceil(large * len(sizes))  # One cascade of that size settles it.
    _run_cascades(ground, node, key, NodeSet(), sizes, Stack())
    ground.live.most_found = ground.nodes
    return bool(sizes.mean() > large)


def _draw(view: GraphView, ground: _Ground) -> tuple[Sketches | None, float]:
    """The sketches of random targets, and the nodes that each stands for."""
    nodes, key, random = ground.nodes, view.random_seed, np.random.default_rng(view.random_seed)
    if ground.is_live:
        listed, kept, step = Stack(), Stack(), nodes / _SKETCHES
        list_evenly(ground.live.graph, step, step * random.random(), listed)
        sizes = np.zeros(listed.size, np.int32)
        draw_live_sketches(ground.live, listed.values[: listed.size], key, NodeSet(), sizes, kept)
        return Sketches(sizes, kept.values), step
    targets = choose_targets(np.arange(nodes, dtype=np.int32), np.ones(nodes), _SKETCHES, random)
    sketches = draw_sketches(view.network, targets.nodes, np.zeros(nodes, np.bool_), key, _MOST_MEMBERS, view.threads)
    return sketches, float(targets.weights[0])


def _by_random_targets(view: GraphView, ground: _Ground, node: int, tally: _Tally) -> _Estimate | None:
    """None if the sketches are too large, or none holds the node."""
    sketches, weight = _draw(view, ground)
    if sketches is None:
        return None
    _count_holders(sketches.sizes, sketches.members, node, tally)
    return _Estimate(max(weight * tally.held, 1), 1.96 * weight * math.sqrt(tally.held)) if tally.held else None


def _by_cascades(ground: _Ground, node: int, key: int, tally: _Tally) -> _Estimate:
    found, reached, sizes = NodeSet(), Stack(), np.zeros(_MOST_CASCADES, np.int64)
    sizes = sizes[: _run_cascades(ground, node, key, found, sizes, reached)]
    picked = np.random.default_rng(key).choice(reached.size, min(reached.size, _MOST_SEARCHES), replace=False)
    cascades = np.searchsorted(np.cumsum(sizes), picked, "right")
    _search_back_from(ground, cascades, reached.values[picked], key, found, tally)
    return _Estimate(float(sizes.mean()), margin_of(sizes))


@kernel
def _count(sketch: Ints, tally: _Tally) -> None:
    is_alone = True
    for member in sketch:
        if tally.rank_of[member] != NONE:
            tally.shared[tally.rank_of[member]] += 1
            is_alone = False
    tally.held += 1
    tally.alone += is_alone


@kernel
def _count_holders(sizes: Ints, all_members: Ints, node: int, tally: _Tally) -> None:
    start = 0
    for size in sizes:
        if find(all_members[start : start + size], node) != NONE:
            _count(all_members[start : start + size], tally)
        start += size


@kernel
def _run_cascades(ground: _Ground, node: int, key: int, found: NodeSet, sizes: Longs, reached: Stack) -> int:
    """Note each cascade's size and nodes. Returns how many were run."""
    cascade = 0
    while cascade < len(sizes) and (cascade < _FEWEST_CASCADES or reached.size < _NODES_FORWARD):
        if ground.is_live:
            search_forwards(ground.live, mix(~key, cascade), node, found)
        else:
            search(ground.network.outgoing, ground.nodes, mix(~key, cascade), node, found)
        for member in members(found):
            push(reached, member)
        sizes[cascade] = found.size
        cascade += 1
    return cascade


@kernel
def _search_back_from(ground: _Ground, cascades: Longs, targets: Ints, key: int, found: NodeSet, tally: _Tally) -> None:
    effort = 0
    for index, target in enumerate(targets):
        if index >= _FEWEST_SEARCHES and effort >= _NODES_BACKWARD:
            return
        if ground.is_live:
            search_backwards(ground.live, mix(~key, cascades[index]), target, found)
        else:
            search(ground.network.incoming, ground.nodes, mix(~key, cascades[index]), target, found)
        _count(members(found), tally)
        effort += found.size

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
from nfamily.questions.audience import choose_targets, draw_sketches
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


class _Estimate(NamedTuple):
    spread: float
    margin: float


def answer(view: GraphView, question: NodeQuestion) -> NodeReport:
    return look_up(view, question.node)


def look_up(view: GraphView, node: str) -> NodeReport:
    """`node` is an id, or else a label that one node has. Raises `UnknownNodeError`."""
    places = view.graph.places_of([node, *view.seeds])
    if node not in places:
        return look_up(view, view.id_for(node))
    rank_of = np.full(len(view.graph.ids), NONE, np.int32)
    rank_of[[places[seed] for seed in view.seeds]] = np.arange(len(view.seeds))
    rank_of[places[node]] = NONE
    tally = _Tally(rank_of=rank_of, shared=np.zeros(len(view.seeds)))
    estimate = _by_random_targets(view, places[node], tally) if _is_large(view, places[node]) else None
    spread, margin = estimate or _by_cascades(view, places[node], tally)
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
        high=min(spread + margin, len(rank_of)),
        gain=spread * tally.alone / tally.held,
        overlaps=sorted(overlaps, key=lambda overlap: -overlap.shared),
        tags=sorted(ranks, key=ranks.__getitem__),
        model=view.model,
        version=view.version,
    )


def _is_large(view: GraphView, node: int) -> bool:
    """Whether more sketches of random targets would hold it than there would be cascades, for the same work."""
    nodes, sizes = len(view.graph.ids), np.zeros(_FEWEST_CASCADES // 3, np.int64)
    _run_cascades(view.network, nodes, node, view.random_seed, NodeSet(), sizes, Stack())
    return bool(sizes.mean() * _SKETCHES / nodes > _NODES_FORWARD / sizes.mean())


def _by_random_targets(view: GraphView, node: int, tally: _Tally) -> _Estimate | None:
    """None if the sketches are too large, or none holds the node."""
    nodes, network, key = len(view.graph.ids), view.network, view.random_seed
    targets = choose_targets(np.arange(nodes, dtype=np.int32), np.ones(nodes), _SKETCHES, np.random.default_rng(key))
    sketches = draw_sketches(network, targets.nodes, np.zeros(nodes, np.bool_), key, _MOST_MEMBERS, view.threads)
    if sketches is None:
        return None
    _count_holders(sketches.sizes, sketches.members, node, tally)
    weight = float(targets.weights[0])
    return _Estimate(max(weight * tally.held, 1), 1.96 * weight * math.sqrt(tally.held)) if tally.held else None


def _by_cascades(view: GraphView, node: int, tally: _Tally) -> _Estimate:
    nodes, network, key = len(view.graph.ids), view.network, view.random_seed
    found, reached, sizes = NodeSet(), Stack(), np.zeros(_MOST_CASCADES, np.int64)
    sizes = sizes[: _run_cascades(network, nodes, node, key, found, sizes, reached)]
    picked = np.random.default_rng(key).choice(reached.size, min(reached.size, _MOST_SEARCHES), replace=False)
    cascades = np.searchsorted(np.cumsum(sizes), picked, "right")
    _search_back_from(network, nodes, cascades, reached.values[picked], key, found, tally)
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
def _run_cascades(
    network: Network, nodes: int, node: int, key: int, found: NodeSet, sizes: Longs, reached: Stack
) -> int:
    """Note each cascade's size and nodes. Returns how many were run."""
    cascade = 0
    while cascade < len(sizes) and (cascade < _FEWEST_CASCADES or reached.size < _NODES_FORWARD):
        search(network.outgoing, nodes, mix(~key, cascade), node, found)
        for member in members(found):
            push(reached, member)
        sizes[cascade] = found.size
        cascade += 1
    return cascade


@kernel
def _search_back_from(
    network: Network, nodes: int, cascades: Longs, targets: Ints, key: int, found: NodeSet, tally: _Tally
) -> None:
    effort = 0
    for index, target in enumerate(targets):
        if index >= _FEWEST_SEARCHES and effort >= _NODES_BACKWARD:
            return
        search(network.incoming, nodes, mix(~key, cascades[index]), target, found)
        _count(members(found), tally)
        effort += found.size

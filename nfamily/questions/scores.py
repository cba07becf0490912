"""What every node reaches alone, from one set of sketches.

Counting the sketches that hold a node would give most nodes 0, and a few far too much. So a node's own 1 and its first
hop are summed exactly. The *rest* is what its neighbours reach beyond themselves, each times its p, less what is
reached twice. Sketches measure the share that is *new*: how often a live edge from the node is its first way to a
target. That rule is applied a few times, so plain counts stand only for what lies many hops away, and are averaged.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import sparse

from nfamily.compiled import Floats, Ints, Longs, kernel
from nfamily.compiled.collections import NodeSet, add, has, members, reset
from nfamily.engine.graph.coins import CERTAIN, mix
from nfamily.host.threads import in_parallel
from nfamily.questions.audience import step_back
from nfamily.questions.schemas import Score, Scores, ScoresQuestion
from nfamily.questions.view import GraphView, Network, edge_probabilities

_PARTS = 4  # whatever the threads, so that they do not change a score
# Sketches are drawn until both aims are met, or one of the limits. Effort counts sketches and their live edges.
_AIM_SKETCHES, _AIM_EFFORT = 10_000, 500_000
_HIGHEST_LEVEL, _MOST_EFFORT, _FEWEST_SKETCHES = 4096, 4_000_000, 16
_HOPS = 4
_PRIOR_EDGES = 2  # The prior counts as this many live edges.


class Estimates(NamedTuple):
    """By place in the graph."""

    spreads: Floats
    errors: Floats


class _Counts(NamedTuple):
    """By node, its live edges to members of a sketch other than the target: all, and those by which it joined."""

    live: Floats
    new: Floats
    level: float  # sketches for each node
    shared_error: float  # of all counts together, as a share of them


def answer(view: GraphView, question: ScoresQuestion) -> Scores:
    return list_scores(view, question.nodes)


def list_scores(view: GraphView, names: list[str] | None) -> Scores:
    columns, unknown = score_columns(view, names)
    scores = [
        Score(node=node, spread=spread, error=error, label=view.labels.get(node))
        for node, spread, error in zip(*columns, strict=True)
    ]
    return Scores(scores=scores, unknown=unknown, model=view.model, version=view.version)


def score_columns(view: GraphView, names: list[str] | None) -> tuple[tuple[list[str], Floats, Floats], list[str]]:
    """Ids, spreads and errors, in the order asked or else of all nodes from the highest; and the unknown names."""
    wanted = dict.fromkeys(view.ids_for(names or ()).values())
    places = view.graph.places_of(wanted)
    spreads, errors = estimate_all(view) if places or (names is None and view.graph.ids) else (np.empty(0),) * 2
    rows = np.argsort(-spreads, kind="stable").tolist() if names is None else [places[n] for n in wanted if n in places]
    ids = view.graph.ids
    return ([ids[row] for row in rows], spreads[rows], errors[rows]), [node for node in wanted if node not in places]


def estimate_all(view: GraphView) -> Estimates:
    """The same view gives the same estimates."""
    graph, nodes, counts = view.graph, len(view.graph.ids), _count(view)
    p = sparse.csr_array((edge_probabilities(graph, view.model), graph.targets, graph.offsets), (nodes, nodes))
    squares = sparse.csr_array((p.data**2, p.indices, p.indptr), p.shape)
    first_hop, returning = p @ np.ones(nodes), np.zeros(nodes)
    second_hop = p @ first_hop
    _sum_returns(view.network, p.data, np.zeros(nodes), returning)
    leading_on = 1 - np.minimum(returning / np.where(second_hop, second_hop, 1), 1).round(6)
    share, share_variance = _shrunk_shares(counts, leading_on)
    rest = counted = counts.new / counts.level
    # A count's variance is its mean, which for a count of 0 the second hop has to stand in for.
    variance = np.maximum(rest, np.minimum(second_hop * leading_on, 1 / counts.level)) / counts.level
    for _ in range(_HOPS):
        onward = p @ (first_hop + rest)
        rest, counted = np.minimum(share * onward, nodes - 1 - first_hop), share * (p @ counted)
        variance = share**2 * (squares @ variance) + share_variance * onward**2
    return Estimates(1 + first_hop + rest, np.sqrt(variance + (counts.shared_error * counted) ** 2))


def _shrunk_shares(counts: _Counts, leading_on: Floats) -> tuple[Floats, Floats]:
    """The mean and variance of each node's share, under a beta prior.

    The prior is the share of its two-hop paths that do not lead back to it, scaled to fit the nodes that were seen.
    """
    is_seen = counts.live > 0
    scale = ((counts.new[is_seen] / counts.live[is_seen]).sum() + 1) / (leading_on[is_seen].sum() + 1)
    edges = counts.live + _PRIOR_EDGES
    share = (counts.new + _PRIOR_EDGES * min(scale, 1) * leading_on) / edges
    unseen = leading_on / 4 / edges  # A share of 0 or 1 among few edges is not certain: the next may differ.
    return share, (share * (1 - share) + unseen) / (edges + 1)


@kernel
def _sum_returns(network: Network, p: Floats, p_back: Floats, returning: Floats) -> None:
    """For each node, the chances of its paths to a neighbour and straight back. `p_back` starts and ends as zeros."""
    out, into = network.outgoing, network.incoming
    for node in range(len(returning)):
        for row in range(into.bounds[node], into.bounds[node + 1]):
            p_back[into.neighbours[row]] = (into.highs[row] - (into.lows[row] if len(into.lows) else 0)) / CERTAIN
        for edge in range(out.bounds[node], out.bounds[node + 1]):
            returning[node] += p[edge] * p_back[out.neighbours[edge]]
        for row in range(into.bounds[node], into.bounds[node + 1]):
            p_back[into.neighbours[row]] = 0


def _count(view: GraphView) -> _Counts:
    nodes, network, threads = len(view.graph.ids), view.network, min(view.threads, _PARTS)
    random = np.random.default_rng(view.random_seed)
    targets, key = random.permutation(nodes).astype(np.int32), int(random.integers(2**62))
    effort = max(_AIM_EFFORT, len(view.graph.targets) // 2)
    quotas = (_AIM_SKETCHES, effort), (_FEWEST_SKETCHES, max(effort, _MOST_EFFORT)), (_HIGHEST_LEVEL * nodes, 0)
    enough = np.array(quotas) // _PARTS

    def count(thread: int) -> tuple[Ints, Longs]:
        tally, moments, found, live = np.zeros(2 * nodes, np.int32), np.zeros(3, np.int64), NodeSet(), NodeSet()
        for part in range(thread, _PARTS, threads):
            _count_part(network, targets, nodes * part // _PARTS, key + part, enough, found, live, tally, moments)
        return tally, moments

    tallies, moments = zip(*in_parallel(count, threads), strict=True)
    tally, (sketches, total, squares) = np.array(tallies).sum(0).astype(np.float64), np.sum(moments, 0).tolist()
    scatter = math.sqrt(squares - (total**2 - squares) / sketches)  # with room for one sketch unlike all the others
    return _Counts(tally[::2], tally[1::2], sketches / nodes, scatter / max(total, 1))


@kernel
def _is_enough(quotas: Longs, sketches: int, effort: int) -> bool:
    """Whether there are as many sketches and as much effort as one of the rows asks for."""
    is_met = False
    for row in range(len(quotas)):
        is_met |= sketches >= quotas[row, 0] and effort >= quotas[row, 1]
    return is_met


@kernel
def _count_part(
    network: Network,
    targets: Ints,
    first: int,
    key: int,
    enough: Longs,
    found: NodeSet,
    live: NodeSet,
    tally: Ints,
    moments: Longs,
) -> None:
    """`tally` has each node's two counts side by side, and `moments` sums the sketches' sizes to the powers 0 to 2."""
    nodes, sketch, effort = len(targets), 0, 0
    while not _is_enough(enough, sketch, effort):
        world, target = mix(mix(key, sketch), 0), targets[(first + sketch) % nodes]
        reset(found, nodes)
        add(found, target)
        step_back(network, world, target, found)
        done, near = 1, found.size
        while done < found.size:
            reset(live, nodes)
            step_back(network, world, found.nodes[done], live)
            for source in members(live):
                tally[2 * source] += 1
                tally[2 * source + 1] += not has(found, source)
                add(found, source)
            done, effort = done + 1, effort + live.size
        sketch, effort, size = sketch + 1, effort + near, found.size - near
        moments[0], moments[1], moments[2] = moments[0] + 1, moments[1] + size, moments[2] + size * size

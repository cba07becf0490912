"""Whom to block, so that what starts at some sources reaches the fewest nodes.

Greedy chooses on sampled cascades. It can miss that several blockers are worth more together, as the sources'
neighbours often are, so those get a trial too. The winners are then scored on cascades that played no part in either.
"""

import numpy as np

from nfamily.compiled import NONE, Bools, Ints, Longs, kernel
from nfamily.compiled.collections import NodeSet, Stack, add, contents, reset
from nfamily.engine.graph.coins import mix
from nfamily.questions.dominators import Cascades, choose_greedily, live_neighbours, sample_cascades
from nfamily.questions.schemas import Blocker, Containment, ContainQuestion
from nfamily.questions.spread import margin_of
from nfamily.questions.view import GraphView, Network, edge_probabilities
from nfamily.results import Notice

# There are enough cascades once they reach both aims, or either limit. The limit on effort is about 100 MB.
_AIM_CASCADES, _AIM_EFFORT = 1000, 500_000
_MOST_CASCADES, _MOST_EFFORT = 10_000, 6_000_000
_FEWEST_SCORED = 8
_LEAD = 0.01  # of Greedy's saving, or of a little one: a smaller lead is not worth a second run
_LITTLE = 0.02  # of what the sources reach beyond themselves


def answer(view: GraphView, question: ContainQuestion) -> Containment:
    """The same question about the same view gives the same answer."""
    ids = view.ids_for([*question.sources, *(question.exclude or ())])
    places = view.graph.places_of(ids.values())
    unknown = [node for node in dict.fromkeys(ids.values()) if node not in places]
    found = Containment(unknown=unknown, model=view.model, version=view.version)
    sources = np.array(sorted({places[ids[name]] for name in question.sources if ids[name] in places}), np.int32)
    if not len(sources):
        return found
    may_block = np.ones(len(view.graph.ids), np.bool_)
    may_block[list(places.values())] = False
    choice_key, trial_key, score_key = np.random.default_rng(view.random_seed).integers(2**62, size=3).tolist()
    cascades, k = _sample(view.network, sources, choice_key), view.k if question.k is None else question.k
    count = cascades.roots.size - 1

    blockers = _choose(view, sources, may_block, k, cascades, trial_key)
    saves, left = _score(view, sources, blockers, score_key, max(2 * count, _FEWEST_SCORED))
    for rank, (place, saved) in enumerate(zip(blockers, (saves / len(left)).tolist(), strict=True), 1):
        node = view.graph.ids[place]
        found.blockers.append(Blocker(rank=rank, node=node, saves=saved, label=view.labels.get(node)))
    found.before, found.spread = float((left.sum() + saves.sum()) / len(left)), float(left.mean())
    # Among few giant cascades, one that dies out or one that escapes may well not have shown.
    margin = max(margin_of(left), 3 * (found.before - len(sources)) / len(left))
    found.low = max(found.spread - margin, len(sources))
    found.high = min(found.spread + margin, len(may_block) - len(blockers))
    found.notices = _notices(found, len(sources))
    return found


def _notices(found: Containment, sources: int) -> list[Notice]:
    saved, beyond = found.before - found.spread, found.before - sources
    if saved > _LITTLE * beyond:
        return []
    figures = f"about {saved:,.1f} of the {beyond:,.1f} nodes that the sources reach beyond themselves"
    return [Notice("little_saved", f"blocking saves next to nothing here: {figures}")]


def _sample(network: Network, sources: Ints, key: int) -> Cascades:
    cascades, found, live = Cascades(), NodeSet(), Stack()
    used = _MOST_EFFORT - sample_cascades(network, sources, key, _AIM_CASCADES, _MOST_EFFORT, cascades, found, live)
    sample_cascades(network, sources, key, _MOST_CASCADES, _AIM_EFFORT - used, cascades, found, live)
    return cascades


def _choose(view: GraphView, sources: Ints, may_block: Bools, k: int, cascades: Cascades, key: int) -> list[int]:
    """The best in a trial of: Greedy's blockers, the neighbours, and the neighbours while they lead, then Greedy's."""

    def saved_by_each_prefix(blockers: list[int]) -> Longs:
        saves, _ = _score(view, sources, blockers, key, cascades.roots.size // 2)
        return np.cumsum(np.pad(saves, (1, k - len(blockers))))

    greedy, neighbours = choose_greedily(cascades, may_block, [], k), _neighbours(view, sources, may_block)[:k]
    by_greedy, by_neighbours = saved_by_each_prefix(greedy), saved_by_each_prefix(neighbours)
    trials = [(by_greedy[-1], greedy), (by_neighbours[-1], neighbours)]
    leads, little = by_neighbours - by_greedy, _LITTLE * cascades.nodes.size / 2
    if (ahead := int(leads.argmax())) < k and leads[ahead] > _LEAD * max(by_greedy[-1], little):
        mixed = choose_greedily(cascades, may_block, neighbours[:ahead], k)
        trials.append((saved_by_each_prefix(mixed)[-1], mixed))
    return max(trials, key=lambda trial: (trial[0], -len(trial[1])))[1]


def _neighbours(view: GraphView, sources: Ints, may_block: Bools) -> list[int]:
    """Those that the sources may reach in one hop, by that chance times what they reach in one more.

    This needs no samples, of which a supercritical graph allows few.
    """
    graph, p = view.graph, edge_probabilities(view.graph, view.model)
    edges = np.repeat(np.isin(np.arange(len(may_block)), sources), np.diff(graph.offsets))
    chances = np.minimum(np.bincount(graph.targets[edges], p[edges], len(may_block)), 1) * may_block
    nodes, totals = np.flatnonzero(chances), np.append(0, np.cumsum(p))
    merits = chances[nodes] * (1 + totals[graph.offsets[nodes + 1]] - totals[graph.offsets[nodes]])
    ranked: list[int] = nodes[np.argsort(-merits, kind="stable")].tolist()
    return ranked


def _score(view: GraphView, sources: Ints, blockers: list[int], key: int, count: int) -> tuple[Longs, Longs]:
    """What each blocker saves beyond those before it, in `count` cascades together; and what each still reaches."""
    rank_of = np.full(len(view.graph.ids), NONE, np.int32)
    rank_of[blockers] = np.arange(len(blockers))
    saves, left, is_met = (
        np.zeros(len(blockers), np.int64),
        np.zeros(count, np.int64),
        np.zeros(len(blockers), np.bool_),
    )
    ranked = np.array(blockers, np.int32)
    _lift_blocks(view.network, sources, ranked, rank_of, key, is_met, NodeSet(), Stack(), saves, left)
    return saves, left


@kernel
def _lift_blocks(
    network: Network,
    sources: Ints,
    blockers: Ints,
    rank_of: Ints,
    key: int,
    is_met: Bools,
    found: NodeSet,
    live: Stack,
    saves: Longs,
    left: Longs,
) -> None:
    """Each cascade runs with all blocks, which are then lifted from the last on. So one search scores every prefix."""
    for cascade in range(len(left)):
        reset(found, len(rank_of))
        for source in sources:
            add(found, source)
        world, done, is_met[:] = mix(key, cascade), 0, False
        for standing in range(len(blockers), -1, -1):
            before = done
            if standing < len(blockers) and is_met[standing]:
                add(found, blockers[standing])
            while done < found.size:
                live_neighbours(network.outgoing, world, found.nodes[done], live)
                for target in contents(live):
                    if 0 <= rank_of[target] < standing:
                        is_met[rank_of[target]] = True
                    else:
                        add(found, target)
                done += 1
            if standing < len(blockers):
                saves[standing] += done - before
            else:
                left[cascade] = done

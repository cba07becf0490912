"""Spreads under IC and LT the slow way: in the engine's own worlds one by one, or in all worlds that there are."""

from functools import cache
from itertools import product
from math import prod

from tests.support.reference_graph import key, mix
from tests.support.reference_sketches import CERTAIN, coin


def reach(live, seeds):
    active = set(seeds)
    while new := {target for source, target in live if source in active} - active:
        active |= new
    return frozenset(active)


def _bands(graph):
    """For each edge: the key of its coin, and the coins for which it is live."""
    thresholds = {edge: int(p * CERTAIN) for edge, p in graph.probabilities().items()}
    for edge, threshold in thresholds.items():
        if graph.settings.model == "ic":
            yield edge, graph.edge_key(*edge), range(threshold)
            continue
        rivals = {source: weight for (source, target), weight in thresholds.items() if target == edge[1]}
        before = sum(weight for source, weight in rivals.items() if key(source) < key(edge[0]))
        scale = CERTAIN / max(sum(rivals.values()), CERTAIN)
        coins = range(int(before * scale), int((before + threshold) * scale))
        yield edge, mix(graph.settings.random_seed, key(edge[1])), coins


def simulated_activations(graph):
    """A function of the seeds: the active nodes, summed over the worlds that F-CELF simulates."""
    bands, salt = list(_bands(graph)), mix(graph.settings.random_seed, -1)
    worlds = [
        [edge for edge, edge_key, coins in bands if coin(mix(salt, world), edge_key) in coins]
        for world in range(int(graph.settings.samples))
    ]

    @cache
    def pairs(seed):
        return {(world, node) for world, live in enumerate(worlds) for node in reach(live, [seed])}

    return lambda seeds: len(set().union(*map(pairs, seeds)))


def true_spread(probabilities, model, seeds):
    """The expectation over every possible set of live edges."""
    if model == "ic":
        choices = [[(edge, p), (None, 1 - p)] for edge, p in probabilities.items()]
    else:
        choices = []
        for node in {target for _, target in probabilities}:
            incoming = {edge: p for edge, p in probabilities.items() if edge[1] == node}
            total = sum(incoming.values())
            choices.append([*((edge, p / max(total, 1)) for edge, p in incoming.items()), (None, max(1 - total, 0))])
    return sum(
        prod(p for _, p in world) * len(reach([edge for edge, _ in world if edge], seeds))
        for world in product(*choices)
    )

"""Small graphs, and their exact spreads by enumerating every possible world."""

import math
import random
from collections import Counter
from functools import cache
from itertools import product

import networkx as nx
import numpy as np

from nfamily.engine.graph.frozen import FrozenGraph


def frozen(edges, nodes=()):
    """The graph of `edges`, a dict from (source, target) to p."""
    ids = list(dict.fromkeys([*nodes, *(node for edge in edges for node in edge)]))
    position = {node: index for index, node in enumerate(ids)}
    rows = sorted((position[source], position[target], p) for (source, target), p in edges.items())
    return FrozenGraph(
        ids=ids,
        offsets=np.searchsorted([row[0] for row in rows], np.arange(len(ids) + 1)).astype(np.int64),
        targets=np.array([row[1] for row in rows], np.int32),
        p=np.array([row[2] for row in rows], np.float64),
    )


def random_edges(random_seed, nodes, edges):
    generator = random.Random(random_seed)
    pairs = [(str(source), str(target)) for source in range(nodes) for target in range(nodes) if source != target]
    return {pair: generator.uniform(0.05, 0.95) for pair in generator.sample(pairs, edges)}


def _worlds(edges, model):
    """Under `ic` each edge is live by itself; under `lt` each node keeps at most one incoming edge."""
    if model == "ic":
        choices = [[(edge, p), (None, 1 - p)] for edge, p in edges.items()]
    else:
        choices = []
        for node in dict.fromkeys(target for _, target in edges):
            incoming = {edge: p for edge, p in edges.items() if edge[1] == node}
            total = max(sum(incoming.values()), 1)
            choices.append(
                [*((edge, p / total) for edge, p in incoming.items()), (None, 1 - sum(incoming.values()) / total)]
            )
    for world in product(*choices):
        yield math.prod(p for _, p in world), nx.DiGraph([edge for edge, _ in world if edge])


def chances_of_reaching(edges, model):
    """A function from a tuple of seeds to each node's chance of being reached."""
    worlds = [(p, {node: nx.descendants(live, node) for node in live}) for p, live in _worlds(edges, model)]

    @cache
    def reached(seeds):
        chances = Counter()
        for p, descendants in worlds:
            for node in set(seeds).union(*(descendants.get(seed, ()) for seed in seeds)):
                chances[node] += p
        return chances

    return reached


def exact_spread(edges, seeds, model):
    return sum(chances_of_reaching(edges, model)(tuple(seeds)).values())


def spread_despite(edges, seeds, model):
    """A function from some blocked nodes to the exact spread."""
    worlds = list(_worlds(edges, model))
    for _, live in worlds:
        live.add_edges_from(("root", seed) for seed in seeds)

    def spread(blocked):
        return sum(p * len(nx.descendants(nx.restricted_view(live, blocked, []), "root")) for p, live in worlds)

    return spread

"""F-RRS the slow way: toss every coin of a world, take the ancestors of the target, and run Greedy on the sets."""

import math
from collections import Counter
from itertools import pairwise

from tests.support.reference_graph import fraction, key, mix

CERTAIN = 2**30


def coin(world, edge_key):
    bits = ((world ^ edge_key) * 0x7FEB352D) % 2**32
    return ((bits ^ bits >> 15) * 0x846CA68B) % 2**32 >> 2


def live_edges(graph, thresholds, world):
    coins = {edge: coin(world, graph.edge_key(*edge)) for edge in thresholds}
    if graph.settings.model == "ic":
        return [edge for edge in thresholds if coins[edge] < thresholds[edge]]
    live = []
    for node in {target for _, target in thresholds}:
        rates = {edge: threshold / CERTAIN for edge, threshold in thresholds.items() if edge[1] == node and threshold}
        times = {edge: -math.log1p(-(coins[edge] + 0.5) / CERTAIN) / rate for edge, rate in rates.items()}
        if sum(rates.values()) < 1:
            times[None] = -math.log1p(-fraction(mix(world, key(node)))) / (1 - sum(rates.values()))
        live.append(min(times, key=times.get))
    return [edge for edge in live if edge]


def thresholds_of(graph):
    return {edge: int(p * CERTAIN) for edge, p in graph.probabilities().items()}


def fronts(graph, thresholds, world, target):
    """The nodes that reach the target, by their distance from it."""
    live, front, found = live_edges(graph, thresholds, (world + 2**31) % 2**32 - 2**31), {target}, set()
    while front:
        yield front
        found |= front
        front = {source for source, reached in live if reached in front} - found


def sketches(graph, level):
    """Each is a target, and the nodes that it counts for."""
    thresholds = thresholds_of(graph)
    for target in graph.nodes:
        target_key = mix(key(target), graph.settings.random_seed)
        for j in range(int(level) + (fraction(target_key) < level % 1)):
            sketch = set().union(*fronts(graph, thresholds, mix(target_key, j), target))
            yield target, sketch if j < int(level) else sketch - {target}


def has_giant(graph):
    in_degree = Counter(target for _, target in graph.times)
    if graph.settings.model != "ic" or not in_degree:
        return False
    sink, thresholds, signs = min(in_degree, key=lambda node: (-in_degree[node], key(node))), thresholds_of(graph), 0
    for probe in range(4):
        widths = [len(front) for front in fronts(graph, thresholds, mix(graph.settings.random_seed, probe), sink)]
        signs += any(after > max(before, 64) for before, after in pairwise(widths[1:33]))
    return signs >= 2


def sentinel(graph, drawn):
    """The node that gets the first rank unseen, or None."""
    out_degree = Counter(source for source, _ in graph.times)
    hubs = graph.candidates & out_degree.keys()
    if not hubs or not has_giant(graph):
        return None
    hub = min(hubs, key=lambda node: (-out_degree[node], key(node)))
    bar = sum(hub in sketch for _, sketch in drawn) * min(graph.settings.k, 20) // 100
    added = Counter(node for target, sketch in drawn if hub != target and hub not in sketch for node in sketch)
    return hub if all(added[node] < bar for node in graph.candidates - {hub}) else None


def greedy(graph, level):
    """The seeds, each with its gain."""
    uncovered, candidates, chosen = list(sketches(graph, level)), set(graph.candidates), []
    unreached, forced = len(graph.nodes) * float(level), sentinel(graph, uncovered)
    while candidates and len(chosen) < graph.settings.k:
        gains = Counter(node for _, sketch in uncovered for node in sketch)
        seed = forced if forced in candidates else min(candidates, key=lambda node: (-gains[node], key(node)))
        count = min(gains[seed] + level % 1, unreached)
        unreached -= count
        chosen.append((seed, count / level))
        candidates.remove(seed)
        uncovered = [(target, sketch) for target, sketch in uncovered if seed not in sketch and target != forced]
    return chosen

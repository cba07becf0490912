"""F-RRS the slow way: toss every coin of a world, take the ancestors of the target, and run Greedy on the sets."""

import math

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


def sketches(graph, level):
    thresholds = {edge: int(p * CERTAIN) for edge, p in graph.probabilities().items()}
    for target in graph.nodes:
        target_key = mix(key(target), graph.settings.random_seed)
        for j in range(int(level) + (fraction(target_key) < level % 1)):
            world = (mix(target_key, j) + 2**31) % 2**32 - 2**31
            live = live_edges(graph, thresholds, world)
            sketch = {target}
            while new := {source for source, reached in live if reached in sketch} - sketch:
                sketch |= new
            yield sketch if j < int(level) else sketch - {target}


def greedy(graph, level):
    """The seeds, each with its gain."""
    uncovered, candidates, chosen = list(sketches(graph, level)), set(graph.candidates), []
    unreached = len(graph.nodes) * float(level)
    while candidates and len(chosen) < graph.settings.k:
        gains = {node: sum(node in sketch for sketch in uncovered) for node in candidates}
        seed = min(candidates, key=lambda node: (-gains[node], key(node)))
        count = min(gains[seed] + level % 1, unreached)
        unreached -= count
        chosen.append((seed, count / level))
        candidates.remove(seed)
        uncovered = [sketch for sketch in uncovered if seed not in sketch]
    return chosen

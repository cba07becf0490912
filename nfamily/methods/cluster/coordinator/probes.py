"""The probes that tell whether the graph has a giant part, as in `sentinel.py`, with a round for each distance."""

from collections import defaultdict

from nfamily.engine.graph.coins import mix
from nfamily.methods.cluster.coordinator.rounds import Shards
from nfamily.methods.cluster.shard.drawing import find_live_sources
from nfamily.methods.sketches.index.sentinel import FARTHEST, PROBES, PROBES_NEEDED, widens


def has_giant(shards: Shards, sink: int, random_seed: int) -> bool:
    fronts = {mix(random_seed, probe): {sink} for probe in range(PROBES)}  # by world
    found, signs = {world: {sink} for world in fronts}, 0
    for distance in range(FARTHEST):
        for world, sources in _live_sources(shards, fronts).items():
            before, fronts[world] = fronts[world], sources - found[world]
            found[world] |= sources
            is_sign = widens(distance, len(before), len(fronts[world]))
            signs += is_sign
            if is_sign or not fronts[world]:
                del fronts[world]
        if signs >= PROBES_NEEDED or signs + len(fronts) < PROBES_NEEDED:
            break
    return signs >= PROBES_NEEDED


def _live_sources(shards: Shards, fronts: dict[int, set[int]]) -> dict[int, set[int]]:
    asked: dict[int, list[tuple[int, int]]] = defaultdict(list)
    for world, front in fronts.items():
        for node in front:
            asked[node % shards.count].append((world, node))
    sources: dict[int, set[int]] = defaultdict(set)
    for shard, lists in shards.some(find_live_sources, {shard: (pairs,) for shard, pairs in asked.items()}).items():
        for (world, _), live in zip(asked[shard], lists, strict=True):
            sources[world].update(live)
    return sources

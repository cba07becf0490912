"""Takes from sketches what no longer reaches their targets, and from stopped ones all but a path from the sentinel.

On the shards, that would take a round for each level of a sketch. So its links come here, a few sketches at a time.
"""

import numpy as np

from nfamily.compiled import NONE, Bools, Ints, Longs, Records, Struct, kernel, struct
from nfamily.compiled.collections import Stack, contents, push
from nfamily.methods.cluster.coordinator.rounds import Shards
from nfamily.methods.cluster.shard.links import count_links, keep_links, list_links

_MOST_LINKS = 1 << 19  # at a time, unless one sketch has more


@struct
class Walk(Struct):
    """The arrays are by link. A dead link has the parent NONE, so no walk finds it."""

    keys: Longs  # rising; the sketch's row in the upper half, and the parent + 1 in the lower
    nodes: Ints
    is_kept: Bools
    led_by: Ints  # the link by which its parent was found, or NONE for the target
    found: Stack  # in the sketch at hand


def prune(shards: Shards, sketches: Ints, dead: Records, sentinel: int) -> None:
    """`dead` are the steps whose edges are no longer live."""
    if not len(sketches):
        return
    shares = {shard: (sketches, dead[dead["node"] % shards.count == shard]) for shard in range(shards.count)}
    sizes, targets = map(np.array, zip(*shards.some(count_links, shares).values(), strict=True))
    cuts = np.flatnonzero(np.diff(sizes.sum(axis=0).cumsum() // _MOST_LINKS)) + 1
    for rows in np.split(np.arange(len(sketches)), cuts):
        _prune_some(shards, sketches[rows], sizes[:, rows], targets[:, rows].max(axis=0), sentinel)


def _prune_some(shards: Shards, sketches: Ints, sizes: Ints, targets: Ints, sentinel: int) -> None:
    """`sizes` has a row for each shard."""
    nodes, parents = map(np.concatenate, zip(*shards.each(list_links, sketches), strict=True))
    keys = np.repeat(np.tile(np.arange(len(sketches)) << 32, len(sizes)), sizes.ravel()) + parents + 1
    order, is_kept, has_sentinel = keys.argsort(), np.zeros(len(keys), np.bool_), np.empty(len(sketches), np.bool_)
    walk = Walk(keys=keys[order], nodes=nodes[order], is_kept=is_kept, led_by=np.empty_like(nodes))
    _walk_all(walk, targets, sentinel, has_sentinel)
    is_kept[order] = walk.is_kept
    shares = np.split(is_kept, sizes.sum(axis=1).cumsum()[:-1])
    shards.some(keep_links, {shard: (sketches, has_sentinel, share) for shard, share in enumerate(shares)})


@kernel
def _first_link(keys: Longs, key: int) -> int:
    low, high = 0, len(keys)
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if keys[middle] < key else (low, middle)
    return low


@kernel
def _keep_links_into(walk: Walk, sketch: int, parent: int, led_by: int) -> None:
    """Unless they are kept already, as they are when a node has several links."""
    key = (sketch << 32) + parent + 1
    link = _first_link(walk.keys, key)
    while link < len(walk.keys) and walk.keys[link] == key and not walk.is_kept[link]:
        walk.is_kept[link], walk.led_by[link] = True, led_by
        push(walk.found, link)
        link += 1


@kernel
def _keep_only_path(walk: Walk, link: int) -> None:
    for other in contents(walk.found):
        walk.is_kept[other] = False
    while link != NONE:
        walk.is_kept[link], link = True, walk.led_by[link]


@kernel
def _walk_from(walk: Walk, sketch: int, target: int, sentinel: int) -> bool:
    """Keep the links that lead to the target. Returns whether the sentinel is among their nodes."""
    walk.found.size = done = 0
    _keep_links_into(walk, sketch, target, NONE)
    while done < walk.found.size:
        link = walk.found.values[done]
        if walk.nodes[link] == sentinel:
            _keep_only_path(walk, link)
            return True
        _keep_links_into(walk, sketch, walk.nodes[link], link)
        done += 1
    return target == sentinel


@kernel
def _walk_all(walk: Walk, targets: Ints, sentinel: int, has_sentinel: Bools) -> None:
    for sketch, target in enumerate(targets):
        has_sentinel[sketch] = _walk_from(walk, sketch, target, sentinel)

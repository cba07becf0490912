"""Flips at a hub, found without tossing its coins.

Under degree weights, one more edge moves the threshold of all d edges into a node, but only by 1/d². Few coins lie in
so narrow a band, and a toss can be undone. So for each sketch it is enough to undo those few coins, and to look up
whether the hub has an edge with that key. The larger the hub, the less there is to do.
"""

from nfamily.compiled import NONE, Ints, Struct, grown, kernel, struct
from nfamily.compiled.collections import Stack, contents, push
from nfamily.compiled.lanes import LANES
from nfamily.engine.graph.coins import KEYS_PER_COIN, untoss

# Costs, in tosses of sixteen coins.
_LOOK_UP, _INDEXING_AN_EDGE = 2.5, 2.0


@struct
class Hub(Struct):
    """The changed edges into one node. Most move from the same threshold to the same threshold: they are *usual*."""

    before: int
    after: int
    band: Stack  # each value of world ^ edge key whose coin lies between the two
    slots: Ints  # a hash table of the usual rows, by key
    mask: int
    unusual: Stack  # the other rows


@kernel
def band_tosses(before: Ints, after: Ints, sketches: int) -> float:
    """What finding the flips of these rows in so many sketches costs this way. The middle row says what is usual."""
    usual_before, usual_after, unusual = before[len(before) // 2], after[len(after) // 2], 0
    for row in range(len(before)):
        unusual += (before[row] != usual_before) | (after[row] != usual_after)
    band: int = KEYS_PER_COIN * abs(usual_after - usual_before)
    return _INDEXING_AN_EDGE * len(before) + sketches * (_LOOK_UP * band + unusual)


@kernel
def plain_tosses(rows: int, sketches: int) -> float:
    return sketches * (1.0 + rows // LANES)


@kernel
def index_hub(hub: Hub, keys: Ints, before: Ints, after: Ints) -> None:
    hub.before, hub.after = before[len(before) // 2], after[len(after) // 2]
    hub.band.size = hub.unusual.size = 0
    for bits in range(KEYS_PER_COIN * min(hub.before, hub.after), KEYS_PER_COIN * max(hub.before, hub.after)):
        push(hub.band, untoss(bits))
    hub.mask = 0
    while hub.band.size and hub.mask < 4 * len(keys):
        hub.mask = 2 * hub.mask + 1
    hub.slots = grown(hub.slots, hub.mask + 1, NONE)
    hub.slots[: hub.mask + 1] = NONE
    for row in range(len(keys)):
        if before[row] != hub.before or after[row] != hub.after:
            push(hub.unusual, row)
        elif hub.band.size:
            slot = keys[row] & hub.mask
            while hub.slots[slot] != NONE:
                slot = (slot + 1) & hub.mask
            hub.slots[slot] = row


@kernel
def rows_in_band(hub: Hub, keys: Ints, world: int, found: Stack) -> Ints:
    """The usual rows that flip in `world`."""
    found.size = 0
    for mixed in contents(hub.band):
        key = mixed ^ world
        slot = key & hub.mask
        while hub.slots[slot] != NONE:  # Two edges may share a key, so look on after a match.
            if keys[hub.slots[slot]] == key:
                push(found, hub.slots[slot])
            slot = (slot + 1) & hub.mask
    return contents(found)

"""Which sketches a batch alters: of those that hold a changed edge's target, only the ones where a coin flips.

At a hub they are found without tossing its coins.
Under degree weights, one more edge moves the threshold of all d edges into a node, but only by 1/d². Few coins lie in
so narrow a band, and a toss can be undone. So for each sketch it is enough to undo those few coins, and to look up
whether the hub has an edge with that key. The larger the hub, the less there is to do.
"""

from nfamily.compiled import NONE, Ints, Struct, grown, kernel, struct
from nfamily.compiled.collections import Stack, contents, push
from nfamily.compiled.lanes import LANES, below, load, pop_lane
from nfamily.engine.graph.changes import Changes, rows_of
from nfamily.engine.graph.coins import KEYS_PER_COIN, toss, untoss
from nfamily.methods.sketches.index.sketches import Sketches, holder, holder_count, part_of, prefetch_holders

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


@struct
class Flips(Struct):
    """Edges that turned live or dead, chained by sketch from its `first_flip`."""

    sketches: Stack
    source: Stack
    target: Stack
    turned_live: Stack
    next: Stack
    hub: Hub
    scratch: Stack
    # The sketches that hold the target at hand, and their worlds.
    held: Ints
    worlds: Ints


@kernel
def _note(flips: Flips, sketches: Sketches, sketch: int, source: int, target: int, turned_live: bool) -> None:
    record = sketches.table[sketch]
    if record.first_flip == NONE:
        push(flips.sketches, sketch)
    push(flips.next, record.first_flip)
    record.first_flip = flips.source.size
    push(flips.source, source)
    push(flips.target, target)
    push(flips.turned_live, turned_live)


@kernel
def _list_holders(sketches: Sketches, node: int, flips: Flips, part: int, parts: int) -> int:
    """Fill `held` and `worlds` with one part's sketches. Returns how many there are."""
    everyone = holder_count(sketches, node)
    flips.held, flips.worlds = grown(flips.held, everyone, 0), grown(flips.worlds, everyone, 0)
    held, worlds, table, count = flips.held, flips.worlds, sketches.table, 0
    for index in range(everyone):
        held[count] = holder(sketches, node, index)
        count += part_of(held[count], parts) == part
    for place in range(count):
        worlds[place] = table[held[place]].key
    return count


@kernel
def _toss_edges(sketches: Sketches, changes: Changes, rows: slice, count: int, target: int, flips: Flips) -> None:
    """Sixteen edges at a time, in each world."""
    keys, worlds = changes.coin_key[rows], flips.worlds[:count]
    for start in range(0, len(keys), LANES):
        edges, before, after = (
            load(keys, start, 0),
            load(changes.before[rows], start, 0),
            load(changes.after[rows], start, 0),
        )
        for place in range(len(worlds)):
            coins = toss(worlds[place], edges)
            live = below(coins, after)
            flipped = live ^ below(coins, before)
            while flipped:
                offset, flipped = pop_lane(flipped)
                source = changes.source[rows.start + start + offset]
                _note(flips, sketches, flips.held[place], source, target, live >> offset & 1 == 1)


@kernel
def _toss_in_worlds(sketches: Sketches, changes: Changes, row: int, count: int, target: int, flips: Flips) -> None:
    """One edge in sixteen worlds at a time. A toss treats its two keys alike."""
    key, before, after, worlds = changes.coin_key[row], changes.before[row], changes.after[row], flips.worlds[:count]
    for start in range(0, count, LANES):
        coins = toss(key, load(worlds, start, 0))
        flipped = (below(coins, after) ^ below(coins, before)) & ((1 << min(LANES, count - start)) - 1)
        while flipped:
            offset, flipped = pop_lane(flipped)
            _note(flips, sketches, flips.held[start + offset], changes.source[row], target, after > before)


@kernel
def _find_flips_at_hub(
    sketches: Sketches, changes: Changes, rows: slice, count: int, target: int, flips: Flips
) -> None:
    hub, keys = flips.hub, changes.coin_key[rows]
    index_hub(hub, keys, changes.before[rows], changes.after[rows])
    for place in range(count):
        for row in rows_in_band(hub, keys, flips.worlds[place], flips.scratch):
            _note(flips, sketches, flips.held[place], changes.source[rows][row], target, hub.after > hub.before)
    for row in contents(hub.unusual):
        _toss_in_worlds(sketches, changes, rows.start + row, count, target, flips)


@kernel
def _find_flips_into(sketches: Sketches, changes: Changes, group: int, count: int, flips: Flips) -> None:
    target, rows = changes.targets.values[group], rows_of(changes, group)
    before = changes.before[rows]
    if sketches.linear_threshold:  # A choice depends on all edges into the node, so it is simply made again.
        for sketch in flips.held[:count]:
            _note(flips, sketches, sketch, NONE, target, False)
    elif len(before) < LANES // 2 < count:
        for row in range(rows.start, rows.stop):
            _toss_in_worlds(sketches, changes, row, count, target, flips)
    elif band_tosses(before, changes.after[rows], count) < plain_tosses(len(before), count):
        _find_flips_at_hub(sketches, changes, rows, count, target, flips)
    else:
        _toss_edges(sketches, changes, rows, count, target, flips)


@kernel
def find_flips(sketches: Sketches, changes: Changes, flips: Flips, part: int, parts: int) -> None:
    """Those in one part's sketches."""
    flips.sketches.size = flips.source.size = flips.target.size = flips.turned_live.size = flips.next.size = 0
    targets = contents(changes.targets)
    for group, target in enumerate(targets):
        prefetch_holders(sketches, targets, group)
        count = _list_holders(sketches, target, flips, part, parts)
        if count:
            _find_flips_into(sketches, changes, group, count, flips)

"""Which sketches a batch alters: of those that hold a changed edge's target, only the ones where a coin flips."""

from nfamily.compiled import NONE, Ints, Struct, grown, kernel, struct
from nfamily.compiled.collections import Stack, contents, push
from nfamily.compiled.lanes import LANES, below, load, pop_lane
from nfamily.compiled.lists import items
from nfamily.graph.changes import Changes, rows_of
from nfamily.graph.coins import toss
from nfamily.models.sketches.upkeep.hubs import Hub, band_tosses, index_hub, plain_tosses, rows_in_band
from nfamily.models.sketches.upkeep.index import Sketches, holder, holder_count, own_sketches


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
def _toss_rows(sketches: Sketches, changes: Changes, rows: slice, sketch: int, target: int, flips: Flips) -> None:
    keys, before, after = changes.coin_key[rows], changes.before[rows], changes.after[rows]
    world = sketches.table[sketch].key
    for start in range(0, len(keys), LANES):
        coins = toss(world, load(keys, start, 0))
        live = below(coins, load(after, start, 0))
        flipped = live ^ below(coins, load(before, start, 0))
        while flipped:
            offset, flipped = pop_lane(flipped)
            _note(flips, sketches, sketch, changes.source[rows][start + offset], target, live >> offset & 1 == 1)


@kernel
def _worlds_holding(sketches: Sketches, node: int, flips: Flips) -> Ints:
    """The keys of the sketches that hold `node`, in the order of `holder`."""
    (first, end), others = own_sketches(sketches, node), items(sketches.holders, node)
    flips.worlds = grown(flips.worlds, end - first + len(others), 0)
    table, worlds = sketches.table, flips.worlds
    for sketch in range(first, end):
        worlds[sketch - first] = table[sketch].key
    for place, sketch in enumerate(others):
        worlds[end - first + place] = table[sketch].key
    return worlds[: end - first + len(others)]


@kernel
def _toss_in_worlds(sketches: Sketches, changes: Changes, row: int, worlds: Ints, target: int, flips: Flips) -> None:
    """One edge in sixteen worlds at a time. A toss treats its two keys alike."""
    key, before, after = changes.coin_key[row], changes.before[row], changes.after[row]
    for start in range(0, len(worlds), LANES):
        coins = toss(key, load(worlds, start, 0))
        flipped = (below(coins, after) ^ below(coins, before)) & ((1 << min(LANES, len(worlds) - start)) - 1)
        while flipped:
            offset, flipped = pop_lane(flipped)
            _note(
                flips, sketches, holder(sketches, target, start + offset), changes.source[row], target, after > before
            )


@kernel
def _find_flips_at_hub(sketches: Sketches, changes: Changes, rows: slice, target: int, flips: Flips) -> None:
    hub, keys = flips.hub, changes.coin_key[rows]
    index_hub(hub, keys, changes.before[rows], changes.after[rows])
    for index in range(holder_count(sketches, target)):
        sketch = holder(sketches, target, index)
        for row in rows_in_band(hub, keys, sketches.table[sketch].key, flips.scratch):
            _note(flips, sketches, sketch, changes.source[rows][row], target, hub.after > hub.before)
        for row in contents(hub.unusual):
            _toss_rows(sketches, changes, slice(rows.start + row, rows.start + row + 1), sketch, target, flips)


@kernel
def _find_flips_into(sketches: Sketches, changes: Changes, group: int, flips: Flips) -> None:
    target, rows = changes.targets.values[group], rows_of(changes, group)
    held, before = holder_count(sketches, target), changes.before[rows]
    if sketches.linear_threshold:  # A choice depends on all edges into the node, so it is simply made again.
        for index in range(held):
            _note(flips, sketches, holder(sketches, target, index), NONE, target, False)
    elif band_tosses(before, changes.after[rows], held) < plain_tosses(len(before), held):
        _find_flips_at_hub(sketches, changes, rows, target, flips)
    elif plain_tosses(held, len(before)) < plain_tosses(len(before), held):
        worlds = _worlds_holding(sketches, target, flips)
        for row in range(rows.start, rows.stop):
            _toss_in_worlds(sketches, changes, row, worlds, target, flips)
    else:
        for index in range(held):
            _toss_rows(sketches, changes, rows, holder(sketches, target, index), target, flips)


@kernel
def find_flips(sketches: Sketches, changes: Changes, flips: Flips) -> None:
    flips.sketches.size = flips.source.size = flips.target.size = flips.turned_live.size = flips.next.size = 0
    for group in range(changes.targets.size):
        _find_flips_into(sketches, changes, group, flips)

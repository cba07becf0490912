"""Which sketches a batch alters: of those that hold a changed edge's target, only the ones where a coin flips."""

from nfamily.compiled import NONE, Struct, kernel, struct
from nfamily.compiled.collections import Stack, push
from nfamily.compiled.lanes import LANES, below, load, pop_lane
from nfamily.graph.changes import Changes
from nfamily.graph.coins import toss
from nfamily.models.sketches.index import Sketches, coverage, holder


@struct
class Flips(Struct):
    """Edges that turned live or dead, chained by sketch from its `first_flip`."""

    sketches: Stack
    source: Stack
    target: Stack
    turned_live: Stack
    next: Stack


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
def _find_flips_into(sketches: Sketches, changes: Changes, group: int, flips: Flips) -> None:
    target = changes.targets.values[group]
    rows = slice(changes.bounds.values[group], changes.bounds.values[group + 1])
    sources, keys, before, after = (
        changes.source[rows],
        changes.coin_key[rows],
        changes.before[rows],
        changes.after[rows],
    )
    for index in range(coverage(sketches, target)):
        sketch = holder(sketches, target, index)
        if sketches.linear_threshold:  # A choice depends on all edges into the node, so it is simply made again.
            _note(flips, sketches, sketch, NONE, target, False)
            continue
        world = sketches.table[sketch].key
        for start in range(0, len(keys), LANES):
            coins = toss(world, load(keys, start, 0))
            live = below(coins, load(after, start, 0))
            flipped = live ^ below(coins, load(before, start, 0))
            while flipped:
                offset, flipped = pop_lane(flipped)
                _note(flips, sketches, sketch, sources[start + offset], target, live >> offset & 1 == 1)


@kernel
def find_flips(sketches: Sketches, changes: Changes, flips: Flips) -> None:
    flips.sketches.size = flips.source.size = flips.target.size = flips.turned_live.size = flips.next.size = 0
    for group in range(changes.targets.size):
        _find_flips_into(sketches, changes, group, flips)

"""Whether a batch is cheaper to follow or to rebuild for. Either way the result is the same.

The unit is what a rebuild spends on one node of one sketch. `python -m benchmarks batches` checks the constants.
"""

from nfamily.compiled import kernel
from nfamily.compiled.lanes import LANES
from nfamily.compiled.lists import size_of
from nfamily.graph.changes import Changes
from nfamily.graph.coins import CERTAIN
from nfamily.models.sketches.index import Sketches, coverage, holder

_REBUILD_OVERHEAD = 20_000
_SERIAL_SHARE = 0.15
_TOSS = 0.08
_FLIP = 12.0
_MOVED_ENTRY = 2.5
# A small sketch is often searched again. A large one is mostly just read.
_SEARCHED_MEMBER, _MOST_SEARCHED, _READ_MEMBER = 1.0, 200, 0.1
_CHOICE_MADE_AGAIN = 0.3  # of a flip


@kernel
def rebuild_cost(sketches: Sketches, threads: int) -> float:
    return _REBUILD_OVERHEAD + (sketches.count + sketches.entries) * (_SERIAL_SHARE + (1 - _SERIAL_SHARE) / threads)


@kernel
def _cost_of_edges_into(sketches: Sketches, changes: Changes, group: int) -> float:
    """A coin flips as often as its p has moved, and one sketch that holds the target stands for all."""
    target, first, end = changes.targets.values[group], changes.bounds.values[group], changes.bounds.values[group + 1]
    held = coverage(sketches, target)
    if held == 0:
        return 0.0
    before, after, moved = changes.before[first:end], changes.after[first:end], 0
    for row in range(len(before)):
        moved += abs(after[row] - before[row])
    flips = moved / CERTAIN + (_CHOICE_MADE_AGAIN if sketches.linear_threshold else 0.0)
    size = size_of(sketches.members, holder(sketches, target, held // 2))
    flip = _FLIP + _SEARCHED_MEMBER * min(size, _MOST_SEARCHED) + _READ_MEMBER * size
    cost: float = held * (_TOSS * (1 + len(before) // LANES) + flips * flip)
    return cost


@kernel
def refresh_cost(sketches: Sketches, changes: Changes) -> float:
    entries_per_node = sketches.level * (1 + sketches.entries / max(sketches.count, 1))
    cost = _MOVED_ENTRY * entries_per_node * (changes.appeared.size + changes.vanished.size)
    for group in range(changes.targets.size):
        cost += _cost_of_edges_into(sketches, changes, group)
    return cost

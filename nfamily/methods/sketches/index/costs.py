"""Whether a batch is cheaper to follow or to rebuild for. Either way the result is the same.

The unit is what a rebuild spends on one node of one sketch. `python -m benchmarks batches` checks the constants.
"""

from nfamily.compiled import kernel
from nfamily.compiled.collections import contents
from nfamily.compiled.lists import items, size_of
from nfamily.engine.graph.changes import Changes, rows_of
from nfamily.engine.graph.coins import CERTAIN, mix
from nfamily.methods.sketches.index.flips import band_tosses, plain_tosses
from nfamily.methods.sketches.index.sketches import Sketches, holder_count, members_of, own_sketches

_REBUILD_OVERHEAD = 20_000
_WAKING_THREADS = 10_000
_TOSS = 0.08
_FLIP, _AVERAGE_FLIP = 12.0, 20.0  # without its sketch's members, and with them
_MOVED_ENTRY = 2.5
# A small sketch is often searched again. A large one is mostly just read.
_SEARCHED_MEMBER, _MOST_SEARCHED, _READ_MEMBER = 0.2, 200, 0.1
_SCANNED_HOLDER = 0.0006  # A sketch that loses a node is sought in that node's list.
_CHOICE_MADE_AGAIN = 0.3  # of a flip


@kernel
def count_build_tosses(sketches: Sketches) -> None:
    tosses = 0.0
    for node in range(sketches.graph.node_slots):
        tosses += plain_tosses(size_of(sketches.graph.incoming, node), holder_count(sketches, node))
    sketches.build_tosses = tosses


@kernel
def rebuild_cost(sketches: Sketches) -> float:
    nodes = max(sketches.count, sketches.graph.node_count) + sketches.entries + sketches.passed
    return _REBUILD_OVERHEAD + max(nodes, _TOSS * sketches.build_tosses)  # Large hubs make it the latter.


@kernel
def is_far_too_large(sketches: Sketches) -> bool:
    """Of the staged batch, by how much it changes in-degrees. That spares a huge one the listing of its changes."""
    graph, flips = sketches.graph, 0.0
    for node in contents(graph.touched_nodes):
        record = graph.nodes[node]
        if record.settled_in_degree:
            share = abs(record.in_degree - record.settled_in_degree) / max(record.in_degree, record.settled_in_degree)
            flips += holder_count(sketches, node) * share * record.inflow / CERTAIN
    if graph.follows_in_degree:  # As many flip the other way, among the edges that stay.
        flips *= 2
    return flips * _AVERAGE_FLIP > rebuild_cost(sketches)


@kernel
def is_worth_sharing(cost: float) -> bool:
    return cost > _WAKING_THREADS


@kernel
def _some_holder(sketches: Sketches, node: int) -> int:
    """As good as random, but not by its place in the list, which depends on how the threads happened to run."""
    others, mask, least = items(sketches.holders, node), mix(node, 0) & 0x7FFFFFFF, 2**31
    for row in range(len(others)):
        least = min(least, others[row] ^ mask)
    return least ^ mask if len(others) > sketches.own[node].count else own_sketches(sketches, node)[0]


@kernel
def _cost_of_edges_into(sketches: Sketches, changes: Changes, group: int, scan: float) -> float:
    """A coin flips as often as its p has moved, and one sketch that holds the target stands for all."""
    target, rows = changes.targets.values[group], rows_of(changes, group)
    held = holder_count(sketches, target)
    if held == 0:
        return 0.0
    before, after, moved = changes.before[rows], changes.after[rows], 0
    for row in range(len(before)):
        moved += abs(after[row] - before[row])
    flips, tosses = moved / CERTAIN, plain_tosses(len(before), held)
    if sketches.linear_threshold:
        flips += _CHOICE_MADE_AGAIN
    else:
        tosses = min(tosses, band_tosses(before, after, held))
    size = len(members_of(sketches, _some_holder(sketches, target)))
    flip = _FLIP + scan + _SEARCHED_MEMBER * min(size, _MOST_SEARCHED) + _READ_MEMBER * size
    cost: float = _TOSS * tosses + held * flips * flip
    return cost


@kernel
def refresh_cost(sketches: Sketches, changes: Changes, most_coverage: int) -> float:
    scan = _SCANNED_HOLDER * most_coverage
    entries_per_node = sketches.level * (1 + (sketches.entries + sketches.passed) / max(sketches.count, 1))
    cost = _MOVED_ENTRY * entries_per_node * changes.appeared.size
    for node in contents(changes.vanished):
        first, end = own_sketches(sketches, node)
        size = len(members_of(sketches, first)) if end > first else 0
        cost += (end - first) * (scan + _MOVED_ENTRY * (1 + size))
    for group in range(changes.targets.size):
        cost += _cost_of_edges_into(sketches, changes, group, scan)
    return cost

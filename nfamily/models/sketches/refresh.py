"""Brings the sketches and the contenders' table up to date with a batch, unless starting again is cheaper."""

from nfamily.compiled import NONE, kernel
from nfamily.compiled.collections import add, contents, reset
from nfamily.compiled.lists import resize, size_of
from nfamily.graph.changes import Changes
from nfamily.models.sketches.flips import find_flips, tosses_needed
from nfamily.models.sketches.greedy import review_region, unseat
from nfamily.models.sketches.index import (
    UNCOVERED,
    Sketches,
    close_sketches,
    fit_nodes,
    index_entry,
    members_of,
    open_sketches,
    own_sketches,
    prefetch_members,
    unindex_entry,
)
from nfamily.models.sketches.mending import Workbench, mend
from nfamily.models.sketches.ranking import Ranking, dismiss, first_seat, fit_rows, seat_of, tally
from nfamily.models.sketches.sampling import sample

# Costs, in units of what a rebuild spends on one node of one sketch.
_REBUILD_OVERHEAD = 10_000
_TOSS = 0.25
_MENDED_SKETCH = 16.0
_MENDED_MEMBER = 0.25
_MOVED_ENTRY = 4.0


@kernel
def _drop_sketches(ranking: Ranking, node: int) -> None:
    sketches = ranking.sketches
    first, end = own_sketches(sketches, node)
    for sketch in range(first, end):
        owner = sketches.table[sketch].owner
        tally(ranking, node, owner, -1)
        for member in members_of(sketches, sketch):
            unindex_entry(sketches, sketch, member)
            tally(ranking, member, owner, -1)
        resize(sketches.members, sketch, 0)
    close_sketches(sketches, node)


@kernel
def _draw_sketches(ranking: Ranking, node: int, bench: Workbench) -> None:
    sketches = ranking.sketches
    open_sketches(sketches, node)
    first, end = own_sketches(sketches, node)
    for sketch in range(first, end):
        sample(sketches, sketch, bench.found, bench.scratch)
        owner = first_seat(ranking, UNCOVERED, members_of(sketches, sketch))
        sketches.table[sketch].owner = owner
        for member in members_of(sketches, sketch):
            index_entry(sketches, sketch, member)
            tally(ranking, member, owner, +1)
    add(ranking.region, node)


@kernel
def _forget(ranking: Ranking, node: int) -> None:
    if seat_of(ranking, node) != UNCOVERED:
        unseat(ranking, node)
    if ranking.row_of[node] != NONE:
        dismiss(ranking, node)
    add(ranking.region, node)


@kernel
def _mending_cost(sketches: Sketches, bench: Workbench) -> float:
    cost = _MENDED_SKETCH * bench.flips.source.size
    for sketch in contents(bench.flips.sketches):
        cost += _MENDED_MEMBER * size_of(sketches.members, sketch)
    return cost


@kernel
def refresh_sketches(ranking: Ranking, changes: Changes, bench: Workbench, threads: int, most_entries: int) -> bool:
    """Follow the settled `changes`, and put each node whose coverage moved in the region.

    False, with the index in no usable state, if a rebuild on `threads` would be quicker, or the index has outgrown
    `most_entries`. It costs little to find that out, so no batch takes much longer than a rebuild.
    """
    sketches, graph = ranking.sketches, ranking.sketches.graph
    fit_nodes(sketches)
    fit_rows(ranking)
    reset(ranking.region, graph.node_slots)

    rebuild = _REBUILD_OVERHEAD + (sketches.count + sketches.entries) / threads
    entries_per_node = sketches.level * (1 + sketches.entries / max(sketches.count, 1))
    turnover = _MOVED_ENTRY * entries_per_node * (changes.appeared.size + changes.vanished.size)
    if turnover > rebuild / 2 or _TOSS * tosses_needed(sketches, changes) > rebuild / 5:
        return False

    for node in contents(changes.vanished):
        _drop_sketches(ranking, node)
    find_flips(sketches, changes, bench.flips)
    if turnover + _mending_cost(sketches, bench) > rebuild:
        return False
    flipped = contents(bench.flips.sketches)
    for place, sketch in enumerate(flipped):
        prefetch_members(sketches, flipped, place)
        mend(ranking, sketch, bench)
        if sketches.entries > most_entries:
            return False
    for node in contents(changes.vanished):
        _forget(ranking, node)
    for node in contents(changes.appeared):
        _draw_sketches(ranking, node, bench)
    review_region(ranking)
    return True

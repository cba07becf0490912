"""Brings the sketches and the contenders' table up to date with a batch, unless starting again is cheaper."""

from nfamily.compiled import NONE, kernel
from nfamily.compiled.collections import add, contents, reset
from nfamily.compiled.lists import resize
from nfamily.graph.changes import Changes
from nfamily.models.sketches.costs import rebuild_cost, refresh_cost
from nfamily.models.sketches.flips import find_flips
from nfamily.models.sketches.greedy import evict, review_region
from nfamily.models.sketches.index import (
    UNCOVERED,
    close_sketches,
    coverage,
    fit_nodes,
    index_entry,
    members_of,
    open_sketches,
    own_sketches,
    prefetch_members,
    unindex_entry,
)
from nfamily.models.sketches.mending import Scratch, mend
from nfamily.models.sketches.ranking import Ranking, dismiss, first_slot, fit_rows, slot_of, tally
from nfamily.models.sketches.sampling import sample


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
def _draw_sketches(ranking: Ranking, node: int, scratch: Scratch) -> None:
    sketches = ranking.sketches
    open_sketches(sketches, node)
    first, end = own_sketches(sketches, node)
    for sketch in range(first, end):
        sample(sketches, sketch, scratch.found, scratch.sources)
        owner = first_slot(ranking, UNCOVERED, members_of(sketches, sketch))
        sketches.table[sketch].owner = owner
        for member in members_of(sketches, sketch):
            index_entry(sketches, sketch, member)
            tally(ranking, member, owner, +1)
    add(ranking.region, node)


@kernel
def _forget(ranking: Ranking, node: int) -> None:
    if slot_of(ranking, node) != UNCOVERED:
        evict(ranking, node)
    if ranking.row_of[node] != NONE:
        dismiss(ranking, node)
    add(ranking.region, node)


@kernel
def refresh_sketches(ranking: Ranking, changes: Changes, scratch: Scratch, threads: int, most_entries: int) -> bool:
    """Follow the settled `changes`, and put each node whose coverage moved in the region.

    False, with the index in no usable state, if a rebuild on `threads` would be quicker, or the index has outgrown
    `most_entries`. It costs little to find that out, so no batch takes much longer than a rebuild.
    """
    sketches, graph = ranking.sketches, ranking.sketches.graph
    fit_nodes(sketches)
    fit_rows(ranking)
    reset(ranking.region, graph.node_slots)

    most_coverage = coverage(sketches, ranking.seed_in[ranking.slot_at[0]]) if ranking.size else 0
    if refresh_cost(sketches, changes, most_coverage) > rebuild_cost(sketches, threads):
        return False
    # The estimate cannot foresee sketches that grow manyfold, as when an edge joins two large parts of the graph.
    most_entries = min(most_entries, sketches.entries + int(rebuild_cost(sketches, 1)))

    for node in contents(changes.vanished):
        _drop_sketches(ranking, node)
    find_flips(sketches, changes, scratch.flips)
    flipped = contents(scratch.flips.sketches)
    for place, sketch in enumerate(flipped):
        prefetch_members(sketches, flipped, place)
        mend(ranking, sketch, scratch)
        if sketches.entries > most_entries:
            return False
    for node in contents(changes.vanished):
        _forget(ranking, node)
    for node in contents(changes.appeared):
        _draw_sketches(ranking, node, scratch)
    review_region(ranking)
    return True

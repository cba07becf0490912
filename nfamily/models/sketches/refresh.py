"""Brings the sketches and the contenders' table up to date with a batch, unless starting again is cheaper."""

from nfamily.compiled import NONE, kernel
from nfamily.compiled.collections import add, contents, reset
from nfamily.graph.changes import Changes
from nfamily.models.sketches.selection.following import follow_drawn, follow_dropped, follow_mended
from nfamily.models.sketches.selection.greedy import evict, review_region
from nfamily.models.sketches.selection.ranking import (
    Ranking,
    dismiss,
    fit_rows,
    slot_of,
)
from nfamily.models.sketches.upkeep.costs import rebuild_cost, refresh_cost
from nfamily.models.sketches.upkeep.flips import find_flips
from nfamily.models.sketches.upkeep.index import (
    UNCOVERED,
    Sketches,
    close_sketches,
    empty_sketch,
    fit_nodes,
    holder_count,
    index_sketch,
    open_sketches,
    own_sketches,
    prefetch_members,
    sketch_bytes,
)
from nfamily.models.sketches.upkeep.mending import Scratch, mend
from nfamily.models.sketches.upkeep.sampling import sample

# How a refresh ends. After the last two, the sketches are in no usable state.
FOLLOWED, TOO_COSTLY, OVERGROWN = range(3)


@kernel
def _is_overgrown(sketches: Sketches, most_entries: int, most_bytes: int) -> bool:
    return sketches.entries > most_entries or sketch_bytes(sketches) > most_bytes


@kernel
def _drop_sketches(ranking: Ranking, node: int) -> None:
    first, end = own_sketches(ranking.sketches, node)
    for sketch in range(first, end):
        follow_dropped(ranking, sketch)
        empty_sketch(ranking.sketches, sketch)
    close_sketches(ranking.sketches, node)


@kernel
def _draw_sketches(ranking: Ranking, node: int, scratch: Scratch, most_entries: int, most_bytes: int) -> None:
    """Stops once the sketches are overgrown."""
    sketches = ranking.sketches
    open_sketches(sketches, node)
    first, end = own_sketches(sketches, node)
    for sketch in range(first, end):
        if _is_overgrown(sketches, most_entries, most_bytes):
            return
        sample(sketches, sketch, scratch.found, scratch.sources)
        index_sketch(sketches, sketch)
        follow_drawn(ranking, sketch)
    add(ranking.region, node)


@kernel
def _forget(ranking: Ranking, node: int) -> None:
    if slot_of(ranking, node) != UNCOVERED:
        evict(ranking, node)
    if ranking.row_of[node] != NONE:
        dismiss(ranking, node)
        ranking.in_doubt = True
    add(ranking.region, node)


@kernel
def refresh_sketches(ranking: Ranking, changes: Changes, scratch: Scratch, threads: int, most_bytes: int) -> int:
    """Follow the settled `changes`, and put each node whose coverage moved in the region.

    Gives up if a rebuild on `threads` would be quicker, or the sketches outgrow `most_bytes`. It costs little to find
    that out, so no batch takes much longer than a rebuild.
    """
    sketches, graph = ranking.sketches, ranking.sketches.graph
    fit_nodes(sketches)
    fit_rows(ranking)
    reset(ranking.region, graph.node_slots)

    most_coverage = holder_count(sketches, ranking.seed_in[ranking.slot_at[0]]) if ranking.size else 0
    if refresh_cost(sketches, changes, most_coverage) > rebuild_cost(sketches, threads):
        return TOO_COSTLY
    # The estimate cannot foresee sketches that grow manyfold, as when an edge joins two large parts of the graph.
    most_entries = sketches.entries + int(rebuild_cost(sketches, 1))

    for node in contents(changes.vanished):
        _drop_sketches(ranking, node)
    find_flips(sketches, changes, scratch.flips)
    flipped = contents(scratch.flips.sketches)
    for place, sketch in enumerate(flipped):
        prefetch_members(sketches, flipped, place)
        mend(sketches, sketch, scratch)
        follow_mended(ranking, sketch, contents(scratch.lost), contents(scratch.gained))
        if _is_overgrown(sketches, most_entries, most_bytes):
            return OVERGROWN
    for node in contents(changes.retired):
        _forget(ranking, node)
    for node in contents(changes.enlisted):
        add(ranking.region, node)
    for node in contents(changes.appeared):
        _draw_sketches(ranking, node, scratch, most_entries, most_bytes)
        if _is_overgrown(sketches, most_entries, most_bytes):
            return OVERGROWN
    review_region(ranking)
    return FOLLOWED

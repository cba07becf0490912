"""Brings the sketches and the contenders' table up to date with a batch, unless starting again is cheaper.

Threads share a large batch: first each mends its own sketches, and then each updates the index of its own nodes.
"""

from nfamily.compiled import NONE, Struct, kernel, struct
from nfamily.compiled.collections import add, contents, reset
from nfamily.engine.graph.changes import Changes
from nfamily.host.threads import in_parallel
from nfamily.methods.sketches.index.costs import is_worth_sharing, rebuild_cost, refresh_cost
from nfamily.methods.sketches.index.differences import (
    BYTES_PER_DIFFERENCE,
    Differences,
    clear_differences,
    update_index,
)
from nfamily.methods.sketches.index.flips import find_flips
from nfamily.methods.sketches.index.repair import Mender, mend
from nfamily.methods.sketches.index.sentinel import follow_routes
from nfamily.methods.sketches.index.sketches import (
    BYTES_PER_ENTRY,
    UNCOVERED,
    close_sketches,
    empty_sketch,
    fit_nodes,
    holder_count,
    open_sketches,
    own_sketches,
    sketch_bytes,
)
from nfamily.methods.sketches.selection.following import follow_dropped, follow_mended
from nfamily.methods.sketches.selection.greedy import evict, review_region
from nfamily.methods.sketches.selection.ranking import Ranking, dismiss, fit_rows, slot_of

# How a refresh ends. TO_SHARE asks for `share_refresh`. After the last three, the sketches are in no usable state.
FOLLOWED, TO_SHARE, TOO_COSTLY, OVERGROWN, SENTINEL_CHANGED = range(5)


@struct
class Refresh(Struct):
    ranking: Ranking
    changes: Changes
    mender: Mender
    threads: int
    most_gained: int  # entries, in this batch


@kernel
def _drop_sketches(ranking: Ranking, node: int) -> None:
    first, end = own_sketches(ranking.sketches, node)
    for sketch in range(first, end):
        follow_dropped(ranking, sketch)
        empty_sketch(ranking.sketches, sketch)
    close_sketches(ranking.sketches, node)


@kernel
def _forget(ranking: Ranking, node: int) -> None:
    if slot_of(ranking, node) != UNCOVERED:
        evict(ranking, node)
    if ranking.row_of[node] != NONE:
        dismiss(ranking, node)
        ranking.in_doubt = True
    add(ranking.region, node)


@kernel
def _mend_part(refresh: Refresh, mender: Mender, part: int, parts: int) -> bool:
    find_flips(refresh.ranking.sketches, refresh.changes, mender.flips, part, parts)
    return mend(refresh.ranking.sketches, mender, refresh.most_gained // parts)


@kernel
def _follow(ranking: Ranking, differences: Differences) -> None:
    ranking.sketches.entries += differences.gained.nodes.size - differences.lost.nodes.size
    follow_mended(ranking, differences)
    clear_differences(differences)


@kernel
def _finish(refresh: Refresh, most_bytes: int) -> int:
    ranking, changes = refresh.ranking, refresh.changes
    if sketch_bytes(ranking.sketches) > most_bytes:
        return OVERGROWN
    for node in contents(changes.retired):
        _forget(ranking, node)
    for node in contents(changes.enlisted):
        add(ranking.region, node)
    review_region(ranking)
    return FOLLOWED


@kernel
def refresh_sketches(refresh: Refresh, most_bytes: int) -> int:
    """Follow the settled changes, and put each node whose coverage moved in the region.

    Gives up if a rebuild would be quicker, or the sketches outgrow `most_bytes`. It costs little to find that out,
    so no batch takes much longer than a rebuild.
    """
    ranking, changes, sketches = refresh.ranking, refresh.changes, refresh.ranking.sketches
    fit_nodes(sketches)
    fit_rows(ranking)
    reset(ranking.region, sketches.graph.node_slots)

    most_coverage = holder_count(sketches, ranking.seed_in[ranking.slot_at[0]]) if ranking.size else 0
    cost = refresh_cost(sketches, changes, most_coverage)
    if cost > rebuild_cost(sketches):
        return TOO_COSTLY
    if sketches.sentinel.node != NONE:
        follow_routes(sketches.graph, sketches.sentinel, changes)
    for node in contents(changes.vanished):
        _drop_sketches(ranking, node)
    for node in contents(changes.appeared):  # All edges into it are new, so its sketches grow by their flips.
        open_sketches(sketches, node, sketches.graph.nodes[node].key)
        add(ranking.region, node)
        if sketch_bytes(sketches) > most_bytes:
            return OVERGROWN
    # The estimate cannot foresee sketches that grow manyfold, as when an edge joins two large parts of the graph.
    room = (most_bytes - sketch_bytes(sketches)) // (BYTES_PER_ENTRY + BYTES_PER_DIFFERENCE)
    refresh.most_gained = min(int(rebuild_cost(sketches)), room)

    if refresh.threads > 1 and is_worth_sharing(cost):
        return TO_SHARE
    if not _mend_part(refresh, refresh.mender, 0, 1):
        return OVERGROWN
    update_index(sketches, refresh.mender.differences, 0, 1)
    _follow(ranking, refresh.mender.differences)
    return _finish(refresh, most_bytes)


def share_refresh(refresh: Refresh, menders: list[Mender], most_bytes: int) -> int:
    """Go on from TO_SHARE, with a mender for each thread."""
    ranking, parts = refresh.ranking, len(menders)
    if not all(in_parallel(lambda part: _mend_part(refresh, menders[part], part, parts), parts)):
        return OVERGROWN
    found = [mender.differences for mender in menders]
    in_parallel(lambda part: [update_index(ranking.sketches, differences, part, parts) for differences in found], parts)
    for differences in found:
        _follow(ranking, differences)
    return _finish(refresh, most_bytes)

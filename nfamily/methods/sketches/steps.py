"""The compiled steps of F-RRS: choosing seeds on new sketches, a whole batch, and reading the outcome.

A *refresh* brings the sketches and the contenders' table up to date with a batch, unless starting again is cheaper.
Threads share a large one: first each repairs its own sketches, and then each updates the holders of its own nodes.
"""

import math

import numpy as np

from nfamily.compiled import NONE, Ints, Struct, kernel, struct
from nfamily.compiled.collections import NodeSet, Stack, add, contents, has, push, reset
from nfamily.compiled.lists import items
from nfamily.engine.graph.changes import Changes, collect_changes_into, complete_batch, settle
from nfamily.host.threads import in_parallel
from nfamily.methods.sketches.index.costs import is_far_too_large, is_worth_sharing, rebuild_cost, refresh_cost
from nfamily.methods.sketches.index.flips import find_flips
from nfamily.methods.sketches.index.repair import (
    BYTES_PER_DIFFERENCE,
    Differences,
    Repairer,
    clear_differences,
    repair_sketches,
    update_index,
)
from nfamily.methods.sketches.index.sentinel import Giant, follow_giant, follow_leaders, follow_routes, hub_of
from nfamily.methods.sketches.index.sketches import (
    BYTES_PER_ENTRY,
    UNCOVERED,
    Sketches,
    close_sketches,
    empty_sketch,
    fit_nodes,
    holder_count,
    members_of,
    open_sketches,
    own_sketches,
    sketch_bytes,
)
from nfamily.methods.sketches.selection.greedy import (
    evict,
    find_rival,
    is_rival,
    repair_seeds,
    review_region,
    set_floor,
)
from nfamily.methods.sketches.selection.ranking import (
    Ranking,
    coverage,
    dismiss,
    fit_rows,
    follow_dropped,
    follow_repaired,
    slot_of,
    widen_if_it_fits,
)
from nfamily.methods.sketches.selection.standings import (
    Standings,
    assess,
    reweigh,
    reweigh_all,
    spread_limits,
    write_gains,
)

# How a refresh ends. TO_SHARE asks for `share_refresh`. After the last three, the sketches are in no usable state.
FOLLOWED, TO_SHARE, TOO_COSTLY, OVERGROWN, SENTINEL_CHANGED = range(5)

# The seeds, and how many ranks have changed; the sketches' bytes, those covered, bias and noise; `spread_limits`.
Reading = tuple[int, int, int, float, float, float, float, float]
NO_READING: Reading = (0, 0, 0, 0.0, 0.0, 0.0, 0.0, 0.0)
# What `refresh_sketches` said; the size of the region, and the old seeds in it; and if it was FOLLOWED, the reading.
Repair = tuple[int, int, int, Reading]


@struct
class Refresh(Struct):
    ranking: Ranking
    changes: Changes
    repairer: Repairer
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
def _repair_part(refresh: Refresh, repairer: Repairer, part: int, parts: int) -> bool:
    find_flips(refresh.ranking.sketches, refresh.changes, repairer.flips, part, parts)
    return repair_sketches(refresh.ranking.sketches, repairer, refresh.most_gained // parts)


@kernel
def _follow(ranking: Ranking, differences: Differences) -> None:
    ranking.sketches.entries += differences.gained.nodes.size - differences.lost.nodes.size
    follow_repaired(ranking, differences)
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
    if not _repair_part(refresh, refresh.repairer, 0, 1):
        return OVERGROWN
    update_index(sketches, refresh.repairer.differences, 0, 1)
    _follow(ranking, refresh.repairer.differences)
    return _finish(refresh, most_bytes)


def share_refresh(refresh: Refresh, repairers: list[Repairer], most_bytes: int) -> int:
    """Go on from TO_SHARE, with a repairer for each thread."""
    ranking, parts = refresh.ranking, len(repairers)
    if not all(in_parallel(lambda part: _repair_part(refresh, repairers[part], part, parts), parts)):
        return OVERGROWN
    found = [repairer.differences for repairer in repairers]
    in_parallel(lambda part: [update_index(ranking.sketches, differences, part, parts) for differences in found], parts)
    for differences in found:
        _follow(ranking, differences)
    return _finish(refresh, most_bytes)


@struct
class Build(Struct):
    """All that lasts from one rebuild to the next. Each argument of a call from Python costs half a microsecond."""

    ranking: Ranking
    standings: Standings
    refresh: Refresh
    seeds_before: int  # the batch
    giant: Giant
    rival: int  # for whose sake the sketches of a giant part are whole, or NONE
    taken: NodeSet
    watched: Stack


def choose_seeds(build: Build) -> Reading:
    """Greedy on new sketches. The last seed gains at most the k-th largest coverage, and as a rule not much less."""
    sketches, k = build.ranking.sketches, build.ranking.k
    coverages = np.zeros(max(sketches.graph.node_slots, k), np.int32)
    _list_coverages(sketches, coverages)
    at_least = np.bincount(coverages)[::-1].cumsum()[::-1]  # Most are equal, which makes `partition` slow.
    floor = int(np.flatnonzero(at_least >= k)[-1]) * 3 // 4
    reweigh_all(build.standings.prior, sketches.graph)
    return choose_from_floor(build.ranking, build.standings, max(floor, 1))  # At 0, every node would be a contender.


@kernel
def _list_coverages(sketches: Sketches, coverages: Ints) -> None:
    """Without the paths that stopped sketches keep."""
    for node in range(sketches.graph.node_slots):
        coverages[node] = coverage(sketches, node) if sketches.graph.nodes[node].candidate else 0
    if sketches.sentinel.node != NONE:
        for sketch in items(sketches.holders, sketches.sentinel.node):
            for node in members_of(sketches, sketch)[:-1]:
                coverages[node] = max(coverages[node] - 1, 0)


@kernel
def choose_from_floor(ranking: Ranking, standings: Standings, floor: int) -> Reading:
    """The prior has been weighed."""
    fit_rows(ranking)
    reset(ranking.region, ranking.sketches.graph.node_slots)
    set_floor(ranking, floor)
    ranking.in_doubt = True
    repair_seeds(ranking)
    return read_standings(ranking, standings, True, True)


@kernel
def read_standings(ranking: Ranking, standings: Standings, table_changed: bool, is_greedy: bool) -> Reading:
    """The bound rests on Greedy's order; without that it is 0."""
    level = ranking.sketches.level
    widen_if_it_fits(ranking)
    if table_changed:
        assess(ranking, standings)
    changed, used = write_gains(ranking, standings), sketch_bytes(ranking.sketches)
    covered = standings.covered + ranking.size * (level - int(level))
    bias, noise = (standings.luck / covered, 2 * math.sqrt(standings.variance) / covered) if covered else (0.0, 0.0)
    least, most = spread_limits(ranking, standings) if is_greedy else (0.0, 1.0)
    return ranking.size, changed, used, covered, bias, noise, least, most


@kernel
def _has_rival(build: Build, hub: int) -> bool:
    if build.ranking.sketches.sentinel.node == hub:
        return find_rival(build.ranking) != NONE
    return is_rival(build.ranking, build.rival, hub, build.taken)


@kernel
def _watched_nodes(build: Build) -> Ints:
    """Of the touched nodes, those whose incoming edges a sketch, a probe or a route may read."""
    sketches, probed, build.watched.size = build.ranking.sketches, build.giant.probed, 0
    if sketches.level >= 1 or sketches.sentinel.node != NONE:
        return contents(sketches.graph.touched_nodes)
    for node in contents(sketches.graph.touched_nodes):
        is_new = not sketches.graph.nodes[node].present
        if is_new or holder_count(sketches, node) or (node < len(probed.marks) and has(probed, node)):
            push(build.watched, node)
    return contents(build.watched)


@kernel
def follow_batch(build: Build, budget: int) -> Repair:
    graph, changes, sentinel = build.ranking.sketches.graph, build.refresh.changes, build.ranking.sketches.sentinel.node
    complete_batch(graph, changes)
    if is_far_too_large(build.ranking.sketches):
        settle(graph, changes)
        return TOO_COSTLY, 0, 0, NO_READING
    for node in contents(graph.touched_nodes):
        reweigh(build.standings.prior, graph, node)
    follow_leaders(graph, build.giant)
    collect_changes_into(graph, changes, _watched_nodes(build))
    settle(graph, changes)
    follow_giant(graph, build.giant, changes)
    build.seeds_before = build.ranking.size
    if sentinel != NONE and sentinel != hub_of(build.giant):
        return SENTINEL_CHANGED, 0, 0, NO_READING
    return finish_batch(build, refresh_sketches(build.refresh, budget))


@kernel
def finish_batch(build: Build, outcome: int) -> Repair:
    """Repair the seeds, if the refresh has ended well."""
    ranking, hub = build.ranking, hub_of(build.giant)
    if outcome != FOLLOWED:
        return outcome, 0, 0, NO_READING
    table_changed = ranking.in_doubt
    repair_seeds(ranking)
    if hub != NONE and _has_rival(build, hub) != (ranking.sketches.sentinel.node == NONE):
        return SENTINEL_CHANGED, 0, 0, NO_READING
    infected_seeds = 0
    for seed in build.standings.seeds[: build.seeds_before]:
        infected_seeds += has(ranking.region, seed)
    return outcome, ranking.region.size, infected_seeds, read_standings(ranking, build.standings, table_changed, True)

"""The compiled steps of F-RRS: choosing seeds on new sketches, a whole batch, and reading the outcome."""

import math

import numpy as np

from nfamily.compiled import NONE, Ints, Struct, kernel, struct
from nfamily.compiled.collections import NodeSet, contents, has, reset
from nfamily.compiled.lists import items
from nfamily.engine.graph.changes import collect_changes, settle
from nfamily.methods.sketches.index.costs import is_far_too_large
from nfamily.methods.sketches.index.giant import Giant, follow_giant, follow_leaders, hub_of
from nfamily.methods.sketches.index.sketches import Sketches, members_of, sketch_bytes
from nfamily.methods.sketches.refresh import FOLLOWED, SENTINEL_CHANGED, TOO_COSTLY, Refresh, refresh_sketches
from nfamily.methods.sketches.selection.coverage import coverage
from nfamily.methods.sketches.selection.greedy import repair_seeds, set_floor
from nfamily.methods.sketches.selection.prior import reweigh, reweigh_all
from nfamily.methods.sketches.selection.ranking import Ranking, fit_rows, widen_if_it_fits
from nfamily.methods.sketches.selection.rivals import find_rival, is_rival
from nfamily.methods.sketches.selection.standings import Standings, assess, bound, write_gains

# The seeds, and how many ranks have changed; the sketches' bytes, those covered, the bias and the noise; the bound.
Reading = tuple[int, int, int, float, float, float, float]
NO_READING: Reading = (0, 0, 0, 0.0, 0.0, 0.0, 0.0)
# What `refresh_sketches` said; the size of the region, and the old seeds in it; and if it was FOLLOWED, the reading.
Repair = tuple[int, int, int, Reading]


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


def choose_seeds(build: Build) -> Reading:
    """Greedy on new sketches. The last seed gains at most the k-th largest coverage, and as a rule not much less."""
    sketches, k = build.ranking.sketches, build.ranking.k
    coverages = np.zeros(max(sketches.graph.node_slots, k), np.int32)
    _list_coverages(sketches, coverages)
    at_least = np.bincount(coverages)[::-1].cumsum()[::-1]  # Most are equal, which makes `partition` slow.
    floor = int(np.flatnonzero(at_least >= k)[-1]) * 3 // 4
    reweigh_all(build.standings.prior, sketches.graph)
    return choose_from_floor(build, max(floor, 1))  # At 0, every node would be a contender.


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
def choose_from_floor(build: Build, floor: int) -> Reading:
    """The prior has been weighed."""
    ranking, graph = build.ranking, build.ranking.sketches.graph
    fit_rows(ranking)
    reset(ranking.region, graph.node_slots)
    set_floor(ranking, floor)
    ranking.in_doubt = True
    repair_seeds(ranking)
    return read_standings(build, True, True)


@kernel
def read_standings(build: Build, table_changed: bool, is_greedy: bool) -> Reading:
    """The bound rests on Greedy's order; without that it is 0."""
    ranking, standings, level = build.ranking, build.standings, build.ranking.sketches.level
    widen_if_it_fits(ranking)
    if table_changed:
        assess(ranking, standings)
    changed, used = write_gains(ranking, standings), sketch_bytes(ranking.sketches)
    covered = standings.covered + ranking.size * (level - int(level))
    bias, noise = (standings.luck / covered, 2 * math.sqrt(standings.variance) / covered) if covered else (0.0, 0.0)
    return ranking.size, changed, used, covered, bias, noise, bound(ranking, standings) if is_greedy else 0.0


@kernel
def _has_rival(build: Build, hub: int) -> bool:
    if build.ranking.sketches.sentinel.node == hub:
        return find_rival(build.ranking) != NONE
    return is_rival(build.ranking, build.rival, hub, build.taken)


@kernel
def follow_batch(build: Build, budget: int) -> Repair:
    graph, changes, sentinel = build.ranking.sketches.graph, build.refresh.changes, build.ranking.sketches.sentinel.node
    if is_far_too_large(build.ranking.sketches):
        settle(graph, changes)
        return TOO_COSTLY, 0, 0, NO_READING
    for node in contents(graph.touched_nodes):
        reweigh(build.standings.prior, graph, node)
    follow_leaders(graph, build.giant)
    collect_changes(graph, changes)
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
    return outcome, ranking.region.size, infected_seeds, read_standings(build, table_changed, True)

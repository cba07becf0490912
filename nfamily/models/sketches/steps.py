"""The compiled steps of F-RRS: choosing seeds on new sketches, a whole batch, and reading the outcome."""

import math

import numpy as np

from nfamily.compiled import Ints, Struct, kernel, struct
from nfamily.compiled.collections import contents, has, reset
from nfamily.graph.changes import Changes, collect_changes, settle
from nfamily.models.sketches.refresh import FOLLOWED, refresh_sketches
from nfamily.models.sketches.selection.coverage import coverage
from nfamily.models.sketches.selection.greedy import repair_seeds, set_floor
from nfamily.models.sketches.selection.prior import reweigh
from nfamily.models.sketches.selection.ranking import Ranking, fit_rows, widen_if_it_fits
from nfamily.models.sketches.selection.standings import Standings, assess, bound, write_gains
from nfamily.models.sketches.upkeep.index import Sketches, sketch_bytes
from nfamily.models.sketches.upkeep.mending import Scratch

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
    changes: Changes
    scratch: Scratch
    threads: int


def choose_seeds(build: Build) -> Reading:
    """Greedy on new sketches. The last seed gains at most the k-th largest coverage, and as a rule not much less."""
    sketches, k = build.ranking.sketches, build.ranking.k
    coverages = np.zeros(max(sketches.graph.node_slots, k), np.int32)
    _list_coverages(sketches, coverages)
    coverages.partition(-k)
    return _choose_seeds(build, int(coverages[-k]) * 3 // 4)


@kernel
def _list_coverages(sketches: Sketches, coverages: Ints) -> None:
    for node in range(sketches.graph.node_slots):
        coverages[node] = coverage(sketches, node) if sketches.graph.nodes[node].candidate else 0


@kernel
def _choose_seeds(build: Build, floor: int) -> Reading:
    ranking, graph = build.ranking, build.ranking.sketches.graph
    for node in range(graph.node_slots):
        reweigh(build.standings.prior, graph, node)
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
def follow_batch(build: Build, budget: int) -> Repair:
    ranking, graph = build.ranking, build.ranking.sketches.graph
    seeds_before = build.standings.seeds[: ranking.size]
    for node in contents(graph.touched_nodes):
        reweigh(build.standings.prior, graph, node)
    collect_changes(graph, build.changes)
    settle(graph, build.changes)
    outcome = refresh_sketches(ranking, build.changes, build.scratch, build.threads, budget)
    if outcome != FOLLOWED:
        return outcome, 0, 0, NO_READING
    table_changed = ranking.in_doubt
    repair_seeds(ranking)
    infected_seeds = 0
    for seed in seeds_before:
        infected_seeds += has(ranking.region, seed)
    return outcome, ranking.region.size, infected_seeds, read_standings(build, table_changed, True)

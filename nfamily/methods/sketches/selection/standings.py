"""The ranking in nodes rather than sketches, and how far it can be trusted. docs/algorithms.md derives the figures.

All of them follow from the sketches and the seeds, and none from the floor, which depends on the past.
"""

import math
from typing import Any

import numpy as np

from nfamily.compiled import NONE, Floats, Ints, Longs, Struct, grown, kernel, struct
from nfamily.engine.graph.adjacency import Graph
from nfamily.engine.graph.updates import node_exists
from nfamily.methods.sketches.index.sketches import own_sketches
from nfamily.methods.sketches.selection.greedy import margin, pass_rank, rival_bar, start_gains
from nfamily.methods.sketches.selection.ranking import COVERAGE, GAIN, Ranking, field

# The bound's two sides may each fail with a chance of 0.5%, shared among the 64 levels from which `auto` chooses.
_SURPRISE = math.log(64 / 0.005)


@struct
class Prior(Struct):
    """How surprising a set of seeds is before any sketch is drawn.

    The bound has to hold for whichever k nodes Greedy picks. A union bound may share its chance of failing among the
    sets in any way that does not look at the sketches, and seeds are mostly hubs. So half goes by out-degree squared.
    """

    weight: Longs  # by node
    total: int


@kernel
def weight_of(graph: Graph, node: int) -> int:
    """In the staged graph."""
    return (1 + graph.nodes[node].out_degree) ** 2 if node_exists(graph, node) else 0


@kernel
def reweigh(prior: Prior, graph: Graph, node: int) -> None:
    prior.weight = grown(prior.weight, graph.node_slots, 0)
    weight = weight_of(graph, node)
    prior.total += weight - prior.weight[node]
    prior.weight[node] = weight


@kernel
def reweigh_all(prior: Prior, graph: Graph) -> None:
    for node in range(graph.node_slots):
        reweigh(prior, graph, node)


@kernel
def surprise_of(prior: Prior, seeds: Ints, nodes: int) -> float:
    """The negated logarithm of the share that this set gets."""
    k = len(seeds)
    evenly = math.lgamma(nodes + 1) - math.lgamma(nodes - k + 1)
    by_weight, product = 0.0, 1.0
    for seed in seeds:
        product *= prior.total / prior.weight[seed]
        if product > 1e200:  # Logarithms are slow, so take one only before the product could overflow.
            by_weight, product = by_weight + math.log(product), 1.0
    return math.log(2) + min(evenly, by_weight + math.log(product)) - math.lgamma(k + 1)


@struct
class Standings(Struct):
    """Gains and errors are in nodes, and the single numbers in sketches."""

    seeds: Ints  # by rank
    gains: Floats
    errors: Floats
    changed: Ints  # first come the ranks that `write_gains` last changed
    covered: int
    variance: float  # of `covered`
    luck: float  # the part of `covered` that comes from having chosen the seeds on these very sketches
    best_possible: int  # no k nodes cover more
    prior: Prior

    def __init__(self, k: int) -> None:
        super().__init__(seeds=np.full(k, NONE), gains=np.zeros(k), errors=np.zeros(k), changed=np.zeros(k))

    def columns(self) -> list[Any]:
        """The four arrays in place, good for as long as the standings live."""
        return [self.view(name) for name in ("seeds", "gains", "errors", "changed")]


@kernel
def _owned(ranking: Ranking, rank: int) -> int:
    count: int = ranking.owned[ranking.slot_at[rank]]
    return count


@kernel
def _variance(ranking: Ranking, rank: int) -> int:
    """Two sketches of one target disagree as often as the target's fate is open, so a sure one adds nothing."""
    sketches, slot = ranking.sketches, ranking.slot_at[rank]
    variance: int = ranking.owned[slot] - ranking.agreeing[slot]
    if int(sketches.level) == 1:  # There is no second sketch to ask, but that a seed reaches itself is sure.
        variance -= sketches.table[own_sketches(sketches, ranking.seed_in[slot])[0]].owner == slot
    return variance


@kernel
def _excess(gains: Ints, bar: int) -> int:
    total = 0
    for row in range(len(gains)):
        total += max(gains[row] - bar, 0)
    return total


@kernel
def _best_possible(ranking: Ranking) -> int:
    """The first seeds and the k largest gains after them cover at least what any k nodes do (Tang et al. 2018).

    The k largest gains sum to no more than k times any bar, and all that the gains exceed it by. That takes no sorting.
    Stopped sketches hide the gains at the first rank. Leaves GAIN as it is after the last seed.
    """
    gains, k, last = field(ranking, GAIN), ranking.k, ranking.size - 1
    best, covered, sentinel = 2**62, 0, ranking.sketches.sentinel.node
    start_gains(ranking)
    for rank in range(ranking.size):
        if rank & (rank - 1) == 0 and (rank or sentinel == NONE):
            bar = _owned(ranking, min(rank + k // 2, last) if rank else last)
            best = min(best, covered + k * bar + _excess(gains, bar))
        covered += _owned(ranking, rank)
        pass_rank(ranking, rank)
    following = _owned(ranking, last) if last or sentinel == NONE else rival_bar(ranking, sentinel)
    return min(best, covered + k * following)


@kernel
def _luck(ranking: Ranking) -> float:
    """By Stein's lemma, the variance of a gain at the cut times the nodes that lie there for each sketch of gain.

    Among exact ties that is too much: each seed is then as lucky as the largest of so many normal draws, at most.
    """
    last = _owned(ranking, ranking.size - 1)
    deviation = math.sqrt(1 + _variance(ranking, ranking.size - 1))
    band, seeds, runners_up = min(int(deviation / 2), margin(last)), 0, 0
    for rank in range(ranking.size):
        seeds += _owned(ranking, rank) <= last + band
    for gain in field(ranking, GAIN):
        runners_up += gain >= last - band
    at_cut = deviation**2 * (seeds + runners_up) / (2 * band + 1)
    return min(at_cut, ranking.size * deviation * math.sqrt(2 * math.log1p(runners_up)))


@kernel
def assess(ranking: Ranking, standings: Standings) -> None:
    """Call it whenever the table has changed."""
    is_open = 0 < ranking.size < ranking.sketches.graph.node_count  # If all nodes are seeds, nothing is left to chance.
    standings.best_possible = _best_possible(ranking) if is_open else 0
    standings.luck = _luck(ranking) if is_open else 0
    standings.variance = int(is_open)  # What no sketch has shown may still happen now and then.
    standings.covered = 0
    for rank in range(ranking.size):
        standings.covered += _owned(ranking, rank)
        standings.variance += _variance(ranking, rank) if is_open else 0


@kernel
def write_gains(ranking: Ranking, standings: Standings) -> int:
    """Fill the seeds, gains and errors. Returns how many ranks have changed."""
    level, changed = ranking.sketches.level, 0
    own_fraction, unreached = level - int(level), ranking.sketches.graph.node_count * level
    for rank in range(ranking.size):
        count = min(_owned(ranking, rank) + own_fraction, unreached)
        unreached -= count
        seed, gain = ranking.seed_in[ranking.slot_at[rank]], count / level
        error = math.sqrt(_variance(ranking, rank)) / level
        if seed != standings.seeds[rank] or gain != standings.gains[rank] or error != standings.errors[rank]:
            standings.seeds[rank], standings.gains[rank], standings.errors[rank] = seed, gain, error
            standings.changed[changed] = rank
            changed += 1
    return changed


@kernel
def count_reaching(ranking: Ranking, spread: float) -> int:
    """The nodes that reach so many alone. It looks no lower than the last seed, as the table may not."""
    last = _owned(ranking, ranking.size - 1)
    least, count = max(spread * ranking.sketches.level, last - margin(last)), 0
    for coverage in field(ranking, COVERAGE):
        count += coverage >= least
    return count


@kernel
def least_expected(count: float, surprise: float) -> float:
    """Chernoff's lower limit for the mean of a count, for seeds that were chosen with so much `surprise`."""
    surprise += _SURPRISE
    least = max(math.sqrt(count + 2 * surprise / 9) - math.sqrt(surprise / 2), 0) ** 2 - surprise / 18
    return max(least, 0.0)


@kernel
def spread_limits(ranking: Ranking, standings: Standings) -> tuple[float, float]:
    """With 99% confidence, the seeds reach at least the first, and the best k at most the second.

    Chernoff's bounds, on all but the seeds themselves. The seeds were chosen on these sketches, so theirs has to hold
    for every set of k nodes at once.
    """
    nodes, k, level = ranking.sketches.graph.node_count, ranking.k, ranking.sketches.level
    if ranking.sketches.graph.candidate_count <= k:
        return 1.0, 1.0  # There is no choice, and only the ratio is used.
    others = max(standings.covered - k * math.ceil(level), 0)
    least = least_expected(others, surprise_of(standings.prior, standings.seeds, nodes))
    others = standings.best_possible - k * int(level)
    most = (math.sqrt(others + _SURPRISE / 2) + math.sqrt(_SURPRISE / 2)) ** 2
    return k + least / level, min(k + most / level, nodes)

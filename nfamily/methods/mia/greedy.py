"""Greedy on the ledger: a walk down the ranks that asks who wins each. Trees are read only where a seed moves."""

from nfamily.compiled import NONE, Ints, Longs, kernel
from nfamily.compiled.collections import add
from nfamily.methods.mia.forest import next_rank, trees_holding
from nfamily.methods.mia.ledger import Ledger, admit, book_losses, dismiss, in_steps, losses_of
from nfamily.methods.regions.queue import beats, top


@kernel
def _shift(ledger: Ledger, old: int, new: int) -> None:
    """Move the seed at rank `old`, with its losses, to `new`; those between shift by one."""
    step, seeds = 1 if new > old else -1, ledger.seeds
    for row in range(ledger.rows):
        losses = losses_of(ledger, row)
        for rank in range(old, new, step):
            losses[rank], losses[rank + step] = losses[rank + step], losses[rank]
    for rank in range(old, new, step):
        seeds[rank], seeds[rank + step] = seeds[rank + step], seeds[rank]
    for rank in range(min(old, new), max(old, new) + 1):
        ledger.forest.rank_of[seeds[rank]] = rank


@kernel
def _rebook(ledger: Ledger, roots: Ints, sign: int) -> None:
    for root in roots:
        book_losses(ledger, root, sign, NONE)


@kernel
def evict(ledger: Ledger, seed: int) -> None:
    roots = trees_holding(ledger.forest, seed)
    _rebook(ledger, roots, -1)
    ledger.size -= 1
    _shift(ledger, ledger.forest.rank_of[seed], ledger.size)
    ledger.forest.rank_of[seed] = NONE
    _rebook(ledger, roots, +1)
    add(ledger.region, seed)


@kernel
def promote(ledger: Ledger, node: int, rank: int) -> None:
    """Give `rank` to a contender that is ranked lower, or not at all. The last seed makes room if it must."""
    forest, old = ledger.forest, ledger.forest.rank_of[node]
    if old == NONE and ledger.size == ledger.k:
        evict(ledger, ledger.seeds[ledger.size - 1])
    roots, affected = trees_holding(forest, node), 0
    for root in roots:  # A seed that overtakes others changes only the trees that it shares with them.
        if old == NONE or rank <= next_rank(forest, root, rank) < old:
            roots[affected] = root
            affected += 1
    _rebook(ledger, roots[:affected], -1)
    if old == NONE:
        old, ledger.seeds[ledger.size] = ledger.size, node
        ledger.size += 1
    _shift(ledger, old, rank)
    _rebook(ledger, roots[:affected], +1)
    add(ledger.region, node)


@kernel
def _start_walk(ledger: Ledger) -> None:
    for row in range(ledger.rows):
        contender = ledger.contenders[row]
        contender.gain, contender.counted = ledger.spread[contender.node], 0


@kernel
def _gain_at(ledger: Ledger, row: int, rank: int) -> int:
    """In steps. The ranks asked for must not fall during a walk."""
    contender = ledger.contenders[row]
    for loss in losses_of(ledger, row)[contender.counted : rank]:
        contender.gain -= loss
    contender.counted = rank
    return in_steps(contender.gain)


@kernel
def _winner(ledger: Ledger, rank: int, best: int, most: int) -> int:
    """The node with the highest gain at `rank`. `best` is one that gains `most`, or NONE if a node must exceed that."""
    waiting, row = ledger.waiting, 0
    while True:
        if row == ledger.rows:
            node = top(waiting)
            if node == NONE or not _wins(ledger, node, waiting.priority[node], best, most):
                return best
            admit(ledger, node)
        contender = ledger.contenders[row]
        if in_steps(contender.gain) >= most and not 0 <= ledger.forest.rank_of[contender.node] < rank:
            gain = _gain_at(ledger, row, rank)
            if _wins(ledger, contender.node, gain, best, most):
                best, most = contender.node, gain
        row += 1


@kernel
def _wins(ledger: Ledger, node: int, gain: int, best: int, most: int) -> bool:
    return gain > most if best == NONE else beats(ledger.forest.graph, node, gain, best, most)


@kernel
def best_addition(ledger: Ledger, above: int) -> int:
    """The node that adds most to all the seeds, or NONE if none adds more than `above` steps."""
    _start_walk(ledger)
    return _winner(ledger, ledger.size, NONE, above)


@kernel
def _dismiss_the_weak(ledger: Ledger) -> None:
    """The margin keeps a node from coming and going with every batch."""
    if ledger.size == ledger.k:
        last_gain = losses_of(ledger, ledger.row_of[ledger.seeds[ledger.k - 1]])[ledger.k - 1]
        for row in range(ledger.rows - 1, -1, -1):
            node = ledger.contenders[row].node
            if ledger.spread[node] < last_gain - last_gain // 4 and ledger.forest.rank_of[node] == NONE:
                dismiss(ledger, node)


@kernel
def repair_seeds(ledger: Ledger) -> None:
    """Give each rank to its winner. From no seeds, this is Greedy itself."""
    _start_walk(ledger)
    for rank in range(min(ledger.k, ledger.forest.graph.candidate_count)):
        incumbent = ledger.seeds[rank] if rank < ledger.size else NONE
        gain = -1 if incumbent == NONE else _gain_at(ledger, ledger.row_of[incumbent], rank)
        winner = _winner(ledger, rank, incumbent, gain)
        if winner != incumbent:
            if incumbent != NONE:
                add(ledger.region, incumbent)
            promote(ledger, winner, rank)
    _dismiss_the_weak(ledger)


@kernel
def sort_seeds(ledger: Ledger) -> None:
    """Give each rank to its winner among the seeds alone."""
    _start_walk(ledger)
    for rank in range(ledger.size):
        best, most = NONE, -1
        for seed in ledger.seeds[rank : ledger.size]:
            gain = _gain_at(ledger, ledger.row_of[seed], rank)
            if _wins(ledger, seed, gain, best, most):
                best, most = seed, gain
        if best != ledger.seeds[rank]:
            promote(ledger, best, rank)
    _dismiss_the_weak(ledger)


@kernel
def read_seeds(ledger: Ledger, seeds: Ints, gains: Longs) -> int:
    """Write out each rank's seed and its gain in steps, which is all that it loses to itself. Returns their number."""
    for rank in range(ledger.size):
        seeds[rank] = ledger.seeds[rank]
        gains[rank] = in_steps(losses_of(ledger, ledger.row_of[seeds[rank]])[rank])
    return ledger.size

"""Each node's spread, and what each contender's gain loses to the seed of each rank: sums over the trees.

Gains only fall with rank, so a spread is an upper bound. Nodes wait in a lazy queue by spread, and become
*contenders* only when that bound could win a rank. A contender's gain at any rank is then its spread less its losses.
"""

from typing import Annotated

import numpy as np

from nfamily.compiled import NONE, Ints, Longs, Records, Struct, grown, kernel, struct
from nfamily.compiled.collections import NodeSet, add, reset
from nfamily.engine.graph.adjacency import Graph
from nfamily.methods.mia.forest import ONE_NODE, Forest, find_shares, fit_forest, next_rank, tree, trees_holding
from nfamily.methods.regions.queue import Queue, dequeue, enqueue, fit_queue

# Gains are compared in coarser steps than shares are summed in, so that 1/3 + 1/3 + 1/3 ties with 1.
_STEP_BITS = 14
STEPS_PER_NODE = ONE_NODE >> _STEP_BITS

# During a walk down the ranks, `gain` is the spread less the losses at the first `counted` ranks.
CONTENDER = np.dtype([("gain", np.int64), ("node", np.int32), ("counted", np.int32)])


@struct
class Ledger(Struct):
    forest: Forest
    k: int
    seeds: Ints  # by rank
    size: int
    spread: Longs  # by node
    waiting: Queue
    contenders: Annotated[Records, CONTENDER]  # every seed is one
    rows: int
    row_of: Ints  # by node, or NONE
    losses: Longs  # k for each row
    earlier_shares: Longs
    region: NodeSet  # the nodes that the current batch has infected
    roots: NodeSet  # the trees that it touches

    def __init__(self, graph: Graph, theta: float, k: int) -> None:
        super().__init__(forest=Forest(graph, theta), k=k, seeds=np.zeros(k), waiting=Queue(graph=graph))


@kernel
def in_steps(gain: int) -> int:
    return (gain + (1 << (_STEP_BITS - 1))) >> _STEP_BITS


@kernel
def open_batch(ledger: Ledger) -> None:
    """Make room for every node number of the graph, and empty the region."""
    slots = ledger.forest.graph.node_slots
    fit_forest(ledger.forest)
    fit_queue(ledger.waiting)
    ledger.spread = grown(ledger.spread, slots, 0)
    ledger.row_of = grown(ledger.row_of, slots, NONE)
    reset(ledger.region, slots)
    reset(ledger.roots, slots)


@kernel
def losses_of(ledger: Ledger, row: int) -> Longs:
    return ledger.losses[row * ledger.k : (row + 1) * ledger.k]


@kernel
def book_losses(ledger: Ledger, root: int, sign: int, only: int) -> None:
    """Enter (+1) or withdraw (-1) what the seeds in one tree take from its contenders, or from `only` that node."""
    forest = ledger.forest
    rank = next_rank(forest, root, 0)
    if rank == NONE:
        return
    nodes = tree(forest, root)
    ledger.earlier_shares = grown(ledger.earlier_shares, len(nodes), 0)
    earlier = ledger.earlier_shares
    for place, share in enumerate(find_shares(forest, root, 0)):
        earlier[place] = share
    while rank != NONE:
        for place, share in enumerate(find_shares(forest, root, rank + 1)):
            node = nodes[place]
            if share != earlier[place] and ledger.row_of[node] != NONE and (only < 0 or only == node):
                losses_of(ledger, ledger.row_of[node])[rank] += sign * (earlier[place] - share)
            earlier[place] = share
        rank = next_rank(forest, root, rank + 1)


@kernel
def book_tree(ledger: Ledger, root: int, sign: int) -> None:
    """Enter (+1) or withdraw (-1) all that one tree contributes."""
    nodes = tree(ledger.forest, root)
    for place, share in enumerate(find_shares(ledger.forest, root, 0)):
        ledger.spread[nodes[place]] += sign * share
        add(ledger.region, nodes[place])
    book_losses(ledger, root, sign, NONE)


@kernel
def requeue(ledger: Ledger, node: int) -> None:
    """Give a node that is no contender the place in the queue that is due to it."""
    if not ledger.forest.graph.nodes[node].candidate:
        dequeue(ledger.waiting, node)
    elif ledger.row_of[node] == NONE:
        enqueue(ledger.waiting, node, in_steps(ledger.spread[node]))


@kernel
def admit(ledger: Ledger, node: int) -> int:
    """Make a waiting node a contender, and return its row."""
    dequeue(ledger.waiting, node)
    row = ledger.row_of[node] = ledger.rows
    ledger.rows += 1
    ledger.contenders = grown(ledger.contenders, ledger.rows, 0)
    ledger.losses = grown(ledger.losses, ledger.rows * ledger.k, 0)
    contender = ledger.contenders[row]
    contender.node, contender.gain, contender.counted = node, ledger.spread[node], 0
    losses_of(ledger, row)[:] = 0
    if ledger.size:
        for root in trees_holding(ledger.forest, node):
            book_losses(ledger, root, +1, node)
    return row


@kernel
def dismiss(ledger: Ledger, node: int) -> None:
    """Send a contender that is no seed back to the queue. The last row takes its place."""
    row = ledger.row_of[node]
    ledger.rows -= 1
    moved = ledger.contenders[row].node = ledger.contenders[ledger.rows].node
    for rank, loss in enumerate(losses_of(ledger, ledger.rows)):
        losses_of(ledger, row)[rank] = loss
    ledger.row_of[moved] = row
    ledger.row_of[node] = NONE
    requeue(ledger, node)

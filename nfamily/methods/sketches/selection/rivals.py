"""Whether the hub of a giant part deserves the first rank unseen. A *rival* is a node that would add too much to it.

Stopped sketches show the best rival at once. Whole ones are only asked whether a known rival still is one.
"""

from nfamily.compiled import NONE, kernel
from nfamily.compiled.collections import NodeSet, add, has, reset
from nfamily.methods.sketches.index.sketches import holder, holder_count
from nfamily.methods.sketches.selection.coverage import coverage, covered_by
from nfamily.methods.sketches.selection.greedy import best_row, pass_rank, rival_bar, start_gains
from nfamily.methods.sketches.selection.ranking import GAIN, NODE, Ranking, field


@kernel
def find_rival(ranking: Ranking) -> int:
    """The sentinel's best rival, or NONE. The seeds have been chosen."""
    start_gains(ranking)
    pass_rank(ranking, 0)
    row, bar = best_row(ranking), rival_bar(ranking, ranking.sketches.sentinel.node)
    rival: int = field(ranking, NODE)[row] if row != NONE and field(ranking, GAIN)[row] >= bar else NONE
    return rival


@kernel
def is_rival(ranking: Ranking, node: int, hub: int, taken: NodeSet) -> bool:
    """Under whole sketches. `taken` is scratch, and holds sketches."""
    sketches = ranking.sketches
    if node in (NONE, hub) or not sketches.graph.nodes[node].candidate:
        return False
    reset(taken, sketches.table_size)
    for index in range(holder_count(sketches, hub)):
        add(taken, holder(sketches, hub, index))
    gain = 0
    for index in range(coverage(sketches, node)):
        gain += not has(taken, covered_by(sketches, node, index))
    return gain >= rival_bar(ranking, hub)

"""The seeds in order, and what the nodes that could displace them would gain at each rank.

Each seed has a *slot*, which stays the same while ranks shift, and owns the sketches that it is first to cover.
A *contender* is a node whose coverage reaches the *floor*, a little under the last seed's gain; no other node can
win a rank. For each contender and slot, a table counts the slot's sketches that hold the contender. So its gain at
a rank is its coverage less its counts for the slots before, with no pass over the sketches.
"""

import numpy as np

from nfamily.compiled import NONE, Ints, Struct, grown, kernel, struct
from nfamily.compiled.collections import NodeSet, add
from nfamily.compiled.lists import Lists, add_row, column, make_lists, remove_row
from nfamily.models.sketches.upkeep.index import UNCOVERED, Sketches, holder, holder_count, members_of

# Columns of the contenders' table. One for each slot follows, UNCOVERED first.
NODE, SLOT, COVERAGE, GAIN, _FIRST_SLOT = range(5)


@struct
class Ranking(Struct):
    sketches: Sketches
    k: int
    size: int
    slot_at: Ints  # by rank; the slots from rank `size` on are free
    rank_of: Ints  # by slot; UNCOVERED comes last
    seed_in: Ints  # by slot
    contenders: Lists  # one list, with a row for each contender
    row_of: Ints  # by node, or NONE
    floor: int  # every node with this much coverage is a contender
    in_doubt: bool  # the table has changed since the order was last checked
    region: NodeSet  # the nodes that the current batch has infected

    def __init__(self, sketches: Sketches, k: int) -> None:
        contenders = Lists(_FIRST_SLOT + k + 1)
        make_lists(contenders, 1)
        super().__init__(sketches=sketches, k=k, contenders=contenders, slot_at=np.arange(1, k + 1))
        self.rank_of = np.array([k, *range(k)])
        self.seed_in = np.full(k + 1, NONE)


@kernel
def field(ranking: Ranking, which: int) -> Ints:
    return column(ranking.contenders, 0, which)


@kernel
def counts(ranking: Ranking, slot: int) -> Ints:
    """For each contender, how many of the slot's sketches hold it."""
    return field(ranking, _FIRST_SLOT + slot)


@kernel
def slot_of(ranking: Ranking, node: int) -> int:
    """UNCOVERED for a node that is no seed."""
    row = ranking.row_of[node]
    slot: int = UNCOVERED if row == NONE else field(ranking, SLOT)[row]
    return slot


@kernel
def first_slot(ranking: Ranking, slot: int, nodes: Ints) -> int:
    """The best ranked of `slot` and the slots of `nodes`."""
    for node in nodes:
        other = slot_of(ranking, node)
        if other != UNCOVERED and ranking.rank_of[other] < ranking.rank_of[slot]:
            slot = other
    return slot


@kernel
def fit_rows(ranking: Ranking) -> None:
    ranking.row_of = grown(ranking.row_of, ranking.sketches.graph.node_slots, NONE)


@kernel
def admit(ranking: Ranking, node: int) -> None:
    """Make `node` a contender."""
    sketches = ranking.sketches
    row = add_row(ranking.contenders, 0)
    for which in range(ranking.contenders.width):
        field(ranking, which)[row] = 0
    field(ranking, NODE)[row] = node
    field(ranking, COVERAGE)[row] = holder_count(sketches, node)
    if ranking.size == 0:
        counts(ranking, UNCOVERED)[row] = holder_count(sketches, node)
    else:
        for index in range(holder_count(sketches, node)):
            counts(ranking, sketches.table[holder(sketches, node, index)].owner)[row] += 1
    ranking.row_of[node] = row
    ranking.in_doubt = True


@kernel
def dismiss(ranking: Ranking, node: int) -> None:
    """Stop counting for a contender that is no seed."""
    row = ranking.row_of[node]
    ranking.row_of[field(ranking, NODE)[-1]] = row
    ranking.row_of[node] = NONE
    remove_row(ranking.contenders, 0, row)


@kernel
def tally(ranking: Ranking, node: int, owner: int, step: int) -> None:
    """Note that `node` joined (+1) or left (-1) a sketch of `owner`."""
    add(ranking.region, node)
    row = ranking.row_of[node]
    if row != NONE:
        field(ranking, COVERAGE)[row] += step
        counts(ranking, owner)[row] += step
        ranking.in_doubt = True


@kernel
def hand_over(ranking: Ranking, sketch: int, slot: int) -> None:
    """Give a sketch a new owner."""
    record = ranking.sketches.table[sketch]
    old, new = counts(ranking, record.owner), counts(ranking, slot)
    row_of, members = ranking.row_of, members_of(ranking.sketches, sketch)
    for place in range(-1, len(members)):
        node = record.target if place < 0 else members[place]
        row = row_of[node]
        if row != NONE:
            old[row] -= 1
            new[row] += 1
            add(ranking.region, node)
    record.owner = slot
    ranking.in_doubt = True


@kernel
def find_owner(ranking: Ranking, sketch: int) -> None:
    """Hand a sketch to the first seed in it."""
    record = ranking.sketches.table[sketch]
    slot = first_slot(ranking, slot_of(ranking, record.target), members_of(ranking.sketches, sketch))
    if slot != record.owner:
        hand_over(ranking, sketch, slot)


@kernel
def follow_mended(ranking: Ranking, sketch: int, lost: Ints, gained: Ints) -> None:
    owner, lost_owner = ranking.sketches.table[sketch].owner, False
    for node in lost:
        tally(ranking, node, owner, -1)
        lost_owner |= slot_of(ranking, node) == owner
    for node in gained:
        tally(ranking, node, owner, +1)
    if lost_owner:
        find_owner(ranking, sketch)
    elif (slot := first_slot(ranking, owner, gained)) != owner:
        hand_over(ranking, sketch, slot)


@kernel
def follow_drawn(ranking: Ranking, sketch: int) -> None:
    """Count a sketch of a new node, which is no contender yet."""
    members = members_of(ranking.sketches, sketch)
    owner = ranking.sketches.table[sketch].owner = first_slot(ranking, UNCOVERED, members)
    for node in members:
        tally(ranking, node, owner, +1)


@kernel
def follow_dropped(ranking: Ranking, sketch: int) -> None:
    """Stop counting a sketch that is about to be emptied."""
    record = ranking.sketches.table[sketch]
    tally(ranking, record.target, record.owner, -1)
    for node in members_of(ranking.sketches, sketch):
        tally(ranking, node, record.owner, -1)

"""The seeds in order, and what the nodes that could displace them would gain at each rank.

Each seed has a *slot*, which stays the same while ranks shift, and owns the sketches that it is first to cover.
A *contender* is a node whose coverage reaches the *floor*, a little under the last seed's gain; no other node can
win a rank. For each contender and slot, a table counts the slot's sketches that hold the contender. So its gain at
a rank is its coverage less its counts for the slots before, with no pass over the sketches.

With a large k and many near ties, that table would outgrow the sketches. It is then *narrow*: all slots share one
column, which nothing reads, and gains are counted from the sketches.
"""

import numpy as np

from nfamily.compiled import NONE, Ints, Struct, grown, kernel, struct
from nfamily.compiled.collections import NodeSet, add, contents
from nfamily.compiled.lists import Lists, add_row, column, items, make_lists, remove_row, set_width, size_of
from nfamily.methods.sketches.index.repair import Differences, Entries
from nfamily.methods.sketches.index.sketches import UNCOVERED, Sketches, members_of

# Columns of the contenders' table. One for each slot follows, UNCOVERED first.
NODE, SLOT, COVERAGE, GAIN, _FIRST_SLOT = range(5)


@kernel
def coverage(sketches: Sketches, node: int) -> int:
    """What a node scores: the sketches that hold it, with its own 1 counted exactly.

    At a level such as 1.5 or 0.1, only some nodes draw one more sketch of their own. To score that one would rank nodes
    by their luck in the draw. So it counts for its members alone, and the level's fraction is added to every gain.
    """
    own: int = min(sketches.own[node].count, int(sketches.level))
    return own + size_of(sketches.holders, node)


@kernel
def covered_by(sketches: Sketches, node: int, index: int) -> int:
    """One of the sketches that count for a node of the graph, for an index below its coverage."""
    own = int(sketches.level)
    sketch: int = sketches.own[node].first + index if index < own else items(sketches.holders, node)[index - own]
    return sketch


@kernel
def _place(sketches: Sketches, sketch: int) -> int:
    """Its position among the sketches of its target."""
    return sketch % sketches.block


@kernel
def credits_target(sketches: Sketches, sketch: int) -> bool:
    whole = int(sketches.level)
    return whole == sketches.block or _place(sketches, sketch) < whole


@kernel
def neighbours(sketches: Sketches, sketch: int) -> tuple[int, int]:
    """The sketches before and after it, in a ring of those that credit its target. One outside the ring is its own."""
    whole, place = int(sketches.level), _place(sketches, sketch)
    if place >= whole:
        return sketch, sketch
    first = sketch - place
    return sketch - 1 if place else first + whole - 1, sketch + 1 if place + 1 < whole else first


@struct
class Ranking(Struct):
    sketches: Sketches
    k: int
    size: int
    slot_at: Ints  # by rank; the slots from rank `size` on are free
    rank_of: Ints  # by slot; UNCOVERED comes last
    seed_in: Ints  # by slot
    owned: Ints  # by slot: its sketches
    agreeing: Ints  # by slot: those of them whose next sketch of the same target it owns too
    contenders: Lists  # one list, with a row for each contender
    most_rows: int  # of a table that is not narrow
    row_of: Ints  # by node, or NONE
    floor: int  # every node with this much coverage is a contender
    in_doubt: bool  # the table has changed since the order was last checked
    region: NodeSet  # the nodes that the current batch has infected

    def __init__(self, sketches: Sketches, k: int, most_bytes: float = 0) -> None:
        contenders = Lists(_FIRST_SLOT + k + 1)
        make_lists(contenders, 1)
        super().__init__(sketches=sketches, k=k, contenders=contenders, slot_at=np.arange(1, k + 1))
        self.most_rows = int(most_bytes / (4 * contenders.width))
        self.rank_of = np.array([k, *range(k)])
        self.seed_in = np.full(k + 1, NONE)
        self.owned = self.agreeing = np.zeros(k + 1, np.int32)


@kernel
def field(ranking: Ranking, which: int) -> Ints:
    return column(ranking.contenders, 0, which)


@kernel
def is_narrow(ranking: Ranking) -> bool:
    return ranking.contenders.width == _FIRST_SLOT + 1


@kernel
def counts(ranking: Ranking, slot: int) -> Ints:
    """For each contender, how many of the slot's sketches hold it."""
    return field(ranking, _FIRST_SLOT + (0 if is_narrow(ranking) else slot))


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
def _count_by_slot(ranking: Ranking, row: int) -> None:
    sketches, node = ranking.sketches, field(ranking, NODE)[row]
    for which in range(_FIRST_SLOT, ranking.contenders.width):
        field(ranking, which)[row] = 0
    if ranking.size == 0 or is_narrow(ranking):
        counts(ranking, UNCOVERED)[row] = coverage(sketches, node)
        return
    for index in range(coverage(sketches, node)):
        counts(ranking, sketches.table[covered_by(sketches, node, index)].owner)[row] += 1


@kernel
def admit(ranking: Ranking, node: int) -> None:
    """Make `node` a contender."""
    if size_of(ranking.contenders, 0) >= ranking.most_rows and not is_narrow(ranking):
        set_width(ranking.contenders, _FIRST_SLOT + 1)
    row = ranking.row_of[node] = add_row(ranking.contenders, 0)
    field(ranking, NODE)[row], field(ranking, SLOT)[row] = node, UNCOVERED
    field(ranking, COVERAGE)[row] = coverage(ranking.sketches, node)
    _count_by_slot(ranking, row)
    ranking.in_doubt = True


@kernel
def dismiss(ranking: Ranking, node: int) -> None:
    """Stop counting for a contender that is no seed."""
    row = ranking.row_of[node]
    ranking.row_of[field(ranking, NODE)[-1]] = row
    ranking.row_of[node] = NONE
    remove_row(ranking.contenders, 0, row)


@kernel
def widen_if_it_fits(ranking: Ranking) -> None:
    rows = size_of(ranking.contenders, 0)
    if is_narrow(ranking) and 2 * rows < ranking.most_rows:
        set_width(ranking.contenders, _FIRST_SLOT + ranking.k + 1)
        for row in range(rows):
            _count_by_slot(ranking, row)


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
def set_owner(ranking: Ranking, sketch: int, slot: int) -> None:
    """Keeps `owned` and `agreeing` right for the seeds. The table is left to the caller."""
    table = ranking.sketches.table
    old, table[sketch].owner = table[sketch].owner, slot
    ranking.owned[old] -= 1
    ranking.owned[slot] += 1
    for other in neighbours(ranking.sketches, sketch):
        if other != sketch:
            ranking.agreeing[old] -= table[other].owner == old
            ranking.agreeing[slot] += table[other].owner == slot


@kernel
def hand_over(ranking: Ranking, sketch: int, slot: int) -> None:
    """Give a sketch a new owner."""
    record = ranking.sketches.table[sketch]
    old, new = counts(ranking, record.owner), counts(ranking, slot)
    row_of, members = ranking.row_of, members_of(ranking.sketches, sketch)
    for place in range(-1 if credits_target(ranking.sketches, sketch) else 0, len(members)):
        node = record.target if place < 0 else members[place]
        row = row_of[node]
        if row != NONE:
            old[row] -= 1
            new[row] += 1
            add(ranking.region, node)
    set_owner(ranking, sketch, slot)
    ranking.in_doubt = True


@kernel
def find_owner(ranking: Ranking, sketch: int) -> None:
    """Hand a sketch to the first seed in it."""
    sketches, record = ranking.sketches, ranking.sketches.table[sketch]
    slot = slot_of(ranking, record.target) if credits_target(sketches, sketch) else UNCOVERED
    slot = first_slot(ranking, slot, members_of(sketches, sketch))
    if slot != record.owner:
        hand_over(ranking, sketch, slot)


@kernel
def subtract_owned(ranking: Ranking, slot: int) -> None:
    """Take from each contender's GAIN the sketches that `slot` owns."""
    sketches, gains, seed = ranking.sketches, field(ranking, GAIN), ranking.seed_in[slot]
    if not is_narrow(ranking):
        taken = counts(ranking, slot)
        for row in range(len(gains)):
            gains[row] -= taken[row]
        return
    for index in range(coverage(sketches, seed)):
        sketch = covered_by(sketches, seed, index)
        record, members = sketches.table[sketch], members_of(sketches, sketch)
        if record.owner == slot:
            for place in range(-1 if credits_target(sketches, sketch) else 0, len(members)):
                row = ranking.row_of[record.target if place < 0 else members[place]]
                if row != NONE:
                    gains[row] -= 1


@kernel
def _tally_all(ranking: Ranking, entries: Entries, step: int) -> None:
    for entry, node in enumerate(contents(entries.nodes)):
        tally(ranking, node, ranking.sketches.table[entries.sketches.values[entry]].owner, step)


@kernel
def follow_repaired(ranking: Ranking, differences: Differences) -> None:
    """First the counts, under the old owners. Then a sketch that has lost or gained a seed may change hands."""
    table, lost, gained = ranking.sketches.table, differences.lost, differences.gained
    _tally_all(ranking, lost, -1)
    _tally_all(ranking, gained, +1)
    for entry, node in enumerate(contents(lost.nodes)):
        sketch, slot = lost.sketches.values[entry], slot_of(ranking, node)
        if slot != UNCOVERED and slot == table[sketch].owner:
            find_owner(ranking, sketch)
    for entry, node in enumerate(contents(gained.nodes)):
        sketch, slot = gained.sketches.values[entry], slot_of(ranking, node)
        if slot != UNCOVERED and ranking.rank_of[slot] < ranking.rank_of[table[sketch].owner]:
            hand_over(ranking, sketch, slot)


@kernel
def follow_dropped(ranking: Ranking, sketch: int) -> None:
    """Stop counting a sketch that is about to be emptied."""
    record = ranking.sketches.table[sketch]
    if credits_target(ranking.sketches, sketch):
        tally(ranking, record.target, record.owner, -1)
    for node in members_of(ranking.sketches, sketch):
        tally(ranking, node, record.owner, -1)
    if record.owner != UNCOVERED:
        set_owner(ranking, sketch, UNCOVERED)

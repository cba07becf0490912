"""Seed repair at `--depth exact`: afterwards the seeds are those that Greedy would choose on the sketches.

It goes down the ranks and asks the contenders' table who wins each. Sketches move only where a seed loses its rank,
so infection passes through no other seed. From an empty ranking, the same walk is Greedy itself.
Where the sketches stop at a sentinel, that has the first rank, and Greedy fills the rest.

The hub of a giant part deserves that rank unless it has a *rival*, a node that would add too much to it.
Stopped sketches show the best rival at once. Whole ones are only asked whether a known rival still is one.
"""

from nfamily.compiled import NONE, Ints, kernel
from nfamily.compiled.collections import NodeSet, add, has, members, reset
from nfamily.compiled.lists import items
from nfamily.engine.graph.adjacency import precedes
from nfamily.methods.sketches.index.sketches import UNCOVERED, holder, holder_count, prefetch_members
from nfamily.methods.sketches.selection.ranking import (
    COVERAGE,
    GAIN,
    NODE,
    SLOT,
    Ranking,
    admit,
    counts,
    coverage,
    covered_by,
    dismiss,
    field,
    find_owner,
    hand_over,
    is_narrow,
    slot_of,
    subtract_owned,
)

_MOST_PERCENT = 20


@kernel
def _move_slot(ranking: Ranking, slot: int, rank: int) -> None:
    """Put `slot` at `rank`; those between shift by one."""
    old = ranking.rank_of[slot]
    step = 1 if rank > old else -1
    for place in range(old, rank, step):
        ranking.slot_at[place] = ranking.slot_at[place + step]
        ranking.rank_of[ranking.slot_at[place]] = place
    ranking.slot_at[rank], ranking.rank_of[slot] = slot, rank


@kernel
def evict(ranking: Ranking, seed: int) -> None:
    """Take `seed` out of the ranking. Each of its sketches goes to the next seed in it."""
    sketches, slot = ranking.sketches, slot_of(ranking, seed)
    ranking.size -= 1
    was_last = ranking.rank_of[slot] == ranking.size
    _move_slot(ranking, slot, ranking.size)
    field(ranking, SLOT)[ranking.row_of[seed]] = UNCOVERED
    for index in range(coverage(sketches, seed)):
        sketch = covered_by(sketches, seed, index)
        if sketches.table[sketch].owner != slot:
            continue
        if was_last:
            hand_over(ranking, sketch, UNCOVERED)
        else:
            find_owner(ranking, sketch)
    add(ranking.region, seed)
    ranking.in_doubt = True


@kernel
def promote(ranking: Ranking, node: int, rank: int) -> None:
    """Give `rank` to a contender that is ranked lower, or not at all. The last seed makes room if it must."""
    sketches, row = ranking.sketches, ranking.row_of[node]
    if slot_of(ranking, node) == UNCOVERED:
        if ranking.size == ranking.k:
            evict(ranking, ranking.seed_in[ranking.slot_at[ranking.size - 1]])
        field(ranking, SLOT)[row] = ranking.slot_at[ranking.size]
        ranking.seed_in[ranking.slot_at[ranking.size]] = node
        ranking.size += 1
    slot = slot_of(ranking, node)
    _move_slot(ranking, slot, rank)
    add(ranking.region, node)

    # Two seeds that swap often share no sketch, and the table says so.
    due = counts(ranking, UNCOVERED)[row]
    for later in ranking.slot_at[rank + 1 : ranking.size]:
        due += counts(ranking, later)[row]
    if is_narrow(ranking):
        due = coverage(sketches, node)
    for index in range(coverage(sketches, node)):
        if not due:
            break
        prefetch_members(sketches, items(sketches.holders, node), index)
        sketch = covered_by(sketches, node, index)
        if ranking.rank_of[sketches.table[sketch].owner] > rank:
            hand_over(ranking, sketch, slot)
            due -= 1


@kernel
def just_under(gain: int) -> int:
    return gain - gain // 8


@kernel
def margin(gain: int) -> int:
    """Every node within this much of the last seed's gain is a contender."""
    return gain // 16


@kernel
def set_floor(ranking: Ranking, floor: int) -> None:
    """Choose the contenders anew."""
    ranking.floor = floor
    heads, row_of, own = ranking.sketches.holders.heads, ranking.row_of, int(ranking.sketches.level)
    for node in range(ranking.sketches.graph.node_slots):
        if heads[node].size + own >= floor or row_of[node] != NONE:  # Few are near the floor, and a call is dear.
            _review(ranking, node)


@kernel
def _review(ranking: Ranking, node: int) -> None:
    """Admit or dismiss a node. The gap between the two bars keeps one from coming and going with every batch."""
    held = coverage(ranking.sketches, node)
    if ranking.row_of[node] == NONE:
        if held >= ranking.floor and ranking.sketches.graph.nodes[node].candidate:
            admit(ranking, node)
    elif held < just_under(ranking.floor) and slot_of(ranking, node) == UNCOVERED:
        dismiss(ranking, node)


@kernel
def review_region(ranking: Ranking) -> None:
    """Coverage moved only inside the region, so only there can a node have crossed the floor."""
    for node in members(ranking.region):
        _review(ranking, node)


@kernel
def best_row(ranking: Ranking) -> int:
    """The contender with the highest GAIN, or NONE if all are seeds already."""
    gains, nodes = field(ranking, GAIN), field(ranking, NODE)
    best, most = NONE, 0
    for row in range(len(gains)):
        if gains[row] >= most and (
            best == NONE or gains[row] > most or precedes(ranking.sketches.graph, nodes[row], nodes[best])
        ):
            best, most = row, gains[row]
    return best


@kernel
def _stands_alone(gains: Ints, row: int) -> bool:
    """Whether `row` has more than all others: the usual case, in a loop that vectorises."""
    gain, is_matched = gains[row], False
    gains[row] = -1
    for other in range(len(gains)):
        is_matched |= gains[other] >= gain
    gains[row] = gain
    return not is_matched


@kernel
def start_gains(ranking: Ranking) -> None:
    """Set GAIN to the gains at the first rank."""
    gains, held = field(ranking, GAIN), field(ranking, COVERAGE)
    for row in range(len(gains)):
        gains[row] = held[row]


@kernel
def pass_rank(ranking: Ranking, rank: int) -> None:
    """Turn GAIN from the gains at `rank` into those at the next. A seed's is negative from then on."""
    slot = ranking.slot_at[rank]
    subtract_owned(ranking, slot)
    field(ranking, GAIN)[ranking.row_of[ranking.seed_in[slot]]] = -1


@kernel
def rival_bar(ranking: Ranking, hub: int) -> int:
    """A hub may be the sentinel only if every other node would add less than this to it. Few seeds allow less."""
    return coverage(ranking.sketches, hub) * min(ranking.k, _MOST_PERCENT) // 100


@kernel
def _winner(ranking: Ranking, rank: int, incumbent: int) -> tuple[int, int]:
    """The row that wins `rank`, and the gain under which the floor has to lie for that to be sure."""
    gains, sentinel = field(ranking, GAIN), ranking.sketches.sentinel.node
    if rank == 0 and sentinel != NONE:
        return ranking.row_of[sentinel], rival_bar(ranking, sentinel)
    winner = incumbent if incumbent != NONE and _stands_alone(gains, incumbent) else best_row(ranking)
    return winner, -1 if winner == NONE else gains[winner]


@kernel
def _check_ranks(ranking: Ranking) -> bool:
    """Give each rank to its winner. False if the floor was too high to tell; it is lower now."""
    gain = 0
    start_gains(ranking)
    for rank in range(min(ranking.k, ranking.sketches.graph.candidate_count)):
        incumbent = ranking.row_of[ranking.seed_in[ranking.slot_at[rank]]] if rank < ranking.size else NONE
        winner, gain = _winner(ranking, rank, incumbent)
        if gain < ranking.floor:
            set_floor(ranking, just_under(max(gain, ranking.floor // 2)))
            return False
        if winner != incumbent:
            if incumbent != NONE:
                add(ranking.region, field(ranking, NODE)[incumbent])
            promote(ranking, field(ranking, NODE)[winner], rank)
        pass_rank(ranking, rank)
    if ranking.size < ranking.k:
        gain = 0  # Any new node will be a seed.
    if not ranking.floor + margin(gain) <= gain <= ranking.floor + ranking.floor // 2:
        set_floor(ranking, just_under(gain))
    return True


@kernel
def repair_seeds(ranking: Ranking) -> None:
    while ranking.in_doubt:
        ranking.in_doubt = not _check_ranks(ranking)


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

"""Carries each change of a sketch to the contenders' table."""

from nfamily.compiled import Ints, kernel
from nfamily.models.sketches.selection.coverage import credits_target
from nfamily.models.sketches.selection.ranking import (
    Ranking,
    find_owner,
    first_slot,
    hand_over,
    set_owner,
    slot_of,
    tally,
)
from nfamily.models.sketches.upkeep.index import UNCOVERED, members_of


@kernel
def follow_mended(ranking: Ranking, sketch: int, lost: Ints, gained: Ints) -> None:
    owner, lost_owner = ranking.sketches.table[sketch].owner, False
    for node in lost:
        tally(ranking, node, owner, -1)
        lost_owner |= slot_of(ranking, node) == owner
    for node in gained:
        tally(ranking, node, owner, +1)
    slot = first_slot(ranking, owner, gained)
    if lost_owner:
        find_owner(ranking, sketch)
    elif slot != owner:
        hand_over(ranking, sketch, slot)


@kernel
def follow_drawn(ranking: Ranking, sketch: int) -> None:
    """Count a sketch of a new node, which is no contender yet."""
    members = members_of(ranking.sketches, sketch)
    owner = first_slot(ranking, UNCOVERED, members)
    if owner != UNCOVERED:
        set_owner(ranking, sketch, owner)
    for node in members:
        tally(ranking, node, owner, +1)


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

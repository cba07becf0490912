"""Carries each change of a sketch to the contenders' table."""

from nfamily.compiled import kernel
from nfamily.compiled.collections import contents
from nfamily.methods.sketches.index.differences import Differences, Entries
from nfamily.methods.sketches.index.sketches import UNCOVERED, members_of
from nfamily.methods.sketches.selection.coverage import credits_target
from nfamily.methods.sketches.selection.ranking import Ranking, find_owner, hand_over, set_owner, slot_of, tally


@kernel
def _tally_all(ranking: Ranking, entries: Entries, step: int) -> None:
    for entry, node in enumerate(contents(entries.nodes)):
        tally(ranking, node, ranking.sketches.table[entries.sketches.values[entry]].owner, step)


@kernel
def follow_mended(ranking: Ranking, differences: Differences) -> None:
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

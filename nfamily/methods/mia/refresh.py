"""Brings the forest and the ledger up to date with a batch. Only trees that a changed edge could be part of regrow."""

from nfamily.compiled import NONE, kernel
from nfamily.compiled.collections import add, contents, members
from nfamily.engine.graph.changes import Changes, settle
from nfamily.engine.graph.coins import CERTAIN
from nfamily.methods.mia.forest import grow_tree
from nfamily.methods.mia.greedy import evict
from nfamily.methods.mia.ledger import Ledger, book_tree, dismiss, open_batch, requeue
from nfamily.methods.regions.paths import begin, finish, offer


@kernel
def _find_touched_roots(ledger: Ledger, changes: Changes) -> None:
    """On any path that came, went or changed, the part after the last changed edge is in the old graph."""
    search, bounds = ledger.forest.outward, contents(changes.bounds)
    begin(search)
    for group, target in enumerate(contents(changes.targets)):
        strongest = 0
        for row in range(bounds[group], bounds[group + 1]):
            strongest = max(strongest, changes.before[row], changes.after[row])
        offer(search, target, (strongest + 1) / CERTAIN, NONE, NONE)
    finish(search, False)
    for nodes in (members(search.found), contents(changes.appeared), contents(changes.vanished)):
        for node in nodes:
            add(ledger.roots, node)


@kernel
def _regrow(ledger: Ledger) -> None:
    for root in members(ledger.roots):
        grow_tree(ledger.forest, root)
        book_tree(ledger, root, +1)
    for node in members(ledger.region):
        requeue(ledger, node)


@kernel
def plant_forest(ledger: Ledger) -> None:
    """Fill a new ledger from the settled graph."""
    open_batch(ledger)
    for node in range(ledger.forest.graph.node_slots):
        add(ledger.roots, node)
    _regrow(ledger)


@kernel
def refresh_forest(ledger: Ledger, changes: Changes) -> None:
    """Settle the collected `changes`, and put the members of each tree that regrew in the region."""
    open_batch(ledger)
    for node in contents(changes.enlisted):
        add(ledger.region, node)
    for node in contents(changes.retired):
        add(ledger.region, node)
        if ledger.forest.rank_of[node] != NONE:
            evict(ledger, node)
        if ledger.row_of[node] != NONE:
            dismiss(ledger, node)
    _find_touched_roots(ledger, changes)
    for root in members(ledger.roots):
        book_tree(ledger, root, -1)
    settle(ledger.forest.graph, changes)
    _regrow(ledger)

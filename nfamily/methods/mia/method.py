"""MIA at `--depth exact`, and under Algorithm 2. After a batch, only trees that a changed edge could be in regrow."""

import numpy as np

from nfamily.compiled import NONE, Ints, kernel
from nfamily.compiled.collections import NodeSet, add, contents, has, members
from nfamily.engine.graph.adjacency import Graph
from nfamily.engine.graph.changes import Changes, collect_changes, settle
from nfamily.engine.graph.coins import CERTAIN
from nfamily.engine.method import Infection
from nfamily.methods.mia.forest import ONE_NODE, grow_tree
from nfamily.methods.mia.greedy import best_addition, evict, promote, read_seeds, repair_seeds, sort_seeds
from nfamily.methods.mia.ledger import STEPS_PER_NODE, Ledger, book_tree, dismiss, open_batch, requeue
from nfamily.methods.regions.paths import begin, finish, offer
from nfamily.methods.regions.seed_update import SeedUpdate
from nfamily.settings import Settings


class MiaMethod:
    """The seeds and their order are Greedy's on the settled graph."""

    samples = bound = None
    doubt = 0.0

    def __init__(self, graph: Graph, changes: Changes, settings: Settings) -> None:
        self.seeds: list[int] = []
        self.gains: list[float] = []
        self.errors: list[float | None] = []
        self._graph, self._changes, self._settings = graph, changes, settings
        self._seeds, self._steps = np.zeros(settings.k, np.int32), np.zeros(settings.k, np.int64)
        self._ledger = Ledger(graph, settings.theta, settings.k)

    @property
    def changed(self) -> range:
        return range(len(self.seeds))

    def rebuild(self, samples: float | None = None) -> None:
        self._ledger = Ledger(self._graph, self._settings.theta, self._settings.k)
        plant_forest(self._ledger)
        repair_seeds(self._ledger)
        self._read()

    def update(self) -> Infection:
        infection = Infection(*_update(self._ledger, self._changes, self._seeds))
        self._read()
        return infection

    def count_reaching(self, spread: float) -> int:
        return _count_reaching(self._ledger, int(spread * ONE_NODE))

    def _read(self) -> None:
        size = read_seeds(self._ledger, self._seeds, self._steps)
        self.seeds = self._seeds.tolist()[:size]
        self.gains = [steps / STEPS_PER_NODE for steps in self._steps.tolist()[:size]]
        self.errors = [0.0] * size


class MiaMethodByDepth(MiaMethod):
    """The same ledger, as a `Selection` for Algorithm 2."""

    def __init__(self, graph: Graph, changes: Changes, settings: Settings) -> None:
        super().__init__(graph, changes, settings)
        self._seed_update = SeedUpdate(graph, changes, settings)

    def update(self) -> Infection:
        self._seed_update.prepare(self.seeds)
        refresh_forest(self._ledger, self._changes)
        *_, infection = self._seed_update.repair(self)
        return infection

    def drop(self, seeds: list[int]) -> None:
        for seed in seeds:
            evict(self._ledger, seed)

    def requeue(self, nodes: NodeSet) -> None:
        """The ledger is always current."""

    def best(self, above: int) -> int:
        return best_addition(self._ledger, above)

    def append(self, node: int) -> None:
        promote(self._ledger, node, self._ledger.size)

    def sort(self) -> tuple[list[int], list[int]]:
        sort_seeds(self._ledger)
        self._read()
        return self.seeds, self._steps.tolist()[: len(self.seeds)]


@kernel
def _update(ledger: Ledger, changes: Changes, seeds: Ints) -> tuple[int, int]:
    """A whole batch. Returns the size of the region, and how many of the old `seeds` are in it."""
    seeds_before = seeds[: ledger.size]
    collect_changes(ledger.forest.graph, changes)
    refresh_forest(ledger, changes)
    repair_seeds(ledger)
    return ledger.region.size, _count_within(ledger.region, seeds_before)


@kernel
def _count_reaching(ledger: Ledger, spread: int) -> int:
    count = 0
    for row in range(ledger.rows):
        count += ledger.spread[ledger.contenders[row].node] >= spread
    return count


@kernel
def _count_within(region: NodeSet, nodes: Ints) -> int:
    count = 0
    for node in nodes:
        count += has(region, node)
    return count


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

"""What really happened after a cut, and whom any seeds reached in it."""

import heapq
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from nfamily.compiled import NONE, Bools, Longs, kernel
from nfamily.engine.graph.ids import key_of
from nfamily.events.batch import EventBatch
from nfamily.record.loop import Additions


class Reach(NamedTuple):
    """Distinct nodes, not counting the seeds."""

    direct: int  # by a seed's own edges
    onward: int  # by those, and by later edges of whoever was reached
    descendants: int | None  # the same, along edges of one cascade; None if the log names no cascades


class Future:
    """The edges that occurred within a horizon, in their order. `events` run from influencer to influenced."""

    def __init__(self, events: EventBatch) -> None:
        self._numbers: dict[str, int] = {}
        numbers = np.array([self._numbers.setdefault(name, len(self._numbers)) for name in events.ids], np.int64)
        rows, self._source, self._target = self._additions = Additions.among(events, numbers)
        cascades = events.optional.get("cascade")
        self._copies = None if cascades is None else self._split_by_cascade(cascades[rows].tolist())

    def reach(self, seeds: Iterable[str]) -> Reach:
        is_seed = np.zeros(len(self._numbers), np.bool_)
        is_seed[[self._numbers[seed] for seed in seeds if seed in self._numbers]] = True

        def count(nodes: Longs) -> int:
            return len(np.unique(nodes[~is_seed[nodes]]))

        descendants = None
        if self._copies is not None:
            node, source, target = self._copies
            descendants = count(node[_reached(is_seed[node], source, target)])
        onward = count(_reached(is_seed, self._source, self._target))
        return Reach(len(self._additions.reached_directly(np.flatnonzero(is_seed))), onward, descendants)

    def best_seeds(self, candidates: Iterable[str], k: int) -> list[str]:
        """With hindsight: Greedy's choice for the most direct reach. Fewer than k if no other would add to it."""
        order = self._source.argsort()
        bounds, targets = self._source[order].searchsorted(np.arange(len(self._numbers) + 1)), self._target[order]
        edges = np.diff(bounds).tolist()
        known = ((name, self._numbers[name]) for name in candidates if name in self._numbers)
        queue = sorted((-edges[node], key_of(name), name, node) for name, node in known if edges[node])
        seeds: list[str] = []
        taken: set[int] = set()  # the seeds and those whom they reach
        while queue and len(seeds) < k:
            bound, key, name, node = heapq.heappop(queue)
            new = set(targets[bounds[node] : bounds[node + 1]].tolist()) - taken - {node}
            gain = len(new) - (node in taken)  # A seed no longer counts as reached.
            if gain == -bound:  # Gains only fall, so no other can be higher.
                seeds.append(name)
                taken |= new | {node}
            elif gain > 0:
                heapq.heappush(queue, (-gain, key, name, node))
        return seeds

    def _split_by_cascade(self, names: list[str | None]) -> tuple[Longs, Longs, Longs]:
        """Give each cascade its own copy of its nodes. Returns each copy's node, and the edges between the copies."""
        numbers: dict[str | None, int] = {None: NONE}
        cascades = np.array([numbers.setdefault(name, len(numbers)) for name in names], np.int64)
        named, size = cascades != NONE, max(len(self._numbers), 1)
        ends = np.stack([self._source[named], self._target[named]]) + size * cascades[named]
        copies, places = np.unique(ends, return_inverse=True)
        return copies % size, places[0], places[1]


def _reached(is_seed: Bools, source: Longs, target: Longs) -> Longs:
    reached = is_seed.copy()
    _pass_on(reached, source, target)
    return np.flatnonzero(reached)


@kernel
def _pass_on(reached: Bools, source: Longs, target: Longs) -> None:
    for row in range(len(source)):
        reached[target[row]] |= reached[source[row]]

"""The one loop that predicts and then reveals, and what counts as reached."""

from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from nfamily.compiled import NONE, Longs
from nfamily.events.batch import EventBatch
from nfamily.events.event import ADD_EDGE
from nfamily.tracker import Tracker


class Turn(NamedTuple):
    cut: int | None  # None for the rows before the first cut
    rows: slice  # from the cut to the next one


class Additions(NamedTuple):
    """The edges that occurred, in their order. An undirected event gives two."""

    rows: Longs
    source: Longs
    target: Longs

    @staticmethod
    def among(events: EventBatch, numbers: Longs) -> "Additions":
        """`events` run from influencer to influenced. `numbers` stand for their `ids`."""
        rows = np.flatnonzero(events.op == ADD_EDGE)
        rows = np.repeat(rows, 1 + events.undirected[rows])
        turned = np.diff(rows, prepend=NONE) == 0
        source, target = numbers[events.source[rows]], numbers[events.target[rows]]
        return Additions(rows, np.where(turned, target, source), np.where(turned, source, target))

    def reached_directly(self, seeds: Longs) -> Longs:
        """The distinct targets of edges out of the seeds, in rising order. A seed is never among them."""
        return np.setdiff1d(self.target[np.isin(self.source, seeds)], seeds)


def walk(tracker: Tracker, events: EventBatch, times: Longs, cuts: Iterable[int]) -> Iterator[Turn]:
    """Stage the events, and pause at each cut. The tracker then holds all that came before it, and nothing later.

    So seeds that are chosen during a turn cannot depend on its rows. `times` are the stream's, and never fall.
    """
    last, read = None, 0
    for cut in (*cuts, None):
        end = len(events) if cut is None else int(times.searchsorted(cut))
        yield Turn(last, rows := slice(read, end))
        if end > read:
            tracker.stage(events if end - read == len(events) else events[rows])
        if cut is not None:
            tracker.advance(cut - 1)
        last, read = cut, end

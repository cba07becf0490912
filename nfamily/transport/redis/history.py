"""A graph's past results: the time that each describes, and which to drop so that a bounded number spans days."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from pydantic import BaseModel

from nfamily.events.times import to_instant
from nfamily.results import Window

HISTORY_LENGTH = 1000
# So many of the newest are never dropped, so that a client that lost its stream finds all that it missed.
KEPT_WHOLE = 500


class Entry(NamedTuple):
    """`time` is the end of the result's window, so a replay of history thins as the live stream would have."""

    version: int
    time: int

    @staticmethod
    def of(version: int, window: Window | None, computed_at: datetime) -> "Entry":
        return Entry(version, to_instant(window.end if window else computed_at))

    @staticmethod
    def read(document: bytes) -> "Entry":
        head = _Head.model_validate_json(document)
        return Entry.of(head.version, head.window, head.computed_at)


class _Head(BaseModel):
    version: int
    computed_at: datetime
    window: Window | None


def least_missed(entries: Sequence[Entry]) -> int:
    """The place of the entry to drop from a full history, which is in order of version.

    It is the one that leaves the smallest gap for its age, so gaps grow in proportion to age. The oldest stays, unless
    the next has the same time.
    """
    times = [entry.time for entry in entries]
    best, least = 1, float("inf")
    # Age is summed from the gaps, because time steps back where a replay follows the empty graph's first result.
    age = 1
    for place in reversed(range(len(times) - 1)):
        after = abs(times[place + 1] - times[place])
        if place < len(times) - KEPT_WHOLE and (place or not after):
            loss = after and (after + abs(times[place] - times[place - 1])) / age
            if loss <= least:
                best, least = place, loss
        age += after
    return best

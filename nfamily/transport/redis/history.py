"""Which past results are kept."""

from collections.abc import Sequence
from datetime import datetime
from typing import NamedTuple

from pydantic import BaseModel

from nfamily.events.times import to_instant
from nfamily.results import Result, Window

HISTORY_LENGTH = 1000  # Older results are thinned out, so that these span days.
# So many of the newest are never dropped, so that a client that lost its stream finds all that it missed.
KEPT_WHOLE = 500
TAG_HISTORY_LENGTH, TAG_KEPT_WHOLE = 200, 50  # There may be hundreds of these.
NO_VERSION = -1


class Entry(NamedTuple):
    """A result in the history. `time` is its window's end, so a replay thins as the live stream would have."""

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


class History(NamedTuple):
    """The entries in order of version, and the version that the last one has pushed out."""

    entries: Sequence[Entry] = ()
    dropped: int = NO_VERSION

    @property
    def newest(self) -> int:
        return self.entries[-1].version if self.entries else NO_VERSION

    def followed_by(self, result: Result, *, of_tag: bool = False) -> "History":
        length, kept_whole = (TAG_HISTORY_LENGTH, TAG_KEPT_WHOLE) if of_tag else (HISTORY_LENGTH, KEPT_WHOLE)
        entries = sorted([*self.entries, Entry.of(result.version, result.window, result.computed_at)])
        dropped = entries.pop(least_missed(entries, kept_whole)).version if len(entries) > length else NO_VERSION
        return History(entries, dropped)


def least_missed(entries: Sequence[Entry], kept_whole: int = KEPT_WHOLE) -> int:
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
        if place < len(times) - kept_whole and (place or not after):
            loss = after and (after + abs(times[place] - times[place - 1])) / age
            if loss <= least:
                best, least = place, loss
        age += after
    return best
